"""The console in headless Chromium."""

from functools import partial

import pytest

from support import runs
from support.browser import OVERFLOW, chromium
from support.console import PATIENCE, Clumsy, Running

pytestmark = pytest.mark.slow

NAMES = ["<img src=x onerror=injected=1>", "</svg><b>&amp;"]
MARKUP = "</script><script>injected=1</script>"
READY = "#done:enabled"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def tab(browser):
    """Any error, message or request to elsewhere fails the test."""
    tab, complaints = browser.new_page(viewport={"width": 1200, "height": 800}), []
    tab.set_default_timeout(1000 * PATIENCE)
    tab.on("pageerror", lambda error: complaints.append(error.stack))
    tab.on("console", lambda message: complaints.append(message.text))
    tab.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or complaints.append(request.url))
    yield tab
    tab.close()
    assert complaints == []


def connect(tab, hands, step):
    """Wait for this step, and do what the page says."""
    tab.wait_for_function("step => document.querySelector('#heading').textContent.endsWith(step)", arg=step)
    tab.wait_for_selector(READY)
    hands.instruct(step, tab.locator("#changes li").all_inner_texts())
    assert tab.evaluate("window.injected") is None
    assert tab.evaluate(OVERFLOW) == 0


def test_a_whole_measurement_by_hand(make_lab, tab, tmp_path):
    steps = [runs.step("open"), runs.step("short", MARKUP), *map(runs.step, ["match", "r100", "r20"])]
    lab = make_lab(name=MARKUP, dut={"names": NAMES}, steps=steps)
    hands = Clumsy(lab.world, NAMES, r100=["Connect open to dut.2"])
    with Running(partial(lab.run, tmp_path)) as run:
        tab.goto(run.address)
        connect(tab, hands, "open")
        assert tab.inner_text("h1") == MARKUP
        assert NAMES[1] in tab.locator("#drawing text").all_text_contents()
        assert tab.is_disabled("#repeat")
        tab.dblclick("#done", delay=120)

        connect(tab, hands, MARKUP)
        assert runs.taken(tmp_path) == ["open"]
        shown = tab.inner_text("#now")
        tab.reload()
        tab.wait_for_selector(READY)
        assert tab.inner_text("#now") == shown
        assert tab.locator("#sweep figure").count() == 2
        assert tab.locator("#drawing .badge").all_text_contents() == ["2"]
        assert tab.get_attribute("#progress", "value") == "1"
        tab.click("#done")

        connect(tab, hands, "match")
        tab.click("#repeat")
        for step in (MARKUP, "match", "r100"):
            connect(tab, hands, step)
            tab.click("#done")

        tab.wait_for_selector("#doubts:visible")
        assert "r100" in tab.inner_text("#doubts")
        tab.click("#repeat")
        tab.wait_for_selector("#doubts", state="hidden")
        for step in ("r100", "r20"):
            connect(tab, hands, step)
            tab.click("#done")

        tab.wait_for_selector("#verdict")
        runs.assert_true_to(run.result())  # and the server has gone
        tab.wait_for_selector("#s-parameters canvas")
        assert tab.evaluate("window.injected") is None
    assert runs.taken(tmp_path) == ["open", MARKUP, MARKUP, "match", "r100", "r100", "r20"]


def test_the_keyboard_alone_in_a_narrow_dark_window(make_lab, tab, tmp_path):
    lab = make_lab(dut={"names": ["a long name for the first port", "OUT"]})
    hands = Clumsy(lab.world, lab.sequence.dut.names)
    tab.set_viewport_size({"width": 340, "height": 600})
    tab.emulate_media(color_scheme="dark")
    with Running(partial(lab.run, tmp_path)) as run:
        tab.goto(run.address)
        connect(tab, hands, "open")
        tab.keyboard.down("Enter")
        connect(tab, hands, "short")
        tab.keyboard.down("Enter")  # it is still held
        tab.keyboard.up("Enter")
        tab.keyboard.press("r")
        for step in ("open", "short"):
            connect(tab, hands, step)
            tab.keyboard.press("Enter")

        connect(tab, hands, "match")
        box = tab.locator("#done").bounding_box()
        assert box["y"] + box["height"] <= 600
        assert any(
            tab.keyboard.press("Tab") or tab.evaluate("document.activeElement.value") == "open" for _ in range(12)
        )
        tab.keyboard.press("Enter")
        connect(tab, hands, "open")
        tab.keyboard.press("Enter")
        connect(tab, hands, "match")
        tab.keyboard.press("s")
        assert "resume" in tab.wait_for_selector("#ending:visible").inner_text()
        assert tab.evaluate(OVERFLOW) == 0
    assert runs.taken(tmp_path) == ["open", "open", "short", "open"]

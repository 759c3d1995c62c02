"""The pages in headless Chromium."""

import dataclasses
import re
import time

import numpy as np
import pytest

import labauto
from labauto.files.grids import as_network
from labauto.messages import Ambiguity
from labauto.report.live import LivePage
from labauto.trend.files import Trend
from labauto.trend.markers import Marker
from labauto.trend.rows import Row, Sample, Value
from support.browser import OVERFLOW, chromium
from support.results import HOSTILE, made_up, mask

# For each pixel column of a canvas, how many pixels have (nearly) this colour.
COLUMNS = """(canvas, colour) => {
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const counts = Array(width).fill(0);
  for (let i = 0; i < data.length; i += 4) {
    if (colour.every((level, k) => Math.abs(data[i + k] - level) < 12)) counts[(i / 4) % width]++;
  }
  return counts;
}"""
TRACE, BAND, WORST_RESIDUAL = [21, 95, 168, 255], [21, 95, 168, 56], [95, 15, 42, 255]


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def tab(browser):
    return browser.new_page()


@pytest.fixture
def visit(tab, tmp_path):
    """Opens a result's report, or a file. Any error, message or request of the page fails the test."""
    path, complaints = tmp_path / "page.html", []
    listeners = {
        "pageerror": lambda error: complaints.append(error.stack),
        "console": lambda message: "willReadFrequently" in message.text or complaints.append(message.text),
        "request": lambda request: request.url == path.as_uri() or complaints.append(request.url),
    }

    def visit(result=None, *, width=1000, **options):
        if result:
            labauto.write_report(result, path, **options)
        tab.set_viewport_size({"width": width, "height": 660})
        tab.goto(path.as_uri())
        return tab

    for event, listener in listeners.items():
        tab.on(event, listener)
    yield visit
    assert tab.evaluate("window.injected") is None
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert complaints == []


def figure(page, title):
    return page.locator("figure", has=page.locator("b", has_text=re.compile(f"^{re.escape(title)}")))


def place(chart, across, down=0.5):
    surface = chart.locator(".surface")
    surface.evaluate("surface => surface.scrollIntoView({block: 'center'})")
    box = surface.bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def read_out(chart, across, down=0.5):
    chart.page.mouse.move(*place(chart, across, down))
    return chart.locator(".readout").text_content()


def drag(chart, start, stop):
    start, stop, mouse = place(chart, *start), place(chart, *stop), chart.page.mouse
    mouse.move(*start)
    mouse.down()
    mouse.move(*stop)
    mouse.up()


def painted(chart, colour):
    return np.array(chart.locator("canvas").first.evaluate(COLUMNS, colour))


def flat(points=41, **changes):
    """S11 = 0.2 (75 Ω), S21 = 0.5 at 30°, S12 = 0.1, each within 0.01."""
    result = made_up(2, points, rms=0.01, reciprocal=False, **changes)
    result.dut.s = np.tile([[0.2, 0.1], [0.5 * np.exp(1j * np.pi / 6), 0.3j]], (len(result.dut.f), 1, 1))
    return result


@pytest.mark.slow
def test_the_read_out_gives_the_values_of_the_result(visit):
    result = flat(free_signs=[[2]])
    page = visit(result, compare=as_network(result.dut.f, result.dut.s * 1.01))
    expected = "5 GHz: −6.02 dB (95 %: −6.33 to −5.73); reference −5.934 dB"
    assert read_out(figure(page, "S21 magnitude"), 0.99) == expected
    assert figure(page, "S21 phase").locator(".readout").text_content().startswith("5 GHz: 30.0° ± 2° (95 %)")
    assert page.locator(".smith-charts .readout").first.text_content().split("\n")[1] == "Z = 75.00 + j0.00 Ω"
    assert page.locator("#comparison .matrix td").all_text_contents() == ["0.99 %"] * 4
    page.get_by_role("button", name="S12").dispatch_event("click")
    figure(page, "S12 magnitude").get_by_role("img").press("ArrowLeft")
    assert re.match(r"[\d.]+ GHz: −20.0 dB", figure(page, "S12 magnitude").locator(".readout").text_content())
    page.get_by_label("Whole matrix").select_option("phase")
    assert page.locator(".overview button").all_text_contents() == ["S110.0°", "S12*0.0°", "S21*30.0°", "S2290.0°"]


@pytest.mark.slow
def test_zoom_is_shared_and_can_be_undone(visit):
    page = visit(made_up(2, 201))
    window, magnitude = page.locator("#window"), figure(page, "S21 magnitude")
    ends = [read_out(magnitude, across).split(" GHz")[0] for across in (0.4, 0.6)]
    drag(magnitude, (0.4, 0.5), (0.6, 0.5))
    shown = [float(end) for end in re.findall(r"([\d.]+) GHz", window.text_content())]
    assert shown == pytest.approx([float(end) for end in ends], abs=0.025)
    assert float(read_out(figure(page, "Largest gain"), 0.01).split()[0]) == pytest.approx(shown[0], abs=0.025)
    page.mouse.dblclick(*place(magnitude, 0.5))
    assert window.text_content() == "1 GHz to 5 GHz"
    page.get_by_role("button", name="Zoom in").click()
    assert window.text_content() == "2 GHz to 4 GHz"
    smith = page.locator(".smith-charts figure").first
    before = painted(smith, TRACE).sum()
    drag(smith, (0.15, 0.15), (0.85, 0.85))
    assert painted(smith, TRACE).sum() > 1.2 * before


def test_a_point_without_a_value_is_a_gap_in_trace_and_band(visit):
    result = flat(flags={"unsolved": mask(41, 20)})
    result.dut.s[20] = np.nan
    magnitude = figure(visit(result), "S21 magnitude")
    for colour in (TRACE, BAND):
        drawn = np.flatnonzero(painted(magnitude, colour))
        assert np.diff(drawn).max() / np.ptp(drawn) == pytest.approx(2 / 40, abs=0.01)
    assert read_out(magnitude, 0.538) == "3 GHz (no valid result): no value"


def test_a_logarithmic_sweep_gets_a_logarithmic_axis(visit):
    page = visit(flat(frequency=np.geomspace(1e5, 1e9, 5)))
    assert read_out(figure(page, "S21 magnitude"), 0.54).startswith("10 MHz")
    page.get_by_label("Log frequency").uncheck()
    assert read_out(figure(page, "S21 magnitude"), 0.54).startswith("100 MHz")


def test_one_point_is_drawn_and_read_out(visit):
    magnitude = figure(visit(flat(1)), "S21 magnitude")
    assert painted(magnitude, TRACE).any()
    assert read_out(magnitude, 0.3).startswith("1 GHz: −6.02 dB")


def test_an_unknown_uncertainty_gets_no_band(visit):
    page = visit(flat(uncertainty=np.full((41, 2, 2), np.nan), expected_residual=None))
    assert read_out(figure(page, "S21 magnitude"), 0.5).endswith("uncertainty unknown")
    assert "95 % band" not in page.locator("#s-parameters").text_content()


def test_a_result_with_no_value_at_all_still_opens(visit):
    result = flat(frequency=np.linspace(0, 1e9, 41), residuals={"only": np.full(41, np.nan)})
    result.dut.s[:] = np.nan
    assert visit(result).locator(".headline").text_content() == "Do not rely on this result."


def test_names_stay_text(visit):
    result = made_up(2, suspect_steps=[HOSTILE], residuals={HOSTILE: np.ones(41)}, drift=[1e-4, 2e-4])
    result = dataclasses.replace(
        result,
        name=HOSTILE,
        method=HOSTILE,
        parts={HOSTILE: result.dut},
        budget={HOSTILE: None},
        ambiguities=[Ambiguity("solutions", HOSTILE, HOSTILE)],
        warnings=[HOSTILE],
        events=[HOSTILE],
        provenance={HOSTILE: {HOSTILE: HOSTILE}},
    )
    page = visit(result, compare=as_network(result.dut.f, result.dut.s, name=HOSTILE))
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)
    for part in ("h1", "#verdict", "#comparison", "#part-1", "#residuals", "#budget", "#run"):
        assert HOSTILE in page.locator(part).text_content()
    assert HOSTILE in page.title()
    assert HOSTILE in read_out(figure(page, "Residual"), 0.7, 0.3)
    assert painted(page.locator("#part-1 .detail figure").first, TRACE).any()


@pytest.mark.slow
def test_twelve_ports_and_200_steps_fit_a_narrow_window_and_paper(visit):
    result = made_up(12, 41, 200, suspect_steps=["step-150"])
    result.residuals["step-150"][20] = 1
    page = visit(result, width=380)
    assert page.evaluate(OVERFLOW) == 0
    assert page.locator(".overview button").count() == 144
    assert page.get_by_role("button", name="S12_10").bounding_box()["width"] >= 70
    residuals = figure(page, "Residual")
    columns = painted(residuals, WORST_RESIDUAL)
    text = read_out(residuals, np.flatnonzero(columns).mean() / len(columns), (7 + 149.5 * 3) / 630)
    assert text == "3 GHz, step step-150 (left out): about 10000 times the expected"
    page.set_viewport_size({"width": 690, "height": 660})  # A4 within its margins
    page.emulate_media(media="print")
    overflow = page.evaluate(OVERFLOW)
    page.emulate_media(media="null")
    assert overflow == 0


def test_verdict_and_tables_need_no_javascript(tab, tmp_path):
    labauto.write_report(made_up(suspect_steps=["step-2"]), tmp_path / "report.html")
    devtools = tab.context.new_cdp_session(tab)  # cheaper than a second browser profile
    devtools.send("Emulation.setScriptExecutionDisabled", {"value": True})
    try:
        tab.goto((tmp_path / "report.html").as_uri())
        text = tab.locator("body").inner_text()
    finally:
        devtools.send("Emulation.setScriptExecutionDisabled", {"value": False})
    assert all(words in text for words in ("with exceptions", "S32", "left out", "trace noise", "serial 1"))
    assert "Zoom in" not in text


@pytest.mark.slow
def test_the_live_page_reloads_itself_until_the_run_ends(visit, tmp_path, monkeypatch):
    monkeypatch.setattr("labauto.report.live._INTERVAL", 1.0)
    live, sweep = LivePage(tmp_path / "page.html", HOSTILE), flat(2501).dut
    sweep.s[:, :, 1] = np.nan
    live.update(3, 8, HOSTILE, 125, sweep.f, sweep.s, notes=[HOSTILE])
    page = visit()
    live.finish("All done.")
    page.get_by_text("All done.").wait_for()
    page.wait_for_load_state()
    assert page.locator("body").inner_text().count(HOSTILE) == 3
    assert read_out(figure(page, "Magnitude"), 0.5).endswith("S11 −13.98, S21 −6.02")
    assert not page.locator("#stale").is_visible()


def test_the_live_page_shows_when_its_run_has_died(visit, tmp_path, monkeypatch):
    then = time.time() - 600
    with monkeypatch.context() as patch:
        patch.setattr("labauto.report.live._INTERVAL", 60.0)  # no reload while the test reads
        patch.setattr(time, "time", lambda: then)
        LivePage(tmp_path / "page.html", "run").update(3, 8, "step", 125, None, None)
    text = visit().locator("body").inner_text()
    assert "2 min 5 s" in text
    assert "gone silent" in text
    assert "Running" not in text


def test_the_budget_and_a_partly_determined_part_are_plotted(visit, tab):
    part = np.where(np.eye(2), [0.25, np.nan], np.nan) + np.zeros((41, 1, 1), complex)
    result = made_up(
        parts={"loop": as_network(made_up().dut.f, part)},
        part_uncertainty={"loop": np.abs(part) / 100},
        budget_by_frequency={f"part {HOSTILE}{k}": np.geomspace(1e-4, 1e-3 * k, 41) for k in range(1, 11)},
    )
    visit(result)
    assert tab.locator("#budget figcaption .key").count() == 8
    for section in ("#budget", "#part-1 .detail"):
        assert sum(tab.locator(f"{section} canvas").first.evaluate(COLUMNS, TRACE)) > 100


def test_the_ports_names_are_in_the_titles_as_text(visit):
    page = visit(flat(names=["IN", HOSTILE]))
    assert figure(page, f"S21 (IN → {HOSTILE}) magnitude").count() == 1
    assert page.locator(".smith-charts figcaption").all_text_contents() == ["S11 (IN)", f"S22 ({HOSTILE})"]


def test_nothing_is_drawn_across_the_gap_of_a_segmented_sweep(visit):
    frequency, s = np.r_[np.linspace(1e9, 2e9, 20), np.linspace(4e9, 5e9, 21)], flat().dut.s
    s[:20, 0, 0], s[20:, 0, 0] = np.linspace(-0.8, -0.5, 20), np.linspace(0.5, 0.8, 21)
    page = visit(dataclasses.replace(flat(), dut=as_network(frequency, s)))
    magnitude, smith = figure(page, "S21 magnitude"), page.locator(".smith-charts figure").first
    for chart, colour in ((magnitude, TRACE), (magnitude, BAND), (smith, TRACE)):
        left, middle, right = np.array_split(painted(chart, colour), 3)
        assert left.any()
        assert right.any()
        assert not middle[len(middle) // 3 : -len(middle) // 3].any()


@pytest.mark.slow
def test_derived_quantities_are_plotted(visit):
    frequency = 2e7 * np.arange(1, 101)
    s = np.exp(-2j * np.pi * frequency * 2e-9)[:, None, None] * [[0.2, 0.6, -0.5], [0.6, 0, 0], [-0.5, 0, 0]]
    result = made_up(frequency=frequency, dut=as_network(frequency, s), names=["IN", HOSTILE, "N"])
    page = visit(result, add=[labauto.mixed_mode(result, "1:2,3"), labauto.tdr(result), labauto.spice(result)])
    assert read_out(figure(page, "Common-mode rejection"), 0.5).endswith(
        f"CMRR2_1 (IN → {HOSTILE}/N) 20.828"
    )  # 1.1 / 0.1
    assert re.search(r"ns: Z1 \(IN\) 7(4\.9|5\.0)", read_out(figure(page, "Impedance"), 0.9))
    assert "model − device" in read_out(figure(page, "Rms over all"), 0.5)
    assert HOSTILE in page.locator("#derived-0").text_content()


def test_a_trend_shows_its_gap_and_its_change_against_time_or_a_reading(visit, tmp_path):
    trend = Trend(tmp_path, HOSTILE, [marker := Marker(2, 1, 1e9)], None, simulated=False)
    for number in range(1, 10):
        value = Value(real=0.5 + 0.05 * (number > 7), imag=0, uncertainty=0.01, noise=0.001, free_sign=False)
        sample = Sample(version="", first_sweep=0, end=0, verdict="trusted", without=[], values={marker.key: value})
        missed = Row(number, 60.0 * number, "missed", note=HOSTILE)
        trend.add(missed if 4 <= number <= 6 else Row(number, missed.time, "measured", sample, {HOSTILE: -number}))
    trend.write()
    (tmp_path / "page.html").write_bytes((tmp_path / "series.html").read_bytes() + b'<script type="application/js')
    page = visit(width=360)
    assert page.evaluate(OVERFLOW) == 0
    assert page.locator("h1").text_content() == HOSTILE
    assert "labauto status" in page.locator("#headline").text_content()  # its last pass was long ago
    events = [row.split("\t") for row in page.locator("#events tr").all_inner_texts()[1:]]
    assert [(row[0], row[2]) for row in events] == [
        ("8", "S21 at 1 GHz changed by +0.83 dB, +0°."),
        ("4–6", f"Missed: {HOSTILE}"),
    ]
    chart = figure(page, "S21 at 1 GHz, dB")
    left, middle, right = np.array_split(painted(chart, TRACE), 3)
    assert left.any() and right.any() and not middle[len(middle) // 2 :].any()
    assert "(missed)" in read_out(chart, 0.55)
    assert "−6.02 dB ± 0.30 dB, in pass 1," in read_out(chart, 0.16)
    page.select_option("#against", label=HOSTILE)
    page.select_option("#band", "noise")
    assert "−5.193 dB ± 0.027 dB, in pass 9," in read_out(chart, 0.16)
    assert page.url.endswith("/noise")

import random
from xml.etree import ElementTree

import pytest

from labauto.report.drawing import draw_step
from labauto.report.drawing.layout import lanes

SVG = "{http://www.w3.org/2000/svg}"
PAIR = {"dut.1": "vna.1", "dut.2": "vna.2", "dut.3": "match"}


def texts(svg, style=None):
    return [t.text for t in ElementTree.fromstring(svg).iter(f"{SVG}text") if style in (None, t.get("class"))]


def test_only_what_changes_gets_a_badge_however_it_is_written():
    svg = draw_step({"vna.1": "dut.1", "dut.3": "vna.2", "match": "dut.2"}, 3, before=PAIR, numbers={"dut.3": 4})
    assert sorted(texts(svg, "badge")) == ["!", "4"]
    assert texts(draw_step(PAIR, 3), "badge") == texts(draw_step(PAIR, 3, before=PAIR), "badge") == []


def test_a_calibration_step_has_no_device_and_shows_what_was_taken_off():
    found = texts(draw_step({"vna.2": "open"}, 3, before={"vna.1": "match"}))
    assert "Device" not in found
    assert {"Port 1", "nothing", "Port 2", "open"} <= set(found)


def test_a_probe_that_moves_is_marked_and_its_wires_are_not():
    connect = {"dut.1": "short", "dut.2": "open", "p.3": "vna.1"}
    svg = draw_step(connect, 2, clamp={"p": "dut.2"}, before=connect, clamp_before={"p": "dut.1"}, numbers={"p": 1})
    assert texts(svg, "badge") == ["1"]


def test_names_stay_text():
    assert '<script>&" ' in texts(draw_step(PAIR, ['<script>&"\x01', "b", "c"]))


@pytest.mark.parametrize("ports", [2, 5, 16])
def test_every_pin_of_any_wiring_has_a_place_of_its_own(ports):
    chance = random.Random(ports)
    for _ in range(40):
        pins = [f"dut.{k + 1}" for k in range(ports)] + ["vna.1", "vna.2", "a.1", "a.2", "b.1", "b.2", "b.3", "p.3"]
        count = len(pins) + 2
        ends = pins + ["open"] * (len(pins) % 2)
        chance.shuffle(ends)
        connect = {}
        for a, b in zip(ends[::2], ends[1::2], strict=True):
            connect |= {a: "match", b: "short"} if "open" not in (a, b) and chance.random() < 0.3 else {a: b}
        picture = ElementTree.fromstring(draw_step(connect, ports, clamp={"p": "dut.2"}, before={}))
        dots = [(float(c.get("cx")), float(c.get("cy"))) for c in picture.findall(f"{SVG}circle")]
        assert len(set(dots)) == len(dots) == count
        assert all(0 < x < float(picture.get("width")) and 0 < y < float(picture.get("height")) for x, y in dots)


def test_jumpers_that_overlap_share_no_lane():
    assert lanes([(0, 5), (1, 2), (3, 4), (4, 7)]) == [2, 0, 0, 1]

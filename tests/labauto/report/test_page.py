import base64
import json
import re

import numpy as np
import pytest

import labauto
from labauto.files.grids import as_network
from labauto.report.comparison import compare
from labauto.report.page import render
from labauto.report.plot_data import is_logarithmic
from support.results import made_up, mask


def data_of(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', page)[1])


def unpack(text, dtype="<f4"):
    return np.frombuffer(base64.b64decode(text), dtype)


def test_eight_ports_at_1601_points_fit_in_5_mb_unthinned(tmp_path):
    result = made_up(8, 1601, 200, reciprocal=False)
    labauto.write_report(result, tmp_path / "report.html", compare=result.dut)
    assert (tmp_path / "report.html").stat().st_size < 5e6
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Thinned" not in page
    assert not re.search(r"https?:|<link(?![^>]*data:)|\bsrc=|@import|url\(", page)
    shown = unpack(data_of(page)["networks"][0]["traces"][8]["s"], "<c8")
    np.testing.assert_allclose(shown, result.dut.s[:, 1, 0], rtol=1e-6)


def test_thinning_says_so_and_hides_nothing():
    points = 100_001
    result = made_up(1, points, 2, rms=1e-5, flags={"ill_conditioned": mask(points, 77_777)})
    s, f = result.dut.s[:, 0, 0], result.dut.f
    s[12_345] *= 1.1
    s[23_456] *= 0.1
    s[34_567] *= np.exp(0.1j)
    s[45_678] = np.nan
    result.uncertainty[56_789] = 0.5
    result.residuals["step-2"][67_890] = 1e-2
    reference = s.copy()
    reference[88_888] *= -1
    page = render(result, compare(result, as_network(f, reference[:, None, None]), "x"))
    assert "Thinned for display" in page
    assert len(page) < 500_000
    data = data_of(page)
    kept = np.rint(unpack(data["networks"][0]["traces"][0]["offsets"]) / (f[1] - f[0]))
    assert {0, 12_345, 23_456, 34_567, 45_678, 56_789, 88_888, points - 1} <= set(kept)
    [(low, high)] = data["ill_conditioned"]
    assert low < f[77_777] < high < low + 1e6
    codes, edges = unpack(data["residuals"]["codes"], "u1").reshape(2, -1), unpack(data["residuals"]["edges"], "<f8")
    assert edges[codes[1].argmax()] < f[67_890] < edges[codes[1].argmax() + 1]


@pytest.mark.parametrize(
    ("frequency", "expected"),
    [
        (np.geomspace(1e4, 1e9, 51), True),
        (np.linspace(1e4, 1e9, 51), False),
        (np.geomspace(1e9, 1.1e9, 51), False),
        (np.r_[0, np.geomspace(1e4, 1e9, 51)], False),
        (np.concatenate([np.arange(1, 10) * 10.0**k for k in range(4, 9)]), True),
    ],
)
def test_the_axis_follows_the_sweep(frequency, expected):
    assert is_logarithmic(frequency) == expected


def test_reciprocity_is_called_assumed_unless_it_was_tested():
    assert "Assumed, not tested" in render(made_up())
    result = made_up(reciprocal=False)
    assert "Tested, and reciprocal" in render(result)
    result.dut.s[:, 0, 1] += 0.1
    assert "Not reciprocal" in render(result)


def test_an_exact_fit_is_not_shown_as_evidence():
    page = render(made_up(redundancy=0))
    assert 'id="residuals"' not in page
    assert data_of(page)["residuals"] is None


def test_a_long_run_keeps_the_page_small():
    page = render(made_up(1, 11, 3000, events=["retried"] * 10_000, suspect_steps=["step-2999"]))
    assert len(page) < 1e6
    assert data_of(page)["residuals"]["leftOut"] == [999]
    assert "holds 8,000 more" in page


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0.0, 1e40, np.inf, np.nan])
def test_extreme_values_are_shown_without_complaint(value):
    result = made_up(2, 6000, reciprocal=False, misfit=value, drift=[value, value], budget={"trace noise": value})
    reference = result.dut.copy()
    result.dut.s[::2] = result.uncertainty[::3] = result.residuals["step-1"][:] = result.expected_residual[::5] = value
    assert len(data_of(render(result, compare(result, reference, "x")))["networks"][0]["traces"]) == 4

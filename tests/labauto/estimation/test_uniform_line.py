"""A uniform line from its near end."""

import numpy as np
import pytest

import labauto
from support import lines
from support.command import labauto as command

F = np.linspace(1e6, 250e6, 84)
LINES = {"pair": lines.PAIR, "one speed": lines.IN_AIR, "twins": lines.TWINS, "one": lines.SINGLE, "three": lines.THREE}
SWEEP = """
dut: {ports: 4, uniform_line: true}
sweep: {start: 1 MHz, stop: 250 MHz, points: 84}
grade: lab
steps:
- {name: open, connect: {dut.1: vna.1, dut.2: vna.2, dut.3: open, dut.4: open}}
- {name: short, connect: {dut.1: vna.1, dut.2: vna.2, dut.3: short, dut.4: short}}
"""


def estimated(folder, s, f=F, method="auto", **keys):
    return labauto.estimate(lines.write_sequence(folder, f, s, **keys), method=method)


def codes(result):
    return {finding.code for finding in result.findings}


def scores(result, s):
    return np.abs(result.dut.s - s) / result.uncertainty


def is_settled(result):
    doubts = {code for code in codes(result) if code.startswith("line-") or code in ("tie-broken", "sign-lost")}
    return not (doubts or result.free_signs or result.ambiguities)


@pytest.mark.parametrize("wires", LINES.values(), ids=LINES)
def test_two_sweeps_give_the_line_with_true_error_bars(wires, tmp_path):
    result = estimated(tmp_path, s := lines.line(F, wires))
    assert is_settled(result) and "sign-from-line" in codes(result)
    assert 0.85 < np.sqrt(np.mean(scores(result, s) ** 2)) < 1.15 and scores(result, s).max() < 4


@pytest.mark.parametrize("wires", LINES.values(), ids=LINES)
def test_the_closed_form_is_exact(wires, tmp_path):
    result = estimated(tmp_path, s := lines.line(F, wires, length=3), method="open-short", noise=0, keys="noise: 1e-7")
    np.testing.assert_allclose(result.dut.s, s, atol=1e-8)


@pytest.mark.parametrize(
    "keys",
    [
        {"keys": ""},
        {"keys": "grade: lab", "loads": {"open": 1 - 0.005j, "short": -0.996}},
        {"loads": {"open": 1, "short": -1, "match": 0}},
        {"loads": {"open": 1, "short": -1, "match": 0}, "keys": "grade: lab"},
        pytest.param({"loads": {"open": 1, "match": 0}}, marks=pytest.mark.slow),
    ],
    ids=["noise unstated", "grade", "three steps", "three steps and a grade", "no closed form"],
)
@pytest.mark.parametrize("wires", [lines.PAIR, lines.TWINS], ids=["pair", "twins"])
def test_other_figures_and_steps(keys, wires, tmp_path):
    result = estimated(tmp_path, s := lines.line(F, wires), **keys)
    assert is_settled(result) and scores(result, s).max() < 4 and np.median(result.uncertainty) < 0.02


def test_a_sweep_above_the_first_resonances_is_led_back_to_zero(tmp_path):
    f = np.linspace(310e6, 500e6, 64)
    result = estimated(tmp_path, s := lines.line(f), f)
    assert is_settled(result) and scores(result, s).max() < 4


@pytest.mark.parametrize("f", [np.linspace(1e9, 1.001e9, 11), np.linspace(1e10, 1.02e10, 41), np.array([3e8])])
def test_a_band_that_cannot_settle_the_signs_says_so(f, tmp_path):
    result = estimated(tmp_path, lines.line(f), f)
    assert "line-signs-open" in codes(result) and "sign-from-line" not in codes(result)
    assert result.verdict == "doubtful" and [doubt.kind for doubt in result.ambiguities] == ["sign"]


def test_a_wide_gap_leaves_the_signs_beyond_it_in_doubt(tmp_path):
    f = np.r_[np.linspace(1e6, 50e6, 30), np.linspace(3e9, 3.05e9, 30)]
    (found,) = (found for found in estimated(tmp_path, lines.line(f), f).findings if found.code == "line-signs-open")
    assert found.facts["where"]["stretches"] == [[3e9, 3.05e9]]


def test_a_stepped_line_is_not_passed_off_as_uniform(tmp_path):
    halves = (lines.network(F, lines.line(F, (lines.PAIR[0] * k, lines.PAIR[1] / k), 0.5)) for k in (1, 1.1))
    result = estimated(tmp_path, (next(halves) ** next(halves)).s)
    assert "line-not-uniform" in codes(result) and result.verdict in ("doubtful", "unusable")


@pytest.mark.parametrize(("order", "f", "crossed"), [([0, 1, 3, 2], F, True), ([0, 1, 2, 3], F[50:52], False)])
def test_sweeps_that_see_the_signs_have_the_last_word(order, f, crossed, tmp_path):
    s = lines.line(f, lines.TWINS)[:, order][:, :, order]
    lines.network(f, lines.noisy(s, 1e-3)).write_touchstone(tmp_path / "all.s4p")
    step = "{name: all, connect: {dut.1: vna.1, dut.2: vna.2, dut.3: vna.3, dut.4: vna.4}, file: all.s4p}"
    (tmp_path / "all.yaml").write_text(f"dut: {{ports: 4, uniform_line: true}}\nnoise: 1e-3\nsteps: [{step}]")
    result = labauto.estimate(tmp_path / "all.yaml")
    assert scores(result, s).max() < 4
    assert codes(result) & {"line-ends-crossed", "line-signs-open", "sign-from-line"} == {
        *["line-ends-crossed"] * crossed
    }


def test_the_draws_are_tied_and_survive_the_folder(tmp_path):
    result = labauto.estimate(lines.write_sequence(tmp_path, F, lines.line(F)), out=tmp_path / "out")
    draws = labauto.read_result(tmp_path / "out").error_draws()
    np.testing.assert_array_equal(draws[..., :2, :], np.roll(draws[..., 2:, :], 2, axis=-1))
    assert 0.9 < np.median(np.sqrt(np.mean(np.abs(draws) ** 2, axis=0)) / result.uncertainty) < 1.1


@pytest.mark.slow
def test_check_finds_two_sweeps_enough_only_for_a_line(tmp_path):
    for name, text in {"line": SWEEP, "any": SWEEP.replace("uniform_line", "reciprocal")}.items():
        (tmp_path / f"{name}.yaml").write_text(text)
    found = labauto.check(tmp_path / "line.yaml")
    assert found.determined and not found.free_signs and not found.ambiguities
    assert not labauto.check(tmp_path / "any.yaml").determined


@pytest.mark.slow
def test_a_planned_run_on_the_simulated_bench(tmp_path):
    lines.network(F, s := lines.line(F)).write_touchstone(tmp_path / "cable.s4p")
    band = "--start", "1MHz", "--stop", "250MHz", "--points", len(F)
    done = command(
        "plan", "--ports", 4, "--recipe", "open-short", "--grade", "lab", *band, "--out", tmp_path / "s.yaml"
    )
    assert done.status == 0, done.err
    result = labauto.run(tmp_path / "s.yaml", simulate=tmp_path / "cable.s4p", out=tmp_path / "out")
    assert is_settled(result) and len(result.residuals) == 2 and (scores(result, s) < 1.73).mean() > 0.8

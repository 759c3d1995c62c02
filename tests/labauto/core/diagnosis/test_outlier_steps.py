import itertools
from dataclasses import replace

import numpy as np
import pytest

from labauto.core.estimator import estimate
from labauto.core.model.experiment import Known, Unknown
from labauto.findings import Refusal
from support.results import facts, warned
from support.synthetic import band, error, experiment, measure, rms, row, smooth_device

F = band(30)
THREE = ("open", "short", "r100")
STEPS = [row(1, 2, a, b) for a, b in itertools.product(THREE, repeat=2)]
TRUTH = smooth_device(1, F, 4)


def wired(changes, noise=1e-4, stated=True, steps=STEPS, truth=TRUTH, parts=None):
    built = experiment(F, truth.shape[1], [changes.get(i, step) for i, step in enumerate(steps)], parts)
    return measure(experiment(F, truth.shape[1], steps), truth, noise, stated=stated, built=built)


def spoiled(taken, step, points, value):
    measured = taken.steps[step].measured.copy()
    measured[points] += value
    return replace(
        taken, steps=tuple(replace(s, measured=measured) if i == step else s for i, s in enumerate(taken.steps))
    )


@pytest.mark.parametrize(("index", "stated"), [(0, True), (5, False), (8, True)])
@pytest.mark.slow
def test_a_wrong_step_is_named_and_left_out(index, stated):
    found = estimate(wired({index: row(1, 2, "match", "r270")}, stated=stated))
    name = f"s{index + 1}"
    assert found.suspect_steps == [name]
    assert facts(found, "step-left-out")["step"] == name
    assert 0.8 < rms(error(found, TRUTH) / found.uncertainty["dut"]) < 1.2
    assert rms(found.residuals[name]) > 100 * rms(found.residuals["s2"])


def test_a_slightly_wrong_load_is_found_too():
    parts = {"worn": Known(np.full((1, 1, 1), 0.99 + 0j))}
    assert estimate(wired({1: row(1, 2, "worn", "short")}, parts=parts)).suspect_steps == ["s2"]


@pytest.mark.parametrize(("error_of_load", "suspects"), [(3e-3, []), (0.3, ["s1"])])
def test_a_load_within_its_stated_uncertainty_is_no_wrong_step(error_of_load, suspects):
    steps, truth = [row(1, 2, load) for load in (*THREE, "match", "r270")], smooth_device(0, F, 3)
    stated = {"open": Known(np.ones((1, 1, 1), dtype=complex), np.full((1, 1, 1), 3e-3))}
    built = experiment(F, 3, steps, {"open": Known(np.full((1, 1, 1), 1 - error_of_load + 0j))})
    assert (
        estimate(measure(experiment(F, 3, steps, stated), truth, 1e-6, stated=False, built=built)).suspect_steps
        == suspects
    )


def test_a_step_that_is_wrong_in_part_of_the_band():
    assert estimate(spoiled(wired({}), 3, slice(20, None), 0.05)).suspect_steps == ["s4"]


@pytest.mark.slow
def test_a_gross_error_does_not_hide_a_lesser_one():
    found = estimate(wired({0: row(1, 2, "r270", "open"), 4: row(1, 2, "short", "r270")}))
    assert found.suspect_steps == ["s5", "s1"]
    assert found.misfit < 1.1


@pytest.mark.slow
def test_two_equally_wrong_steps_are_not_pinned_on_one():
    found = estimate(spoiled(spoiled(wired({}), 0, slice(None), 0.01), 4, slice(None), 0.01j))
    assert found.suspect_steps == []
    assert facts(found, "misfit-unexplained")["testable"]
    assert found.misfit > 10
    assert rms(found.uncertainty["dut"]) > 0.2 * rms(error(found, TRUTH))


@pytest.mark.parametrize("stated", [True, False])
def test_a_non_reciprocal_device_declared_reciprocal(stated):
    steps = [row(1, 2, "match"), row(1, "match", 2), row("match", 1, 2), row(1, 2, "open")]
    found = estimate(wired({}, stated=stated, steps=steps, truth=smooth_device(0, F, 3, False)))
    assert found.suspect_steps == []
    assert found.findings[0].code == "not-reciprocal"
    assert facts(found, "not-reciprocal")["steps"] == []


def test_with_one_step_to_spare_nobody_is_accused():
    steps = [row(1, load) for load in (*THREE, "match")]
    found = estimate(wired({0: row(1, "r270")}, steps=steps, truth=smooth_device(0, F, 2)))
    assert found.suspect_steps == []
    assert not facts(found, "misfit-unexplained")["testable"]


def test_two_exchanged_sweeps_are_named():
    steps = [row(1, load) for load in (*THREE, "match", "r270")]
    found = estimate(wired({0: steps[1], 1: steps[0]}, steps=steps, truth=smooth_device(1, F, 2)))
    assert found.suspect_steps == []
    assert facts(found, "steps-exchanged")["steps"] in (["s1", "s2"], ["s2", "s1"])


def test_a_part_that_spoils_several_steps_is_named():
    steps = [row(1, a, b) for a, b in itertools.product((*THREE, "match", "r270"), repeat=2)]
    parts = {"r100": Known(np.full((1, 1, 1), 0.3 + 0j))}
    found = estimate(wired({}, noise=1e-5, steps=steps, truth=smooth_device(1, F, 3), parts=parts))
    assert facts(found, "part-data-wrong")["parts"] == ["r100"]


def test_noise_stated_too_low_widens_the_uncertainty():
    taken = wired({}, noise=1e-3)
    found = estimate(replace(taken, steps=tuple(replace(step, noise=np.array([1e-4])) for step in taken.steps)))
    assert found.suspect_steps == []
    assert warned(found)[:2] == ["misfit", "misfit-unexplained"]
    assert found.misfit == pytest.approx(10, rel=0.1)
    assert 0.8 < rms(error(found, TRUTH) / found.uncertainty["dut"]) < 1.2


def test_a_named_method_is_not_run_on_a_wrong_step():
    steps = [row(1, 2, load) for load in (*THREE, "match", "r270")]
    truth = smooth_device(0, F, 3)
    found = estimate(wired({0: row(1, 2, "short")}, steps=steps, truth=truth), "one-hidden")
    assert found.suspect_steps == ["s1"]
    assert rms(error(found, truth)) < 1e-2


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.slow
def test_one_glitch_is_flagged_and_spoils_no_other_point(stated):
    clean = wired({}, stated=stated)
    found, expected = estimate(spoiled(clean, 2, 11, 0.5)), estimate(clean)
    others = np.arange(len(F)) != 11
    np.testing.assert_array_equal(found.flags["unsolved"], ~others)
    np.testing.assert_allclose(found.s["dut"][others], expected.s["dut"][others], atol=1e-7)
    np.testing.assert_allclose(found.uncertainty["dut"][others], expected.uncertainty["dut"][others], rtol=0.15)
    assert (np.abs(error(found, TRUTH)[11]) < 3 * found.uncertainty["dut"][11]).all()
    assert found.suspect_steps == []


def test_a_missing_value_is_bridged_by_the_other_steps():
    found = estimate(spoiled(wired({}), 2, 11, np.nan))
    assert not found.flags["unsolved"].any()
    assert np.abs(error(found, TRUTH) / found.uncertainty["dut"]).max() < 4


@pytest.mark.parametrize("method", ["auto", "one-hidden"])
@pytest.mark.slow
def test_a_missing_value_that_nothing_bridges_is_left_blank(method):
    truth = smooth_device(0, F, 2)
    taken = wired({}, steps=[row(1, load) for load in THREE], truth=truth)
    found = estimate(spoiled(taken, 0, 11, np.nan), method)
    np.testing.assert_array_equal(np.isnan(found.s["dut"]).any(axis=(1, 2)), np.arange(len(F)) == 11)
    assert np.flatnonzero(found.flags["unsolved"]).tolist() == [11]
    assert np.nanmax(np.abs(error(found, truth)) / found.uncertainty["dut"]) < 4
    with pytest.raises(Refusal) as raised:
        estimate(spoiled(taken, 0, slice(None), np.nan), method)
    assert raised.value.finding.code == "no-solution"


def test_a_port_that_the_device_isolates_is_flagged_even_without_noise():
    truth = smooth_device(0, F, 3)
    truth[7, 2, :2] = truth[7, :2, 2] = 0
    found = estimate(wired({}, noise=0, steps=[row(1, 2, load) for load in THREE], truth=truth))
    assert np.flatnonzero(found.flags["ill_conditioned"] | found.flags["unsolved"]).tolist() == [7]
    assert not found.uncertainty["dut"][7, 2, 2] < 0.3


def test_gain_in_a_passive_device_is_pointed_out():
    found = estimate(wired({}, steps=[row(1, 2)], truth=1.5 * smooth_device(0, F, 2)))
    assert warned(found) == ["gain"] and facts(found, "gain")["part"] is None


def test_gain_in_an_unknown_part_is_pointed_out():
    planned = experiment(F, 2, [row(1, 2), row(1, "u")], unknowns={"u": Unknown(1)})
    found = estimate(measure(planned, {"dut": smooth_device(0, F, 2), "u": np.full((len(F), 1, 1), 1.3 + 0j)}, 1e-5))
    assert warned(found) == ["gain"] and facts(found, "gain")["part"] == "u"

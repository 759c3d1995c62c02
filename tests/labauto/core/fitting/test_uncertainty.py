"""Monte Carlo runs. Each frequency is one trial, with its own draw of every error."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from labauto.core.arrays import complex_normal
from labauto.core.estimator import estimate
from labauto.core.fitting.noise import pooled_variance
from labauto.core.fitting.uncertainty import predict
from labauto.core.model.experiment import Known, Unknown
from labauto_mocks.error_boxes import uncorrected
from labauto_sequences.wiring import vna_ports
from support.results import facts, warned
from support.synthetic import LOADS, band, error, experiment, measure, rms, row, smooth_device

F = band(600)
RADIUS = np.sqrt(np.log(20))  # holds 95 % of a circular Gaussian of rms 1
THREE = ("open", "short", "r100")
STEPS = [row(1, 2, a, b) for a, b in itertools.product(THREE, repeat=2)]
TRUTH = smooth_device(0, F, 4)


def coverage(found, truth=TRUTH, name="dut"):
    return np.mean(np.abs(error(found, truth, name)) < RADIUS * found.uncertainty[name])


def uncertain_loads(size, seed=1):
    rng = np.random.default_rng(seed)
    stated = {name: Known(np.full((1, 1, 1), LOADS[name] + 0j), np.full((1, 1, 1), size)) for name in THREE}
    return stated, {name: Known(LOADS[name] + size * complex_normal(rng, len(F), 1, 1)) for name in THREE}


def poor_connection(rng, size):
    first, second, through = size * complex_normal(rng, 3, len(F))
    return Known(np.array([[first, 1 + through], [1 + through, second]]).transpose(2, 0, 1))


@pytest.mark.parametrize("stated", [True, False])
def test_trace_noise(stated):
    found = estimate(measure(experiment(F, 4, STEPS), TRUTH, 1e-4, stated=stated))
    assert 0.93 < coverage(found) < 0.97
    assert warned(found) == []
    assert found.misfit == (pytest.approx(1, abs=0.03) if stated else None)


def test_noise_that_rises_over_the_band_is_followed():
    taken = measure(experiment(F, 4, STEPS), TRUTH)
    rng, level = np.random.default_rng(0), np.geomspace(1e-6, 1e-3, len(F))[:, None, None]
    steps = tuple(replace(s, measured=s.measured + level * complex_normal(rng, len(F), 2, 2)) for s in taken.steps)
    assert 0.93 < coverage(estimate(replace(taken, steps=steps))) < 0.97


@pytest.mark.parametrize("noise_stated", [True, False])
def test_uncertain_loads(noise_stated):
    stated, real = uncertain_loads(3e-3)
    built = experiment(F, 4, STEPS, real)
    found = estimate(measure(experiment(F, 4, STEPS, stated), TRUTH, 1e-4, stated=noise_stated, built=built))
    assert 0.92 < coverage(found) < 0.98
    assert warned(found) == []
    assert found.budget["part open"] > found.budget["trace noise"]
    assert np.sqrt(sum(share**2 for share in found.budget.values())) == pytest.approx(rms(found.uncertainty["dut"]))
    assert coverage(estimate(measure(experiment(F, 4, STEPS), TRUTH, 1e-4, built=built))) < 0.8


@pytest.mark.parametrize("claim", ["load", "connections"])
def test_errors_that_are_stated_but_absent_do_not_hide_the_noise(claim):
    steps, truth = [row(1, load) for load in (*THREE, "match")], TRUTH[:, :2, :2]
    keys = {"parts": {"r100": uncertain_loads(3e-3)[0]["r100"]}} if claim == "load" else {"repeatability": 3e-3}
    found, informed = (estimate(measure(experiment(F, 2, steps, **keys), truth, 1e-4, stated=s)) for s in (False, True))
    assert found.budget["trace noise"] == pytest.approx(informed.budget["trace noise"], rel=0.15)
    assert coverage(found, truth) > 0.92


@pytest.mark.parametrize("noise", [0, 1e-11])
def test_uncertain_loads_on_sweeps_with_next_to_no_noise(noise):
    stated, real = uncertain_loads(3e-3)
    found = estimate(measure(experiment(F, 4, STEPS, stated), TRUTH, noise, built=experiment(F, 4, STEPS, real)))
    assert 0.92 < coverage(found) < 0.98
    assert warned(found) == []


def test_an_unknown_part_inherits_the_uncertainty_of_the_connection():
    stated, real = uncertain_loads(1e-3)
    steps = [*STEPS, row(1, 2, "dut.4", None), row(1, 2, "box.1", "box.2")]
    box, truth = {"box": Unknown(2)}, {"dut": TRUTH, "box": smooth_device(5, F, 2, False)}
    found = estimate(
        measure(experiment(F, 4, steps, stated, box), truth, 1e-5, built=experiment(F, 4, steps, real, box))
    )
    assert 0.92 < coverage(found, truth["box"], "box") < 0.98


def test_connection_repeatability():
    """Ports 3 and 4 are connected anew in each step; ports 1 and 2 once."""
    rng, parts, steps = np.random.default_rng(2), {}, []
    for number, step in enumerate(STEPS):
        steps.append({})
        for port, (pin, end) in enumerate(step.items()):
            name = f"c{port}" if port < 2 else f"c{port}-{number}"
            parts.setdefault(name, poor_connection(rng, 1e-3))
            steps[-1] |= {pin: f"{name}.1", f"{name}.2": end}
    planned = experiment(F, 4, STEPS, repeatability=1e-3)
    found = estimate(measure(planned, TRUTH, 1e-5, built=experiment(F, 4, steps, parts)))
    assert 0.92 < coverage(found) < 0.98
    assert warned(found) == []
    assert found.misfit == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("left_in_place", [True, False])
def test_a_connection_that_the_steps_do_not_change_may_or_may_not_be_remade(left_in_place):
    rng, parts, steps, truth = np.random.default_rng(2), {}, [], TRUTH[:, :3, :3]
    plan = [row(1, a, b) for a in THREE for b in THREE * 3]
    for number, step in enumerate(plan):
        steps.append({})
        names = "first", f"second{number // 9 if left_in_place else number}", f"third{number}"
        for name, (pin, end) in zip(names, step.items(), strict=True):
            parts.setdefault(name, poor_connection(rng, 1e-4))
            steps[-1] |= {pin: f"{name}.1", f"{name}.2": end}
    planned = experiment(F, 3, plan, repeatability=1e-4)
    found = estimate(measure(planned, truth, 1e-6, built=experiment(F, 3, steps, parts)))
    each = np.sqrt(np.mean(np.abs(error(found, truth) / found.uncertainty["dut"]) ** 2, axis=0))
    assert 0.8 < each.max() < 1.1
    assert warned(found) == []


@pytest.mark.parametrize(("points", "dof"), [(1, 1), (3, 1), (2, 4), (11, 1)])
def test_noise_from_few_values_still_covers_95_percent(points, dof):
    rng = np.random.default_rng(0)
    variances = np.array([pooled_variance(seen, dof) for seen in rng.gamma(dof, 1 / dof, (400, points))])
    assert 0.935 < np.mean(-np.expm1(-(RADIUS**2) * variances)) < 0.965


def test_a_step_keeps_its_own_noise_and_the_others_show_theirs():
    steps, truth = [row(1, load) for load in (*THREE, "match", "r270")], TRUTH[:, :2, :2]
    taken = measure(experiment(F, 2, steps), truth, 1e-6, stated=False)
    rough = measure(experiment(F, 2, steps), truth, 1e-4, seed=1)
    found = estimate(replace(taken, steps=(rough.steps[0], *taken.steps[1:])))
    stated = tuple(replace(step, noise=np.array([1e-6])) for step in taken.steps[1:])
    informed = estimate(replace(taken, steps=(rough.steps[0], *stated)))
    assert found.budget["trace noise"] == pytest.approx(informed.budget["trace noise"], rel=0.1)
    assert 0.93 < coverage(found, truth) < 0.97


def test_calibration_errors_do_not_average_away_or_pass_for_a_wrong_step():
    """Each of the twelve terms is wrong by the figure, and a reflection's tracking by twice that."""
    rng = np.random.default_rng(3)
    planned = experiment(F, 4, [*STEPS, row("open", "short", 1, 2), row(2, "open", 1, "short")], calibration=2e-3)
    terms = 2e-3 * complex_normal(rng, 3, len(F), 2, 2) * np.array([np.eye(2), np.ones((2, 2)), 1 + np.eye(2)])[:, None]
    terms[2] += 1
    taken = measure(planned, TRUTH, 1e-4)
    ports = [np.array(vna_ports(step.links)) - 1 for step in taken.steps]
    steps = [
        replace(step, measured=uncorrected(step.measured, terms[:, :, own][:, :, :, own]))
        for step, own in zip(taken.steps, ports, strict=True)
    ]
    found = estimate(replace(taken, steps=tuple(steps)))
    assert 0.92 < coverage(found) < 0.98
    assert (found.suspect_steps, warned(found)) == ([], [])


def test_with_nothing_known_it_is_unknown_and_never_zero():
    found = estimate(measure(experiment(F[:9], 2, [row(1, load) for load in THREE]), TRUTH[:9, :2, :2]))
    assert np.isnan(found.uncertainty["dut"]).all()
    assert found.budget == {"trace noise": None}
    assert facts(found, "noise-unknown") == {"others": False}


def test_with_only_a_part_stated_the_noise_is_said_to_be_left_out():
    loads = {"open": uncertain_loads(1e-2)[0]["open"]}
    planned = experiment(F[:9], 2, [row(1, load) for load in ("open", "short", "match")], loads)
    found = estimate(measure(planned, TRUTH[:9, :2, :2]))
    assert np.isnan(found.uncertainty["dut"][:, 0, 0]).all()  # the match alone gives S11
    np.testing.assert_allclose(found.uncertainty["dut"][:, 1, 1], 5e-3, rtol=0.6)
    assert facts(found, "noise-unknown") == {"others": True}


def test_the_prediction_is_what_the_estimate_then_states():
    taken = measure(experiment(F[:9], 4, STEPS, uncertain_loads(1e-3)[0], repeatability=1e-4), TRUTH[:9], 1e-5)
    np.testing.assert_allclose(predict(taken, {"dut": TRUTH[:9]})["dut"], estimate(taken).uncertainty["dut"], rtol=0.02)

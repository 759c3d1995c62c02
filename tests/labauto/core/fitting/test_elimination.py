"""Going by the structure of the netlists must give what the dense Jacobian gives."""

from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest

from labauto.core.arrays import complex_normal
from labauto.core.diagnosis.identifiability import undetermined
from labauto.core.estimator import estimate
from labauto.core.fitting import chunks, draws, rank
from labauto.core.fitting.chunks import ChunkedProblem
from labauto.core.fitting.elimination import Sparse
from labauto.core.fitting.levenberg_marquardt import fit_band
from labauto.core.fitting.uncertainty import assess, predict
from labauto.core.model.experiment import DUT, Known, Unknown
from labauto.core.model.parameters import start_from
from labauto.core.model.terminated import Departures
from support.synthetic import auxiliary, band, experiment, measure, rms, row, smooth_device

F = band(3)


def load(seed, uncertainty=None, **keys):
    s = 0.3 * complex_normal(np.random.default_rng(seed), len(F), 1, 1)
    return Known(s, None if uncertainty is None else np.full((1, 1, 1), uncertainty), **keys)


def by_groups(ports, groups, idle=lambda k: f"t{k}"):
    return [row(*(own.index(k) + 1 if k in own else idle(k) for k in range(ports))) for own in groups]


def pairs(ports, **keys):
    return by_groups(ports, combinations(range(ports), 2), **keys)


def loads(ports, uncertainty=None):
    return {f"t{k}": load(k, uncertainty) for k in range(ports)}


GRADED = {"repeatability": np.array([2e-3]), "calibration": np.array([3e-3]), "crosstalk": np.array([1e-4])}


def through_cables(reciprocal):
    thru = np.array([[0, 0.9j], [0.9j, 0]])
    cables = {
        f"c{k}": Known(thru + auxiliary(k, 2).s / 20, np.full((1, 2, 2), 4e-3), reciprocal=True) for k in range(4)
    }
    connects = [
        {f"dut.{k + 1}": f"c{k}.1" for k in range(4)} | {f"c{k}.2": end for k, end in enumerate(step.values())}
        for step in pairs(4)
    ]
    return experiment(F, Unknown(4, reciprocal), connects, cables | loads(4, 5e-3), **GRADED)


def one_path(reciprocal):
    planned = experiment(F, Unknown(4, reciprocal), by_groups(4, permutations(range(4), 2)), loads(4, 5e-3), **GRADED)
    valid = np.array([[True, False], [True, False]])
    return replace(planned, steps=tuple(replace(step, valid=valid) for step in planned.steps))


def odd_steps(reciprocal):
    """A repeat, another load, a jumper, a part measured alone, and an unknown one."""
    more = [*pairs(5)[:1], row(1, "open", "t2", "t3", "t4"), row(1, 2, "dut.4", None, "t4"), {"vna.1": "u"}]
    connects = [*pairs(5, idle=lambda k: "u" if k == 0 else f"t{k}"), *more]
    keys = GRADED | {"drift": np.full(len(F), 5e-4)}
    return experiment(F, Unknown(5, reciprocal), connects, loads(5, 5e-3), {"u": Unknown(1)}, **keys)


BENCHES = {
    "known loads": lambda r: experiment(F, Unknown(5, r), pairs(5), loads(5)),
    "graded": lambda r: experiment(F, Unknown(5, r), pairs(5), loads(5, 5e-3), **GRADED),
    "copies of one load": lambda r: experiment(
        F, Unknown(5, r), pairs(5, idle=lambda k: "t"), {"t": load(0, 5e-3, specimens=True)}, **GRADED
    ),
    "one value for all loads": lambda r: experiment(
        F, Unknown(5, r), pairs(5, idle=lambda k: "t"), {"t": load(0, 5e-3)}
    ),
    "four-port VNA": lambda r: experiment(
        F, Unknown(6, r), by_groups(6, [(0, 1, 2, 3), (0, 1, 4, 5), (4, 5, 2, 3)]), loads(6, 5e-3), **GRADED
    ),
    "opens": lambda r: experiment(F, Unknown(4, r), pairs(4, idle=lambda k: "open")),
    "cables": through_cables,
    "one-path VNA": one_path,
    "odd steps": odd_steps,
}


def taken(planned, noise=1e-3):
    truth = {name: smooth_device(3, F, u.ports, u.reciprocal, 0.8) for name, u in planned.unknowns.items()}
    return measure(planned, truth, noise), truth


@pytest.fixture
def both(monkeypatch):
    """A function's results by the dense Jacobian and by the structure, however small the problem."""

    def run(function):
        found = []
        for choice in (lambda *_: None, lambda experiment, _: Departures(experiment)):
            for module in (chunks, rank):
                monkeypatch.setattr(module, "paying_departures", choice)
            found.append(function())
        return found

    return run


@pytest.mark.parametrize("reciprocal", [False, True])
@pytest.mark.parametrize("bench", BENCHES)
def test_fit_and_uncertainty_are_those_of_the_dense_jacobian(both, bench, reciprocal):
    measured, truth = taken(BENCHES[bench](reciprocal))
    start, points = start_from(measured, truth), np.arange(len(F))

    def solved():
        problem = ChunkedProblem(measured, start)
        local = problem.at(points).linearise(start)
        return local, local.normal.step(np.zeros(len(F))), assess(problem, start, drawn=True)

    (_, dense_step, dense), (local, step, found) = both(solved)
    assert isinstance(local, Sparse)
    for ours, theirs in zip(step, dense_step, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-10)
    for name in ("variance", "noise_variance", "cost", "dof", "lasting", "expected"):
        np.testing.assert_allclose(getattr(found, name), getattr(dense, name), rtol=1e-4, atol=1e-14, err_msg=name)
    assert list(found.shares) == list(dense.shares)
    for source, share in dense.shares.items():
        np.testing.assert_allclose(found.shares[source], share, rtol=1e-4, err_msg=source)
    np.testing.assert_allclose([*found.residuals.values()], [*dense.residuals.values()], rtol=1e-8)
    assert rms(draws.unpack(found.draws, np.ones(1))) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("bench", ["known loads", "graded"])
def test_so_is_the_forecast(both, bench):
    planned = BENCHES[bench](True)
    dense, found = both(lambda: predict(planned, taken(planned)[1])[DUT])
    np.testing.assert_allclose(found, dense, rtol=1e-4)


@pytest.mark.parametrize("reciprocal", [False, True])
def test_the_operators_agree(both, reciprocal):
    measured, truth = taken(odd_steps(reciprocal))
    x, rng = start_from(measured, truth), np.random.default_rng(0)
    change = complex_normal(rng, *x.shape, 2)

    def applied():
        local = ChunkedProblem(measured, x).at(np.arange(len(F))).linearise(x)
        root = local.moved(np.eye(x.shape[1], dtype=complex))
        return local.taken(local.slope(change)), root @ root.conj().swapaxes(1, 2)

    for ours, theirs in zip(*both(applied), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-7 * np.abs(theirs).max())


@pytest.mark.parametrize("reciprocal", [False, True])
def test_a_pull_on_the_device_leads_to_the_same_place(both, reciprocal):
    measured, truth = taken(BENCHES["graded"](reciprocal))
    x = start_from(measured, truth)
    dense, found = both(lambda: fit_band(ChunkedProblem(measured, x), np.arange(len(F)), x, pull=(0.9 * x, 0.05))[0])
    assert rms(found - dense) < 0.1 * rms(dense - x)


@pytest.mark.parametrize(
    ("lack", "reciprocal"),
    [("a pair", False), ("a pair", True), ("one direction", False), ("unknown loads", False), ("unknown loads", True)],
)
def test_what_is_undetermined_is_the_same(both, reciprocal, lack):
    planned = experiment(F, Unknown(4, reciprocal), pairs(4), loads(4))
    if lack == "a pair":
        planned = planned.without(["s2"])
    elif lack == "one direction":
        planned = replace(planned, steps=tuple(replace(s, valid=np.tri(2, dtype=bool)) for s in planned.steps))
    else:
        planned = experiment(F, Unknown(3, reciprocal), pairs(3), unknowns={f"t{k}": Unknown(1) for k in range(3)})
    dense, found = both(lambda: rank.find_rank(planned).null_space)
    assert found.shape == dense.shape and found.shape[1] > 0
    np.testing.assert_allclose(found @ found.conj().T, dense @ dense.conj().T, atol=1e-7)


def test_a_resonance_between_the_loads_costs_no_precision():
    """Lossless wires between opens have no terminated network at 0 Hz and at each half wave."""
    ports, turn = 10, np.exp(-1j * np.array([0, 1e-7, 1e-4, 0.011, 0.5, np.pi]))
    truth = np.roll(np.eye(ports), ports // 2, axis=0) * turn[:, None, None]
    truth[:, 2:5] *= 0.5
    truth[:, 7:] *= 0.5
    truth[:, 1], truth[:, 6] = 0.5 * truth[:, 1], 0.5 * truth[:, 6]
    measured = measure(experiment(band(len(turn)), ports, pairs(ports, idle=lambda k: "open")), truth + 0j)
    measured = replace(measured, steps=tuple(replace(s, noise=np.array([1e-6])) for s in measured.steps))
    problem, x = ChunkedProblem(measured), start_from(measured, {DUT: truth})
    kinds = [isinstance(problem.at(np.array([k])).linearise(x[k : k + 1]), Sparse) for k in range(1, len(turn) - 1)]
    assert kinds == [False, False, True, True]
    fitted = fit_band(problem, np.arange(1, 5), x[1:5] + 1e-9)[0]
    assert np.abs(fitted - x[1:5])[2:].max() < 1e-8


@pytest.mark.slow
def test_many_ports_reach_their_bound_and_a_wrong_sweep_is_named():
    frequency, ports = band(12), 12
    truth = smooth_device(1, frequency, ports)
    parts = {f"t{k}": Known(load(k).s[:1]) for k in range(ports)}
    planned = experiment(frequency, ports, pairs(ports), parts)
    found = estimate(measure(planned, truth, 1e-4))
    assert rms((found.s[DUT] - truth) / found.uncertainty[DUT]) == pytest.approx(1, abs=0.07)
    assert not found.free_signs and found.misfit == pytest.approx(1, abs=0.05)

    wrong = pairs(ports)
    wrong[20] = wrong[20] | {"dut.9": "short"}
    found = estimate(measure(planned, truth, 1e-4, built=experiment(frequency, ports, wrong, parts)))
    assert [(f.code, f.facts["step"]) for f in found.findings if "step" in f.facts] == [("step-wrong", "s21")]


def test_a_missing_pair_of_many_ports_is_named():
    planned = experiment(F, 25, pairs(25, idle=lambda k: "match")).without(["s30"])
    assert undetermined(rank.find_rank(planned)).finding.facts["pairs"] == [[2, 8]]

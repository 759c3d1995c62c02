"""Voltages and de-embedding, from the correlated errors of an estimate. scikit-rf makes the sweeps."""

import dataclasses

import numpy as np
import pytest
import skrf as rf

import labauto
from labauto.core.arrays import complex_normal, random_device
from labauto.files.grids import as_network
from labauto.files.touchstone import write_touchstone
from labauto.findings import warning
from labauto.messages import message
from labauto.messages.summary import DEEMBED_CURE
from labauto.report import save_result

F = np.linspace(1e8, 2e8, 300)
LOADS = {"a": 0.95, "b": -0.95, "c": 0.0, "d": 0.8j}
TRUTH = random_device(np.random.default_rng(3), 1, 3, reciprocal=True, gain=0.95)[0] + np.zeros((len(F), 1, 1))


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2, axis=0))


def sweep(reflection, rng, noise):
    seen = rf.network.connect(as_network(F, TRUTH), 2, as_network(F, reflection + np.zeros((len(F), 1, 1))), 0)
    return as_network(F, seen.s + noise * complex_normal(rng, len(F), 2, 2))


def estimated(folder, noise, part_error):
    """A three-port from two VNA ports. Each point has part errors of its own, and so is a trial of its own."""
    rng, parts, steps = np.random.default_rng(0), {}, []
    for name, value in LOADS.items():
        write_touchstone(as_network(F, np.full((len(F), 1, 1), value, dtype=complex)), folder / f"{name}.s1p")
        true = value + part_error * complex_normal(rng, len(F), 1, 1)
        write_touchstone(sweep(true, rng, noise), folder / f"{name}.s2p")
        parts[name] = {"file": str(folder / f"{name}.s1p"), "uncertainty": part_error}
        connect = {"dut.1": "vna.1", "dut.2": "vna.2", "dut.3": name}
        steps.append({"name": name, "connect": connect, "file": str(folder / f"{name}.s2p")})
    sequence = labauto.Sequence(dut={"ports": 3, "reciprocal": True}, noise=noise, parts=parts, steps=steps)
    return labauto.estimate(sequence, out=folder / "out")


@pytest.fixture(scope="module", params=[(1e-3, 0), (1e-4, 5e-3)], ids=["noise", "parts"])
def made(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("draws")
    return estimated(folder, *request.param), folder / "out"


@pytest.mark.parametrize("loads", [{}, {1: 10, 2: "open", 3: "short"}, {2: 300, 3: 20 + 80j}])
def test_voltages_err_by_as_much_as_they_state(made, loads):
    result, folder = made
    found, true = (labauto.voltages(device, {1: 1}, loads) for device in (result, as_network(F, TRUTH)))
    assert (found.uncertainty_kind, found.determined) == ("rms", ["phasor", "phasor", "magnitude"])
    for name in ("voltage", "current"):
        own, right, stated = getattr(found, name), getattr(true, name), getattr(found, f"{name}_uncertainty")
        error = np.minimum(np.abs(own - right), np.abs(own * [1, 1, -1] - right))
        ratio = (rms(error) / rms(stated + 1e-30))[rms(right) > 1e-12]
        assert ((ratio > 0.8) & (ratio < 1.25)).all()
    for device in (folder, folder / "dut.s3p"):
        stored = labauto.voltages(device, {1: 1}, loads)
        np.testing.assert_allclose(stored.voltage_uncertainty, found.voltage_uncertainty, rtol=1e-4, atol=1e-14)
    bound = labauto.voltages(dataclasses.replace(result, draws={}), {1: 1}, loads)
    assert bound.uncertainty_kind == "bound"
    assert (rms(bound.voltage_uncertainty) >= 0.99 * rms(found.voltage_uncertainty) - 1e-14).all()


def test_a_resonance_within_the_uncertainty_is_named(made):
    result, _ = made
    ringing = as_network(F, (1 - 1e-4) / result.dut.s[:, 2:, 2:])
    found = labauto.voltages(result, {1: 1}, {3: ringing})
    where = {"points": len(F), "of": len(F), "stretches": [[F[0], F[-1]]]}
    assert message(warning("voltages-resonant", where=where)) in found.warnings
    assert np.median(found.voltage_uncertainty[:, 2] / np.abs(found.voltage[:, 2])) > 0.5


@pytest.mark.parametrize("noise", [1e-5, 1e-3])
def test_the_device_behind_an_estimated_fixture_errs_by_as_much_as_it_states(made, noise, tmp_path):
    result = labauto.deembed(sweep(0.4 - 0.3j, np.random.default_rng(9), noise), made[1] / "dut.s3p", noise=noise)
    assert 0.8 < rms((result.dut.s - (0.4 - 0.3j)) / result.uncertainty) < 1.25
    shares = np.linalg.norm(list(result.budget_by_frequency.values()), axis=0)
    np.testing.assert_allclose(shares, result.uncertainty[:, 0, 0])
    save_result(result, tmp_path)
    assert 0.9 < rms(rms(labauto.read_result(tmp_path).error_draws()) / result.uncertainty) < 1.1


def test_deembed_takes_a_grade_and_tables():
    measured, fixture = sweep(0.3, np.random.default_rng(1), 1e-4), as_network(F, TRUTH)
    assert None not in labauto.deembed(measured, fixture, noise=1e-4, grade="lab").budget.values()
    (advice,) = (f for f in labauto.deembed(measured, fixture).findings if f.code == "uncertainty-incomplete")
    assert advice.cure == DEEMBED_CURE
    tables = {"noise": {"100 MHz": 1e-4, "200 MHz": 1e-3}, "fixture_uncertainty": {1e8: 1e-3, 2e8: 1e-2}}
    for share in labauto.deembed(measured, fixture, **tables).budget_by_frequency.values():
        assert share[-1] == pytest.approx(10 * share[0], rel=0.1)
    with pytest.raises(labauto.InputError, match="grade"):
        labauto.deembed(measured, fixture, grade="best")

import numpy as np
import pytest

from labauto.core.arrays import complex_normal
from labauto.files.fillers import filler_values
from labauto.files.grids import as_network

F = np.linspace(1e6, 1e9, 101)
THROUGH = 0.9 * np.exp(-2j * np.pi * F * 7e-9)
S11, S21 = 0.2 * (1 - THROUGH**2) / (1 - 0.04 * THROUGH**2), 0.96 * THROUGH / (1 - 0.04 * THROUGH**2)
NOISE = 1e-3 * complex_normal(np.random.default_rng(0), 4, len(F))


def fillers(s11, s21, s12, s22):
    return filler_values(as_network(F, np.stack(np.broadcast_arrays(s11, s12, s21, s22), axis=-1).reshape(-1, 2, 2)))


@pytest.mark.parametrize(("s12", "s22"), [(0, 0), (1e-10, 1e-10), (S21, 0), (0, S11)])
def test_zeros_are_fillers(s12, s22):
    found = fillers(S11, S21, s12, s22)
    assert found.certain
    assert found.measured == ("S11", "S21")


def test_copies_of_a_noisy_sweep_are_fillers():
    s11, s21 = S11 + NOISE[0], S21 + NOISE[1]
    assert fillers(s11, s21, s21, s11).certain
    assert "S12 is a copy of S21 and S22 is a copy of S11" in fillers(s11, s21, s21, s11).message
    assert fillers(s11, 0, 0, 0).measured == ("S11",)
    assert fillers(0, 0, s21, s11).measured == ("S12", "S22")


@pytest.mark.parametrize("decimals", [3, 4, 6, 16])
def test_a_simulated_symmetric_device_is_only_doubted(decimals):
    s11, s21 = S11.round(decimals), S21.round(decimals)
    assert not fillers(s11, s21, s21, s11).certain
    s11, s21 = (np.abs(s).round(decimals) * np.exp(1j * np.deg2rad(np.angle(s, deg=True).round(2))) for s in (S11, S21))
    assert not fillers(s11, s21, s21, s11).certain


def test_ideal_and_measured_devices_pass():
    assert not fillers(0, S21, 0, 0).certain  # an ideal isolator
    assert fillers(S11, S21, S21, -S11) is None
    assert fillers(S11, 0, 0, -S11) is None
    assert fillers(*(np.array([S11, S21, S21, S11]) + NOISE)) is None


@pytest.mark.parametrize("constant", [1, 1e-5, 0.5j])  # `0 0` and -100 dB in a dB file
def test_any_constant_is_a_filler(constant):
    found = fillers(S11 + NOISE[0], S21 + NOISE[1], constant, constant)
    assert (found.absent, found.measured, found.facts["constant"]) == (True, ("S11", "S21"), ["S12", "S22"])
    assert fillers(S11, S21, constant, constant).certain
    assert fillers(S11 + NOISE[0], constant, constant, constant).measured == ("S11",)
    assert fillers(S11 + NOISE[0], constant, constant, S11 + NOISE[1]).uncoupled == (constant == 1e-5)


def test_a_thru_or_a_model_may_hold_constants():
    assert fillers(0 * F, 1, 1, 0) is None
    assert fillers(1e-5 + 0 * F, 1, 1, 1e-5) is None
    assert fillers(NOISE[0], 1, 1, NOISE[1]) is None
    assert fillers(S11, 10 * S21, 0.01, 0.2) is None
    assert not fillers(0.05, THROUGH, THROUGH, 0.05).certain

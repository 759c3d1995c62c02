import itertools

import numpy as np
import pytest

from labauto.core.estimator import estimate
from labauto.core.model.experiment import SignHint, Unknown
from labauto.core.signs.comparison import compare_signs
from support.gaps import KINDS, trial
from support.results import facts, warned
from support.synthetic import error, experiment, measure, rms, row

LOADS = ("open", "short", "match")
LOW, HIGH = np.linspace(700e6, 800e6, 11), np.linspace(1.7e9, 1.9e9, 9)
F = np.r_[LOW, HIGH]


def line(f, delay):
    return 0.5 * np.exp(-2j * np.pi * f * delay)


def found_for(f, paths, *hints, noise=1e-4, smooth=None):
    """The estimate from port 1 alone, and the truth. `paths` are transmissions by their (row, column)."""
    ports = max(max(pair) for pair in paths) + 1
    truth = np.tile(0.1 * np.eye(ports, dtype=complex), (len(f), 1, 1))
    for (i, j), values in paths.items():
        truth[:, i, j] = truth[:, j, i] = values
    steps = [row(1, *loads) for loads in itertools.product(LOADS, repeat=ports - 1)]
    dut = Unknown(ports, True, hints=hints, smooth=smooth)
    return estimate(measure(experiment(f, dut, steps), truth, noise)), truth


@pytest.mark.parametrize("delay", [1e-9, 4.1e-9, 4.6e-9, 11e-9])
@pytest.mark.parametrize("f", [F, np.r_[433e6, F, 2.4e9, 2.41e9], np.r_[np.geomspace(1e6, 5e7, 21), HIGH]])
def test_a_rough_delay_carries_the_sign_across(f, delay):
    found, truth = found_for(f, {(1, 0): -line(f, delay)}, SignHint(1, 0, delay + 0.1e-9, -1))
    assert (found.free_signs, set(warned(found)) - {"hint-delicate"}) == ([], set())
    np.testing.assert_allclose(found.s["dut"], truth, atol=2e-3)


@pytest.mark.parametrize("delay", [4.1e-9, 4.6e-9])
def test_the_slopes_suffice_for_a_port_with_no_hint(delay):
    paths = {(1, 0): line(F, 2e-9), (2, 0): line(F, delay), (2, 1): 0.2 * line(F, 3e-9)}
    found, truth = found_for(F, paths, SignHint(1, 0, 2e-9), noise=1e-6)
    assert (found.free_signs, warned(found)) == ([[3]], [])
    assert np.abs(error(found, truth)).max() < 1e-2
    assert facts(found, "free-sign")["longest_delay"] == 13e-9


def test_a_gap_that_nothing_bridges_is_reported():
    f = np.r_[700e6, 700.01e6, 1.7e9, 1.70001e9]
    found, _ = found_for(f, {(1, 0): line(f, 4e-9) * np.exp(1j)}, noise=1e-3)
    assert facts(found, "sign-lost")["ports"] == [2]


def test_a_hint_is_judged_in_the_first_band_that_passes():
    found, truth = found_for(F, {(1, 0): line(F, 0.4e-9) * np.where(F > 1e9, -1, 1e-5)}, SignHint(1, 0, 0.4e-9, -1))
    assert found.free_signs == []
    np.testing.assert_allclose(found.s["dut"][11:], truth[11:], atol=2e-3)


@pytest.mark.slow
def test_random_gaps_are_mostly_crossed_and_otherwise_reported():
    cases = itertools.product(KINDS, (0, 0.2, None), range(3))
    right, doubted, _ = np.transpose([trial(seed, *case[:2]) for seed, case in enumerate(cases, 5000)])
    assert (right | doubted).all()
    assert (right & ~doubted).mean() > 0.6


def test_smoothing_stays_on_its_side_of_a_gap():
    f = np.r_[np.linspace(700e6, 710e6, 60), 1e9, np.linspace(1.7e9, 1.71e9, 60)]
    errors = [error(*found_for(f, {(1, 0): line(f, 1.3e-9)}, noise=1e-3, smooth=smooth)) for smooth in (None, 100.0)]
    assert rms(errors[1]) < 0.5 * rms(errors[0])
    np.testing.assert_allclose(errors[1][60], errors[0][60], atol=1e-9)


def test_a_closed_form_takes_no_sign_from_across_a_gap():
    truth = np.zeros((len(F), 2, 2), dtype=complex)
    truth[:, 0, 1] = truth[:, 1, 0] = np.where(F > 1e9, -0.5, 0.5)

    def faint_misfit(s):
        return 1 + 0.1 * np.abs(s - truth).sum(axis=(1, 2))

    found, _ = compare_signs(np.abs(truth), F, [(np.array([False, True]), np.array([True, False]))], faint_misfit)
    np.testing.assert_array_equal(found, truth)

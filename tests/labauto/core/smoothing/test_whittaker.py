import numpy as np
import pytest

from labauto.core.arrays import complex_normal
from labauto.core.smoothing.whittaker import smooth
from support.synthetic import rms

N = 300
TRUTH = np.exp(-1j * np.linspace(0, 6, N))[:, None] * [1, 0.3]


def noisy(sigma):
    return TRUTH + sigma * complex_normal(np.random.default_rng(0), N, 2), np.broadcast_to(sigma**2, TRUTH.shape)


def test_the_banded_solve_is_the_dense_one():
    x, variance = noisy(np.linspace(0.01, 0.05, N)[:, None])
    second = np.diff(np.eye(N), 2, axis=0)
    typical = np.median(variance)
    weights = np.diag(typical / variance[:, 0])
    inverse = np.linalg.inv(weights + 7.0**2 * second.T @ second)
    smoothed, after, strength = smooth(x, variance, 7.0)
    assert strength == 7
    np.testing.assert_allclose(smoothed, inverse @ weights @ x, atol=1e-10)
    np.testing.assert_allclose(after[:, 0], typical * np.diag(inverse), rtol=1e-8)


def test_a_chosen_strength_cuts_the_noise_and_bridges_a_resonance():
    sigma = np.full((N, 1), 0.02)
    sigma[140:146] = 1
    x, variance = noisy(sigma)
    smoothed, after, _ = smooth(x, variance, "auto")
    assert rms(smoothed - TRUTH) < 0.4 * 0.02
    assert 0.6 < rms((smoothed - TRUTH) / np.sqrt(after)) < 1.2


def test_too_much_smoothing_shows_in_the_uncertainty():
    x, variance = noisy(np.full((N, 1), 1e-3))
    smoothed, after, _ = smooth(x, variance, 1e4)
    assert rms(smoothed - TRUTH) > 0.05
    assert rms((smoothed - TRUTH) / np.sqrt(after)) == pytest.approx(0.8, abs=0.4)


def test_a_blank_point_stays_blank_and_spoils_no_other():
    x, variance = noisy(np.full((N, 1), 0.02))
    x[50] = np.nan
    assert np.flatnonzero(np.isnan(smooth(x, variance, "auto")[0][:, 0])).tolist() == [50]


SIGMA, POINTS = 1e-3, np.arange(N)[:, None]
FEATURES = {
    "weak notch": 5 / (1 + 4j * (POINTS - 150)),
    "notch": 170 / (1 + 4j * (POINTS - 150)),
    "notch at the edge": 50 / (1 + 4j * POINTS),
    "bump": 3 / (1 + 0.3j * (POINTS - 150)),
    "ripple": 0.7 * np.exp(-1.3j * POINTS),
    "roughness": complex_normal(np.random.default_rng(1), N, 1),
}


def with_feature(name):
    truth = 1 + SIGMA * FEATURES[name]
    return truth, truth + SIGMA * complex_normal(np.random.default_rng(0), N, 8), np.full((N, 8), SIGMA**2)


@pytest.mark.parametrize("strength", ["auto", 10.0, 1000.0])
@pytest.mark.parametrize("name", FEATURES)
def test_the_error_bars_hold_around_a_feature(name, strength):
    truth, x, variance = with_feature(name)
    smoothed, after, _ = smooth(x, variance, strength)
    assert np.mean(np.abs(smoothed - truth) < 1.73 * np.sqrt(after)) > 0.92


@pytest.mark.parametrize("noise_known", [True, False])
def test_a_notch_survives_and_the_rest_is_still_smoothed(noise_known):
    truth, x, variance = with_feature("notch")
    smoothed, _, _ = smooth(x, variance if noise_known else 1e-4 * variance, "auto", noise_known)
    assert np.abs(smoothed - truth).max() < 4 * SIGMA
    assert rms(smoothed - truth) < 0.35 * SIGMA


@pytest.mark.parametrize("points", [4, 5, 9, N])
@pytest.mark.parametrize("noise_known", [True, False])
def test_exact_traces_stay_as_they_are(points, noise_known):
    x = np.tile([0, 1 + 0j], (points, 1))
    smoothed, after, _ = smooth(x, np.full(x.shape, 1e-16), "auto", noise_known)
    np.testing.assert_allclose(smoothed, x, atol=1e-8)
    assert np.isfinite(after).all()

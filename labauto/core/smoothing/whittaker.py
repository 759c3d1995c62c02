"""Maeda's smoothing over frequency (4.6): minimise Σ w |z − x|² + Σ λ² |z₋ − 2z + z₊|², as a banded solve.

The weights are the inverse variances over their median, so a resonance where the sweeps say little is bridged from
either side, and λ has no unit: the result is averaged over about 3 √λ points. `auto` lowers λ around each feature.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.optimize import minimize_scalar

from .. import effort
from ..arrays import Complex, Real, power
from ..segments import segments
from .residual_peaks import excess_power, roughness, strongest_feature

_STRENGTHS = np.logspace(-2, 6, 9)
_LOST = 0.03  # the share of a feature that its own λ may still smooth away
_ROUNDING = 1e-12


@dataclass(frozen=True)
class _Trace:
    """A `strength` is λ at each inner point."""

    values: Complex
    weight: Real
    noise: float  # the variance of a value of weight 1

    def fit(self, strength: Real) -> tuple[Complex, Real]:
        """The smoothed values, and the lower banded Cholesky factor of W + Dᵀ λ² D for second differences D."""
        rows = strength**2
        bands = np.zeros((3, len(self.weight)))
        bands[0] = np.convolve(rows, [1, 4, 1]) * (1 + 2e-15) + self.weight
        bands[1, :-1] = np.convolve(rows, [-2, -2])
        bands[2, :-2] = rows
        factor = cholesky_banded(bands, lower=True, check_finite=False)
        return cho_solve_banded((factor, True), self.weight * self.values, check_finite=False), factor

    def residual(self, fitted: Complex) -> Complex:
        """In units of each value's noise."""
        return (self.values - fitted) * np.sqrt(self.weight / self.noise)


def _likeliest_strength(trace: _Trace, most: Real, at_any_noise: bool) -> float:
    """The λ, held below `most`, under which the values are most likely (restricted maximum likelihood)."""

    def unlikelihood(log_strength: float) -> float:
        strength = np.minimum(np.exp(log_strength), most)
        fitted, factor = trace.fit(strength)
        misfit = power(trace.residual(fitted)).sum() + power(strength * np.diff(fitted, 2)).sum() / trace.noise
        if at_any_noise:
            misfit = (np.count_nonzero(trace.weight) - 2) * np.log(misfit + 1e-300)
        return float(misfit + 2 * np.log(factor[0]).sum() - 2 * np.log(strength).sum())

    grid = np.log(_STRENGTHS)
    best = int(np.argmin([unlikelihood(point) for point in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(np.exp(minimize_scalar(unlikelihood, bounds=bounds, options={"xatol": 0.05}).x))


def _free_features(trace: _Trace, strength: float, most: Real) -> Real:
    """`most`, lowered wherever smoothing removes more than noise."""
    scale = np.sqrt(np.maximum(trace.weight[1:-1], 1e-6))
    for _ in range(effort.FREED_FEATURES):
        local = np.minimum(strength, most)
        feature = strongest_feature(trace.residual(trace.fit(local)[0]))
        if feature is None:
            break
        passing = scale * _LOST**0.5 / (2 * np.sin(feature.turn / 2)) ** 2
        distance = feature.distance[1:-1]
        # Its skirts sink below the noise but go on, so no point averages much further than its distance from it.
        skirts = passing + scale * (distance / 3) ** 2
        most = np.minimum(most, np.where(distance, skirts, np.minimum(passing, local / 2)))
    return most


def _chosen_strength(trace: _Trace) -> Real:
    """The first λ takes features for noise, so that they stand out. Once they are free, the rest chooses again."""
    most = np.full(len(trace.values) - 2, np.inf)
    for done in range(effort.SMOOTHING_ROUNDS):
        strength = _likeliest_strength(trace, most, at_any_noise=not done)
        before, most = most, _free_features(trace, strength, most)
        if np.array_equal(before, most):
            break
    return np.minimum(strength, most)


def _inverse_diagonal(factors: Real) -> Real:
    """The diagonal of (L Lᵀ)⁻¹ for factors shaped (band, frequency, entry), by Takahashi's recursion."""
    first, second, own = factors[1] / factors[0], factors[2] / factors[0], factors[0] ** -2.0
    diagonal = np.empty_like(own)
    next_one = next_two = between = np.zeros(own.shape[1])
    for i in reversed(range(len(own))):
        near, far = -(first[i] * next_one + second[i] * between), -(first[i] * between + second[i] * next_two)
        diagonal[i] = own[i] - first[i] * near - second[i] * far
        next_one, next_two, between = diagonal[i], next_one, near
    return diagonal


def _fit_all(traces: list[_Trace], strengths: list[Real]) -> tuple[Complex, Real]:
    """The smoothed traces as columns, and their variance over that of a value of weight 1."""
    fitted, factors = zip(*map(_Trace.fit, traces, strengths), strict=True)
    return np.stack(fitted, axis=-1), _inverse_diagonal(np.stack(factors, axis=-1))


def smooth(
    x: Complex, variance: Real, strength: float | Literal["auto"], noise_known: bool = True
) -> tuple[Complex, Real, float]:
    """Columns of x smoothed, their new variance, and the median λ.

    `variance` is independent between frequencies. Unless `noise_known`, features are judged by each trace's own noise.
    """
    usable = np.isfinite(x) & np.isfinite(variance) & (variance > 0)
    if usable.sum(axis=0).min() < 4 or strength == 0:
        return x, variance, 0.0
    typical = np.nanmedian(np.where(usable, variance, np.nan), axis=0)
    traces = []
    for values, own, good, middle in zip(x.T, variance.T, usable.T, typical, strict=True):
        noise = middle * (1.0 if noise_known else roughness(values[good], own[good]))
        weight = good * middle / np.where(good, own, 1)
        traces.append(_Trace(np.where(good, values, 0), weight, max(noise, _ROUNDING**2)))
    chosen = [_chosen_strength(trace) for trace in traces]
    smoothed, share = _fit_all(traces, chosen)
    excess = [
        excess_power(trace.residual(fitted), (1 - trace.weight * own).clip(0) * (trace.weight > 0))
        for trace, fitted, own in zip(traces, smoothed.T, share.T, strict=True)
    ]
    after = typical * share + np.transpose(excess) * np.minimum(variance, typical)
    if strength != "auto":
        # What this λ takes from the curve that keeps every feature is error.
        given = np.full(len(x) - 2, float(strength))
        lost = [replace(t, values=z).fit(given)[0] - z for t, z in zip(traces, smoothed.T, strict=True)]
        smoothed, share = _fit_all(traces, chosen := [given] * len(traces))
        after = np.maximum(typical * share, after + power(np.transpose(lost)))
    return np.where(usable, smoothed, x), np.where(usable, after, variance), float(np.median(chosen))


def smooth_segments(
    x: Complex, variance: Real, frequency: Real, strength: float | Literal["auto"], noise_known: bool = True
) -> tuple[Complex, Real, float]:
    """The same for each segment of the sweep on its own, since points across a gap are no neighbours."""
    parts = [smooth(x[part], variance[part], strength, noise_known) for part in segments(frequency)]
    values, variances, strengths = zip(*parts, strict=True)
    return np.concatenate(values), np.concatenate(variances), float(np.median([s for s in strengths if s] or 0))

"""S-parameters between their frequencies.

A straight line between two points of a turning phasor cuts the corner: 3 % of the magnitude is lost at 30° a step.
So each entry's delay is taken out, a cubic spline is laid through what is left, and the delay is put back.
"""

import numpy as np

from ..arrays import Complex, Indices, Real

_SEGMENT_RATIO = 6.0
_LONGEST_TURN = 2.0  # radians a step; towards π the direction of turning is lost


def _slope(frequency: Real, trace: Complex) -> float:
    """The median slope of the phase, weighted by size so that nulls and noise floors do not count."""
    turns = trace[1:] * trace[:-1].conj()
    gaps = np.diff(frequency)
    slopes = np.angle(turns) / gaps
    order = np.argsort(slopes)
    weight = np.cumsum(np.abs(turns)[order])
    return float(slopes[order[np.searchsorted(weight, weight[-1] / 2)]])


def _spline(frequency: Real, trace: Complex, wanted: Real, slope: float) -> Complex:
    from scipy.interpolate import CubicSpline  # slow to import, and most sweeps need none

    still = trace * np.exp(-1j * slope * frequency)
    # One spline across segments of very different steps would carry the noise of the fine one far into the coarse.
    joints = np.flatnonzero(np.abs(np.diff(np.log(np.diff(frequency)))) > np.log(_SEGMENT_RATIO)) + 1
    segment = np.searchsorted(frequency[joints], wanted)
    edges = np.r_[0, joints, len(frequency) - 1]
    values = np.empty(len(wanted), dtype=complex)
    for number in np.unique(segment):
        knots, inside = slice(edges[number], edges[number + 1] + 1), segment == number
        values[inside] = CubicSpline(frequency[knots], still[knots])(wanted[inside])
    return values * np.exp(1j * slope * wanted)


def _half_grid_error(frequency: Real, trace: Complex, slope: float) -> Real:
    """How far each inner point lies from a spline through every other point."""
    error = np.zeros(len(frequency))
    for first in (0, 1):
        left_out = slice(first + 1, -1, 2)
        guess = _spline(frequency[first::2], trace[first::2], frequency[left_out], slope)
        error[left_out] = np.abs(guess - trace[left_out])
    return error


def _best_slope(frequency: Real, trace: Complex) -> float:
    """A lumped part has no delay to take out, and on a logarithmic grid doing so would harm it."""
    slope = _slope(frequency, trace)
    if len(frequency) < 5:
        return slope
    return min((slope, 0.0), key=lambda choice: _half_grid_error(frequency, trace, choice).sum())


def _neighbours(frequency: Real, wanted: Real) -> tuple[Indices, Indices]:
    """The points below and above each wanted frequency; the same point twice where it is one of them."""
    below = np.searchsorted(frequency, wanted * (1 + 1e-12), side="right") - 1
    return below, np.searchsorted(frequency, wanted * (1 - 1e-12))


def interpolate(frequency: Real, s: Complex, wanted: Real) -> Complex:
    """`s` at frequencies within its own. A NaN spoils only the two intervals beside it."""
    below, above = _neighbours(frequency, wanted)
    result = s[above].astype(complex)
    if not (between := below < above).any():
        return result
    for row, column in np.ndindex(s.shape[1:]):
        good = np.isfinite(s[:, row, column])
        usable = between & good[below] & good[above]
        result[between, row, column] = np.nan
        if usable.any():
            known = frequency[good], s[good, row, column]
            result[usable, row, column] = _spline(*known, wanted[usable], _best_slope(*known))
    return result


def interpolation_error(frequency: Real, s: Complex, wanted: Real) -> Real:
    """A rough figure for the largest error of `interpolate` at each wanted frequency; infinite if there is none."""
    below, above = _neighbours(frequency, wanted)
    between = below < above
    error = np.zeros(len(frequency))
    for row, column in np.ndindex(s.shape[1:]) if between.any() else ():
        good = np.flatnonzero(np.isfinite(s[:, row, column]))
        if len(good) < 2:
            continue
        f, trace = frequency[good], s[good, row, column]
        if len(good) < 5:
            own = np.full(len(good), np.abs(np.diff(trace)).max() ** 2 / 8)
        else:
            # Halving the step divides a spline's error by 16, but by less where the grid is too coarse.
            own = _half_grid_error(f, trace, _best_slope(f, trace)) / 8
        turns = trace[1:] * trace[:-1].conj()
        racing = (np.abs(np.angle(turns)) > _LONGEST_TURN) & (np.abs(turns) > 0.01)
        if racing.mean() > 0.5:
            own[:] = np.inf
        error[good] = np.maximum(error[good], own)
    return np.where(between, np.maximum(error[below], error[above]), 0)

"""The response to a step, from a sweep that has no point at 0 Hz.

The sweep is taken at multiples of one frequency, so its response repeats with that period. A wrong value at 0 Hz adds a
ramp to the step response. Before the step arrives a device is at rest, so the value that levels that stretch is the
right one; and what is left in that stretch shows whether the response has died away within the period.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Complex, Real
from ..core.rf.interpolation import interpolate, interpolation_error

RISE = 0.98
"""The time from 10 to 90 % of the step, times the highest frequency."""
FEWEST_HARMONICS = 16

_KAISER = 6.0  # the "normal" window of VNAs
_SAMPLES = 4  # to a period of the highest frequency
_LEAD = 2 * _SAMPLES  # samples by which the window's edge precedes the step
_MOST_HARMONICS = 10_000
_CHECKED_POINTS = 128


class Steps(NamedTuple):
    time: Real
    values: Real
    """(time, trace)."""
    doubt: Real
    """For each trace, roughly how wrong the grid may have made it."""


def harmonics(frequency: Real, highest: float) -> Real:
    """The finest even grid from 0 Hz that the sweep supports, without 0 Hz. None lies below the sweep's first point."""
    step = max(frequency[0], float(np.median(np.diff(frequency))), highest / _MOST_HARMONICS)
    return (step * np.arange(1, int(highest / step + 1e-3) + 1)).clip(frequency[0], frequency[-1])


def _window(share: Real) -> Real:
    return np.i0(_KAISER * np.sqrt(1 - share**2)) / np.i0(_KAISER)


def _misfit(frequency: Real, traces: Complex, grid: Real, period: Real, at_zero: Real) -> Real:
    """How far the sweep lies from the spectrum of the response. An echo later than the period shows only here."""
    inside = np.flatnonzero(frequency <= grid[-1])
    chosen = inside[np.unique(np.linspace(0, len(inside) - 1, _CHECKED_POINTS).astype(int))]
    turn = 2j * np.pi * frequency[chosen, None] / (_SAMPLES * grid[-1])
    # Each difference of the step is the impulse response averaged over one sample.
    impulse = np.diff(period, axis=0, append=period[:1] + at_zero)
    spectrum = np.exp(-turn * (np.arange(len(period)) - _LEAD + 0.5)) @ impulse / np.sinc(turn.imag / (2 * np.pi))
    apart = np.abs(spectrum - _window(frequency[chosen, None] / grid[-1]) * traces[chosen])
    return np.maximum(np.sqrt(np.mean(apart**2, axis=0)), apart[0] / 2)


def _shown(grid: Real) -> int:
    """So many samples follow the step, or lead up to it. The rest of the period is the quiet time before the next."""
    return _SAMPLES * len(grid) // 2 + _LEAD


def _period(spectrum: Complex, grid: Real) -> tuple[Real, Real]:
    """The step responses over one period, and the values at 0 Hz."""
    order, size, shown = np.arange(1, len(grid) + 1)[:, None], _SAMPLES * len(grid), _shown(grid)
    integral = np.pad(_window(order / len(grid)) * spectrum / (2j * np.pi * order), ((1, 0), (0, 0)))
    period, phase = np.roll(size * np.fft.irfft(integral, size, axis=0), _LEAD, axis=0), np.arange(size) / size
    slope, level = np.polyfit(phase[shown:] - 1, period[shown:], 1)
    return period - level - slope * phase[:, None], -slope


def step_responses(frequency: Real, traces: Complex, grid: Real) -> Steps:
    """`traces` is (frequency, trace), and `grid` is from `harmonics`. The responses cover half a period."""
    (period, at_zero), shown = _period(interpolate(frequency, traces[:, None], grid)[:, 0], grid), _shown(grid)
    # A tail that outlasts the period bends the quiet stretch, and its error at the end is about this much of the bend.
    bend = np.polyfit(np.arange(len(period) - shown) / len(period), period[shown:], 2)[0] / 2
    between = [interpolation_error(frequency, trace[:, None, None], grid).mean() for trace in traces.T]
    doubts = np.ptp(period[shown:], axis=0), np.abs(bend), _misfit(frequency, traces, grid, period, at_zero), between
    return Steps((np.arange(shown) - _LEAD) / (_SAMPLES * grid[-1]), period[:shown], np.max(doubts, axis=0))


def quick_steps(frequency: Real, traces: Complex, grid: Real) -> Real:
    """For the many draws of an error, where only differences count: one plain spline serves all traces."""
    from scipy.interpolate import CubicSpline  # slow to import

    return _period(CubicSpline(frequency, traces)(grid), grid)[0][: _shown(grid)]

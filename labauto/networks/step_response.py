"""The response to a step, from a sweep that has no point at 0 Hz.

The sweep is taken at multiples of one frequency, so its response repeats with that period. A wrong value at 0 Hz adds a
ramp to the step response. Before the step arrives a device is at rest, so the value that levels that stretch is the
right one; and what is left in that stretch shows whether the response has died away within the period.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Complex, Real
from ..core.rf.interpolation import interpolate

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


def step_responses(frequency: Real, traces: Complex, grid: Real, *, checked: bool = True) -> Steps:
    """`traces` is (frequency, trace), and `grid` is from `harmonics`. The responses cover half a period."""
    count, size = len(grid), _SAMPLES * len(grid)
    order = np.arange(1, count + 1)[:, None]
    spectrum = _window(order / count) * interpolate(frequency, traces[:, None], grid)[:, 0] / (2j * np.pi * order)
    period = np.roll(size * np.fft.irfft(np.pad(spectrum, ((1, 0), (0, 0))), size, axis=0), _LEAD, axis=0)
    # In periods from the start of the record. The second half is the time before the next step.
    phase, shown = np.arange(size) / size, size // 2 + _LEAD
    slope, level = np.polyfit(phase[shown:] - 1, period[shown:], 1)
    period -= level + slope * phase[:, None]
    time = (np.arange(shown) - _LEAD) / (_SAMPLES * grid[-1])
    if not checked:
        return Steps(time, period[:shown], np.full(traces.shape[1], np.nan))
    # A tail that outlasts the period bends the quiet stretch, and its error at the end is about this much of the bend.
    bend = np.polyfit(phase[shown:] - 1, period[shown:], 2)[0] / 2
    doubts = np.ptp(period[shown:], axis=0), np.abs(bend), _misfit(frequency, traces, grid, period, -slope)
    return Steps(time, period[:shown], np.max(doubts, axis=0))

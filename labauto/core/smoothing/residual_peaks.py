"""What a smoothed trace has lost besides noise: a spike, a bump or a ripple in its residual."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Complex, Real, power
from ..statistics import RARE, mean_square_limit, running_mean

_FALSE_PEAK = np.exp(-4)  # for each width: about one trace of pure noise in twenty, which costs only some smoothing


@dataclass(frozen=True)
class Feature:
    distance: Real  # of each point from it, in points
    turn: float  # radians a point: how fast a curve must be able to change to follow it


def strongest_feature(residual: Complex) -> Feature | None:
    """In a residual whose noise has rms 1, from the spectra of windows of every width.

    Weaker ones are left for later, because they may be only what the smoothing spread from the strongest.
    """
    count = len(residual)
    widths = sorted({min(2**k, count) for k in range(count.bit_length() + 1)})
    best, turn, points = 0.0, 0.0, np.zeros(count, dtype=bool)
    for width in widths:
        limit = mean_square_limit(1, _FALSE_PEAK / (count * width**1.4))  # a wide false alarm costs more
        starts = np.r_[0 : count - width : max(1, width // 2), count - width]
        spectra = power(np.fft.fft(sliding_window_view(residual, width)[starts], 2 * width)) / width
        window, line = np.unravel_index(spectra.argmax(), spectra.shape)
        if spectra[window, line] > max(limit, best):
            best, points, margin = spectra[window, line], np.zeros(count, dtype=bool), width // 2 + 1
            for start in starts[spectra[:, line] > max(limit, best / 4)]:
                points[max(0, start - margin) : start + width + margin] = True
            turn = np.pi * min(1, (min(line, 2 * width - line) + 1) / width)
    if not best:
        return None
    inside, every = np.flatnonzero(points), np.arange(count)
    nearest = inside[np.searchsorted((inside[1:] + inside[:-1]) / 2, every)]
    return Feature(np.abs(every - nearest).astype(float), turn)


def excess_power(residual: Complex, expected: Real) -> Real:
    """How much more power than `expected` the residual holds around each point, where that is beyond chance."""
    excess = np.zeros(len(residual))
    for width in (16, 64, 256):
        mean = np.maximum(running_mean(expected, width), 1e-12)
        ratio = running_mean(power(residual), width) / mean
        beyond = ratio > mean_square_limit(min(width, len(residual)), RARE)
        excess = np.maximum(excess, (ratio - 1) * expected * beyond)
    return excess


def roughness(values: Complex, variance: Real) -> float:
    """The variance of a trace's noise, as a multiple of `variance`, from fourth differences. It ignores features."""
    kernel = np.array([1, -4, 6, -4, 1] if len(values) > 8 else [1, -2, 1])
    ratios = power(np.convolve(values, kernel, "valid")) / np.convolve(variance, kernel**2, "valid")
    return float(np.median(ratios) / np.log(2))

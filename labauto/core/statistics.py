"""Limits on chance, each with its false-alarm rate, and statistics along the band. Errors are complex and Gaussian."""

import math
from statistics import NormalDist

import numpy as np

from .arrays import Real

RARE = 1e-4  # for a test that is made once for a result, or whose false alarm costs little
VERY_RARE = 1e-6  # for a test that is made at every frequency
GLITCH = 1e-8  # for condemning a point, against a level that is itself only estimated

MARGIN = 25.0
"""A solution whose χ² is within this of the best one's fits as well. The true one loses by more once in 10¹¹."""

DECISIVE = 12.0
"""A band-wide difference in χ² beyond this settles a choice. The true one loses by more once in 10⁵."""

CLEAR_ODDS, CONVINCING_ODDS = 4.0, 7.0
"""Log odds for a sign. One that is chosen at these odds is wrong once in 56, and once in 1,100."""

ROUNDING_NOISE = 1e-9
"""Residuals below this are the rounding of files, whatever their pattern."""


def mean_square_limit(dof: float, chance: float) -> float:
    """What the mean square of `dof` values of rms 1 exceeds with this chance.

    Beyond one value it is Wilson and Hilferty's approximation, which errs high and spares SciPy's slow import.
    """
    if dof <= 1:
        return -math.log(chance)
    return (1 - 1 / (9 * dof) - NormalDist().inv_cdf(chance) / (3 * math.sqrt(dof))) ** 3


def power_ratio_limit(chance: float) -> float:
    """What the ratio of two squared misfits, of the same unknown noise, exceeds with at most this chance."""
    return 1 / chance


def running_mean(values: Real, width: int) -> Real:
    """The mean of the `width` values around each one, leaving out NaN."""
    present = np.isfinite(values)
    width = min(width, len(values))
    first = (np.arange(len(values)) - width // 2).clip(0, len(values) - width)
    # Not by cumulative sums, in which one huge value would wipe out the small ones after it.
    total, count = (np.convolve(v, np.ones(width), "valid")[first] for v in (np.where(present, values, 0), present))
    return np.divide(total, count, out=np.full(len(values), np.nan), where=count > 0)


def running_median(values: Real, width: int) -> Real:
    """The median of the `width` values around each one. NaN counts as large."""
    if not len(values):
        return values
    width = min(width, len(values))
    first = (np.arange(len(values)) - width // 2).clip(0, len(values) - width)
    windows = np.lib.stride_tricks.sliding_window_view(np.where(np.isnan(values), np.inf, values), width)
    return np.median(windows, axis=1)[first]

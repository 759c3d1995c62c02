"""Limits on chance, each with its false-alarm rate, and statistics along the band. Errors are complex and Gaussian."""

import math
from statistics import NormalDist
from typing import Any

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

LEAN = 7.0
"""Errors that persist over frequency can favour a false solution by this much χ² at every point, once in 10⁴."""

ROUNDING_NOISE = 1e-9
"""Residuals below this are the rounding of files, whatever their pattern."""


def mean_square_limit(dof: float | Real, chance: float) -> Any:
    """What the mean square of `dof` values of rms 1 exceeds with this chance.

    Beyond one value it is Wilson and Hilferty's approximation, which errs high and spares SciPy's slow import.
    """
    many = np.maximum(dof, 1)
    limit = (1 - 1 / (9 * many) - NormalDist().inv_cdf(chance) / (3 * np.sqrt(many))) ** 3
    return np.where(many > 1, limit, -math.log(chance))[()]


def misfit_limit(dof: float | Real, lasting: float | Real, points: float, chance: float) -> Any:
    """The same for the cost of a fit over `dof`, pooled over so many frequencies.

    `lasting` of its `dof` are due to errors that persist over frequency, and pooling does not average those.
    """
    passing = np.maximum(dof - lasting, 0)
    cost = passing * mean_square_limit(passing * points, chance / 100) + lasting * mean_square_limit(lasting, chance)
    return cost / np.maximum(passing + lasting, 1e-9)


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

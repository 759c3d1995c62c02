"""The segments of a sweep whose bands lie far apart, found from its frequencies."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .arrays import Indices, Mask, Real

_WIDE = 3.0  # times a step nearby
_NEARBY = 3  # steps on each side, so that a segment may be a single point
_MOST_GAPS = 63  # an uneven grid has no end of them, and the widest matter


def _regular(steps: Real) -> Mask:
    """The steps in a run of three that are equal, but for rounding."""
    runs = sliding_window_view(steps, 3)
    return np.convolve(runs.max(axis=1) < 1.05 * runs.min(axis=1), np.ones(3)) > 0


def gaps(frequency: Real) -> Indices:
    """The first point after each gap: a step that is wide for its place, and no part of a linear or log sweep."""
    steps = np.diff(frequency)
    if len(steps) < 2:
        return np.zeros(0, dtype=np.intp)
    wide = steps > _WIDE * sliding_window_view(np.pad(steps, _NEARBY, "edge"), 2 * _NEARBY + 1).min(axis=1)
    if len(steps) > 2:
        wide &= ~_regular(steps) & ~_regular(steps / frequency[1:])
    found = np.flatnonzero(wide)
    return np.sort(found[np.argsort(-steps[found], kind="stable")[:_MOST_GAPS]]) + 1


def segments(frequency: Real, points: Indices | None = None) -> list[slice]:
    """The stretches between the gaps, as slices of the grid, or of some rising `points` of it. None is empty."""
    edges = np.r_[0, gaps(frequency), len(frequency)]
    edges = edges if points is None else np.searchsorted(points, edges)
    return [slice(first, end) for first, end in pairwise(np.unique(edges).tolist())]


def widest_step(frequency: Real) -> float:
    """Within the segments."""
    return float(np.delete(np.diff(frequency), gaps(frequency) - 1).max(initial=1e-300))

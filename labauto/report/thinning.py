"""Choosing the points that a plot shows, so that no spike, notch or gap is lost."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Indices, Real


def _peaks(score: Real, starts: Indices) -> Indices:
    """Where `score` is largest in each bucket. NaN loses to any number."""
    score = np.where(np.isnan(score), -np.inf, score)
    largest = np.repeat(np.maximum.reduceat(score, starts), np.diff(starts, append=len(score)))
    hits = np.flatnonzero(score == largest)
    return hits[np.searchsorted(hits, starts)]


def bucket_starts(points: int, most: int) -> Indices:
    """The first index of each of at most `most` nearly equal stretches."""
    buckets = min(points, most)
    return np.arange(buckets) * points // buckets


def thinned_points(scores: Sequence[Real], most: int) -> Indices:
    """At most `most` points: both ends, and every score's peak in each stretch, so that no spike or gap disappears."""
    points = len(scores[0])
    if points <= most:
        return np.arange(points)
    starts = bucket_starts(points, max(1, (most - 2) // len(scores)))
    return np.unique(np.concatenate([[0, points - 1], *(_peaks(score, starts) for score in scores)]))


def extremes(values: Real) -> list[Real]:
    """Scores for the highest and lowest value; a missing value beats the lowest, so that gaps stay gaps."""
    return [values, np.where(np.isnan(values), np.inf, -values)]

"""Choosing among solutions that fit equally well: by fit, passivity, `stronger` and continuity, over the whole band."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complex, Indices, Mask, Real, power
from ..segments import gaps
from ..signs.chain import cheapest_path
from ..statistics import DECISIVE
from .local_minima import Pool

_JUMP = 30.0  # on the scale of χ²


@dataclass(frozen=True)
class Choice:
    x: Complex
    cost: Real
    contested: Indices  # points where nothing rules out another solution
    rival: Complex  # the farthest such solution, at those points
    gap: Real  # there, the squared distance of each parameter from its farthest value in any such solution
    had_equals: bool  # other solutions fit as well, whether or not something ruled them out


def _jumps(pool: Pool, points: Indices) -> Real:
    """(edge, from, to): no cost for going on to the nearest solution, however far, so no branch wins by smoothness."""
    width = len(pool.cost)
    held = np.isfinite(pool.cost[:, points])
    distance = np.full((len(points) - 1, width, width), np.inf)
    for i, j in np.ndindex(width, width):
        edges = np.flatnonzero(held[i, :-1] & held[j, 1:])
        distance[edges, i, j] = pool.groups.distance(pool.x[i, points[edges]], pool.x[j, points[edges + 1]])
    nearest = np.minimum(distance.min(axis=1, keepdims=True), distance.min(axis=2, keepdims=True))
    with np.errstate(invalid="ignore"):
        ratio = np.nan_to_num(distance / (nearest + pool.tolerance), nan=np.inf)
    # Where the sweep is too coarse to follow any solution, continuity says nothing.
    size = np.linalg.norm(pool.x[0, points[1:]], axis=1)
    followed = distance.min(axis=(1, 2)) < 0.5 * size
    followed &= np.diff(np.searchsorted(gaps(pool.band.experiment.frequency), points, side="right")) == 0
    return _JUMP * np.clip((ratio - 1.5) / 2.5, 0, 1) * followed[:, None, None]


def _with_neighbours(mask: Mask) -> Mask:
    return mask | np.r_[mask[1:], False] | np.r_[False, mask[:-1]]


def choose(pool: Pool) -> Choice:
    x, cost = pool.x[0], pool.cost[0]
    solved = np.flatnonzero(np.isfinite(cost))
    points = solved[_with_neighbours(pool.count[solved] > 1)] if len(solved) else solved
    had_equals = int(pool.tied.sum()) >= min(3, len(cost)) and not pool.misfits
    if not len(points):
        return Choice(x, cost, points, x[points], power(x[points]), had_equals)
    costs = pool.cost[:, points]
    excess = (costs - costs.min(axis=0)) / pool.unit(costs.min(axis=0))
    excess = np.where(excess > pool.lean, excess, excess / len(cost))
    objections = np.nan_to_num(pool.objection[:, points])
    path, extra = cheapest_path((excess + objections).T, _jumps(pool, points))
    column = np.arange(len(points))
    extra[column, path] = np.inf
    contested = extra.min(axis=1) < DECISIVE
    x, cost = x.copy(), cost.copy()
    x[points], cost[points] = pool.x[path, points], costs[path, column]
    points, open_slots = points[contested], extra[contested].T < DECISIVE
    others = np.array([pool.groups.align(solutions[points], x[points]) for solutions in pool.x])
    apart = np.where(open_slots[:, :, None], power(others - x[points]), 0)
    rival = others[apart.sum(axis=2).argmax(axis=0), np.arange(len(points))]
    return Choice(x, cost, points, rival, apart.max(axis=0), had_equals)

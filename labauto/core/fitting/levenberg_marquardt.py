"""Damped complex Gauss-Newton, batched over frequency."""

from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from .. import effort
from ..arrays import Complex, Indices, Mask, Real
from .chunks import ChunkedProblem
from .linearised import Normal
from .problem import Problem

_CONVERGED = 1e-9  # predicted gain, as a share of the cost
_PATIENCE = 8  # iterations in which a fit must make headway, or it is creeping along a valley
_ROUNDING = 1e-15
_RUNAWAY = 1e5
_SMALL_STEP = 1e-4
_ENOUGH = 1e-3  # of χ². With errors beside noise it has a scale of its own, so less precision will do
_FORESEEN, _WITHIN_ERRORS = 0.3, 1e3  # likewise


def _normal(problem: Problem, x: Complex) -> tuple[Real, Normal]:
    local = problem.linearise(x)
    return local.cost, local.normal


def _each(change: Callable[..., Complex], *normals: Any) -> Any:
    """The normal equations, with this done to their arrays over frequency."""
    if isinstance(first := normals[0], tuple):
        return type(first)(*(_each(change, *fields) for fields in zip(*normals, strict=True)))
    return change(*normals) if np.iscomplexobj(first) else first


def _restored(points: Mask, new: Complex, old: Complex) -> Complex:
    new[points] = old[points]
    return new


def _fit(problem: Problem, start: Complex, ceiling: Real, iterations: int) -> tuple[Complex, Real]:
    """The damping is proportional to the cost, so far from a solution a step moves S by about 1 at most, and near
    one it is pure Gauss-Newton, whatever the scale of the data.
    """
    x = problem.model.layout.holding(start)
    active = np.arange(len(x))
    rounding = ((_ROUNDING / problem.scatter) ** 2).sum(axis=1)
    damping, last_gain, earlier = np.ones(len(x)), np.zeros(len(x)), np.full(len(x), np.inf)
    cost, normal = _normal(problem, x)
    damping[cost < _WITHIN_ERRORS * problem.model.size] = 1e-3  # a start that all but fits needs none
    for iteration in range(iterations):
        now = cost[active]
        step, gain = normal.step(damping[active] * now)
        # If the gains shrink so fast that the next will be negligible, this step is the last and needs no check.
        small = np.abs(step).max(axis=1) < _SMALL_STEP
        shrinking = small & (gain < 1e-2 * now) & (gain**2 < _CONVERGED * now * last_gain[active])
        converged = shrinking | (gain <= _CONVERGED * now + rounding[active] + _ENOUGH * problem.lasting)
        last = converged & small
        x[active[last]] += step[last]
        cost[active[shrinking]] -= gain[shrinking]
        going = np.isfinite(gain) & ~converged & (np.abs(x[active]).max(axis=1) < _RUNAWAY)
        if (near := going & (damping[active] < 1e-2) & (np.abs(step).max(axis=1) < 0.1)).any():
            # Where the step does just what the linear model said, a new Jacobian would find nothing more.
            reached = problem.at(np.flatnonzero(near)).cost(x[active[near]] + step[near])
            unit = 1 if problem.lasting else np.minimum(reached / problem.model.size, 1)  # exact data goes on
            near[near] = borne_out = np.abs(now[near] - gain[near] - reached) < _FORESEEN * unit
            x[active[near]], cost[active[near]] = x[active[near]] + step[near], reached[borne_out]
            going &= ~near
        if iteration % _PATIENCE == 0:
            going &= now < np.where(now > ceiling[active], 0.9, 0.995) * earlier[active]
            earlier = cost.copy()
        if not going.any():
            break
        if not going.all():
            problem = problem.at(np.flatnonzero(going))
            active, step, gain, normal = active[going], step[going], gain[going], _each(itemgetter(going), normal)
        trial = x[active] + step
        new_cost, new_normal = _normal(problem, trial)
        achieved = (cost[active] - new_cost) / gain
        better = achieved > 0
        last_gain[active] = gain * (np.abs(achieved - 1) < 0.01)
        damping[active] *= np.select([achieved > 0.6, achieved > 0.2, better], [0.2, 0.7, 2.0], 6.0)
        x[active[better]], cost[active[better]] = trial[better], new_cost[better]
        normal = new_normal if better.all() else _each(partial(_restored, ~better), new_normal, normal)
    return x, cost


def fit_band(
    band: ChunkedProblem,
    points: Indices,
    starts: Complex,
    ceiling: Real | float = np.inf,
    *,
    pull: tuple[Complex, float] | None = None,
    iterations: int = effort.ITERATIONS,
) -> tuple[Complex, Real]:
    """The nearest minimum to each start, and its cost, at these frequencies, which may repeat.

    A fit that stalls above `ceiling` is given up early. `pull` draws the unknowns to other values, within an rms.
    """
    x, cost = np.empty_like(starts), np.empty(len(points))
    ceilings = np.broadcast_to(ceiling, len(points))

    def job(part: slice, problem: Problem) -> None:
        problem = problem.pulled(pull[0][part], pull[1]) if pull else problem
        x[part], cost[part] = _fit(problem, starts[part], ceilings[part], iterations)

    band.each_chunk(points, job)
    return x, cost


def band_cost(band: ChunkedProblem, points: Indices, x: Complex) -> Real:
    cost = np.empty(len(points))

    def job(part: slice, problem: Problem) -> None:
        cost[part] = problem.cost(x[part])

    band.each_chunk(points, job)
    return cost

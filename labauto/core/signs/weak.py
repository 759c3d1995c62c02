"""Signs that only leakage or a faint signal ties: too weak to read at one frequency, so the whole band votes."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, compress
from typing import TYPE_CHECKING

import numpy as np

from .. import effort
from ..arrays import Complex, Indices, Mask, Real, power, spread, take
from ..fitting.levenberg_marquardt import fit_band
from ..fitting.problem import Problem
from ..statistics import DECISIVE, MARGIN
from .groups import SignGroups, single_ports
from .parity import LEAKAGE, unseen_flips

if TYPE_CHECKING:
    from ..search.local_minima import Pool

_FAINT = 100.0  # times the error of one measured value; the fit can absorb most of a signal below it
_NONLINEAR = 1e-3  # the share of a flip's cost that one linear step may fail to absorb


def _families(groups: SignGroups, exact: SignGroups) -> list[set[int]]:
    """For each exact group, the finer ones that make it up."""
    return [set(groups.labels[exact.labels == one].tolist()) for one in range(exact.count)]


def _every_flip(loose: SignGroups, exact: SignGroups) -> Iterator[tuple[int, ...]]:
    """Of part of an exact group. With many ports, only of single ones."""
    for _, *rest in map(sorted, _families(loose, exact)):
        sizes = range(1, len(rest) + 1) if len(exact.pins) <= effort.ALL_FLIPS_UP_TO else {1, len(rest)} - {0}
        yield from (flip for size in sizes for flip in combinations(rest, size))


def _least_signal(pool: Pool, points: Indices) -> Real:
    """That ties two signs firmly. Errors of parts scale with the signal, so they hide less than noise of their size."""
    noise = np.sqrt(pool.level / pool.band.at(points).precision().max(axis=1))
    stated = take(pool.band.experiment.largest_error(), points)
    return np.hypot(_FAINT * noise, np.minimum(_FAINT * stated, np.maximum(LEAKAGE, 10 * stated)))


def _candidates(pool: Pool, points: Indices, loose: SignGroups) -> tuple[list[tuple[int, ...]], set[tuple[int, ...]]]:
    """Flips that the netlists forbid but the fit of this device might absorb, and those that its signals leave out."""
    band, exact, x = pool.band, pool.groups, pool.x[0, points]
    least = _least_signal(pool, points)
    unseen = unseen_flips(exact, points, band.layout.matrices(x), least, effort.WEAK_FLIPS)
    if not (flips := list(dict.fromkeys([*unseen, *_every_flip(loose, exact)]))):
        return [], set()
    starts = np.concatenate([loose.flip(x, *flip) for flip in flips])
    whole, left, moved = np.empty((3, len(starts)))

    def job(part: slice, problem: Problem) -> None:
        local = problem.linearise(starts[part])
        step, gain = local.normal.step(np.full(len(local.cost), 1e-30))
        whole[part], left[part] = local.cost, local.cost - gain
        moved[part] = np.linalg.norm(step, axis=1)

    band.each_chunk(np.tile(points, len(flips)), job)
    near = left < np.tile(pool.cost[0, points], len(flips)) + 10 * MARGIN * pool.level + _NONLINEAR * whole
    if pool.lean:  # with so much to fit, one linear step absorbs any flip, but only by going far
        near &= moved < np.maximum(LEAKAGE, exact.distance(starts, np.tile(x, (len(flips), 1))) / 2)
    return list(compress(flips, near.reshape(len(flips), -1).any(axis=1))), set(unseen)


def _try_flips(pool: Pool, points: Indices, starts: Complex) -> tuple[Complex, Real, Real, Real]:
    """The fit from each start, its excess cost, and how far it ends from its start and from the best fit so far."""
    best, best_cost = pool.x[0, points], pool.cost[0, points]
    x, cost = fit_band(pool.band, points, starts, 2 * best_cost + 2 * MARGIN * pool.level)
    back = pool.groups.distance(x, best)
    elsewhere = back > pool.groups.distance(starts, best) / 4
    pool.offer(points[elsewhere], x[elsewhere])
    return x, cost - best_cost, np.linalg.norm(x - starts, axis=1), back


def find_weak_signs(pool: Pool, points: Indices) -> None:
    """Regroup the pool, so that signs which are weak at most of these points count as free until the band votes.

    A flip that is weak at only some of them joins the pool there, as a rival.
    """
    exact, points = pool.groups, points[np.isfinite(pool.cost[0, points])]
    if not len(points) or pool.band.experiment.dut.line:  # no port of a line can flip alone
        return
    loose = single_ports(pool.band.experiment)
    for _ in exact.labels:
        pool.doubt_level(points)
        flips, unseen = _candidates(pool, points, loose)
        if not flips:
            return
        before = pool.cost[:, points].min(axis=0)
        starts = np.concatenate([loose.flip(pool.x[0, points], *flip) for flip in flips])
        x, *figures = _try_flips(pool, np.tile(points, len(flips)), starts)
        if not (pool.cost[:, points].min(axis=0) < before - pool.unit(before)).any():
            break
    excess, moved, back = (np.median(figure.reshape(len(flips), -1), axis=1) for figure in figures)
    weak = np.flatnonzero((excess < 2 * MARGIN * pool.level) & (moved < np.minimum(LEAKAGE, back / 2)))
    # Where parts of the device are all but isolated, several flips lead to one solution. One stands for it.
    solutions, distinct = x.reshape(len(flips), len(points), -1), list[int]()
    for k in sorted(weak.tolist(), key=lambda k: (flips[k] not in unseen, moved[k])):
        if all(np.median(exact.distance(solutions[k], solutions[other])) > back[k] / 1e3 for other in distinct):
            distinct.append(k)
    if distinct and (groups := _freed(loose, exact, [set(flips[k]) for k in distinct])):
        pool.regroup(groups, max(pool.tolerance, 5 * float(moved[distinct].max())))


def _freed(loose: SignGroups, exact: SignGroups, flips: list[set[int]]) -> SignGroups | None:
    """The groups that these flips set free. None unless each can flip on its own, as a free sign does."""
    members = families = _families(loose, exact)
    for flip in flips:
        members = [part for whole in members for part in (whole & flip, whole - flip) if part]
    if all(own in families or own in flips or any(family - own in flips for family in families) for own in members):
        return loose.merged((min(own), group) for own in members for group in own)
    return None


def _convincing(pool: Pool, votes: Real) -> bool:
    """Errors that persist over frequency add up like evidence, so the average voter must lean one way too, and by as
    much as the whole misfit unless stated noise explains that.
    """
    explained = pool.band.noise_known and pool.level < 1.5
    lean = max(pool.lean, 1 if explained else np.clip(pool.band.redundancy, 1, MARGIN))
    chance = np.sqrt(2 * np.sum(votes.clip(max=0) ** 2))  # the scatter of the sum, as the dissenters show it
    return bool(votes.sum() > max(DECISIVE, lean * len(votes), 4 * chance))


def settle_weak_signs(pool: Pool, exact: SignGroups, x: Complex, trusted: Mask) -> tuple[Complex, SignGroups, Real]:
    """x must be continuous in `pool.groups`. Gives the fit with the best signs, the groups that stay free, and the
    variance that not knowing their signs adds beyond the signs themselves.
    """
    band, loose, everywhere = pool.band, pool.groups, np.arange(pool.band.points)
    good = np.flatnonzero(trusted)
    voters = good[spread(len(good), effort.VOTERS)]

    def preference(flipped: Complex, cost: Real) -> Real:
        other = fit_band(band, voters, flipped)[1]
        return np.clip((other - cost) / pool.unit(np.minimum(other, cost)), -100, 100)

    for _ in range(2 * loose.count):
        sample, cost = fit_band(band, voters, x[voters])
        votes = [preference(loose.flip(sample, group), cost) for group in range(loose.count)]
        worst = int(np.argmin(np.sum(votes, axis=1)))
        if votes[worst].sum() > -max(DECISIVE, len(voters)):
            break
        x = loose.flip(x, worst)
    x = fit_band(band, everywhere, x)[0]
    settled = {group for group, vote in enumerate(votes) if _convincing(pool, vote)}
    groups = loose.merged(pair for family in _families(loose, exact) for pair in combinations(family & settled, 2))
    variance = np.zeros(x.shape)
    for group in range(1, groups.count):
        flipped = groups.flip(x, group)
        variance += power(fit_band(band, everywhere, flipped)[0] - flipped) / 2
    return x, groups, variance

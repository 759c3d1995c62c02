"""Of the solutions that differ in the signs of a uniform line's modes, the one that a line can have."""

import numpy as np

from ...findings import Finding, Severity, in_places
from ..arrays import Complex, Indices, located, spread
from ..fitting.levenberg_marquardt import fit_band
from ..model.experiment import DUT
from ..model.parameters import Parameters
from ..rf.line_modes import Modes, physical_root, with_signs_of
from ..signs.tracking import longest_delay
from ..statistics import MARGIN
from .local_minima import Pool

_TRIED = 25  # points at which the sweeps are asked whether they see the signs themselves


def _with_device(layout: Parameters, x: Complex, s: Complex) -> Complex:
    x = x.copy()
    x[:, layout.index[DUT]] = s
    return x


def like(layout: Parameters, x: Complex, target: Complex) -> Complex:
    """x with the signs that the modes have in `target`."""
    return _with_device(layout, x, with_signs_of(layout.unpack(x, DUT), layout.unpack(target, DUT)))


def keep_roots_like(pool: Pool, target: Complex) -> None:
    """Turn each solution into its root with the target's signs. Where the sweeps forbid that, it stays."""
    x, cost, had_rivals = pool.x.copy(), pool.cost.copy(), pool.count > 1
    best = cost.min(axis=0)
    pool.cost[:], pool.tied[:] = np.inf, False
    for slot in range(len(cost)):
        held = np.flatnonzero(np.isfinite(cost[slot]))
        pool.offer(held, like(pool.band.layout, x[slot, held], target[held]))
    forbidden = np.isfinite(best) & ~(pool.cost.min(axis=0) < best + MARGIN * pool.unit(best))
    pool.cost[:, forbidden] = np.inf
    pool.x[: len(x), forbidden], pool.cost[: len(x), forbidden] = x[:, forbidden], cost[:, forbidden]
    for slot in range(len(cost)):
        held = np.flatnonzero(forbidden & np.isfinite(cost[slot]))
        pool.objection[slot, held] = pool.objections(held, x[slot, held])
    pool.tied &= had_rivals & ~forbidden & pool.keeps_rivals


def _unseen(pool: Pool, points: Indices) -> bool:
    """Whether the flip of one mode, or of all, fits as well at most of these points."""
    points = points[spread(len(points), _TRIED)]
    layout, x, cost = pool.band.layout, pool.x[0, points], pool.cost[0, points]
    with np.errstate(all="ignore"):
        modes = Modes.of(layout.unpack(x, DUT))
        count, fits = modes.theta.shape[1], np.zeros(len(points), dtype=bool)
        for signs in (-np.ones(count), *(1 - 2 * np.eye(count))):
            start = _with_device(layout, x, modes.flipped(signs[None]))
            other, other_cost = fit_band(pool.band, points, np.where(np.isfinite(start), start, x))
            stays = np.linalg.norm(other - start, axis=1) < np.linalg.norm(other - x, axis=1)
            fits |= stays & (other_cost < cost + MARGIN * pool.unit(cost))
    return bool(fits.mean() > 0.5)


def settle_modes(pool: Pool) -> list[Finding]:
    """Leave the pool with a line's own signs. Says what rests on them, and where they are in doubt."""
    layout, frequency = pool.band.layout, pool.band.experiment.frequency
    solved = np.isfinite(pool.cost[0])
    if not solved.any():
        return []
    s, sure = physical_root(np.where(solved[:, None, None], layout.unpack(pool.x[0], DUT), np.nan), frequency)
    keep_roots_like(pool, target := _with_device(layout, pool.x[0], s))
    kept = np.isclose(like(layout, pool.x[0], target), pool.x[0], atol=1e-6).all(axis=1)
    found = []
    if (sure & ~kept).sum() > solved.sum() / 2:
        found.append(Finding("line-ends-crossed", Severity.DOUBTFUL))
    elif _unseen(pool, np.flatnonzero(solved)):
        if sure.any():
            delay = float(f"{longest_delay(frequency):.2g}")
            found.append(Finding("sign-from-line", Severity.NOTE, {"longest_delay": delay}))
        if (doubted := solved & ~(sure & kept)).any():
            found.append(in_places("line-signs-open", Severity.DOUBTFUL, located(doubted, frequency)))
    return found

"""The global search: random starts at a few frequencies, continuation to the rest, restarts where it fails."""

import numpy as np

from .. import effort
from ..arrays import Complex, Indices, Mask, Real, random_device, spread, transpose
from ..fitting.chunks import ChunkedProblem
from ..progress import stage
from ..signs.groups import sign_groups, single_ports
from ..signs.weak import find_weak_signs
from ..statistics import MARGIN, running_median
from .folds import across_fold
from .local_minima import NOT_PASSIVE, Pool


class Search:
    def __init__(self, band: ChunkedProblem) -> None:
        self.band = band
        self.rng = np.random.default_rng(0)
        self.exact_groups = sign_groups(band.experiment)
        self.pool = Pool(band, self.exact_groups)
        self.round_fits = int(np.clip(effort.ROUND_FLOPS / band.work, 10, effort.ROUND_FITS))
        self.expect_passive = False

    @property
    def spent(self) -> bool:
        return self.pool.fits > effort.SPARE_ROUNDS * self.round_fits + effort.FITS_A_POINT * self.band.points

    def refine(self, start: Complex) -> Pool:
        """For a start that is `direct`. There is nothing to search for, but a bad point may need its neighbours."""
        pool, everywhere = self.pool, np.arange(self.band.points)
        usable = everywhere[np.isfinite(start).all(axis=1)]
        pool.offer(usable, start[usable])
        pool.measure_level(everywhere)
        pool.keeps_rivals = False
        for _ in range(2):
            self._spread_from(everywhere, np.flatnonzero(np.isfinite(pool.cost[0])), forced=False)
        return pool

    def run(self, start: Complex | None = None, unique: bool = False) -> Pool:
        """`unique` promises that `start`, where it fits, has no rival."""
        band, pool = self.band, self.pool
        everywhere = np.arange(band.points)
        if start is not None:
            usable = everywhere[np.isfinite(start).all(axis=1)]
            pool.offer(usable, start[usable])
        probes = _probes(band)
        if not (unique and (pool.cost[0, probes] < pool.acceptable(pool.floor)).mean() > 0.5):
            self.explore(probes, rounds=1 if unique and not band.noise_known else 12)
        pool.measure_level(probes if start is None else everywhere)
        had_equals = pool.tied.any()
        find_weak_signs(pool, np.union1d(probes, everywhere[[0, -1]]))
        if had_equals and pool.groups is not self.exact_groups:
            self.explore(probes, rounds=3)
        self.expect_passive = bool(pool.tied[probes].any() and np.median(pool.objection[0, probes]) < NOT_PASSIVE / 2)
        stride = 1
        while start is None and band.points / stride > effort.COARSE_POINTS:
            stride *= 4
        while stride:
            self._solve_grid(np.union1d(everywhere[::stride], probes))
            stride //= 4
        if not (unique or pool.misfits):
            with stage("searching"):
                self._look_across_folds(everywhere[np.isfinite(pool.cost[0])])
        if pool.tied.any() and not pool.misfits:
            self._hunt_rivals(everywhere)
        return pool

    def _look_across_folds(self, points: Indices) -> None:
        starts, excess = across_fold(self.band, points, self.pool.x[0, points])
        promising = excess < 100 * MARGIN * self.pool.level  # the model is rough
        self.pool.offer(points[promising], starts[promising])

    @stage("searching")
    def _hunt_rivals(self, grid: Indices) -> None:
        """Where rivals exist, a good fit proves nothing: every point tries its neighbours' solutions, and where
        those are too far off to lead anywhere, random ones.
        """
        pool = self.pool
        self._spread_from(grid, np.flatnonzero(np.isfinite(pool.cost[0, grid])), forced=True)
        far = np.r_[_steps(pool, grid) > 0.25 * np.linalg.norm(pool.x[0, grid[1:]], axis=1), False]
        lost = np.flatnonzero(far | np.roll(far, 1))
        each = max(1, self.round_fits // 12)
        for chosen in np.array_split(lost, -(-len(lost) // each)) if len(lost) else ():
            if self.spent:
                break
            self._spread_from(grid, chosen[self._restart(grid[chosen])], forced=True)

    def explore(self, points: Indices, rounds: int) -> None:
        """Restart at these points until the best fit keeps recurring, and no new rival turns up."""
        pool = self.pool
        for done in range(rounds):
            found = self._restart(points)
            best = pool.cost[:, points].min(axis=0)
            good = best < pool.acceptable(pool.floor)
            # A fit that misses the known noise may be a local minimum, so it must recur more often.
            sure = pool.hits[points] >= np.where(good, 1, 3 if done >= 2 or not self.band.noise_known else np.inf)
            rivals = (pool.tied[points] & found & (good | (done < 2))).any()
            if sure.mean() > 0.7 and not rivals:
                break

    def random_starts(self, points: Indices) -> Complex:
        experiment = self.band.experiment
        matrices = {name: experiment.known[name].at(points).s for name in self.band.layout.uncertain}
        for name, unknown in experiment.unknowns.items():
            gain = self.rng.uniform(0.4, 1.0, (len(points), 1, 1))
            if unknown.active:
                gain *= 10 ** self.rng.uniform(0, 1.2, gain.shape)
            matrices[name] = gain * random_device(self.rng, len(points), unknown.ports, unknown.reciprocal, 1.0)
        return self.band.layout.holding(self.band.layout.pack(matrices))

    def _mirrors(self, x: Complex) -> list[Complex]:
        """Wrong signs and the transpose are the usual local minima, so each is a good start from the other."""
        experiment, layout = self.band.experiment, self.band.layout
        singles = single_ports(experiment)
        sizes = np.bincount(self.exact_groups.labels)[self.exact_groups.labels]
        mirrors = [singles.flip(x, port) for port in np.flatnonzero(sizes > 1).tolist()]
        if not all(unknown.reciprocal for unknown in experiment.unknowns.values()):
            matrices = layout.matrices(x)
            mirrors.insert(0, layout.pack(matrices | {k: transpose(matrices[k]) for k in experiment.unknowns}))
        return mirrors

    def _restart(self, points: Indices) -> Mask:
        """One round of random starts, then of the best fit's mirror images. Says which points gained."""
        pool, each = self.pool, max(2, self.round_fits // len(points))
        repeated = np.repeat(points, each)
        found = np.zeros(len(points), dtype=bool)
        found |= pool.try_out(repeated, self.random_starts(repeated)).reshape(len(points), each).any(axis=1)
        if mirrors := self._mirrors(pool.x[0, points])[: 2 * each]:
            found |= (
                pool.try_out(np.tile(points, len(mirrors)), np.concatenate(mirrors)).reshape(-1, len(points)).any(0)
            )
        return found

    def _poor(self, points: Indices) -> Mask:
        pool = self.pool
        poor = ~(pool.cost[:, points].min(axis=0) < pool.acceptable(pool.level))
        return poor | (self.expect_passive & (pool.objection[0, points] >= NOT_PASSIVE / 2))

    def _wanting(self, source: Indices, target: Indices) -> Mask:
        held = np.isfinite(self.pool.cost[:, source]).sum(axis=0) > np.isfinite(self.pool.cost[:, target]).sum(axis=0)
        return held | self._poor(target)

    def _continue(self, grid: Indices, source: Indices, direction: Indices, forced: Mask) -> None:
        """Offer the solutions at positions `source` of the grid to their neighbours, and onward while they gain."""
        pool = self.pool
        while len(source):
            target = source + direction
            keep = (target >= 0) & (target < len(grid))
            there = grid[target[keep]]
            keep[keep] = self._poor(there) if self.spent else forced[keep] | self._wanting(grid[source[keep]], there)
            source, target, direction = source[keep], target[keep], direction[keep]
            slot, edge = np.nonzero(np.isfinite(pool.cost[:, grid[source]]))
            occupied = np.isfinite(pool.cost[0, grid[target]])
            gained = np.unique(edge[pool.offer(grid[target[edge]], pool.x[slot, grid[source[edge]]])])
            source, direction, forced = target[gained], direction[gained], occupied[gained]

    def _spread_from(self, grid: Indices, source: Indices, forced: bool) -> None:
        self._continue(grid, np.tile(source, 2), np.repeat([1, -1], len(source)), np.full(2 * len(source), forced))

    def _solve_grid(self, grid: Indices) -> None:
        pool = self.pool
        for _ in range(2):  # first the empty points fill, then poor ones hear from their other side
            self._spread_from(grid, np.flatnonzero(np.isfinite(pool.cost[0, grid])), forced=False)
        idle = 0
        tries = np.zeros(len(grid), dtype=int)
        while idle < 2 and (poor := np.flatnonzero(self._poor(grid) & (tries < 6))).size:
            poor = poor[tries[poor] == tries[poor].min()]
            chosen = poor[spread(len(poor), max(1, self.round_fits // 8))]
            tries[chosen] += 1
            before = self._poor(grid).sum()
            self._spread_from(grid, chosen[self._restart(grid[chosen])], forced=True)
            idle = 0 if self._poor(grid).sum() < before else idle + 1
        # A jump between neighbours may be a rival that fits about as well: let each side try the other's.
        step = _steps(pool, grid)
        jumps = np.flatnonzero(step > 4 * running_median(step, 9) + pool.tolerance)
        self._continue(grid, np.r_[jumps, jumps + 1], np.repeat([1, -1], len(jumps)), np.ones(2 * len(jumps), bool))


def _steps(pool: Pool, grid: Indices) -> Real:
    """The distance from each point's best solution to the next point's."""
    pieces = (pool.x[0, grid[start : start + 4097]] for start in range(0, len(grid), 4096))
    return np.concatenate([pool.groups.distance(x[1:], x[:-1]) for x in pieces])


def _probes(band: ChunkedProblem) -> Indices:
    """A few frequencies, clear of the band's edges, where no sweep has a bad point."""
    whole = np.ones(band.points, dtype=bool)
    for step in band.experiment.steps:
        assert step.measured is not None
        whole &= np.isfinite(step.measured[:, step.valid]).all(axis=1)
    usable = np.flatnonzero(whole) if whole.any() else np.arange(band.points)
    return np.unique(usable[((np.arange(effort.PROBES) + 0.5) / effort.PROBES * len(usable)).astype(int)])

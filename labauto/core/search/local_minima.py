"""The distinct solutions found so far at each frequency that fit about equally well."""

import numpy as np

from .. import effort
from ..arrays import PASSIVE, Complex, Indices, Mask, Real, largest_gain, take
from ..fitting.chunks import ChunkedProblem
from ..fitting.levenberg_marquardt import band_cost, fit_band
from ..fitting.problem import PROVISIONAL_NOISE
from ..model.experiment import Unknown
from ..signs.groups import SignGroups
from ..statistics import LEAN, MARGIN, ROUNDING_NOISE, VERY_RARE, mean_square_limit

NOT_PASSIVE = 100.0
_GAIN_SLACK = 4.0  # times the largest stated error, which can give a lossless device gain
_NOT_STRONGER = 40.0
_GROSS_FACTOR, _GROSS_RESIDUAL = 30.0, 0.02  # rms: against the stated noise, and with none stated


def objection(unknown: Unknown, s: Complex, slack: Real | float = 0.0) -> Real:
    """What passivity and `stronger` hold against S, on the scale of χ². It only ever breaks ties."""
    total = np.zeros(len(s))
    if not (unknown.active or unknown.open):
        total += NOT_PASSIVE * np.clip((largest_gain(s) - PASSIVE - slack) / 0.1, 0, 1)
    if unknown.stronger:
        forward, reverse = np.abs(s[:, *unknown.stronger]), np.abs(s[:, *unknown.stronger[::-1]])
        total += _NOT_STRONGER * np.clip(20 * (reverse - forward) / (reverse + forward + 1e-300), 0, 1)
    return total


class Pool:
    """`x[k, f]` is the k-th solution at frequency f, best first. An empty place costs infinity."""

    def __init__(self, band: ChunkedProblem, groups: SignGroups) -> None:
        self.band, self.groups = band, groups
        self.x = np.full((1, band.points, band.layout.size), np.nan, dtype=complex)
        self.cost = np.full((1, band.points), np.inf)
        self.objection = np.zeros((1, band.points))
        self.hits = np.zeros(band.points, dtype=int)  # how often the best cost was reached
        self.fits = 0
        self._slack = _GAIN_SLACK * band.experiment.largest_error()
        # What errors that persist over frequency may put in favour of a false solution, at every point alike.
        self.lean = LEAN * band.experiment.has_lasting_errors
        self.keeps_rivals = True
        self.tolerance = 1e-6  # solutions nearer than this are one
        self.tied = np.zeros(band.points, dtype=bool)  # the best fit has had an equal, even one with gain
        self.floor = 1.0 if band.noise_known else (ROUNDING_NOISE / PROVISIONAL_NOISE) ** 2
        self.level = self.floor  # the cost of one redundant value in a good fit

    @property
    def count(self) -> Indices:
        return np.isfinite(self.cost).sum(axis=0)

    @property
    def misfits(self) -> bool:
        """Whether even the best fits are far off. The model is then wrong, and its many poor minima are no rivals."""
        return self.level > (_GROSS_FACTOR if self.band.noise_known else _GROSS_RESIDUAL / PROVISIONAL_NOISE) ** 2

    def unit(self, cost: Real) -> Real:
        """The cost that counts as 1 in χ² at a point whose best fit costs this much."""
        return np.maximum(self.level, cost / (self.band.redundancy + 4))

    def acceptable(self, level: float) -> float:
        dof = max(self.band.redundancy, 1)
        return level * dof * mean_square_limit(dof, VERY_RARE)

    def objections(self, points: Indices, x: Complex) -> Real:
        layout, unknowns, slack = self.band.layout, self.band.experiment.unknowns, take(self._slack, points)
        return np.sum([objection(unknown, layout.unpack(x, name), slack) for name, unknown in unknowns.items()], axis=0)

    def measure_level(self, points: Indices) -> None:
        best = self.cost[:, points].min(axis=0)
        if self.band.redundancy > 0 and np.isfinite(best).any():
            self.level = max(self.floor, float(np.median(best[np.isfinite(best)])) / (self.band.redundancy - 1 / 3))

    def doubt_level(self, searched: Indices) -> None:
        """A level that well-searched points undercut by far came from wrong starts, not from noise."""
        level = self.level
        self.measure_level(searched)
        self.level = self.level if self.level < level / 100 else level

    def regroup(self, groups: SignGroups, tolerance: float) -> None:
        """Count solutions that differ by these signs as one from now on."""
        self.groups, self.tolerance = groups, tolerance
        for slot in range(1, len(self.cost)):
            held = np.flatnonzero(np.isfinite(self.cost[slot]))
            self.cost[slot, held[groups.distance(self.x[slot, held], self.x[0, held]) < tolerance]] = np.inf
        self.tied[:] = False  # those equals may have been no more than these signs

    def try_out(self, points: Indices, starts: Complex) -> Mask:
        """`offer` for starts that are mostly far off: only those that come near the best are fitted to the end."""
        self.fits += len(points)
        x, cost = fit_band(self.band, points, starts, self.acceptable(self.level))
        best = self.cost.min(axis=0)
        np.minimum.at(best, points, cost)
        promising = np.flatnonzero(cost < 2 * best[points] + 4 * self.acceptable(self.level))
        new = np.zeros(len(points), dtype=bool)
        new[promising] = self.offer(points[promising], x[promising])
        return new

    def offer(self, points: Indices, starts: Complex) -> Mask:
        """Fit from these starts, and say which of them gave a new solution or a better one."""
        self.fits += len(points)
        best = self.cost[:, points].min(axis=0)
        x, cost = fit_band(self.band, points, starts, 0.0 if self.misfits else 2 * best + MARGIN * self.level)
        new = np.zeros(len(points), dtype=bool)
        waiting = np.argsort(cost, kind="stable")
        while len(waiting):
            best = self.cost[:, points[waiting]].min(axis=0)
            with np.errstate(invalid="ignore"):
                waiting = waiting[cost[waiting] < best + MARGIN * self.unit(best)]
            first = np.unique(points[waiting], return_index=True)[1]
            chosen, waiting = waiting[first], np.delete(waiting, first)
            for start in range(0, len(chosen), 4096):
                some = chosen[start : start + 4096]
                new[some] = self._admit(points[some], x[some], cost[some])
            if self.misfits or not self.keeps_rivals:  # the best of each point is in, and the rest only confirm it
                best = self.cost[:, points[waiting]].min(axis=0)
                np.add.at(self.hits, points[waiting], cost[waiting] < best + self.unit(best))
                break
        return new

    def _same(self, points: Indices, x: Complex, cost: Real, slot: int) -> Mask:
        """Whether x is this slot's solution again: near it, or with no ridge in the cost between them."""
        same = np.zeros(len(points), dtype=bool)
        held = np.flatnonzero(np.isfinite(self.cost[slot, points]))
        other, other_cost = self.x[slot, points[held]], self.cost[slot, points[held]]
        aligned = self.groups.align(x[held], other)
        same[held] = np.linalg.norm((aligned - other) * ~self.band.layout.open, axis=1) < self.tolerance
        far = ~same[held]
        between = band_cost(self.band, points[held[far]], (aligned[far] + other[far]) / 2)
        same[held[far]] = between < np.maximum(cost[held[far]], other_cost[far]) + 2 * self.unit(other_cost[far])
        return same

    def _admit(self, points: Indices, x: Complex, cost: Real) -> Mask:
        before = self.cost[:, points].min(axis=0)
        unit = self.unit(np.minimum(before, cost))
        improved = cost < before - unit
        self.hits[points] = np.where(improved, 1, self.hits[points] + (cost < before + unit))
        costs = np.vstack([self.cost[:, points], cost])
        repeated = np.zeros(len(points), dtype=bool)
        for slot in range(len(self.cost)):
            same = self._same(points, x, cost, slot)
            costs[slot, same & (cost < costs[slot])] = np.inf
            costs[-1, same & np.isfinite(costs[slot])] = np.inf
            repeated |= same
        objections = np.vstack([self.objection[:, points], self.objections(points, x)])
        excess = (costs - costs.min(axis=0)) / unit
        score = np.where(excess <= (0 if self.misfits else MARGIN), excess + objections, np.inf)
        equals = (excess < 1).sum(axis=0) > 1
        self.tied[points] = equals | (self.tied[points] & ~improved)
        score[score >= score.min(axis=0) + NOT_PASSIVE - 1] = np.inf
        width = min(effort.RIVALS, max(len(self.cost), int(np.isfinite(score).sum(axis=0).max())))
        if width > len(self.cost):
            self.x = np.concatenate([self.x, np.full_like(self.x[:1], np.nan)])
            self.cost = np.vstack([self.cost, np.full(self.band.points, np.inf)])
            self.objection = np.vstack([self.objection, np.zeros(self.band.points)])
        order, column = np.argsort(score, axis=0, kind="stable")[:width], np.arange(len(points))
        kept = np.isfinite(score[order, column])
        self.x[:, points] = np.concatenate([self.x[: len(costs) - 1, points], x[None]])[order, column]
        self.cost[:, points] = np.where(kept, costs[order, column], np.inf)
        self.objection[:, points] = objections[order, column]
        return (kept & (order == len(costs) - 1)).any(axis=0) & (improved | ~repeated)

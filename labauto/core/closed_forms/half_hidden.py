"""2r ports from r, by load sets (Maeda 4 and 5).

Maeda inverts each load matrix, and asks for three sets that satisfy 4.9. Here the first set is the reference, and
his matched sweep Saa (4.14) gives way to that of a virtual set which satisfies 4.9 by construction. So a match, a
singular thru, and loads that differ from port to port all work. Each set then gives W = U·w·Uᵀ (4.7), where W comes
from the sweeps, w from the loads, and U is Sau in the new reference.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from .. import effort
from ..arrays import Complex, Real, inverse, power, solve, transpose
from .algebra import TINY, block, mean, outer_root, shift, stack
from .reduced_steps import NO_LOAD, nonzero
from .solution import NotApplicable, Solution, Solver, on_vna
from .survey import Survey, Termination
from .witnesses import settle_signs

_FAR = np.exp(1j * np.pi / 3)  # as a cross ratio, the point furthest from three loads; no resistor lies there

Trio = tuple[Termination, Termination, Termination]
Change = tuple[Termination, Termination]  # two sets that differ on one port
Thru = tuple[Termination, int, int]  # a set, a column that is known, and the one that it gives


def _find_trio(sets: Sequence[Termination]) -> Trio | None:
    """Three sets that differ from each other on every port, as widely as a short search finds."""
    loads = np.array([np.diagonal(t.sample, axis1=1, axis2=2) for t in sets])

    def apart(a: Complex, b: Complex) -> Real:
        return np.sqrt(power(a - b).mean(axis=-2)).min(axis=-1)

    found = []
    for first in range(len(sets)):
        distance = apart(loads, loads[first])
        others = np.flatnonzero(distance > TINY)[: 8 * effort.LOAD_SETS]
        if len(others) >= 2:
            gaps = np.minimum(apart(loads[others, None], loads[others]), distance[others])
            gaps = np.minimum(gaps, gaps.T)
            i, j = np.unravel_index(gaps.argmax(), gaps.shape)
            if gaps[i, j] > TINY:
                found.append((gaps[i, j], (sets[first], sets[others[i]], sets[others[j]])))
        if len(found) == effort.LOAD_SETS:
            break
    return max(found, key=lambda pair: pair[0])[1] if found else None


def _find_changes(sets: Sequence[Termination]) -> dict[int, Change]:
    """By column of Sau."""
    changes = {}
    for column, port in enumerate(sets[0].first.hidden):
        alike: dict[tuple[int, ...], list[Termination]] = {}
        for t in sets:
            alike.setdefault((*t.labels[:port], NO_LOAD, *t.labels[port + 1 :]), []).append(t)
        options = [(group[0], other) for group in alike.values() for other in group[1:]][: effort.LOAD_SETS]
        if options:
            changes[column] = max(options, key=lambda pair: power(pair[0].sample - pair[1].sample).sum())
    return changes


class _Frame:
    """The reference of the first set, and the virtual set that makes 4.7 hold for all the others."""

    def __init__(self, trio: Trio, others: Sequence[Termination]) -> None:
        self.trio = trio
        self.base = trio[0].load()
        self.sweeps = [inverse(t.reading - trio[0].reading) for t in trio[1:]]
        self.loads = [inverse(t.load() - self.base) for t in trio[1:]]
        changes = stack(t.load() - self.base for t in (trio[0], *others))
        # Of two virtual sets, take the one further from the real ones. One that meets a real set gives no answer.
        above, below = (self._margin(ratio, changes)[:, None, None] for ratio in (_FAR, _FAR.conjugate()))
        ratio = np.where(above >= below - TINY, _FAR, _FAR.conjugate())
        ratio[np.maximum(above, below) < TINY] = np.nan
        self.virtual_sweep = self.sweeps[0] + ratio * (self.sweeps[1] - self.sweeps[0])
        self.virtual_load = self.loads[0] + ratio * (self.loads[1] - self.loads[0])

    def _margin(self, ratio: complex, changes: Complex) -> Real:
        """How far this virtual set stays from the real ones."""
        virtual = self.loads[0] + ratio * (self.loads[1] - self.loads[0])
        return np.abs(np.linalg.det(np.eye(virtual.shape[-1]) - changes @ virtual[:, None])).min(axis=1)

    def pair(self, t: Termination) -> tuple[Complex, Complex]:
        """W and w."""
        from_sweeps = shift(t.reading - self.trio[0].reading, self.virtual_sweep)
        return from_sweeps, shift(t.load() - self.base, self.virtual_load)

    def column(self, index: int, change: Change) -> Complex:
        """4.17, 5.12 and 5.18."""
        (big_a, a), (big_b, b) = self.pair(change[0]), self.pair(change[1])
        return outer_root((big_a - big_b) / (a - b)[:, index, index, None, None])

    def next_column(self, thru: Thru, known: Mapping[int, Complex]) -> Complex:
        """One column of the Sylvester equation L·U = U·D (4.20 to 4.22)."""
        t, old, new = thru
        (big, small), (big_unit, unit) = self.pair(t), self.pair(self.trio[1])
        d = small[:, :, old] / unit[:, old, old, None]
        rest = (big @ solve(big_unit, known[old][:, :, None]))[:, :, 0]
        return (rest - sum(column * d[:, k, None] for k, column in known.items())) / d[:, new, None]

    def device(self, columns: Mapping[int, Complex]) -> Complex:
        """Suu (5.19), and the way back to the sequence's reference and port order."""
        u = stack((columns[k] for k in sorted(columns)), axis=2)
        v = mean(load - transpose(u) @ sweep @ u for load, sweep in zip(self.loads, self.sweeps, strict=True))
        zero = np.zeros_like(self.base)
        shifted = np.block([[self.trio[0].reading, u], [transpose(u), v]])
        first = self.trio[0].first
        return block(
            shift(shifted, np.block([[zero, zero], [zero, -self.base]])), np.argsort(first.seen + first.hidden)
        )


def _thru_chain(sets: Sequence[Termination], start: int) -> list[Thru]:
    """Go from column to column, through sets that join two hidden ports to each other and to no third."""
    bridges = []
    for t in sets:
        if t.first.labels is None:
            coupled = nonzero(t.sample) | np.eye(len(t.first.hidden), dtype=bool)
            alone = (coupled | coupled.T).sum(axis=0) == 2
            bridges += [(t, old, new) for new, old in np.argwhere(coupled).tolist() if alone[new] and alone[old]]
    bridges.sort(key=lambda bridge: -power(bridge[0].sample[:, bridge[2], bridge[1]]).sum())
    chain, known = [], {start}
    while bridge := next((b for b in bridges if b[1] in known and b[2] not in known), None):
        chain.append(bridge)
        known.add(bridge[2])
    return chain


def _solver(survey: Survey, sets: Sequence[Termination], trio: Trio, direct: bool) -> Solver:
    first, hidden = trio[0].first, trio[0].first.hidden
    changes, chain = _find_changes([t for t in sets if t.first.labels is not None]), list[Thru]()
    if changes and not direct:
        start, chain = max(((column, _thru_chain(sets, column)) for column in changes), key=lambda way: len(way[1]))
        changes = {start: changes[start]}
    reached = {*changes, *(new for _, _, new in chain)}
    if lacking := [column for column in range(len(hidden)) if column not in reached]:
        port = hidden[lacking[0]]
        if direct or not changes:
            raise NotApplicable("no-single-change", [port], first.changed({port: trio[1].first.attached(port)}))
        i, j = sorted((hidden[min(reached, key=lambda k: abs(k - lacking[0]))], port))
        jumpered = {k: pin for k, pin in first.changed({i: f"dut.{j + 1}"}).items() if k != j}
        raise NotApplicable("no-thru", step=jumpered)
    others = [*(t for change in changes.values() for t in change), *(t for t, _, _ in chain)]

    def solve_columns() -> Solution:
        frame = _Frame(trio, others)
        columns = {column: frame.column(column, change) for column, change in changes.items()}
        for thru in chain:
            columns[thru[2]] = frame.next_column(thru, columns)
        return settle_signs(frame.device(columns), survey, [*trio, *others])

    return solve_columns


def half_hidden(survey: Survey, direct: bool) -> Solver:
    """One column of Sau from a changed load, and the others through thru loads.

    If `direct`, every column comes from a changed load, and thru loads only settle signs.
    """
    if survey.dut.ports % 2:
        raise NotApplicable("odd-ports", n=survey.dut.ports)
    n = survey.require(2, or_more=True, reciprocal=True)
    groups, lacks = survey.by_ports(n // 2), []
    for sets in groups:
        if trio := _find_trio([t for t in sets if t.first.labels is not None]):
            try:
                return _solver(survey, sets, trio, direct)
            except NotApplicable as lack:
                lacks.append(lack)
    if lacks:
        raise lacks[0]
    seen = groups[0][0].seen if groups else range(n // 2)
    hidden = [port for port in range(n) if port not in seen]
    raise NotApplicable("few-load-sets", hidden, dict.fromkeys(hidden) | on_vna(seen), seen=n // 2)

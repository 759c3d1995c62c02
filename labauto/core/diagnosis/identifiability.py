"""What a sequence can determine, before anything is measured."""

from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from labauto_sequences.pins import parameter_name

from ...findings import Finding, Refusal
from .. import effort
from ..arrays import Complex, power, spread
from ..fitting.chunks import ChunkedProblem
from ..fitting.rank import Rank, find_rank, null_space_of, random_unknowns, sample, with_open_values
from ..model.experiment import DUT, Experiment
from ..model.forward import Model, simulate
from ..model.parameters import Parameters, start_from
from ..model.terminated import Departures
from ..search.line_roots import keep_roots_like
from ..search.local_minima import Pool
from ..search.multistart import Search
from ..search.transposition import without_false_direction
from ..signs.groups import SignGroups, sign_groups
from ..signs.weak import find_weak_signs
from ..threads import one_blas_thread
from .ambiguity import rival_ambiguity, sign_ambiguities
from .remedies import Connections, connections, further_steps

_DEVICES = 4
_POINTS = 7


@dataclass(frozen=True)
class Structure:
    determined: bool
    missing: Finding | None  # why not, and what to add
    free_signs: list[list[int]]
    redundancy: int  # measured values beyond the independent ones
    ambiguities: list[Finding] = field(default_factory=list)
    tie_broken: bool = False  # other exact solutions exist, though passivity or `stronger` may rule them out


def _open_values(rank: Rank) -> list[str]:
    layout, loose = Parameters(rank.experiment), power(rank.null_space).sum(axis=1) > 1e-12
    return [
        parameter_name(row + 1, column + 1) + ("" if name == DUT else f" of {name}")
        for name, unknown in rank.experiment.unknowns.items()
        for row, column in np.argwhere(loose[layout.index[name]])
        if row <= column or not unknown.reciprocal
    ]


def _too_few_loads(experiment: Experiment) -> list[list[int]]:
    """Ports that only ever see one-port loads, and fewer than three different ones; each with that number."""
    seen: dict[int, set[complex | None]] = {port: set() for port in range(1, experiment.dut.ports + 1)}
    for step in experiment.steps:
        for pin, other in (pair for link in step.links for pair in (link, link[::-1]) if pair[0].part == DUT):
            part = experiment.known.get(other.part)
            seen[pin.port].add(complex(np.round(part.s[0, 0, 0], 9)) if part and part.ports == 1 else None)
    return [[port, len(loads)] for port, loads in seen.items() if None not in loads and 0 < len(loads) < 3]


def _completing_steps(rank: Rank) -> list[Connections]:
    """Steps that together leave nothing undetermined, simplest first; none if no such were found."""
    null_space, chosen = rank.null_space, []
    for candidates in further_steps(rank.experiment):
        model = Model(candidates)
        with np.errstate(all="ignore"):
            jacobian = np.nan_to_num(model.linearise(rank.x)[1][0])
        while null_space.shape[1]:
            seen = {step.name: jacobian[model.rows[step.name]] @ null_space for step in candidates.steps}
            gains = {name: np.linalg.matrix_rank(rows, tol=1e-8) for name, rows in seen.items()}
            best = max(candidates.steps, key=lambda step: gains[step.name])
            if not gains[best.name]:
                break
            chosen.append(connections(best, candidates))
            null_space = null_space @ null_space_of(seen[best.name], 100.0)
    return [] if null_space.shape[1] else chosen


def _missing_pairs(rank: Rank) -> list[list[int]]:
    """Ports that no step takes off their usual loads together, if that is all that is missing."""
    dut, departures = rank.experiment.dut, Departures(rank.experiment)
    seen = {pair for ports in departures.ports.values() for pair in combinations(ports, 2)}
    missing = [[a + 1, b + 1] for a, b in combinations(range(dut.ports), 2) if (a, b) not in seen]
    return missing if len(missing) * (1 if dut.reciprocal else 2) == rank.lacking else []


def undetermined(rank: Rank) -> Refusal:
    experiment, needed = rank.experiment, len(rank.null_space)
    round_trips = [] if experiment.dut.reciprocal else sign_groups(experiment).free_signs()
    return Refusal(
        "undetermined",
        given=needed - rank.lacking,
        needed=needed,
        open=_open_values(rank),
        few_loads=_too_few_loads(experiment),
        free_scale=[port for group in round_trips for port in group],
        pairs=_missing_pairs(rank),
        steps=_completing_steps(rank) if needed <= effort.ADVISED_UNKNOWNS else [],
    )


def _after_hints(groups: SignGroups) -> SignGroups:
    return groups.merged((groups.labels[hint.row], groups.labels[hint.column]) for hint in groups.experiment.dut.hints)


@one_blas_thread()
def signs_of(experiment: Experiment, device: Complex) -> tuple[list[list[int]], list[Finding]]:
    """The signs that this device may leave free at the steps' noise, though the netlists tie them for most."""
    chosen = spread(len(experiment.frequency), _POINTS)
    few, points = with_open_values(experiment).at(chosen), np.arange(len(chosen))
    truth = {name: part.s for name, part in few.known.items()} | random_unknowns(few) | {DUT: device[chosen]}
    x = start_from(few, truth)
    pool = Pool(ChunkedProblem(simulate(few, {name: truth[name] for name in few.unknowns}), x), sign_groups(few))
    pool.offer(points, x)
    find_weak_signs(pool, points)
    groups, middle = _after_hints(SignGroups(experiment, pool.groups.labels)), points[len(points) // 2 :][:1]
    return groups.free_signs(), sign_ambiguities(groups, (few.at(middle), x[middle]))


@one_blas_thread()
def analyse(experiment: Experiment, *, rivals: bool = True) -> Structure:
    """`rivals` adds the search for further exact solutions, on random passive devices, which takes most of the time."""
    experiment = with_open_values(experiment.nominal())
    rank = find_rank(experiment)
    hinted = _after_hints(sign_groups(experiment))
    redundancy = experiment.rows - Parameters(experiment).free_size + rank.lacking
    if rank.lacking:
        return Structure(False, undetermined(rank).finding, hinted.free_signs(), redundancy)
    structure = Structure(True, None, hinted.free_signs(), redundancy, sign_ambiguities(hinted))
    if not rivals:
        return structure
    few = sample(without_false_direction(experiment), _DEVICES)
    layout = Parameters(few)
    devices = layout.matrices(layout.holding(layout.pack(random_unknowns(few))))
    few = simulate(few, devices)
    band = ChunkedProblem(replace(few, steps=tuple(replace(step, noise=np.array([1e-7])) for step in few.steps)))
    search, points = Search(band), np.arange(band.points)
    search.pool.offer(points, band.layout.pack(devices))
    search.explore(points, rounds=3)
    pool = search.pool
    if experiment.dut.line:
        keep_roots_like(pool, band.layout.pack(devices))
    ambiguities = list(structure.ambiguities)
    if len(pool.cost) > 1:
        open_points = np.flatnonzero(np.isfinite(pool.cost[1]) & (pool.objection[1] < pool.objection[0] + 5))
        if len(open_points):
            here = open_points[:1]
            some = len(open_points) < _DEVICES
            ambiguities.append(rival_ambiguity(pool.groups, few.at(here), pool.x[0, here], pool.x[1, here], some=some))
    return replace(structure, ambiguities=ambiguities, tie_broken=bool(pool.tied.any()))

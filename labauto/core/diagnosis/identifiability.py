"""What a sequence can determine, before anything is measured."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Complex, spread
from ..fitting.problem import ChunkedProblem
from ..fitting.rank import explain_lack, find_rank, random_unknowns, sample
from ..model.experiment import DUT, Experiment
from ..model.forward import simulate
from ..search.local_minima import Pool
from ..search.multistart import Search
from ..search.transposition import without_false_direction
from ..signs.groups import SignGroups, sign_groups
from ..signs.weak import find_weak_signs
from ..threads import one_blas_thread
from .ambiguity import Ambiguity, rival_ambiguity, sign_ambiguities

_DEVICES = 4
_POINTS = 7


@dataclass(frozen=True)
class Structure:
    determined: bool
    missing: str  # why not, and what to add; it starts in lower case, to follow a file's name
    free_signs: list[list[int]]
    redundancy: int  # measured values beyond the independent ones
    ambiguities: list[Ambiguity] = field(default_factory=list)
    tie_broken: bool = False  # other exact solutions exist, though passivity or `stronger` may rule them out


def _after_hints(groups: SignGroups) -> SignGroups:
    return groups.merged((groups.labels[hint.row], groups.labels[hint.column]) for hint in groups.experiment.dut.hints)


@one_blas_thread()
def signs_of(experiment: Experiment, device: Complex) -> tuple[list[list[int]], list[Ambiguity]]:
    """The signs that this device may leave free at the steps' noise, though the netlists tie them for most."""
    chosen = spread(len(experiment.frequency), _POINTS)
    few, points = experiment.at(chosen), np.arange(len(chosen))
    truth = {name: part.s for name, part in few.known.items()} | random_unknowns(few) | {DUT: device[chosen]}
    pool = Pool(ChunkedProblem(simulate(few, {name: truth[name] for name in few.unknowns})), sign_groups(few))
    x = pool.band.layout.pack(truth)
    pool.offer(points, x)
    find_weak_signs(pool, points)
    groups, middle = _after_hints(SignGroups(experiment, pool.groups.labels)), points[len(points) // 2 :][:1]
    return groups.free_signs(), sign_ambiguities(groups, (few.at(middle), x[middle]))


@one_blas_thread()
def analyse(experiment: Experiment, *, rivals: bool = True) -> Structure:
    """`rivals` adds the search for further exact solutions, on random passive devices, which takes most of the time."""
    rank = find_rank(experiment)
    hinted = _after_hints(sign_groups(experiment))
    redundancy = sum(int(step.valid.sum()) for step in experiment.steps) - len(rank.null_space) + rank.lacking
    if rank.lacking:
        return Structure(False, explain_lack(rank), hinted.free_signs(), redundancy)
    structure = Structure(True, "", hinted.free_signs(), redundancy, sign_ambiguities(hinted))
    if not rivals:
        return structure
    few = sample(without_false_direction(experiment), _DEVICES)
    devices = random_unknowns(few)
    few = simulate(few, devices)
    band = ChunkedProblem(replace(few, steps=tuple(replace(step, noise=np.array([1e-7])) for step in few.steps)))
    search, points = Search(band), np.arange(band.points)
    search.pool.offer(points, band.layout.pack(devices))
    search.explore(points, rounds=3)
    pool = search.pool
    ambiguities = list(structure.ambiguities)
    if len(pool.cost) > 1:
        open_points = np.flatnonzero(np.isfinite(pool.cost[1]) & (pool.objection[1] < pool.objection[0] + 5))
        if len(open_points):
            here = open_points[:1]
            where = "" if len(open_points) == _DEVICES else " for some devices"
            ambiguities.append(rival_ambiguity(pool.groups, few.at(here), pool.x[0, here], pool.x[1, here], where))
    return replace(structure, ambiguities=ambiguities, tie_broken=bool(pool.tied.any()))

"""Trial fits at a few frequencies, to learn which change to an experiment would make its steps agree."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from ...findings import Refusal
from .. import effort
from ..arrays import Complex, spread, transpose
from ..calibration import recalibrated
from ..fitting.chunks import ChunkedProblem
from ..fitting.levenberg_marquardt import fit_band
from ..fitting.rank import find_rank
from ..fitting.uncertainty import expected_cost
from ..model.experiment import DUT, Experiment, Unknown
from ..model.parameters import start_from
from ..search.multistart import Search
from ..search.transposition import NEARLY_RECIPROCAL

_ANYTHING = 2.0  # an uncertainty that binds no passive part


@dataclass(frozen=True)
class Trial:
    ratio: float  # χ² for each redundant value
    dof: float
    determined: bool
    lasting: float = 0.0  # of `dof`, what errors that persist over frequency give
    by_step: tuple[float, ...] = ()  # each one's cost

    @property
    def cost(self) -> float:
        return self.ratio * self.dof if self.dof else np.inf


def left_out(experiment: Experiment, step: str) -> Experiment:
    """Raises `Refusal` if the calibration needs that step."""
    rest = experiment.without([step])
    return recalibrated(rest) if any(own.standard and own.name == step for own in experiment.steps) else rest


def affordable_searches(band: ChunkedProblem) -> int:
    return max(3, int(effort.TRIAL_FLOPS / (band.rows * band.layout.size**2)))


def trial(experiment: Experiment, matrices: dict[str, Complex], search: bool) -> Trial:
    if not any(DUT in step.parts and not step.standard for step in experiment.steps):
        return Trial(np.inf, 0, False)
    x, lacking = start_from(experiment, matrices), find_rank(experiment).lacking
    if search:
        few = spread(len(x), effort.SEARCHED_POINTS)
        experiment, x = experiment.at(few), x[few]
    band, points = ChunkedProblem(experiment, x), np.arange(len(x))
    if band.redundancy + lacking < 1 and not any(part.solved for part in experiment.known.values()):
        return Trial(np.inf, 0, not lacking)
    if search:
        searcher = Search(band)
        searcher.pool.keeps_rivals = False
        searcher.pool.try_out(points, x)
        searcher.explore(points, rounds=3)
        x = searcher.pool.x[0]
    x = fit_band(band, points, x, 0.0)[0]
    if band.near is not None:
        band = band.weighed_near(x)
        x = fit_band(band, points, x, 0.0)[0]
    cost, *expected = expected_cost(band, x)
    dof, lasting = round(float(np.nanmedian(expected[0]))) + lacking, float(np.median(np.nan_to_num(expected[1])))
    if dof < 1:
        return Trial(np.inf, 0, not lacking)
    by_step = tuple(np.nan_to_num(np.median(expected[2], axis=0)).tolist())
    return Trial(float(np.median(cost) / (dof - (1 - lasting / dof) / 3)), dof, not lacking, lasting, by_step)


def trial_without(experiment: Experiment, step: str, matrices: dict[str, Complex], search: bool) -> Trial:
    try:
        return trial(left_out(experiment, step), matrices, search)
    except Refusal:
        return replace(trial(experiment.without([step]), matrices, search), determined=False)


def _exchanges(experiment: Experiment, worst: list[str]) -> Iterator[tuple[tuple[str, ...], Experiment]]:
    for a, b in combinations([step for step in experiment.steps if step.name in worst[: effort.EXCHANGED_STEPS]], 2):
        if np.array_equal(a.valid, b.valid) and a.links != b.links and a.standard == b.standard:
            swapped = {a.name: replace(a, links=b.links), b.name: replace(b, links=a.links)}
            steps = tuple(swapped.get(step.name, step) for step in experiment.steps)
            yield (a.name, b.name), replace(experiment, steps=steps)


def freed_parts(experiment: Experiment, worst: list[str]) -> Iterator[tuple[tuple[str, ...], Experiment]]:
    """The parts of the steps that fit worst, each in turn as an unknown."""
    parts = {step.name: sorted(step.parts & {*experiment.known}) for step in experiment.steps}
    standards = set().union(*(step.parts for step in experiment.steps if step.standard))
    for name in list(dict.fromkeys(part for step in worst for part in parts[step]))[: effort.FREED_PARTS]:
        known = dict(experiment.known)
        part = known.pop(name)
        reciprocal = np.allclose(part.s, transpose(part.s), atol=NEARLY_RECIPROCAL)
        if part.ports > 2 or part.solved:
            continue
        if part.specimens or name in standards:
            loose = np.full((1, part.ports, part.ports), _ANYTHING)
            known[name] = replace(part, uncertainty=loose, deviation=None, solved=True, reciprocal=reciprocal)
            yield (name,), replace(experiment, known=known)
        else:
            unknowns = {**experiment.unknowns, name: Unknown(part.ports, reciprocal)}
            yield (name,), replace(experiment, known=known, unknowns=unknowns)


def _mistakes(
    changes: Callable[[Experiment, list[str]], Iterator[tuple[tuple[str, ...], Experiment]]],
    experiment: Experiment,
    matrices: dict[str, Complex],
    worst: list[str],
    good: float,
    *,
    search: bool,
) -> list[tuple[str, ...]]:
    """The changes that would bring the ratio below `good`. `worst` ranks the steps by how badly they fit."""
    few = spread(len(experiment.frequency), effort.SEARCHED_POINTS)
    sample = experiment.at(few)
    start = {name: part.s for name, part in sample.known.items()} | {name: s[few] for name, s in matrices.items()}
    changed = dict(changes(sample, worst))
    ratios = {names: trial(other, start, search=False).ratio for names, other in changed.items()}
    if search and min(ratios.values(), default=0) >= good:
        for names in sorted(ratios, key=ratios.__getitem__)[: effort.SEARCHED_MISTAKES]:
            ratios[names] = trial(changed[names], start, search=True).ratio
    limit = min(good, 10 * min(ratios.values(), default=0))
    return [names for names, ratio in ratios.items() if ratio < limit]


exchanged_steps = partial(_mistakes, _exchanges)
wrong_parts = partial(_mistakes, freed_parts)

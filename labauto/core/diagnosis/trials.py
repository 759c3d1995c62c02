"""Trial fits at a few frequencies, to learn which change to an experiment would make its steps agree."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from .. import effort
from ..arrays import Complex, spread, transpose
from ..fitting.levenberg_marquardt import fit_band
from ..fitting.problem import ChunkedProblem
from ..fitting.rank import find_rank
from ..fitting.uncertainty import assess
from ..model.experiment import DUT, Experiment, Unknown
from ..search.multistart import Search
from ..search.transposition import NEARLY_RECIPROCAL


@dataclass(frozen=True)
class Trial:
    ratio: float  # χ² for each redundant value
    dof: int
    determined: bool


def affordable_searches(band: ChunkedProblem) -> int:
    return max(3, int(effort.TRIAL_FLOPS / (band.rows * band.layout.size**2)))


def trial(experiment: Experiment, matrices: dict[str, Complex], search: bool) -> Trial:
    if not any(DUT in step.parts for step in experiment.steps):
        return Trial(np.inf, 0, False)
    band, lacking = ChunkedProblem(experiment), find_rank(experiment).lacking
    dof = band.redundancy + lacking
    if dof < 1:
        return Trial(np.inf, 0, not lacking)
    x = band.layout.pack(matrices)
    if search:
        few = spread(band.points, effort.SEARCHED_POINTS)
        band, x = ChunkedProblem(experiment.at(few)), x[few]
    points = np.arange(band.points)
    if search:
        searcher = Search(band)
        searcher.pool.keeps_rivals = False
        searcher.pool.try_out(points, x)
        searcher.explore(points, rounds=3)
        x = searcher.pool.x[0]
    found = assess(band, fit_band(band, points, x, 0.0, correlated=True)[0])
    return Trial(float(np.median(found.cost / (dof - 1 / 3 + np.nan_to_num(found.shared_cost)))), dof, not lacking)


def _exchanges(experiment: Experiment, worst: list[str]) -> Iterator[tuple[tuple[str, ...], Experiment]]:
    for a, b in combinations([step for step in experiment.steps if step.name in worst[: effort.EXCHANGED_STEPS]], 2):
        if np.array_equal(a.valid, b.valid) and a.links != b.links:
            swapped = {a.name: replace(a, links=b.links), b.name: replace(b, links=a.links)}
            steps = tuple(swapped.get(step.name, step) for step in experiment.steps)
            yield (a.name, b.name), replace(experiment, steps=steps)


def _freed_parts(experiment: Experiment, worst: list[str]) -> Iterator[tuple[tuple[str, ...], Experiment]]:
    parts = {step.name: sorted(step.parts & {*experiment.known}) for step in experiment.steps}
    for name in list(dict.fromkeys(part for step in worst for part in parts[step]))[: effort.FREED_PARTS]:
        known = dict(experiment.known)
        part = known.pop(name)
        if part.ports <= 2:
            reciprocal = np.allclose(part.s, transpose(part.s), atol=NEARLY_RECIPROCAL)
            unknowns = {**experiment.unknowns, name: Unknown(part.ports, reciprocal)}
            yield (name,), replace(experiment, known=known, unknowns=unknowns)


def likely_mistakes(
    experiment: Experiment, matrices: dict[str, Complex], worst: list[str], good: float, *, search: bool
) -> list[tuple[str, ...]]:
    """The mistakes that would bring the ratio below `good`: two steps that are exchanged, or one part with wrong data.

    `worst` ranks the steps by how badly they fit.
    """
    few = spread(len(experiment.frequency), effort.SEARCHED_POINTS)
    sample = experiment.at(few)
    start = {name: part.s for name, part in sample.known.items()} | {name: s[few] for name, s in matrices.items()}
    # An exchange costs no redundancy, so if one fits, it is the better explanation.
    for changes in (dict(_exchanges(sample, worst)), dict(_freed_parts(sample, worst))):
        ratios = {names: trial(changed, start, search=False).ratio for names, changed in changes.items()}
        if search and min(ratios.values(), default=0) >= good:
            for names in sorted(ratios, key=ratios.__getitem__)[: effort.SEARCHED_MISTAKES]:
                ratios[names] = trial(changes[names], start, search=True).ratio
        if (best := min(ratios.values(), default=np.inf)) < good:
            return [names for names, ratio in ratios.items() if ratio < min(good, 10 * best)]
    return []

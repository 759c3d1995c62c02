"""Files whose ports are not those of their names, found by trying other ports for them.

Each port's reflection is in several files, and nearly the same in all. That picks a few likely corrections out of
thousands, and a fit of the whole model at a few frequencies judges those.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from heapq import nsmallest
from itertools import permutations

import numpy as np

from labauto_sequences import InputError

from ..core.arrays import power, spread
from ..core.closed_forms.starts import first_closed_form
from ..core.diagnosis.trials import Trial, trial
from ..core.fitting.noise import with_noise
from ..core.model.experiment import DUT
from ..core.model.parameters import Parameters
from ..core.progress import stage
from ..core.threads import one_blas_thread
from ..estimation.sweeps import measured_experiment
from ..findings import Warn, warning
from ..messages.combining import disagreement, undecided
from .names import Pair
from .one_grid import on_grid
from .pair_files import PairFile, check_complete
from .sequence import Setup

Labels = tuple[Pair, ...]
"""The ports of each file."""

_POINTS, _SUSPECTS, _RANKED, _TRIED, _ROUNDS = 7, 4, 400, 6, 4
_FEW = 15  # files: those of six ports
_NOISE = 1e-3  # where none is stated. Fits are only compared with one another, so it need not be right
_SOUND = 3.0  # χ² for each spare value, below which there is nothing to explain
_STRIKING = 10.0  # a correction must lower it by this factor
_DEARER = 1.5  # the factor by which each further file that a correction changes must lower it


class Judge:
    """How well the files fit other ports than their own."""

    def __init__(self, files: Sequence[PairFile], setup: Setup) -> None:
        whole = np.all([np.isfinite(file.network.s).all(axis=(1, 2)) for file in files], axis=0)
        frequency = files[0].network.f[whole if whole.any() else slice(None)]
        few = frequency[spread(len(frequency), _POINTS)]
        self._files = [replace(file, network=on_grid(file.network, few)) for file in files]
        self._setup, self._ports = replace(setup, same_connection=False), setup.keys["dut"]["ports"]
        self.labels: Labels = tuple(file.pair for file in files)
        self._trial = cache(self._fitted)
        traces = np.nan_to_num([file.network.s[:, k, k] for file in self._files for k in (0, 1)])
        self._held = np.array([name in (file.measure or name) for file in files for name in ("S11", "S22")])
        self._distance = np.array([np.sqrt(power(traces - trace).mean(axis=1)) for trace in traces])

    @one_blas_thread()
    def _fitted(self, labels: Labels) -> Trial:
        files = [replace(file, pair=pair) for file, pair in zip(self._files, labels, strict=True)]
        experiment = measured_experiment(self._setup.inputs(files), lambda _: None).experiment
        experiment = with_noise(experiment, np.full(len(experiment.frequency), _NOISE))
        points = len(experiment.frequency)
        start = {name: np.zeros((points, u.ports, u.ports), dtype=complex) for name, u in experiment.unknowns.items()}
        with np.errstate(all="ignore"):
            if solved := first_closed_form(experiment):
                start = Parameters(experiment).matrices(np.nan_to_num(solved.x))
            else:
                for file in files:
                    ports = np.subtract(file.pair, 1)
                    start[DUT][:, ports[:, None], ports] = np.nan_to_num(file.network.s)
            return trial(experiment, start, search=False)

    def misfit(self, labels: Labels) -> float:
        """χ² for each spare value, among the files that fit worst: hundreds of sound ones would drown two others."""
        tried = self._trial(labels)
        costs = np.sort(tried.by_step or 1.0, axis=None) + 1e-300
        return float(np.nan_to_num(tried.ratio * costs[-_FEW:].mean() / costs.mean(), nan=np.inf, posinf=np.inf))

    def _suspects(self, labels: Labels) -> Iterator[list[int]]:
        """By their reflections. Among many files, the loads alone can make some of those differ more than a mistake."""
        yield np.argsort(-self._discord(labels))[:_SUSPECTS].tolist()
        if len(costs := np.array(self._trial(labels).by_step)) > _FEW:
            yield [k for k in np.argsort(-costs)[:_SUSPECTS].tolist() if costs[k] > costs.max() / _STRIKING]

    def _discord(self, labels: Labels) -> np.ndarray:
        """For each file, how far its reflections lie from the others' at the same ports."""
        ports, found = np.ravel(labels), np.zeros(2 * len(labels))
        for port in range(1, self._ports + 1):
            if len(same := np.flatnonzero((ports == port) & self._held)):
                found[same] = self._distance[same[:, None], same].mean(axis=1)
        return np.asarray(found.reshape(-1, 2).sum(axis=1))

    def _changes(self, labels: Labels, suspects: list[int]) -> Iterator[dict[int, Pair]]:
        """A suspect on any other ports, alone or in exchange for the file that has them; or reversed with another."""
        holders = defaultdict(list)
        for number, pair in enumerate(labels):
            holders[frozenset(pair)].append(number)
        for k in suspects:
            yield from ({j: labels[j][::-1] for j in (k, other)} for other in range(len(labels)))
            for pair in permutations(range(1, self._ports + 1), 2):
                yield {k: pair}
                for other in (j for j in holders[frozenset(pair)] if j != k):
                    yield from ({k: pair, other: own} for own in (labels[k], labels[k][::-1]))

    def _corrections(self, labels: Labels, suspects: list[int]) -> Iterator[Labels]:
        """Every file reversed, and the changes that bring reflections nearest to those at their new ports."""
        yield tuple(pair[::-1] for pair in labels)
        at = (np.ravel(labels)[:, None] == np.arange(self._ports + 1)) & self._held[:, None]
        apart = (self._distance @ at / np.maximum(at.sum(axis=0), 1) * self._held[:, None]).tolist()

        def rise(change: dict[int, Pair]) -> float:
            ends = ((2 * k + end, pair[end], labels[k][end]) for k, pair in change.items() for end in (0, 1))
            return float(sum(apart[trace][new] - apart[trace][old] for trace, new, old in ends))

        for change in nsmallest(_RANKED, self._changes(labels, suspects), key=rise):
            yield tuple(change.get(k, pair) for k, pair in enumerate(labels))

    def changed(self, labels: Labels) -> list[int]:
        return [k for k, pair in enumerate(labels) if pair != self.labels[k]]

    def _allowed(self, labels: Labels) -> bool:
        return not any(self._files[k].source == "flag" for k in self.changed(labels))

    def better_labels(self) -> list[Labels]:
        """The simplest that explains the misfit, and then any different ones that fit as well."""
        best, tried = self.labels, [self.labels]
        for _ in range(_ROUNDS):
            if self.misfit(best) < _SOUND:
                break
            for suspects in self._suspects(best):
                if min(map(self.misfit, tried)) >= _SOUND:
                    likely = sorted(filter(self._allowed, {*self._corrections(best, suspects)} - {*tried}))
                    tried += sorted(likely, key=lambda own: self._discord(own).sum())[:_TRIED]
            before, best = (
                best,
                min(tried, key=lambda own: self.misfit(own) * _DEARER ** min(len(self.changed(own)), _ROUNDS)),
            )
            if best == before:
                break
        if not self.misfit(best) * _STRIKING < self.misfit(self.labels) < np.inf:
            return []
        others = (own for own in tried if any(own[k] != best[k] for k in self.changed(best)))
        return [best, *(own for own in others if self.misfit(own) < _DEARER * self.misfit(best))]


def with_parameter_names(files: Sequence[PairFile], setup: Setup, warn: Warn) -> list[PairFile]:
    """S31.s2p may have port 3 on the VNA's port 1, or be the transmission from port 1. The sweeps tell which."""
    if not any(file.source == "parameter" for file in files):
        return list(files)
    judge = Judge(files, setup)
    ways = [
        tuple(order(file.pair) if file.source == "parameter" else file.pair for file in files)
        for order in (lambda pair: pair, lambda pair: (min(pair), max(pair)), lambda pair: pair[::-1])
    ]
    least = max(min(map(judge.misfit, ways)), _SOUND / _STRIKING)
    fitting = [way for way in dict.fromkeys(ways) if judge.misfit(way) <= _STRIKING * least]
    falling = [file.path.name for file in files if file.source == "parameter" and file.pair[0] > file.pair[1]]
    if falling and len(fitting) > 1:
        example = next(k for k, file in enumerate(files) if file.path.name == falling[0])
        warn(warning("pair-order-assumed", files=falling, file=falling[0], ports=fitting[0][example]))
    return [replace(file, pair=pair) for file, pair in zip(files, fitting[0], strict=True)]


@stage("ports")
def with_mistakes_mended(files: Sequence[PairFile], setup: Setup, warn: Warn) -> list[PairFile]:
    """Refuses if there are two ways to do so, or if it leaves a pair without a file."""
    judge = Judge(files, setup)
    if not (found := judge.better_labels()):
        return list(files)
    changes, rival = (
        [{"file": str(files[k].path), "named": files[k].pair, "fits": own[k]} for k in judge.changed(own)]
        for own in [*found, judge.labels][:2]
    )
    mended = [replace(file, pair=pair) for file, pair in zip(files, found[0], strict=True)]
    finding = warning("pair-misnamed", changes=changes, rival=rival)
    if rival:
        raise InputError(undecided(finding.facts))
    try:
        check_complete(mended, setup.keys["dut"]["ports"], setup.keys["dut"]["reciprocal"])
    except InputError as error:
        raise InputError(f"{disagreement(finding.facts)}\n{error}") from None
    warn(finding)
    return mended

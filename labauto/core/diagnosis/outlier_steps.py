"""When the steps disagree: is one of them wrong, or the model?"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...findings import Finding, warning
from .. import effort
from ..arrays import Complex, Indices, Mask, adjoint, located, power, spread
from ..fitting.chunks import ChunkedProblem
from ..fitting.noise import Misfit
from ..fitting.problem import Problem
from ..fitting.uncertainty import Assessment
from ..model.experiment import DUT, Experiment
from ..progress import counted, stage
from ..statistics import RARE, ROUNDING_NOISE, mean_square_limit, misfit_limit
from .trials import Trial, affordable_searches, exchanged_steps, freed_parts, trial, trial_without, wrong_parts

_MODEL_SLACK = 1.3  # stated errors are seldom known better
_STRIKING = 25.0  # a fall in χ² by this factor needs no stated noise to convince
_STATED_REACH = mean_square_limit(1, RARE)  # stated errors persist over frequency, so no averaging narrows them
_ODDS = np.log(100)  # against an explanation, beyond which it is dropped
_STEP, _PART, _ONE_WAY = "step", "part", "one-way"
_Change = tuple[str, str]  # one of these, and a name
_LARGE = 0.01  # an error in S worth explaining even where no noise is stated


def _screen(band: ChunkedProblem, x: Complex) -> dict[str, float]:
    """For each step, χ² per redundant value without it against that with it, to first order."""
    shares = np.empty((band.points, len(band.experiment.steps)))

    def job(part: slice, problem: Problem) -> None:
        local = problem.linearise(x[part])
        for batch in problem.model.batches:
            rows, own = batch.by_step(local.basis), batch.by_step(local.residual)
            free, directions = np.linalg.eigh(np.eye(rows.shape[2]) - np.nan_to_num(rows @ adjoint(rows)))
            checked = free > 1e-7
            explained = (power(adjoint(directions) @ own)[..., 0] / np.where(checked, free, np.inf)).sum(axis=2)
            dof_left, cost = 1 - checked.sum(axis=2) / band.redundancy, np.maximum(local.cost, 1e-300)[:, None]
            steps = problem.step_of_row[batch.rows][:: rows.shape[2]]
            shares[part, steps] = np.where(dof_left > 0, (1 - explained / cost) / dof_left, np.inf)

    band.each_chunk(np.arange(band.points), job)
    return {
        step.name: share for step, share in zip(band.experiment.steps, np.median(shares, axis=0).tolist(), strict=True)
    }


def is_testable(experiment: Experiment, noise_stated: bool) -> bool:
    """Whether the residuals can be held against the known errors, because the noise was not taken from their size."""
    return noise_stated or (experiment.noise_known and experiment.complete and experiment.has_lasting_errors)


def _spread_over(bad: Mask) -> Indices:
    """Empty unless these are a tenth of the band."""
    points = np.flatnonzero(bad)
    return points[spread(len(points), effort.DIAGNOSED_POINTS * int(bad.mean() >= 0.1))]


@dataclass(frozen=True)
class _Judge:
    """Whether a change to the experiment explains the misfit of the `whole`, and which changes do so equally well."""

    whole: Trial
    points: int
    tested: bool

    def explains(self, tried: Trial) -> bool:
        if tried.ratio < self.whole.ratio / _STRIKING and not self.lasting:
            return True
        if not (self.tested and tried.dof):
            return False
        consistent = tried.ratio < _MODEL_SLACK * misfit_limit(tried.dof, tried.lasting, self.points, 10 * RARE)
        if not self.lasting:
            return bool(consistent and tried.ratio < self.whole.ratio / 2)
        # Such errors are one draw for the whole band, so what the change takes away must be beyond chance by itself.
        freed = max(self.whole.dof - tried.dof, 1)
        beyond = self.whole.cost - tried.cost > freed * mean_square_limit(freed, RARE) * max(1, tried.ratio)
        return bool(beyond and (consistent or tried.ratio < self.whole.ratio / _STRIKING))

    @property
    def lasting(self) -> bool:
        return self.tested and self.whole.lasting > 0.1 * self.whole.dof

    def _unlikeliness(self, tried: Trial, unit: float) -> float:
        """Each value that a change frees costs the logarithm of how far it then strays."""
        freed = max(self.whole.dof - tried.dof, 1)
        return tried.cost / unit + freed * float(np.log1p(max(self.whole.cost - tried.cost, 0) / unit / freed))

    def best(self, trials: Mapping[_Change, Trial]) -> list[_Change]:
        found = {change: tried for change, tried in trials.items() if self.explains(tried)}
        least = min((tried.ratio for tried in found.values()), default=1.0)
        if not self.lasting:
            return [change for change, tried in found.items() if tried.ratio < 4 * max(least, self.tested)]
        scores = {change: self._unlikeliness(tried, max(least, 1)) for change, tried in found.items()}
        return [change for change, score in scores.items() if score < min(scores.values()) + _ODDS]


def _stated_errors_suffice(sample: Experiment, matrices: dict[str, Complex], best: Trial) -> bool:
    """With as little noise as the best fit shows, the stated errors may still explain all the steps."""
    quiet = tuple(replace(s, noise=s.noise * best.ratio**0.5 + 1e-15) for s in sample.steps if s.noise is not None)
    return bool(trial(replace(sample, steps=quiet), matrices, search=False).ratio < _STATED_REACH)


@stage("diagnosing")
def diagnose(band: ChunkedProblem, x: Complex, found: Assessment, misfit: Misfit, noise_stated: bool) -> list[Finding]:
    """A step that is to be left out is the only finding."""
    solved, tested = np.isfinite(misfit.ratio), is_testable(band.experiment, noise_stated)
    points = _spread_over(solved & (misfit.factor > 1.5) & tested)
    if not (len(points) or noise_stated):
        worst, tested = np.nan_to_num(np.fmax.reduce(list(found.residuals.values()))), False
        points = _spread_over(solved & (worst >= max(np.quantile(worst, 0.6), 10 * ROUNDING_NOISE)))
    if band.redundancy < 1 or not len(points):
        return []
    sample, matrices = band.experiment.at(points), band.layout.matrices(x[points])
    with np.errstate(all="ignore"):
        left = _screen(ChunkedProblem(sample, x[points]), x[points])
    ranked = sorted(left, key=left.__getitem__)[: effort.REFITTED_STEPS]
    residual = float(np.median(np.sqrt(np.nanmean([r[points] ** 2 for r in found.residuals.values()], axis=0))))
    widened = np.sqrt(np.median(found.variance[points] * misfit.factor[points, None]))
    large = max(residual, widened) > _LARGE
    if not tested and is_testable(band.experiment, noise_stated):
        # The stated errors and the inferred noise do explain the residuals, unless that noise is a mistake's trace.
        noise = max(np.nanmedian(sample.noise_of(step)) for step in sample.steps if step.noise is not None)
        if not (large := noise > max(_LARGE, 3 * np.median(sample.largest_error()))):
            return []
    if not (tested or large or left[ranked[0]] < 0.25):
        return []

    judge = _Judge(whole := trial(sample, matrices, search=False), len(points), tested)
    surely = max(3, int(effort.REFIT_FLOPS / band.work))
    likely = [name for place, name in enumerate(ranked) if place < surely or left[name] < (1 + left[ranked[0]]) / 2]
    trials = {(_STEP, name): trial_without(sample, name, matrices, search=False) for name in counted(likely)}
    explained = any(map(judge.explains, trials.values()))
    if large and not explained:
        # A grossly wrong step can drag the fit into another valley.
        for change in counted(sorted(trials, key=lambda change: trials[change].ratio)[: affordable_searches(band)]):
            trials[change] = trial_without(sample, change[1], matrices, search=True)
    testable = any(tried.dof for tried in trials.values())
    # An error of calibration that nobody stated differs between the directions, but not by much.
    if (tested or large or explained) and sample.dut.reciprocal and sample.dut.ports > 1 and (large or sample.complete):
        unknowns = {**sample.unknowns, DUT: replace(sample.dut, reciprocal=False)}
        trials[_ONE_WAY, DUT] = trial(replace(sample, unknowns=unknowns), matrices, search=True)
    for (name,), changed in freed_parts(sample, ranked) if judge.lasting else ():
        trials[_PART, name] = trial(changed, {name: sample.known[name].s} | matrices, search=False)
    best = min(trials.values(), key=lambda tried: tried.ratio)
    if (
        not tested
        and sample.has_lasting_errors
        and judge.explains(best)
        and _stated_errors_suffice(sample, matrices, best)
    ):
        return []

    chosen = judge.best(trials)
    steps, parts = ({name for kind, name in chosen if kind == wanted} for wanted in (_STEP, _PART))
    for part in list(parts):  # a part that one step alone uses is that step's fault
        users = [step.name for step in sample.steps if part in step.parts]
        if len(users) == 1 and (_STEP, users[0]) in trials and judge.explains(trials[_STEP, users[0]]):
            steps, parts = steps | {*users}, parts - {part}
    size = {"times": float(np.sqrt(whole.ratio)) if tested else None, "rms": residual}
    if (_ONE_WAY, DUT) in chosen:
        where = located(misfit.factor > 1.5 if tested else slice(None), band.experiment.frequency)
        return [warning("not-reciprocal", steps=sorted(steps), where=where, **size)]
    if parts:
        return [warning("part-data-wrong", parts=sorted(parts), steps=sorted(steps), **size)]
    if len(steps) == 1:
        code = "step-left-out" if trials[_STEP, min(steps)].determined else "step-wrong"
        return [warning(code, step=min(steps), **size)]
    if steps:
        pairs = exchanged_steps(sample, matrices, sorted(steps), whole.ratio / _STRIKING, search=large)
        if len(pairs) == 1:
            return [warning("steps-exchanged", steps=list(pairs[0]), **size)]
        return [warning("steps-suspect", steps=sorted(steps), **size)]
    if not (large or (tested and sample.complete)):
        return []
    if whole.ratio > _STRIKING or not tested:
        # An exchange costs no redundancy, so if one fits, it is the better explanation.
        if pairs := exchanged_steps(sample, matrices, ranked, whole.ratio / _STRIKING, search=large):
            return [warning("steps-exchanged", steps=list(pair), **size) for pair in pairs[:3]]
        if wrong := wrong_parts(sample, matrices, ranked, whole.ratio / _STRIKING, search=large):
            return [warning("part-data-wrong", parts=[name for (name,) in wrong], **size)]
    return [warning("misfit-unexplained", testable=testable, **size)]

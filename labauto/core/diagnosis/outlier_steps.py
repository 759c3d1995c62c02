"""When the steps disagree: is one of them wrong, or the model?"""

from dataclasses import replace

import numpy as np

from ...findings import Finding, warning
from .. import effort
from ..arrays import Complex, Indices, adjoint, located, power, spread
from ..fitting.noise import Misfit, has_other_errors
from ..fitting.problem import ChunkedProblem
from ..fitting.uncertainty import Assessment, covariance
from ..model.experiment import DUT
from ..statistics import RARE, ROUNDING_NOISE, mean_square_limit
from .trials import Trial, affordable_searches, likely_mistakes, trial

_MODEL_SLACK = 1.3  # stated errors are seldom known better
_STRIKING = 25.0  # a fall in χ² by this factor needs no stated noise to convince
_STATED_REACH = mean_square_limit(1, RARE)  # stated errors persist over frequency, so no averaging narrows them
_LARGE = 0.01  # an error in S worth explaining even where no noise is stated


def _screen(band: ChunkedProblem, x: Complex) -> dict[str, float]:
    """For each step, χ² per redundant value without it against that with it, to first order."""
    problem = band.at(np.arange(band.points)).correlated(x)
    local = problem.linearise(x)
    cost, residual, jacobian, spread_of_x = local.cost, local.residual, local.jacobian, covariance(local.information)
    left: dict[str, float] = {}
    for batch in problem.model.batches:
        rows, own = (a[:, batch.rows].reshape(len(x), len(batch.steps), -1, a.shape[-1]) for a in (jacobian, residual))
        free, directions = np.linalg.eigh(
            np.eye(rows.shape[2]) - np.nan_to_num(rows @ spread_of_x[:, None] @ adjoint(rows))
        )
        checked = free > 1e-7
        explained = (power(adjoint(directions) @ own)[..., 0] / np.where(checked, free, np.inf)).sum(axis=2)
        dof_left = 1 - checked.sum(axis=2) / band.redundancy
        shares = np.where(dof_left > 0, (1 - explained / np.maximum(cost, 1e-300)[:, None]) / dof_left, np.inf)
        shares = np.median(shares, axis=0)
        left |= {step.name: float(share) for step, share in zip(batch.steps, shares, strict=True)}
    return left


def _points(found: Assessment, misfit: Misfit, noise_stated: bool) -> Indices:
    """Where the steps disagree most. Empty if they agree nearly everywhere."""
    if noise_stated:
        bad = np.flatnonzero(np.isfinite(misfit.ratio) & (misfit.factor > 1.5))
        return bad[spread(len(bad), effort.DIAGNOSED_POINTS * (len(bad) >= 0.1 * len(misfit.ratio)))]
    worst = np.nan_to_num(np.fmax.reduce(list(found.residuals.values())))
    bad = np.flatnonzero(np.isfinite(misfit.ratio) & (worst >= max(np.quantile(worst, 0.6), 10 * ROUNDING_NOISE)))
    return bad[spread(len(bad), effort.DIAGNOSED_POINTS * (len(bad) >= 0.1 * len(worst)))]


def diagnose(band: ChunkedProblem, x: Complex, found: Assessment, misfit: Misfit, noise_stated: bool) -> list[Finding]:
    """A step that is to be left out is the only finding."""
    points = _points(found, misfit, noise_stated)
    if band.redundancy < 1 or not len(points):
        return []
    sample, matrices = band.experiment.at(points), band.layout.matrices(x[points])
    with np.errstate(all="ignore"):
        left = _screen(ChunkedProblem(sample), x[points])
    ranked = sorted(left, key=left.__getitem__)[: effort.REFITTED_STEPS]
    residual = float(np.median(np.sqrt(np.nanmean([r[points] ** 2 for r in found.residuals.values()], axis=0))))
    large = max(residual, float(np.sqrt(np.median(found.variance[points] * misfit.factor[points, None])))) > _LARGE
    if not (noise_stated or large or left[ranked[0]] < 0.25):
        return []
    whole = trial(sample, matrices, search=False).ratio

    def explains(tried: Trial) -> bool:
        consistent = (
            noise_stated
            and tried.dof
            and tried.ratio < _MODEL_SLACK * mean_square_limit(len(points) * tried.dof, 10 * RARE)
        )
        return tried.ratio < whole / (2 if consistent else _STRIKING)

    trials = {name: trial(sample.without([name]), matrices, search=False) for name in ranked}
    worth_searching = noise_stated or large or any(map(explains, trials.values()))
    freed = Trial(np.inf, 0, False)
    if worth_searching and sample.dut.reciprocal and sample.dut.ports > 1:
        unknowns = {**sample.unknowns, DUT: replace(sample.dut, reciprocal=False)}
        freed = trial(replace(sample, unknowns=unknowns), matrices, search=True)
    if large and not any(map(explains, trials.values())):
        # A grossly wrong step can drag the fit into another valley.
        for name in sorted(trials, key=lambda name: trials[name].ratio)[: affordable_searches(band)]:
            trials[name] = trial(sample.without([name]), matrices, search=True)
    best = min([freed, *trials.values()], key=lambda tried: tried.ratio)
    if not noise_stated and has_other_errors(band) and explains(best):
        # With as little noise as the best fit shows, the stated errors may still explain all the steps.
        quiet = tuple(replace(s, noise=s.noise * best.ratio**0.5 + 1e-15) for s in sample.steps if s.noise is not None)
        if trial(replace(sample, steps=quiet), matrices, search=False).ratio < _STATED_REACH:
            return []
    near_best = 4 * max(best.ratio, noise_stated)
    culprits = [name for name, tried in trials.items() if explains(tried) and tried.ratio < near_best]

    size = {"times": float(np.sqrt(whole)) if noise_stated else None, "rms": residual}
    if explains(freed) and freed.ratio < near_best:
        where = located(misfit.factor > 1.5 if noise_stated else slice(None), band.experiment.frequency)
        return [warning("not-reciprocal", steps=sorted(culprits), where=where, **size)]
    if len(culprits) == 1:
        return [warning("step-left-out" if trials[culprits[0]].determined else "step-wrong", step=culprits[0], **size)]
    if culprits:
        return [warning("steps-suspect", steps=sorted(culprits), **size)]
    if not (noise_stated or large):
        return []
    gross = whole > _STRIKING or not noise_stated
    mistakes = likely_mistakes(sample, matrices, ranked, whole / _STRIKING, search=large) if gross else []
    if not mistakes:
        return [warning("misfit-unexplained", testable=any(tried.dof for tried in trials.values()), **size)]
    if len(mistakes[0]) == 1:
        return [warning("part-data-wrong", parts=[name for (name,) in mistakes], **size)]
    return [warning("steps-exchanged", steps=list(pair), **size) for pair in mistakes[:3]]

"""When the steps disagree: is one of them wrong, or the model?"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Complex, Indices, adjoint, power, spread
from ..fitting.noise import Misfit, has_other_errors
from ..fitting.problem import ChunkedProblem
from ..fitting.uncertainty import Assessment, covariance
from ..model.experiment import DUT
from ..search.local_minima import ROUNDING_NOISE
from .trials import Trial, affordable_searches, likely_mistakes, trial

_POINTS = 12
_REFITTED = 24  # steps, of those that the linear screening ranks highest
_MISTAKES = 6  # that a warning lists
_STRIKING = 25.0  # a fall in χ² by this factor needs no stated noise to convince
_STATED_REACH = 9.0  # χ² that stated errors can give: they persist over frequency, so no averaging narrows it
_LARGE = 0.01  # an error in S worth explaining even where no noise is stated


@dataclass(frozen=True)
class Diagnosis:
    suspect: str | None = None  # the step to leave out
    warning: str | None = None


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
        return bad[spread(len(bad), _POINTS * (len(bad) >= 0.1 * len(misfit.ratio)))]
    worst = np.nan_to_num(np.fmax.reduce(list(found.residuals.values())))
    bad = np.flatnonzero(np.isfinite(misfit.ratio) & (worst >= max(np.quantile(worst, 0.6), 10 * ROUNDING_NOISE)))
    return bad[spread(len(bad), _POINTS * (len(bad) >= 0.1 * len(worst)))]


def _quoted(names: list[str], joint: str = ", ") -> str:
    return joint.join(f"'{name}'" for name in names)


def diagnose(band: ChunkedProblem, x: Complex, found: Assessment, misfit: Misfit, noise_stated: bool) -> Diagnosis:
    points = _points(found, misfit, noise_stated)
    if band.redundancy < 1 or not len(points):
        return Diagnosis()
    sample, matrices = band.experiment.at(points), band.layout.matrices(x[points])
    with np.errstate(all="ignore"):
        left = _screen(ChunkedProblem(sample), x[points])
    ranked = sorted(left, key=left.__getitem__)[:_REFITTED]
    residual = float(np.median(np.sqrt(np.nanmean([r[points] ** 2 for r in found.residuals.values()], axis=0))))
    large = max(residual, float(np.sqrt(np.median(found.variance[points] * misfit.factor[points, None])))) > _LARGE
    if not (noise_stated or large or left[ranked[0]] < 0.25):
        return Diagnosis()
    whole = trial(sample, matrices, search=False).ratio

    def explains(tried: Trial) -> bool:
        consistent = noise_stated and tried.dof and tried.ratio < 1.3 + 4 / np.sqrt(len(points) * tried.dof)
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
            return Diagnosis()
    near_best = 4 * max(best.ratio, noise_stated)
    culprits = [name for name, tried in trials.items() if explains(tried) and tried.ratio < near_best]
    one_way = explains(freed) and freed.ratio < near_best

    times = float(f"{np.sqrt(whole):.2g}")
    size = f"{times:,g} times what the known errors allow" if noise_stated else f"{residual:.1g} rms"
    lead = f"The steps disagree: the residuals are {size}."
    widened = "The uncertainty is widened to match, but the true error may be larger."
    if one_way and culprits:
        return Diagnosis(
            warning=f"{lead} A wrong step {_quoted(sorted(culprits), ' or ')} would explain it, and so would a "
            f"non-reciprocal device. If `reciprocal: true` is right, measure again or leave that step out. {widened}"
        )
    if one_way:
        return Diagnosis(
            warning=f"{lead} No single step explains it, but a non-reciprocal device does. Check `reciprocal: true`. "
            + widened
        )
    if len(culprits) == 1 and trials[culprits[0]].determined:
        return Diagnosis(
            culprits[0],
            f"Step {_quoted(culprits)} disagrees with the others, so the estimate is made without it. With it the "
            f"residuals were {size}. Check its connections and measure it again.",
        )
    if len(culprits) == 1:
        return Diagnosis(
            warning=f"{lead} Step {_quoted(culprits)} explains it, but the device is not determined without that "
            f"step. Check its connections and measure it again. {widened}"
        )
    if culprits:
        return Diagnosis(
            warning=f"{lead} Any one of the steps {_quoted(sorted(culprits))} could be wrong, and the sweeps cannot "
            f"tell which. Check them and measure them again. {widened}"
        )
    if not (noise_stated or large):
        return Diagnosis()
    testable = any(tried.dof for tried in trials.values())
    cause = "No single step explains it" if testable else "There are too few steps to tell which is wrong"
    gross = whole > _STRIKING or not noise_stated
    if gross and (mistakes := likely_mistakes(sample, matrices, ranked, whole / _STRIKING, search=large)):
        return Diagnosis(
            warning=f"{lead} {cause}. It would be explained by {', or by '.join(mistakes[:_MISTAKES])}. Correct the "
            f"sequence or the part data, or measure those steps again. {widened}"
        )
    return Diagnosis(
        warning=f"{lead} {cause}. Check the part data, the calibration and the connections; if they are sound, the "
        f"stated `noise`, `repeatability` or part `uncertainty` is too small. {widened}"
    )

"""What the residuals say of the noise: its level where none is stated, and misfit where one is."""

from dataclasses import dataclass, replace
from math import comb

import numpy as np

from ..arrays import Complex, Indices, Mask, Real, power, spread
from ..model.experiment import Experiment
from ..model.forward import number_rows
from ..model.parameters import Parameters, start_from
from ..segments import segments
from ..statistics import (
    GLITCH,
    RARE,
    ROUNDING_NOISE,
    mean_square_limit,
    misfit_limit,
    running_mean,
    running_median,
)
from .chunks import ChunkedProblem
from .levenberg_marquardt import fit_band
from .problem import PROVISIONAL_NOISE, Problem
from .rank import find_rank
from .uncertainty import Assessment

_POOLED_VALUES = 100  # enough to know a noise level within 5 %
_NEIGHBOURS = 5
_LEAST_NOISE = 1e-15
_LOOSE = 3.0  # an uncertainty that constrains no passive part


def with_noise(experiment: Experiment, noise: Real | None) -> Experiment:
    """For the steps that have none."""
    steps = tuple(replace(step, noise=noise) if step.noise is None else step for step in experiment.steps)
    return replace(experiment, steps=steps)


def _window(dof: float) -> int:
    return max(5, int(np.ceil(_POOLED_VALUES / dof)))


def _outliers(ratio: Real, dof: float, least: float) -> tuple[Mask, Real]:
    """The points whose mean square stands out from their neighbours', and the neighbours' level."""
    level = np.maximum(least, running_median(ratio, 2 * _window(dof) + 1) / (1 - 1 / (3 * dof)))
    return ratio > level * mean_square_limit(dof, GLITCH), level


def pooled_variance(mean_square: Real, dof: float) -> Real:
    """A variance at each frequency, from mean squares of `dof` complex values each, pooled with their neighbours.

    Few values may show too little by chance, so it is raised until a 95 % circle holds 95 % again: the squared error
    over the plain mean is F-distributed.
    """
    outlier, _ = _outliers(mean_square, dof, 0.0)
    kept, width = np.where(outlier, np.nan, mean_square), min(_window(dof), len(mean_square))
    reach = np.log(20) / np.maximum(1, dof * width * running_mean(np.isfinite(kept).astype(float), width))
    pooled = running_mean(kept, width) * np.expm1(reach) / reach
    known = np.isfinite(pooled)
    return np.where(known, pooled, pooled[known].max() if known.any() else np.nan)


def _freed(experiment: Experiment) -> Experiment:
    """With the uncertain parts all but unknown, and no other stated error."""
    known = {
        name: part
        if part.uncertainty is None or part.solved
        else replace(part, uncertainty=np.full((1, *part.s.shape[1:]), _LOOSE))
        for name, part in experiment.known.items()
    }
    return replace(experiment.exact(), known=known)


def _unfitted(band: ChunkedProblem, x: Complex, points: Indices) -> float:
    """How many of the uncertain parts' values the sweeps leave as they were stated."""
    problem = band.at(points)
    with np.errstate(all="ignore"):
        unfitted = (problem.linearise(x[points]).variance * problem.prior_weight).sum(axis=1)
    return float(np.median(np.nan_to_num(unfitted)))


def noise_from_residuals(band: ChunkedProblem, x: Complex, cost: Real) -> Real | None:
    """The noise of the steps that state none, from their own residuals. None if they have no value to spare.

    A stated error is only a bound, so it cannot be subtracted: what the real part leaves unused would hide the noise.
    The residual that no error of the parts can explain is used where there is any, and else all of it.
    """
    solved, matrices = np.flatnonzero(np.isfinite(cost)), band.layout.matrices(x)
    stated = {step.name for step in band.experiment.steps if step.noise is not None and not step.standard}
    experiment = band.experiment.without(stated)
    values = sum(step.valid.sum() / step.copies for step in experiment.steps)
    dof = round(values - Parameters(experiment).free_size + (find_rank(experiment).lacking if stated else 0))
    if dof < 1:
        return None
    if stated or band.experiment.has_lasting_errors:
        plain = ChunkedProblem(_freed(experiment))
        unfitted = _unfitted(plain, start_from(plain.experiment, matrices), solved[spread(len(solved), 9)])
        if (spare := round(dof - (plain.layout.size - plain.layout.free_size - len(plain.layout.held)) + unfitted)) > 0:
            dof = spare
        else:
            plain = ChunkedProblem(experiment.exact())
        cost = fit_band(plain, np.arange(band.points), start_from(plain.experiment, matrices))[1]
    variance = pooled_variance(np.where(np.isfinite(cost), cost, np.nan) / dof, dof)
    return np.maximum(PROVISIONAL_NOISE * np.sqrt(variance), _LEAST_NOISE)


def white_power(traces: Complex) -> Real:
    """Over frequency, the mean square of what does not carry on from point to point, in (frequency, trace).

    Differences take out what is smooth and leave the noise. The order that leaves least is the one that suits the grid.
    """
    best = power(traces).mean(axis=1)
    for order in (order for order in (2, 6) if len(traces) > 3 * order):
        rough = np.pad(power(np.diff(traces, order, axis=0)).mean(axis=1), order // 2, "edge") / comb(2 * order, order)
        best = rough if np.nanmedian(rough) < np.nanmedian(best) else best
    return best


def noise_from_roughness(experiment: Experiment, matrices: dict[str, Complex]) -> Real | None:
    """The same where every other error is stated. Those are smooth over frequency, and noise is not."""
    band = ChunkedProblem(experiment.exact())
    if band.redundancy < 1:
        return None
    points = np.arange(band.points)
    x, cost = fit_band(band, points, start_from(band.experiment, matrices))
    residuals = np.empty((band.points, band.rows), dtype=complex)

    def job(part: slice, problem: Problem) -> None:
        own = (problem.measured - problem.model.predict(x[part])) * problem.present
        residuals[part] = own[:, np.argsort(problem.step_of_row, kind="stable")]

    band.each_chunk(points, job)
    rows = number_rows([step] for step in experiment.steps)[0]
    for step in experiment.steps:
        residuals[:, rows[step.name]] /= experiment.noise_gain(step)
    residuals[~np.isfinite(cost)] = np.nan
    if not np.isfinite(cost).any():
        return None
    rough = np.concatenate([white_power(residuals[part]) for part in segments(experiment.frequency)])
    mean_square = rough * band.rows / band.redundancy
    return np.maximum(np.sqrt(pooled_variance(mean_square, band.redundancy)), _LEAST_NOISE)


@dataclass(frozen=True)
class Misfit:
    """Over frequency."""

    ratio: Real  # the cost, over what the known errors would give
    factor: Real  # what the variance must be multiplied by; 1 where the residuals agree with the known errors
    stretches: Mask  # where they do not, single points apart
    unexplained: Mask  # single points that no fit explains


def _beside(ratio: Real, width: int) -> Real:
    """The lesser of the means to each side of a point, itself included, which keeps the edge of a stretch sharp."""
    mean = running_mean(np.pad(ratio, width // 2, "reflect") if len(ratio) > width else ratio, width)
    return np.fmin(mean[: len(ratio)], mean[-len(ratio) :])


def find_misfit(band: ChunkedProblem, found: Assessment) -> Misfit:
    dof = max(band.redundancy, 1)
    with np.errstate(all="ignore"):
        ratio = found.cost / np.maximum(found.dof, 1)
    outlier, level = _outliers(ratio, dof, 1.0)
    if band.redundancy == 0:
        outlier, level = ratio > mean_square_limit(1, GLITCH), np.ones_like(ratio)
    outlier &= (np.fmax.reduce(list(found.residuals.values())) > 10 * ROUNDING_NOISE) | (found.lasting > 0.5)
    # A run of such points is a stretch of the band that misfits, and no glitch.
    outlier &= running_mean(outlier.astype(float), 2 * _NEIGHBOURS + 1) < 0.4 + (band.redundancy == 0)
    kept, lasting = np.where(outlier, np.nan, ratio), np.nan_to_num(found.lasting).clip(0, dof)
    width, near = min(_window(dof), band.points), _beside(kept, _NEIGHBOURS)
    pooled = running_mean(kept, width)
    local = near > misfit_limit(dof, lasting, min(_NEIGHBOURS, band.points), RARE / 100)
    spread_out = (pooled > misfit_limit(dof, lasting, width, RARE)) & (near > pooled / 20)
    factor = np.where(local & (near > 2 * pooled), near, np.where(local | spread_out, np.fmax(pooled, 1), 1.0))
    # One wrong value can move the fit by as much as it leaves in the residual.
    return Misfit(ratio, np.where(outlier, found.cost, factor), (factor > 1) & ~outlier, outlier & (ratio > 25 * level))

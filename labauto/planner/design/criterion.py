"""How good a set of steps is: the trace of (JᴴJ)⁻¹ on the trial devices, and how far it keeps their rivals apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...core.arrays import Complex, Real, adjoint, inverse, power, solve, spread, transpose
from ...core.fitting.rank import random_unknowns
from ...core.model.experiment import DUT, Experiment, Measurement
from ...core.model.forward import Model
from ...core.model.parameters import Parameters
from .leverage import wrong_loads
from .prior_devices import PriorDevices
from .step_builder import StepBuilder
from .whole_error import WholeError

_CACHE_BYTES = 2e8
_BATCH_BYTES = 4e6
_PRIOR = 1e-6  # of an average step's information: it keeps a plan that is not yet complete invertible
_RIVAL_TRIALS = 4
_SEEN = 1e-4  # a rival that changes no sweep by 1 % of its range hides behind the errors of part data
_UNSETTLED = 0.02  # a rival that fits exactly counts as the variance divided by this
_CLOSE = 0.01  # of what an average step puts between a device and its rival


@dataclass(frozen=True)
class StepInformation:
    """What one step tells."""

    jacobian: Complex  # (trial, row, parameter), scaled so that a plain trace counts each entry of S once
    apart: Real  # (rival,): the squared distance between its sweep and the true one

    def fisher(self) -> Complex:
        return adjoint(self.jacobian) @ self.jacobian


def _is_symmetric(s: Complex) -> bool:
    return bool(np.abs(s - transpose(s)).max() < 1e-9)


class Scorer:
    """The rivals are the device with some ports' signs flipped, and its transpose: the usual false solutions.

    The variance is that of trace noise alone, unless it is to be the `whole` error.
    """

    def __init__(
        self,
        builder: StepBuilder,
        trials: PriorDevices,
        pool: Sequence[Measurement],
        flips: Sequence[Sequence[int]],
        *,
        whole: bool = False,
    ) -> None:
        self._builder, self._trials = builder, trials
        self._errors = WholeError(builder, trials, pool) if whole else None
        experiment = builder.experiment(pool).at(trials.points)
        parameters = Parameters(experiment)
        devices = random_unknowns(experiment) | {DUT: trials.s}
        self._x = parameters.pack(devices)
        self._scale = np.bincount(np.concatenate([index.ravel() for index in parameters.index.values()])) ** -0.5
        self.mistakes = wrong_loads(parameters, trials.s) / self._scale[:, None]
        self._reciprocal = all(unknown.reciprocal for unknown in experiment.unknowns.values())

        few = spread(len(trials.s), _RIVAL_TRIALS + 1)[1:]
        signs = [np.where(np.isin(np.arange(experiment.dut.ports) + 1, ports), -1, 1) for ports in flips]
        rivals = [0 * trials.s, transpose(trials.s), *(trials.s * np.outer(sign, sign) for sign in signs)]
        self._rival_points = np.tile(few, len(rivals))
        self._rival_x = np.concatenate([parameters.pack(devices | {DUT: s})[few] for s in rivals])

        rows = max(int(step.valid.sum()) for step in pool)
        self._counted = slice(parameters.size)
        self.size = len(self._errors.prior[0]) if self._errors else parameters.size
        each = 16 * len(trials.s) * rows * self.size
        self._batch = max(1, int(_BATCH_BYTES / each))
        self._cached = lru_cache(max(16, int(_CACHE_BYTES / each)))(self._information)
        self._steps: dict[object, Measurement] = {}
        infos = [self.information(step) for step in pool]
        mean = sum(info.fisher() for info in infos) / len(infos)
        self.prior = _PRIOR * (mean + 1e-9 * np.einsum("fii->f", mean)[:, None, None] * np.eye(self.size))
        if self._errors:
            self.prior += self._errors.prior
        # The first rival, a device that returns nothing, only measures each step's range.
        apart = np.array([info.apart for info in infos]).reshape(len(infos), len(rivals), -1)
        seen = (apart.sum(axis=2) > _SEEN * apart[:, :1].sum(axis=2)).any(axis=0) & (np.arange(len(rivals)) > 0)
        self._close = (_CLOSE * apart.mean(axis=0) * seen[:, None]).ravel()

    def information(self, step: Measurement) -> StepInformation:
        key = step.key
        self._steps.setdefault(key, step)
        return self._cached(key)

    def _information(self, key: object) -> StepInformation:
        step = self._steps[key]
        experiment = self._builder.experiment([step]).at(self._trials.points)
        weight: Real | float = 1.0
        if len(step.valid) > 1 and step.valid.all() and self._is_reciprocal(experiment):
            # S12 and S21 tell the same, so one row of double weight stands for both.
            upper = np.triu(step.valid)
            experiment = replace(experiment, steps=(replace(step, valid=upper),))
            weight = np.sqrt(2 - np.eye(len(upper))[upper])[:, None]
        model = Model(experiment)
        with np.errstate(all="ignore"):
            predicted, jacobian = model.linearise(self._x)
            gaps = model.at(self._rival_points).predict(self._rival_x) - predicted[self._rival_points]
            jacobian = self._errors.jacobian(step) if self._errors else jacobian * weight
        jacobian[:, :, self._counted] *= self._scale
        if not np.isfinite(jacobian.sum() + gaps.sum()):  # a bad point in part data tells nothing
            jacobian, gaps = (np.where(np.isfinite(values), values, 0) for values in (jacobian, gaps))
        return StepInformation(jacobian, power(gaps).sum(axis=1))

    def _is_reciprocal(self, experiment: Experiment) -> bool:
        return self._reciprocal and all(_is_symmetric(part.s) for part in experiment.known.values() if part.ports > 1)

    def _score(self, variance: Real, apart: Real) -> Real:
        """Lower is better. Without close rivals it is the logarithm of the variance. Both are (candidate, ·)."""
        families = variance.reshape(len(variance), -1, self._trials.families).mean(axis=1)
        closeness = np.log1p(self._close / (apart + _UNSETTLED * self._close + 1e-300)).sum(axis=1) / _RIVAL_TRIALS
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.log(families).mean(axis=1) + closeness, nan=np.inf, neginf=np.inf)

    def total(self, infos: Sequence[StepInformation]) -> tuple[Complex, Real]:
        """The covariance and the rivals' distances that these steps give together."""
        information, apart = self.prior, np.zeros_like(self._close)
        if infos:
            whole = StepInformation(
                np.concatenate([w.jacobian for w in infos], axis=1), sum((w.apart for w in infos), apart)
            )
            information, apart = information + whole.fisher(), whole.apart
        return np.nan_to_num(inverse(information)), apart

    def score(self, infos: Sequence[StepInformation]) -> float:
        covariance, apart = self.total(infos)
        return float(self._score(self._trace(covariance)[None], apart[None])[0])

    def _trace(self, covariance: Complex) -> Real:
        return np.asarray(np.einsum("fii->f", covariance[:, self._counted, self._counted]).real)

    def scores_with(self, total: tuple[Complex, Real], candidates: Sequence[StepInformation]) -> Real:
        """The score with each candidate added. A step has few rows, so Woodbury's identity updates the trace."""
        covariance, apart = total
        variance = np.tile(self._trace(covariance), (len(candidates), 1))
        rows = np.array([info.jacobian.shape[1] for info in candidates])
        for count in np.unique(rows):
            alike = np.flatnonzero(rows == count)
            for chosen in np.array_split(alike, -(-len(alike) // self._batch)):
                jacobian = np.stack([candidates[k].jacobian for k in chosen], axis=1)
                through = (jacobian.reshape(len(jacobian), -1, jacobian.shape[-1]) @ covariance).reshape(jacobian.shape)
                back = adjoint(through)
                gain = solve(np.eye(count) + jacobian @ back, through[..., self._counted] @ back[:, :, self._counted])
                variance[chosen] -= np.einsum("fkii->kf", gain).real
        return self._score(variance, apart + np.array([info.apart for info in candidates]))

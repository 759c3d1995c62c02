"""The weighted least-squares problem at each frequency."""

import copy
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Complex, Indices, Real, adjoint, inverse, power
from ..model.connection_errors import at_dut, remade_ports
from ..model.experiment import Experiment, Known
from ..model.forward import Model
from ..model.parameters import Parameters
from ..threads import in_parallel

PROVISIONAL_NOISE = 1e-4
"""Weighs the sweeps while their noise is unknown. It enters no result."""

_CHUNK_BYTES = 3e6  # of Jacobian: small enough to stay in the cache
_KEPT_BYTES = 2e8
_LEAST_SHARE = 3e-6  # noise is weighed as at least this much of a stated error, or JᴴJ would be singular in rounding
_EXACT = 1e-10  # stands in for an uncertainty of zero
_LEAST_OWN = 1e-3  # of a value's uncertainty is its own, however much it shares with the part's other values


class Linearised(NamedTuple):
    predicted: Complex
    cost: Real
    residual: Complex  # whitened, and shaped (frequency, row, 1)
    jacobian: Complex  # whitened
    information: Complex  # JᴴJ, with the parts' stated values
    gradient: Complex  # Jᴴr, likewise


class Problem:
    """Cost is Σ |error|² / variance, over the measured values and the parts with a stated uncertainty."""

    def __init__(self, experiment: Experiment) -> None:
        self.model = model = Model(experiment)
        layout, points = model.layout, len(experiment.frequency)
        self.measured = np.zeros((points, model.size), dtype=complex)
        self.noise = np.full((points, model.size), PROVISIONAL_NOISE)
        for step in experiment.steps:
            if step.measured is not None:
                self.measured[:, model.rows[step.name]] = step.measured[:, step.valid]
            if step.noise is not None:
                self.noise[:, model.rows[step.name]] = step.noise[:, None]
            self.noise[:, model.rows[step.name]] *= step.copies**0.5
        self.present = np.isfinite(self.measured)
        self.measured[~self.present] = 0
        self.drift = np.zeros((points, 1)) if experiment.drift is None else experiment.drift[:, None]
        self.repeatability = experiment.repeatability
        self.remade = remade_ports(experiment) if self.repeatability else np.zeros(0, dtype=bool)
        stated = [np.nanmedian(part.uncertainty) for part in experiment.known.values() if part.uncertainty is not None]
        floor = _LEAST_SHARE * max([self.repeatability, *stated])
        self.scatter = np.sqrt(self.noise**2 + self.drift**2 + floor**2)  # of each value on its own
        # Until `correlated` knows the device, connection errors count as more noise.
        rough = self.repeatability**2 * self.remade.any()
        self.weight = self.present / np.sqrt(self.scatter**2 + rough)
        self.whitening: list[Complex] = []
        self.prior = np.zeros((points, layout.size), dtype=complex)
        self.prior_weight = np.zeros((points, layout.size))
        # The inverse of a part's covariance is its diagonal `prior_weight` less t tᴴ, for its `ties` t if it has any.
        self.ties: dict[str, Complex] = {}
        for name in layout.uncertain:
            self._add_prior(name, experiment.known[name])

    def _add_prior(self, name: str, part: Known) -> None:
        assert part.uncertainty is not None
        layout = self.model.layout
        self.prior += layout.pack({name: part.s})
        own = part.uncertainty**2
        if part.deviation is not None:
            own = np.maximum(own - power(part.deviation), _LEAST_OWN**2 * own)
        self.prior_weight[:, layout.index[name]] = 1 / np.maximum(own, _EXACT**2)
        if part.deviation is not None:
            span = layout.span[name]
            weight, together = self.prior_weight[:, span], layout.pack({name: part.deviation})[:, span]
            self.ties[name] = weight * together / np.sqrt(1 + (weight * power(together)).sum(axis=1, keepdims=True))

    def part_cost(self, name: str, errors: Complex) -> Real:
        """χ² of errors (frequency, ·, parameter) in this part's values."""
        span = self.model.layout.span[name]
        cost = (power(errors[:, :, span]) * self.prior_weight[:, None, span]).sum(axis=2)
        if name in self.ties:
            cost -= power((errors[:, :, span] * self.ties[name][:, None].conj()).sum(axis=2))
        return cost.clip(0)

    def at(self, points: Indices | slice) -> Self:
        problem = copy.copy(self)
        problem.model = self.model.at(points)
        for name in ("measured", "noise", "present", "drift", "scatter", "weight", "prior", "prior_weight"):
            setattr(problem, name, getattr(self, name)[points])
        problem.ties = {name: tie[points] for name, tie in self.ties.items()}
        problem.whitening = [matrix[points] for matrix in self.whitening]
        return problem

    def correlated(self, x: Complex) -> Self:
        """With each step weighted by the covariance that its remade connections give near x."""
        if not self.remade.any():
            return self
        problem = copy.copy(self)
        problem.weight = self.present.astype(float)
        problem.whitening = []
        for batch in self.model.batches:
            shape = (len(x), len(batch.steps), -1, 1)
            changes = np.nan_to_num(at_dut(batch, batch.waves(x), self.remade))
            changes *= self.repeatability * self.present[:, batch.rows].reshape(shape)
            variance = (self.scatter**2)[:, batch.rows].reshape(shape)
            covariance = changes @ adjoint(changes)
            floor = 1e-13 * np.abs(covariance).max(axis=(-1, -2), keepdims=True)  # keeps it positive in rounding
            covariance += (variance + floor) * np.eye(changes.shape[2])
            problem.whitening.append(inverse(np.asarray(np.linalg.cholesky(covariance), dtype=complex)))
        return problem

    def whiten(self, rows: Complex) -> Complex:
        """Scale (frequency, row, ·) in place, so that the errors of the rows are independent and of rms 1."""
        rows.view(float)[...] *= self.weight[:, :, None]
        for batch, matrix in zip(self.model.batches, self.whitening, strict=False):
            block = rows[:, batch.rows]
            block[...] = (matrix @ block.reshape(*matrix.shape[:3], -1)).reshape(block.shape)
        return rows

    def gain_on_rows(self, gain: Complex) -> Complex:
        """A gain (frequency, ·, row) on whitened rows, as a gain on the measured values."""
        gain = gain.copy()
        for batch, matrix in zip(self.model.batches, self.whitening, strict=False):
            block = gain[:, :, batch.rows].reshape(*gain.shape[:2], *matrix.shape[1:3]).swapaxes(1, 2)
            gain[:, :, batch.rows] = (block @ matrix).swapaxes(1, 2).reshape(*gain.shape[:2], -1)
        return gain * self.weight[:, None, :]

    def _cost(self, x: Complex, residual: Complex) -> Real:
        cost = power(residual).sum(axis=(1, 2)) + (self.prior_weight * power(x - self.prior)).sum(axis=1)
        for name, tie in self.ties.items():
            cost -= power((tie.conj() * (x - self.prior)[:, self.model.layout.span[name]]).sum(axis=1))
        return np.where(np.isfinite(cost), cost, np.inf)

    def residual(self, x: Complex) -> Complex:
        """Whitened, and shaped (frequency, row, 1)."""
        return self.whiten((self.measured - self.model.predict(x))[:, :, None])

    def cost(self, x: Complex) -> Real:
        return self._cost(x, self.residual(x))

    def linearise(self, x: Complex) -> Linearised:
        predicted, jacobian = self.model.linearise(x)
        residual, jacobian = self.whiten((self.measured - predicted)[:, :, None]), self.whiten(jacobian)
        return Linearised(
            predicted, self._cost(x, residual), residual, jacobian, *self._normal_equations(x, residual, jacobian)
        )

    def _normal_equations(self, x: Complex, residual: Complex, jacobian: Complex) -> tuple[Complex, Complex]:
        information = np.zeros((*x.shape, x.shape[1]), dtype=complex)
        np.einsum("fii->fi", information)[...] = self.prior_weight
        gradient = self.prior_weight * (self.prior - x)
        for name, tie in self.ties.items():
            span, outer = self.model.layout.span[name], tie[:, :, None] * tie[:, None].conj()
            information[:, span, span] -= outer
            gradient[:, span] -= (outer @ (self.prior - x)[:, span, None])[:, :, 0]
        for batch in self.model.batches:
            block = jacobian[:, batch.rows, batch.columns]
            back = adjoint(block)
            information[:, batch.columns, batch.columns] += back @ block
            gradient[:, batch.columns] += (back @ residual[:, batch.rows])[:, :, 0]
        return information, gradient


class ChunkedProblem:
    """An experiment's problem at any of its frequencies, a chunk at a time, so that memory stays bounded."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.layout = Parameters(experiment)
        self.points = len(experiment.frequency)
        self.rows = sum(int(step.valid.sum()) for step in experiment.steps)
        self.redundancy = self.rows - self.layout.unknown_size
        self.noise_known = experiment.noise_known
        self.chunk = max(1, int(_CHUNK_BYTES / (16 * self.layout.size * max(self.rows, self.layout.size))))
        per_point = 16 * sum(4 * len(step.links) ** 2 for step in experiment.steps)
        self._whole = Problem(experiment) if per_point * self.points < _KEPT_BYTES else None

    def at(self, points: Indices) -> Problem:
        return self._whole.at(points) if self._whole else Problem(self.experiment.at(points))

    def each_chunk(self, points: Indices, job: Callable[[slice, Problem], None]) -> None:
        """Call `job` with slices of `points` and their problems. The slices do not depend on the number of cores."""

        def work(start: int) -> None:
            part = slice(start, start + self.chunk)
            with np.errstate(all="ignore"):
                job(part, self.at(points[part]))

        in_parallel(work, range(0, len(points), self.chunk))

"""The weighted least-squares problem at each frequency."""

import copy
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from labauto_sequences.wiring import vna_ports

from ..arrays import Complex, Indices, Real, adjoint, inverse, power
from ..model.errors import remade, remade_ports
from ..model.experiment import Experiment, Known
from ..model.forward import Model
from ..model.parameters import Parameters
from ..model.vna_terms import LOOSE
from ..threads import in_parallel

PROVISIONAL_NOISE = 1e-4
"""Weighs the sweeps while their noise is unknown. It enters no result."""

SPECIMEN_SHARE = 0.5
"""Of the variance of a load of which there are several, this much is common to all: that of their model."""

_CHUNK_BYTES = 3e6  # of Jacobian: small enough to stay in the cache
_KEPT_BYTES = 2e8
_LEAST_SHARE = 3e-6  # noise is weighed as at least this much of a stated error, or JᴴJ would be singular in rounding
_EXACT = 1e-10  # stands in for an uncertainty of zero
_LEAST_OWN = 1e-3  # of a value's uncertainty is its own, however much it shares with the part's other values
_RAW_MATCH = 0.1  # of a VNA port before correction


class Linearised(NamedTuple):
    predicted: Complex
    cost: Real
    residual: Complex  # whitened, and shaped (frequency, row, 1)
    jacobian: Complex  # whitened
    information: Complex  # JᴴJ, with what is stated of parts and calibration
    gradient: Complex  # Jᴴr, likewise


def _beyond_twelve_terms(experiment: Experiment, rows: dict[str, slice], measured: Complex) -> Real:
    """What a calibration leaves that twelve residual terms cannot describe, as an rms error of each value.

    Wrong terms act through the ports' raw match, which mixes the two directions. Sweeps that are alike suffer alike.
    """
    error, groups = np.zeros(measured.shape), dict[object, list[str]]()
    for step in experiment.steps if experiment.calibration.any() else ():
        if len(step.valid) > 1 and not step.standard:
            groups.setdefault((tuple(vna_ports(step.links)), step.valid.tobytes()), []).append(step.name)
    valid = {step.name: step.valid for step in experiment.steps}
    for names in groups.values():
        shown = valid[names[0]]
        m, identity = np.zeros((len(names), len(measured), *shown.shape), dtype=complex), np.eye(len(shown))
        m[..., shown] = [measured[:, rows[name]] for name in names]
        idle = m * (1 - identity)  # the waves that an idle port's raw match sends back, to meet each wrong term
        mixed = np.array([idle, (m * (1 + identity)) @ idle, m @ m @ idle])[..., shown]
        own = np.minimum(power(mixed), power(mixed - mixed.mean(axis=1, keepdims=True))).sum(axis=0)
        for name, square in zip(names, own, strict=True):
            error[:, rows[name]] = _RAW_MATCH * experiment.calibration[:, None] * np.sqrt(square)
    return error


class Problem:
    """Cost is Σ |error|² / variance, over the measured values and all that is fitted within a stated uncertainty."""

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
            self.noise[:, model.rows[step.name]] *= step.copies**0.5 * experiment.noise_gain(step)
        self.present = np.isfinite(self.measured)
        self.measured[~self.present] = 0
        self.drift = np.zeros((points, 1)) if experiment.drift is None else experiment.drift[:, None]
        self.repeatability = np.broadcast_to(experiment.repeatability, points)
        self.lasting = experiment.noise_known and bool(experiment.largest_error().any())
        self.remade = remade_ports(experiment) if experiment.repeatability.any() else {}
        self.unmodelled = _beyond_twelve_terms(experiment, model.rows, self.measured)
        floor = _LEAST_SHARE * experiment.largest_error()[:, None]
        self.scatter = np.sqrt(self.noise**2 + self.drift**2 + self.unmodelled**2 + floor**2)  # of each on its own
        self.weight = self.present / self.scatter
        self.whitening: list[Complex] = []
        self.connections: list[Complex] = []  # for each batch, the changes that its remade connections give
        self.prior = np.zeros((points, layout.size), dtype=complex)
        self.prior_weight = np.zeros((points, layout.size))
        # The inverse of a part's covariance is its diagonal `prior_weight` less t tᴴ, for its `low_rank` t if any.
        self.low_rank: dict[str, Complex] = {}
        for name in layout.uncertain:
            self._add_prior(name, experiment.known[name])
        terms = self.prior_weight[:, layout.term_span]
        terms[:, : layout.terms.solved] = LOOSE**-2
        for column, rms in enumerate(layout.terms.errors, layout.terms.solved):
            terms[:, column] = np.maximum(rms, _EXACT) ** -2

    def _add_prior(self, name: str, part: Known) -> None:
        assert part.uncertainty is not None
        layout, span = self.model.layout, self.model.layout.span[name]
        self.prior[:, span] = layout.pack({name: part.s})[:, span]
        own, deviation = part.uncertainty**2, part.deviation
        if name in layout.specimens:
            deviation = SPECIMEN_SHARE**0.5 * part.uncertainty.astype(complex)
        if deviation is not None:
            own = np.maximum(own - power(deviation), _LEAST_OWN**2 * own)
        self.prior_weight[:, span] = 1 / np.maximum(layout.pack({name: own.astype(complex)})[:, span].real, _EXACT**2)
        if deviation is not None:
            weight, together = self.prior_weight[:, span], layout.pack({name: deviation})[:, span]
            self.low_rank[name] = weight * together / np.sqrt(1 + (weight * power(together)).sum(axis=1, keepdims=True))

    def on_prior(self, covariance: Complex) -> Complex:
        """The gain (frequency, ·, parameter) on independent errors of rms 1 in what is stated, from rows of it."""
        root = np.sqrt(self.prior_weight)
        gain = covariance * root[:, None]
        for name, tie in self.low_rank.items():
            span = self.model.layout.span[name]
            v = tie / root[:, span]
            share = 1 / (1 + np.sqrt((1 - power(v).sum(axis=1)).clip(0)))
            gain[:, :, span] -= (gain[:, :, span] @ v[:, :, None]) * (share[:, None] * v.conj())[:, None]
        return gain

    def at(self, points: Indices | slice) -> Self:
        problem = copy.copy(self)
        problem.model = self.model.at(points)
        for name in ("measured", "noise", "present", "drift", "repeatability", "unmodelled", "scatter", "weight"):
            setattr(problem, name, getattr(self, name)[points])
        problem.prior, problem.prior_weight = self.prior[points], self.prior_weight[points]
        problem.low_rank = {name: tie[points] for name, tie in self.low_rank.items()}
        problem.whitening = [matrix[points] for matrix in self.whitening]
        problem.connections = [changes[points] for changes in self.connections]
        return problem

    def near(self, x: Complex) -> Self:
        """With each step weighted by the covariance that its connections give near x."""
        if not self.remade:
            return self
        problem = copy.copy(self)
        problem.weight = self.present.astype(float)
        problem.whitening, problem.connections, scale = [], [], self.repeatability[:, None] * self.present
        for batch in self.model.batches:
            changes = remade(batch, batch.waves(x), self.remade)
            changes *= scale[:, batch.rows].reshape(*changes.shape[:3], 1)
            problem.connections.append(changes)
            covariance = changes @ adjoint(changes)
            floor = 1e-13 * np.abs(covariance).max(axis=(-1, -2))[..., None]  # keeps it positive in rounding
            np.einsum("fkii->fki", covariance)[...] += (self.scatter**2)[:, batch.rows].reshape(
                changes.shape[:3]
            ) + floor
            problem.whitening.append(inverse(np.asarray(np.linalg.cholesky(covariance), dtype=complex)))
        return problem

    def pulled(self, towards: Complex, rms: float) -> Self:
        """As if the unknowns were stated to be these, within `rms`."""
        problem, free = copy.copy(self), self.prior_weight == 0
        problem.prior, problem.prior_weight = (
            np.where(free, towards, self.prior),
            np.where(free, rms**-2, self.prior_weight),
        )
        return problem

    def whiten(self, rows: Complex) -> Complex:
        """Scale (frequency, row, ·) in place, so that the errors of the rows are independent and of rms 1."""
        if not (self.whitening and self.present.all()):
            rows.view(float)[...] *= self.weight[:, :, None]
        for batch, matrix in zip(self.model.batches, self.whitening, strict=False):
            block = rows[:, batch.rows]
            block[...] = (matrix @ block.reshape(*matrix.shape[:3], -1)).reshape(block.shape)
        return rows

    def gain_on_rows(self, gain: Complex) -> Complex:
        """A gain (frequency, ·, row) on whitened rows, as a gain on the measured values."""
        gain = gain * self.weight[:, None, :]
        for batch, matrix in zip(self.model.batches, self.whitening, strict=False):
            block = gain[:, :, batch.rows].reshape(*gain.shape[:2], *matrix.shape[1:3]).swapaxes(1, 2)
            gain[:, :, batch.rows] = (block @ matrix).swapaxes(1, 2).reshape(*gain.shape[:2], -1)
        return gain

    def precision(self) -> Real:
        """The diagonal of the inverse covariance of the measured values."""
        if not self.whitening:
            return self.weight**2
        return self.present * np.hstack([power(m).sum(axis=2).reshape(len(m), -1) for m in self.whitening])

    def _cost(self, x: Complex, residual: Complex) -> Real:
        cost = power(residual).sum(axis=(1, 2)) + (self.prior_weight * power(x - self.prior)).sum(axis=1)
        for name, tie in self.low_rank.items():
            cost -= power((tie.conj() * (x - self.prior)[:, self.model.layout.span[name]]).sum(axis=1))
        return np.where(np.isfinite(cost), cost, np.inf)

    def residual(self, x: Complex) -> Complex:
        """Whitened, and shaped (frequency, row, 1)."""
        return self.whiten((self.measured - self.model.predict(x))[:, :, None])

    def cost(self, x: Complex) -> Real:
        return self._cost(x, self.residual(x))

    def linearise(self, x: Complex) -> Linearised:
        predicted, jacobian = self.model.linearise(x)
        jacobian[:, :, self.model.layout.held] = 0
        residual, jacobian = self.whiten((self.measured - predicted)[:, :, None]), self.whiten(jacobian)
        return Linearised(
            predicted, self._cost(x, residual), residual, jacobian, *self._normal_equations(x, residual, jacobian)
        )

    def _normal_equations(self, x: Complex, residual: Complex, jacobian: Complex) -> tuple[Complex, Complex]:
        layout = self.model.layout
        gradient = self.prior_weight * (self.prior - x)
        if layout.uncertain or layout.terms.size:  # every step has a part in the last parameters
            back = adjoint(jacobian)
            information, gradient = back @ jacobian, gradient + (back @ residual)[:, :, 0]
        else:
            information = np.zeros((*x.shape, x.shape[1]), dtype=complex)
            for batch in self.model.batches:
                block = jacobian[:, batch.rows, batch.columns]
                back = adjoint(block)
                information[:, batch.columns, batch.columns] += back @ block
                gradient[:, batch.columns] += (back @ residual[:, batch.rows])[:, :, 0]
        np.einsum("fii->fi", information)[...] += self.prior_weight
        information[:, layout.held, layout.held] = _EXACT**-2
        for name, tie in self.low_rank.items():
            span, outer = layout.span[name], tie[:, :, None] * tie[:, None].conj()
            information[:, span, span] -= outer
            gradient[:, span] -= (outer @ (self.prior - x)[:, span, None])[:, :, 0]
        return information, gradient


class ChunkedProblem:
    """An experiment's problem at any of its frequencies, a chunk at a time, so that memory stays bounded.

    What a connection's error does to a sweep depends on the device. It counts if a rough x is given as `near`.
    """

    def __init__(self, experiment: Experiment, near: Complex | None = None) -> None:
        self.experiment = experiment
        self.near = near if experiment.repeatability.any() else None
        self.layout = Parameters(experiment)
        self.points = len(experiment.frequency)
        self.rows = sum(int(step.valid.sum()) for step in experiment.steps)
        self.redundancy = self.rows - self.layout.free_size
        self.noise_known = experiment.noise_known
        self.chunk = max(1, int(_CHUNK_BYTES / (16 * self.layout.size * max(self.rows, self.layout.size))))
        self.chunk *= 3 if self.layout.uncertain else 1  # each step is then a batch of its own, with its overhead
        per_point = 16 * sum(
            4 * len(step.links) ** 2 + 2 * step.valid.size**2 * (self.near is not None) for step in experiment.steps
        )
        self._whole = (
            self._weighted(Problem(experiment), slice(None)) if per_point * self.points < _KEPT_BYTES else None
        )

    def _weighted(self, problem: Problem, points: Indices | slice) -> Problem:
        with np.errstate(all="ignore"):
            return problem if self.near is None else problem.near(self.near[points])

    def at(self, points: Indices) -> Problem:
        if self._whole and len(points) and (np.diff(points) == 1).all():  # a view spares the copies
            return self._whole.at(slice(points[0], points[-1] + 1))
        return self._whole.at(points) if self._whole else self._weighted(Problem(self.experiment.at(points)), points)

    def each_chunk(self, points: Indices, job: Callable[[slice, Problem], None]) -> None:
        """Call `job` with slices of `points` and their problems. The slices do not depend on the number of cores."""

        def work(start: int) -> None:
            part = slice(start, start + self.chunk)
            with np.errstate(all="ignore"):
                job(part, self.at(points[part]))

        in_parallel(work, range(0, len(points), self.chunk))

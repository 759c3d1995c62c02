"""The weighted least-squares problem at each frequency."""

import copy
from typing import Self

import numpy as np

from ..arrays import Complex, Indices, Real, adjoint, power
from ..model.errors import remade, remade_ports
from ..model.experiment import DUT, Experiment, Known
from ..model.forward import Model, as_rows
from ..model.terminated import Departures, TerminatedModel
from ..model.vna_terms import LOOSE
from .elimination import Groups, Sparse, sparse_normal
from .hermitian import inverse_lower
from .linearised import Dense, DenseNormal, Linearised

PROVISIONAL_NOISE = 1e-4
"""Weighs the sweeps while their noise is unknown. It enters no result."""

SPECIMEN_SHARE = 0.5
"""Of the variance of a load of which there are several, this much is common to all: that of their model."""

_LEAST_SHARE = 3e-6  # noise is weighed as at least this much of a stated error, or JᴴJ would be singular in rounding
_EXACT = 1e-10  # stands in for an uncertainty of zero
_LEAST_OWN = 1e-3  # of a value's uncertainty is its own, however much it shares with the part's other values
_RAW_MATCH = 0.1  # of a VNA port before correction


def _beyond_twelve_terms(experiment: Experiment, rows: dict[str, slice], measured: Complex) -> Real:
    """What a calibration leaves that twelve residual terms cannot describe, as an rms error of each value.

    Wrong terms act through the ports' raw match, which mixes the two directions. Sweeps that are alike suffer alike.
    """
    error, groups = np.zeros(measured.shape), dict[object, list[str]]()
    for step in experiment.steps if experiment.calibration.any() else ():
        if len(step.valid) > 1 and not step.standard:
            groups.setdefault((step.links.vna_ports, step.valid.tobytes()), []).append(step.name)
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


def _from(span: slice, first: int) -> slice:
    return slice(span.start - first, span.stop - first)


class Problem:
    """Cost is Σ |error|² / variance, over the measured values and all that is fitted within a stated uncertainty."""

    def __init__(self, experiment: Experiment, departures: Departures | None = None) -> None:
        self.model = model = TerminatedModel(experiment, departures) if departures else Model(experiment)
        self._groups = Groups(model, departures) if isinstance(model, TerminatedModel) and departures else None
        self.step_of_row = np.empty(model.size, dtype=np.intp)
        layout, points = model.layout, len(experiment.frequency)
        self.measured = np.zeros((points, model.size), dtype=complex)
        self.noise = np.full((points, model.size), PROVISIONAL_NOISE)
        for number, step in enumerate(experiment.steps):
            self.step_of_row[model.rows[step.name]] = number
            if step.measured is not None:
                self.measured[:, model.rows[step.name]] = step.measured[:, step.valid]
            if step.noise is not None:
                self.noise[:, model.rows[step.name]] = step.noise[:, None]
            if step.copies > 1 or experiment.raw:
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
        """The gain on independent errors of rms 1 in what is stated, from some rows and the last columns of it."""
        first = self.model.layout.size - covariance.shape[2]
        root = np.sqrt(self.prior_weight[:, first:])
        gain = covariance * root[:, None]
        for name, tie in self.low_rank.items():
            span = _from(self.model.layout.span[name], first)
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
        return problem

    def connections(self, x: Complex) -> Complex:
        """(frequency, row, error): the changes that each step's own connections give."""
        batches = self.model.batches
        each = [remade(batch, waves, self.remade) for batch, waves in zip(batches, self.model.waves(x), strict=True)]
        changes = np.zeros((*self.measured.shape, max(own.shape[3] for own in each)), dtype=complex)
        scale = (self.repeatability[:, None] * self.present)[:, :, None]
        for batch, own in zip(batches, each, strict=True):
            np.multiply(
                own.view(float), batch.by_step(scale), out=batch.by_step(changes)[..., : own.shape[3]].view(float)
            )
        return changes

    def whitening_near(self, x: Complex) -> list[Complex]:
        """For each batch, the inverse roots of its steps' covariances."""
        changes, found = self.connections(x), []
        for batch in self.model.batches:
            covariance = batch.by_step(changes) @ adjoint(batch.by_step(changes))
            diagonal = np.einsum("fkii->fki", covariance)
            # The last term keeps it positive in rounding.
            diagonal += batch.by_step(self.scatter) ** 2 + 1e-13 * diagonal.real.max(axis=2, keepdims=True)
            found.append(inverse_lower(np.asarray(np.linalg.cholesky(covariance), dtype=complex)))
        return found

    def whitened_by(self, whitening: list[Complex]) -> Self:
        problem = copy.copy(self)
        problem.weight, problem.whitening = self.present.astype(float), whitening
        return problem

    def near(self, x: Complex) -> Self:
        """With each step weighted by the covariance that its connections give near x."""
        return self.whitened_by(self.whitening_near(x)) if self.remade else self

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

    def weigh(self, rows: Complex) -> Complex:
        """The adjoint of `whiten`, as a copy."""
        found = np.empty(rows.shape, dtype=complex) if self.whitening else rows.copy()
        for batch, matrix in zip(self.model.batches, self.whitening, strict=False):
            np.matmul(adjoint(matrix), batch.by_step(rows), out=batch.by_step(found))
        found.view(float)[...] *= self.weight[:, :, None]
        return found

    def step_sums(self, rows: np.ndarray) -> Real:
        """(frequency, row) as (frequency, step), in the experiment's order."""
        starts = np.flatnonzero(np.diff(self.step_of_row, prepend=-1))
        return np.add.reduceat(rows, starts, axis=1, dtype=float)[:, np.argsort(self.step_of_row[starts])]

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
        return self.dense(x) if self._groups is None else self.sparse(x)

    def jacobian(self, x: Complex) -> tuple[Complex, Complex]:
        """The prediction, and the whitened dense Jacobian."""
        assert isinstance(self.model, Model)
        predicted, jacobian = self.model.linearise(x)
        jacobian[:, :, self.model.layout.held] = 0
        return predicted, self.whiten(jacobian)

    def dense(self, x: Complex) -> Dense:
        layout, gradient, jacobian = self.model.layout, self._prior_gradient(x), None
        if layout.uncertain or layout.terms.size or self.whitening or len(layout.held):
            predicted, jacobian = self.jacobian(x)
            residual, back = self.whiten((self.measured - predicted)[:, :, None]), adjoint(jacobian)
            information, gradient = back @ jacobian, gradient + (back @ residual)[:, :, 0]
        else:  # the steps have nothing in common but the unknowns
            batches, each = self.model.batches, list(self.model.waves(x))
            predicted = as_rows(batches, each)
            residual = self.whiten((self.measured - predicted)[:, :, None])
            information = np.zeros((*x.shape, x.shape[1]), dtype=complex)
            for batch, waves in zip(batches, each, strict=True):
                own = batch.normal_equations(waves, batch.by_step(self.weight), batch.by_step(residual))
                information[:, batch.columns, batch.columns] += own[0]
                gradient[:, batch.columns] += own[1]
        self._add_prior_information(information, np.arange(layout.size))
        normal, x = DenseNormal(information, gradient), x.copy()
        return Dense(
            predicted,
            self._cost(x, residual),
            residual,
            normal,
            lambda: self.jacobian(x)[1] if jacobian is None else jacobian,
        )

    def sparse(self, x: Complex) -> Sparse:
        assert isinstance(self.model, TerminatedModel) and self._groups
        groups = self._groups
        layout, (predicted, jacobian, frame) = self.model.layout, self.model.linearise(x)
        jacobian[:, np.isin(self.model.places, layout.held)] = 0
        residual = self.whiten((self.measured - predicted)[:, :, None])
        normal = sparse_normal(groups, frame, jacobian := groups.arranged(self.whiten(jacobian)), residual)
        self._add_prior_information(normal.outer, groups.shared)
        gradient = self._prior_gradient(x)
        if self.prior_weight[:, layout.span[DUT]].any():  # a pull on S. Its curvature in T only guides the steps
            np.einsum("fgii->fgi", normal.inner)[...] += self.prior_weight[:, groups.own]
            gradient = frame.gradient_in_y(gradient)
        normal.gradient[...] += gradient
        return Sparse(predicted, self._cost(x, residual), residual, jacobian, normal)

    def _prior_gradient(self, x: Complex) -> Complex:
        gradient = self.prior_weight * (self.prior - x)
        for name, tie in self.low_rank.items():
            span = self.model.layout.span[name]
            gradient[:, span] -= tie * (tie.conj() * (self.prior - x)[:, span]).sum(axis=1, keepdims=True)
        return gradient

    def _add_prior_information(self, information: Complex, places: Indices) -> None:
        """In place. `places` are those of its rows in x, and end with all that are not the DUT's."""
        layout = self.model.layout
        first = layout.size - len(places)
        np.einsum("fii->fi", information)[...] += self.prior_weight[:, places]
        information[:, layout.held - first, layout.held - first] = _EXACT**-2
        for name, tie in self.low_rank.items():
            span = _from(layout.span[name], first)
            information[:, span, span] -= tie[:, :, None] * tie[:, None].conj()

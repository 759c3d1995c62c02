"""The problem to first order at one x, and all that is asked of it. Here with a dense Jacobian."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Complex, Indices, Real, adjoint, power, solve
from ..model.forward import Batch
from .hermitian import covariance_root, damped


class Normal(Protocol):
    """The normal equations: a named tuple, whose complex arrays run over frequency."""

    def step(self, damping: Real) -> tuple[Complex, Real]:
        """The change of x, and the fall in cost that it promises."""


class Gain(Protocol):
    """What errors in the measured values do to the unknowns. Errors are (frequency, row, error), each of rms 1."""

    @property
    def absorbed(self) -> Real:
        """(frequency, row): by how much the fit lowers each value's precision, in following it."""

    def on(self, errors: Complex) -> Complex:
        """(frequency, unknown parameter, error)."""

    def on_runs(self, errors: Complex, runs: Indices) -> Real:
        """The variance, if the rows that have one number in `runs` share their errors. −1 leaves a row out."""

    def by_step(self, errors: Complex) -> Real:
        """The variance, if each step has errors of its own."""

    def by_value(self, rms: Real) -> Real:
        """The variance, if each value has an error of its own."""


class Linearised(Protocol):
    """Rows are whitened. With Σ = R Rᴴ for the covariance of x, J R is orthonormal but for the prior."""

    predicted: Complex
    cost: Real
    residual: Complex  # (frequency, row, 1)

    @property
    def normal(self) -> Normal: ...

    @property
    def newton(self) -> tuple[Complex, Real]:
        """The step of the normal equations with no damping."""

    @property
    def root(self) -> Complex:
        """Those columns of R in which steps act together. They give all of Σ for the parameters after the DUT's."""

    @property
    def basis(self) -> Complex:
        """Rows of J R, as far as the rows of one step have columns in common."""

    @property
    def variance(self) -> Real: ...

    @property
    def stiffness(self) -> Real:
        """The diagonal of JᴴJ."""

    def moved(self, sources: Complex) -> Complex:
        """R times (parameter, ·)."""

    def slope(self, changes: Complex) -> Complex:
        """J times (frequency, parameter, ·)."""

    def taken(self, rows: Complex) -> Complex:
        """Σ Jᴴ times (frequency, row, ·): how far the fit would follow these."""

    def gain(self, weigh: Callable[[Complex], Complex], batches: Sequence[Batch], unknown: int) -> Gain:
        """On the first `unknown` parameters. `weigh` is the adjoint of whitening."""


class DenseNormal(NamedTuple):
    information: Complex  # JᴴJ, with what is stated of parts and calibration
    gradient: Complex  # Jᴴr, likewise

    def step(self, damping: Real) -> tuple[Complex, Real]:
        step = solve(damped(self.information, damping), self.gradient[:, :, None])[:, :, 0]
        return step, np.einsum("fi,fi->f", self.gradient.conj(), step).real


@dataclass
class Dense:
    predicted: Complex
    cost: Real
    residual: Complex
    normal: DenseNormal
    make_jacobian: Callable[[], Complex]

    @cached_property
    def jacobian(self) -> Complex:
        return self.make_jacobian()

    @property
    def newton(self) -> tuple[Complex, Real]:
        along = (self.normal.gradient.conj()[:, None] @ self.root)[:, 0].conj()
        return (self.root @ along[:, :, None])[:, :, 0], row_power(along)

    @cached_property
    def root(self) -> Complex:
        return covariance_root(self.normal.information)

    @cached_property
    def basis(self) -> Complex:
        return self.jacobian @ self.root

    @cached_property
    def variance(self) -> Real:
        return row_power(self.root)

    @property
    def stiffness(self) -> Real:
        return np.abs(np.einsum("fii->fi", self.normal.information))

    def moved(self, sources: Complex) -> Complex:
        return self.root @ sources

    def slope(self, changes: Complex) -> Complex:
        return self.jacobian @ changes

    def taken(self, rows: Complex) -> Complex:
        return self.root @ adjoint(adjoint(rows) @ self.jacobian @ self.root)

    def gain(self, weigh: Callable[[Complex], Complex], batches: Sequence[Batch], unknown: int) -> Gain:
        weighed = weigh(self.basis)
        return _DenseGain(self.root[:, :unknown] @ adjoint(weighed), row_power(weighed), batches)


def row_power(a: Complex) -> Real:
    """Σ|a|² over the last axis."""
    return np.vecdot(a, a).real


def rows_of_runs(runs: Indices) -> list[Indices]:
    order = np.argsort(runs, kind="stable")
    return np.split(order, np.searchsorted(runs[order], np.unique(runs[runs >= 0])))[1:]


@dataclass
class _DenseGain:
    matrix: Complex
    absorbed: Real
    batches: Sequence[Batch]

    def on(self, errors: Complex) -> Complex:
        return self.matrix @ errors

    def on_runs(self, errors: Complex, runs: Indices) -> Real:
        return row_power(np.concatenate([self.matrix[:, :, k] @ errors[:, k] for k in rows_of_runs(runs)], axis=2))

    def by_step(self, errors: Complex) -> Real:
        back = self.matrix.swapaxes(1, 2)
        moved = (batch.by_step(back).swapaxes(2, 3) @ batch.by_step(errors) for batch in self.batches)
        return np.sum([row_power(own).sum(axis=1) for own in moved], axis=0)

    def by_value(self, rms: Real) -> Real:
        return (self._power @ rms[:, :, None] ** 2)[:, :, 0]

    @cached_property
    def _power(self) -> Real:
        return power(self.matrix)

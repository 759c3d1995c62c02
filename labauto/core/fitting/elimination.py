"""The problem to first order where most parameters are each seen by one group of steps alone.

By pairs, Tij and Tji are in one step, and only T's diagonal, the loads and the VNA's terms are shared. Each group's
own parameters are eliminated by a small solve, which leaves a Schur complement of the size of the shared ones.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Complex, Indices, Real, adjoint, inverse, product, solve, transpose
from ..model.experiment import DUT
from ..model.forward import Batch
from ..model.terminated import Departures, Frame, TerminatedModel
from .hermitian import covariance_root, damped
from .linearised import Gain, row_power, rows_of_runs

_CLEAR = 1e-10  # an eigenvalue of JᴴJ, against the largest, that is surely no rounding


class Groups:
    """Which parameters of y are whose. Arrays of a group's own ones are (frequency, group, own parameter, ·)."""

    def __init__(self, model: TerminatedModel, departures: Departures) -> None:
        self.size = size = model.layout.size
        own = departures.own_parameters(model.layout.index[DUT])
        self.width = max(map(len, own.values()))
        self.own = np.array([[*places, *[-1] * (self.width - len(places))] for places in own.values()])
        self.shared = np.setdiff1d(np.arange(size), self.own)
        rows, numbers = defaultdict[int, list[int]](list), {ports: number for number, ports in enumerate(own)}
        self.of_row = np.full(model.size, -1)
        for name, span in model.rows.items():
            if (number := numbers.get(departures.ports[name])) is not None:
                rows[number] += range(span.start, span.stop)
                self.of_row[span] = number
        alike = defaultdict(list)
        for number, taken in rows.items():
            alike[len(taken)].append(number)
        self._families = [(np.array(some), np.array([rows[k] for k in some])) for some in alike.values()]
        column = np.full(size + 1, self.width + len(self.shared))  # one more, for the places that hold nothing
        column[self.own], column[self.shared] = np.arange(self.width), self.width + np.arange(len(self.shared))
        column[-1] = self.width + len(self.shared)
        self._columns = column[model.places]

    def arranged(self, jacobian: Complex) -> Complex:
        """The model's, as (frequency, row, ·): first its group's own parameters, and then all shared ones."""
        points, rows, _ = jacobian.shape
        width = self.width + len(self.shared) + 1
        found, starts = np.zeros((points, rows * width), dtype=complex), np.arange(rows) * width
        places = starts[:, None] + self._columns
        if (np.diff(np.sort(self._columns), axis=1) != 0).all():
            found[:, places] = jacobian
        else:
            for number, own in enumerate(places.T):
                found[:, own] += jacobian[:, :, number]
        return found.reshape(points, rows, width)[:, :, :-1]

    def gathered(self, arranged: Complex, rows: Complex) -> Complex:
        """For each group, the adjoint of its own columns times its share of (frequency, row, ·)."""
        found = np.empty((len(rows), *self.own.shape, rows.shape[-1]), dtype=complex)
        for some, taken in self._families:
            found[:, some] = adjoint(_rows(arranged[:, :, : self.width], taken)) @ _rows(rows, taken)
        return found

    def scattered(self, arranged: Complex, own: Complex) -> Complex:
        """The own columns times these values of their parameters, as (frequency, row, ·)."""
        found = np.zeros((*arranged.shape[:2], own.shape[-1]), dtype=complex)
        for some, taken in self._families:
            found[:, taken] = product(_rows(arranged[:, :, : self.width], taken), own[:, some])
        return found

    def joined(self, own: Complex, shared: Complex | None = None) -> Complex:
        """As (frequency, parameter of y, ·)."""
        found = np.empty((len(own), self.size + 1, own.shape[-1]), dtype=own.dtype)
        found[:, self.own], found[:, self.shared] = own, 0 if shared is None else shared
        return found[:, :-1]


def _rows(array: Complex, taken: Indices) -> Complex:
    if taken.size == array.shape[1] and (np.diff(taken.ravel()) == 1).all():  # a view spares the copy
        return array.reshape(len(array), *taken.shape, -1)
    return array[:, taken]


def _flat(own: Complex) -> Complex:
    return own.reshape(len(own), -1, own.shape[-1])


class SparseNormal(NamedTuple):
    groups: Groups
    frame: Frame
    inner: Complex  # JᴴJ among each group's own parameters
    coupling: Complex  # between those and the shared ones
    outer: Complex  # among the shared ones
    gradient: Complex  # in y

    def step(self, damping: Real) -> tuple[Complex, Real]:
        groups, back = self.groups, adjoint(_flat(self.coupling))
        inner = inverse(damped(self.inner, damping + 1e-30))
        alone = product(inner, (self.gradient[:, groups.own] * (groups.own >= 0))[..., None])
        following = product(inner, self.coupling)
        left = self.gradient[:, groups.shared, None] - back @ _flat(alone)
        shared = solve(damped(self.outer, damping) - back @ _flat(following), left)
        step = groups.joined(alone - (_flat(following) @ shared).reshape(alone.shape), shared)
        return self.frame.to_x(step)[:, :, 0], np.einsum("fi,fi->f", self.gradient.conj(), step[:, :, 0]).real


def sparse_normal(groups: Groups, frame: Frame, jacobian: Complex, residual: Complex) -> SparseNormal:
    """Of the sweeps alone."""
    own, shared = groups.gathered(jacobian, jacobian), jacobian[:, :, groups.width :]
    back, inner = adjoint(shared), own[..., : groups.width]
    np.einsum("fgii->fgi", inner)[...] += groups.own < 0
    gradient = groups.joined(groups.gathered(jacobian, residual), back @ residual)[:, :, 0]
    return SparseNormal(groups, frame, inner, np.ascontiguousarray(own[..., groups.width :]), back @ shared, gradient)


@dataclass
class Sparse:
    """R has two kinds of column: each group's own, with the shared parameters fixed, and those of `root`."""

    predicted: Complex
    cost: Real
    residual: Complex
    jacobian: Complex  # arranged
    normal: SparseNormal

    @property
    def newton(self) -> tuple[Complex, Real]:
        return self.normal.step(np.zeros(len(self.cost)))

    @cached_property
    def own_root(self) -> Complex:
        return covariance_root(self.normal.inner)

    @cached_property
    def _shared_root(self) -> tuple[Complex, Complex]:
        """In y: how the own parameters follow, and the shared ones."""
        half = product(adjoint(self.own_root), self.normal.coupling)
        shared = covariance_root(self.normal.outer - adjoint(_flat(half)) @ _flat(half))
        return product(-self.own_root, (_flat(half) @ shared).reshape(half.shape)), shared

    def to_x(self, own: Complex, shared: Complex | None = None) -> Complex:
        return self.normal.frame.to_x(self.normal.groups.joined(own, shared))

    @cached_property
    def root(self) -> Complex:
        return self.to_x(*self._shared_root)

    @cached_property
    def basis(self) -> Complex:
        groups, (following, shared) = self.normal.groups, self._shared_root
        found = groups.scattered(self.jacobian, np.concatenate([self.own_root, following], axis=3))
        found[:, :, groups.width :] += self.jacobian[:, :, groups.width :] @ shared
        return found

    @cached_property
    def variance(self) -> Real:
        return row_power(self.root) + self.own_variance(product(self.own_root, adjoint(self.own_root)))

    @property
    def stiffness(self) -> Real:
        own, shared = (np.einsum("...ii->...i", a)[..., None] for a in (self.normal.inner, self.normal.outer))
        return np.abs(self.normal.groups.joined(own, shared)[:, :, 0])

    def null_space(self, zero: float) -> Complex | None:
        """Of J at the first frequency, in x. None if JᴴJ is too coarse to tell it from a singular value `zero`."""
        groups, normal, jacobian = self.normal.groups, self.normal, self.jacobian[:1]
        if not (np.isfinite(jacobian).all() and jacobian.any()):
            return None
        largest = np.abs(jacobian).max()
        values, vectors = np.linalg.eigh(normal.inner[:1])
        null = (values < _CLEAR * largest**2)[:, :, None]
        following = vectors / np.where(null, np.inf, values[:, :, None]) @ adjoint(vectors) @ normal.coupling[:1]
        schur = normal.outer[:1] - adjoint(_flat(normal.coupling[:1])) @ _flat(following)
        scale = np.maximum(np.abs(np.einsum("fii->fi", normal.outer[:1])), largest**2)[0, :, None] ** -0.5
        sizes, shared = np.linalg.eigh(schur * scale * scale.T)
        shared = (scale * largest * shared)[:, :, sizes[0] < _CLEAR]
        group, number = np.nonzero(null[0, :, 0])
        alone = np.zeros((1, *groups.own.shape, len(group)), dtype=complex)
        alone[0, group, :, np.arange(len(group))] = vectors[0, group, :, number]
        own = np.concatenate([alone, -following @ shared[:, None]], axis=3)
        shared = np.pad(shared, ((0, 0), (0, 0), (len(group), 0)))
        if not shared.shape[2]:
            return np.zeros((groups.size, 0), dtype=complex)
        seen = groups.scattered(jacobian, own) + jacobian[:, :, groups.width :] @ shared
        return np.linalg.qr(self.to_x(own, shared)[0])[0] if np.abs(seen).max() < zero * largest else None

    def own_variance(self, covariance: Complex) -> Real:
        """Of x, from a covariance of each group's own parameters."""
        own, frame = self.normal.groups.own, self.normal.frame
        rows, columns = np.divmod(frame.firsts[own], len(frame.entries))
        used = own >= 0
        if len(frame.firsts) < frame.entries.size:  # reciprocal: each stands for two entries
            used, covariance = np.hstack([used, used & (rows != columns)]), np.tile(covariance, (2, 2))
            rows, columns = np.hstack([rows, columns]), np.hstack([columns, rows])
        first, second = np.triu_indices(used.shape[1])
        weight = covariance[:, :, first, second] * (used[:, first] & used[:, second]) * np.where(first == second, 1, 2)
        left, right = frame.sides
        left, right = (
            (side[:, :, k[:, first]] * side.conj()[:, :, k[:, second]]).reshape(*side.shape[:2], -1)
            for side, k in ((left, rows), (transpose(right), columns))
        )
        found = np.zeros((len(left), self.normal.groups.size))
        whole = (left * weight.reshape(len(left), 1, -1)) @ transpose(right)
        found[:, : len(frame.firsts)] = whole.real.reshape(len(left), -1)[:, frame.firsts]
        return found

    def combined(self, own: np.ndarray, shared: np.ndarray) -> Complex:
        """R times these amounts of its two kinds of column, in their precision."""
        alone, following, root = (a.astype(own.dtype, copy=False) for a in (self.own_root, *self._shared_root))
        return self.to_x(
            product(alone, own) + (_flat(following) @ shared).reshape(len(root), *own.shape[1:]), root @ shared
        )

    def moved(self, sources: Complex) -> Complex:
        return self.combined(sources[None, self.normal.groups.own], sources[self.normal.groups.shared])

    def slope(self, changes: Complex) -> Complex:
        groups, y = self.normal.groups, self.normal.frame.from_x(changes)
        own = groups.scattered(self.jacobian, y[:, groups.own])
        return own + self.jacobian[:, :, groups.width :] @ y[:, groups.shared]

    def through(self, basis: Complex, rows: Complex) -> Complex:
        groups = self.normal.groups
        return self.combined(groups.gathered(basis, rows), adjoint(adjoint(rows) @ basis[:, :, groups.width :]))

    def taken(self, rows: Complex) -> Complex:
        return self.through(self.basis, rows)

    def gain(self, weigh: Callable[[Complex], Complex], batches: Sequence[Batch], unknown: int) -> Gain:
        return _SparseGain(self, weigh(self.basis), batches, unknown)


@dataclass
class _SparseGain:
    local: Sparse
    weighed: Complex
    batches: Sequence[Batch]
    unknown: int

    @property
    def absorbed(self) -> Real:
        return row_power(self.weighed)

    def on(self, errors: Complex) -> Complex:
        if not errors.shape[2]:
            return np.zeros((len(errors), self.unknown, 0), dtype=complex)
        return self.local.through(self.weighed, errors)[:, : self.unknown]

    def on_runs(self, errors: Complex, runs: Indices) -> Real:
        """There are many runs, and single precision is ample for a variance."""
        groups, each, points = self.local.normal.groups, rows_of_runs(runs), len(errors)
        shared = [adjoint(errors[:, rows]) @ self.weighed[:, rows, groups.width :] for rows in each]
        own = np.zeros((points, *groups.own.shape, len(each), errors.shape[2]), dtype=np.complex64)
        rows, numbers = np.concatenate(each), np.repeat(np.arange(len(each)), [*map(len, each)])
        rows, numbers = (a[groups.of_row[rows] >= 0] for a in (rows, numbers))
        order = np.argsort(cells := groups.of_row[rows] * len(each) + numbers, kind="stable")
        (cells, starts), rows = np.unique(cells[order], return_index=True), rows[order]
        if len(rows):
            terms = self.weighed[:, rows, : groups.width, None].conj() * errors[:, rows, None]
            own[:, cells // len(each), :, cells % len(each)] = np.add.reduceat(terms, starts, axis=1).swapaxes(0, 1)
        together = adjoint(np.concatenate(shared, axis=1, dtype=np.complex64))
        return row_power(self.local.combined(own.reshape(*own.shape[:3], -1), together))[:, : self.unknown]

    def by_step(self, errors: Complex) -> Real:
        covaried = np.empty_like(self.weighed)
        for batch in self.batches:
            own = batch.by_step(errors)
            batch.by_step(covaried)[...] = own @ adjoint(own) @ batch.by_step(self.weighed)
        return self._variance(covaried)

    def by_value(self, rms: Real) -> Real:
        return self._variance(self.weighed * rms[:, :, None] ** 2)

    def _variance(self, covaried: Complex) -> Real:
        """From the covariance of the errors times `weighed`."""
        local, width = self.local, self.local.normal.groups.width
        own = product(local.own_root, local.normal.groups.gathered(self.weighed, covaried))
        shared = self._back @ covaried[:, :, width:]
        both = local.root @ shared + local.to_x(2 * own[..., width:])
        variance = np.vecdot(both, local.root).real
        variance += local.own_variance(product(own[..., :width], adjoint(local.own_root)))
        return variance[:, : self.unknown].clip(0)

    @cached_property
    def _back(self) -> Complex:
        return adjoint(self.weighed[:, :, self.local.normal.groups.width :])

"""The forward model of all steps, and its Jacobian: dM = L dS R."""

import copy
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Complex, Indices, Mask, Real, adjoint, inverse, product, take, transpose
from .experiment import Experiment, Measurement
from .netlist import Embedding, reduce_netlist
from .parameters import Parameters
from .vna_terms import MATCH, Seen, Terms, term_jacobian, through


class Crossing(NamedTuple):
    """The waves at some ports of an unknown, each shaped (frequency, step, measured value, port)."""

    outward: Complex  # what a wave that leaves the port does to the value
    inward: Complex  # and one that enters it
    entering: Complex  # the waves that the value's source causes there
    leaving: Complex


def crossing(left: Complex, s: Complex, right: Complex, chosen: Indices) -> Crossing:
    return Crossing(left[..., chosen], left @ s[..., chosen], right[..., chosen], right @ transpose(s)[..., chosen])


@dataclass(frozen=True)
class Waves:
    """One batch of steps at one x. Arrays are shaped (frequency, step, …)."""

    s: Complex
    m: Complex  # at the reference planes
    left: Complex  # (receiving, driving or 1, port): L, from a wave that leaves an unknown port to the VNA
    right: Complex  # (1, driving, port): R, from the VNA to the wave that enters an unknown port
    seen: Seen | None  # through the VNA's error terms

    @property
    def sweep(self) -> Complex:
        return self.seen.m if self.seen else self.m

    def by_value(self, valid: Mask) -> tuple[Complex, Complex]:
        """`left` and `right`, shaped (frequency, step, measured value, port)."""
        receiver, source = np.nonzero(valid)
        return self.left[:, :, receiver, source if self.seen else 0], self.right[:, :, 0, source]

    def crossing(self, batch: "Batch", name: str, ports: Mask) -> Crossing:
        pins = [(slot, port) for slot, size in zip(batch.slots, batch.sizes, strict=True) for port in range(size)]
        left, right = self.by_value(batch.valid)
        return crossing(left, self.s, right, np.flatnonzero([slot == name and ports[port] for slot, port in pins]))


@dataclass(frozen=True)
class Batch:
    """Steps of one shape, evaluated together."""

    steps: tuple[Measurement, ...]
    blocks: tuple[Complex, ...]  # A, B, C, D, and the match of the VNA's ports
    slots: tuple[str, ...]
    sizes: tuple[int, ...]  # their ports
    index: Indices  # S's entries in x; one past the end stands for zero
    layers: Indices  # (layer, 2, parameter): a row and column of S that hold the parameter; one past the end for none
    basis: Real  # of the VNA's error terms, which are the last parameters
    valid: Mask
    rows: slice
    echoing: Indices  # the rows of D that are not zero

    @property
    def columns(self) -> slice:
        """Those of S's parameters that have a part in the batch."""
        return slice(self.layers.shape[-1])

    @property
    def size(self) -> int:
        return self.rows.stop - self.rows.start

    def at(self, points: Indices | slice) -> Self:
        if all(len(block) == 1 for block in self.blocks):
            return self
        return replace(self, blocks=tuple(take(block, points) for block in self.blocks))

    def by_step(self, rows: np.ndarray) -> np.ndarray:
        """Its share of (frequency, row, …), as a view (frequency, step, measured value, …)."""
        return rows[:, self.rows].reshape(len(rows), len(self.steps), self.size // len(self.steps), *rows.shape[2:])

    def waves(self, x: Complex, loads: Complex | None = None) -> Waves:
        """x is (frequency, step or 1, parameter). `loads` are on the first ports of S, and already a part of it."""
        a, b, c, d, match = self.blocks
        s = np.concatenate([x, np.zeros((*x.shape[:2], 1), dtype=complex)], axis=2)[:, :, self.index]
        if loads is not None:
            d, first = np.broadcast_to(d, s.shape).copy(), np.arange(loads.shape[-1])
            d[..., first, first] -= loads
        out, left, right = product(b, s), b, c
        if len(echoing := self.echoing if loads is None else np.arange(len(self.index))):
            # Only the ports that something reflects into need solving for.
            some = slice(None) if len(echoing) == len(self.index) else echoing
            d = d[..., some, :]
            back = product(d, s)
            loop = inverse(np.eye(len(echoing), dtype=complex) - back[..., some])
            left = b + product(product(out[..., some], loop), d)
            right = np.broadcast_to(c, (*out.shape[:2], *c.shape[2:])).copy()
            right[..., some, :] += product(loop, product(back, c))
        m = a + product(out, right)
        left, right = (np.broadcast_to(side, (*m.shape[:2], *side.shape[2:])) for side in (left, right))
        if not (count := self.basis.shape[-1]):
            return Waves(s, m, left[:, :, :, None], transpose(right)[:, :, None], None)
        terms = (x[:, 0, -count:] @ self.basis.reshape(-1, count).T).reshape(len(x), *self.basis.shape[:-1])
        terms[:, MATCH] += match
        seen = through(m, terms)
        return Waves(s, m, seen.outward @ left[:, :, None], (seen.arriving @ transpose(right))[:, :, None], seen)

    def values(self, matrices: Complex) -> Complex:
        """The measured entries of (frequency, step, m, m), as rows."""
        return matrices[:, :, self.valid].reshape(len(matrices), -1)

    def normal_equations(self, waves: Waves, weight: Real, residual: Complex) -> tuple[Complex, Complex]:
        """JᴴJ and Jᴴr in its `columns`, with no error terms. `weight` and the weighted `residual` are by step.

        Where a sweep's values weigh alike, J is L ⊗ Rᵀ, and JᴴJ is a sum of Kronecker products of small matrices.
        """
        points, size, ports = len(weight), self.columns.stop, len(self.index)
        alike = self.valid.all() and (weight == weight[:, :, :1]).all()
        if not alike or ports**4 > 2 * self.size * size:
            jacobian = np.zeros((points, self.size, size), dtype=complex)
            self.jacobian(waves, jacobian)
            jacobian.view(float)[...] *= weight.reshape(points, -1, 1)
            back = adjoint(jacobian)
            return back @ jacobian, (back @ residual.reshape(points, -1, 1))[:, :, 0]
        left, right = waves.left[:, :, :, 0] * weight[:, :, :1, None], waves.right[:, :, 0]
        gradient = (adjoint(left) @ residual.reshape(waves.m.shape) @ right.conj()).sum(axis=1)
        left, right = ((adjoint(side) @ side).reshape(points, -1, ports**2) for side in (left, right))
        products = np.zeros((points, ports**2 + 1, ports**2), dtype=complex)  # the last row stands for no entry
        np.matmul(transpose(left), right, out=products[:, :-1])
        flat, found = products.reshape(points, -1), np.zeros((points, size, size), dtype=complex)
        for (i, j), (k, m) in itertools.product(self.layers, repeat=2):
            places = ((i[:, None] * ports + k) * ports + j[:, None]) * ports + m
            found += flat.take(np.where((i < ports)[:, None] & (k < ports), places, -1), axis=1)
        gradient = np.pad(gradient, ((0, 0), (0, 1), (0, 1)))
        return found, gradient[:, self.layers[:, 0], self.layers[:, 1]].sum(axis=1)

    def jacobian(self, waves: Waves, out: Complex) -> None:
        whole, steps = self.valid.all(), len(self.steps)
        sides = (waves.left, waves.right) if whole else waves.by_value(self.valid)
        left, right = (np.concatenate([side, np.zeros((*side.shape[:-1], 1))], axis=-1) for side in sides)
        target = out[:, :, self.columns].reshape(
            len(out), steps, *(self.valid.shape if whole else [-1]), self.columns.stop
        )
        for layer, (row, column) in enumerate(self.layers):
            pair = np.take(left, row, axis=-1), np.take(right, column, axis=-1)
            if layer:
                target += pair[0] * pair[1]
            else:
                np.multiply(*pair, out=target)
        if waves.seen:
            slopes = term_jacobian(waves.seen, self.basis, *np.nonzero(self.valid))
            out[:, :, -slopes.shape[-1] :] = slopes.reshape(*out.shape[:2], -1)


def batch_of(
    steps: list[Measurement],
    embeddings: list[Embedding],
    own: list[Indices],
    size: int,
    terms: Terms | None,
    rows: slice,
) -> Batch:
    """`own` has the places, among `size` parameters, of each block along the diagonal of S."""
    blocks = tuple(np.stack(np.broadcast_arrays(*(getattr(e, k) for e in embeddings)), axis=1) for k in "abcd")
    ports = blocks[3].shape[-1]
    index, start = np.full((ports, ports), size), 0
    for block in own:
        index[start : start + len(block), start : start + len(block)] = block
        start += len(block)
    uses = np.bincount(index[index < size], minlength=min(size, 1))
    layers, seen = np.full((uses.max(initial=0), 2, len(uses)), ports), [0] * size
    for (row, column), parameter in zip(np.argwhere(index < size).tolist(), index[index < size].tolist(), strict=True):
        layers[seen[parameter], :, parameter] = row, column
        seen[parameter] += 1
    match, basis = (terms.match(steps[0]), terms.basis(steps[0])) if terms else (np.zeros(1, complex), np.zeros(0))
    sizes, slots = tuple(map(len, own)), embeddings[0].slots
    echoing = np.flatnonzero(blocks[3].any(axis=(0, 1, 3)))
    return Batch(tuple(steps), (*blocks, match), slots, sizes, index, layers, basis, steps[0].valid, rows, echoing)


def as_rows(batches: Iterable[Batch], each: Iterable[Waves]) -> Complex:
    """The measured values of these waves, (frequency, row)."""
    return np.hstack([batch.values(waves.sweep) for batch, waves in zip(batches, each, strict=True)])


def number_rows(batches: Iterable[list[Measurement]]) -> tuple[dict[str, slice], list[slice]]:
    """The rows of each step, and of each batch."""
    rows, spans, size = dict[str, slice](), [], 0
    for steps in batches:
        start, each = size, int(steps[0].valid.sum())
        rows |= {step.name: slice(start + k * each, start + (k + 1) * each) for k, step in enumerate(steps)}
        spans.append(slice(start, size := start + each * len(steps)))
    return rows, spans


class Model:
    """Predicts every measured value from x. `rows` says which values are each step's."""

    def __init__(self, experiment: Experiment) -> None:
        self.layout = layout = Parameters(experiment)
        fitted = {name: len(index) for name, index in layout.index.items()}
        known = {name: part.s for name, part in experiment.known.items() if name not in fitted}
        reduced: dict[object, Embedding] = {}
        shapes: dict[object, list[Measurement]] = {}
        for step in experiment.steps:
            if step.links not in reduced:
                reduced[step.links] = reduce_netlist(step.links, known, fitted)
            firsts = tuple(index[0, 0] for index in layout.slot_indices(step.links, reduced[step.links].slots))
            ports = step.links.vna_ports if layout.terms.size else ()
            # A standard's connections are counted by its own links.
            shapes.setdefault((firsts, ports, step.valid.tobytes(), step.standard and step.links), []).append(step)
        self.rows, spans = number_rows(shapes.values())
        self.size = spans[-1].stop if spans else 0
        self.batches: list[Batch] = []
        for steps, span in zip(shapes.values(), spans, strict=True):
            embeddings = [reduced[step.links] for step in steps]
            own = layout.slot_indices(steps[0].links, embeddings[0].slots)
            self.batches.append(batch_of(steps, embeddings, own, layout.size, layout.terms, span))

    def at(self, points: Indices | slice) -> Self:
        model = copy.copy(self)
        model.batches = [batch.at(points) for batch in self.batches]
        return model

    def waves(self, x: Complex) -> Iterator[Waves]:
        """For each batch."""
        return (batch.waves(x[:, None]) for batch in self.batches)

    def predict(self, x: Complex) -> Complex:
        return as_rows(self.batches, self.waves(x))

    def linearise(self, x: Complex) -> tuple[Complex, Complex]:
        """The prediction (frequency, row) and its Jacobian (frequency, row, parameter)."""
        predicted = np.empty((len(x), self.size), dtype=complex)
        jacobian = np.zeros((len(x), self.size, self.layout.size), dtype=complex)
        for batch, waves in zip(self.batches, self.waves(x), strict=True):
            predicted[:, batch.rows] = batch.values(waves.sweep)
            batch.jacobian(waves, jacobian[:, batch.rows])
        return predicted, jacobian


def simulate(experiment: Experiment, unknowns: dict[str, Complex]) -> Experiment:
    """The experiment with the noise-free sweeps that these devices would give."""
    known = {name: part.s for name, part in experiment.known.items()}
    ports = {name: unknown.ports for name, unknown in experiment.unknowns.items()}
    steps = []
    for step in experiment.steps:
        embedding = reduce_netlist(step.links, known, ports)
        s = np.zeros((len(experiment.frequency), *embedding.d.shape[1:]), dtype=complex)
        start = 0
        for name in embedding.slots:
            s[:, start : start + ports[name], start : start + ports[name]] = unknowns[name]
            start += ports[name]
        steps.append(replace(step, measured=embedding.measure(s)))
    return replace(experiment, steps=tuple(steps))

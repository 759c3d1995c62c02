"""The forward model of all steps, and its Jacobian: dM = L dS R."""

import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from labauto_sequences.wiring import vna_ports

from ..arrays import Complex, Indices, Mask, Real, inverse, take, transpose
from .experiment import Experiment, Measurement
from .netlist import Embedding, reduce_netlist
from .parameters import Parameters
from .vna_terms import MATCH, Seen, term_jacobian, through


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

    @property
    def columns(self) -> slice:
        """Those of S's parameters that have a part in the batch."""
        return slice(self.layers.shape[-1])

    def waves(self, x: Complex) -> Waves:
        a, b, c, d, match = self.blocks
        s = np.concatenate([x, np.zeros_like(x[:, :1])], axis=1)[:, None, self.index]
        loop = inverse(np.eye(len(self.index), dtype=complex) - d @ s)
        right, out = loop @ c, b @ s
        m, left = a + out @ right, b + out @ loop @ d
        if not (count := self.basis.shape[-1]):
            return Waves(s, m, left[:, :, :, None], transpose(right)[:, :, None], None)
        terms = (x[:, -count:] @ self.basis.reshape(-1, count).T).reshape(len(x), *self.basis.shape[:-1])
        terms[:, MATCH] += match
        seen = through(m, terms)
        return Waves(s, m, seen.outward @ left[:, :, None], (seen.arriving @ transpose(right))[:, :, None], seen)

    def values(self, matrices: Complex) -> Complex:
        """The measured entries of (frequency, step, m, m), as rows."""
        return matrices[:, :, self.valid].reshape(len(matrices), -1)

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


class Model:
    """Predicts every measured value from x. `rows` says which values are each step's."""

    def __init__(self, experiment: Experiment) -> None:
        self.layout = Parameters(experiment)
        fitted = {name: len(index) for name, index in self.layout.index.items()}
        known = {name: part.s for name, part in experiment.known.items() if name not in fitted}
        reduced: dict[object, Embedding] = {}
        shapes: dict[object, list[Measurement]] = {}
        for step in experiment.steps:
            if step.links not in reduced:
                reduced[step.links] = reduce_netlist(step.links, known, fitted)
            slots = reduced[step.links].slots
            firsts = tuple(index[0, 0] for index in self.layout.slot_indices(step, slots))
            ports = tuple(vna_ports(step.links)) if self.layout.terms.size else ()
            # A standard's connections are counted by its own links.
            shapes.setdefault((firsts, ports, step.valid.tobytes(), step.standard and step.links), []).append(step)
        self.batches: list[Batch] = []
        self.rows: dict[str, slice] = {}
        self.size = 0
        for steps in shapes.values():
            start, each = self.size, int(steps[0].valid.sum())
            for step in steps:
                self.rows[step.name] = slice(self.size, self.size + each)
                self.size += each
            self.batches.append(self._batch(steps, [reduced[step.links] for step in steps], slice(start, self.size)))

    def _batch(self, steps: list[Measurement], embeddings: list[Embedding], rows: slice) -> Batch:
        blocks = tuple(np.stack(np.broadcast_arrays(*(getattr(e, k) for e in embeddings)), axis=1) for k in "abcd")
        ports, none = blocks[3].shape[-1], self.layout.size
        index, start = np.full((ports, ports), none), 0
        own = self.layout.slot_indices(steps[0], embeddings[0].slots)
        for block in own:
            index[start : start + len(block), start : start + len(block)] = block
            start += len(block)
        uses = np.bincount(index[index < none], minlength=1)
        layers = np.full((uses.max(), 2, len(uses)), ports)
        seen = np.zeros(none, dtype=int)
        for row, column in np.argwhere(index < none):
            parameter = index[row, column]
            layers[seen[parameter], :, parameter] = row, column
            seen[parameter] += 1
        terms, sizes = self.layout.terms, tuple(map(len, own))
        blocks, basis = (*blocks, terms.match(steps[0])), terms.basis(steps[0])
        return Batch(tuple(steps), blocks, embeddings[0].slots, sizes, index, layers, basis, steps[0].valid, rows)

    def at(self, points: Indices | slice) -> Self:
        model = copy.copy(self)
        model.batches = [replace(b, blocks=tuple(take(block, points) for block in b.blocks)) for b in self.batches]
        return model

    def predict(self, x: Complex) -> Complex:
        return np.concatenate([batch.values(batch.waves(x).sweep) for batch in self.batches], axis=1)

    def linearise(self, x: Complex) -> tuple[Complex, Complex]:
        """The prediction (frequency, row) and its Jacobian (frequency, row, parameter)."""
        predicted = np.empty((len(x), self.size), dtype=complex)
        jacobian = np.zeros((len(x), self.size, self.layout.size), dtype=complex)
        for batch in self.batches:
            waves = batch.waves(x)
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

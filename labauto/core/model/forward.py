"""The forward model of all steps, and its Jacobian: dM = L dS R."""

import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Complex, Indices, Mask, inverse, take, transpose
from .experiment import Experiment, Measurement
from .netlist import Embedding, reduce_netlist
from .parameters import Parameters


@dataclass(frozen=True)
class Waves:
    """One batch of steps at one x. Arrays are shaped (frequency, step, ·, ·)."""

    s: Complex
    m: Complex
    left: Complex  # L: from a wave leaving an unknown port to the VNA
    right: Complex  # R: from the VNA to the wave entering an unknown port


@dataclass(frozen=True)
class Batch:
    """Steps of one shape, evaluated together."""

    steps: tuple[Measurement, ...]
    blocks: tuple[Complex, ...]  # A, B, C, D
    slots: tuple[str, ...]
    index: Indices  # S's entries in x; one past the end stands for zero
    layers: Indices  # (layer, 2, parameter): a row and column of S that hold the parameter; one past the end for none
    valid: Mask
    rows: slice

    @property
    def columns(self) -> slice:
        """The parameters after these have no part in the batch."""
        return slice(self.layers.shape[-1])

    def waves(self, x: Complex) -> Waves:
        a, b, c, d = self.blocks
        s = np.concatenate([x, np.zeros_like(x[:, :1])], axis=1)[:, None, self.index]
        loop = inverse(np.eye(len(self.index), dtype=complex) - d @ s)
        right, out = loop @ c, b @ s
        return Waves(s, a + out @ right, b + out @ loop @ d, right)

    def values(self, matrices: Complex) -> Complex:
        """The measured entries of (frequency, step, m, m), as rows."""
        return matrices[:, :, self.valid].reshape(len(matrices), -1)

    def jacobian(self, waves: Waves, out: Complex) -> None:
        pad = np.zeros((*waves.left.shape[:-1], 1))
        left = np.concatenate([waves.left, pad], axis=-1)
        right = np.concatenate([transpose(waves.right), pad], axis=-1)
        receiver, source = np.nonzero(self.valid)
        whole = self.valid.all()
        target = out.reshape(len(out), len(self.steps), *(self.valid.shape if whole else receiver.shape), -1)
        for layer, (row, column) in enumerate(self.layers):
            first, second = np.take(left, row, axis=-1), np.take(right, column, axis=-1)
            pair = (
                (first[:, :, :, None], second[:, :, None]) if whole else (first[:, :, receiver], second[:, :, source])
            )
            if layer:
                target += pair[0] * pair[1]
            else:
                np.multiply(*pair, out=target)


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
            shapes.setdefault((reduced[step.links].slots, step.valid.tobytes()), []).append(step)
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
        for name in embeddings[0].slots:
            stop = start + len(self.layout.index[name])
            index[start:stop, start:stop] = self.layout.index[name]
            start = stop
        uses = np.bincount(index[index < none], minlength=1)
        layers = np.full((uses.max(), 2, len(uses)), ports)
        seen = np.zeros(none, dtype=int)
        for row, column in np.argwhere(index < none):
            parameter = index[row, column]
            layers[seen[parameter], :, parameter] = row, column
            seen[parameter] += 1
        return Batch(tuple(steps), blocks, embeddings[0].slots, index, layers, steps[0].valid, rows)

    def at(self, points: Indices | slice) -> Self:
        model = copy.copy(self)
        model.batches = [replace(b, blocks=tuple(take(block, points) for block in b.blocks)) for b in self.batches]
        return model

    def predict(self, x: Complex) -> Complex:
        return np.concatenate([batch.values(batch.waves(x).m) for batch in self.batches], axis=1)

    def linearise(self, x: Complex) -> tuple[Complex, Complex]:
        """The prediction (frequency, row) and its Jacobian (frequency, row, parameter)."""
        predicted = np.empty((len(x), self.size), dtype=complex)
        jacobian = np.zeros((len(x), self.size, self.layout.size), dtype=complex)
        for batch in self.batches:
            waves = batch.waves(x)
            predicted[:, batch.rows] = batch.values(waves.m)
            batch.jacobian(waves, jacobian[:, batch.rows, batch.columns])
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

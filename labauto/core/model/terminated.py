"""Steps that share one terminated network, as those by pairs do.

Let each port of the DUT have a usual termination Γ, and let T = S (I − Γ S)⁻¹. A step that differs from the usual at
a few ports sees only their block of T, through its own small netlist with D − Γ for D. So one solve serves all steps,
and in the parameters y, which are x with T in place of S, the Jacobian is sparse.
"""

import copy
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Complex, Indices, Mask, Real, adjoint, inverse, power, solve, take, transpose
from .experiment import DUT, Experiment, Measurement, all_valid
from .forward import Batch, Crossing, Waves, as_rows, batch_of, number_rows
from .links import Links, Piece, dut_ports
from .netlist import Embedding, Reducer, reduce_netlist, reducer
from .parameters import Parameters

RESONANT = 100.0
"""The |T| from which rounding could matter: a lossless device between opens or shorts has no T at its resonances."""


class Departures:
    """The usual termination of each port that has one, and for each step the ports and the links that differ."""

    def __init__(self, experiment: Experiment) -> None:
        uses = Counter(chain.from_iterable(step.links.loads.items() for step in experiment.steps))
        self.usual: dict[int, Piece] = dict(load for load, _ in reversed(uses.most_common()))
        usual = set(self.usual.values())
        self.links = {step.name: step.links.without(usual) for step in experiment.steps}
        self.ports = {name: dut_ports(links) for name, links in self.links.items()}

    def own_parameters(self, index: Indices) -> dict[tuple[int, ...], list[int]]:
        """For each set of ports that some steps change, the entries of T that no other steps see."""
        table = index.tolist()
        seen = {ports: {table[i][j] for i in ports for j in ports} for ports in self.ports.values() if ports}
        uses = Counter(chain.from_iterable(seen.values()))
        return {ports: own for ports, entries in seen.items() if (own := sorted(k for k in entries if uses[k] == 1))}


class Frame(NamedTuple):
    """Between y and x, at one x: dS = U dT V − S dΓ S. Changes are shaped (frequency, parameter, ·)."""

    s: Complex
    loads: Complex  # Γ's diagonal
    slopes: Complex  # its change with each parameter after the DUT's
    entries: Indices  # S's in x
    firsts: Indices  # for each of the DUT's parameters, its first place in S, row by row

    @property
    def sides(self) -> tuple[Complex, Complex]:
        identity = np.eye(len(self.entries))
        return identity - self.s * self.loads[:, None], identity - self.loads[:, :, None] * self.s

    def to_x(self, changes: Complex) -> Complex:
        return self._mapped(changes, *self.sides, self.s, -1)

    def from_x(self, changes: Complex) -> Complex:
        left, right = map(inverse, self.sides)
        return self._mapped(changes, left, right, left @ self.s, 1)

    def _mapped(self, changes: Complex, left: Complex, right: Complex, whole: Complex, sign: int) -> Complex:
        """left · change · right ± whole · dΓ · whole, in the precision of `changes`."""
        points, ports, size = len(changes), len(self.entries), len(self.firsts)
        left, right, whole, slopes = (a.astype(changes.dtype) for a in (left, right, whole, sign * self.slopes))
        matrices = changes[:, :size] if size == ports**2 else changes[:, self.entries]
        half = (left @ matrices.reshape(points, ports, -1)).reshape(points, ports, ports, -1)
        moved = (transpose(right)[:, None] @ half).reshape(points, ports**2, -1)
        moved = moved if size == ports**2 else moved[:, self.firsts]
        if slopes.any():
            rows, columns = np.divmod(self.firsts, ports)
            moved += (whole[:, rows] * transpose(whole)[:, columns]) @ (slopes @ changes[:, size:])
        return np.concatenate([moved, changes[:, size:]], axis=1)

    def gradient_in_y(self, gradient: Complex) -> Complex:
        """The adjoint of `to_x`, for one column."""
        size, (left, right) = len(self.firsts), self.sides
        own, found = np.zeros(self.s.shape, dtype=complex), gradient.copy()
        own.reshape(len(own), -1)[:, self.firsts] = gradient[:, :size]
        found[:, :size] = 0
        np.add.at(found.T, self.entries, np.moveaxis(adjoint(left) @ own @ adjoint(right), 0, 2))
        found[:, size:] -= np.einsum("fpk,fpp->fk", self.slopes.conj(), adjoint(self.s) @ own @ adjoint(self.s))
        return found


@dataclass(frozen=True)
class _Waves(Waves):
    t: Complex
    loads: Complex
    changed: Indices  # (step, ·): the DUT's ports that come first in `s`

    def crossing(self, batch: Batch, name: str, ports: Mask) -> Crossing:
        if name != DUT:
            return super().crossing(batch, name, ports)
        chosen, count = np.flatnonzero(ports), self.changed.shape[1]
        here, loads = (self.changed[:, :, None] == chosen).astype(complex), self.loads[:, None, None, chosen]
        left, right = (side[..., :count] for side in self.by_value(batch.valid))
        inward, leaving = (a @ t[..., chosen][:, self.changed] for a, t in ((left, self.t), (right, transpose(self.t))))
        return Crossing(inward * loads + left @ here, inward, leaving * loads + right @ here, leaving)


class _Member(NamedTuple):
    step: Measurement
    embedding: Embedding
    blocks: list[Indices]  # the parameters along the diagonal of its S
    ports: tuple[int, ...]


@dataclass(frozen=True)
class _Few:
    """A batch whose steps each have parameters of their own."""

    batch: Batch
    places: Indices  # (step, ·): where those stand in y
    ports: Indices  # (step, ·): of the DUT

    def at(self, points: Indices | slice) -> Self:
        return replace(self, batch=self.batch.at(points))


def _pattern(blocks: Iterable[Indices]) -> tuple[bytes, ...]:
    return tuple((block - block[0, 0]).tobytes() for block in blocks)


def _few(members: list[_Member], layout: Parameters, rows: slice, with_terms: bool = True) -> _Few:
    local, firsts, size = [], [], 0
    for block in members[0].blocks:
        _, first, own = np.unique(block, return_index=True, return_inverse=True)
        local.append(size + own.reshape(block.shape))
        firsts.append(first)
        size += len(first)
    terms = np.arange(layout.size)[layout.term_span if with_terms else slice(0)]
    places = [np.concatenate([*map(np.take, member.blocks, firsts), terms]) for member in members]
    steps, embeddings = [member.step for member in members], [member.embedding for member in members]
    batch = batch_of(steps, embeddings, local, size + len(terms), layout.terms if with_terms else None, rows)
    ports = np.array([member.ports for member in members], dtype=np.intp)
    return _Few(batch, np.array(places, dtype=np.intp), ports)


class TerminatedModel:
    """Like `Model`, but its Jacobian is one to y, and holds for each row only the parameters in `places`."""

    def __init__(self, experiment: Experiment, departures: Departures) -> None:
        self.layout = layout = Parameters(experiment)
        self._entries = layout.index[DUT]
        self._firsts = np.unique(self._entries, return_index=True)[1]
        fitted = {name: len(index) for name, index in layout.index.items()}
        reduce = reducer({name: part.s for name, part in experiment.known.items() if name not in fitted}, fitted)
        self._ends = list(self._terminations(departures.usual, reduce))
        shapes: dict[object, list[_Member]] = defaultdict(list)
        for step in experiment.steps:
            member = self._member(step, departures.links[step.name], departures.ports[step.name], reduce)
            alone = () if member.ports else (member.embedding.slots, step.standard and step.links)
            terms = step.links.vna_ports if layout.terms.size else ()
            others = _pattern(member.blocks[bool(member.ports) :])
            shapes[len(member.ports), others, alone, terms, step.valid.tobytes()].append(member)
        self.rows, spans = number_rows([member.step for member in members] for members in shapes.values())
        self.size = spans[-1].stop
        self._steps = [_few(members, layout, span) for members, span in zip(shapes.values(), spans, strict=True)]
        self.batches = [few.batch for few in self._steps]
        # Each termination's parameters, filled up with one that then has no slope.
        depth = max((end.places.shape[1] for end in self._ends), default=0)
        self._behind = np.full((len(self._entries), depth), layout.size - 1)
        for end in self._ends:
            self._behind[end.ports[:, 0], : end.places.shape[1]] = end.places
        each = [np.hstack([few.places, self._behind[few.ports].reshape(len(few.ports), -1)]) for few in self._steps]
        self.places = np.full((self.size, max(own.shape[1] for own in each)), -1)  # (row, ·); −1 for none
        for batch, own in zip(self.batches, each, strict=True):
            self.places[batch.rows, : own.shape[1]] = np.repeat(own, batch.valid.sum(), axis=0)

    def _member(self, step: Measurement, links: Piece, ports: tuple[int, ...], reduce: Reducer) -> _Member:
        embedding = reduce(links)
        blocks = self.layout.slot_indices(links, embedding.slots)
        if ports:
            blocks[0] = blocks[0].take(ports, axis=0).take(ports, axis=1)
        return _Member(step, embedding, blocks, ports)

    def _terminations(self, usual: Mapping[int, Piece], reduce: Reducer) -> Iterator[_Few]:
        """Each as a step that measures it from the DUT's port."""
        shapes: dict[object, list[_Member]] = defaultdict(list)
        for port, links in usual.items():
            step, whole, blocks, ports = self._member(Measurement("", Links(), all_valid(1)), links, (port,), reduce)
            d = whole.d
            seen = Embedding(d[:, :1, :1], d[:, :1, 1:], d[:, 1:, :1], d[:, 1:, 1:], whole.slots[1:])
            shapes[_pattern(blocks[1:])].append(_Member(step, seen, blocks[1:], ports))
        return (_few(members, self.layout, slice(0), with_terms=False) for members in shapes.values())

    def at(self, points: Indices | slice) -> Self:
        model = copy.copy(self)
        model._ends, model._steps = ([few.at(points) for few in own] for own in (self._ends, self._steps))
        model.batches = [few.batch for few in model._steps]
        return model

    def _loads(self, x: Complex) -> tuple[Complex, Complex]:
        """Γ (frequency, port), and its slope to each parameter `_behind` the port."""
        loads, slopes = (np.zeros((len(x), *self._behind.shape[:k]), dtype=complex) for k in (1, 2))
        for end in self._ends:
            waves, own = end.batch.waves(x[:, end.places]), np.zeros((len(x), *end.places.shape), dtype=complex)
            end.batch.jacobian(waves, own)
            loads[:, end.ports[:, 0]], slopes[:, end.ports[:, 0], : own.shape[2]] = waves.m[:, :, 0, 0], own
        return loads, slopes

    def _waves(self, x: Complex, loads: Complex) -> Iterator[Waves]:
        s, y = x[:, self._entries], x.copy()
        t = solve(np.eye(len(self._entries)) - s * loads[:, None], s)
        y[:, : len(self._firsts)] = t.reshape(len(t), -1)[:, self._firsts]
        for few in self._steps:
            waves = few.batch.waves(y[:, few.places], loads[:, few.ports])
            yield _Waves(**vars(waves), t=t, loads=loads, changed=few.ports)

    def waves(self, x: Complex) -> Iterator[Waves]:
        """For each batch."""
        return self._waves(x, self._loads(x)[0])

    def predict(self, x: Complex) -> Complex:
        return as_rows(self.batches, self.waves(x))

    def linearise(self, x: Complex) -> tuple[Complex, Complex, Frame]:
        predicted, (loads, slopes) = np.empty((len(x), self.size), dtype=complex), self._loads(x)
        jacobian = np.zeros((len(x), *self.places.shape), dtype=complex)
        for few, waves in zip(self._steps, self._waves(x, loads), strict=True):
            batch, width, count = few.batch, few.places.shape[1], few.ports.shape[1]
            predicted[:, batch.rows] = batch.values(waves.sweep)
            batch.jacobian(waves, jacobian[:, batch.rows, :width])
            if count and slopes.size:  # T holds the loads that the step has taken off
                left, right = waves.by_value(batch.valid)
                by_load = -(left @ waves.s[..., :count]) * (right @ transpose(waves.s)[..., :count])
                moved = (by_load[..., None] * slopes[:, few.ports][:, :, None]).reshape(len(x), batch.size, -1)
                jacobian[:, batch.rows, width : width + moved.shape[2]] = moved
        first = len(self._firsts)
        spread_out = np.zeros((*loads.shape, self.layout.size - first), dtype=complex)
        for number, behind in enumerate(self._behind.T):
            spread_out[:, np.arange(len(behind)), behind - first] += slopes[:, :, number]
        return predicted, jacobian, Frame(x[:, self._entries], loads, spread_out, self._entries, self._firsts)


def largest_wave(experiment: Experiment, departures: Departures) -> Real:
    """Over frequency, a bound on |T|: from the loads if they absorb enough, or else as the sweeps show it."""
    ports, known = experiment.dut.ports, {name: part.s for name, part in experiment.known.items()}
    sizes = {name: unknown.ports for name, unknown in experiment.unknowns.items()}
    loads = np.zeros((len(experiment.frequency), ports), dtype=complex)
    for port, links in departures.usual.items():
        loads[:, port] = reduce_netlist(links, known, sizes).d[:, 0, 0]
    bound = 1 / (1 - np.abs(loads).max(axis=1)).clip(1e-30)
    if not len(doubtful := np.flatnonzero(bound > RESONANT)):
        return bound
    few, shown, covered = {name: take(s, doubtful) for name, s in known.items()}, np.zeros(len(doubtful)), set[int]()
    for step in experiment.steps:
        own, front = list(departures.ports[step.name]), reduce_netlist(departures.links[step.name], few, sizes)
        if step.measured is not None and front.slots == (DUT,) and len(own) <= len(step.valid):
            sweep = step.measured[doubtful]
            sweep = np.where(step.valid, sweep, np.where(step.valid.T, transpose(sweep), 0))
            t = replace(front, d=front.d - loads[doubtful][:, own, None] * np.eye(len(own))).invert(sweep)
            shown, covered = np.fmax(shown, np.sqrt(power(t).max(axis=(1, 2)))), covered | {*own}
    bound[doubtful] = shown if len(covered) == ports else np.inf
    return bound

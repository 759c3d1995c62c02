"""What each step does to the device, read from the values of its reduced netlist at a few frequencies."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import groupby

import numpy as np

from .. import effort
from ..arrays import Complex, Indices, Mask, spread, take
from ..model.experiment import DUT, Experiment, Measurement
from ..model.links import Piece, dut_ports
from ..model.netlist import Embedding, Reducer, reduce_netlist, reducer
from ..signs.comparison import Ties
from ..signs.groups import components, netlist_ties
from .algebra import TINY, block
from .solution import Attached

Ports = tuple[int, ...]  # of the DUT, from 0
Labels = tuple[int, ...]  # for each DUT port, a number that stands for its load
NO_LOAD = -1


def nonzero(a: Complex) -> Mask:
    """Which entries are other than zero at some frequency."""
    return np.asarray((np.abs(a) > TINY).any(axis=0))


def fingerprint(a: Complex) -> bytes:
    """Equal for arrays that are equal but for rounding."""
    return (a.round(9) + 0).tobytes()


def on_ports(embedding: Embedding, ports: Ports) -> Embedding:
    """The part of the known network that lies between the VNA and these DUT ports."""
    chosen = list(ports)
    return Embedding(embedding.a, embedding.b[:, :, chosen], embedding.c[:, chosen], block(embedding.d, ports))


def _on_vna_ports(embedding: Embedding, kept: Indices) -> Embedding:
    return Embedding(block(embedding.a, kept), embedding.b[:, kept], embedding.c[:, :, kept], embedding.d)


def _at_each(embedding: Embedding, points: int) -> Embedding:
    a, b, c, d = (
        np.broadcast_to(x, (points, *x.shape[1:])) for x in (embedding.a, embedding.b, embedding.c, embedding.d)
    )
    return Embedding(a, b, c, d)


@dataclass(frozen=True, eq=False)
class ReducedStep:
    """A step, without the VNA ports that tell nothing of the device."""

    step: Measurement
    parts: Mapping[str, Complex]
    points: Indices  # the sample frequencies
    kept: Indices  # which of the sweep's ports are left
    seen: Ports  # those that the known network joins to the VNA
    hidden: Ports
    front: Embedding  # between the VNA and the seen ports, at the sample frequencies
    behind: tuple[tuple[int, int, bytes], ...]  # the network on the hidden ports: its diagonal, then what is not zero
    labels: Labels | None = None  # None where the hidden ports' loads are coupled

    @property
    def valid(self) -> Mask:
        return self.step.valid[np.ix_(self.kept, self.kept)]

    @property
    def measured(self) -> Complex:
        assert self.step.measured is not None
        return block(self.step.measured, self.kept)

    @cached_property
    def sample(self) -> Embedding:
        """The known network at the sample frequencies."""
        return _at_each(self.embedding(sampled=True), len(self.points))

    def whole_front(self) -> Embedding:
        """`front` at all frequencies."""
        links = self.step.links.without_loads
        near = dut_ports(links)
        found = reduce_netlist(links, self.parts, {DUT: len(self.seen + self.hidden)})
        return on_ports(_on_vna_ports(found, self.kept), tuple(map(near.index, self.seen)))

    def load_on(self, port: int) -> Complex:
        """What a hidden port sees, at all frequencies."""
        if piece := self.step.links.loads.get(port):
            return reduce_netlist(piece, self.parts, {DUT: len(self.seen + self.hidden)}).d[:, 0, 0]
        return self.embedding().d[:, port, port]

    @cached_property
    def ties(self) -> Ties:
        return [(i, j) for i, j in np.argwhere(netlist_ties(self.sample, self.valid, TINY)).tolist() if i != j]

    def embedding(self, instead: Mapping[str, Complex] | None = None, *, sampled: bool = False) -> Embedding:
        """The known network, with other values `instead` for some parts. It is large, so it is not kept."""
        parts = {name: self.parts[name] for name in self.step.parts - {DUT}} | dict(instead or {})
        if sampled:
            parts = {name: take(s, self.points) for name, s in parts.items()}
        return _on_vna_ports(reduce_netlist(self.step.links, parts, {DUT: len(self.seen + self.hidden)}), self.kept)

    def attached(self, port: int) -> str:
        """What the step connects to a DUT port, as a sequence file names it."""
        pin = next(link[link[0] == (DUT, port + 1)] for link in self.step.links if (DUT, port + 1) in link)
        bare = pin.part in self.parts and self.parts[pin.part].shape[-1] == 1
        return pin.part if bare else f"{pin.part}.{pin.port}"

    def changed(self, changes: Attached) -> Attached:
        """The DUT's side of the step, with other things on some ports."""
        return {port: self.attached(port) for port in self.seen + self.hidden} | dict(changes)


def reduced_steps(experiment: Experiment) -> list[ReducedStep]:
    """The steps that hold no unknown but the DUT, in an order that their values alone decide."""
    finite = np.ones(len(experiment.frequency), dtype=bool)
    for part in experiment.known.values():
        finite &= np.isfinite(part.s).all(axis=(1, 2))
    good = np.flatnonzero(finite | ~finite.any())
    points = good[spread(len(good), effort.SURVEYED_POINTS)]
    steps = [step for step in experiment.steps if step.parts & set(experiment.unknowns) == {DUT}]
    parts = {name: part.s for name, part in experiment.known.items()}
    reduce = reducer({name: take(s, points) for name, s in parts.items()}, {DUT: experiment.dut.ports})
    load = cache(lambda piece: fingerprint(_at_each(reduce(piece), len(points)).d[:, 0, 0]))
    found = [setup for step in steps if (setup := _reduced(step, parts, points, reduce, load))]
    ordered, numbers = list[ReducedStep](), dict[bytes, int]()
    for _, alike in groupby(sorted(found, key=lambda setup: setup.seen), lambda setup: setup.seen):
        if len(some := list(alike)) > 1:
            some.sort(key=_values)
        ordered += some
    return [_labelled(setup, numbers) for setup in ordered]


def _values(setup: ReducedStep) -> tuple[bytes, bytes]:
    whole = _at_each(setup.embedding(sampled=True), len(setup.points))
    return fingerprint(whole.d), fingerprint(whole.b)


def _reduced(
    step: Measurement, parts: Mapping[str, Complex], points: Indices, reduce: Reducer, load: Callable[[Piece], bytes]
) -> ReducedStep | None:
    """Plain loads stay out of the matrices, since a large device has little else."""
    links = step.links.without_loads
    whole, near = _at_each(reduce(links), len(points)), dut_ports(links)
    out, back = nonzero(whole.b), nonzero(whole.c).T
    kept = np.flatnonzero((out | back).any(axis=1) & (step.valid | step.valid.T).any(axis=1))
    if not step.valid[kept][:, kept].any():
        return None
    joined = np.argwhere(nonzero(whole.d)).tolist()
    coupled = components(len(near), joined).tolist()
    reached = {coupled[k] for k in np.flatnonzero((out | back)[kept].any(axis=0))}
    front = [k for k, group in enumerate(coupled) if group in reached]
    diagonal = {port: load(piece) for port, piece in step.links.loads.items()}
    diagonal |= {port: fingerprint(whole.d[:, k, k]) for k, port in enumerate(near) if k not in front}
    hidden, seen = tuple(sorted(diagonal)), tuple(near[k] for k in front)
    behind = [(port, port, diagonal[port]) for port in hidden]
    behind += [(near[i], near[j], fingerprint(whole.d[:, i, j])) for i, j in joined if i != j and i not in front]
    seen_part = on_ports(_on_vna_ports(whole, kept), tuple(front))
    return ReducedStep(step, parts, points, kept, seen, hidden, seen_part, tuple(behind))


def _labelled(setup: ReducedStep, numbers: dict[bytes, int]) -> ReducedStep:
    """`numbers` has the label of each load met so far, and gains the new ones."""
    if len(setup.behind) > len(setup.hidden):
        return setup
    labels = [NO_LOAD] * len(setup.seen + setup.hidden)
    for port, _, value in setup.behind:
        labels[port] = numbers.setdefault(value, len(numbers))
    return replace(setup, labels=tuple(labels))


def step_names(setups: Iterable[ReducedStep]) -> tuple[str, ...]:
    return tuple(setup.step.name for setup in setups)

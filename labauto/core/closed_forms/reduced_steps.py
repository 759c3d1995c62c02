"""What each step does to the device, read from the values of its reduced netlist at a few frequencies."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import effort
from ..arrays import Complex, Indices, Mask, spread, take
from ..model.experiment import DUT, Experiment, Measurement
from ..model.netlist import Embedding, reduce_netlist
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


@dataclass(frozen=True, eq=False)
class ReducedStep:
    """A step, without the VNA ports that tell nothing of the device."""

    step: Measurement
    parts: Mapping[str, Complex]
    points: Indices  # the sample frequencies
    kept: Indices  # which of the sweep's ports are left
    sample: Embedding
    seen: Ports  # those that the known network joins to the VNA
    hidden: Ports
    labels: Labels | None = None  # None where the hidden ports' loads are coupled

    @property
    def valid(self) -> Mask:
        return self.step.valid[np.ix_(self.kept, self.kept)]

    @property
    def measured(self) -> Complex:
        assert self.step.measured is not None
        return block(self.step.measured, self.kept)

    @cached_property
    def ties(self) -> Ties:
        return [(i, j) for i, j in np.argwhere(netlist_ties(self.sample, self.valid, TINY)).tolist() if i != j]

    def embedding(self, instead: Mapping[str, Complex] | None = None, *, sampled: bool = False) -> Embedding:
        """The known network, with other values `instead` for some parts. It is large, so it is not kept."""
        parts = {**self.parts, **(instead or {})}
        if sampled:
            parts = {name: take(s, self.points) for name, s in parts.items()}
        return _on_vna_ports(reduce_netlist(self.step.links, parts, {DUT: self.sample.d.shape[-1]}), self.kept)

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
    found = [setup for step in steps if (setup := _reduced(experiment, step, points))]
    found.sort(key=lambda setup: (setup.seen, fingerprint(setup.sample.d), fingerprint(setup.sample.b)))
    numbers: dict[bytes, int] = {}
    return [_labelled(setup, numbers) for setup in found]


def _reduced(experiment: Experiment, step: Measurement, points: Indices) -> ReducedStep | None:
    parts = {name: experiment.known[name].s for name in step.parts - {DUT}}
    whole = reduce_netlist(step.links, {k: take(s, points) for k, s in parts.items()}, {DUT: experiment.dut.ports})
    out, back = nonzero(whole.b), nonzero(whole.c).T
    kept = np.flatnonzero((out | back).any(axis=1) & (step.valid | step.valid.T).any(axis=1))
    if not step.valid[np.ix_(kept, kept)].any():
        return None
    coupled = components(experiment.dut.ports, np.argwhere(nonzero(whole.d)).tolist())
    reached = np.isin(coupled, coupled[(out | back)[kept].any(axis=0)])
    seen, hidden = (tuple(np.flatnonzero(mask).tolist()) for mask in (reached, ~reached))
    few = _on_vna_ports(whole, kept)
    a, b, c, d = (np.broadcast_to(x, (len(points), *x.shape[1:])) for x in (few.a, few.b, few.c, few.d))
    return ReducedStep(step, parts, points, kept, Embedding(a, b, c, d), seen, hidden)


def _labelled(setup: ReducedStep, numbers: dict[bytes, int]) -> ReducedStep:
    """`numbers` has the label of each load met so far, and gains the new ones."""
    coupled = nonzero(block(setup.sample.d, setup.hidden))
    if coupled.sum() > coupled.trace():
        return setup
    labels = [NO_LOAD] * setup.sample.d.shape[-1]
    for port in setup.hidden:
        labels[port] = numbers.setdefault(fingerprint(setup.sample.d[:, port, port]), len(numbers))
    return replace(setup, labels=tuple(labels))


def step_names(setups: Iterable[ReducedStep]) -> tuple[str, ...]:
    return tuple(setup.step.name for setup in setups)

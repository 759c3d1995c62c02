"""What each step does to the device, read from the values of its reduced netlist at a few frequencies."""

import weakref
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Complex, Indices, Mask, spread, take
from ..model.experiment import DUT, Experiment, Measurement
from ..model.netlist import Embedding, reduce_netlist
from .algebra import TINY, block

Ports = tuple[int, ...]  # of the DUT, from 0
Labels = tuple[int, ...]  # for each DUT port, a number that stands for its load
NO_LOAD = -1
_SAMPLES = 5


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


class Survey:
    """The steps that hold no unknown but the DUT, in an order that their values alone decide."""

    def __init__(self, experiment: Experiment) -> None:
        self.dut = experiment.dut
        self.probes = {name for name, part in experiment.known.items() if part.probe}
        self._known = {name: part.s for name, part in experiment.known.items()}
        self._steps = [step for step in experiment.steps if step.parts & set(experiment.unknowns) == {DUT}]
        self._count = len(experiment.frequency)

    @cached_property
    def setups(self) -> list[ReducedStep]:
        finite = np.ones(self._count, dtype=bool)
        for s in self._known.values():
            finite &= np.isfinite(s).all(axis=(1, 2))
        good = np.flatnonzero(finite) if finite.any() else np.arange(self._count)
        points = good[spread(len(good), _SAMPLES)]
        found = [setup for step in self._steps if (setup := self._setup(step, points))]
        found.sort(key=lambda setup: (setup.seen, fingerprint(setup.sample.d), fingerprint(setup.sample.b)))
        return _labelled(found)

    def _setup(self, step: Measurement, points: Indices) -> ReducedStep | None:
        parts = {name: self._known[name] for name in step.parts - {DUT}}
        whole = reduce_netlist(step.links, {k: take(s, points) for k, s in parts.items()}, {DUT: self.dut.ports})
        out, back = nonzero(whole.b), nonzero(whole.c).T
        kept = np.flatnonzero((out | back).any(axis=1) & (step.valid | step.valid.T).any(axis=1))
        if not step.valid[np.ix_(kept, kept)].any():
            return None
        coupled = nonzero(whole.d)
        coupled |= coupled.T
        seen = np.asarray((out | back)[kept].any(axis=0))
        while ((reached := seen | coupled[seen].any(axis=0)) != seen).any():
            seen = reached
        few = _on_vna_ports(whole, kept)
        a, b, c, d = (np.broadcast_to(x, (len(points), *x.shape[1:])) for x in (few.a, few.b, few.c, few.d))
        return ReducedStep(step, parts, points, kept, Embedding(a, b, c, d), _ports(seen), _ports(~seen))


def _ports(mask: Mask) -> Ports:
    return tuple(np.flatnonzero(mask).tolist())


def _labelled(setups: list[ReducedStep]) -> list[ReducedStep]:
    numbers: dict[bytes, int] = {}
    result = []
    for setup in setups:
        coupled = nonzero(block(setup.sample.d, setup.hidden))
        if coupled.sum() > coupled.trace():
            result.append(setup)
            continue
        labels = [NO_LOAD] * setup.sample.d.shape[-1]
        for port in setup.hidden:
            labels[port] = numbers.setdefault(fingerprint(setup.sample.d[:, port, port]), len(numbers))
        result.append(replace(setup, labels=tuple(labels)))
    return result


_surveys: dict[int, Survey] = {}


def survey_of(experiment: Experiment) -> Survey:
    """One survey for as long as the experiment lives, since `auto` offers it to every method."""
    key = id(experiment)
    if key not in _surveys:
        _surveys[key] = Survey(experiment)
        weakref.finalize(experiment, _surveys.pop, key, None)
    return _surveys[key]


def step_names(setups: Iterable[ReducedStep]) -> tuple[str, ...]:
    return tuple(setup.step.name for setup in setups)

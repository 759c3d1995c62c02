"""Steps that show some DUT ports to the VNA and load the rest. Known cables and fixtures are removed here."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import effort
from ..arrays import Complex, Mask, spread, transpose
from ..model.experiment import Experiment
from .algebra import TINY, block, rank, singular_values, stack
from .reduced_steps import (
    NO_LOAD,
    Labels,
    Ports,
    ReducedStep,
    nonzero,
    reduced_steps,
    step_names,
)
from .solution import NotApplicable


def _covered(setup: ReducedStep) -> Mask | None:
    """Which values of the loaded device the sweep gives, or None if what lies in front cannot be removed."""
    front = setup.front
    out, back = nonzero(front.b), nonzero(front.c)
    if all((mask.sum(axis=axis) == 1).all() for mask in (out, back) for axis in (0, 1)):
        if setup.valid.all() or not nonzero(front.d).any():
            return out.T @ setup.valid @ back.T
    elif setup.valid.all() and min(rank(front.b), rank(front.c)) == len(setup.seen):
        return np.ones((len(setup.seen),) * 2, dtype=bool)
    return None


@dataclass(frozen=True, eq=False)
class Termination:
    """All sweeps of the same ports with the same loads, which together give every value."""

    first: ReducedStep
    setups: Mapping[ReducedStep, Mask]  # with the values that each gives
    symmetric: bool

    @property
    def seen(self) -> Ports:
        return self.first.seen

    @property
    def labels(self) -> Labels:
        assert self.first.labels is not None
        return self.first.labels

    @property
    def sample(self) -> Complex:
        return block(self.first.sample.d, self.first.hidden)

    def load(self) -> Complex:
        """The S-matrix of what is on the hidden ports."""
        return block(self.first.embedding().d, self.first.hidden)

    @cached_property
    def loads(self) -> Complex:
        """(frequency, port): each hidden port's reflection. The values of the seen ports mean nothing."""
        return np.diagonal(self.first.embedding().d, axis1=1, axis2=2).copy()

    @cached_property
    def reading(self) -> Complex:
        """The S-matrix at the seen ports. Repeats are averaged, by how well each shows the device."""
        total = np.zeros((1, 1, 1), dtype=complex)
        weights = np.zeros_like(total)
        for setup, covered in self.setups.items():
            front = setup.whole_front()
            value = front.invert(np.where(setup.valid, setup.measured, front.a))
            out, back = singular_values(front.b), singular_values(front.c)
            clear = (out[:, -1] > TINY * out[:, 0]) & (back[:, -1] > TINY * back[:, 0])
            weight = (clear * out[:, -1] * back[:, -1])[:, None, None] ** 2 * covered * np.isfinite(value)
            total, weights = total + np.where(weight > 0, weight * value, 0), weights + weight
        if self.symmetric:
            total, weights = total + transpose(total), weights + transpose(weights)
        return np.asarray(total / weights)


def _terminations(setups: list[ReducedStep], reciprocal: bool) -> Iterator[Termination]:
    groups: dict[object, dict[ReducedStep, Mask]] = {}
    for setup in setups:
        if (covered := _covered(setup)) is not None:
            groups.setdefault((setup.seen, setup.behind), {})[setup] = covered
    for group in groups.values():
        first, covered = next(iter(group)), np.any([*group.values()], axis=0)
        load = block(first.sample.d, first.hidden) if first.labels is None else None
        symmetric = reciprocal and (load is None or not nonzero(load - transpose(load)).any())
        if (covered | covered.T if symmetric else covered).all():
            yield Termination(first, group, symmetric)


class Survey:
    """An experiment's steps, as the closed forms look for their own among them."""

    def __init__(self, experiment: Experiment) -> None:
        self.dut, self.frequency = experiment.dut, experiment.frequency
        self.probes = {name for name, part in experiment.known.items() if part.probe}
        with np.errstate(all="ignore"):
            self.setups = reduced_steps(experiment)
            self.terminations = list(_terminations(self.setups, self.dut.reciprocal))
        self.separately_loaded = [t for t in self.terminations if t.first.labels is not None]
        self.reflections = [t for t in self.separately_loaded if len(t.seen) == 1]
        # One VNA port reaches two DUT ports, and each other port has a load.
        self.circuits = [s for s in self.setups if len(s.kept) == 1 and len(s.seen) == 2 and s.labels is not None]

    def by_ports(self, count: int) -> list[list[Termination]]:
        """For each set of `count` seen ports, its terminations. The largest group comes first."""
        groups: dict[Ports, list[Termination]] = {}
        for termination in self.terminations:
            if len(termination.seen) == count:
                groups.setdefault(termination.seen, []).append(termination)
        return sorted(groups.values(), key=len, reverse=True)

    def require(self, ports: int, *, or_more: bool = False, reciprocal: bool = False) -> int:
        """The device's number of ports, if it is of this kind."""
        if self.dut.ports < ports or (self.dut.ports > ports and not or_more):
            raise NotApplicable("port-count", wanted=ports, or_more=or_more, n=self.dut.ports)
        if reciprocal and not self.dut.reciprocal:
            raise NotApplicable("reciprocal-only")
        return self.dut.ports


def names(used: Iterable[Termination]) -> tuple[str, ...]:
    return step_names(setup for termination in used for setup in termination.setups)


def usual_loads(rows: Sequence[Labels]) -> Iterator[Labels]:
    """Guesses at the load that each port has whenever it is idle, the likeliest first."""
    table, tried = np.array(rows), set()
    for anchor in (np.full(table.shape[1], NO_LOAD), *table[spread(len(table), effort.LOAD_ANCHORS)]):
        agreeing = table[((table == anchor) | (table == NO_LOAD) | (anchor == NO_LOAD)).all(axis=1)]
        counts = [Counter(column[column != NO_LOAD].tolist()) for column in agreeing.T]
        guess = tuple(count.most_common(1)[0][0] if count else NO_LOAD for count in counts)
        if guess not in tried:
            tried.add(guess)
            yield guess


def carriers(setups: Sequence[ReducedStep], labels: Labels) -> list[ReducedStep | None]:
    """For each port, a step that has this load on it."""
    return [
        next((s for s in setups if s.labels and s.labels[port] == label != NO_LOAD), None)
        for port, label in enumerate(labels)
    ]


def labelled_loads(setups: Sequence[ReducedStep], labels: Labels) -> Complex:
    """(frequency, port): the reflections that these labels stand for."""
    return stack(
        setup.load_on(port) if setup else np.zeros(1, dtype=complex)
        for port, setup in enumerate(carriers(setups, labels))
    )

"""Steps that show some DUT ports to the VNA and load the rest. Known cables and fixtures are removed here."""

import weakref
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Complex, Mask, spread, transpose
from .algebra import TINY, block, rank, singular_values, stack
from .survey import NO_LOAD, Labels, Ports, ReducedStep, Survey, fingerprint, nonzero, on_ports, step_names

_ANCHORS = 24


def _covered(setup: ReducedStep) -> Mask | None:
    """Which values of the loaded device the sweep gives, or None if what lies in front cannot be removed."""
    front = on_ports(setup.sample, setup.seen)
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

    setups: tuple[ReducedStep, ...]
    covered: tuple[Mask, ...]  # the values that each gives
    symmetric: bool

    @property
    def first(self) -> ReducedStep:
        return self.setups[0]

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
        return port_loads(self.first)

    @cached_property
    def reading(self) -> Complex:
        """The S-matrix at the seen ports. Repeats are averaged, by how well each shows the device."""
        total = np.zeros((1, 1, 1), dtype=complex)
        weights = np.zeros_like(total)
        for setup, covered in zip(self.setups, self.covered, strict=True):
            front = on_ports(setup.embedding(), self.seen)
            value = front.invert(np.where(setup.valid, setup.measured, front.a))
            out, back = singular_values(front.b), singular_values(front.c)
            clear = (out[:, -1] > TINY * out[:, 0]) & (back[:, -1] > TINY * back[:, 0])
            weight = (clear * out[:, -1] * back[:, -1])[:, None, None] ** 2 * covered * np.isfinite(value)
            total, weights = total + np.where(weight > 0, weight * value, 0), weights + weight
        if self.symmetric:
            total, weights = total + transpose(total), weights + transpose(weights)
        return np.asarray(total / weights)


def port_loads(setup: ReducedStep, *, sampled: bool = False) -> Complex:
    """(frequency, port): each hidden port's reflection, and 0 on the others."""
    loads = np.diagonal((setup.sample if sampled else setup.embedding()).d, axis1=1, axis2=2).copy()
    loads[:, list(setup.seen)] = 0
    return loads


_found: weakref.WeakKeyDictionary[Survey, list[Termination]] = weakref.WeakKeyDictionary()


def terminations(survey: Survey) -> list[Termination]:
    if survey not in _found:
        groups: dict[tuple[Ports, bytes], list[tuple[ReducedStep, Mask]]] = {}
        for setup in survey.setups:
            if (covered := _covered(setup)) is not None:
                key = setup.seen, fingerprint(block(setup.sample.d, setup.hidden))
                groups.setdefault(key, []).append((setup, covered))
        found = []
        for group in groups.values():
            setups, masks = zip(*group, strict=True)
            load = block(setups[0].sample.d, setups[0].hidden)
            symmetric = survey.dut.reciprocal and not nonzero(load - transpose(load)).any()
            covered = np.any(masks, axis=0)
            if (covered | covered.T if symmetric else covered).all():
                found.append(Termination(setups, masks, symmetric))
        _found[survey] = found
    return _found[survey]


def by_ports(survey: Survey, count: int) -> list[list[Termination]]:
    """For each set of `count` seen ports, its terminations. The largest group comes first."""
    groups: dict[Ports, list[Termination]] = {}
    for termination in terminations(survey):
        if len(termination.seen) == count:
            groups.setdefault(termination.seen, []).append(termination)
    return sorted(groups.values(), key=len, reverse=True)


def separately_loaded(survey: Survey) -> list[Termination]:
    """Those with a one-port on each hidden port."""
    return [termination for termination in terminations(survey) if termination.first.labels is not None]


def names(used: Iterable[Termination]) -> tuple[str, ...]:
    return step_names(setup for termination in used for setup in termination.setups)


def usual_loads(rows: Sequence[Labels]) -> Iterator[Labels]:
    """Guesses at the load that each port has whenever it is idle, the likeliest first."""
    table, tried = np.array(rows), set()
    for anchor in (np.full(table.shape[1], NO_LOAD), *table[spread(len(table), _ANCHORS)]):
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
        port_loads(setup)[:, port] if setup else np.zeros(1, dtype=complex)
        for port, setup in enumerate(carriers(setups, labels))
    )

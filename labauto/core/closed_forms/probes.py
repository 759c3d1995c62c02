"""Current probes on a device that stays on its own loads (Parmantier 2.4, 2.5).

With the loads in place as the reference, the probes read H = K·T·K, where T is the shifted device and K = I − loads
turns waves into wire currents. This is Parmantier's 25 and 27, with α and β as the jig files give them. He neglects
what the probes add to the wires. That touches only the two wires which carry them, so it is removed here: exactly on
the diagonal, and then by a quadratic for each pair of ports.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...findings import warning
from ..arrays import Complex, inverse, power, transpose
from ..model.netlist import Embedding
from .algebra import least_squares, mean, rank, shift, stack
from .reduced_steps import Ports, ReducedStep, fingerprint, nonzero, on_ports, step_names
from .solution import NotApplicable, Solution, Solver
from .survey import Survey
from .two_port import equation

_BARE_WIRE = np.array([[[0, 1, 0], [1, 0, 0], [0, 0, 0]]], dtype=complex)


@dataclass(frozen=True)
class _Reading:
    """One valid value of a sweep: the current at one port for a voltage injected at another, or the same."""

    setup: ReducedStep
    row: int
    column: int
    ports: Ports  # those whose block of H it gives
    entry: tuple[int, int]  # of H
    exact: bool


def _in_currents(network: Embedding, loads: Complex) -> Embedding:
    """The step as a network around H."""
    k = inverse(np.eye(loads.shape[-1]) - loads)
    return Embedding(network.a, network.b @ k, k @ network.c, k @ (network.d - loads) @ k)


def _readings(setup: ReducedStep, loads: Complex) -> Iterator[_Reading]:
    network = _in_currents(setup.sample, loads)
    receives, injects = np.nansum(power(network.b), axis=0), np.nansum(power(network.c), axis=0)
    inserted = nonzero(network.d).any(axis=0) | nonzero(network.d).any(axis=1)
    wires = tuple(sorted(set(receives.argmax(axis=1).tolist())))
    for row, column in np.argwhere(setup.valid).tolist():
        entry = int(receives[row].argmax()), int(injects[:, column].argmax())
        whole = row == column and setup.valid.all() and len(wires) == len(setup.kept)
        ports = wires if whole else tuple(sorted(set(entry)))
        touched = inserted | nonzero(network.b)[row] | nonzero(network.c)[:, column]
        if receives[row].any() and injects[:, column].any():
            yield _Reading(setup, row, column, ports, entry, set(np.flatnonzero(touched).tolist()) <= set(ports))


@dataclass(frozen=True)
class _Campaign:
    """The steps that share one set of loads, and what they give."""

    removed: Mapping[str, Complex]
    readings: Mapping[tuple[int, int], Sequence[_Reading]]
    symmetric: bool

    def lacking(self, n: int) -> list[tuple[int, int]]:
        have = {*self.readings, *((j, i) for i, j in self.readings if self.symmetric)}
        return [(i, j) for j in range(n) for i in range(n) if (i, j) not in have and (i >= j or not self.symmetric)]


def _group(survey: Survey, by_reflection: bool) -> Iterator[_Campaign]:
    """Probes are moved from wire to wire, or else they all stay and count among the loads."""
    probed = [setup for setup in survey.setups if survey.probes & setup.step.parts]
    for removed in (dict.fromkeys(survey.probes, _BARE_WIRE), {}):
        groups: dict[bytes, list[tuple[ReducedStep, Complex]]] = {}
        for setup in probed:
            loads = np.broadcast_to(setup.embedding(removed, sampled=True).d, setup.sample.d.shape)
            groups.setdefault(fingerprint(loads), []).append((setup, loads))
        for members in groups.values():
            loads = members[0][1]
            if rank(np.eye(survey.dut.ports) - loads) < survey.dut.ports:
                continue
            found: dict[tuple[int, int], list[_Reading]] = {}
            for reading in (reading for setup, _ in members for reading in _readings(setup, loads)):
                if reading.entry[0] != reading.entry[1] or (reading.row == reading.column) == by_reflection:
                    found.setdefault(reading.entry, []).append(reading)
            best = {entry: [r for r in every if r.exact] or every for entry, every in found.items()}
            yield _Campaign(removed, best, survey.dut.reciprocal and not nonzero(loads - transpose(loads)).any())


def probes(survey: Survey, by_reflection: bool) -> Solver:
    """Every value from the transmission between an injector and a receiver.

    If `by_reflection`, the diagonal comes from the reflection of a single probe, so that no wire carries two.
    """
    n = survey.dut.ports
    if not any(survey.probes & setup.step.parts for setup in survey.setups):
        raise NotApplicable("no-probes")

    def flaws(group: _Campaign) -> tuple[int, int]:
        return len(group.lacking(n)), sum(not every[0].exact for every in group.readings.values())

    group = min(_group(survey, by_reflection), key=flaws, default=None)
    if group is None:
        raise NotApplicable("open-wire")
    if lacking := group.lacking(n):
        i, j = lacking[0]
        reflection = i == j and by_reflection
        raise NotApplicable("no-reading", injector=j + 1, receiver=i + 1, reflection=reflection, more=len(lacking) - 1)
    return lambda: _solve(group, survey)


def _own(reading: _Reading, loads: Complex) -> Complex:
    """A diagonal value of H."""
    network = on_ports(_in_currents(reading.setup.embedding(), loads), reading.ports)
    if len(reading.ports) > 1:
        place = reading.ports.index(reading.entry[0])
        return network.invert(reading.setup.measured)[:, place, place]
    y = (reading.setup.measured - network.a)[:, reading.row, reading.column]
    return y / (network.b[:, reading.row, 0] * network.c[:, 0, reading.column] + y * network.d[:, 0, 0])


def _mutual(readings: Sequence[_Reading], loads: Complex, own: Complex, symmetric: bool) -> Complex:
    """Hij and Hji. They are linear in their product, which is the smaller root: the larger implies gain."""
    rows = stack(
        equation(on_ports(_in_currents(r.setup.embedding(), loads), r.ports), r.setup.measured, r.row, r.column)
        for r in readings
    )
    first, second = own[:, :1], own[:, 1:]
    rest = rows[:, :, 5] - rows[:, :, 0] * first - rows[:, :, 3] * second - rows[:, :, 4] * first * second
    factors = rows[:, :, 1:3].sum(axis=2, keepdims=True) if symmetric else rows[:, :, 1:3]
    found = least_squares(factors, stack([rest, rows[:, :, 4]], axis=2))
    u, v = found[:, [0, -1], 0], found[:, [0, -1], 1]
    middle = 1 - (u * v[:, ::-1]).sum(axis=1)
    root = np.sqrt(middle**2 - 4 * u.prod(axis=1) * v.prod(axis=1))
    product = 2 * u.prod(axis=1) / (middle + np.where((root * middle.conj()).real < 0, -root, root))
    return u + v * product[:, None]


def _solve(group: _Campaign, survey: Survey) -> Solution:
    n = survey.dut.ports
    every = [reading for readings in group.readings.values() for reading in readings]
    loads = every[0].setup.embedding(group.removed).d
    own = stack(mean(_own(reading, loads) for reading in group.readings[k, k]) for k in range(n))
    h = own[:, :, None] * np.eye(n)
    for i, j in combinations(range(n), 2):
        readings = [*group.readings.get((i, j), ()), *group.readings.get((j, i), ())]
        h[:, [i, j], [j, i]] = _mutual(readings, loads, own[:, [i, j]], group.symmetric)
    k = inverse(np.eye(n) - loads)
    found = () if all(reading.exact for reading in every) else (warning("probes-approximate"),)
    return Solution(shift(k @ h @ k, -loads), step_names(r.setup for r in every), not survey.dut.active, found)

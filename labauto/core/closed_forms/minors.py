"""One-port sweeps with loads on the other ports are linear in the principal minors of S.

A load Γ on a port says a = Γ·b, and a sweep M says b = M·a. Written as p·a = q·b for every port, they make
det(P − S·Q) vanish. For two ports this is Lin 2.4, and for three it is Maeda 3.10.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, product

import numpy as np

from ..arrays import Complex, random_device, solve
from .algebra import diagonal, least_squares, rank, stack
from .reduced_steps import Ports, ReducedStep
from .solution import Attached, NotApplicable
from .survey import Termination

_ANOTHER = (None, np.array([0.31 + 0.47j]))


@cache
def trial_device(ports: int, reciprocal: bool = True) -> Complex:
    """A device with no special property, to count how many sweeps are independent."""
    return random_device(np.random.default_rng(1), 1, ports, reciprocal)


def _terms(ports: Ports, port: int, reading: Complex, loads: Complex, base: Complex) -> Complex:
    """The factor of each minor, by the bit mask of its ports, in the reference where `base` is matched."""
    terms = np.ones((len(reading), 1), dtype=complex)
    for k in ports:
        p, q = (reading, 1 - base[:, k] * reading) if k == port else (np.ones(1), loads[:, k] - base[:, k])
        terms = np.concatenate([terms * p[:, None], -terms * q[:, None]], axis=1)
    return terms


@dataclass(frozen=True)
class Reflections:
    """One-port sweeps among `ports`, during which every other port keeps one load."""

    ports: Ports
    sweeps: Sequence[Termination]

    @property
    def needed(self) -> int:
        return 2 ** len(self.ports) - 1

    def _trial_row(self, port: int, loads: Complex) -> Complex:
        """The trial device's sweep at `port`, with these loads on the others."""
        s, loads = trial_device(loads.shape[-1]), np.where(np.arange(loads.shape[-1]) == port, 0, loads)
        reading = solve(np.eye(s.shape[-1]) - s @ diagonal(loads), s[:, :, [port]])[:, port, 0]
        return _terms(self.ports, port, reading, loads, np.zeros_like(loads))[:, 1:]

    @cached_property
    def _trial_rows(self) -> list[Complex]:
        return [self._trial_row(sweep.seen[0], sweep.first.sample.d.diagonal(0, 1, 2)) for sweep in self.sweeps]

    @cached_property
    def independent(self) -> int:
        return rank(stack(self._trial_rows)) if self.sweeps else 0

    @property
    def complete(self) -> bool:
        return len(self.sweeps) >= self.needed and self.independent == self.needed

    def lack(self, vna_on: Ports, circuit: ReducedStep | None = None) -> NotApplicable:
        """`circuit` is the auxiliary step that these sweeps are to serve."""
        idle = self.sweeps[0].first if self.sweeps else circuit
        step = {k: idle.attached(k) for k in idle.hidden} if idle else {}
        further = self._lacking(vna_on) if self.sweeps else {self.ports[0]: "vna.1", self.ports[1]: "open"}
        facts = {"needed": self.needed, "have": self.independent, "name": circuit and circuit.step.name}
        return NotApplicable("few-reflections", self.ports, {**step, **further}, **facts)

    def _lacking(self, vna_on: Ports) -> Attached:
        """A sweep that would add something: what to put on `ports`. Loads already in use are tried first."""
        for port, choice in self._further(vna_on):
            loads = self.sweeps[0].first.sample.d.diagonal(0, 1, 2).copy()
            for k, (_, value) in choice.items():
                loads[:, k] = value
            if rank(stack([*self._trial_rows, self._trial_row(port, loads)])) > self.independent:
                break
        return {k: pin for k, (pin, _) in choice.items()} | {port: "vna.1"}

    def _further(self, vna_on: Ports) -> Iterator[tuple[int, dict[int, tuple[str | None, Complex]]]]:
        kit: dict[int, dict[int, tuple[str | None, Complex]]] = {k: {} for k in self.ports}
        for sweep, k in product(self.sweeps, self.ports):
            if k not in sweep.seen and len(kit[k]) < 3:
                kit[k].setdefault(sweep.labels[k], (sweep.first.attached(k), sweep.first.sample.d[:, k, k]))
        for extra, port in product(([], [_ANOTHER]), vna_on):
            others = [k for k in self.ports if k != port]
            for choice in product(*([*kit[k].values(), *extra] for k in others)):
                yield port, dict(zip(others, choice, strict=True))

    def minors(self, base: Complex | None = None) -> dict[Ports, Complex]:
        """Up to the third order, of the device in the reference where `base` is matched."""
        base = np.zeros((1, len(self.sweeps[0].labels)), dtype=complex) if base is None else base
        rows = stack(_terms(self.ports, t.seen[0], t.reading[:, 0, 0], t.loads, base) for t in self.sweeps)
        found = least_squares(rows[:, :, 1:], -rows[:, :, :1])[:, :, 0]
        return {
            tuple(self.ports[k] for k in subset): found[:, sum(1 << k for k in subset) - 1]
            for order in (1, 2, 3)
            for subset in combinations(range(len(self.ports)), order)
        }


def from_minors(minors: Mapping[Ports, Complex], n: int, hub: int) -> Complex:
    """The symmetric matrix with these minors, up to the sign of each port (Maeda 3.11)."""
    s = diagonal(stack(minors[k,] for k in range(n)))
    for i, j in combinations(range(n), 2):
        s[:, i, j] = s[:, j, i] = np.sqrt(minors[i,] * minors[j,] - minors[i, j])
    for i, j in combinations([k for k in range(n) if k != hub], 2):
        loop = minors[tuple(sorted((hub, i, j)))] - s[:, hub, hub] * s[:, i, i] * s[:, j, j]
        loop += s[:, hub, hub] * s[:, i, j] ** 2 + s[:, i, i] * s[:, hub, j] ** 2 + s[:, j, j] * s[:, hub, i] ** 2
        spokes, root = s[:, hub, i] * s[:, hub, j], s[:, i, j]
        signed = np.where((loop.conj() * spokes * root).real < 0, -root, root)
        # The root of a small square is noisy; the loop, 2·spokes·Sij, then gives the value and not just the sign.
        s[:, i, j] = s[:, j, i] = np.where(np.abs(spokes) > np.abs(root), loop / (2 * spokes), signed)
    return s

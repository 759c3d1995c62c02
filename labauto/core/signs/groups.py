"""Groups of ports whose polarity flips together: which the netlists tie, and which signs match another device."""

import itertools
from collections.abc import Iterable
from typing import Self

import numpy as np

from labauto_sequences.pins import Pin

from ..arrays import Complex, Indices, Mask, Real, spread
from ..model.experiment import DUT, Experiment, distinct_steps
from ..model.links import dut_ports
from ..model.netlist import Embedding, reducer
from ..model.parameters import Parameters

_ZERO = 1e-12


def components(count: int, pairs: Iterable[Iterable[int]]) -> Indices:
    """A label for each node, numbered by first appearance."""
    label = np.arange(count)
    for a, b in pairs:
        if label[a] != label[b]:
            label[label == max(label[a], label[b])] = min(label[a], label[b])
    return np.unique(label, return_inverse=True)[1]


class SignGroups:
    """A partition of the ports of all unknowns. Group 0 holds DUT port 1."""

    def __init__(self, experiment: Experiment, labels: Indices) -> None:
        self.experiment, self.labels = experiment, labels
        self.pins = _pins(experiment)
        self.count = int(labels.max()) + 1
        layout = Parameters(experiment)
        self._open = layout.open
        self.ends = np.zeros((2, layout.size), dtype=np.intp)  # the groups of each parameter's row and column
        for name in experiment.unknowns:
            own = labels[[pin.part == name for pin in self.pins]]
            self.ends[0, layout.index[name]], self.ends[1, layout.index[name]] = own[:, None], own[None, :]

    def merged(self, pairs: Iterable[tuple[int, int]]) -> Self:
        return type(self)(self.experiment, components(self.count, pairs)[self.labels])

    def members(self, group: int) -> list[Pin]:
        return [pin for pin, label in zip(self.pins, self.labels, strict=True) if label == group]

    def free_signs(self, name: str = DUT) -> list[list[int]]:
        """One unknown's ports by group, without the group of its port 1."""
        groups = ([pin.port for pin in self.members(g) if pin.part == name] for g in range(self.count) if self.shows(g))
        return sorted(ports for ports in groups if ports and 1 not in ports)

    def shows(self, group: int) -> bool:
        """Whether its flip changes any value that the result holds."""
        return bool((((self.ends == group).sum(axis=0) == 1) & ~self._open).any())

    def is_split_by(self, ports: Mask) -> bool:
        """Whether these are only a part of some group."""
        return bool({*self.labels[ports]} & {*self.labels[~ports]})

    def factors(self, signs: Real) -> Real:
        """What multiplies x when the groups take `signs` (…, group)."""
        return signs[..., self.ends[0]] * signs[..., self.ends[1]]

    def flip(self, x: Complex, *groups: int) -> Complex:
        return x * self.factors(np.where(np.isin(np.arange(self.count), groups), -1.0, 1.0))

    def align(self, x: Complex, target: Complex) -> Complex:
        """x with the signs that bring it nearest to `target`, at each frequency on its own."""
        if self.count == 1:
            return x
        agreement = np.nan_to_num((x * target.conj()).real, posinf=0, neginf=0) * (self.ends[0] != self.ends[1])
        pair = np.eye(self.count**2)[self.ends[0] * self.count + self.ends[1]]
        between = (agreement @ pair).reshape(*agreement.shape[:-1], self.count, self.count)
        return x * self.factors(_best_signs(between))

    def distance(self, x: Complex, target: Complex) -> Real:
        return np.linalg.norm((self.align(x, target) - target) * ~self._open, axis=-1)


def _pins(experiment: Experiment) -> list[Pin]:
    return [Pin(name, port + 1) for name, unknown in experiment.unknowns.items() for port in range(unknown.ports)]


def single_ports(experiment: Experiment) -> SignGroups:
    return SignGroups(experiment, np.arange(len(_pins(experiment))))


def netlist_ties(embedding: Embedding, valid: Mask, threshold: float) -> Mask:
    """Two ports are tied if the known network couples them, or one measured value sees both."""
    b, c, d = (np.nan_to_num(np.abs(getattr(embedding, block))).max(axis=0) for block in "bcd")
    # Relative to each VNA port's best path, since a current probe's is weak but wanted.
    hears = b > threshold * b.max(axis=1, keepdims=True)
    drives = (c > threshold * c.max(axis=0, keepdims=True)).T
    return (d > threshold) | (hears.T @ valid @ drives)


def sign_groups(experiment: Experiment) -> SignGroups:
    """The signs that are free for any device."""
    sample = distinct_steps(experiment.nominal()).at(spread(len(experiment.frequency), 7))
    known = {name: part.s for name, part in sample.known.items()}
    ports = {name: unknown.ports for name, unknown in sample.unknowns.items()}
    node = {pin: number for number, pin in enumerate(_pins(sample))}
    # A one-port has no polarity, so it ties nothing from one use to the next.
    loads = {name for name in ports if ports[name] == 1} - {DUT}
    pairs = {(0, node[Pin(name, 1)]) for name in loads}
    if sample.dut.line:  # a wire's two ends flip together. The signs of the modes are not those of any ports
        pairs |= {(port, port + ports[DUT] // 2) for port in range(ports[DUT] // 2)}
    spare = itertools.count(len(node))
    # A known load ties nothing.
    plain = {load for step in sample.steps for load in step.links.loads.values()}
    plain = {load for load in plain if all(pin.part == DUT or pin.part in known for link in load for pin in link)}
    reduce = reducer(known, ports)
    for step in sample.steps:
        embedding, own = reduce(links := step.links.without(plain)), dut_ports(links)
        pins = [Pin(name, k + 1) for name in embedding.slots for k in (own if name == DUT else range(ports[name]))]
        if nodes := [next(spare) if pin.part in loads else node[pin] for pin in pins]:
            pairs |= {(nodes[i], nodes[j]) for i, j in np.argwhere(netlist_ties(embedding, step.valid, _ZERO))}
    return SignGroups(experiment, components(next(spare), sorted(pairs))[: len(node)])


def _best_signs(agreement: Real) -> Real:
    """Signs k, the first of them +1, that make kᵀ · agreement · k large, for a stack of matrices.

    Each group in turn follows its strongest pull from those already settled. That is the maximum for up to three
    groups, and for any number if some choice makes every pair agree.
    """
    agreement = agreement + np.swapaxes(agreement, -1, -2)
    signs, groups = np.zeros(agreement.shape[:-1]), np.arange(agreement.shape[-1])
    signs[..., 0] = 1
    for _ in groups[1:]:
        pull = np.einsum("...ij,...j", agreement, signs)
        chosen = np.where(signs == 0, np.abs(pull), -1).argmax(axis=-1)[..., None] == groups
        signs += np.where(pull < 0, -1, 1) * chosen
    return signs


def with_polarity(s: Complex, flipped: Mask) -> Complex:
    """With the ports (…, port) `flipped`."""
    return np.where(flipped[..., :, None] != flipped[..., None, :], -s, s)


def match_signs(s: Complex, reference: Complex, groups: list[list[int]]) -> tuple[Complex, list[list[int]]]:
    """The reference with one polarity for each free group, over the whole band, and the groups that were flipped."""
    member = np.zeros((s.shape[-1], len(groups) + 1))
    for index, group in enumerate(groups, 1):
        member[np.array(group) - 1, index] = 1
    member[:, 0] = 1 - member.sum(axis=1)
    signs = _best_signs(member.T @ np.nansum((s * reference.conj()).real, axis=0) @ member)
    flipped = [group for group, sign in zip(groups, signs[1:], strict=True) if sign < 0]
    return with_polarity(reference, member @ signs < 0), flipped

"""The sign flips that the sweeps of one particular device do not show, since its signals leave them out.

A set of ports that the device isolates from the rest can flip in each step on its own, and so can an unknown part. Each
strong signal is then a parity equation on those flips and the ports' signs. Sets of ports are the bits of an integer.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from itertools import chain, combinations, islice
from operator import xor

import numpy as np

from ..arrays import Complex, Indices, Mask, Real, inverse
from ..model.experiment import distinct_steps
from ..model.netlist import Embedding, reduce_netlist
from .groups import SignGroups, components, netlist_ties

LEAKAGE = 0.1
"""Couplings below this may be too weak to tie two ports' signs in the presence of noise."""


def _signal_ties(embedding: Embedding, valid: Mask, matrices: Mapping[str, Complex], least: Real) -> Mask:
    """(frequency, port, port): the ties that move a measured value by `least`."""
    s = np.zeros((len(least), *embedding.d.shape[1:]), dtype=complex)
    start = 0
    for name in embedding.slots:
        own = slice(start, start := start + matrices[name].shape[-1])
        s[:, own, own] = matrices[name]
    loop = inverse(np.eye(s.shape[-1]) - s @ embedding.d) @ s
    rows, columns = np.nonzero(valid)
    # For each measured value: the wave out of each port, and how much a wave into each port moves the value.
    out, heard = np.abs(loop @ embedding.c).swapaxes(1, 2)[:, columns], np.abs(embedding.b @ loop)[:, rows]
    floor = least[:, None, None]
    coupled = (heard[..., None] * out[..., None, :]).max(axis=1) * np.abs(embedding.d) > floor
    hears, drives = np.abs(embedding.b)[:, rows] * out, heard * np.abs(embedding.c).swapaxes(1, 2)[:, columns]
    return (coupled | ((hears > floor).swapaxes(1, 2) @ (drives > floor))) & netlist_ties(embedding, valid, LEAKAGE)


def _independent(rows: Iterable[int]) -> list[int]:
    """A basis, in which each row's highest bit is in no other."""
    basis: list[int] = []
    for row in rows:
        if row := reduce(lambda rest, other: min(rest, rest ^ other), basis, row):
            basis = [*(min(other, other ^ row) for other in basis), row]
    return basis


def _solutions(equations: list[int], bits: int) -> list[int]:
    """A basis of the sets that share an even number of bits with each of these independent equations."""
    highest = {1 << (row.bit_length() - 1): row for row in equations}
    free = (1 << bit for bit in range(bits) if 1 << bit not in highest)
    return [bit | sum(top for top, row in highest.items() if row & bit) for bit in free]


def _step_equations(ties: Mask, nodes: list[int], blocks: Indices, bits: int) -> Iterator[int]:
    """What is left of the ties once each block's own flip, in the bits from `bits` up, is eliminated."""
    signs = [1 << node | 1 << (bits + int(block)) for node, block in zip(nodes, blocks, strict=True)]
    return (row for row in _independent(signs[i] ^ signs[j] for i, j in np.argwhere(ties)) if row >> bits == 0)


def _bases(exact: SignGroups, points: Indices, matrices: Mapping[str, Complex], least: Real) -> Iterator[list[int]]:
    """At each point, a basis of the unseen flips."""
    sample, bits = distinct_steps(exact.experiment).at(points), len(exact.pins)
    known = {name: part.s for name, part in sample.known.items()}
    ports = {name: unknown.ports for name, unknown in sample.unknowns.items()}
    own = {name: [node for node, pin in enumerate(exact.pins) if pin.part == name] for name in ports}
    blocks = np.zeros((len(points), bits), dtype=np.intp)
    for name, nodes in own.items():
        for point, strong in enumerate(np.abs(matrices[name]) > least[:, None, None]):
            blocks[point, nodes] = nodes[0] + components(len(nodes), np.argwhere(strong).tolist())
    equations: list[list[int]] = [[] for _ in points]
    exposure = np.zeros(bits)
    for step in sample.steps:
        embedding = reduce_netlist(step.links, known, ports)
        if nodes := [node for name in embedding.slots for node in own[name]]:
            np.add.at(exposure, nodes, np.nan_to_num(np.abs(embedding.b)).max(axis=(0, 1)))
            for point, ties in enumerate(_signal_ties(embedding, step.valid, matrices, least)):
                equations[point] += _step_equations(ties, nodes, blocks[point, nodes], bits)
    # Flipping a whole block changes nothing, so the port of it that the VNA sees most keeps its sign.
    order = np.argsort(-exposure.round(3), kind="stable")
    for rows, labels in zip(equations, blocks, strict=True):
        anchors = order[np.unique(labels[order], return_index=True)[1]].tolist()
        yield _solutions(_independent([*rows, *(1 << node for node in anchors)]), bits)


def unseen_flips(
    exact: SignGroups, points: Indices, matrices: Mapping[str, Complex], least: Real, most: int
) -> list[tuple[int, ...]]:
    """Sets of ports, numbered as in `exact.pins`, whose flip no signal above `least` shows at one of the `points`.

    The flips that are free for any device are left out. The simplest come first.
    """
    groups = [sum(1 << node for node in np.flatnonzero(exact.labels == g).tolist()) for g in range(exact.count)]

    def plain(flip: int) -> int:
        """With the first port of each exact group unflipped."""
        return reduce(xor, (group for group in groups if flip & group & -group), flip)

    with np.errstate(all="ignore"):
        bases = [_independent(map(plain, basis)) for basis in _bases(exact, points, matrices, least)]
    sums = (
        (reduce(xor, rows) for size in range(1, len(basis) + 1) for rows in combinations(basis, size))
        for basis in bases
    )
    flips = sorted(set(chain.from_iterable(islice(some, most) for some in sums)), key=lambda f: (f.bit_count(), f))
    return [tuple(node for node in range(len(exact.pins)) if flip >> node & 1) for flip in flips[:most]]

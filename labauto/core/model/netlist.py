"""A step's netlist, reduced to the one model: M = A + B S (I − D S)⁻¹ C."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from labauto_sequences.pins import Link, Pin

from ..arrays import Complex, inverse, product, pseudo_inverse, solve
from .links import DUT, VNA, Piece, dut_ports


@dataclass(frozen=True)
class Embedding:
    """The known network between the VNA's ports and the unknown ones. A first axis of 1 serves every frequency."""

    a: Complex  # VNA from VNA
    b: Complex  # VNA from unknown
    c: Complex  # unknown from VNA
    d: Complex  # unknown from unknown
    slots: tuple[str, ...] = (DUT,)  # the unknowns along the diagonal of S, one entry for each copy

    def measure(self, s: Complex) -> Complex:
        return self.a + self.b @ s @ solve(np.eye(s.shape[-1]) - self.d @ s, self.c)

    def invert(self, measured: Complex) -> Complex:
        """S from one sweep; the least-squares solution where the VNA has more ports than S."""
        x = product(product(pseudo_inverse(self.b), measured - self.a), pseudo_inverse(self.c))
        return product(x, inverse(np.eye(x.shape[-1]) + product(self.d, x))) if self.d.any() else x


def reduce_netlist(links: Sequence[Link], known: Mapping[str, Complex], unknown: Mapping[str, int]) -> Embedding:
    """Join the `known` parts. `unknown` gives port counts, in the order in which they are to stand in S.

    The links may be a piece of a step. S then holds only those ports of the DUT that they touch.
    """
    pins = [pin for link in links for pin in link]
    size = {name: unknown.get(name) or known[name].shape[-1] for name, _ in pins if name != VNA}
    # Pins 2k and 2k+1 are joined. Every appearance of a one-port is its own copy.
    copies: dict[tuple[str, int], list[int]] = {}
    for index in sorted(range(len(pins)), key=lambda i: pins[i].port):
        name = pins[index].part
        copies.setdefault((name, index if name != VNA and size[name] == 1 else 0), []).append(index)
    slots = [key for name in unknown if name in size for key in sorted(copies) if key[0] == name]
    outer = copies.pop((VNA, 0), [])
    m = len(outer)
    outer += [index for key in slots for index in copies.pop(key)]
    inner = [index for indices in copies.values() for index in indices]

    points = max((len(known[name]) for name, _ in copies), default=1)
    parts = np.zeros((points, len(inner), len(inner)), dtype=complex)
    start = 0
    for (name, _), indices in copies.items():
        stop = start + len(indices)
        parts[:, start:stop, start:stop] = known[name]
        start = stop
    joined = np.eye(len(pins), dtype=complex)[np.arange(len(pins)) ^ 1]
    among, into = joined[np.ix_(inner, inner)], joined[np.ix_(inner, outer)]
    leaving = parts @ into
    if among.any():
        leaving = solve(np.eye(len(inner)) - parts @ among, leaving)
    s = joined[np.ix_(outer, outer)] + into.T @ leaving
    return Embedding(s[:, :m, :m], s[:, :m, m:], s[:, m:, :m], s[:, m:, m:], tuple(name for name, _ in slots))


Reducer = Callable[[Piece], Embedding]


def reducer(known: Mapping[str, Complex], unknown: Mapping[str, int]) -> Reducer:
    """`reduce_netlist`, once for all pieces that differ only in which of the DUT's ports they are on."""
    reduced = cache(lambda links: reduce_netlist(links, known, unknown))

    def reduce(links: Piece) -> Embedding:
        first = {Pin(DUT, port + 1): Pin(DUT, number) for number, port in enumerate(dut_ports(links), 1)}
        return reduced(tuple((first.get(a, a), first.get(b, b)) for a, b in links))

    return reduce

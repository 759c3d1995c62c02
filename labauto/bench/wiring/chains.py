"""Signal chains: what closed contacts and cables make of a section, leakage apart."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from labauto_sequences.pins import Terminal

from .graph import BoundGraph


class Chain(NamedTuple):
    """From one end of a section to another, or to a load."""

    ends: tuple[Terminal, ...]
    closed: dict[str, str]  # the throws that it passes
    stop: Terminal  # its far end, its load, or a throw that is idle or free

    @property
    def key(self) -> tuple[frozenset[str], frozenset[tuple[str, str]]]:
        """The same from either end."""
        return frozenset(map(str, self.ends)), frozenset(self.closed.items())


def chains_from(
    graph: BoundGraph, ends: Collection[Terminal], start: Terminal, allowed: Mapping[str, Collection[str]]
) -> Iterator[Chain]:
    """All that the `allowed` throws can make. Besides relays, the section must hold only two-ports and loads."""

    def onward(near: Terminal, closed: dict[str, str]) -> Iterator[Chain]:
        name, pin = near
        if name not in graph.relays:
            if graph.catalogue.ports(name) == 1:
                yield Chain((start,), closed, near)
            else:
                yield from leave(Terminal.of(name, 3 - near.port), closed)
            return
        throws = [closed[name]] if name in closed else [t for t in graph.throws[name] if t in allowed.get(name, ())]
        for throw in throws:
            if far := graph.across(near, throw):
                yield from leave(far, closed | {name: throw})
        if pin != "com" and any(throw != pin for throw in throws):
            yield Chain((start,), closed, near)

    def leave(pin: Terminal, closed: dict[str, str]) -> Iterator[Chain]:
        far = graph.wires.get(pin)
        if pin in ends:
            yield Chain((start, pin), closed, pin)
        elif far is None or far.is_load:
            yield Chain((start,), closed, far or pin)
        else:
            yield from onward(far, closed)

    return onward(start, {})

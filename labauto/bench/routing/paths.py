"""The ways in which the bench can join two terminals, and the cheapest set of ways that go together."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from labauto_sequences import InputError
from labauto_sequences.pins import Terminal, Wire

from ..wiring.graph import BoundGraph

Needs = Mapping[str, frozenset[str]]
"""The throws that each relay may be on."""

_HAND = 1_000_000  # against 1 for each relay on the way
_IDLE = 1_000  # an idle throw is a poorer load than a part
_MOST_WALKS = 200_000
_MOST_TRIES = 20_000


class SwitchPath(NamedTuple):
    needs: Needs
    cost: int
    hand: Wire | None = None


class Reach(NamedTuple):
    """Where the switches can take one terminal."""

    ends: Mapping[Terminal, list[Needs]]  # terminals and loads
    idle: Mapping[Terminal, list[Needs]]  # throws that are not selected, by what they present
    free: list[tuple[Terminal, Needs]]  # terminals with nothing on them


def both(a: Needs, b: Needs) -> Needs | None:
    """None if some relay cannot satisfy both."""
    merged = dict(a)
    for relay, throws in b.items():
        merged[relay] = throws & merged.get(relay, throws)
        if not merged[relay]:
            return None
    return merged


def _agree(a: Needs, b: Needs) -> bool:
    return all(not throws.isdisjoint(a.get(relay, throws)) for relay, throws in b.items())


class PathFinder:
    """Each terminal takes one wire and each relay one throw, so paths that agree on the relays never meet."""

    def __init__(self, graph: BoundGraph) -> None:
        self.graph = graph
        self.reach = cache(self._walk)
        self.between = cache(self._between)

    def _walk(self, start: Terminal) -> Reach:
        graph = self.graph
        found = Reach(defaultdict(list), defaultdict(list), [])
        ahead: list[tuple[Terminal, Needs]] = [(start, {})]
        for near, needs in ahead:
            if len(ahead) > _MOST_WALKS:
                raise InputError(
                    f"{graph.bench.where('wiring')}: over {_MOST_WALKS:,} routes lead from {start}. "
                    "Leave out the relays that this sequence does not need."
                )
            far = graph.wires.get(near)
            if far is None:
                found.free.append((near, needs))
                continue
            name, pin = far
            if onward := graph.across(far):
                ahead.append((onward, needs))
            elif name not in graph.relays:
                found.ends[graph.serves.get(far, far)].append(needs)
            elif pin == "com":
                if name not in needs:
                    ahead += [(Terminal(name, t), {**needs, name: frozenset([t])}) for t in graph.throws[name]]
            else:
                if through := both(needs, {name: frozenset([pin])}):
                    ahead.append((Terminal(name, "com"), through))
                presents = graph.relays[name].idle
                if presents and (away := both(needs, {name: frozenset(graph.throws[name]) - {pin}})):
                    found.idle[Terminal(presents)].append(away)
        return found

    def _between(self, wire: Wire, *, idle: bool) -> list[SwitchPath]:
        """Cheapest first. With `idle`, a throw that is not selected may serve as an open or a match."""
        a, b = wire
        reach = self.reach(a)
        paths = [SwitchPath(needs, len(needs)) for needs in reach.ends.get(b, ())]
        if idle:
            paths += [SwitchPath(needs, _IDLE + len(needs)) for needs in reach.idle.get(b, ())]
        for near, mine in reach.free:
            for far, theirs in [(b, {})] if b.is_load else self.reach(b).free:
                if (needs := both(mine, theirs)) is not None:
                    paths.append(SwitchPath(needs, _HAND + len(needs), in_order(near, far)))
        return sorted(paths, key=lambda path: path.cost)


def terminal_order(terminal: Terminal) -> tuple[bool, int, str, int, str]:
    """The device's ports first and loads last; port 10 after port 9."""
    name, pin = terminal
    return terminal.is_load, {"dut": 0, "vna": 2}.get(name, 1), name, len(pin), pin


def in_order(a: Terminal, b: Terminal) -> Wire:
    """One spelling for each wire, which reads well as `Connect b to a`."""
    first, second = sorted((a, b), key=terminal_order)
    return first, second


def cheapest(options: Sequence[Sequence[SwitchPath]]) -> list[SwitchPath] | None:
    """One path from each list, such that they agree on every relay. Branch and bound, most constrained first."""
    best: list[SwitchPath] | None = None
    bound, tries = float("inf"), 0

    def extend(chosen: list[SwitchPath], cost: int, needs: Needs, rest: Sequence[Sequence[SwitchPath]]) -> None:
        nonlocal best, bound, tries
        if not rest:
            best, bound = chosen, cost
            return
        first, *others = sorted(rest, key=len)
        for path in first:
            tries += 1
            if tries > _MOST_TRIES or cost + path.cost + sum(paths[0].cost for paths in others) >= bound:
                return
            merged = both(needs, path.needs) or {}
            left = [[p for p in paths if _agree(merged, p.needs)] for paths in others]
            if all(left) and cost + path.cost + sum(paths[0].cost for paths in left) < bound:
                extend([*chosen, path], cost + path.cost, merged, left)

    if not all(options):
        return None
    firsts = [paths[0] for paths in options]
    if needs_of(firsts) is not None:
        return firsts
    extend([], 0, {}, options)
    return best


def needs_of(paths: Sequence[SwitchPath]) -> Needs | None:
    needs: Needs | None = {}
    for path in paths:
        needs = None if needs is None else both(needs, path.needs)
    return needs

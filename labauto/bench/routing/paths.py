"""The ways in which the bench can join two terminals, and the cheapest set of ways that go together."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from labauto_sequences import InputError

from ..wiring.graph import WiringGraph, is_load, owner
from ..wiring.steps import Wire

Needs = Mapping[str, frozenset[str]]
"""The throws that each relay may be on."""

_HAND = 1_000_000  # against 1 for each relay on the way
_IDLE = 1_000  # an idle throw is a poorer load than a part
_MOST_WALKS = 200_000
_MOST_TRIES = 20_000


class Path(NamedTuple):
    needs: Needs
    cost: int
    hand: Wire | None = None


class Reach(NamedTuple):
    """Where the switches can take one terminal."""

    ends: Mapping[str, list[Needs]]  # terminals and loads
    idle: Mapping[str, list[Needs]]  # throws that are not selected, by what they present
    free: list[tuple[str, Needs]]  # terminals with nothing on them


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


class Paths:
    """Each terminal takes one wire and each relay one throw, so paths that agree on the relays never meet."""

    def __init__(self, layout: WiringGraph) -> None:
        self.layout = layout
        self._reach: dict[str, Reach] = {}
        self._between: dict[tuple[Wire, bool], list[Path]] = {}

    def reach(self, start: str) -> Reach:
        if start not in self._reach:
            self._reach[start] = self._walk(start)
        return self._reach[start]

    def _walk(self, start: str) -> Reach:
        layout = self.layout
        found = Reach(defaultdict(list), defaultdict(list), [])
        ahead: list[tuple[str, Needs]] = [(start, {})]
        for near, needs in ahead:
            if len(ahead) > _MOST_WALKS:
                raise InputError(
                    f"{layout.bench.where('wiring')}: over {_MOST_WALKS:,} routes lead from {start}. "
                    "Leave out the relays that this sequence does not need."
                )
            far = layout.wires.get(near)
            if far is None:
                found.free.append((near, needs))
                continue
            name, _, pin = far.partition(".")
            if name in layout.cables:
                ahead.append((layout.other_end(far), needs))
            elif name not in layout.relays:
                found.ends[layout.serves.get(far, far)].append(needs)
            elif pin == "com":
                if name not in needs:
                    ahead += [(f"{name}.{t}", {**needs, name: frozenset([t])}) for t in layout.throws[name]]
            else:
                if through := both(needs, {name: frozenset([pin])}):
                    ahead.append((f"{name}.com", through))
                presents = layout.relays[name].idle
                if presents and (away := both(needs, {name: frozenset(layout.throws[name]) - {pin}})):
                    found.idle[presents].append(away)
        return found

    def between(self, wire: Wire, *, idle: bool) -> list[Path]:
        """Cheapest first. With `idle`, a throw that is not selected may serve as an open or a match."""
        if (wire, idle) not in self._between:
            a, b = wire
            reach = self.reach(a)
            paths = [Path(needs, len(needs)) for needs in reach.ends.get(b, ())]
            if idle:
                paths += [Path(needs, _IDLE + len(needs)) for needs in reach.idle.get(b, ())]
            for near, mine in reach.free:
                for far, theirs in [(b, {})] if is_load(b) else self.reach(b).free:
                    if (needs := both(mine, theirs)) is not None:
                        paths.append(Path(needs, _HAND + len(needs), in_order(near, far)))
            self._between[wire, idle] = sorted(paths, key=lambda path: path.cost)
        return self._between[wire, idle]


def terminal_order(terminal: str) -> tuple[bool, int, str, int, str]:
    """The device's ports first and loads last; port 10 after port 9."""
    name = owner(terminal)
    return is_load(terminal), {"dut": 0, "vna": 2}.get(name, 1), name, len(terminal), terminal


def in_order(a: str, b: str) -> Wire:
    """One spelling for each wire, which reads well as `Connect b to a`."""
    first, second = sorted((a, b), key=terminal_order)
    return first, second


def cheapest(options: Sequence[Sequence[Path]]) -> list[Path] | None:
    """One path from each list, such that they agree on every relay. Branch and bound, most constrained first."""
    best: list[Path] | None = None
    bound, tries = float("inf"), 0

    def extend(chosen: list[Path], cost: int, needs: Needs, rest: Sequence[Sequence[Path]]) -> None:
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


def needs_of(paths: Sequence[Path]) -> Needs | None:
    needs: Needs | None = {}
    for path in paths:
        needs = None if needs is None else both(needs, path.needs)
    return needs

"""A step as the bench makes it, and what it takes to get from one to the next."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from labauto_drivers.protocols import Parameter
from labauto_sequences.pins import Terminal, Wire, parse_wires


def as_text(value: object) -> object:
    """Nested tuples as the record keeps them."""
    return [*map(as_text, value)] if isinstance(value, tuple) and not isinstance(value, Terminal) else str(value)


class Clamp(NamedTuple):
    probe: str
    port: Terminal  # of the DUT
    beyond: str = ""  # the probe that is next to it on the DUT's side


class Manual(NamedTuple):
    """All that stands by hand during a step."""

    wires: tuple[Wire, ...] = ()  # a load comes second
    clamps: tuple[Clamp, ...] = ()
    bare: tuple[Terminal, ...] = ()  # those that other steps connect, and this one needs free
    unclamped: tuple[str, ...] = ()  # probes that other steps clamp
    nothing: tuple[str, ...] = ()  # those loads of `wires` that stand for a connector left bare

    def __bool__(self) -> bool:
        return any(self)


@dataclass(frozen=True)
class RoutedStep:
    name: str
    positions: Mapping[str, Mapping[str, str]]  # unit, relay, throw; only the relays that matter
    manual: Manual
    parameters: tuple[Parameter, ...]
    vna_ports: tuple[int, ...]  # rising: the ports of the step's sweep

    def to_data(self) -> dict[str, Any]:
        return {**vars(self), "manual": {key: as_text(value) for key, value in self.manual._asdict().items()}}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        hand = data["manual"]
        manual = Manual(
            parse_wires(hand["wires"]),
            tuple(Clamp(probe, Terminal.parse(port), beyond) for probe, port, beyond in hand["clamps"]),
            tuple(map(Terminal.parse, hand["bare"])),
            tuple(hand["unclamped"]),
            tuple(hand.get("nothing", ())),
        )
        parameters = tuple((row, column) for row, column in data["parameters"])
        return cls(data["name"], data["positions"], manual, parameters, tuple(data["vna_ports"]))

    def needs(self, throws: Mapping[str, Collection[str]]) -> bool:
        """Whether it puts a relay on one of these."""
        return any(throw in throws.get(relay, ()) for relay, throw in self.throws().items())

    def throws(self) -> dict[str, str]:
        """By relay, whatever its unit."""
        return {relay: throw for unit in self.positions.values() for relay, throw in unit.items()}


def effort(before: RoutedStep | None, after: RoutedStep) -> tuple[int, int]:
    """How many connections to make or probes to clamp, and how many relays to move."""
    old, throws = (before.manual, before.throws()) if before else (Manual(), {})
    by_hand = len(set(after.manual.wires) - set(old.wires)) + len(set(after.manual.clamps) - set(old.clamps))
    return by_hand, sum(throws.get(relay) != throw for relay, throw in after.throws().items())


class Change(NamedTuple):
    text: str
    at: tuple[str, ...]  # the pins, or the probe


def instructions(before: RoutedStep | None, after: RoutedStep, names: Sequence[str] = ()) -> list[str]:
    return [change.text for change in changes_by_hand(before, after, names)]


def changes_by_hand(before: RoutedStep | None, after: RoutedStep, names: Sequence[str] = ()) -> Iterator[Change]:
    """What the operator must change. With `before` None the bench's state is unknown, so everything is said."""
    named = {Terminal.of("dut", port): f"dut.{port} ({name})" for port, name in enumerate(names, 1)}

    def said(terminal: Terminal) -> str:
        return named.get(terminal, str(terminal))

    def pins(*ends: Terminal) -> tuple[str, ...]:
        return tuple(str(end) for end in ends if not end.is_load)

    old, new = before.manual if before else Manual(), after.manual
    if before is None:
        yield from (Change(f"Keep {probe} off the wires", ()) for probe in new.unclamped)
        yield from (Change(f"Leave {said(terminal)} unconnected", pins(terminal)) for terminal in new.bare)
    staying = {clamp.probe for clamp in new.clamps}
    for probe, port, _ in (clamp for clamp in old.clamps if clamp.probe not in staying):
        yield Change(f"Take {probe} off the wire of {said(port)}", ())
    for a, b in (wire for wire in old.wires if wire not in new.wires and wire[1].part not in old.nothing):
        yield Change(f"Disconnect {said(b)} from {said(a)}", pins(a, b))
    for a, b in (wire for wire in new.wires if wire not in old.wires):
        text = f"Leave {said(a)} unconnected ({b})" if b.part in new.nothing else f"Connect {said(b)} to {said(a)}"
        yield Change(text, pins(a, b))
    for probe, port, beyond in (clamp for clamp in new.clamps if clamp not in old.clamps):
        text = f"Clamp {probe} on the wire of {said(port)}, with its side 1 towards {beyond or 'the device'}"
        yield Change(text, (probe,))

"""A step as the bench makes it, and what it takes to get from one to the next."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Self

from labauto_drivers.protocols import Parameter

Wire = tuple[str, str]
"""Two terminals, such as ("A.4", "dut.2"). A one-port part is named bare and comes second."""


class Clamp(NamedTuple):
    probe: str
    port: str  # of the DUT
    beyond: str = ""  # the probe that is next to it on the DUT's side


@dataclass(frozen=True)
class Manual:
    """All that stands by hand during a step."""

    wires: tuple[Wire, ...] = ()
    clamps: tuple[Clamp, ...] = ()
    bare: tuple[str, ...] = ()  # terminals that other steps connect, and this one needs free
    unclamped: tuple[str, ...] = ()  # probes that other steps clamp

    def __bool__(self) -> bool:
        return bool(self.wires or self.clamps or self.bare or self.unclamped)


@dataclass(frozen=True)
class RoutedStep:
    name: str
    positions: Mapping[str, Mapping[str, str]]  # unit, relay, throw; only the relays that matter
    manual: Manual
    parameters: tuple[Parameter, ...]
    vna_ports: tuple[int, ...]  # rising: the ports of the step's sweep

    def to_data(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        hand = data["manual"]
        manual = Manual(
            tuple((a, b) for a, b in hand["wires"]),
            tuple(Clamp(*clamp) for clamp in hand["clamps"]),
            tuple(hand["bare"]),
            tuple(hand["unclamped"]),
        )
        parameters = tuple((row, column) for row, column in data["parameters"])
        return cls(data["name"], data["positions"], manual, parameters, tuple(data["vna_ports"]))

    def throws(self) -> dict[str, str]:
        """By relay, whatever its unit."""
        return {relay: throw for unit in self.positions.values() for relay, throw in unit.items()}


class Effort(NamedTuple):
    manual: int  # connections to make and probes to clamp
    relays: int  # relays to move


def effort(before: RoutedStep | None, after: RoutedStep) -> Effort:
    old, throws = (before.manual, before.throws()) if before else (Manual(), {})
    by_hand = len(set(after.manual.wires) - set(old.wires)) + len(set(after.manual.clamps) - set(old.clamps))
    return Effort(by_hand, sum(throws.get(relay) != throw for relay, throw in after.throws().items()))


def instructions(before: RoutedStep | None, after: RoutedStep) -> list[str]:
    """What the operator must change. With `before` None the bench's state is unknown, so everything is said."""
    new = after.manual
    if before is None:
        old = Manual()
        lines = [f"Keep {probe} off the wires" for probe in new.unclamped]
        lines += [f"Leave {terminal} unconnected" for terminal in new.bare]
    else:
        old = before.manual
        staying = {clamp.probe for clamp in new.clamps}
        lines = [
            f"Take {clamp.probe} off the wire of {clamp.port}" for clamp in old.clamps if clamp.probe not in staying
        ]
        lines += [f"Disconnect {b} from {a}" for a, b in old.wires if (a, b) not in new.wires]
    lines += [f"Connect {b} to {a}" for a, b in new.wires if (a, b) not in old.wires]
    for probe, port, beyond in (clamp for clamp in new.clamps if clamp not in old.clamps):
        lines.append(f"Clamp {probe} on the wire of {port}, with its side 1 towards {beyond or 'the device'}")
    return lines

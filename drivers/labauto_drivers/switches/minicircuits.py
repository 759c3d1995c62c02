"""Mini-Circuits switch boxes, mechanical and solid state. A code is a port's number, as printed on the box."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import Unsupported
from ..protocols import Connection, Identity, RelayCodes
from ..transports.hid import HidLink
from ..transports.link import twice
from .entries import Codes, Relay, number, selector_relays
from .minicircuits_links import SCHEMES, MiniCircuitsLink, ask, identify, open_link, read_target
from .moves import Unit

MECHANICAL = "minicircuits"
SOLID_STATE = "minicircuits-solid-state"
_LETTERS = "ABCDEFGH"
_NO_SUPPLY = "its relays have no 24 V supply, so they are at rest whatever it reports. Check that supply"
_ONE_HOT = {0: 0, 1: 1, 2: 2, 4: 3, 8: 4}


@dataclass(frozen=True)
class RelayBox:
    """What a model name such as RC-2SP4T-A18 says is in the box."""

    model: str
    count: int
    kind: str
    throws: int

    @classmethod
    def of(cls, name: str) -> "RelayBox | None":
        if not (found := re.match(r"(\w+)-([1-8]?)(SP(D|\d{1,2})T)-", name)):
            return None
        # The maker writes SPDT for a relay and SP2T for a solid-state switch. The USB series has both kinds.
        by_series = found[1] in ("RC", "ZTRC") or re.match(r"USB-\w+-A\d\d(?!\d)", name)
        model = MECHANICAL if found[4] == "D" or (by_series and found[4] != "2") else SOLID_STATE
        return cls(model, int(found[2] or 1), found[3], 2 if found[4] == "D" else int(found[4]))

    @property
    def ports(self) -> range:
        """Port 0, where there is one, opens all the others."""
        return range(0 if self.model == MECHANICAL and self.throws > 2 else 1, self.throws + 1)


class MiniCircuitsUnit(Unit):
    breaks_by_itself = True

    def _check(self, relays: Mapping[str, RelayCodes]) -> Mapping[str, Relay]:
        self._target = read_target(self._connection)
        if self._model == MECHANICAL:
            self.settle, read_port = 0.03, number("[0-8]", "give a port from 1 to 8, or 0 for none")
        else:
            self.settle, read_port = 0.001, number("[1-9]|1[0-6]", "give a port from 1 to 16")
        return selector_relays(relays, _letter, read_port)

    def connect(self) -> Identity:
        self.link = self._link = open_link(self._connection, self._model, self._target)
        self._identity = identify(self._link)
        return self._identity

    def examine(self) -> None:
        link, identity = self._link, self._identity
        box = f"{link.name} is model {identity.model}"
        if not (layout := RelayBox.of(identity.model)):
            raise Unsupported(f"{box}, whose switches labauto does not know. Try the model 'template'.")
        if layout.model != self._model:
            raise Unsupported(f"{box}. Set its model to {layout.model}.")
        for name, relay in self.relays.items():
            if relay.id not in _LETTERS[: layout.count]:
                raise Unsupported(f"{box}, which has no switch {relay.id}. Check the id of relay '{name}'.")
            if lacking := {int(code) for code in relay.codes} - set(layout.ports):
                raise Unsupported(f"{box}, which has no port {max(lacking)}. Check the throws of relay '{name}'.")
        self._box = _Box(link, layout, identity.model)
        takes_text = not isinstance(link, HidLink) or identity.firmware >= "E3"
        supply = twice(link, lambda: ask(link, "PWR?")) if self._model == MECHANICAL and takes_text else ""
        if supply == "0" and twice(link, lambda: ask(link, "UNKNOWN?")) != "0":  # or 0 is how it says "what?"
            raise link.fault(_NO_SUPPLY)
        self._tells_supply = supply == "1"

    def read(self) -> dict[str, Codes]:
        if self._tells_supply and (supply := ask(self._link, "PWR?")) != "1":
            raise self.link.fault(_NO_SUPPLY if supply == "0" else f"the reply {supply[:80]!r} is neither 0 nor 1")
        ports = self._box.read([_LETTERS.index(relay.id) for relay in self.relays.values()])
        return {name: frozenset([str(port)]) for name, port in zip(self.relays, ports, strict=True)}

    def engage(self, codes: Mapping[str, Codes]) -> None:
        self._box.set({_LETTERS.index(self.relays[name].id): int(code) for name, (code,) in codes.items()})


class _Box:
    """Each family's commands. Where there is a choice, those that the oldest firmware has."""

    def __init__(self, link: MiniCircuitsLink, layout: RelayBox, name: str) -> None:
        self._link = link
        self._layout = layout
        self._family = layout.kind if layout.model == MECHANICAL else name if name == "USB-SP4T-63" else "solid"
        self._usb = link if isinstance(link, HidLink) else None

    def read(self, switches: list[int]) -> list[int]:
        match self._family:
            case "SPDT":
                bits = self._all()
                return [1 + (bits >> switch & 1) for switch in switches]
            case "SP4T":
                bits = self._all()
                if any(bits >> shift & 15 not in _ONE_HOT for shift in (0, 4)):
                    raise self._link.fault(f"the reply {bits} has two ports of one switch closed")
                return [_ONE_HOT[bits >> 4 * switch & 15] for switch in switches]
            case "USB-SP4T-63":
                return [self._all() for _ in switches]
            case "SP6T" if self._usb:
                return [self._usb.exchange(bytes([13, switch + 1]), "read SP6T")[0] for switch in switches]
        return [self._number(f"{self._state(switch)}?") for switch in switches]

    def set(self, ports: Mapping[int, int]) -> None:
        if self._family == "SP4T":
            bits = twice(self._link, self._all)  # a wrong reading would move the other switch
            for switch, port in ports.items():
                bits = bits & ~(15 << 4 * switch) | (1 << port >> 1) << 4 * switch
            self._order(f"SETP={bits}", [9, bits])
            return
        for switch, port in ports.items():
            if self._family == "SPDT":
                self._order(f"SET{_LETTERS[switch]}={port - 1}", [switch + 1, port - 1])
            else:
                report = {"SP6T": [12, switch + 1, port], "USB-SP4T-63": [port]}.get(self._family)
                self._order(f"{self._state(switch)}:{port}", report)

    def _state(self, switch: int) -> str:
        kind, letter = self._layout.kind, _LETTERS[switch]
        if self._layout.model == MECHANICAL:
            return f"{kind}{letter}:STATE"
        return f":{kind}:{letter}:STATE" if self._layout.count > 1 else f":{kind}:STATE"

    def _all(self) -> int:
        return self._usb.exchange(b"\x0f", "SWPORT?")[0] if self._usb else self._number("SWPORT?")

    def _number(self, query: str) -> int:
        if not re.fullmatch(r"[01]?\d?\d|2[0-4]\d|25[0-5]", reply := ask(self._link, query)):
            raise self._link.fault(f"the reply {reply[:80]!r} is not a state")
        return int(reply)

    def _order(self, command: str, report: list[int] | None) -> None:
        """In a USB report the sign of success differs from model to model, so there the read-back decides."""
        if self._usb and report:
            self._usb.exchange(bytes(report), command)
        elif (reply := ask(self._link, command)) == "2" and self._layout.model == MECHANICAL:
            raise self._link.fault(_NO_SUPPLY)
        elif reply != "1":
            raise self._link.fault(f"the unit answers {reply[:80]!r}, so the command failed")


def identify_switch(connection: Connection) -> tuple[str, Identity, dict[str, Any]] | None:
    """The model, identity and bench-file `relays` of the unit at a Mini-Circuits address; None for other addresses."""
    if not connection.address.lower().startswith(SCHEMES):
        return None
    link = open_link(connection, MECHANICAL, read_target(connection))
    try:
        identity = identify(link)
    finally:
        link.close()
    if not (layout := RelayBox.of(identity.model)):
        raise Unsupported(f"{link.name} is model {identity.model}, whose switches labauto does not know.")
    return layout.model, identity, {letter: {"throws": layout.throws} for letter in _LETTERS[: layout.count]}


def _letter(text: str) -> str:
    if not re.fullmatch("[A-Ha-h]", text):
        raise ValueError("give as `id` the letter of its switch on the box, A to H")
    return text.upper()

"""A simulated Mini-Circuits switch box: its text commands, and its binary ones for USB."""

import re
from random import Random

from labauto_sequences.switch_units import SwitchUnit

from ..faults import FaultPlan
from ..protocols import World
from .contacts import Contacts, wiring_of

_LETTERS = "ABCDEFGH"
_JUNK = b"\xa5\x17stale buffer"


class MiniCircuitsBox:
    """The smallest box that holds the unit's relays, unless `name` gives a model."""

    def __init__(
        self, unit: SwitchUnit, world: World, faults: FaultPlan, *, name: str | None = None, serial: str = "12208010025"
    ) -> None:
        self._solid = unit.model == "minicircuits-solid-state"
        self.name = name or self._smallest(unit)
        self.serial = serial
        count, kind = re.findall(r"-(\d?)(SP\w+T)-", self.name)[0]
        self._kind: str = kind
        self._switches = _LETTERS[: int(count or 1)]
        throws = 2 if kind == "SPDT" else int(kind[2:-1])
        self._ports = range(1 if self._solid or throws == 2 else 0, throws + 1)
        wiring = wiring_of(unit.relays, lambda letter, code: (letter.upper(), int(code)))
        self.contacts = Contacts(wiring, world, faults, power_up=[(s, self._ports[0]) for s in self._switches])
        self.firmware = "E9"
        self._stored: dict[str, int] | None = None  # the ports that it reports while its relays have no supply

    def use(self, random: Random) -> None:
        self.contacts.place(frozenset((switch, random.choice(self._ports)) for switch in self._switches))

    def unplug_supply(self) -> None:
        """The relays fall back to rest. USB keeps the controller alive, and that reports what it was told."""
        self._stored = {switch: self._port(switch) for switch in self._switches}
        self.contacts.restart()

    def _smallest(self, unit: SwitchUnit) -> str:
        count = max((1 + _LETTERS.index((r.id or name).upper()) for name, r in unit.relays.items()), default=1)
        ports = [int(code) for relay in unit.relays.values() for codes in relay.throws.values() for code in codes]
        if self._solid:
            return f"RCS-{count}SP{next(n for n in (2, 4, 8, 16) if n >= max(ports, default=1))}T-63H"
        if set(ports) <= {1, 2}:
            return f"RC-{count}SPDT-A18"
        # The state of SP4T switches is one byte, so a box holds no more than two.
        return f"RC-{count}SP{next(n for n in (4, 6, 8)[count > 2 :] if n >= max(ports))}T-A18"

    def command(self, text: str) -> str:
        """A command that sets something answers too: 1 if it was done, 2 if the relays have no supply, else 0."""
        text = text.upper()
        plain = {"MN?": f"MN={self.name}", "SN?": f"SN={self.serial}", "FIRMWARE?": self.firmware}
        plain |= {} if self._solid else {"PWR?": str(int(self._stored is None))}
        reply = plain.get(text.removeprefix(":")) or (self._switch_command(text) if len(text) <= 63 else None)
        return reply or f"-99 Unrecognized Command. Model={self.name} SN={self.serial}"

    def _switch_command(self, text: str) -> str | None:
        if self._solid:
            head = f":{self._kind}" + (":([A-H])" if len(self._switches) > 1 else "()")
        else:
            head = f"{self._kind}([A-H])"
            if self._kind in ("SPDT", "SP4T"):
                if text == "SWPORT?":
                    return str(self._all())
                if found := re.fullmatch(r"SETP=(\d{1,3})", text):
                    return str(self._set_all(int(found[1])))
            if self._kind == "SPDT":
                found = re.fullmatch(r"SET([A-H])=(\d)", text)
                return str(self._set({found[1]: int(found[2]) + 1})) if found else None
        if not (found := re.fullmatch(rf"{head}:STATE(?:\?|:(\d{{1,2}}))", text)):
            return None
        switch = found[1] or "A"
        if switch not in self._switches:
            return "0"
        return str(self._set({switch: int(found[2])}) if found[2] else self._port(switch))

    def report(self, request: bytes) -> bytes:
        """Over USB, the reply repeats the code in the first byte, and ends in whatever the buffer held."""
        code, first, second = request[:3]
        mechanical = None if self._solid else self._kind
        data = b""
        if code in (40, 41):
            data = (self.name if code == 40 else self.serial).encode() + b"\0"
        elif code == 99:
            data = b"\x37\x34\x53\x57" + self.firmware.encode()
        elif self.name == "USB-SP4T-63":
            data = bytes([self._port("A") if code == 15 else self._set({"A": code})])
        elif code == 42 and (self._solid or self.firmware >= "E3"):
            reply = self.command(request[1:].partition(b"\0")[0].decode("latin-1"))
            data = re.sub("^[MS]N=", "", reply).encode()[:62] + b"\0"
        elif mechanical == "SPDT" and 1 <= code <= 8:
            self._set({_LETTERS[code - 1]: first + 1})
        elif mechanical in ("SPDT", "SP4T") and code == 15:
            data = bytes([self._all()])
        elif mechanical in ("SPDT", "SP4T") and code == 9:
            status = self._set_all(first)
            data = bytes([2 if status == 1 else status]) if mechanical == "SP4T" else b""
        elif mechanical == "SP6T" and code in (12, 13) and 1 <= first <= len(self._switches):
            switch = self._switches[first - 1]
            data = bytes([self._set({switch: second}) if code == 12 else self._port(switch)])
        return (bytes([code]) + data + 5 * _JUNK)[:64]

    def _port(self, switch: str) -> int:
        if self._stored is not None:
            return self._stored[switch]
        port = next(port for port in self._ports if (switch, port) in self.contacts.closed)
        used = any((switch, other) in self.contacts.in_use for other in self._ports)
        return (2 if port == 1 else 1) if used and self.contacts.misreports() else port

    def _all(self) -> int:
        ports = enumerate(map(self._port, self._switches))
        if self._kind == "SPDT":
            return sum((port - 1) << index for index, port in ports)
        return sum(1 << (4 * index + port - 1) for index, port in ports if port)

    def _set(self, ports: dict[str, int]) -> int:
        if not all(switch in self._switches and port in self._ports for switch, port in ports.items()):
            return 0
        if self._stored is not None:
            self._stored |= ports
            return 2
        self.contacts.operate(opening=[(s, port) for s in ports for port in self._ports], closing=ports.items())
        return 1

    def _set_all(self, bits: int) -> int:
        if bits > 255:
            return 0
        if self._kind == "SPDT":
            return self._set({switch: 1 + (bits >> index & 1) for index, switch in enumerate(self._switches)})
        nibbles = {switch: bits >> 4 * index & 15 for index, switch in enumerate(self._switches)}
        if any(nibble.bit_count() > 1 for nibble in nibbles.values()):
            return 4
        return self._set({switch: nibble.bit_length() for switch, nibble in nibbles.items()})

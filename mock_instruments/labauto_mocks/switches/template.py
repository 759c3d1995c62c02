"""A simulated home-made board, which understands just the commands that its entry describes."""

import time
from collections.abc import Hashable
from random import Random

from labauto_sequences.switch_units import SwitchUnit

from ..faults import FaultPlan
from ..protocols import World
from ..servers import split_line
from .contacts import Contacts, wiring_of

_BOOT_TIME = 0.02


class TemplateDevice:
    """With a `banner` it is an Arduino: opening its port resets it, and it prints the banner whenever it starts."""

    def __init__(self, unit: SwitchUnit, world: World, faults: FaultPlan) -> None:
        self._options = {key: str(value) for key, value in unit.options.items() if value is not None}
        self.contacts = Contacts(wiring_of(unit.relays, lambda *contact: contact), world, faults)
        self._end = {"cr": b"\r", "crlf": b"\r\n"}.get(self._options.get("line_end", ""), b"\n")
        self._codes = {
            relay.id or name: [code for codes in relay.throws.values() for code in codes]
            for name, relay in unit.relays.items()
        }
        self._commands = {
            self._fill(self._options[key], relay, code): (key, relay, code)
            for key in ("select", "release", "read")
            if key in self._options
            for relay, codes in self._codes.items()
            for code in codes
        }
        self._unsent: list[str] = []
        self.deaf_for = 0.0
        """Seconds. Above 0 it is an Arduino that starts in silence."""
        self._hears_from = 0.0

    def use(self, random: Random) -> None:
        self.contacts.scatter(random)

    def greet(self) -> bytes:
        self._hears_from = time.monotonic() + self.deaf_for
        if "banner" not in self._options and not self.deaf_for:
            return b""
        time.sleep(_BOOT_TIME)
        self.restart()
        return self._flush()

    def split(self, buffer: bytearray) -> bytes | None:
        return split_line(buffer, self._end)

    def restart(self) -> None:
        self.contacts.restart()
        self._unsent = [self._options["banner"]] if "banner" in self._options else []

    def respond(self, message: bytes) -> bytes:
        if time.monotonic() < self._hears_from:
            return b""
        command = message.decode("latin-1")
        if command == self._options.get("identify"):
            self._unsent.append("labauto,Simulated board,SIM0001,1.0")
        elif command in self._commands:
            self._act(*self._commands[command])
        elif "acknowledge" in self._options:
            self._unsent.append("ERROR")
        return self._flush()

    def _act(self, key: str, relay: str, code: str) -> None:
        options = self._options
        if key == "read":
            self._unsent.append(self._channel(relay, code) if "release" in options else self._state(relay))
            return
        opening: list[Hashable] = [(relay, own) for own in ([code] if "release" in options else self._codes[relay])]
        closing = [(relay, code)] if key == "select" else []
        self.contacts.operate(opening=opening, closing=closing, sensed="read" in options)
        if "acknowledge" in options:
            self._unsent.append(self._fill(options["acknowledge"], relay, code))

    def _channel(self, relay: str, code: str) -> str:
        if (relay, code) in self.contacts.report([(relay, code)]):
            return self._options.get("closed", "1")
        return self._options.get("open", "0")

    def _state(self, relay: str) -> str:
        state = next((code for code in self._codes[relay] if (relay, code) in self.contacts.closed), "none")
        if self.contacts.misreports():
            state = next(code for code in [*self._codes[relay], "none"] if code != state)
        return self._fill(self._options.get("reply", "{code}"), relay, state)

    def _flush(self) -> bytes:
        lines, self._unsent = self._unsent, []
        return "".join(f"{line}\r\n" for line in lines).encode()

    @staticmethod
    def _fill(template: str, relay: str, code: str) -> str:
        return code.join(relay.join(part.split("{id}")) for part in template.split("{code}"))

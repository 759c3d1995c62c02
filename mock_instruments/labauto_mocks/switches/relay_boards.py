"""Simulated Numato and LCUS relay boards."""

import re
from random import Random
from typing import Literal

from labauto_sequences.switch_units import SwitchUnit

from ..faults import FaultPlan
from ..protocols import World
from ..servers import split_line
from .contacts import Contacts, flag, numbered


def _board_size(contacts: Contacts, first: int) -> int:
    """The smallest board that has every channel in use."""
    return next((n for n in (1, 2, 4, 8, 16) if contacts.in_use <= set(range(first, first + n))), 32)


class NumatoDevice:
    """Echoes each command, ignores one that it does not know, and ends with a prompt."""

    def __init__(self, unit: SwitchUnit, world: World, faults: FaultPlan) -> None:
        self.contacts = Contacts(numbered(unit.relays), world, faults)
        self._size = _board_size(self.contacts, 0)
        self._half_typed = b""

    def use(self, random: Random) -> None:
        self.contacts.scatter(random)
        self._half_typed = random.choice([b"", b"relay o"])

    def split(self, buffer: bytearray) -> bytes | None:
        return split_line(buffer, b"\r")

    def restart(self) -> None:
        self.contacts.restart()

    def respond(self, message: bytes) -> bytes:
        value = self._act((self._half_typed + message).decode("latin-1"))
        self._half_typed = b""
        return message + b"\n\r" + (f"{value}\n\r".encode() if value else b"") + b">"

    def _act(self, command: str) -> str | None:
        if found := re.fullmatch(r"relay writeall ([0-9a-f]{1,8})", command):
            channels = range(self._size)
            self.contacts.operate(opening=channels, closing=[n for n in channels if int(found[1], 16) >> n & 1])
        found = re.fullmatch(r"relay (on|off|read) ([0-9A-V])", command)
        if not found or (channel := int(found[2], 32)) >= self._size:
            return {"ver": "00000008", "id get": "SIM00001"}.get(command)
        if found[1] == "read":
            return "on" if channel in self.contacts.report([channel]) else "off"
        self.contacts.operate(opening=[channel], closing=[channel] if found[1] == "on" else [])
        return None


class LcusDevice:
    """Acknowledges nothing, and ignores a frame whose sum is wrong."""

    def __init__(self, unit: SwitchUnit, world: World, faults: FaultPlan) -> None:
        self.contacts = Contacts(numbered(unit.relays), world, faults)
        self.status: Literal["text", "bytes"] | None = "text" if flag(unit, "read_back", True) else None
        """Boards of each kind are sold."""
        self._channels = range(1, 1 + _board_size(self.contacts, 1))

    def use(self, random: Random) -> None:
        self.contacts.scatter(random)
        self.status = self.status and ("text" if random.random() < 0.5 else "bytes")

    def split(self, buffer: bytearray) -> bytes | None:
        length = 4 if buffer[:1] == b"\xa0" else 1
        if len(buffer) < length:
            return None
        message = bytes(buffer[:length])
        del buffer[:length]
        return message

    def restart(self) -> None:
        self.contacts.restart()

    def respond(self, message: bytes) -> bytes:
        if message == b"\xff" and self.status:
            closed = self.contacts.report(self._channels)
            if self.status == "bytes":
                return bytes(channel in closed for channel in self._channels)
            return "".join(f"CH{n}:{'ON ' if n in closed else 'OFF'} \r\n" for n in self._channels).encode()
        if len(message) == 4:
            _, channel, state, total = message
            if total == sum(message[:3]) % 256 and channel in self._channels and state < 2:
                self.contacts.operate(opening=[channel], closing=[channel] * state, sensed=bool(self.status))
        return b""

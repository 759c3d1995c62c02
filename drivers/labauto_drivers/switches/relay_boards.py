"""USB relay boards: Numato's, and the LCUS boards with a CH340 chip."""

import re
import time
from collections.abc import Mapping

from ..options import read_options
from ..protocols import Identity, RelayCodes
from ..transports.link import twice
from ..transports.serial import SerialLink
from .entries import Codes, Relay, channel_relays, number
from .moves import Unit

_NUMATO_DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUV"
_LCUS_GAP = 0.02  # an LCUS board acknowledges nothing, so it is given time for each frame
_LCUS_LINE = re.compile(rb"CH(\d+): *(ON|OFF) *\r?\n")


class NumatoUnit(Unit):
    def _check(self, relays: Mapping[str, RelayCodes]) -> Mapping[str, Relay]:
        read_options(self._model, self._connection.options, {})
        return channel_relays(relays, number(r"[12]?\d|3[01]", "its channels are numbered from 0 to 31"))

    def connect(self) -> Identity:
        self.link = link = SerialLink(self._connection, self._model, baudrate=19200)
        link.discard()
        link.write("")  # ends whatever an earlier program left half typed
        link.read_until(b">")
        link.discard(0.02)
        return twice(link, lambda: Identity("Numato", "USB relay module", self._ask("id get"), self._ask("ver")))

    def read(self) -> dict[str, Codes]:
        return {name: frozenset(filter(self._is_on, sorted(relay.codes))) for name, relay in self.relays.items()}

    def release(self, codes: Mapping[str, Codes]) -> None:
        self._set("off", codes)

    def engage(self, codes: Mapping[str, Codes]) -> None:
        self._set("on", codes)

    def _set(self, state: str, codes: Mapping[str, Codes]) -> None:
        for channel in _numbers(codes):
            self._ask(f"relay {state} {_NUMATO_DIGITS[channel]}")

    def _is_on(self, channel: str) -> bool:
        reply = self._ask(f"relay read {_NUMATO_DIGITS[int(channel)]}")
        if reply not in ("on", "off"):
            raise self.link.fault(f"the reply {reply!r} is neither on nor off. Channels count from 0.")
        return reply == "on"

    def _ask(self, command: str) -> str:
        self.link.write(command)
        reply = self.link.read_until(b">").decode("latin-1").strip()
        if not reply.startswith(command) or not re.fullmatch(r"[ -~\r\n]*", reply):
            raise self.link.fault(f"the reply {reply[:80]!a} is garbled, or answers another command")
        return reply.removeprefix(command).strip()


class LcusUnit(Unit):
    def _check(self, relays: Mapping[str, RelayCodes]) -> Mapping[str, Relay]:
        self._reads_back = read_options(self._model, self._connection.options, {"read_back": True})["read_back"]
        return channel_relays(relays, number(r"[1-9]|1[0-6]", "its channels are numbered from 1 to 16"))

    def connect(self) -> Identity:
        self.link = SerialLink(self._connection, self._model, baudrate=9600)
        self.link.discard()
        return Identity("LCUS", "USB relay board")

    def examine(self) -> None:
        if self._reads_back:
            self._learn_status()

    def read(self) -> dict[str, Codes] | None:
        if not self._reads_back:
            self.link.discard()  # fails if the board has left the bus, as it does when it restarts
            return None
        self.link.send(b"\xff")
        if self._as_text:
            states = self._parse(b"".join(self.link.read_until(b"\n") + b"\n" for _ in range(self._count)))
        else:
            states = self._parse(self.link.read_exactly(self._count))
        closed = {str(channel) for channel, on in enumerate(states, 1) if on}
        return {name: relay.codes & closed for name, relay in self.relays.items()}

    def release(self, codes: Mapping[str, Codes]) -> None:
        self._set(0, codes)

    def engage(self, codes: Mapping[str, Codes]) -> None:
        self._set(1, codes)

    def _set(self, state: int, codes: Mapping[str, Codes]) -> None:
        for channel in _numbers(codes):
            self.link.send(bytes([0xA0, channel, state, 0xA0 + channel + state]))
            time.sleep(_LCUS_GAP)
            self.link.discard()  # in case a board answers

    def _learn_status(self) -> None:
        """Boards differ in the form of their status and in its length, and neither has an end mark."""
        self.link.send(b"\xff", label="ff (status; if this board gives none, set the option read_back to false)")
        reply = self.link.read_exactly(1) + self.link.discard(0.05)
        self._as_text = reply.startswith(b"C")
        self._count = len(self._parse(reply))
        highest = max(_numbers({name: relay.codes for name, relay in self.relays.items()}), default=0)
        if highest > self._count:
            raise self.link.fault(f"the board reports {self._count} channels, but channel {highest} is in use")

    def _parse(self, reply: bytes) -> list[bool]:
        if not self._as_text and set(reply) <= {0, 1}:
            return [bool(state) for state in reply]
        lines = _LCUS_LINE.findall(reply)
        in_order = all(int(channel) == index for index, (channel, _) in enumerate(lines, 1))
        if not in_order or _LCUS_LINE.sub(b"", reply).strip() or not lines:
            raise self.link.fault(f"the status {reply[:80]!r} is garbled")
        return [state == b"ON" for _, state in lines]


def _numbers(codes: Mapping[str, Codes]) -> list[int]:
    return sorted(int(channel) for channels in codes.values() for channel in channels)

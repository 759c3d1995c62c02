"""GPIB through a Prologix adapter, on USB or Ethernet.

pyvisa-py's own support asks the adapter just once for each reply, and gives it 50 ms, so this speaks to it directly.
"""

import contextlib
import os
import re
import socket
import time

from ..errors import Fault
from ..protocols import Connection
from .addresses import PrologixAddress
from .link import POLL
from .resources import FAREWELL, NoConnection
from .serial import SerialLink

_END = b"\x04"  # the adapter adds it where the instrument ends its message
_SETTINGS = {"mode": 1, "auto": 0, "eoi": 1, "eos": 3, "eot_enable": 1, "eot_char": _END[0]}
_READ_TIMEOUT = "read_tmo_ms"
_SPECIAL = re.compile(rb"[\n\r\x1b+]")
_VERSION = re.compile(rb"Prologix GPIB[ -~]*\r?\n")

_adapters: dict[str, "Adapter"] = {}  # the open ones, which take one connection each
_as_found: dict[str, dict[str, str]] = {}  # their settings, which outlive a connection that is lost


class Adapter(SerialLink):
    """What the instruments on one adapter share. One of them has the bus at a time.

    A read that times out in the adapter ends without a sign. So no length of silence is taken to show that it has
    ended: the reply to `++ver` shows that, and what comes before it is the instrument's.
    """

    def __init__(self, address: str, key: str, timeout: float) -> None:
        super().__init__(Connection(address, timeout=timeout), "the Prologix adapter", terminator="\n")
        self.key = key
        self.users = 0
        self.talker: Station | None = None
        """The instrument whose read may still be going on."""
        self._set: dict[str, int] = {}
        self._versions_due = 0
        self._heard = bytearray()

    def prepare(self, timeout: float) -> None:
        """For each instrument that connects, in case the adapter has restarted."""
        self.end_read(timeout)
        # The empty line ends what a killed program left unfinished. Saving each setting would wear out the EEPROM.
        self._transmit(b"\n++savecfg 0\n")
        self.catch_up(timeout)
        if self.key not in _as_found:
            names = [_READ_TIMEOUT, "addr", *reversed(_SETTINGS)]
            self.command(*names)
            values = self.catch_up(timeout).decode("latin-1").strip().splitlines()
            if len(values) == len(names) and all(re.fullmatch(r"[0-9 ]+", value) for value in values):
                _as_found[self.key] = dict(zip(names, values, strict=True))
        self._set.clear()
        self.select(**_SETTINGS)

    def command(self, *commands: str) -> None:
        self.put("".join(f"++{command}\n" for command in commands).encode("ascii"))

    def select(self, **settings: int) -> None:
        if changed := [f"{name} {value}" for name, value in settings.items() if self._set.get(name) != value]:
            self.command(*changed)
            self._set |= settings

    def put(self, data: bytes) -> None:
        if self.closed:
            raise ConnectionError("the connection to the adapter was lost")
        self._transmit(data)

    def get(self) -> bytes:
        if self.closed:
            raise ConnectionError("the connection to the adapter was lost")
        return self._receive(None, 0.0)

    def catch_up(self, timeout: float) -> bytes:
        """All that the adapter still had to send. It is idle afterwards."""
        self.command("ver")
        self._versions_due += 1  # an earlier wait may have been interrupted
        deadline = time.monotonic() + timeout
        while len(_VERSION.findall(self._heard)) < self._versions_due:
            late = time.monotonic() > deadline  # one last look: it may be this computer that was slow
            self._heard += (data := self.get())
            if late and not data:
                raise TimeoutError("the Prologix adapter does not answer")
            if time.monotonic() > deadline + 60:
                raise TimeoutError("the Prologix adapter does not stop sending")
        before = _VERSION.sub(b"", self._heard)
        self._heard.clear()
        self._versions_due = 0
        return before

    def end_read(self, timeout: float) -> None:
        if talker := self.talker:
            talker.inbox += self.catch_up(timeout)
            self.talker = None

    def leave(self) -> None:
        """The last to leave puts the settings back, for the next program."""
        self.users -= 1
        if not (self.users or self.closed):
            with contextlib.closing(self):
                self.command(*(f"{name} {value}" for name, value in _as_found.get(self.key, {}).items()))
                self.catch_up(FAREWELL)
                _as_found.pop(self.key, None)


class Station:
    """One instrument behind the adapter, as a port of a `VisaLink`."""

    marks_end = True

    def __init__(self, address: PrologixAddress, timeout: float) -> None:
        self.inbox = bytearray()
        """What the instrument has sent, with the adapter's marks."""
        self._gpib, self._timeout = address.gpib, max(timeout, FAREWELL)
        self._slice = max(0.01, min(POLL, timeout))  # how long the adapter waits for a byte
        self._quiet_since = 0.0
        self._in_line = self._after_line = False
        self._has_spoken = False
        key = _identity(address.adapter)
        try:
            if key not in _adapters or _adapters[key].closed:
                _adapters[key] = Adapter(address.adapter, key, timeout)
        except Fault as fault:
            raise NoConnection(str(fault).replace(": opening:", " does not open:", 1)) from fault
        self._adapter = _adapters[key]
        try:
            self._adapter.prepare(self._timeout)
        except BaseException as error:
            self._adapter.close()
            if isinstance(error, OSError):
                raise NoConnection(f"{error}. Check its address, and that no other program is using it.") from error
            raise
        self._adapter.users += 1

    def transmit(self, data: bytes, timeout: float, allowed: float) -> None:
        self._take_bus()
        self._in_line = self._after_line = False
        self._adapter.put(_SPECIAL.sub(b"\x1b\\g<0>", data) + b"\n")

    def receive(self, count: int | None, seconds: float) -> bytes:
        if not self.inbox:
            self._listen(ask=True)
        marked = self._after_line and self.inbox.startswith(_END)
        if count is not None and not marked:  # data may hold any byte, so only its length tells it from the mark
            data = bytes(self.inbox[:count])
            del self.inbox[:count]
        else:
            text, ended, self.inbox = self.inbox.partition(_END)
            data = bytes(text)
            if ended:
                self._ended()
                if not data.endswith(b"\n") and (data or self._in_line):
                    data += b"\n"
        if data:
            self._has_spoken, self._in_line = True, not data.endswith(b"\n")
            self._after_line = count is None and not self._in_line
        return data

    def waiting(self) -> bytes:
        """The rest of a reply, which must be out of the way before the next message."""
        while self._adapter.talker is self and not self.inbox.strip():
            self._listen(ask=False)
        if self.inbox.strip() == _END:
            self._ended()
        self._adapter.end_read(self._timeout)
        rest, self.inbox = bytes(self.inbox).removesuffix(_END), bytearray()
        return rest

    def absent(self) -> bool:
        """Even a busy instrument answers a serial poll."""
        if self._has_spoken:
            return False
        self._take_bus()
        self._adapter.command("spoll")
        return not (self._adapter.catch_up(self._timeout).strip() or self.inbox)

    def release(self, clear: bool) -> None:
        try:
            self._timeout = FAREWELL
            self._take_bus()
            self._adapter.command(*["clr"] * clear, "loc")
            self._adapter.catch_up(FAREWELL)
        except BaseException:
            self._adapter.close()  # for all its instruments, since nobody knows whose bytes come next
            raise
        finally:
            self._adapter.leave()

    def _take_bus(self) -> None:
        self._adapter.end_read(self._timeout)
        self._adapter.select(addr=self._gpib, **{_READ_TIMEOUT: round(1000 * self._slice)})

    def _listen(self, *, ask: bool) -> None:
        """One short look. A sweep outlasts any time-out that the adapter has, so it is asked again and again."""
        adapter = self._adapter
        if ask and adapter.talker is not self:
            self._take_bus()
            adapter.talker, self._quiet_since = self, time.monotonic()
            adapter.command("read eoi")
        if data := adapter.get():
            self.inbox += data
            self._quiet_since = time.monotonic()
        elif time.monotonic() > self._quiet_since + 1.25 * self._slice:
            adapter.end_read(self._timeout)

    def _ended(self) -> None:
        if self._adapter.talker is self:
            self._adapter.talker = None


def _identity(adapter: str) -> str:
    """One name for the several ways of writing an adapter's address."""
    if found := re.fullmatch(r"socket://(.+):(\d+)", adapter, re.IGNORECASE):
        with contextlib.suppress(OSError, UnicodeError):
            return f"{socket.gethostbyname(found[1])}:{found[2]}"
    return os.path.realpath(adapter) if adapter.startswith("/") else adapter.upper().removeprefix("\\\\.\\")

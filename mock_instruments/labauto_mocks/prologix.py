"""A simulated Prologix GPIB adapter in controller mode, with any simulated instruments on its bus."""

import re
import time

from .gpib import GpibInterface
from .servers import HOST, SERIAL_URL, VISA_SOCKET, Server

_LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*+)[\r\n]", re.DOTALL)
_RANGES = {
    "addr": range(31),
    "auto": range(2),
    "eoi": range(2),
    "eos": range(4),
    "eot_enable": range(2),
    "eot_char": range(256),
    "mode": range(2),
    "read_tmo_ms": range(1, 3001),
    "savecfg": range(2),
}
_ENDINGS = (b"\r\n", b"\r", b"\n", b"")
_UNKNOWN = b"Unrecognized command\r\n"


class Prologix:
    """A `servers.Device`. It does one thing at a time, so a read that waits holds up whatever follows."""

    def __init__(self, usb: bool) -> None:
        self.bus: dict[int, GpibInterface] = {}
        self.saved = {"addr": 5, "auto": 1, "eoi": 1, "eos": 0, "eot_enable": 0, "eot_char": 0, "mode": 1}
        self.saved |= {"read_tmo_ms": 500}
        self.eeprom_writes = 0
        self._version = "GPIB-USB Controller version 6.107" if usb else "GPIB-ETHERNET Controller version 01.06.06.00"
        self.restart()

    def restart(self) -> None:
        self.settings = self.saved | {"savecfg": 1}

    def split(self, buffer: bytearray) -> bytes | None:
        if not (found := _LINE.match(bytes(buffer))):
            return None
        del buffer[: found.end()]
        return found[1]

    def respond(self, message: bytes) -> bytes:
        if message.startswith(b"++"):
            name, *values = message[2:].decode("latin-1").split() or [""]
            return self._set(name, values) if name in _RANGES else self._act(name, values)
        # A plus sign or an ESC that is not escaped is dropped.
        data = re.sub(rb"\x1b(.)|\+", rb"\1", message, flags=re.DOTALL)
        if not (data and (instrument := self._addressed())):
            return b""
        instrument.listen(data + _ENDINGS[self.settings["eos"]], end=bool(self.settings["eoi"]))
        return self._read(["eoi"]) if self.settings["auto"] else b""

    def _set(self, name: str, values: list[str]) -> bytes:
        if not values:
            return f"{self.settings[name]}\r\n".encode()
        if not (values[0].isdecimal() and int(values[0]) in _RANGES[name]):
            return _UNKNOWN
        self.settings[name] = int(values[0])
        if self.settings["savecfg"]:
            self.saved = {key: self.settings[key] for key in self.saved}
            self.eeprom_writes += 1
        return b""

    def _act(self, name: str, values: list[str]) -> bytes:
        instrument = self._addressed()
        match name:
            case "ver":
                return f"Prologix {self._version}\r\n".encode()
            case "read":
                return self._read(values)
            case "spoll":
                polled = self.bus.get(int(values[0])) if values and values[0].isdecimal() else instrument
                return f"{polled.status()}\r\n".encode() if polled else self._time_out()
            case "clr" if instrument:
                instrument.clear()
            case "loc" if instrument:
                instrument.remote = False
            case "rst":
                self.restart()
            case "clr" | "loc" | "ifc" | "llo" | "trg":
                pass
            case _:
                return _UNKNOWN
        return b""

    def _read(self, values: list[str]) -> bytes:
        """Until EOI, or a given character, or with neither until the time-out."""
        if not (instrument := self._addressed()):
            return self._time_out()
        until = bytes([int(values[0]) % 256]) if values and values[0].isdecimal() else b""
        data, ended = instrument.talk(self.settings["read_tmo_ms"] / 1000, until=until)
        if data and not values:
            self._time_out()
        return data + bytes([self.settings["eot_char"]]) * (ended and self.settings["eot_enable"])

    def _addressed(self) -> GpibInterface | None:
        return self.bus.get(self.settings["addr"]) if self.settings["mode"] else None

    def _time_out(self) -> bytes:
        time.sleep(self.settings["read_tmo_ms"] / 1000)
        return b""


class PrologixServer(Server):
    """Like the real ones, it has one client at a time. On USB it is a serial line."""

    def __init__(self, *, usb: bool = False, port: int = 0) -> None:
        self.adapter = Prologix(usb)
        super().__init__(self.adapter, SERIAL_URL if usb else VISA_SOCKET, port=port, one_client=True)
        self.address = f"PRLGX-ASRL::{self.address}" if usb else f"PRLGX-TCPIP::{HOST}::{self.port}"

    def attach(self, gpib: int, instrument: Server) -> str:
        """Put the instrument on the bus, and return its address for a bench file."""
        self.adapter.bus[gpib] = GpibInterface(instrument, on_drop=self.hang_up)
        return f"{self.address}::{gpib}::INSTR"

    def close(self) -> None:
        super().close()
        for instrument in self.adapter.bus.values():
            instrument.close()

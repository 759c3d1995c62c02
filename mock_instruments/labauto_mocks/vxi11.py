"""A VXI-11 front for a simulated SCPI instrument, to reach the path that GPIB, USB and HiSLIP also take."""

import struct
from typing import Any

from .scpi import Scpi, ScpiError
from .servers import Server

VXI11 = "TCPIP::{host},{port}::inst0::INSTR"
_CREATE_LINK, _WRITE, _READ, _CLEAR, _LOCAL = 10, 11, 12, 15, 17
_FULL_COUNT, _TERMINATOR, _END = 1, 2, 4
_TIMEOUT = 15


class Vxi11:
    def __init__(self, device: Any) -> None:
        self.device = device
        self.output = b""
        self.reads = 0
        self.clears = 0
        self.remote = False
        self.interrupted = 0

    def split(self, buffer: bytearray) -> bytes | None:
        if len(buffer) < 4 or len(buffer) < (end := 4 + (int.from_bytes(buffer[:4]) & 0x7FFFFFFF)):
            return None
        record = bytes(buffer[4:end])
        del buffer[:end]
        return record

    def respond(self, record: bytes) -> bytes:
        xid, *_, procedure = struct.unpack_from(">6I", record)
        reply = struct.pack(">6I", xid, 1, 0, 0, 0, 0) + self._call(procedure, record[40:])
        return struct.pack(">I", 0x80000000 | len(reply)) + reply

    def restart(self) -> None:
        self.device.restart()

    def write(self, data: bytes) -> None:
        buffer = bytearray(data.removesuffix(b"\n") + b"\n")  # the message's end counts as a line feed
        while (line := self.device.split(buffer)) is not None:
            if self.output:  # IEEE 488.2: a new message destroys an unread reply
                self.interrupted += 1
                if isinstance(self.device, Scpi):
                    self.device.report(ScpiError(-410, "Query interrupted"))
            self.output = self.device.respond(line)

    def _call(self, procedure: int, arguments: bytes) -> bytes:
        if procedure == _CREATE_LINK:
            return struct.pack(">4I", 0, 1, 0, 1 << 20)
        self.remote = procedure == _WRITE or (self.remote and procedure != _LOCAL)
        if procedure == _WRITE:
            [size] = struct.unpack_from(">I", arguments, 16)
            self.write(arguments[20 : 20 + size])
            return struct.pack(">2I", 0, size)
        if procedure == _READ:
            return self._read(*struct.unpack_from(">4xI8x2I", arguments))
        if procedure == _CLEAR:
            self.clears += 1
            self.output = b""
        return bytes(4)

    def _read(self, size: int, flags: int, terminator: int) -> bytes:
        self.reads += 1
        if not self.output:
            return struct.pack(">3I", _TIMEOUT, 0, 0)
        data, reason = self.output[:size], _FULL_COUNT
        if flags & 0x80 and terminator in data:
            data, reason = data[: data.index(terminator) + 1], _TERMINATOR
        self.output = self.output[len(data) :]
        return struct.pack(">3I", 0, reason if self.output else _END, len(data)) + data + bytes(-len(data) % 4)


def serve_vxi11(device: Any) -> Server:
    return Server(Vxi11(device), VXI11)

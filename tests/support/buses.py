"""The interfaces on which messages have an end, each with a simulated instrument behind real pyvisa-py."""

import contextlib
import importlib.util
import os
import struct
import sys
import types
from pathlib import Path
from unittest import mock

import pytest

from labauto_mocks.gpib import GpibInterface
from labauto_mocks.prologix import PrologixServer
from labauto_mocks.servers import Server
from labauto_mocks.vxi11 import serve_vxi11

GPIB = "GPIB0::16::INSTR"
_END, _TIMED_OUT, _ERROR = 0x2000, 0x4000, 0x8000
_TIMEOUTS = [1000.0, *(step * 10.0**decade for decade in range(-5, 3) for step in (1, 3)), 1000.0]


@contextlib.contextmanager
def behind(kind, server):
    """The address, and the interface, which has `clears` and `remote`."""
    if kind == "gpib":
        with contextlib.closing(GpibInterface(server)) as interface, linux_gpib({16: interface}):
            yield GPIB, interface
    elif kind == "hislip":
        with Server(front := Hislip(server.device), "TCPIP::{host}::hislip0,{port}::INSTR") as served:
            yield served.address, front
    elif kind == "vxi11":
        with serve_vxi11(server.device) as served:
            yield served.address, served.device
    else:
        with PrologixServer(usb=kind == "prologix-usb") as adapter:
            yield adapter.attach(16, server), adapter.adapter.bus[16]


@contextlib.contextmanager
def linux_gpib(bus, longest=1000.0):
    """Stands in for that library's two modules. No read waits more than `longest` seconds, its last time-out."""
    if os.name == "nt":
        pytest.skip("linux-gpib is not for Windows")
    import pyvisa_py
    from pyvisa_py.sessions import Session

    class GpibError(Exception):
        pass

    class Gpib:
        def __init__(self, name, pad=None, **_):
            self._instrument, self._timeout, self._status, self._count = bus.get(pad), 13, 0, 0

        def timeout(self, code):
            self._timeout = code

        def ask(self, _):
            return self._timeout

        def ibsta(self):
            return self._status

        def ibcnt(self):
            return self._count

        def write(self, data):
            self._listener().listen(bytes(data))
            self._count = len(data)

        def read(self, count):
            data, ended = self._listener().talk(min(_TIMEOUTS[self._timeout], longest), count)
            self._status = _END * ended if data else _ERROR | _TIMED_OUT
            if not data:
                raise GpibError("read() failed: timed out")
            return data

        def clear(self):
            self._listener().clear()

        def ibloc(self):
            self._listener().remote = False

        def close(self):
            pass

        def _listener(self):
            if not self._instrument:
                self._status = _ERROR
                raise GpibError("write() failed: there are no listeners currently addressed")
            return self._instrument

    modules = {"gpib": types.SimpleNamespace(GpibError=GpibError), "Gpib": types.SimpleNamespace(Gpib=Gpib)}
    with pytest.MonkeyPatch.context() as patch, mock.patch.dict(Session._session_classes):
        for name, module in (modules | {"gpib_ctypes": None}).items():
            patch.setitem(sys.modules, name, module)  # `patch.dict` would also forget what is imported meanwhile
        spec = importlib.util.spec_from_file_location("pyvisa_py.gpib", Path(pyvisa_py.__file__).with_name("gpib.py"))
        spec.loader.exec_module(importlib.util.module_from_spec(spec))
        yield


class Hislip:
    """Both of its channels. A reply carries the number of its message, and the client drops any but the latest's."""

    def __init__(self, device):
        self.device = device
        self.clears = 0
        self.remote = False

    def split(self, buffer):
        if len(buffer) < 16 or len(buffer) < (end := 16 + int.from_bytes(buffer[8:16])):
            return None
        message = bytes(buffer[:end])
        del buffer[:end]
        return message

    def respond(self, message):
        kind, control, number = struct.unpack_from(">2xBBI", message)
        payload = message[16:]
        if kind == 7:
            self.remote = True
            payload = b"".join(self.device.respond(line) for line in payload.splitlines())
            if not payload:
                return b""
        self.clears += kind == 19
        self.remote &= (kind, control) != (10, 6)
        answer = {0: 1, 7: 7, 8: 9, 10: 11, 15: 16, 17: 18, 19: 23}[kind]
        payload = payload * (kind in (7, 15))
        return struct.pack(">2sBBIQ", b"HS", answer, 0, number * (kind == 7), len(payload)) + payload

    def restart(self):
        self.device.restart()

"""A link through pyserial, to a port (COM3, /dev/ttyACM0) or a URL (socket://host:port)."""

import errno
import socket

import serial

from ..errors import Unsupported
from ..protocols import Connection
from .link import Link

_POLL = 0.02  # fixed, because changing a real port's time-out reprograms the port
_CHUNK = 1 << 16


class SerialLink(Link):
    """Unlike a socket, a serial line outlives its link: a driver must resynchronise after opening it."""

    def __init__(self, connection: Connection, name: str, *, terminator: str = "\r", baudrate: int = 115200) -> None:
        super().__init__(connection, name, terminator)
        try:
            self._port = serial.serial_for_url(
                connection.address, baudrate=baudrate, timeout=_POLL, write_timeout=self.timeout, exclusive=True
            )
        except ValueError as error:
            raise Unsupported(
                f"{self.name}: pyserial cannot use this address ({error}). "
                "An address looks like COM3, /dev/ttyACM0 or socket://192.168.1.20:4000."
            ) from error
        except OSError as error:
            self.closed = True
            cause = "there is no such port" if error.errno == errno.ENOENT else error
            raise self.fault(f"{cause}. Check the address and the cable, and that no other program has it.") from error
        self._socket: socket.socket | None = None
        if connection.address.lower().startswith("socket://"):
            self._socket = getattr(self._port, "_socket", None)
        if self._socket:
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._tapped("flushed", b"input")  # by pyserial, on opening

    def _transmit(self, data: bytes) -> None:
        self._port.write(data)

    def _receive(self, count: int | None, seconds: float) -> bytes:
        first = self._port.read(1)
        return first and first + self._waiting()

    def _waiting(self) -> bytes:
        if not (waiting := self._port.in_waiting):
            return b""
        if not self._socket:
            return self._port.read(waiting)
        self._port.timeout = 0  # on a socket, in_waiting is only ever 0 or 1
        data = self._port.read(_CHUNK)
        self._port.timeout = _POLL
        return data

    def _release(self) -> None:
        if self._socket:  # pyserial would sleep for 0.3 s
            self._port.is_open = False
            self._socket.close()
        self._port.close()

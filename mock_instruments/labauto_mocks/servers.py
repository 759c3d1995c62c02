"""Loopback servers that put a simulated instrument on the wire, faults included."""

import contextlib
import select
import socket
import threading
from collections.abc import Callable, Iterator
from typing import Protocol, Self

from .faults import REPLY_KINDS, FaultPlan

HOST = "127.0.0.1"
VISA_SOCKET = "TCPIP::{host}::{port}::SOCKET"
SERIAL_URL = "socket://{host}:{port}"
_MAX_MESSAGE = 1 << 20


class Device(Protocol):
    """An instrument's wire protocol. The server calls it from one thread at a time."""

    def split(self, buffer: bytearray) -> bytes | None:
        """Remove one whole message from the buffer and return it, or None if there is none yet."""

    def respond(self, message: bytes) -> bytes:
        """Act on the message. The reply includes its terminator, and is empty if there is none."""

    def restart(self) -> None:
        """Go back to the power-on state."""


def split_line(buffer: bytearray, end: bytes = b"\n") -> bytes | None:
    """`Device.split` for protocols whose messages are lines."""
    if (length := buffer.find(end)) < 0:
        return None
    line = bytes(buffer[:length])
    del buffer[: length + len(end)]
    return line


class Server:
    """Serves a device on loopback until closed. Port 0 takes any free port.

    `address` is a template such as `VISA_SOCKET`. With `SERIAL_URL` the server acts as a serial line: it has one
    client, and a late reply reaches whoever has the line next. `greet` gives what each new client is sent first.
    With `one_client`, a new client evicts the last. `lock` is held while the device works; a device that shares it
    can wait on it, and other clients are served meanwhile.
    """

    def __init__(
        self,
        device: Device,
        address: str = VISA_SOCKET,
        *,
        port: int = 0,
        faults: FaultPlan | None = None,
        greet: Callable[[], bytes] | None = None,
        one_client: bool = False,
        lock: threading.Condition | None = None,
    ) -> None:
        self.device = device
        self.faults = faults or FaultPlan()
        self._greet = greet
        self._serial = address == SERIAL_URL
        self._one_client = one_client or self._serial
        self._late_on_line = bytearray()
        self._listener = socket.create_server((HOST, port))
        self.port: int = self._listener.getsockname()[1]
        self.address = address.format(host=HOST, port=self.port)
        self._clients: set[socket.socket] = set()
        self._device_lock = lock or threading.Condition()
        self._closed = False
        self._wake, self._woken = socket.socketpair()
        self._acceptor = threading.Thread(target=self._accept, name=f"simulated {self.address}", daemon=True)
        self._acceptor.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closed = True
        self._wake.close()
        self._acceptor.join()
        self._listener.close()
        self._woken.close()
        self.hang_up()

    def hang_up(self) -> None:
        for client in self._clients.copy():
            with contextlib.suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        while self._woken not in select.select([self._listener, self._woken], [], [])[0]:
            with contextlib.suppress(OSError):
                client, _ = self._listener.accept()
                if self._one_client:
                    self.hang_up()
                self._clients.add(client)
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        buffer = bytearray()
        late = self._late_on_line if self._serial else bytearray()
        try:
            with client, contextlib.suppress(OSError):
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                if self._greet:
                    with self._device_lock:
                        client.sendall(self._greet())
                while len(buffer) < _MAX_MESSAGE and (data := client.recv(1 << 16)):
                    buffer += data
                    for reply in self.answers(buffer, late):
                        client.sendall(reply)
        finally:
            self._clients.discard(client)

    def answers(self, buffer: bytearray, late: bytearray) -> Iterator[bytes]:
        """The replies to the whole messages in the buffer. Raises `ConnectionError` if the link is to drop.

        `late` holds the replies that a fault has kept back from this client.
        """
        while not self._closed:
            with self._device_lock:
                if (message := self.device.split(buffer)) is None:
                    return
                reply = self._exchange(message, late)
            if reply is None:
                break
            if reply:
                yield reply
        raise ConnectionAbortedError

    def _exchange(self, message: bytes, late: bytearray) -> bytes | None:
        faults = self.faults
        faults.begin_exchange()
        match faults.take(("restart", "drop")):
            case "restart":
                self.device.restart()
            case "drop":
                if faults.pick(2):
                    self.device.respond(message)
                return None
        overdue = bytes(late)
        late.clear()
        reply = self.device.respond(message)
        match faults.take(REPLY_KINDS) if reply else None:
            case "timeout":
                reply = b""
            case "late":
                late += reply
                reply = b""
            case "cut":
                reply = faults.cut(reply)
            case "garbled":
                reply = faults.garble(reply)
        return overdue + reply

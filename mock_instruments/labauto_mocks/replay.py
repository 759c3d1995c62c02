"""An instrument that knows only a recorded conversation, and notices any departure from it."""

import contextlib
import re
import select
import socket
import threading
from collections import deque
from collections.abc import Sequence

from .servers import HOST, SERIAL_URL, VISA_SOCKET, split_line
from .vxi11 import VXI11, Vxi11

_ADDRESSES = {
    "socket": VISA_SOCKET,
    "messages": VXI11,
    "serial": SERIAL_URL,
    "visa-serial": f"ASRL{SERIAL_URL}::INSTR",
    "telnet": "telnet://{host}:{port}",
    "http": "http://{host}:{port}",
}
_REPORT = 64
_PATIENCE = 5.0


class Script:
    """Connections in turn, each a list of (kind, bytes): sent, received, nonce or lost, as the driver saw it."""

    def __init__(self, connections: Sequence[Sequence[tuple[str, bytes]]]) -> None:
        self.connections = deque(deque(events) for events in connections)
        self.hung_up = False
        self._events: deque[tuple[str, bytes]] = deque()
        self._heard = b""
        self._nonces: dict[bytes, bytes | None] = {}
        self._number = self._done = 0
        self._problem = ""

    @property
    def connected(self) -> bool:
        return bool(self._events) and not self.hung_up

    def begin(self) -> bytes:
        """A new connection. Returns its greeting."""
        self._require_used()
        self._number, self._done, self._heard = self._number + 1, 0, b""
        self._events = self.connections.popleft() if self.connections else deque()
        self.hung_up = bool(self._problem)
        return self.hear(b"")

    def hear(self, data: bytes) -> bytes:
        """Returns whatever was received after these bytes."""
        self._heard += data
        reply = b""
        while self._events and not self.hung_up:
            kind, recorded = self._events[0]
            if kind == "sent" and not self._take(recorded):
                return reply
            if kind == "nonce":
                self._nonces[recorded] = None
            elif kind == "received":
                reply += self._renamed(recorded)
            elif kind == "lost":
                self.hung_up = True
            self._events.popleft()
            self._done += 1
        if self._heard and not self.hung_up:
            self._fail(f"the driver sent {self._heard[:200]!r} after the recording had ended")
        return reply

    def problem(self) -> str:
        """Once the driver has finished: the first wrong or unused exchange, if there is one."""
        self._require_used()
        if self.connections:
            self._number, self._done = self._number + 1, 0
            self._fail("the driver never made this connection")
        return self._problem

    def _take(self, recorded: bytes) -> bool:
        for old, new in self._nonces.items():
            if new is None and (place := recorded.find(old)) >= 0:
                if len(self._heard) < place + len(old):
                    return False
                self._nonces[old] = self._heard[place : place + len(old)]
        expected = self._renamed(recorded)
        if not expected.startswith(self._heard[: len(expected)]):
            self._fail(f"the driver sent {self._heard[:200]!r}, where the recording has {expected[:200]!r}")
        if self.hung_up or len(self._heard) < len(expected):
            return False
        self._heard = self._heard[len(expected) :]
        return True

    def _renamed(self, data: bytes) -> bytes:
        for old, new in self._nonces.items():
            data = data.replace(old, new or old)
        return data

    def _require_used(self) -> None:
        if unsent := next((data for kind, data in self._events if kind == "sent"), None):
            self._fail(f"the driver never sent {unsent[:200]!r}")

    def _fail(self, cause: str) -> None:
        self._problem = self._problem or f"At event {self._done + 1} of connection {self._number}, {cause}."
        self.hung_up = True


class _Messages(Vxi11):
    def write(self, data: bytes) -> None:
        self.output += self.device.hear(data)


class ReplayServer:
    """Serves a script on loopback. Clients take turns, so one's last words are heard before the next's first."""

    def __init__(self, script: Script, carrier: str) -> None:
        self._script, self._carrier = script, carrier
        self._listener = socket.create_server((HOST, 0))
        self.address = _ADDRESSES[carrier].format(host=HOST, port=self._listener.getsockname()[1])
        self._wake, self._woken = socket.socketpair()
        self._flushed, self._greeted = threading.Semaphore(0), threading.Semaphore(0)
        self._thread = threading.Thread(target=self._accept, name=f"replay at {self.address}", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Returns once all that has been sent is heard."""
        self._wake.close()
        self._thread.join()
        self._listener.close()
        self._woken.close()

    def greet(self) -> None:
        """A serial port drops what arrives while it opens, so its greeting waits for this call, and this for it."""
        self._flushed.release()
        self._greeted.acquire(timeout=_PATIENCE)

    def _readable(self, stream: socket.socket) -> bool:
        select.select([stream, self._woken], [], [])
        return bool(select.select([stream], [], [], 0.0 if stream is self._listener else 1.0)[0])

    def _accept(self) -> None:
        while self._readable(self._listener):
            with contextlib.suppress(OSError), self._listener.accept()[0] as client:
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                {"http": self._serve_http, "messages": self._serve_messages}.get(self._carrier, self._serve)(client)

    def _receive(self, client: socket.socket) -> bytes:
        return client.recv(1 << 16) if self._readable(client) else b""

    def _serve(self, client: socket.socket) -> None:
        waited = self._carrier == "serial" and self._flushed.acquire(timeout=_PATIENCE)
        client.sendall(self._script.begin())
        if waited:
            self._greeted.release()
        while not self._script.hung_up and (data := self._receive(client)):
            client.sendall(self._script.hear(data))

    def _serve_messages(self, client: socket.socket) -> None:
        """It never hangs up, which pyvisa-py would notice only at its time-out. A read then fails at once."""
        front, buffer = _Messages(self._script), bytearray()
        front.output = self._script.begin()
        while data := self._receive(client):
            buffer += data
            while (record := front.split(buffer)) is not None:
                client.sendall(front.respond(record))

    def _serve_http(self, client: socket.socket) -> None:
        """Each request has its own TCP connection, so a recorded one begins where the last ended."""
        buffer = bytearray()
        while (request := split_line(buffer, b"\r\n\r\n")) is None:
            if not (data := self._receive(client)):
                return
            buffer += data
        if not self._script.connected:
            self._script.begin()
        path = re.match(rb"GET /(?:PWD=[^;]*;)?(.*) HTTP/", request)
        if reply := self._script.hear(path[1] if path else request):
            body = reply.removesuffix(b"\n")
            client.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body))


class ReplayedUsb:
    """Stands in for the module `hid` of hidapi, and for its devices, of which one is open at a time."""

    def __init__(self, script: Script) -> None:
        self._script = script
        self._replies = b""
        # A driver that is given a serial number begins by asking each unit for its own.
        first = [data for _, data in script.connections[0]]
        serial = re.match(rb"\x29(\d+)", first[1]) if len(first) > 1 and first[0].startswith(b"\x29") else None
        self.address = f"hid://{serial[1].decode() if serial else ''}"

    def enumerate(self, vendor_id: int = 0, product_id: int = 0) -> list[dict[str, object]]:
        return [{"path": b"replay"}]

    def device(self) -> "ReplayedUsb":
        return self

    def open_path(self, path: bytes) -> None:
        self._replies = self._script.begin()

    def set_nonblocking(self, on: bool) -> None:
        pass

    def write(self, data: bytes) -> int:
        """The first byte is the report number."""
        self._replies += self._script.hear(bytes(data[1:]))
        return -1 if self._script.hung_up and not self._replies else len(data)

    def read(self, max_length: int, timeout_ms: int = 0) -> list[int]:
        report, self._replies = self._replies[:_REPORT], self._replies[_REPORT:]
        return list(report)

    def close(self) -> None:
        pass

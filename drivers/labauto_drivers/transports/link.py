"""Commands and replies over any stream of bytes, with one deadline for each exchange."""

import contextlib
import secrets
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Literal, TypeVar

from ..errors import Fault, Unsupported
from ..protocols import Connection, TapEvent

T = TypeVar("T")

MAX_REPLY = 64 << 20
POLL = 0.2  # the longest blocking call, because Windows delivers Ctrl-C only between them
_SHOWN = 120
_TEXT = b"\t\r" + bytes(range(32, 127))


class Link(ABC):
    """One question at a time.

    A failed or interrupted exchange closes the link, so a late reply can never answer the next question.
    Every failure is a `Fault` that names the instrument and the command.
    """

    marks_end = False
    """Whether messages have an end of their own (GPIB, USB, VXI-11, HiSLIP), so IEEE 488.2's rules apply."""

    def __init__(self, connection: Connection, name: str, terminator: str) -> None:
        self.name = f"{name} at {connection.address}"
        self.timeout = connection.timeout
        self.closed = False
        self.lacks_events = False
        """*ESR? got no reply, so it is not waited for again."""
        self._trace = connection.trace
        self._tap = connection.tap
        self._terminator = terminator
        self._buffer = bytearray()
        self._command = "opening"
        self._allowed = self.timeout
        self._deadline = time.monotonic() + self.timeout
        self._overdue = False
        self._block_end_due = False
        self._reply_may_come = False
        self._exchanges_open = 0

    @abstractmethod
    def _transmit(self, data: bytes) -> None: ...

    @abstractmethod
    def _receive(self, count: int | None, seconds: float) -> bytes:
        """Whatever comes next, perhaps nothing. `count` bytes are wanted, or a line if it is None."""

    @abstractmethod
    def _waiting(self) -> bytes:
        """What has arrived already, where the transport can tell without asking the instrument."""

    @abstractmethod
    def _release(self) -> None: ...

    def write(self, *commands: str, extra: float = 0.0) -> None:
        """Send each command as a line. Their replies are due within the time-out plus `extra` seconds."""
        for command in commands:
            if not (command.isascii() and command.isprintable()):
                raise Unsupported(
                    f"{self.name}: {command!a} was not sent, because it holds a control character or one outside "
                    "ASCII. Remove that character."
                )
        data = "".join(command + self._terminator for command in commands).encode("ascii")
        self.send(data, label=" | ".join(commands), extra=extra)

    def send(self, data: bytes, *, label: str | None = None, extra: float = 0.0) -> None:
        """Send these very bytes. Unread input other than white space is a fault: `discard` any that is expected."""
        self._command = _shorten(data.hex(" ") if label is None else label)
        self._allowed = self.timeout + extra
        self._deadline = time.monotonic() + self._allowed
        self._overdue = False
        with self._exchange():
            self._buffer += self._tapped("received", self._waiting())
            expected, self._reply_may_come = self._reply_may_come, False
            if (unread := bytes(self._buffer)) and not expected:
                if unread.strip():
                    raise self.fault(f"not sent, because {_summary(unread)!r} had arrived unasked")
                self._buffer.clear()
                self._block_end_due &= b"\n" not in unread
            self._log("sent", self._command)
            self._transmit(self._tapped("sent", data))

    def query(self, command: str, *, extra: float = 0.0) -> str:
        self.write(command, extra=extra)
        return self.read_line()

    def query_block(self, command: str, *, extra: float = 0.0) -> bytes:
        self.write(command, extra=extra)
        return self.read_block()

    def read_line(self) -> str:
        """The text up to the next LF, without the white space around it."""
        with self._exchange():
            self._skip_block_end()
            line = self.read_until(b"\n")
            if line.translate(None, _TEXT):
                raise self.fault(f"the reply is garbled: {line[:_SHOWN]!r}")
            return line.decode("ascii").strip()

    def read_until(self, marker: bytes) -> bytes:
        """The bytes before the next `marker`, which is consumed."""
        with self._exchange():
            searched = 0
            while (end := self._buffer.find(marker, searched)) < 0:
                searched = max(0, len(self._buffer) - len(marker) + 1)
                self._fill(None if marker.endswith(b"\n") else 1)
            reply = self._take(end)
            del self._buffer[: len(marker)]
            self._log("received", _summary(reply))
            return reply

    def read_exactly(self, count: int) -> bytes:
        with self._exchange():
            reply = self._take(count)
            self._log("received", reply.hex(" ") if count <= 16 else f"<{count} bytes>")
            return reply

    def reply_begins(self, seconds: float) -> bool:
        """Whether a reply begins so soon. The link stays open if not, so the caller must get back in step."""
        with self._exchange():
            give_up = min(time.monotonic() + seconds, self._deadline)
            while not self._buffer:
                left = give_up - time.monotonic()
                self._buffer += self._tapped("received", self._receive(1, max(left, 0.001)))
                if left <= 0:
                    break
            self._reply_may_come = not self._buffer
            return bool(self._buffer)

    def block_follows(self) -> bool:
        """Wait for the reply to begin, and say whether it is a block."""
        with self._exchange():
            self._skip_block_end()
            return self._peek() == b"#"

    def read_block(self) -> bytes:
        """The payload of an IEEE 488.2 definite-length block."""
        with self._exchange():
            if not self.block_follows():
                raise self.fault(f"expected a block of data, but the reply begins {bytes(self._buffer[:20])!r}")
            width = self._take(2)[1:]
            if not (width.isdigit() and (size := self._take(int(width))).isdigit() and int(size) <= MAX_REPLY):
                raise self.fault("the header of the block is garbled, or gives no length")
            payload = self._take(int(size))
            self._block_end_due = True  # some instruments send no LF, so it is not waited for
            self._log("received", f"<block of {len(payload)} bytes>")
            return payload

    def discard(self, quiet: float = 0.0) -> bytes:
        """Drop and return all input until none has come for `quiet` seconds."""
        with self._exchange():
            give_up = time.monotonic() + self.timeout + quiet
            dropped = bytes(self._buffer) + self._tapped("received", self._waiting())
            self._buffer.clear()
            heard = time.monotonic()
            while (left := heard + quiet - time.monotonic()) > 0:
                if more := self._tapped("received", self._receive(1, left)):
                    dropped, heard = dropped + more, time.monotonic()
                if heard > give_up:
                    raise self.fault("the instrument does not stop sending")
            if dropped:
                self._log("received", _summary(dropped))
            return dropped

    def nonce(self) -> str:
        """A word that no earlier program has sent. A replay of this link takes any other in its place."""
        return self._tapped("nonce", secrets.token_hex(4).encode()).decode()

    def fault(self, cause: str) -> Fault:
        """Close the link, and return the error to raise about the last command."""
        self.close()
        return Fault(f"{self.name}: {self._command}: {cause}")

    def close(self) -> None:
        if not self.closed:
            self.closed = True
            with contextlib.suppress(Exception):
                self._release()

    @contextlib.contextmanager
    def _exchange(self) -> Iterator[None]:
        if self.closed:
            raise self.fault("the link is closed, and must be opened anew")
        self._exchanges_open += 1
        try:
            yield
        except OSError as error:
            self._tapped("lost", str(error).encode(errors="replace") or b"?")
            raise self.fault(f"the link failed ({error.strerror or error})") from error
        except BaseException:
            self.close()
            raise
        finally:
            self._exchanges_open -= 1

    def _fill(self, count: int | None) -> None:
        while True:
            left = self._deadline - time.monotonic()
            # One last look after the deadline: it may be this computer that was slow.
            data = self._tapped("received", self._receive(count, max(left, 0.001)))
            self._buffer += data
            if len(self._buffer) > MAX_REPLY:
                raise self.fault("the reply has no end")
            if data and not (left <= 0 and self._overdue):
                self._overdue = left <= 0
                return
            if left <= 0:
                cut = f"the reply stopped after {len(self._buffer)} bytes within {self._allowed:.3g} s"
                raise self.fault(cut if self._buffer else self._silence())

    def _silence(self) -> str:
        return f"no reply within {self._allowed:.3g} s"

    def _take(self, count: int) -> bytes:
        while len(self._buffer) < count:
            self._fill(count - len(self._buffer))
        with memoryview(self._buffer) as view:
            taken = bytes(view[:count])
        del self._buffer[:count]
        return taken

    def _peek(self) -> bytes:
        if not self._buffer:
            self._fill(1)
        return bytes(self._buffer[:1])

    def _skip_block_end(self) -> None:
        if self._block_end_due:
            self._block_end_due = False
            for end in (b"\r", b"\n"):
                if self._peek() == end:
                    del self._buffer[:1]

    def _tapped(self, event: TapEvent, data: bytes) -> bytes:
        if self._tap and data:
            self._tap(self, event, data)
        return data

    def _log(self, direction: Literal["sent", "received"], text: str) -> None:
        if self._trace:
            self._trace(direction, text)


def twice(link: Link, read: Callable[[], T]) -> T:
    """Replies have no checksum, so a garbled one shows only beside a second copy."""
    if (first := read()) != read():
        raise link.fault("two readings of the same thing differ, so one was garbled")
    return first


def _shorten(text: str) -> str:
    return text if len(text) <= 4 * _SHOWN else f"{text[:_SHOWN]}… ({len(text)} characters)"


def _summary(data: bytes) -> str:
    text = data[: 2 * _SHOWN].strip().decode("latin-1").encode("unicode_escape").decode("ascii")
    return text if len(data) <= 2 * _SHOWN else f"{text[:40]}… <{len(data)} bytes>"

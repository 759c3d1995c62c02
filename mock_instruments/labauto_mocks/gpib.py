"""A simulated instrument's GPIB interface: it works on messages while the bus goes on, and talks only when asked to."""

import queue
import threading
from collections.abc import Callable

from .scpi import Scpi, ScpiError
from .servers import Server

_MESSAGE_AVAILABLE = 16


class GpibInterface:
    """Around the device of any `Server`, whose faults apply here too. `on_drop` hears those that drop the link.

    A device with a method `clear` hears of each device clear.
    """

    def __init__(self, server: Server, on_drop: Callable[[], None] = lambda: None) -> None:
        self.remote = False
        """Whether the front panel is locked."""
        self.clears = 0
        self._server, self._on_drop = server, on_drop
        self._changed = threading.Condition()
        self._output = bytearray()
        self._messages = 0
        self._unfinished = 0
        self._input = self._start()

    def listen(self, data: bytes, end: bool = True) -> None:
        """`end` is whether EOI comes with the last byte, which ends a message as a line feed does."""
        with self._changed:
            self.remote = True
            if self._output:
                self._lose_reply()
            self._messages += 1
            self._unfinished += 1
            self._input.put((self._messages, data, end))

    def talk(self, seconds: float, most: int | None = None, until: bytes = b"") -> tuple[bytes, bool]:
        """The bytes, and whether EOI came with the last. Nothing, if there are none in time."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._output, seconds):
                if not self._unfinished:
                    self._report(-420, "Query UNTERMINATED")
                return b"", False
            data = bytes(self._output[:most])
            if until and until in data:
                data = data[: data.index(until) + 1]
            del self._output[: len(data)]
            return data, not self._output

    def status(self) -> int:
        """The answer to a serial poll."""
        return _MESSAGE_AVAILABLE if self._output else 0

    def clear(self) -> None:
        """Whatever was still to be done or said is forgotten."""
        with self._changed:
            self.clears += 1
            self.close()
            self._output.clear()
            self._unfinished = 0
            self._input = self._start()
        getattr(self._server.device, "clear", lambda: None)()

    def close(self) -> None:
        self._input.put(None)

    def _start(self) -> "queue.SimpleQueue[tuple[int, bytes, bool] | None]":
        messages: queue.SimpleQueue[tuple[int, bytes, bool] | None] = queue.SimpleQueue()
        threading.Thread(target=self._work, args=(messages, self.clears), daemon=True).start()
        return messages

    def _work(self, messages: "queue.SimpleQueue[tuple[int, bytes, bool] | None]", clears: int) -> None:
        buffer, late = bytearray(), bytearray()
        while (message := messages.get()) and clears == self.clears:
            number, data, end = message
            buffer += data + b"\n" * (end and not data.endswith(b"\n"))
            try:
                replies = list(self._server.answers(buffer, late))
            except ConnectionError:
                replies = []
                buffer.clear()
                self._on_drop()
            with self._changed:
                if clears == self.clears:
                    self._unfinished -= 1
                    if replies and number == self._messages:
                        self._output += b"".join(replies)
                        self._changed.notify_all()
                    elif replies:
                        self._lose_reply()

    def _lose_reply(self) -> None:
        """IEEE 488.2: a new message destroys the reply to the last, whether that is ready or not."""
        self._output.clear()
        self._report(-410, "Query INTERRUPTED")

    def _report(self, code: int, text: str) -> None:
        if isinstance(self._server.device, Scpi):
            self._server.device.report(ScpiError(code, text))

"""Starting a sweep and waiting for it, in such a way that it can be aborted.

An instrument that has been asked *OPC? reads nothing more until its sweep ends, and a vendor's VISA may not return
until then either. So a long sweep is polled, and *OPC? only has the last word.
"""

import contextlib
import time
from collections.abc import Callable, Sequence

from ..errors import Fault
from ..transports.probing import probe
from .scpi_dialect import Dialect
from .scpi_talk import Talk

_SHORT = 1.0  # seconds: a sweep that cannot take longer is simply waited for
_START_UP = 0.2  # for a status to show that the sweep has begun
_EVENTS = "*ESR?"


class Trigger:
    def __init__(self, talk: Talk, dialect: Dialect) -> None:
        self._talk, self._dialect = talk, dialect
        self._query: str | None = None

    def prepare(self) -> None:
        talk, dialect = self._talk, self._dialect
        self._query = None
        if dialect.status and talk.answered([dialect.status.query]):
            self._query = dialect.status.query
        elif dialect.abort and talk.answered([_EVENTS]):
            talk.send("*OPC")
            talk.wait([], 0.0)
            if not self._read(_incomplete, talk.after([], _EVENTS, 0.0)):
                self._query = _EVENTS
            talk.attempt([])

    def sweep(self, seconds: float) -> None:
        talk, dialect = self._talk, self._dialect
        if seconds <= _SHORT or not self._query:
            return talk.wait(dialect.trigger, seconds)
        try:
            if self._query == _EVENTS:
                self._poll([*dialect.trigger, "*OPC"], _EVENTS, _incomplete, seconds, latched=True)
            elif (status := dialect.status) and not self._poll(status.trigger, status.query, status.busy, seconds):
                talk.send(*dialect.abort)  # it may have been quick, or the status may not follow the sweep
                return talk.wait(dialect.trigger, seconds)
        except KeyboardInterrupt:
            with contextlib.suppress(Fault):
                self.abort()
            raise
        return talk.wait([], seconds)

    def abort(self) -> None:
        talk, dialect = self._talk, self._dialect
        unfinished = dialect.unfinished and probe(talk.link, dialect.held[0], talk.identity) in dialect.unfinished
        talk.attempt([*(dialect.hold[:1] if unfinished else ()), *dialect.abort])

    def _poll(
        self, commands: Sequence[str], query: str, busy: Callable[[str], bool], seconds: float, *, latched: bool = False
    ) -> bool:
        """Whether a sweep was seen to end. A status that is not `latched` must be busy once, and then idle twice."""
        talk, start = self._talk, time.monotonic()
        seen, idle = False, 0
        while True:
            elapsed = time.monotonic() - start
            if self._read(busy, talk.after(commands, query, max(seconds - elapsed, 0.0))):
                seen, idle = True, 0
                if elapsed > seconds + talk.link.timeout:
                    raise talk.link.fault(f"the sweep did not end within {seconds + talk.link.timeout:.3g} s")
            elif latched or (seen and (idle := idle + 1) > 1):
                return True
            elif not seen and elapsed > _START_UP:
                return False
            commands = ()
            time.sleep(min(0.002 + elapsed / 30, 1.0))

    def _read(self, busy: Callable[[str], bool], reply: str) -> bool:
        try:
            return busy(reply)
        except ValueError:
            raise self._talk.link.fault(f"expected a status, but got {reply[:40]!r}") from None


def _incomplete(events: str) -> bool:
    return not int(events) & 1

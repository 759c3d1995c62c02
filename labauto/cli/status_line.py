"""What long work is at, on standard error: one line that changes at a terminal, and now and then a line in a log."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..core.progress import Tally, tallied

STAGES = {
    "reading": "reading files",
    "estimating": "estimating",
    "fitting": "fitting",
    "searching": "searching for other solutions",
    "uncertainty": "working out the uncertainty",
    "diagnosing": "looking for a wrong step",
    "ports": "checking the files' ports",
    "writing": "writing the result",
    "planning": "planning",
    "checking": "checking the sequence",
    "working": "working",
}
AFTER, _IN_A_LOG, _REDRAW = 1.8, 30.0, 0.1  # seconds

_lock = threading.Lock()
_drawn = 0  # characters on the terminal


def _write(text: str) -> None:
    with suppress(OSError, ValueError):  # a terminal that has gone must not end the work
        sys.stderr.write(text)
        sys.stderr.flush()


def _erase() -> None:
    global _drawn  # noqa: PLW0603
    if _drawn:
        _write(f"\r{' ' * _drawn}\r")
    _drawn = 0


@contextmanager
def cleared() -> Iterator[None]:
    """For other output."""
    with _lock:
        _erase()
        yield


def _text(tally: Tally, seconds: float) -> str:
    stages, count = tally.stages, tally.count
    if not stages:
        return ""
    share = f", {count.done / count.total:.0%}" if count and 0 < count.done < count.total else ""
    return f"{STAGES[stages[-1]]}{share} ({seconds:.0f} s)"


def _watch(tally: Tally, ended: threading.Event, began: float) -> None:
    global _drawn  # noqa: PLW0603
    terminal, logged = bool(sys.stderr and sys.stderr.isatty()), -_IN_A_LOG
    while not ended.wait(_REDRAW):
        with _lock:
            # Work that begins at once has already kept the user waiting for the imports.
            seconds = time.monotonic() - (began if tally.since - began < AFTER else tally.since)
            if seconds < AFTER or not (text := _text(tally, seconds)):
                continue
            if terminal:
                _write(f"\r{text:<{_drawn}}")
                _drawn = max(_drawn, len(text))
            elif time.monotonic() - began - logged >= _IN_A_LOG:
                logged = time.monotonic() - began
                _write(f"{text}\n")


def _idle() -> None:
    with cleared():
        pass


@contextmanager
def shown() -> Iterator[None]:
    ended = threading.Event()
    with tallied(Tally(_idle)) as tally:
        watcher = threading.Thread(target=_watch, args=(tally, ended, time.monotonic()), daemon=True)
        watcher.start()
        try:
            yield
        finally:
            ended.set()
            watcher.join()

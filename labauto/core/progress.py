"""How far long work has come, for whoever wants to show it. The work only counts; it never waits for a display."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class Tally:
    """Read it from any thread."""

    stages: list[str] = field(default_factory=list)  # the outermost first
    count: "Count | None" = None


_tally: ContextVar[Tally | None] = ContextVar("tally", default=None)
abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)
"""Set for the threads of work that nobody waits for any more."""


@contextmanager
def tallied() -> Iterator[Tally]:
    token = _tally.set(tally := Tally())
    try:
        yield tally
    finally:
        _tally.reset(token)


@contextmanager
def stage(code: str) -> Iterator[None]:
    """Also a decorator. `messages/stages.py` words the codes."""
    tally = _tally.get() or Tally()
    tally.stages, tally.count = [*tally.stages, code], None
    try:
        yield
    finally:
        tally.stages, tally.count = tally.stages[:-1], None


def checkpoint() -> None:
    """Ctrl-C reaches only the main thread. This ends the others."""
    if (event := abandoned.get()) and event.is_set():
        raise KeyboardInterrupt


class Count:
    """Of the items of a loop. One that begins inside an unfinished one is not shown."""

    def __init__(self, total: int) -> None:
        self.done, self.total = 0, total
        if (tally := _tally.get()) and not (tally.count and tally.count.done < tally.count.total):
            tally.count = self

    def add(self, items: int = 1) -> None:
        self.done += items
        checkpoint()

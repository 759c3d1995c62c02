"""How far long work has come, for whoever wants to show it. The work only counts; it never waits for a display."""

import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

_Item = TypeVar("_Item")


@dataclass
class Tally:
    """Read it from any thread."""

    when_idle: Callable[[], None] = lambda: None
    stages: list[str] = field(default_factory=list)  # the outermost first
    since: float = 0.0  # when that began, by `time.monotonic`
    count: "Count | None" = None


_tally: ContextVar[Tally | None] = ContextVar("tally", default=None)
abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)
"""Set for the threads of work that nobody waits for any more."""


@contextmanager
def tallied(tally: Tally) -> Iterator[Tally]:
    token = _tally.set(tally)
    try:
        yield tally
    finally:
        _tally.reset(token)


@contextmanager
def stage(code: str) -> Iterator[None]:
    """Also a decorator. `cli/status_line.py` words the codes."""
    tally = _tally.get() or Tally()
    tally.since = tally.since if tally.stages else time.monotonic()
    tally.stages, tally.count = [*tally.stages, code], None
    try:
        yield
    finally:
        tally.stages, tally.count = tally.stages[:-1], None
        if not tally.stages:
            tally.when_idle()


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


def counted(items: Collection[_Item]) -> Iterator[_Item]:
    count = Count(len(items))
    for item in items:
        yield item
        count.add()

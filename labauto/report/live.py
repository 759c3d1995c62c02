"""The page that follows a run. It is a file that reloads itself, so it needs no server."""

import contextlib
import math
import threading
import time
import weakref
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..core.arrays import Complex, Real
from ..files.atomic import write_atomically
from ..files.result_folder.contents import REPORT
from ..messages.formatting import duration
from .markup import Html, asset, chart_scripts, encoded, facts, fill, join, script_data, tag
from .plot_data import Json, sweep_data

_INTERVAL = 2.0  # seconds between reloads, and at least between writes
_HEARTBEAT = 10.0  # seconds between writes when nothing changes
_STALE_AFTER = 40.0
_LAST_TRIES, _PAUSE = 10, 0.05
_MOST_NOTES = 20


@dataclass(frozen=True)
class _Progress:
    done: int = 0
    total: int = 0
    step: str = ""
    seconds_left: float | None = None
    frequency: Real | None = None
    s: Complex | None = None
    notes: tuple[str, ...] = ()
    time: float = 0.0

    @cached_property
    def sweep(self) -> Json:
        return sweep_data(self.frequency, self.s)


def _clock(moment: float) -> str:
    return time.strftime("%a %H:%M:%S", time.localtime(moment))


def _figures(progress: _Progress, running: bool) -> Html:
    figures = {"Latest sweep": _clock(progress.time)}
    if running and progress.seconds_left is not None and math.isfinite(progress.seconds_left):
        figures = {
            "Time remaining": duration(progress.seconds_left),
            "Expected end": _clock(progress.time + progress.seconds_left),
            **figures,
        }
    return facts({"Sweeps done": f"{progress.done:,} of {progress.total:,}", **figures} if progress.time else {})


def _render(title: str, simulated: bool, progress: _Progress, ending: Html | None) -> bytes:
    now, running = time.time(), ending is None
    notes = [tag("li", note) for note in progress.notes]
    data = {"step": progress.step, "written": now, "staleAfter": _STALE_AFTER if running else None}
    page = fill(
        "live.html",
        title=title + " (simulated)" * simulated,
        kind="Simulated run, not a measurement" if simulated else "Measurement run",
        state=f"{progress.done} of {progress.total}" if running else "Ended",
        refresh=Html(f'<meta http-equiv="refresh" content="{_INTERVAL:.0f}">' if running else ""),
        headline=tag("p", "Running" if ending is None else ending, class_="headline note"),
        done=str(progress.done),
        total=str(max(progress.total, 1)),
        figures=_figures(progress, running),
        notes=join(tag("h2", "Notes"), tag("ul", *notes)) if notes else "",
        written=time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(now)),
        style=asset("base.css"),
        data=script_data(data | progress.sweep),
        script=chart_scripts("sweep-plot.js", "live.js"),
    )
    return encoded(page)


def _keep_writing(write: "weakref.WeakMethod", finished: threading.Event) -> None:
    """Holds the page weakly, so that one whose run was abandoned falls silent."""
    while not finished.wait(_INTERVAL) and (method := write()):
        method()
        del method


class LivePage:
    """A thread writes the page every few seconds, so a step pays nothing for it.

    It also writes when nothing has changed. That is how the page tells a long sweep from a run that has died.
    """

    def __init__(self, path: Path, title: str, *, simulated: bool = False) -> None:
        self._path, self._title, self._simulated = Path(path), title, simulated
        self._progress = _Progress()
        self._started = time.time()
        self._written = self._progress, time.monotonic()
        self._finished = threading.Event()
        self._writer: threading.Thread | None = None

    def update(
        self,
        done: int,
        total: int,
        step: str,
        seconds_left: float | None,
        frequency: Real | None,
        s: Complex | None,
        notes: Iterable[str] = (),
    ) -> None:
        """`s` is the latest sweep, shaped (frequency, port, port); it is not copied. Never raises."""
        self._progress = _Progress(
            done, total, step, seconds_left, frequency, s, tuple(notes)[-_MOST_NOTES:], time.time()
        )
        if self._writer is None and not self._finished.is_set():
            self._write()
            arguments = (weakref.WeakMethod(self._write_if_due), self._finished)
            self._writer = threading.Thread(target=_keep_writing, args=arguments, name="live page", daemon=True)
            with contextlib.suppress(RuntimeError):  # no thread to be had
                self._writer.start()

    def finish(self, message: str) -> None:
        """Write the last state, which no longer reloads. Never raises."""
        self._finished.set()
        if self._writer and self._writer.is_alive():
            self._writer.join()
        ending = join(message)
        with contextlib.suppress(OSError):
            if self._path.with_name(REPORT).stat().st_mtime >= self._started - 2:  # FAT keeps even seconds
                ending = join(message, " ", tag("a", "Open the report", href=REPORT))
        for _ in range(_LAST_TRIES):
            if self._write(ending):
                return
            time.sleep(_PAUSE)
        with contextlib.suppress(Exception):  # a reader that forbids replacing the file may still allow writing it
            self._path.write_bytes(_render(self._title, self._simulated, self._progress, ending))

    def _write_if_due(self) -> None:
        progress, moment = self._written
        if progress is not self._progress or time.monotonic() - moment >= _HEARTBEAT:
            self._write()

    def _write(self, ending: Html | None = None) -> bool:
        """False if a browser holds the file, as happens on Windows, so that another try is worthwhile."""
        progress = self._progress
        try:
            write_atomically(self._path, _render(self._title, self._simulated, progress, ending), durable=False)
        except Exception as error:  # a page is never worth a measurement
            return not isinstance(error, PermissionError)
        self._written = progress, time.monotonic()
        return True

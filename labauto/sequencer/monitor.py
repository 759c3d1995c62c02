"""Telling people how a run is going: the progress callback, the live page and the console."""

import contextlib
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ..console.state import Console, RunState
from ..core.arrays import Real
from ..files.result_folder.contents import REPORT
from ..findings import Finding
from ..messages import message
from ..report.live import LivePage
from ..session.store.entries import Header, RecordedSweep
from .stopping import Stopped

LIVE_PAGE = "live.html"
_MEMORY = 0.95  # how much of the mean sweep time survives each new sweep
_AWAIT_PAGE = 30.0  # seconds

Ui = bool | Callable[[str], object]
"""Whether to serve the console. A function hears its address, which is otherwise printed."""

Activity = Literal["connecting", "measuring", "asking", "waiting", "estimating"]


@dataclass(frozen=True)
class Progress:
    """What the `progress` callback hears."""

    activity: Activity
    """During `asking`, the terminal belongs to the operator's prompt."""
    step: str
    pass_number: int
    passes: int | None
    done: int
    """Sweeps of this pass, with those of the calibration; drift checks do not count."""
    total: int
    seconds_left: float | None
    """To the end of the series, or of this pass if the series has none; without the operator's time."""
    warning: str | None = None
    """Something to say at once, such as a fault."""


class Monitor:
    def __init__(self, folder: Path, header: Header, callback: Callable[[Progress], object] | None) -> None:
        self._header, self._callback = header, callback
        self._page = LivePage(folder / LIVE_PAGE, header.name, simulated=header.simulated)
        self._page_shown = False
        self._report = folder / REPORT
        self.console: Console | None = None
        self._activity: Activity = "connecting"
        self._step = ""
        self._pass, self.done, self._total = 1, 0, header.sweeps_per_pass
        self._notes: deque[str] = deque(maxlen=5)
        self._latest: tuple[Real, RecordedSweep] | None = None
        self._since = time.monotonic()
        self._seconds = self._weight = 0.0

    @contextlib.contextmanager
    def serving(self, ui: Ui) -> Iterator[None]:
        """The console, if it is wanted. Its page ends on the report, or on why there is none."""
        if not ui:
            yield
            return
        from ..console.server import serve

        self.console = console = Console(self._header)
        with serve(console) as address:
            if callable(ui):
                ui(address)
            else:
                print(f"Open the console in a browser: {address}", file=sys.stderr, flush=True)
            if self._header.source != "bench" and not self._header.needs_operator:
                console.wait(console.is_watched, _AWAIT_PAGE)  # or it would be over before anybody looked
            try:
                yield
            except BaseException as error:
                console.end(str(error) or "The run was interrupted.", None)
                raise
            console.end(f"The result is in {self._report.parent}.", self._report if self._report.exists() else None)

    def heed_stop(self) -> None:
        if self.console and self.console.stopping:
            raise Stopped("The operator stopped the run at the console.")

    def wait(self, seconds: float, sleep: Callable[[float], None]) -> None:
        """With `sleep`, in slices if the console may ask for a stop meanwhile."""
        while seconds > 0:
            self.heed_stop()
            sleep(part := min(seconds, 0.5) if self.console else seconds)
            seconds -= part

    def begin(self, pass_number: int, done: int, total: int) -> None:
        self._pass, self.done, self._total = pass_number, done, total

    def doing(self, activity: Activity, step: str = "") -> None:
        if self._activity != "measuring":
            self._since = time.monotonic()
        self._activity, self._step = activity, step
        self._tell()

    def swept(self, frequency: Real, sweep: RecordedSweep) -> None:
        if sweep.kind != "drift":  # its time goes to the next step, and so into the forecast
            now = time.monotonic()
            self._seconds, self._weight = self._seconds * _MEMORY + now - self._since, self._weight * _MEMORY + 1
            self._since = now
            self.done += 1
        self._latest = frequency, sweep
        if self.console:
            self.console.show_sweep(frequency, sweep)
        self._tell()
        self._show()

    def warn(self, finding: Finding, *, passing: bool = False) -> None:
        """The pages keep it, unless it is `passing`."""
        sentence = message(finding)
        if not passing:
            self._notes.append(sentence)
        self._tell(sentence)
        self._show()

    def finish(self, message: str) -> None:
        if self._page_shown:
            self._page.finish(message)

    def _seconds_left(self) -> float | None:
        if not self._weight:
            return None
        header, each = self._header, self._seconds / self._weight
        whole = each * header.sweeps_per_pass
        later = (header.passes - self._pass) * max(whole, header.interval or 0) if header.passes else 0
        return each * (self._total - self.done) + later

    def _tell(self, warning: str | None = None) -> None:
        if self.console:
            counts = self._pass, self.done, self._total, self._seconds_left()
            self.console.show(RunState(self._activity, self._step, *counts, tuple(self._notes)))
        if self._callback:
            place = self._activity, self._step, self._pass, self._header.passes
            self._callback(Progress(*place, self.done, self._total, self._seconds_left(), warning))

    def _show(self) -> None:
        if self._latest:
            frequency, sweep = self._latest
            step = sweep.step if self._header.passes == 1 else f"{sweep.step}, pass {self._pass}"
            self._page.update(
                self.done, self._total, step, self._seconds_left(), frequency, sweep.matrix(), self._notes
            )
            self._page_shown = True

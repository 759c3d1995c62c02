"""Telling people how a run is going: the progress callback and the live page."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ..core.arrays import Real
from ..findings import Finding
from ..messages import message
from ..report.live import LivePage
from ..session.store.entries import Header, RecordedSweep

LIVE_PAGE = "live.html"
_MEMORY = 0.95  # how much of the mean sweep time survives each new sweep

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
        self._activity: Activity = "connecting"
        self._step = ""
        self._pass, self.done, self._total = 1, 0, header.sweeps_per_pass
        self._notes: deque[str] = deque(maxlen=5)
        self._latest: tuple[Real, RecordedSweep] | None = None
        self._since = time.monotonic()
        self._seconds = self._weight = 0.0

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
        self._tell()
        self._show()

    def warn(self, finding: Finding) -> None:
        self._notes.append(sentence := message(finding))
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

"""A run's progress on standard error: a bar at a terminal, and now and then a line in a log file."""

import contextlib
import math
import time

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TextColumn
from rich.progress import Progress as Display

from ..messages.formatting import duration
from ..sequencer.monitor import Progress
from .output import say, warn_of

_LINE_EVERY = 30.0  # seconds


class ProgressBar:
    def __init__(self) -> None:
        self._console = Console(stderr=True)
        self._display: Display | None = None
        self._last_line = -math.inf

    def __call__(self, progress: Progress) -> None:
        with contextlib.suppress(OSError):  # a terminal that has gone must not end the run
            if progress.warning or progress.activity in ("asking", "estimating"):  # the status line takes over
                self.close()
            if progress.warning:
                warn_of(progress.warning)
            elif progress.activity == "asking":
                if self._console.is_terminal:
                    say(f"\n{progress.done} of {progress.total} sweeps are done.", err=True)
            elif progress.activity != "estimating" or not self._console.is_terminal:
                self._draw(progress)

    def _draw(self, progress: Progress) -> None:
        label = progress.step if progress.activity == "measuring" else f"{progress.activity} {progress.step}".strip()
        if progress.passes != 1:
            label = f"pass {progress.pass_number}{f'/{progress.passes}' * bool(progress.passes)}: {label}"
        left = "" if progress.seconds_left is None else f"{duration(progress.seconds_left)} left"
        if not self._console.is_terminal:
            if left and time.monotonic() - self._last_line >= _LINE_EVERY:
                self._last_line = time.monotonic()
                say(f"{progress.done}/{progress.total} sweeps, {left}, {label}", err=True)
            return
        if self._display is None:
            columns = BarColumn(), MofNCompleteColumn(), TextColumn("{task.fields[left]}")
            step = TextColumn("{task.description}", markup=False)
            self._display = Display(*columns, step, console=self._console, transient=True, redirect_stdout=False)
            self._display.add_task("", left="")
        self._display.update(
            self._display.task_ids[0], description=label[:60], completed=progress.done, total=progress.total, left=left
        )
        self._display.start()  # does nothing if it is drawing already

    def close(self) -> None:
        display, self._display = self._display, None
        if display:
            with contextlib.suppress(OSError):
                display.stop()

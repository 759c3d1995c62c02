"""What the run and its pages share. All of it is here, so a page that is closed or reloaded loses nothing."""

import itertools
import threading
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

from labauto_drivers.operator import Prompt, Reply

from ..bench.wiring.steps import RoutedStep, instructions
from ..core.arrays import Real
from ..messages.formatting import duration
from ..report.plot_data import Json, sweep_data
from ..session.store.entries import Header, RecordedSweep
from ..session.store.job import Job
from .scene import picture

_POLL = 2.0  # seconds for which a page's request is held, if nothing changes
_GONE_AFTER = 3.0  # seconds more, after which a page that has not asked again counts as closed
_FETCHING = 20.0  # seconds that a page may take to come for the report
_SLICE = 0.2  # on Windows, Ctrl-C does not end a wait for a lock
_LISTED_STEPS = 300


@dataclass(frozen=True)
class RunState:
    """How far the run is."""

    activity: str = "connecting"
    step: str = ""
    pass_number: int = 1
    done: int = 0
    total: int = 0
    seconds_left: float | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Shown:
    version: int = 1
    status: RunState = RunState()
    scene: tuple[RoutedStep, RoutedStep | None] | None = None  # the step, and the one before it
    sweep: tuple[int, Real, RecordedSweep] | None = None  # with the version that brought it
    prompt: tuple[int, Prompt] | None = None  # likewise
    measured: frozenset[str] = frozenset()
    ending: str | None = None
    report: Path | None = None


class Console:
    """The run calls `show`, `ask` and `end`. The server's threads call `view`, `answer` and `report`."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.stopping = False
        self._job: Job | None = None
        self._steps: dict[str, bool] = {}  # whether each needs hands
        self._shown = _Shown()
        self._reply: Reply | None = None
        self._hand_seconds: list[float] = []
        self._pages: dict[str, float] = {}  # until when each counts as open
        self._changed = threading.Condition()

    def begin(self, job: Job) -> None:
        steps = (*job.calibration, *job.steps)
        if job.header.needs_operator:
            self._steps = {b.name: bool(instructions(a, b)) for a, b in itertools.pairwise((None, *steps)) if b}
        self._job = job

    def show(self, status: RunState) -> None:
        new_pass = status.pass_number != self._shown.status.pass_number
        if new_pass and self._job:  # the first one has the calibration
            self._steps = {step.name: self._steps[step.name] for step in self._job.steps if self._steps}
        self._update(status=status, measured=frozenset() if new_pass else self._shown.measured)

    def show_step(self, step: RoutedStep, before: RoutedStep | None) -> None:
        self._update(scene=(step, before))

    def show_sweep(self, frequency: Real, sweep: RecordedSweep) -> None:
        done = self._shown.measured | {sweep.step} if self._steps and sweep.kind != "drift" else self._shown.measured
        self._update(sweep=(self._shown.version, frequency, sweep), measured=done)

    def ask(self, prompt: Prompt) -> Reply:
        began = time.monotonic()
        with self._changed:
            self._reply = None
            self._update(prompt=(self._shown.version, prompt), measured=frozenset(prompt.measured))
            self.wait(lambda: self._reply is not None or self.stopping)
            self._update(prompt=None)
            reply: Reply = "stop" if self.stopping or self._reply is None else self._reply
        if prompt.changes and reply == "done":
            self._hand_seconds.append(time.monotonic() - began)
        return reply

    def end(self, ending: str, report: Path | None) -> None:
        """Returns when each page that is open has heard of it."""
        self._update(ending=ending, report=report, prompt=None)
        self.wait(lambda: not self.is_watched(), _FETCHING)

    def is_watched(self) -> bool:
        return any(until > time.monotonic() for until in list(self._pages.values()))

    def wait(self, until: Callable[[], bool], seconds: float = float("inf")) -> None:
        deadline = time.monotonic() + seconds
        with self._changed:
            while not until() and (left := deadline - time.monotonic()) > 0:
                self._changed.wait(min(left, _SLICE))

    def view(self, page: str, seen: int) -> Json:
        """As soon as it differs from the version that this page has `seen`."""
        with self._changed:
            self._pages[page] = time.monotonic() + _POLL + _GONE_AFTER
            self.wait(lambda: self._shown.version != seen, _POLL)
            shown = self._shown
        return self._view(shown, seen)

    def delivered(self, page: str, view: Json | None) -> None:
        """The page has this view now; or, with None, the report."""
        with self._changed:
            if view and (view["ending"] is None or view["report"]):
                self._pages[page] = time.monotonic() + (_FETCHING if view["report"] else _GONE_AFTER)
            else:
                self._pages.pop(page, None)
            self._changed.notify_all()

    @property
    def report(self) -> Path | None:
        return self._shown.report

    def answer(self, number: object, reply: Reply) -> bool:
        """False if that prompt is not the open one, as for a second click, or does not offer this."""
        with self._changed:
            if reply == "stop":
                self.stopping = True
            else:
                open_number, prompt = self._shown.prompt or (None, None)
                if not prompt or number != open_number or self.stopping or not _offers(prompt, reply):
                    return False
                self._reply = reply
            self._update(prompt=None)
            return True

    def _update(self, **changes: object) -> None:
        with self._changed:
            self._shown = replace(self._shown, version=self._shown.version + 1, **changes)  # type: ignore[arg-type]
            self._changed.notify_all()

    def _view(self, shown: _Shown, seen: int) -> Json:
        status, job = shown.status, self._job
        view: Json = {
            "version": shown.version,
            "activity": status.activity,
            "step": status.step,
            "done": status.done,
            "total": status.total,
            "figures": self._figures(status, shown.measured),
            "notes": status.notes,
            "steps": _around([*self._steps], shown.scene[0].name if shown.scene else "", shown.measured),
            "drawing": picture(job, *shown.scene) if job and shown.scene else "",
            "prompt": shown.prompt and {"number": shown.prompt[0], **vars(shown.prompt[1])},
            "stopping": self.stopping,
            "mayStop": status.activity != "estimating" or status.pass_number != self.header.passes,
            "ending": shown.ending,
            "report": shown.report is not None,
        }
        if shown.sweep and shown.sweep[0] >= seen:
            _, frequency, sweep = shown.sweep
            view["sweep"] = {"step": sweep.step, **sweep_data(frequency, sweep.matrix(), sweep.ports, phase=True)}
        return view

    def _figures(self, status: RunState, measured: Collection[str]) -> dict[str, str]:
        figures, passes = {"Sweeps": f"{status.done:,} of {status.total:,}"}, self.header.passes
        if passes != 1:
            figures["Pass"] = f"{status.pass_number:,}" + (f" of {passes:,}" if passes else "")
        if status.seconds_left is not None and status.activity in ("measuring", "asking"):
            prompts = sum(by_hand for name, by_hand in self._steps.items() if name not in measured)
            hands = prompts * median(self._hand_seconds) if self._hand_seconds else 0
            figures["Time left" if passes else "Time left in this pass"] = duration(status.seconds_left + hands)
        return figures


def _offers(prompt: Prompt, reply: Reply) -> bool:
    if isinstance(reply, tuple):
        return bool(reply) and set(reply) <= set(prompt.measured)
    return reply == "done" or (reply == "repeat" and prompt.may_repeat)


def _around(names: Sequence[str], current: str, measured: Collection[str]) -> list[Json]:
    first = max(0, names.index(current) - _LISTED_STEPS + 20) if current in names else 0
    listed = list(enumerate(names, 1))[first : first + _LISTED_STEPS]
    return [{"number": k, "name": name, "measured": name in measured, "now": name == current} for k, name in listed]

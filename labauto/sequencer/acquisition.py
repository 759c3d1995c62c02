"""The order of a pass: steps, repeats, drift checks and the operator's turns.

Progress lives in the record alone. Each pass begins by reading what it already holds, and measures the rest.
"""

import math
import time
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Protocol

from labauto_drivers.operator import Prompt
from labauto_drivers.protocols import Operator
from labauto_sequences.wording import first_few

from ..bench.wiring.steps import RoutedStep, instructions
from ..core.arrays import Complex, Real
from ..findings import Finding, warning
from ..messages import message
from ..session.store.entries import WHOLE_RUN, Kind, RecordedSweep, Setup
from ..session.store.job import Job
from ..session.store.reader import Session
from ..session.store.recorder import Recorder
from .attending import attendant
from .freshness import Check, Freshness
from .hooks import Hooks
from .monitor import Monitor
from .retries import DeadThrows
from .stopping import Stopped
from .visits import Held, Visit, recorded_visit
from .watch import Watch

_ASKED_AGAIN = "The operator asked to measure {} again."
_ATTENDED = 300.0  # seconds after an answer, for which the operator is taken to be still there


class Source(Protocol):
    """Where sweeps come from: instruments, or an earlier record."""

    def connect(self, expected: Setup | None) -> Setup: ...

    def sweep(self, step: RoutedStep, pass_number: int, kind: Kind, take: int, check: Check) -> Complex: ...

    def drift_takes(self, pass_number: int, taken: int) -> range:
        """Which drift sweeps the next check gives."""

    def pause(self) -> None:
        """The operator or a script is about to act on the bench."""

    def wait(self, seconds: float) -> None: ...

    def make_safe(self) -> list[Finding]:
        """Returns what could not be done."""


@dataclass
class Acquisition:
    job: Job
    frequency: Real
    source: Source
    recorder: Recorder
    operator: Operator | None  # None where no hands are needed
    hooks: Hooks
    monitor: Monitor
    _built: RoutedStep | None = None  # what the operator last connected; None if nobody can know
    _since_prompt: list[Visit] = field(default_factory=list)  # of this pass: all that rest on that connection
    _folder: Path = Path()
    _answered: float = -math.inf  # when a prompt of this pass last was
    _dead: DeadThrows | None = None  # of this pass
    _visit_of: dict[int, Visit] = field(default_factory=dict)  # of this pass, by the id of a sweep
    _stale: list[Visit] = field(default_factory=list)  # whose sweeps turned out to be old traces

    def __post_init__(self) -> None:
        with Session(self.recorder.path) as session:
            self._freshness = Freshness(self.job, self.frequency, session.last_sweep())
        console, offline = self.monitor.console, self.job.header.played_back
        self._attendant = None if offline else attendant(self.operator, console, simulated=bool(self.job.simulation))
        self._watch = Watch(self.job, self.frequency, self.recorder)
        if console:
            console.begin(self.job)

    @property
    def attended(self) -> bool:
        """Whether somebody is there throughout a pass, and not just to calibrate and to connect the device."""
        return bool(self.operator) and any(step.manual != self.job.steps[0].manual for step in self.job.steps)

    def calibrate(self, visits: list[Visit]) -> None:
        for visit in visits:
            self._visit(visit)
        self._review_at_end(WHOLE_RUN)

    def measure(self, held: Held, folder: Path) -> None:
        """Complete one pass, whose result will go to `folder`."""
        self._folder = folder
        sequence = self.job.inputs.sequence
        reference = held.drift_step(self.job)
        drift = sequence.drift if reference else None
        taken, checked, since = held.drift_take, held.drift_time, len(held.since_drift)

        def check_drift() -> None:
            nonlocal taken, checked, since
            assert reference
            takes = self.source.drift_takes(held.pass_number, taken)
            self._try(Visit(held.pass_number, "drift", reference, takes))
            taken, checked, since = taken + len(takes), time.time(), 0

        for visit in held.visits("step", self.job.steps, sequence):
            if drift and not visit.held:  # a step that was cut off is finished first
                by_count = drift.every and since >= drift.every
                by_time = drift.interval and since and time.time() - checked >= drift.interval
                if not taken or by_count or by_time:
                    check_drift()
            self._try(visit)
            since += visit.step.name not in held.since_drift
        if drift and since:
            check_drift()
        if self._dead:
            raise self._dead
        self._review_at_end(held.pass_number)
        self.leave_pass()

    def leave_pass(self) -> None:
        """Complete or not, nothing of it is taken up in the next."""
        self._since_prompt, self._visit_of, self._stale, self._dead = [], {}, [], None
        self._answered = -math.inf

    def _try(self, visit: Visit) -> None:
        """With nobody there to mend a dead throw, the steps that do not need it are still measured."""
        if self._dead and visit.step.needs(self._dead.throws):
            return
        try:
            self._visit(visit)
        except DeadThrows as dead:
            if self.attended:
                raise
            self._dead = self._dead or DeadThrows(str(dead), dead.step, {})
            for relay, throws in dead.throws.items():
                self._dead.throws.setdefault(relay, []).extend(throws)
                self.monitor.warn(warning("throw-dead", relay=relay, throw=throws[0]))

    def _visit(self, visit: Visit) -> None:
        if not visit.missing:
            return
        while not self._connect_by_hand(visit):
            pass
        name = visit.step.name
        self._draw(visit.step, visit.step)
        self.monitor.doing(
            "measuring", name if visit.kind == "step" or visit.kind in name else f"{name} ({visit.kind})"
        )
        if visit.kind == "step":
            self.hooks.call("before_step", self.recorder, self._folder, step=name)
        for take in visit.missing:
            self.monitor.heed_stop()
            began, clock = time.time(), time.perf_counter()
            try:
                values = self.source.sweep(visit.step, visit.pass_number, visit.kind, take, self._freshness.check)
            finally:
                self._withdraw_stale()
            layout = visit.step.vna_ports, visit.step.parameters, visit.step.positions
            sweep = RecordedSweep(
                began, visit.pass_number, visit.kind, name, take, time.perf_counter() - clock, *layout, values
            )
            visit.held[take] = number = self.recorder.sweep(sweep)
            self._visit_of[number] = visit
            self._freshness.accept(visit.step, values, number)
            self.monitor.swept(self.frequency, sweep)
        if self._attendant:
            self._since_prompt.append(visit)
        self.source.pause()
        if visit.kind == "step":
            self.hooks.call("after_step", self.recorder, self._folder, step=name)
        while self._stale:
            self._visit(self._stale.pop(0))

    def _withdraw_stale(self) -> None:
        doubted, self._freshness.doubted = self._freshness.doubted, []
        visits = {id(visit): visit for number in doubted if (visit := self._visit_of.get(number)) and visit.held}
        if visits:
            self._withdraw(list(visits.values()), "The VNA may have given an old trace for {} too.")
            self._stale += visits.values()

    def _draw(self, step: RoutedStep, before: RoutedStep | None) -> None:
        if self.monitor.console:
            self.monitor.console.show_step(step, before)

    def _connect_by_hand(self, visit: Visit) -> bool:
        """False if the operator chose to measure something again first."""
        step = visit.step
        if self._attendant and (changes := instructions(self._built, step, self.job.inputs.sequence.dut.names)):
            if not self._review(visit.pass_number, ask=True):
                return False
            self._draw(step, self._built)
            label = f"{step.name} (again, to check for drift)" if visit.kind == "drift" else step.name
            prompt = Prompt(label, changes, bool(self._since_prompt), list(self._watch.measured))
            if not self._ask(prompt, step.name):
                return False
            self._since_prompt = []
            self._watch.by_hand.add(step.name)
        self._built = step
        return True

    def _review(self, pass_number: int, *, ask: bool) -> bool:
        """Say what looks wrong, before a cable is moved. False if the operator then measured something again."""
        assert self._attendant
        doubts = self._watch.new_doubts(pass_number) if self._attendant.place != "simulation" else []
        measured = self._watch.measured
        suspects, again = ([n for doubt in doubts for n in doubt.facts[k] if n in measured] for k in ("steps", "again"))
        ask = ask and bool(again) and self._attendant.in_person
        for doubt in doubts:
            self.recorder.event("operator", message(doubt))
            if not (ask and self._attendant.place == "terminal"):  # where the prompt says it
                self.monitor.warn(doubt, passing=ask)
        if not ask:
            return True
        self._draw(first := measured[again[0]].step, first)
        said, again = [*map(message, doubts)], list(dict.fromkeys(again))
        return self._ask(Prompt(first.name, (), False, list(measured), said, suspects, again), first.name)

    def _review_at_end(self, pass_number: int) -> None:
        """No further prompt may follow. One of its own must not hold up a run that its operator has left."""
        if self._attendant and self._since_prompt and self._answered > -math.inf:
            steps = self.job.steps
            staying = self.job.header.passes == 1 or pass_number == WHOLE_RUN or instructions(steps[-1], steps[0])
            while not self._review(pass_number, ask=bool(staying) and time.monotonic() - self._answered < _ATTENDED):
                pass

    def _ask(self, prompt: Prompt, name: str) -> bool:
        """Whether to go on. If not, what the operator wanted measured again has been."""
        assert self._attendant
        self.monitor.doing("asking", name)
        reply = self._attendant.ask(prompt)
        self._answered = time.monotonic()
        answer = "again" if isinstance(reply, tuple) else reply
        self.recorder.event("operator", f"Step '{name}': {'; '.join(prompt.changes) or 'go on?'}. Answer: {answer}.")
        if isinstance(reply, tuple):
            self._go_back(reply)
        elif reply == "repeat" and self._since_prompt:
            self._repeat()
        elif reply != "done":
            raise Stopped(f"The operator stopped the run {'before' if prompt.changes else 'at'} step '{name}'.")
        return reply == "done"

    def _go_back(self, names: tuple[str, ...]) -> None:
        """A prompt that lists only changes holds for steps in their order, so after a leap it lists everything."""
        chosen, latest = (taken for name, taken in self._watch.measured.items() if name in names), self._built
        visits = [self._visit_of.get(taken.sweeps[0].id) or recorded_visit(*taken) for taken in chosen]
        self._since_prompt = []
        self._withdraw(visits, _ASKED_AGAIN)
        previous = {b.name: a for a, b in pairwise((*self.job.calibration, *self.job.steps))}
        self._built = None
        for visit in visits:
            if self._built is not previous.get(visit.step.name):
                self._built = None
            self._visit(visit)
        if self._built is not latest:
            self._built = None

    def _repeat(self) -> None:
        # The operator may have begun to reconnect, so the whole connection is asked for again.
        visits, self._since_prompt, self._built = self._since_prompt, [], None
        self._withdraw(visits, _ASKED_AGAIN)
        for visit in visits:
            self._visit(visit)

    def _withdraw(self, visits: list[Visit], reason: str) -> None:
        """`reason` has a place for their names."""
        by_pass: dict[int, list[int]] = {}
        for visit in visits:
            by_pass.setdefault(visit.pass_number, []).extend(visit.held.values())
            self.monitor.done -= len(visit.held) * (visit.kind != "drift")
            visit.held.clear()
        names = first_few(dict.fromkeys(f"'{visit.step.name}'" for visit in visits), 10)
        self.recorder.withdraw(by_pass, reason.format(names))

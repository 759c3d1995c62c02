"""The life of a run: its passes, their estimates, and how it ends."""

import contextlib
import itertools
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path

from labauto_drivers.errors import Fault, InstrumentError
from labauto_drivers.protocols import Operator
from labauto_sequences import InputError
from labauto_sequences.sequence import repeats

from ..bench.calibration.raw_sequence import check_standards
from ..core.arrays import Real
from ..files.shell import command
from ..findings import Finding, warning
from ..messages import message, sentences, warned
from ..messages.series import dead_throw_advice, ending, outage
from ..report import save_result
from ..result import Result, with_findings
from ..session.replay.assembly import calibration
from ..session.replay.replaying import replay
from ..session.status import earlier_warnings, gaps, in_passes
from ..session.store.database import CannotRecord
from ..session.store.entries import WHOLE_RUN, EventKind, Header
from ..session.store.job import Job
from ..session.store.reader import Session
from ..session.store.recorder import Recorder
from .acquisition import Acquisition, Source
from .awake import kept_awake
from .hooks import HookFailed, Hooks
from .leaving_out import can_spare, on_dead_throws
from .monitor import Monitor, Progress
from .notices import Notices
from .notifier import Notifier
from .retries import DeadThrows, Spent, back_off
from .running_trend import RunningTrend
from .stopping import Interrupted, Signals, Stopped
from .visits import Held, calibration_visits

_UNSAFE_FOR = 10.0  # seconds between tries to make the bench safe, while a series waits
_FIRST_PAUSE = 3  # where `back_off` begins, after a missed pass of a series that has no interval


class Series:
    """A single run is a series of one pass."""

    def __init__(
        self,
        recorder: Recorder,
        header: Header,
        hooks: Hooks,
        progress: Callable[[Progress], object] | None,
        notifier: Notifier | None = None,
    ) -> None:
        self.recorder, self.header, self.hooks = recorder, header, hooks
        self.folder = recorder.path.parent
        self.monitor = Monitor(self.folder, header, progress)
        recorder.warn = self.monitor.warn
        self.unrecorded: list[str] = []  # options of this `resume` that another would have to be given again
        self._signals = Signals()
        self._unsafe: list[Finding] = []
        self._failed: list[int] = []
        self._said: set[str] = set()  # warnings that need not be said again for the next pass
        self._notices = Notices(notifier, header, recorder, self.monitor.warn)
        self._job: Job | None = None
        self._missed_in_a_row = 0
        self._trend = RunningTrend(self.folder, self.monitor.warn)

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        """Whatever ends the run early is logged, and leaves with the way to go on."""
        with self._signals, kept_awake():
            try:
                self._notices.warn_of_failures()
                yield
            except BaseException as error:
                self._signals.held = True
                if (explained := self._explain(error)) is error:
                    raise
                raise explained from explained.__cause__
            finally:
                self._signals.held = True  # the run is over, whatever comes now
                self._notices.finish()

    @contextlib.contextmanager
    def leaving_safe(self, source: Source) -> Iterator[None]:
        try:
            try:
                yield
            finally:
                self._signals.held = True  # the one signal that can still land before this line sets it too
        finally:
            self._make_safe(source)
        self._signals.release()

    def announce(self, warnings: Iterable[Finding]) -> None:
        """The result repeats them, but that may be hours away."""
        for finding in warned(warnings):
            self._said.add(finding.message)
            self.monitor.warn(finding)

    def left_unsafe(self, cause: str) -> None:
        """For a bench that could not even be approached."""
        self._unsafe = [warning("bench-not-reached", cause=cause)]
        self._log("unsafe", message(self._unsafe[0]))

    def outage(self, fault: Fault | None) -> None:
        """Hears of a fault that the first retries did not clear, and with None that a later one did."""
        if not self._missed_in_a_row:  # or it is known, and is over only once a whole pass is measured
            self._notices.send("lost" if fault else "recovered", outage(str(fault) if fault else None), None)

    def measure(self, job: Job, frequency: Real, source: Source, operator: Operator | None) -> None:
        """Everything that the record lacks, with the estimates of all passes but the last."""
        acquisition = Acquisition(job, frequency, source, self.recorder, operator, self.hooks, self.monitor)
        self._job = job
        self._trend.restore()
        with Session(self.folder) as session:
            omission = session.omission()
            visits = calibration_visits(job, session, omission.steps)
        extra = sum(repeats(job.standards.sequence)) if job.calibration and job.standards else 0
        total = self.header.sweeps_per_pass - omission.sweeps
        self.monitor.begin(1, extra - sum(len(visit.missing) for visit in visits), total + extra)
        acquisition.calibrate(visits)
        if job.calibration:
            self._check_calibration(job)

        started = None
        for number in range(1, self.header.passes + 1) if self.header.passes else itertools.count(1):
            last = number == self.header.passes
            with Session(self.folder) as session:
                state = session.pass_state(number)
                given_up = bool(state.missed) and not last  # its time has gone by
                held = None if state.measured or given_up else Held(session, number, omission.steps)
            if held:
                extra *= number == 1
                self.monitor.begin(number, held.count + extra, total + extra)
                if state.started is None:
                    self._wait_for_turn(started, source)
                    self.recorder.begin_pass(number, omission)
            started = state.started or time.time()
            if held:
                given_up = not self._measure_pass(acquisition, held)
            if not (last or given_up or state.estimated):
                self._estimate_and_go_on(number)

    def catch_up(self) -> None:
        """With no pass left to measure: the estimates that are lacking, but for the last."""
        self._trend.restore()
        with Session(self.folder) as session:
            states = {number: session.pass_state(number) for number in range(1, session.latest_pass())}
        for number, state in states.items():
            if not (state.estimated or state.missed):
                self._estimate_and_go_on(number)

    def finish(self) -> Result:
        """Estimate the last pass."""
        number = self.header.passes
        assert number
        try:
            result = self._estimate(number)
        except (InputError, ArithmeticError, MemoryError, ValueError) as error:
            raise InputError(
                f"{_describe(error)}\nThe estimate failed, but every sweep is safe in {self.recorder.path}. Estimate "
                f"again, with --method, --without or --parts if need be:\n"
                f"  {command('replay', self.folder, '--out', self.folder / 'replay')}"
            ) from (None if isinstance(error, InputError) else error)
        notes = list(self._unsafe)
        if self._failed:
            notes.append(warning("passes-unestimated", passes=self._failed, failed=len(self._failed)))
        own = warned(result.raised)
        with Session(self.folder) as session:
            notes += (missed := list(gaps(session)))
            result = with_findings(result, [*notes, *earlier_warnings(session, number, own)])
        if number > 1 or notes:
            save_result(result, self.folder)
        self._conclude(number, result, own)
        self._end("Finished, with gaps." if missed else "Finished.", good=not missed)
        self._notices.send("finished", ending(result.verdict, sentences(notes)), self._unsafe, result=result)
        return result

    def _check_calibration(self, job: Job) -> None:
        """A forgotten standard should show now, not after a night of sweeps."""
        with Session(self.folder) as session:
            standards, sweeps = calibration(session), [sweep.id for sweep in session.sweeps(WHOLE_RUN)]
        assert standards
        try:
            check_standards(job.as_built, standards)
        except InputError as error:
            self.recorder.withdraw({WHOLE_RUN: sweeps}, "The calibration is implausible, and is to be measured again.")
            raise Stopped(str(error)) from None

    def _result_folder(self, number: int) -> Path:
        return self.folder if self.header.passes == 1 else self.folder / f"pass-{number:04}"

    def _wait_for_turn(self, previous: float | None, source: Source) -> None:
        """`previous` is when the pass before began."""
        if previous is None:
            return
        if interval := self.header.interval:
            left = min(previous + interval - time.time(), interval)  # the clock may have been set
        else:  # lest a short outage use up every pass
            left = back_off(_FIRST_PAUSE + self._missed_in_a_row) if self._missed_in_a_row else 0.0
        if left <= 0:
            return
        due = time.time() + left
        if not self._missed_in_a_row:
            self._park(source)
        self.monitor.doing("waiting", time.strftime("until %H:%M:%S", time.localtime(due)))
        # A VNA that restarts comes up with its own power, and RF on.
        while self._unsafe and (left := min(left, due - time.time())) > _UNSAFE_FOR:
            self.monitor.wait(_UNSAFE_FOR, source.wait)
            left -= _UNSAFE_FOR
            if not source.make_safe():
                self._note_safety([])
        self.monitor.wait(min(left, due - time.time()), source.wait)

    def _measure_pass(self, acquisition: Acquisition, held: Held) -> bool:
        """False if it is missed, and the series goes on."""
        self.recorder.pass_number = number = held.pass_number
        self.hooks.call("before_pass", self.recorder, self._result_folder(number))
        try:
            acquisition.measure(held, self._result_folder(number))
        except (Spent, DeadThrows) as fault:
            if self.header.passes == 1 or acquisition.attended:  # a person can put it right, and loses no work
                raise
            self.recorder.event("missed", str(fault))
            if number == self.header.passes:
                self._trend.add(number)
                raise
            acquisition.leave_pass()
            self._miss(number, fault, acquisition.source)
            return False
        self.recorder.event("measured", f"Pass {number} is measured.")
        if self._missed_in_a_row:
            recovered = warning("series-recovered", number=number, missed=self._missed_in_a_row)
            self._missed_in_a_row, self._unsafe = 0, []
            self._notices.send("recovered", message(recovered), None)
            self.monitor.warn(recovered)
        return True

    def _miss(self, number: int, fault: Spent | DeadThrows, source: Source) -> None:
        self._missed_in_a_row += 1
        self.monitor.warn(missed := warning("pass-missed", number=number, cause=str(fault), going_on=True))
        self._park(source)
        if self._missed_in_a_row == 1:
            text = [message(missed), *sentences(self._unsafe), *self._offer(fault, running=True)]
            self._notices.send("lost", "\n".join(text), self._unsafe)
        self._conclude(number, None, ())

    def _estimate(self, number: int) -> Result:
        self.recorder.pass_number = number
        self.monitor.doing("estimating")
        return replay(self.folder, out=self._result_folder(number), pass_number=number)

    def _estimate_and_go_on(self, number: int) -> None:
        result, cause = None, ""
        try:
            result = self._estimate(number)
        except OSError:
            raise
        except Exception as error:  # the passes to come matter more
            self._failed.append(number)
            failure = warning("estimate-failed", number=number, cause=(cause := _describe(error)))
            self.recorder.event("failed", message(failure))
            self.monitor.warn(failure)
        warnings = warned(result.raised if result else ())
        for finding in warnings:
            if finding.message not in self._said:
                self.monitor.warn(in_passes(finding, [number]))
        self._said = set(sentences(warnings))
        self._conclude(number, result, warnings, cause)

    def _conclude(self, number: int, result: Result | None, warnings: Iterable[Finding], failure: str = "") -> None:
        self.hooks.call("after_pass", self.recorder, self._result_folder(number), result=result)
        sample = self._trend.add(number, result, failure)
        if result:
            self.recorder.estimated(result.method, warnings, sample)
        self._notices.warn_of_failures()

    def _end(self, text: str, *, good: bool) -> None:
        self._trend.end(text, good=good)
        self.monitor.finish(text)

    def _park(self, source: Source) -> None:
        """Between passes."""
        known = {finding.code for finding in self._unsafe}
        self._make_safe(source)
        for failure in self._unsafe:
            if failure.code not in known:
                self.monitor.warn(failure)

    def _make_safe(self, source: Source) -> None:
        self._note_safety(source.make_safe())

    def _note_safety(self, failures: list[Finding]) -> None:
        self._unsafe = failures
        for failure in failures:
            self._log("unsafe", message(failure))
        if not failures:
            self._log("safe", "The bench is put in its safe state.")

    def _log(self, kind: EventKind, text: str) -> None:
        with contextlib.suppress(CannotRecord):
            self.recorder.event(kind, text)

    def _explain(self, error: BaseException) -> BaseException:
        cause = "\n".join([_describe(error), *sentences(self._unsafe)])
        if not self.recorder.is_open:
            self._notices.send("stopped", cause, self._unsafe)
            if isinstance(error, KeyboardInterrupt):
                return Interrupted(f"{cause}\nNothing was measured.")
            return InputError(cause) if isinstance(error, InputError | InstrumentError) else error
        self._log("stop", f"Stopped: {_describe(error)}")
        how, resumption = "To continue" + ", from the script" * bool(self.hooks.names), self._resumption()
        kept = f"Every sweep so far is safe in {self.recorder.path}. {how}:\n  {resumption}"
        way_on = "\n".join([*self._offer(error), kept])
        if isinstance(error, InputError):
            self._notices.send("stopped", cause, self._unsafe)
        else:
            self._notices.send("stopped", f"{cause}\n{way_on}", self._unsafe, resume=resumption)
        self._end(f"Stopped: {cause}", good=isinstance(error, KeyboardInterrupt) and not self.header.passes)
        if isinstance(error, KeyboardInterrupt):
            return Interrupted(f"{cause}\n{way_on}")
        if not isinstance(error, InputError | _STOPS):
            error = error.error if isinstance(error, HookFailed) else error
            error.add_note("\n".join([*sentences(self._unsafe), way_on]))
            return error
        return InputError(cause) if isinstance(error, InputError) else Stopped(f"{cause}\n{way_on}", self.folder)

    def _offer(self, error: BaseException, *, running: bool = False) -> list[str]:
        """What to do about a dead throw."""
        if not (isinstance(error, DeadThrows) and self._job) or self._job.survey:
            return []
        with Session(self.folder) as session:
            steps = on_dead_throws(self._job, error.throws, session, error.step)
            spare = can_spare(self._job, [*session.omission().steps, *steps], session.setup().frequency)
        return [dead_throw_advice(steps, self._resumption(steps) if spare else None, running=running)]

    def _resumption(self, without: Collection[str] = ()) -> str:
        if not self.hooks.names:
            return self.resume_command(*(word for step in without for word in ("--without", step)))
        more = [f"without={list(without)!r}"] * bool(without) + [f"{name}=..." for name in self.hooks.names]
        return f"labauto.resume({str(self.folder)!r}, {', '.join(more)})"

    def resume_command(self, *more: str) -> str:
        hooks = ["--without-hooks"] * bool(self.header.hooks)
        return command("resume", self.folder, *self.unrecorded, *hooks, *self._notices.options, *more)


_STOPS = Stopped | InstrumentError | CannotRecord | OSError


def _describe(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return str(error) or "Interrupted by Ctrl-C."
    if isinstance(error, OSError):
        return f"{error.filename or 'Writing'}: {error.strerror or error}. Check the free space and permissions."
    return str(error) if isinstance(error, InputError | HookFailed | _STOPS) else f"{type(error).__name__}: {error}"

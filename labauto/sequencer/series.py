"""The life of a run: its passes, their estimates, and how it ends."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from labauto_drivers.errors import InstrumentError
from labauto_drivers.protocols import Operator
from labauto_sequences import InputError
from labauto_sequences.sequence import repeats

from ..bench.calibration.raw_sequence import check_standards
from ..core.arrays import Real
from ..files.shell import command
from ..findings import Finding, warning
from ..messages import message, sentences, warned
from ..report import save_result
from ..result import Result, with_findings
from ..session.replay.assembly import calibration
from ..session.replay.replaying import replay
from ..session.status import earlier_warnings, in_passes
from ..session.store.database import CannotRecord
from ..session.store.entries import WHOLE_RUN, EventKind, Header
from ..session.store.job import Job
from ..session.store.reader import Session
from ..session.store.recorder import Recorder
from .acquisition import Acquisition, Held, Source, calibration_visits
from .hooks import HookFailed, Hooks
from .monitor import Monitor, Progress
from .stopping import Interrupted, Signals, Stopped


class Series:
    """A single run is a series of one pass."""

    def __init__(
        self, recorder: Recorder, header: Header, hooks: Hooks, progress: Callable[[Progress], object] | None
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

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        """Whatever ends the run early is logged, and leaves with the way to go on."""
        with self._signals:
            try:
                yield
            except BaseException as error:
                self._signals.held = True
                if (explained := self._explain(error)) is error:
                    raise
                raise explained from explained.__cause__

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

    def measure(self, job: Job, frequency: Real, source: Source, operator: Operator | None) -> None:
        """Everything that the record lacks, with the estimates of all passes but the last."""
        acquisition = Acquisition(job, frequency, source, self.recorder, operator, self.hooks, self.monitor)
        with Session(self.folder) as session:
            visits = calibration_visits(job, session)
        extra = sum(repeats(job.standards.sequence)) if job.calibration and job.standards else 0
        self.monitor.begin(1, extra - sum(len(visit.missing) for visit in visits), self.header.sweeps_per_pass + extra)
        acquisition.calibrate(visits)
        if job.calibration:
            self._check_calibration(job)

        due = 0.0
        for number in range(1, self.header.passes + 1) if self.header.passes else itertools.count(1):
            with Session(self.folder) as session:
                state = session.pass_state(number)
                held = None if state.measured else Held(session, number)
            started = state.started
            if held:
                extra *= number == 1
                self.monitor.begin(number, held.count + extra, self.header.sweeps_per_pass + extra)
                if started is None:
                    started = self._begin_pass(number, due, source)
                self.recorder.pass_number = number
                self.hooks.call("before_pass", self.recorder, self._result_folder(number))
                acquisition.measure(held, self._result_folder(number))
                self.recorder.event("measured", f"Pass {number} is measured.")
            due = (started or 0.0) + (self.header.interval or 0.0)
            if number != self.header.passes and not state.estimated:
                self._estimate_and_go_on(number)

    def catch_up(self) -> None:
        """With every pass measured: the estimates that are lacking, but for the last."""
        with Session(self.folder) as session:
            lacking = [n for n in range(1, session.latest_pass()) if not session.pass_state(n).estimated]
        for number in lacking:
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
            notes += earlier_warnings(session, number, own)
        result = with_findings(result, notes)
        if number > 1 or notes:
            save_result(result, self.folder)
        self._conclude(number, result, own)
        self.monitor.finish("Finished.")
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

    def _begin_pass(self, number: int, due: float, source: Source) -> float:
        if due > time.time():
            self._make_safe(source)
            for failure in self._unsafe:
                self.monitor.warn(failure)
            self.monitor.doing("waiting", time.strftime("until %H:%M:%S", time.localtime(due)))
            self.monitor.wait(
                min(due - time.time(), self.header.interval or 0.0), source.wait
            )  # the clock may have been set
        self.recorder.pass_number = number
        self.recorder.event("pass", f"Pass {number} begins.")
        return time.time()

    def _estimate(self, number: int) -> Result:
        self.recorder.pass_number = number
        self.monitor.doing("estimating")
        return replay(self.folder, out=self._result_folder(number), pass_number=number)

    def _estimate_and_go_on(self, number: int) -> None:
        result = None
        try:
            result = self._estimate(number)
        except OSError:
            raise
        except Exception as error:  # the passes to come matter more
            self._failed.append(number)
            failure = warning("estimate-failed", number=number, cause=_describe(error))
            self.recorder.event("failed", message(failure))
            self.monitor.warn(failure)
        warnings = warned(result.raised if result else ())
        for finding in warnings:
            if finding.message not in self._said:
                self.monitor.warn(in_passes(finding, [number]))
        self._said = set(sentences(warnings))
        self._conclude(number, result, warnings)

    def _conclude(self, number: int, result: Result | None, warnings: Iterable[Finding]) -> None:
        self.hooks.call("after_pass", self.recorder, self._result_folder(number), result=result)
        if result:
            self.recorder.estimated(result.method, warnings)

    def _make_safe(self, source: Source) -> None:
        self._unsafe = source.make_safe()
        for failure in self._unsafe:
            self._log("unsafe", message(failure))
        if not self._unsafe:
            self._log("safe", "The bench is put in its safe state.")

    def _log(self, kind: EventKind, text: str) -> None:
        with contextlib.suppress(CannotRecord):
            self.recorder.event(kind, text)

    def _explain(self, error: BaseException) -> BaseException:
        cause = "\n".join([_describe(error), *sentences(self._unsafe)])
        if not self.recorder.is_open:
            if isinstance(error, KeyboardInterrupt):
                return Interrupted(f"{cause}\nNothing was measured.")
            return InputError(cause) if isinstance(error, InputError | InstrumentError) else error
        self._log("stop", f"Stopped: {_describe(error)}")
        self.monitor.finish(f"Stopped: {cause}")
        way_on = f"Every sweep so far is safe in {self.recorder.path}. {self._way_on()}"
        if isinstance(error, KeyboardInterrupt):
            return Interrupted(f"{cause}\n{way_on}")
        if not isinstance(error, InputError | _STOPS):
            error = error.error if isinstance(error, HookFailed) else error
            error.add_note("\n".join([*sentences(self._unsafe), way_on]))
            return error
        return InputError(cause) if isinstance(error, InputError) else Stopped(f"{cause}\n{way_on}", self.folder)

    def _way_on(self) -> str:
        if self.hooks.names:
            hooks = ", ".join(f"{name}=..." for name in self.hooks.names)
            return f"To continue, from the script:\n  labauto.resume({str(self.folder)!r}, {hooks})"
        return f"To continue:\n  {self.resume_command()}"

    def resume_command(self, *more: str) -> str:
        return command("resume", self.folder, *self.unrecorded, *["--without-hooks"] * bool(self.header.hooks), *more)


_STOPS = Stopped | InstrumentError | CannotRecord | OSError


def _describe(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return str(error) or "Interrupted by Ctrl-C."
    if isinstance(error, OSError):
        return f"{error.filename or 'Writing'}: {error.strerror or error}. Check the free space and permissions."
    return str(error) if isinstance(error, InputError | HookFailed | _STOPS) else f"{type(error).__name__}: {error}"

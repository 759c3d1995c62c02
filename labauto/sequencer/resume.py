"""`resume`: finish what a record lacks, on the bench that it noted or at new addresses."""

import contextlib
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from labauto_drivers.protocols import Operator
from labauto_sequences import Bench, InputError
from labauto_sequences.errors import suggest
from labauto_sequences.wording import count

from ..bench.wiring import librecal
from ..files.shell import command
from ..findings import warning
from ..inputs import StrPath
from ..result import Result
from ..session.changes import all_changes, swap, sweep_changes
from ..session.locks import session_lock
from ..session.store.entries import VNA, WHOLE_RUN, Setup
from ..session.store.format import FILE_NAME
from ..session.store.job import Job, read_job
from ..session.store.reader import Session, record_path
from ..session.store.recorder import Recorder
from .connecting import choose_operator, give_time_to_save, open_instruments, with_bench
from .hooks import Hook, Hooks
from .instruments import Instruments
from .leaving_out import revise
from .monitor import Progress, Ui
from .notifier import Command, Notifier
from .preflight import calibration_gaps, check_parts_cover, check_whole
from .recorded_bench import (
    bench_to_use,
    check_same_channels,
    throws_measured,
)
from .retries import Changed, Spent
from .series import Series
from .stopping import Stopped
from .visits import calibration_visits


def resume(
    session: StrPath,
    *,
    again: Collection[str] = (),
    without: Collection[str] = (),
    bench: Bench | StrPath | None = None,
    accept_changes: bool = False,
    retries: int | None = None,
    notify: Command | None = None,
    without_hooks: bool = False,
    before_pass: Hook | None = None,
    before_step: Hook | None = None,
    after_step: Hook | None = None,
    after_pass: Hook | None = None,
    operator: Operator | None = None,
    progress: Callable[[Progress], object] | None = None,
    ui: Ui = False,
) -> Result:
    """Finish the run in the folder `session`. With nothing left to measure, it makes the bench safe and estimates.

    `again` names steps of the latest pass to measure anew, and `without` steps to do without from now on. `bench` gives
    new addresses or channels. Another instrument or sweep is refused without `accept_changes`. A run that had hooks
    needs them again, or `without_hooks`. The program `notify` is told what becomes of the run.
    """
    check_whole("retries", retries, 0)
    hooks = Hooks(before_pass=before_pass, before_step=before_step, after_step=after_step, after_pass=after_pass)
    again, without = ([names] if isinstance(names, str) else list(names) for names in (again, without))
    notifier = None if notify is None else Notifier(notify)
    path = record_path(session)
    if path.name != FILE_NAME:
        raise InputError(f"{path}: a run continues in its own folder. Put this file in one, as {FILE_NAME}.")
    folder = path.parent
    with session_lock(folder), contextlib.closing(Recorder(folder)) as recorder:
        recorder.open()  # which undoes a commit that was cut off
        with Session(folder) as record:
            job, recorded, number = read_job(record), record.setup(), record.latest_pass()
            withdrawals = _withdrawals(record, job, number, again)
            revision = revise(job, record, without, again)
            measured = record.pass_state(number).measured or number in revision.completed
            lacking = withdrawals or calibration_visits(job, record, revision.omission.steps)
            measuring = bool(number != job.header.passes or not measured or lacking)
            relied_on = throws_measured(record, withdrawals) if measuring and bench is not None else {}
            owed = bool(recorded.found) and recorded.left is None  # the VNA has not had its settings back
            unsafe = job.header.source == "bench" and (owed or not _left_safe(record))
        series = Series(recorder, job.header, hooks, progress, notifier)
        series.unrecorded = _options(again, bench, accept_changes)
        if measuring:
            _check_continuable(job, hooks, without_hooks, folder)
            in_use = bench_to_use(bench, job, recorded, path)
            check_same_channels(in_use, recorded, relied_on)
            operator = choose_operator(job, operator, ui)

        with series.monitor.serving(ui), series.guarded():
            recorder.pass_number = number
            if without:
                recorder.leave_out(revision.omission, {number, *revision.completed}, revision.completed)
                series.announce(revision.omission.findings)
            if not measuring:
                if unsafe:
                    _make_safe(series, job, bench, recorded)
                series.catch_up()
                return series.finish()
            retries = job.header.retries if retries is None else retries
            with open_instruments(series, job, in_use, retries, recorded) as (instruments, simulated_operator):
                setup = with_bench(_reconnect(instruments, job, recorded, accept_changes, series), in_use)
                changes = "".join(f" Accepted: {change}." for change in all_changes(recorded, setup))
                if not job.simulation:
                    series.announce(calibration_gaps(job, setup))
                give_time_to_save(series, job, setup, instruments)
                recorder.setup(setup)
                recorder.event("resume", f"Resumed, with {count(recorder.sweeps, 'sweep')} in the record.{changes}")
                for reason, by_pass in withdrawals.items():
                    recorder.withdraw(by_pass, reason)
                if revision.taken_back:
                    recorder.leave_out(revision.omission, [number], [])
                series.unrecorded = []
                series.measure(job, setup.frequency, instruments, simulated_operator or operator)
            return series.finish()


def _options(again: Collection[str], bench: Bench | StrPath | None, accept_changes: bool) -> list[str]:
    words = [] if bench is None or isinstance(bench, Bench) else ["--bench", str(bench)]
    return words + [word for name in again for word in ("--again", name)] + ["--accept-changes"] * accept_changes


def _left_safe(record: Session) -> bool:
    """Whether the bench was made safe after its last sweep."""
    acts = (event.kind for event in record.latest_events() if event.kind in ("resume", "pass", "measured", "safe"))
    return next(acts, None) == "safe"


def _make_safe(series: Series, job: Job, given: Bench | StrPath | None, recorded: Setup) -> None:
    """The estimate needs no instrument, so whatever stands in the way is only a warning."""
    series.monitor.warn(warning("making-safe"))
    try:
        bench = bench_to_use(given, job, recorded, series.recorder.path)
        with open_instruments(series, job, bench, 0, recorded) as (instruments, _):
            instruments.adopt(recorded)
    except InputError as error:
        series.left_unsafe(str(error).rstrip("."))


def _withdrawals(record: Session, job: Job, number: int, again: Collection[str]) -> dict[str, dict[int, list[int]]]:
    """The sweeps to take out of use, by reason and pass: those asked for again, and those found damaged."""
    names = [step.name for step in (*job.steps, *job.calibration)]
    for name in again:
        if name not in names and re.fullmatch(r"drift \d+", name):
            raise InputError(
                f"{record.path}: a drift check belongs to its moment, so it cannot be measured again. Leave it out:\n"
                f"  {command('replay', record.path.parent, '--without', name, '--out', record.path.parent / 'replay')}"
            )
        if name not in names:
            raise InputError(f"{record.path}: it has no step '{name}' to measure again. {suggest(name, names)}")
    asked: dict[int, list[int]] = {}
    damaged: dict[int, list[int]] = {}
    for pass_number in (WHOLE_RUN, number):
        known = record.lost_sweeps()
        if ids := [s.id for s in record.sweeps(pass_number) if s.step in again and s.kind != "drift"]:
            asked[pass_number] = ids
        elif pass_number == number and set(again) & set(record.omission(number).steps):
            asked[number] = []  # a step that was left out has no sweep to withdraw, but the pass is open again
        if lost := record.lost_sweeps() - known:
            damaged[pass_number] = sorted(lost)
    reasons = {f"Measuring again: {', '.join(again)}.": asked, "Damaged sweeps are measured again.": damaged}
    return {reason: by_pass for reason, by_pass in reasons.items() if by_pass}


def _check_continuable(job: Job, hooks: Hooks, without_hooks: bool, folder: Path) -> None:
    if job.header.played_back:
        raise InputError(f"{folder}: an earlier record stood in for its bench. Run it again, into a new folder.")
    if (lacking := [name for name in job.header.hooks if name not in hooks.names]) and not without_hooks:
        raise InputError(
            f"{folder}: a script acted during this run ({', '.join(lacking)}), so the rest would be measured under "
            "other conditions without it. Call `labauto.resume` with the same hooks, or add --without-hooks."
        )


def _reconnect(instruments: Instruments, job: Job, recorded: Setup, accept_changes: bool, series: Series) -> Setup:
    folder = series.folder
    try:
        setup = instruments.connect(None if accept_changes else recorded)
    except Spent as spent:
        if isinstance(spent.last, Changed):
            _refuse_unbearable(job, instruments.changes, folder)
            way = "add accept_changes=True" if series.hooks.names else series.resume_command("--accept-changes")
            raise InputError(
                f"{folder}: {spent.last}. Put it back as it was; or, to go on regardless:\n  {way}"
            ) from None
        raise Stopped(f"{spent}\nIf an address has changed, add --bench with the corrected file.") from None
    changes = {name: swap(name, recorded.identities.get(name), now) for name, now in setup.identities.items()}
    changes[VNA] = changes[VNA] or "; ".join(sweep_changes(recorded, setup))
    _refuse_unbearable(job, changes, folder)
    check_parts_cover(job, setup.frequency)
    return setup


def _refuse_unbearable(job: Job, changes: Mapping[str, str | None], folder: Path) -> None:
    """Of these changes, by instrument, those that nobody can accept."""
    if job.standards and (change := changes.get(VNA)):
        raise InputError(
            f"{folder}: its host calibration does not hold after this change ({change}). "
            "Put it back as it was, or start a new run."
        )
    for unit in sorted({standard.unit for standard in librecal.standards(job.bench.bench)}):
        if change := changes.get(f"switch {unit}"):
            raise InputError(
                f"{folder}: its loads are described by the coefficients of another LibreCAL ({change}). "
                "Put that one back, or start a new run."
            )

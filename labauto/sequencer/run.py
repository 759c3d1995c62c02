"""`run`: acquire, record, estimate."""

import contextlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import skrf as rf

from labauto_drivers.errors import Unsupported
from labauto_drivers.protocols import Operator
from labauto_sequences import Bench, InputError, Sequence

from ..bench.loading import load_bench
from ..bench.routing.route import route
from ..bench.simulation.serving import prepare
from ..bench.wiring.librecal import with_coefficients
from ..estimation import check_method
from ..inputs import StrPath, load_inputs
from ..result import Result
from ..session.folders import claimed, refuse_occupied
from ..session.replay.assembly import calibration
from ..session.store.entries import Setup
from ..session.store.job import Job, with_recorded_noise
from ..session.store.reader import Session
from ..session.store.recorder import Recorder
from ..trend.markers import check_markers
from .acquisition import Source
from .connecting import choose_operator, give_time_to_save, open_instruments, with_bench
from .hooks import Hook, Hooks
from .monitor import Progress, Ui
from .notifier import Command, Notifier
from .playback import Playback
from .preflight import (
    borrow_calibration,
    calibration_gaps,
    check_whole,
    checked_routing,
    checked_setup,
    interval_seconds,
    new_job,
    with_cautions,
)
from .retries import DEFAULT_RETRIES, Spent
from .series import Series


def run(
    sequence: Sequence | StrPath,
    *,
    out: StrPath,
    bench: Bench | StrPath | None = None,
    simulate: rf.Network | StrPath | None = None,
    simulate_parts: Mapping[str, rf.Network | StrPath] | None = None,
    vna: str | None = None,
    seed: int = 0,
    realtime: bool = False,
    used: bool = False,
    recorded: StrPath | None = None,
    method: str = "auto",
    passes: int | None = None,
    interval: float | str | None = None,
    retries: int = DEFAULT_RETRIES,
    trend: Collection[str] = (),
    notify: Command | None = None,
    before_pass: Hook | None = None,
    before_step: Hook | None = None,
    after_step: Hook | None = None,
    after_pass: Hook | None = None,
    operator: Operator | None = None,
    progress: Callable[[Progress], object] | None = None,
    ui: Ui = False,
) -> Result:
    """Measure a sequence, record it in `out`, and save the estimate there. Of a series, the last is returned.

    The sweeps come from `bench`; or from a simulated bench around the device `simulate`; or from the record of an
    earlier run, `recorded`. `interval` is the time from the start of one pass to the next, in seconds or as "10 min";
    without `passes` the series goes on until it is interrupted. Each hook gets a `Moment`. `trend` names the values
    that the trend of a series follows, as "S21@2.4GHz". The program `notify` is told what becomes of the run.

    Raises `InputError` if the input is refused or the estimate fails, and `Stopped` if `resume` can continue.
    """
    _check_choice(bench, simulate, recorded, bool(simulate_parts or vna or seed or realtime or used))
    check_method(method)
    check_whole("passes", passes, 1)
    check_whole("retries", retries, 0)
    interval = interval_seconds(interval)
    passes = passes or (None if interval else 1)
    hooks = Hooks(before_pass=before_pass, before_step=before_step, after_step=after_step, after_pass=after_pass)
    trend = [trend] if isinstance(trend, str) else list(trend)
    folder, notifier = Path(out), None if notify is None else Notifier(notify)
    refuse_occupied(folder)
    inputs = load_inputs(sequence, sweeps=False)

    with contextlib.ExitStack() as stack:
        playback, simulation = None, None
        if recorded is not None:
            earlier = stack.enter_context(Session(recorded))
            playback = Playback(earlier)
            inputs, loaded = playback.complete(inputs), playback.bench
        elif simulate is not None:
            given = None if bench is None else load_bench(bench)
            inputs, loaded, simulation = prepare(
                inputs, simulate, parts=simulate_parts, bench=given, vna=vna, seed=seed, realtime=realtime, used=used
            )
        else:
            assert bench is not None
            loaded = load_bench(bench)
        routing, warnings = checked_routing(inputs, loaded, method)
        assert inputs.sequence.sweep
        check_markers(trend, inputs.sequence.dut, inputs.sequence.sweep.frequencies(), passes)
        job = new_job(inputs, loaded, routing, simulation, retries=retries, warnings=warnings)
        header = replace(job.header, method=method, passes=passes, interval=interval, hooks=hooks.names, trend=trend)
        if playback:
            playback.match(inputs.sequence, routing, passes)
            standards = with_recorded_noise(earlier, job.standards) if job.standards else calibration(earlier)
            header = replace(header, source=f"record {earlier.header.id}", simulated=earlier.header.simulated)
            job = replace(job, header=header, standards=standards, borrowed=playback.planes)
        else:
            job, lender = borrow_calibration(replace(job, header=header))
            operator = choose_operator(job, operator, ui)
        job = with_cautions(job)

        stack.enter_context(claimed(folder))
        recorder = stack.enter_context(contextlib.closing(Recorder(folder)))
        series = Series(recorder, job.header, hooks, progress, notifier)
        with series.monitor.serving(ui), series.guarded():
            if playback:
                _record(series, job, playback.connect(None), playback, None)
            else:
                acquire(series, job, lender, operator)
            return series.finish()


def _check_choice(bench: object, simulate: object, recorded: object, simulation_options: bool) -> None:
    if bench is None and simulate is None and recorded is None:
        raise InputError("There is nothing to measure with. Give --bench FILE, or --simulate DEVICE.sNp to try it out.")
    if recorded is not None and not (bench is None and simulate is None):
        raise InputError("--recorded stands in for the bench. Leave out --bench and --simulate.")
    if simulate is None and simulation_options:
        raise InputError("--vna, --seed, --realtime, --used and --simulate-part describe a simulation. Add --simulate.")


def acquire(series: Series, job: Job, lender: Setup | None, operator: Operator | None) -> None:
    with open_instruments(series, job, job.bench.bench, job.header.retries) as (instruments, simulated_operator):
        try:
            setup = with_bench(instruments.connect(None), job.bench.bench)
        except Spent as spent:
            raise InputError(
                f"{spent}\nNothing was measured. Check that each instrument is on and connected, that no other "
                f"program holds it, and its address in {job.bench.bench.origin.name or 'the bench'}."
            ) from None
        read = partial(with_coefficients, job.bench, (*job.calibration, *job.steps))
        if not job.survey and (bench := instruments.with_switches(read)) is not job.bench:
            routing = route(job.inputs, bench)
            job = replace(job, bench=bench, as_built=routing.as_built, standards=routing.standards or job.standards)
        setup = checked_setup(job, setup, lender)
        _record(series, job, setup, instruments, simulated_operator or operator)


def _record(series: Series, job: Job, setup: Setup, source: Source, operator: Operator | None) -> None:
    if job.header.source == "bench":
        series.announce((*job.as_built.warnings, *job.header.warnings, *setup.warnings, *calibration_gaps(job, setup)))
    give_time_to_save(series, job, setup, source)
    series.recorder.event("start", f"The run of '{job.header.name}' starts.")
    series.recorder.create(job, setup)
    try:
        series.measure(job, setup.frequency, source, operator)
    except Unsupported:
        if not series.recorder.sweeps:  # the input has to change, and an empty record would only be in the way
            series.recorder.discard()
        raise

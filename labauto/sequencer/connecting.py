"""What starting and resuming share: taking hold of the instruments and the operator."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from labauto_drivers.operator import TerminalOperator
from labauto_drivers.protocols import Operator
from labauto_sequences import Bench, InputError

from ..bench.simulation.serving import serve
from ..findings import warning
from ..session.locks import InstrumentLocks
from ..session.store.entries import Setup
from ..session.store.job import Job
from ..session.store.passwords import lacks_passwords, units, without_passwords
from .acquisition import Source
from .instruments import Instruments
from .series import Series

_TIME_TO_SAVE = 20.0  # seconds


def choose_operator(job: Job, operator: Operator | None, ui: object) -> Operator | None:
    """Refuses now what would otherwise wait all night for an answer. None leaves the prompts to the console."""
    if not job.header.needs_operator or job.simulation:
        return None
    if ui:
        return operator
    if operator is None and not TerminalOperator.available():
        first = next((step.name for step in (*job.calibration, *job.steps) if step.manual), job.steps[0].name)
        raise InputError(
            f"{job.inputs.sequence.where()}: step '{first}' needs somebody to make connections, and there is no "
            "terminal to ask at. Run it from a terminal or with --ui, pass `operator=` from Python, or wire the step "
            "to a switch."
        )
    return operator or TerminalOperator()


def give_time_to_save(series: Series, job: Job, setup: Setup, source: Source) -> None:
    """A warning is of no use if the sweep that does the harm follows at once. A question would hold up a script."""
    at_risk = any(finding.code == "vna-save-calibration" for finding in setup.warnings)
    watched = series.monitor.console or TerminalOperator.available()
    if at_risk and watched and job.header.source == "bench" and not job.simulation:
        series.monitor.warn(warning("time-to-save", seconds=_TIME_TO_SAVE), passing=True)
        series.monitor.wait(_TIME_TO_SAVE, source.wait)


@contextlib.contextmanager
def open_instruments(
    series: Series, job: Job, bench: Bench, retries: int, recorded: Setup | None = None
) -> Iterator[tuple[Instruments, Operator | None]]:
    """The instruments, not yet connected, and the simulated operator if there is one. The bench is left safe.

    `recorded` is the latest set-up of a run that is resumed.
    """
    with contextlib.ExitStack() as stack:
        operator, locks = None, None
        if job.simulation:
            before = series.recorder.sweeps
            served = stack.enter_context(serve(job.inputs, job.bench, job.simulation, sweeps_before=before))
            bench, operator = served.bench, served.operator
        else:
            locks = stack.enter_context(InstrumentLocks())
            locks.claim_addresses(unit["address"] for _, unit in units(bench.to_data()))
        instruments = Instruments(
            bench, job.inputs.sequence, retries, series.recorder, series.monitor.warn, locks, recorded
        )
        instruments.outage = series.outage
        stack.callback(instruments.close)
        stack.push(lambda _kind, error, _traceback: instruments.give_back(error))
        with series.leaving_safe(instruments):
            yield instruments, operator


def with_bench(setup: Setup, bench: Bench) -> Setup:
    """Noting the bench file in use, so that `resume` needs none."""
    data, file = without_passwords(bench), Path(bench.origin.name).absolute()
    return replace(setup, bench=data, bench_file=str(file) if lacks_passwords(data) and file.is_file() else None)

"""From what the user gave to a job that can work, with no instrument touched."""

import time
import uuid
from dataclasses import replace

from labauto_sequences import InputError
from labauto_sequences.sequence import repeats
from labauto_sequences.units import parse_quantity

from .. import __version__
from ..bench.calibration.raw_sequence import check_calibration, with_standards
from ..bench.power import check_request, rf_warnings
from ..bench.routing.route import Routing, route
from ..bench.simulation.serving import Simulation
from ..core.arrays import Real
from ..core.closed_forms import METHODS, applicable
from ..core.progress import stage
from ..estimation.coverage import coverage_findings
from ..estimation.experiments import build_experiment
from ..files.coverage_comment import Correction
from ..files.grids import same_grid
from ..findings import Finding, warning
from ..inputs import BenchInputs, Inputs, likely_causes
from ..messages import sentences
from ..messages.closed_forms import lack
from ..planner.dry_run.feasibility import dry_run
from ..session.changes import all_changes, swap
from ..session.replay.borrowing import borrow
from ..session.store.entries import VNA, Header, Setup
from ..session.store.job import Job


def check_whole(name: str, value: object, least: int) -> None:
    if value is not None and (isinstance(value, bool) or not isinstance(value, int) or value < least):
        raise InputError(f"{name}: {value!r} will not do. Give a whole number, {least} or more.")


def interval_seconds(interval: float | str | None) -> float | None:
    if interval is None:
        return None
    try:
        seconds = parse_quantity(interval, "s")
    except ValueError as error:
        raise InputError(f"interval: {error}.") from None
    if not 0 < seconds <= 366 * 86400:
        raise InputError(f"interval: {interval!r} will not do. Give a time above zero, and under a year.")
    return seconds


def new_job(
    inputs: Inputs,
    bench: BenchInputs,
    routing: Routing,
    simulation: Simulation | None,
    *,
    retries: int,
    warnings: list[Finding],
) -> Job:
    """One pass with no hooks, which starts now."""
    header = Header(
        id=str(uuid.uuid4()),
        name=inputs.sequence.name,
        started=time.time(),
        version=__version__,
        steps=len(routing.steps),
        sweeps_per_pass=sum(repeats(inputs.sequence)),
        needs_operator=routing.needs_operator,
        source="bench" if simulation is None else "simulation",
        simulated=simulation is not None,
        method="auto",
        passes=1,
        interval=None,
        retries=retries,
        hooks=[],
        warnings=warnings,
    )
    return Job(
        header, inputs, bench, routing.as_built, routing.steps, routing.calibration, routing.standards, simulation
    )


@stage("checking")
def checked_routing(inputs: Inputs, bench: BenchInputs, method: str) -> tuple[Routing, list[Finding]]:
    """The routing and the dry run's warnings, or a refusal."""
    sequence = inputs.sequence
    if sequence.sweep is None:
        raise InputError(
            f"{sequence.where()}: it has no `sweep`, so there is nothing to set the VNA to. "
            "Add one, such as `sweep: {start: 1 MHz, stop: 1 GHz, points: 201}`."
        )
    check_request(sequence, bench.bench)
    routing = route(inputs, bench)
    check = dry_run(with_standards(routing.as_built, routing.standards) if routing.standards else routing.as_built)
    if check.refusal:
        causes = likely_causes([*inputs.warnings, *bench.warnings])
        raise InputError("\n".join([check.refusal, *sentences(routing.warnings), *causes]))
    if method in METHODS:
        experiment = build_experiment(routing.as_built, sequence.sweep.frequencies())
        if unfit := applicable(method, experiment):
            raise InputError(
                f"{sequence.where('steps')}: --method {method} does not fit: {lack(unfit.code, unfit.facts)} "
                "Add what it lacks, or leave --method out."
            )
    return routing, [*check.findings, *rf_warnings(sequence, bench.bench)]


def borrow_calibration(job: Job) -> tuple[Job, Setup | None]:
    """The job with a copy of the earlier run's calibration that its bench names, and that run's set-up."""
    bench = job.bench.bench
    if bench.calibration is None or bench.calibration.source is None:
        return job, None
    standards, planes, setup = borrow(job.bench, bench.calibration.source, job.steps)
    return replace(job, standards=standards, borrowed=planes), setup


def with_cautions(job: Job) -> Job:
    return replace(job, header=replace(job.header, warnings=[*job.header.warnings, *job.cautions()]))


def checked_setup(job: Job, setup: Setup, lender: Setup | None) -> Setup:
    """What only the VNA's own answers can show."""
    if lender and job.standards:
        place = job.bench.bench.where("calibration", "from")
        if change := swap(VNA, lender.identities.get(VNA), setup.identities[VNA]):
            raise InputError(f"{place}: that calibration is of another instrument ({change}). Calibrate this one.")
        check_calibration(job.standards, job.as_built, setup.frequency, place)
        if changes := all_changes(lender, setup):
            setup = replace(setup, warnings=[*setup.warnings, warning("setup-unlike-calibration", changes=changes)])
    check_parts_cover(job, setup.frequency)
    return setup


def calibration_gaps(job: Job, setup: Setup) -> list[Finding]:
    """What the result will say of the VNA's own calibration, while there is still time to calibrate."""
    return list(coverage_findings((Correction(setup.coverage, step.parameters) for step in job.steps), setup.frequency))


def check_parts_cover(job: Job, frequency: Real) -> None:
    """A VNA that moved the sweep may have left the range of the part data."""
    sweep = job.inputs.sequence.sweep
    if sweep and not same_grid(sweep.frequencies(), frequency):
        build_experiment(job.as_built, frequency)
    if job.standards:
        build_experiment(with_standards(job.as_built, job.standards), frequency)

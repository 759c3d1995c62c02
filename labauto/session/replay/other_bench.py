"""A recorded run as it would have been described by another bench file."""

from collections.abc import Iterable
from dataclasses import replace

from labauto_sequences import Bench, InputError

from ...bench.routing.rebuilding import rebuild, same_bench
from ...bench.wiring.graph import WiringGraph
from ...bench.wiring.measured import check_band
from ...inputs import BenchInputs
from ..store.entries import WHOLE_RUN, RecordedSweep
from ..store.job import Job, read_job
from ..store.reader import Session

_OF_THE_BENCH = ("relays-taken-as-perfect", "bench-data-old")
_OF_THE_INSTRUMENTS = ("forward-only", "load-match-uncorrected", "librecal-thru-wrong")


def on_bench(session: Session, number: int, given: BenchInputs) -> Job:
    """For this pass. Refuses other wiring, and data that do not cover the sweeps."""
    job = read_job(session)
    recorded = job.bench
    if latest := session.setup().bench:  # `resume` may have corrected a channel number
        switches = Bench.from_data(dict(latest), recorded.bench.origin).switches
        recorded = replace(recorded, bench=recorded.bench.model_copy(update={"switches": switches}))
    bench = same_bench(given, recorded)
    sweeps = sorted([*session.sweeps(WHOLE_RUN), *session.sweeps(number)], key=lambda sweep: sweep.id)
    for setup in {sweep.setup for sweep in sweeps}:
        check_band(bench.bench, session.setup(setup).frequency)
    _check_borrowed(job, bench)
    # The sweep that was asked for may be wider than the one that the VNA gave.
    inputs = job.inputs.with_keys(sweep=None)
    standards = job.standards and job.standards.with_keys(sweep=None)
    left = _left_on(sweeps) if not job.header.played_back else {}
    as_built, standards = rebuild(inputs, bench, job.steps, job.calibration, standards, left)
    kept = [finding for finding in job.as_built.warnings if finding.code in _OF_THE_INSTRUMENTS]
    job = replace(
        job, bench=bench, as_built=replace(as_built, warnings=(*as_built.warnings, *kept)), standards=standards
    )
    warnings = [finding for finding in job.header.warnings if finding.code not in _OF_THE_BENCH]
    return replace(job, header=replace(job.header, warnings=[*warnings, *job.cautions()]))


def _check_borrowed(job: Job, bench: BenchInputs) -> None:
    """The standards of an earlier run cannot be built anew, so what they removed must stay out of the netlists."""
    if not job.borrowed:
        return
    graph = WiringGraph(bench)
    described = graph.measured | {name for name, relay in graph.relays.items() if relay.states}
    removed = {name for port in job.borrowed.removed for name in job.borrowed.names(port)} | {*job.borrowed.uneven}
    if twice := sorted(removed & described):
        raise InputError(
            f"{bench.bench.where()}: the run took its calibration from an earlier one, which removes {twice[0]} "
            "already, so these data would remove it twice. Measure again, with `standards` in place of `from`."
        )


def _left_on(sweeps: Iterable[RecordedSweep]) -> dict[str, dict[str, str]]:
    """For each step, the throws that are known in all its sweeps. A relay stays where an earlier step put it."""
    by_step: dict[str, dict[str, str]] = {}
    throws: dict[str, str] = {}
    before = None
    for sweep in sweeps:
        if before != (sweep.id - 1, sweep.setup):  # the run was resumed, or sweeps in between are not in use
            throws = {}
        before = sweep.id, sweep.setup
        throws = throws | {relay: throw for unit in sweep.positions.values() for relay, throw in unit.items()}
        if sweep.kind != "drift":
            by_step[sweep.step] = dict(by_step.get(sweep.step, throws).items() & throws.items())
    return by_step

"""Estimating from a record.

A run ends by doing just this, so a replay gives the same numbers.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

from labauto_sequences import Bench, InputError

from ...bench.characterisation.bench_file import write_bench
from ...bench.characterisation.estimating import estimate_paths
from ...bench.loading import load_bench
from ...core.model.errors import DRIFT
from ...estimation import check_method
from ...estimation.band import BandLimits, GivenBand, estimate_in_band
from ...files.result_folder.writing import check_folder, check_not_a_run
from ...findings import Finding
from ...inputs import BenchInputs, StrPath, likely_causes
from ...messages import in_words, message
from ...report import save_result
from ...result import Result, with_findings
from ...trend.markers import check_markers
from ..status import gaps
from ..store.job import read_inputs, read_job, read_survey
from ..store.reader import Session
from .assembly import assemble, choose_pass, unfinished
from .corrections import Corrections, PartData
from .drift_checks import odd_check
from .provenance import events, provenance
from .trends import fill_trend, new_trend, write_trend


def replay(
    session: StrPath,
    *,
    out: StrPath | None = None,
    method: str | None = None,
    without: Collection[str] = (),
    parts: PartData | StrPath | None = None,
    pass_number: int | None = None,
    band: GivenBand | None = None,
    bench: Bench | StrPath | None = None,
    trend: Collection[str] = (),
) -> Result:
    """Estimate again from a run's record alone, which is never altered. `out` gets the result's files.

    `method` defaults to the run's. `without` names steps or standards to leave out, or drift checks as "drift 1".
    `parts` corrects part data: a mapping of names to parts or networks, or a YAML file with a `parts` key. Of a
    series, the last complete pass is the default. `band` limits it to some frequencies, as in `estimate`.
    `bench` describes the same wiring with other data, such as those of `characterise`.

    Of a series, `out` also gets the trend, unless one pass is chosen. `trend` names other values for it than the run's.
    """
    if method is not None:
        check_method(method)
    without = [without] if isinstance(without, str) else list(without)
    trend = [trend] if isinstance(trend, str) else list(trend)
    if trend and (out is None or pass_number is not None):
        raise InputError("--trend: a trend is of all passes, and is written to a folder. Give --out, and no --pass.")
    corrections = Corrections.load(parts) if parts else None
    changes = [f"without {', '.join(without)}"] if without else []
    if loaded := None if bench is None else load_bench(bench):
        changes.append(f"with the data of {loaded.bench.origin.name or loaded.bench.name}")
    if limits := BandLimits.parse(band):
        changes.append(f"only {limits}")
        if out is not None:
            check_not_a_run(Path(out))

    estimate = partial(
        _replay_pass, session, method=method, without=without, corrections=corrections, loaded=loaded, limits=limits
    )
    with Session(session) as record:
        if out is not None:
            check_folder(Path(out), record=record.path)
        number, whole = choose_pass(record, pass_number), pass_number is None and record.header.passes != 1
        if trend:
            dut = read_inputs(record, "as_built").sequence.dut
            check_markers(trend, dut, record.setup(1).frequency, record.header.passes)
        result = estimate(number, out=out, changes=changes, notes=gaps(record) if whole else [])
        if whole and out is not None:
            anew = bool(changes or corrections or method not in (None, record.header.method))
            remade = new_trend(record, Path(out), trend, limits)
            fill_trend(remade, record, lambda n: result if n == number else estimate(n), anew=anew, pending=True)
            remade.end(f"Made from the record, with the passes up to {record.latest_pass()}.", good=True)
            for failure in write_trend(remade):
                in_words()(failure)
    return result


def _replay_pass(
    session: StrPath,
    number: int,
    *,
    method: str | None,
    without: Collection[str],
    corrections: Corrections | None,
    loaded: BenchInputs | None,
    limits: BandLimits | None,
    out: StrPath | None = None,
    changes: Iterable[str] = (),
    notes: Iterable[Finding] = (),
) -> Result:
    with Session(session) as record:
        job = read_job(record) if _is_survey(record) else None
        if job and (loaded or limits or method not in (None, "auto")):
            raise InputError(
                f"{record.path}: this run measured the bench itself. Leave out --bench, --band and --method."
            )
        assembly = assemble(record, number, without=without, corrections=corrections, bench=loaded)
        if assembly.corrected:
            changes = [*changes, f"corrected {', '.join(assembly.corrected)}"]
        history, origin = events(record, number), provenance(record, number, assembly, changes)
        _refuse_damage(record, number, len(assembly.inputs.sequence.steps) + assembly.left_out)
        warnings, lacking = [*record.damage_warnings(), *notes], unfinished(record, number)
        method = method or ("auto" if record.omission(number).method_unfit else record.header.method)
        simulated = record.header.simulated
        setup = record.setup(assembly.sweeps[-1].setup)

    try:
        if job and job.survey:
            result, measured = estimate_paths(job.survey, assembly.inputs, job.inputs, job.bench)
        else:
            result = estimate_in_band(assembly.inputs, method, limits)
    except InputError as error:
        causes = likely_causes(corrections.warnings if corrections else ())
        causes += map(message, lacking)
        raise InputError("\n".join([str(error), *causes])) from None
    if result.budget.get(DRIFT) and (advice := odd_check(assembly.sweeps)):
        warnings.append(advice)
    result = replace(
        with_findings(result, warnings),
        simulated=simulated,
        events=[*result.events, *history],
        provenance={**result.provenance, **origin},
    )
    if out is not None:
        save_result(result, Path(out))
        if job:
            write_bench(job.bench, setup.bench, measured, assembly.sweeps[-1].time, Path(out), simulated=simulated)
    return result


def _is_survey(record: Session) -> bool:
    """An ordinary run is estimated without its `routing`, so damage there must not stop that."""
    try:
        return read_survey(record) is not None
    except InputError:
        return False


def _refuse_damage(record: Session, number: int, steps: int) -> None:
    """A result from part of the sweeps must be asked for."""
    unlisted = ("sweeps", None) in record.database.damage
    lost_steps = record.pass_state(number).measured and steps < record.header.steps
    if record.lost_sweeps() or unlisted or lost_steps:
        raise InputError(
            f"{record.path}: it is damaged: {', '.join(record.damage()) or 'sweeps are missing'}. Use a backup; or "
            "save what is intact with `labauto export`; or let `labauto resume` measure the lost sweeps again."
        )

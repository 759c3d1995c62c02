"""Estimating from a record. A run ends by doing just this, so a replay gives the same numbers."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from labauto_sequences import InputError

from ..core.fitting.uncertainty import DRIFT
from ..estimation import check_method, estimate_inputs
from ..files.results import check_folder
from ..inputs import StrPath, likely_causes
from ..report import save_result
from ..result import Result
from .assembly import UNFINISHED, assemble, choose_pass
from .corrections import Corrections, PartData
from .drift_checks import odd_check
from .provenance import events, provenance
from .reader import Session


def replay(
    session: StrPath,
    *,
    out: StrPath | None = None,
    method: str | None = None,
    without: Collection[str] = (),
    parts: PartData | StrPath | None = None,
    pass_number: int | None = None,
) -> Result:
    """Estimate again from a run's record alone, which is never altered. `out` gets the result's files.

    `method` defaults to the run's. `without` names steps to leave out, or drift checks as "drift 1". `parts` corrects
    part data: a mapping of names to parts or networks, or a YAML file with a `parts` key. Of a series, the last
    complete pass is the default.
    """
    if method is not None:
        check_method(method)
    without = [without] if isinstance(without, str) else list(without)
    corrections = Corrections.load(parts) if parts else None
    changes = [f"without {', '.join(without)}"] if without else []

    with Session(session) as record:
        if out is not None:
            check_folder(Path(out), record=record.path)
        number = choose_pass(record, pass_number)
        assembly = assemble(record, number, without=without, corrections=corrections)
        changes += [f"corrected {', '.join(assembly.corrected)}"] if assembly.corrected else []
        history, origin = events(record, number), provenance(record, number, assembly, changes)
        _refuse_damage(record, number, len(assembly.measured.sequence.steps) + assembly.left_out)
        warnings, unfinished = record.damage_warnings(), not record.pass_state(number).measured
        method, simulated = method or record.header.method, record.header.simulated

    try:
        result = estimate_inputs(assembly.inputs(), method)
    except InputError as error:
        causes = likely_causes(corrections.warnings if corrections else ()) + [UNFINISHED] * unfinished
        raise InputError("\n".join([str(error), *causes])) from None
    if result.budget.get(DRIFT) and (advice := odd_check(assembly.sweeps)):
        warnings.append(advice)
    result = replace(
        result,
        warnings=[*result.warnings, *warnings],
        simulated=simulated,
        events=[*result.events, *history],
        provenance={**result.provenance, **origin},
    )
    if out is not None:
        save_result(result, Path(out))
    return result


def _refuse_damage(record: Session, number: int, steps: int) -> None:
    """A result from part of the sweeps must be asked for."""
    unlisted = ("sweeps", None) in record.database.damage
    lost_steps = record.pass_state(number).measured and steps < record.header.steps
    if record.lost_sweeps() or unlisted or lost_steps:
        raise InputError(
            f"{record.path}: it is damaged: {', '.join(record.damage()) or 'sweeps are missing'}. Use a backup; or "
            "save what is intact with `labauto export`; or let `labauto resume` measure the lost sweeps again."
        )

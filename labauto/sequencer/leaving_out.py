"""Going on without some steps: whether the rest will do, and what it costs."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from labauto_sequences import InputError
from labauto_sequences.errors import suggest
from labauto_sequences.pins import parameter_name
from labauto_sequences.sequence import repeats
from labauto_sequences.wording import listed

from ..bench.calibration.raw_sequence import with_standards
from ..core.arrays import Real
from ..core.closed_forms import METHODS, applicable
from ..core.model.experiment import Experiment
from ..core.threads import one_blas_thread
from ..estimation.experiments import build_experiment
from ..findings import Finding, warning
from ..inputs import Inputs
from ..planner.design.forecast import forecast_points, rms, uncertainty
from ..planner.design.foresight import foreseen
from ..planner.dry_run.feasibility import DryRun, judge, thinned
from ..session.store.entries import WHOLE_RUN, Omission
from ..session.store.job import Job, is_borrowed
from ..session.store.reader import Session
from .visits import Held

_MOST_FORECAST = 1000  # steps


@dataclass(frozen=True)
class Revision:
    """What `--without` and `--again` make of the steps that a run leaves out."""

    omission: Omission
    completed: list[int]  # the passes that lacked only these steps
    taken_back: bool


def revise(job: Job, session: Session, without: Collection[str], again: Collection[str]) -> Revision:
    """Raises `InputError`, with what would help, if the other steps do not determine the device."""
    _check_names(job, without, session)
    if both := [name for name in without if name in again]:
        raise InputError(f"Step '{both[0]}' is given to both --again and --without. Choose one.")
    standing = session.omission()
    taken_back = any(name in again for name in standing.steps)
    if not (without or taken_back):
        return Revision(standing, [], False)
    names = [name for name in dict.fromkeys([*standing.steps, *without]) if name not in again]
    omission = _omission(job, names, session.setup().frequency) if names else Omission()
    passes = sorted({*session.missed_passes(), session.latest_pass()}) if without else []
    completed = [n for n in passes if not session.pass_state(n).measured and Held(session, n, names).is_complete(job)]
    return Revision(omission, completed, taken_back)


def _check_names(job: Job, names: Collection[str], session: Session) -> None:
    if names and job.survey:
        raise InputError(
            f"{session.path}: this run measures the bench itself, and needs every step. Mend the relay and resume, or "
            "take its throw out of the bench file and start again."
        )
    known = [step.name for step in (*job.steps, *job.calibration)]
    for name in names:
        if name not in known:
            raise InputError(f"{session.path}: it has no step '{name}' to leave out. {suggest(name, known)}")


def _without(job: Job, names: Collection[str]) -> Inputs:
    """As the estimate will get it. A name that a step and a standard share means the step."""

    def rest(inputs: Inputs, gone: Collection[str]) -> Inputs:
        steps = tuple(step for step in inputs.sequence.steps if step.name not in gone)
        if not steps:
            raise InputError(f"{inputs.sequence.where('steps')}: none is left.")
        return inputs.with_keys(steps=steps, drift=None)

    as_built = rest(job.as_built, names)
    if not any(pin.part == "dut" for links in as_built.links() for link in links for pin in link):
        raise InputError(f"{as_built.sequence.where('steps')}: none with the device is left.")
    if not job.standards:
        return as_built
    standards = rest(job.standards, job.standards_among(names))
    return with_standards(as_built, standards, borrowed=is_borrowed(job.standards))


@one_blas_thread()
def can_spare(job: Job, names: Collection[str], frequency: Real) -> bool:
    try:
        _judged(_without(job, names), frequency, rivals=False)
    except InputError:
        return False
    return True


def _judged(inputs: Inputs, frequency: Real, *, rivals: bool) -> tuple[Experiment, DryRun]:
    experiment = build_experiment(inputs, thinned(frequency, len(inputs.sequence.steps)))
    if (tried := judge(inputs.sequence, None, experiment, None, rivals=rivals)).refusal:
        raise InputError(tried.refusal)
    return experiment, tried


@one_blas_thread()
def _omission(job: Job, names: list[str], frequency: Real) -> Omission:
    try:
        experiment, after = _judged(rest := _without(job, names), frequency, rivals=True)
    except InputError as error:
        raise InputError(
            f"The run cannot do without {listed(names, 'step')}.\n{error}\nSteps cannot be added to a run. Mend the "
            "bench and resume it, or start a new run with such steps."
        ) from None
    before = _judged(whole := _without(job, ()), frequency, rivals=True)[1]
    unfit = job.header.method in METHODS and bool(applicable(job.header.method, experiment))
    cost = warning(
        "left-out-cost",
        steps=names,
        **_growth(whole, rest, frequency),
        free_signs=[group for group in after.free_signs if group not in before.free_signs],
        rivals=bool({a.kind for a in after.ambiguities} - {"sign", *(a.kind for a in before.ambiguities)}),
        method=job.header.method if unfit else None,
    )
    findings: list[Finding] = [*(warning("step-left-out", step=name, asked=True) for name in names), cost]
    counts = zip(job.steps, repeats(job.inputs.sequence), strict=True)
    return Omission(names, sum(count for step, count in counts if step.name in names), unfit, findings)


def _growth(whole: Inputs, rest: Inputs, frequency: Real) -> dict[str, object]:
    """The factors by which the uncertainty of a typical device grows: overall, and where it grows most."""
    if (steps := len(whole.sequence.steps)) > _MOST_FORECAST:
        return {}
    points = forecast_points(frequency, steps, whole.sequence, guessed=False)
    before, after = (uncertainty(foreseen(inputs, points), None) for inputs in (whole, rest))
    each = np.sqrt(np.nanmean(after**2, axis=0) / np.nanmean(before**2, axis=0))
    row, column = divmod(int(np.argmax(np.nan_to_num(each.T).round(6))), len(each))[::-1]
    worst = {"parameter": parameter_name(row + 1, column + 1), "most": each[row, column]}
    return {"growth": rms(after) / rms(before), **worst}


def on_dead_throws(job: Job, dead: Mapping[str, Collection[str]], session: Session, failed: str) -> list[str]:
    """The steps that need one of these throws and have yet to be measured, in this pass or in a later one."""
    number = session.latest_pass()
    done = {sweep.step for own in (WHOLE_RUN, number) for sweep in session.sweeps(own)} - {failed}
    if number != job.header.passes:
        done -= {step.name for step in job.steps}
    done.update(session.omission(number).steps)
    return [step.name for step in (*job.calibration, *job.steps) if step.name not in done and step.needs(dead)]

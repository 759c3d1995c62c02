"""From a record to the inputs of an estimate: the as-built sequence, with the stored sweeps as its files."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import skrf as rf

from labauto_sequences import InputError, Sequence
from labauto_sequences.errors import suggest
from labauto_sequences.pins import parameter_name, parse_wires, parts_in

from ...bench.calibration.raw_sequence import with_standards
from ...core.arrays import Real
from ...files.coverage_comment import Correction, coverage_comment
from ...files.grids import as_network, resample, same_grid
from ...findings import Finding, warning
from ...inputs import BenchInputs, Inputs
from ..changes import setup_warnings
from ..store.entries import WHOLE_RUN, RecordedSweep
from ..store.job import is_borrowed, read_inputs, read_standards
from ..store.reader import Session
from .corrections import Corrections
from .drift_checks import check_name, omission_warnings
from .other_bench import on_bench

SYSTEM_IMPEDANCE = 50.0


@dataclass(frozen=True)
class Assembly:
    """One pass of a record."""

    inputs: Inputs  # with the sweeps as the VNA gave them, and any host calibration as `calibration`
    sweeps: list[RecordedSweep]
    used: set[int]  # the ids of these and of the calibration's
    left_out: int  # steps
    corrected: list[str]  # parts


def file_name(folder: str, number: int, label: str, ports: int) -> str:
    """Safe and distinct on any system, whatever the label."""
    plain = re.sub(r"[^A-Za-z0-9_+-]+", "-", label).strip("-")[:40]
    return f"{folder}/{number:04}{'-' * bool(plain)}{plain}.s{ports}p"


def choose_pass(session: Session, wanted: int | None) -> int:
    """By default the last pass that is complete, or the first."""
    latest = session.latest_pass()
    if wanted is None:
        return next((n for n in range(latest, 0, -1) if session.pass_state(n).measured), latest)
    if not 1 <= wanted <= latest:
        raise InputError(f"{session.path}: it has no pass {wanted}. Choose one from 1 to {latest}.")
    return wanted


def assemble(
    session: Session,
    number: int,
    *,
    without: Collection[str] = (),
    corrections: Corrections | None = None,
    bench: BenchInputs | None = None,
) -> Assembly:
    """Takes what is intact; `session.damage()` then says what was not. `bench` has other data for the same wiring."""
    as_built, standards, header = read_inputs(session, "as_built"), read_standards(session), session.header
    if bench:
        job = on_bench(session, number, bench)
        as_built, standards, header = job.as_built, job.standards, job.header
    state, omission = session.pass_state(number), session.omission(number)
    without = [*without, *omission.steps]
    names = [step.name for step in as_built.sequence.steps]
    kit = [step.name for step in standards.sequence.steps if step.name not in names] if standards else []
    spared = set(without) & set(kit)
    sweeps = _latest_sweeps(session, number)
    standards_sweeps = [sweep for sweep in _latest_sweeps(session, WHOLE_RUN) if sweep.step not in spared]
    checks = [sweep for sweep in sweeps if sweep.kind == "drift"]
    for name in without:
        if name not in (known := [*names, *kit, *map(check_name, checks)]):
            raise InputError(f"{session.path}: it has no step '{name}' to leave out. {suggest(name, known)}")
    if kit and spared == set(kit):
        raise InputError(f"{session.path}: that leaves out every standard. Keep some.")

    steps = [sweep for sweep in sweeps if sweep.kind != "drift" and sweep.step not in without]
    have = {sweep.step for sweep in steps}
    on_device = [step.name for step in as_built.sequence.steps if "dut" in parts_in(parse_wires(step.connect.items()))]
    if set(without) >= set(on_device):
        raise InputError(f"{session.path}: that leaves out every step with the device. Keep some.")
    if have.isdisjoint(on_device):
        if session.damage():
            raise InputError(f"{session.path}: it is damaged, and no sweep of pass {number} is intact. Use a backup.")
        if state.missed and number != header.passes:
            raise InputError(f"{session.path}: pass {number} was missed, and has no sweep. Choose another with --pass.")
        raise InputError(f"{session.path}: it holds no sweep of the device yet. `labauto resume` goes on measuring.")
    unwanted = set(without) - set(names) - spared
    kept = [check for check in checks if check.step in have and check_name(check) not in unwanted]
    sweeps = sorted([*steps, *kept], key=lambda sweep: sweep.id)
    used = [*standards_sweeps, *sweeps]
    warnings = [*header.warnings, *setup_warnings(session, {sweep.setup for sweep in used}), *omission.findings]
    if missing := [name for name in names if name not in have and name not in without]:
        warnings.append(warning("steps-missing", steps=missing, missing=len(missing), of=len(names)))
    withdrawn = session.withdrawn(number)
    if stale := [sweep.step for sweep in used if sweep.id in withdrawn]:
        warnings.append(warning("sweeps-withdrawn", steps=list(dict.fromkeys(stale))))
    warnings += unfinished(session, number)
    if (drift := as_built.sequence.drift) and drift.step not in have:
        warnings.append(warning("drift-step-left-out", step=drift.step))
    else:
        warnings += omission_warnings(checks, unwanted, steps)

    inputs, corrected = _with_sweeps(as_built, sweeps, session), list[str]()
    if standards:
        swept = _swept(standards, standards_sweeps, session, spared)
        inputs = with_standards(inputs, swept, borrowed=is_borrowed(standards))
    if corrections:
        inputs, corrected = corrections.apply(inputs)
    inputs = replace(inputs, warnings=(*inputs.warnings, *warnings))
    return Assembly(inputs, sweeps, {s.id for s in used}, len(set(without) & set(names)), corrected)


def unfinished(session: Session, number: int) -> list[Finding]:
    state = session.pass_state(number)
    if state.missed and number != session.header.passes:  # `resume` does not come back to it
        return [warning("pass-missed", number=number, cause=state.missed)]
    return [] if state.measured else [warning("unfinished")]


def _latest_sweeps(session: Session, number: int) -> list[RecordedSweep]:
    """Those in use. A step that waits to be measured again keeps its last ones until then."""
    sweeps = list(session.sweeps(number))
    if number != WHOLE_RUN and session.pass_state(number).measured:
        return sweeps
    have = {sweep.step for sweep in sweeps if sweep.kind != "drift"}
    stale: dict[str, list[RecordedSweep]] = {}
    for sweep in session.withdrawn_sweeps(number):
        if sweep.kind != "drift" and sweep.step not in have:
            stale[sweep.step] = [*(old for old in stale.get(sweep.step, ()) if old.take < sweep.take), sweep]
    return [*sweeps, *(sweep for group in stale.values() for sweep in group)]


def calibration(session: Session) -> Inputs | None:
    """The host calibration's steps with their raw sweeps: this run's own, or the copy that it took of another's."""
    standards = read_standards(session)
    if not standards:
        return None
    spared = set(session.omission().steps) - {step.name for step in read_inputs(session, "as_built").sequence.steps}
    return _swept(
        standards, [sweep for sweep in session.sweeps(WHOLE_RUN) if sweep.step not in spared], session, spared
    )


def _swept(standards: Inputs, sweeps: list[RecordedSweep], session: Session, without: Collection[str] = ()) -> Inputs:
    steps = tuple(step for step in standards.sequence.steps if step.name not in without)
    if is_borrowed(standards):
        return standards.with_keys(steps=steps)
    if missing := {step.name for step in steps} - {sweep.step for sweep in sweeps}:
        raise InputError(
            f"{session.path}: its calibration has no intact sweep of '{min(missing)}'. `labauto resume` measures it."
        )
    return _with_sweeps(standards, sweeps, session)


def _with_sweeps(inputs: Inputs, sweeps: list[RecordedSweep], session: Session) -> Inputs:
    """Steps without a sweep are dropped."""
    axes = {number: session.setup(number).frequency for number in sorted({sweep.setup for sweep in sweeps})}
    frequency, warnings = _common_axis(list(axes.values()), session)
    exact = {number for number, axis in axes.items() if same_grid(axis, frequency)}
    networks: dict[str, rf.Network] = {}

    def files(group: Iterable[RecordedSweep]) -> list[str]:
        names = []
        for sweep in sorted(group, key=lambda sweep: sweep.take):
            s = sweep.matrix()
            if sweep.setup not in exact:
                s = resample(as_network(axes[sweep.setup], s), frequency, str(session.path))
            names.append(file_name("sweeps", sweep.id, sweep.step, len(sweep.ports)))
            networks[names[-1]] = as_network(frequency, s, SYSTEM_IMPEDANCE)
            covers = session.setup(sweep.setup).coverage
            networks[names[-1]].comments = coverage_comment(Correction(covers, sweep.parameters))
        return names

    by_step: dict[str, list[RecordedSweep]] = {}
    for sweep in sweeps:
        if sweep.kind != "drift":
            by_step.setdefault(sweep.step, []).append(sweep)
    data = inputs.sequence.to_data()
    data["steps"] = [
        {**_valid_values(by_step[step["name"]][0]), **step, "file": files(by_step[step["name"]]), "ports": None}
        for step in data["steps"]
        if step["name"] in by_step
    ]
    if (drift := data.pop("drift", None)) and drift["step"] in by_step:
        data["drift"] = {**drift, "files": files(sweep for sweep in sweeps if sweep.kind == "drift")}
    sequence = Sequence.from_data(data, inputs.sequence.origin)
    return Inputs(sequence, {**inputs.networks, **networks}, (*inputs.warnings, *warnings))


def _valid_values(sweep: RecordedSweep) -> Mapping[str, Any]:
    """So that no unmeasured entry is ever taken for a zero."""
    if len(sweep.parameters) == len(sweep.ports) ** 2:
        return {}
    return {"measure": [parameter_name(*parameter) for parameter in sweep.parameters]}


def _common_axis(axes: list[Real], session: Session) -> tuple[Real, list[Finding]]:
    """There is more than one only if a resumed run was told to accept another sweep."""
    if all(same_grid(axis, axes[0]) for axis in axes):
        return axes[0], []
    coarsest = max(axes, key=lambda axis: np.ptp(axis) / len(axis))
    shared = coarsest[(coarsest >= max(axis[0] for axis in axes)) & (coarsest <= min(axis[-1] for axis in axes))]
    if not len(shared):
        raise InputError(f"{session.path}: its sweeps share no frequencies. Measure the older steps again.")
    return shared, [warning("sweeps-interpolated", grid=(len(shared), shared[0], shared[-1]))]

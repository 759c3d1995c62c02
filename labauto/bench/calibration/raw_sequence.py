"""Host calibration: a run's standards as the `calibration` of its as-built sequence, whose sweeps stay raw.

A standard counts as the whole known network that the VNA saw, with any measured cable or switch state in front
of it. So the reference planes are those of the as-built netlists, and nothing is removed twice.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np
import skrf as rf

from labauto_sequences import InputError, Part, Step
from labauto_sequences.figures import Figure
from labauto_sequences.pins import Terminal, Wire, parse_wires, parts_in, wires_text
from labauto_sequences.sequence import CalibrationStep
from labauto_sequences.wiring import vna_ports

from ...core.arrays import Complex, Real
from ...core.calibration import calibrate
from ...estimation.experiments import build_experiment, refused
from ...files.grids import as_network, describe_grid, same_grid
from ...findings import Refusal
from ...inputs import Inputs
from ..wiring.catalogue import file_key, same_part, unused_name

_ANY_FREQUENCY = np.array([0.0, 1e15])
_POOLED_POINTS = 25
_TABLE_ENTRIES = 10


def check_calibration(standards: Inputs, as_built: Inputs, frequency: Real, where: str) -> None:
    """Refuse earlier sweeps of standards that cannot correct this sequence at these frequencies."""
    again = "Calibrate again, with `standards` in place of `from`."
    if missing := [step.name for step in standards.sequence.steps if not step.file]:
        raise InputError(f"{where}: the calibration is incomplete, for '{missing[0]}' was not measured. Finish it.")
    if not same_grid(own := _frequency(standards), frequency):
        raise InputError(
            f"{where}: the calibration has {describe_grid(own)}, but the sweep has {describe_grid(frequency)}, "
            f"and a calibration is never interpolated. {again}"
        )
    if (z0 := standards.sequence.reference_impedance) != as_built.sequence.reference_impedance:
        raise InputError(f"{where}: the calibration is for a reference impedance of {z0:g} ohm. {again}")
    covered = {tuple(vna_ports(links)) for links in standards.links()}
    for step, links in zip(as_built.sequence.steps, as_built.links(), strict=True):
        ports = vna_ports(links)
        needed = [*combinations(ports, 2), *((port,) for port in ports)]
        if ports == [1, 2] and step.measure and set(step.measure) <= {"S11", "S21"}:
            needed.remove((2,))
        if lacking := [group for group in needed if group not in covered]:
            what = "port {}" if len(lacking[0]) == 1 else "ports {} and {} together"
            raise InputError(
                f"{where}: step '{step.name}' uses VNA {what.format(*lacking[0])}, "
                f"which the calibration does not cover. {again}"
            )


def _frequency(standards: Inputs) -> Real:
    return standards.networks[standards.sequence.steps[0].file[0]].f


def _reached(step: Step) -> list[Wire]:
    """The record says what is on the device even where no signal gets there. Then it has only loads."""
    wires = parse_wires(step.connect.items())
    rest = [(a, b) for a, b in wires if "dut" not in (a.part, b.part) or not (a.is_load or b.is_load)]
    return list(wires) if "dut" in parts_in(rest) else rest


def _definition(inputs: Inputs, name: str) -> tuple[Part, rf.Network | None]:
    """A standard may leak to the device or to an unknown part. All that is known of those is that they are passive."""
    sequence = inputs.sequence
    part = Part(unknown=sequence.dut.ports) if name == "dut" else sequence.all_parts()[name]
    if not part.unknown:
        return part, inputs.networks.get(part.path or "")
    s = np.zeros((len(_ANY_FREQUENCY), part.unknown, part.unknown), dtype=complex)
    return Part(file=name, uncertainty=part.unknown**-0.5), as_network(_ANY_FREQUENCY, s, sequence.reference_impedance)


def with_standards(as_built: Inputs, standards: Inputs, *, borrowed: bool = False) -> Inputs:
    """Either may have its sweeps or not. `borrowed` standards are an earlier run's, which had its own device."""
    sequence, networks = as_built.sequence, dict(as_built.networks)
    parts, netlists = dict(sequence.parts), [_reached(step) for step in standards.sequence.steps]
    theirs = dict.fromkeys(parts_in(wire for wires in netlists for wire in wires))
    ours = {"dut", *parts, *(pin.part for links in as_built.links() for link in links for pin in link)}
    defined, names = sequence.all_parts(), {}
    for name in (name for name in theirs if name != "vna" and (borrowed or name != "dut")):
        (part, data), here = _definition(standards, name), defined.get(name)
        if here and same_part(part, data, here, networks.get(here.path or "")):
            continue
        names[name] = unused_name(f"calibration-{name}", {*parts, *theirs}) if name in ours else name
        if data is not None:
            networks[key := file_key(names[name], data.nports, networks)] = data
            part = part.model_copy(update={part.kind: key})
        parts[names[name]] = part

    def renamed(terminal: Terminal) -> Terminal:
        return terminal._replace(part=names.get(terminal.part, terminal.part))

    steps, taken, own = [], {step.name for step in sequence.steps}, standards.sequence
    for step, wires in zip(own.steps, netlists, strict=True):
        files = {f"calibration/{path}": standards.networks[path] for path in step.file}
        networks |= files
        keys = {
            "name": f"{step.name} (standard)" if step.name in taken else step.name,
            "connect": wires_text((renamed(a), renamed(b)) for a, b in wires),
            "file": tuple(files),
            "repeats": None if files else own.repeats,
            "noise": None if own.noise == sequence.noise else own.noise,
        }
        steps.append(CalibrationStep.model_validate(dict(step) | keys))
    sequence = sequence.model_copy(update={"parts": parts, "calibration": tuple(steps)})
    raw = replace(as_built, sequence=sequence, networks=networks)
    # The repeats of another run say nothing of the noise in this one.
    if borrowed and not own.noise and (noise := _scatter(raw)):
        stated = tuple(step.model_copy(update={"noise": noise}) for step in steps)
        return replace(raw, sequence=sequence.model_copy(update={"calibration": stated}))
    return raw


def _solved(raw: Inputs) -> tuple[Real, list[Complex]]:
    """The frequencies, and each standard's valid values (sweep, frequency, value)."""
    written = raw.sequence.calibration
    experiment = build_experiment(raw, raw.networks[written[0].file[0]].f)
    sweeps = [np.array([raw.networks[path].s for path in step.file]) for step in written]
    standards = (step for step in experiment.steps if step.standard)
    steps = [replace(step, measured=own.mean(axis=0)) for step, own in zip(standards, sweeps, strict=True)]
    for step, own in zip(steps, sweeps, strict=True):
        if not np.isfinite(own[:, :, step.valid]).all(axis=(0, 2)).any():
            raise InputError(f"calibration: the sweep of '{step.name}' has no valid point. Measure it again.")
    try:
        calibrate(replace(experiment, steps=tuple(steps)))
    except Refusal as error:
        raise refused(raw.sequence, error) from None
    return experiment.frequency, [own[:, :, s.valid] for s, own in zip(steps, sweeps, strict=True)]


def check_standards(as_built: Inputs, standards: Inputs) -> None:
    """Refuse sweeps that cannot be those of the standards, before any time is spent on the device."""
    _solved(with_standards(as_built, standards))


def _scatter(raw: Inputs) -> Figure | None:
    """The noise that the standards' repeats show, if they have any."""
    frequency, sweeps = _solved(raw)
    if not (repeated := [own.var(axis=0, ddof=1) for own in sweeps if len(own) > 1]):
        return None
    variance = np.hstack(repeated).mean(axis=1)
    good = np.flatnonzero(variance < 1)
    stretches = np.array_split(good, np.clip(len(good) // _POOLED_POINTS, 1, _TABLE_ENTRIES))
    # A table takes a bare number below 1000 for a forgotten unit.
    table = {max(float(frequency[k].mean()), 1e3): float(variance[k].mean() ** 0.5) for k in stretches if len(k)}
    return table if len(table) > 1 else next(iter(table.values()), None)

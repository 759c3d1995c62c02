"""A sequence and its part data as the core's `Experiment`, before any sweep."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from labauto_sequences import Dut, InputError, Part, Sequence
from labauto_sequences import Step as SequenceStep
from labauto_sequences.figures import Figure, figure_at
from labauto_sequences.pins import Link, parse_parameter
from labauto_sequences.wiring import vna_ports
from labauto_sequences.wording import first_few, plural
from labauto_sequences.yaml_tree import Place

from ..core.arrays import Mask, Real
from ..core.calibration import plan_terms
from ..core.model.errors import CALIBRATION, REPEATABILITY
from ..core.model.experiment import DUT, Experiment, Known, Measurement, SignHint, Unknown, all_valid
from ..core.model.links import Links
from ..core.model.vna_terms import LOOSE
from ..core.rf import lumped
from ..findings import Refusal, Warn
from ..inputs import Inputs
from ..messages import refusal
from .parts import known_part, with_uncertainty


def _from_zero(name: str) -> tuple[int, int]:
    row, column = parse_parameter(name)
    return row - 1, column - 1


def _device(dut: Dut) -> Unknown:
    hints = tuple(
        SignHint(*_from_zero(name), hint.delay, 1 if hint.polarity == "normal" else -1)
        for name, hint in dut.signs.items()
    )
    stronger = _from_zero(dut.stronger) if dut.stronger else None
    return Unknown(dut.ports, dut.reciprocal, dut.active, stronger, hints, dut.smooth, line=dut.uniform_line)


def _valid(step: SequenceStep, links: tuple[Link, ...]) -> Mask:
    ports = vna_ports(links)
    if step.measure is None:
        return all_valid(len(ports))
    valid = ~all_valid(len(ports))
    for row, column in map(parse_parameter, step.measure):
        valid[ports.index(row), ports.index(column)] = True
    return valid


def stated_noise(sequence: Sequence, step: SequenceStep) -> Figure | None:
    """Of one sweep. Zero says that the data are exact, which their rounding belies, so it counts as not stated."""
    stated = (figure for figure in (step.noise, sequence.noise) if figure)
    return next((figure for figure in stated if not isinstance(figure, dict) or any(figure.values())), None)


def noise_at(figure: Figure, frequency: Real) -> Real:
    return np.maximum(figure_at(figure, frequency), 1e-15)


def written_steps(sequence: Sequence) -> list[tuple[Place, SequenceStep]]:
    """In the experiment's order: the device's steps, then the calibration's."""
    sections = {"steps": sequence.steps, "calibration": sequence.standards()}
    return [((name, index), step) for name, steps in sections.items() for index, step in enumerate(steps)]


def sweep_counts(sequence: Sequence) -> list[int]:
    """How many sweeps of each step are averaged: its files, or those that a run would take."""
    return [len(step.file) or step.repeats or sequence.repeats for _, step in written_steps(sequence)]


def unstated_sources(sequence: Sequence, known: Mapping[str, Known]) -> list[str]:
    """Sources of error of which the sequence says nothing. Stating zero says that there is none."""
    parts = sequence.all_parts()
    exact = [name for name, part in known.items() if part.uncertainty is None]
    silent = [name for name in exact if sequence.part_figure(parts[name]) is None and parts[name].tolerance is None]
    sources = [f"{plural('part', len(silent))} {first_few(silent, 8)}"] if silent else []
    sources += [REPEATABILITY] * (sequence.figure("repeatability") is None)
    return sources + [CALIBRATION] * (sequence.figure("calibration_uncertainty") is None and not sequence.calibration)


def refused(sequence: Sequence, error: Refusal) -> InputError:
    section = "calibration" if error.finding.code.startswith(("standards-", "thru-")) else "steps"
    return InputError(f"{sequence.where(section)}: {refusal(error.finding)}")


def _known(inputs: Inputs, name: str, part: Part, frequency: Real, warn: Warn | None) -> Known:
    sequence, z0 = inputs.sequence, inputs.sequence.reference_impedance
    if part.unknown:  # a thru, which the calibration will give a start
        return Known(
            lumped.line(frequency, z0, part.delay, 0.0, z0),
            np.full((1, 2, 2), LOOSE),
            reciprocal=True,
            solved=True,
            delay=part.delay,
        )
    known = known_part(part, inputs.networks, frequency, z0, sequence.where("parts", name), warn=warn)
    if part.path and part.path in inputs.uncertainties:
        own, rms = inputs.networks[part.path].f, np.nan_to_num(inputs.uncertainties[part.path])
        return with_uncertainty(known, np.apply_along_axis(partial(np.interp, frequency, own), 0, rms))
    return under_its_grade(sequence, part, known, frequency)


def under_its_grade(sequence: Sequence, part: Part, known: Known, frequency: Real) -> Known:
    if part.uncertainty is not None or not sequence.grade:
        return known
    # A grade's figure is all that is wrong with a usual part, so a tolerance counts only where it is larger.
    usual = figure_at(sequence.part_figure(part), frequency)[:, None, None] + np.zeros(known.s.shape)
    graded = with_uncertainty(known, usual if known.uncertainty is None else np.maximum(usual, known.uncertainty))
    return replace(graded, specimens=known.ports == 1)


def build_experiment(inputs: Inputs, frequency: Real, *, warn: Warn | None = None) -> Experiment:
    sequence, steps = inputs.sequence, []
    netlists = [*inputs.links(), *inputs.links("calibration")]
    for (place, step), links, count in zip(written_steps(sequence), netlists, sweep_counts(sequence), strict=True):
        noise = stated_noise(sequence, step)
        mean = None if noise is None else noise_at(noise, frequency) / count**0.5
        steps.append(
            Measurement(step.name, Links(links), _valid(step, links), noise=mean, standard=place[0] != "steps")
        )
    used, in_standards = (set().union(*(s.parts for s in steps if s.standard or every)) for every in (True, False))
    parts = {name: part for name, part in sequence.all_parts().items() if name in used}
    unknown = {name: part for name, part in parts.items() if part.unknown and name not in in_standards}
    known = {name: _known(inputs, name, part, frequency, warn) for name, part in parts.items() if name not in unknown}
    unknowns = {name: Unknown(p.unknown or 0, bool(p.reciprocal), smooth=p.smooth) for name, p in unknown.items()}
    experiment = Experiment(
        frequency,
        {DUT: _device(sequence.dut)} | unknowns,
        known,
        tuple(steps),
        sequence.reference_impedance,
        figure_at(sequence.figure("repeatability"), frequency),
        figure_at(sequence.figure("calibration_uncertainty"), frequency),
        complete=not unstated_sources(sequence, known),
        crosstalk=figure_at(sequence.figure("crosstalk"), frequency),
    )
    try:
        return replace(experiment, raw=plan_terms(experiment)) if sequence.calibration else experiment
    except Refusal as error:
        raise refused(sequence, error) from None

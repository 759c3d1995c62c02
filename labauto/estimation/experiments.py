"""A sequence and its part data as the core's `Experiment`, before any sweep."""

from functools import partial

import numpy as np

from labauto_sequences import Dut, Sequence
from labauto_sequences import Step as SequenceStep
from labauto_sequences.pins import Link, parse_parameter
from labauto_sequences.sequence import repeats
from labauto_sequences.wiring import vna_ports

from ..core.arrays import Mask, Real
from ..core.model.experiment import DUT, Experiment, Measurement, SignHint, Unknown, all_valid
from ..findings import Warn
from ..inputs import Inputs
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
    return Unknown(dut.ports, dut.reciprocal, dut.active, stronger, hints, dut.smooth)


def _valid(step: SequenceStep, links: tuple[Link, ...]) -> Mask:
    ports = vna_ports(links)
    if step.measure is None:
        return all_valid(len(ports))
    valid = ~all_valid(len(ports))
    for row, column in map(parse_parameter, step.measure):
        valid[ports.index(row), ports.index(column)] = True
    return valid


def stated_noise(sequence: Sequence, step: SequenceStep) -> float | None:
    """Of one sweep. Zero says that the data are exact, which their rounding belies, so it counts as not stated."""
    return step.noise or sequence.noise or None


def sweep_counts(sequence: Sequence) -> list[int]:
    """How many sweeps of each step are averaged: its files, or those that a run would take."""
    return [len(step.file) or planned for step, planned in zip(sequence.steps, repeats(sequence), strict=True)]


def build_experiment(inputs: Inputs, frequency: Real, *, warn: Warn | None = None) -> Experiment:
    sequence = inputs.sequence
    steps = []
    for step, links, count in zip(sequence.steps, inputs.links(), sweep_counts(sequence), strict=True):
        noise = stated_noise(sequence, step)
        mean_noise = None if noise is None else np.array([noise / count**0.5])
        steps.append(Measurement(step.name, links, _valid(step, links), noise=mean_noise))
    used = set().union(*(step.parts for step in steps))
    parts = {name: part for name, part in sequence.all_parts().items() if name in used}
    z0 = sequence.reference_impedance
    known = {}
    for name, part in parts.items():
        if not part.unknown:
            known[name] = known_part(part, inputs.networks, frequency, z0, sequence.where("parts", name), warn=warn)
        if part.path and part.path in inputs.uncertainties:
            own, rms = inputs.networks[part.path].f, np.nan_to_num(inputs.uncertainties[part.path])
            known[name] = with_uncertainty(known[name], np.apply_along_axis(partial(np.interp, frequency, own), 0, rms))
    unknowns = {k: Unknown(p.unknown, bool(p.reciprocal), smooth=p.smooth) for k, p in parts.items() if p.unknown}
    return Experiment(
        frequency,
        {DUT: _device(sequence.dut)} | unknowns,
        known,
        tuple(steps),
        z0,
        sequence.repeatability or 0.0,
        sequence.calibration_uncertainty or 0.0,
    )

"""The steps' measured files, checked and put into the experiment, with the noise and drift that they show."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from labauto_sequences import InputError, Sequence, Step
from labauto_sequences.pins import parameter_name, parse_parameter
from labauto_sequences.wiring import vna_ports
from labauto_sequences.wording import count
from labauto_sequences.yaml_tree import Place

from ..core.arrays import Complex, Real, power
from ..core.model.experiment import Experiment, Measurement
from ..core.statistics import RARE, mean_square_limit, running_mean
from ..files.fillers import filler_values
from ..files.grids import grid_facts, same_grid
from ..files.touchstone.file_sets import check_trace, only_trace
from ..files.touchstone.traces import ASSUMED, Entry, missing_values
from ..findings import Finding, Warn, warning
from ..inputs import Inputs
from .common_grid import common_grid
from .coverage import coverage_findings, stated_corrections
from .experiments import build_experiment, noise_at, stated_noise, written_steps
from .parts import chosen_ports
from .repeats import Takes, sweep_noises, without_copies
from .standards import calibrated


@dataclass(frozen=True)
class Measured:
    experiment: Experiment
    noise_source: Literal["stated", "repeats"] | None
    drift: list[float]  # each drift sweep's rms change from the first


def _check_files(sequence: Sequence) -> None:
    for place, step in written_steps(sequence):
        if not step.file:
            raise InputError(
                f"{sequence.where(*place)}: step '{step.name}' has no `file`. Name its measured sweep, "
                "or use `labauto run` to measure it."
            )


def _read(inputs: Inputs, place: Place, written: Step, step: Measurement, path: str, warn: Warn) -> Complex:
    sequence, network = inputs.sequence, inputs.networks[path]
    where, wanted = f"{sequence.where(*place, 'file')}: {path}", vna_ports(step.links)
    z0 = None if sequence.calibration else sequence.reference_impedance  # raw values are referred to nothing
    if not step.valid.all() and z0 and (network.z0 != z0).any():
        raise InputError(
            f"{where} is not referred to {z0:g} ohm, and renormalising needs all its values, "
            "not only those in `measure`. Set `reference_impedance` to the file's."
        )
    if step.valid.sum() == 1 and not written.ports and (trace := only_trace(network)) is not None:
        if len(wanted) == network.nports == 1:
            return chosen_ports(network, None, z0, where).s
        row, column = np.argwhere(step.valid)[0]
        check_trace(network, Entry("s", wanted[row], wanted[column]), where, warn)
        return np.asarray(trace[:, None, None] * step.valid)
    if not written.ports and network.nports != len(wanted):
        cure = f"Say which of its ports hold the sweep, as in `ports: {wanted}`" if network.nports > len(wanted) else ""
        if network.nports == 1:
            cure = (
                "If it is one trace, say which, as in `measure: [S21]`, or name a set of them, as in `file: a_Sij.s1p`"
            )
        raise InputError(
            f"{where} has {count(network.nports, 'port')}, but the step connects {len(wanted)} of the VNA's. "
            f"{cure or 'Check the file and `connect`'}."
        )
    chosen = chosen_ports(network, written.ports, z0, where)
    s = np.where(missing_values(chosen), 0, chosen.s) if missing_values(network).any() else chosen.s
    ports = written.ports or range(1, network.nports + 1)
    used = {parameter_name(ports[row], ports[column]) for row, column in np.argwhere(step.valid)}
    fillers = filler_values(network) if network.nports > 1 else None
    # Tools write no leakage between the two reflect standards of one file.
    if fillers and step.standard and fillers.uncoupled:
        return s
    if fillers and not used <= set(fillers.measured):
        valid = [
            parameter_name(wanted[row], wanted[column])
            for row, column in np.ndindex(step.valid.shape)
            if parameter_name(ports[row], ports[column]) in fillers.measured
        ]
        cure = f"add `measure: [{', '.join(valid)}]` to the step" if valid else "measure the step again"
        if "missing" in fillers.facts:
            raise InputError(f"{where}: {fillers.message}. Export them too, or {cure}.")
        if written.measure is None and fillers.certain:
            raise InputError(f"{where}: {fillers.message}. If so, {cure}; if they are real, list all in `measure`.")
        if written.measure is None or fillers.certain:
            warn(warning("fillers-fitted", file=where, valid=valid, **fillers.facts))
    return s


def _drift(sweeps: Complex, noise: Real | None) -> tuple[Real | None, list[float]]:
    """From the valid values (sweep, frequency, value). Changes within the noise are no drift."""
    change = power(sweeps - sweeps[0]).mean(axis=2)
    history = [float(np.sqrt(np.nanmean(row))) for row in change]
    mean = np.nan_to_num(running_mean(change[1:].mean(axis=0), max(5, 100 // sweeps.shape[2])))
    expected = 0.0 if noise is None else 2 * noise**2
    if mean.mean() <= np.mean(expected) * 1.1 * mean_square_limit(sweeps[0].size, RARE):
        return None, history
    return np.sqrt((mean - expected).clip(0)), history


def _takes(inputs: Inputs, place: Place, written: Step, step: Measurement, frequency: Real, warn: Warn) -> Takes:
    sweeps = [_read(inputs, place, written, step, path, warn) for path in written.file]
    if not np.isfinite(sum(sweep[:, step.valid] for sweep in sweeps)).any():
        raise InputError(f"{inputs.sequence.where(*place, 'file')}: the sweep holds no number. Measure it again.")
    stated = stated_noise(inputs.sequence, written)
    return Takes(step, sweeps, None if stated is None else noise_at(stated, frequency))


def file_findings(inputs: Inputs) -> Iterator[Finding]:
    """What the reader found, without what the steps explain, and what shows only beside the sequence."""
    sequence, steps = inputs.sequence, [step for _, step in written_steps(inputs.sequence)]
    of_one_trace = [step for step in steps if len(step.measure or ()) == 1]
    transmissions = [step for step in of_one_trace if len(set(parse_parameter((step.measure or ())[0]))) == 2]
    explained = {("file-transmission", path) for step in transmissions for path in step.file}
    explained |= {("file-values-missing", path) for step in steps for path in step.file}  # refused if it needs them
    explained = {(code, str(sequence.origin.folder / path)) for code, path in explained}
    yield from (found for found in inputs.warnings if (found.code, found.facts.get("file")) not in explained)
    raw = {path for step in steps for path in step.file} if sequence.calibration else set()
    for path, network in inputs.networks.items():
        if sequence.reference_impedance != 50 and ASSUMED in (network.comments or "") and path not in raw:
            yield warning("file-impedance-assumed", file=path, used=sequence.reference_impedance)
    first = next((path for step in steps for path in step.file), None)
    if sequence.sweep and first and not same_grid(own := inputs.networks[first].f, sequence.sweep.frequencies()):
        stated, grid = grid_facts(sequence.sweep.frequencies()), grid_facts(own)
        yield warning("sweep-differs", file=first, stated=stated, grid=grid, spacing=bool(np.allclose(stated, grid)))


def measured_experiment(inputs: Inputs, warn: Warn) -> Measured:
    """Raises `Refusal` if the standards give no calibration."""
    sequence = inputs.sequence
    _check_files(sequence)
    experiment, written = build_experiment(inputs, common_grid(inputs), warn=warn), written_steps(sequence)
    read = [
        _takes(inputs, *own, step, experiment.frequency, warn)
        for own, step in zip(written, experiment.steps, strict=True)
    ]
    for finding in coverage_findings(stated_corrections(inputs), experiment.frequency):
        warn(finding)
    experiment, scaled = calibrated(inputs, experiment, read, warn)
    distinct = without_copies(read, warn)
    noises, from_repeats = sweep_noises(distinct, warn)
    steps = tuple(replace(t.averaged(noises[t.claim]), measured=scaled(t.step, t.mean)) for t in distinct)

    drift = None
    history: list[float] = []
    if sequence.drift and len(sequence.drift.files) > 1:
        index = [takes.step.name for takes in read].index(sequence.drift.step)
        step, noise = read[index].step, noises.get(read[index].claim)
        checks = [
            scaled(step, _read(inputs, *written[index], step, path, warn))[:, step.valid]
            for path in sequence.drift.files
        ]
        drift, history = _drift(
            np.array(checks), None if noise is None else experiment.noise_of(replace(step, noise=noise))
        )
        if drift is not None:
            warn(warning("drift", step=step.name, change=max(history), with_noise=noise is None, counted=True))
    experiment = replace(experiment, steps=steps, drift=drift)
    source: Literal["stated", "repeats"] = "repeats" if from_repeats else "stated"
    return Measured(experiment, source if experiment.noise_known else None, history)

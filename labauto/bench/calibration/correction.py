"""Host calibration: from raw sweeps of standards and of steps to a sequence that can be estimated.

A standard counts as the whole known network that the VNA saw, with any measured cable or switch state in front
of it. So the reference planes are those of the as-built netlists, and nothing is removed twice.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from labauto_sequences import InputError, Part, Step
from labauto_sequences.pins import Link
from labauto_sequences.wiring import vna_ports

from ...core.arrays import Complex, Real
from ...core.model.experiment import Experiment
from ...core.model.netlist import reduce_netlist
from ...estimation.experiments import build_experiment
from ...files.grids import as_network, describe_grid, same_grid
from ...findings import Finding, warning
from ...inputs import Inputs
from ..wiring.catalogue import file_key, unused_name
from .error_terms import ErrorTerms, Standard, solve_terms

_IMPOSSIBLE_MATCH = 0.9


class _Measured(NamedTuple):
    name: str
    ports: tuple[int, ...]
    sweeps: Complex  # (repeat, frequency, port, port)
    standard: Standard
    doubt: Real  # variance of its ideal, over frequency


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


def check_standards(standards: Inputs) -> None:
    """Refuse sweeps that cannot be those of the standards, before any time is spent on the device."""
    _solve(standards)


def apply_calibration(standards: Inputs, measured: Inputs) -> Inputs:
    """`measured` with its raw sweeps corrected, and with the calibration's own error in `calibration_uncertainty`."""
    check_calibration(standards, measured, _frequency(measured), "calibration")
    frequency, sequence = _frequency(standards), measured.sequence
    terms, kit = _solve(standards)

    networks = dict(measured.networks)
    for step, links in zip(sequence.steps, measured.links(), strict=True):
        drift = sequence.drift.files if sequence.drift and sequence.drift.step == step.name else ()
        for key in (*step.file, *drift):
            raw = measured.networks[key]
            networks[key] = as_network(raw.f, terms.correct(raw.s, vna_ports(links)), sequence.reference_impedance)

    groups = [[item for item in kit if item.ports == ports] for ports in {item.ports for item in kit}]
    error = max(_residual_error(items, terms, standards.sequence.noise) for items in groups)
    total = min(float(np.hypot(sequence.calibration_uncertainty or 0.0, error)), 2.0)
    warnings = (*measured.warnings, *(_omissions(standards) if sequence.calibration_uncertainty is None else ()))
    corrected = Inputs(sequence.model_copy(update={"calibration_uncertainty": total or None}), networks, warnings)
    if (2, 1) in terms.match and 2 not in terms.directivity:
        return _with_load_match(corrected, frequency, terms.match[2, 1])
    return corrected


def _frequency(inputs: Inputs) -> Real:
    return inputs.networks[next(key for step in inputs.sequence.steps for key in step.file)].f


def _solve(standards: Inputs) -> tuple[ErrorTerms, list[_Measured]]:
    frequency = _frequency(standards)
    kit = _read_standards(standards, frequency)
    reflects = defaultdict(list)
    for item in kit:
        if len(item.ports) == 1:
            reflects[item.ports[0]].append(item.standard)
    thrus = {(item.ports[0], item.ports[1]): item.standard for item in kit if len(item.ports) == 2}
    terms = solve_terms(frequency, reflects, thrus)
    _check_plausible(terms)
    return terms, kit


def _read_standards(standards: Inputs, frequency: Real) -> list[_Measured]:
    experiment = build_experiment(standards, frequency)
    kit = []
    for step, links in zip(standards.sequence.steps, standards.links(), strict=True):
        sweeps = np.array([standards.networks[key].s for key in step.file])
        if not np.isfinite(sweeps[:, :, :, 0]).all(axis=(0, 2)).any():
            raise InputError(f"calibration: the sweep of '{step.name}' has no valid point. Measure it again.")
        ideal, doubt = _ideal(experiment, links)
        kit.append(_Measured(step.name, tuple(vna_ports(links)), sweeps, Standard(sweeps.mean(axis=0), ideal), doubt))
    return kit


def _ideal(experiment: Experiment, links: Sequence[Link]) -> tuple[Complex, Real]:
    """What a perfect VNA would have measured, and the variance of its first value."""
    known = {name: part.s for name, part in experiment.known.items()}
    unknown = {name: part.ports for name, part in experiment.unknowns.items()}
    embedding = reduce_netlist(links, known, unknown)
    ideal = np.broadcast_to(embedding.a, (len(experiment.frequency), *embedding.a.shape[1:]))
    # What leaks to the device comes back changed by nobody knows what.
    doubt = (np.linalg.norm(embedding.b[:, 0], axis=1) * np.linalg.norm(embedding.c[:, :, 0], axis=1)) ** 2
    size = np.abs(ideal[:, 0, 0]) ** 2
    doubt = doubt + experiment.repeatability**2 * (1 + 4 * size + size**2)
    for name in {pin.part for link in links for pin in link} & known.keys():
        if (uncertainty := experiment.known[name].uncertainty) is not None:
            doubt = doubt + uncertainty.max(axis=(1, 2)) ** 2
    return ideal, np.broadcast_to(doubt, len(ideal))


def _check_plausible(terms: ErrorTerms) -> None:
    """No VNA port reflects nearly everything, but a missing or mistaken standard makes it seem to."""
    for (port, source), match in terms.match.items():
        finite = np.abs(match[np.isfinite(match)])
        if not len(finite) or np.median(finite) > _IMPOSSIBLE_MATCH:
            what = f"standards on port {port} were" if port == source else f"thru to port {port} was"
            raise InputError(
                f"calibration: it gives VNA port {port} a match that no instrument has, so the {what} missing, "
                "mixed up or too alike. Check the connections and measure them again."
            )


def _omissions(standards: Inputs) -> Iterator[Finding]:
    sequence = standards.sequence
    if sequence.noise is None and len(sequence.steps[0].file) == 1:
        yield warning("standards-swept-once")
    parts = sequence.all_parts().values()
    if all(part.uncertainty is None and part.tolerance is None for part in parts):
        yield warning("standards-taken-as-perfect")


def _residual_error(group: Sequence[_Measured], terms: ErrorTerms, noise: float | None) -> float:
    """The rms directivity, tracking and match that one port's standards, or a thru, leave in corrected data."""
    variances, misfits = [], []
    for item in group:
        sweeps = np.array([terms.correct(sweep, item.ports)[:, -1, 0] for sweep in item.sweeps])
        scatter = sweeps.var(axis=0, ddof=1) if len(sweeps) > 1 else (noise or 0.0) ** 2
        variances.append(scatter / len(sweeps) + item.doubt)
        misfits.append(np.abs(sweeps.mean(axis=0) - item.standard.ideal[:, -1, 0]) ** 2)
    variance, misfit = np.transpose(variances), np.sum(misfits, axis=0)
    good = np.isfinite(misfit)
    if len(group) == 1:  # a thru's error passes straight into the tracking and the load match
        return float(np.sqrt(np.mean(variance[good])))
    ideals = np.transpose([item.standard.ideal[good, 0, 0] for item in group])
    gain = np.abs(np.linalg.pinv(ideals[:, :, None] ** np.arange(3))) ** 2
    expected = np.mean(gain @ variance[good, :, None])
    seen = np.mean(gain.sum(axis=2) * misfit[good, None]) / (len(group) - 3) if len(group) > 3 else 0.0
    return float(np.sqrt(max(expected, seen)))


def _with_load_match(inputs: Inputs, frequency: Real, load_match: Complex) -> Inputs:
    """Forward sweeps alone cannot remove port 2's mismatch, so it enters each netlist as a part before the port."""
    sequence = inputs.sequence
    name = unused_name("port-2-match", sequence.parts)
    key = file_key(name, 2, inputs.networks)
    s = np.zeros((len(frequency), 2, 2), dtype=complex)
    s[:, 0, 1] = s[:, 1, 0] = 1
    s[:, 1, 1] = np.nan_to_num(load_match)  # where it is bad, so are the sweeps
    update = {
        "parts": {**sequence.parts, name: Part(file=key)},
        "steps": tuple(_behind(step, name) for step in sequence.steps),
    }
    networks = {**inputs.networks, key: as_network(frequency, s, sequence.reference_impedance)}
    return replace(inputs, sequence=sequence.model_copy(update=update), networks=networks)


def _behind(step: Step, part: str) -> Step:
    moved = {"vna.2": f"{part}.2"}
    connect = {moved.get(a, a): moved.get(b, b) for a, b in step.connect.items()}
    return step if connect == step.connect else step.model_copy(update={"connect": connect | {f"{part}.1": "vna.2"}})

"""Port voltages and currents of a measured device, and how much of them its estimate determines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import skrf as rf
from numpy.typing import ArrayLike

from ..core.arrays import Complex, Real, located
from ..core.fitting.draws import unpack
from ..core.rf.conversions import renormalise
from ..core.rf.voltages import Determined, determined, port_voltages, scatter, uncertainty_bounds
from ..files.fillers import check_fillers, filler_values
from ..files.grids import at_reference
from ..findings import Finding, Warn, warning
from ..messages import sentences
from .devices import Device, Opened, open_device
from .matrices import port_indices
from .terminations import Z0, Loads, load_matrix, source_voltages

UncertaintyKind: TypeAlias = Literal["rms", "bound", "unknown"]

_VALUES_AT_ONCE = 500_000
_RESONANT = 0.3  # the relative error of the incident waves, beyond which a few draws near the pole decide the rms


@dataclass(frozen=True)
class Voltages:
    """Phasors shaped (frequency, port), rms if the sources are."""

    frequency: Real
    voltage: Complex
    current: Complex
    """Into the device."""
    determined: list[Determined]
    """For each port: the whole `phasor`; its `magnitude` (the phase may be 180° off); or `nothing`."""
    warnings: list[str]
    voltage_uncertainty: Real
    current_uncertainty: Real
    """The rms complex error that the device's uncertainty causes. NaN means unknown."""
    uncertainty_kind: UncertaintyKind = "unknown"
    """`rms`; or an upper `bound` of that, for a result that lacks the correlations of its errors; or `unknown`."""


def _uncertainties(device: Opened, loads: Complex, emf: Complex, warn: Warn) -> tuple[Real, Real, UncertaintyKind]:
    network, rms, draws = device.network, device.uncertainty, device.draws
    if rms is None:
        return np.full(emf.shape, np.nan), np.full(emf.shape, np.nan), "unknown"
    z0 = float(network.z0[0, 0].real)  # an estimate has one real reference, and its uncertainty holds for that
    s, loads = network.s, renormalise(loads, Z0, z0)
    voltage, current = uncertainty_bounds(s, rms, loads, emf, z0)
    if draws is None:
        return voltage, current, "bound"
    index, loose = device.entries, np.zeros(len(s))
    # Where the fit could draw no error, the bound stands.
    drawn = np.flatnonzero(device.drawn() & np.isfinite(voltage[:, 0]))
    size = _VALUES_AT_ONCE // (s[0].size * draws.shape[2]) + 1
    for at in (drawn[first : first + size] for first in range(0, len(drawn), size)):
        errors = np.moveaxis(unpack(draws[at][:, index], rms[at] ** 2), -1, 1)
        voltage[at], current[at], loose[at] = scatter(s[at], errors, loads[at], emf[at], z0)
    if (loose > _RESONANT).any():
        warn(warning("voltages-resonant", where=located(loose > _RESONANT, network.f)))
    return voltage, current, "rms"


def _check_fillers(network: rf.Network, name: str, voltage: Complex, current: Complex, warn: Warn) -> None:
    """A one-path file is enough where no wave enters the port that its VNA did not drive."""
    incident = np.nan_to_num(np.abs(voltage + network.z0 * current)).max(axis=0)
    fillers = filler_values(network)
    if fillers and fillers.filled[:, incident > 1e-9 * incident.max()].any():
        check_fillers(network, name, warn, mixed=True)


def voltages(
    device: Device,
    sources: Mapping[int, Any],
    loads: Loads | rf.Network | ArrayLike | None = None,
    *,
    free_signs: Sequence[Sequence[int]] | None = None,
) -> Voltages:
    """The voltage and current at each port of a Result, a result folder, a Network or a Touchstone file.

    `sources` gives a port an EMF in series with its load: volts (a number, one for each frequency, or `"1 V @ 90"`) or
    an available power (`"10 dBm"`). `loads` gives a port, or a tuple of ports, `"open"`, `"short"`, `"match"` (the
    default), an impedance, an impedance matrix, a Network or a file; one matrix or Network loads all ports.
    `free_signs` overrides what the device says of itself.
    """
    warnings: list[Finding] = []
    opened = open_device(device, warnings.append)
    network = opened.network
    free_signs = opened.free_signs if free_signs is None else free_signs
    if free_signs:
        port_indices([port for group in free_signs for port in group], network.nports, "free signs")
    if not isinstance(loads, Mapping):
        loads = {} if loads is None else {tuple(range(1, network.nports + 1)): loads}
    matrix = load_matrix(network, loads, warnings.append)
    emf = source_voltages(sources, matrix)
    voltage, current = port_voltages(at_reference(network, Z0).s, matrix, emf, Z0)
    if opened.verdict is None:
        _check_fillers(network, opened.name, voltage, current, warnings.append)
    known = determined(free_signs, matrix, emf)
    if others := [ambiguity for ambiguity in opened.ambiguities if ambiguity.kind != "sign"]:
        known = ["nothing"] * network.nports
        warnings += [warning("voltages-undetermined", cause=other.message, cure=other.cure) for other in others]
    elif "nothing" in known:
        warnings.append(warning("voltages-undetermined", groups=list(map(list, free_signs))))
    elif ports := [port for port, what in enumerate(known, 1) if what == "magnitude"]:
        warnings.append(warning("voltage-phases-free", ports=ports))
    if unsolved := np.isnan(voltage).any(axis=1).sum():
        warnings.append(warning("voltages-missing", points=unsolved))
    errors = _uncertainties(opened, matrix, emf, warnings.append)
    return Voltages(network.f, voltage, current, known, sentences(warnings), *errors)


def table_columns(found: Voltages) -> dict[str, Real]:
    columns = {}
    for index, known in enumerate(found.determined):
        size = "_undetermined" if known == "nothing" else ""
        phase = {"phasor": "", "magnitude": "_mod_180", "nothing": "_undetermined"}[known]
        for name, unit, values, rms in (
            ("V", "v", found.voltage, found.voltage_uncertainty),
            ("I", "a", found.current, found.current_uncertainty),
        ):
            columns[f"{name}{index + 1}_magnitude_{unit}{size}"] = np.abs(values[:, index])
            columns[f"{name}{index + 1}_phase_deg{phase}"] = np.angle(values[:, index], deg=True)
            columns[f"{name}{index + 1}_uncertainty_{unit}{size}"] = rms[:, index]
    return columns

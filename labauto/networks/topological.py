"""S-parameters referred to the impedance matrix of a load, and back (Parmantier 2.6)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import skrf as rf
from numpy.typing import ArrayLike

from labauto_sequences import InputError
from labauto_sequences.limits import MAX_TOUCHSTONE_BYTES
from labauto_sequences.text import read_text
from labauto_sequences.wording import count

from ..core.arrays import Complex, Real, located
from ..core.rf import topological as algebra
from ..core.rf.conversions import renormalise
from ..files.atomic import write_atomically
from ..files.fillers import check_fillers
from ..files.grids import as_network, at_reference, resample
from ..files.matrix_tables import table_text, value_columns
from ..files.sign_comments import check_signs
from ..files.touchstone import load_touchstone
from ..files.touchstone.faults import Fault, check_size
from ..files.touchstone.own_tables import FREQUENCY
from ..files.touchstone.table import find_table
from ..files.touchstone.traces import checked_network, in_hertz
from ..findings import Finding, Warn, warning
from ..messages import in_words, word
from ..messages.formatting import port_groups
from ..report.derived_plots import Plot, Section, decibel_curve
from .derived import (
    Derived,
    Options,
    check_csv,
    check_signs_and_solutions,
    entries,
    named_entries,
    pass_on,
    rms_errors,
    sign_columns,
)
from .devices import Device, Opened, open_device
from .matrices import at_impedances, square_matrices

Reference: TypeAlias = rf.Network | str | PathLike[str]

_Z0 = 50.0
_NAME = "Stop"
_COUPLED = 1e-6


@dataclass(frozen=True, kw_only=True)
class Topological(Derived):
    frequency: Real
    s: Complex
    """(Z − Zc)(Z + Zc)⁻¹, shaped (frequency, port, port): outgoing voltage waves from incoming ones."""
    uncertainty: Real | None
    """The rms error of each, if the device is a result. The reference counts as exact."""
    either_sign: list[str]
    _paths: dict[str, str] = field(repr=False)

    def _section(self) -> Section:
        rms = {} if self.uncertainty is None else entries(_NAME, self.uncertainty)
        curves = [
            decibel_curve(name + self._paths.get(name, ""), values, rms.get(name))
            for name, values in entries(_NAME, self.s).items()
        ]
        text = "The S-parameters, referred to the impedance matrix of the load."
        return Section("Topological", text, [Plot("Magnitude, dB", curves, 80)], self.findings, self.frequency)


def _load(reference: Reference, frequency: Real, ports: int, warn: Warn) -> Complex:
    """Its S at `_Z0` on these frequencies; NaN where it can be no reference."""
    network = reference if isinstance(reference, rf.Network) else load_touchstone(reference, warn)
    name = "the reference" if network is reference else str(reference)
    if network.nports != ports:
        raise InputError(
            f"{name}: it has {count(network.nports, 'port')}, and the device {ports}. Give a load on every port."
        )
    check_fillers(network, name, warn, mixed=True)
    check_signs(network, name, warn)
    load = resample(at_reference(network, _Z0), frequency, name, warn=warn)
    if not (usable := algebra.can_refer(load)).any():
        raise InputError(
            f"{name}: it is an open or a short for some mode, as a load without a path to ground is, so its impedance "
            "matrix can be no reference. Give a load with a finite impedance in every mode."
        )
    if not usable.all():
        warn(warning("reference-singular", file=name, where=located(~usable, frequency)))
    return np.where(usable[:, None, None], load, np.nan)


def _either_sign(device: Opened, load: Complex) -> list[str]:
    member = np.array([[port + 1 in group for group in device.free_signs] for port in range(load.shape[-1])])
    across = (member[:, None] != member[None]).any(axis=2)
    if (np.abs(load[:, across]) > _COUPLED).any():
        raise InputError(
            f"{device.name}: the reference couples ports across a 180° ambiguity, at {port_groups(device.free_signs)}, "
            "and every value would depend on it. Resolve it with `dut.signs` or a further step; the report says how."
        )
    return [name for name, flips in entries(_NAME, across[None]).items() if flips[0]]


def _referred(device: Opened, reference: Reference, earlier: Sequence[Finding] = ()) -> Topological:
    network, findings = device.network, list(earlier)
    load = _load(reference, network.f, network.nports, findings.append)
    check_signs_and_solutions(device, flipped := _either_sign(device, load), findings.append)

    def values(s: Complex) -> dict[str, Complex]:
        with np.errstate(all="ignore"):
            return {_NAME: algebra.to_topological(renormalise(s, network.z0, _Z0, network.s_def), load)}

    rms = rms_errors(device, values, findings.append)
    return Topological(
        frequency=network.f,
        s=values(network.s)[_NAME],
        uncertainty=rms[_NAME] if rms else None,
        either_sign=flipped,
        _paths=named_entries(_NAME, device.names),
        verdict=device.verdict or None,
        findings=list(map(word, findings)),
    )


def topological(device: Device, reference: Reference) -> Topological:
    """The S-parameters of a Result, folder, Network or file, referred to the impedance matrix of the `reference`."""
    findings: list[Finding] = []
    opened = open_device(device, findings.append)
    opened.check_fillers(findings.append)
    return _referred(opened, reference, findings)


def _ordinary(values: Complex, frequency: Real, reference: Reference, z0: ArrayLike, warn: Warn) -> rf.Network:
    load = _load(reference, frequency, values.shape[-1], warn)
    with np.errstate(all="ignore"):
        return at_impedances(as_network(frequency, algebra.from_topological(values, load), _Z0), z0)


def from_topological(s: ArrayLike, frequency: ArrayLike, reference: Reference, *, z0: ArrayLike = 50.0) -> rf.Network:
    """The Network whose S-parameters, referred to the impedance matrix of the `reference`, are `s`."""
    values, points = square_matrices(s, "s"), np.atleast_1d(np.asarray(frequency, dtype=float))
    if points.shape != values.shape[:1]:
        raise InputError(
            f"frequency: it has {count(points.size, 'value')}, and s has {len(values)}. Give one for each."
        )
    return _ordinary(values, points, reference, z0, in_words())


def write_topological(device: Opened, out: Path, options: Options, warn: Warn) -> None:
    check_csv(out, "topological S-parameters")
    if options.reference is None:
        raise InputError("--to topological needs the load to refer to. Add it, as in --reference LOAD.s4p.")
    pass_on(found := _referred(device, options.reference), warn)
    # The device's own impedances play no part in the values. They let the way back end where it began.
    impedances = {f"z0_{port}": z0 for port, z0 in enumerate(device.network.z0.T, 1)}
    rms = None if found.uncertainty is None else entries(_NAME, found.uncertainty)
    columns = value_columns(entries(_NAME, found.s) | impedances, rms)
    write_atomically(out, table_text(found.frequency, columns | sign_columns(found.either_sign, len(found.s))))


def read_topological(path: Path, reference: Path | None, warn: Warn) -> rf.Network | None:
    """The ordinary network of a table that `write_topological` wrote. None for any other file."""
    if path.suffix.lower() != ".csv" or not path.is_file():
        return None
    table = find_table(read_text(path, MAX_TOUCHSTONE_BYTES), lambda cell: cell.lower() == FREQUENCY)
    matches = (
        re.fullmatch(r"(?i)stop(\d{1,4})_(\d{1,4})_(?:re|im)", name) for name in (table.headings if table else ())
    )
    ports = max((int(port) for found in matches if found for port in found.groups()), default=0)
    if not (table and ports):
        return None
    if reference is None:
        raise InputError(
            f"{path}: it holds topological S-parameters. Add --reference with the load that they refer to."
        )
    try:
        check_size(1, ports)
        names = list(entries(_NAME, np.zeros((1, ports, ports))))
        names += [f"z0_{port + 1}" for port in range(ports) if table.column("z0_1_re") is not None]
        headings = [FREQUENCY, *(f"{name}_{part}" for name in names for part in ("re", "im"))]
        columns = [column for heading in headings if (column := table.column(heading)) is not None]
        if len(columns) < len(headings):
            lacking = next(heading for heading in headings if table.column(heading) is None)
            raise Fault(f"it has no column {lacking}. Put it back, or write the table again.", table.line)
        rows, lines = table.numbers(columns, warn)
        values, z0 = np.split(np.ascontiguousarray(rows[:, 1:]).view(complex), [ports**2], axis=1)
        z0 = z0 if z0.size else np.full((len(rows), ports), _Z0 + 0j)
        held = checked_network(in_hertz(rows[:, 0], 1.0, lines), values.reshape(-1, ports, ports), z0, lines, warn)
    except Fault as fault:
        raise fault.about(path) from None
    if any(name.endswith("_either_sign") for name in table.headings):
        warn(warning("signs-unstated", file=str(path), out="the output"))
    return _ordinary(held.s, held.f, reference, held.z0, warn)

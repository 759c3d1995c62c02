"""R, L, G and C for each metre of a uniform multiconductor line, and its characteristic impedance matrix."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, permutations, product
from pathlib import Path

import numpy as np

from labauto_sequences import InputError
from labauto_sequences.units import parse_length

from ..core.arrays import Complex, Real, power
from ..core.rf.conversions import renormalise
from ..core.rf.line_fit import LineFit, fit_line
from ..core.rf.line_modes import eigen
from ..core.signs.groups import with_polarity
from ..files.atomic import write_atomically
from ..files.matrix_tables import table_text, value_columns
from ..findings import Finding, Severity, Warn, warning
from ..messages import message, word
from ..report.derived_plots import Section
from ..report.line_plots import TITLE, line_plots
from .derived import Derived, Options, Values, check_csv, check_signs_and_solutions, entries, pass_on, rms_errors
from .devices import Device, Opened, open_device

_Z0 = 50.0
_LIGHT = 299_792_458.0
_FAST, _IMPOSSIBLE = 1.02, 1.5  # times the speed of light
_MOST_POLARITIES = 256


@dataclass(frozen=True, kw_only=True)
class LineParameters(Derived):
    """Matrices shaped (frequency, wire, wire), in SI units for each metre. NaN means unknown."""

    frequency: Real
    R: Real
    L: Real
    G: Real
    C: Real
    """Maxwell's matrix: its mutual terms are negative."""
    Zc: Complex
    """The characteristic impedance matrix, in ohms."""
    uncertainty: dict[str, Real]
    """The rms error of each of these by name, if the device is a result."""
    length: float
    _names: list[str] = field(repr=False)

    def _section(self) -> Section:
        plots = line_plots(self._matrices(), self.uncertainty, self._names, "/m")
        return Section(TITLE, f"For each metre of {self.length:g} m in all.", plots, self.findings, self.frequency)

    def _matrices(self) -> Values:
        return {name: getattr(self, name) for name in ("R", "L", "G", "C", "Zc")}


def _metres(length: float | str | None) -> float:
    if length is None:
        raise InputError("--to rlgc needs the length of the line. Add it, as in --length 1m.")
    try:
        return parse_length(length)
    except ValueError as error:
        raise InputError(f"--length: {error}.") from None


def _polarities(device: Opened, s: Complex) -> Iterator[np.ndarray]:
    """The ports to flip, for each choice of the free signs. Those that look likeliest at the lowest frequency lead."""
    ports, groups = np.arange(1, s.shape[-1] + 1), device.free_signs
    choices = islice(product((False, True), repeat=len(groups)), _MOST_POLARITIES)
    flips = [np.isin(ports, [p for on, group in zip(c, groups, strict=True) if on for p in group]) for c in choices]
    first, n = np.nan_to_num(s[np.isfinite(s).all(axis=(1, 2)).argmax()]), len(ports) // 2
    yield from sorted(flips, key=lambda flipped: -np.trace(with_polarity(first, flipped)[n:, :n]).real)


def _other_order(s: Complex, frequency: Real, rms: Real | None) -> list[int] | None:
    """A usual numbering under which the device is a line: wire by wire, around the device, or any of four ports."""
    ports = list(range(s.shape[-1]))
    n = len(ports) // 2
    usual = [ports[::2] + ports[1::2], ports[:n] + ports[: n - 1 : -1]]
    for order in [[0, *rest] for rest in permutations(ports[1:])][1:] if n == 2 else usual * (n > 2):
        fit, found = fit_line(s[:, order][:, :, order], frequency, rms)
        if fit and not _doubts(found):
            return [port + 1 for port in order]
    return None


def _doubts(found: list[Finding]) -> int:
    return sum(finding.code in ("line-not-uniform", "line-wire-inverted") for finding in found)


def _as_line(device: Opened, s: Complex, at: np.ndarray) -> tuple[LineFit, np.ndarray, list[Finding]]:
    """The fit, the ports whose free sign had to flip for it, and the findings."""
    frequency = device.network.f[at]
    rms = None if device.uncertainty is None else np.sqrt(power(device.uncertainty[at] + 0j).mean(axis=(1, 2)))
    fits, refusals = [], []
    for flipped in _polarities(device, s):
        fit, found = fit_line(with_polarity(s, flipped), frequency, rms)
        refusals += [finding for finding in found if finding.severity == Severity.UNUSABLE]
        if fit:
            fits.append((fit, flipped, found))
            if not _doubts(found):
                break
    if all(_doubts(found) for _, _, found in fits) and (order := _other_order(s, frequency, rms)):
        raise InputError(f"{device.name}: {message(warning('line-port-order', order=order))}")
    if not fits:
        raise InputError(f"{device.name}: {message(refusals[0])}")
    fit, flipped, found = min(fits, key=lambda one: _doubts(one[2]))
    free = sorted(port for group in device.free_signs for port in group)
    return fit, flipped, found + [warning("line-signs-chosen", ports=free)] * bool(free)


def _check_speed(name: str, inductance: Real, capacitance: Real, length: float, warn: Warn) -> None:
    slowness = np.nanmedian(eigen((inductance @ capacitance).astype(complex))[0].real.min(axis=1))
    speed = float(abs(slowness) ** -0.5 / _LIGHT)
    if speed > _IMPOSSIBLE:
        raise InputError(f"{name}: {message(warning('line-too-fast', times=speed, length=length))}")
    if speed > _FAST:
        warn(warning("line-too-fast", times=speed, length=length))


def _find_line(device: Opened, length: float, earlier: Sequence[Finding] = ()) -> LineParameters:
    network, at, findings = device.network, device.network.f > 0, list(earlier)
    if network.nports % 2:
        raise InputError(
            f"{device.name}: a line has two ports for each wire, and this has {network.nports}. "
            "Give the near ends, and then the far ends in the same order."
        )

    def at_z0(s: Complex) -> Complex:
        return s[at] if (network.z0 == _Z0).all() else renormalise(s, network.z0, _Z0, network.s_def)[at]

    fit, flipped, found = _as_line(device, at_z0(network.s), at)

    def values(s: Complex) -> Values:
        named = fit.parameters(with_polarity(at_z0(s), flipped), _Z0, length)
        at_dc = ((len(at) - at.sum(), 0), (0, 0), (0, 0))
        return {name: np.pad(value, at_dc, constant_values=np.nan) for name, value in named.items()}

    best = values(network.s)
    _check_speed(device.name, best["L"], best["C"], length, findings.append)
    check_signs_and_solutions(device, [], findings.append)
    rms = rms_errors(device, values, findings.append, by_frequency=False) or {}
    return LineParameters(
        frequency=network.f,
        **best,
        uncertainty=rms,
        length=length,
        _names=device.names,
        verdict=device.verdict or None,
        findings=list(map(word, [*findings, *found])),
    )


def line_parameters(device: Device, length: float | str) -> LineParameters:
    """Of a uniform line whose near ends come first, and its far ends in the same order.

    `device` is a Result, a result folder, a Network or a Touchstone file. `length` is in metres, or text: "30 cm".
    """
    findings: list[Finding] = []
    metres, opened = _metres(length), open_device(device, findings.append)
    opened.check_fillers(findings.append)
    return _find_line(opened, metres, findings)


def write_line_parameters(device: Opened, out: Path, options: Options, warn: Warn) -> None:
    check_csv(out, "line parameters")
    pass_on(line := _find_line(device, _metres(options.length)), warn)
    values, rms = (
        {column: value for name, matrices in named.items() for column, value in entries(name, matrices).items()}
        for named in (line._matrices(), line.uncertainty)
    )
    write_atomically(out, table_text(line.frequency, value_columns(values, rms)))

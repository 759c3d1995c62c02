"""A SPICE subcircuit with the S-parameters of a device (Guo V)."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np
import skrf as rf

from labauto_sequences import InputError
from labauto_sequences.wording import count

from .. import __version__
from ..core.arrays import Real, power
from ..core.rf.conversions import fixed_and_real
from ..files.atomic import write_atomically
from ..files.grids import as_network, at_reference, describe_grid
from ..findings import Finding, Severity, Warn, warning
from ..messages import word
from ..report.derived_plots import Curve, Plot, Section
from .derived import Derived, Options, check_signs_and_solutions, comment_lines, pass_on
from .devices import Device, Opened, open_device
from .modes import either_sign, modes_of
from .rational_fit import Rational, fit_rational, largest_gain, made_passive

SUFFIXES = (".cir", ".sp", ".spice", ".lib", ".sub")

_FEWEST_POINTS = 4
# Passivity may cost a quarter more error, or an rms error of up to -60 dB or the device's own uncertainty.
_PRICE, _HARMLESS = 1.25, 1e-3
_POOR = 0.01
_ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True)
class Subcircuit(Derived):
    netlist: str = field(repr=False)
    network: rf.Network
    """The S-parameters of the subcircuit, at the device's frequencies."""
    order: int
    """The number of poles."""
    error: float
    """The rms difference from the device's S-parameters."""
    worst_error: float
    passive: bool
    """At every frequency, in the band and outside it."""
    _levels: dict[str, Real] = field(repr=False)

    def _section(self) -> Section:
        with np.errstate(divide="ignore"):
            curves = [Curve(label, 20 * np.log10(level)) for label, level in self._levels.items()]
        plots = [Plot("Rms over all S-parameters, dB", curves, 120)]
        return Section("SPICE model", self.findings[-1].message, plots, self.findings, self.network.f)


def _elements(model: Rational, z0: Real) -> Iterator[str]:
    """Resistors, capacitors and voltage-controlled current sources, which every SPICE has.

    Nodes a and b carry each port's waves, and x the terms of `basis`. They are scaled like the waves: the 1 F and
    nanovolts of scikit-rf's netlist lie below a simulator's tolerances.
    """

    def feed(node: str, source: str, gain: float) -> str:
        return f"G{node}_{source} 0 {node} {source} 0 {gain:.16e}"

    for port, (impedance, weights) in enumerate(zip(z0, model.weights.transpose(2, 0, 1), strict=True), 1):
        p, a, b = f"p{port}", f"a{port}", f"b{port}"
        yield from (f"* Port {port}", f"R{p} {p} 0 {impedance:.16e}", f"R{a} {a} 0 1", f"R{b} {b} 0 1")
        yield from (feed(p, b, 2 / np.sqrt(impedance)), feed(a, p, 1 / np.sqrt(impedance)), feed(a, b, -1))
        terms = [a]
        for pole in model.poles:
            nodes = [f"x{port}n{len(terms) + k}" for k in range(2 if pole.imag else 1)]
            for node in nodes:
                yield f"C{node} {node} 0 {1 / (2 * np.pi * abs(pole)):.16e}"
                yield f"R{node} {node} 0 {-abs(pole) / pole.real:.16e}"
            yield feed(nodes[0], a, 1)
            if pole.imag:
                yield feed(nodes[0], nodes[1], -pole.imag / abs(pole))
                yield feed(nodes[1], nodes[0], pole.imag / abs(pole))
            terms += nodes
        for node, gains in zip(terms, weights, strict=True):
            yield from (feed(f"b{row}", node, gain) for row, gain in enumerate(gains, 1) if gain)


def _netlist(model: Rational, z0: Real, comments: Sequence[str]) -> str:
    # A comment stays on its line, and does not end in the backslashes that would join the next line to it.
    plain = ("".join(c if c.isprintable() else " " for c in comment).rstrip("\\ ") for comment in comments)
    pins = " ".join(f"p{port + 1}" for port in range(len(z0)))
    return "\n".join([*(f"* {line}" for line in plain), f".SUBCKT dut {pins}", *_elements(model, z0), ".ENDS dut", ""])


def _typical_uncertainty(device: Opened) -> float:
    """A measured device that is nearly lossless may show this much gain."""
    if device.uncertainty is None:
        return 0.0
    return float(np.median(np.nan_to_num(np.sqrt(np.mean(device.uncertainty**2, axis=(1, 2))))))


def find_subcircuit(device: Opened, earlier: Sequence[Finding] = ()) -> Subcircuit:
    network, findings = device.network, list(earlier)
    device.check_fillers(findings.append)
    check_signs_and_solutions(device, either_sign(modes_of(device, None), device.free_signs), findings.append)
    if not fixed_and_real(network.z0):
        network = at_reference(network, 50.0)
    present = device.usable()
    frequency, s = network.f[present], network.s[present]
    if len(frequency) < _FEWEST_POINTS:
        raise InputError(
            f"{device.name}: {count(len(s), 'point')} with values cannot show a circuit. Sweep more points."
        )
    model = fit_rational(frequency, s)
    (gain, place), error, enforced = largest_gain(model), model.error(frequency, s), False
    if gain > 1 + _ROUNDING:
        allowed, price = max(_PRICE * error, _HARMLESS, _typical_uncertainty(device)), None
        # No passive model comes closer than this, so an amplifier is spared the attempt.
        gains = np.linalg.svd(s, compute_uv=False)
        if attainable := bool(np.sqrt(np.sum(np.maximum(gains - 1, 0) ** 2) / s.size) <= allowed):
            passive = made_passive(model, frequency, s, allowed)
            if enforced := (price := passive.error(frequency, s)) <= allowed:
                model, error = passive, price
        if not enforced:
            facts = {"gain": gain, "frequency": place, "above": place > frequency[-1], "price": price}
            findings.append(warning("spice-not-passive", **facts, active=not attainable))
    apart = np.abs(model.at(network.f) - network.s)
    worst, is_passive = float(apart[present].max()), enforced or gain <= 1 + _ROUNDING
    if error > _POOR or worst > 10 * _POOR:
        findings.append(warning("spice-poor-fit", error=error, worst=worst))
    facts = {"order": model.order, "error": error, "worst": worst, "passive": is_passive, "enforced": enforced}
    findings.append(Finding("spice-model", Severity.NOTE, facts))
    comments = [
        f"Fitted by labauto {__version__} to {describe_grid(frequency)}. It holds in that band only, so not at DC.",
        "One pin for each port, against ground (node 0).",
        *comment_lines(device, names=False),
        *(f"Pin p{port}: {json.dumps(name, ensure_ascii=False)}" for port, name in enumerate(device.names, 1)),
        *(word(finding).message for finding in findings if finding.code.startswith(("spice", "derived"))),
    ]
    levels = {"device": np.abs(network.s), "model − device": apart, "uncertainty": device.uncertainty}
    return Subcircuit(
        netlist=_netlist(model, network.z0[0].real, comments),
        network=as_network(network.f, model.at(network.f), network.z0, network.name),
        order=model.order,
        error=error,
        worst_error=worst,
        passive=is_passive,
        verdict=device.verdict or None,
        findings=list(map(word, findings)),
        _levels={label: np.sqrt(power(size).mean(axis=(1, 2))) for label, size in levels.items() if size is not None},
    )


def spice(device: Device, *, out: str | PathLike[str] | None = None) -> Subcircuit:
    """A subcircuit `dut` for a Result, a result folder, a Network or a Touchstone file, written to `out` if given."""
    findings: list[Finding] = []
    if out is not None:
        _check_name(Path(out))
    found = find_subcircuit(open_device(device, findings.append), findings)
    if out is not None:
        write_atomically(Path(out), found.netlist)
    return found


def _check_name(out: Path) -> None:
    if out.suffix.lower() not in SUFFIXES:
        raise InputError(f"{out}: that is no name for a SPICE netlist. End it in {', '.join(SUFFIXES)}.")


def write_subcircuit(device: Opened, out: Path, options: Options, warn: Warn) -> None:
    _check_name(out)
    pass_on(found := find_subcircuit(device), warn)
    write_atomically(out, found.netlist)

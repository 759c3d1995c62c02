"""Differential and common modes of pairs of ports (Bockelman and Eisenstadt 1995), and the balance of a balun."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import skrf as rf

from labauto_sequences import InputError

from ..core.arrays import Complex, Real, located
from ..core.rf.conversions import fixed_and_real
from ..files.atomic import write_atomically
from ..files.grids import as_network
from ..files.matrix_tables import table_text, value_columns
from ..files.touchstone import write_touchstone
from ..findings import Finding, Warn, warning
from ..messages import word
from ..messages.values import path
from ..report.derived_plots import Curve, Plot, Section, decibel_curve, real_curve
from ..result.checks import RADIUS_95
from .derived import Derived, Options, check_signs_and_solutions, comment_lines, pass_on, rms_errors, sign_columns
from .devices import Device, Opened, open_device
from .matrices import check_touchstone_name, port_indices

Pairs: TypeAlias = str | Sequence[Sequence[int] | int]
_HOW = "like 1,3:2,4 if ports 1 and 3 are one pair and 2 and 4 another, each with its positive wire first"


class Mode(NamedTuple):
    letter: str
    """`d`, `c`, or `s` for a single-ended port; empty where there are no pairs."""
    number: int
    wires: tuple[int, ...]
    """Ports of the device, from 0, the positive one first."""

    def __str__(self) -> str:
        return f"{self.letter}{self.number}"


def _listed(pairs: Pairs, names: Sequence[str]) -> list[list[int]]:
    def number(port: str) -> int:
        return int(port) if re.fullmatch(r"[0-9]{1,9}", port) else names.index(port) + 1

    try:
        if isinstance(pairs, str):
            groups = [[number(port.strip()) for port in group.split(",")] for group in pairs.split(":")]
        else:
            groups = [np.atleast_1d(group).astype(int, casting="same_kind").tolist() for group in pairs]
        if max(map(len, groups)) == 2 and all(groups) and all(np.ndim(group) == 1 for group in groups):
            return groups
    except (TypeError, ValueError):
        pass
    known = f" The ports' names will do too: {', '.join(names)}." if names else ""
    raise InputError(f"pairs: {pairs!r:.60} names no pairs of ports. Write them {_HOW}.{known}")


def modes_of(device: Opened, pairs: Pairs | None) -> list[Mode]:
    """All differential modes, all common modes, then the single-ended ports."""
    ports, z0 = device.network.nports, device.network.z0
    if pairs is None:
        return [Mode("", port + 1, (port,)) for port in range(ports)]
    listed = _listed(pairs, device.names or ())
    named = port_indices([port for group in listed for port in group], ports, "pairs")
    groups = [tuple(port - 1 for port in group) for group in listed] + [(p,) for p in range(ports) if p not in named]
    for group in listed:
        if (z0[:, group[0] - 1] != z0[:, group[-1] - 1]).any():
            raise InputError(
                f"{device.name}: ports {group[0]} and {group[1]} have different reference impedances, so they make no "
                "pair. Renormalise them, as with --z0 50."
            )
        if any((group[0] in free) != (group[-1] in free) for free in device.free_signs):
            raise InputError(
                f"{device.name}: the sweeps leave a 180° ambiguity between ports {group[0]} and {group[1]}, and the "
                "other choice exchanges their common and differential mode. Resolve it with `dut.signs` or a further "
                "step; the report says how."
            )
    return [
        Mode(letter, number, wires)
        for letter, size in (("d", 2), ("c", 2), ("s", 1))
        for number, wires in enumerate(groups, 1)
        if len(wires) == size
    ]


def mode_matrix(modes: Sequence[Mode]) -> Real:
    """The modes' waves from those of the ports. It is orthogonal."""
    matrix = np.zeros((len(modes), len(modes)))
    for row, (letter, _, wires) in zip(matrix, modes, strict=True):
        row[list(wires)] = np.array([1, -1] if letter == "d" else 1) / np.sqrt(len(wires))
    return matrix


def mode_impedances(modes: Sequence[Mode], z0: Complex) -> Complex:
    return z0[:, [mode.wires[0] for mode in modes]] * [{"d": 2, "c": 0.5}.get(mode.letter, 1) for mode in modes]


def entry_name(response: Mode, drive: Mode) -> str:
    return f"S{response.letter}{drive.letter}{response.number}_{drive.number}"


def either_sign(modes: Sequence[Mode], free_signs: list[list[int]]) -> list[str]:
    """The entries that run from one group of ports to another whose sign is free."""
    groups = {mode: [mode.wires[0] + 1 in group for group in free_signs] for mode in modes}
    return [entry_name(a, b) for a in modes for b in modes if groups[a] != groups[b]]


def describe_ports(modes: Sequence[Mode], device: Opened) -> str:
    """`1 = ports 1 (+) and 3 (−); 2 = port 2`, with the ports' names."""
    described = {}
    for _, number, wires in modes:
        first, *second = map(device.port_label, wires)
        described[number] = f"{number} = " + (f"+ port {first}, − port {second[0]}" if second else f"port {first}")
    return "; ".join(described[number] for number in sorted(described))


def named_paths(modes: Sequence[Mode], device: Opened) -> dict[str, str]:
    """For each symbol that is made of these modes, the names of its ports, such as ` (IN → P/N)`."""
    if not device.names:
        return {}
    names = {mode.number: "/".join(device.names[wire] for wire in mode.wires) for mode in modes}
    ordered = [names[number] for number in sorted(names)]

    def between(response: Mode, drive: Mode) -> str:
        return path(response.number - 1, drive.number - 1, ordered)

    paths = {entry_name(a, b): between(a, b) for a in modes for b in modes} | {f"Z{a}": between(a, a) for a in modes}
    for pair, single in _baluns(modes):
        paths |= {f"{kind}{pair.number}_{single.number}": between(pair, single) for kind in ("imbalance", "CMRR")}
    return paths


def _baluns(modes: Sequence[Mode]) -> list[tuple[Mode, Mode]]:
    return [(pair, single) for pair in modes for single in modes if pair.letter + single.letter == "ds"]


def _ends_of_wires(s: Complex, modes: Sequence[Mode]) -> list[str]:
    """The pairs, if each looks like the two ends of one wire: four-ports are numbered in two ways, and easily mistaken.

    Most of what enters such a port and leaves by another does so by its partner. A lone pair may be a series part.
    """
    pairs, power = [mode.wires for mode in modes if mode.letter == "d"], np.abs(s) ** 2
    onward = [power[:, b, a] > np.delete(power[:, :, a], [a, b], axis=1).sum(axis=1) for a, b in pairs]
    mistaken = len(pairs) > 1 and all(points.mean() > 0.5 for points in onward)
    return [f"{a + 1},{b + 1}" for a, b in pairs] if mistaken else []


def _balance(s: Complex, nominal: Complex, modes: Sequence[Mode]) -> dict[str, Real]:
    """Phases are counted on from those of `nominal`, so that a draw does not jump by a turn."""
    values = {}
    for pair, single in _baluns(modes):
        (plus, minus), usual = (matrix[:, pair.wires, single.wires[0]].T for matrix in (s, nominal))
        ratio, usual_ratio, name = -plus / minus, -usual[0] / usual[1], f"{pair.number}_{single.number}"
        values[f"imbalance{name}_db"] = 20 * np.log10(np.abs(ratio))
        values[f"imbalance{name}_deg"] = np.angle(usual_ratio, deg=True) + np.angle(ratio / usual_ratio, deg=True)
        values[f"CMRR{name}_db"] = 20 * np.log10(np.abs(plus - minus) / np.abs(plus + minus))
    return values


@dataclass(frozen=True, kw_only=True)
class MixedMode(Derived):
    network: rf.Network
    """Its ports are the `modes`, at their reference impedances."""
    modes: list[str]
    """Such as `d1`, `d2`, `c1`, `c2`, `s3`."""
    values: dict[str, np.ndarray]
    """Over frequency, by the names of the table: `Sdd2_1`, `CMRR1_2_db`."""
    uncertainty: dict[str, Real]
    """The rms errors of those `values` for which they are known."""
    either_sign: list[str]
    _ports: str = field(repr=False)
    _paths: dict[str, str] = field(repr=False)

    def _section(self) -> Section:
        def curves(start: str, end: str = "") -> list[Curve]:
            draw = decibel_curve if start[0] == "S" else real_curve
            names = [name for name in self.values if name.startswith(start) and name.endswith(end)]
            names.sort(key=lambda name: int(name.split("_")[1]))  # by the driven port, so that S21 leads S12
            symbols = {name: name.removesuffix(f"_{end}") for name in names}
            return [
                draw(symbol + self._paths.get(symbol, ""), self.values[name], self.uncertainty.get(name))
                for name, symbol in symbols.items()
            ]

        plots = [
            Plot("Common-mode rejection, dB", curves("CMRR", "db")),
            Plot("Amplitude imbalance, dB", curves("imbalance", "db")),
            Plot("Phase imbalance, degrees", curves("imbalance", "deg")),
            Plot("Differential mode, dB", curves("Sds") + curves("Ssd") + curves("Sdd"), 80),
            Plot("Mode conversion, dB", curves("Scd") + curves("Sdc"), 80),
            Plot("Common mode, dB", curves("Scs") + curves("Ssc") + curves("Scc"), 80),
        ]
        return Section("Mixed mode", f"Mixed-mode ports: {self._ports}.", plots, self.findings, self.network.f)


def find_modes(device: Opened, pairs: Pairs | None, earlier: Sequence[Finding] = ()) -> MixedMode:
    if pairs is None:
        raise InputError(f"mixed mode needs to know the pairs. Add --pairs, {_HOW}.")
    network, modes, findings = device.network, modes_of(device, pairs), list(earlier)
    matrix, names = mode_matrix(modes), [entry_name(a, b) for a in modes for b in modes]
    device.check_fillers(findings.append)
    check_signs_and_solutions(device, flipped := either_sign(modes, device.free_signs), findings.append)

    def named(matrices: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(names, matrices.reshape(len(matrices), -1).T, strict=True))

    def values_of(s: Complex) -> dict[str, np.ndarray]:
        with np.errstate(all="ignore"):
            return named(matrix @ s @ matrix.T) | _balance(s, network.s, modes)

    if device.uncertainty is not None and not device.drawn().any():
        rms = named(np.abs(matrix) @ device.uncertainty @ np.abs(matrix).T)
        findings.append(warning("uncertainty-bound", file=device.name))
    else:
        rms = rms_errors(device, values_of, findings.append) or {}
    values = values_of(network.s)
    hidden = {}
    for pair, single in _baluns(modes) if rms else ():
        common = entry_name(pair._replace(letter="c"), single)
        if (below := np.abs(values[common]) < RADIUS_95 * rms[common]).any():
            hidden[f"CMRR{pair.number}_{single.number}"] = below
    if hidden:
        where = located(np.any(list(hidden.values()), axis=0), network.f)
        findings.append(warning("rejection-unresolved", names=list(hidden), where=where))
    if ends := _ends_of_wires(network.s, modes):
        findings.append(warning("pairs-along-wires", pairs=ends))
    mixed = as_network(network.f, matrix @ network.s @ matrix.T, mode_impedances(modes, network.z0), network.name)
    mixed.s_def = network.s_def
    return MixedMode(
        network=mixed,
        modes=list(map(str, modes)),
        values=values,
        uncertainty=rms,
        either_sign=flipped,
        verdict=device.verdict or None,
        findings=list(map(word, findings)),
        _ports=describe_ports(modes, device),
        _paths=named_paths(modes, device),
    )


def mixed_mode(device: Device, pairs: Pairs) -> MixedMode:
    """The mixed-mode S-parameters of a Result, a result folder, a Network or a Touchstone file.

    `pairs` is `[(1, 3), (2, 4)]` or `"1,3:2,4"`, each with its positive wire first; the text may use the ports' names.
    The mixed-mode ports are numbered in that order, and any other ports follow, single-ended.
    """
    findings: list[Finding] = []
    return find_modes(open_device(device, findings.append), pairs, findings)


def write_modes(device: Opened, out: Path, options: Options, warn: Warn) -> None:
    network = device.network
    if not (is_table := out.suffix.lower() == ".csv"):
        check_touchstone_name(out, network.nports)
        if not fixed_and_real(network.z0):
            raise InputError(
                f"{out}: mixed-mode Touchstone needs fixed, real impedances. Add --z0 50, or write a .csv."
            )
    found, modes = find_modes(device, options.pairs), modes_of(device, options.pairs)
    pass_on(found, warn)
    if is_table:
        impedances = {f"z0_{mode}": z0 for mode, z0 in zip(modes, found.network.z0.T, strict=True)}
        columns = value_columns(found.values | impedances, found.uncertainty)
        write_atomically(out, table_text(network.f, columns | sign_columns(found.either_sign, len(network.f))))
    else:
        order = [mode.letter.upper() + ",".join(str(wire + 1) for wire in mode.wires) for mode in modes]
        comment = "\n".join(comment_lines(device))
        write_touchstone(
            as_network(network.f, found.network.s, network.z0), out, exact=True, comment=comment, modes=order
        )

"""What all formats have in common: named traces, and the checks on the way from there to a network."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import skrf as rf

from labauto_sequences.pins import parameter_name
from labauto_sequences.units import format_quantity

from ...core.arrays import Complex, Indices, Mask, Real
from ...core.rf.conversions import convert
from ...findings import Warn, warning
from .faults import HIGHEST, Fault, check_size
from .header import HEAD, MIXED_MODE
from .numbers import significant

_SAME_POINT = 0.01  # two sweeps of one frequency differ by no more than noise
_ENTRY = re.compile(r"([szy])_?(?:(\d)(\d)|[\[(]?(\d{1,4})[,_] ?(\d{1,4})[\])]?)", re.IGNORECASE)
_PORT = re.compile(r"portz[\[(](\d{1,4})[\])]", re.IGNORECASE)
_STATED = re.compile(
    r'^[ \t"]*[!#%][ \t]*port impedance[ \t:=]*(\d+(?:[.,]\d+)?)[ \t]*(?:ohms?|Ω)?[ \t",;]*$', re.I | re.M
)

ASSUMED = "The file that this came from states no reference impedance, so 50 ohm was taken."
COMPLEX = "Export real and imaginary parts, or dB and degrees."


class Entry(NamedTuple):
    """Of a matrix, counted from 1. The kind `portz` is the reference impedance of port `row`."""

    kind: str
    row: int
    column: int

    def __str__(self) -> str:
        name = self.kind.upper() + parameter_name(self.row, self.column)[1:]
        return f"PortZ[{self.row}]" if self.kind == "portz" else name


def entry(name: str) -> Entry | None:
    """Of `S21`, `S[2,1]`, `Z2_1` or `PortZ[2]`."""
    if port := _PORT.fullmatch(name):
        return Entry("portz", int(port[1]), int(port[1]))
    found = _ENTRY.fullmatch(name)
    ports = [int(digits) for digits in found.groups()[1:] if digits] if found else [0]
    return Entry(found[1].lower(), *ports) if found and all(ports) else None


def lone_trace(network: rf.Network) -> Entry | None:
    """Which parameter a file of one trace says that it holds."""
    found = re.search(r"(?im)\bMeasurements?: *(S\d[\d_]+) *:?$", network.comments or "")
    return entry(found[1]) if found else None


def missing_values(network: rf.Network) -> Mask:
    """(port, port): the parameters that a file did not hold at all, beside others that it did."""
    missing = np.isnan(network.s).all(axis=0)
    return np.asarray(missing & ~missing.all())


def no_phase(what: str, line: int | None) -> Fault:
    return Fault(f"it holds magnitudes alone ({what}), and labauto needs the phase too. {COMPLEX}", line)


def no_parameters(names: Iterable[str], line: int | None) -> Fault:
    listed = [name for name in names if name]
    if mode := next((name for name in listed if MIXED_MODE.search(name.replace("_", ""))), None):
        return Fault(f"it holds mixed-mode data ({mode[:40]!r}). Export single-ended S-parameters.", line)
    shown = ", ".join(repr(name[:40]) for name in listed[:4]) + ", ..." * (len(listed) > 4)
    return Fault(f"none of its traces ({shown}) is an S-parameter, such as S21. {COMPLEX}", line)


def from_pairs(first: Real, second: Real, form: str, lines: Indices) -> Complex:
    """`form` is ri, ma or db. Angles are in degrees."""
    if form == "ri":
        return np.stack([first, second], axis=-1).view(complex)[..., 0]
    if form == "ma" and (first < 0).any():
        raise Fault("a magnitude is negative. If these are dB, let the file say so.", lines[first < 0][0])
    with np.errstate(all="ignore"):
        return np.asarray((10 ** (first / 20) if form == "db" else first) * np.exp(1j * np.deg2rad(second)), complex)


def in_hertz(column: Real, scale: float, lines: Indices) -> Real:
    frequency = column.copy() if scale == 1 else significant(column * scale, 15)  # so that 1.1 GHz is 1.1e9
    if (bad := ~np.isfinite(frequency) | (frequency < 0)).any():
        raise Fault(f"{column[bad][0]:g} is not a frequency. Save a sweep over frequency.", lines[bad][0])
    return frequency


def _in_order(frequency: Real, s: Complex, lines: Indices, warn: Warn) -> Indices | slice:
    """Which rows to keep, rising. Segmented sweeps measure the frequency at each joint twice."""
    if (np.diff(frequency) > 0).all():
        return slice(None)
    order = np.argsort(frequency, kind="stable")
    again = np.flatnonzero(np.diff(frequency[order]) == 0)
    if len(again):
        first, second = order[again], order[again + 1]
        apart = np.abs(s[first] - s[second]).max(axis=1)
        apart[np.isnan(apart)] = np.inf
        worst = apart.argmax()
        shown = format_quantity(frequency[first[worst]], "Hz", 12)
        joints = (second == first + 1).all() and len(again) <= len(frequency) / 4
        if apart[worst] > (_SAME_POINT if joints else 0):
            raise Fault(
                f"{shown} is on line {lines[first[worst]]} too, with other values. "
                "Keep one row for each frequency, and one sweep to a file.",
                lines[second[worst]],
            )
        warn(warning("file-repeated-rows", rows=len(again), frequency=frequency[first[worst]], apart=apart[worst]))
    return np.delete(order, again + 1)


def checked_network(
    frequency: Real,
    s: Complex,
    z0: Complex,
    lines: Indices,
    warn: Warn,
    *,
    waves: str = "power",
    held: Mask | None = None,
) -> rf.Network:
    """The last stage of every reader. `held` marks the parameters that the file has, if not all."""
    check_size(*s.shape[:2])
    held = np.ones(s.shape[1:], dtype=bool) if held is None else held
    if (high := frequency >= HIGHEST).any():
        raise Fault(f"{frequency.max():.3g} Hz is beyond any VNA. Check the unit of frequency.", lines[high][0])
    if (wrong := ~(np.isfinite(z0) & (z0.real > 0)).all(axis=1)).any():
        raise Fault("a reference impedance is not positive. Export it renormalised to 50 ohm.", lines[wrong][0])
    bad = ~(np.abs(s) < 1e30)  # SCPI instruments send 9.91e37 for "not a number"
    s[bad] = complex(np.nan, np.nan)
    if (points := (bad & held).any(axis=(1, 2))).any():
        warn(warning("file-not-numbers", points=points.sum(), line=lines[points][0]))
    keep = _in_order(frequency, s.reshape(len(s), -1) if held.all() else s[:, held], lines, warn)
    grid = rf.Frequency.from_f(frequency[keep], unit="Hz")
    return rf.Network(frequency=grid, s=s[keep], z0=np.array(z0[keep]), s_def=waves, comments="")


@dataclass
class Traces:
    frequency: Real
    lines: Indices  # of each frequency
    values: dict[Entry, Complex] = field(default_factory=dict)
    z0: Complex | None = None  # one, one for each port, or (frequency, port)
    waves: str = "power"
    named: bool = True  # else a lone trace is called S11 only for want of a name

    def add(self, name: Entry, values: Complex, line: int) -> None:
        if not np.array_equal(self.values.setdefault(name, values), values, equal_nan=True):
            raise Fault(f"it holds {name} twice, with other values. Keep one sweep to a file.", line)

    @property
    def kind(self) -> str | None:
        return next((kind for kind in "szy" if any(name.kind == kind for name in self.values)), None)

    @property
    def ports(self) -> list[int]:
        kind = self.kind
        return sorted({port for name in self.values if name.kind == kind for port in name[1:]})


def joined(parts: list[Traces]) -> Traces:
    """The channels or packages of one file."""
    first, *others = parts
    for other in others:
        if not np.array_equal(other.frequency, first.frequency):
            cause = f"the sweep that starts here has other frequencies than that on line {first.lines[0]}"
            raise Fault(f"{cause}. Keep one channel to a file.", other.lines[0])
        for name, values in other.values.items():
            first.add(name, values, other.lines[0])
    return first


def _impedances(traces: Traces, text: str) -> Complex | None:
    own = [traces.values.get(Entry("portz", port, port)) for port in traces.ports]
    if found := [z0 for z0 in own if z0 is not None]:
        if len(found) < len(own):
            raise Fault("it gives PortZ for some of its ports only. Give one for each port.", traces.lines[0])
        return np.column_stack(found)
    stated = _STATED.search(text, 0, HEAD)
    return np.array([stated[1].replace(",", ".")], dtype=complex) if traces.z0 is None and stated else traces.z0


def network_of(traces: Traces, text: str, warn: Warn) -> rf.Network:
    """Its ports are those that the traces name, rising. A parameter that is not among them is `nan` throughout."""
    kind, ports, points = traces.kind, traces.ports, len(traces.frequency)
    assert kind
    check_size(points, len(ports))
    names = [name for name in traces.values if name.kind == kind]
    s = np.full((points, len(ports), len(ports)), complex(np.nan, np.nan))
    held = np.zeros(s.shape[1:], dtype=bool)
    for name in names:
        row, column = ports.index(name.row), ports.index(name.column)
        s[:, row, column], held[row, column] = traces.values[name], True
    missing = [str(Entry(kind, ports[row], ports[column])) for column, row in np.argwhere(~held.T)]
    stated = _impedances(traces, text)
    z0 = np.broadcast_to(50 + 0j if stated is None else stated, s.shape[:2])
    if kind != "s":
        if missing:
            raise Fault(f"it lacks {missing[0]}, without which there is no S. Export S-parameters.", traces.lines[0])
        s = convert(s, kind, "s", z0) if (z0.real > 0).all() else s
    network = checked_network(traces.frequency, s, z0, traces.lines, warn, waves=traces.waves, held=held)
    comments = [f"Measurement: {names[0]}"] * (len(names) == 1 and kind == "s" and traces.named)
    network.comments = "\n".join(comments + [ASSUMED] * (stated is None and kind == "s"))
    if missing:
        warn(warning("file-values-missing", missing=missing))
    return network

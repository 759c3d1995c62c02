"""The one reader of Touchstone files.

scikit-rf's own misreads some ordinary files without a word (version-1 admittances, unordered rows), and its errors
name no line, so the text is parsed here.
"""

import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path

import numpy as np
import skrf as rf

from labauto_sequences.limits import MAX_PORTS, MAX_TOUCHSTONE_BYTES
from labauto_sequences.text import read_text
from labauto_sequences.units import format_quantity

from ...core.arrays import Complex, Indices, Real, transpose
from ...core.rf.conversions import convert
from ...findings import Finding, Warn, warning
from ...messages import in_words
from .faults import CUT, Fault
from .header import MIXED_MODE, UNITS, Header, doubts, read_header
from .impedances import read_impedances
from .numbers import check_last_number, read_rows, significant
from .records import read_records

_HIGHEST_GUESSED = 1.1e12  # Hz, the top of VNA extender bands
_HIGHEST = 1e15  # Hz, beyond light
_SAME_POINT = 0.01  # two sweeps of one frequency differ by no more than noise


def ports_in_name(path: Path) -> int | None:
    found = re.fullmatch(r"\.[syzhg]([0-9]{1,9})p", path.suffix.lower())
    return int(found[1]) if found else None


def _unwrapped(text: str) -> str:
    """Without what a transfer over SCPI or through DOS leaves around a file. Lines keep their numbers."""
    text = text.removesuffix("\x1a")
    prefix = re.match(r"(\s*BEGIN\s*\n)?(?:#([1-9])([0-9]+))?", text, re.IGNORECASE)
    assert prefix
    promised = 0
    if prefix[2] and len(prefix[3]) >= int(prefix[2]):
        promised = int(prefix[3][: int(prefix[2])])
        text = "\n" * prefix[0].count("\n") + text[prefix.start(3) + int(prefix[2]) :]
    elif prefix[1]:
        text = "\n" * prefix[1].count("\n") + text[prefix.end(1) :]
    if text[-200:].upper().split()[-1:] == ["END"]:
        return text.rstrip()[:-3]
    if prefix[1]:
        raise Fault(f"it has BEGIN but no END. {CUT}", text.count("\n") + 1)
    if promised and len(text.encode()) + text.count("\n") < promised:  # the count may include CRs
        raise Fault(f"its block header promises {promised:,} bytes. {CUT}", text.count("\n") + 1)
    return text


def _frequencies(column: Real, lines: Indices, header: Header) -> Real:
    scale = UNITS[header.unit or "ghz"]
    frequency = column.copy() if scale == 1 else significant(column * scale, 15)  # so that 1.1 GHz is 1.1e9
    if (bad := ~np.isfinite(frequency) | (frequency < 0)).any():
        raise Fault(f"{column[bad][0]:g} is not a frequency. Save a sweep over frequency.", lines[bad][0])
    if frequency.max() > (_HIGHEST if header.unit else _HIGHEST_GUESSED) or frequency.max() == _HIGHEST:
        cause = "the unit of its option line" if header.unit else "the default unit, GHz,"
        lack = "" if header.unit else "its option line has no unit, and " if header.option_line else None
        raise Fault(
            f"{'it has no option line, and ' if lack is None else lack}{cause} gives {frequency.max():.3g} Hz. "
            "State the unit in an option line such as '# Hz S RI R 50'.",
            header.option_line or lines[0],
        )
    return frequency


def _complex(pairs: Real, lines: Indices, header: Header) -> Complex:
    if header.form == "ri":
        return np.ascontiguousarray(pairs).view(complex)
    size, angle = pairs[:, ::2], pairs[:, 1::2]
    if header.form != "db" and (negative := (size < 0).any(axis=1)).any():
        said = "MA" if header.form else "the default, MA, as there is no option line that names another"
        raise Fault(
            f"a magnitude is negative, but the format is {said}. Write RI or DB in the option line.", lines[negative][0]
        )
    return np.asarray((10 ** (size / 20) if header.form == "db" else size) * np.exp(1j * np.deg2rad(angle)), complex)


def _matrices(values: Complex, ports: int, header: Header) -> Complex:
    if header.matrix != "full":
        rows, columns = (np.tril_indices if header.matrix == "lower" else np.triu_indices)(ports)
        full = np.empty((len(values), ports, ports), dtype=complex)
        full[:, rows, columns] = full[:, columns, rows] = values
        return full
    full = values.reshape(-1, ports, ports)
    if ports != 2 or header.order == "12_21":
        return full
    if header.version == 2 and not header.order and not np.array_equal(full, transpose(full), equal_nan=True):
        raise Fault("S21 and S12 could be either way round. Add [Two-Port Data Order] 21_12, or 12_21.")
    return np.ascontiguousarray(transpose(full))


def _mode_matrix(modes: list[str], z0: Complex) -> tuple[Real, Complex]:
    """The waves of the mixed modes in terms of the ports' own, and the modes' reference impedances."""
    ports = z0.shape[1]
    wrong = Fault("its mixed-mode order does not cover each port once. Export single-ended data.")
    if len(modes) != ports:
        raise wrong
    matrix, impedances = np.zeros((ports, ports)), np.empty_like(z0)
    for row, mode in enumerate(modes):
        if not re.fullmatch(r"s[0-9]{1,2}|[dc][0-9]{1,2},[0-9]{1,2}", mode):
            raise wrong
        members = [int(number) - 1 for number in mode[1:].split(",")]
        if not all(0 <= port < ports for port in members):
            raise wrong
        if (z0[:, members[0]] != z0[:, members[-1]]).any():
            raise Fault(f"the mixed-mode pair {mode.upper()} has two reference impedances. Export single-ended data.")
        weights, factor = {"s": ([1], 1), "d": ([1, -1], 2), "c": ([1, 1], 0.5)}[mode[0]]
        matrix[row, members] = np.array(weights) / np.sqrt(len(members))
        impedances[:, row] = factor * z0[:, members[0]]
    if not np.allclose(matrix @ matrix.T, np.eye(ports)):
        raise wrong
    return matrix, impedances


def _scattering(values: Complex, z0: Complex, header: Header) -> Complex:
    kind = header.kind or "s"
    if kind in "hg" and values.shape[1] != 2:
        raise Fault(f"{kind.upper()} data describe two-ports only. Save S-parameters.", header.option_line)
    modes, z0 = _mode_matrix(header.modes, z0) if header.modes else (None, z0)
    if kind != "s":
        if z0.imag.any():
            raise Fault(f"its {kind.upper()} data have a complex reference. Save S-parameters.", header.option_line)
        # Version 1 stores values already divided or multiplied by the reference impedance.
        values = convert(values, kind, "s", np.ones_like(z0) if header.version == 1 else z0)
    return values if modes is None else modes.T @ values @ modes


def _in_order(frequency: Real, s: Complex, lines: Indices, warn: Warn) -> Indices | slice:
    """Which rows to keep, rising. Segmented sweeps measure the frequency at each joint twice."""
    if (np.diff(frequency) > 0).all():
        return slice(None)
    order = np.argsort(frequency, kind="stable")
    again = np.flatnonzero(np.diff(frequency[order]) == 0)
    if len(again):
        first, second = order[again], order[again + 1]
        apart = np.abs(s[first] - s[second]).max(axis=(1, 2))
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


def _leading_comments(text: str, first_data_line: int, header: Header) -> str:
    """Those that stay true if the file is converted: not column headings, nor notes on the reference impedance."""
    lines = [line.strip() for line in text[:20_000].split("\n")[: first_data_line - 1]]
    comments = [
        line[1:].strip() for line in lines if line.startswith("!") and not (header.modes and MIXED_MODE.search(line))
    ]
    return "\n".join(c for c in comments if not re.search(r"(?i)^\W*freq|renormaliz|S-parameter uses the", c))


def _parse(text: str, path: Path, warn: Warn) -> rf.Network:
    header = read_header(text)
    rows = read_rows(text, *header.data)
    records, lines, ports = read_records(rows, header, ports_in_name(path), warn)
    ends_in_data = header.data[1] == len(text) and records.size == rows.values.size
    if ends_in_data:
        check_last_number(text, rows.lines[-1], warn)
    frequency = _frequencies(records[:, 0], lines, header)
    z0, waves = read_impedances(text, header, lines, ports, warn)
    with np.errstate(all="ignore"):
        s = _scattering(_matrices(_complex(records[:, 1:], lines, header), ports, header), z0, header)
    if not header.option_line:
        warn(warning("file-no-options"))
    for remark in doubts(text, header, ports):
        warn(remark)
    bad = ~(np.abs(s) < 1e30)  # SCPI instruments send 9.91e37 for "not a number"
    if (points := bad.any(axis=(1, 2))).any():
        s[bad] = complex(np.nan, np.nan)
        warn(warning("file-not-numbers", points=points.sum(), line=lines[points][0]))
    keep = _in_order(frequency, s, lines, warn)
    comments = _leading_comments(text, lines[0], header)
    grid = rf.Frequency.from_f(frequency[keep], unit="Hz")
    return rf.Network(frequency=grid, s=s[keep], z0=np.array(z0[keep]), s_def=waves, name=path.stem, comments=comments)


def read_touchstone(path: str | PathLike[str], *, warn: Callable[[str], None] | None = None) -> rf.Network:
    """Any Touchstone file as single-ended S-parameters at the file's own reference impedances.

    `warn` hears what was assumed or left out; by default that goes to `warnings.warn`. Raises `InputError`.
    """
    return load_touchstone(path, in_words(warn))


def load_touchstone(path: str | PathLike[str], warn: Warn) -> rf.Network:
    """The same, for a caller that wants findings."""
    file = Path(path)
    notes: list[Finding] = []
    try:
        if (ports_in_name(file) or 0) > MAX_PORTS:
            raise Fault(f"{ports_in_name(file)} ports are over the limit of {MAX_PORTS}. Save fewer.")
        network = _parse(_unwrapped(read_text(file, MAX_TOUCHSTONE_BYTES)), file, notes.append)
    except Fault as fault:
        raise fault.about(file) from None
    for note in notes:
        warn(warning(note.code, file=str(file), **note.facts))
    return network

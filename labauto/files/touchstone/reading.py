"""The one reader of networks, which tells the formats apart by their content; and Touchstone's own stages.

scikit-rf's Touchstone reader misreads some ordinary files without a word (version-1 admittances, unordered rows), and
its errors name no line, so the text is parsed here.
"""

import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path

import numpy as np
import skrf as rf

from labauto_sequences.limits import MAX_TOUCHSTONE_BYTES
from labauto_sequences.text import read_text

from ...core.arrays import Complex, Indices, Real, transpose
from ...core.rf.conversions import convert
from ...findings import Finding, Warn, warning
from ...messages import in_words
from . import citi, exports, mdif
from .faults import CUT, HIGHEST, Fault, check_size
from .file_sets import members, read_set
from .header import HEAD, MIXED_MODE, UNITS, Header, doubts, read_header
from .impedances import read_impedances
from .numbers import check_last_number, read_rows
from .own_tables import is_own, read_own
from .records import read_records
from .traces import checked_network, in_hertz, network_of

_HIGHEST_GUESSED = 1.1e12  # Hz, the top of VNA extender bands
_OPTION_LINE = re.compile(r"^[ \t]*#(?=.*\b(?:ri|ma|db)\b)(?=.*\b[kmgt]?hz\b)(?!.*freq)", re.I | re.M)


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
    frequency = in_hertz(column, UNITS[header.unit or "ghz"], lines)
    if frequency.max() > (HIGHEST if header.unit else _HIGHEST_GUESSED) or frequency.max() == HIGHEST:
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


def _leading_comments(text: str, first_data_line: int, header: Header) -> str:
    """Those that stay true if the file is converted: not column headings, nor notes on the reference impedance."""
    lines = [line.strip() for line in text[:HEAD].split("\n")[: first_data_line - 1]]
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
    network = checked_network(frequency, s, z0, lines, warn, waves=waves)
    network.comments = _leading_comments(text, lines[0], header)
    return network


def _any_format(text: str, path: Path, warn: Warn) -> rf.Network:
    head = text[:HEAD]
    if citi.SIGNATURE.search(head):
        return network_of(citi.read_citi(text), text, warn)
    if mdif.SIGNATURE.search(head):
        return network_of(mdif.read_mdif(text, warn), text, warn)
    if not _OPTION_LINE.search(head) and (table := exports.first_table(text)):
        return (
            read_own(table, warn) if is_own(table) else network_of(exports.read_export(text, table, warn), text, warn)
        )
    check_size(1, ports_in_name(path) or 0)
    return _parse(_unwrapped(text), path, warn)


def read_touchstone(path: str | PathLike[str], *, warn: Callable[[str], None] | None = None) -> rf.Network:
    """A Touchstone, CITI, MDIF or CSV file as single-ended S-parameters at the file's own reference impedances.

    `Sij` in the name stands for one file for each parameter. A parameter that the file lacks is `nan`.

    `warn` hears what was assumed or left out; by default that goes to `warnings.warn`. Raises `InputError`.
    """
    return load_touchstone(path, in_words(warn))


def load_touchstone(path: str | PathLike[str], warn: Warn) -> rf.Network:
    """The same, for a caller that wants findings."""
    file = Path(path)
    notes: list[Finding] = []
    try:
        if files := members(file):
            network = read_set(files, load_touchstone, notes.append)
        else:
            network = _any_format(read_text(file, MAX_TOUCHSTONE_BYTES), file, notes.append)
    except Fault as fault:
        raise fault.about(file) from None
    for note in notes:
        warn(warning(note.code, **{"file": str(file), **note.facts}))
    network.name = file.stem
    return network

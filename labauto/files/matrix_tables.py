"""Network parameters as CSV, for what Touchstone cannot hold: chain matrices, and h or g beyond two ports."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import skrf as rf

from labauto_sequences.limits import MAX_PORTS, MAX_TOUCHSTONE_BYTES
from labauto_sequences.text import read_text

from ..core.arrays import Complex, Real
from ..core.rf.conversions import CHAINS, KINDS, convert
from .atomic import write_atomically
from .grids import as_network
from .touchstone.faults import Fault
from .touchstone.numbers import read_rows
from .touchstone.writing import number_lines

_ROWS_AT_ONCE = 512


def value_columns(values: Mapping[str, np.ndarray], rms: Mapping[str, Real] | None = None) -> dict[str, Real]:
    """`NAME`, or `NAME_re` and `NAME_im`; then `NAME_u` if there is an uncertainty."""
    columns = {}
    for name, value in values.items():
        columns |= {f"{name}_re": value.real, f"{name}_im": value.imag} if np.iscomplexobj(value) else {name: value}
        if rms and name in rms:
            columns[f"{name}_u"] = rms[name]
    return columns


def table_text(frequency: Real, columns: dict[str, Real], axis: str = "frequency_hz") -> Iterator[bytes]:
    """CSV with every digit. The headings must need no quoting."""
    yield ",".join([axis, *columns]).encode() + b"\n"
    for start in range(0, len(frequency), _ROWS_AT_ONCE):
        block = np.column_stack([values[start : start + _ROWS_AT_ONCE] for values in (frequency, *columns.values())])
        yield number_lines(block, [-1], ",")


def _entry_names(kind: str, ports: int, outer: int) -> list[str]:
    """Row by row. Where the port groups matter, each entry is named by its block and counted within it."""
    if kind in ("s", "z", "y"):
        return [f"{kind.upper()}{row + 1}_{column + 1}" for row, column in np.ndindex(ports, ports)]
    sizes = {"e": outer, "i": ports - outer}
    columns, rows = (
        [(n, k + 1) for n, name in enumerate(names) for k in range(sizes[name[1]])] for names in KINDS[kind]
    )
    blocks = "ABCD" if kind == "abcd" else [kind.upper() + block for block in ("ee", "ei", "ie", "ii")]
    return [f"{blocks[2 * i + j]}{row}_{column}" for i, row in rows for j, column in columns]


def _headings(kind: str, ports: int, outer: int) -> list[str]:
    names = _entry_names(kind, ports, outer) + [f"z0_{port + 1}" for port in range(ports)]
    return [f"{name}_{part}" for name in names for part in ("re", "im")]


def write_matrices(path: Path, frequency: Real, values: Complex, kind: str, z0: Complex, outer: int) -> None:
    """The matrix row by row, then each port's reference impedance, without which S and T mean nothing."""
    numbers = np.ascontiguousarray(np.column_stack([values.reshape(len(values), -1), z0]), dtype=complex).view(float)
    columns = dict(zip(_headings(kind, z0.shape[1], outer), numbers.T, strict=True))
    write_atomically(path, table_text(frequency, columns))


def _layout(headings: list[str]) -> tuple[str, int, int]:
    ports = sum(name.startswith("z0_") for name in headings) // 2
    first = [name for name in headings if re.fullmatch(r"(A|[HGT]ee)\d+_1_re", name)]
    outer = len(first) or ports // 2
    for kind in KINDS if 0 < ports <= MAX_PORTS else ():
        if headings == ["frequency_hz", *_headings(kind, ports, outer)]:
            if kind in CHAINS and 2 * outer != ports:
                raise Fault("a chain matrix with unequal port groups does not determine S. Go back to the original.")
            return kind, ports, outer
    raise Fault("these are not the headings that `labauto convert` writes. Give such a table, or a Touchstone file.", 1)


def read_matrices(path: Path) -> rf.Network:
    """The network in a table that `write_matrices` wrote, also after a spreadsheet has saved it."""
    text = read_text(path, MAX_TOUCHSTONE_BYTES)
    heading = text[: text.find("\n") + 1]
    try:
        kind, ports, outer = _layout(re.findall(r"\w+", heading))
        if cell := re.search(r"(?m)^[ \t]*([#!][^,;\t\n]{0,40})", text):  # a table has no comments
            raise Fault(f"{cell[1]!r} is not a number. Correct the cell.", text.count("\n", 0, cell.start()) + 1)
        rows = read_rows(text, len(heading), len(text))
        size = 1 + 2 * ports * (ports + 1)
        if not len(rows.counts) or (rows.counts != size).any():
            line = next(iter(rows.lines[rows.counts != size]), 2)
            raise Fault(f"a row needs {size} numbers. Check that the file is whole.", line)
        table = rows.values.reshape(-1, size)
        frequency, numbers = table[:, 0], np.ascontiguousarray(table[:, 1:]).view(complex)
        z0 = numbers[:, ports**2 :]
        if not (usable := (np.diff(frequency, prepend=-1e-300) > 0) & (z0.real > 0).all(axis=1)).all():
            raise Fault("frequencies must rise, and z0 must be positive. Correct the row.", rows.lines[~usable][0])
    except Fault as fault:
        raise fault.about(path) from None
    values = numbers[:, : ports**2].reshape(-1, ports, ports)
    return as_network(frequency, convert(values, kind, "s", z0, outer=outer), z0, path.stem)

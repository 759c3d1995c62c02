"""The CSV tables of a result: one row for each frequency."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from labauto_sequences import InputError
from labauto_sequences.text import read_text

from ...core.arrays import Real
from ..atomic import write_atomically
from ..safety import inert
from ..touchstone.faults import Fault
from ..touchstone.numbers import read_rows

_VALUES_PER_BLOCK = 100_000
_MAX_BYTES = 2**32


def _heading(name: str) -> str:
    return inert(" ".join(name.split()))  # on one line


def _content(frequency: Real, columns: Sequence[tuple[str, Real]], digits: int) -> Iterator[bytes]:
    heading = io.StringIO()
    names = (_heading(name) for name, _ in columns)
    csv.writer(heading, lineterminator="\n").writerow(["frequency_hz", *names])
    yield heading.getvalue().encode("utf-8", errors="replace")
    row = b"%.15g" + b",%%.%dg" % digits * len(columns) + b"\n"
    rows = max(16, _VALUES_PER_BLOCK // (len(columns) + 1))
    for start in range(0, len(frequency), rows):
        part = slice(start, start + rows)
        block = np.column_stack([frequency[part], *(values[part] for _, values in columns)])
        yield row * len(block) % tuple(block.ravel().tolist())


def write_table(path: Path, frequency: Real, columns: Sequence[tuple[str, Real]], *, digits: int) -> None:
    write_atomically(path, _content(frequency, columns, digits))


def _numbers(text: str, names: Sequence[str]) -> Real:
    heading, _, body = text.partition("\n")
    if not (start := re.match(r'[\s"]*frequency_hz[ "]*([,;\t])', heading, re.IGNORECASE)):
        raise Fault("its headings do not start with frequency_hz.", 1)
    separator, wanted = start[1], [_heading(name) for name in names]
    found = [name.strip() for name in next(csv.reader([heading], delimiter=separator))[1:] if name.strip()]
    # Headings that differ otherwise may only have passed through a code page.
    if found != wanted and sorted(found) == sorted(wanted):
        raise Fault("its columns are not in the order in which they were written.", 1)
    body = "\n" + body.replace('"', "").replace(separator, " ").replace(",", ".")
    rows = read_rows(body, 0, len(body))
    if (wrong := rows.counts != len(names) + 1).any():
        raise Fault(f"it does not hold the {len(names) + 1} numbers of a row.", rows.lines[wrong][0])
    return rows.values.reshape(-1, len(names) + 1)


def read_table(path: Path, frequency: Real, names: Sequence[str]) -> Real:
    """The values without their frequencies, which must be these. A spreadsheet may have saved the table since."""
    try:
        table = _numbers(read_text(path, _MAX_BYTES), names)
    except Fault as fault:
        raise fault.about(path) from None
    except csv.Error:
        raise InputError(f"{path}, line 1: it holds no headings.") from None
    if len(table) != len(frequency):
        raise InputError(f"{path}: it has {len(table)} rows, not {len(frequency)}.")
    if not np.allclose(table[:, 0], frequency, rtol=1e-9, atol=0):
        raise InputError(f"{path}: its frequencies are not those of the Touchstone file.")
    return table[:, 1:]


def entry_names(ports: int) -> list[str]:
    """The columns of an uncertainty table."""
    return [f"S{row + 1}_{column + 1}" for row, column in np.ndindex(ports, ports)]

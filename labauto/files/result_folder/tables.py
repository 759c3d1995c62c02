"""The CSV tables of a result: one row for each frequency."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from labauto_sequences.limits import MAX_TOUCHSTONE_BYTES
from labauto_sequences.text import read_text

from ...core.arrays import Real
from ..atomic import write_atomically
from ..safety import inert
from ..touchstone.faults import Fault
from ..touchstone.numbers import significant
from ..touchstone.own_tables import FREQUENCY
from ..touchstone.table import Table, find_table

_VALUES_PER_BLOCK = 100_000


def _heading(name: str) -> str:
    return inert(" ".join(name.split()))  # on one line


def _content(frequency: Real, columns: Sequence[tuple[str, Real]], digits: int) -> Iterator[bytes]:
    heading = io.StringIO()
    names = (_heading(name) for name, _ in columns)
    csv.writer(heading, lineterminator="\n").writerow([FREQUENCY, *names])
    yield heading.getvalue().encode("utf-8", errors="replace")
    row = b"%.15g" + b",%%.%dg" % digits * len(columns) + b"\n"
    rows = max(16, _VALUES_PER_BLOCK // (len(columns) + 1))
    for start in range(0, len(frequency), rows):
        part = slice(start, start + rows)
        block = np.column_stack([frequency[part], *(values[part] for _, values in columns)])
        yield row * len(block) % tuple(block.ravel().tolist())


def write_table(path: Path, frequency: Real, columns: Sequence[tuple[str, Real]], *, digits: int) -> None:
    write_atomically(path, _content(frequency, columns, digits))


def _letters(name: str) -> str:
    """What is left of a name in any code page."""
    return re.sub(r"[^a-z0-9]", "", name.lower())


def _columns(table: Table, names: Sequence[str]) -> list[int]:
    """By heading. Names that are alike, such as a step called `expected`, take their columns in order."""
    free = dict(enumerate(table.headings))
    wanted, found = dict(enumerate(map(_heading, names))), dict[int, int]()
    for key in (str, lambda name: name.removeprefix("'").casefold(), _letters):
        places: dict[str, list[int]] = {}
        for column, heading in free.items():
            places.setdefault(key(heading), []).append(column)
        for own, count in Counter(map(key, wanted.values())).items():
            if own and len(places.get(own, ())) > count:
                raise Fault(f"more than one column is headed {free[places[own][0]]!r}. Keep one.", table.line)
        for k, name in list(wanted.items()):
            if columns := [column for column in places.get(key(name), ()) if free.get(column)]:
                found[k] = columns[0]
                del wanted[k], free[columns[0]]
    # A spreadsheet may have garbled a name beyond that, or taken it for a date.
    for k, name in wanted.items():
        in_place = all(column == at for at, column in found.items()) and sum(map(bool, table.headings)) == len(names)
        if not in_place or re.fullmatch(r"S\d+_\d+", name):
            raise Fault(f"it has no column {name!r}. Put it back under that heading.", table.line)
        found[k] = k
    return [found[k] for k in range(len(names))]


def _values(text: str, frequency: Real, names: Sequence[str]) -> Real:
    if not (table := find_table(text, lambda heading: heading.lower() == FREQUENCY)):
        raise Fault(f"its headings do not include {FREQUENCY}. Put them back.", 1)
    values, lines = table.numbers(_columns(table, [FREQUENCY, *names]), lambda _: None)
    if len(values) != len(frequency):
        raise Fault(f"it has {len(values)} rows, not {len(frequency)}. Keep one for each frequency.", lines[-1])
    order = np.argsort(values[:, 0], kind="stable")
    # A spreadsheet saves what it shows, which may be 1.23E+09. Each row must still be nearest to its own frequency.
    gaps = np.diff(frequency, prepend=-np.inf, append=np.inf)
    slack = np.minimum(5.1e-3 * frequency, 0.499 * np.minimum(gaps[:-1], gaps[1:]))
    rounded = np.any([np.isclose(significant(frequency, d), values[order, 0], 1e-9, 0) for d in range(3, 12)], axis=0)
    if (wrong := ~(np.abs(values[order, 0] - frequency) <= np.where(rounded, slack, 0) + 1e-9 * frequency)).any():
        cure = "Undo any change to that column, and save it with all its digits."
        raise Fault(f"its frequencies are not those of the Touchstone file. {cure}", lines[order][wrong][0])
    return values[order, 1:]


def read_table(path: Path, frequency: Real, names: Sequence[str]) -> Real:
    """The named columns, in the order of these frequencies. A spreadsheet may have saved the table since."""
    try:
        return _values(read_text(path, MAX_TOUCHSTONE_BYTES), frequency, names)
    except Fault as fault:
        raise fault.about(path) from None


def entry_names(ports: int) -> list[str]:
    """The columns of an uncertainty table."""
    return [f"S{row + 1}_{column + 1}" for row, column in np.ndindex(ports, ports)]

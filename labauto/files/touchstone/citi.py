"""CITIfile, as HP, Agilent and Keysight VNAs and ADS write it.

scikit-rf's reader knows no segments and no second package, and its errors name no line.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from labauto_sequences.limits import MAX_POINTS
from labauto_sequences.wording import count

from ...core.arrays import Indices, Real
from .faults import CUT, Fault, check_size
from .header import read_count
from .numbers import read_rows_at
from .traces import COMPLEX, Entry, Traces, entry, from_pairs, in_hertz, joined, no_parameters, no_phase

SIGNATURE = re.compile(r"^[ \t]*CITIFILE\b", re.IGNORECASE | re.MULTILINE)
_KEYWORD = re.compile(
    r"^[ \t]*(CITIFILE|NAME|VAR|DATA|(?:VAR_LIST_|SEG_LIST_)?(?:BEGIN|END))\b(.*)", re.IGNORECASE | re.MULTILINE
)
_FORMS = {"RI": "ri", "MAGANGLE": "ma", "DBANGLE": "db"}
_BESIDE_THE_DATA = ("MEMORY", "RAW_DATA", "FORMATTED")  # what a VNA may save with the corrected sweep


@dataclass(frozen=True)
class _Block:
    keyword: str
    line: int
    text: str

    def numbers(self, rows: int, columns: int) -> tuple[Real, Indices]:
        found = read_rows_at(self.text.replace(",", " ") if columns > 1 else self.text, self.line)
        if (wrong := found.counts != columns).any():
            cure = "Look for a lost or extra number, and write decimals with a point."
            raise Fault(
                f"it has {count(found.counts[wrong][0], 'number')}, not {columns}. {cure}", found.lines[wrong][0]
            )
        if len(found.lines) != rows:
            raise Fault(f"the list that starts here has {len(found.lines)} rows, but VAR says {rows}. {CUT}", self.line)
        return found.values.reshape(rows, columns), found.lines


@dataclass
class _Package:
    line: int
    name: str = ""
    variables: list[tuple[str, int, int]] = field(default_factory=list)  # name, count, line
    arrays: list[tuple[str, str, int]] = field(default_factory=list)  # name, format, line
    lists: list[_Block] = field(default_factory=list)
    blocks: list[_Block] = field(default_factory=list)


def _statements(text: str) -> Iterator[_Block]:
    """Each keyword with the rest of its line, or with all up to its END."""
    line, counted, begun = 1, 0, None
    for found in _KEYWORD.finditer(text):
        line, counted, keyword = line + text.count("\n", counted, found.start()), found.start(), found[1].upper()
        if begun and keyword != begun[0].replace("BEGIN", "END"):
            break
        if begun:
            yield _Block(begun[0], begun[1], text[begun[2] : found.start()])
            begun = None
        elif keyword.endswith("BEGIN"):
            begun = keyword, line, found.end()
        else:
            yield _Block(keyword, line, found[2])
    if begun:
        raise Fault(f"this {begun[0]} has no {begun[0].replace('BEGIN', 'END')}. {CUT}", begun[1])


def _packages(text: str) -> list[_Package]:
    packages = [_Package(1)]
    for statement in _statements(text):
        keyword, line, package = statement.keyword, statement.line, packages[-1]
        if keyword.endswith("BEGIN"):
            (package.blocks if keyword == "BEGIN" else package.lists).append(statement)
            continue
        words = re.sub(r", +", ",", statement.text.partition("!")[0]).split()
        if keyword == "CITIFILE" or (keyword == "NAME" and package.blocks):
            packages.append(package := _Package(line))
        if keyword == "NAME":
            package.name = " ".join(words).upper()
        elif keyword == "VAR" and len(words) == 3:
            package.variables.append((words[0], read_count(words[2], MAX_POINTS, "points", line), line))
        elif keyword == "DATA" and len(words) >= 2:
            package.arrays.append((" ".join(words[:-1]), words[-1].upper(), line))
        elif keyword != "CITIFILE":
            examples = {"VAR": "Write it as 'VAR FREQ MAG 201'.", "DATA": "Write it as 'DATA S[2,1] RI'."}
            raise Fault(f"this {keyword} is out of place or incomplete. {examples.get(keyword, CUT)}", line)
    return packages


def _segments(block: _Block, points: int) -> tuple[Real, Indices]:
    text = re.sub(r"(?i)\bSEG\b", "", block.text)
    segments, lines = _Block("", block.line, text).numbers(len(read_rows_at(text, block.line).lines), 3)
    counts = segments[:, 2]
    if counts.sum() != points or (counts < 1).any() or (counts % 1).any():
        raise Fault(f"its segments have {counts.sum():g} points, but VAR says {points}. Correct one.", block.line)
    grids = [np.linspace(start, stop, int(count)) for start, stop, count in segments]
    return np.concatenate(grids), np.repeat(lines, counts.astype(int))


def _frequencies(package: _Package) -> Traces:
    names = [name.lower() for name, _, _ in package.variables]
    at = next((k for k, name in enumerate(names) if name.startswith("freq")), None)
    if at is None:
        cause = f"it is a sweep over {package.variables[0][0][:40]}" if names else "it has no VAR FREQ"
        raise Fault(f"{cause}. Save a sweep over frequency.", package.variables[0][2] if names else package.line)
    for k, (name, values, line) in enumerate(package.variables):
        if k != at and values > 1:
            raise Fault(f"it holds {values} networks, one for each {name[:40]}. Export one of them.", line)
    _, points, line = package.variables[at]
    if len(package.lists) != len(names):
        raise Fault("it does not list the values of each VAR. Save the data with their frequencies.", line)
    block = package.lists[at]
    column, lines = _segments(block, points) if block.keyword.startswith("SEG") else block.numbers(points, 1)
    return Traces(in_hertz(column.ravel(), 1.0, lines), lines)


def _entry(name: str) -> Entry | None:
    return Entry("s", 1, 1) if name.upper() in ("S", "S[1]") else entry(name)


def _traces(package: _Package) -> Traces:
    if package.name == "FORMATTED":
        raise Fault("it holds the trace as displayed, such as magnitudes alone. Save the data array.", package.line)
    traces = _frequencies(package)
    if len(package.blocks) != len(package.arrays):
        counts = f"it announces {count(len(package.arrays), 'DATA array')}, but holds {len(package.blocks)}"
        raise Fault(f"{counts}. {CUT}", package.arrays[min(len(package.blocks), len(package.arrays) - 1)][2])
    check_size(len(traces.frequency), 1)
    for (name, form, line), block in zip(package.arrays, package.blocks, strict=True):
        if not (own := _entry(name)):
            continue
        if form in ("MAG", "DB"):
            raise no_phase(f"{name} {form}", line)
        if form not in _FORMS:
            raise Fault(f"labauto does not know the format {form[:40]!r}. {COMPLEX}", line)
        pairs, lines = block.numbers(len(traces.frequency), 2)
        traces.add(own, from_pairs(pairs[:, 0], pairs[:, 1], _FORMS[form], lines), line)
        traces.named &= entry(name) is not None
    return traces


def read_citi(text: str) -> Traces:
    packages = _packages(text)
    useful = [p for p in packages if any((own := _entry(name)) and own.kind != "portz" for name, _, _ in p.arrays)]
    if not useful:
        arrays = [array for package in packages for array in package.arrays]
        if not arrays:
            raise Fault(f"it holds no DATA. {CUT}", text.count("\n") + 1)
        raise no_parameters((name for name, _, _ in arrays), arrays[0][2])
    best = [p for p in useful if p.name not in _BESIDE_THE_DATA] or [p for p in useful if p.name != "FORMATTED"]
    return joined([_traces(package) for package in best or useful])

"""Columns of numbers under headings, as an instrument writes them or a spreadsheet saves them again."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ...core.arrays import Indices, Real
from ...findings import Warn
from .faults import CUT, Fault, check_size
from .numbers import check_last_number, check_lines, plain_text, read_number

_TITLE_LINES = 200
_ROWS_AT_ONCE = 4096
_LINE = re.compile(r"^.*$", re.MULTILINE)
# A row of a spreadsheet's errors, such as #DIV/0!, is no comment.
_COMMENT = re.compile(r'[\s"]*(?:!|%|#(?:\s|$))')
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \xa0\u202f’])\d{3}(?:\1\d{3})*(?!\1)([.,]\d*)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _cells(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def _decimal_marks(cells: list[str]) -> set[str]:
    """Those that some cell shows beyond doubt."""
    text = "\n".join(cell for cell in cells if not _GROUPED.fullmatch(cell))
    return {mark for mark in ".," if mark in text}


def _number(cell: str, line: int, marks: set[str]) -> float:
    if not cell:
        raise Fault("a cell is empty. Fill it in, or delete the row.", line)
    if _EITHER_WAY.fullmatch(cell):
        if marks - {cell[-4]} or (cell[-4] == "," and not marks):
            raise Fault(f"'{cell}' could have decimals or thousands. Save it without thousands separators.", line)
    elif grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    try:
        return read_number(plain_text(cell), line, False)
    except Fault:
        raise Fault(f"{cell[:40]!r} is not a number. Correct the cell.", line) from None


@dataclass(frozen=True)
class Table:
    headings: list[str]
    separator: str
    line: int  # of the headings
    body: str  # from the end of that line

    def column(self, heading: str) -> int | None:
        """In any letter case, unless that alone tells two columns apart."""
        alike = [k for k, own in enumerate(self.headings) if own.casefold() == heading.casefold()]
        found = [k for k in alike if self.headings[k] == heading] or alike
        if len(found) > 1:
            raise Fault(f"{len(found)} columns are headed {heading!r}. Keep one of them.", self.line)
        return found[0] if found else None

    @property
    def _width(self) -> int:
        return max(k for k, heading in enumerate(self.headings) if heading) + 1

    def _plain(self) -> Real | None:
        """All the cells, if they are nothing but numbers with one decimal mark. This is many times quicker."""
        body = self.body.replace(f"{self.separator}\n", "\n").rstrip()
        if self.separator != "," and "." not in body and re.search(r"(?<!\d)0,\d|,\d{4}", body):
            body = body.replace(",", ".")
        rows = body.split("\n")[1:]
        with suppress(ValueError):
            values = np.loadtxt(rows, delimiter=self.separator, quotechar='"', comments=None, ndmin=2) if rows else None
            return values if values is not None and values.shape == (len(rows), self._width) else None
        return None

    def _rows(self, columns: Sequence[int]) -> Iterator[tuple[int, list[str]]]:
        width, texts = self._width, (found[0] for found in _LINE.finditer(self.body))
        reader = csv.reader(texts, delimiter=self.separator, skipinitialspace=True)
        try:
            for row in reader:
                line = self.line + reader.line_num - 1
                if not "".join(row).strip() or _COMMENT.match(row[0]):
                    continue
                if len(row) < width:
                    raise Fault(f"the row has {len(row)} of its {width} cells. {CUT}", line)
                if "".join(row[len(self.headings) :]).strip():
                    cure = "Give each column a heading, and save decimal commas with semicolons between the cells."
                    raise Fault(f"the row has more cells than there are headings. {cure}", line)
                yield line, [row[k].strip() for k in columns]
        except csv.Error:
            raise Fault("a quotation mark is not closed. Correct the cell.", self.line + reader.line_num - 1) from None

    def _one_by_one(self, columns: Sequence[int]) -> tuple[Real, Indices]:
        rows, blocks, lines, marks = self._rows(columns), [], list[int](), set[str]()
        while block := list(islice(rows, _ROWS_AT_ONCE)):
            marks |= _decimal_marks([cell for _, cells in block for cell in cells])
            blocks.append(np.array([[_number(cell, line, marks) for cell in cells] for line, cells in block]))
            lines += [line for line, _ in block]
            check_size(len(lines), 1, or_more=True)
        if not blocks:
            raise Fault(f"it holds no data below its headings. {CUT}", self.line)
        return np.concatenate(blocks), np.array(lines)

    def numbers(self, columns: Sequence[int], warn: Warn) -> tuple[Real, Indices]:
        """Those in these columns, and the line of each row. Other columns may hold anything."""
        check_lines(self.body, self.line)
        if (plain := self._plain()) is None:
            values, lines = self._one_by_one(columns)
        else:
            values, lines = plain[:, columns], self.line + 1 + np.arange(len(plain))
        check_size(len(lines), 1)
        if self._width - 1 in columns:
            above, _, last = self.body[-2 * 2**20 :].rpartition("\n")
            closed = above.endswith(self.separator) if above.strip() else not self.headings[-1]
            if closed and last[-1:] not in ("", self.separator) and self.separator != " ":
                raise Fault(f"the last row lacks the {self.separator!r} that ends the one above. {CUT}", lines[-1])
            check_last_number(self.body[-4000:].replace(self.separator, " "), lines[-1], warn)
        return values, lines


def _headings(line: str, is_key: Callable[[str], object]) -> tuple[list[str], str] | None:
    line = re.sub(r"(?<=[A-Za-z][\[(])(\d+),(\d+)(?=[\])])", r"\1_\2", line.lstrip("% "))  # S[2,1] is one cell
    unquoted = re.sub(r'"[^"]*"', "", line)
    for separator in [*sorted((mark for mark in ";\t,|" if mark in unquoted), key=unquoted.count, reverse=True), " "]:
        cells = _cells(line, separator)
        if sum(map(bool, cells)) > 1 and any(map(is_key, cells)):
            return cells, separator
    return None


def find_table(text: str, is_key: Callable[[str], object], line: int = 1) -> Table | None:
    """The table that has a heading for which `is_key` holds, below any titles. `line` is that of the text's start."""
    last = None
    for number, found in enumerate(islice(_LINE.finditer(text), _TITLE_LINES), line):
        row = found[0][: 2**20]
        if re.match(r'[\s"]*[!#]', row) or not re.search(r"\w", row):
            continue
        if heading := _headings(row, is_key):
            last = (*heading, number, found.end())
        elif last and sum(bool(re.match(r"[-+.,]*\d", cell)) for cell in _cells(row, last[1])) > 1:
            break
    return last and Table(*last[:3], text[last[3] :])

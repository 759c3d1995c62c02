"""Lines of text to numbers: in bulk where they are plain, one by one where they are not."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from pydantic_core import from_json

from labauto_sequences.limits import MAX_POINTS

from ...core.arrays import Indices, Real
from ...findings import Warn, warning
from .faults import CUT, Fault

_CHUNK = 2**17
_LONGEST_LINE = 2**20
COMMENT = re.compile(r"[!#].*")
_NUMBER = re.compile(r"[+-]?(?:(?:\d++\.?\d*+|\.\d+)(?:e[+-]?\d+)?|nan|inf|infinity)", re.ASCII)
_WINDOWS_NAN = re.compile(r"1\.#(?:ind|qnan|snan)\d*(?:e[+-]\d+)?|nan\(\w*\)", re.IGNORECASE)
_TYPESET = str.maketrans("\ufeff\u200b−–", "  --")
_WINDOWS_INF = re.compile(r"1\.#inf\d*(?:e[+-]\d+)?", re.IGNORECASE)

# What a spreadsheet writes for a cell without a value. At the start of a row, it would pass for a comment.
_CELL_ERROR = re.compile(
    r"^[ \t]*(#(?:[A-Z¡¿][A-Z/0]{2,12}[!?]|N/A|N/D|NV)(?=[ \t,;]+[-+.\d#])|#{4,}(?=[\t,;][-+.\d]))", re.MULTILINE
)
_SHAPE = re.compile(r"[+-]?\d*(?:[.,](\d*))?(?:[eEdD][+-]?(\d*))?")


@dataclass(frozen=True)
class Rows:
    """The lines that hold numbers."""

    values: Real  # all numbers, in the order of the file
    counts: Indices  # how many stand on each line
    lines: Indices  # each line's number in the file

    def first(self, count: int) -> "Rows":
        return Rows(self.values[: self.counts[:count].sum()], self.counts[:count], self.lines[:count])


def significant(values: Real, digits: int) -> Real:
    """The doubles nearest to `values` rounded to so many decimal digits."""
    with np.errstate(all="ignore"):
        places = digits - 1 - np.floor(np.log10(np.abs(values)))
        usable = np.abs(places) <= 22  # higher powers of ten are not exact
        scale = (10.0 ** np.arange(23))[np.where(usable, np.abs(places), 0).astype(np.intp)]
        rounded = np.where(places >= 0, np.rint(values * scale) / scale, np.rint(values / scale) * scale)
    return np.where(usable, rounded, values)


def check_lines(text: str, line: int) -> None:
    """`line` is that of the text's start."""
    start = 0
    while len(text) - start > _LONGEST_LINE:
        if (end := text.rfind("\n", start, start + _LONGEST_LINE + 1)) < 0:
            raise Fault(
                f"the line is over the limit of {_LONGEST_LINE:,} characters. Check that it is the right file.",
                line + text.count("\n", 0, start),
            )
        start = end + 1


def _chunks(text: str, start: int, stop: int) -> Iterator[str]:
    """Whole lines without their comments, a little at a time so that little memory is needed."""
    while start < stop:
        end = text.find("\n", min(start + _CHUNK, stop), stop) + 1 or stop
        if end - start > _CHUNK + _LONGEST_LINE:
            check_lines(text[start:end], text.count("\n", 0, start) + 1)
        chunk = text[start:end]
        if "#" in chunk:
            if cell := _CELL_ERROR.search(chunk):
                line = text.count("\n", 0, start + cell.start()) + 1
                raise Fault(f"{cell[1][:40]!r} is a spreadsheet's error, not a number. Correct the cell.", line)
            chunk = _WINDOWS_INF.sub("inf", _WINDOWS_NAN.sub("nan", chunk))
        yield COMMENT.sub("", chunk) if "!" in chunk or "#" in chunk else chunk
        start = end


def _without_commas(chunk: str) -> str:
    """Commas are decimal marks where something else separates the numbers and no point does their job."""
    if "," not in chunk:
        return chunk.replace(";", " ")
    if "." not in chunk and not re.search(r",(?!\d)|,\d+(?:[eE][+-]?\d+)?,", chunk):
        return chunk.replace(",", ".").replace(";", " ")
    if not re.search(r"[^\s,;][^\S\n]+[^\s,;]|;", chunk) and not re.search(r",[^\S\n]*,", chunk):
        return chunk.replace(",", " ")
    return chunk.replace(";", " ")


def _bulk(chunk: str) -> tuple[Real, Indices]:
    """Raises ValueError unless the chunk is plain numbers."""
    data = f"\n{chunk}\n".encode("ascii")
    raw = np.frombuffer(data, np.uint8)
    blank = raw <= ord(" ")
    ends = np.flatnonzero(blank[:-1] < blank[1:])
    counts = np.diff(np.searchsorted(ends, np.flatnonzero(raw == ord("\n"))))
    if not len(ends):
        return np.empty(0), counts
    if not data.translate(None, b"0123456789+-.eE \t\n"):
        # Most instruments print numbers as JSON has them, and pydantic parses those twice as fast as numpy.
        listed = raw.copy()
        listed[ends + 1], listed[0], listed[ends[-1] + 1] = ord(","), ord("["), ord("]")
        with suppress(ValueError, OverflowError):
            return np.fromiter(from_json(listed.tobytes()), float, len(ends)), counts
    values = np.loadtxt([chunk.replace("\n", " ")], comments=None, ndmin=1)
    if len(values) != len(ends):
        raise ValueError
    return values, counts


def read_number(word: str, line: int, both_marks: bool) -> float:
    plain = re.sub(r"(?<=[\d.])d(?=[+-]?\d)", "e", word.replace(",", "."))
    if both_marks and re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", word):
        raise Fault(f"it mixes commas and points, so '{word}' could have decimals or thousands. Use points.", line)
    if _NUMBER.fullmatch(plain):
        return float(plain)
    if "\0" in word:
        raise Fault(f"it has zero bytes in place of text. {CUT}", line)
    if re.fullmatch(r"[+-]\.?|[+-]?\d++\.?\d*+e[+-]?", plain):
        raise Fault(f"'{word:.40}' is only the start of a number. {CUT}", line)
    raise Fault(f"{word[:40]!r} is not a number. Correct it, or start the line with ! if it is a comment.", line)


def plain_text(text: str) -> str:
    """In lower case, without what a word processor or Windows makes of signs, spaces and `nan`."""
    return _WINDOWS_NAN.sub("nan", text.lower().translate(_TYPESET)).strip(" ")


def _one_by_one(chunk: str, first_line: int) -> tuple[Real, Indices]:
    lines, both_marks = plain_text(chunk).split("\n"), "," in chunk and "." in chunk
    rows = [
        [read_number(word, number, both_marks) for word in line.split()]
        for number, line in enumerate(lines, first_line)
    ]
    return np.array([value for row in rows for value in row]), np.array([len(row) for row in rows])


def read_rows(text: str, start: int, stop: int) -> Rows:
    line, points = text.count("\n", 0, start) + 1, 0
    values, counts, lines = [np.empty(0)], [np.empty(0, np.intp)], [np.empty(0, np.intp)]
    for chunk in map(_without_commas, _chunks(text, start, stop)):
        try:
            numbers, per_line = _bulk(chunk)
        except ValueError:
            numbers, per_line = _one_by_one(chunk, line)
        used = np.flatnonzero(per_line)
        values.append(numbers)
        counts.append(per_line[used])
        lines.append(line + used)
        line += len(per_line) - 1
        points += int((per_line % 2).sum())
        if points > 2 * MAX_POINTS:  # noise rows count here too; the exact check comes later
            raise Fault(f"it is over the limit of {MAX_POINTS:,} points. Save fewer.")
    return Rows(np.concatenate(values), np.concatenate(counts), np.concatenate(lines))


def read_rows_at(block: str, line: int) -> Rows:
    """Of a piece of a file that starts on this line."""
    try:
        rows = read_rows(block, 0, len(block))
    except Fault as fault:
        raise Fault(str(fault), fault.line and fault.line + line - 1) from None
    return Rows(rows.values, rows.counts, rows.lines + line - 1)


def check_last_number(text: str, line: int, warn: Warn) -> None:
    """Refuse a file that ends inside a number, as the numbers before it show; a warning where they only hint."""
    tail = text[-4000:]
    if not tail[-1].isdigit() and tail[-1] not in ".,":
        return
    if COMMENT.search(tail.rpartition("\n")[2]):
        return
    rows = [words for row in COMMENT.sub("", tail).split("\n")[1:] if (words := row.replace(";", " ").split())]
    last = rows[-1][-1] if rows else ""
    # Its own column, and the like columns of its line: angles are often printed otherwise than magnitudes.
    peers = [row[-1] for row in rows[:-1]] + (rows[-1][-3:0:-2] if rows else [])
    shapes = [(len(found[1] or ""), len(found[2] or "")) for word in peers if (found := _SHAPE.fullmatch(word))]
    if not shapes or not (own := _SHAPE.fullmatch(last)):
        return
    decimals, exponents = zip(*shapes, strict=True)
    missing = min(decimals) - len(own[1] or "")
    # A few numbers may be of one length by chance; a trailing zero shows that they were printed so.
    padded = any(re.search(r"[.,]\d+0$", word) for word in peers)
    fixed = len(shapes) >= 2 and min(decimals) == max(decimals) >= 3 and (padded or missing > 1)
    if own[2] is not None:
        cut = len(own[2]) < min(exponents) or (own[2] == "0" and 1 not in exponents)
        doubtful = len(own[2]) == 1 and 1 not in exponents and min(decimals) >= 3
    else:
        size = abs(float(last.replace(",", ".")))
        lost_exponent = min(exponents) > 0 and len(shapes) >= 2
        cut = lost_exponent or (fixed and missing > 0) or (missing >= 4 and size != 0)
        # Where digits are printed as needed, a small value that has lost its exponent looks like a large one.
        large = size >= 1 and all(re.match(r"[+-]?0?[.,]|.*[eE]-", word) for word in peers)
        doubtful = min(decimals) >= 3 and (missing > 0 or large)
    if cut:
        raise Fault(
            f"the file ends inside '{last}', which is shorter than the numbers before it. {CUT} "
            "If the number is whole, add a line end after it.",
            line,
        )
    if doubtful:
        warn(warning("file-last-number", number=last))

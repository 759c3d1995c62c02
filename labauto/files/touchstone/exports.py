"""The CSV exports of Keysight and Rohde & Schwarz VNAs, and any table whose headings say as much as theirs."""

import re
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Indices, Real
from ...findings import Warn
from .faults import CUT, Fault
from .header import HEAD, UNITS
from .table import Table, find_table
from .traces import COMPLEX, Entry, Traces, entry, from_pairs, in_hertz, joined, no_parameters, no_phase

_FREQUENCY = re.compile(r"(?:f|freq|frequency|stimulus)[\W_]*(?:in )?([kmgt]?hz)?\W*", re.IGNORECASE)
_OTHER_SWEEP = re.compile(r"(power|time|trigger)(?: ?[\[(]\w*[\])])?", re.IGNORECASE)
_MARK = re.compile(r'^[ \t",;]*(BEGIN|END)\b.*', re.IGNORECASE | re.MULTILINE)
_FIELDFOX = re.compile(r'^"?! ?DATA UNIT[ \t]+(\w+)', re.MULTILINE)
_NAME = r"s(?:\d\d|[\[(]?\d+[,_]\d+[\])]?)"
_ROHDE = re.compile(rf"(re|im|mag|db|ang):?(?:(.*)_)?({_NAME})")
_ELSEWHERE = re.compile(rf"(.*?)(?<![a-z])({_NAME})(?!\d)(.*)")
# The first that a heading has a word for, so that "Log Mag(dB)" is dB.
_PARTS = {
    "re": {"re", "real"},
    "im": {"im", "imag", "imaginary"},
    "rad": {"rad", "radians"},
    "deg": {"deg", "degree", "degrees", "°"},
    "db": {"db", "log", "logmag"},
    "phase": {"phase", "angle", "ang"},
    "ma": {"mag", "magnitude", "lin", "linmag"},
}
_IDLE = {"u", "trc", "tr", "ch", "mem", "unwrapped"}
_WITHOUT_UNIT = 1e3  # frequencies that all lie below this are hardly in hertz


def _is_stimulus(heading: str) -> bool:
    return bool(_FREQUENCY.fullmatch(heading) or _OTHER_SWEEP.fullmatch(heading))


def _meaning(heading: str) -> tuple[Entry, str, bool] | None:
    """The parameter, which part of it, and whether it is a memory trace. A word that is not known rules it out."""
    heading = heading.lower()
    if found := _ROHDE.fullmatch(heading):
        name, part, trace = found[3], {"mag": "ma", "ang": "deg"}.get(found[1], found[1]), found[2] or ""
    elif found := _ELSEWHERE.fullmatch(heading):
        name, trace = found[2], f"{found[1]} {found[3]}"
        words = set(re.findall(r"[^\W\d_]+|[°/*<]", trace)) - _IDLE
        part = next((part for part, own in _PARTS.items() if words & own), "")
        if not words <= set().union(*_PARTS.values()):
            return None
    return (own, part, "mem" in trace) if found and part and (own := entry(name)) else None


def _unnamed(table: Table, warn: Warn) -> Fault:
    """Why a table without a usable heading will not do."""
    formatted = [k for k, heading in enumerate(table.headings) if heading.lower().startswith("formatted data")]
    if not formatted:
        others = [heading for heading in table.headings if heading and not _is_stimulus(heading)]
        if all(re.search(r"(?i)db|mag|swr", name) or entry(name) for name in others) and others:
            return no_phase(others[0][:40], table.line)
        return no_parameters(others, table.line)
    if not table.numbers(formatted, warn)[0][:, 1:].any():
        return no_phase("one column of formatted data", table.line)
    return Fault(
        "'Formatted Data' names neither the parameter nor the format. Save a Touchstone file, or write headings "
        "such as Freq(Hz),S11(REAL),S11(IMAG) or Freq(Hz),S21(DB),S21(DEG).",
        table.line,
    )


def _frequency(table: Table, columns: dict[int, Real], lines: Indices) -> Real:
    grids = []
    for k, column in columns.items():
        if found := _FREQUENCY.fullmatch(table.headings[k]):
            if not found[1] and column.max() < _WITHOUT_UNIT:
                raise Fault(
                    f"'{found[0]}' has no unit, and its values are low for hertz. Write Freq(GHz), say.", table.line
                )
            grids.append(in_hertz(column, UNITS[(found[1] or "hz").lower()], lines))
    if not all(np.allclose(grid, grids[0], rtol=1e-9, atol=0) for grid in grids):
        raise Fault("its columns of frequencies differ. Keep one channel to a file.", table.line)
    return grids[0]


def _pair(name: Entry, parts: dict[str, Real], line: int) -> tuple[Real, Real, str]:
    if "re" in parts and "im" in parts:
        return parts["re"], parts["im"], "ri"
    form = next((form for form in ("db", "ma") if form in parts), None)
    angle = np.rad2deg(parts["rad"]) if "rad" in parts else parts.get("deg", parts.get("phase"))
    if form and angle is None:
        raise no_phase(f"of {name}", line)
    if not form or angle is None:
        raise Fault(f"it holds only half of {name}. {COMPLEX}", line)
    if not {"deg", "rad"} & set(parts) and 0 < np.abs(np.nan_to_num(angle)).max() <= 2 * np.pi:
        raise Fault(f"the phase of {name} could be in degrees or radians. Add (deg) or (rad) to its heading.", line)
    return parts[form], angle, form


def _traces(table: Table, warn: Warn) -> Traces:
    stimuli = [k for k, heading in enumerate(table.headings) if _FREQUENCY.fullmatch(heading)]
    if not stimuli:
        swept = next(found[1] for heading in table.headings if (found := _OTHER_SWEEP.fullmatch(heading)))
        raise Fault(f"it is a {swept.lower()} sweep. Save a sweep over frequency.", table.line)
    meanings = {k: meaning for k, heading in enumerate(table.headings) if (meaning := _meaning(heading))}
    meanings = {k: meaning for k, meaning in meanings.items() if not meaning[2]} or meanings
    if not meanings:
        raise _unnamed(table, warn)
    values, lines = table.numbers([*stimuli, *meanings], warn)
    columns = dict(zip([*stimuli, *meanings], values.T, strict=True))
    traces, parts = Traces(_frequency(table, columns, lines), lines), dict[Entry, dict[str, Real]]()
    for k, (name, part, _) in meanings.items():
        if not np.array_equal(parts.setdefault(name, {}).setdefault(part, columns[k]), columns[k], equal_nan=True):
            raise Fault(f"it holds {name} twice, with other values. Keep one trace of each parameter.", table.line)
    for name, own in parts.items():
        traces.add(name, from_pairs(*_pair(name, own, table.line), lines), table.line)
    return traces


def _channels(text: str) -> Iterator[Table]:
    """Keysight puts each channel between BEGIN CH1_DATA and END."""
    marks = list(_MARK.finditer(text))
    for begin, end in zip(marks[::2], [*marks[1::2], None], strict=False):
        line = text.count("\n", 0, begin.start()) + 1
        if not end or (begin[1].upper(), end[1].upper()) != ("BEGIN", "END"):
            raise Fault(f"BEGIN and END do not pair up here. {CUT}", line)
        if not (table := find_table(text[begin.end() : end.start()], _is_stimulus, line)):
            raise Fault("the channel that starts here has no headings. Export it again.", line)
        yield table


def first_table(text: str) -> Table | None:
    """None if the text is no table. A FieldFox's has its headings in comments, and one number for each trace."""
    if (unit := _FIELDFOX.search(text, 0, HEAD)) and re.search(r'(?m)^"?! ?DATA Freq', text[:HEAD]):
        raise no_phase(f"the trace as displayed, in {unit[1][:40]}", text.count("\n", 0, unit.start()) + 1)
    return find_table(text, _is_stimulus)


def read_export(text: str, table: Table, warn: Warn) -> Traces:
    """`table` is the first in the text."""
    in_channels = _MARK.search(text, 0, len(text) - len(table.body))
    return joined([_traces(own, warn) for own in (_channels(text) if in_channels else [table])])

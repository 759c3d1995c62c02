"""MDIF, as ADS, Microwave Office and scikit-rf write it: one block of network data, with named columns.

scikit-rf's reader takes the columns of larger networks by their place, fails on admittances, and names no line.
"""

import re
from collections.abc import Iterator

from ...findings import Warn
from .faults import CUT, Fault
from .header import UNITS, Header, read_header
from .impedances import read_impedances
from .numbers import read_rows_at
from .records import split_records
from .traces import Entry, Traces, entry, from_pairs, in_hertz, no_parameters, no_phase

SIGNATURE = re.compile(r"^[ \t]*BEGIN[ \t]+(?:ACDATA\b|\w.*\n(?:[ \t]*(?:[!#].*)?\n)*[ \t]*%)", re.I | re.M)
_MARK = re.compile(r"^[ \t]*(BEGIN|END)\b[ \t]*(\S*).*", re.IGNORECASE | re.MULTILINE)
_FIRST_ROW = re.compile(r"^[ \t]*[-+.]*\d", re.MULTILINE)
_HALF = re.compile(r"n(\d\d|\d+_\d+)([xy])")
_NOISE = "NDATA"


def _blocks(text: str) -> Iterator[tuple[int, str]]:
    """The line of each BEGIN, and all from the end of that line to its END. Noise data are skipped."""
    line, counted, begun = 1, 0, None
    for found in _MARK.finditer(text):
        line, counted = line + text.count("\n", counted, found.start()), found.start()
        if begun and found[1].upper() == "BEGIN":
            break
        if begun and begun[1][2].upper() != _NOISE:
            yield begun[0], text[begun[1].end() : found.start()]
        begun = (line, found) if found[1].upper() == "BEGIN" else None
    if begun:
        raise Fault(f"this BEGIN has no END. {CUT}", begun[0])


def _head(block: str) -> str:
    return block[: row.start()] if (row := _FIRST_ROW.search(block)) else block


def _columns(block: str) -> tuple[list[str], int]:
    """A name for each number of a point, with `x` and `y` after the two of a complex value; and how many lines down."""
    head = re.sub(r"(?im)[!#].*|^[ \t]*(?:VAR|REM)\b.*", "", _head(block))
    names: list[str] = []
    for word in re.sub(r", +", ",", head).replace("%", " ").replace("\\", " ").split():
        typed = re.fullmatch(r"(.*?)(?:\((complex|real|int|integer)\))?", word.lower())
        assert typed
        pair = typed[2] == "complex" or (not typed[2] and entry(typed[1]))
        names += [f"{typed[1]} x", f"{typed[1]} y"] if pair else [typed[1]]
    return names, head.count("\n", 0, max(head.find("%"), 0))


def _half(name: str) -> tuple[Entry, str] | None:
    found = _HALF.fullmatch(name)
    stem, _, half = f"s{found[1]} {found[2]}".partition(" ") if found else name.partition(" ")
    return (own, half) if half and (own := entry(stem)) else None


def _options(head: str, line: int) -> Header:
    """Touchstone's option line, which ADS wraps as `# AC ( GHZ S MA R 50 FC 1 0 )`."""
    head = re.sub(r"(?im)^([ \t]*#)[ \t]*AC[ \t]*\((.*?)(?:\bFC +1(?:\.0*)? +0(?:\.0*)? *)?\)", r"\1 \2", head)
    if found := re.search(r"(?im)^[ \t]*#.*\bFC\b", head):
        raise Fault("it converts frequency (FC). Export a linear network.", line + head.count("\n", 0, found.end()))
    return read_header("\n" * (line - 1) + re.sub(r"(?m)^(?![ \t]*#).*", "", head))


def read_mdif(text: str, warn: Warn) -> Traces:
    blocks = list(_blocks(text))
    useful = [(line, block) for line, block in blocks if any(map(_half, _columns(block)[0]))]
    if not blocks:
        raise Fault("it holds noise data alone. Export S-parameters.")
    if len(useful) > 1:
        raise Fault(f"it holds {len(useful)} networks, and the second starts here. Export one of them.", useful[1][0])
    line, block = (useful or blocks)[0]
    names, down = _columns(block)
    if not names:
        raise Fault("its columns have no names. Add a line such as '% F n11x n11y' below this one.", line)
    if not useful:
        real = [name for name in names if re.fullmatch(r"(?:db|mag)\(s[\d,()\[\]]+\)|s\d\d_(?:db|mag)", name)]
        if real and not re.search("deg|phase|ang", " ".join(names)):
            raise no_phase(real[0], line + down)
        raise no_parameters((name.partition(" ")[0] for name in names[1:]), line + down)
    if not re.fullmatch(r"f|freq\w*(?:\(hz\))?", names[0]):
        raise Fault(f"it is a sweep over {names[0][:40]}. Save a sweep over frequency.", line + down)
    head = _head(block)
    header = _options(head, line)
    if any(map(_HALF.fullmatch, names)) and (not header.option_line or header.kind not in (None, "s")):
        cure = "Export S-parameters, with an option line such as '# GHz S RI R 50'."
        raise Fault(f"it does not say that n11x and the others are S-parameters. {cure}", header.option_line or line)
    rows = read_rows_at(block[len(head) :], line + head.count("\n"))
    if not len(rows.values):
        raise Fault(f"it holds no data. {CUT}", line)
    records, lines = split_records(rows, len(names), "its line of names")
    unit, form = (header.unit or "ghz", header.form or "ma") if header.option_line else ("hz", "ri")
    traces = Traces(in_hertz(records[:, 0], UNITS[unit], lines), lines)
    halves = [(found, k) for k, name in enumerate(names) if (found := _half(name))]
    places = dict(halves)
    for (own, half), k in halves:
        if places[own, half] != k or (own, "x") not in places or (own, "y") not in places:
            raise Fault(f"{own} does not have two columns. Correct the names.", line + down)
        if half == "x":
            own_form = "ri" if own.kind == "portz" else form
            traces.add(own, from_pairs(records[:, k], records[:, places[own, "y"]], own_form, lines), line + down)
    if not traces.kind:
        raise no_parameters(names[1:], line + down)
    if header.option_line:
        traces.z0, traces.waves = read_impedances(text, header, lines, len(traces.ports), warn)
    return traces

"""Lines of numbers to one record a frequency."""

import math

import numpy as np

from ...core.arrays import Indices, Real
from ...findings import Warn, warning
from .faults import CUT, Fault, check_size
from .header import Header
from .numbers import Rows

_NOISE_ROW = 5


def _without_noise(rows: Rows) -> Rows:
    """Version 1 lets rows of five noise figures follow a two-port's data, starting again from a lower frequency."""
    others = np.flatnonzero(rows.counts != _NOISE_ROW)
    if not len(others) or others[-1] == len(rows.counts) - 1:
        return rows
    kept = rows.first(others[-1] + 1)
    if len(kept.values) % 9:
        return rows
    frequency = kept.values[::9]
    first = rows.values[len(kept.values)]
    restarts = first <= frequency.max() and (first >= frequency.min() or frequency[-1] == frequency.max())
    _, figure, reflection, _, resistance = rows.values[len(kept.values) :].reshape(-1, _NOISE_ROW).T
    physical = ((figure >= 0) & (np.abs(reflection) <= 1) & (resistance > 0)).all()
    # Rows that do not restart are data, cut after five numbers, unless there are several and all could be noise.
    return kept if restarts or (physical and len(figure) > 1) else rows


def _ports_by_layout(rows: Rows) -> int | None:
    """A record starts on each line with an odd count: the frequency, then pairs."""
    odd = np.flatnonzero(rows.counts % 2)
    if not len(odd) or odd[0] != 0:
        return None
    size = int(rows.counts[: odd[1] if len(odd) > 1 else None].sum())
    ports = math.isqrt(size // 2)
    return ports if ports and size == 1 + 2 * ports**2 else None


def split_records(rows: Rows, size: int, owner: str) -> tuple[Real, Indices]:
    """Every record must start a line, so that a lost number cannot shift the rest unseen."""
    ends = np.cumsum(rows.counts)
    starts = ends - rows.counts
    first = starts % size == 0
    lines = rows.lines[first]
    straddling = np.flatnonzero(starts // size != (ends - 1) // size)
    if len(straddling):
        at = straddling[0]
        begun = lines[starts[at] // size]
        # The line that overruns starts the next record, unless it is too long in itself.
        found = starts[at] % size or rows.counts[at]
        count = f"{found} numbers" if rows.counts[at] % 2 or first[at] else "the wrong count of numbers"
        raise Fault(
            f"the point that starts here has {count}, and {owner} needs {size}. "
            "Look for a lost or extra number, and check the number of ports.",
            int(begun),
        )
    if rest := len(rows.values) % size:
        raise Fault(f"the last point has {rest} of the {size} numbers of {owner}. {CUT}", int(rows.lines[-1]))
    check_size(len(lines), 1)
    return rows.values.reshape(-1, size), lines


def _version_1(rows: Rows, ports: int) -> tuple[Real, Indices]:
    check_size(1, ports)
    return split_records(_without_noise(rows) if ports == 2 else rows, 1 + 2 * ports**2, f"a {ports}-port")


def _first_column(rows: Rows, ports: int) -> Real:
    """What would be the frequencies of so many ports; empty if the lines do not divide into their records."""
    try:
        return _version_1(rows, ports)[0][:, 0]
    except Fault:
        return np.empty(0)


def _is_ordered(frequency: Real) -> bool:
    steps = np.diff(frequency)
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def _true_ports(rows: Rows, named: int, seen: int, warn: Warn) -> int:
    """Where the name and the layout differ. Three rows of a one-port also divide as one wrapped row of a two-port."""
    by_layout, by_name = _first_column(rows, seen), _first_column(rows, named)
    could_be = len(by_layout) > 1 and (by_layout >= 0).all()
    if could_be and (_is_ordered(by_layout) or not len(by_name)):
        warn(warning("file-port-count", named=named, seen=seen))
        return seen
    if could_be or (len(rows.values) % (1 + 2 * named**2) == 0 and not _is_ordered(by_name)):
        raise Fault(f"it is named as a {named}-port but laid out as a {seen}-port. Rename it.", rows.lines[0])
    return named


def read_records(rows: Rows, header: Header, named_ports: int | None, warn: Warn) -> tuple[Real, Indices, int]:
    """The records, the line on which each starts, and the number of ports."""
    if not len(rows.values):
        raise Fault(f"it holds no data. {CUT}")
    seen = _ports_by_layout(rows)
    if ports := header.ports:
        size = 1 + (2 * ports**2 if header.matrix == "full" else ports**2 + ports)
        records, lines = split_records(rows, size, f"a {ports}-port")
    else:
        ports = named_ports or seen
        if not ports or header.matrix != "full":
            raise Fault(
                "neither its name nor its first point tells the number of ports. "
                "Check that it is a whole Touchstone file, and end its name in .s1p, .s2p or the like.",
                int(rows.lines[0]),
            )
        if seen and seen != ports:
            ports = _true_ports(rows, ports, seen, warn)
        records, lines = _version_1(rows, ports)
        if (rest := len(rows.values) - records.size) and rows.values[records.size] > records[:, 0].max():
            warn(warning("file-noise-rows", line=rows.lines[-rest // _NOISE_ROW]))
    if header.points not in (None, len(records)):
        cure = CUT if len(records) < (header.points or 0) else "Correct the number."
        raise Fault(f"[Number of Frequencies] is {header.points}, but it has {len(records)}. {cure}", rows.lines[-1])
    return records, lines, ports

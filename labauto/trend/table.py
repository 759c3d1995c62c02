"""The lines of `series.csv`."""

import cmath
import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence

from ..files.safety import inert
from ..messages.formatting import timestamp
from .changes import Point
from .markers import Marker
from .rows import Row

_FIRST = ("pass", "time", "elapsed_s", "duration_s", "state", "verdict", "changed")
_OF_A_MARKER = ("db", "deg", "re", "im", "u", "noise")


def _line(cells: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(f"{cell:.10g}" if isinstance(cell, float) else inert(cell) for cell in cells)
    return text.getvalue()


def heading(markers: Sequence[Marker], readings: Iterable[str]) -> str:
    own = [f"{marker.key}_{column}" for marker in markers for column in _OF_A_MARKER]
    taken = {*_FIRST, *own, "note"}
    return _line([*_FIRST, *own, *(f"{name} (reading)" if name in taken else name for name in readings), "note"])


def _cells(point: Point | None) -> tuple[float | None, ...]:
    if point is None:
        return (None,) * len(_OF_A_MARKER)
    s, errors = point.value.s, (point.value.uncertainty, point.value.noise)
    return 20 * math.log10(abs(s)) if s else None, math.degrees(cmath.phase(s)), s.real, s.imag, *errors


def line(row: Row, points: Mapping[Marker, Point | None], readings: Iterable[str], start: float) -> str:
    time = timestamp(row.time, "milliseconds")
    duration, verdict = (round(row.sample.end - row.time, 3), row.sample.verdict) if row.sample else (None, None)
    changed = " ".join(marker.key for marker, point in points.items() if point and point.before is not None)
    values = (cell for point in points.values() for cell in _cells(point))
    first = row.number, time, round(row.time - start, 3), duration, row.state, verdict, changed
    return _line([*first, *values, *map(row.readings.get, readings), " ".join(row.note.split())])

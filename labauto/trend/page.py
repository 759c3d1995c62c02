"""The lines of `series.html`. Its head holds the program, and each pass adds a line of data, which that draws."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..report.markup import asset, chart_scripts, fill, join, script_data, tag
from .changes import FALSE_ALARMS, Point
from .markers import Marker
from .rows import Row


def heading(title: str, markers: Sequence[Marker], passes: int | None, *, simulated: bool) -> str:
    data = {"frequency": "", "markers": [marker.label for marker in markers], "passes": passes}
    return fill(
        "trend.html",
        title=title,
        kind="Simulated series, not a measurement" if simulated else "Series",
        odds=f"{1 / FALSE_ALARMS:,.0f}",
        style=join(asset("base.css"), asset("trend.css")),
        data=script_data(data),
        script=chart_scripts("trend-chart.js", "trend.js"),
    )


def _data(kind: str, data: object) -> str:
    return tag("script", script_data(data), type="application/json", class_=kind) + "\n"


def _point(point: Point) -> dict[str, Any]:
    before = {} if point.before is None else {"before": [point.before.real, point.before.imag]}
    return point.value.model_dump() | before


def line(row: Row, points: Iterable[Point | None]) -> str:
    data = {"number": row.number, "time": row.time, "state": row.state, "note": row.note, "readings": row.readings}
    verdict = row.sample and row.sample.verdict
    return _data("pass", data | {"verdict": verdict, "points": [point and _point(point) for point in points]})


def ending(text: str, *, good: bool) -> str:
    return _data("ending", {"text": text, "good": good})

"""Keeping `series.html` and `series.csv` up with a series. A pass adds one line to each."""

from collections.abc import Sequence
from pathlib import Path

from ..files.growing import GrowingFile
from . import page, table
from .changes import Level, Point
from .markers import Marker
from .rows import Row

PAGE, TABLE = "series.html", "series.csv"
_MOST_READINGS = 100  # columns


class Trend:
    def __init__(
        self, folder: Path, title: str, markers: Sequence[Marker], passes: int | None, *, simulated: bool
    ) -> None:
        self.markers = markers
        self._heading = page.heading(title, markers, passes, simulated=simulated)
        self._page, self._table = GrowingFile(folder / PAGE), GrowingFile(folder / TABLE)
        self._rows: dict[int, Row] = {}
        self._readings: dict[str, None] = {}
        self._levels: list[Level] = []
        self._latest, self._start = 0, 0.0

    def add(self, row: Row) -> None:
        """All is made anew only for a further column, or for a pass that is estimated again."""
        new = [name for name in row.readings if name not in self._readings][: _MOST_READINGS - len(self._readings)]
        self._readings |= dict.fromkeys(new)
        self._rows[row.number] = row
        if 0 < self._latest < row.number and not new:
            self._append(row)
            return
        rows = [self._rows[number] for number in sorted(self._rows)]
        self._levels, self._start = [Level(len(self.markers)) for _ in self.markers], rows[0].time
        for file, heading in ((self._page, self._heading), (self._table, table.heading(self.markers, self._readings))):
            file.clear()
            file.add(heading)
        for each in rows:
            self._append(each)

    def _append(self, row: Row) -> None:
        points: dict[Marker, Point | None] = dict.fromkeys(self.markers)
        for marker, level in zip(self.markers, self._levels, strict=True):
            if row.sample and (value := row.sample.values.get(marker.key)):
                points[marker] = level.follow(value, row.sample.without)
        self._page.add(page.line(row, points.values()))
        self._table.add(table.line(row, points, self._readings, self._start))
        self._latest = row.number

    def end(self, text: str, *, good: bool) -> None:
        """The page says this, and no longer reloads."""
        self._page.add(page.ending(text, good=good))

    def write(self) -> dict[Path, OSError]:
        """Returns the files that could not be written. They catch up at the next call."""
        failures = {}
        for file in (self._page, self._table) if self._rows else ():
            try:
                file.flush()
            except OSError as error:
                failures[file.path] = error
        return failures

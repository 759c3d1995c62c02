"""The trend of a series while it runs. A file that cannot be written never holds it up."""

from pathlib import Path

from ..findings import Finding, Warn, warning
from ..result import Result
from ..session.replay.replaying import replay
from ..session.replay.trends import fill_trend, new_trend, row_of, sample_of, write_trend
from ..session.store.reader import Session
from ..trend.files import Trend


class RunningTrend:
    """For a single run it does nothing."""

    def __init__(self, folder: Path, warn: Warn) -> None:
        self._folder, self._warn = folder, warn
        self._trend: Trend | None = None
        self._unwritten: list[Finding] = []

    def restore(self) -> None:
        """From the record, whatever a kill has left of the files."""
        with Session(self._folder) as session:
            if session.header.passes != 1:
                self._trend = new_trend(session, self._folder)
                fill_trend(self._trend, session, lambda n: replay(self._folder, pass_number=n), pending=False)
                self._write(self._trend, going_on=True)

    def add(self, number: int, result: Result | None = None, failure: str = "") -> str | None:
        """Returns what the record is to keep of the result, as JSON."""
        if not self._trend:
            return None
        with Session(self._folder) as session:
            sample = sample_of(session, number, result, self._trend.markers) if result else None
            self._trend.add(row_of(session, number, sample, failure))
        self._write(self._trend, going_on=True)
        return sample.model_dump_json() if sample else None

    def end(self, text: str, *, good: bool) -> None:
        if self._trend:
            self._trend.end(text, good=good)
            self._write(self._trend, going_on=False)

    def _write(self, trend: Trend, *, going_on: bool) -> None:
        """A file that is held open is told of once, and again if it still lags at the end."""
        failures = write_trend(trend)
        for failure in failures:
            if not going_on or failure not in self._unwritten:
                self._warn(warning(failure.code, **failure.facts, going_on=going_on))
        self._unwritten = failures

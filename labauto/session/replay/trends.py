"""The trend of a series, from its record."""

import contextlib
import statistics
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from labauto_sequences import InputError

from ... import __version__
from ...estimation.band import BandLimits
from ...findings import Finding, warning
from ...result import Result
from ...trend.files import Trend
from ...trend.markers import Marker, markers
from ...trend.rows import Row, Sample, sample
from ..store.job import read_inputs
from ..store.reader import Damaged, Session

Estimator = Callable[[int], Result]


def new_trend(session: Session, folder: Path, asked: Collection[str] = (), band: BandLimits | None = None) -> Trend:
    """With no pass yet. It follows the run's own markers, unless others are asked for."""
    header, frequency = session.header, session.setup(1).frequency
    if band and band.holds(frequency).any():
        frequency = frequency[band.holds(frequency)]
    chosen = markers(asked or header.trend, read_inputs(session, "as_built").sequence.dut, frequency)
    return Trend(folder, header.name, chosen, header.passes, simulated=header.simulated)


def sample_of(session: Session, number: int, result: Result, chosen: Collection[Marker]) -> Sample:
    times = [time for sweep in session.sweeps(number) for time in (sweep.time, sweep.time + sweep.seconds)]
    return sample(result, chosen, min(times), max(times))


def row_of(session: Session, number: int, taken: Sample | None, failure: str = "") -> Row:
    """Without a sample, the pass was missed, or its estimate ended in this failure."""
    state, readings = session.pass_state(number), _readings(session, number)
    if taken:
        note = f"Without {', '.join(taken.without)}." if taken.without else ""
        return Row(number, taken.first_sweep, "measured", taken, readings, note)
    time = state.started or session.header.started
    return Row(number, time, "missed" if state.missed else "failed", None, readings, state.missed or failure)


def _readings(session: Session, number: int) -> dict[str, float | str]:
    """Numbers and text. One that was attached at several moments of the pass gives its mean, or its last text."""
    by_name: dict[str, dict[tuple[str, str], Any]] = {}
    with contextlib.suppress(Damaged):
        for reading in session.readings(number):
            for name, value in reading.values.items():
                by_name.setdefault(name, {})[reading.hook, reading.step] = value  # `resume` may call a hook again
    readings: dict[str, float | str] = {}
    for name, values in by_name.items():
        if numbers := [value for value in values.values() if isinstance(value, int | float) and abs(value) < 1e300]:
            readings[name] = statistics.fmean(numbers)
        elif texts := [value for value in values.values() if isinstance(value, str)]:
            readings[name] = texts[-1]
    return readings


def _kept_sample(session: Session, number: int, chosen: Collection[Marker]) -> Sample | None:
    """The run's own, if an estimate would give the same."""
    with contextlib.suppress(ValueError):
        kept = Sample.model_validate_json(session.event_data(number, "trend") or "")
        if kept.version == __version__ and all(marker.key in kept.values for marker in chosen):
            return kept
    return None


def fill_trend(trend: Trend, session: Session, estimate: Estimator, *, anew: bool = False, pending: bool) -> None:
    """Add the passes so far, and with `pending` those too that the run has yet to estimate.

    `anew` says that `estimate` differs from the run's own.
    """
    for number in range(1, session.latest_pass() + 1):
        state = session.pass_state(number)
        if state.missed:
            trend.add(row_of(session, number, None))
        elif state.estimated or (state.measured and pending):
            taken = _kept_sample(session, number, trend.markers) if state.estimated and not anew else None
            try:
                row = row_of(session, number, taken or sample_of(session, number, estimate(number), trend.markers))
            except (InputError, ArithmeticError, MemoryError, ValueError) as error:
                row = row_of(session, number, None, str(error) or type(error).__name__)
            trend.add(row)


def write_trend(trend: Trend) -> list[Finding]:
    failures = trend.write().items()
    return [
        warning("trend-not-written", file=str(path), cause=error.strerror or str(error)) for path, error in failures
    ]

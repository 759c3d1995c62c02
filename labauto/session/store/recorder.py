"""Adding to a record."""

import json
import time
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from labauto_drivers.protocols import Coverage

from ...findings import Finding, Warn
from ...messages.stored import stored
from . import database
from .entries import WHOLE_RUN, EventKind, Omission, RecordedSweep, Setup
from .format import COMPLEX, FILE_NAME, REAL, Value, pack
from .job import Job

_MOST_WAITING = 100_000  # exchanges between two commits; beyond that the oldest go


class Recorder:
    """Each call commits before it returns, except `exchange`, whose lines go with the next commit.

    Until the record is created or opened, events wait too.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder.absolute() / FILE_NAME  # a hook may change the working folder
        self.pass_number = WHOLE_RUN  # the pass that events belong to
        self.sweeps = 0
        self.warn: Warn | None = None  # hears when another program holds up a commit
        self._database: database.Database | None = None
        self._setup = 0
        self._events: list[tuple[Value, ...]] = []
        self._exchanges: deque[tuple[Value, ...]] = deque(maxlen=_MOST_WAITING)

    @property
    def is_open(self) -> bool:
        return self._database is not None

    def create(self, job: Job, setup: Setup) -> None:
        rows, more = job.rows(), _setup_rows(setup, 1)
        database.create(self.path, {table: [*rows.get(table, ()), *more.get(table, ())] for table in rows | more})
        self.open()

    def open(self) -> None:
        self._database = database.Database(self.path, writable=True)
        self._setup, self.sweeps = self._database.last("setups"), self._database.last("sweeps")

    def close(self) -> None:
        if self._database:
            self._database.close()
            self._database = None

    def discard(self) -> None:
        assert not self.sweeps
        self.close()
        self.path.unlink()

    def exchange(self, instrument: str, direction: str, text: str) -> None:
        self._exchanges.append((time.time(), instrument, direction, _storable(text)))

    def event(self, kind: EventKind, message: str) -> None:
        self._events.append((time.time(), self.pass_number, kind, _storable(message)))
        if self._database:
            self._commit({})

    def begin_pass(self, number: int, omission: Omission) -> None:
        self.pass_number = number
        self._events += [_omission_row(number, omission)] if omission.steps else []
        self.event("pass", f"Pass {number} begins.")

    def leave_out(self, omission: Omission, passes: Iterable[int], completed: Iterable[int]) -> None:
        """From these passes. Those that lack nothing else are `completed` by it."""
        measured = [(time.time(), number, "measured", f"Pass {number} is measured.") for number in completed]
        self._commit({}, [*(_omission_row(number, omission) for number in passes), *measured])

    def estimated(self, method: str, warnings: Iterable[Finding], trend: str | None = None) -> None:
        """`trend` is the JSON of what the trend of a series takes from it."""
        kept = stored(warnings)
        if trend:
            self._events.append((time.time(), self.pass_number, "trend", trend))
        if kept["findings"]:
            self._events.append((time.time(), self.pass_number, "findings", json.dumps(kept["findings"])))
        lines = (" ".join(text.split()) for text in kept["warnings"])
        self.event("estimated", "\n".join([f"Pass {self.pass_number} is estimated, by {method}.", *lines]))

    def setup(self, setup: Setup) -> None:
        """The sweeps that follow are taken with this."""
        self._setup = self._commit(_setup_rows(setup, self._setup + 1))

    def left(self, found: Mapping[str, str], left: Mapping[str, str]) -> None:
        """The VNA has been given back the settings `found`, and now has those `left`."""
        if self._database:
            self._commit(
                {"documents": [(f"left {self._setup}", json.dumps({"found": dict(found), "left": dict(left)}))]}
            )

    def sweep(self, sweep: RecordedSweep) -> int:
        """Returns its id."""
        details = json.dumps({"ports": sweep.ports, "parameters": sweep.parameters, "positions": sweep.positions})
        slot = (sweep.pass_number, sweep.kind, sweep.step, sweep.take)
        row = (sweep.time, *slot, self._setup, sweep.seconds, details, pack(sweep.values, COMPLEX))
        self.sweeps = self._commit({"sweeps": [row]})
        return self.sweeps

    def withdraw(self, by_pass: Mapping[int, Iterable[int]], reason: str) -> None:
        """Take these sweeps out of use, so that their steps are measured again. They stay in the record."""
        now = time.time()
        rows = [(now, sweep, reason) for sweeps in by_pass.values() for sweep in sweeps]
        self._commit({"withdrawals": rows}, [(now, number, "withdrawn", reason) for number in by_pass])

    def reading(self, pass_number: int, step: str, hook: str, values: Mapping[str, Any]) -> None:
        self._commit({"readings": [(time.time(), pass_number, step, hook, json.dumps(values))]})

    def _commit(self, rows: database.NewRows, events: Sequence[tuple[Value, ...]] = ()) -> int:
        assert self._database
        # Taken first: after a failed or interrupted commit, a gap in the log is better than a doubled line.
        log = {"events": [*self._events, *events], "exchanges": list(self._exchanges)}
        self._events.clear()
        self._exchanges.clear()
        return self._database.add({**log, **rows}, self.warn)


def _omission_row(number: int, omission: Omission) -> tuple[Value, ...]:
    return time.time(), number, "without", json.dumps(asdict(omission) | stored(omission.findings))


def _setup_rows(setup: Setup, number: int) -> dict[str, list[tuple[Value, ...]]]:
    """What is newer goes into a document, since 0.1.0 takes a set-up with a further key for damaged."""
    data = asdict(setup) | stored(setup.warnings)
    frequency, _ = data.pop("frequency"), data.pop("left")
    data["coverage"] = {key: value for key, value in data["coverage"].items() if value != getattr(Coverage, key)}
    newer = {key: value for key in ("findings", "coverage", "found") if (value := data.pop(key))}
    documents = [(f"setup {number}", json.dumps(newer))] if newer else []
    return {"documents": [*documents], "setups": [(time.time(), json.dumps(data), pack(frequency, REAL))]}


def _storable(text: str) -> str:
    return text.encode("utf-8", errors="backslashreplace").decode("utf-8")  # paths can hold lone surrogates

"""How far a run is, from its record and its lock."""

import re
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from os import PathLike
from typing import Literal, NamedTuple

from labauto_sequences.wording import first_few

from .locks import is_running
from .store.entries import Event, RecordedSweep, timestamp
from .store.format import COLUMNS
from .store.reader import Session, record_path

_LATEST_EVENTS = 8


@dataclass(frozen=True)
class Status:
    """`labauto status --json` prints these fields. Times are ISO 8601, in UTC."""

    name: str
    id: str
    state: Literal["running", "finished", "stopped", "interrupted"]
    """`stopped`: it ended early, and said why. `interrupted`: it died unseen. Both can be resumed."""
    started: str
    updated: str
    pass_number: int
    passes: int | None
    """None: the series goes on until it is stopped."""
    done: int
    """Sweeps of this pass's steps, repeats included."""
    total: int
    sweeps: int
    """All in the record: of every pass, with calibration, drift checks and withdrawn ones."""
    last_step: str | None
    seconds_left: float | None
    """Of this pass, while it runs."""
    estimated: bool
    faults: int
    """In this pass."""
    damage: list[str]
    events: list[str]
    """The latest few."""
    warnings: list[str]
    """Of the estimates so far. In a series, each says which passes had it."""


def _summary(event: Event) -> str:
    return event.message.partition("\n")[0] if event.kind == "estimated" else event.message


def status(session: str | PathLike[str]) -> Status:
    """How far a run is. Works during the run; after it, also checks the whole record for damage."""
    running = is_running(record_path(session).parent)  # first, or a run that is just ending could look killed
    with Session(session) as record:
        header, number = record.header, record.latest_pass()
        state = record.pass_state(number)
        done = 0
        steps: list[RecordedSweep] = []  # the latest few
        for sweep in record.sweeps(number):
            if sweep.kind == "step":
                done, steps = done + 1, [*steps[-20:], sweep]
        latest = list(islice(record.latest_events(), _LATEST_EVENTS))
        if not running:
            for table in COLUMNS:
                for _ in record.database.rows(table):
                    pass

        left = None
        if running and steps:
            # The median, so that a pause for the operator or a resumption does not count.
            each = statistics.median([b.time - a.time for a, b in pairwise(steps)] or [steps[-1].seconds])
            left = round(each * max(header.sweeps_per_pass - done, 0), 1)
        outcome: Literal["finished", "stopped", "interrupted"] = "interrupted"
        if state.measured and number == header.passes:
            outcome = "finished"
        elif latest and latest[0].kind == "stop":
            outcome = "stopped"
        times = [header.started, *(event.time for event in latest), *(sweep.time + sweep.seconds for sweep in steps)]
        return Status(
            name=header.name,
            id=header.id,
            state="running" if running else outcome,
            started=timestamp(header.started),
            updated=timestamp(max(times)),
            pass_number=number,
            passes=header.passes,
            done=done,
            total=header.sweeps_per_pass,
            sweeps=record.database.last("sweeps"),
            last_step=steps[-1].step if steps else None,
            seconds_left=left,
            estimated=state.estimated,
            faults=sum(event.kind == "fault" for event in record.events(number)),
            damage=record.damage(),
            events=[f"{timestamp(event.time)} {_summary(event)}" for event in reversed(latest)],
            warnings=all_warnings(record),
        )


_Key = tuple[str, int]


class Recurring(NamedTuple):
    """A warning, and the passes that had it, perhaps with other figures."""

    text: str
    passes: list[int]

    def __str__(self) -> str:
        return f"In pass{'es' * (len(self.passes) > 1)} {first_few(self.passes, 20)}: {self.text}"


def estimated_message(number: int, method: str, warnings: Iterable[str]) -> str:
    return "\n".join([f"Pass {number} is estimated, by {method}.", *(" ".join(text.split()) for text in warnings)])


def _without_figures(warning: str) -> str:
    """Digits in quotes are part of a name."""
    return re.sub(r"('[^']*')|\d[\d.,e+-]*", lambda found: found[1] or "", " ".join(warning.split()))


def _keyed(warnings: Iterable[str]) -> Iterator[tuple[_Key, str]]:
    """Within one pass, warnings that differ only in digits are about different ports or files."""
    seen = Counter[str]()
    for text in dict.fromkeys(warnings):
        seen[plain := _without_figures(text)] += 1
        yield (plain, seen[plain]), text


def _gathered(by_pass: Iterable[tuple[int, list[str]]]) -> dict[_Key, Recurring]:
    found: dict[_Key, Recurring] = {}
    for number, warnings in by_pass:
        for key, text in _keyed(warnings):
            found.setdefault(key, Recurring(text, [])).passes.append(number)
    return found


def _recorded(session: Session) -> Iterator[tuple[int, list[str]]]:
    """Of each pass's latest estimate."""
    database = session.database
    latest = {row["pass"]: row["id"] for row in database.rows("events", kind="estimated")}
    for number in sorted(latest):
        if row := database.row("events", latest[number]):
            yield number, row["message"].split("\n")[1:]


def all_warnings(session: Session) -> list[str]:
    gathered = _gathered(_recorded(session)).values()
    return [found.text if session.header.passes == 1 else str(found) for found in gathered]


def earlier_warnings(session: Session, last: int, warnings: Iterable[str]) -> list[str]:
    """What the passes before `last` were warned of, unless all were, and `last` too by these `warnings`."""
    own = dict(_keyed(warnings))
    earlier = _gathered((number, texts) for number, texts in _recorded(session) if number < last)
    return [str(found) for key, found in earlier.items() if len(found.passes) < last - 1 or key not in own]

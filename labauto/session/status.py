"""How far a run is, from its record and its lock, and which of its passes had which warnings."""

import contextlib
import re
import statistics
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice, pairwise
from os import PathLike
from typing import Literal

from ..findings import Finding, Severity, warning
from ..messages import Worded, message, word
from ..messages.formatting import timestamp
from .locks import is_running
from .store.entries import DATA_EVENTS, Event, Omission, RecordedSweep
from .store.format import COLUMNS
from .store.reader import Damaged, Session, record_path

_LATEST_EVENTS = 8
# The facts that tell warnings of one code apart.
_NAMES = ("step", "steps", "part", "parts", "parameter", "switch", "setting")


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
    missed: list[int] = field(default_factory=list)
    """The passes that a series gave up, since its instruments did not answer."""
    left_out: list[str] = field(default_factory=list)
    """The steps that the run goes on without."""


def _summary(event: Event) -> str:
    if event.kind == "missed":
        return message(warning("pass-missed", number=event.pass_number, cause=event.message))
    return event.message.partition("\n")[0] if event.kind == "estimated" else event.message


def status(session: str | PathLike[str]) -> Status:
    """How far a run is. Works during the run; after it, also checks the whole record for damage."""
    running = is_running(record_path(session).parent)  # first, or a run that is just ending could look killed
    with Session(session) as record:
        header, number = record.header, record.latest_pass()
        state, omission = record.pass_state(number), Omission()
        with contextlib.suppress(Damaged):
            omission = record.omission(number)
        total = header.sweeps_per_pass - omission.sweeps
        done = 0
        steps: list[RecordedSweep] = []  # the latest few
        for sweep in record.sweeps(number):
            if sweep.kind == "step" and sweep.step not in omission.steps:
                done, steps = done + 1, [*steps[-20:], sweep]
        latest = list(
            islice((event for event in record.latest_events() if event.kind not in DATA_EVENTS), _LATEST_EVENTS)
        )
        if not running:
            for table in COLUMNS:
                for _ in record.database.rows(table):
                    pass

        left = None
        if running and steps:
            # The median, so that a pause for the operator or a resumption does not count.
            each = statistics.median([b.time - a.time for a, b in pairwise(steps)] or [steps[-1].seconds])
            left = round(each * max(total - done, 0), 1)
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
            total=total,
            sweeps=record.database.last("sweeps"),
            last_step=steps[-1].step if steps else None,
            seconds_left=left,
            estimated=state.estimated,
            faults=sum(event.kind == "fault" for event in record.events(number)),
            damage=record.damage(),
            events=[f"{timestamp(event.time)} {_summary(event)}" for event in reversed(latest)],
            warnings=all_warnings(record),
            missed=record.missed_passes(),
            left_out=omission.steps,
        )


def _subject(finding: Worded, by_code: bool) -> str:
    """What a warning is about, whatever its figures. In a sentence, digits in quotes are part of a name."""
    if by_code:
        return repr([finding.code, *map(finding.facts.get, _NAMES)])
    return re.sub(r"('[^']*')|\d[\d.,e+-]*", lambda found: found[1] or "", " ".join(finding.message.split()))


def _recurring(by_pass: Mapping[int, list[Finding]]) -> Iterable[tuple[Worded, list[int]]]:
    """Each warning as it first came up, with the passes that had it."""
    worded = {number: list(map(word, findings)) for number, findings in sorted(by_pass.items())}
    # A run that 0.1.0 began has sentences from its first passes, and codes for the same from later ones.
    coded = all(any(f.code != "uncoded" for f in findings) for findings in worded.values() if findings)
    found: dict[tuple[str, int], tuple[Worded, list[int]]] = {}
    for number, findings in worded.items():
        seen = Counter[str]()  # within one pass, two alike are about different ports or files
        for finding in findings:
            seen[subject := _subject(finding, coded and finding.code != "uncoded")] += 1
            found.setdefault((subject, seen[subject]), (finding, []))[1].append(number)
    return found.values()


def in_passes(finding: Finding, passes: list[int]) -> Finding:
    return warning("in-passes", passes=passes, code=finding.code, text=message(finding))


def gaps(session: Session) -> list[Finding]:
    """They cast no doubt on the passes that were measured."""
    missed = session.missed_passes()
    return [Finding("passes-missed", Severity.NOTE, {"passes": missed})] if missed else []


def all_warnings(session: Session) -> list[str]:
    recurring = _recurring(session.pass_warnings())
    return [message(f if session.header.passes == 1 else in_passes(f, passes)) for f, passes in recurring]


def earlier_warnings(session: Session, last: int, own: Iterable[Finding]) -> list[Finding]:
    """What the passes before `last` were warned of, unless all were, and `last` too by its `own`."""
    by_pass = {number: found for number, found in session.pass_warnings().items() if number < last}
    recurring = _recurring({**by_pass, last: list(own)})
    return [
        in_passes(f, [n for n in passes if n < last])
        for f, passes in recurring
        if passes[0] < last and len(passes) <= len(by_pass)
    ]

"""Reading a record. Nothing here alters it, and nothing in it is trusted.

This module loads neither scikit-rf nor the estimator, so that `status` is quick to poll.
"""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self

from pydantic import TypeAdapter

from labauto_drivers.protocols import Coverage, Identity
from labauto_sequences import InputError
from labauto_sequences.wording import first_few, plural

from ...findings import Finding, warning
from ...messages.stored import restored
from .database import Database, Row
from .entries import WHOLE_RUN, Event, EventKind, Header, Omission, Reading, RecordedSweep, Setup
from .format import COMPLEX, FILE_NAME, REAL, unpack

_HEADER, _COVERAGE, _OMISSION = TypeAdapter(Header), TypeAdapter(Coverage), TypeAdapter(Omission)
_SETTINGS = TypeAdapter(dict[str, str])


class Damaged(InputError):
    """Something that is needed cannot be read."""


@dataclass(frozen=True)
class PassState:
    started: float | None
    measured: bool
    estimated: bool
    missed: str  # why the series gave it up, if it did


def record_path(source: str | PathLike[str]) -> Path:
    """The record that a user means by a run's folder, or by the file itself."""
    path = Path(source)
    path = path if path.is_file() else path / FILE_NAME
    if not path.is_file():
        raise InputError(
            f"{path}: there is no such record. Check the folder. A run that ended before it reached its "
            "instruments leaves none: start it again with `labauto run`."
        )
    return path


class Session:
    def __init__(self, source: str | PathLike[str]) -> None:
        self.path = record_path(source)
        self.database = Database(self.path)
        self._setups: dict[int, Setup] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    def damaged(self, what: str) -> Damaged:
        return Damaged(
            f"{self.path}: it is damaged: {what} cannot be read. Use a backup, or save what is intact with "
            "`labauto export`."
        )

    @contextlib.contextmanager
    def decoding(self, what: str) -> Iterator[None]:
        """A row can have a good checksum and still be nonsense, if another program wrote it."""
        try:
            yield
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError, OverflowError):
            raise self.damaged(what) from None

    def damage(self) -> list[str]:
        """The damage that reading has met so far."""
        tables: dict[str, list[int]] = {}
        for table, number in self.database.damage:
            tables.setdefault(table, []).extend([] if number is None else [number])
        return [
            f"{table} ({plural('row', len(rows))} {first_few(rows, 10)})" if rows else f"{table} (rows may be missing)"
            for table, rows in tables.items()
        ]

    def damage_warnings(self) -> list[Finding]:
        """For a result that could be had in spite of the damage met so far."""
        code = "withdrawals-damaged" if self.withdrawals_damaged else "damage-elsewhere"
        return [warning(code, damage=damage)] if (damage := self.damage()) else []

    @cached_property
    def _documents(self) -> dict[str, str]:
        return {row["name"]: row["json"] for row in self.database.rows("documents")}

    def document(self, name: str) -> dict[str, Any]:
        with self.decoding(f"its `{name}`"):
            return dict(json.loads(self._documents[name]))

    @cached_property
    def header(self) -> Header:
        with self.decoding("its `header`"):
            content = self.document("header")["content"]
            header = replace(_HEADER.validate_python({**content, "warnings": []}), warnings=restored(content))
        return replace(header, simulated=True) if header.source == "simulation" else header

    def setup(self, number: int | None = None) -> Setup:
        """By default the latest."""
        number = self.database.last("setups") if number is None else number
        if number not in self._setups:
            row = self.database.row("setups", number)
            with self.decoding("the frequency axis of its sweeps"):
                if row is None:
                    raise ValueError
                data = json.loads(row["json"])
                data["identities"] = {name: Identity(**fields) for name, fields in data["identities"].items()}
                newer = {}
                with contextlib.suppress(Damaged):  # 0.1.0 wrote none
                    newer = self.document(f"setup {number}")
                data["warnings"] = restored(data | {"findings": newer.get("findings", ())})
                data["coverage"] = _COVERAGE.validate_python(newer.get("coverage", {}))
                with contextlib.suppress(Damaged):
                    newer |= self.document(f"left {number}")
                data |= {key: _SETTINGS.validate_python(newer[key]) for key in ("found", "left") if key in newer}
                self._setups[number] = Setup(frequency=unpack(row["frequency"], REAL), **data)
                self._setups[number].settings()
        return self._setups[number]

    def withdrawn(self, pass_number: int | None = None) -> set[int]:
        """The ids of the sweeps that are out of use; at least those of this pass."""
        ids = self._listed_withdrawals()
        if self.withdrawals_damaged:  # a sweep is taken a second time only once the first has been withdrawn
            latest: dict[tuple[Any, ...], int] = {}
            for row in self.database.rows("sweeps", pass_number):
                slot = row["pass"], row["kind"], row["step"], row["take"]
                ids |= {latest[slot]} if slot in latest else set()
                latest[slot] = row["id"]
        return ids

    def _listed_withdrawals(self) -> set[int]:
        return {row["sweep"] for row in self.database.rows("withdrawals")}

    @property
    def withdrawals_damaged(self) -> bool:
        return any(table == "withdrawals" for table, _ in self.database.damage)

    def sweeps(self, pass_number: int | None = None) -> Iterator[RecordedSweep]:
        """The intact sweeps that are in use, in the order taken."""
        withdrawn = self.withdrawn(pass_number)
        for row in self.database.rows("sweeps", pass_number):
            if row["id"] not in withdrawn:
                try:
                    yield self._sweep(row)
                except Damaged:
                    self.database.damage["sweeps", row["id"]] = None

    def last_sweep(self) -> RecordedSweep | None:
        """In use or not. None if there is none, or if it is damaged."""
        with contextlib.suppress(Damaged):
            if (last := self.database.last("sweeps")) and (row := self.database.row("sweeps", last)):
                return self._sweep(row)
        return None

    def withdrawn_sweeps(self, pass_number: int | None = None) -> Iterator[RecordedSweep]:
        """The other intact ones."""
        withdrawn = self.withdrawn(pass_number)
        for row in self.database.rows("sweeps", pass_number) if withdrawn else ():
            if row["id"] in withdrawn:
                with contextlib.suppress(Damaged):
                    yield self._sweep(row)

    def _sweep(self, row: Row) -> RecordedSweep:
        with self.decoding("a sweep"):
            details = json.loads(row["json"])
            ports = tuple(map(int, details["ports"]))
            parameters = tuple((int(receiving), int(driving)) for receiving, driving in details["parameters"])
            values = unpack(row["data"], COMPLEX, len(parameters))
            used = {port for parameter in parameters for port in parameter}
            if len(values) != len(self.setup(row["setup"]).frequency) or not used <= set(ports):
                raise ValueError
            slot = row["pass"], row["kind"], row["step"], row["take"]
            layout = ports, parameters, details["positions"]
            return RecordedSweep(row["time"], *slot, row["seconds"], *layout, values, row["setup"], row["id"])

    def lost_sweeps(self) -> set[int]:
        """Of the damaged sweeps that reading has met, those that were still in use."""
        rows = {number for table, number in self.database.damage if table == "sweeps" and number is not None}
        return rows - self._listed_withdrawals()

    def events(self, pass_number: int | None = None) -> Iterator[Event]:
        return map(_event, self.database.rows("events", pass_number))

    def latest_events(self) -> Iterator[Event]:
        """From the last backwards."""
        return map(_event, self.database.rows_backwards("events"))

    def pass_warnings(self) -> dict[int, list[Finding]]:
        """Of each pass's latest estimate."""
        coded = {row["id"]: row["message"] for row in self.database.rows("events", kind="findings")}
        by_pass = {}
        for row in self.database.rows("events", kind="estimated"):
            findings = ()
            with contextlib.suppress(LookupError, ValueError, RecursionError):
                findings = json.loads(coded[row["id"] - 1])
            by_pass[row["pass"]] = restored({"warnings": row["message"].split("\n")[1:], "findings": findings})
        return by_pass

    def readings(self, pass_number: int | None = None) -> Iterator[Reading]:
        for row in self.database.rows("readings", pass_number):
            with self.decoding("a reading"):
                values = dict(json.loads(row["json"]))
            yield Reading(row["time"], row["pass"], row["step"], row["hook"], values)

    def latest_pass(self) -> int:
        """The last pass that was begun, or 1."""
        if number := next((event.pass_number for event in self.latest_events() if event.kind == "pass"), 0):
            return number
        row = self.database.row("sweeps", last) if (last := self.database.last("sweeps")) else None
        return max(row["pass"] if row else 1, 1)

    def pass_state(self, number: int) -> PassState:
        events = list(self.events(number))
        last = {event.kind: event.id for event in events}
        measured = last.get("measured", 0) > last.get("withdrawn", 0)
        given_up = not measured and last.get("missed", 0) > last.get("withdrawn", 0)
        changed = max(last.get("measured", 0), last.get("without", 0), self._recalibrated)
        return PassState(
            started=next((event.time for event in events if event.kind == "pass"), None),
            measured=measured,
            estimated=measured and last.get("estimated", 0) > changed,
            missed=next((event.message for event in events if event.id == last.get("missed")), "") * given_up,
        )

    def missed_passes(self) -> list[int]:
        numbers = sorted({row["pass"] for row in self.database.rows("events", kind="missed")})
        return [number for number in numbers if self.pass_state(number).missed]

    def event_data(self, number: int, kind: EventKind) -> str | None:
        """The JSON of the pass's latest event of this kind."""
        rows = list(self.database.rows("events", number, kind=kind))
        return rows[-1]["message"] if rows else None

    def omission(self, number: int | None = None) -> Omission:
        """By default that of the latest pass, which later ones will have too."""
        text = self.event_data(number or self.latest_pass(), "without")
        with self.decoding("the list of steps that are left out"):
            data = json.loads(text or "{}")
            return replace(_OMISSION.validate_python({**data, "findings": []}), findings=restored(data))

    @cached_property
    def _recalibrated(self) -> int:
        return max((event.id for event in self.events(WHOLE_RUN) if event.kind == "withdrawn"), default=0)


def _event(row: Row) -> Event:
    return Event(row["time"], row["pass"], row["kind"], row["message"], row["id"])

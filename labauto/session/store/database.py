"""The SQLite file under a record: opening it safely, and adding and reading checked rows.

The journal is a rollback journal, not a write-ahead log, so that each commit lands in the one file. That file can
then be copied alone, kept on a network share and read from read-only media.
"""

import contextlib
import math
import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from labauto_sequences import InputError

from ...findings import Warn, warning
from .format import APPLICATION_ID, COLUMNS, FORMAT, SCHEMA, Value, checksum, well_typed

Row = dict[str, Any]
NewRows = Mapping[str, Sequence[Sequence[Value]]]

_PATIENCE = 60.0  # seconds to wait for another program's lock
_SHORT_WAIT = 1.0  # a commit waits in pieces this long, between which signals are heard
_LONGEST_GAP = 2000  # rows to try beyond the last readable one, in a table that cannot be listed


class CannotRecord(Exception):
    """The record cannot be added to: the disk is full, gone or failing. What was committed stays."""


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    uri = path.absolute().as_uri()
    if not uri.startswith("file:///"):  # a Windows share, whose server SQLite does not take as a host
        uri = uri.replace("file://", "file:////", 1)
    connection = sqlite3.connect(f"{uri}?mode={mode}", uri=True, isolation_level=None, timeout=_PATIENCE)
    connection.text_factory = lambda data: data.decode("utf-8", errors="replace")
    connection.execute("PRAGMA trusted_schema = OFF")
    connection.execute("PRAGMA cell_size_check = ON")
    return connection


def _insert(connection: sqlite3.Connection, rows: NewRows) -> int:
    """Returns the id of the last row."""
    for table, new in rows.items():
        names = ", ".join(COLUMNS[table])
        statement = f"INSERT INTO {table} ({names}, checksum) VALUES ({'?, ' * len(COLUMNS[table])}?)"
        connection.executemany(statement, ((*row, checksum(row)) for row in new))
    return int(connection.execute("SELECT last_insert_rowid()").fetchone()[0])


def create(path: Path, rows: NewRows) -> None:
    """Make a record that appears whole or not at all. The caller holds the folder's lock."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.unlink(missing_ok=True)
        with contextlib.closing(_connect(partial, "rwc")) as connection:
            connection.execute("PRAGMA journal_mode = MEMORY")
            connection.execute("PRAGMA fullfsync = ON")
            connection.execute("BEGIN")
            connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            connection.execute(f"PRAGMA user_version = {FORMAT}")
            for statement in SCHEMA:
                connection.execute(statement)
            _insert(connection, rows)
            connection.execute("COMMIT")
        _journal(path).unlink(missing_ok=True)  # a deleted record's journal would be played into this one
        partial.rename(path)
        _sync_folder(path.parent)
        _sync_folder(path.absolute().parent.parent)
    except (sqlite3.Error, OSError) as error:
        partial.unlink(missing_ok=True)
        raise InputError(f"{path}: it cannot be written ({error}). Check the free space and permissions.") from None


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Windows cannot, and need not
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _journal(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")


class Database:
    """An open record. Reading skips damaged rows and notes them in `damage`."""

    def __init__(self, path: Path, *, writable: bool = False) -> None:
        self.path = path
        self.damage: dict[tuple[str, int | None], None] = {}  # (table, row); no row: the table cannot be listed
        self._stack = contextlib.ExitStack()
        self._patience = _PATIENCE
        try:
            self.connection = self._open_to_write() if writable else self._open_to_read()
        except sqlite3.Error as error:
            self.close()
            raise self._refusal(error) from None
        except BaseException:
            self.close()
            raise

    def _refusal(self, error: sqlite3.Error) -> InputError:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith("SQLITE_BUSY"):
            return InputError(f"{self.path}: another program has locked it. Close that program.")
        if name.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_IOERR", "SQLITE_FULL", "SQLITE_PERM")):
            return InputError(f"{self.path}: it cannot be opened ({error}). Check its permissions and the free space.")
        return InputError(
            f"{self.path}: it is damaged at its very start, or is no labauto record ({error}). Use a backup, "
            "or try the `.recover` command of the sqlite3 program on a copy."
        )

    def _open(self, path: Path, mode: str) -> sqlite3.Connection:
        connection = self._stack.enter_context(contextlib.closing(_connect(path, mode)))
        if mode == "ro":
            connection.execute("PRAGMA writable_schema = ON")  # writes nothing; lets SQLite read a file cut short
        self._check(connection)
        return connection

    def _open_to_read(self) -> sqlite3.Connection:
        try:
            return self._open(self.path, "ro")
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorname", "") != "SQLITE_READONLY_ROLLBACK":
                raise
        # A commit was cut off. Undoing it would alter the record, so undo it in a copy.
        copy = Path(self._stack.enter_context(tempfile.TemporaryDirectory())) / self.path.name
        shutil.copyfile(_journal(self.path), _journal(copy))
        shutil.copyfile(self.path, copy)
        return self._open(copy, "rw")

    def _open_to_write(self) -> sqlite3.Connection:
        try:
            connection = self._open(self.path, "rw")
            intact = connection.execute("PRAGMA quick_check(1)").fetchone()[0] == "ok"
        except sqlite3.DatabaseError as error:
            if not getattr(error, "sqlite_errorname", "").startswith("SQLITE_CORRUPT"):
                raise
            intact = False
        if not intact:
            raise InputError(
                f"{self.path}: it is damaged, so nothing more can be added. `labauto export` saves what is intact."
            )
        for pragma in ("journal_mode = PERSIST", "synchronous = FULL", "fullfsync = ON"):
            connection.execute(f"PRAGMA {pragma}")
        connection.execute(f"PRAGMA busy_timeout = {round(1000 * _SHORT_WAIT)}")
        self._stack.callback(self._remove_journal, connection)
        return connection

    @staticmethod
    def _remove_journal(connection: sqlite3.Connection) -> None:
        with contextlib.suppress(sqlite3.Error):
            connection.execute("PRAGMA journal_mode = DELETE")

    def _check(self, connection: sqlite3.Connection) -> None:
        if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise InputError(f"{self.path}: it is no labauto record, or its start is damaged. Check the path.")
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT:
            raise InputError(
                f"{self.path}: it has format {version}, and this labauto reads up to format {FORMAT}. "
                "Install a newer labauto."
            )
        # A view or trigger is a program, so a record that has one is not read at all.
        found = {sql: name for name, sql in connection.execute("SELECT name, sql FROM sqlite_master")}
        foreign = [name for sql, name in found.items() if sql not in SCHEMA and not str(name).startswith("sqlite_stat")]
        if foreign or version < 1 or not found.keys() >= set(SCHEMA):
            detail = f" ({foreign[0]!r:.60} does not belong)" if foreign else ""
            raise InputError(
                f"{self.path}: it is damaged or was edited: its tables are not those of a record{detail}. "
                "Undo the edit, or use a backup."
            )

    def add(self, rows: NewRows, warn: Warn | None = None) -> int:
        """Commit all these rows durably, or none. Returns the id of the last. `warn` hears of a long wait."""
        deadline = time.monotonic() + self._patience
        while True:
            try:
                return self._commit(rows)
            except sqlite3.Error as error:
                if not getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                    raise CannotRecord(f"{self.path} cannot be written ({error}). Check the free space.") from None
            if time.monotonic() >= deadline:
                self._patience = 0.0  # the run is ending, and what it still logs is not worth another wait
                raise CannotRecord(
                    f"Another program is reading or has locked {self.path}, so nothing can be added. Close it."
                )
            if warn:
                warn(warning("record-locked", file=str(self.path), seconds=_PATIENCE))
                warn = None

    def _commit(self, rows: NewRows) -> int:
        try:
            self.connection.execute("BEGIN IMMEDIATE")
            last = _insert(self.connection, rows)
            self.connection.execute("COMMIT")
        finally:
            if self.connection.in_transaction:
                self.connection.execute("ROLLBACK")
        return last

    def row(self, table: str, number: int) -> Row | None:
        """None if it is damaged or missing."""
        with contextlib.suppress(sqlite3.DatabaseError):
            if row := self._fetch(table, number):
                return row
        self.damage[table, number] = None
        return None

    def rows(self, table: str, in_pass: int | None = None, *, kind: str | None = None) -> Iterator[Row]:
        """One query for each row, so that a slow reader never holds up a run."""
        wanted = {column: value for column, value in (("pass", in_pass), ("kind", kind)) if value is not None}
        for number in self.numbers(table, wanted):
            if (row := self.row(table, number)) and wanted.items() <= row.items():
                yield row

    def numbers(self, table: str, wanted: Mapping[str, Value]) -> Sequence[int]:
        """The ids of the rows. If the table cannot be listed, all ids up to the last that can be read."""
        where = "WHERE " * bool(wanted) + " AND ".join(f"{column} = :{column}" for column in wanted)
        try:
            found = self.connection.execute(f"SELECT id FROM {table} {where} ORDER BY id", dict(wanted)).fetchall()
        except sqlite3.DatabaseError:
            self.damage[table, None] = None
            return range(1, self._last_readable(table) + 1)
        numbers = [number for (number,) in found]
        if not wanted and numbers and numbers[-1] != len(numbers):
            self.damage[table, None] = None  # some were deleted
        return numbers

    def rows_backwards(self, table: str) -> Iterator[Row]:
        """From the last, with no need to list them all."""
        bound: float = math.inf
        while True:
            try:
                found = self.connection.execute(f"SELECT max(id) FROM {table} WHERE id < ?", (bound,)).fetchone()[0]
            except sqlite3.DatabaseError:
                rest = [number for number in self.numbers(table, {}) if number < bound]
                yield from filter(None, (self.row(table, number) for number in reversed(rest)))
                return
            if not found or not 0 < found < bound:
                return
            if row := self.row(table, bound := found):
                yield row

    def last(self, table: str) -> int:
        """The highest id, which is also the count of rows."""
        try:
            return int(self.connection.execute(f"SELECT max(id) FROM {table}").fetchone()[0] or 0)
        except sqlite3.DatabaseError:
            self.damage[table, None] = None
            return self._last_readable(table)

    def _last_readable(self, table: str) -> int:
        last = number = 0
        while (number := number + 1) < last + _LONGEST_GAP:
            with contextlib.suppress(sqlite3.DatabaseError):
                last = number if self._fetch(table, number) else last
        return last

    def _fetch(self, table: str, number: int) -> Row | None:
        try:
            found = self.connection.execute(f"SELECT * FROM {table} WHERE id = ?", (number,)).fetchall()
        except sqlite3.OperationalError as error:
            if getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                raise self._refusal(error) from None
            raise
        if not found or not well_typed(table, values := found[0][1:-1]) or checksum(values) != found[0][-1]:
            return None
        return dict(zip(COLUMNS[table], values, strict=True), id=number)

    def close(self) -> None:
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

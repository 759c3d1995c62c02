"""Format 1 of the record: its tables, checksums and arrays. Nothing here may change within a format."""

import struct
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...files.result_folder.contents import RECORD

FILE_NAME = RECORD
APPLICATION_ID = int.from_bytes(b"LABA", "big")
FORMAT = 1

Value = int | float | str | bytes | None

# Rows are only ever added. Each table also has `id` in front and `checksum` behind.
COLUMNS: dict[str, dict[str, str]] = {
    "documents": {"name": "TEXT", "json": "TEXT"},
    "networks": {
        "document": "TEXT",
        "path": "TEXT",
        "ports": "INTEGER",
        "waves": "TEXT",
        "frequency": "BLOB",
        "z0": "BLOB",
        "s": "BLOB",
    },
    "setups": {"time": "REAL", "json": "TEXT", "frequency": "BLOB"},
    "sweeps": {
        "time": "REAL",
        "pass": "INTEGER",
        "kind": "TEXT",
        "step": "TEXT",
        "take": "INTEGER",
        "setup": "INTEGER",
        "seconds": "REAL",
        "json": "TEXT",
        "data": "BLOB",
    },
    "withdrawals": {"time": "REAL", "sweep": "INTEGER", "reason": "TEXT"},
    "readings": {"time": "REAL", "pass": "INTEGER", "step": "TEXT", "hook": "TEXT", "json": "TEXT"},
    "events": {"time": "REAL", "pass": "INTEGER", "kind": "TEXT", "message": "TEXT"},
    "exchanges": {"time": "REAL", "instrument": "TEXT", "direction": "TEXT", "text": "TEXT"},
}

SCHEMA = (
    *(
        f"CREATE TABLE {table} (id INTEGER PRIMARY KEY, "
        f"{', '.join(f'{name} {kind}' for name, kind in columns.items())}, checksum INTEGER)"
        for table, columns in COLUMNS.items()
    ),
    *(f"CREATE INDEX {table}_by_pass ON {table} (pass)" for table in ("sweeps", "readings", "events")),
)

_TYPES = {"TEXT": str, "BLOB": bytes, "INTEGER": int, "REAL": float}


def well_typed(table: str, values: Iterable[Value]) -> bool:
    """SQLite lets any column hold anything."""
    return all(type(value) is _TYPES[kind] for value, kind in zip(values, COLUMNS[table].values(), strict=True))


def checksum(values: Iterable[Value]) -> int:
    """CRC-32 of a row: numbers as little-endian doubles, text (UTF-8) and blobs behind their length."""
    crc = 0
    for value in values:
        if isinstance(value, str | bytes):
            data = value.encode("utf-8") if isinstance(value, str) else value
            crc = zlib.crc32(data, zlib.crc32(struct.pack("<d", len(data)), crc))
        else:
            crc = zlib.crc32(struct.pack("<d", value), crc)
    return crc


REAL = "<f8"
COMPLEX = "<c16"


def pack(values: ArrayLike, dtype: str) -> bytes:
    return np.asarray(values, dtype=dtype).tobytes()


def unpack(blob: bytes, dtype: str, *inner: int) -> NDArray[Any]:
    """An array of our own, in the machine's byte order, shaped (frequency, *inner)."""
    return np.frombuffer(blob, dtype=dtype).astype(dtype[1:]).reshape(-1, *inner)

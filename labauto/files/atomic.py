"""Writing files so that they are either whole or absent."""

import os
import re
import secrets
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from labauto_sequences import InputError
from labauto_sequences.limits import MAX_TOUCHSTONE_BYTES

_READ_BACK = re.compile(r"\.(?:csv|ts|[szyhg]\d+p)", re.IGNORECASE)


def _check_size(path: Path, size: int) -> None:
    if size > MAX_TOUCHSTONE_BYTES and _READ_BACK.fullmatch(path.suffix):
        raise InputError(
            f"{path}: it was not written, since it would be over the limit of {MAX_TOUCHSTONE_BYTES // 2**20} MiB, "
            "and labauto could not read it back. Use fewer points or ports, or take the band in parts."
        )


def write_atomically(path: Path, content: str | bytes | Iterable[bytes], *, durable: bool = True) -> None:
    """`durable` also survives a power cut, at the price of an fsync."""
    if isinstance(content, str):
        content = content.encode("utf-8")
    partial = path.parent / f".{path.name[:40]}.{secrets.token_hex(4)}.partial"
    try:
        try:
            with partial.open("wb") as file:
                for piece in [content] if isinstance(content, bytes) else content:
                    file.write(piece)
                    _check_size(path, file.tell())
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        # The user knows the file by its own name.
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


def move_all(moves: Iterable[tuple[Path, Path]]) -> None:
    """Move each file in turn. If one fails, those before it go back, the last first."""
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            try:
                if source.exists():  # where letter case is ignored, it may have left under another spelling
                    source.replace(target)
                    done.append((source, target))
            except OSError as error:
                raise OSError(error.errno, error.strerror or str(error), str(source)) from None
    except BaseException:
        with suppress(OSError):
            for source, target in reversed(done):
                target.replace(source)
        raise

"""One run to a record, and one to an instrument, by whichever address it is reached.

The system frees these locks when their process dies.
"""

import contextlib
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from labauto_drivers.protocols import Identity
from labauto_sequences import InputError

from .addresses import instrument_key, resolved_keys

LOCK_NAME = ".session.lock"


@contextlib.contextmanager
def _held(path: Path, refusal: str, patience: float) -> Iterator[None]:
    lock = FileLock(path, timeout=patience, mode=0o666)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(refusal) from None
    try:
        yield
    finally:
        lock.release()


def session_lock(folder: Path) -> contextlib.AbstractContextManager[None]:
    refusal = f"{folder}: another run is recording here. Wait for it or stop it; `labauto status` shows how far it is."
    return _held(folder / LOCK_NAME, refusal, patience=0.25)  # `status` holds the lock for a moment


def is_running(folder: Path) -> bool:
    if not (folder / LOCK_NAME).is_file() or (folder / LOCK_NAME).is_symlink():
        return False
    try:
        with _held(folder / LOCK_NAME, "", patience=0.06):  # so may another `status`
            return False
    except InputError:
        return True
    except OSError:  # read-only media
        return False


def _lock_folder() -> Path:
    """One that all users of the computer share; the temporary folder is each user's own on Windows and macOS."""
    shared = os.environ.get("PROGRAMDATA", "") if sys.platform == "win32" else "/tmp"
    folder = Path(shared if shared and os.access(shared, os.W_OK) else tempfile.gettempdir()) / "labauto-locks"
    with contextlib.suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)
    return folder


class InstrumentLocks(contextlib.ExitStack):
    """Those of one run: by address before anything is sent, and by serial number for another way to the instrument."""

    def __init__(self) -> None:
        super().__init__()
        self._keys: set[str] = set()
        self._local: set[str] = set()

    def claim_addresses(self, addresses: Iterable[str]) -> None:
        for address in sorted(addresses):
            numbers = resolved_keys(address)
            for key in (instrument_key(address), *sorted(numbers.values())):
                self._claim(key, address)
            if any(number.startswith("127.") or number == "::1" for number in numbers):
                self._local.add(address)

    def claim_identity(self, address: str, identity: Identity) -> None:
        """Simulators share serial numbers, and so do units that have only zeros for one."""
        if address not in self._local and re.search("[1-9]", identity.serial):
            self._claim(f"{identity.maker}\n{identity.model}\n{identity.serial}", address)

    def _claim(self, key: str, address: str) -> None:
        if key not in self._keys:
            path = _lock_folder() / f"{hashlib.sha256(key.encode(errors='replace')).hexdigest()[:24]}.lock"
            what = "adapter" if address.upper().startswith("PRLGX") else "instrument"
            refusal = f"{address}: another run on this computer is using this {what}. Wait for it or stop it."
            self.enter_context(_held(path, refusal, patience=0))
            self._keys.add(key)

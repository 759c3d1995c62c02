"""The folder of a new run. One that no record comes of is left as it was found."""

import contextlib
from collections.abc import Callable, Iterator
from itertools import takewhile
from pathlib import Path

from labauto_sequences import InputError

from ..files.shell import command
from .locks import LOCK_NAME, session_lock
from .store.format import FILE_NAME


def refuse_occupied(folder: Path) -> None:
    if blocking := next((path for path in (folder, *folder.parents) if path.is_file()), None):
        raise InputError(f"{blocking}: this is a file. Give a folder for the results.")
    if (folder / FILE_NAME).exists() or (folder / FILE_NAME).is_symlink():
        raise InputError(
            f"{folder}: it holds a record already, and a record is never overwritten. Choose another folder, or "
            f"continue that run:\n  {command('resume', folder)}"
        )


@contextlib.contextmanager
def provisional(folder: Path, *files: Path) -> Iterator[None]:
    """Makes the folder. Unless a record comes of the block, `files` go again, and so do the folders that were made."""
    folder = folder.absolute()  # a hook may change the working folder
    made = list(takewhile(lambda path: not path.exists(), (folder, *folder.parents)))
    removals = [*(file.absolute().unlink for file in files), *(path.rmdir for path in made)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        for remove in () if (folder / FILE_NAME).exists() else removals:
            _removed(remove)


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """The provisional folder, locked."""
    folder = folder.absolute()
    with provisional(folder), contextlib.ExitStack() as after_release, session_lock(folder):
        refuse_occupied(folder)
        try:
            yield
        finally:
            # Best while it is held, lest another run take it in between. But Windows deletes no open file.
            if not (folder / FILE_NAME).exists() and not _removed((folder / LOCK_NAME).unlink):
                after_release.callback(_removed, (folder / LOCK_NAME).unlink)


def _removed(remove: Callable[[], None]) -> bool:
    with contextlib.suppress(OSError):
        remove()
        return True
    return False

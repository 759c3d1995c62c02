"""A check, and the ways in which it ends without passing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

Subject = TypeVar("Subject")


class Broken(Exception):
    """The driver and its instrument did not keep a promise."""


class Skipped(Exception):
    """The check would be unsafe here, or could show nothing."""


@dataclass(frozen=True)
class Check(Generic[Subject]):
    name: str  # transcripts hold it, so it never changes
    promise: str
    run: Callable[[Subject], None]


def require(kept: object, complaint: str) -> None:
    if not kept:
        raise Broken(complaint)


def require_error(kind: type[Exception], action: Callable[[], object], what: str) -> None:
    try:
        action()
    except kind:
        return
    raise Broken(f"{what} was not refused.")

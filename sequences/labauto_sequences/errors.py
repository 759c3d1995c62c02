"""Refusals, and the wording that they share."""

import difflib
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from .wording import first_few


class InputError(Exception):
    """Input that labauto refuses. The message names the file, the place, the cause and the cure."""

    def __init__(self, message: str) -> None:
        # Messages quote the user's files, which must not flood or steer the terminal.
        lines = [line if len(line) <= 4000 else f"{line[:2000]} … {line[-1000:]}" for line in message.split("\n")]
        super().__init__("\n".join("".join(c if c.isprintable() else repr(c)[1:-1] for c in line) for line in lines))


class PlacedError(ValueError):
    """Raised by a validator that knows which key below its model is at fault."""

    def __init__(self, message: str, *place: str | int) -> None:
        super().__init__(message)
        self.place = place


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to a wrong one."""
    return _suggest(unicodedata.normalize("NFKC", name[:200]), tuple(valid))


@lru_cache(maxsize=64)  # one slip is often repeated in every step
def _suggest(name: str, valid: tuple[str, ...]) -> str:
    if not valid:
        return "None is defined."
    by_lower = {choice.lower(): choice for choice in valid}
    if near := difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=0.5):
        return f"Did you mean '{by_lower[near[0]]}'?"
    return f"Use one of: {first_few(by_lower.values(), 20)}."

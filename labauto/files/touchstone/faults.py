"""How the stages of the reader refuse a file."""

from pathlib import Path

from labauto_sequences import InputError
from labauto_sequences.limits import MAX_POINTS, MAX_PORTS


class Fault(Exception):
    """The cause and the cure, and the line if one is to blame. The reader adds the file's name."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line

    def about(self, file: Path) -> InputError:
        return InputError(f"{file}{f', line {self.line}' if self.line else ''}: {self}")


CUT = "The file seems cut short: save or copy it again."
HIGHEST = 1e15  # Hz, beyond light


def check_size(points: int, ports: int, *, or_more: bool = False) -> None:
    """The limits of every format, for reading and for writing."""
    if points > MAX_POINTS:
        raise Fault(f"{points:,}{' or more' * or_more} points are over the limit of {MAX_POINTS:,}. Save fewer.")
    if ports > MAX_PORTS:
        raise Fault(f"{ports} ports are over the limit of {MAX_PORTS}. Save fewer.")

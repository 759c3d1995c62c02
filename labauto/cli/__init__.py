"""The `labauto` command. Each command imports what it needs when it runs, so `--help` is quick."""

import io
import sys
import warnings

from . import (  # noqa: F401
    characterising,
    combining,
    demos,
    estimating,
    instruments,
    measuring,
    networks,
    planning,
    running,
    selftesting,
)
from .app import app
from .output import warn_of

REFUSED = 2


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # Windows code pages lack Ω
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: warn_of(str(message))
            app(prog_name="labauto")
    except Exception as error:
        from labauto_sequences import InputError

        if isinstance(error, InputError):
            print(f"error: {error}", file=sys.stderr)
        elif isinstance(error, OSError):
            place = f"{error.filename}: " if error.filename else ""
            cure = "Check the path, its permissions and the free space."
            print(f"error: {place}{error.strerror or error}. {cure}", file=sys.stderr)
        else:
            raise
        sys.exit(REFUSED)

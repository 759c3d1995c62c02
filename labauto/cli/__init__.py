"""The `labauto` command. Each command imports what it needs when it runs, so `--help` is quick."""

import gc
import io
import sys
import warnings

# isort: off
# Each registers its commands, which `--help` lists in this order.
from . import instruments, running, characterising, combining, demos, estimating, planning, measuring  # noqa: F401
from . import networks, selftesting  # noqa: F401

# isort: on
from .app import app
from .output import warn_of

REFUSED = 2


def main() -> None:
    gc.set_threshold(50_000)  # a long sequence is a million small objects, and none of them is garbage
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

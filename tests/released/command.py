"""`python -m labauto` in this process, with no knowledge of the modules behind it."""

import contextlib
import io
import runpy
import sys
from unittest import mock


def command(*arguments):
    """What the command prints on both streams. It must succeed."""
    printed, status = io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["labauto", *map(str, arguments)]),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(printed),
    ):
        try:
            runpy.run_module("labauto", run_name="__main__")
        except SystemExit as stop:
            status = stop.code or 0
    assert status == 0, printed.getvalue()
    return printed.getvalue()

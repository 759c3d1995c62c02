"""What the commands that measure or replay share: their progress, their end, and what they print."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import typer

import labauto

from .output import labelled, say, show_result, show_source, show_verdict, warn

if TYPE_CHECKING:
    from .progress_bar import ProgressBar

STOPPED = 3


@contextlib.contextmanager
def progress() -> Iterator["ProgressBar"]:
    """A `progress` callback that draws a bar. A run that stops inside this block ends the command with status 3."""
    from ..sequencer.stopping import Interrupted, Stopped
    from .progress_bar import ProgressBar

    try:
        with contextlib.closing(ProgressBar()) as bar:
            yield bar
    except (Stopped, Interrupted) as stop:
        with contextlib.suppress(OSError):  # the terminal may be what has gone
            say(f"stopped: {stop}", err=True)
        raise typer.Exit(STOPPED) from None


def show_recorded(result: "labauto.Result", folder: Path) -> None:
    """Of a run that may have measured the bench itself."""
    from ..bench.characterisation.bench_file import NAME, is_written
    from ..files.result_folder.contents import REPORT
    from ..trend.files import PAGE

    if not (is_written(folder) and "Paths" in result.provenance):
        show_result(result, folder)
        if "Pass" in result.provenance.get("Run", ()) and (folder / PAGE).exists():
            labelled("Trend", folder / PAGE)
        return
    warn(result.warnings)
    show_verdict(result)
    show_source(result)
    labelled("Paths", len(result.parts))
    labelled("Bench file", folder / NAME)
    labelled("Report", folder / REPORT)
    say("Before the next run, connect the VNA and the device again as the wiring says.")

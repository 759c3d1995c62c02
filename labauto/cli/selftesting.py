"""`selftest`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import labauto

from .app import app, flag, option
from .output import say, warn
from .run_output import STOPPED

if TYPE_CHECKING:
    from ..selftesting.outcome import Outcome

FAILED = 1


@app.command()
def selftest(
    bench: Annotated[Path | None, option("FILE", "The bench file.")] = None,
    simulate: Annotated[bool, flag("--simulate", "Try a simulation of its instruments.")] = False,
    out: Annotated[Path | None, option("DIR", "The folder for the transcript. Default: this one.")] = None,
    band: Annotated[str | None, option("FROM:TO", "Where to sweep. Default: 100MHz:900MHz.")] = None,
    yes: Annotated[bool, flag("--yes", "Agree to what it will do, without being asked.")] = False,
    replay: Annotated[Path | None, option("TRANSCRIPT", "Run the drivers against a transcript instead.")] = None,
) -> None:
    """Try your VNA and switches, and write a transcript that is fit for a bug report."""
    if replay:
        if bench or simulate or out or band:
            raise labauto.InputError("--replay stands in for the bench, and writes nothing. Give it by itself.")
        _replay(replay)
        return
    if not bench:
        raise labauto.InputError("There is nothing to try. Give --bench FILE; `labauto identify` prints its entries.")
    try:
        found = labauto.selftest(bench, simulate=simulate, out=out or ".", band=band, yes=yes, show=say)
    except KeyboardInterrupt as stop:
        say(f"stopped: {str(stop) or 'Nothing was done.'}", err=True)
        raise typer.Exit(STOPPED) from None
    warn(found.warnings)
    _sum_up(found.outcomes)
    say(f"Transcript: {found.transcript}")
    if not simulate:
        say("Passwords, addresses and serial numbers are taken out. Look through it before you send it.")
    raise typer.Exit(0 if found.passed else FAILED)


def _replay(path: Path) -> None:
    from ..selftesting.replaying import replay_transcript

    outcomes = replay_transcript(path)
    for outcome in outcomes:
        say(str(outcome))
    _sum_up(outcomes)
    if any(outcome.status == "failed" for outcome in outcomes):
        raise typer.Exit(FAILED)


def _sum_up(outcomes: Sequence["Outcome"]) -> None:
    statuses = [outcome.status for outcome in outcomes]
    say(", ".join(f"{statuses.count(status)} {status}" for status in ("passed", "failed", "skipped")))

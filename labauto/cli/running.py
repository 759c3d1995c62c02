"""`run`, `resume`, `replay`, `export` and `status`."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import labauto

from .app import (
    Band,
    Method,
    Out,
    Realtime,
    Seed,
    SequenceFile,
    SimulatedParts,
    SimulatedVna,
    Ui,
    Used,
    app,
    flag,
    option,
)
from .instruments import part_files
from .output import labelled, say, show_result, show_source, show_verdict, warn, warn_of

if TYPE_CHECKING:
    from .progress_bar import ProgressBar

STOPPED = 3

Record = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run, or its session.sqlite.")]
BenchFile = Annotated[Path | None, option("FILE", "The bench file.")]
Retries = Annotated[int | None, option("N", "How often to try a sweep again after a fault.")]
Notify = Annotated[
    str | None,
    option("COMMAND", "Call this when the run loses its instruments, recovers, stops or ends. It gets JSON on stdin."),
]
Trend = Annotated[
    list[str] | None, option("S21@FREQ", "A value for the trend of a series to follow. Default: a few at mid-band.")
]
Pass = Annotated[
    int | None, typer.Option("--pass", metavar="N", help="Which pass of a series. Default: the last complete one.")
]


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


@app.command()
def run(
    sequence: SequenceFile,
    out: Out,
    bench: BenchFile = None,
    simulate: Annotated[Path | None, option("DEVICE.sNp", "Measure this device on a simulated bench.")] = None,
    simulate_part: SimulatedParts = None,
    vna: SimulatedVna = None,
    seed: Seed = 0,
    realtime: Realtime = False,
    used: Used = False,
    recorded: Annotated[Path | None, option("DIR", "Take the sweeps from this earlier run, with no bench.")] = None,
    method: Method = "auto",
    passes: Annotated[int | None, option("N", "Measure and estimate N times.")] = None,
    interval: Annotated[
        str | None, option("TIME", "From one pass's start to the next, as `10 min`. Endless without --passes.")
    ] = None,
    retries: Retries = None,
    ui: Ui = False,
    trend: Trend = None,
    notify: Notify = None,
) -> None:
    """Measure a sequence, record every sweep, and estimate the device."""
    from ..sequencer.retries import DEFAULT_RETRIES

    with progress() as bar:
        result = labauto.run(
            sequence,
            out=out,
            bench=bench,
            simulate=simulate,
            simulate_parts=part_files(simulate_part),
            vna=vna,
            seed=seed,
            realtime=realtime,
            used=used,
            recorded=recorded,
            method=method,
            passes=passes,
            interval=interval,
            retries=DEFAULT_RETRIES if retries is None else retries,
            trend=trend or (),
            notify=notify,
            progress=bar,
            ui=ui,
        )
    show_recorded(result, out)


@app.command()
def resume(
    folder: Record,
    again: Annotated[
        list[str] | None, option("STEP", "Measure this step again. Its old sweep stays on record.")
    ] = None,
    without: Annotated[
        list[str] | None, option("STEP", "Go on without this step, if the others determine the device.")
    ] = None,
    bench: Annotated[Path | None, option("FILE", "The bench file, with new addresses.")] = None,
    accept_changes: Annotated[
        bool, flag("--accept-changes", "Go on with another instrument, or a sweep that differs.")
    ] = False,
    without_hooks: Annotated[
        bool, flag("--without-hooks", "Go on without the script that acted during the run.")
    ] = False,
    retries: Retries = None,
    ui: Ui = False,
    notify: Notify = None,
) -> None:
    """Finish a run that was stopped or killed."""
    with progress() as bar:
        result = labauto.resume(
            folder,
            again=again or (),
            without=without or (),
            notify=notify,
            bench=bench,
            accept_changes=accept_changes,
            without_hooks=without_hooks,
            retries=retries,
            progress=bar,
            ui=ui,
        )
    show_recorded(result, folder if folder.is_dir() else folder.parent)


@app.command()
def replay(
    folder: Record,
    out: Out,
    method: Annotated[str | None, option("NAME", "Default: the method of the run.")] = None,
    without: Annotated[
        list[str] | None, option("STEP", 'Leave this step out, or a drift check such as "drift 1".')
    ] = None,
    parts: Annotated[Path | None, option("FILE", "A YAML file whose `parts` replace the recorded ones.")] = None,
    pass_number: Pass = None,
    band: Band = None,
    bench: Annotated[Path | None, option("FILE", "A bench file with other data for the same wiring.")] = None,
    trend: Trend = None,
) -> None:
    """Estimate again from a run's record alone, which is never altered."""
    result = labauto.replay(
        folder,
        out=out,
        method=method,
        without=without or (),
        parts=parts,
        pass_number=pass_number,
        band=band,
        bench=bench,
        trend=trend or (),
    )
    show_recorded(result, out)


@app.command()
def export(folder: Record, out: Out, pass_number: Pass = None) -> None:
    """Write a record as a sequence file, Touchstone files and logs."""
    labauto.export(folder, out=out, pass_number=pass_number, warn=warn_of)
    say(f"Files are in {out}")


@app.command()
def status(folder: Record, as_json: Annotated[bool, flag("--json", "For scripts.")] = False) -> None:
    """Say how far a run is, during it or after."""
    from ..files.shell import command
    from ..messages.formatting import duration
    from ..messages.series import stretches_of_passes

    found = labauto.status(folder)
    if as_json:
        typer.echo(json.dumps(asdict(found), indent=2))
        return
    series = "" if found.passes == 1 else f" of pass {found.pass_number}" + f" of {found.passes}" * bool(found.passes)
    left = "" if found.seconds_left is None else f", about {duration(found.seconds_left)} left"
    say(f"{found.name}: {found.state}")
    say(f"Sweeps:    {found.done} of {found.total}{series}{left}; {found.sweeps} in the record")
    say(f"Last step: {found.last_step or 'none yet'}")
    say(f"Faults:    {found.faults}")
    if found.missed:
        say(f"Missed:    {stretches_of_passes(found.missed)}")
    if found.left_out:
        say(f"Left out:  {', '.join(found.left_out)}")
    say(f"Started:   {found.started}")
    say(f"Updated:   {found.updated}")
    say("".join(["Latest events:", *(f"\n  {event}" for event in found.events)]))
    if found.warnings:
        say("".join(["Warnings:", *(f"\n  {warning}" for warning in found.warnings)]))
    if found.damage:
        say(f"The record is damaged: {', '.join(found.damage)}. `labauto export` saves what is intact.")
    elif found.state != "running" and not (found.state == "finished" and found.estimated):
        say(f"To continue:\n  {command('resume', folder)}")

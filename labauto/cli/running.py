"""`run`, `resume`, `replay`, `export` and `status`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import labauto

from .app import (
    Band,
    Method,
    Out,
    Realtime,
    Retries,
    Seed,
    SequenceFile,
    SimulatedParts,
    SimulatedVna,
    Ui,
    Used,
    app,
    flag,
    option,
    part_files,
)
from .output import say, warn_of
from .run_output import progress, show_recorded

Record = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run, or its session.sqlite.")]
BenchFile = Annotated[Path | None, option("FILE", "The bench file.")]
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
    say("".join(["Latest events:", *("\n  " + event.replace("\n", "\n    ") for event in found.events)]))
    if found.warnings:
        say("".join(["Warnings:", *(f"\n  {warning}" for warning in found.warnings)]))
    if found.damage:
        say(f"The record is damaged: {', '.join(found.damage)}. `labauto export` saves what is intact.")
    elif found.state != "running" and not (found.state == "finished" and found.estimated):
        say(f"To continue:\n  {command('resume', folder)}")

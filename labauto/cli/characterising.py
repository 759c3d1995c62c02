"""`characterise`."""

from pathlib import Path
from typing import Annotated

import typer

import labauto

from .app import Out, Retries, Seed, SimulatedParts, Ui, app, flag, option, part_files
from .run_output import progress, show_recorded


@app.command()
def characterise(
    bench: Annotated[Path, typer.Option("--bench", metavar="FILE", help="The bench file.")],
    out: Out,
    sequence: Annotated[Path | None, option("SEQ", "Measure only what this sequence needs, with its sweep.")] = None,
    simulate: Annotated[bool, flag("--simulate", "Measure a simulation of the bench.")] = False,
    start: Annotated[str | None, option("F", "Start frequency. Default: the sequence's, or the VNA's.")] = None,
    stop: Annotated[str | None, option("F", "Stop frequency. Default: the sequence's, or the VNA's.")] = None,
    points: Annotated[int | None, option("N", "Number of points. Default: the sequence's, or 401.")] = None,
    grade: Annotated[str | None, option("G", "Quality of the kit. Default: the sequence's.")] = None,
    simulate_part: SimulatedParts = None,
    seed: Seed = 0,
    retries: Retries = None,
    ui: Ui = False,
) -> None:
    """Measure the bench's own switches, cables and loads, and write a bench file with their data."""
    from ..sequencer.retries import DEFAULT_RETRIES

    with progress() as bar:
        result = labauto.characterise(
            bench,
            out=out,
            sequence=sequence,
            simulate=simulate,
            start=start,
            stop=stop,
            points=points,
            grade=grade,
            simulate_parts=part_files(simulate_part),
            seed=seed,
            retries=DEFAULT_RETRIES if retries is None else retries,
            progress=bar,
            ui=ui,
        )
    show_recorded(result, out)

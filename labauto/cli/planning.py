"""`plan`, `check` and `schema`: help with writing a sequence."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated

import typer

import labauto

from .app import SequenceFile, app, flag, option, reach_list
from .output import say, warn

BenchFile = Annotated[Path | None, option("FILE", "The bench file. No instrument is touched.")]
Guess = Annotated[Path | None, option("MODEL.sNp", "A rough model of the device.")]


def _curve_lines(curve: Mapping[int, float], chosen: int) -> Iterator[str]:
    """Each bar is as long as its error, up to four times the plan's."""
    from ..messages.formatting import number

    if curve:
        yield "Rms uncertainty against sweeps, roughly. Choose another number with --sweeps:"
    for count, error in curve.items():
        bar = "#" * round(10 * share) if (share := error / curve[chosen]) <= 4 else "#" * 40 + ">"
        yield f"{count:5}  {number(error):8}  {bar}{'  this plan' * (count == chosen)}"


@app.command()
def plan(
    ports: Annotated[int, option("N", "Ports of the device.")],
    out: Annotated[Path, option("SEQ", "The sequence file to write.")],
    vna_ports: Annotated[int | None, option("M", "Ports of the VNA. It is on the device's first M.")] = None,
    one_path: Annotated[bool, flag("--one-path", "The VNA measures only S11 and S21: turn it round.")] = False,
    reciprocal: Annotated[bool, flag("--reciprocal", "The device is reciprocal.")] = False,
    active: Annotated[bool, flag("--active", "It may have gain: use no reflective load.")] = False,
    stronger: Annotated[str | None, option("S21", "A transmission that is larger than its reverse.")] = None,
    reach: Annotated[str | None, option("PORTS", "Where the VNA can go instead: 1,2,5 or all or none.")] = None,
    loads: Annotated[str, option("LIST", 'Such as "open, 1x short, 2x 100 ohm". Also match, .s1p files.')] = "",
    jumpers: Annotated[bool, flag("--jumpers", "A jumper can join any two ports.")] = False,
    hidden_jumpers: Annotated[bool, flag("--hidden-jumpers", "Jumpers only on ports out of the VNA's reach.")] = False,
    kit: Annotated[Path | None, option("FILE", "YAML whose `parts` are loads, cables, circuits, probes.")] = None,
    bench: BenchFile = None,
    like: Guess = None,
    sweeps: Annotated[int | None, option("K", "How many steps. Default: until more would gain little.")] = None,
    target: Annotated[str | None, option("ERROR", "The rms uncertainty to reach, instead of --sweeps.")] = None,
    noise: Annotated[str | None, option("ERROR", "Trace noise, rms: 1e-4 or -80 dB.")] = None,
    grade: Annotated[str | None, option("G", "Kit quality to plan for: metrology, lab or economy.")] = None,
    start: Annotated[str | None, option("FREQUENCY", "Start frequency. Default: that of --like.")] = None,
    stop: Annotated[str | None, option("FREQUENCY", "Stop frequency. Default: that of --like.")] = None,
    points: Annotated[int | None, option("COUNT", "Number of points. Default: that of --like, or 401.")] = None,
    power: Annotated[str | None, option("DBM", "Source power.")] = None,
    recipe: Annotated[str | None, option("NAME", "Write the paper's own sequence for this method.")] = None,
    overwrite: Annotated[bool, flag("--overwrite", "Replace SEQ if it exists.")] = False,
) -> None:
    """Design a sequence for the device and the kit that you have."""
    from labauto_sequences.wording import count

    from ..planner.check.sequence_text import wrapped

    sweep = {"start": start, "stop": stop, "points": points, "power": power}
    result = labauto.plan(
        ports=ports,
        vna_ports=vna_ports,
        one_path=one_path,
        reciprocal=reciprocal,
        active=active,
        stronger=stronger,
        reach=None if reach is None else reach_list(reach, ports),
        loads=loads,
        jumpers="hidden" if hidden_jumpers else jumpers,
        kit=kit,
        bench=bench,
        like=like,
        sweep={key: value for key, value in sweep.items() if value is not None},
        noise=noise,
        grade=grade,
        sweeps=sweeps,
        target=target,
        recipe=recipe,
        out=out,
        overwrite=overwrite,
    )
    warn(result.warnings)
    say(f"Wrote {out}: {count(len(result.sequence.steps), 'sweep')}.")
    for line in wrapped(result.check.outlook() if result.check else []):
        say(line)
    for line in _curve_lines(result.curve, len(result.sequence.steps)):
        say(line)


@app.command()
def check(sequence: SequenceFile, bench: BenchFile = None, like: Guess = None) -> None:
    """Try a sequence without any instrument: will it work, and how well?"""

    result = labauto.check(sequence, bench=bench, like=like)
    say(str(result))
    warn(result.warnings)
    if result.refusal:
        raise labauto.InputError(result.refusal)


@app.command()
def schema(
    kind: Annotated[str, typer.Argument(metavar="sequence|bench", help="The kind of file.")],
    out: Annotated[Path | None, option("FILE.json", "Write it here, not to the screen.")] = None,
) -> None:
    """The JSON Schema of sequence or bench files, for an editor."""
    from labauto_sequences.errors import suggest
    from labauto_sequences.schema import DOCUMENTS, json_schema

    from ..files.atomic import write_atomically

    if kind not in DOCUMENTS:
        raise labauto.InputError(f"there is no schema named '{kind}'. {suggest(kind, DOCUMENTS)}")
    if out and out.suffix.lower() != ".json":
        raise labauto.InputError(f"{out}: a schema is JSON. Give --out a name that ends in .json.")
    text = json.dumps(json_schema(kind), indent=2)
    if out:
        write_atomically(out, text + "\n")
    else:
        typer.echo(text)

"""`labauto convert` and `labauto voltages`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import labauto

from .app import app, option, port_list
from .output import say, warn, warn_of
from .status_line import cleared


def _impedance(text: str) -> complex:
    from labauto_sequences.units import parse_impedance

    try:
        if "," in text:
            raise ValueError(
                f"the comma in '{text}' could mark decimals or a list. Use a point, and --z0 for each port"
            )
        return parse_impedance(text)
    except ValueError as error:
        raise labauto.InputError(f"--z0: {error}.") from None


@app.command()
def convert(
    source: Annotated[
        Path, typer.Argument(metavar="IN", help="A result folder, a Touchstone file, or a table of convert.")
    ],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="NAME.sNp, NAME.ts, NAME.csv or NAME.cir.")],
    to: Annotated[
        str | None,
        option("KIND", "s, z, y, h, g, abcd, t, mixed, tdr, rlgc, topological or spice. Default: by OUT's ending."),
    ] = None,
    ports: Annotated[str | None, option("1,3", "Keep these ports, in this order.")] = None,
    grid: Annotated[
        list[Path] | None, option("FILE", "Interpolate to this file's frequencies, within the band of any further one.")
    ] = None,
    load: Annotated[Path | None, option("FILE", "Connect this to the inner ports.")] = None,
    outer: Annotated[str | None, option("1,2", "The outer ports, for --load or for h, g, abcd and t.")] = None,
    z0: Annotated[
        list[str] | None, typer.Option("--z0", metavar="OHMS", help="Renormalise: once, or once for each port.")
    ] = None,
    pairs: Annotated[str | None, option("1,3:2,4", "The pairs of wires, each with its positive port first.")] = None,
    rise_time: Annotated[str | None, option("200ps", "A slower step for tdr, from 10 to 90 %.")] = None,
    length: Annotated[str | None, option("1m", "The length of the line, for rlgc.")] = None,
    reference: Annotated[Path | None, option("FILE", "The load that topological S-parameters refer to.")] = None,
) -> None:
    """Convert to Z, Y, h, ABCD, T, mixed mode, TDR, RLGC or SPICE; choose ports, resample, embed or renormalise."""
    from ..findings import Finding, Severity
    from ..messages import message
    from ..networks.converting import convert_file
    from ..networks.derived import Options

    told: set[Finding] = set()

    def tell(finding: Finding) -> None:
        if finding not in told:
            say(message(finding)) if finding.severity == Severity.NOTE else warn_of(finding)
        told.add(finding)

    convert_file(
        source,
        out,
        to=to,
        ports=None if ports is None else port_list(ports, "--ports"),
        grids=grid or [],
        load=load,
        outer=None if outer is None else port_list(outer, "--outer"),
        z0=[_impedance(text) for text in z0 or ()],
        options=Options(pairs=pairs, rise_time=rise_time, length=length, reference=reference),
        warn=tell,
    )
    say(f"Wrote {out}")


def _assignments(texts: list[str], name: str, example: str) -> dict[Any, str]:

    assigned: dict[Any, str] = {}
    for text in texts:
        names, equals, value = text.partition("=")
        ports = port_list(names, name) if equals else []
        if not ports or not value.strip() or (name == "--source" and len(ports) > 1):
            raise labauto.InputError(f"{name}: '{text}' is not PORT=VALUE. Write {example}, for example.")
        key = ports[0] if len(ports) == 1 else tuple(ports)
        if key in assigned:
            raise labauto.InputError(f"{name}: port {names} is given twice. Keep one of them.")
        assigned[key] = value
    return assigned


@app.command()
def voltages(
    device: Annotated[Path, typer.Argument(metavar="DEVICE", help="A result folder or a Touchstone file.")],
    source: Annotated[list[str], option("PORT=LEVEL", "In series with the port's load: 1=2V, 1=10dBm, 2=1V@90.")],
    load: Annotated[
        list[str] | None, option("PORT=LOAD", "3=150, 3=50+25j, 3=open, 3=short, 3,4=FILE.s2p. Default: match.")
    ] = None,
    out: Annotated[Path | None, option("FILE.csv", "Write the table here, not to the screen.")] = None,
) -> None:
    """Port voltages and currents for given sources and loads."""
    from ..files.atomic import write_atomically
    from ..files.matrix_tables import table_text
    from ..messages.summary import VOLTAGE_UNCERTAINTY
    from ..networks import port_voltages
    from ..networks.converting import keep_inputs
    from ..networks.devices import files_of

    if out and out.suffix.lower() != ".csv":
        raise labauto.InputError(f"{out}: the table is CSV. Give --out a name that ends in .csv.")
    loads = _assignments(load or [], "--load", "3=150")
    found = port_voltages.voltages(device, _assignments(source, "--source", "1=1V"), loads)
    warn(found.warnings)
    if found.uncertainty_kind != "unknown":
        say(f"Uncertainty: {VOLTAGE_UNCERTAINTY[found.uncertainty_kind]}", err=not out)  # never into the table
    text = table_text(found.frequency, port_voltages.table_columns(found))
    if out:
        keep_inputs(out, *files_of(device), *map(Path, loads.values()))
        write_atomically(out, text)
        say(f"Wrote {out}")
    else:
        with cleared():
            for piece in text:
                typer.echo(piece.decode(), nl=False)

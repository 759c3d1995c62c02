"""`combine`: an n-port from files of its pairs of ports."""

from pathlib import Path
from typing import Annotated

import typer

import labauto

from .app import Band, Out, app, flag, option, port_list
from .output import labelled, say, show_result


def _pairs(given: list[str]) -> dict[str, list[int]]:
    for text in given:
        if "=" not in text:
            raise labauto.InputError(f"--pair: '{text}' is not a file and its ports. Write one such as a.s2p=1,3.")
    return {file: port_list(ports, "--pair") for file, _, ports in (text.rpartition("=") for text in given)}


def _loads(given: list[str]) -> dict[int | None, str]:
    loads: dict[int | None, str] = {}
    for text in given:
        port, _, load = text.partition("=")
        key, load = (int(port), load) if load and port.strip().isdecimal() else (None, text)
        if loads.setdefault(key, load) != load:
            raise labauto.InputError(f"--load: '{loads[key]}' and '{load}' are for one port. Write each as 3={load}.")
    return loads


@app.command()
def combine(
    files: Annotated[list[Path], typer.Argument(metavar="FILES...", help="Named like p12.s2p; or their folder.")],
    out: Out,
    reciprocal: Annotated[bool, flag("--reciprocal", "The device is reciprocal.")] = False,
    active: Annotated[bool, flag("--active", "The device may have gain.")] = False,
    grade: Annotated[str, option("NAME", "Quality of kit and connectors: metrology, lab or economy.")] = "lab",
    band: Band = None,
    pair: Annotated[list[str] | None, option("FILE=I,J", "The ports that a file had on the VNA's 1 and 2.")] = None,
    load: Annotated[
        list[str] | None,
        option("[PORT=]LOAD", "On idle ports: a file, ohms, match, open, short or unknown. Default: fitted."),
    ] = None,
    names: Annotated[str | None, option("LIST", "A name for each port, as IN,OUT,CPL,ISO.")] = None,
    noise: Annotated[str | None, option("RMS", "Trace noise, as 1e-4 or -80dB.")] = None,
    same_connection: Annotated[bool, flag("--same-connection", "Repeats were swept without reconnecting.")] = False,
) -> None:
    """Make an n-port from two-port files of its pairs of ports."""
    result = labauto.combine(
        files,
        out=out,
        reciprocal=reciprocal,
        active=active,
        grade=grade,
        band=band,
        pairs=dict(_pairs(pair or []).items()),
        loads=dict(_loads(load or []).items()),
        names=names or (),
        noise=noise,
        same_connection=same_connection,
        tell=say,
    )
    show_result(result, out)
    labelled("Sequence", out / "sequence.yaml")

"""`estimate`, `deembed` and `report`: results from files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import labauto

from .app import Band, Method, Out, SequenceFile, app, flag, option, port_list
from .output import labelled, say, show_result, show_values, show_verdict, warn, warn_of

if TYPE_CHECKING:
    from ..report.comparison import Comparison


@app.command()
def estimate(sequence: SequenceFile, out: Out, method: Method = "auto", band: Band = None) -> None:
    """Estimate the device from the steps' measured files."""
    show_result(labauto.estimate(sequence, out=out, method=method, band=band), out)


@app.command()
def deembed(
    measured: Annotated[Path, typer.Argument(metavar="MEASURED", help="The sweep at the fixture's outer ports.")],
    fixture: Annotated[
        list[Path], option("FILE", "The fixture, or an estimated connection. Several: from the VNA inwards.")
    ],
    out: Out = Path("deembedded"),
    outer: Annotated[
        list[str] | None, option("PORTS", "Each fixture's ports towards the VNA, as 1,3. Default: the first.")
    ] = None,
    reciprocal: Annotated[bool, flag("--reciprocal", "The device is reciprocal.")] = False,
    active: Annotated[bool, flag("--active", "The device may have gain.")] = False,
    noise: Annotated[str | None, option("RMS", "Trace noise, as 1e-4 or -80dB.")] = None,
    fixture_uncertainty: Annotated[str | None, option("RMS", "The error of each of the fixture's values.")] = None,
    smooth: Annotated[str | None, option("LAMBDA", "Smooth over frequency: a number, or auto.")] = None,
    grade: Annotated[
        str | None,
        option("NAME", "metrology, lab or economy: the usual errors of fixture, connections and calibration."),
    ] = None,
) -> None:
    """Find the device behind one or more known fixtures."""
    result = labauto.deembed(
        measured,
        fixture,
        out=out,
        outer=[port_list(ports, "--outer") for ports in outer or () if ports],
        reciprocal=reciprocal,
        active=active,
        noise=noise,
        fixture_uncertainty=fixture_uncertainty,
        smooth=smooth,
        grade=grade,
    )
    show_result(result, out)


def _show_errors(comparison: "Comparison") -> None:
    from ..messages.formatting import percent

    errors = comparison.mean_relative_error
    say("Mean relative error of Sij (Lin 4.1):")
    say(" " * 6 + "".join(f"{f'j={j + 1}':>11}" for j in range(len(errors))))
    for i, row in enumerate(errors):
        say(f"  i={i + 1:<2}" + "".join(f"{percent(error):>11}" for error in row))


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    compare: Annotated[Path | None, option("REFERENCE.sNp", "A direct measurement, to overlay and tabulate.")] = None,
    out: Annotated[Path | None, option("FILE.html", "Write this, not DIR/report.html.")] = None,
    pairs: Annotated[str | None, option("1,3:2,4", "Plot the mixed modes of these pairs too.")] = None,
    tdr: Annotated[bool, flag("--tdr", "Plot impedance profiles and step responses too.")] = False,
    spice: Annotated[bool, flag("--spice", "Plot the error of a SPICE model too.")] = False,
) -> None:
    """Write a result's report again, or compare the result with a direct measurement."""
    from ..files.result_folder.contents import REPORT
    from ..files.result_folder.reading import read_result
    from ..files.touchstone import read_touchstone
    from ..messages import sentences, word
    from ..report import comparison
    from ..report.page import write_page
    from ..report.sections import comparison_notes

    path = folder / REPORT if out is None else out / REPORT if out.is_dir() else out
    if path.suffix.lower() not in (".html", ".htm"):
        raise labauto.InputError(
            f"{path}: a report is an HTML file. Give --out a name that ends in .html, or a folder that exists."
        )
    result = read_result(folder)
    compared = None
    if compare is not None:
        reference = read_touchstone(compare, warn=warn_of)
        compared = comparison.compare(result, reference, compare.name)
        warn(compared.warnings)
    add: list[labauto.MixedMode | labauto.Tdr | labauto.Subcircuit] = []
    add += [labauto.mixed_mode(result, pairs)] if pairs is not None else []
    add += [labauto.tdr(result, pairs=pairs)] if tdr else []
    add += [labauto.spice(result)] if spice else []
    write_page(result, path, compared, add)
    warn(result.warnings)
    warn(sentences(found for derived in add for found in derived.findings if found.code != "input-in-doubt"))
    findings = [comparison.finding(compared)] if compared else []
    show_values(result, *findings)
    show_verdict(result, *findings)
    if compared:
        say(word(findings[0]).detail)
        say(comparison_notes(compared, result))
        _show_errors(compared)
    labelled("Report", path)

"""`labauto report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .app import app
from .output import say, show_verdict, warn, warn_of

if TYPE_CHECKING:
    from ..report.comparison import Comparison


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
    compare: Annotated[
        Path | None, typer.Option(metavar="REFERENCE.sNp", help="A direct measurement, to overlay and tabulate.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write this, not DIR/report.html.")] = None,
) -> None:
    """Write a result's report again, or compare the result with a direct measurement."""
    from labauto_sequences import InputError

    from ..files.result_folder.folder import REPORT, read_result
    from ..files.touchstone import read_touchstone
    from ..messages import word
    from ..report import comparison
    from ..report.sections import comparison_notes
    from ..report.writing import write_page

    path = folder / REPORT if out is None else out / REPORT if out.is_dir() else out
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{path}: a report is an HTML file. Give --out a name that ends in .html, or a folder that exists."
        )
    result = read_result(folder)
    compared = None
    if compare is not None:
        reference = read_touchstone(compare, warn=warn_of)
        compared = comparison.compare(result, reference, compare.name)
        warn(compared.warnings)
    write_page(result, path, compared)
    warn(result.warnings)
    findings = [comparison.finding(compared)] if compared else []
    show_verdict(result, *findings)
    if compared:
        say(word(findings[0]).detail)
        say(comparison_notes(compared, result))
        _show_errors(compared)
    say(f"Report: {path}")

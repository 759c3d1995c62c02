"""Putting a result and its report on disk."""

from os import PathLike
from pathlib import Path

import skrf as rf

from ..files.atomic import write_atomically
from ..files.result_folder.folder import REPORT, staged_result
from ..files.touchstone import read_touchstone
from ..findings import warning
from ..messages import in_words
from ..result import Result
from . import comparison
from .markup import encoded
from .page import render


def write_page(result: Result, path: Path, compared: comparison.Comparison | None = None) -> None:
    page = encoded(render(result, compared))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, page)


def write_report(
    result: Result, path: str | PathLike[str], *, compare: rf.Network | str | PathLike[str] | None = None
) -> None:
    """Write the report as one HTML file. `compare` is a direct measurement of the device, to overlay and tabulate."""
    compared = None
    if isinstance(compare, str | PathLike):
        compared = comparison.compare(result, read_touchstone(Path(compare)), Path(compare).name)
    elif compare is not None:
        compared = comparison.compare(result, compare, compare.name or "the reference")
    write_page(result, Path(path), compared)


def save_result(result: Result, folder: str | PathLike[str]) -> None:
    """Write the whole result folder, in place of any earlier result there."""
    failure = None
    with staged_result(result, Path(folder)) as stage:
        try:
            write_page(result, stage / REPORT)
        except Exception as error:  # whatever ails the report, the numbers must be kept
            failure = f"{type(error).__name__}: {error}"
    if failure:
        in_words()(warning("report-failed", cause=failure, folder=str(folder)))

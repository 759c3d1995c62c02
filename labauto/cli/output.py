"""What the commands print."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from .status_line import cleared

if TYPE_CHECKING:
    from ..findings import Finding
    from ..result import Result

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str, *, err: bool = False) -> None:
    """Names come from files and instruments, so they must not drive the terminal."""
    with cleared():
        typer.echo(_CONTROLS.sub("?", text), err=err)


def warn_of(warning: "Finding | str") -> None:
    from ..messages import message

    say(f"warning: {message(warning)}", err=True)


def warn(warnings: Iterable["Finding | str"]) -> None:
    for warning in warnings:
        warn_of(warning)


def labelled(label: str, text: object) -> None:
    """Nothing, for an empty text."""
    if text:
        say(f"{label + ':':12} {text}")


def show_values(result: "Result", *more: "Finding") -> None:
    from ..report.key_values import key_values

    if found := key_values(result, [*more, *result.findings], " to "):  # not every code page has an arrow
        say(found.caption)
        names, sizes = (max(len(row[column]) for row in found.rows) for column in (0, 1))
        for name, size, angle in found.rows:
            say(f"  {name:{names}}   {size:>{sizes}}   {angle}")


def show_verdict(result: "Result", *more: "Finding") -> None:
    from ..findings import Severity
    from ..messages import ASSUMPTIONS, word
    from ..messages.summary import verdict_by_stretch
    from ..report.overview import headline, improve_first
    from ..result.bands import point_verdicts

    findings = [*map(word, more), *result.findings]
    say(headline(findings, result.dut.f))
    if stretches := verdict_by_stretch(point_verdicts(findings, result.dut.f), result.dut.f):
        say(stretches)
    advice = improve_first(result, findings)
    for topic in dict.fromkeys(f.topic for f in findings if f.severity > Severity.NOTE and f.code not in ASSUMPTIONS):
        if not advice.startswith(f"{topic}."):
            say(f"  - {topic}")
    labelled("To improve", advice)
    for assumption in result.assumptions:
        labelled("Assumed", assumption)


def show_source(result: "Result") -> None:
    labelled("Source", result.simulated and "a simulated bench, not a measurement")


def show_result(result: "Result", folder: Path) -> None:
    from ..files.result_folder.contents import REPORT
    from ..messages import sources, summary
    from ..report.overview import uncertainty_range
    from ..result.verdict import unknown_sources

    warn(result.warnings)
    show_values(result)
    show_verdict(result)
    labelled("Uncertainty", uncertainty_range(result) or "unknown")
    labelled("Not included", sources.listed(unknown_sources(result)))
    labelled("Ambiguous", result.free_signs and summary.either_sign(result.free_signs))
    show_source(result)
    labelled("Method", result.method != "auto" and result.method)
    labelled("S-matrix", folder / f"dut.s{result.dut.nports}p")
    labelled("Report", (folder / REPORT).exists() and folder / REPORT)

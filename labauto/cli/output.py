"""What the commands print."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from ..findings import Finding
    from ..result import Result

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str, *, err: bool = False) -> None:
    """Names come from files and instruments, so they must not drive the terminal."""
    typer.echo(_CONTROLS.sub("?", text), err=err)


def warn_of(warning: "Finding | str") -> None:
    from ..messages import message

    say(f"warning: {message(warning)}", err=True)


def warn(warnings: Iterable["Finding | str"]) -> None:
    for warning in warnings:
        warn_of(warning)


def _uncertainty(result: "Result") -> str:
    from ..messages.formatting import level, listing
    from ..result.checks import UncertaintySummary
    from ..result.verdict import included_sources, unknown_sources

    summary = UncertaintySummary.of(result.uncertainty)
    if summary is None:
        return "unknown"
    lines = [f"typical {level(summary.typical)}, worst {level(summary.worst)}, rms"]
    if included := included_sources(result):
        lines.append(
            f"includes {listing(included)}"
            + " (noise judged from the residuals)" * (result.noise_source == "residuals")
        )
    if unknown := unknown_sources(result):
        lines.append(f"leaves out {listing(unknown)}")
    return "\n             ".join(lines)


def show_verdict(result: "Result", *more: "Finding") -> None:
    from ..findings import Severity, worst
    from ..messages import word
    from ..messages.estimate import HEADLINES
    from ..messages.summary import verdict_by_stretch
    from ..report.overview import point_verdicts

    findings = [*map(word, more), *result.findings]
    say(HEADLINES[worst(findings)])
    if stretches := verdict_by_stretch(point_verdicts(findings, result.dut.f), result.dut.f):
        say(stretches)
    for topic in dict.fromkeys(finding.topic for finding in findings if finding.severity > Severity.NOTE):
        say(f"  - {topic}")
    for assumption in result.assumptions:
        say(f"Assumed:     {assumption}")


def show_result(result: "Result", folder: Path) -> None:
    from ..files.result_folder.folder import REPORT
    from ..messages.formatting import port_groups
    from ..report.overview import improve_first

    warn(result.warnings)
    show_verdict(result)
    if result.simulated:
        say("Source:      a simulated bench, not a measurement")
    say(f"Method:      {result.method}")
    say(f"Uncertainty: {_uncertainty(result)}")
    if advice := improve_first(result):
        say(f"Improve:     {advice}")
    say(f"Free signs:  {port_groups(result.free_signs) or 'none'}")
    say(f"S-matrix:    {folder / f'dut.s{result.dut.nports}p'}")
    if (folder / REPORT).exists():
        say(f"Report:      {folder / REPORT}")

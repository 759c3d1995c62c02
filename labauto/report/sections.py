"""The report's sections on the verdict and the S-parameters. Empty `plots` elements are filled by the page's script."""

import numpy as np

from labauto_sequences.pins import parameter_name
from labauto_sequences.wording import count

from ..core.arrays import Complex, Real
from ..findings import Severity, worst
from ..messages import Worded, sentences
from ..messages.estimate import HEADLINES
from ..messages.formatting import level, number, percent, port_groups, span
from ..result import Result
from ..result.checks import UncertaintySummary
from .comparison import Comparison
from .markup import Html, facts, folded, join, paragraph, prose, table, tag

_TONES = {Severity.NOTE: "good", Severity.DOUBTFUL: "bad", Severity.UNUSABLE: "bad"}
_MOST_ROWS_SHOWN = 16


def plots(kind: str, **attributes: str) -> Html:
    return tag("div", class_="plots", data_plots=kind, **attributes)


def _said(finding: Worded) -> Html:
    action = tag("p", tag("b", "What to do: "), prose(finding.cure), class_="action") if finding.cure else ""
    return join(tag("p", tag("strong", f"{finding.topic}. "), prose(finding.detail)), action)


def _findings(findings: list[Worded]) -> Html:
    """The worst first. Notes of one code, such as the free signs of many ports, share an entry."""
    entries: dict[object, list[Worded]] = {}
    for index, finding in enumerate(sorted(findings, key=lambda finding: finding.severity, reverse=True)):
        entries.setdefault(finding.code if finding.severity == Severity.NOTE else index, []).append(finding)
    items = []
    for first, *rest in entries.values():
        tone = "note" if first.severity == Severity.NOTE else _TONES.get(first.severity, "care")
        more = folded(f"{len(rest):,} more like this", *map(_said, rest)) if rest else ""
        items.append(tag("li", _said(first), more, class_=tone))
    return tag("ul", *items, class_="findings") if items else Html()


def _key_figures(result: Result) -> Html:
    summary = UncertaintySummary.of(result.uncertainty)
    figures = {
        "Typical uncertainty, rms": level(summary.typical if summary else None),
        "Worst uncertainty, rms": level(summary.worst if summary else None),
        "Residual over expected": "not testable" if result.misfit is None else number(result.misfit),
        "Redundancy": count(result.redundancy, "spare value") if result.redundancy > 0 else "none",
    }
    return facts(figures)


def verdict_section(result: Result, findings: list[Worded]) -> Html:
    severity = worst(findings)
    headline = tag("p", HEADLINES[severity], class_=f"headline {_TONES.get(severity, 'care')}")
    passed = paragraph("No step contradicts the others, and no frequency is flagged.")
    return join(headline, _key_figures(result), passed if severity <= Severity.OPTIMISTIC else "", _findings(findings))


def _decibel_range(magnitude: Real) -> str:
    magnitude = magnitude[np.isfinite(magnitude)]
    if not magnitude.size:
        return "no value"
    with np.errstate(divide="ignore"):
        low, high = 20 * np.log10([magnitude.min(), magnitude.max()])
    return (f"{low:.2f} dB" if low == high else f"{low:.2f} to {high:.2f} dB").replace("inf", "∞")


def _long_table(title: str, headings: list[str], rows: list[list[str]]) -> Html:
    content = table(headings, rows, kind="numbers")
    return content if len(rows) <= _MOST_ROWS_SHOWN else folded(f"{title} ({len(rows):,} rows)", content)


def network_section(index: int, s: Complex, rms: Real | None) -> Html:
    rows = []
    for i, j in np.ndindex(s.shape[1:]):
        summary = None if rms is None else UncertaintySummary.of(rms[:, i, j])
        errors = [level(summary.typical), level(summary.worst)] if summary else ["unknown"] * 2
        rows.append([parameter_name(i + 1, j + 1), _decibel_range(np.abs(s[:, i, j])), *errors])
    headings = ["Parameter", "Magnitude", "Typical uncertainty, rms", "Worst uncertainty, rms"]
    return join(plots("network", data_index=str(index)), _long_table("Table of every parameter", headings, rows))


def comparison_notes(comparison: Comparison, result: Result) -> str:
    notes = [f"Compared with {comparison.name} at {count(comparison.points, 'point')}, {span(*comparison.band)}."]
    if comparison.renormalised:
        notes.append(f"The reference is renormalised to {result.dut.z0[0, 0].real:g} Ω.")
    if comparison.interpolated:
        notes.append("The reference is interpolated to the result's frequencies, which adds an error of its own.")
    if comparison.flipped:
        notes.append(f"To match the free signs, the reference is flipped at {port_groups(comparison.flipped)}.")
    elif result.free_signs:
        notes.append("The free signs already match the reference.")
    return " ".join(notes)


def comparison_section(comparison: Comparison, result: Result) -> Html:
    ports = range(result.dut.nports)
    matrix = [[f"i = {i + 1}", *(percent(comparison.mean_relative_error[i, j]) for j in ports)] for i in ports]
    rows = [
        [
            parameter_name(i + 1, j + 1),
            level(comparison.rms_difference[i, j]),
            level(comparison.largest_difference[i, j]),
            percent(comparison.coverage[i, j]),
        ]
        for i in ports
        for j in ports
    ]
    return join(
        tag("p", comparison_notes(comparison, result), " It is the dashed line in the plots above."),
        *map(paragraph, sentences(comparison.warnings)),
        tag("h3", "Mean relative error"),
        paragraph(
            "The mean over frequency of |S − reference| ÷ |reference| (Lin 2015, eq. 4.1). "
            "It is large wherever the reference is near zero, however small the difference.",
            class_="caption",
        ),
        table(["Sij", *(f"j = {j + 1}" for j in ports)], matrix, kind="numbers matrix"),
        tag("h3", "Differences"),
        _long_table("Table of differences", ["Parameter", "Rms", "Largest", "Within the 95 % band"], rows),
    )

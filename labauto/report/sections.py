"""The report's sections on the verdict and the S-parameters. Empty `plots` elements are filled by the page's script."""

from collections.abc import Mapping, Sequence

import numpy as np

from labauto_sequences.pins import parameter_name
from labauto_sequences.units import format_quantity
from labauto_sequences.wording import count

from ..core.arrays import Complex, Real
from ..findings import Severity, worst
from ..messages import Worded, sentences
from ..messages.formatting import level, listing, percent, port_groups, span
from ..messages.summary import VERDICTS, verdict_by_stretch
from ..messages.values import entry_label
from ..result import Result
from ..result.bands import point_verdicts
from ..result.checks import RADIUS_95, UncertaintySummary
from .comparison import Comparison
from .key_values import key_values
from .markup import Html, folded, join, paragraph, prose, table, tag
from .overview import headline, improve_first, uncertainty_range
from .plot_data import is_logarithmic, left_open, shaded

_TONES = {Severity.NOTE: "good", Severity.DOUBTFUL: "bad", Severity.UNUSABLE: "bad"}
_MOST_ROWS_SHOWN = 16
_STRIP_CELLS = 600


def plots(kind: str, **attributes: str) -> Html:
    return tag("div", class_="plots", data_plots=kind, **attributes)


def _said(finding: Worded) -> Html:
    action = tag("p", tag("b", "What to do: "), prose(finding.cure), class_="action") if finding.cure else ""
    return join(tag("p", tag("strong", f"{finding.topic}. "), prose(finding.detail)), action)


def _findings(findings: list[Worded]) -> Html:
    """The worst first. Notes of one code, such as the 180° ambiguities of many ports, share an entry."""
    entries: dict[object, list[Worded]] = {}
    for index, finding in enumerate(sorted(findings, key=lambda finding: finding.severity, reverse=True)):
        entries.setdefault(finding.code if finding.severity == Severity.NOTE else index, []).append(finding)
    items = []
    for first, *rest in entries.values():
        tone = "note" if first.severity == Severity.NOTE else _TONES.get(first.severity, "care")
        more = folded(f"{len(rest):,} more like this", *map(_said, rest)) if rest else ""
        items.append(tag("li", _said(first), more, class_=tone))
    return tag("ul", *items, class_="findings") if items else Html()


def paths_of(result: Result) -> Mapping[str, str]:
    """What each path joins, if the result is of a bench. The first of them stands in for the device."""
    return result.provenance.get("Paths", {})


def _key_values(result: Result, findings: list[Worded]) -> Html:
    if (found := key_values(result, findings)) is None:
        return Html()
    rows = [[name, size.replace("-", "−"), angle.replace("-", "−")] for name, size, angle in found.rows]
    of_path = "".join(f"Path {name}: " for name in list(paths_of(result))[:1])
    return table([of_path + found.caption, "Magnitude", "Phase"], rows, kind="values")


def _strip(verdicts: list[str], frequency: Real) -> Html:
    """The verdict over frequency. It needs no script, and the worst is drawn last, so that it is never hidden."""
    if not (words := verdict_by_stretch(verdicts, frequency)):
        return Html()
    logarithmic = is_logarithmic(frequency)
    ends = np.log(frequency[[0, -1]]) if logarithmic else frequency[[0, -1]]
    cells, keys, each = [], [], np.array(verdicts)
    for verdict in filter(set(verdicts).__contains__, VERDICTS):
        keys.append(tag("span", VERDICTS[verdict], class_=f"key area {verdict}"))
        for stretch in shaded(each == verdict, frequency, _STRIP_CELLS):
            left, right = np.interp(np.log(stretch) if logarithmic else stretch, ends, [0, 100])
            cells.append(tag("span", class_=verdict, style=f"left:{left:.2f}%;width:{right - left:.2f}%"))
    ticks = (np.geomspace if logarithmic else np.linspace)(frequency[0], frequency[-1], 5)
    digits = 3 + int(np.log10(frequency[-1] / np.ptp(frequency)))
    axis = tag("div", *(tag("span", format_quantity(f, "Hz", digits)) for f in ticks), class_="ticks")
    strip = tag("div", *cells, class_="strip", role="img", aria_label=words)
    lead, stop, rest = words.partition(". ")
    return join(
        tag("p", tag("strong", lead, stop), rest, class_="stretches"),
        tag("figure", strip, axis, tag("figcaption", *keys)),
    )


def verdict_section(result: Result, findings: list[Worded]) -> Html:
    severity = worst(findings)
    advice, limits = improve_first(result, findings), uncertainty_range(result)
    return join(
        tag("p", headline(findings, result.dut.f), class_=f"headline {_TONES.get(severity, 'care')}"),
        _key_values(result, findings),
        _strip(point_verdicts(findings, result.dut.f), result.dut.f),
        tag("p", tag("b", "To improve: "), prose(advice)) if advice else "",
        tag("p", tag("a", tag("b", "Uncertainty:"), href="#budget"), f" {limits or 'unknown'}."),
        _findings(findings),
    )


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


def network_section(index: int, s: Complex, rms: Real | None, port_names: Sequence[str] = ()) -> Html:
    rows, is_open = [], left_open(s) & (index > 0)
    for i, j in np.ndindex(s.shape[1:]):
        if is_open[i, j]:
            rows.append([parameter_name(i + 1, j + 1), "undetermined", "", ""])
            continue
        summary = None if rms is None else UncertaintySummary.of(rms[:, i, j])
        errors = [f"± {level(RADIUS_95 * u)}" for u in (summary.typical, summary.worst)] if summary else ["unknown"] * 2
        rows.append([entry_label(i, j, port_names), _decibel_range(np.abs(s[:, i, j])), *errors])
    headings = ["Parameter", "Magnitude", "Typical 95 % limit, linear", "Widest"]
    names = listing([parameter_name(i + 1, j + 1) for i, j in np.argwhere(is_open)], 12)
    note = paragraph(f"The steps do not determine {names}. That is no fault: the device is found without them.")
    shown = "" if is_open.all() else plots("network", data_index=str(index))
    return join(note if is_open.any() else "", shown, _long_table("Table of every parameter", headings, rows))


def comparison_notes(comparison: Comparison, result: Result) -> str:
    notes = [f"Compared with {comparison.name} at {count(comparison.points, 'point')}, {span(*comparison.band)}."]
    if comparison.renormalised:
        notes.append(f"The reference is renormalised to {result.dut.z0[0, 0].real:g} Ω.")
    if comparison.interpolated:
        notes.append("The reference is interpolated to the result's frequencies, which adds an error of its own.")
    if comparison.flipped:
        notes.append(
            f"To match the result's choice of 180°, the reference is flipped at {port_groups(comparison.flipped)}."
        )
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

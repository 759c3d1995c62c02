"""The report's sections on the evidence for the verdict."""

import numpy as np

from labauto_sequences.units import format_quantity
from labauto_sequences.wording import count

from ..core.arrays import located
from ..messages import Worded, sources
from ..messages.formatting import level, number, percent, where
from ..result import Result, checks
from .markup import Html, folded, join, paragraph, table, tag
from .overview import mean_shares, ruling_sources
from .plot_data import has_residuals, residual_scale
from .sections import plots

_MOST_ROWS_SHOWN = 10
_MOST_ROWS = 2000
_NOISE_SOURCES = {
    "stated": "The trace noise is as the sequence states it.",
    "repeats": "The trace noise was measured, from repeated sweeps.",
    "residuals": "The noise is inferred from the residuals, so it also reflects errors that differ from step to step.",
    "unknown": "The trace noise is unknown.",
}


def _first_rows(headings: list[str], rows: list[list[str]], noun: str, *, kind: str = "") -> Html:
    """The first rows in view, and the others folded away."""
    first, rest = rows[:_MOST_ROWS_SHOWN], rows[_MOST_ROWS_SHOWN:_MOST_ROWS]
    beyond = paragraph(f"The result folder holds {len(rows) - _MOST_ROWS:,} more.") if len(rows) > _MOST_ROWS else ""
    more = folded(count(len(rest), f"more {noun}"), table(headings, rest, kind=kind), beyond) if rest else ""
    return join(table(headings, first, kind=kind), more)


def _step_rows(result: Result) -> list[list[str]]:
    scale, suspects, ranked = residual_scale(result), set(result.suspect_steps), []
    for name, residual in result.residuals.items():
        with np.errstate(all="ignore"):
            ratio = residual / scale
        known, figures, order = np.isfinite(ratio), ["unknown"] * 3, 0.0
        if known.any():
            order, worst = np.sqrt(np.mean(ratio[known] ** 2)), np.where(known, ratio, -1).argmax()
            peak = f"{number(ratio[worst])} at {format_quantity(result.dut.f[worst], 'Hz')}"
            figures = [level(np.sqrt(np.mean(residual[known] ** 2))), number(order), peak]
        label = join(name, " ", tag("span", "left out", class_="badge")) if name in suspects else name
        ranked.append((name in suspects, order, [label, *figures]))
    return [row for *_, row in sorted(ranked, key=lambda entry: entry[:2], reverse=True)]


def residual_section(result: Result) -> Html:
    if not has_residuals(result):
        return Html()
    if result.expected_residual is None:
        against, reading = "the median of all steps", "The errors are unknown, so only differences between steps count."
    else:
        against, reading = "what the known errors would give", "Values scattered up to about 3 are normal."
    return join(
        paragraph(
            f"How far each step's sweep lies from the fit, as a multiple of {against}. {reading} "
            "A dark row points to a wrong step, a dark column to a bad frequency."
        ),
        plots("residuals"),
        _first_rows(
            ["Step, worst first", "Residual, rms", "Ratio, rms", "Largest ratio"],
            _step_rows(result),
            "step",
            kind="numbers",
        ),
    )


def _found(result: Result, code: str) -> list[Worded]:
    return [finding for finding in result.findings if finding.code == code]


def _allowed(result: Result) -> str:
    return "the uncertainty explains" if np.isfinite(result.uncertainty).any() else "0.01 (the uncertainty is unknown)"


def _passivity_text(result: Result, check: checks.Bounded) -> str:
    known = check.value[np.isfinite(check.value)]
    if not known.size:
        return "No point has a value to test."
    with np.errstate(divide="ignore"):
        text = f"The largest gain for any excitation is {number(20 * np.log10(known.max()))} dB."
    if result.active:
        return f"{text} The device is declared active, so gain is no fault."
    if check.exceeded.any():
        places = where(located(check.exceeded, result.dut.f))
        return f"Not passive. {text} The excess is more than {_allowed(result)} at {places}."
    if known.max() > 1:
        return f"Passive within errors. {text} Nowhere is the excess more than {_allowed(result)}."
    return f"Passive at every point. {text}"


def _reciprocity_text(result: Result, check: checks.Bounded | None) -> str:
    found = _found(result, "not-reciprocal") + [
        f for f in _found(result, "sweep-above-one") if f.facts.get("asymmetry")
    ]
    if check is None and found:
        return f"Declared reciprocal, so the estimate sets Sij = Sji, but the sweeps disagree. {found[0].detail}"
    if check is None:
        text = "Assumed, not tested. The device is declared reciprocal, so the estimate sets Sij = Sji."
        return (
            f"{text} If that is wrong, it can show only in the residuals and the verdict."
            if result.redundancy > 0
            else text
        )
    known = check.value[np.isfinite(check.value)]
    if not known.size:
        return "No point has a value to test."
    text = f"The largest |Sij − Sji| is {level(known.max())}."
    places = where(located(check.exceeded, result.dut.f))
    if check.exceeded.mean() > 0.01:
        return (
            f"Not reciprocal. {text} That is more than {_allowed(result)} at {places}. "
            "Amplifiers, isolators and circulators do this; in a cable or a filter it points to a measurement error. "
            "The device is not declared reciprocal, so this does not enter the verdict."
        )
    if check.exceeded.any():
        return f"Tested, and reciprocal within errors except at {places}. {text}"
    return f"Tested, and reciprocal within errors. {text}"


def physics_section(result: Result, passivity: checks.Bounded, reciprocity: checks.Bounded | None) -> Html:
    of_parts = [finding.detail for finding in _found(result, "gain") if finding.facts.get("part")]
    text = " ".join([_passivity_text(result, passivity), *of_parts])
    left = tag("div", tag("h3", "Passivity"), paragraph(text), plots("passivity"))
    plot = "" if reciprocity is None else plots("reciprocity")
    right = tag("div", tag("h3", "Reciprocity"), paragraph(_reciprocity_text(result, reciprocity)), plot)
    return tag("div", left, right if result.dut.nports > 1 else "", class_="columns")


def budget_section(result: Result) -> Html:
    known = {source: rms for source, rms in result.budget.items() if rms is not None and np.isfinite(rms)}
    variance = sum(rms**2 for rms in known.values())
    rows: list[list[str]] = []
    shares, ruling = mean_shares(result), ruling_sources(result)
    for source in sorted(result.budget, key=lambda source: -shares.get(source, 0 if source in known else -1)):
        if source not in known:
            rows.append([sources.name(source), "unknown", "not included"])
            continue
        part = shares.get(source, 0.0)
        bar = tag("span", tag("span", style=f"width:{100 * part:.1f}%"), class_="bar")
        rows.append([sources.name(source), level(known[source]), join(bar, percent(part))])
    if len(known) > 1:
        rows.append([tag("b", "Combined"), tag("b", level(np.sqrt(variance))), ""])
    return join(
        paragraph(
            "Each figure here is the rms size of the complex error of one value. The 95 % limits are 1.73 times the "
            "combined figure, and hold if this list is complete. " + _NOISE_SOURCES[result.noise_source]
        ),
        join(tag("p", ruling), plots("budget")) if ruling else "",
        table(["Source of error", "Contribution, rms", "Mean share of the variance"], rows) if rows else "",
    )


def run_section(result: Result) -> Html:
    changes = [change for change in result.drift if np.isfinite(change)]
    drift = changes and (
        f"The reference step was measured again {count(len(result.drift), 'time')}. "
        f"Its rms change from the first sweep reaches {level(max(changes))} and ends at {level(changes[-1])}."
    )
    events = _first_rows([], [[str(i), event] for i, event in enumerate(result.events, 1)], "event", kind="log")
    return join(
        paragraph(drift) if drift else "",
        plots("drift") if len(changes) > 1 else "",
        join(tag("h3", "Faults, retries and resumptions"), events) if result.events else "",
    )


def provenance_section(result: Result) -> Html:
    blocks = [
        tag("div", tag("h3", title), _first_rows([], [list(row) for row in rows.items()], "line", kind="facts"))
        for title, rows in result.provenance.items()
        if rows
    ]
    return tag("div", *blocks, class_="flowing") if blocks else Html()

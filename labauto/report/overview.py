"""Where a result is good, and which error is largest where: what the terminal and the report both say."""

from collections.abc import Sequence

import numpy as np

from labauto_sequences.pins import parameter_name

from ..core.arrays import Real
from ..core.statistics import running_mean
from ..findings import Finding, Severity, worst
from ..messages import Worded, sources, summary
from ..result import Result
from ..result.bands import bands
from ..result.checks import RADIUS_95, UncertaintySummary
from ..result.verdict import unknown_sources

_SMOOTHED_OVER = 20  # of the band, one part in so many: ripple would hand the lead to and fro
_MISTAKES = {
    *("step-left-out", "step-wrong", "steps-suspect", "steps-exchanged", "sweeps-unchanged"),
    *("part-data-wrong", "pair-misnamed", "not-reciprocal"),
}


def variance_shares(result: Result) -> dict[str, Real]:
    """Each source's share of the variance at each point. A source that counts nowhere is left out."""
    variances = {k: np.nan_to_num(rms, posinf=0) ** 2 for k, rms in result.budget_by_frequency.items()}
    total = sum(variances.values(), np.full(len(result.dut.f), 1e-300))
    return {source: variance / total for source, variance in variances.items() if variance.any()}


def mean_shares(result: Result) -> dict[str, float]:
    """Every point counts alike, so that one resonance does not decide. An older result has only the whole band's."""
    weights = {source: float(share.sum()) for source, share in variance_shares(result).items()}
    weights = weights or {source: rms**2 for source, rms in result.budget.items() if rms and np.isfinite(rms)}
    return {source: weight / sum(weights.values()) for source, weight in weights.items() if weight}


def ruling_sources(result: Result) -> str:
    if not (shares := variance_shares(result)):
        return ""
    smooth = np.array([running_mean(share, max(1, len(share) // _SMOOTHED_OVER)) for share in shares.values()])
    names = [f"mostly {sources.name(source)}" for source in shares]
    rulers = np.where(smooth.max(axis=0) > 0, smooth.argmax(axis=0), len(names))
    words = summary.by_stretch(np.array([*names, "unknown"])[rulers].tolist(), result.dut.f)
    return words + " Errors that are not included may be larger." * bool(unknown_sources(result))


def headline(findings: Sequence[Finding], frequency: Real) -> str:
    return summary.headline(worst(findings), frequency if len(bands(findings, frequency)) == 1 else None)


def uncertainty_range(result: Result) -> str:
    """Over all parameters and frequencies. Nothing, if it is unknown."""
    rms = result.uncertainty
    if (found := UncertaintySummary.of(rms)) is None:
        return ""
    point, *ports = map(int, np.unravel_index((rms == found.worst).argmax(), rms.shape))
    row, column = sorted(ports, reverse=True) if result.reciprocal else ports
    entry = parameter_name(row + 1, column + 1)
    radii = RADIUS_95 * found.typical, RADIUS_95 * found.worst
    return summary.uncertainty(*radii, entry, summary.hertz(result.dut.f, point))


def _is_fault(finding: Finding) -> bool:
    """In the whole band or a part. What cures a large uncertainty is for the budget to say."""
    return (
        Severity(finding.facts.get("there", finding.severity)) >= Severity.UNCHECKED
        and finding.code != "uncertainty-large"
    )


def improve_first(result: Result, findings: Sequence[Worded]) -> str:
    """A mistake that was traced, else a fault, else what the limits leave out, else the largest error within them."""
    curable = [finding for finding in sorted(findings, key=lambda f: f.severity, reverse=True) if finding.cure]
    first = [finding for finding in curable if finding.code in _MISTAKES and not finding.facts.get("asked")]
    first += filter(_is_fault, curable)
    first += [finding for finding in curable if finding.code == "uncertainty-incomplete"]
    if first:
        return f"{first[0].topic}. {first[0].cure}"
    return summary.largest_error(shares) if (shares := mean_shares(result)) else ""

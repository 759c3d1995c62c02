"""The checks that any result allows, and the verdict that its findings give."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Mask, located
from ..core.estimator import MISFIT
from ..core.fitting.uncertainty import CALIBRATION, DRIFT, NOISE, REPEATABILITY
from ..findings import Finding, Severity, warning
from ..messages import AMBIGUITIES, ASSUMPTIONS, TEXTS, Worded, ambiguities, message, word
from ..messages.formatting import sentence
from . import checks
from .checks import UncertaintySummary

if TYPE_CHECKING:
    from . import Result

NOTE, OPTIMISTIC, LIMITED, UNCHECKED, DOUBTFUL, UNUSABLE = Severity
_POOR_FIT, _NO_FIT = 2.0, 5.0  # residuals over what the stated errors allow
_LARGE_ERROR, _USELESS_ERROR = 0.03, 0.3  # rms, beside |S| ≤ 1
_GROSS_GAIN = 0.1
_GROSS_RESIDUAL = 0.02  # rms; more than noise and connections give on a sound bench
_NOTABLE_DRIFT = 3.0  # times the typical uncertainty
_KEYS = {NOISE: "`noise`", REPEATABILITY: "`repeatability`", CALIBRATION: "`calibration_uncertainty`"}


def verdict_word(severity: Severity) -> str:
    """For scripts, which rely on these words."""
    return "trusted" if severity == NOTE else severity.value


def included_sources(result: Result) -> list[str]:
    return [source for source, share in result.budget.items() if share is not None and share > 0]


def unknown_sources(result: Result) -> list[str]:
    return [source for source, share in result.budget.items() if share is None or np.isnan(share)]


def _at(result: Result, mask: Mask, code: str, severity: Severity, **facts: Any) -> list[Finding]:
    return [Finding(code, severity, facts | {"where": located(mask, result.dut.f)})] if mask.any() else []


def _flagged(result: Result) -> Iterator[Finding]:
    unusable, doubtful = checks.unusable(result), checks.doubtful(result)
    blank = ~np.isfinite(result.dut.s).all(axis=(1, 2))
    severity = UNUSABLE if unusable.mean() > 0.5 else DOUBTFUL if unusable.mean() > 0.1 else LIMITED
    yield from _at(result, blank, "no-value", severity)
    yield from _at(result, unusable & ~blank, "unsolved", severity)
    yield from _at(result, doubtful, "ill-conditioned", DOUBTFUL if doubtful.mean() > 0.5 else LIMITED)


def _consistency(result: Result, summary: UncertaintySummary | None) -> Iterator[Finding]:
    yield from (warning("step-left-out", step=step) for step in result.suspect_steps)
    if result.misfit is not None and result.misfit > _POOR_FIT:
        # Small errors that nobody stated are common on a real bench, and the uncertainty is widened for them.
        widened = MISFIT in included_sources(result)
        absorbed = widened and summary is not None and summary.typical < _LARGE_ERROR / 3
        facts = {"times": min(result.misfit, 1e300), "widened": widened, "reciprocal": result.reciprocal}
        yield Finding("misfit", UNUSABLE if result.misfit > _NO_FIT and not absorbed else DOUBTFUL, facts)
    elif result.misfit is None and (scatter := checks.typical_residual(result)) > _GROSS_RESIDUAL:
        yield Finding("misfit", DOUBTFUL, {"rms": scatter, "reciprocal": result.reciprocal})
    if result.redundancy <= 0:
        yield Finding("no-redundancy", UNCHECKED)
    elif lone := checks.lone_steps(result):
        yield Finding("not-cross-checked", OPTIMISTIC, {"steps": lone})


def _uncertainty(result: Result, summary: UncertaintySummary | None) -> Iterator[Finding]:
    gaps = ~np.isfinite(result.uncertainty).all(axis=(1, 2)) & (~checks.unusable(result) | (summary is None))
    yield from _at(result, gaps, "uncertainty-unknown", UNCHECKED if gaps.mean() > 0.5 else LIMITED)
    for name, rms in result.part_uncertainty.items():
        if (own := UncertaintySummary.of(rms)) and own.typical > _LARGE_ERROR:
            yield warning("uncertainty-large", part=name, typical=own.typical)
    if summary is None:
        return
    if summary.typical > _LARGE_ERROR:
        useless = summary.typical > _USELESS_ERROR and not result.active
        yield Finding("uncertainty-large", UNUSABLE if useless else LIMITED, {"typical": summary.typical})
    noise_only = included_sources(result) == [NOISE]
    if unknown := unknown_sources(result):
        keys = [_KEYS.get(source, f"the `uncertainty` of {source}") for source in unknown]
        yield Finding(
            "uncertainty-incomplete", OPTIMISTIC, {"sources": unknown, "keys": keys, "noise_only": noise_only}
        )
    elif noise_only:
        yield Finding("noise-only", NOTE)


def _gain(result: Result) -> Iterator[Finding]:
    for part in [*([] if result.active else [None]), *result.parts]:
        passivity = checks.passivity(result, part)
        if (gain := passivity.exceeded & ~checks.unusable(result)).any():
            gross = (passivity.value > passivity.limit + _GROSS_GAIN) & gain
            severity = UNUSABLE if gross.mean() > 0.5 else DOUBTFUL if gain.mean() > 0.1 else LIMITED
            decibels = float(20 * np.log10(passivity.value[gain].max()))
            yield from _at(result, gain, "gain", LIMITED if part else severity, part=part, decibels=decibels)


def _drift(result: Result, summary: UncertaintySummary | None) -> Iterator[Finding]:
    largest = max((change for change in result.drift if np.isfinite(change)), default=0.0)
    floor = result.budget.get(NOISE) or (summary.typical if summary else 0.0)
    # Averaging can take the floor far below the noise of one drift check, so the estimate's own finding comes first.
    if largest > _NOTABLE_DRIFT * floor and result.budget.get(DRIFT) != 0:
        counted = DRIFT in included_sources(result)
        yield Finding("drift", NOTE if counted else OPTIMISTIC, {"change": largest, "counted": counted})


def _open_choices(result: Result) -> Iterator[Finding]:
    """For a result that holds them only as sentences, as those of release 0.1.0 do."""
    codes = {kind: code for code, kind in AMBIGUITIES.items()}
    for open_end in (a for a in result.ambiguities if a not in ambiguities(result.raised)):
        code, severity = codes[open_end.kind], NOTE if open_end.kind == "sign" else DOUBTFUL
        detail, cure = sentence(open_end.message), sentence(open_end.cure)
        yield Worded(code, severity, topic=str(TEXTS[code].topic), detail=detail, cure=cure)
    if not any(finding.code in ASSUMPTIONS for finding in result.raised):
        yield from (Finding("assumed", NOTE, {"text": text}) for text in result.assumptions)


def judge(result: Result) -> list[Worded]:
    """Those that were raised, and what the result's own figures add to them. The worst come first."""
    summary, codes = UncertaintySummary.of(result.uncertainty), {finding.code for finding in result.raised}
    judged = [*_consistency(result, summary), *_flagged(result), *_gain(result), *_uncertainty(result, summary)]
    judged += [*_open_choices(result), *_drift(result, summary)]
    findings = [*result.raised, *(finding for finding in judged if finding.code not in codes)]
    said = set(map(message, findings))
    findings += [warning("uncoded", text=text) for text in result.warnings if text not in said]
    return sorted(map(word, findings), key=lambda finding: finding.severity, reverse=True)

"""The checks that any result allows, and the verdict that its findings give."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Mask, Real, located
from ..core.diagnosis.budget import MISFIT
from ..core.diagnosis.checks import GROSS_RESIDUAL, NO_FIT, POOR_FIT
from ..core.model.errors import CALIBRATION, DRIFT, NOISE, REPEATABILITY
from ..findings import Finding, Severity, in_places, warning
from ..messages import AMBIGUITIES, ASSUMPTIONS, TEXTS, Worded, ambiguities, message, word
from ..messages.formatting import sentence
from . import checks
from .checks import UncertaintySummary

if TYPE_CHECKING:
    from . import Result

NOTE, OPTIMISTIC, LIMITED, UNCHECKED, DOUBTFUL, UNUSABLE = Severity
_LARGE_ERROR, _USELESS_ERROR = 0.03, 0.3  # rms, beside |S| ≤ 1
_GROSS_GAIN = 0.1
_NOTABLE_DRIFT = 3.0  # times the typical uncertainty
_KEYS = {NOISE: "`noise`", REPEATABILITY: "`repeatability`", CALIBRATION: "`calibration_uncertainty`"}


def included_sources(result: Result) -> list[str]:
    return [source for source, share in result.budget.items() if share is not None and share > 0]


def unknown_sources(result: Result) -> list[str]:
    return [source for source, share in result.budget.items() if share is None or np.isnan(share)]


def _at(result: Result, mask: Mask, code: str, severity: Severity, **facts: Any) -> list[Finding]:
    return [in_places(code, severity, located(mask, result.dut.f), **facts)] if mask.any() else []


def _flagged(result: Result) -> Iterator[Finding]:
    unusable, blank = checks.unusable(result), ~np.isfinite(result.dut.s).all(axis=(1, 2))
    yield from _at(result, blank, "no-value", UNUSABLE)
    yield from _at(result, unusable & ~blank, "unsolved", UNUSABLE)
    weak = ~unusable & result.flags.get("ill_conditioned", False)
    # A wide error bar is no doubt, until it spans a good part of the Smith chart.
    useless = weak & ~(result.uncertainty.max(axis=(1, 2)) <= _USELESS_ERROR * _scale(result))
    yield from _at(result, useless, "ill-conditioned", DOUBTFUL, covered=True, severe=True)
    yield from _at(result, weak & ~useless, "ill-conditioned", LIMITED)


def _scale(result: Result) -> Real | float:
    return np.fmax(1, np.abs(result.dut.s).max(axis=(1, 2))) if result.active else 1.0


def _consistency(result: Result, summary: UncertaintySummary | None) -> Iterator[Finding]:
    yield from (warning("step-left-out", step=step) for step in result.suspect_steps)
    # An estimate that flags its misfit has judged it by frequency, and against errors that persist.
    if result.misfit is not None and result.misfit > POOR_FIT and "misfit" not in result.flags:
        # Small errors that nobody stated are common on a real bench, and the uncertainty is widened for them.
        widened = MISFIT in included_sources(result)
        absorbed = widened and summary is not None and summary.typical < _LARGE_ERROR / 3
        facts = {"times": min(result.misfit, 1e300), "widened": widened, "reciprocal": result.reciprocal}
        yield Finding("misfit", UNUSABLE if result.misfit > NO_FIT and not absorbed else DOUBTFUL, facts)
    elif result.misfit is None and (scatter := checks.typical_residual(result)) > GROSS_RESIDUAL:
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
    typical = np.median(result.uncertainty, axis=(1, 2))
    useless = (typical > _USELESS_ERROR) & (not result.active) & ~checks.unusable(result)
    for mask, there in ((useless, UNUSABLE), ((typical > _LARGE_ERROR) & ~useless & ~checks.unusable(result), LIMITED)):
        if mask.any():
            yield from _at(
                result,
                mask,
                "uncertainty-large",
                there,
                covered=True,
                severe=there == UNUSABLE,
                typical=np.median(typical[mask]),
            )
    noise_only = included_sources(result) == [NOISE]
    if unknown := unknown_sources(result):
        keys = [_KEYS.get(source, f"the `uncertainty` of {source}") for source in unknown]
        yield Finding(
            "uncertainty-incomplete", OPTIMISTIC, {"sources": unknown, "keys": keys, "noise_only": noise_only}
        )
    elif noise_only:
        yield Finding("noise-only", NOTE)


def _gain(result: Result) -> Iterator[Finding]:
    """Whatever else is flagged there."""
    unstated = GROSS_RESIDUAL if unknown_sources(result) else 0.0
    for part in [*([] if result.active else [None]), *result.parts]:
        passivity = checks.passivity(result, part)
        gross = (passivity.value > passivity.limit + _GROSS_GAIN) & (part is None)
        # As with a misfit, a figure that is too small by a factor of two condemns nothing.
        plain = passivity.value > 1 + np.maximum(POOR_FIT * (passivity.limit - 1), unstated)
        severe = plain & ~gross & (part is None)
        for gain, there in ((gross, UNUSABLE), (severe, DOUBTFUL), (passivity.exceeded & ~gross & ~severe, LIMITED)):
            if gain.any():
                decibels = 20 * np.log10(passivity.value[gain].max())
                yield from _at(result, gain, "gain", there, part=part, decibels=decibels)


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

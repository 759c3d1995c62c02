"""Whether a result can be trusted, where not, and what to do next. The terminal and the report both say this."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from labauto_sequences.wording import count

from ..core.arrays import Mask
from ..core.estimator import MISFIT
from ..core.fitting.uncertainty import CALIBRATION, DRIFT, NOISE, REPEATABILITY
from . import checks
from .checks import UncertaintySummary
from .wording import level, listing, number, percent, port_groups, sentence, where

if TYPE_CHECKING:
    from . import Result

_POOR_FIT, _NO_FIT = 2.0, 5.0  # residuals over what the stated errors allow
_LARGE_ERROR, _USELESS_ERROR = 0.03, 0.3  # rms, beside |S| ≤ 1
_GROSS_GAIN = 0.1
_GROSS_RESIDUAL = 0.02  # rms; more than noise and connections give on a sound bench
_NOTABLE_DRIFT = 3.0  # times the typical uncertainty
_KEYS = {NOISE: "`noise`", REPEATABILITY: "`repeatability`", CALIBRATION: "`calibration_uncertainty`"}


class Severity(IntEnum):
    """From harmless to fatal. The worst finding gives the verdict."""

    NOTE = 0
    OPTIMISTIC = 1
    LIMITED = 2
    UNCHECKED = 3
    DOUBTFUL = 4
    UNUSABLE = 5


_HEADLINES = {
    Severity.NOTE: "This result can be trusted within its stated uncertainty.",
    Severity.OPTIMISTIC: "No fault was found, but the true error may exceed the stated uncertainty.",
    Severity.LIMITED: "This result can be used, with exceptions.",
    Severity.UNCHECKED: "This result is unchecked: it may well be right, but its sweeps alone cannot show that.",
    Severity.DOUBTFUL: "This result is in doubt. Check it before you use it.",
    Severity.UNUSABLE: "Do not rely on this result.",
}


@dataclass(frozen=True)
class Finding:
    grade: Severity
    topic: str
    detail: str
    action: str = ""


@dataclass(frozen=True)
class Verdict:
    findings: list[Finding]  # worst first

    @property
    def grade(self) -> Severity:
        return max((finding.grade for finding in self.findings), default=Severity.NOTE)

    @property
    def headline(self) -> str:
        return _HEADLINES[self.grade]

    @property
    def word(self) -> str:
        """For scripts, which rely on these words."""
        return "trusted" if self.grade == Severity.NOTE else self.grade.name.lower()


def included_sources(result: Result) -> list[str]:
    return [source for source, share in result.budget.items() if share is not None and share > 0]


def unknown_sources(result: Result) -> list[str]:
    return [source for source, share in result.budget.items() if share is None or np.isnan(share)]


def _portion(mask: Mask) -> str:
    return count(mask.sum(), "point") if mask.mean() < 0.1 else f"{percent(mask.mean())} of the points"


def _flagged(result: Result) -> Iterator[Finding]:
    frequency, unusable, doubtful = result.dut.f, checks.unusable(result), checks.doubtful(result)
    if unusable.any():
        yield Finding(
            Severity.UNUSABLE
            if unusable.mean() > 0.5
            else Severity.DOUBTFUL
            if unusable.mean() > 0.1
            else Severity.LIMITED,
            f"No valid result at {_portion(unusable)}",
            f"No fit explains the sweeps, or a sweep has no value, at {where(unusable, frequency)}.",
            "Leave these points out. To recover them, look for spikes or interference there and measure again.",
        )
    if doubtful.any():
        yield Finding(
            Severity.DOUBTFUL if doubtful.mean() > 0.5 else Severity.LIMITED,
            f"Weakly determined at {_portion(doubtful)}",
            f"The steps differ too little, so that small errors grow large, at {where(doubtful, frequency)}.",
            "Add a step whose loads differ more at these frequencies. `labauto check` names the best one.",
        )


def _consistency(result: Result, summary: UncertaintySummary | None) -> Iterator[Finding]:
    if suspects := [f"'{name}'" for name in result.suspect_steps]:
        one = len(suspects) == 1
        yield Finding(
            Severity.LIMITED,
            f"{count(len(suspects), 'step')} left out",
            f"{listing(suspects)} {'disagrees' if one else 'disagree'} with the other steps, so the result is "
            f"estimated without {'it' if one else 'them'}.",
            f"Check the wiring and the loads, and measure {'that step' if one else 'those steps'} again.",
        )
    topic = "The sweeps disagree with each other"
    action = "Check the wiring and the part data against the sequence"
    action += ", and whether the device is really reciprocal." if result.reciprocal else "."
    if result.misfit is not None and result.misfit > _POOR_FIT:
        # Small errors that nobody stated are common on a real bench, and the uncertainty is widened for them.
        widened = MISFIT in included_sources(result)
        absorbed = widened and summary is not None and summary.typical < _LARGE_ERROR / 3
        yield Finding(
            Severity.UNUSABLE if result.misfit > _NO_FIT and not absorbed else Severity.DOUBTFUL,
            topic,
            f"They lie {number(result.misfit)} times further from the best fit than the stated errors allow."
            + " The uncertainty is widened to match, but that cannot make up for a wrong sequence." * widened,
            f"{action} If all is right, the stated errors are too small.",
        )
    elif result.misfit is None and (scatter := checks.typical_residual(result)) > _GROSS_RESIDUAL:
        detail = f"They typically lie {level(scatter)} from the best fit, which is more than noise usually explains."
        yield Finding(Severity.DOUBTFUL, topic, detail, action)
    if result.redundancy <= 0:
        yield Finding(
            Severity.UNCHECKED,
            "No redundancy",
            "There are only as many measured values as unknowns, so a wrong connection or load would not show.",
            "Add a step with another load, or compare with a direct measurement.",
        )
    elif lone := [f"'{name}'" for name in checks.lone_steps(result)]:
        yield Finding(
            Severity.OPTIMISTIC,
            f"{count(len(lone), 'step')} not cross-checked",
            f"No other step measures what {listing(lone)} {'does' if len(lone) == 1 else 'do'}, "
            "so a wrong connection or load there would not show.",
            "Check that wiring by eye, or add a similar step with another load.",
        )


def _uncertainty(result: Result, summary: UncertaintySummary | None) -> Iterator[Finding]:
    if summary is None:
        yield Finding(
            Severity.UNCHECKED,
            "The uncertainty is unknown",
            "Nothing says how large the errors of the sweeps are, so the plots have no error bands.",
            "State `noise` in the sequence, repeat the sweeps, or add a step.",
        )
        return
    if summary.typical > _LARGE_ERROR:
        yield Finding(
            Severity.UNUSABLE if summary.typical > _USELESS_ERROR and not result.active else Severity.LIMITED,
            "The uncertainty is large",
            f"It is typically {level(summary.typical)}, which hides any S-parameter of that size.",
            "Reduce the largest line of the uncertainty budget, or add the step that `labauto check` names.",
        )
    usable = ~checks.unusable(result)
    if (gaps := ~np.isfinite(result.uncertainty).all(axis=(1, 2)) & usable).any():
        yield Finding(
            Severity.UNCHECKED if gaps.mean() > 0.5 else Severity.LIMITED,
            "The uncertainty is partly unknown",
            f"Some values have no error band at {where(gaps, result.dut.f)}.",
            "Do not assume that they are as good as the others.",
        )
    included, unknown = included_sources(result), unknown_sources(result)
    keys = [_KEYS.get(source, f"the `uncertainty` of {source}") for source in unknown]
    action = f"In the sequence, state {listing(keys)}."
    if included == [NOISE] and not unknown:
        detail = "The sequence states every other error as zero, and the result is only as good as that."
        yield Finding(Severity.NOTE, "The uncertainty covers noise only", detail)
    elif included == [NOISE]:
        if result.noise_source == "residuals":
            topic = "The uncertainty covers only the scatter of the sweeps"
            detail = "An error that all steps share, such as a load unlike its data or a calibration error, adds to it."
        else:
            topic = "The uncertainty covers trace noise only"
            detail = "On a real bench, errors of the loads, connections and calibration are often far larger."
        yield Finding(Severity.OPTIMISTIC, topic, detail, action)
    elif unknown:
        detail = f"It leaves out what is unknown: {listing(unknown)}."
        yield Finding(Severity.OPTIMISTIC, "The uncertainty is incomplete", detail, action)


def _parts(result: Result) -> Iterator[Finding]:
    for name, rms in result.part_uncertainty.items():
        if (summary := UncertaintySummary.of(rms)) and summary.typical > _LARGE_ERROR:
            detail = f"Its uncertainty is typically {level(summary.typical)}."
            action = "Add steps that use this part, or `smooth` it over frequency."
            yield Finding(Severity.LIMITED, f"Part '{name}' is poorly determined", detail, action)


def _physics(result: Result, passivity: checks.Bounded) -> Iterator[Finding]:
    gain = passivity.exceeded & ~checks.unusable(result) & ~checks.doubtful(result)
    if gain.any() and not result.active:
        gross = (passivity.value > passivity.limit + _GROSS_GAIN) & gain
        yield Finding(
            Severity.UNUSABLE if gross.mean() > 0.5 else Severity.DOUBTFUL if gain.mean() > 0.1 else Severity.LIMITED,
            "A passive device shows gain",
            f"It returns up to {number(20 * np.log10(passivity.value[gain].max()))} dB more than it is sent, beyond "
            f"what the uncertainty explains, at {where(gain, result.dut.f)}.",
            "Check the calibration and the part data. If the device does amplify, declare it `active`.",
        )


def _ambiguities(result: Result) -> Iterator[Finding]:
    if result.free_signs:
        yield Finding(
            Severity.NOTE,
            "Some signs are chosen, not measured",
            f"Polarity is free for {port_groups(result.free_signs)}. Transmission between these and other ports "
            "may be off by 180°. Magnitudes and reflections are not affected.",
            "If those phases matter, see Ambiguities below for what would settle them.",
        )
    if result.assumptions:
        yield Finding(
            Severity.NOTE,
            "Some choices rest on assumptions",
            " ".join(map(sentence, result.assumptions)),
            "Check that they hold for this device. The uncertainty does not cover a wrong one.",
        )
    for ambiguity in result.ambiguities:
        text = sentence(ambiguity.message), sentence(ambiguity.cure)
        if ambiguity.kind != "sign":
            yield Finding(Severity.DOUBTFUL, "Another device would give the same sweeps", *text)
        elif not result.free_signs:
            yield Finding(Severity.NOTE, "A sign in a part is chosen, not measured", *text)


def _drift(result: Result, summary: UncertaintySummary | None) -> Iterator[Finding]:
    largest = max((change for change in result.drift if np.isfinite(change)), default=0.0)
    floor = result.budget.get(NOISE) or (summary.typical if summary else 0.0)
    # Averaging can take the floor far below the noise of one drift check, so the estimate's own finding comes first.
    if largest > _NOTABLE_DRIFT * floor and result.budget.get(DRIFT) != 0:
        counted = DRIFT in included_sources(result)
        yield Finding(
            Severity.NOTE if counted else Severity.OPTIMISTIC,
            "The bench drifted",
            f"The reference step changed by up to {level(largest)} during the run. "
            f"The uncertainty {'includes' if counted else 'does not include'} this.",
            "For a better result, let the instruments warm up, fix the cables in place, or shorten the run.",
        )


def judge(result: Result, passivity: checks.Bounded, *more: Finding) -> Verdict:
    summary = UncertaintySummary.of(result.uncertainty)
    findings = [
        *_consistency(result, summary),
        *_flagged(result),
        *_physics(result, passivity),
        *_uncertainty(result, summary),
        *_parts(result),
        *_ambiguities(result),
        *_drift(result, summary),
        *more,
    ]
    if result.warnings and all(finding.grade < Severity.LIMITED for finding in findings):
        # No finding accounts for them, so they may be about something that these checks cannot see.
        detail = "The estimate came with warnings, which these checks do not weigh."
        findings.append(Finding(Severity.LIMITED, count(len(result.warnings), "warning"), detail, "Read them."))
    return Verdict(sorted(findings, key=lambda finding: -finding.grade))

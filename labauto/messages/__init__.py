"""The one place where findings are put into words, for the terminal, the report and the API alike."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

from labauto_drivers.cautions import Caution

from ..findings import Finding, Warn, warning
from . import (
    bench,
    characterisation,
    combining,
    derived,
    doubts,
    dry_run,
    estimate,
    inputs,
    instruments,
    lines,
    record,
    refusals,
    series,
)
from .formatting import Text, fill

# By code. `docs/reference/findings.md` lists them all.
_TOPICS = (
    estimate,
    inputs,
    bench,
    dry_run,
    instruments,
    record,
    lines,
    doubts,
    series,
    derived,
    characterisation,
    combining,
)
TEXTS: dict[str, Text] = {code: text for topic in _TOPICS for code, text in topic.TEXTS.items()}

AmbiguityKind = Literal["sign", "transposition", "solutions"]
AMBIGUITIES: dict[str, AmbiguityKind] = {
    "fixture-signs": "sign",
    "line-signs-open": "sign",
    "free-sign": "sign",  # the last of a kind stands for an ambiguity that is held only as text
    "transposition": "transposition",
    "rivals": "solutions",
}
ASSUMPTIONS = ("sign-from-hint", "sign-from-line", "tie-broken", "assumed")
# Signs that are not free, but may be wrong.
SIGN_DOUBTS = ("sign-lost", "sign-weak", "hint-unclear", "hint-contradicted", "line-signs-open", "thru-sign")


@dataclass(frozen=True, eq=False, kw_only=True)
class Worded(Finding):
    topic: str
    detail: str
    cure: str = ""

    @property
    def message(self) -> str:
        return f"{self.detail} {self.cure}".strip()


@dataclass(frozen=True)
class Ambiguity:
    """Something that the sweeps leave open."""

    kind: AmbiguityKind
    message: str
    cure: str


def word(finding: Finding | str) -> Worded:
    """A bare sentence, as from another package's driver or an old record, is an `uncoded` finding."""
    if isinstance(finding, Caution):
        finding = warning(finding.code, **finding.facts)
    elif isinstance(finding, str):
        finding = warning("uncoded", text=finding)
    if isinstance(finding, Worded):
        return finding
    topic, detail, cure = (fill(template, finding.facts) for template in TEXTS[finding.code][:3])
    return Worded(finding.code, finding.severity, finding.facts, topic=topic, detail=detail, cure=cure)


def message(finding: Finding | str) -> str:
    return word(finding).message


def warned(findings: Iterable[Finding]) -> list[Worded]:
    """Those that are warnings, each once."""
    loud = (f for f in map(word, findings) if f.code not in TEXTS or not TEXTS[f.code].quiet)
    return list({finding.message: finding for finding in loud}.values())


def sentences(findings: Iterable[Finding]) -> list[str]:
    return [finding.message for finding in warned(findings)]


def in_words(warn: Callable[[str], None] | None = None) -> Warn:
    """For a caller's own callback, which hears sentences. By default that is `warnings.warn`."""
    return lambda finding: (warn or warnings.warn)(message(finding))


def ambiguities(findings: Iterable[Finding]) -> list[Ambiguity]:
    return [Ambiguity(AMBIGUITIES[f.code], f.detail, f.cure) for f in map(word, findings) if f.code in AMBIGUITIES]


def refusal(finding: Finding) -> str:
    """It starts in lower case, to follow the name of a file."""
    return fill(refusals.TEXTS[finding.code], finding.facts)

"""Findings as `result.json` and the record keep them: with their words, so that they read the same in any release."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

from pydantic import BaseModel, ValidationError

from ..findings import Finding, Severity
from . import Worded, word


class StoredFinding(BaseModel):
    code: str
    severity: Severity
    message: str
    facts: dict[str, Any] = {}
    topic: str = ""
    cure: str = ""  # the end of the message

    @classmethod
    def of(cls, finding: Finding) -> Self:
        return cls.model_validate(word(finding), from_attributes=True)

    def worded(self) -> Worded:
        detail = self.message.removesuffix(self.cure).rstrip()
        return Worded(self.code, self.severity, self.facts, topic=self.topic, detail=detail, cure=self.cure)


def stored(findings: Iterable[Finding]) -> dict[str, Any]:
    """Two keys for a JSON document. Release 0.1.0 knows only the first."""
    kept = [StoredFinding.of(finding).model_dump() for finding in findings]
    return {"warnings": [finding["message"] for finding in kept], "findings": kept}


def restored(document: Mapping[str, Any]) -> list[Finding]:
    """One for each sentence, which is `uncoded` unless a sound finding stands beside it."""
    try:
        findings = [StoredFinding.model_validate(finding).worded() for finding in document.get("findings", ())]
    except (ValidationError, TypeError):
        findings = []
    coded = {tuple(finding.message.split()): finding for finding in findings}
    return [coded.get(tuple(text.split())) or word(text) for text in map(str, document.get("warnings", ()))]

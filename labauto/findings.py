"""What labauto has found, as facts. `labauto.messages` puts them into words, and nothing reads those words."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import total_ordering
from typing import Any


@total_ordering
class _Ranked:
    def __lt__(self, other: Any) -> bool:
        return list(Severity).index(Severity(str(self))) < list(Severity).index(Severity(other))


class Severity(_Ranked, StrEnum):
    """From harmless to fatal, and compared in that order. The worst finding gives the verdict."""

    NOTE = "note"
    OPTIMISTIC = "optimistic"
    LIMITED = "limited"
    UNCHECKED = "unchecked"
    DOUBTFUL = "doubtful"
    UNUSABLE = "unusable"


@dataclass(frozen=True, eq=False)
class Finding:
    code: str
    severity: Severity
    facts: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """Facts are kept as JSON holds them, so that they are the same after a round trip through a file."""
        text = json.dumps(dict(self.facts), default=lambda value: value.tolist())
        object.__setattr__(self, "facts", json.loads(text, parse_constant=lambda _: None))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Finding) and (self.code, self.facts) == (other.code, other.facts)

    def __hash__(self) -> int:
        return hash((self.code, json.dumps(self.facts, sort_keys=True)))


Warn = Callable[[Finding], None]


def warning(code: str, /, **facts: Any) -> Finding:
    """The usual finding: the result can be used, with this exception."""
    return Finding(code, Severity.LIMITED, facts)


def in_places(code: str, there: Severity, where: Mapping[str, Any], *, covered: bool = False, **facts: Any) -> Finding:
    """A finding that holds only `where`. It is as severe for the whole result only if that is most of the band.

    A fault in a tenth of the band casts doubt on the rest. What the uncertainty has `covered` is no fault.
    """
    share = where["points"] / where["of"]
    whole = there if share > 0.5 else Severity.DOUBTFUL if share > 0.1 and not covered else Severity.LIMITED
    return Finding(code, min(whole, there), {**facts, "where": where, "there": there})


def worst(findings: Iterable[Finding]) -> Severity:
    return max((finding.severity for finding in findings), default=Severity.NOTE)


class Refusal(Exception):
    """Why the core cannot go on."""

    def __init__(self, code: str, /, **facts: Any) -> None:
        super().__init__(code, facts)
        self.finding = Finding(code, Severity.UNUSABLE, facts)

"""The verdict by stretch of frequency."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..core.arrays import Real
from ..findings import Finding, Severity


@dataclass(frozen=True)
class Band:
    """From its first point to its last."""

    start_hz: float
    stop_hz: float
    verdict: str


def verdict_word(severity: Severity) -> str:
    """For scripts, which rely on these words."""
    return "trusted" if severity == Severity.NOTE else severity.value


def bands(findings: Iterable[Finding], frequency: Real) -> list[Band]:
    """A finding that says how severe it is `there` counts only `where` it holds. Any other counts everywhere."""
    order, ranks = list(Severity), np.zeros(len(frequency), dtype=int)
    for finding in findings:
        local = finding.facts.get("there") in order
        rank = order.index(finding.facts["there"] if local else finding.severity)
        for start, stop in finding.facts["where"]["stretches"] if local else [frequency[[0, -1]]]:
            inside = slice(*np.searchsorted(frequency, [start * (1 - 1e-11), stop * (1 + 1e-11) + 1e-300]))
            ranks[inside] = np.maximum(ranks[inside], rank)
    edges = [0, *(np.flatnonzero(np.diff(ranks)) + 1), len(ranks)]
    return [
        Band(float(frequency[first]), float(frequency[end - 1]), verdict_word(order[ranks[first]]))
        for first, end in pairwise(edges)
    ]


def point_verdicts(findings: Iterable[Finding], frequency: Real) -> list[str]:
    stretches = bands(findings, frequency)
    owners = np.searchsorted([band.stop_hz for band in stretches], frequency)
    return [stretches[owner].verdict for owner in owners.tolist()]

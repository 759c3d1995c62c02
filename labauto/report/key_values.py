"""The few values that a result opens with: its main paths and its match, in the middle of its passband."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Mask, Real, power, runs, spread
from ..findings import Finding, Severity, worst
from ..messages import SIGN_DOUBTS, summary, values
from ..result import Result
from ..result.bands import point_verdicts
from ..result.checks import RADIUS_95, sign_is_free
from ..result.verdict import unknown_sources

_SAMPLED = 101  # points, which are enough to find the strongest path
_PATHS = 3  # from port 1: those of a coupler, or a wire's own and its nearest crosstalk


@dataclass(frozen=True)
class KeyValues:
    caption: str
    rows: list[tuple[str, str, str]]
    """The parameter, its magnitude and its phase."""


def _best_points(result: Result, findings: Sequence[Finding]) -> tuple[Mask, str]:
    """Those with the best verdict that the band has, and that verdict."""
    verdicts = point_verdicts(findings, result.dut.f)
    best = min(set(verdicts), key=list(summary.VERDICTS).index)
    return np.array(verdicts) == best, best


def _merit(result: Result, good: Mask) -> Real:
    """Over frequency, the strongest transmission, or a one-port's return loss: each as far as it is sure."""
    s, rms = result.dut.s, result.uncertainty
    if s.shape[-1] == 1:
        return 1 / (np.abs(s[:, 0, 0]) + RADIUS_95 * np.nan_to_num(rms[:, 0, 0], posinf=0) + 1e-300)
    points = np.flatnonzero(good)
    strength = np.nan_to_num(power(s[points[spread(len(points), _SAMPLED)]])).mean(axis=0)
    np.fill_diagonal(strength, -1)
    row, column = np.unravel_index(strength.argmax(), strength.shape)
    return np.maximum(np.abs(s[:, row, column]) - RADIUS_95 * np.nan_to_num(rms[:, row, column], posinf=0), 0)


def _point(result: Result, good: Mask) -> int:
    """The middle of the widest stretch within 3 dB of the best."""
    merit = np.where(good, np.nan_to_num(_merit(result, good)), -1)
    first, end = max(runs(merit >= merit.max() / np.sqrt(2)), key=lambda run: run[1] - run[0])
    return (first + end - 1) // 2


def _entries(size: Real, reciprocal: bool) -> list[tuple[int, int]]:
    """Port 1's match and strongest paths; then the strongest path and the worst match of the other ports."""
    rows = sorted((1 + np.argsort(-size[1:, 0], kind="stable")[:_PATHS]).tolist())
    others = np.where(np.tri(len(size), k=-1, dtype=bool) if reciprocal else ~np.eye(len(size), dtype=bool), size, -1)
    others[:, 0] = -1
    entries = [(row, 0) for row in (0, *rows)]
    entries += [divmod(int(others.argmax()), len(size))] if others.max() >= 0 else []
    entries += [(1 + int(size.diagonal()[1:].argmax()),) * 2] if len(size) > 1 else []
    return entries


def key_values(result: Result, findings: Sequence[Finding], joint: str = " → ") -> KeyValues | None:
    """None for a result that must not be relied on: a number would be quoted all the same."""
    good, verdict = _best_points(result, findings)
    if worst(findings) == Severity.UNUSABLE or verdict == Severity.UNUSABLE.value:
        return None
    point = _point(result, good)
    s, radius = result.dut.s[point], RADIUS_95 * result.uncertainty[point]
    in_doubt = any(finding.code in SIGN_DOUBTS for finding in findings)
    rows, entries = [], _entries(np.abs(s), result.reciprocal)
    for i, j in entries:
        value, limit = complex(s[i, j]), float(radius[i, j])
        angle = values.phase(value, limit, either_sign=sign_is_free(result, i + 1, j + 1) or (in_doubt and i != j))
        rows.append((values.entry_label(i, j, result.names, joint), values.magnitude(value, limit), angle))
    caption = summary.caption(
        summary.hertz(result.dut.f, point),
        limits=any(np.isfinite(radius[entry]) for entry in entries),
        complete=not unknown_sources(result),
        doubtful=Severity.DOUBTFUL.value in (verdict, worst(findings).value),
    )
    return KeyValues(caption, rows)

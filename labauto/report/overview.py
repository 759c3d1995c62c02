"""Where a result is good, and which source of error rules where: what the terminal and the report both say."""

from collections.abc import Iterable

import numpy as np

from ..core.arrays import Real
from ..core.diagnosis.budget import MISFIT, RIVALS
from ..core.statistics import running_mean
from ..findings import Finding
from ..messages import summary
from ..result import Result
from ..result.bands import bands
from ..result.verdict import unknown_sources

_SMOOTHED_OVER = 20  # of the band, one part in so many: ripple would hand the lead to and fro


def point_verdicts(findings: Iterable[Finding], frequency: Real) -> list[str]:
    stretches = bands(findings, frequency)
    owners = np.searchsorted([band.stop_hz for band in stretches], frequency)
    return [stretches[owner].verdict for owner in owners.tolist()]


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
    names = [f"{source} rules" for source in shares]
    rulers = np.where(smooth.max(axis=0) > 0, smooth.argmax(axis=0), len(names))
    words = summary.by_stretch(np.array([*names, "none is known"])[rulers].tolist(), result.dut.f)
    return words + " Sources that are left out may be larger." * bool(unknown_sources(result))


def improve_first(result: Result) -> str:
    """Nothing, if a fault that the budget knows nothing of comes first."""
    shares = mean_shares(result)
    faulty = all(band.verdict in ("doubtful", "unusable") for band in result.bands) or result.verdict == "unusable"
    if not shares or (faulty and max(shares, key=lambda source: shares[source]) not in (MISFIT, RIVALS)):
        return ""
    return summary.improve_first(shares, complete=not unknown_sources(result))

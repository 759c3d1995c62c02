"""An estimate beside a direct measurement of the same device."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import skrf as rf

from labauto_sequences import InputError
from labauto_sequences.pins import parameter_name

from ..core.arrays import Complex, Mask, Real, located, power, transpose
from ..core.rf.interpolation import interpolation_error
from ..core.signs.groups import match_signs
from ..core.statistics import mean_square_limit
from ..files.fillers import check_fillers
from ..files.grids import at_reference, resample, same_grid
from ..findings import Finding, Severity
from ..messages.formatting import span
from ..result import Result, checks

_ROUNDING = 1e-11
_GOOD_COVERAGE = 0.85
_GROSS_DIFFERENCE = 0.25  # of the reference's rms value
_BEYOND_CHANCE = mean_square_limit(1, 1e-11) ** 0.5  # times the rms uncertainty
_REFLECTION_ERROR, _TRANSMISSION_ERROR = 0.05, 0.01  # the most that a sound direct measurement is taken to be off


@dataclass(frozen=True)
class Comparison:
    """The figures are (port, port) arrays, NaN where there is nothing to compare."""

    name: str
    s: Complex  # the reference on the result's frequencies and in its signs; NaN outside the common band
    band: tuple[float, float]
    points: int  # in the common band, without those that the result flags as unusable
    interpolated: bool
    renormalised: bool
    flipped: list[list[int]]
    mean_relative_error: Real  # Lin (2015), eq. 4.1
    rms_difference: Real
    largest_difference: Real
    coverage: Real  # the share of points at which the reference lies in the result's 95 % circle
    rms_reference: float
    frequency: Real
    excess: Real  # (frequency, port, port): each difference that the result's uncertainty cannot explain, else 0
    gross: Real  # those of them that the errors of a direct measurement cannot explain either
    transposed_fits: bool
    warnings: list[Finding]


def _mean(values: np.ndarray) -> Real:
    """Over the first axis and its finite values."""
    finite = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.where(finite, values, 0).sum(axis=0) / finite.sum(axis=0)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(_mean(power(values).ravel())))


def _within(frequency: Real, other: Real) -> Mask:
    """The points that the other sweep covers."""
    if same_grid(frequency, other):
        return np.ones(len(frequency), dtype=bool)
    return (frequency >= other[0] * (1 - _ROUNDING)) & (frequency <= other[-1] * (1 + _ROUNDING))


@np.errstate(all="ignore")
def _unexplained(result: Result, s: Complex, direct: Complex, slack: Real) -> tuple[Real, Real]:
    """Value by value, since one broken wire or one missed notch vanishes in any mean. `slack` is of interpolation."""
    difference, rms = np.abs(s - direct), result.uncertainty
    # The lower quartile shows how noisy both are, even if most parameters are wrong. Noise never reaches 10 times it.
    scatter = 10 * np.nanquantile(difference, 0.25)
    floor = np.where(np.eye(s.shape[1], dtype=bool), _REFLECTION_ERROR, _TRANSMISSION_ERROR)
    large = difference > np.maximum(np.maximum(floor, scatter), _GROSS_DIFFERENCE * np.maximum(abs(s), abs(direct)))
    beyond = difference > _BEYOND_CHANCE * (np.nan_to_num(rms) + slack[:, None, None]) + _ROUNDING
    beyond &= ~np.isnan(rms) | (large & ~checks.doubtful(result)[:, None, None])
    return np.where(beyond, difference, 0), np.where(beyond & large, difference, 0)


def compare(result: Result, reference: rf.Network, name: str) -> Comparison:
    dut = result.dut
    if reference.nports != dut.nports:
        raise InputError(
            f"{name}: it is a {reference.nports}-port, but the result is a {dut.nports}-port. "
            "Give a direct measurement of the same device."
        )
    inside = _within(dut.f, reference.f)
    used = inside & ~checks.unusable(result)
    if not used.any():
        raise InputError(
            f"{name}: it covers {span(reference.f[0], reference.f[-1])}, where the result "
            f"({span(dut.f[0], dut.f[-1])}) has no valid point. Give a measurement over the same band."
        )
    z0 = float(dut.z0[0, 0].real)
    direct = np.full_like(dut.s, np.nan)
    warnings: list[Finding] = []
    renormalised = not np.allclose(reference.z0, z0)
    fillers = check_fillers(reference, name, warnings.append, mixed=renormalised, skipped=True)
    reference = at_reference(reference, z0)
    direct[inside] = resample(reference, dut.f[inside], name, warn=warnings.append)
    if fillers:
        direct[:, fillers.filled] = np.nan
    interpolated = not same_grid(reference.f[_within(reference.f, dut.f)], dut.f[inside])
    slack = np.zeros(len(dut.f))
    if interpolated:
        slack[inside] = interpolation_error(reference.f, reference.s, dut.f[inside].clip(*reference.f[[0, -1]]))
    s = np.where(used[:, None, None], dut.s, np.nan)
    if not np.isfinite(s + direct).any():
        raise InputError(f"{name}: it holds no valid value in the result's band. Check that it is the right file.")
    direct, flipped = match_signs(s, direct, result.free_signs)
    difference = np.abs(s - direct)
    with np.errstate(all="ignore"):
        relative = difference / np.abs(direct)
        radii = difference / (checks.RADIUS_95 * result.uncertainty)
    excess, gross = _unexplained(result, s, direct, slack)
    return Comparison(
        name=name,
        s=direct,
        band=(dut.f[inside][0], dut.f[inside][-1]),
        points=int(used.sum()),
        interpolated=interpolated,
        renormalised=renormalised,
        flipped=flipped,
        mean_relative_error=_mean(relative),
        rms_difference=np.sqrt(_mean(difference**2)),
        largest_difference=np.fmax.reduce(difference, axis=0),
        coverage=_mean(np.where(np.isnan(radii), np.nan, radii <= 1)),
        rms_reference=_rms(direct[used]),
        frequency=dut.f,
        excess=excess,
        gross=gross,
        transposed_fits=_rms(s - match_signs(s, transpose(direct), result.free_signs)[0]) < _rms(difference) / 3,
        warnings=warnings,
    )


def _places(differences: Real, frequency: Real) -> dict[str, Any]:
    """The parameters that differ, the worst first, and where they do."""
    largest = differences.max(axis=0)
    entries = sorted(map(tuple, np.argwhere(largest > 0)), key=lambda entry: (-largest[entry], entry[1]))
    names = [parameter_name(i + 1, j + 1) for i, j in entries]
    where = located(differences.max(axis=(1, 2)) > 0, frequency)
    return {"parameters": names, "largest": float(largest.max()), "where": where} if names else {}


def finding(comparison: Comparison) -> Finding:
    rms, coverage = _rms(comparison.rms_difference), float(_mean(comparison.coverage.ravel()))
    tested = not np.isnan(coverage)
    facts = {"file": comparison.name, "rms": rms, "band": comparison.band, "tested": tested, "coverage": coverage}
    if comparison.transposed_fits:
        return Finding("reference-transposed", Severity.DOUBTFUL, facts)
    chance = 3 * np.sqrt(0.95 * 0.05 / comparison.points)  # a few points can miss the band by luck, once in 700
    covered = coverage >= min(_GOOD_COVERAGE, 0.95 - chance)
    gross = bool(comparison.gross.any() or (not covered and rms > _GROSS_DIFFERENCE * comparison.rms_reference))
    if not gross and (not tested or (covered and not comparison.excess.any())):
        return Finding("reference-agrees", Severity.NOTE, facts)
    facts |= _places(comparison.gross if comparison.gross.any() else comparison.excess, comparison.frequency)
    return Finding("reference-differs", Severity.DOUBTFUL if gross else Severity.OPTIMISTIC, facts | {"gross": gross})

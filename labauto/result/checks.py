"""What physics, the flags and the residuals say about an estimate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import BaseModel

from ..core.arrays import Complex, Mask, Real, largest_gain, transpose
from ..core.statistics import RARE, mean_square_limit

if TYPE_CHECKING:
    from . import Result

RADIUS_95 = mean_square_limit(1, 0.05) ** 0.5  # times an rms complex error, the radius of a 95 % circle
_SIGNIFICANT = mean_square_limit(1, RARE) ** 0.5
_ASSUMED_ERROR = 0.01  # what a check allows where the uncertainty is unknown
_ROUNDING = 1e-9
_EXACT = 1e-5  # of the largest step's residual
_VALUES_PER_BLOCK = 200_000


@dataclass(frozen=True)
class Bounded:
    """A figure over frequency, and the most that it may be before the uncertainty no longer explains it."""

    value: Real
    limit: Real

    @property
    def exceeded(self) -> Mask:
        return self.value > self.limit


class UncertaintySummary(BaseModel):
    """The median and the largest of the finite values."""

    typical: float
    worst: float

    @classmethod
    def of(cls, uncertainty: Real) -> Self | None:
        known = uncertainty[np.isfinite(uncertainty)]
        return cls(typical=float(np.median(known)), worst=float(known.max())) if known.size else None


def _blocks(s: Complex) -> list[slice]:
    size = max(1, _VALUES_PER_BLOCK // s[0].size)
    return [slice(start, start + size) for start in range(0, len(s), size)]


def _allowance(rms: Real) -> Real:
    return np.where(np.isnan(rms), _ASSUMED_ERROR, _SIGNIFICANT * rms + _ROUNDING)


def passivity(result: Result, part: str | None = None) -> Bounded:
    """The largest singular value. An error moves it by no more than the error's Frobenius norm."""
    s = (result.parts[part] if part else result.dut).s
    rms = result.part_uncertainty.get(part, np.full(s.shape, np.nan)) if part else result.uncertainty
    with np.errstate(all="ignore"):
        gain = np.concatenate([largest_gain(s[block]) for block in _blocks(s)])
        return Bounded(gain, 1 + _allowance(np.sqrt(np.einsum("fij,fij->f", rms, rms))))


def reciprocity(result: Result) -> Bounded:
    """The largest |Sij − Sji|, against the largest error that such a difference can have."""
    s, rms = result.dut.s, result.uncertainty
    across = ~np.eye(s.shape[-1], dtype=bool)
    with np.errstate(all="ignore"):
        gap = [np.abs(s[block] - transpose(s[block])).max(axis=(1, 2)) for block in _blocks(s)]
        error = [(rms[block] + rms[block].swapaxes(1, 2))[:, across].max(axis=1) for block in _blocks(s)]
    return Bounded(np.concatenate(gap), _allowance(np.concatenate(error)))


def unusable(result: Result) -> Mask:
    """Points that no fit explains, or that have no value."""
    return ~np.isfinite(result.dut.s).all(axis=(1, 2)) | result.flags.get("unsolved", False)


def doubtful(result: Result) -> Mask:
    """Points with any other flag."""
    flagged = np.zeros(len(result.dut.f), dtype=bool)
    for mask in result.flags.values():
        flagged |= mask
    return flagged & ~unusable(result)


def sign_is_free(result: Result, row: int, column: int) -> bool:
    """Whether this value of the device has a 180° ambiguity. Ports count from 1."""
    return any((row in group) != (column in group) for group in result.free_signs)


def _median(values: Real) -> float:
    values = values[np.isfinite(values)]
    return float(np.median(values)) if values.size else 0.0


def _step_residuals(result: Result) -> dict[str, float]:
    return {name: _median(values) for name, values in result.residuals.items() if name not in result.suspect_steps}


def typical_residual(result: Result) -> float:
    """The rms over the steps in use, of each one's median."""
    medians = list(_step_residuals(result).values())
    return float(np.sqrt(np.mean(np.square(medians)))) if medians else 0.0


def lone_steps(result: Result) -> list[str]:
    """Steps that the fit passes through exactly while others scatter, which shows that nothing else checks them."""
    medians = _step_residuals(result)
    scatter = max(medians.values(), default=0.0)
    return [name for name, median in medians.items() if median < _EXACT * scatter] if scatter > _ROUNDING else []

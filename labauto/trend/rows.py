"""What a trend knows of one pass."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from pydantic import BaseModel, FiniteFloat

from .. import __version__
from ..result import Result, checks
from .markers import Marker


class Value(BaseModel, frozen=True):
    """Errors are rms, and None if unknown."""

    real: FiniteFloat
    imag: FiniteFloat
    uncertainty: FiniteFloat | None
    noise: FiniteFloat | None  # the part of it that differs from pass to pass
    free_sign: bool

    @property
    def s(self) -> complex:
        return complex(self.real, self.imag)


class Sample(BaseModel, frozen=True):
    """What is taken from a pass's estimate. The record keeps it, so that a trend is made again without estimating."""

    version: str
    first_sweep: FiniteFloat  # times
    end: FiniteFloat
    verdict: str
    without: list[str]  # the steps that the estimate left out
    values: dict[str, Value | None]  # by the marker's key


@dataclass(frozen=True)
class Row:
    number: int
    time: float
    state: Literal["measured", "missed", "failed"]
    sample: Sample | None = None
    readings: Mapping[str, float | str] = field(default_factory=dict)
    note: str = ""


def _value(result: Result, marker: Marker) -> Value | None:
    point = int(np.abs(result.dut.f - marker.frequency).argmin())
    if not np.isclose(result.dut.f[point], marker.frequency, rtol=1e-6) or checks.unusable(result)[point]:
        return None
    at = point, marker.row - 1, marker.column - 1
    errors = result.uncertainty[at], np.nan if result.scatter is None else result.scatter[at]
    uncertainty, noise = (float(rms) if np.isfinite(rms) else None for rms in errors)
    free = checks.sign_is_free(result, marker.row, marker.column)
    s = complex(result.dut.s[at])
    return Value(real=s.real, imag=s.imag, uncertainty=uncertainty, noise=noise, free_sign=free)


def sample(result: Result, markers: Iterable[Marker], first_sweep: float, end: float) -> Sample:
    return Sample(
        version=__version__,
        first_sweep=first_sweep,
        end=end,
        verdict=result.verdict,
        without=sorted(finding.facts["step"] for finding in result.findings if finding.code == "step-left-out"),
        values={marker.key: _value(result, marker) for marker in markers},
    )

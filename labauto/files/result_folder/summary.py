"""`result.json`: everything in a result but its bulk data."""

from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field, PositiveInt

from ...core.arrays import Mask, Real, runs
from ...messages import Ambiguity
from ...messages.stored import StoredFinding
from ...result.bands import Band
from ...result.checks import UncertaintySummary

FORMAT = 1

Figure = Annotated[float, Field(allow_inf_nan=False)] | Literal["unknown"]
# One level only, so that a result can never point outside its folder.
FileName = Annotated[str, Field(pattern=r"^[^./\\:\x00]+\.(s\d+p|uncertainty\.csv)$")]
PortGroups = list[Annotated[list[PositiveInt], Field(min_length=1)]]


def figure(value: float | None) -> Figure:
    return float(value) if value is not None and np.isfinite(value) else "unknown"


class Stretch(BaseModel):
    """Neighbouring points of the sweep. `first_point` counts from 0."""

    start_hz: float
    stop_hz: float
    first_point: int = Field(ge=0)
    points: int = Field(ge=1)


def stretches(mask: Mask, frequency: Real) -> list[Stretch]:
    return [
        Stretch(start_hz=frequency[first], stop_hz=frequency[end - 1], first_point=first, points=end - first)
        for first, end in runs(mask)
    ]


class DrawsFile(BaseModel):
    file: Annotated[str, Field(pattern=r"^[^./\\:\x00]+\.draws\.npy$")]
    crc32: int
    """Another result's draws may have the same shape, and would give plausible wrong error bars."""


class NetworkFiles(BaseModel):
    touchstone: FileName
    uncertainty: FileName
    draws: DrawsFile | None = None


class Summary(BaseModel):
    """Later versions may add keys without a new `format`, so unknown keys are ignored."""

    format: int
    labauto: str
    name: str
    method: str
    verdict: str | None = None
    bands: list[Band] = []
    ports: int
    names: list[str] = []
    points: int
    free_signs: PortGroups
    part_free_signs: dict[str, PortGroups] = {}
    suspect_steps: list[str]
    warnings: list[str]
    findings: list[StoredFinding] = []
    raised: list[int] = []
    """The places in `findings` of those that came up on the way. The others follow from the figures."""
    uncertainty: UncertaintySummary | Literal["unknown"]
    budget: dict[str, Figure]
    noise_source: Literal["stated", "repeats", "residuals", "unknown"]
    redundancy: int
    misfit: Figure | Literal["infinite"]
    flags: dict[str, list[Stretch]]
    ambiguities: list[Ambiguity]
    assumptions: list[str] = []
    reciprocal: bool
    active: bool
    simulated: bool = False
    drift: list[Figure]
    events: list[str]
    provenance: dict[str, dict[str, str]]
    dut: NetworkFiles
    parts: dict[str, NetworkFiles]
    steps: list[str]
    """The columns of `residuals.csv`."""
    sources: list[str] = []
    """The columns of `dut.budget.csv`."""

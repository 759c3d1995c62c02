"""What a record holds, as Python values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from labauto_drivers.protocols import Coverage, Identity, Parameter
from labauto_sequences.units import format_quantity
from labauto_sequences.wording import plural

from ...findings import Finding

Kind = Literal["step", "drift", "calibration"]
EventKind = Literal[
    "start", "resume", "pass", "operator", "fault", "withdrawn", "measured", "estimated", "failed", "safe", "unsafe",
    "stop", "missed", "findings", "without", "trend",
]  # fmt: skip
DATA_EVENTS = ("findings", "without", "trend")
"""Their message is JSON, and not for people."""

WHOLE_RUN = 0
"""The pass number of what belongs to every pass, such as the calibration."""

VNA = "VNA"
COVERAGE = "Calibration in the VNA"


@dataclass(frozen=True)
class Header:
    """How the run was asked for."""

    id: str
    name: str
    started: float
    version: str
    method: str
    passes: int | None  # None: until it is stopped
    interval: float | None
    retries: int
    steps: int
    sweeps_per_pass: int  # without drift checks
    needs_operator: bool
    source: str  # "bench", "simulation", or "record ID" where an earlier run stood in for the bench
    hooks: list[str]
    warnings: list[Finding]
    simulated: bool = False  # also where the run that stood in was
    trend: list[str] = field(default_factory=list)  # as --trend gave them

    @property
    def played_back(self) -> bool:
        return self.source.startswith("record")


@dataclass(frozen=True)
class Omission:
    """What `resume --without` leaves out of a pass."""

    steps: list[str] = field(default_factory=list)
    sweeps: int = 0  # how many fewer the pass has for it
    method_unfit: bool = False  # the run's closed form needs them
    findings: list[Finding] = field(default_factory=list)


@dataclass(frozen=True)
class Setup:
    """The instruments and their sweep, as read back when a run starts or resumes."""

    identities: Mapping[str, Identity]  # by "VNA" and "switch NAME"
    frequency: NDArray[np.float64]
    if_bandwidth: float | None
    power: float | None
    averages: int
    corrected: bool | None
    warnings: list[Finding] = field(default_factory=list)
    bench: Mapping[str, Any] = field(default_factory=dict)  # the bench file in use, without its passwords
    bench_file: str | None = None  # where the passwords are, if it has any
    correction_suspended: bool = False  # the VNA's own correction was on, and the run switched it off
    coverage: Coverage = field(default_factory=Coverage)  # of the VNA's own calibration, unless the host calibrates
    found: Mapping[str, str] = field(default_factory=dict)  # the VNA's own settings, which it is to get back
    left: Mapping[str, str] | None = None  # its settings once it had got them back, which differ if RF stayed off

    def settings(self) -> dict[str, str]:
        start, stop = (format_quantity(float(f), "Hz", 9) for f in self.frequency[[0, -1]])
        return {
            "Frequencies": f"{len(self.frequency)} from {start} to {stop}",
            "IF bandwidth": "not reported" if self.if_bandwidth is None else format_quantity(self.if_bandwidth, "Hz"),
            "Power": "not reported" if self.power is None else f"{self.power:g} dBm",
            "Averages": str(self.averages),
            "Correction in the VNA": {True: "on", False: "off", None: "not reported"}[self.corrected],
            **({COVERAGE: covered} if self.corrected and (covered := _covered(self.coverage)) else {}),
        }


def _covered(coverage: Coverage) -> str:
    band = " to ".join(format_quantity(f, "Hz", 9) for f in coverage.band or ())
    words = (
        band and band + " (the sweep that it was found with)" * coverage.band_assumed,
        coverage.ports and f"{plural('port', len(coverage.ports))} {', '.join(map(str, coverage.ports))}",
        coverage.only and f"{coverage.only} only",
        coverage.interpolated and "interpolated",
        coverage.extrapolated and "extrapolated",
    )
    return "; ".join(word for word in words if isinstance(word, str) and word)


def describe(identity: Identity) -> str:
    serial = f", serial number {identity.serial}" if identity.serial else ""
    return f"{identity.maker} {identity.model}{serial}".strip()


@dataclass(frozen=True)
class RecordedSweep:
    time: float  # when it began
    pass_number: int
    kind: Kind
    step: str
    take: int  # which repeat of the step, or which drift check of the pass, from 1
    seconds: float
    ports: tuple[int, ...]  # the VNA's, rising
    parameters: tuple[Parameter, ...]
    positions: Mapping[str, Mapping[str, str]]
    values: NDArray[np.complex128]  # (frequency, parameter), as the VNA gave them
    setup: int = 0  # these two are given by the record
    id: int = 0

    def matrix(self) -> NDArray[np.complex128]:
        """Shaped (frequency, port, port), with zero for what `parameters` leaves out."""
        s = np.zeros((len(self.values), len(self.ports), len(self.ports)), dtype=complex)
        for column, (receiving, driving) in enumerate(self.parameters):
            s[:, self.ports.index(receiving), self.ports.index(driving)] = self.values[:, column]
        return s


@dataclass(frozen=True)
class Event:
    time: float
    pass_number: int
    kind: str
    message: str
    id: int


@dataclass(frozen=True)
class Reading:
    """Values that a script attached."""

    time: float
    pass_number: int
    step: str  # empty between passes
    hook: str
    values: Mapping[str, Any]

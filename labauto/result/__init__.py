"""An estimate, with everything that says how far to trust it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
import skrf as rf
from numpy.typing import NDArray

from ..core.fitting.draws import Packed, unpack
from ..core.model.parameters import entry_index
from ..findings import Finding, worst
from ..messages import ASSUMPTIONS, Ambiguity, Worded, ambiguities, sentences, word
from .bands import Band, bands, verdict_word
from .verdict import judge


@dataclass(frozen=True)
class Result:
    """Uncertainties are rms complex errors, shaped like the network's `s`; NaN means unknown.

    A circle of 1.73 times the uncertainty holds the true value with 95 % probability.
    """

    name: str
    method: str
    dut: rf.Network
    uncertainty: NDArray[np.float64]
    parts: Mapping[str, rf.Network] = field(default_factory=dict)
    """The `unknown` parts."""
    part_uncertainty: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    budget: Mapping[str, float | None] = field(default_factory=dict)
    """Each source of error, and its rms share of the DUT's uncertainty. None: unknown, so not included."""
    noise_source: Literal["stated", "repeats", "residuals", "unknown"] = "unknown"
    free_signs: list[list[int]] = field(default_factory=list)
    """Groups of ports whose polarity can flip together unseen. Port 1's group is never listed."""
    part_free_signs: Mapping[str, list[list[int]]] = field(default_factory=dict)
    """The same for each `unknown` part."""
    ambiguities: list[Ambiguity] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    """Choices that the sweeps left open, and that a hint, `stronger` or passivity made. One sentence each."""
    suspect_steps: list[str] = field(default_factory=list)
    """Steps that disagree with the rest, and were left out."""
    warnings: list[str] = field(default_factory=list)
    flags: Mapping[str, NDArray[np.bool_]] = field(default_factory=dict)
    """Masks over frequency: `ill_conditioned`, `unsolved` (no fit explains the sweeps there), `misfit`."""
    residuals: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    """For each step, the rms distance of its sweep from the fit, over frequency."""
    expected_residual: NDArray[np.float64] | None = None
    """What the known errors would give, over frequency."""
    redundancy: int = 0
    """Measured values beyond the unknowns. At 0, no wrong step can show."""
    misfit: float | None = None
    """Residuals over what the stated errors allow, about 1 if all is well. None if nothing can be compared."""
    drift: list[float] = field(default_factory=list)
    """Rms change of each drift-check sweep from the first."""
    reciprocal: bool = False
    active: bool = False
    simulated: bool = False
    """The sweeps came from `--simulate`."""
    events: list[str] = field(default_factory=list)
    """Faults, retries and resumptions of the run, one line each."""
    provenance: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """Section, then label, then text: what was measured, with what, and when."""
    raised: Sequence[Finding] = ()
    """The findings that came up while it was made. Read `findings`, which has them all."""
    budget_by_frequency: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    """The shares of `budget` over frequency."""
    draws: Mapping[str, Packed] = field(default_factory=dict)
    """For `dut` and each part, what `error_draws` unpacks."""
    names: list[str] = field(default_factory=list)
    """Of the device's ports, if the sequence gave any."""
    scatter: NDArray[np.float64] | None = None
    """For the trend of a series: the part of `uncertainty` that differs from pass to pass. It is not saved."""

    def error_draws(self, part: str | None = None) -> NDArray[np.complex128] | None:
        """Joint draws of the error of the device or a part, shaped (draw, frequency, port, port), if any are kept.

        Any function of `s + draw` scatters about as its true error does, correlations included.
        """
        if (packed := self.draws.get(part or "dut")) is None:
            return None
        rms = self.part_uncertainty[part] if part else self.uncertainty
        index = entry_index(rms.shape[-1], reciprocal=packed.shape[1] < rms[0].size)
        return np.moveaxis(unpack(packed[:, index], rms**2), -1, 0)

    @cached_property
    def bands(self) -> list[Band]:
        """The verdict by stretch of frequency."""
        return bands(self.findings, self.dut.f)

    @cached_property
    def findings(self) -> list[Worded]:
        """The worst first, each with `code`, `severity`, `message` and `facts`."""
        return judge(self)

    @cached_property
    def verdict(self) -> str:
        """From best to worst: `trusted`, `optimistic`, `limited`, `unchecked`, `doubtful` or `unusable`."""
        return verdict_word(worst(self.findings))


def with_findings(result: Result, findings: Iterable[Finding]) -> Result:
    """With these too, in every field that puts them into words."""
    new = [word(finding) for finding in dict.fromkeys(findings) if finding not in result.raised]
    return replace(
        result,
        raised=(*result.raised, *new),
        warnings=list(dict.fromkeys([*result.warnings, *sentences(new)])),
        ambiguities=[*result.ambiguities, *ambiguities(new)],
        assumptions=[*result.assumptions, *(finding.detail for finding in new if finding.code in ASSUMPTIONS)],
    )

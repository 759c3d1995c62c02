"""`--band`: the sweeps cut down to some of their frequencies."""

import math
from collections.abc import Sequence as Items
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
import skrf as rf

from labauto_sequences import InputError
from labauto_sequences.units import format_quantity, parse_quantity

from ..core.arrays import Mask, Real
from ..files.grids import as_network, describe_grid, same_grid
from ..inputs import Inputs
from ..result import Result
from . import estimate_inputs

GivenBand: TypeAlias = str | Items[float | str | None]

_ROUNDING = 1.2e-7  # of a frequency in single precision, as some VNAs send it
_EXAMPLE = "Write the band as 1GHz:10GHz, or with an open end as :10GHz"


def _end(given: float | str | None, default: float) -> float:
    if given is None or given == default or (isinstance(given, str) and not given.strip()):
        return default
    frequency = parse_quantity(given.strip() if isinstance(given, str) else given, "Hz")
    if frequency < 0:
        raise ValueError(f"'{given}' is negative. {_EXAMPLE}")
    if frequency and isinstance(given, str) and not given.strip()[-1].isalpha():
        raise ValueError(f"'{given.strip()}' has no unit. Give each end its own, as in 1GHz:10GHz")
    return frequency


@dataclass(frozen=True)
class BandLimits:
    """Both ends belong to it."""

    start: float
    stop: float

    @classmethod
    def parse(cls, given: GivenBand | None) -> Self | None:
        if given is None:
            return None
        ends = given.split(":") if isinstance(given, str) else list(given) if np.iterable(given) else []
        try:
            if len(ends) != 2:
                raise ValueError(f"{given!r} is not a start and a stop. {_EXAMPLE}")
            band = cls(_end(ends[0], 0.0), _end(ends[1], math.inf))
            if all(end is None or not str(end).strip() for end in ends):
                raise ValueError(f"it has neither a start nor a stop. {_EXAMPLE}")
            if band.start > band.stop:
                raise ValueError(f"{band} runs backwards. Put the lower frequency first, and check the units")
        except ValueError as error:
            raise InputError(f"--band: {error}.") from None
        return band

    def __str__(self) -> str:
        start, stop = (format_quantity(f, "Hz", 10) if f < math.inf else "" for f in (self.start, self.stop))
        return f"from {start} up" if not stop else f"{start} to {stop}" if self.start else f"up to {stop}"

    def holds(self, frequency: Real) -> Mask:
        slack = np.minimum(_ROUNDING * frequency, np.diff(frequency).min(initial=np.inf) / 4)
        return (frequency + slack >= self.start) & (frequency - slack <= self.stop)


def _sweep_paths(inputs: Inputs) -> list[str]:
    sequence = inputs.sequence
    paths = [path for step in (*sequence.steps, *sequence.calibration) for path in step.file]
    paths += [path for step in sequence.calibration for path in step.switch_terms or ()]
    return [*paths, *(sequence.drift.files if sequence.drift else ())]


def _cut(network: rf.Network, kept: Mask) -> rf.Network:
    cut = as_network(network.f[kept], network.s[kept], network.z0[kept], network.name)
    cut.s_def, cut.comments = network.s_def, network.comments
    return cut


def estimate_in_band(inputs: Inputs, method: str, band: BandLimits | None) -> Result:
    """Part files stay whole, so that they are interpolated at the ends of the band as they are within it."""
    if band is None or not (paths := _sweep_paths(inputs)):
        return estimate_inputs(inputs, method)
    networks, first = dict(inputs.networks), inputs.networks[paths[0]].f
    for path in dict.fromkeys(paths):
        own = networks[path].f
        kept = band.holds(first if same_grid(own, first) else own)  # lest rounding put an end point on either side
        if not kept.any():
            raise InputError(
                f"--band: the band ({band}) holds no point of {path}, which has {describe_grid(own)}. "
                "Give one that does, and check the units."
            )
        networks[path] = _cut(networks[path], kept)
    result = estimate_inputs(replace(inputs, networks=networks), method)
    said = {"Band": f"only {band}, as asked for. The sweeps have {describe_grid(first)}"}
    return replace(result, provenance={**result.provenance, "Estimate": {**result.provenance["Estimate"], **said}})

"""Where sweeps go beyond the VNA's own calibration. The same judgement serves before a run and in its result."""

from collections.abc import Iterable, Iterator

import numpy as np

from labauto_drivers.protocols import Coverage

from ..core.arrays import Mask, Real, located
from ..files.coverage_comment import Correction, stated_correction
from ..findings import Finding, Severity, in_places, warning
from ..inputs import Inputs

_ROUNDING = 2e-7  # of a frequency in single precision, as some VNAs send it


def coverage_findings(corrections: Iterable[Correction], frequency: Real) -> Iterator[Finding]:
    sweeps = list(dict.fromkeys(corrections))
    for covers in dict.fromkeys(sweep.covers for sweep in sweeps):
        measured = {parameter for sweep in sweeps if sweep.covers == covers for parameter in sweep.measured}
        used = {port for parameter in measured for port in parameter}
        lacking = set() if covers.ports is None else used - set(covers.ports)
        if lacking:
            yield Finding("calibration-lacks-ports", Severity.DOUBTFUL, {"ports": sorted(lacking), "has": covers.ports})
        kinds = {"reflection" if i == j else "transmission" for i, j in measured if not lacking & {i, j}}
        for kind in kinds - {covers.only} if covers.only else ():
            yield Finding("calibration-partial", Severity.DOUBTFUL, {"only": covers.only, "lacks": kind})
        if (beyond := _beyond(covers, frequency)).any():
            band = covers.band if _outside(covers, frequency).any() else None
            where = located(beyond, frequency)
            yield in_places("calibration-beyond-band", Severity.DOUBTFUL, where, band=band, assumed=covers.band_assumed)
        if covers.interpolated and not beyond.all():
            yield warning("calibration-interpolated")


def stated_corrections(inputs: Inputs) -> Iterator[Correction]:
    """Those of the steps' files. A calibration on the host is taken at the very points, and replaces the VNA's."""
    for step in () if inputs.sequence.calibration else inputs.sequence.steps:
        yield from filter(None, (stated_correction(inputs.networks[path], path) for path in step.file))


def _outside(covers: Coverage, frequency: Real) -> Mask:
    low, high = covers.band or (0.0, np.inf)
    slack = np.maximum(1.0, _ROUNDING * frequency)
    return (frequency + slack < low) | (frequency - slack > high)


def _beyond(covers: Coverage, frequency: Real) -> Mask:
    """What the VNA says of this very sweep outweighs a band that is only assumed."""
    outside = _outside(covers, frequency)
    if covers.band and not covers.band_assumed:
        return outside
    if covers.extrapolated:
        return outside if outside.any() else ~outside
    return outside & (covers.extrapolated is None and covers.interpolated is not False)

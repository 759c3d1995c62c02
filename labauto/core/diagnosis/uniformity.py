"""Whether a device that is declared a uniform line is one. Two sweeps have no spare values, but the band has."""

from dataclasses import replace

import numpy as np

from ...findings import Finding, Severity
from ..arrays import Complex, Real
from ..rf.line_fit import fit_line


def find_nonuniformity(s: Complex, variance: Real, frequency: Real) -> list[Finding]:
    at = frequency > 0
    found = fit_line(s[at], frequency[at], np.sqrt(variance[at].mean(axis=(1, 2))))[1]
    # A line that is too short for the noise has no L and C to judge by, though its S is sound.
    unlike = (finding for finding in found if finding.code == "line-not-uniform" and "scattered" not in finding.facts)
    return [replace(finding, severity=Severity.DOUBTFUL) for finding in unlike]

"""The whole uncertainty of a fit: that of the known errors, and what misfit, rivals and smoothing do to it."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complex, Real, power
from ..fitting import draws
from ..model.errors import NOISE
from ..model.experiment import DUT
from ..search.solver import Fit

MISFIT = "misfit"
RIVALS = "rival solutions"
CLOSED_FORM = "closed form's distance from the best fit"


@dataclass(frozen=True)
class Budget:
    x: Complex
    variance: Real  # (frequency, unknown parameter); NaN stands for unknown
    shares: dict[str, Real]  # each source's mean variance over the DUT's values
    draws: draws.Packed
    smoothing: dict[str, float]


def _smoothed(fit: Fit, variance: Real) -> tuple[Complex, dict[str, float]]:
    """`variance` follows, in place."""
    wanted = {name: unknown.smooth for name, unknown in fit.band.experiment.unknowns.items() if unknown.smooth}
    if not wanted:
        return fit.x, {}
    from ..smoothing.whittaker import smooth_segments  # SciPy's solvers are slow to import

    x, strengths = fit.x.copy(), {}
    for name, strength in wanted.items():
        span = fit.band.layout.span[name]
        noise = fit.assessment.noise_variance[:, span] * fit.misfit.factor[:, None]
        before = x[:, span].copy()
        x[:, span], after, strengths[name] = smooth_segments(
            before, noise, fit.band.experiment.frequency, strength, fit.band.noise_known
        )
        # Only noise averages away. Errors of parts and connections are smooth already.
        variance[:, span] += after - noise if fit.band.noise_known else power(x[:, span] - before)
    return x, strengths


def total(fit: Fit, offset: Complex | None) -> Budget:
    """`offset` is a closed form's distance from the fit. That is the best that the data allow, so it is known error."""
    found, dut = fit.assessment, fit.band.layout.index[DUT].ravel()
    variance, shares = found.variance.copy(), dict(found.shares)
    if not fit.band.noise_known:
        rest = variance - found.noise_variance
        variance, shares[NOISE] = np.where(rest > 1e-9 * variance, rest, np.nan), np.full(len(rest), np.nan)
    added = {MISFIT: (fit.misfit.factor - 1) * variance[:, dut].mean(axis=1)}
    variance *= fit.misfit.factor[:, None]
    for number, (source, shift) in enumerate({RIVALS: fit.doubt, CLOSED_FORM: offset}.items()):
        if shift is not None:
            draws.add_shift(found.draws, variance, shift, number)
            variance += power(shift)
            added[source] = power(shift[:, dut]).mean(axis=1)
    x, strengths = _smoothed(fit, variance)
    shares |= {source: values for source, values in added.items() if (values > 0).any()}
    return Budget(x, variance, shares, found.draws, strengths)

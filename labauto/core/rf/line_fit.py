"""A uniform line's series impedance and shunt admittance over the band, and whether the device is such a line.

At a resonance S says nothing of a mode's impedance, and near one it magnifies every error. So the values at each
frequency are weighed by how well S gives them, and joined by a spline with a knot for each octave and each half wave.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...findings import Finding, Severity, warning
from ..arrays import Complex, Mask, Real, complex_normal, located, power, symmetric
from ..statistics import running_mean
from ..threads import one_blas_thread
from .line_modes import Modes, Phases, eigen, follow, line_s, nearest

_TURN = 2 * np.pi
_PROBES, _PROBE = 8, 1e-4  # small changes of S, which show how much each point magnifies an error
_USUAL_NOISE = 1e-3  # where the sweep has too few points to show its own
_LASTING = 2e-3  # what even a good calibration leaves, which no scatter shows
_ROUGH, _USELESS = 0.005, 0.2  # the relative rms error of L or C that is worth a warning, and that leaves no value
_MISS, _GROSS_MISS = 0.01, 0.1  # rms distance of S from the line's, beyond its errors
_RISE, _GROSS_RISE = 0.03, 0.25  # of L or C with frequency. Loss only ever makes them fall
_INVERTED, _GROSSLY_INVERTED = -0.01, -0.05  # coupling factors, which a common return makes positive


@dataclass(frozen=True)
class _Spline:
    """Weighted least squares, as two factors of a linear map."""

    basis: Real  # (frequency, knot)
    gain: Real  # (knot, frequency)
    error: Real  # rms, of one entry of the result

    def __call__(self, values: Complex) -> Complex:
        flat = np.where(np.isfinite(values), values, 0).reshape(len(values), -1)
        return (self.basis @ (self.gain @ flat.view(float))).view(complex).reshape(values.shape)


def _basis(place: Real) -> Real:
    """Cubic B-splines with evenly spaced knots, about 1 apart. Those that reach no point are left out."""
    place = (place - place[0]) / np.ptp(place) * np.ceil(np.ptp(place))
    apart = np.abs(place[:, None] - np.unique(np.floor(place)[:, None] + np.arange(-1, 3)))
    return np.asarray((2 - apart).clip(0) ** 3 - 4 * (1 - apart).clip(0) ** 3)


def _spline(basis: Real, values: Complex, magnified: Real, unit: float) -> _Spline:
    """`magnified` is each point's variance but for one factor, which the residuals give. Until they do it is `unit`."""
    usable, level = np.isfinite(magnified) & np.isfinite(values).all(axis=(1, 2)), unit
    variance = magnified = np.where(usable, magnified, np.inf)
    for _ in range(4):
        weighted = basis / np.sqrt(variance)[:, None]
        scale = ((basis > 0) / np.sqrt(variance)[:, None]).max(axis=0)
        scale[scale == 0] = 1
        gain = np.linalg.pinv(weighted / scale, rcond=1e-9) / scale[:, None] / np.sqrt(variance)
        spline = _Spline(basis, gain, variance)
        spare = 1 - np.einsum("fk,kf->f", basis, gain)
        misfit = np.where(usable & (spare > 0.2), power(values - spline(values)).mean(axis=(1, 2)), np.nan)
        misfit /= magnified * spare
        if np.isfinite(misfit).sum() > 4:
            level = 1.4 * float(np.nanmedian(misfit)) + 1e-16
        used, variance = variance, magnified * np.fmax(1, running_mean(misfit, 3) / (3 * level))
    covariance = (gain * np.where(usable, used, 0)) @ gain.T
    error = np.sqrt(level * np.abs(((basis @ covariance) * basis).sum(axis=1)))
    # Away from every usable point the spline has no value, however small its variance.
    return _Spline(basis, gain, np.where(np.abs(basis @ gain.sum(axis=1) - 1) < 1e-4, error, np.inf))


def _pointwise(s: Complex, expected: Complex, frequency: Real) -> list[Complex]:
    """Z and Y over ω, with the turns of phase that lie nearest to the `expected` Θ."""
    modes = Modes.of(s)
    both = modes.immittances(nearest(modes.theta, modes.seen(expected), _TURN))
    return [values / (_TURN * frequency[:, None, None]) for values in both]


@dataclass(frozen=True)
class LineFit:
    frequency: Real  # above 0 Hz
    expected: Complex
    splines: list[_Spline]
    error: Real  # relative rms error of L or C, from the scatter of the points; NaN where there is no value
    leverage: Real  # their relative error for a unit error of S that does not average out

    def immittances(self, s: Complex) -> list[Complex]:
        """Z and Y of the whole length, for the S that was fitted or one near it."""
        with np.errstate(all="ignore"):
            omega = np.where(np.isnan(self.error), np.nan, _TURN * self.frequency)[:, None, None]
            rough = _pointwise(s, self.expected, self.frequency)
            return [spline(values) * omega for spline, values in zip(self.splines, rough, strict=True)]

    @one_blas_thread()
    def parameters(self, s: Complex, z0: float, length: float = 1.0) -> dict[str, np.ndarray]:
        """R, L, G, C and Zc in SI units, for S at the reference `z0`."""
        series, shunt = self.immittances(s)
        z, y, omega = series * z0 / length, shunt / z0 / length, _TURN * self.frequency[:, None, None]
        with np.errstate(all="ignore"):
            squares, shapes, duals = eigen(z @ y)
            impedance = symmetric(shapes / (1j * np.sqrt(-squares))[:, None] @ duals @ z)
        return {"R": z.real, "L": z.imag / omega, "G": y.real, "C": y.imag / omega, "Zc": impedance}


def _diagonal(matrices: Complex) -> Real:
    return np.asarray(np.einsum("fii->f", matrices.imag) / matrices.shape[-1])


def _fit(s: Complex, frequency: Real, rms: Real, modes: Modes, phases: Phases) -> LineFit:
    expected = modes.matrix(phases.theta)
    delay = np.median((np.abs(phases.theta.imag).max(axis=1) / frequency)[phases.sure])
    basis = _basis(np.log2(frequency) + delay * frequency / np.pi)
    rough, rng = _pointwise(s, expected, frequency), np.random.default_rng(0)
    size = np.where(rms > 0, rms, _PROBE)[:, None, None]
    moved = [_pointwise(s + size * complex_normal(rng, *s.shape[1:]), expected, frequency) for _ in range(_PROBES)]
    splines, errors, leverages = [], [], []
    for k, values in enumerate(rough):
        variance = np.mean([power(other[k] - values).mean(axis=(1, 2)) for other in moved], axis=0)
        unit = 1.0 if (rms > 0).any() else (_USUAL_NOISE / _PROBE) ** 2
        splines.append(_spline(basis, values, np.where(phases.sure, variance, np.inf), unit))
        typical = 2**0.5 * np.abs(_diagonal(splines[-1](values)))
        errors.append(splines[-1].error / typical)
        leverages.append(np.sqrt(variance) / size[:, 0, 0] / typical)
    error = np.where(phases.reached & (np.maximum(*errors) < _USELESS), np.maximum(*errors), np.nan)
    return LineFit(frequency, expected, splines, error, np.nan_to_num(np.maximum(*leverages), nan=1e9))


def _beyond_noise(miss: Complex, rms: Real) -> Real:
    """The rms size of a difference in S at each frequency, or zero where the errors explain it."""
    size = np.sqrt(power(miss).mean(axis=(1, 2)))
    steps = np.sqrt(power(np.diff(miss, 2, axis=0)).mean(axis=(1, 2)) / 6)
    noise = np.median(steps[np.isfinite(steps)]) if np.isfinite(steps).any() else 0.0
    return np.where(size > 3 * np.fmax(rms, min(noise, _MISS)), size, 0.0)


def _rise(matrices: Real, slack: Real) -> float:
    """The most that L or C rises with frequency beyond its errors: for one wire, or two in either mode."""
    own = np.einsum("fii->fi", matrices)
    mean = (own[:, :, None] + own[:, None]) / 2
    values, margin = (
        np.stack([mean + matrices, mean - matrices], axis=1),
        2 * slack[:, None, None, None] * mean[:, None],
    )
    gained = values - margin - np.minimum.accumulate(values + margin)
    return float((gained / np.median(mean + np.abs(matrices), axis=0)).max())


def _faults(fit: LineFit, s: Complex, rms: Real) -> Iterator[Finding]:
    series, shunt = fit.immittances(s)
    known = np.isfinite(fit.error)
    inductance, capacitance = (matrices[known].imag / fit.frequency[known, None, None] for matrices in (series, shunt))
    for matrices in (inductance, capacitance):
        values = np.linalg.eigvalsh(matrices)
        if np.median(values[:, 0] + 4 * fit.error[known] * np.abs(values.mean(axis=1))) <= 0:
            yield Finding("line-not-uniform", Severity.UNUSABLE, {"negative": True})
            return
    slack = (4 * fit.error + 3 * np.fmax(rms, _LASTING) * fit.leverage)[known]
    miss = float(np.quantile(_beyond_noise(line_s(series, shunt) - s, rms)[known], 0.8))
    rise = max(_rise(inductance, slack), _rise(capacitance, slack))
    if miss > _MISS or rise > _RISE:
        severity = Severity.UNUSABLE if miss > _GROSS_MISS or rise > _GROSS_RISE else Severity.DOUBTFUL
        yield Finding("line-not-uniform", severity, {"miss": miss * (miss > _MISS), "rise": rise * (rise > _RISE)})
    own = np.sqrt(np.abs(np.einsum("fii->fi", inductance)))
    coupling = inductance / own[:, :, None] / own[:, None]
    # At its clearest point, or on the whole.
    coupling = np.fmin(
        (coupling + slack[:, None, None]).min(axis=0), np.median(coupling, axis=0) + np.median(slack) / 2
    )
    if coupling.min() < _INVERTED:
        wires = sorted(int(k) + 1 for k in np.unravel_index(coupling.argmin(), coupling.shape))
        severity = Severity.UNUSABLE if coupling.min() < _GROSSLY_INVERTED else Severity.LIMITED
        yield Finding("line-wire-inverted", severity, {"wires": wires})


@one_blas_thread()
def fit_line(s: Complex, frequency: Real, rms: Real | None = None) -> tuple[LineFit | None, list[Finding]]:
    """`rms` is the error of S at each frequency, if that is known. There is no fit if a finding is `UNUSABLE`."""
    if len(s) < 3:
        return None, [Finding("line-phase-unknown", Severity.UNUSABLE)]
    rms = np.zeros(len(s)) if rms is None else np.nan_to_num(rms)
    with np.errstate(all="ignore"):
        modes = Modes.of(s)
        unlike = _beyond_noise(modes.flipped(np.ones(modes.theta.shape)) - s, rms)
        if (apart := float(np.quantile(unlike, 0.8))) > _GROSS_MISS:
            return None, [Finding("line-not-uniform", Severity.UNUSABLE, {"ends": apart})]
        phases = follow(modes, frequency, _TURN)
        if phases.sure.sum() < 3:
            offset = 0.0 if phases.sure.any() else round(np.degrees(phases.offset))
            return None, [Finding("line-phase-unknown", Severity.UNUSABLE, {"offset": offset})]
        fit = _fit(s, frequency, rms, modes, phases)
        missing: Mask = np.isnan(fit.error)
        if missing.all():
            return None, [Finding("line-not-uniform", Severity.UNUSABLE, {"scattered": True})]
        found = list(_faults(fit, s, rms))
    if any(finding.severity == Severity.UNUSABLE for finding in found):
        return None, found
    if missing.any():
        found.append(warning("line-values-missing", where=located(missing, frequency)))
    if (rough := fit.error > _ROUGH).any():
        found.append(warning("line-values-rough", where=located(rough, frequency), most=fit.error[rough].max()))
    return fit, found

"""The modes of a uniform multiconductor line, and their phase counted from 0 Hz.

Such a line has S = [[A, B], [B, A]], and the chain matrix [[cosh Θ, sinh Θ·Zc], [Zc⁻¹·sinh Θ, cosh Θᵀ]], where
Θ² = Z·Y for the whole length. Impedances are in units of the reference. No mode is ever given a number: Θ is followed
as a matrix, so modes may cross, or have one speed and no shape of their own.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Complex, Indices, Mask, Real, end_for_end, inverse, symmetric, transpose
from ..segments import segments

_DISPERSION = 0.02  # the most that a mode's delay is taken to change while the frequency grows e-fold
_STRIDE = 0.15  # the most, as a share of the frequency, for which one forecast of Θ serves
_FEW = 7  # points, whose median is proof against a resonance among them


def eigen(matrix: Complex) -> tuple[Complex, Complex, Complex]:
    """Values, vectors, and the vectors' inverse. The values are NaN where the matrix is not finite."""
    finite = np.asarray(np.isfinite(matrix).all(axis=(-1, -2)))
    values, vectors = np.linalg.eig(np.where(finite[..., None, None], matrix, 0j))
    return np.where(finite[..., None], values, np.nan), vectors.astype(complex), inverse(vectors.astype(complex))


def from_chain(a: Complex, b: Complex, c: Complex) -> Complex:
    """S of the chain matrix [[a, b], [c, aᵀ]]."""
    half = inverse(a + b + c + transpose(a))
    near, far = (a + b - c - transpose(a)) @ half, 2 * half
    return np.block([[near, far], [far, near]])


def line_s(series: Complex, shunt: Complex) -> Complex:
    """S of the line with this impedance and admittance in all."""
    squares, shapes, duals = eigen(series @ shunt)
    theta = np.sqrt(squares)[..., None, :]
    ratio = shapes * np.sinc(1j * theta / np.pi) @ duals
    return from_chain(shapes * np.cosh(theta) @ duals, ratio @ series, shunt @ ratio)


@dataclass(frozen=True)
class Modes:
    """Of the nearest S that is reciprocal and the same from both ends."""

    theta: Complex  # (frequency, mode): γ·length, but for whole turns
    shapes: Complex  # each mode's voltages, as a column
    duals: Complex  # the inverse of `shapes`
    chain: tuple[Complex, Complex, Complex]

    @classmethod
    def of(cls, s: Complex) -> Self:
        n = s.shape[-1] // 2
        s = symmetric(s + end_for_end(s)) / 2
        plus, minus, far = np.eye(n) + s[:, :n, :n], np.eye(n) - s[:, :n, :n], s[:, n:, :n]
        back = inverse(far)
        a, b, c = (plus @ back @ minus + far) / 2, (plus @ back @ plus - far) / 2, (minus @ back @ minus - far) / 2
        cosh, shapes, duals = eigen(a)
        theta = np.arccosh(cosh)
        # The forward wave is the one that carries power forward. Its loss is too small to tell it by.
        flow = np.einsum("fim,fij,fjm->fm", shapes.conj(), c, shapes)
        flow += np.einsum("fmi,fij,fmj->fm", duals, b, duals.conj())
        return cls(np.where((flow * np.sinh(theta).conj()).real < 0, -theta, theta), shapes, duals, (a, b, c))

    def matrix(self, values: Complex, at: Indices | slice = slice(None)) -> Complex:
        """The matrix that multiplies each mode by its value."""
        return self.shapes[at] * values[:, None, :] @ self.duals[at]

    def seen(self, matrix: Complex, at: Indices | slice = slice(None)) -> Complex:
        """What a matrix multiplies each mode by."""
        return np.diagonal(self.duals[at] @ matrix @ self.shapes[at], axis1=1, axis2=2)

    def flipped(self, signs: Real) -> Complex:
        """S with each mode's transmission times its sign. Open and shorted, it reflects the same."""
        (a, b, c), flip = self.chain, self.matrix(signs.astype(complex))
        return from_chain(flip @ a, flip @ b, c @ flip)

    def immittances(self, theta: Complex) -> tuple[Complex, Complex]:
        """Z and Y of the whole length, given `self.theta` with its turns."""
        ratio = self.matrix(1 / np.sinc(1j * theta / np.pi))
        return symmetric(ratio @ self.chain[1]), symmetric(self.chain[2] @ ratio)


def nearest(theta: Complex, expected: Complex, period: float) -> Complex:
    """With as many periods of phase added as bring it nearest."""
    return theta + 1j * period * np.round((expected - theta).imag / period)


def with_signs_of(s: Complex, target: Complex) -> Complex:
    """S with each mode's transmission given the sign that it has in `target`."""
    with np.errstate(all="ignore"):
        own, other = Modes.of(s), Modes.of(target)
        agreement = own.seen(other.matrix(np.exp(-1j * other.theta.imag))) * np.exp(1j * own.theta.imag)
        turned = own.flipped(np.where(agreement.real < 0, -1.0, 1.0))
    return np.where(np.isfinite(turned), turned, s)


@dataclass(frozen=True)
class Phases:
    theta: Complex  # (frequency, mode), with its turns
    sure: Mask  # where the count is beyond doubt
    reached: Mask  # where it would be, had the values there been a line's
    offset: float  # radians from the worst mode's phase at 0 Hz to a whole period; 0 if the band cannot tell


def _median(values: Complex) -> Complex:
    return np.asarray(np.median(values.real, axis=0) + 1j * np.median(values.imag, axis=0))


def _size(matrices: Complex) -> Real:
    """The largest phase among the modes of each."""
    return np.asarray(np.abs(eigen(matrices)[0].imag).max(axis=-1))


def _group_delay(modes: Modes, at: Indices, f: Real, period: float) -> tuple[Complex, float]:
    """dΘ/df and its doubt: from neighbouring points first, and then from points ever further apart."""
    power = 2 * np.pi / period
    ahead, back = (modes.matrix(np.exp(sign * 1j * power * modes.theta[at].imag), at) for sign in (1, -1))
    slope, lag = None, 1
    while True:
        steps, shapes, duals = eigen(ahead[lag:] @ back[:-lag])
        apart = (f[lag:] - f[:-lag])[:, None]
        # A delay is positive, so the first guess leans that way.
        expected = np.array(0.25j * period) if slope is None else np.einsum("fii->fi", duals @ slope @ shapes) * apart
        slopes = shapes * (nearest(1j * np.angle(steps) / power, expected, period) / apart)[:, None] @ duals
        slope = _median(np.nan_to_num(slopes))
        if lag >= len(f) // 2:
            return slope, float(np.median(np.nan_to_num(_size(slopes - slope), nan=np.inf)))
        lag = min(2 * lag, len(f) // 2)


def follow(modes: Modes, frequency: Real, period: float) -> Phases:
    """Count each mode's periods of phase: 2π, or π if its sign is open.

    The slope of the lowest octave leads back to 0 Hz, where a line's phase is zero. From there up, Θ is forecast to
    grow in proportion to frequency.
    """
    theta, (sure, reached) = modes.theta.copy(), np.zeros((2, len(frequency)), dtype=bool)
    good = np.flatnonzero(np.isfinite(theta).all(axis=1) & np.isfinite(modes.duals).all(axis=(1, 2)) & (frequency > 0))
    if len(good) < 3:
        return Phases(theta, sure, reached, 0.0)
    f, limit = frequency[good], period / 4
    end = max(3, min(segments(frequency, good)[0].stop, max(_FEW, int(np.searchsorted(f, 2 * f[0])))))
    slope, scatter = _group_delay(modes, good[:end], f[:end], period)
    first, offset, rooted, base, known = 0, 0.0, False, f[0] / np.e, np.zeros(0, dtype=np.intp)
    while first < len(good):
        at, here = good[first:end], f[first:end]
        expected = modes.seen(slope * here[:, None, None], at)
        theta[at] = nearest(theta[at], expected, period)
        miss = np.abs((theta[at] - expected).imag).max(axis=1)
        # The lowest octave is judged as a whole, by its start, since its own slope carries the count through it.
        span = here if first else np.full(len(here), f[0])
        doubt = span * (2 * scatter + _DISPERSION * _size(slope) * np.log(span / base))
        if not first:
            offset = float(np.median(miss)) if doubt[0] < limit else 0.0
            rooted = bool(doubt[0] < limit and offset < limit / 2)
        reached[at] = (doubt < limit) & (rooted or not first)
        sure[at] = reached[at] & (miss < limit) & rooted
        # A count that has no root is still kept the same along the band.
        known = np.r_[known, at[(miss < limit) & (doubt < limit) | (not rooted)]][-max(_FEW, len(at)) :]
        if len(known):
            slopes = modes.matrix(1j * theta[known].imag, known) / frequency[known, None, None]
            slope, base = _median(slopes), float(np.median(frequency[known]))
            scatter = float(np.median(_size(slopes - slope))) / len(known) ** 0.5
        after = f[min(end, len(f) - 1)]
        stride = np.fmin(_STRIDE, limit / (4 * _DISPERSION * _size(slope) * after))
        first, end = end, max(end + 1, int(np.searchsorted(f, (1 + stride) * after)))
    return Phases(theta, sure, reached, offset)


def physical_root(s: Complex, frequency: Real) -> tuple[Complex, Mask]:
    """S with each mode's transmission continuous, and tending to +1 at 0 Hz. And where that is beyond doubt."""
    with np.errstate(all="ignore"):
        modes = Modes.of(s)
        phases = follow(modes, frequency, np.pi)
        turned = modes.flipped(np.cos((phases.theta - modes.theta).imag).round())
    return np.where(np.isfinite(turned), turned, s), phases.sure

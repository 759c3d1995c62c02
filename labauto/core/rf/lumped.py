"""S-matrices of resistors, cal-kit opens and shorts, and the offset lines in front of them."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Complex, Real


def _fraction(frequency: Real, resistance: float, inductance: Real | float, capacitance: float) -> tuple[Complex, ...]:
    """Numerator and denominator of the impedance of R and L in series, with C across both."""
    jw = 2j * np.pi * frequency.astype(complex)
    branch = resistance + jw * inductance
    return branch, 1 + jw * capacitance * branch


def shunt(frequency: Real, z0: float, resistance: float, inductance: Real | float, capacitance: float) -> Complex:
    top, bottom = _fraction(frequency, resistance, inductance, capacitance)
    return ((top - z0 * bottom) / (top + z0 * bottom))[:, None, None]


def series(frequency: Real, z0: float, resistance: float, inductance: float, capacitance: float) -> Complex:
    top, bottom = _fraction(frequency, resistance, inductance, capacitance)
    reflected = top / (top + 2 * z0 * bottom)
    return _symmetric(reflected, 1 - reflected)


def open_end(frequency: Real, z0: float, capacitance: Real) -> Complex:
    y = 2j * np.pi * frequency.astype(complex) * capacitance * z0
    return ((1 - y) / (1 + y))[:, None, None]


def polynomial(frequency: Real, coefficients: Sequence[float]) -> Real:
    return np.asarray(np.polynomial.polynomial.polyval(frequency, coefficients), dtype=float)


def line(frequency: Real, z0: float, delay: float, loss: float, impedance: float) -> Complex:
    """The cal-kit offset line: skin-effect `loss` in ohm/s at 1 GHz, and lossless `impedance`."""
    skin = loss * np.sqrt(frequency / 1e9)
    omega = 2 * np.pi * frequency
    through = np.exp(-(1 + 1j) * skin * delay / (2 * impedance) - 1j * omega * delay)
    zc = impedance + (1 - 1j) * np.divide(skin, 2 * omega, out=np.zeros_like(skin), where=omega > 0)
    rho = (zc - z0) / (zc + z0)
    loop = 1 - (rho * through) ** 2
    return _symmetric(rho * (1 - through**2) / loop, through * (1 - rho**2) / loop)


def behind(offset: Complex, s: Complex) -> Complex:
    """`s` with the symmetric two-port `offset` in front of each of its ports."""
    reflected, through = offset[:, :1, :1], offset[:, :1, 1:]
    identity = np.eye(s.shape[-1])
    return reflected * identity + through**2 * np.linalg.solve(identity - reflected * s, s)


def _symmetric(reflected: Complex, through: Complex) -> Complex:
    return np.stack([reflected, through, through, reflected], axis=-1).reshape(-1, 2, 2)

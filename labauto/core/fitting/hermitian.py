"""Solving with JᴴJ. Its values span many decades, and it may be singular: all is scaled first, and stays finite."""

import numpy as np

from ..arrays import Complex, Real, inverse

_RIDGE = 1e-15  # for each parameter
_SMALL = 4  # rows of a triangle that is inverted at once


def _scaled(information: Complex) -> tuple[Complex, Real]:
    diagonal = np.einsum("...ii->...i", information).real
    scale = np.maximum(diagonal, 1e-30 * diagonal.max(axis=-1, keepdims=True, initial=0) + 1e-30)[..., None] ** -0.5
    scaled = information * (scale * scale.swapaxes(-1, -2))
    np.einsum("...ii->...i", scaled)[...] = 1 + _RIDGE * scaled.shape[-1]
    return scaled, scale


def covariance(information: Complex) -> Complex:
    scaled, scale = _scaled(information)
    return inverse(scaled) * (scale * scale.swapaxes(-1, -2))


def damped(information: Complex, damping: Real) -> Complex:
    """`damping` runs over frequency."""
    found = information.copy()
    diagonal = np.einsum("...ii->...i", found)
    diagonal += damping.reshape(-1, *[1] * (found.ndim - 2)) + _RIDGE * diagonal
    return found


def inverse_lower(lower: Complex) -> Complex:
    """Of a triangle, in place. By halves, so that most of the work is in products."""
    if (size := lower.shape[-1]) <= _SMALL:
        for k in range(size):
            lower[..., k, k] = pivot = 1 / lower[..., k, k].real
            for column in range(k):
                below = sum(lower[..., k, j] * lower[..., j, column] for j in range(column, k))
                lower[..., k, column] = -pivot * below
        return lower
    first, second = slice(size // 2), slice(size // 2, None)
    inverse_lower(lower[..., first, first])
    inverse_lower(lower[..., second, second])
    lower[..., second, first] = -lower[..., second, second] @ lower[..., second, first] @ lower[..., first, first]
    return lower


def covariance_root(information: Complex) -> Complex:
    """R, such that R Rᴴ is the inverse. NaN where `information` is not finite."""
    scaled, scale = _scaled(information)
    broken = ~np.isfinite(scaled.sum(axis=(-1, -2)) * scale.sum(axis=(-1, -2)))
    scaled[broken], scale[broken] = np.eye(scaled.shape[-1]), np.nan
    try:
        lower = np.asarray(np.linalg.cholesky(scaled), dtype=complex)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(scaled)
        return scale * vectors / np.sqrt(values.clip(_RIDGE * scaled.shape[-1]))[..., None, :]
    lower = inverse_lower(lower)
    lower *= scale.swapaxes(-1, -2)
    return np.conjugate(lower, out=lower).swapaxes(-1, -2)

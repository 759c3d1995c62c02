"""Array types, and batched linear algebra in which one singular matrix spoils no other."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

PASSIVE = 1.01
"""The most gain that, in choosing among solutions, still counts as passive."""


def transpose(a: Complex) -> Complex:
    return np.swapaxes(a, -1, -2)


def symmetric(s: Complex) -> Complex:
    return (s + transpose(s)) / 2


def end_for_end(s: np.ndarray) -> np.ndarray:
    """With the first half of the ports and the second half exchanged."""
    return np.roll(s, s.shape[-1] // 2, axis=(-2, -1))


def adjoint(a: Complex) -> Complex:
    return np.swapaxes(a, -1, -2).conj()


def power(a: Complex) -> Real:
    """|a|², element by element."""
    return a.real**2 + a.imag**2


def solve(a: Complex, b: Complex) -> Complex:
    """a⁻¹ b for stacks of matrices, with NaN where `a` is singular."""
    try:
        return np.linalg.solve(a, b)  # type: ignore[return-value]
    except np.linalg.LinAlgError:
        with np.errstate(all="ignore"):
            singular = ~np.isfinite(np.linalg.slogdet(a)[1])[..., None, None]
        return np.where(singular, np.nan, np.linalg.solve(np.where(singular, np.eye(a.shape[-1]), a), b))


def product(a: Complex, b: Complex) -> Complex:
    """a @ b. For stacks of the smallest matrices, a call of BLAS for each would cost more than the sums."""
    if a.shape[-1] == 1:
        return a * b
    if a.shape[-1] == 2 and a.shape[-2] * b.shape[-1] <= 4:
        found = np.empty(
            (*np.broadcast_shapes(a.shape[:-2], b.shape[:-2]), a.shape[-2], b.shape[-1]), np.result_type(a, b)
        )
        for i, j in np.ndindex(found.shape[-2:]):
            found[..., i, j] = a[..., i, 0] * b[..., 0, j] + a[..., i, 1] * b[..., 1, j]
        return found
    return a @ b


def inverse(a: Complex) -> Complex:
    if a.shape[-1] in (1, 2):
        with np.errstate(all="ignore"):
            if a.shape[-1] == 1:
                return np.where(a == 0, np.nan, 1 / a)
            determinant = a[..., 0, 0] * a[..., 1, 1] - a[..., 0, 1] * a[..., 1, 0]
            over = np.where(determinant == 0, np.nan, 1 / determinant)
            entries = [a[..., 1, 1] * over, -a[..., 0, 1] * over, -a[..., 1, 0] * over, a[..., 0, 0] * over]
        return np.stack(entries, axis=-1).reshape(a.shape)
    return solve(a, np.eye(a.shape[-1], dtype=complex))


def pseudo_inverse(a: Complex) -> Complex:
    """With NaN for each matrix that is not finite."""
    finite = np.isfinite(a).all(axis=(-1, -2), keepdims=True)
    return np.where(finite, np.linalg.pinv(np.where(finite, a, 0)), np.nan)


def largest_gain(s: Complex) -> Real:
    """The largest singular value: at most 1 for a passive network. NaN where `s` is not finite."""
    finite = np.isfinite(s).all(axis=(-1, -2))
    safe = np.where(np.isfinite(s), s, 0)
    return np.where(finite, np.sqrt(np.linalg.eigvalsh(adjoint(safe) @ safe)[..., -1].clip(0)), np.nan)


def take(a: np.ndarray, points: Indices | slice) -> np.ndarray:
    """Chosen frequencies of an array whose first axis may be 1, for "the same at every frequency"."""
    return a if len(a) == 1 else a[points]


def spread(count: int, most: int) -> Indices:
    """At most `most` indices, spread evenly over `range(count)`."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.intp))


def complex_normal(rng: np.random.Generator, *shape: int) -> Complex:
    """Circular Gaussian values of rms 1."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def random_device(rng: np.random.Generator, count: int, ports: int, reciprocal: bool, gain: float = 0.9) -> Complex:
    """`count` random S-matrices whose largest singular value is `gain`."""
    s = complex_normal(rng, count, ports, ports)
    if reciprocal:
        s = s + transpose(s)
    return gain * s / largest_gain(s)[:, None, None]


def runs(mask: Mask) -> list[list[int]]:
    """[first, end) of each stretch of true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()


def located(points: Mask | Indices | slice, frequency: Real) -> dict[str, Any]:
    """Where in the band something holds, as a finding's fact `where`."""
    mask = np.zeros(len(frequency), dtype=bool)
    mask[points] = True
    stretches = [[float(frequency[first]), float(frequency[end - 1])] for first, end in runs(mask)]
    return {"points": int(mask.sum()), "of": len(mask), "stretches": stretches}

"""Joint draws of an estimate's error. They keep its correlations, among values and over frequency, in little room."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..arrays import Complex, Real, complex_normal

Packed = NDArray[np.float16]
"""(frequency, parameter, draw, real and imaginary part), each in units of its parameter's rms uncertainty."""

_VALUES = 2e7  # draws times frequencies times parameters, beyond which fewer draws are kept
_MIXED = 2**14  # errors


def draw_count(points: int, parameters: int) -> int:
    return int(np.clip(_VALUES / (points * parameters), 16, 64))


@lru_cache(maxsize=8)
def sources(count: int, draws: int) -> Complex:
    """(error, draw), of rms 1. Up to `draws` errors are exactly uncorrelated, so a small problem's draws are exact."""
    if not draws:
        return np.zeros((count, 0), dtype=complex)
    if count > _MIXED:  # so many add up to a Gaussian error, whatever each of them is
        return np.concatenate([sources(_MIXED, draws), turns(count - _MIXED, draws, 2)[:, 0]], dtype=np.complex64)
    blocks = np.linalg.qr(complex_normal(np.random.default_rng(0), -(-count // draws), draws, draws))[0]
    return np.sqrt(draws) * blocks.reshape(-1, draws)[:count]


def turns(points: int, draws: int, seed: int = 1) -> np.ndarray:
    """(frequency, 1, draw): factors that make one set of draws independent from frequency to frequency."""
    quarters = np.random.default_rng(seed).integers(4, size=(points, 1, draws), dtype=np.int8)
    return np.array([1, 1j, -1, -1j], dtype=np.complex64)[quarters]


def pack(errors: Complex, variance: Real) -> Packed:
    """`errors` is (frequency, parameter, draw)."""
    with np.errstate(all="ignore"):
        scaled = np.array(errors, dtype=np.complex64, order="C").view(np.float32)
        scaled /= np.sqrt(variance).astype(np.float32)[..., None]
    scaled[~(np.abs(scaled) < 1e3)] = 0
    return scaled.astype(np.float16).reshape(*errors.shape, 2)


def unpack(packed: Packed, variance: Real) -> Complex:
    return np.ascontiguousarray(packed, dtype=float).view(complex)[..., 0] * np.sqrt(variance)[..., None]


def add_shift(packed: Packed, variance: Real, shift: Complex, number: int) -> None:
    """Add, in place, one more error that moves the parameters together by `shift` rms. `number` tells such apart."""
    points, count = np.flatnonzero(np.nan_to_num(shift).any(axis=1)), packed.shape[2]
    for some in np.array_split(points, len(points) // 1024 + 1):
        own, moved = np.nan_to_num(variance[some]), np.nan_to_num(shift[some])
        errors = unpack(packed[some], own) + moved[..., None] * sources(count, count)[-1 - number]
        packed[some] = pack(errors, own + np.abs(moved) ** 2)


def follow_signs(packed: Packed, before: Complex, after: Complex) -> None:
    """In place: the error of a value flips with it."""
    packed.view(np.uint16)[(before * after.conj()).real < 0] ^= 0x8000

"""S-parameters referred to an impedance matrix Zc (Parmantier 2.6): (Z − Zc)(Z + Zc)⁻¹.

Both ways avoid Z, which a through does not have. `s` and `load`, whose impedance is Zc, share one real reference.
"""

import numpy as np

from ..arrays import Complex, Mask, inverse, solve

_SINGULAR = 1e-7


def can_refer(load: Complex) -> Mask:
    """Where Zc and its inverse both exist. Elsewhere the parameters would not tell one device from another."""
    both = np.eye(load.shape[-1]) - np.nan_to_num(load @ load)
    return np.asarray((np.linalg.svd(both, compute_uv=False)[:, -1] > _SINGULAR) & np.isfinite(load).all(axis=(1, 2)))


def to_topological(s: Complex, load: Complex) -> Complex:
    one = np.eye(s.shape[-1])
    return one - (one + load) @ solve(one - s @ load, one - s)


def from_topological(values: Complex, load: Complex) -> Complex:
    one = np.eye(values.shape[-1])
    u = solve(one + load, one - values)
    return (one - u) @ inverse(one - load @ u)

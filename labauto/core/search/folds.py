"""A second solution close to the first, which random starts miss: where the model folds back on itself."""

import numpy as np

from ..arrays import Complex, Indices, Real, adjoint, power
from ..fitting.chunks import ChunkedProblem
from ..fitting.problem import Problem

_PROBE = 1e-3  # the step of the second difference
_NEAR = 0.3


def across_fold(band: ChunkedProblem, points: Indices, x: Complex) -> tuple[Complex, Real]:
    """Where a second-order model along the weakest direction fits best again, and how much it costs there.

    The cost is infinite if that is not nearby.
    """
    starts, excess = np.empty_like(x), np.empty(len(x))

    def job(part: slice, problem: Problem) -> None:
        here = x[part]
        local = problem.linearise(here)
        root = np.nan_to_num(local.root)
        weakest = root @ np.linalg.eigh(adjoint(root) @ root)[1][:, :, -1:]
        weakest /= np.linalg.norm(weakest, axis=1, keepdims=True)
        ahead, behind = (problem.residual(here + step * weakest[:, :, 0]) for step in (_PROBE, -_PROBE))
        slope, curve = (behind - ahead) / (2 * _PROBE), (2 * local.residual - ahead - behind) / (2 * _PROBE**2)
        # The other directions take up what they can of the curvature.
        taken = local.taken(curve)
        taken -= weakest * (adjoint(weakest) @ taken)
        curve = curve - local.slope(taken)
        reach = -(adjoint(curve) @ slope) / (adjoint(curve) @ curve)
        starts[part] = here + (reach * weakest - reach**2 * taken)[:, :, 0]
        cost = power(reach * slope + reach**2 * curve).sum(axis=(1, 2))
        # Unless the curvature cancels most of the slope, there is no second valley.
        distinct = power(reach * slope).sum(axis=(1, 2)) > 4 * cost
        excess[part] = np.where(distinct & (np.abs(reach[:, 0, 0]) < _NEAR), cost, np.inf)

    band.each_chunk(points, job)
    return starts, excess

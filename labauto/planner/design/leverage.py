"""Whether the other steps would expose a wrongly connected one, and tell which it is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Complex, Mask, Real, adjoint, power
from ...core.fitting.hermitian import covariance
from ...core.fitting.problem import Problem
from ...core.model.experiment import DUT
from ...core.model.parameters import Parameters
from ...core.statistics import RARE, mean_square_limit

_MOST_PAIRED = 100  # steps, by leverage: two light ones can always stand in for each other
_ZERO = 1e-10


class Gaps(NamedTuple):
    """Places in the plan, worst first."""

    unexposed: list[int]
    confused: list[tuple[int, int]]  # were the first wrong, leaving out the second would hide it


def wrong_loads(parameters: Parameters, s: Complex, name: str = DUT) -> Complex:
    """(trial, parameter, port): the change of x that a sweep cannot tell from a wrong reflection on that port."""
    ports = range(s.shape[-1])
    return np.stack([parameters.pack({name: s[:, :, p, None] * s[:, None, p, :]}) for p in ports], axis=-1)


def find_gaps(jacobians: Sequence[Complex], mistakes: Complex, visible: float) -> Gaps:
    """On the median trial. Each Jacobian is (trial, row, parameter), and `visible` a share of an error's power.

    A step is exposed if that share of any error in its sweep stays in the residual, so that the rest also determine
    the device without it. It is named if that share of each of the `mistakes` stays when any other step is left out.
    """
    basis = np.linalg.qr(np.concatenate(jacobians, axis=1))[0]
    blocks = np.split(basis, np.cumsum([jacobian.shape[1] for jacobian in jacobians])[:-1], axis=1)
    leverages, directions = zip(*(np.linalg.eigh(block @ adjoint(block)) for block in blocks), strict=True)
    worst = np.array([np.median(values[:, -1]) for values in leverages])
    order = np.argsort(-worst.round(6), kind="stable").tolist()
    heavy = order[:_MOST_PAIRED]

    # The share of a mistake that the fit absorbs, and by Woodbury's identity what more it does once a step is gone.
    rows = [
        adjoint(directions[k]) @ blocks[k] / np.sqrt(np.maximum(1 - leverages[k], _ZERO))[:, :, None] for k in heavy
    ]
    whole, starts = np.concatenate(rows, axis=1), np.cumsum([0, *(own.shape[1] for own in rows[:-1])])
    absorbed = np.zeros((len(heavy), len(heavy)))
    for place, k in enumerate(heavy):
        errors = jacobians[k] @ mistakes
        fitted = adjoint(blocks[k]) @ errors / (np.linalg.norm(errors, axis=1, keepdims=True) + 1e-300)
        shares = power(fitted).sum(axis=1, keepdims=True) + np.add.reduceat(power(whole @ fitted), starts, axis=1)
        absorbed[place] = np.median(shares, axis=0).max(axis=1)
    np.fill_diagonal(absorbed, 0)
    pairs = sorted(np.argwhere(absorbed > 1 - visible).tolist(), key=lambda pair: -round(absorbed[*pair], 6))
    return Gaps([k for k in order if worst[k] > 1 - visible], [(heavy[i], heavy[j]) for i, j in pairs])


def drowned(problem: Problem, x: Complex, steps: Sequence[str], mistakes: Complex) -> tuple[list[int], list[int]]:
    """The steps in which the stated errors could hide one of the `mistakes`, and those in which they could hide whose
    it is. On the median trial. A mistake that leaves the device within its uncertainty does no harm, and counts only
    if no other in that step would show either.
    """
    local, dut = problem.dense(x), problem.model.layout.span[DUT]
    whole = np.nan_to_num(covariance(local.normal.information))
    blocks = [np.nan_to_num(local.jacobian[:, problem.model.rows[name]]) for name in steps]
    variance = np.abs(np.einsum("fii->fi", whole))[:, dut, None]

    # The fit moves by `shift`, and the cost rises by what that leaves of the error.
    errors = [block @ mistakes for block in blocks]
    shifts = [whole @ (adjoint(block) @ error) for block, error in zip(blocks, errors, strict=True)]
    costs = [(e.conj() * (e - b @ shift)).sum(axis=1).real for b, e, shift in zip(blocks, errors, shifts, strict=True)]

    def hidden(k: int, cost: Real) -> bool:
        rows = blocks[k].shape[1]
        unseen = cost < rows * mean_square_limit(rows, RARE)
        harmful: Mask = (power(shifts[k][:, dut]) > mean_square_limit(1, RARE) * variance).any(axis=1)
        return bool(((unseen & harmful).mean(axis=0) > 0.5).any() or unseen.all(axis=1).mean() > 0.5)

    # Leaving out another step takes from the cost what that step's residuals hold.
    spare = [np.linalg.eigh(np.eye(block.shape[1]) - block @ whole @ adjoint(block)) for block in blocks]
    heavy = sorted(range(len(steps)), key=lambda k: np.median(spare[k][0][:, 0]))[:_MOST_PAIRED]
    rows = {j: adjoint(spare[j][1]) @ blocks[j] / np.sqrt(np.maximum(spare[j][0], _ZERO))[:, :, None] for j in heavy}
    unnamed = [
        k for k in heavy if any(hidden(k, costs[k] - power(rows[j] @ shifts[k]).sum(axis=1)) for j in heavy if j != k)
    ]
    return [k for k in range(len(steps)) if hidden(k, costs[k])], unnamed

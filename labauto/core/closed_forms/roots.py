"""Choose among solutions that fit a method's own sweeps equally well: by the other steps, `stronger` and passivity."""

from collections.abc import Collection, Sequence

import numpy as np

from ..arrays import PASSIVE, Complex, largest_gain, power, spread
from .survey import ReducedStep, Survey
from .witnesses import misfit

_DISTINCT = 1e-6
_REFUTED = 1e4  # times the best squared misfit; wide, since roots that fit equally still differ by their noise
_MOST_WITNESSES = 64
_SEVERAL = (
    "At some frequencies more than one device fits these sweeps, and neither passivity nor `stronger` decides. "
    "Add steps with a non-reciprocal auxiliary circuit."
)


def _unrefuted(roots: Complex, unused: Sequence[ReducedStep]) -> Complex:
    witnesses = [(unused[k], unused[k].embedding()) for k in spread(len(unused), _MOST_WITNESSES)]
    misses = np.array([misfit(root, witnesses) for root in roots])
    misses[~np.isfinite(roots).all(axis=(2, 3))] = np.inf
    return np.where((misses > _REFUTED * misses.min(axis=0) + 1e-16)[..., None, None], np.nan, roots)


def choose_root(roots: Complex, survey: Survey, used: Collection[str]) -> tuple[Complex, tuple[str, ...]]:
    """`roots` is (root, frequency, n, n), with NaN for those that do not fit. Gives the device, and any warning."""
    if len(roots) == 1:
        return roots[0], ()
    if unused := [setup for setup in survey.setups if setup.step.name not in used]:
        roots = _unrefuted(roots, unused)
    dut = survey.dut
    gain = np.nan_to_num(largest_gain(roots), nan=np.inf, posinf=np.inf)
    objections = np.where(np.isfinite(gain), 0, 4)
    if not dut.active:
        objections += gain > PASSIVE
    if dut.stronger:
        row, column = dut.stronger
        objections += 2 * (np.abs(roots[..., row, column]) < np.abs(roots[..., column, row]))
    left = objections == objections.min(axis=0)
    chosen = roots[np.where(left, gain, np.inf).argmin(axis=0), np.arange(roots.shape[1])]
    rivals = left & (objections == 0) & (power(roots - chosen).sum(axis=(2, 3)) > _DISTINCT)
    return chosen, (_SEVERAL,) if rivals.any() else ()

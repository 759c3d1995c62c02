"""What a formula leaves open, settled by the sweeps of other steps: its signs, and the choice among its roots."""

from collections.abc import Callable, Sequence

import numpy as np

from ...findings import warning
from .. import effort
from ..arrays import PASSIVE, Complex, Real, largest_gain, power, spread
from ..signs.comparison import compare_signs, plan_comparisons
from ..signs.groups import components
from ..statistics import RARE, power_ratio_limit
from .reduced_steps import ReducedStep
from .solution import Solution
from .survey import Survey, Termination, names

_DISTINCT = 1e-6


def _misfit(witnesses: Sequence[ReducedStep]) -> Callable[[Complex], Real]:
    """The squared distance of these steps' sweeps from what a device would give."""
    embeddings = {setup: setup.embedding() for setup in witnesses}

    def of(s: Complex) -> Real:
        misses = [power(network.measure(s) - setup.measured)[:, setup.valid] for setup, network in embeddings.items()]
        return np.nansum(np.concatenate(misses, axis=1), axis=1)

    return of


def settle_signs(s: Complex, survey: Survey, used: Sequence[Termination]) -> Solution:
    """Flip the groups of ports that the `used` steps leave apart, wherever some other step can see their sign."""
    groups = components(survey.dut.ports, {pair for t in used for setup in t.setups for pair in setup.ties})
    weak = False
    for comparison in plan_comparisons(groups, [setup.ties for setup in survey.setups])[0]:
        misfit = _misfit([survey.setups[k] for k in comparison.witnesses])
        s, unclear = compare_signs(s, survey.frequency, comparison.flips, misfit)
        weak |= unclear
    return Solution(s, names(used), findings=(warning("sign-weak"),) if weak else ())


def choose_root(roots: Complex, survey: Survey, used: tuple[str, ...], unique: bool) -> Solution:
    """By the other steps, `stronger` and passivity. `roots` is (root, frequency, n, n), with NaN where one is unfit."""
    if len(roots) == 1:
        return Solution(roots[0], used, unique)
    if unused := [setup for setup in survey.setups if setup.step.name not in used]:
        misses = np.array([*map(_misfit([unused[k] for k in spread(len(unused), effort.ROOT_WITNESSES)]), roots)])
        misses[~np.isfinite(roots).all(axis=(2, 3))] = np.inf
        refuted = misses > power_ratio_limit(RARE) * misses.min(axis=0) + 1e-16
        roots = np.where(refuted[..., None, None], np.nan, roots)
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
    return Solution(chosen, used, unique, (warning("roots-tied"),) if rivals.any() else ())

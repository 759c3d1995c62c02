"""n ports from n − 1, with three or more loads on the last (Maeda 2)."""

import numpy as np

from ..arrays import Complex, power
from .algebra import least_squares, outer_root, stack
from .solution import NotApplicable, Solver, on_vna
from .survey import Survey, Termination
from .witnesses import settle_signs


def one_hidden(survey: Survey) -> Solver:
    n = survey.require(2, or_more=True, reciprocal=True)
    if not (groups := survey.by_ports(n - 1)):
        raise NotApplicable("no-full-sweep", step=on_vna(range(n - 1)) | {n - 1: "open"})
    used = groups[0]
    (hidden,) = used[0].first.hidden
    if len(used) < 3:
        loads = sorted(t.first.attached(hidden) for t in used)
        raise NotApplicable("few-loads", [hidden], used[0].first.changed({hidden: None}), have=len(used), loads=loads)
    return lambda: settle_signs(_fit(used, hidden), survey, used)


def _fit(used: list[Termination], hidden: int) -> Complex:
    """Least squares on 2.12, M = Saa + Γ·X + Γ·M·Suu, with Saa and X eliminated first."""
    sweeps = stack(termination.reading for termination in used)
    points, count, m, _ = sweeps.shape
    sweeps = sweeps.reshape(points, count, m * m)
    load = np.broadcast_to(stack(t.loads[:, hidden] for t in used)[:, :, None], (points, count, 1))
    usable = np.isfinite(sweeps * load).all(axis=2, keepdims=True)
    line = np.where(usable, np.concatenate([np.ones_like(load), load], axis=2), 0)
    both = np.where(usable, np.concatenate([sweeps, load * sweeps], axis=2), 0)
    fit = least_squares(line, both)
    target, slope = np.split(both - line @ fit, 2, axis=2)
    spread = power(slope).sum(axis=(1, 2))
    # With loads that coincide here, or a port that nothing reaches, only rounding is left of the slope.
    spread[spread <= 1e-28 * power(both).sum(axis=(1, 2))] = np.nan
    s_uu = ((slope.conj() * target).sum(axis=(1, 2)) / spread)[:, None, None]
    s_aa, x = (fit[:, :, : m * m] - s_uu * fit[:, :, m * m :]).reshape(points, 2, m, m).swapaxes(0, 1)
    s_au = outer_root(x + s_uu * s_aa)[:, :, None]
    order = np.argsort([*used[0].seen, hidden])
    return np.block([[s_aa, s_au], [s_au.swapaxes(1, 2), s_uu]])[:, order][:, :, order]

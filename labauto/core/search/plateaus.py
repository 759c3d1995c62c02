"""Where first order fails: how far the device can be from the best fit, and still give the same sweeps.

On a device that the steps barely see, the best fit may be a resonance that fits the noise. It looks well determined,
while a wide plateau of other devices fits nearly as well. So the fit is pulled towards random devices, to see how far
it goes.
"""

import numpy as np

from .. import effort
from ..arrays import Complex, Indices, Real, power, spread
from ..fitting.chunks import ChunkedProblem
from ..fitting.levenberg_marquardt import band_cost, fit_band
from ..fitting.uncertainty import Assessment
from ..signs.groups import SignGroups
from ..statistics import DECISIVE, running_mean
from .line_roots import like
from .local_minima import NOT_PASSIVE
from .multistart import Search

_PULL = 0.4  # rms distance at which the pull costs 1 in χ²
_BENT = 0.2  # the share of a variance that is of second order, from which first order is in doubt
_WEAK = 0.02  # the least uncertainty of a value that could hide a plateau
_FAR = 3.0  # times the squared distance that first order allows for a given rise in χ²
_COVERED = 3.0  # a squared distance over this lies on the 95 % circle


def _reach(search: Search, points: Indices, x: Complex, found: Assessment, unit: Real, groups: SignGroups) -> Complex:
    """For each value, the farthest that it goes among the devices that fit and that first order does not foresee."""
    band, unknown = search.band, slice(search.band.layout.unknown_size)
    each = np.tile(points, effort.PULLS)
    towards, best, unit = search.random_starts(each), x[each], unit[each]
    starts = np.where((np.arange(len(each)) < len(each) // 2)[:, None], towards, best)
    pulled = fit_band(band, each, starts, pull=(towards, _PULL), iterations=effort.PULL_ITERATIONS)[0]
    if band.experiment.dut.line:
        pulled = like(band.layout, pulled, best)
    rise = (band_cost(band, each, pulled) - found.cost[each]) / unit
    gap = (groups.align(pulled, best) - best)[:, unknown] * ~band.layout.open[unknown]
    plausible = search.pool.objections(each, pulled) < search.pool.objections(each, best) + NOT_PASSIVE / 2
    far = power(gap) > _FAR * found.variance[each] * (unit * np.maximum(rise, 1))[:, None]
    gaps = np.where((plausible & (rise < DECISIVE))[:, None] & far, gap, 0).reshape(effort.PULLS, len(points), -1)
    return np.take_along_axis(gaps, np.abs(gaps).argmax(axis=0)[None], axis=0)[0]


def plateau_doubt(
    band: ChunkedProblem, x: Complex, found: Assessment, unit: Real, groups: SignGroups
) -> Complex | None:
    """The rms error that this adds, (frequency, unknown parameter). `unit` is the cost that counts as 1 in χ²."""
    bent = np.flatnonzero((found.bend > _BENT) & (found.variance.max(axis=1) > _WEAK**2) & np.isfinite(found.cost))
    if not (band.noise_known and len(bent)):
        return None
    search, most_bent = Search(band), bent[np.argsort(-found.bend[bent])]
    if not _reach(search, np.union1d(most_bent[:2], bent[spread(len(bent), 3)]), x, found, unit, groups).any():
        return None
    # A resonance that fits the noise is not bent itself, but its neighbours are.
    beside = running_mean((found.bend > _BENT).astype(float), max(11, band.points // 10)) > 0
    weak = np.flatnonzero(beside & np.isfinite(found.bend) & np.isfinite(found.cost))
    tried = spread(len(weak), max(effort.PROBES, int(effort.PULL_FLOPS / (band.work + 2e4))))
    reach = _reach(search, weak[tried], x, found, unit, groups)
    # The points between those that were tried take the worse of their two neighbours.
    before = np.searchsorted(tried, np.arange(len(weak)), side="right") - 1
    first, second = reach[before], reach[np.searchsorted(tried, np.arange(len(weak)))]
    doubt = np.zeros(found.variance.shape, dtype=complex)
    doubt[weak] = np.where(power(first) > power(second), first, second) / _COVERED**0.5
    return doubt if doubt.any() else None

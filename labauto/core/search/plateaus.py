"""Where first order fails: how far the device can be from the best fit, and still give the same sweeps.

On a device that the steps barely see, the best fit may be a resonance that fits the noise. It looks well determined,
while a wide plateau of other devices fits nearly as well. So the fit is pulled towards random devices, to see how far
it goes.
"""

import numpy as np

from .. import effort
from ..arrays import Complex, Indices, Real, power, spread
from ..fitting.levenberg_marquardt import band_cost, fit_band
from ..fitting.problem import ChunkedProblem
from ..fitting.uncertainty import Assessment
from ..signs.groups import SignGroups
from ..statistics import DECISIVE
from .local_minima import NOT_PASSIVE
from .multistart import Search

_PULL = 0.4  # rms distance at which the pull costs 1 in χ²
_BENT = 0.2  # the share of a variance that is of second order, from which first order is in doubt
_FAR = 3.0  # times the squared distance that first order allows for a given rise in χ²
_COVERED = 3.0  # a squared distance over this lies on the 95 % circle


def _reach(search: Search, points: Indices, x: Complex, found: Assessment, unit: Real, groups: SignGroups) -> Complex:
    """For each value, the farthest that it goes among the devices that fit and that first order does not foresee."""
    band, unknown = search.band, slice(search.band.layout.unknown_size)
    reach = np.zeros((len(points), unknown.stop), dtype=complex)
    held = search.pool.objections(points, x[points])
    for number in range(effort.PULLS):
        towards = search.random_starts(points)
        pulled = fit_band(band, points, towards if number % 2 else x[points], pull=(towards, _PULL))[0]
        rise = (band_cost(band, points, pulled) - found.cost[points]) / unit[points]
        gap = (groups.align(pulled, x[points]) - x[points])[:, unknown] * ~band.layout.open[unknown]
        fits = (rise < DECISIVE) & (search.pool.objections(points, pulled) < held + NOT_PASSIVE / 2)
        foreseen = found.variance[points] * (unit[points] * np.maximum(rise, 1))[:, None]
        reach = np.where(fits[:, None] & (power(gap) > np.maximum(_FAR * foreseen, power(reach))), gap, reach)
    return reach


def plateau_doubt(
    band: ChunkedProblem, x: Complex, found: Assessment, unit: Real, groups: SignGroups
) -> Complex | None:
    """The rms error that this adds, (frequency, unknown parameter). `unit` is the cost that counts as 1 in χ²."""
    weak = np.flatnonzero(np.isfinite(found.bend) & np.isfinite(found.cost))
    if not (band.noise_known and (found.bend[weak] > _BENT).any()):
        return None
    size = band.layout.size
    tried = spread(len(weak), max(effort.PROBES, int(effort.PULL_FLOPS / (size**2 * (band.rows + size) + 2e4))))
    reach = _reach(Search(band), weak[tried], x, found, unit, groups)
    # The points between those that were tried take the worse of their two neighbours.
    before = np.searchsorted(tried, np.arange(len(weak)), side="right") - 1
    first, second = reach[before], reach[np.searchsorted(tried, np.arange(len(weak)))]
    doubt = np.zeros(found.variance.shape, dtype=complex)
    doubt[weak] = np.where(power(first) > power(second), first, second) / _COVERED**0.5
    return doubt if doubt.any() else None

"""How many half turns a transmission's phase makes in a gap of the sweep. An odd number more is the other sign.

The phase is taken for a straight line, plus ripple, plus a slow bend, plus noise. Ripple and bend are Gaussian
processes, whose sizes and widths are summed over, each by how well it explains the points on both sides. So clean
segments with one slope reach far, and rippled or dispersive ones do not. Two more things count, as far as the points
bear them out: a stated delay, which may be precise or rough, and that most phases tend to 0° or 180° at 0 Hz.
"""

import numpy as np

from ..arrays import Indices, Real, spread

_MOST_POINTS, _FEWEST_POINTS = 10, 6  # on each side
_RIPPLES = np.geomspace(0.003, 3, 7)  # radians
_RIPPLE_WIDTHS = 8
_BENDS = np.array([0.03, 0.3, 3, 30])
_JITTERS = np.array([1e-3, 2e-2])  # beyond the known noise
_ROUGHNESS, _ROUGHNESS_CHANCE = np.array([0.005, 0.04, 0.2, 1]), np.array([0.4, 0.3, 0.28, 0.02])  # of a stated delay
_DELAYS = np.geomspace(1e-10, 1e-6, 7)  # where none is stated
_OFF_AT_DC = 0.2  # the share of devices whose phase tends to anything else, such as waveguides and hybrids
_COUNTS = np.arange(-8, 9)  # the half turns that are tried, around the likeliest


def _beside_gap(frequency: Real, first: int) -> Indices:
    """A few points on each side, from as far as the gap is wide."""
    width = frequency[first] - frequency[first - 1]
    low, high = np.searchsorted(frequency, [frequency[first - 1] - width, frequency[first] + width])
    below = np.arange(max(0, min(low, first - _FEWEST_POINTS)), first)
    above = np.arange(first, min(len(frequency), max(high, first + _FEWEST_POINTS)))
    return np.concatenate([side[spread(len(side), _MOST_POINTS)] for side in (below, above)])


def _covariances(f: Real, variance: Real) -> Real:
    """(model, point, point): of the phase about its line, for frequencies of which the highest is 1."""

    def odd(width: float) -> Real:  # as the phase of any real network is
        return np.exp(-0.5 * ((f[:, None] - f) / width) ** 2) - np.exp(-0.5 * ((f[:, None] + f) / width) ** 2)

    steps = np.diff(f)
    widths = np.geomspace(min(steps.min(), 0.01), steps.max(), _RIPPLE_WIDTHS)
    ripples = np.multiply.outer(_RIPPLES**2, [odd(width) for width in widths]).reshape(-1, 1, 1, len(f), len(f))
    bends = np.multiply.outer(_BENDS**2, odd(0.5))[:, None]
    noise = np.array([np.diag(variance + jitter**2) for jitter in _JITTERS])
    return (ripples + bends + noise).reshape(-1, len(f), len(f))


def _slopes(delay: float, top: float) -> tuple[Real, Real, Real]:
    """What the line's slope may be, in radians up to `top`: the means, deviations and chances of a few Gaussians."""
    if np.isnan(delay):
        return -2 * np.pi * top * _DELAYS, 2 * np.pi * top * _DELAYS, np.ones(len(_DELAYS))
    return np.zeros(len(_ROUGHNESS)), _ROUGHNESS * max(2 * np.pi * top * delay, 1), _ROUGHNESS_CHANCE


def _through_dc(phase: Real, variance: Real) -> Real:
    """How much likelier a line is for its phase at 0 Hz, which is known to this variance."""
    nearest = (phase + np.pi / 2) % np.pi - np.pi / 2
    density = sum(np.exp(-0.5 * (nearest + k * np.pi) ** 2 / variance) for k in (-1, 0, 1))
    return _OFF_AT_DC + (1 - _OFF_AT_DC) * np.where(variance < 2, density * np.sqrt(np.pi / 2 / variance), 1)


def half_turns(phase: Real, variance: Real, frequency: Real, first: int, delay: float) -> tuple[int, float]:
    """How many times π to add to the phase from point `first` on, and the log odds that this gives the right sign.

    The phase is unwrapped on each side of the gap. The stated `delay`, unless it is NaN, has been taken out of it.
    """
    points = _beside_gap(frequency, first)
    top = frequency[points[-1]]
    f = frequency[points] / top
    factor = np.linalg.cholesky(_covariances(f, variance[points]))
    columns = np.transpose([np.ones(len(f)), f, np.pi * (points >= first), phase[points] - phase[first]])
    white = np.linalg.solve(factor, columns[None])

    # Least squares for the phase at 0 Hz, the slope and the count, with one more equation for what the slope may be.
    mean, deviation, chance = _slopes(delay, top)
    system = np.zeros((len(white), len(mean), len(f) + 2, 4))
    system[:, :, : len(f)] = white[:, None]
    system[:, :, -1, 1], system[:, :, -1, 3] = 1 / deviation, mean / deviation
    r = np.moveaxis(np.asarray(np.linalg.qr(system, mode="r")), (2, 3), (0, 1))[..., None]
    counts = np.round(-r[2, 3] / r[2, 2]) + _COUNTS
    slope = (r[1, 3] + counts * r[1, 2]) / r[1, 1]
    at_dc = (r[0, 3] + counts * r[0, 2] - slope * r[0, 1]) / r[0, 0] + phase[first]
    scatter = np.log(np.diagonal(factor, axis1=1, axis2=2)).sum(axis=1)[:, None, None]
    likelihood = np.log((chance / deviation)[:, None] / np.abs(r[0, 0] * r[1, 1])) - scatter - r[3, 3] ** 2 / 2
    likelihood = likelihood - (r[2, 3] + counts * r[2, 2]) ** 2 / 2
    likelihood += np.log(_through_dc(at_dc, (1 + (r[0, 1] / r[1, 1]) ** 2) / r[0, 0] ** 2))
    weight = np.exp(likelihood - likelihood.max())
    # A model that leaves the count wide open has more weight beyond those that were tried, half for each sign.
    reach = np.sqrt(2 * np.pi) / np.abs(r[2, 2])
    untried = (weight.mean(axis=-1, keepdims=True) * np.maximum(reach - len(_COUNTS), 0)).sum() / 2
    even, odd = (weight[counts % 2 == parity].sum() + untried + 1e-300 for parity in (0, 1))
    best = np.where(counts % 2 == (odd > even), weight, -1).argmax()
    return int(counts.flat[best]), float(abs(np.log(even) - np.log(odd)))

"""S as a sum of poles, by scikit-rf's vector fitting (Gustavsen and Semlyen 1999), and making that sum passive.

Frequencies and poles are in hertz, so a pole's term is |p| / (jf − p).
"""

import warnings
from typing import NamedTuple

import numpy as np
from skrf.vectorFitting import VectorFitting

from ..core.arrays import Complex, Real, power
from ..core.threads import one_blas_thread
from ..files.grids import as_network

_PAIRS = (0, 1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48, 64, 85)
_EXACT_ENOUGH = 1e-4
_RELOCATIONS = 8
_POINTS_FOR_POLES = 1500
_MIXTURES = 3  # their square is the number of traces in which poles are sought
_RIDGE = 1e-6  # keeps terms from growing huge where the band cannot see them
_MARGIN = 1e-5  # below a gain of 1, for what lies between the frequencies examined
_SPARE = np.array([1.2, 1.8, 3])  # their distance from the band, as ratios of frequency
_ROUNDS, _NEW_CUTS = 60, 150


class Rational(NamedTuple):
    poles: Complex
    """Real ones, and one of each conjugate pair."""
    weights: Real
    """(term, port, port), for the terms of `basis`."""

    @property
    def order(self) -> int:
        return len(self.weights) - 1

    def at(self, frequency: Real) -> Complex:
        return np.tensordot(basis(self.poles, frequency), self.weights, 1)

    def error(self, frequency: Real, s: Complex) -> float:
        return float(np.sqrt(power(self.at(frequency) - s).mean()))


def basis(poles: Complex, frequency: Real) -> Complex:
    """(frequency, term): a constant, then a term for each real pole and two for each pair."""
    terms = [np.ones(len(frequency), dtype=complex)]
    for pole in poles:
        own, mirrored = (abs(pole) / (1j * frequency - p) for p in (pole, pole.conjugate()))
        terms += [(own + mirrored) / 2, (own - mirrored) / 2j] if pole.imag else [own]
    return np.column_stack(terms)


def _equations(poles: Complex, frequency: Real, restraint: float) -> Real:
    """Of the rms values in the band. With `restraint`, also of that much of those at all frequencies."""
    terms = basis(poles, frequency) / np.sqrt(len(frequency))
    others = basis(poles, _examined(poles)) if restraint else terms[:0]
    others = others * restraint / np.sqrt(len(others) or 1)
    return np.vstack([terms.real, terms.imag, others.real, others.imag, _RIDGE * np.eye(terms.shape[1])])


def _with_poles(poles: Complex, frequency: Real, s: Complex, restraint: float = 0) -> Rational:
    equations, values = _equations(poles, frequency, restraint), s.reshape(len(s), -1) / np.sqrt(len(s))
    wanted = np.vstack([values.real, values.imag, np.zeros((len(equations) - 2 * len(s), values.shape[1]))])
    return Rational(poles, np.linalg.lstsq(equations, wanted)[0].reshape(-1, *s.shape[1:]))


class _PoleFinder(VectorFitting):
    def is_passive(self, parameter_type: str = "s") -> bool:
        """`vector_fit` asks, to warn. Its test is slow, holds for reciprocal models only, and fails on an open."""
        return True


def _find_poles(frequency: Real, traces: Complex, pairs: int) -> Complex:
    """The first guess follows the density of the points, so that it suits a logarithmic sweep too."""
    starts = np.quantile(frequency, (np.arange(pairs + 1) + 0.5) / (pairs + 1))
    finder = _PoleFinder(as_network(frequency, traces))
    finder.max_iterations = _RELOCATIONS
    finder.poles = 2 * np.pi * np.r_[-starts[0], (-0.01 + 1j) * starts[1:]]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of slow convergence; the error of the fit decides
        finder.vector_fit(init_pole_spacing="custom", enforce_dc=False)
    poles = finder.poles / (2 * np.pi)
    return np.minimum(poles.real, -1e-9 * np.maximum(np.abs(poles), starts[0])) + 1j * poles.imag


def _is_noise(residual: Complex) -> bool:
    """What more poles could still explain is alike at neighbouring frequencies."""
    return bool(abs(np.vdot(residual[:-1], residual[1:])) < 0.2 * power(residual).sum())


@one_blas_thread()
def fit_rational(frequency: Real, s: Complex) -> Rational:
    """The order rises until only noise is left. The Bayesian information criterion chooses among those tried."""
    points, ports = s.shape[:2]
    # All entries share their poles, so a few mixtures of them hold every one, and each counts alike.
    side, some = min(ports, _MIXTURES), slice(None, None, -(-points // _POINTS_FOR_POLES))
    mixing = np.linalg.qr(np.random.default_rng(0).normal(size=(ports**2, side**2)))[0]
    traces = (s[some].reshape(-1, ports**2) @ mixing).reshape(-1, side, side)

    def score(model: Rational) -> float:
        error = max(model.error(frequency, s), _EXACT_ENOUGH)
        return float(4 * points * np.log(error) + model.order * np.log(2 * points))

    best = model = _with_poles(np.zeros(0, dtype=complex), frequency, s)
    for pairs in _PAIRS:
        error = model.error(frequency, s)
        # A sweep too coarse for its delay looks like noise too, but is far larger.
        settled = error < _EXACT_ENOUGH or (error < 0.05 and _is_noise(model.at(frequency) - s))
        if settled or 2 * pairs + 1 > len(traces) / 2:
            break
        try:
            model = _with_poles(_find_poles(frequency[some], traces, pairs), frequency, s)
        except np.linalg.LinAlgError:
            continue
        best = min(best, model, key=score)
    return best


def _examined(poles: Complex) -> Real:
    """Frequencies from 0 to far beyond all poles, in steps of an eighth of the distance to the nearest one."""
    if not len(poles):
        return np.zeros(1)
    frequency, end = [0.0], 1e6 * np.abs(poles).max()
    while frequency[-1] < end:
        frequency.append(frequency[-1] + np.abs(1j * frequency[-1] - poles).min() / 8)
    return np.array(frequency)


def _gain(model: Rational, frequency: Real) -> Real:
    return np.linalg.norm(model.at(frequency), 2, axis=(1, 2))


def _peaks(model: Rational, examined: Real) -> tuple[Real, Real]:
    """The frequency and height of each local maximum of the gain, found to a 64th of the step."""
    gain = np.pad(_gain(model, examined), 1)
    tops = np.flatnonzero((gain[1:-1] > gain[:-2]) & (gain[1:-1] >= gain[2:])) if gain.any() else np.zeros(1, dtype=int)
    places, index = tops.astype(float), np.arange(len(examined))
    for step in (1 / 4, 1 / 16, 1 / 64):
        near = places[:, None] + step * np.arange(-3, 4)
        heights = _gain(model, np.interp(near, index, examined).ravel()).reshape(near.shape)
        places = near[np.arange(len(near)), heights.argmax(axis=1)]
    return np.interp(places, index, examined), heights.max(axis=1)


@one_blas_thread()
def largest_gain(model: Rational) -> tuple[float, float]:
    """The largest singular value at any frequency, in the band or outside it, and that frequency."""
    frequency, gain = _peaks(model, _examined(model.poles))
    return float(gain.max()), float(frequency[gain.argmax()])


def _triangle(equations: Real) -> Real:
    """As few equations as unknowns, with the same least squares."""
    return np.asarray(np.linalg.qr(equations, mode="r"))


def _nearest_passive(model: Rational, frequency: Real, restraint: float) -> Rational:
    """The passive model with these poles that differs least at `frequency`.

    Passivity is convex in the weights: Re uᴴSv ≤ 1 for all unit u and v. Each round adds the worst of those conditions,
    and finds the least change that meets them (Lawson and Hanson, chapter 23). Scaling removes what is left.
    """
    from scipy.optimize import nnls  # slow to import

    examined, passive = _examined(model.poles), model
    unscale = np.linalg.inv(_triangle(_equations(model.poles, frequency, restraint)))
    cuts, excess = np.zeros((0, model.weights.size)), np.zeros(0)
    for _ in range(_ROUNDS):
        places, gain = _peaks(passive, examined)
        if gain.max() < 1 + _EXACT_ENOUGH:
            break
        places = places[np.argsort(-gain)]
        left, gains, right = np.linalg.svd(passive.at(places))
        at, which = (index[:_NEW_CUTS] for index in np.nonzero(gains > 1))
        directions = (left[at, :, which][:, :, None] * right[at, which][:, None, :]).conj()
        new = np.einsum("ct,cij->ctij", basis(model.poles, places[at]) @ unscale, directions).real.reshape(len(at), -1)
        size = np.linalg.norm(new, axis=1)
        over = (directions * model.at(places[at])).sum(axis=(1, 2)).real - 1
        cuts, excess = np.vstack([cuts, new / size[:, None]]), np.r_[excess, over / size]
        scale = np.abs(excess).max()
        system = _triangle(np.vstack([np.c_[-cuts.T, np.zeros(cuts.shape[1])], np.r_[excess / scale, 1]]))
        try:
            force = nnls(system[:, :-1], system[:, -1], maxiter=30 * len(cuts))[0]
        except RuntimeError:
            break
        change = -scale * (force @ cuts) / (1 - force @ excess / scale)
        passive = model._replace(weights=model.weights + np.tensordot(unscale, change.reshape(model.weights.shape), 1))
        cuts, excess = cuts[force > 0], excess[force > 0]
    return passive._replace(weights=passive.weights * min(1, (1 - _MARGIN) / largest_gain(passive)[0]))


@one_blas_thread()
def made_passive(model: Rational, frequency: Real, s: Complex, wanted: float) -> Rational:
    """A passive model of `s`. Its error may be far above the `wanted` one: the caller must check."""
    passive = _nearest_passive(model, frequency, 0)
    if passive.error(frequency, s) <= wanted:
        return passive
    # Poles on both sides of the band can take away gain there without touching the band.
    places = np.r_[frequency[-1] * _SPARE, frequency[0] / _SPARE[: len(_SPARE) * bool(frequency[0])]]
    spared = _with_poles(np.r_[model.poles, (-0.3 + 1j) * places], frequency, s, wanted / 2)
    return min(passive, _nearest_passive(spared, frequency, wanted / 2), key=lambda found: found.error(frequency, s))

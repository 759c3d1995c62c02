"""The VNA's error terms as parameters of the fit: the twelve-term model, for any number of ports.

While port j drives, every port i presents a match Γ[i, j], and the sweep shows

    directivity[i, j] + tracking[i, j] · b[i],    b = (I − M diag Γ[:, j])⁻¹ M[:, j]

Off the diagonal, directivity is leakage. Raw sweeps come divided by the tracking that the standards gave, less the
directivity, so that only Γ is far from ideal. Tracking is fitted as its logarithm.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complex, Real, inverse
from .experiment import Experiment, Measurement

DIRECTIVITY, MATCH, TRACKING = range(3)
Term = tuple[int, int, int]  # its kind, and the receiving and the driving VNA port

LOOSE = 0.4
"""The error that the fit allows the first solution of the standards. It only keeps an unknown thru's sign."""

# In units of `calibration_uncertainty`. The signal of a reflection passes one port twice.
_RESIDUAL = {
    (DIRECTIVITY, True): 1.0,
    (MATCH, True): 1.0,
    (TRACKING, True): 2.0,
    (MATCH, False): 1.0,
    (TRACKING, False): 1.0,
}


def _terms_of(step: Measurement) -> list[Term]:
    ports = step.links.vna_ports
    values = [(ports[i], ports[j]) for i, j in np.argwhere(step.valid).tolist()]
    matches = [(MATCH, port, source) for source in dict.fromkeys(j for _, j in values) for port in ports]
    return [(kind, *value) for kind in (DIRECTIVITY, TRACKING) for value in values] + matches


def _residual(experiment: Experiment, term: Term) -> Real:
    kind, i, j = term
    if (kind, i == j) in _RESIDUAL:
        return _RESIDUAL[kind, i == j] * experiment.calibration
    return experiment.crosstalk * (not experiment.raw or (i, j) not in experiment.raw.leakage)


class Terms:
    """First the terms that the standards must give, and then what the calibration leaves behind in other sweeps."""

    def __init__(self, experiment: Experiment) -> None:
        self.raw = raw = experiment.raw
        self._solved: dict[Term, dict[Term, float]] = {}  # each term, as a sum of parameters
        shapes = {(s.links.vna_ports, s.valid.tobytes(), s.standard): s for s in experiment.steps}.values()
        for kind, i, j in sorted({term for step in shapes for term in _terms_of(step)}) if raw else ():
            assert raw is not None
            if kind == DIRECTIVITY and i != j and (i, j) not in raw.leakage:
                continue
            shares = {(kind, i, j): 1.0}
            # An unknown thru needs the eight-term model: one error box for each port, whichever drives.
            if frozenset((i, j)) in raw.boxed and kind == MATCH:
                shares = {(MATCH, i, i): 1.0}
            elif frozenset((i, j)) in raw.boxed and kind == TRACKING and i < j:
                shares = {(kind, i, i): 1.0, (kind, j, j): 1.0, (kind, j, i): -1.0}
            self._solved[kind, i, j] = shares
        solved = sorted({term for shares in self._solved.values() for term in shares})
        used = {term for step in shapes if not step.standard for term in _terms_of(step)}
        errors = {term: _residual(experiment, term) for term in sorted(used)}
        left = [term for term, rms in errors.items() if rms.any()]
        self._index = {term: k for k, term in enumerate(solved)}
        self._left = {term: len(solved) + k for k, term in enumerate(left)}
        self.solved, self.size = len(solved), len(solved) + len(left)
        self.errors = [errors[term] for term in left]  # the residual terms' rms, over frequency

    def basis(self, step: Measurement) -> Real:
        """(kind, receiving, driving, parameter), over the step's own ports."""
        ports = step.links.vna_ports
        basis = np.zeros((3, len(ports), len(ports), self.size))
        for term in _terms_of(step):
            own = basis[term[0], ports.index(term[1]), ports.index(term[2])]
            for parameter, share in self._solved.get(term, {}).items():
                own[self._index[parameter]] = share
            if term in self._left and not step.standard:
                own[self._left[term]] = 1
        return basis

    def match(self, step: Measurement) -> Complex:
        """As the standards gave it: (frequency or 1, receiving, driving)."""
        ports = np.array(step.links.vna_ports) - 1
        return self.raw.match[:, ports][:, :, ports] if self.raw else np.zeros((1, len(ports), len(ports)), complex)


@dataclass(frozen=True)
class Seen:
    """Sweeps through the error terms. Arrays are (frequency, step, receiving, driving, …)."""

    m: Complex
    outward: Complex  # from a wave that leaves the network at each port, to this value
    arriving: Complex  # (frequency, step, driving, port): the wave into the network at each port
    tracked: Complex  # the sweep less its directivity
    by_match: Complex  # its change with the match of each port


def through(m: Complex, terms: Complex) -> Seen:
    """`terms` is (frequency, kind, receiving, driving), with the tracking's logarithm."""
    identity, match = np.eye(m.shape[-1]), terms[:, None, MATCH].swapaxes(-1, -2)
    loop = inverse(identity - m[:, :, None] * match[..., None, :])  # for each driving port
    echo = loop @ m[:, :, None]
    leaving = np.einsum("fkjij->fkji", echo)
    tracking = np.exp(terms[:, None, TRACKING])
    tracked = tracking * leaving.swapaxes(-1, -2)
    outward = tracking[..., None] * loop.swapaxes(2, 3)
    by_match = tracking[..., None] * (echo * leaving[..., None, :]).swapaxes(2, 3)
    return Seen(terms[:, None, DIRECTIVITY] + tracked, outward, identity + match * leaving, tracked, by_match)


def term_jacobian(seen: Seen, basis: Real, receiver: np.ndarray, source: np.ndarray) -> Complex:
    """(frequency, step, measured value, parameter)."""
    points, steps = seen.m.shape[:2]
    slopes = np.concatenate(
        [seen.by_match[:, :, receiver, source], seen.tracked[:, :, receiver, source, None]], axis=-1
    ).reshape(points * steps, len(source), -1)
    moved = np.concatenate([basis[MATCH].swapaxes(0, 1)[source], basis[TRACKING, receiver, source, None]], axis=1)
    jacobian = (slopes.swapaxes(0, 1) @ moved.astype(complex)).swapaxes(0, 1) + basis[DIRECTIVITY, receiver, source]
    return jacobian.reshape(points, steps, len(source), -1)

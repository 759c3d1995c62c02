"""Whether the steps determine the unknowns, from the rank of the Jacobian on random devices."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Complex, Mask, end_for_end, largest_gain, power, random_device
from ..model.experiment import DUT, Experiment, distinct_steps
from ..model.forward import Model
from ..model.parameters import Parameters
from .chunks import paying_departures
from .problem import Problem

_ZERO = 1e-10  # of the largest singular value


def sample(experiment: Experiment, most: int) -> Experiment:
    """Up to `most` frequencies where all part data is finite, with exact parts and no repeated step."""
    usable = np.ones(len(experiment.frequency), dtype=bool)
    for part in experiment.known.values():
        usable &= np.isfinite(part.s).all(axis=(1, 2))
    points = np.flatnonzero(usable) if usable.any() else np.arange(len(usable))
    # Off the centre and the edges, where a line is often a whole number of quarter waves.
    chosen = points[((np.arange(most) + 0.618) / most * len(points)).astype(int)]
    return distinct_steps(experiment.nominal()).at(chosen)


def random_unknowns(experiment: Experiment) -> dict[str, Complex]:
    """A random passive matrix for each unknown and frequency, true to all that is said of it."""
    rng = np.random.default_rng(0)
    devices = {}
    for name, unknown in experiment.unknowns.items():
        s = random_device(rng, len(experiment.frequency), unknown.ports, unknown.reciprocal, 0.95)
        if unknown.line:
            s = 0.95 * (s + end_for_end(s)) / largest_gain(s + end_for_end(s))[:, None, None]
        if unknown.stronger:
            wrong = np.abs(s[:, *unknown.stronger]) < np.abs(s[:, *unknown.stronger[::-1]])
            s[wrong] = s[wrong].swapaxes(1, 2)
        devices[name] = s
    return devices


def null_space_of(jacobian: Complex, scale: float | None = None) -> Complex:
    _, values, vectors = np.linalg.svd(np.nan_to_num(jacobian), full_matrices=len(jacobian) < jacobian.shape[1])
    return vectors[(values > _ZERO * (scale or values[0])).sum() :].conj().T


@dataclass(frozen=True)
class Rank:
    experiment: Experiment  # at the one frequency where the rank is highest
    x: Complex
    null_space: Complex

    @property
    def lacking(self) -> int:
        return self.null_space.shape[1]


def _null_space(experiment: Experiment, x: Complex) -> Complex:
    """At one frequency."""
    layout = Parameters(experiment)
    if departures := paying_departures(experiment, layout):
        plain = replace(experiment, steps=tuple(replace(s, measured=None, noise=np.ones(1)) for s in experiment.steps))
        if (found := Problem(plain, departures).sparse(x).null_space(_ZERO)) is not None:
            return found
    held = np.zeros((len(layout.held), layout.size))
    held[np.arange(len(held)), layout.held] = 1
    return null_space_of(np.vstack([Model(experiment).linearise(x)[1][0], held]))


def find_rank(experiment: Experiment) -> Rank:
    few = sample(experiment, 3)
    x, ranks = Parameters(few).pack(random_unknowns(few)), []
    for point in range(len(x)):
        here = slice(point, point + 1)
        with np.errstate(all="ignore"):
            ranks.append(Rank(few.at(here), x[here], _null_space(few.at(here), x[here])))
        if not ranks[-1].lacking:
            break
    return min(ranks, key=lambda rank: rank.lacking)


def with_open_values(experiment: Experiment) -> Experiment:
    """If only values of unknown parts are undetermined, with those marked open, and enough held to settle the fit."""
    if len(experiment.unknowns) == 1 or not (rank := find_rank(experiment)).lacking:
        return experiment
    layout, null_space, held = Parameters(rank.experiment), rank.null_space, []
    loose = power(null_space).sum(axis=1) > 1e-12
    if loose[layout.span[DUT]].any():
        return experiment
    while null_space.shape[1]:
        held.append(int(power(null_space).sum(axis=1).round(9).argmax()))
        null_space = null_space @ null_space_of(null_space[held[-1:]])

    def entries(name: str, chosen: Mask) -> tuple[tuple[int, int], ...]:
        index = layout.index[name]
        return tuple((i, j) for i, j in np.argwhere(chosen[index]).tolist() if i <= j or index[i, j] != index[j, i])

    kept = np.isin(np.arange(layout.size), held)
    unknowns = {k: replace(u, open=entries(k, loose), held=entries(k, kept)) for k, u in experiment.unknowns.items()}
    return replace(experiment, unknowns=unknowns)

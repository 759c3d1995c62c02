"""Whether some device explains all the steps so far. They need not determine it: any value to spare is a test."""

from dataclasses import dataclass, replace

import numpy as np

from ....findings import Refusal
from ... import effort
from ...arrays import Complex, Indices, Real, random_device
from ...calibration import corrected, recalibrated
from ...fitting.chunks import ChunkedProblem
from ...fitting.levenberg_marquardt import fit_band
from ...fitting.rank import find_rank
from ...model.experiment import DUT, Experiment
from ...model.parameters import Parameters, start_from
from ...statistics import RARE, mean_square_limit

_ROUGH = 0.01  # the error of every value, in the search for a start
_DRIFT = 0.002  # of a sweep's size: cables are bent, and the VNA warms up
_PASSIVE, _ACTIVE = 3.0, 30.0  # the rms within which a device's values are held: so wide that it costs little

Matrices = dict[str, Complex]


def calibrated(raw: Experiment) -> Experiment | None:
    """As the fit takes it. None if its standards will not do."""
    try:
        return recalibrated(raw) if raw.raw else raw
    except Refusal:
        return None


def spare_values(experiment: Experiment) -> int:
    """How many of the device's measured values follow from the others."""
    nominal = experiment.nominal()
    if not any(DUT in step.parts for step in nominal.steps):
        return 0
    return sum(int(s.valid.sum()) for s in nominal.steps) - Parameters(nominal).free_size + find_rank(nominal).lacking


def _fitted(band: ChunkedProblem, starts: Complex, iterations: int) -> tuple[Complex, Real]:
    """The best from (start, frequency, parameter). What no step sees is held near zero, so that it stays finite."""
    count, points, size = starts.shape
    repeated: Indices = np.tile(np.arange(points), count)
    pull = np.zeros((len(repeated), size), dtype=complex), _ACTIVE if band.experiment.dut.active else _PASSIVE
    x, cost = fit_band(band, repeated, starts.reshape(-1, size), 0.0, pull=pull, iterations=iterations)
    best = cost.reshape(count, points).argmin(axis=0) * points + np.arange(points)
    return x[best], cost[best]


def rough_fit(scaled: Experiment, near: list[Matrices], random: int) -> tuple[Matrices, float]:
    """The unknowns and their cost, with all else as stated and every value weighed alike, which is quick."""
    plain = corrected(scaled).nominal()
    scale = max(np.nanmedian(np.abs(np.asarray(step.measured))[:, step.valid].max(axis=1)) for step in plain.steps)
    noise = np.array([_ROUGH * min(scale, 1.0)])
    band = ChunkedProblem(replace(plain, steps=tuple(replace(step, noise=noise) for step in plain.steps)))
    rng, unknowns = np.random.default_rng(random), plain.unknowns
    starts = [
        {name: random_device(rng, band.points, own.ports, own.reciprocal) for name, own in unknowns.items()} | given
        for given in (*near, *[{}] * random)
    ]
    x, cost = _fitted(band, np.array([band.layout.pack(start) for start in starts]), effort.EARLY_ITERATIONS)
    return band.layout.matrices(x), float(np.median(cost))


def excess(scaled: Experiment, near: Matrices, spare: int) -> tuple[Matrices, float]:
    """The unknowns, and the typical χ² over the most that the stated errors could give."""
    steps = []
    for step in scaled.steps:
        assert step.measured is not None and step.noise is not None
        size = np.nan_to_num(np.abs(step.measured[:, step.valid]) / scaled.noise_gain(step)).max(axis=1)
        steps.append(replace(step, noise=np.hypot(step.noise, _DRIFT * size)))
    x = start_from(scaled := replace(scaled, steps=tuple(steps)), near)
    x, cost = _fitted(band := ChunkedProblem(scaled, x), x[None], effort.EARLY_ITERATIONS)
    found = {name: s for name, s in band.layout.matrices(x).items() if name in scaled.unknowns}
    return found, float(np.median(cost) / (spare * mean_square_limit(spare, RARE)))


def search(scaled: Experiment, near: list[Matrices], spare: int, rounds: tuple[int, ...]) -> tuple[Matrices, float]:
    """As `excess`, from ever more random starts. It only has to find one device that fits."""
    best: tuple[Matrices, float] = {}, np.inf
    for random in rounds:
        found = excess(scaled, rough_fit(scaled, near, random)[0], spare)
        if (best := min(found, best, key=lambda tried: tried[1]))[1] < 1:
            break
        near = [*near[:1], found[0]]
    return best


@dataclass(frozen=True)
class JointFit:
    sample: Experiment  # calibrated, at the few frequencies that were fitted
    spare: int
    excess: float
    near: list[Matrices]  # this fit, and the last one that agreed

    @property
    def agree(self) -> bool:
        return self.excess < 1

    def confirms(self, step: str) -> bool:
        """Whether the other steps foretell the whole of this one's sweep."""
        values = sum(int(own.valid.sum()) for own in self.sample.steps if own.name == step)
        return self.agree and self.spare - spare_values(self.sample.without([step])) == values > 0


class Agreement:
    """Each fit starts from the last one that agreed."""

    def __init__(self) -> None:
        self._agreed: list[Matrices] = []

    def of(self, so_far: Experiment) -> JointFit | None:
        """None if the steps cannot disagree yet, or if finding out would keep the operator waiting."""
        old = [step.name for step in so_far.steps if not step.standard][: -effort.EARLY_STEPS]
        count = len(so_far.frequency)
        points = np.unique(((np.arange(effort.EARLY_POINTS) + 0.618) / effort.EARLY_POINTS * count).astype(int))
        sample = so_far.without(old).at(points)
        if Parameters(sample.nominal()).size > effort.EARLY_UNKNOWNS or (spare := spare_values(sample)) < 1:
            return None
        if not (scaled := calibrated(sample)):
            return None
        found, ratio = search(scaled, self._agreed, spare, effort.EARLY_STARTS)
        joint = JointFit(scaled, spare, ratio, [found, *self._agreed])
        if joint.agree:
            self._agreed = [found]
        return joint if np.isfinite(ratio) else None

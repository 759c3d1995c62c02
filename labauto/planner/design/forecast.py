"""The uncertainty that a sequence will give, and where in the band it is weak."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from labauto_sequences.pins import parameter_name

from ...core.arrays import Complex, Real, located, spread
from ...core.fitting.problem import PROVISIONAL_NOISE
from ...core.fitting.rank import random_unknowns
from ...core.fitting.uncertainty import predict
from ...core.model.experiment import DUT, VNA, Experiment, distinct_steps
from ...messages.formatting import listing, span
from .prior_devices import FAMILIES, plausible

_WEAK = 3.0  # times the median over the band
_WORK = 2e9  # rows times unknowns squared, times points
_MOST_POINTS = 1001
_TYPICAL = 3 * FAMILIES


def rms(errors: Real) -> float:
    return float(np.sqrt(np.nanmean(errors**2)))


@dataclass(frozen=True)
class Forecast:
    """Rms complex errors, for the guess or else for the typical one of a range of plausible devices."""

    frequency: Real
    uncertainty: Real  # (frequency, port, port)
    weak_bands: list[tuple[float, float]]
    assumptions: str

    @property
    def rms(self) -> float:
        """Over the band and all S-parameters."""
        return rms(self.uncertainty)

    def sentences(self) -> list[str]:
        each = np.sqrt(np.nanmean(self.uncertainty**2, axis=0))
        row, column = np.unravel_index(np.argmax(each), each.shape)
        lines = [
            f"Predicted uncertainty: {self.rms:.2g} rms; the worst is {parameter_name(int(row) + 1, int(column) + 1)}, "
            f"{each.max():.2g}. {self.assumptions}"
        ]
        if self.weak_bands:
            peak = np.sqrt(np.nanmax((self.uncertainty**2).mean(axis=(1, 2))))
            lines.append(f"Weak bands, with up to {peak:.2g}: {listing([span(*band) for band in self.weak_bands])}.")
        return lines


def forecast_points(frequency: Real, steps: int, ports: int, guessed: bool) -> Real:
    most = _WORK / (steps * ports**6 + 2e4 * steps) / (1 if guessed else _TYPICAL)
    return frequency[spread(len(frequency), int(np.clip(most, 5, _MOST_POINTS if guessed else 101)))]


def reached_ports(experiment: Experiment) -> list[int]:
    links = (link for step in experiment.steps for link in step.links)
    return sorted({a.port for link in links for a, b in (link, link[::-1]) if (a.part, b.part) == (DUT, VNA)})


def _errors(experiment: Experiment, s: Complex) -> Real:
    others = {name: values[:1] for name, values in random_unknowns(experiment).items()}
    return predict(experiment, others | {DUT: s})[DUT]


def uncertainty(experiment: Experiment, guess: Complex | None) -> Real:
    if guess is not None:
        return _errors(experiment, guess)
    points, dut = len(experiment.frequency), experiment.dut
    distinct = points if any(len(part.s) > 1 for part in experiment.known.values()) else 1
    devices = plausible(_TYPICAL, dut.ports, dut.reciprocal, reached_ports(experiment), seed=1)
    errors = _errors(experiment.at(np.tile(np.arange(distinct), _TYPICAL)), np.repeat(devices, distinct, axis=0))
    typical = np.median(errors.reshape(_TYPICAL, distinct, dut.ports, dut.ports), axis=0)
    return np.broadcast_to(typical, (points, dut.ports, dut.ports))


def _sources(experiment: Experiment) -> str:
    stated = {
        "the parts' stated uncertainty": any(part.uncertainty is not None for part in experiment.known.values()),
        "connection repeatability": experiment.repeatability,
        "calibration": experiment.calibration,
    }
    if included := [name for name, given in stated.items() if given]:
        return f"It includes {' and '.join(included)}."
    return "Errors of parts, connections and calibration are not stated, and on a real bench they add more."


def forecast(experiment: Experiment, guess: Complex | None, guess_name: str, noise: float | None) -> Forecast:
    errors = uncertainty(experiment, guess)
    level = np.sqrt((errors**2).mean(axis=(1, 2)))
    weak = located(~(level <= _WEAK * np.nanmedian(level)), experiment.frequency)["stretches"]
    device = "a typical passive device (--like gives your own)" if guess is None else f"a device like {guess_name}"
    noisy = f"{noise:.2g}" if noise else f"{PROVISIONAL_NOISE:g} where none is stated"
    assumptions = f"That is for {device} and a trace noise of {noisy}. {_sources(experiment)}"
    return Forecast(experiment.frequency, errors, [*map(tuple, weak)], assumptions)


def with_noise(experiment: Experiment, repeats: Sequence[int]) -> Experiment:
    """Steps that state no noise get the assumed one, less what their repeats average out."""
    steps = [
        step if step.noise is not None else replace(step, noise=np.array([PROVISIONAL_NOISE / count**0.5]))
        for step, count in zip(experiment.steps, repeats, strict=True)
    ]
    return replace(experiment, steps=tuple(steps))


def merged(experiment: Experiment) -> Experiment:
    """Equal steps as one with less noise. All must state their noise."""
    weights: dict[object, float] = defaultdict(float)
    for step in experiment.steps:
        assert step.noise is not None
        weights[step.key] += float(step.noise[0]) ** -2
    pairs = zip(distinct_steps(experiment).steps, weights.values(), strict=True)
    return replace(experiment, steps=tuple(replace(step, noise=np.array([weight**-0.5])) for step, weight in pairs))

"""The uncertainty that a sequence will give, and where in the band it is weak."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from labauto_sequences import Sequence
from labauto_sequences.figures import describe_figure
from labauto_sequences.pins import parameter_name
from labauto_sequences.wording import listed

from ...bench.simulation.serving import DEFAULT_NOISE
from ...core.arrays import Complex, Real, located, spread
from ...core.fitting.chunks import ChunkedProblem
from ...core.fitting.rank import random_unknowns
from ...core.fitting.uncertainty import assess
from ...core.model.experiment import DUT, VNA, Experiment
from ...core.model.forward import simulate
from ...core.model.parameters import start_from
from ...estimation.experiments import stated_noise, unstated_sources, written_steps
from ...messages import sources
from ...messages.formatting import listing, number, percent, span
from ...messages.values import on_a_usual_path
from ...result.checks import RADIUS_95
from .prior_devices import FAMILIES, likely, with_cables

_WEAK = 3.0  # times the median over the band
_WORK = 2e9  # rows times unknowns squared, times points
_GRADED = 5  # times the work, for the parameters that a grade adds
_JUDGING = 4e4  # devices of each family, times ports⁴. The same ones judge plans of every length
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
    budget: dict[str, float]  # each source's rms part, the largest first

    @property
    def rms(self) -> float:
        """Over the band and all S-parameters."""
        return rms(self.uncertainty)

    def sentences(self) -> list[str]:
        each = np.sqrt(np.nanmean(self.uncertainty**2, axis=0))
        row, column = np.unravel_index(np.argmax(each), each.shape)
        worst = parameter_name(int(row) + 1, int(column) + 1)
        lines = [
            f"Predicted uncertainty: {on_a_usual_path(RADIUS_95 * self.rms)} (95 %), or {number(self.rms)} rms. "
            f"The worst is {worst}, with {number(each.max())} rms. {self.assumptions}"
        ]
        if self.weak_bands:
            peak = np.sqrt(np.nanmax((self.uncertainty**2).mean(axis=(1, 2))))
            bands = listing([span(*band) for band in self.weak_bands])
            lines.append(f"Weak bands, with up to {number(peak)} rms: {bands}.")
        return lines


def forecast_points(frequency: Real, steps: int, sequence: Sequence, guessed: bool) -> Real:
    each = sequence.dut.ports**6 * (_GRADED if sequence.grade else 1) + 2e4
    most = _WORK / (steps * each) / (1 if guessed else _TYPICAL)
    return frequency[spread(len(frequency), int(np.clip(most, 5, _MOST_POINTS if guessed else 101)))]


def reached_ports(experiment: Experiment) -> list[int]:
    links = (link for step in experiment.steps for link in step.links)
    return sorted({a.port for link in links for a, b in (link, link[::-1]) if (a.part, b.part) == (DUT, VNA)})


def posed(experiment: Experiment, s: Complex) -> tuple[ChunkedProblem, Complex]:
    """The problem that this device would set the fit, and its solution. Unknown parts are random."""
    devices = {name: values[:1] for name, values in random_unknowns(experiment).items()} | {DUT: s}
    x = start_from(experiment, devices)
    return ChunkedProblem(simulate(experiment, devices) if experiment.calibration.any() else experiment, x), x


def _assessed(experiment: Experiment, s: Complex) -> tuple[Real, dict[str, Real]]:
    band, x = posed(experiment, s)
    found = assess(band, x)
    return np.sqrt(band.layout.unpack(found.variance, DUT)), found.shares


def _is_flat(experiment: Experiment) -> bool:
    """Whether one frequency stands for all."""
    figures = [
        experiment.repeatability,
        experiment.calibration,
        experiment.crosstalk,
        *(step.noise for step in experiment.steps),
    ]
    data = [values for part in experiment.known.values() for values in (part.s, part.uncertainty)]
    return all(values is None or len(values) == 1 for values in (*figures, *data))


def _foreseen(experiment: Experiment, guess: Complex | None) -> tuple[Real, dict[str, Real]]:
    """The device's rms errors, and each source's mean variance over frequency."""
    if guess is not None:
        return _assessed(experiment, guess)
    points, dut = len(experiment.frequency), experiment.dut
    distinct = 1 if _is_flat(experiment) else points
    devices = likely(_TYPICAL, dut, reached_ports(experiment), seed=1)
    repeated = experiment.at(np.tile(np.arange(distinct), _TYPICAL))
    errors, shares = _assessed(repeated, np.repeat(devices, distinct, axis=0))

    def typical(values: Real) -> Real:
        median = np.median(values.reshape(_TYPICAL, distinct, *values.shape[1:]), axis=0)
        return np.broadcast_to(median, (points, *values.shape[1:]))

    return typical(errors), {source: typical(variance) for source, variance in shares.items()}


def uncertainty(experiment: Experiment, guess: Complex | None) -> Real:
    return _foreseen(experiment, guess)[0]


def errors_by_kind(experiment: Experiment, guess: Complex | None, reach: Collection[int]) -> Real:
    """The rms error for the guess, or else for each family of plausible devices, on others than the search has seen."""
    if guess is not None:
        return np.array([rms(uncertainty(experiment, guess))])
    dut, points = experiment.dut, len(experiment.frequency)
    count = FAMILIES * int(np.clip(_JUDGING / dut.ports**4, 3, 40))
    devices = with_cables(likely(count, dut, reach, seed=2), reach, seed=2)
    errors = uncertainty(experiment.at(np.arange(len(devices)) * points // len(devices)), devices)
    return np.array([rms(errors[family :: FAMILIES + 1]) for family in range(FAMILIES + 1)])


def _sources(sequence: Sequence, experiment: Experiment, budget: dict[str, float]) -> str:
    text, total = f"Included: {sources.listed(budget)}.", sum(share**2 for share in budget.values())
    if len(budget) > 1 and total > 0:
        ruling, share = next(iter(budget.items()))
        text += f" The largest comes from {sources.name(ruling)}, with {percent(share**2 / total)} of the variance."
    if unstated := unstated_sources(sequence, experiment.known):
        text += f" Not included, though a real bench has them: {sources.listed(unstated)}."
    return text


def _noise(sequence: Sequence) -> str:
    stated = (stated_noise(sequence, step) for _, step in written_steps(sequence))
    figures = dict.fromkeys(
        describe_figure(n) if n else f"{number(DEFAULT_NOISE)} where none is stated" for n in stated
    )
    return " or ".join(figures) if len(figures) < 4 else "each step's own figure"


def forecast(sequence: Sequence, experiment: Experiment, guess: Complex | None, guess_name: str) -> Forecast:
    """`experiment` is that of `sequence`."""
    errors, shares = _foreseen(experiment, guess)
    level = np.sqrt((errors**2).mean(axis=(1, 2)))
    weak = located(~(level <= _WEAK * np.nanmedian(level)), experiment.frequency)["stretches"]
    budget = dict(sorted(((source, rms(np.sqrt(v))) for source, v in shares.items()), key=lambda item: -item[1]))
    device = "a typical passive device (--like gives your own)" if guess is None else f"a device like {guess_name}"
    if unknown := list(experiment.unknowns)[1:]:
        device += f", arbitrary values of the unknown {listed(unknown, 'part')} (weak coupling there gives far more),"
    assumptions = f"That is for {device} and a trace noise of {_noise(sequence)}. "
    assumptions += _sources(sequence, experiment, budget)
    return Forecast(experiment.frequency, errors, [*map(tuple, weak)], assumptions, budget)


def merged(experiment: Experiment) -> Experiment:
    """Equal steps as one with less noise, unless each has connections that err. All must state their noise."""
    if experiment.repeatability.any():
        return experiment
    equal = defaultdict(list)
    for step in experiment.steps:
        equal[step.key, step.standard].append(step)
    weights = (sum(step.noise**-2.0 for step in steps if step.noise is not None) for steps in equal.values())
    pairs = zip(equal.values(), weights, strict=True)
    return replace(experiment, steps=tuple(replace(steps[0], noise=np.power(weight, -0.5)) for steps, weight in pairs))

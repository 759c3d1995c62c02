"""What the repeated sweeps of a characterisation show: noise, and the contacts' repeatability."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import Complex, Real, power
from ...core.calibration import corrected
from ...core.model.experiment import Measurement
from ...core.statistics import RARE, mean_square_limit, running_mean
from ...estimation.sweeps import measured_experiment
from ...findings import Warn
from ...inputs import Inputs
from .survey import CYCLES, Path, Section, step_name

POOLED_POINTS = 15
_LEAST_NOISE = 1e-9


def joint_gain(s: Complex) -> Real:
    """The variance of each value, if a two-port with errors of rms 1 in reflection and transmission is on each end."""
    own = np.eye(s.shape[-1])
    return np.asarray(own + power(s) @ power(s) + (2 + 2 * own) * power(s))


@dataclass(frozen=True)
class Sweeps:
    """Each step's mean sweep, corrected by any host calibration."""

    frequency: Real
    steps: Mapping[str, Measurement]
    counts: Mapping[str, int]
    noise: Real  # of one sweep

    @classmethod
    def of(cls, inputs: Inputs, warn: Warn) -> Self:
        experiment = corrected(measured_experiment(inputs, warn).experiment)
        steps = {step.name: step for step in experiment.steps if not step.standard}
        counts = {step.name: len(step.file) for step in inputs.sequence.steps}
        noises = (step.noise * counts[name] ** 0.5 for name, step in steps.items() if step.noise is not None)
        noise = np.maximum(next(noises, 0.0), np.full(len(experiment.frequency), _LEAST_NOISE))
        return cls(experiment.frequency, steps, counts, noise)

    def cycles(self, path: Path, setup: int) -> list[Measurement]:
        names = (step_name(path, setup, cycle) for cycle in range(CYCLES))
        return [self.steps[name] for name in names if name in self.steps]

    def mean(self, path: Path, setup: int) -> Complex | None:
        own = self.cycles(path, setup)
        return np.array([step.measured for step in own]).mean(axis=0) * own[0].valid if own else None


def contact_variance(sweeps: Sweeps, section: Section, path: Path) -> Real:
    """Over frequency, as the square of a connection's figure. Zero where the noise explains the scatter."""
    squares, expected, gain = np.zeros((3, len(sweeps.frequency)))
    dof = 0
    for setup in range(len(section.setups)):
        if len(own := sweeps.cycles(path, setup)) > 1:
            valid, values = own[0].valid, np.array([step.measured for step in own])
            squares += values.var(axis=0, ddof=1)[:, valid].sum(axis=1)
            expected += valid.sum() * sweeps.noise**2 * np.mean([1 / sweeps.counts[step.name] for step in own])
            gain += joint_gain(values.mean(axis=0) * valid)[:, valid].sum(axis=1)
            dof += (len(own) - 1) * int(valid.sum()) * len(gain)
    if not (dof and path.throws) or np.nanmean(squares / expected) <= 1.2 * mean_square_limit(dof, RARE):
        return np.zeros(len(gain))
    return running_mean(np.nan_to_num((squares - expected) / gain), POOLED_POINTS).clip(0)

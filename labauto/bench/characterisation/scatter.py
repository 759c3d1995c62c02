"""What the repeated sweeps of a characterisation show: noise, the contacts' repeatability, and leakage."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import Complex, Real, power
from ...core.model.experiment import Measurement
from ...core.statistics import RARE, mean_square_limit, running_mean
from ...estimation.sweeps import measured_experiment
from ...findings import Warn
from ...inputs import Inputs
from .survey import CYCLES, Path, Section, step_name

_POOLED_POINTS = 15
_LEAST_NOISE = 1e-9
_CHANCE = 5.0  # times its variance: a square that noise alone reaches once in 150


def joint_gain(s: Complex) -> Real:
    """The variance of each value, if a two-port with errors of rms 1 in reflection and transmission is on each end."""
    own = np.eye(s.shape[-1])
    return np.asarray(own + power(s) @ power(s) + (2 + 2 * own) * power(s))


@dataclass(frozen=True)
class Sweeps:
    """Each step's mean sweep, on the scale of corrected data."""

    frequency: Real
    steps: Mapping[str, Measurement]
    counts: Mapping[str, int]
    noise: Real  # of one sweep

    @classmethod
    def of(cls, inputs: Inputs, warn: Warn) -> Self:
        experiment = measured_experiment(inputs, warn).experiment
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
    return running_mean(np.nan_to_num((squares - expected) / gain), _POOLED_POINTS).clip(0)


def leakage_bound(
    sweeps: Sweeps, section: Section, found: Mapping[str, Complex], contacts: Mapping[str, Real]
) -> dict[str, Real]:
    """The size of the leaks between ends that a path does not join, for a one-port VNA.

    That sees only the square of a leak, as the change of one end's reflection with the load on another. So a leak
    has no sign, and it counts as an error. All paths are taken to leak like those that show it best, unless their own
    sweeps show more. What the noise could hide stays in.
    """
    own: dict[str, Real] = {}
    fourths, weights = [], []
    for path in section.paths:
        for (driven, end), means in _changed_loads(sweeps, section, path).items():
            if len(means) > 1 and not any({driven, end} <= set(group) for group in path.groups):
                # From open to short, the reflection changes by 2 leak² / (1 - S²), where S is the far end's own.
                scale = power(1 - found[path.name][:, end - 1, end - 1] ** 2) / 4
                fourths.append(np.nan_to_num(scale * power(means[0] - means[1])))
                gain = joint_gain(found[path.name])[:, driven - 1, driven - 1]
                scatter = scale * 2 * (sweeps.noise**2 + gain * contacts[path.name]) / CYCLES
                weights.append(np.nan_to_num(1 / (scatter + 1e-60) ** 2))
                excess = running_mean(np.nan_to_num(fourths[-1] - _CHANCE * scatter), _POOLED_POINTS)
                own[path.name] = np.maximum(own.get(path.name, 0.0), excess)
    if not fourths:
        return {}
    usual = running_mean((np.array(fourths) * weights).sum(axis=0) / (np.sum(weights, axis=0) + 1e-300), _POOLED_POINTS)
    return {p.name: np.maximum(own.get(p.name, 0.0), usual) ** 0.25 for p in section.paths if len(p.groups) > 1}


def _changed_loads(sweeps: Sweeps, section: Section, path: Path) -> dict[tuple[int, int], list[Complex]]:
    """By driven end and other end, the reflections with each standard there but the match."""
    found: dict[tuple[int, int], list[Complex]] = {}
    idle = section.setups[0].loads.get(len(section.ends))
    for number, setup in enumerate(section.setups):
        changed = [end for end, load in setup.loads.items() if load != idle]
        if len(changed) == 1 and (mean := sweeps.mean(path, number)) is not None:
            found.setdefault((min(setup.vna), changed[0]), []).append(mean[:, 0, 0])
    return found

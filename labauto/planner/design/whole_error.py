"""One step at a time in the estimate's error model, so that a search can add and remove steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labauto_sequences.pins import Pin

from ...bench.simulation.serving import DEFAULT_NOISE
from ...core.arrays import Complex, adjoint
from ...core.fitting.problem import Problem
from ...core.fitting.rank import random_unknowns
from ...core.model.experiment import DUT, Experiment, Measurement
from ...core.model.forward import simulate
from ...core.model.parameters import Parameters, start_from
from ...estimation.experiments import noise_at
from .prior_devices import PriorDevices
from .step_builder import StepBuilder


def _columns(layout: Parameters) -> dict[tuple[str, Pin | int], int]:
    """The parameters of unknowns and parts, under names that hold in any set of steps."""
    return {
        (name, layout.specimens[name][k] if name in layout.specimens else k): span.start + k
        for name, span in layout.span.items()
        for k in range(span.stop - span.start)
    }


class WholeError:
    """Errors that steps share (parts, calibration) are parameters; each step's own (noise, connections) weigh it.

    The `pool` stands for any plan: it decides which connections are remade, and which loads are several specimens.
    """

    def __init__(self, builder: StepBuilder, trials: PriorDevices, pool: Sequence[Measurement]) -> None:
        self._builder, self._points = builder, trials.points
        experiment = builder.with_errors(pool).at(trials.points)
        self._devices = random_unknowns(experiment) | {DUT: trials.s}
        problem = Problem(simulate(experiment, self._devices))
        self._layout, self._remade = problem.model.layout, problem.remade
        self._columns = _columns(self._layout)
        stated = builder.sequence.noise
        noise = noise_at(stated, experiment.frequency) if stated else np.array([DEFAULT_NOISE])
        self._noise = np.hypot(noise, np.sqrt((problem.unmodelled**2).mean(axis=1)))
        root = problem.on_prior(np.tile(np.eye(self._layout.size, dtype=complex), (len(trials.s), 1, 1)))
        self.prior = root @ adjoint(root)  # the information in what is stated

    def _alone(self, step: Measurement) -> Experiment:
        experiment = self._builder.with_errors([step]).at(self._points)
        known = {name: replace(part, per_pin=name in self._layout.specimens) for name, part in experiment.known.items()}
        return replace(experiment, known=known, steps=(replace(step, noise=self._noise),))

    def jacobian(self, step: Measurement) -> Complex:
        """(trial, row, parameter), whitened. The unknowns come first. A part that the pool lacks counts as exact."""
        experiment = self._alone(step)
        problem, x = Problem(experiment), start_from(experiment, self._devices)
        problem.remade = self._remade
        own, layout = problem.near(x).jacobian(x)[1], problem.model.layout
        jacobian = np.zeros((*own.shape[:2], self._layout.size), dtype=complex)
        shared = [(column, self._columns[key]) for key, column in _columns(layout).items() if key in self._columns]
        terms = np.nonzero(np.tensordot(layout.terms.basis(step), self._layout.terms.basis(step), ((0, 1, 2),) * 2))
        shared += zip(terms[0] + layout.term_span.start, terms[1] + self._layout.term_span.start, strict=True)
        mine, theirs = np.transpose(shared)
        jacobian[:, :, theirs] = own[:, :, mine]
        return jacobian

"""A sequence as the estimate will get it: as built on the bench, with the standards of its calibration."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from labauto_sequences import InputError, Step

from ...bench.calibration.raw_sequence import check_calibration, with_standards
from ...bench.routing.route import Routing, asked_steps, cannot_renormalise, route
from ...bench.simulation.serving import DEFAULT_NOISE
from ...bench.simulation.switch_matrix import automatic_bench
from ...core.arrays import Real
from ...core.fitting.rank import with_open_values
from ...core.model.experiment import Experiment
from ...estimation.experiments import build_experiment, sweep_counts
from ...findings import Finding, warning
from ...inputs import BenchInputs, Inputs
from ...session.replay.borrowing import borrow

_ANY_VNA = "keysight-pna"


class Foresight:
    """Raises `InputError` if the bench cannot make some step."""

    def __init__(self, inputs: Inputs, bench: BenchInputs | None) -> None:
        self.written, self.bench = inputs, bench
        self.warnings: list[Finding] = []
        self.routing = route(inputs, bench) if bench else None
        self.inputs = self._on_bench(bench, self.routing) if bench and self.routing else self._on_any_bench()

    def _on_any_bench(self) -> Inputs:
        inputs = self.written
        inputs.sequence.check_counts()
        if inputs.sequence.calibration or not cannot_renormalise(inputs, asked_steps(inputs, one_path=False)):
            return inputs
        # No VNA's own calibration will do, so the simulated bench's stands in for the user's.
        bench = BenchInputs(automatic_bench(inputs, _ANY_VNA))
        return self._on_bench(bench, route(inputs, bench))

    def _on_bench(self, bench: BenchInputs, routing: Routing) -> Inputs:
        as_built, calibration = routing.as_built, bench.bench.calibration
        if routing.standards:
            return with_standards(as_built, routing.standards)
        if calibration and calibration.source:
            try:
                standards = borrow(bench, calibration.source, routing.steps)[0]
                swept = standards.networks[standards.sequence.steps[0].file[0]].f
                wanted = as_built.sequence.sweep.frequencies() if as_built.sequence.sweep else swept
                check_calibration(standards, as_built, wanted, bench.bench.where("calibration", "from"))
                return with_standards(as_built, standards, borrowed=True)
            except InputError as error:  # that run may be yet to come
                self.warnings.append(warning("calibration-not-foreseen", cause=str(error)))
        return as_built

    def experiment(self, frequency: Real) -> Experiment:
        return foreseen(self.inputs, frequency)


def foreseen(inputs: Inputs, frequency: Real) -> Experiment:
    """Steps that state no noise get that of a simulation, less what their repeats average out."""
    experiment = build_experiment(inputs, frequency)
    steps = tuple(
        step if step.noise is not None else replace(step, noise=np.array([DEFAULT_NOISE / count**0.5]))
        for step, count in zip(experiment.steps, sweep_counts(inputs.sequence), strict=True)
    )
    return with_open_values(replace(experiment, steps=steps))


def with_steps(inputs: Inputs, steps: Iterable[Mapping[str, Any]]) -> Inputs:
    """With these in place of its own. They need no names."""
    named = tuple(Step.model_validate({**step, "name": str(number)}) for number, step in enumerate(steps))
    return inputs.with_keys(steps=named, drift=None)

"""Watching the steps as they are measured by hand, so that a mistake is found while it is cheap to put right."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from labauto_sequences.sequence import repeats

from ..bench.calibration.raw_sequence import with_standards
from ..bench.wiring.steps import RoutedStep
from ..core.arrays import Complex, Real
from ..core.diagnosis.early import EarlyChecks
from ..core.rf.conversions import renormalise
from ..estimation.experiments import build_experiment
from ..findings import Finding
from ..inputs import Inputs
from ..session.replay.assembly import SYSTEM_IMPEDANCE
from ..session.store.entries import WHOLE_RUN, RecordedSweep
from ..session.store.job import Job, is_borrowed
from ..session.store.reader import Session
from ..session.store.recorder import Recorder


def as_checked(as_built: Inputs, standards: Inputs | None) -> Inputs:
    """A grade poorer than it is stated, or with none the poorest. An optimistic grade is no blunder."""
    inputs = with_standards(as_built, standards, borrowed=is_borrowed(standards)) if standards else as_built
    grade = "lab" if inputs.sequence.grade == "metrology" else "economy"
    return inputs.with_keys(grade=grade)


class Taken(NamedTuple):
    step: RoutedStep
    sweeps: list[RecordedSweep]


class Watch:
    def __init__(self, job: Job, frequency: Real, recorder: Recorder) -> None:
        self._job, self._frequency, self._recorder = job, frequency, recorder
        self.measured: dict[str, Taken] = {}  # the complete steps that may be measured again, in the plan's order
        self.by_hand: set[str] = set()  # those that followed a prompt
        self._checked: dict[str, int] = {}  # the id of each step's last sweep

    def new_doubts(self, pass_number: int) -> list[Finding]:
        """About the record as it stands. Never raises: no check is worth a sweep."""
        self.measured = {}
        try:
            taken = self._read(pass_number)
            # The passes that are done rest on the calibration too.
            self.measured = {k: own for k, own in taken.items() if pass_number <= 1 or own.sweeps[0].kind == "step"}
            ids = {name: own.sweeps[-1].id for name, own in taken.items()}
            if ids.items() <= self._checked.items():
                return []
            self._checked = ids
            in_order = {name: self._matrices(taken[name].sweeps) for name in sorted(ids, key=ids.__getitem__)}
            return self._checks.doubts(self._borrowed | in_order, self.by_hand)
        except Exception as error:
            self._recorder.event("operator", f"The steps could not be checked: {type(error).__name__}: {error}")
            return []

    def _read(self, pass_number: int) -> dict[str, Taken]:
        job, found = self._job, dict[tuple[str, str], list[RecordedSweep]]()
        with Session(self._recorder.path.parent) as session:
            for number in sorted({WHOLE_RUN, pass_number}):
                for sweep in session.sweeps(number):
                    found.setdefault((sweep.kind, sweep.step), []).append(sweep)
        planned = [("calibration", job.calibration, job.standards), ("step", job.steps, job.inputs)]
        return {
            step.name: Taken(step, found[kind, step.name])
            for kind, steps, inputs in planned
            if steps and inputs
            for step, count in zip(steps, repeats(inputs.sequence), strict=True)
            if len(found.get((kind, step.name), ())) == count
        }

    def _matrices(self, sweeps: list[RecordedSweep]) -> list[Complex]:
        z0, matrices = self._job.as_built.sequence.reference_impedance, [sweep.matrix() for sweep in sweeps]
        if self._job.standards or z0 == SYSTEM_IMPEDANCE:
            return matrices
        own = np.full(matrices[0].shape[:2], SYSTEM_IMPEDANCE, dtype=complex)
        return [renormalise(s, own, np.full_like(own, z0), "power") for s in matrices]

    @cached_property
    def _inputs(self) -> Inputs:
        return as_checked(self._job.as_built, self._job.standards)

    @cached_property
    def _borrowed(self) -> dict[str, list[Complex]]:
        """The sweeps of an earlier run's standards."""
        networks = self._inputs.networks
        return {s.name: [networks[path].s for path in s.file] for s in self._inputs.sequence.standards() if s.file}

    @cached_property
    def _checks(self) -> EarlyChecks:
        return EarlyChecks(build_experiment(self._inputs, self._frequency))

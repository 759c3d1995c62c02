"""Whether a VNA really sweeps. Receiver noise alone makes any two real sweeps differ."""

from collections.abc import Callable

import numpy as np

from labauto_drivers.errors import Fault
from labauto_drivers.protocols import Parameter
from labauto_sequences.figures import figure_at

from ..bench.wiring.steps import RoutedStep
from ..core.arrays import Complex, Real
from ..messages.instruments import STALE_SWEEP
from ..session.store.entries import RecordedSweep
from ..session.store.job import Job

_RESOLVED = 5e-6  # noise that shows in the six digits of the coarsest VNA

Check = Callable[[RoutedStep, Complex], None]
"""Raises `Fault` for a sweep that is to be taken again."""


class Stale(Fault):
    """The VNA gave an old trace."""


class Freshness:
    """Holds each sweep against the last.

    A VNA that was stuck from the start gave an old trace for the first step too, which shows only when that trace
    comes again. So the sweeps of a start or a resume are unproven until one differs from them.
    """

    def __init__(self, job: Job, frequency: Real, last: RecordedSweep | None) -> None:
        """`last` is the record's, where a run is resumed."""
        self._unproven: list[int] = []  # ids in the record
        self.doubted: list[int] = []  # those of them that came again. Whoever withdraws them clears this
        self._applies = _has_noise(job, frequency)
        self._proven = False
        self._last: tuple[RoutedStep, Complex] | None = None
        self._traces: dict[Parameter, tuple[RoutedStep, Complex]] = {}
        for step in job.calibration if last and last.kind == "calibration" else job.steps:
            if last and (step.name, step.parameters) == (last.step, last.parameters):
                self._remember(step, last.values)

    def check(self, step: RoutedStep, values: Complex) -> None:
        """Raises `Stale` if these are the values of other connections."""
        for earlier in self._repeated(step, values):
            if self._applies and _connections(earlier) != _connections(step):
                self.doubted, self._unproven = [*self.doubted, *self._unproven], []
                raise Stale(STALE_SWEEP.format(step=step.name, earlier=earlier.name))

    def accept(self, step: RoutedStep, values: Complex, number: int) -> None:
        """A sweep that has been recorded with this id."""
        comparable = bool(self._unproven) and not self._traces.keys().isdisjoint(step.parameters)
        self._proven |= comparable and not self._repeated(step, values)
        self._unproven = [] if self._proven else [*self._unproven, number]
        self._remember(step, values)

    def _remember(self, step: RoutedStep, values: Complex) -> None:
        self._last = step, values
        self._traces |= {parameter: (step, trace) for parameter, trace in zip(step.parameters, values.T, strict=True)}

    def _repeated(self, step: RoutedStep, values: Complex) -> list[RoutedStep]:
        """Steps may measure different parameters, so each trace is also held against the last of its name."""
        if self._last and np.array_equal(values, self._last[1]):
            return [self._last[0]]
        known = [(self._traces[p], now) for p, now in zip(step.parameters, values.T, strict=True) if p in self._traces]
        return [earlier for (earlier, _), _ in known] * all(np.array_equal(old, now) for (_, old), now in known)


def _connections(step: RoutedStep) -> object:
    return step.throws(), set(step.manual.wires), set(step.manual.clamps)


def _has_noise(job: Job, frequency: Real) -> bool:
    """On a simulated bench without any, steps that look alike give the same bits."""
    if not job.simulation:
        return True
    sequence, own = job.inputs.sequence, job.bench.bench.simulation.noise
    stated = [sequence.noise, *(step.noise for step in sequence.steps)] if own is None else [own]
    return all(figure_at(noise, frequency).max() >= _RESOLVED for noise in stated if noise is not None)

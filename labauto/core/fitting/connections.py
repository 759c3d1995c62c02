"""What connections add to the uncertainty beyond their weights in the fit, which takes each as remade in every step."""

import numpy as np

from labauto_sequences.pins import Pin

from .. import effort
from ..arrays import Complex, Indices, Real
from ..model.errors import connection_runs
from ..model.experiment import DUT, Experiment
from ..progress import checkpoint
from .linearised import Gain
from .problem import Problem


def never_changed(problem: Problem, x: Complex) -> Complex:
    """Such a connection is part of the device: dS = r + t S + S t + S r' S at its port. (frequency, unknown, error)."""
    index, kept = problem.model.layout.index[DUT], ~problem.remade[DUT]
    s, here = x[:, index], np.eye(len(index))[:, kept]
    left, right = s[:, :, None][..., kept], s.swapaxes(1, 2)[:, None][..., kept]
    changes = [
        np.broadcast_to(here[:, None] * here, (left * right).shape),
        left * right,
        here[:, None] * right + left * here,
    ]
    gain = np.zeros((len(x), problem.model.layout.unknown_size, 3 * kept.sum()), dtype=complex)
    gain[:, index] = np.concatenate(changes, axis=-1) * problem.repeatability[:, None, None, None]
    return gain


def stays(experiment: Experiment) -> Indices:
    """(port, step): a number for each run of several steps that do not change the port's connection, or else −1."""
    place = {step.name: number for number, step in enumerate(experiment.steps)}
    found = np.full((experiment.dut.ports, len(place)), -1)
    for port, own in enumerate(found if experiment.repeatability.any() else ()):
        for number, run in enumerate(run for run in connection_runs(experiment, Pin(DUT, port + 1)) if len(run) > 1):
            own[[place[name] for name in run]] = number
    return found


def left_in_place(problem: Problem, gain: Gain, changes: Complex, runs: Indices) -> Real | None:
    """The variance that is added if a connection keeps its error for as long as the steps do not change it.

    Nothing says whether it was remade, so each port counts by the worse of the two; many ports do so in two sets.
    """
    runs, added = runs[problem.remade[DUT]][:, problem.step_of_row], None
    ports = np.flatnonzero((runs >= 0).any(axis=1))
    sets = len(ports) if len(ports) <= effort.PORTS_APART else 2
    for some in np.array_split(ports, sets) if sets else ():
        own = [changes[:, :, 3 * port : 3 * port + 3] * (runs[port] >= 0)[:, None] for port in some]
        excess = -gain.by_step(np.concatenate(own, axis=2))
        for errors, port in zip(own, some, strict=True):
            checkpoint()
            excess += gain.on_runs(errors, runs[port])
        added = np.maximum(excess, 0) + (0 if added is None else added)
    return added

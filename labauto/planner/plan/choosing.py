"""From the user's means and goal to the steps of a plan, in order."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import skrf as rf

from labauto_sequences import InputError
from labauto_sequences.pins import Terminal
from labauto_sequences.units import parse_ratio

from ...core.fitting.problem import PROVISIONAL_NOISE
from ...core.model.experiment import Unknown
from ...inputs import Inputs
from ..design.candidates import Piece
from ..design.exchange import Design
from ..design.forecast import forecast_points, rms, uncertainty
from ..design.ordering import in_best_order
from ..design.prior_devices import guess_at, prior_devices
from ..design.step_builder import StepBuilder
from ..design.step_count import MOST_SWEEPS, Designer
from ..dry_run.grid import sequence_grid
from .request import Means, find_candidates

_MOST_UNKNOWNS = 300


@dataclass(frozen=True)
class Goal:
    sweeps: int | None = None
    target: float | None = None

    @classmethod
    def of(cls, sweeps: int | None, target: float | str | None) -> Self:
        if sweeps is not None and target is not None:
            raise InputError("--sweeps and --target each decide the number of sweeps. Give one of them.")
        if sweeps is not None and not 1 <= sweeps <= MOST_SWEEPS:
            raise InputError(f"--sweeps: give 1 to {MOST_SWEEPS}. To average further, add `repeats` to the sequence.")
        try:
            level = None if target is None else parse_ratio(target)
        except ValueError as error:
            raise InputError(f"--target: {error}, such as 1e-3, or in dB.") from None
        if level is not None and not 0 < level < 1:
            raise InputError("--target: it is the rms error of one S-parameter. Give a value such as 1e-3 or -60 dB.")
        return cls(sweeps, level)


def _for_count(designer: Designer, sweeps: int) -> Design:
    if found := designer.with_count(sweeps):
        return found
    raise InputError(
        f"--sweeps: {sweeps} sweep(s) are too few to determine the device with one solution. The least for which a "
        f"plan was found is {designer.least(sweeps)}. Allow that many, or leave out --sweeps."
    )


def _for_target(designer: Designer, target: float) -> Design:
    builder = designer.builder
    noise = builder.sequence.noise or PROVISIONAL_NOISE

    def error(plan: Design) -> float:
        experiment = designer.experiment(plan)
        steps = tuple(replace(step, noise=np.array([noise])) for step in experiment.steps)
        known = {name: builder.known(name) for name in experiment.known}  # with their stated uncertainty
        return rms(uncertainty(replace(experiment, steps=steps, known=known), builder.guess))

    found = designer.reaching(target, error)
    if (reached := error(found)) > target:
        raise InputError(
            f"--target: {target:.2g} is out of reach. With a trace noise of {noise:.2g}, {len(found)} sweeps give "
            f"{reached:.2g}, and {MOST_SWEEPS} would not be enough. Lower the noise (--noise) by a narrower IF "
            "bandwidth or by averaging, use parts that are better known, or relax the target."
        )
    return found


def choose_steps(inputs: Inputs, means: Means, guess: rf.Network | None, goal: Goal) -> list[dict[str, Any]]:
    """`inputs` gives the device, the parts and the sweep."""
    dut, access = inputs.sequence.dut, means.access
    frequency = forecast_points(sequence_grid(inputs, means.bench, guess).frequency, 12, dut.ports, guess is not None)
    s = None if guess is None else guess_at(guess, frequency, dut.reciprocal)
    builder = StepBuilder(inputs, means.bench, frequency, s)
    if goal == Goal() and len(access.reach) == dut.ports <= access.vna_ports:
        direct = Piece(tuple((Terminal.of("dut", port), Terminal.of("vna", port)) for port in access.reach))
        if (built := builder.step(direct)) and built.valid.all():
            return [direct.to_data()]
    unknowns = dut.ports * (dut.ports + 1) // 2 if dut.reciprocal else dut.ports**2
    if unknowns > _MOST_UNKNOWNS:
        raise InputError(
            f"--ports: the planner takes up to {_MOST_UNKNOWNS} unknowns (24 ports if reciprocal, 17 if not), and this "
            f"device has {unknowns}. Use a recipe, such as --recipe pairs."
        )
    candidates, whole = find_candidates(builder, means, 2 * unknowns // access.vna_ports)

    count = int(np.clip((40 if guess is None else 50) * (40 / unknowns) ** 0.8, 10, 100))
    trials = prior_devices(Unknown(dut.ports, dut.reciprocal), count, len(frequency), s, access.reach)
    designer = Designer(
        builder, candidates, trials, whole, [k + 1 for k in range(dut.ports) if k + 1 not in access.reach]
    )
    if goal.sweeps:
        found = _for_count(designer, goal.sweeps)
    else:
        found = _for_target(designer, goal.target) if goal.target else designer.redundant()

    movable_cables = access.vna_ports if access.movable and not means.bench else 0
    steps = in_best_order([*map(candidates.space.joined, found)], builder, movable_cables)
    forward, second = {"measure": ["S11", "S21"]} if builder.one_path else {}, Terminal.of("vna", 2)
    return [step.to_data() | (forward if second in step.claims else {}) for step in steps]

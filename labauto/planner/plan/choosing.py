"""From the user's means and goal to the candidate steps, and from those to the steps of a plan, in order."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import skrf as rf

from labauto_sequences import InputError, Sequence
from labauto_sequences.pins import Terminal
from labauto_sequences.units import parse_ratio
from labauto_sequences.wording import count

from ...core.arrays import Real
from ...core.model.errors import NOISE
from ...core.model.experiment import Experiment, Unknown
from ...inputs import Inputs
from ..design.candidates import Piece, Space
from ..design.exchange import Design
from ..design.forecast import Forecast, errors_by_kind, forecast, forecast_points
from ..design.foresight import Foresight, with_steps
from ..design.ordering import in_best_order
from ..design.prior_devices import guess_at, prior_devices
from ..design.step_builder import StepBuilder
from ..design.step_count import MOST_SWEEPS, Designer, Hopeless
from ..dry_run.grid import sequence_grid
from .means import Means, find_candidates
from .shortfall import Cause, refusal, why_not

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


class Chosen(NamedTuple):
    steps: list[dict[str, Any]]
    curve: dict[int, float]  # the error with each number of sweeps, as a multiple of that with these steps


def _for_target(designer: Designer, target: float, foresee: Callable[[Design], Forecast]) -> Design:
    found = designer.reaching(target, lambda plan: foresee(plan).rms)
    if (reached := foresee(found)).rms > target:
        ruling = next(iter(reached.budget))
        cure = "Lower the noise (--noise) by a narrower IF bandwidth or by averaging" if ruling == NOISE else ""
        raise InputError(
            f"--target: {target:.2g} is out of reach: {len(found)} sweeps give {reached.rms:.2g}, and {MOST_SWEEPS} "
            f"would not be enough. {reached.assumptions} {cure or 'Lower the largest source'}, or relax the target."
        )
    return found


class _Writer:
    """A design as the steps of a sequence, and what those would give."""

    def __init__(self, inputs: Inputs, means: Means, builder: StepBuilder, space: Space, guess_name: str) -> None:
        self._inputs, self._bench, self._builder, self._space = inputs, means.bench, builder, space
        self._guess_name, self._reach = guess_name, means.access.reach
        self._cables = means.access.vna_ports if means.access.movable and not (means.bench or means.one_path) else 0

    def steps(self, plan: Design, *, ordered: bool = True) -> list[dict[str, Any]]:
        steps = [*map(self._space.joined, plan)]
        steps = in_best_order(steps, self._builder, self._cables) if ordered else steps
        forward, second = {"measure": ["S11", "S21"]} if self._builder.one_path else {}, Terminal.of("vna", 2)
        return [step.to_data() | (forward if second in step.claims else {}) for step in steps]

    def _as_built(self, plan: Design) -> tuple[Sequence, Experiment]:
        # The order decides which connections are remade.
        steps = self.steps(plan, ordered=bool(self._inputs.sequence.figure("repeatability")))
        foresight = Foresight(with_steps(self._inputs, steps), self._bench)
        return foresight.inputs.sequence, foresight.experiment(self._builder.frequency)

    def forecast(self, plan: Design) -> Forecast:
        return forecast(*self._as_built(plan), self._builder.guess, self._guess_name)

    def errors(self, plan: Design) -> Real:
        return errors_by_kind(self._as_built(plan)[1], self._builder.guess, self._reach)


def _designed(designer: Designer, writer: _Writer, goal: Goal) -> Chosen:
    if goal.target:
        return Chosen(writer.steps(_for_target(designer, goal.target, writer.forecast)), {})
    if not goal.sweeps:
        plan, curve = designer.past_the_knee()
        return Chosen(writer.steps(plan), curve)
    if found := designer.with_count(goal.sweeps):
        return Chosen(writer.steps(found), {})
    raise InputError(
        f"--sweeps: {count(goal.sweeps, 'sweep')} cannot determine the device with one solution. The least for "
        f"which a plan was found is {designer.least(goal.sweeps)}. Allow that many, or leave out --sweeps."
    )


def choose_steps(inputs: Inputs, means: Means, guess: rf.Network | None, goal: Goal) -> Chosen:
    """`inputs` gives the device, the parts and the sweep."""
    dut, access = inputs.sequence.dut, means.access
    band = sequence_grid(inputs, means.bench, guess).frequency
    frequency = forecast_points(band, 12, inputs.sequence, guess is not None)
    s = None if guess is None else guess_at(guess, frequency, dut.reciprocal)
    builder = StepBuilder(inputs, means.bench, frequency, s, means.one_path)
    if goal == Goal() and len(access.reach) == dut.ports <= access.vna_ports:
        direct = Piece(tuple((Terminal.of("dut", port), Terminal.of("vna", port)) for port in access.reach))
        if (built := builder.step(direct)) and built.valid.all():
            return Chosen([direct.to_data()], {})
    unknowns = dut.ports * (dut.ports + 1) // 2 if dut.reciprocal else dut.ports**2
    if unknowns > _MOST_UNKNOWNS:
        raise InputError(
            f"--ports: the planner takes up to {_MOST_UNKNOWNS} unknowns (24 ports if reciprocal, 17 if not), and this "
            f"device has {unknowns}. Use a recipe, such as --recipe pairs."
        )
    count = int(np.clip((40 if guess is None else 50) * (40 / unknowns) ** 0.8, 10, 100))
    trials = prior_devices(Unknown(dut.ports, dut.reciprocal), count, len(frequency), s, access.reach)
    hidden = [k + 1 for k in range(dut.ports) if k + 1 not in access.reach]
    # A bare connector is a poor load, so it serves only where the kit will not do without.
    for tried in (means, richer) if (richer := means.with_bare()) is not means else (means,):
        candidates, whole = find_candidates(builder, tried)
        if not (candidates and whole):
            cause = why_not(builder, means, whole)
            continue
        writer = _Writer(inputs, means, builder, candidates.space, "" if guess is None else guess.name)
        try:
            return _designed(Designer(builder, candidates, trials, whole, hidden, writer.errors), writer, goal)
        except Hopeless as error:
            cause = Cause(str(error))
    raise refusal(builder, means, cause)

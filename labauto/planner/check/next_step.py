"""What `check` can add once it has time: whether a wrong step would show, and which further step would help most."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from labauto_sequences import InputError, Step
from labauto_sequences.pins import parts_in
from labauto_sequences.wiring import vna_ports

from ...core.arrays import Complex, Indices, spread
from ...core.fitting.problem import Problem
from ...core.model.experiment import DUT, Experiment, Measurement
from ...core.model.forward import Model
from ...core.model.parameters import Parameters
from ...findings import Finding, warning
from ...inputs import BenchInputs, Inputs
from ...messages import word
from ..design.candidates import Candidate, Piece, Space, pieces_of
from ..design.criterion import Scorer
from ..design.exchange import CandidatePool, Exchange
from ..design.forecast import posed, reached_ports, rms, uncertainty
from ..design.foresight import Foresight, with_steps
from ..design.leverage import drowned, find_gaps, wrong_loads
from ..design.prior_devices import prior_devices
from ..design.step_builder import StepBuilder
from .sequence_text import flow

_VISIBLE = 0.002  # well below what a plan asks for, since it is judged on other devices
_MOST_JUDGED = 60  # steps
_WORK = 4e7  # for all of them: rows times parameters squared


@dataclass(frozen=True)
class CrossCheck:
    """Steps, by name."""

    unexposed: tuple[str, ...]
    """If one of these were connected wrongly, the rest might not show it."""
    unnamed: tuple[str, ...]
    """The rest might show that a step is wrong, but not that it is this one."""

    def finding(self) -> Finding | None:
        return warning("too-few-sweeps", **vars(self)) if self.unnamed else None

    def sentence(self) -> str:
        return (
            word(gap).detail
            if (gap := self.finding())
            else "If one step is connected wrongly, the others will show which."
        )


@dataclass(frozen=True)
class NextStep:
    step: str
    """As a sequence file has it."""
    gain: float
    """The rms uncertainty now, divided by that with the step."""


def cross_check(experiment: Experiment, guess: Complex | None) -> CrossCheck:
    """A wrong step may hide because no other measures the same, or within the errors that are stated."""
    trials = prior_devices(experiment.dut, 15, len(experiment.frequency), guess, reached_ports(experiment))
    band, x = posed(experiment.at(trials.points), trials.s)
    few, devices = band.experiment.nominal(), band.layout.matrices(x)
    model, names = Model(few), [step.name for step in few.steps]
    free = np.delete(np.arange(model.layout.size), model.layout.held)
    # Where the device is not in a step, it is an unknown part that gets the wrong load.
    loaded = {DUT}.union(*(step.parts & few.unknowns.keys() for step in few.steps if DUT not in step.parts))

    def mistakes(layout: Parameters) -> Complex:
        return np.concatenate([wrong_loads(layout, devices[name], name) for name in sorted(loaded)], axis=-1)

    with np.errstate(all="ignore"):
        jacobian = np.nan_to_num(model.linearise(model.layout.pack(devices))[1])[:, :, free]
        unseen, unclear = drowned(Problem(band.experiment).near(x), x, names, mistakes(band.layout))
    gaps = find_gaps([jacobian[:, model.rows[name]] for name in names], mistakes(model.layout)[:, free], _VISIBLE)
    unexposed = {*gaps.unexposed, *unseen}
    unnamed = {*unexposed, *unclear, *(wrong for wrong, _ in gaps.confused)}
    return CrossCheck(*(tuple(names[k] for k in sorted(found)) for found in (unexposed, unnamed)))


def _own_pieces(inputs: Inputs, builder: StepBuilder) -> list[Piece]:
    """What the sequence shows that the user can do; and each of its loads on each port whose load changes."""
    parts = inputs.sequence.all_parts()
    one_ports = {name for name in parts if builder.catalogue.ports(name) == 1}
    unknown = {name for name, part in parts.items() if part.unknown}
    found = dict.fromkeys(piece for step in inputs.sequence.steps for piece in pieces_of(step, one_ports))
    pieces = [p for p in found if unknown.isdisjoint(parts_in(p.connect))]
    loaded = [piece.connect[0] for piece in pieces if piece.kind == "load"]
    pins = [pin for pin, _ in loaded]
    return pieces + [Piece(((pin, load),)) for pin in pins if pins.count(pin) > 1 for _, load in loaded]


def _new_steps(
    inputs: Inputs, bench: BenchInputs | None, experiment: Experiment, guess: Complex | None
) -> list[dict[str, Any]]:
    """Put together from the sequence's own connections, with the best against noise first. `experiment` is nominal."""
    builder = StepBuilder(inputs, bench, experiment.frequency, guess)
    builder.adopt(experiment)
    space = Space(experiment.dut.ports, _own_pieces(inputs, builder), builder.catalogue.parts)
    # A new step is measured as the others on the same VNA ports are.
    like = {tuple(vna_ports(step.links)): k for k, step in enumerate(experiment.steps)}

    def build(candidate: Candidate) -> Measurement | None:
        step = builder.step(space.joined(candidate))
        other = like.get(tuple(vna_ports(step.links))) if step else None
        return None if step is None or other is None else replace(step, valid=experiment.steps[other].valid)

    def written(candidate: Candidate) -> dict[str, Any]:
        other = inputs.sequence.steps[like[tuple(vna_ports(candidates.step(candidate).links))]]
        return _keys(other) | space.joined(candidate).to_data()

    candidates = CandidatePool(space, build, 0)
    if not candidates.pool:
        return []
    trials = prior_devices(experiment.dut, 30, len(experiment.frequency), guess, reached_ports(experiment))
    scorer = Scorer(builder, trials, [*experiment.steps, *map(candidates.step, candidates.pool)], [])
    noises = [float(np.mean(step.noise if step.noise is not None else 1)) for step in experiment.steps]
    usual = float(np.median(noises))
    infos = [scorer.information(step) for step in experiment.steps]
    infos = [replace(w, jacobian=w.jacobian * (usual / noise)) for w, noise in zip(infos, noises, strict=True)]
    search = Exchange(candidates, scorer)
    good = [search.best_addition(infos, [], rounds=2) for _ in range(3)]
    return [*map(written, dict.fromkeys([search.best_addition(infos, good), *good, *candidates.pool]))]


def _keys(step: Step) -> dict[str, Any]:
    keys = step.model_dump(include={"connect", "clamp", "measure", "repeats", "noise"})
    return keys | {"measure": list(step.measure) if step.measure else None, "repeats": len(step.file) or step.repeats}


def next_step(foresight: Foresight, experiment: Experiment, guess: Complex | None) -> NextStep | None:
    """Each step on a short list is judged by the whole error of the sequence with it. `experiment` is as foreseen."""
    inputs, bench = foresight.written, foresight.bench
    own = [_keys(step) | ({"repeats": step.repeats} if bench else {}) for step in inputs.sequence.steps]
    options = _new_steps(inputs, bench, experiment.nominal(), guess)
    if experiment.has_lasting_errors or not options:
        layout, rows = Parameters(experiment), experiment.rows
        most = int(np.clip(_WORK / (rows * (layout.size**2 + 1e4)), 4, _MOST_JUDGED))
        options = (options or list({flow(keys): keys for keys in own}.values()))[:most]
    else:
        options = options[:1]

    def error(step: dict[str, Any], points: Indices | slice) -> float:
        try:
            longer = Foresight(with_steps(inputs, [*own, step]), bench).experiment(experiment.frequency[points])
        except InputError:  # the bench cannot make it, or the calibration does not cover it
            return np.inf
        return rms(uncertainty(longer, None if guess is None else guess[points]))

    few = spread(len(experiment.frequency), 3 if guess is None else 25)
    best = min(options, key=lambda step: round(float(np.log(error(step, few))), 6)) if options[1:] else options[0]
    if not np.isfinite(after := error(best, slice(None))):
        return None
    text = ", ".join(f"{key}: {flow(value)}" for key, value in best.items() if value and (key, value) != ("repeats", 1))
    return NextStep(text, rms(uncertainty(experiment, guess)) / after)

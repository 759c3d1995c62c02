"""What `check` can add once it has time: whether a wrong step would show, and which further step would help most."""

from dataclasses import dataclass, replace

import numpy as np

from labauto_sequences.pins import parts_in
from labauto_sequences.wiring import vna_ports

from ...core.arrays import Complex
from ...core.fitting.rank import random_unknowns
from ...core.model.experiment import DUT, Experiment, Measurement
from ...core.model.forward import Model
from ...findings import Finding, warning
from ...inputs import BenchInputs, Inputs
from ...messages import word
from ..design.candidates import Candidate, Piece, Space, pieces_of
from ..design.criterion import Scorer
from ..design.exchange import CandidatePool, Exchange
from ..design.forecast import reached_ports, rms, uncertainty
from ..design.leverage import find_gaps, wrong_loads
from ..design.prior_devices import prior_devices
from ..design.step_builder import StepBuilder
from .sequence_text import flow

_VISIBLE = 0.002  # well below what a plan asks for, since it is judged on other devices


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
        return word(gap).detail if (gap := self.finding()) else "One wrongly connected step would be exposed and named."


@dataclass(frozen=True)
class NextStep:
    step: str
    """As a sequence file has it."""
    gain: float
    """The rms uncertainty now, divided by that with the step."""


def cross_check(experiment: Experiment, guess: Complex | None) -> CrossCheck:
    trials = prior_devices(experiment.dut, 15, len(experiment.frequency), guess, reached_ports(experiment))
    few = experiment.nominal().at(trials.points)
    model = Model(few)
    with np.errstate(all="ignore"):
        jacobian = np.nan_to_num(model.linearise(model.layout.pack(random_unknowns(few) | {DUT: trials.s}))[1])
    jacobians = [jacobian[:, model.rows[step.name]] for step in few.steps]
    gaps = find_gaps(jacobians, wrong_loads(model.layout, trials.s), _VISIBLE)
    unnamed = {*gaps.unexposed, *(wrong for wrong, _ in gaps.confused)}
    return CrossCheck(*(tuple(few.steps[k].name for k in sorted(found)) for found in (gaps.unexposed, unnamed)))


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


def next_step(
    inputs: Inputs, bench: BenchInputs | None, experiment: Experiment, guess: Complex | None
) -> NextStep | None:
    """The best that can be put together from the sequence's own connections. `experiment` is as built."""
    builder = StepBuilder(inputs, bench, experiment.frequency, guess)
    builder.adopt(experiment)
    space = Space(experiment.dut.ports, _own_pieces(inputs, builder))
    # A new step measures what the others on the same VNA ports do.
    like = {tuple(vna_ports(step.links)): k for k, step in enumerate(experiment.steps)}

    def build(candidate: Candidate) -> Measurement | None:
        step = builder.step(space.joined(candidate))
        other = like.get(tuple(vna_ports(step.links))) if step else None
        return None if step is None or other is None else replace(step, valid=experiment.steps[other].valid)

    candidates = CandidatePool(space, build, 0)
    if not candidates.pool:
        return None
    trials = prior_devices(experiment.dut, 30, len(experiment.frequency), guess, reached_ports(experiment))
    scorer = Scorer(builder, trials, [*experiment.steps, *map(candidates.step, candidates.pool)], [])
    noises = [float(np.mean(step.noise if step.noise is not None else 1)) for step in experiment.steps]
    usual = float(np.median(noises))
    infos = [scorer.information(step) for step in experiment.steps]
    infos = [replace(w, jacobian=w.jacobian * (usual / noise)) for w, noise in zip(infos, noises, strict=True)]
    search = Exchange(candidates, scorer)
    best = search.best_addition(infos, [search.best_addition(infos, [], rounds=2) for _ in range(3)])

    step = replace(candidates.step(best), name="", noise=np.array([usual]))
    known = dict(builder.experiment([step]).known) | dict(experiment.known)
    longer = replace(experiment, steps=(*experiment.steps, step), known=known)
    measure = inputs.sequence.steps[like[tuple(vna_ports(step.links))]].measure
    keys = space.joined(best).to_data() | {"measure": list(measure or ())}
    text = ", ".join(f"{key}: {flow(value)}" for key, value in keys.items() if value)
    return NextStep(text, rms(uncertainty(experiment, guess)) / rms(uncertainty(longer, guess)))

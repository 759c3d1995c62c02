"""Closed forms over a whole band, with the unknown parts behind the DUT de-embedded (Maeda 4.3)."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complex
from ..model.experiment import DUT, Experiment
from ..model.netlist import reduce_netlist
from ..model.parameters import Parameters
from . import METHODS
from .solution import NotApplicable

_CHUNK = 4096


@dataclass(frozen=True)
class Start:
    method: str
    x: Complex
    steps: set[str]  # the steps whose values entered
    sign_steps: set[str]  # roughly known steps that only chose signs
    unique: bool
    notes: list[str]
    unsolved: set[str]  # unknown parts that no single step gives


def _deembed(experiment: Experiment, dut: Complex, name: str) -> tuple[Complex, str] | None:
    ports = experiment.unknowns[name].ports
    known = {key: part.s for key, part in experiment.known.items()} | {DUT: dut}
    for step in experiment.steps:
        alone = step.parts & set(experiment.unknowns) - {DUT} == {name}
        if alone and step.valid.all() and len(step.valid) >= ports and step.measured is not None:
            embedding = reduce_netlist(step.links, known, {name: ports})
            if len(embedding.slots) == 1:
                return embedding.invert(step.measured), step.name
    return None


def closed_form(experiment: Experiment, method: str) -> Start:
    """Raises `NotApplicable`."""
    layout, points = Parameters(experiment), len(experiment.frequency)
    x = np.empty((points, layout.size), dtype=complex)
    steps: set[str] = set()
    sign_steps: set[str] = set()
    unsolved: set[str] = set()
    notes: dict[str, None] = {}
    unique = True
    edges = np.linspace(0, points, -(-points // _CHUNK) + 1).astype(int)
    for part in map(slice, edges[:-1], edges[1:]):
        chunk = experiment.at(part)
        with np.errstate(all="ignore"):
            solution = METHODS[method](chunk)
            matrices = {name: chunk.known[name].s for name in layout.uncertain} | {DUT: solution.s}
            for name in list(experiment.unknowns)[1:]:
                if found := _deembed(chunk, solution.s, name):
                    matrices[name] = found[0]
                    steps.add(found[1])
                else:
                    unsolved.add(name)
        x[part] = layout.pack(matrices)
        steps.update(solution.steps)
        sign_steps.update(solution.sign_steps)
        notes |= dict.fromkeys(solution.notes)
        unique &= solution.unique
    return Start(method, x, steps, sign_steps, unique and not unsolved, list(notes), unsolved)


def first_closed_form(experiment: Experiment) -> Start | None:
    for method in METHODS:
        try:
            return closed_form(experiment, method)
        except NotApplicable:
            continue
    return None

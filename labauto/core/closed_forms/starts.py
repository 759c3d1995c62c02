"""Closed forms over a whole band, with the unknown parts behind the DUT de-embedded (Maeda 4.3)."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...findings import Finding
from .. import effort
from ..arrays import Complex
from ..calibration import corrected
from ..model.experiment import DUT, Experiment
from ..model.netlist import reduce_netlist
from ..model.parameters import Parameters
from ..rf.line_modes import physical_root
from ..threads import in_parallel
from . import RECOGNISERS, solve_by
from .solution import NotApplicable, Solution
from .survey import Survey


@dataclass(frozen=True)
class Start:
    method: str
    x: Complex
    steps: set[str]  # the steps whose values entered
    sign_steps: set[str]  # roughly known steps that only chose signs
    unique: bool
    findings: list[Finding]
    unsolved: set[str]  # unknown parts that no single step gives
    direct: bool  # see `Solution`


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


def _chunks(points: int) -> list[slice]:
    edges = np.linspace(0, points, -(-points // effort.CLOSED_FORM_POINTS) + 1).astype(int)
    return list(map(slice, edges[:-1], edges[1:]))


def closed_form(experiment: Experiment, method: str, first: Survey | None = None) -> Start:
    """Raises `NotApplicable`. The survey of the `first` chunk of the band need not be made again."""
    layout = Parameters(experiment)
    x = np.empty((len(experiment.frequency), layout.size), dtype=complex)
    parts, unsolved, solutions = _chunks(len(x)), set[str](), dict[int, Solution]()
    steps = set[str]()

    def solve(number: int) -> None:
        chunk = corrected(experiment.at(parts[number]))
        with np.errstate(all="ignore"):
            solutions[number] = solution = solve_by(method, chunk, None if number else first)
            matrices = {name: chunk.known[name].s for name in layout.uncertain} | {DUT: solution.s}
            for name in list(experiment.unknowns)[1:]:
                if found := _deembed(chunk, solution.s, name):
                    matrices[name] = found[0]
                    steps.add(found[1])
                else:
                    unsolved.add(name)
        x[parts[number]] = layout.pack(matrices)

    in_parallel(solve, range(len(parts)))
    each = [solutions[number] for number in range(len(parts))]
    steps.update(*(solution.steps for solution in each))
    sign_steps = set[str]().union(*(solution.sign_steps for solution in each))
    findings = list(dict.fromkeys(finding for solution in each for finding in solution.findings))
    unique = all(solution.unique for solution in each) and not unsolved
    if method == "open-short":
        x[:, layout.index[DUT]] = physical_root(layout.unpack(x, DUT), experiment.frequency)[0]
    return Start(
        method, x, steps, sign_steps, unique, findings, unsolved, each[0].direct and len(experiment.unknowns) == 1
    )


def first_closed_form(experiment: Experiment) -> Start | None:
    survey = Survey(corrected(experiment.at(_chunks(len(experiment.frequency))[0])))
    for method, recognise in RECOGNISERS.items():
        with suppress(NotApplicable), np.errstate(all="ignore"):
            recognise(survey)
            return closed_form(experiment, method, survey)
    return None

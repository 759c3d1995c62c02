"""A reciprocal device from one VNA port and loads: `two-hidden` (Maeda 3) and `sign-comparison` (Lin 2.3)."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from .. import effort
from ..arrays import Complex
from ..signs.comparison import plan_comparisons
from .algebra import diagonal, mean, shift
from .minors import Reflections, from_minors
from .reduced_steps import NO_LOAD, Labels, Ports, step_names
from .solution import NotApplicable, Solution, Solver
from .survey import Survey, Termination, labelled_loads, usual_loads
from .witnesses import settle_signs


def _opens(n: int) -> dict[int, str]:
    return dict.fromkeys(range(n), "open") | {0: "vna.1"}


def _one_port_sweeps(survey: Survey) -> list[Termination]:
    if not survey.reflections:
        raise NotApplicable("no-reflections", step=_opens(survey.dut.ports))
    return survey.reflections


def _solver(survey: Survey, groups: Sequence[Reflections], hub: int, usual: Labels) -> Solver:
    n = survey.dut.ports
    used = [sweep for group in groups for sweep in group.sweeps]

    def solve() -> Solution:
        base = labelled_loads([sweep.first for sweep in used], usual)
        found: dict[Ports, list[Complex]] = {}
        for group in groups:
            for ports, minor in group.minors(base).items():
                found.setdefault(ports, []).append(minor)
        s = shift(from_minors({ports: mean(values) for ports, values in found.items()}, n, hub), -diagonal(base))
        return settle_signs(s, survey, used)

    return solve


def two_hidden(survey: Survey) -> Solver:
    survey.require(3, reciprocal=True)
    sweeps = _one_port_sweeps(survey)
    groups = [Reflections((0, 1, 2), [sweep for sweep in sweeps if sweep.seen == (port,)]) for port in range(3)]
    best = max(groups, key=lambda group: (group.independent, len(group.sweeps)))
    if not best.complete:
        raise best.lack(best.sweeps[0].seen)
    return _solver(survey, [best], best.sweeps[0].seen[0], (NO_LOAD,) * 3)


def sign_comparison(survey: Survey) -> Solver:
    n = survey.require(2, or_more=True, reciprocal=True)
    sweeps = _one_port_sweeps(survey)
    whole = Reflections(tuple(range(n)), sweeps)
    if n <= effort.ALL_MINORS_UP_TO and whole.complete:
        solver = _solver(survey, [whole], 0, (NO_LOAD,) * n)
    elif n <= 3:
        raise whole.lack(whole.ports)
    else:
        solver = _solver(survey, *_triples(sweeps, n))
    comparisons, groups = plan_comparisons(np.arange(n), [setup.ties for setup in survey.setups])
    if groups.any():
        j = int(np.flatnonzero(groups)[0])
        if n == 2:
            raise NotApplicable("no-comparison", (0, 1), {0: "splitter.2", 1: "splitter.3"}, via="splitter.1")
        cabled = _opens(n) | {0: "cable.1", j: "cable.2", 2 if j == 1 else 1: "vna.1"}
        raise NotApplicable("no-comparison", (0, j), cabled)
    sign_steps = step_names(survey.setups[k] for comparison in comparisons for k in comparison.witnesses)
    return lambda: replace(solver(), sign_steps=sign_steps)


def _stars(sweeps: Sequence[Termination], n: int) -> Iterator[tuple[list[Reflections], int, Labels]]:
    """Lin's three-port scheme for one port, the hub, with every two others. The rest keep their usual loads."""
    for usual in usual_loads([sweep.labels for sweep in sweeps]):
        changed: dict[Ports, list[Termination]] = {}
        for sweep in sweeps:
            ports = tuple(k for k, label in enumerate(sweep.labels) if label == NO_LOAD or label != usual[k])
            changed.setdefault(ports, []).append(sweep)
        hubs = Counter(port for ports in changed if len(ports) == 3 for port in ports)
        for hub in [port for port, _ in hubs.most_common(effort.HUBS)] or [0]:
            triples = [tuple(sorted((hub, *pair))) for pair in combinations(sorted(set(range(n)) - {hub}), 2)]
            groups = [
                Reflections(
                    ports, [t for k in (1, 2, 3) for part in combinations(ports, k) for t in changed.get(part, [])]
                )
                for ports in triples
            ]
            yield groups, hub, usual


def _triples(sweeps: Sequence[Termination], n: int) -> tuple[list[Reflections], int, Labels]:
    nearest, most = [], -1
    for groups, hub, usual in _stars(sweeps, n):
        count = sum(min(len(group.sweeps), group.needed) for group in groups)
        if count == sum(group.needed for group in groups) and all(group.complete for group in groups):
            return groups, hub, usual
        if count > most:
            nearest, most = groups, count
    if short := next((group for group in nearest if group.sweeps and not group.complete), None):
        raise short.lack(short.ports)
    raise NotApplicable("no-usual-loads", step=_opens(n))

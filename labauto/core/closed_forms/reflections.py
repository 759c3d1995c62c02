"""A reciprocal device from one VNA port and loads: `two-hidden` (Maeda 3) and `sign-comparison` (Lin 2.3)."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from ..arrays import Complex
from .algebra import diagonal, mean, shift
from .minors import Reflections, from_minors
from .solution import NotApplicable, Solution, Solver
from .survey import NO_LOAD, Labels, Ports, Survey, step_names
from .terminations import Termination, labelled_loads, names, separately_loaded, usual_loads
from .witnesses import plan_comparisons, settle_signs
from .wording import connect, pins, require_ports, require_reciprocal

_ALL_AT_ONCE = 5  # ports; beyond this the 2ⁿ − 1 minors are too many to solve together
_MOST_HUBS = 3


def _one_port_sweeps(survey: Survey) -> list[Termination]:
    require_reciprocal(survey)
    sweeps = [termination for termination in separately_loaded(survey) if len(termination.seen) == 1]
    if not sweeps:
        example = connect(dict.fromkeys(range(survey.dut.ports), "open") | {0: "vna.1"})
        raise NotApplicable(f"It needs one-port sweeps with a load on every other port, such as {example}.")
    return sweeps


def _lack(group: Reflections, vna_on: Ports) -> NotApplicable:
    return NotApplicable(
        f"It needs {group.needed} independent one-port sweeps of {pins(group.ports)} with loads, "
        f"and has {group.independent}. It lacks, for one, {connect(group.lacking(vna_on))}."
    )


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
        s, notes = settle_signs(s, [(port,) for port in range(n)], survey.setups)
        return Solution(s, names(used), notes=notes)

    return solve


def two_hidden(survey: Survey) -> Solver:
    require_ports(survey, survey.dut.ports == 3, "three ports")
    sweeps = _one_port_sweeps(survey)
    groups = [Reflections((0, 1, 2), [sweep for sweep in sweeps if sweep.seen == (port,)]) for port in range(3)]
    best = max(groups, key=lambda group: (group.independent, len(group.sweeps)))
    if not best.complete:
        raise _lack(best, best.sweeps[0].seen)
    return _solver(survey, [best], best.sweeps[0].seen[0], (NO_LOAD,) * 3)


def sign_comparison(survey: Survey) -> Solver:
    n = survey.dut.ports
    require_ports(survey, n >= 2, "two ports or more")
    sweeps = _one_port_sweeps(survey)
    whole = Reflections(tuple(range(n)), sweeps)
    if n <= _ALL_AT_ONCE and whole.complete:
        solver = _solver(survey, [whole], 0, (NO_LOAD,) * n)
    elif n <= 3:
        raise _lack(whole, whole.ports)
    else:
        solver = _solver(survey, *_triples(sweeps, n))
    comparisons, apart = plan_comparisons([(port,) for port in range(n)], survey.setups)
    if len(apart) > 1:
        i, j = apart[0][0], apart[1][0]
        others = [port for port in range(n) if port not in (i, j)]
        if others:
            example = connect(dict.fromkeys(others, "open") | {others[0]: "vna.1", i: "cable.1", j: "cable.2"})
        else:
            example = connect({i: "splitter.2", j: "splitter.3"}, "vna.1: splitter.1")
        raise NotApplicable(f"No step compares the signs of {pins((i, j))}. It lacks one such as {example}.")
    sign_steps = step_names(setup for comparison in comparisons for setup in comparison.witnesses)
    return lambda: replace(solver(), sign_steps=sign_steps)


def _stars(sweeps: Sequence[Termination], n: int) -> Iterator[tuple[list[Reflections], int, Labels]]:
    """Lin's three-port scheme for one port, the hub, with every two others. The rest keep their usual loads."""
    for usual in usual_loads([sweep.labels for sweep in sweeps]):
        changed: dict[Ports, list[Termination]] = {}
        for sweep in sweeps:
            ports = tuple(k for k, label in enumerate(sweep.labels) if label == NO_LOAD or label != usual[k])
            changed.setdefault(ports, []).append(sweep)
        hubs = Counter(port for ports in changed if len(ports) == 3 for port in ports)
        for hub in [port for port, _ in hubs.most_common(_MOST_HUBS)] or [0]:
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
        raise _lack(short, short.ports)
    example = connect(dict.fromkeys(range(n), "open") | {0: "vna.1"})
    raise NotApplicable(f"It needs one-port sweeps that change one or two loads at a time, starting from {example}.")

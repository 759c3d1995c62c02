"""n ports from one, through reduced networks (Lin 4.1).

A reduced network is the device with loads on some ports, and is named by the labels of those loads. Two-ports come
from `loads-and-aux`. Three networks of k − 1 ports give one of k (type II): two with different loads on one port,
and one with a load on another. Lin's cheaper way for many ports, every pair once, is recognised too.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..arrays import Complex, Real, power
from .algebra import diagonal, shift
from .minors import Reflections
from .pairs import agrees, assemble, missing_pairs
from .roots import choose_root
from .solution import NotApplicable, Solution, Solver
from .survey import NO_LOAD, Labels, Ports, ReducedStep, Survey
from .terminations import Termination, carriers, labelled_loads, separately_loaded
from .two_port import TwoPort, auxiliary_setups, lack_direction
from .wording import connect, pins, require_ports

_MOST_ROOTS = 4  # a transposition, times the two roots of the network that loads the other port
_SAME_FIT = 25.0  # a root whose squared misfit is within this factor of the best fits as well


@dataclass(frozen=True)
class _Join:
    twice: int  # the port that is loaded in `a` and `b`
    once: int  # the port that is loaded in `c`
    a: Labels
    b: Labels
    c: Labels


def _with(labels: Labels, port: int, label: int) -> Labels:
    return (*labels[:port], label, *labels[port + 1 :])


def _free(labels: Labels) -> Ports:
    return tuple(port for port, label in enumerate(labels) if label == NO_LOAD)


def _two_ports(survey: Survey) -> dict[Labels, TwoPort]:
    """Every two-port that has an auxiliary step, whether its loads are enough or not."""
    circuits: dict[Labels, list[ReducedStep]] = {}
    for setup in auxiliary_setups(survey):
        circuits.setdefault(setup.labels or (), []).append(setup)
    sweeps: dict[Labels, list[Termination]] = {labels: [] for labels in circuits}
    for sweep in separately_loaded(survey) if circuits else ():
        if len(sweep.seen) == 1:
            for port in sweep.first.hidden:
                sweeps.get(_with(sweep.labels, port, NO_LOAD), []).append(sweep)
    return {k: TwoPort(Reflections(_free(k), sweeps[k]), circuits[k], survey.dut.reciprocal) for k in circuits}


def _joins(level: list[Labels]) -> dict[Labels, _Join]:
    """Every larger network that these give, from the bottom up, so that nothing is tried that has no sweeps."""
    joins: dict[Labels, _Join] = {}
    while level:
        below: dict[Labels, dict[int, list[Labels]]] = {}
        for labels in level:
            for port in set(range(len(labels))) - set(_free(labels)):
                below.setdefault(_with(labels, port, NO_LOAD), {}).setdefault(port, []).append(labels)
        level = []
        for labels, by_port in below.items():
            ports = sorted(by_port, key=lambda port: (-len(by_port[port]), port))
            if len(ports) >= 2 and len(by_port[ports[0]]) >= 2:
                a, b, *_ = by_port[ports[0]]
                joins[labels] = _Join(ports[0], ports[1], a, b, by_port[ports[1]][0])
                level.append(labels)
    return joins


class _Tree:
    def __init__(self, leaves: Mapping[Labels, TwoPort], joins: Mapping[Labels, _Join]) -> None:
        self.leaves, self.joins = leaves, joins

    def leaves_of(self, labels: Labels) -> list[Labels]:
        if labels in self.leaves:
            return [labels]
        join = self.joins[labels]
        return list(dict.fromkeys(leaf for child in (join.a, join.b, join.c) for leaf in self.leaves_of(child)))

    def _load(self, labels: Labels, port: int) -> Complex:
        return self.leaves[self.leaves_of(labels)[0]].circuits[0].embedding().d[:, port, port]

    def roots(self, labels: Labels) -> Complex:
        """(root, frequency, k, k), with NaN where fewer roots fit."""
        if labels in self.leaves:
            return self.leaves[labels].roots()
        join, ports = self.joins[labels], _free(labels)
        p, q = ports.index(join.twice), ports.index(join.once)
        load_a, load_b, load_c = np.broadcast_arrays(
            self._load(join.a, join.twice), self._load(join.b, join.twice), self._load(join.c, join.once)
        )
        # The ports in the order: all others, q, p. In the reference of loads a and c, a and c are blocks of the whole.
        order = [k for k in range(len(ports)) if k not in (p, q)] + [q, p]
        base = np.zeros((len(load_a), len(ports)), dtype=complex)
        base[:, -2], base[:, -1] = load_c, load_a

        def shifted(child: Labels, loaded: int) -> Complex:
            places = [i for i, k in enumerate(order) if k != loaded]
            own = [order[i] - (order[i] > loaded) for i in places]
            return shift(self.roots(child)[..., own, :][..., own], diagonal(base[:, places]))

        choices = product(shifted(join.a, p), shifted(join.b, p), shifted(join.c, q))
        wholes, misfits = zip(*(_type_two(a, b, c, load_b - load_a) for a, b, c in choices), strict=True)
        misfit = np.nan_to_num(np.array(misfits), nan=np.inf, posinf=np.inf)
        best, points = misfit.argsort(axis=0)[:_MOST_ROOTS], np.arange(misfit.shape[1])
        fits = misfit[best, points] <= _SAME_FIT * misfit.min(axis=0) + 1e-22
        roots = shift(np.where(fits[..., None, None], np.array(wholes)[best, points], np.nan), -diagonal(base))
        back = np.argsort(order)
        return roots[..., back, :][..., back]


def _type_two(a: Complex, b: Complex, c: Complex, change: Complex) -> tuple[Complex, Real]:
    """The whole from its blocks `a` (without p) and `c` (without q), and how far the three disagree.

    By 2.24, b − a is the outer product of column p and row p, times a known factor. That gives Sqp and Spq.
    """
    outer = (b - a) * ((1 - c[:, -1, -1] * change) / change)[:, None, None]
    column, row = c[:, :-1, -1], c[:, -1, :-1]
    down, across, corner = outer[:, :-1, -1], outer[:, -1, :-1], outer[:, -1, -1]
    qp_sum, qp_weight = (across * row.conj()).sum(axis=1), power(row).sum(axis=1)
    pq_sum, pq_weight = (down * column.conj()).sum(axis=1), power(column).sum(axis=1)
    qp, pq = qp_sum / qp_weight, pq_sum / pq_weight
    # A circulator all but hides one of the two. It then follows from the other, and from their product.
    qp, pq = (
        np.where(qp_weight >= pq_weight, qp, (qp_sum + corner * pq.conj()) / (qp_weight + power(pq))),
        np.where(qp_weight < pq_weight, pq, (pq_sum + corner * qp.conj()) / (pq_weight + power(qp))),
    )
    k = a.shape[-1] + 1
    whole = np.empty((len(a), k, k), dtype=complex)
    whole[:, :-1, :-1] = a
    whole[:, :-2, -1], whole[:, -1, :-2], whole[:, -1, -1] = column, row, c[:, -1, -1]
    whole[:, -2, -1], whole[:, -1, -2] = qp, pq
    inner = outer[:, :-1, :-1]
    misses = (
        a[:, :-1, :-1] - c[:, :-1, :-1],
        inner - column[:, :, None] * row[:, None, :],
        inner * corner[:, None, None] - down[:, :, None] * across[:, None, :],
    )
    return whole, np.sum([power(miss) for miss in misses], axis=0).sum(axis=(1, 2))


def port_reduction(survey: Survey) -> Solver:
    n = survey.dut.ports
    require_ports(survey, n >= 2, "two ports or more")
    started = _two_ports(survey)
    leaves = {labels: leaf for labels, leaf in started.items() if leaf.loads.complete}
    tree, top = _Tree(leaves, _joins(list(leaves))), (NO_LOAD,) * n
    if top not in leaves and top not in tree.joins:
        return _by_pairs(survey, started, tree)
    used = [leaves[labels] for labels in tree.leaves_of(top)]
    if survey.dut.stronger is None and not any(leaf.unique for leaf in used):
        raise lack_direction()

    def solve() -> Solution:
        steps = tuple(name for leaf in used for name in leaf.steps)
        s, notes = choose_root(tree.roots(top), survey, set(steps))
        return Solution(s, steps, all(x.unique for x in used), notes)

    return solve


def _by_pairs(survey: Survey, started: Mapping[Labels, TwoPort], tree: _Tree) -> Solver:
    if tree.leaves:
        usual, lacking = missing_pairs(list(tree.leaves))
        used = [leaf for labels, leaf in tree.leaves.items() if agrees(labels, usual)]
        if not lacking:
            if not all(leaf.unique for leaf in used):
                raise NotApplicable(
                    "Pair by pair, a non-reciprocal device needs two unlike auxiliary circuits on every pair, "
                    f"such as a splitter and a circulator. {pins(next(x for x in used if not x.unique).loads.ports)} "
                    "lack the second."
                )
            circuits = [leaf.circuits[0] for leaf in used]
            return lambda: Solution(
                assemble([(leaf.loads.ports, leaf.roots()[0]) for leaf in used], labelled_loads(circuits, usual)),
                tuple(name for leaf in used for name in leaf.steps),
            )
    raise _lack(survey, started, tree)


def _lack(survey: Survey, started: Mapping[Labels, TwoPort], tree: _Tree) -> NotApplicable:
    for leaf in started.values():
        if not leaf.loads.complete:
            (i, j), circuit = leaf.loads.ports, leaf.circuits[0]
            example = {k: circuit.attached(k) for k in circuit.hidden} | {i: "vna.1", j: "open"}
            step = connect(leaf.loads.lacking((j, i)) if leaf.loads.sweeps else example)
            return NotApplicable(
                f"The two-port of step '{circuit.step.name}' needs three independent sweeps with loads, and has "
                f"{leaf.loads.independent}. It lacks {step}."
            )
    need = "It builds each network from three of one port fewer: two with different loads on one port, one with a load "
    need += "on another. "
    if not tree.leaves:
        example = dict.fromkeys(range(survey.dut.ports), "open") | {0: "aux.2", 1: "aux.3"}
        return NotApplicable(
            f"{need}It has no step with an auxiliary circuit, such as {connect(example, 'vna.1: aux.1')}."
        )
    solved = sorted([*tree.leaves, *tree.joins], key=lambda labels: -len(_free(labels)))
    largest = [labels for labels in solved if len(_free(labels)) == len(_free(solved[0]))]
    families = [
        (port, [x for x in largest if _with(x, port, NO_LOAD) == _with(labels, port, NO_LOAD)])
        for labels in largest[:8]
        for port in set(range(len(labels))) - set(_free(labels))
    ]
    port, (labels, *siblings) = max(families, key=lambda family: len(family[1]))
    setups = [leaf.circuits[0] for leaf in tree.leaves.values()]
    loads = {k: setup.attached(k) for k, setup in enumerate(carriers(setups, labels)) if setup and k != port}
    loads[_free(labels)[-1] if siblings else port] = "<a load>" if siblings else "<another load>"
    free = [k for k in range(len(labels)) if k not in loads]
    return NotApplicable(f"{need}It lacks the loads and auxiliary steps of {pins(free)} with {connect(loads)}.")

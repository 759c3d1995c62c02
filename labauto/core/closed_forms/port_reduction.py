"""n ports from one, through reduced networks (Lin 4.1).

A reduced network is the device with loads on some ports, and is named by the labels of those loads. Two-ports come
from `loads-and-aux`. Three networks of k − 1 ports give one of k (type II): two with different loads on one port,
and one with a load on another. Lin's cheaper way for many ports, every pair once, is recognised too.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product, starmap

import numpy as np

from ..arrays import Complex, Real, power
from ..statistics import power_ratio_limit
from .algebra import diagonal, shift
from .minors import Reflections
from .pairs import agrees, assemble, missing_pairs
from .reduced_steps import NO_LOAD, Labels, Ports, ReducedStep
from .solution import NotApplicable, Solution, Solver
from .survey import Survey, Termination, carriers, labelled_loads
from .two_port import TwoPort
from .witnesses import choose_root

_MOST_ROOTS = 4  # a transposition, times the two roots of the network that loads the other port
_SAME_FIT = power_ratio_limit(0.04)  # against the best squared misfit; with its many values, far rarer than that


def _with(labels: Labels, port: int, label: int) -> Labels:
    return (*labels[:port], label, *labels[port + 1 :])


def _free(labels: Labels) -> Ports:
    return tuple(port for port, label in enumerate(labels) if label == NO_LOAD)


def _two_ports(survey: Survey) -> dict[Labels, TwoPort]:
    """Every two-port that has an auxiliary step, whether its loads are enough or not."""
    circuits: dict[Labels, list[ReducedStep]] = {}
    for setup in survey.circuits:
        circuits.setdefault(setup.labels or (), []).append(setup)
    sweeps: dict[Labels, list[Termination]] = {labels: [] for labels in circuits}
    for sweep in survey.reflections:
        for port in sweep.first.hidden:
            sweeps.get(_with(sweep.labels, port, NO_LOAD), []).append(sweep)
    return {k: TwoPort(Reflections(_free(k), sweeps[k]), circuits[k], survey.dut.reciprocal) for k in circuits}


def _networks(leaves: Mapping[Labels, TwoPort]) -> dict[Labels, TwoPort | _Join]:
    """These, and every larger network that they give. From the bottom up, so that nothing is tried without sweeps."""
    networks: dict[Labels, TwoPort | _Join] = dict(leaves)
    level = list(leaves)
    while level:
        below: dict[Labels, dict[int, list[TwoPort | _Join]]] = {}
        for labels in level:
            for port in set(range(len(labels))) - set(_free(labels)):
                below.setdefault(_with(labels, port, NO_LOAD), {}).setdefault(port, []).append(networks[labels])
        level = []
        for labels, by_port in below.items():
            ports = sorted(by_port, key=lambda port: (-len(by_port[port]), port))
            if len(ports) >= 2 and len(by_port[ports[0]]) >= 2:
                children = (*by_port[ports[0]][:2], by_port[ports[1]][0])
                networks[labels] = _Join(_free(labels), ports[0], ports[1], children)
                level.append(labels)
    return networks


def _leaves(network: TwoPort | _Join) -> list[TwoPort]:
    if isinstance(network, TwoPort):
        return [network]
    return list(dict.fromkeys(leaf for child in network.children for leaf in _leaves(child)))


@dataclass(frozen=True)
class _Join:
    ports: Ports
    twice: int  # the port that is loaded in children a and b
    once: int  # the port that is loaded in child c
    children: tuple[TwoPort | _Join, ...]

    def roots(self) -> Complex:
        """(root, frequency, k, k), with NaN where fewer roots fit."""
        ports, p, q = self.ports, self.ports.index(self.twice), self.ports.index(self.once)
        loaded = list(zip(self.children, (p, p, q), strict=True))
        load_a, load_b, load_c = np.broadcast_arrays(
            *(_leaves(child)[0].circuits[0].embedding().d[:, ports[k], ports[k]] for child, k in loaded)
        )
        # The ports in the order: all others, q, p. In the reference of loads a and c, a and c are blocks of the whole.
        order = [k for k in range(len(ports)) if k not in (p, q)] + [q, p]
        base = np.zeros((len(load_a), len(ports)), dtype=complex)
        base[:, -2], base[:, -1] = load_c, load_a

        def shifted(child: TwoPort | _Join, loaded: int) -> Complex:
            places = [i for i, k in enumerate(order) if k != loaded]
            own = [order[i] - (order[i] > loaded) for i in places]
            return shift(child.roots()[..., own, :][..., own], diagonal(base[:, places]))

        choices = product(*starmap(shifted, loaded))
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
    n = survey.require(2, or_more=True)
    started = _two_ports(survey)
    leaves = {labels: leaf for labels, leaf in started.items() if leaf.loads.complete}
    networks = _networks(leaves)
    if top := networks.get((NO_LOAD,) * n):
        used = _leaves(top)
        if survey.dut.stronger is None and not any(leaf.unique for leaf in used):
            raise NotApplicable("no-direction")
        return lambda: choose_root(top.roots(), survey, _steps(used), all(leaf.unique for leaf in used))
    usual, lacking = missing_pairs(list(leaves) or [(0,) * n])
    if lacking:
        if short := next((leaf for leaf in started.values() if not leaf.loads.complete), None):
            raise short.loads.lack(short.loads.ports[::-1], short.circuits[0])
        raise _lack_of_network(n, list(networks), [leaf.circuits[0] for leaf in leaves.values()])
    used = [leaf for labels, leaf in leaves.items() if agrees(labels, usual)]
    if open_pair := next((leaf for leaf in used if not leaf.unique), None):
        raise NotApplicable("no-second-circuit", open_pair.loads.ports)
    loads = labelled_loads([leaf.circuits[0] for leaf in used], usual)
    return lambda: Solution(assemble([(leaf.loads.ports, leaf.roots()[0]) for leaf in used], loads), _steps(used))


def _steps(leaves: list[TwoPort]) -> tuple[str, ...]:
    return tuple(name for leaf in leaves for name in leaf.steps)


def _lack_of_network(n: int, solved: list[Labels], circuits: list[ReducedStep]) -> NotApplicable:
    if not solved:
        example = dict.fromkeys(range(n), "open") | {0: "aux.2", 1: "aux.3"}
        return NotApplicable("no-two-port", step=example, via="aux.1")
    most = max(len(_free(labels)) for labels in solved)
    largest = [labels for labels in solved if len(_free(labels)) == most]
    families = [
        (port, [x for x in largest if _with(x, port, NO_LOAD) == _with(labels, port, NO_LOAD)])
        for labels in largest[:8]
        for port in set(range(len(labels))) - set(_free(labels))
    ]
    port, (labels, *siblings) = max(families, key=lambda family: len(family[1]))
    loads = {k: setup.attached(k) for k, setup in enumerate(carriers(circuits, labels)) if setup and k != port}
    step = {**loads, _free(labels)[-1] if siblings else port: None}
    return NotApplicable("no-reduced-network", [k for k in range(n) if k not in step], step, any_load=bool(siblings))

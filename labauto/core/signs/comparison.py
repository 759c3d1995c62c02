"""Settle signs by comparing each choice with the sweeps that can see it (Lin 2.3.2)."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from .. import effort
from ..arrays import Complex, Indices, Mask, Real, power
from ..segments import segments
from ..statistics import CLEAR_ODDS, running_mean
from .chain import cheapest_path
from .groups import components, with_polarity

_WINDOW = 9
Ties = list[tuple[int, int]]  # the pairs of ports whose relative sign a step can see


class Comparison(NamedTuple):
    flips: list[tuple[Mask, Mask]]  # ports that flip together, and the ports that they are compared with
    witnesses: list[int]  # the steps that see those flips, and no sign that is still open


def plan_comparisons(groups: Indices, steps: Sequence[Ties]) -> tuple[list[Comparison], Indices]:
    """The comparisons that join the ports' groups, fewest signs at a time, and each port's group after them."""
    comparisons = []
    while joins := {k: pairs for k, ties in enumerate(steps) if (pairs := _crossing(groups, ties))}:
        family = max((components(groups.max() + 1, pairs) for pairs in joins.values()), key=np.max)
        leaders = np.unique(family, return_index=True)[1][family]
        flips = [(groups == group, groups == leader) for group, leader in enumerate(leaders) if group != leader]
        if len(flips) > effort.JOINT_SIGNS:
            break
        groups = family[groups]
        comparisons.append(Comparison(flips, [k for k in joins if not _crossing(groups, steps[k])][: effort.WITNESSES]))
    return comparisons, groups


def _crossing(groups: Indices, ties: Ties) -> Ties:
    return [(groups[i], groups[j]) for i, j in ties if groups[i] != groups[j]]


def compare_signs(
    s: Complex, frequency: Real, flips: Sequence[tuple[Mask, Mask]], misfit: Callable[[Complex], Real]
) -> tuple[Complex, bool]:
    """The device with the signs that fit best, and whether any of them stays unclear at some frequency."""
    members = np.array([ports for ports, _ in flips], dtype=int)
    best, least, unclear = s, misfit(s), False
    for choice in list(product((0, 1), repeat=len(flips)))[1:]:
        miss = misfit(trial := with_polarity(s, np.array(choice) @ members > 0))
        best, least = np.where((miss < least)[:, None, None], trial, best), np.fmin(miss, least)
    for ports, others in flips:
        # S² adds the paths through other ports, for ports that are isolated from each other.
        paths = np.concatenate([x[:, np.outer(ports, others)] for x in (best, best @ best)], axis=1)
        if (good := np.isfinite(paths).all(axis=1)).any():
            odds = np.full(len(s), np.inf)
            misfits = np.array([misfit(best), misfit(with_polarity(best, ports))])[:, good]
            odds[good] = _odds(misfits, paths[good], segments(frequency, np.flatnonzero(good)))
            unclear |= bool((np.abs(odds) < CLEAR_ODDS).any())
            best = with_polarity(best, np.outer(odds < 0, ports))
    return best, unclear


def _odds(misfits: Real, paths: Complex, parts: list[slice]) -> Real:
    """The log odds for keeping each sign, from its own `misfits` (kept, flipped) and continuity within the `parts`.

    A roughly known cable misleads where both signs predict much the same; there the neighbours decide.
    Both kinds of evidence are scaled by their own local scatter, so exact sweeps or a jagged device overrule them.
    """

    def scaled(costs: Real) -> Real:
        return (costs / (running_mean(costs.min(axis=0), _WINDOW) + 1e-30)).T

    links = np.zeros((len(paths) - 1, 2, 2))
    for part in (part for part in parts if part.stop - part.start > 2):
        before, after = paths[part][:-1], paths[part][1:]
        turned = before * np.exp(1j * np.angle((before.conj() * after).sum(axis=0)))
        costs = scaled(power(np.array([after - turned, after + turned])).sum(axis=2))
        links[part.start : part.stop - 1] = costs[:, [[0, 1], [1, 0]]]
    extra = cheapest_path(np.nan_to_num(scaled(misfits)), links)[1]
    return extra[:, 1] - extra[:, 0]

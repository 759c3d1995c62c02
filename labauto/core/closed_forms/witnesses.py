"""Settle signs by comparing each choice with the sweeps that can see it (Lin 2.3.2)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from .. import effort
from ..arrays import Complex, Real, power
from ..model.netlist import Embedding
from ..statistics import running_mean
from .algebra import block
from .survey import Ports, ReducedStep, nonzero

_WINDOW = 9
_CLEAR = 4.0  # log-likelihood ratio
_WEAK = "At some frequencies the sweeps hardly tell one sign from the other. Add a step with another jumper or cable."


@dataclass(frozen=True)
class Comparison:
    flips: tuple[tuple[Ports, Ports], ...]  # ports that flip together, and the ports that they are compared with
    witnesses: tuple[ReducedStep, ...]


def _ties(setup: ReducedStep) -> list[set[int]]:
    """Sets of ports whose relative signs the step can see."""
    out, back = nonzero(setup.sample.b), nonzero(setup.sample.c)
    ties = [set(np.flatnonzero(out[row] | back[:, column]).tolist()) for row, column in np.argwhere(setup.valid)]
    return [tie for tie in ties + [set(pair) for pair in np.argwhere(nonzero(setup.sample.d)).tolist()] if len(tie) > 1]


def _joined(groups: Sequence[Ports], ties: Iterable[set[int]]) -> list[list[Ports]]:
    families = [[group] for group in groups]
    for tie in ties:
        touched = [family for family in families if any(tie.intersection(group) for group in family)]
        families = [family for family in families if family not in touched] + [sorted(g for f in touched for g in f)]
    return families


def _crosses(ties: Iterable[set[int]], groups: Sequence[Ports]) -> bool:
    return any(not any(tie.issubset(group) for group in groups) for tie in ties)


def plan_comparisons(groups: Sequence[Ports], setups: Iterable[ReducedStep]) -> tuple[list[Comparison], list[Ports]]:
    """The comparisons that join groups of ports, fewest signs at a time, and the groups that stay apart."""
    waiting = [(setup, _ties(setup)) for setup in setups]
    comparisons = []
    while waiting := [(setup, ties) for setup, ties in waiting if _crosses(ties, groups)]:
        families = max((_joined(groups, ties) for _, ties in waiting), key=len)
        if len(groups) - len(families) > effort.JOINT_SIGNS:
            break
        groups = sorted(tuple(sorted(port for group in family for port in group)) for family in families)
        witnesses = [setup for setup, ties in waiting if not _crosses(ties, groups)]
        flips = tuple((group, family[0]) for family in families for group in family[1:])
        comparisons.append(Comparison(flips, tuple(witnesses[: effort.WITNESSES])))
    return comparisons, list(groups)


def settle_signs(s: Complex, groups: Sequence[Ports], setups: Iterable[ReducedStep]) -> tuple[Complex, tuple[str, ...]]:
    """Flip groups of ports wherever some step can see their sign. Gives the device, and any warning."""
    weak = False
    for comparison in plan_comparisons(groups, setups)[0]:
        witnesses = [(setup, setup.embedding()) for setup in comparison.witnesses]
        best, least = s, misfit(s, witnesses)
        for signs in list(product((1.0, -1.0), repeat=len(comparison.flips)))[1:]:
            trial = s
            for (ports, _), sign in zip(comparison.flips, signs, strict=True):
                trial = _flipped(trial, ports, np.array([sign]))
            miss = misfit(trial, witnesses)
            best, least = np.where((miss < least)[:, None, None], trial, best), np.fmin(miss, least)
        s = best
        for ports, others in comparison.flips:
            kept, flipped = misfit(s, witnesses), misfit(_flipped(s, ports, np.array([-1.0])), witnesses)
            # S² adds the paths through other ports, for ports that are isolated from each other.
            paths = np.concatenate([block(x, ports, others).reshape(len(s), -1) for x in (s, s @ s)], axis=1)
            belief = _with_neighbours(kept, flipped, paths)
            weak |= bool((np.abs(belief) < _CLEAR).any())
            s = _flipped(s, ports, np.where(belief < 0, -1.0, 1.0))
    return s, (_WEAK,) if weak else ()


def _flipped(s: Complex, ports: Ports, sign: Real) -> Complex:
    k = np.ones((len(sign), s.shape[-1]))
    k[:, list(ports)] = sign[:, None]
    return s * k[:, :, None] * k[:, None, :]


def misfit(s: Complex, witnesses: Sequence[tuple[ReducedStep, Embedding]]) -> Real:
    """The squared distance of these steps' sweeps from what the device `s` would give."""
    misses = [power(embedding.measure(s) - setup.measured)[:, setup.valid] for setup, embedding in witnesses]
    return np.nansum(np.concatenate(misses, axis=1), axis=1)


def _local_mean(values: Real) -> Real:
    return running_mean(values, _WINDOW) + 1e-30


def _with_neighbours(kept: Real, flipped: Real, paths: Complex) -> Real:
    """The log-likelihood ratio for keeping each sign, from its own sweeps and from continuity with its neighbours.

    A roughly known cable misleads where both signs predict much the same; there the neighbours decide.
    Both kinds of evidence are scaled by their own local scatter, so exact sweeps or a jagged device overrule them.
    """
    good = np.isfinite(paths).all(axis=1)
    belief = np.full(len(kept), np.inf)
    if not good.any():
        return belief
    kept, flipped, paths = kept[good], flipped[good], paths[good]
    own = (flipped - kept) / _local_mean(np.minimum(kept, flipped))
    belief[good] = own
    if len(paths) > 2:
        before, after = paths[:-1], paths[1:]
        turned = before * np.exp(1j * np.angle((before.conj() * after).sum(axis=0)))
        same, opposite = power(after - turned).sum(axis=1), power(after + turned).sum(axis=1)
        bonds = (opposite - same) / _local_mean(np.minimum(same, opposite))
        belief[good] += _passed_on(own, bonds) + _passed_on(own[::-1], bonds[::-1])[::-1]
    return belief


def _passed_on(own: Real, bonds: Real) -> Real:
    """What all earlier frequencies say of each one: no more than the bond that joins them to it."""
    heard = [0.0]
    for evidence, bond in zip(own.tolist(), bonds.tolist(), strict=False):
        message = max(-abs(bond), min(abs(bond), evidence + heard[-1]))
        heard.append(message if bond > 0 else -message)
    return np.array(heard)

"""What a characterisation found, and how the pairs of a large section's ends make up its chains."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import skrf as rf

from labauto_sequences.figures import Figure, figure_at

from ...core.arrays import Complex, Real, power
from ...files.grids import as_network
from ..wiring.measured import as_figure, chain_name, combined
from .survey import Section

_CIRCLE = 1.73  # the 95 % radius over the rms


@dataclass(frozen=True)
class Found:
    """One path, or one chain, which then has `ends`."""

    name: str
    throws: dict[str, str]
    network: rf.Network
    own: Figure
    ends: tuple[str, ...] = ()


@dataclass(frozen=True)
class FoundSection:
    section: Section
    paths: list[Found]
    shared: Figure | None
    repeatability: Figure | None
    complete: bool
    leakage: Figure | None = None  # between chains


def join_pairs(
    pairs: Sequence[FoundSection], uncertainties: Mapping[str, Real], connection: Figure | None
) -> FoundSection:
    """Each chain is the mean of the states that showed it, within their spread.

    `connection` is the error of one made by hand. That is each chain's own here, since the cables move between them.
    """
    first, whole = pairs[0].paths[0].network, pairs[0].section.whole
    seen: dict[tuple[tuple[str, ...], tuple[tuple[str, str], ...]], list[tuple[Complex, Figure]]] = defaultdict(list)
    for pair in pairs:
        for path, found in zip(pair.section.paths, pair.paths, strict=True):
            for chain in path.chains:
                at = [pair.section.ends.index(end) for end in chain.ends]
                seen[chain.ends, tuple(chain.throws.items())].append((found.network.s[:, at][:, :, at], found.own))
    chains = []
    for (ends, throws), views in seen.items():
        s = np.array([own for own, _ in views])
        variance = power(s - s.mean(axis=0)).max(axis=(0, 2, 3))
        variance += np.max([figure_at(own, first.f) ** 2 + 0 * first.f for _, own in views], axis=0)
        variance += len(ends) * figure_at(connection, first.f) ** 2
        name = chain_name(ends, dict(throws))
        network = as_network(first.f, s.mean(axis=0), first.z0[0, 0].real, name)
        chains.append(Found(name, dict(throws), network, as_figure(first.f, np.sqrt(variance)), ends))
    return FoundSection(
        pairs[0].section.model_copy(update={"ends": whole}),
        chains,
        combined((pair.shared for pair in pairs), np.maximum),
        combined((pair.repeatability for pair in pairs), np.maximum),
        all(pair.complete for pair in pairs),
        as_figure(first.f, _leakage(pairs, uncertainties)),
    )


def _leakage(pairs: Sequence[FoundSection], uncertainties: Mapping[str, Real]) -> Real:
    """An rms error whose 95 % circle holds what the leaks can add to a sweep of any passive device.

    An end leaks to all the others, and the device may add those waves in phase, as a combiner does: that gives the
    root of the sum of their powers, on the way in and again on the way out. One more leak passes the device by.
    """
    leaks: dict[str, list[Real]] = defaultdict(list)
    for pair in pairs:
        apart = [own for path, own in zip(pair.section.paths, pair.paths, strict=True) if len(path.groups) > 1]
        # One VNA port leaves most leaks at zero, with a bound. A measured one has the noise floor in it.
        sizes = [np.where(own.network.s == 0, uncertainties[own.name] ** 2, power(own.network.s)) for own in apart]
        if sizes:
            leaks[pair.section.ends[0]].append(np.max(sizes, axis=0)[:, [0, 1], [1, 0]].max(axis=1))
    if not leaks:
        return np.zeros(1)
    # The ends that it did not meet are taken to be like those that it did.
    together = np.max([np.mean(own, axis=0) for own in leaks.values()], axis=0) * (len(pairs[0].section.whole) - 1)
    largest = np.max([leak for own in leaks.values() for leak in own], axis=0)
    # The fit averages two directions, or two chains, whose errors are here the same.
    return np.asarray(2**0.5 * (2 * np.sqrt(together) + np.sqrt(largest)) / _CIRCLE)

"""Several sweeps of one thing: which are mere copies, and what noise the others show."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Complex, Mask, Real, power, spread
from ..core.fitting.noise import pooled_variance
from ..core.model.experiment import Measurement
from ..core.statistics import ROUNDING_NOISE
from ..findings import Warn, warning

_OVERRULES = 1.5  # times a stated noise
_COMPARED = 64  # points: sweeps that agree in every bit at so many are one


@dataclass(frozen=True)
class Takes:
    """One step's sweeps."""

    step: Measurement
    sweeps: list[Complex]
    stated: Real | None  # the noise of one sweep

    @property
    def claim(self) -> bytes | None:
        """Equal for steps that state the same noise."""
        return None if self.stated is None else self.stated.tobytes()

    @cached_property
    def mean(self) -> Complex:
        return self.sweeps[0] if len(self.sweeps) == 1 else np.mean(self.sweeps, axis=0)

    def averaged(self, noise: Real | None) -> Measurement:
        return replace(self.step, measured=self.mean, noise=None if noise is None else noise / len(self.sweeps) ** 0.5)


def _same(sweep: Complex, others: Complex) -> Mask:
    """For each of the `others`, stacked along the first axis."""
    close = np.isclose(others, sweep, rtol=0, atol=ROUNDING_NOISE, equal_nan=True)
    return np.asarray(close.reshape(len(others), -1).all(axis=1))


def _originals(sweeps: list[tuple[Measurement, Complex]]) -> list[int]:
    """For each sweep of one set of connections, the first that holds all its values: itself, if it is no copy."""
    middles = np.array([sweep[len(sweep) // 2] for _, sweep in sweeps])  # one point tells most sweeps apart
    originals = []
    for index, (step, sweep) in enumerate(sweeps):
        alike = np.flatnonzero(_same(middles[index, step.valid], middles[: index + 1, step.valid])).tolist()
        holders = (k for k in alike if not (step.valid & ~sweeps[k][0].valid).any())
        originals.append(next(k for k in holders if _same(sweep[:, step.valid], sweeps[k][1][None, :, step.valid])))
    return originals


def _without_repeated(read: list[Takes], warn: Warn) -> list[Takes]:
    """A copy of a sweep with the same connections adds nothing, so it goes, and so does a step of nothing else."""
    by_links: dict[object, list[tuple[Measurement, Complex]]] = defaultdict(list)
    for takes in sorted(read, key=lambda takes: -takes.step.valid.sum()):
        by_links[takes.step.links.unordered] += [(takes.step, sweep) for sweep in takes.sweeps]
    kept: dict[str, list[Complex]] = defaultdict(list)
    copies = []
    for sweeps in by_links.values():
        for index, original in enumerate(_originals(sweeps)):
            (step, sweep), first = sweeps[index], sweeps[original][0]
            if original == index:
                kept[step.name].append(sweep)
            else:
                copies.append((first.name, step.name))
    if copies:
        warn(warning("sweep-copied", pairs=list(dict.fromkeys(copies))))
    return [replace(takes, sweeps=kept[takes.step.name]) for takes in read if takes.step.name in kept]


def without_copies(read: list[Takes], warn: Warn) -> list[Takes]:
    """Steps with other connections but one sweep, as of a device taken to be symmetric, stay and share its weight."""
    read = _without_repeated(read, warn)
    prints = [t.mean[spread(len(t.mean), _COMPARED)][:, t.step.valid].tobytes() for t in read]
    counts, sharing = Counter(prints), defaultdict(list)
    for takes, own in zip(read, prints, strict=True):
        if counts[own] > 1:
            sharing[own].append(takes.step.name)
    if sharing:
        warn(warning("sweep-shared", groups=list(sharing.values())))
    return [replace(t, step=replace(t.step, copies=counts[own])) for t, own in zip(read, prints, strict=True)]


def _scatter(group: list[Takes]) -> tuple[Real, int]:
    """The summed squares about each step's mean, and how many free values they hold at each frequency."""
    repeated = [takes for takes in group if len(takes.sweeps) > 1]
    squares = [power(sweep - t.mean)[:, t.step.valid].sum(axis=1) for t in repeated for sweep in t.sweeps]
    return np.sum(squares, axis=0), sum((len(t.sweeps) - 1) * int(t.step.valid.sum()) for t in repeated)


def sweep_noises(read: list[Takes], warn: Warn) -> tuple[dict[bytes | None, Real | None], bool]:
    """The noise of one sweep, by what its step states, and whether repeats gave any.

    Steps that state different things are judged apart: a figure of one step says nothing of another.
    """
    noises: dict[bytes | None, Real | None] = {}
    from_repeats = False
    for claim, stated in {takes.claim: takes.stated for takes in read}.items():
        noises[claim] = stated
        squares, dof = _scatter([takes for takes in read if takes.claim == claim])
        if not dof:
            continue
        if stated is not None:
            if not np.sqrt(np.nanmedian(squares / stated**2) / dof) > _OVERRULES:
                continue
            warn(warning("noise-understated", rms=np.sqrt(np.nanmedian(squares) / dof)))
        noises[claim], from_repeats = np.maximum(np.sqrt(pooled_variance(squares / dof, dof)), 1e-15), True
    if None in noises and noises[None] is None and any(t.claim and not t.step.standard for t in read):
        warn(warning("noise-partly-stated", steps=[takes.step.name for takes in read if takes.stated is None]))
    return noises, from_repeats

"""Leakage between the ends that a path does not join, as far as one VNA port can tell it.

It sees only the square of a leak, as the change of one end's reflection with the load on another. The sign follows
where the leak behaves as that of one open contact does. Any other leak stays at zero, and counts as an error.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...core.arrays import Complex, Real, power
from ...core.statistics import running_mean
from .scatter import POOLED_POINTS, Sweeps, joint_gain
from .survey import CYCLES, Path, Section

_CHANCE = 5.0  # times its variance: a square that noise alone reaches once in 150
_CLEAR = 25.0  # times its variance: a square whose phase can be followed
_SPAN = 5.0  # stop over start. A null below such a band comes again within it
_PHASE = 0.35  # radians, off a straight line and off 90° at 0 Hz


class Leak(NamedTuple):
    path: str
    ends: tuple[int, int]  # from 0
    value: Complex  # zero where it is only bounded
    rms: Real


class _Square(NamedTuple):
    path: str
    ends: tuple[int, int]
    value: Complex
    scatter: Real  # its variance from noise and contacts
    relative: Real  # and from the far end's reflection and its loads, over its power


def phase_at_zero(frequency: Real, phase: Real) -> tuple[Real, Real]:
    """Of a straight line through each column, and the largest distance from that line."""
    if len(frequency) < 2:
        return phase[0], 0 * phase[0]
    line = np.stack([np.ones(len(frequency)), frequency / frequency[-1]], axis=1)
    fitted = np.linalg.lstsq(line, phase, rcond=None)[0]
    return fitted[0], np.abs(line @ fitted - phase).max(axis=0)


def find_leaks(
    sweeps: Sweeps,
    section: Section,
    found: Mapping[str, tuple[Complex, Real]],
    contacts: Mapping[str, Real],
    kit: Mapping[str, Complex],
    *,
    may_invert: bool,
) -> list[Leak]:
    """`found` has each path's S and its variance. `may_invert`: a circuit in the section could turn a leak's sign."""
    squares = [
        own for p in section.paths for own in _squares(sweeps, section, p, *found[p.name], contacts[p.name], kit)
    ]
    if not squares:
        return []
    # A leak that drowns in the noise is taken to be no larger than those that show best.
    weights = np.nan_to_num(1 / (np.array([own.scatter for own in squares]) + 1e-60) ** 2)
    fourths = np.nan_to_num([power(own.value) for own in squares])
    usual = _smooth((fourths * weights).sum(axis=0) / (weights.sum(axis=0) + 1e-300))
    leaks = []
    for own, fourth in zip(squares, fourths, strict=True):
        reflections = found[own.path][0][:, own.ends, own.ends]
        if not may_invert and (root := _of_one_contact(sweeps.frequency, own, reflections)) is not None:
            leaks.append(
                Leak(own.path, own.ends, root, np.abs(root) * np.sqrt(own.scatter / fourth + own.relative) / 2)
            )
        else:
            bound = np.maximum(
                _smooth(fourth - _CHANCE * own.scatter), np.minimum(usual, _smooth(fourth + own.scatter))
            )
            leaks.append(Leak(own.path, own.ends, np.zeros_like(own.value), bound**0.25))
    return leaks


def _smooth(values: Real) -> Real:
    return running_mean(np.nan_to_num(values), POOLED_POINTS).clip(0)


def _squares(
    sweeps: Sweeps, section: Section, path: Path, s: Complex, variance: Real, contact: Real, kit: Mapping[str, Complex]
) -> Iterator[_Square]:
    seen: dict[tuple[int, int], list[tuple[Complex, Complex]]] = {}
    for number, setup in enumerate(section.setups):
        changed = [end for end, load in setup.loads.items() if load != section.idle_load]
        if len(changed) == 1 and (mean := sweeps.mean(path, number)) is not None:
            seen.setdefault((min(setup.vna), changed[0]), []).append((mean[:, 0, 0], kit[setup.loads[changed[0]]]))
    for (driven, end), loaded in seen.items():
        if len(loaded) > 1 and not any({driven, end} <= set(group) for group in path.groups):
            near, far = driven - 1, end - 1
            # A load adds leak² Γ / (1 - S Γ) to the reflection, where S is the far end's own.
            first, second = (load / (1 - s[:, far, far] * load) for _, load in loaded[:2])
            scatter = 2 * (sweeps.noise**2 + joint_gain(s)[:, near, near] * contact) / CYCLES / power(first - second)
            relative = 4 * variance[:, far, far] * np.maximum(power(first), power(second))
            yield _Square(path.name, (near, far), (loaded[0][0] - loaded[1][0]) / (first - second), scatter, relative)


def _of_one_contact(frequency: Real, square: _Square, reflections: Complex) -> Complex | None:
    """The root that leads by 90° at 0 Hz, as through one capacitance; None unless all speaks for that.

    A null turns the sign unseen, be it in the band or, next to a short, at 0 Hz.
    """
    size = np.abs(square.value)
    if len(size) < 5 or frequency[-1] < _SPAN * frequency[0] or not (size**2 > _CLEAR * square.scatter).all():
        return None
    either_side = np.minimum(np.maximum.accumulate(size), np.maximum.accumulate(size[::-1])[::-1])
    turned = phase_at_zero(frequency, np.unwrap(np.angle(reflections), axis=0))[0]
    if (size < either_side / 2).any() or ((np.abs(reflections[0]) > 0.5) & (np.cos(turned) < 0.5)).any():
        return None
    phase = np.unwrap(np.angle(square.value)) / 2
    start, bend = phase_at_zero(frequency, phase)
    if bend > _PHASE or abs(np.sin(start)) < np.cos(_PHASE):
        return None
    return np.asarray(np.sign(np.sin(start)) * np.sqrt(size) * np.exp(1j * phase))

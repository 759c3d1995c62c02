"""One choice of each free sign for the whole band."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Complex, Indices, Mask, Real, power
from ..model.experiment import DUT
from ..model.parameters import Parameters
from ..segments import gaps, segments, widest_step
from ..statistics import CLEAR_ODDS, CONVINCING_ODDS, running_mean, running_median
from .bridging import half_turns
from .chain import cheapest_path
from .groups import SignGroups

_FASTEST_TURN = np.radians(120)  # between points; at 135° a delay is mistaken for an advance
_TURN_WINDOW = 11
_TAIL = 8.0  # of Student's t for the bends, since a resonance bends more than a Gaussian allows
_LONG_TURN = 0.25  # of a period between points; a stated delay beyond it is needed to follow the sign
_USUAL_TURN = -np.pi / 4  # between points, since delays are positive
_CLEAR = 0.2  # the reliability of a value that stands out of its noise


class _Guides(NamedTuple):
    """The values by which one group's sign is followed, as (point, column), with any stated delay taken out."""

    columns: Indices
    delays: Real
    values: Complex
    variance: Real
    reliability: Real  # near 1 for a value well above its noise, and near 0 within it
    usual_turn: float


class _Crossing(NamedTuple):
    point: int  # the first after a gap
    column: int  # the parameter that led across
    flips: bool
    sure: bool


def longest_delay(frequency: Real) -> float:
    """The longest delay whose sign can be followed within the segments of this grid without a hint."""
    return float(_FASTEST_TURN / (2 * np.pi * widest_step(frequency)))


def _turns(guides: _Guides, frequency: Real) -> Real:
    """Each column's local phase step from one point to the next, from its square, which has no sign.

    That leaves 180° open, so the step is taken within 90° of the usual one.
    """
    gap = np.diff(frequency)
    usual = running_median(gap, _TURN_WINDOW)
    steps = guides.values[1:] * guides.values[:-1].conj()
    doubled = steps**2 / (np.abs(steps) + 1e-100) ** 1.5 * (gap < 1.5 * usual)[:, None]  # no one point dominates
    local = np.transpose(
        [np.arctan2(running_mean(z.imag, _TURN_WINDOW), running_mean(z.real, _TURN_WINDOW)) / 2 for z in doubled.T]
    )
    return np.where(local > guides.usual_turn + np.pi / 2, local - np.pi, local) * (gap / usual)[:, None]


def _bends(guides: _Guides, frequency: Real) -> Real:
    """(4, point): how unlikely the path's bend is at each inner point, once its delay is taken out.

    The rows are for no flip, a flip after the point, a flip before it, and both. Curvature rather than distance
    is the measure, so a transmission that passes through zero is followed through it.
    """
    values, reliability = guides.values, guides.reliability
    still = values * np.exp(-1j * np.cumsum(np.vstack([np.zeros(values.shape[1]), _turns(guides, frequency)]), axis=0))
    gap = np.diff(frequency)
    share = (gap[1:] / (gap[1:] + gap[:-1]))[:, None]
    before, middle, after = share * still[:-2], still[1:-1], (1 - share) * still[2:]
    weight = (reliability[:-2] * reliability[1:-1] * reliability[2:]) ** (2 / 3)
    bends = [(weight * power(p * before + q * after - middle)).sum(axis=1) for p in (1, -1) for q in (1, -1)]
    usual = running_mean(np.min(bends, axis=0), 2 * _TURN_WINDOW) + 1e-9 * np.mean(bends, axis=0) + 1e-300
    return _TAIL * np.log1p(np.array(bends) / (_TAIL * usual))


def _smoothest(guides: _Guides, frequency: Real) -> Real:
    """The sign for each point that makes the path straightest."""
    values = guides.values
    if len(values) < 3:
        flips = (values[1:] * values[:-1].conj() * np.exp(-1j * guides.usual_turn)).real.sum(axis=1) < 0
    else:
        # The choice is whether a row flips against the row before it, and each bend links two such choices.
        links = np.nan_to_num(_bends(guides, frequency)).T.reshape(-1, 2, 2)
        flips = cheapest_path(np.zeros((len(values) - 1, 2)), links)[0]
    return np.r_[1.0, 1.0 - 2 * (np.cumsum(flips) % 2)]


def _between(groups: SignGroups, group: int, others: list[int] | None = None) -> Mask:
    """The parameters that join a group to these others, or to any."""
    far = groups.ends[::-1]
    return ((groups.ends == group) & (np.isin(far, others) if others else far != group)).any(axis=0)


def _stated_delays(groups: SignGroups) -> Real:
    """Each parameter's delay by the hints, or NaN."""
    layout = Parameters(groups.experiment)
    delays = np.full(layout.size, np.nan)
    for hint in groups.experiment.dut.hints:
        if hint.delay is not None:
            delays[layout.index[DUT][hint.row, hint.column]] = hint.delay
    return delays


def _needed_delays(groups: SignGroups) -> Real:
    """The same, but all are NaN if the segments are fine enough to need none."""
    delays = _stated_delays(groups)
    needed = (delays * widest_step(groups.experiment.frequency) > _LONG_TURN).any()
    return delays if needed else np.full(len(delays), np.nan)


def _guides(x: Complex, variance: Real, joining: Mask, delays: Real, f: Real) -> _Guides:
    """Where some of the `joining` values have a stated delay, only they count, since the others may be aliased."""
    stated = joining & np.isfinite(delays)
    columns = np.flatnonzero(stated if stated.any() else joining)
    values = x[:, columns]
    if stated.any():
        values = values * np.exp(2j * np.pi * f[:, None] * delays[stated])
    size, variance = power(values) ** 2, variance[:, columns]
    reliability = size / (size + (9 * variance) ** 2 + 1e-300)
    return _Guides(columns, delays[columns], values, variance, reliability, 0.0 if stated.any() else _USUAL_TURN)


def _order(x: Complex, groups: SignGroups, delays: Real) -> list[tuple[int, Mask]]:
    """Groups 1 and up, each with the parameters that join it to those before it. Stated delays lead, then strength."""
    strength = power(x).mean(axis=0)
    done, order = [0], []
    while joins := {g: _between(groups, g, done) for g in range(groups.count) if g not in done}:
        group = max(joins, key=lambda g: (np.isfinite(delays[joins[g]]).any(), strength[joins[g]].sum()))
        order.append((group, joins[group]))
        done.append(group)
    return order


def phase_at_dc(values: Complex, frequency: Real) -> tuple[float, bool]:
    """The cosine of the phase extrapolated to 0 Hz, and whether the extrapolation can be believed."""
    if len(values) < 3:
        return float(np.cos(np.angle(values[0]))), False
    count = max(3, int(np.searchsorted(frequency, 2 * frequency[0], side="right")))
    f, phase = frequency[:count] / frequency[count - 1], np.unwrap(np.angle(values[:count]))
    halves = (slice(None), slice(0, max(2, count // 2)), slice(min(count - 2, count // 2), None))
    whole, *parts = (np.polynomial.polynomial.polyfit(f[part], phase[part], 1)[0] for part in halves)
    return float(np.cos(whole)), bool(np.ptp(parts) < np.pi / 3)


def _follow(x: Complex, variance: Real, groups: SignGroups, f: Real) -> None:
    """Make each sign continuous within one segment, in place."""
    delays = _needed_delays(groups)
    order = _order(x, groups, delays)
    everyone = [(g, _between(groups, g)) for g, _ in order]
    # The second pass carries a group across a band where only a later group couples to it.
    for group, joining in order + (everyone if len(order) > 1 and np.isnan(delays).all() else []):
        if joining.any():
            x[:, _between(groups, group)] *= _smoothest(_guides(x, variance, joining, delays, f), f)[:, None]


def _crossings(guides: _Guides, f: Real, parts: list[slice]) -> Iterator[_Crossing]:
    """Into each segment where the group is above the noise, from the one before, by the value clearest in both."""
    clear = guides.reliability > _CLEAR
    strength = np.array([(clear * power(guides.values))[part].mean(axis=0) for part in parts])
    heard = np.flatnonzero(strength.any(axis=1))
    column, phase, flipped = -1, np.zeros(len(f)), False
    behind = np.zeros(0, dtype=np.intp)  # the points whose phase is unwrapped, as far back as that is sure
    for low, high in pairwise(heard):
        shared = np.minimum(strength[low], strength[high])
        before, column = column, int(shared.argmax())
        if not shared.any():
            yield _Crossing(parts[high].start, guides.columns[column], False, False)
            behind = behind[:0]
            continue
        below, above = (parts[k].start + np.flatnonzero(clear[parts[k], column]) for k in (low, high))
        values = guides.values[:, column]
        if column != before or not len(behind):
            behind, phase[below], flipped = below, np.unwrap(np.angle(values[below])), False
        phase[above] = np.unwrap(np.angle(values[above])) + np.pi * flipped
        both = np.r_[behind, above]
        variance = guides.variance[both, column] / (2 * power(values[both]))
        count, odds = half_turns(phase[both], variance, f[both], len(behind), guides.delays[column])
        phase[above] += np.pi * count
        flipped ^= bool(count % 2)
        behind = both if odds > CLEAR_ODDS else above
        yield _Crossing(parts[high].start, guides.columns[column], bool(count % 2), odds > CLEAR_ODDS)


def make_continuous(x: Complex, variance: Real, groups: SignGroups, trusted: Mask) -> Complex:
    """Follow each free sign along the `trusted` points, and start it at a phase that tends to 0° rather than 180°."""
    good = np.flatnonzero(trusted)
    if groups.count == 1 or not len(good):
        return x
    chain, variance, f = x[good], variance[good], groups.experiment.frequency[good]
    parts, delays = segments(groups.experiment.frequency, good), _stated_delays(groups)
    for part in parts:
        _follow(chain[part], variance[part], groups, f[part])
    for group, joining in _order(chain, groups, delays) if len(parts) > 1 else ():
        for crossing in _crossings(_guides(chain, variance, joining, delays, f), f, parts):
            if crossing.flips:
                chain[crossing.point :] = groups.flip(chain[crossing.point :], group)
    for group, joining in _order(chain, groups, _needed_delays(groups)):
        strongest = np.argmax(np.where(joining, power(chain).mean(axis=0), -1))
        if phase_at_dc(chain[parts[0], strongest], f[parts[0]])[0] < 0:
            chain = groups.flip(chain, group)
    result = x.copy()
    result[good] = chain
    rest = np.flatnonzero(~trusted)
    # Each of the rest follows the next trusted point, unless a gap lies between.
    after = np.searchsorted(good, rest).clip(max=len(good) - 1)
    segment = np.searchsorted(gaps(groups.experiment.frequency), [rest, good[after]], side="right")
    result[rest] = groups.align(x[rest], chain[(after - (segment[1] > segment[0])).clip(0)])
    return result


def _unsure_steps(guides: _Guides, f: Real) -> Mask:
    """Between the points of one segment: where the other sign is about as smooth, or the phase turns too far."""
    strongest = (guides.reliability * power(guides.values))[1:].argmax(axis=1)
    # About the same middle, whether or not a stated delay was taken out.
    turns = _turns(guides, f)[np.arange(len(f) - 1), strongest] - guides.usual_turn + _USUAL_TURN
    unsure = np.abs(turns) > _FASTEST_TURN
    clear = guides.reliability[1:].max(axis=1) > _CLEAR
    if turns[clear].sum() > 2 * np.pi:  # no device advances so far: it is a long delay, sampled too coarsely
        unsure |= turns > 0
    if len(f) > 2:
        straight, after, before, _ = _bends(guides, f)
        # A flip between two points changes the bend at both.
        unsure |= np.r_[after, 0] + np.r_[0, before] < np.r_[straight, 0] + np.r_[0, straight] + CONVINCING_ODDS
    return unsure


def _unsure_gaps(x: Complex, variance: Real, groups: SignGroups, f: Real, parts: list[slice]) -> Mask:
    """(group, point): the points after the gaps that a sign may not have crossed, or the sign that it follows."""
    unsure, delays = np.zeros((groups.count, len(f)), dtype=bool), _stated_delays(groups)
    for group, joining in _order(x, groups, delays) if len(parts) > 1 else ():
        for point, column, flips, sure in _crossings(_guides(x, variance, joining, delays, f), f, parts):
            unsure[group, point] = flips or not sure or unsure[groups.ends[:, column], point].any()
    return unsure


def weak_links(x: Complex, variance: Real, groups: SignGroups, trusted: Mask) -> dict[int, Indices]:
    """For each group, the points inside the band across which its sign could not be followed with confidence.

    For a gap they are the points on its two sides.
    """
    good = np.flatnonzero(trusted)
    if groups.count == 1 or len(good) < 3:
        return {}
    x, variance, f, found = x[good], variance[good], groups.experiment.frequency[good], {}
    parts, delays = segments(groups.experiment.frequency, good), _needed_delays(groups)
    # A path with no stated delay may be as long as the longest with one.
    aliased = 2 * np.pi * np.diff(f, prepend=f[0]) * np.nanmax(delays, initial=0) > _FASTEST_TURN
    aliased[[part.start for part in parts]] = False
    linked = groups.merged(zip(*groups.ends[:, np.isfinite(delays)], strict=True)).labels
    after_gap = _unsure_gaps(x, variance, groups, f, parts)
    for group in range(1, groups.count):
        joining = _between(groups, group)
        if not joining.any():
            continue
        clear = _guides(x, variance, joining, delays, f).reliability.max(axis=1) > _CLEAR
        enclosed = np.maximum.accumulate(clear) & np.maximum.accumulate(clear[::-1])[::-1]
        weak = ~clear | (aliased & (linked[groups.labels == group][0] != 0))
        for part in (part for part in parts if part.stop - part.start > 1):
            weak[part][1:] |= _unsure_steps(_guides(x[part], variance[part], joining, delays, f[part]), f[part])
        if (weak := (weak & enclosed) | after_gap[group] | np.roll(after_gap[group], -1)).any():
            found[group] = good[weak]
    return found

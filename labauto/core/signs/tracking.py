"""One choice of each free sign for the whole band."""

import numpy as np

from ..arrays import Complex, Indices, Mask, Real, power
from ..model.experiment import DUT
from ..model.parameters import Parameters
from ..statistics import CONVINCING_ODDS, running_mean, running_median
from .chain import cheapest_path
from .groups import SignGroups

_FASTEST_TURN = np.radians(120)  # between points; at 135° a delay is mistaken for an advance
_TURN_WINDOW = 11
_TAIL = 8.0  # of Student's t for the bends, since a resonance bends more than a Gaussian allows
_LONG_TURN = 0.25  # of a period between points; a stated delay beyond it is needed to follow the sign


def longest_delay(frequency: Real) -> float:
    """The longest delay whose sign can be followed on this grid without a hint."""
    return float(_FASTEST_TURN / (2 * np.pi * np.diff(frequency).max(initial=1e-300)))


def _turns(values: Complex, frequency: Real) -> Real:
    """Each column's local phase step from one point to the next, from its square, which has no sign.

    That leaves 180° open, and delays are positive, so the step is taken between −135° and +45°.
    """
    gap = np.diff(frequency)
    usual = running_median(gap, _TURN_WINDOW)
    steps = values[1:] * values[:-1].conj()
    doubled = steps**2 / (np.abs(steps) + 1e-100) ** 1.5 * (gap < 1.5 * usual)[:, None]  # no one point dominates
    local = np.transpose(
        [np.arctan2(running_mean(z.imag, _TURN_WINDOW), running_mean(z.real, _TURN_WINDOW)) / 2 for z in doubled.T]
    )
    return np.where(local > np.pi / 4, local - np.pi, local) * (gap / usual)[:, None]


def _bends(values: Complex, reliability: Real, frequency: Real) -> Real:
    """(4, point): how unlikely the path's bend is at each inner point, once its delay is taken out.

    The rows are for no flip, a flip after the point, a flip before it, and both. Curvature rather than distance
    is the measure, so a transmission that passes through zero is followed through it.
    """
    still = values * np.exp(-1j * np.cumsum(np.vstack([np.zeros(values.shape[1]), _turns(values, frequency)]), axis=0))
    gap = np.diff(frequency)
    share = (gap[1:] / (gap[1:] + gap[:-1]))[:, None]
    before, middle, after = share * still[:-2], still[1:-1], (1 - share) * still[2:]
    weight = (reliability[:-2] * reliability[1:-1] * reliability[2:]) ** (2 / 3)
    bends = [(weight * power(p * before + q * after - middle)).sum(axis=1) for p in (1, -1) for q in (1, -1)]
    usual = running_mean(np.min(bends, axis=0), 2 * _TURN_WINDOW) + 1e-9 * np.mean(bends, axis=0) + 1e-300
    return _TAIL * np.log1p(np.array(bends) / (_TAIL * usual))


def _smoothest(values: Complex, reliability: Real, frequency: Real) -> Real:
    """The sign for each row of `values` that makes their path straightest."""
    if len(values) < 3:
        flips = (values[1:] * values[:-1].conj() * np.exp(0.25j * np.pi)).real.sum(axis=1) < 0  # as in `_turns`
    else:
        # The choice is whether a row flips against the row before it, and each bend links two such choices.
        links = np.nan_to_num(_bends(values, reliability, frequency)).T.reshape(-1, 2, 2)
        flips = cheapest_path(np.zeros((len(values) - 1, 2)), links)[0]
    return np.r_[1.0, 1.0 - 2 * (np.cumsum(flips) % 2)]


def _between(groups: SignGroups, group: int, others: list[int] | None = None) -> Mask:
    """The parameters that join a group to these others, or to any."""
    far = groups.ends[::-1]
    return ((groups.ends == group) & (np.isin(far, others) if others else far != group)).any(axis=0)


def _stated_delays(groups: SignGroups) -> Real:
    """Each parameter's delay by the hints, or NaN. All are NaN if the sweep is fine enough to need none."""
    experiment = groups.experiment
    layout, step = Parameters(experiment), np.diff(experiment.frequency).max(initial=0)
    delays = np.full(layout.size, np.nan)
    for hint in experiment.dut.hints:
        if hint.delay is not None:
            delays[layout.index[DUT][hint.row, hint.column]] = hint.delay
    return delays if (delays * step > _LONG_TURN).any() else np.full(layout.size, np.nan)


def _guides(x: Complex, variance: Real, joining: Mask, delays: Real, f: Real, points: Indices) -> tuple[Complex, Real]:
    """The values by which to follow a sign, at the grid's `points`, and their reliability.

    Where some have a stated delay, only they count, since the others may be aliased. That delay is exchanged for 45° a
    point, the middle of what `_turns` can tell.
    """
    stated = joining & np.isfinite(delays)
    columns = stated if stated.any() else joining
    values = x[:, columns]
    if stated.any():
        values = values * np.exp(2j * np.pi * (f[:, None] * delays[stated] - points[:, None] / 8))
    size = power(values) ** 2  # the reliability is near 1 for a value well above its noise, and near 0 within it
    return values, size / (size + (9 * variance[np.ix_(points, columns)]) ** 2 + 1e-300)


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


def make_continuous(x: Complex, variance: Real, groups: SignGroups, trusted: Mask) -> Complex:
    """Follow each free sign along the `trusted` points, and start it at a phase that tends to 0° rather than 180°."""
    good = np.flatnonzero(trusted)
    if groups.count == 1 or not len(good):
        return x
    chain, f = x[good], groups.experiment.frequency[good]
    delays = _stated_delays(groups)
    order = _order(chain, groups, delays)
    everyone = [(g, _between(groups, g)) for g, _ in order]
    # The second pass carries a group across a band where only a later group couples to it.
    for group, joining in order + (everyone if len(order) > 1 and np.isnan(delays).all() else []):
        if joining.any():
            guides = _guides(chain, variance, joining, delays, f, good)
            chain[:, _between(groups, group)] *= _smoothest(*guides, f)[:, None]
    for group, joining in order:
        strongest = np.argmax(np.where(joining, power(chain).mean(axis=0), -1))
        if phase_at_dc(chain[:, strongest], f)[0] < 0:
            chain = groups.flip(chain, group)
    result = x.copy()
    result[good] = chain
    rest = np.flatnonzero(~trusted)
    result[rest] = groups.align(x[rest], chain[np.searchsorted(good, rest).clip(max=len(good) - 1)])
    return result


def weak_links(x: Complex, variance: Real, groups: SignGroups, trusted: Mask) -> dict[int, Indices]:
    """For each group, the points inside the band across which its sign could not be followed with confidence."""
    good = np.flatnonzero(trusted)
    frequency, found = groups.experiment.frequency[good], {}
    delays = _stated_delays(groups)
    # A path with no stated delay may be as long as the longest with one.
    aliased = 2 * np.pi * np.diff(frequency) * np.nanmax(delays, initial=0) > _FASTEST_TURN
    linked = groups.merged(zip(*groups.ends[:, np.isfinite(delays)], strict=True)).labels
    for group in range(1, groups.count if len(good) > 2 else 0):
        joining = _between(groups, group)
        if not joining.any():
            continue
        values, reliability = _guides(x[good], variance, joining, delays, frequency, good)
        clear = reliability.max(axis=1) > 0.2
        enclosed = np.maximum.accumulate(clear) & np.maximum.accumulate(clear[::-1])[::-1]
        straight, after, before, _ = _bends(values, reliability, frequency)
        # A flip between two points changes the bend at both.
        close = np.r_[after, 0] + np.r_[0, before] < np.r_[straight, 0] + np.r_[0, straight] + CONVINCING_ODDS
        turns = _turns(values, frequency)[np.arange(len(good) - 1), (reliability * power(values))[1:].argmax(axis=1)]
        fast = np.abs(turns) > _FASTEST_TURN
        if turns[clear[1:]].sum() > 2 * np.pi:  # no device advances so far: it is a long delay, sampled too coarsely
            fast |= turns > 0
        if linked[groups.labels == group][0] != 0:
            fast |= aliased
        if (weak := enclosed & (~clear | np.r_[False, close | fast])).any():
            found[group] = good[weak]
    return found

"""The user's rough delays and polarities, which settle free signs."""

from dataclasses import dataclass

import numpy as np

from labauto_sequences.pins import parameter_name

from ...findings import Finding, Severity, warning
from ..arrays import Complex, Mask, Real, power
from ..model.experiment import DUT, SignHint
from ..model.parameters import Parameters
from ..segments import segments
from .groups import SignGroups
from .tracking import phase_at_dc

_CLEAR = np.cos(np.radians(60))
_ABOVE_NOISE = 6.0  # the square root of pure noise is up to five times its own first-order uncertainty
ROUGH_PERIODS = 1.0  # at the lowest frequency; beyond this a delay that is 25 % off can give either sign


@dataclass(frozen=True)
class Settled:
    x: Complex
    groups: SignGroups
    findings: list[Finding]  # what became of each hint


def _low_end(frequency: Real) -> Mask:
    """Where an error in the delay turns the phase least."""
    return frequency <= 1.2 * frequency[0]


def _agreement(values: Complex, frequency: Real, hint: SignHint) -> tuple[float, bool]:
    """Near 1 if the values bear the hint out, near −1 if their negatives do, and 0 if they cannot tell.

    And whether that holds however rough the delay is.
    """
    rest = hint.polarity * values * np.exp(2j * np.pi * frequency * (hint.delay or 0.0))
    at_dc, believable = phase_at_dc(rest, frequency)
    if hint.delay is None:
        return at_dc * believable, True
    direct = float(np.cos(np.angle(rest[_low_end(frequency)].sum())))
    if hint.delay * frequency[0] <= ROUGH_PERIODS:
        return direct, True
    if not believable or abs(at_dc) < _CLEAR:
        return direct, False
    # The sweep's own slope corrects the delay. If the two disagree, the delay is off or the device is dispersive.
    return 0.0 if direct * np.sign(at_dc) < -_CLEAR else at_dc, True


def _is_faint(values: Complex, variance: Real, frequency: Real) -> bool:
    """Whether the values are lost in noise at the low end, where a hint is judged."""
    low = _low_end(frequency)
    return bool(np.mean(power(values[low]) <= _ABOVE_NOISE**2 * variance[low]) > 0.5)


def apply_hints(x: Complex, variance: Real, groups: SignGroups, trusted: Mask) -> Settled:
    experiment = groups.experiment
    index = Parameters(experiment).index[DUT]
    found, good = [], np.flatnonzero(trusted)
    parts = [good[part] for part in segments(experiment.frequency, good)]
    for hint in experiment.dut.hints if trusted.any() else ():
        entry = index[hint.row, hint.column]
        # It is judged in the lowest segment where it can be. Continuity takes the sign to the others.
        heard = [
            part for part in parts if not _is_faint(x[part, entry], variance[part, entry], experiment.frequency[part])
        ]
        points = (heard or parts)[0]
        frequency = experiment.frequency[points]
        agreement, robust = _agreement(x[points, entry], frequency, hint)
        name = parameter_name(hint.row + 1, hint.column + 1)
        first, second = sorted((int(groups.labels[hint.row]), int(groups.labels[hint.column])))
        if not heard:
            found += [warning("hint-faint", parameter=name)] * (first != second)
        elif abs(agreement) < _CLEAR:
            found += [warning("hint-unclear", parameter=name)] * (first != second)
        elif first == second:
            found += [warning("hint-contradicted", parameter=name)] * (agreement < 0)
        else:
            x = groups.flip(x, second) if agreement < 0 else x
            groups = groups.merged([(first, second)])
            facts = {"parameter": name, "delay": hint.delay, "inverted": hint.polarity < 0}
            found.append(Finding("sign-from-hint", Severity.NOTE, facts))
            found += [warning("hint-delicate", parameter=name, precision=1 / (6 * float(frequency[0])))] * (not robust)
    return Settled(x, groups, found)

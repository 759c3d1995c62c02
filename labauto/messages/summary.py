"""A result in a few sentences, for the terminal and the report alike: where it is good, and what limits it."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from labauto_sequences.units import format_quantity

from .formatting import percent, where

VERDICTS = {
    "trusted": "good",
    "optimistic": "no fault found",
    "limited": "usable with exceptions",
    "unchecked": "unchecked",
    "doubtful": "in doubt",
    "unusable": "unusable",
}
VOLTAGE_UNCERTAINTY = {
    "rms": "the rms error, from the correlated errors of the estimate.",
    "bound": "an upper bound, often several times the rms error: this result lacks the correlations of its errors. "
    "For true error bars, write it again with `labauto replay` or `labauto estimate`.",
}
# By the source's name in a result's budget.
ADVICE = {
    "trace noise": "Lower the IF bandwidth, raise the power, or average more sweeps.",
    "connection repeatability": "Clean and torque the connectors, keep the cables still, or use switches.",
    "VNA calibration": "Calibrate with a better kit, at the plane of the device, and state its figures.",
    "drift": "Let the bench warm up, keep its temperature steady, and shorten the run.",
    "misfit": "Check the wiring and the part data, and state the errors of parts, connections and calibration.",
    "rival solutions": "Add a step with another load or path, which tells the solutions apart.",
    "non-linearity": "The steps determine some values only weakly: add one with another load or path.",
    "closed form's distance from the best fit": "Estimate with `--method auto`.",
}
DEEMBED_CURE = "Give `--grade`. `--noise` and `--fixture-uncertainty` state those two errors more closely."
_PART = "Measure that part more accurately, and give its data and their uncertainty."
_MOST_STRETCHES = 4


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def by_stretch(labels: Sequence[str], frequency: NDArray[np.float64]) -> str:
    """`Good to 9 GHz; in doubt from 9.1 GHz up.`, from a label for each point. Many stretches are summed up."""
    firsts = [0, *(i for i in range(1, len(labels)) if labels[i] != labels[i - 1])]
    stretches = list(zip(firsts, [*(first - 1 for first in firsts[1:]), len(labels) - 1], strict=True))
    step = np.diff(frequency)

    def hertz(point: int) -> str:
        """With the digits that tell it from its neighbours."""
        apart = step[max(0, point - 1) : point + 1].min()
        return format_quantity(frequency[point], "Hz", int(np.clip(2 + np.log10(1 + frequency[point] / apart), 3, 12)))

    def clause(first: int, last: int) -> str:
        if first == last:
            return f"{labels[first]} at {hertz(first)}"
        start, stop = f" from {hertz(first)}" * (first > 0), f"to {hertz(last)}" if last < len(step) else "up"
        return f"{labels[first]}{start} {stop}"

    if len(stretches) == 1:
        return f"{_capital(labels[0])} at every frequency."
    if len(stretches) <= _MOST_STRETCHES:
        return f"{_capital('; '.join(clause(*stretch) for stretch in stretches))}."
    lead = f"{clause(*stretches.pop(0))}. Above that: " if stretches[0][1] >= len(labels) / 10 else ""
    places: dict[str, list[tuple[int, int]]] = {}
    for stretch in stretches:
        places.setdefault(labels[stretch[0]], []).append(stretch)
    points = {label: sum(last + 1 - first for first, last in own) for label, own in places.items()}
    clauses = [
        f"{label} at {where({'points': points[label], 'of': len(labels), 'stretches': frequency[places[label]]})}"
        for label in sorted(places, key=lambda label: -points[label])
    ]
    return f"{_capital(lead + '; '.join(clauses))}."


def verdict_by_stretch(verdicts: Sequence[str], frequency: NDArray[np.float64]) -> str:
    """From each point's verdict. Nothing, if all are alike."""
    return by_stretch([VERDICTS[verdict] for verdict in verdicts], frequency) if len(set(verdicts)) > 1 else ""


def improve_first(shares: Mapping[str, float], *, complete: bool) -> str:
    """From each source's share of the variance."""
    source = max(shares, key=lambda source: shares[source])
    advice = _PART if source.startswith("part ") else ADVICE.get(source, "")
    if not complete:  # what is left out is likely to be larger
        return f"the error bars, by stating what they leave out; a `grade` does that. So far the largest is {source}."
    return f"{source} ({percent(shares[source])} of the variance). {advice}".strip()

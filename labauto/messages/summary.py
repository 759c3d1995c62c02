"""A result in a few sentences, for the terminal and the report alike: where it is good, and what limits it."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from labauto_sequences.units import format_quantity

from ..findings import Severity
from . import sources
from .formatting import level, percent, port_groups, where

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
HEADLINES = {
    Severity.NOTE: "This result can be trusted{}, within its stated uncertainty.",
    Severity.OPTIMISTIC: "No fault was found{}, but the true error may exceed the stated uncertainty.",
    Severity.LIMITED: "This result can be used{}, with exceptions.",
    Severity.UNCHECKED: "This result is unchecked{}: it may well be right, but its sweeps alone cannot show that.",
    Severity.DOUBTFUL: "This result is in doubt{}. Check it before you use it.",
    Severity.UNUSABLE: "Do not rely on this result.",
}
DEEMBED_CURE = "Give `--grade`. `--noise` and `--fixture-uncertainty` state those two errors more closely."
_MOST_STRETCHES = 4


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def hertz(frequency: NDArray[np.float64], point: int) -> str:
    """With the digits that tell it from its neighbours."""
    apart = np.diff(frequency[max(0, point - 1) : point + 2]).min(initial=np.inf)
    digits = int(np.clip(2 + np.log10(1 + frequency[point] / apart), 4, 12)) if len(frequency) > 1 else 9
    return format_quantity(frequency[point], "Hz", digits)


def _extent(frequency: NDArray[np.float64], first: int, last: int) -> str:
    start, stop = hertz(frequency, first), hertz(frequency, last)
    return f"at {start}" if first == last else f"from {start} to {stop}"


def headline(severity: Severity, frequency: NDArray[np.float64] | None) -> str:
    """`frequency` is given where one verdict holds for all of it."""
    return HEADLINES[severity].format("" if frequency is None else f" {_extent(frequency, 0, len(frequency) - 1)}")


def caption(frequency: str, *, limits: bool, complete: bool, doubtful: bool) -> str:
    """Of the values that a result opens with."""
    kind = "95 % limits" + " that omit some errors" * (not complete) if limits else "unknown uncertainty"
    return f"At {frequency}, {'in doubt, ' * doubtful}with {kind}:"


def uncertainty(typical: float, worst: float, entry: str, frequency: str) -> str:
    """From the radii of 95 % circles."""
    return f"typically ± {level(typical)}, linear; at worst ± {level(worst)}, in {entry} at {frequency}"


def either_sign(groups: Sequence[Sequence[int]]) -> str:
    return f"the phase to and from {port_groups(groups)} may be off by 180°. Magnitudes and reflections hold."


def by_stretch(labels: Sequence[str], frequency: NDArray[np.float64]) -> str:
    """`Good from 1 GHz to 9 GHz; in doubt at 9.1 GHz.`, from a label for each point. Many stretches are summed up."""
    firsts = [0, *(i for i in range(1, len(labels)) if labels[i] != labels[i - 1])]
    stretches = list(zip(firsts, [*(first - 1 for first in firsts[1:]), len(labels) - 1], strict=True))

    def clause(first: int, last: int) -> str:
        return f"{labels[first]} {_extent(frequency, first, last)}"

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


def largest_error(shares: Mapping[str, float]) -> str:
    """From each source's share of the variance."""
    source = max(shares, key=lambda source: shares[source])
    gain = 1 - max(0.0, 1 - shares[source]) ** 0.5
    without = f" Without it the limits would be about {percent(gain)} narrower." * (gain < 0.95)
    return f"The largest error comes from {sources.name(source)}.{without} {sources.advice(source)}".strip()

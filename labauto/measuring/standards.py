"""Which three of the user's loads calibrate the VNA."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from labauto_sequences import InputError
from labauto_sequences.parts import BUILT_IN, default_parts

from ..core.arrays import Complex, Real, spread
from ..estimation.parts import known_part
from ..messages.measuring import Reason, cannot_calibrate
from ..planner.plan.kit import Kit, loads_text

_APART = 0.2  # in reflection. Loads nearer than this are one standard twice, as a bare connector and an open are


def _best_three(reflections: Mapping[str, Complex]) -> list[str]:
    """Those that lie farthest apart on the Smith chart; none if no three differ."""
    best, widest = [], 0.0
    for three in combinations(reflections, 3):
        apart = np.abs([reflections[a] - reflections[b] for a, b in combinations(three, 2)])
        if np.nanmedian(apart.min(axis=0)) > _APART and (width := np.nanmedian(apart.prod(axis=0))) > widest:
            best, widest = list(three), width
    return best


def choose_standards(kit: Kit, frequency: Real, reason: Reason) -> list[str]:
    """Refuses a kit that has no three, with the fewest standards that it lacks."""
    parts, some = default_parts(kit.reference_impedance) | kit.parts, frequency[spread(len(frequency), 21)]
    known = {
        name: known_part(parts[name], kit.networks, some, kit.reference_impedance, f"the load '{name}'")
        for name in (*BUILT_IN, *kit.names)
    }
    reflections = {name: np.resize(part.s, len(some)) for name, part in known.items() if part.ports == 1}

    def best_with(more: Sequence[str]) -> list[str]:
        return _best_three({name: s for name, s in reflections.items() if name in (*kit.names, *more)})

    if standards := best_with(()):
        return standards
    additions = (more for count in (1, 2) for more in combinations(BUILT_IN, count))
    lacking = next((more for more in additions if best_with(more)), BUILT_IN)
    raise InputError(cannot_calibrate(reason, lacking, loads_text(kit.listed, *(f"1x {name}" for name in lacking))))

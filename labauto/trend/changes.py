"""Changes that exceed the noise.

Each value is compared with its mean since its last change, so a slow creep is found as well as a jump. The errors of
the loads and the calibration are the same in every pass, and drop out of that difference.
"""

from dataclasses import dataclass

from ..core.statistics import RARE, mean_square_limit
from .rows import Value

FALSE_ALARMS = RARE
"""At most, the chance that a pass of a steady device shows a change, in any of its markers."""


@dataclass(frozen=True)
class Point:
    value: Value  # with a free sign chosen to follow the passes before
    before: complex | None = None  # the level that it left, if it changed


class Level:
    """Of one marker, since its last change."""

    def __init__(self, markers: int, chance: float = FALSE_ALARMS) -> None:
        # Half the chance, since a false change can bring a second: the way back.
        self._limit = float(mean_square_limit(1, chance / 2 / markers))
        self._without: list[str] = []
        self._count, self._sum, self._variances, self._uncertainty = 0, 0j, 0.0, 0.0

    def follow(self, value: Value, without: list[str]) -> Point:
        """`without` names the steps that its estimate left out."""
        mean = self._sum / max(self._count, 1)
        if value.free_sign and abs(value.s + mean) < abs(value.s - mean):
            value = value.model_copy(update={"real": -value.real, "imag": -value.imag})
        changed = False
        if self._count and value.noise and self._variances:
            usual = self._variances / self._count  # one pass's own figure may be low by chance
            variance = max(value.noise**2, usual) + usual / self._count
            if without != self._without:  # other steps weigh the common errors otherwise, so those do not drop out
                variance = max(variance, (value.uncertainty or 0) ** 2 + self._uncertainty**2)
            changed = abs(value.s - mean) ** 2 > self._limit * variance
        if changed or without != self._without or not (value.noise and self._variances):
            self._count, self._sum, self._variances, self._without = 0, 0j, 0.0, without
        self._count += 1
        self._sum += value.s
        self._variances += (value.noise or 0) ** 2
        self._uncertainty = value.uncertainty or 0
        return Point(value, mean if changed else None)

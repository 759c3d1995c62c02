"""Exactly the points that were asked for, from an instrument that takes only certain counts."""

import math
from collections.abc import Collection
from dataclasses import dataclass

from .segments import Segment

_SETTING_UP = 100  # what one more sweep costs, in points


@dataclass(frozen=True)
class Piece:
    sweep: Segment
    keep: slice
    """Which of its points are wanted."""


def cover(wanted: Segment, counts: Collection[int], *, can_log: bool, calibrated: int = 0) -> list[Piece]:
    """The cheapest sweeps whose grids contain the wanted one. None goes beyond its ends, so the last two may overlap.

    `calibrated` is a count at which this very band is calibrated. If its grid will do, it is taken at any cost.
    """
    steps = wanted.points - 1
    linear_only = wanted.log and not can_log  # then only two points at a time lie on both grids
    choices = [(span, count) for count in counts for span in range(1, count) if (count - 1) % span == 0]
    choices = [(span, count) for span, count in choices if span <= (1 if linear_only else steps)]

    def sweeps(span: int) -> int:
        return math.ceil(wanted.points / (span + 1))

    def cost(choice: tuple[int, int]) -> int:
        return 0 if choice == (steps, calibrated) else sweeps(choice[0]) * (choice[1] + _SETTING_UP)

    span, count = min(sorted(choices), key=cost)
    stride, frequency, pieces = (count - 1) // span, wanted.frequency, []
    for due in range(0, wanted.points, span + 1):
        first = min(due, steps - span)
        sweep = Segment(float(frequency[first]), float(frequency[first + span]), count, wanted.log and can_log)
        pieces.append(Piece(sweep, slice((due - first) * stride, None, stride)))
    return pieces

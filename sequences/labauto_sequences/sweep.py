"""The frequencies to measure, and the VNA's settings for them."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, Field, model_validator

from .document import Model
from .errors import PlacedError
from .limits import MAX_POINTS
from .units import Count, Frequency, Power, format_quantity

Hertz = Annotated[Frequency, Field(gt=0)]
Points = Annotated[Count, Field(ge=1, le=MAX_POINTS)]
Averages = Annotated[Count, Field(ge=1, le=65536)]
Spacing = Literal["linear", "log"]

_GRID = ("start", "stop", "points")
_MOST_SEGMENTS = 64


def _check_rising(start: float, stop: float, points: int) -> None:
    if stop < start or (stop == start) != (points == 1):
        raise PlacedError("`stop` must lie above `start`, or equal it for one point. Check their units", "stop")


class Segment(Model):
    """One band of a sweep. The settings that it does not state are the sweep's."""

    start: Hertz
    stop: Hertz
    points: Points
    spacing: Spacing | None = None
    if_bandwidth: Hertz | None = None
    power: Power | None = None
    averages: Averages | None = None

    @model_validator(mode="after")
    def _rising(self) -> Self:
        _check_rising(self.start, self.stop, self.points)
        return self


class Sweep(Model):
    model_config = ConfigDict(json_schema_extra={"anyOf": [{"required": [*_GRID]}, {"required": ["segments"]}]})

    start: Hertz | None = None
    stop: Hertz | None = None
    points: Points | None = None
    spacing: Spacing = "linear"
    if_bandwidth: Hertz | None = None
    power: Power | None = None
    averages: Averages = 1
    segments: tuple[Segment, ...] = ()
    """A list of sweeps, for bands far apart, from the lowest up. It takes the place of `start`, `stop` and `points`."""

    @model_validator(mode="after")
    def _one_grid(self) -> Self:
        for key in _GRID:
            if self.segments and getattr(self, key) is not None:
                raise PlacedError(f"with `segments`, each has its own `{key}`. Remove this one, or the segments", key)
            if not self.segments and getattr(self, key) is None:
                raise PlacedError("this key is missing. Add it, or list the bands under `segments`", key)
        if self.start and self.stop and self.points:
            _check_rising(self.start, self.stop, self.points)
        return self

    @model_validator(mode="after")
    def _segments_agree(self) -> Self:
        if len(self.segments) > _MOST_SEGMENTS:
            raise PlacedError(f"there are more than {_MOST_SEGMENTS}. Join those that lie close", "segments")
        if (total := sum(segment.points for segment in self.segments)) > MAX_POINTS:
            raise PlacedError(f"they have {total:,} points in all. Use at most {MAX_POINTS:,}", "segments")
        for index, (low, high) in enumerate(pairwise(self.segments), 1):
            if high.start <= low.stop:
                cure = "List the segments from the lowest up" if high.stop < low.start else "Start it above that"
                end = format_quantity(low.stop, "Hz", 12)
                raise PlacedError(f"the segment before it reaches {end}. {cure}", "segments", index, "start")
        for key in ("if_bandwidth", "power"):
            stated = [getattr(segment, key) is not None for segment in self.segments]
            if getattr(self, key) is None and any(stated) and not all(stated):
                raise PlacedError(
                    f"it states no `{key}`, so it would keep another segment's. State one here, or beside `segments`",
                    *("segments", stated.index(False)),
                )
        return self

    def settings(self) -> list[dict[str, Any]]:
        """For each segment, or for the one sweep, all the keys of a plain sweep as they are in force."""
        own = self.model_dump(exclude={"segments"})
        return [own | segment.model_dump(exclude_none=True) for segment in self.segments] or [own]

    def frequencies(self) -> NDArray[np.float64]:
        spaced: dict[str, Any] = {"linear": np.linspace, "log": np.geomspace}
        return np.concatenate([spaced[s["spacing"]](s["start"], s["stop"], s["points"]) for s in self.settings()])

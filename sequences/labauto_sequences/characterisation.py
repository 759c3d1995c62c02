"""The `characterisation` of a bench file: the bench's own measured data, as `labauto characterise` writes them."""

import datetime
from typing import Annotated

from pydantic import Field

from .document import FilePath, Identifier, Model
from .figures import Error
from .sweep import Hertz


class MeasuredPath(Model):
    """A section in one position of its relays, or one signal chain of a large section."""

    ends: Annotated[tuple[str, ...], Field(max_length=2)] = ()
    """A chain's two ends, or its one if it leads to a load. It has only the `throws` that it passes."""
    throws: dict[Identifier, Identifier] = {}
    file: FilePath
    """Its ports are its own `ends`, or else the section's, in order."""
    uncertainty: Error
    """Rms error of each value, as far as it is this path's own."""


class MeasuredSection(Model):
    """Relays, cables and loads that are wired together."""

    ends: Annotated[tuple[str, ...], Field(min_length=1)]
    """Its pins that face the device, the VNA or the operator."""
    holds: Annotated[tuple[Identifier, ...], Field(min_length=1)]
    """Its relays, cables and circuits."""
    wiring: dict[str, str] = {}
    """The wires inside it when it was measured."""
    uncertainty: Error | None = None
    """Rms error in reflection and transmission at each end, which all its paths share."""
    repeatability: Error | None = None
    """Rms change in reflection and transmission when its relays move away and back."""
    leakage: Error | None = None
    """Rms error that stands for the leakage between its chains."""
    paths: Annotated[tuple[MeasuredPath, ...], Field(min_length=1)]

    @property
    def in_chains(self) -> bool:
        return any(path.ends for path in self.paths)


class Characterisation(Model):
    date: datetime.date
    start: Hertz
    stop: Hertz
    simulated: bool = False
    """The data are of a simulated bench, and serve only for simulated runs."""
    complete: bool = False
    """The errors of the kit and of the VNA's calibration are in the figures. If not, a run's grade adds its own."""
    sections: Annotated[tuple[MeasuredSection, ...], Field(min_length=1)]

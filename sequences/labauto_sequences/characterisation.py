"""The `characterisation` of a bench file: the bench's own measured data, as `labauto characterise` writes them."""

import datetime
from typing import Annotated

from pydantic import Field

from .document import FilePath, Identifier, Model
from .figures import Error
from .sweep import Hertz


class MeasuredPath(Model):
    """A section in one position of its relays."""

    throws: dict[Identifier, Identifier] = {}
    file: FilePath
    """Its ports are the section's `ends`, in order."""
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
    paths: Annotated[tuple[MeasuredPath, ...], Field(min_length=1)]


class Characterisation(Model):
    date: datetime.date
    start: Hertz
    stop: Hertz
    simulated: bool = False
    """The data are of a simulated bench, and serve only for simulated runs."""
    complete: bool = False
    """The errors of the kit and of the VNA's calibration are in the figures. If not, a run's grade adds its own."""
    sections: Annotated[tuple[MeasuredSection, ...], Field(min_length=1)]

"""Switches and load matrices. Each model gives its commands as a `moves.Unit`; all move by the same rules."""

from collections.abc import Callable, Mapping
from functools import partial

from ..protocols import Connection, RelayCodes, Switch
from . import channel_lists
from .channel_lists import DIALECTS
from .keithley import S46Unit, Unit2700
from .keysight import KeysightUnit
from .librecal import LibreCal, LibreCalUnit
from .minicircuits import MECHANICAL, SOLID_STATE, MiniCircuitsUnit, identify_switch
from .moves import RelaySwitch, Unit
from .relay_boards import LcusUnit, NumatoUnit
from .template import TemplateUnit

__all__ = ["SWITCHES", "check_switch", "identify_switch", "recognise_switch"]

_UNITS: dict[str, type[Unit]] = {
    **dict.fromkeys(DIALECTS, KeysightUnit),
    "keithley-s46": S46Unit,
    "keithley-2700": Unit2700,
    MECHANICAL: MiniCircuitsUnit,
    SOLID_STATE: MiniCircuitsUnit,
    "numato": NumatoUnit,
    "lcus": LcusUnit,
    "librecal": LibreCalUnit,
    "template": TemplateUnit,
}


def _open(model: str, connection: Connection, relays: Mapping[str, RelayCodes], settle: float | None) -> Switch:
    switch = LibreCal if model == "librecal" else RelaySwitch
    return switch(_UNITS[model](model, connection, relays), settle, connection.admit)


SWITCHES: Mapping[str, Callable[[Connection, Mapping[str, RelayCodes], float | None], Switch]] = {
    model: partial(_open, model) for model in _UNITS
}


def check_switch(model: str, connection: Connection, relays: Mapping[str, RelayCodes]) -> None:
    """Raise `BadEntry` for what opening would refuse, but connect to nothing. Other packages' models pass."""
    if model in _UNITS:
        _UNITS[model](model, connection, relays)


def recognise_switch(reply: str) -> str | None:
    """The model that gives this reply to `*IDN?`."""
    return "librecal" if reply.startswith("LibreCAL") else channel_lists.recognise(reply)

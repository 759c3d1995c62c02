"""Drivers by model name: our own, and those that other packages add through entry points."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib.metadata import entry_points
from typing import Any

from .errors import Unsupported, suggest
from .options import read_options
from .protocols import Connection, RelayCodes, Switch, Vna, VnaDriver, VnaTraits
from .switches import SWITCHES
from .vnas import VNAS

VNA_GROUP = "labauto.vnas"
SWITCH_GROUP = "labauto.switches"


def vna_models() -> list[str]:
    return _models(VNAS, VNA_GROUP)


def switch_models() -> list[str]:
    return _models(SWITCHES, SWITCH_GROUP)


def vna_driver(model: str) -> VnaDriver:
    return _find("VNA", model, VNAS, VNA_GROUP, lambda driver: isinstance(driver, VnaDriver))


def vna_traits(model: str) -> VnaTraits:
    return vna_driver(model).traits


def check_vna(model: str, connection: Connection) -> Connection:
    """The connection with all the model's options filled in. Raises `BadEntry`, and connects to nothing."""
    driver = vna_driver(model)
    connection = replace(connection, options=read_options(model, connection.options, driver.options))
    if driver.check:
        driver.check(connection)
    return connection


def open_vna(model: str, connection: Connection) -> Vna:
    return vna_driver(model).open(check_vna(model, connection))


def open_switch(model: str, connection: Connection, relays: Mapping[str, RelayCodes], settle: float | None) -> Switch:
    return _find("switch", model, SWITCHES, SWITCH_GROUP, callable)(connection, relays, settle)


def _models(own: Mapping[str, Any], group: str) -> list[str]:
    return [*own, *sorted(entry_points(group=group).names - own.keys())]


def _find(kind: str, model: str, own: Mapping[str, Any], group: str, fits: Callable[[Any], bool]) -> Any:
    """Another package's code is imported only when its model is named, and cannot replace a driver of ours."""
    if model in own:
        return own[model]
    for point in entry_points(group=group, name=model):
        try:
            driver = point.load()
        except Exception as error:
            raise Unsupported(
                f"The driver for {model!r} ({point.value}) cannot be loaded: {error!r}. Reinstall its package."
            ) from error
        if not fits(driver):
            raise Unsupported(f"{point.value} is not a {kind} driver. See docs/how-to/writing-drivers.md.")
        return driver
    raise Unsupported(f"There is no {kind} model {model!r}. {suggest(model, _models(own, group))}")

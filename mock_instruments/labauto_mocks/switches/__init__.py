"""Simulated switches and load matrices. Each speaks its wire protocol, and moves relays on the simulated bench."""

import os
from collections.abc import Callable
from random import Random

from labauto_sequences.errors import InputError, suggest
from labauto_sequences.switch_units import SwitchUnit

from ..faults import FaultPlan
from ..protocols import World
from ..servers import SERIAL_URL, VISA_SOCKET, Server
from .channel_lists import ChannelListDevice
from .keithley import Device2700, DeviceS46
from .keysight import Device11713, Device34980A
from .librecal import Coefficients, LibreCalDevice
from .minicircuits import MiniCircuitsBox
from .minicircuits_ports import HttpPort, TelnetPort
from .relay_boards import LcusDevice, NumatoDevice
from .template import TemplateDevice

__all__ = ["MODELS", "serve_switch"]

_BOXES = ("minicircuits", "minicircuits-solid-state")
_Twin = ChannelListDevice | MiniCircuitsBox | LibreCalDevice | NumatoDevice | LcusDevice | TemplateDevice
_DEVICES: dict[str, Callable[[SwitchUnit, World, FaultPlan], _Twin]] = {
    "scpi": ChannelListDevice,
    "keysight-11713": Device11713,
    "keysight-34980a": Device34980A,
    "keithley-s46": DeviceS46,
    "keithley-2700": Device2700,
    "numato": NumatoDevice,
    "lcus": LcusDevice,
    "template": TemplateDevice,
}
MODELS = (*_DEVICES, *_BOXES, "librecal")


def serve_switch(
    unit: SwitchUnit,
    world: World,
    *,
    faults: FaultPlan | None = None,
    port: int = 0,
    coefficients: Coefficients | None = None,
    used: int | None = None,
) -> Server:
    """Serve the unit on loopback. Its own address only chooses the transport; USB HID is served as Telnet.

    With a seed as `used`, it starts as somebody else left it, and not as at power-on.
    """
    faults = faults or FaultPlan()
    device: _Twin
    if unit.model in _BOXES:
        device = MiniCircuitsBox(unit, world, faults)
    elif unit.model == "librecal":
        device = LibreCalDevice(unit, world, faults, coefficients)
    elif unit.model in _DEVICES:
        device = _DEVICES[unit.model](unit, world, faults)
    else:
        raise InputError(f"There is no simulated switch for the model '{unit.model}'. {suggest(unit.model, MODELS)}")
    if used is not None:
        device.use(Random(used))
    if isinstance(device, MiniCircuitsBox):
        return _serve_box(unit, device, faults, port)
    if isinstance(device, TemplateDevice):
        address = VISA_SOCKET if "::" in unit.address and "baud" not in unit.options else SERIAL_URL
        return Server(device, address, port=port, faults=faults, greet=device.greet)
    return Server(
        device, VISA_SOCKET if isinstance(device, ChannelListDevice) else SERIAL_URL, port=port, faults=faults
    )


def _serve_box(unit: SwitchUnit, box: MiniCircuitsBox, faults: FaultPlan, port: int) -> Server:
    password = unit.options.get("password")
    if variable := unit.options.get("password_variable"):
        password = os.environ.get(variable)
    password = None if password is None else str(password)
    if unit.address.lower().startswith("http:"):
        return Server(HttpPort(box, password), "http://{host}:{port}", port=port, faults=faults)
    telnet = TelnetPort(box, password)
    return Server(telnet, "telnet://{host}:{port}", port=port, faults=faults, greet=telnet.greet, one_client=True)

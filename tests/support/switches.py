"""A simulated unit for every switch driver and transport, and a driver to go with it."""

import contextlib
import sys
from dataclasses import dataclass, field
from random import Random

import pytest

from labauto_drivers.protocols import Connection, RelayCodes
from labauto_drivers.switches import SWITCHES
from labauto_mocks.faults import FaultPlan
from labauto_mocks.switches import serve_switch
from labauto_mocks.switches.minicircuits import MiniCircuitsBox
from labauto_mocks.switches.minicircuits_ports import UsbBus
from labauto_sequences.switch_units import SwitchUnit

VISA = "TCPIP::switch.invalid::5025::SOCKET"
ADDRESSES = {"http": "http://switch.invalid", "telnet": "telnet://switch.invalid", "hid": "hid://"}
SELECTOR = {"select": "SET {id} {code}", "acknowledge": "OK", "read": "GET {id}", "reply": "{id}={code}"}
CHANNELS = {"select": "CLOS {code}", "release": "OPEN {code}", "read": "CLOS? {code}", "identify": "*IDN?"}


def entry(model, address, a, b, **options):
    relays = {"A": {"throws": a}, "B": {"throws": b}}
    return {"model": model, "address": address, "relays": relays, "options": options}


SPDT = {"rest": [], "driven": [4]}
ENTRIES = {
    "scpi": entry("scpi", VISA, [101, 102, 103], {"rest": [], "one": [7], "both": [7, 8]}),
    "scpi-self-breaking": entry("scpi", VISA, [1, 2, 3], [4, 5], self_breaking=True),
    "scpi-blind": entry("scpi", VISA, [1, 2, 3], SPDT, read_back=False),
    "11713": entry("keysight-11713", VISA, [101, 102, 103], [209, 210]),
    "34980a": entry("keysight-34980a", VISA, [1011, 1012, 1013], [2101, 2102]),
    "34945a": entry("keysight-34980a", VISA, [1101, 1102, 1103], [1111, 1112], self_breaking=True, verify=True),
    "s46": entry("keithley-s46", VISA, [1, 2, 6], {"rest": [], "driven": [25]}),
    "2700": entry("keithley-2700", VISA, [101, 102, 103], [201, 202]),
    **{
        f"{name}-{transport}": entry(model, address, a, b)
        for transport, address in ADDRESSES.items()
        for name, model, a, b in [
            ("spdt", "minicircuits", 2, 2),
            ("sp4t", "minicircuits", 4, [0, 4]),
            ("sp6t", "minicircuits", [1, 6, 0], 2),
            ("solid", "minicircuits-solid-state", [1, 2, 16], 2),
        ]
    },
    "sp8t-password-http": entry("minicircuits", ADDRESSES["http"], [1, 8], 2, password="Sesame_1"),
    "sp8t-password-telnet": entry("minicircuits", ADDRESSES["telnet"], [1, 8], 2, password="Sesame_1"),
    "numato": entry("numato", "COM3", [0, 1, 10], SPDT),
    "lcus": entry("lcus", "COM3", [1, 2], SPDT),
    "lcus-blind": entry("lcus", "COM3", [1, 2], SPDT, read_back="false"),
    "librecal": entry("librecal", "COM3", {"open": [], "short": [], "through3": []}, {"match": [], "none": []}),
    "template-arduino": entry("template", "COM3", 3, ["left", "right"], **SELECTOR, banner="READY", line_end="cr"),
    "template-scpi": entry("template", VISA, [1, 2, 3], SPDT, **CHANNELS),
    "template-blind": entry("template", "COM3", 3, 2, select="{id}{code}", acknowledge="{id} at {code}"),
}
ENTRIES["librecal"]["relays"]["A"]["id"] = "1"
ENTRIES["librecal"]["relays"]["B"]["id"] = "2"
READING_BACK = [name for name in ENTRIES if not name.endswith("blind")]


@dataclass
class Relays:
    """The part of the simulated bench that a switch touches."""

    joined: dict = field(default_factory=dict)
    moves: list = field(default_factory=list)

    def move(self, relay, throws):
        self.joined[relay] = set(throws)
        self.moves.append((relay, set(throws)))


def arguments(unit, **changes):
    """The connection and the relays that a driver takes."""
    settings = {"address": unit.address, "backend": unit.backend, "timeout": unit.timeout, "options": unit.options}
    relays = {name: RelayCodes(relay.id or name, relay.throws) for name, relay in unit.relays.items()}
    return Connection(**settings | changes), relays


class Rig(contextlib.ExitStack):
    """Serves an entry, or the one of that name, until the `with` block ends."""

    def __init__(self, entry, faults=None, coefficients=None, used=None, **box):
        super().__init__()
        self.unit = SwitchUnit.model_validate(ENTRIES[entry] if isinstance(entry, str) else entry)
        self.world = Relays()
        self.faults = faults or FaultPlan()
        self.trace = []
        if self.unit.address.startswith("hid:"):
            self.device = MiniCircuitsBox(self.unit, self.world, self.faults, **box)
            self.address = self.unit.address
            if used is not None:
                self.device.use(Random(used))
            patch = self.enter_context(pytest.MonkeyPatch.context())
            patch.setitem(sys.modules, "hid", UsbBus([self.device], self.faults))
        else:
            self.server = serve_switch(self.unit, self.world, faults=self.faults, coefficients=coefficients, used=used)
            self.enter_context(self.server)
            self.device, self.address = self.server.device, self.server.address
        self.contacts = self.device.contacts

    def open(self, entry=None, *, settle=0.0, **changes):
        """A driver for the unit, which may be given an entry that is untrue."""
        unit = SwitchUnit.model_validate(entry) if entry else self.unit
        changes = {"address": self.address, "backend": "@py", "trace": lambda *line: self.trace.append(line)} | changes
        switch = SWITCHES[unit.model](*arguments(unit, **changes), settle)
        self.callback(switch.close)
        return switch

    def sent(self):
        return [text for direction, text in self.trace if direction == "sent"]


def throws(unit, index):
    """Each relay on its throw of this index, counted round."""
    return {name: list(relay.throws)[index % len(relay.throws)] for name, relay in unit.relays.items()}

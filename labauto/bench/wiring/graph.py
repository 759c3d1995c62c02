"""The bench's fixed wiring, checked against one sequence.

A terminal is written `dut.2`, `A.com` or `cable.1`. A load (any one-port part) is named bare, with no dot.
"""

from collections.abc import Collection, Iterable, Mapping
from copy import copy
from typing import Self

from labauto_sequences import InputError, Part
from labauto_sequences.errors import suggest
from labauto_sequences.pins import Pin
from labauto_sequences.switch_units import LIBRECAL

from ...inputs import BenchInputs, Inputs
from ..instruments import vna_port_count
from . import librecal
from .catalogue import Catalogue


def is_load(terminal: str) -> bool:
    return "." not in terminal


def owner(terminal: str) -> str:
    return terminal.partition(".")[0]


def other_end(terminal: str, ports: int) -> str:
    """Of a cable, whose port k leads to port k + n of 2n."""
    name, _, port = terminal.partition(".")
    return f"{name}.{(int(port) - 1 + ports // 2) % ports + 1}"


def cables_on(port: int, wires: Mapping[str, str], cable_ports: Mapping[str, int]) -> list[str]:
    """The two-port cables that are wired straight to this VNA port, one behind the other."""
    names, far = [], wires.get(f"vna.{port}", "")
    while cable_ports.get(owner(far)) == 2 and owner(far) not in names:
        names.append(owner(far))
        far = wires.get(other_end(far, 2), "")
    return names


class WiringGraph:
    def __init__(self, inputs: Inputs, bench: BenchInputs) -> None:
        self.bench = entries = bench.bench
        self.catalogue = catalogue = Catalogue(inputs, bench)
        self.dut_ports = inputs.sequence.dut.ports
        self.vna_ports = vna_port_count(entries)
        self.relays = entries.relays()
        self.units = {relay: unit for unit, entry in entries.switches.items() for relay in entry.relays}
        self.throws = {name: tuple(relay.throws) for name, relay in self.relays.items()}  # those that can be used
        self.wires: dict[str, str] = {}  # both ways round, except that no load is a key
        self.cables = set(entries.cables)  # routes pass through these
        self.unseen: set[str] = set()  # cables that stay out of the netlist
        self.serves: dict[str, str] = {}  # a LibreCAL's standard, and the built-in part that it realises
        self.states: dict[tuple[str, str], str] = {}  # the part for each measured relay and throw

        self._connect_wiring()
        self._connect_librecals(bench)
        for name, relay in self.relays.items():
            for throw, path in relay.states.items():
                where = entries.where("switches", self.units[name], "relays", name, "states", throw)
                self.states[name, throw] = catalogue.add_measured(f"{name}@{throw}", bench.networks[path], where)
        if entries.calibration:
            self._hide_test_cables()

    def terminal(self, pin: Pin) -> str:
        one_port = pin.part not in ("dut", "vna") and self.catalogue.ports(pin.part) == 1
        return pin.part if one_port else f"{pin.part}.{pin.port}"

    def other_end(self, terminal: str) -> str:
        return other_end(terminal, self.catalogue.ports(owner(terminal)))

    def without(self, terminals: Iterable[str]) -> Self:
        """The same bench with the wires at these terminals left to the operator."""
        loose = set(terminals)
        other = copy(self)
        other.wires = {a: b for a, b in self.wires.items() if a not in loose and b not in loose}
        return other

    def _join(self, a: str, b: str) -> None:
        self.wires |= {near: far for near, far in ((a, b), (b, a)) if not is_load(near)}

    def _connect_wiring(self) -> None:
        for key, value in self.bench.wiring.items():
            try:
                ends = self._checked(key), self._checked(value)
                if all(map(is_load, ends)) or ends[0] == ends[1]:
                    raise ValueError(f"joining {key} to {value} connects nothing. Wire it to a relay or a port.")
                for end in ends:
                    if end in self.wires:
                        raise ValueError(f"{end} is wired to {self.wires[end]} already. Each pin takes one wire.")
            except ValueError as error:
                raise InputError(f"{self.bench.where('wiring', key)}: {error}") from None
            self._join(*ends)

    def _checked(self, text: str) -> str:
        name, dot, pin = text.strip().partition(".")
        pins = self._pins(name)
        if not dot and (len(pins) > 1 or name == "vna" or name in self.relays):
            raise ValueError(f"'{name}' needs a pin. Write {name}.{pins[0]}, for example.")
        if dot and pin not in pins:
            if name in self.relays:
                raise ValueError(f"there is no pin {text}. {suggest(text, [f'{name}.{p}' for p in pins])}")
            what = {"dut": "the sequence's device", "vna": "the VNA"}.get(name, name)
            raise ValueError(
                f"there is no pin {text}, for {what} has {len(pins)} port(s). Correct or remove this wire."
            )
        return f"{name}.{pin}" if name in self.relays else self.terminal(Pin(name, int(pin or 1)))

    def _pins(self, name: str) -> list[str]:
        if name in self.relays:
            inside = self.bench.switches[self.units[name]].model == LIBRECAL
            return ["com", *(() if inside else self.throws[name])]
        counts = {"dut": self.dut_ports, "vna": self.vna_ports}
        if name not in counts and name not in self.catalogue.parts:
            names: Collection[str] = [*counts, *self.relays, *self.catalogue.parts]
            raise ValueError(
                f"nothing is named '{name}'. {suggest(name, names)} A part is defined under `parts`, "
                "here or in the sequence."
            )
        return [str(port + 1) for port in range(counts.get(name) or self.catalogue.ports(name))]

    def _connect_librecals(self, bench: BenchInputs) -> None:
        """Until the coefficients have been read, the standards count as ideal."""
        for standard in librecal.standards(self.bench):
            wanted, network = f"{standard.unit}-{standard.coefficient}", bench.networks.get(standard.key)
            first, *second = standard.throws
            kind = first.partition(".")[2]
            if network is not None:
                where = f"{self.bench.where('switches', standard.unit)}, {standard.coefficient}"
                name = self.catalogue.add_measured(wanted, network, where)
            else:
                ideal = Part(line=0.0) if second else self.catalogue.parts[self.catalogue.ideal(kind)]
                name = self.catalogue.add(wanted, ideal)
                self.unseen.add(name)
            if second:
                self.cables.add(name)
                self._join(first, f"{name}.1")
                self._join(second[0], f"{name}.2")
            else:
                self.serves[name] = kind
                self._join(first, name)
        for name, unit in self.units.items():
            if self.bench.switches[unit].model == LIBRECAL:
                self.throws[name] = tuple(t for t in self.throws[name] if f"{name}.{t}" in self.wires)

    def _hide_test_cables(self) -> None:
        """A cable straight on a VNA port is in every sweep, so host calibration removes it with the error box."""
        cable_ports = {name: self.catalogue.ports(name) for name in self.cables}
        for port in range(1, self.vna_ports + 1):
            self.unseen.update(cables_on(port, self.wires, cable_ports))

"""The bench's fixed wiring as a graph of terminals: by itself, and bound to one sequence's device and parts."""

from collections.abc import Collection, Iterable
from copy import copy
from itertools import takewhile
from typing import NamedTuple, Self

from labauto_sequences import InputError, Part
from labauto_sequences.errors import suggest
from labauto_sequences.pins import Pin, Terminal, Wire, both_ways, parse_wires, parts_in
from labauto_sequences.switch_units import LIBRECAL
from labauto_sequences.wording import count

from ...inputs import BenchInputs, Inputs
from ..instruments import vna_port_count
from . import librecal
from .catalogue import Catalogue, same_part
from .measured import characterised, check_sections, sections
from .steps import RoutedStep


class Way(NamedTuple):
    hops: tuple[Wire, ...]  # where a signal enters and leaves each cable and relay
    end: Terminal | None  # what it reaches


class WiringGraph:
    """Needs no sequence, so it serves for the bench in an earlier run's record too."""

    def __init__(self, bench: BenchInputs) -> None:
        self.loaded, self.bench, self.networks = bench, bench.bench, bench.networks
        self.measured = characterised(self.bench)
        self.relays = self.bench.relays()
        self.units = {relay: unit for unit, entry in self.bench.switches.items() for relay in entry.relays}
        self.written = parse_wires(self.bench.wiring.items())
        self.wires = both_ways(self.written)
        self.cables = {
            name: cable.port_count or self.networks[cable.path or ""].nports
            for name, cable in self.bench.cables.items()
        }

    def ports_of(self, part: str) -> list[int]:
        """Those that are wired."""
        return [end.port for end in self.wires if end.part == part and end.pin.isdecimal()]

    def in_librecal(self, relay: str) -> bool:
        return self.bench.switches[self.units[relay]].model == LIBRECAL

    def across(self, entry: Terminal, throw: str | None = None) -> Terminal | None:
        """Where a signal leaves a cable, whose port k leads to port k + n of 2n, or a relay that is on this throw."""
        if ports := self.cables.get(entry.part):
            return Terminal.of(entry.part, (entry.port - 1 + ports // 2) % ports + 1)
        if throw and entry.pin in ("com", throw):
            return Terminal(entry.part, throw if entry.pin == "com" else "com")
        return None

    def follow(self, near: Terminal, step: RoutedStep | None = None) -> Way:
        """Through the cables, and through the relays and connections by hand of a step."""
        throws, by_hand = (step.throws(), both_ways(step.manual.wires)) if step else ({}, {})
        hops: dict[Terminal, Terminal] = {}
        while (far := by_hand.get(near) or self.wires.get(near)) and far not in hops:
            if (onward := self.across(far, throws.get(far.part))) is None:
                break
            hops[far] = near = onward
        return Way(tuple(hops.items()), far)

    def cables_on(self, port: int) -> list[str]:
        """The two-port cables that are wired straight to this VNA port, one behind the other."""
        return list(
            takewhile(lambda name: self.cables[name] == 2, parts_in(self.follow(Terminal.of("vna", port)).hops))
        )

    def same_cable(self, name: str, other: "WiringGraph") -> bool:
        mine, its = self.bench.cables[name], other.bench.cables.get(name)
        return its is not None and same_part(
            mine, self.networks.get(mine.path or ""), its, other.networks.get(its.path or "")
        )


class BoundGraph(WiringGraph):
    """Checked against a sequence, whose parts it may name. A load can be on many wires, so none is a key of `wires`."""

    def __init__(self, inputs: Inputs, bench: BenchInputs) -> None:
        super().__init__(bench)
        self.catalogue = catalogue = Catalogue(inputs, bench)
        self.dut_ports, self.grade = inputs.sequence.dut.ports, inputs.sequence.grade
        self.vna_ports = vna_port_count(self.bench)
        self.throws = {name: tuple(relay.throws) for name, relay in self.relays.items()}  # those that can be used
        self.unseen: set[str] = set()  # cables that stay out of the netlist
        self.serves: dict[Terminal, Terminal] = {}  # a LibreCAL's standard, and the built-in part that it realises
        self.states: dict[tuple[str, str], str] = {}  # the part for each measured relay and throw

        self._check_wires()
        self._connect_librecals()
        for name, relay in self.relays.items():
            # A characterised path takes the place of a relay's states, and may have the name of one.
            for throw, path in () if name in self.measured else relay.states.items():
                where = self.bench.where("switches", self.units[name], "relays", name, "states", throw)
                self.states[name, throw] = catalogue.add_measured(f"{name}@{throw}", bench.networks[path], where)
        check_sections(bench)
        for section in sections(self.bench):
            for name in () if section.in_chains else section.paths[0].throws:
                self.throws[name] = tuple(
                    t for t in self.throws[name] if any(p.throws[name] == t for p in section.paths)
                )
        if self.bench.calibration:
            # A cable straight on a VNA port is in every sweep, so host calibration removes it with the error box.
            self.unseen.update(name for port in self.ports_of("vna") for name in self.cables_on(port))

    def terminal(self, pin: Pin) -> Terminal:
        one_port = pin.part not in ("dut", "vna") and self.catalogue.ports(pin.part) == 1
        return Terminal(pin.part) if one_port else Terminal.of(*pin)

    def without(self, terminals: Iterable[Terminal]) -> Self:
        """The same bench with the wires at these terminals left to the operator."""
        loose = set(terminals)
        other = copy(self)
        other.wires = {a: b for a, b in self.wires.items() if a not in loose and b not in loose}
        return other

    def with_perfect_relays(self) -> Self:
        other = copy(self)
        other.states = {}
        return other

    def _join(self, a: Terminal, b: Terminal) -> None:
        self.wires |= {near: far for near, far in ((a, b), (b, a)) if not near.is_load}

    def _check_wires(self) -> None:
        self.wires = {}
        for (key, value), wire in zip(self.bench.wiring.items(), self.written, strict=True):
            try:
                a, b = map(self._checked, wire, (key, value))
                if (a.is_load and b.is_load) or a == b:
                    raise ValueError(f"joining {key} to {value} connects nothing. Wire it to a relay or a port.")
                for end in (a, b):
                    if end in self.wires:
                        raise ValueError(f"{end} is wired to {self.wires[end]} already. Each pin takes one wire.")
            except ValueError as error:
                raise InputError(f"{self.bench.where('wiring', key)}: {error}") from None
            self._join(a, b)

    def _checked(self, terminal: Terminal, text: str) -> Terminal:
        name, pins = terminal.part, self._pins(terminal.part)
        if text.strip() == name:
            if len(pins) > 1 or name == "vna" or name in self.relays:
                raise ValueError(f"'{name}' needs a pin. Write {name}.{pins[0]}, for example.")
        elif terminal.pin not in pins:
            if name in self.relays:
                raise ValueError(f"there is no pin {text}. {suggest(text, [f'{name}.{p}' for p in pins])}")
            what = {"dut": "the sequence's device", "vna": "the VNA"}.get(name, name)
            raise ValueError(
                f"there is no pin {text}, for {what} has {count(len(pins), 'port')}. Correct or remove this wire."
            )
        return terminal if name in self.relays else self.terminal(Pin(name, terminal.port))

    def _pins(self, name: str) -> list[str]:
        if name in self.relays:
            return ["com", *(() if self.in_librecal(name) else self.throws[name])]
        counts = {"dut": self.dut_ports, "vna": self.vna_ports}
        if name not in counts and name not in self.catalogue.parts:
            names: Collection[str] = [*counts, *self.relays, *self.catalogue.parts]
            raise ValueError(
                f"nothing is named '{name}'. {suggest(name, names)} A part is defined under `parts`, "
                "here or in the sequence."
            )
        return [str(port + 1) for port in range(counts.get(name) or self.catalogue.ports(name))]

    def _connect_librecals(self) -> None:
        """Until the coefficients have been read, the standards count as ideal."""
        for standard in librecal.standards(self.bench):
            wanted, network = f"{standard.unit}-{standard.coefficient}", self.networks.get(standard.key)
            first, *second = standard.throws
            if network is not None:
                where = f"{self.bench.where('switches', standard.unit)}, {standard.coefficient}"
                name = self.catalogue.add_measured(wanted, network, where)
            else:
                ideal = Part(line=0.0) if second else self.catalogue.parts[self.catalogue.ideal(first.pin)]
                name = self.catalogue.add(wanted, ideal)
                self.unseen.add(name)
            if second:
                self.cables[name] = 2
                self._join(first, Terminal.of(name, 1))
                self._join(second[0], Terminal.of(name, 2))
            else:
                self.serves[Terminal(name)] = Terminal(first.pin)
                self._join(first, Terminal(name))
        for name in filter(self.in_librecal, self.relays):
            self.throws[name] = tuple(t for t in self.throws[name] if Terminal(name, t) in self.wires)

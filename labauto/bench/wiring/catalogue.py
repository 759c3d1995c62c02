"""Every part that can enter a netlist, from the sequence or the bench, each under a name of its own."""

import re
from collections.abc import Collection, Iterable
from itertools import count

import skrf as rf

from labauto_sequences import InputError, Part
from labauto_sequences.parts import default_parts

from ...core.arrays import Real
from ...core.model.experiment import Known
from ...estimation.parts import known_part
from ...files.safety import is_windows_device
from ...findings import Finding, warning
from ...inputs import BenchInputs, Inputs

_LONGEST = 70  # leaves room for a number within the limit on names


def unused_name(wanted: str, taken: Collection[str]) -> str:
    name, number = wanted[:_LONGEST].rstrip(), 1
    while name in taken:
        number += 1
        name = f"{wanted[:_LONGEST]}-{number}"
    return name


def file_key(name: str, ports: int, taken: Collection[str]) -> str:
    """A relative path that is valid on every file system, and differs there from those `taken` from here before."""
    stem = re.sub(r"[^A-Za-z0-9_+-]", "_", name).lower()
    stem += "_" if is_windows_device(stem) else ""
    keys = (f"parts/{stem}{f'-{number}' if number > 1 else ''}.s{ports}p" for number in count(1))
    return next(key for key in keys if key not in taken)


def same_part(a: Part, a_data: rf.Network | None, b: Part, b_data: rf.Network | None) -> bool:
    """Whatever their files are called, and however many there are."""
    same = a.model_dump(exclude={"file", "probe", "count"}) == b.model_dump(exclude={"file", "probe", "count"})
    if a_data is None or b_data is None:
        return same and a_data is b_data
    return same and a_data.s.shape == b_data.s.shape and a_data == b_data


class Catalogue:
    def __init__(self, inputs: Inputs, bench: BenchInputs | None = None) -> None:
        self._sequence = sequence = inputs.sequence
        self._ideal = default_parts(sequence.reference_impedance)
        self.parts: dict[str, Part] = dict(self._ideal)
        self.networks: dict[str, rf.Network] = {}  # by part
        self.where: dict[str, str] = {}  # for the parts that the bench defines
        self.warnings: list[Finding] = []
        self._reserved = {"dut", "vna", *(bench.bench.relays() if bench else ())}
        self._own: dict[str, str] = {}

        if bench:
            self._define_from(bench)
        for name, part in sequence.parts.items():
            network = inputs.networks[part.path] if part.path else None
            if name in self.where and not same_part(self.parts[name], self.networks.get(name), part, network):
                self.warnings.append(warning("part-defined-twice", part=name, place=self.where[name]))
            self.where.pop(name, None)
            self._define(name, part, network)

    def _define_from(self, bench: BenchInputs) -> None:
        entries = bench.bench
        for name, place in entries.named():
            if name in self._sequence.parts and place[0] != "parts":
                raise InputError(f"{entries.where(*place)}: the sequence has a part named '{name}' too. Rename one.")
        for section, parts in (("cables", entries.cables), ("parts", entries.parts)):
            for name, part in parts.items():
                self._define(name, part, bench.networks[part.path] if part.path else None)
                self.where[name] = entries.where(section, name)

    def _define(self, name: str, part: Part, network: rf.Network | None) -> None:
        self.parts[name] = part
        self.networks.pop(name, None)
        if network is not None:
            self.networks[name] = network

    def ports(self, name: str) -> int:
        return self.parts[name].port_count or int(self.networks[name].nports)

    def known(self, name: str, frequency: Real, where: str) -> Known:
        part = self.parts[name]
        data = {part.path: self.networks[name]} if part.path else {}
        return known_part(part, data, frequency, self._sequence.reference_impedance, where)

    def add(self, wanted: str, part: Part, network: rf.Network | None = None, where: str = "") -> str:
        """Enter a part that the router makes up, once. Returns its name."""
        if wanted not in self._own:
            name = self._own[wanted] = unused_name(wanted, self.parts.keys() | self._reserved)
            self._define(name, part, network)
            self.where[name] = where
        return self._own[wanted]

    def added(self, wanted: str) -> str | None:
        """Its name, if it is entered already. That spares making it anew in each of thousands of steps."""
        return self._own.get(wanted)

    def add_measured(self, wanted: str, network: rf.Network, where: str) -> str:
        return self.added(wanted) or self.add(wanted, Part(file="measured"), network, where)

    def ideal(self, kind: str) -> str:
        """The name of an ideal `open`, `short` or `match`, even where that name has been redefined."""
        return kind if self.parts[kind] == self._ideal[kind] else self.add(f"ideal-{kind}", self._ideal[kind])

    def select(self, names: Iterable[str]) -> tuple[dict[str, Part], dict[str, rf.Network]]:
        """These parts as a sequence defines them, and their data by path."""
        parts: dict[str, Part] = {}
        networks: dict[str, rf.Network] = {}
        for name in names:
            part = self.parts[name]
            if part.path:
                key = file_key(name, self.networks[name].nports, networks)
                networks[key] = self.networks[name]
                part = part.model_copy(update={part.kind: key})
            if part != self._ideal.get(name):
                parts[name] = part
        return parts, networks

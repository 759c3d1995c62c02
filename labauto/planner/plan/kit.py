"""What the user has to connect to the device: loads named on the command line, and the parts of a kit file."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import skrf as rf
from pydantic import ConfigDict, Field, model_validator

from labauto_sequences import InputError, Part
from labauto_sequences.document import Document, Identifier
from labauto_sequences.errors import PlacedError
from labauto_sequences.figures import Error, Grade, Noise
from labauto_sequences.parts import BARE, BARE_CONNECTOR, BUILT_IN, default_parts
from labauto_sequences.units import Resistance, parse_quantity

from ...bench.wiring.catalogue import unused_name
from ...files.touchstone import load_touchstone
from ...findings import Finding
from ...inputs import BenchInputs, StrPath, part_paths, read_networks

FIGURES = ("grade", "noise", "repeatability", "calibration_uncertainty", "crosstalk")
_LOAD_CURE = 'List open, short, match, resistances or .s1p files, with commas between: "open, short, 2x 100 ohm".'
_COUNTED = re.compile(r"(\d{1,6})\s*[xX×]\s*(\S.*)")


class KitFile(Document):
    """Other keys are ignored, so any sequence file serves as a kit."""

    model_config = ConfigDict(extra="ignore")
    parts: dict[Identifier, Part]
    reference_impedance: Annotated[Resistance, Field(gt=0)] = 50.0
    grade: Grade | None = None
    noise: Noise | None = None
    repeatability: Error | None = None
    calibration_uncertainty: Error | None = None
    crosstalk: Error | None = None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: object) -> object:
        if isinstance(data, dict) and not data.get("parts"):
            raise PlacedError("a kit lists its loads, cables and circuits under `parts`, as a sequence does. Add them")
        for name in data["parts"] if isinstance(data, dict) and isinstance(data["parts"], dict) else ():
            if name.lower() in ("dut", "vna"):
                raise PlacedError(f"'{name}' is reserved. Give the part another name", "parts", name)
        return data


@dataclass
class Kit:
    """File paths are absolute, since the parts come from several folders."""

    names: list[str] = field(default_factory=list)  # with the built-in parts that the user has
    parts: dict[str, Part] = field(default_factory=dict)
    networks: dict[str, rf.Network] = field(default_factory=dict)
    warnings: list[Finding] = field(default_factory=list)
    reference_impedance: float = 50.0
    figures: dict[str, Any] = field(default_factory=dict)  # the keys of a sequence that state its errors
    listed: dict[str, tuple[str, int | None]] = field(default_factory=dict)  # each of `--loads` as typed, and its count

    def add(self, name: str, part: Part | None, folder: Path = Path(), network: rf.Network | None = None) -> str:
        if name not in self.names:
            self.names.append(name)
        if part is not None and part.path:
            path = (folder / part.path).resolve().as_posix()
            part, self.networks[path] = part.model_copy(update={part.kind: path}), network
        if part is not None:
            self.parts[name] = part
        return name

    def add_all(self, parts: Mapping[str, Part], folder: Path, networks: Mapping[str, rf.Network]) -> None:
        for name, part in parts.items():
            if part.unknown:
                self.parts[name] = part  # of no use in a plan, but a bench's wiring may name it
            else:
                self.add(name, part, folder, networks.get(part.path or ""))

    def add_bench(self, bench: BenchInputs) -> None:
        parts = {name: part for name, part in bench.bench.parts.items() if name not in self.parts}
        self.add_all(parts, bench.bench.origin.folder, bench.networks)

    def settle(self, taken: Iterable[str]) -> None:
        """Once all parts are defined, give the listed ones their counts, and a bare connector a name not `taken`."""
        defaults = default_parts(self.reference_impedance)
        for name, (_, count) in self.listed.items():
            if count:
                self.parts[name] = (defaults | self.parts)[name].model_copy(update={"count": count})
        if not any(part.bare for part in self.parts.values()):
            self.parts[unused_name(BARE, {*self.parts, *taken})] = BARE_CONNECTOR

    def read(self, path: Path) -> rf.Network:
        return load_touchstone(path, self.warnings.append)


def _resistor_name(ohms: float) -> str:
    """r100, r4k7, r49r9: the way resistors are marked."""
    scale, letter = (1e6, "M") if ohms >= 1e6 else (1e3, "k") if ohms >= 1e3 else (1, "r")
    whole, _, fraction = f"{ohms / scale:f}".rstrip("0").partition(".")
    return f"r{whole}{letter if fraction or scale > 1 else ''}{fraction}"


def _add_load(kit: Kit, load: str) -> str:
    if load in kit.names or load.lower() in (*BUILT_IN, BARE):
        return kit.add(load if load in kit.names else load.lower(), None)
    if load.lower() == "load":  # as calibration kits mark it
        return kit.add("match", None)
    if load.lower().endswith(".s1p"):
        path = Path(load.replace("\\", "/"))
        stem = "".join(c if c.isalnum() else "_" for c in path.stem) or "load"
        name = unused_name(stem, {*kit.names, "dut", "vna"})
        return kit.add(name, Part(file=load), network=kit.read(path))
    try:
        ohms = parse_quantity(load, "ohm")
    except ValueError as error:
        cause = f"'{load}' is no known load" if load[0].isalpha() else str(error).partition(". ")[0]
        raise InputError(f"--loads: {cause}. {_LOAD_CURE}") from None
    if ohms < 0:
        raise InputError(f"--loads: '{load}' is negative. {_LOAD_CURE}")
    if (same := {0.0: "short", kit.reference_impedance: "match"}.get(ohms)) and same not in kit.parts:
        return kit.add(same, None)
    part, name = Part(resistor=ohms), _resistor_name(ohms)
    return kit.add(name if kit.parts.get(name, part) == part else unused_name(name, kit.parts), part)


def _add_item(kit: Kit, item: str) -> None:
    """A load, or so many of it: `2x match`. A part or a file may have such a name itself."""
    counted = _COUNTED.fullmatch(item)
    if item in kit.names or (item.lower().endswith(".s1p") and Path(item).is_file()):
        counted = None
    load, count = (counted[2], int(counted[1])) if counted else (item, None)
    if count == 0:
        raise InputError(f"--loads: '{item}' is none at all. Leave it out.")
    name = _add_load(kit, load)
    before = kit.listed.get(name, (load, 0))[1]
    kit.listed[name] = load, None if count is None or before is None else before + count


def loads_text(listed: Mapping[str, tuple[str, int | None]], *more: str) -> str:
    """What to type after `--loads` for those that are `listed`, and then `more`."""
    items = [*(f"{count}x {text}" if count else text for text, count in listed.values()), *more]
    return ("; " if "," in "".join(items) else ", ").join(items)


def load_kit(loads: str | Iterable[str | float], kit: StrPath | Mapping[str, Part] | None) -> Kit:
    found = Kit()
    if kit is not None:
        document = KitFile(parts=dict(kit)) if isinstance(kit, Mapping) else KitFile.load(kit)
        networks, warnings = read_networks(document, part_paths(document.parts))
        found.add_all(document.parts, document.origin.folder, networks)
        found.warnings += warnings
        found.reference_impedance = document.reference_impedance
        found.figures = {key: getattr(document, key) for key in FIGURES}
    # With semicolons between the loads, a comma can mark decimals.
    for load in loads.split(";" if ";" in loads else ",") if isinstance(loads, str) else loads:
        if text := str(load).strip():
            _add_item(found, text)
    return found

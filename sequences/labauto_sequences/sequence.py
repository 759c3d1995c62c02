"""The sequence file: what to measure."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

from .document import Document, FilePath, Identifier, Label, Model
from .errors import InputError, PlacedError, suggest
from .figures import GRADES, Error, Figure, Grade, Noise
from .limits import MAX_PORTS, MAX_STEPS
from .parts import Part, PortList, Smoothing, as_list, default_parts
from .pins import Link, parameter_name, parse_parameter
from .sweep import Sweep
from .units import Count, Delay, Duration, Power, Resistance
from .wiring import PortCounts, shortages, step_links, vna_ports
from .wording import count

_LONGEST_NAME = 40

Section = Literal["steps", "calibration"]
ParameterName = Annotated[str, AfterValidator(lambda text: parameter_name(*parse_parameter(text)))]
PortName = Annotated[Label, AfterValidator(lambda name: " ".join(name.split()))]
Files = Annotated[tuple[FilePath, ...], BeforeValidator(as_list)]


class SignHint(Model):
    """Rough knowledge of one transmission, to settle a sign that the sweeps leave free."""

    delay: Annotated[Delay, Field(ge=0)] | None = None
    """Its one-way delay, good to a sixth of a period of the lowest frequency, and of the step between points."""
    polarity: Literal["normal", "inverted"] = "normal"
    """Whether its phase tends to 0° or to 180° at low frequency."""


class Dut(Model):
    ports: Annotated[int, Field(ge=1, le=MAX_PORTS)]
    names: Annotated[tuple[PortName, ...], BeforeValidator(as_list)] = ()
    """A name for each port, for prompts, plots and files."""
    reciprocal: bool = False
    active: bool = False
    """It may have gain: passivity breaks no ties, and RF is off while switching."""
    stronger: ParameterName | None = None
    """A transmission known to be larger than its reverse, such as S21."""
    signs: dict[ParameterName, SignHint] = {}
    smooth: Smoothing | None = None
    """Smooth the estimate over frequency, with this λ or one chosen from the data."""
    uniform_line: bool = False
    """A uniform multiconductor line: the near ends first, and the far ends in the same order."""

    @model_validator(mode="before")
    @classmethod
    def _lines_are_reciprocal(cls, keys: object) -> object:
        with suppress(ValidationError):  # the key's own check words that
            if isinstance(keys, dict) and TypeAdapter(bool).validate_python(keys.get("uniform_line", False)):
                return {"reciprocal": True} | keys
        return keys

    @model_validator(mode="after")
    def _line(self) -> Self:
        if self.uniform_line and self.ports % 2:
            raise PlacedError(f"a line has two ports for each wire, so not {self.ports}. Count both ends", "ports")
        if self.uniform_line and (self.active or not self.reciprocal):
            key = "active" if self.active else "reciprocal"
            raise PlacedError("a uniform line is passive and reciprocal. Remove this key, or uniform_line", key)
        return self

    @model_validator(mode="after")
    def _one_name_each(self) -> Self:
        if self.names and len(self.names) != self.ports:
            raise PlacedError(
                f"there are {len(self.names)} for {count(self.ports, 'port')}. Name each port once", "names"
            )
        for index, name in enumerate(self.names):
            if (first := self.names.index(name)) != index:
                raise PlacedError(f"port {first + 1} is called '{name}' too. Rename one", "names", index)
            if len(name) > _LONGEST_NAME:
                raise PlacedError(f"it will not fit a plot. Shorten it to {_LONGEST_NAME} characters", "names", index)
        return self

    @model_validator(mode="after")
    def _transmissions(self) -> Self:
        named: list[tuple[str, tuple[str, ...]]] = [(name, ("signs", name)) for name in self.signs]
        for name, place in named + ([(self.stronger, ("stronger",))] if self.stronger else []):
            row, column = parse_parameter(name)
            if row == column or max(row, column) > self.ports:
                raise PlacedError(f"{name} is no transmission of a {self.ports}-port. Name one, such as S21", *place)
        if self.stronger and self.reciprocal:
            raise PlacedError("a reciprocal device has no stronger direction. Remove one of the two keys", "stronger")
        return self


class Step(Model):
    name: Label
    connect: dict[str, str]
    """Pairs of pins, either way round."""
    clamp: dict[str, str] = {}
    """Probes and the DUT port whose wire each is on, from the DUT outwards."""
    measure: Annotated[tuple[ParameterName, ...], Field(min_length=1), BeforeValidator(as_list)] | None = None
    """The only valid values of the sweep, by VNA port number. Default: all."""
    repeats: Annotated[Count, Field(ge=1, le=10_000)] | None = None
    """Overrides the sequence's `repeats`."""
    noise: Noise | None = None
    """Overrides the sequence's `noise`."""
    file: Files = ()
    """The sweep, already measured; or a list of repeated sweeps."""
    ports: PortList | None = None
    """Which ports of a larger file hold the sweep."""


class CalibrationStep(Step):
    """A raw sweep of standards, without the device."""

    name: Label = "calibration"
    switch_terms: Annotated[tuple[FilePath, ...], Field(min_length=2, max_length=2)] | None = None
    """For a thru, one-port files of a/b at the idle port: while the lower port drives, and while the higher does."""


class DriftCheck(Model):
    step: Label
    """The step to measure again."""
    every: Annotated[Count, Field(ge=1)] | None = None
    """After this many steps. It is always measured before the first step and after the last."""
    interval: Annotated[Duration, Field(gt=0)] | None = None
    """After this much time."""
    files: Files = ()
    """Its sweeps in the order taken, already measured."""


class Sequence(Document):
    name: Label = "sequence"
    description: str = ""
    dut: Dut
    reference_impedance: Annotated[Resistance, Field(gt=0)] = 50.0
    sweep: Sweep | None = None
    """Needed to acquire, not to estimate from files."""
    max_power: Power | None = None
    """No run may ask the VNA for more."""
    grade: Grade | None = None
    """Gives every part, connection and calibration a realistic error, unless it states its own."""
    noise: Noise | None = None
    """Rms complex error of one measured value."""
    repeatability: Error | None = None
    """Rms complex error in reflection and transmission of one connection to the DUT."""
    calibration_uncertainty: Error | None = None
    """Rms residual directivity, match and tracking of each VNA port, shared by all steps."""
    crosstalk: Error | None = None
    """Rms leakage from one VNA port to another that no calibration removes."""
    repeats: Annotated[Count, Field(ge=1, le=10_000)] = 1
    """Sweeps of each step. Their scatter measures the noise."""
    drift: DriftCheck | None = None
    parts: Annotated[dict[Identifier, Part], BeforeValidator(lambda parts: parts or {})] = {}
    calibration: Annotated[tuple[CalibrationStep, ...], Field(max_length=MAX_STEPS)] = ()
    """The sweeps of standards. With them, all files are raw."""
    steps: Annotated[tuple[Step, ...], Field(min_length=1, max_length=MAX_STEPS)]

    @model_validator(mode="before")
    @classmethod
    def _not_too_many(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("steps"), list) and len(data["steps"]) > MAX_STEPS:
            raise PlacedError(f"there are more than {MAX_STEPS:,} steps. Split the sequence", "steps")
        return data

    @model_validator(mode="before")
    @classmethod
    def _not_a_bench(cls, data: Any) -> Any:
        if isinstance(data, dict) and "vna" in data and "steps" not in data:
            raise PlacedError("this is a bench file, not a sequence. Give it with --bench", "vna")
        return data

    @field_validator("calibration", mode="before")
    @classmethod
    def _listed(cls, steps: Any) -> Any:
        if isinstance(steps, dict):
            raise ValueError(
                "in a sequence it lists the sweeps of standards, as in `- {connect: {vna.1: open}, file: open.s1p}`. "
                "`standards` and `from` belong in the bench file"
            )
        return steps

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in self.parts:
            if name.lower() in ("dut", "vna"):
                raise PlacedError(f"'{name}' is reserved. Give the part another name", "parts", name)
        names: dict[str, int] = {}
        for index, step in enumerate(self.steps):
            if (first := names.setdefault(step.name, index)) != index:
                raise PlacedError(f"step {first + 1} has this name too. Rename one", "steps", index, "name")
        if self.drift and self.drift.step not in names:
            raise PlacedError(f"there is no such step. {suggest(self.drift.step, names)}", "drift", "step")
        if not any(pin.part == "dut" for links in self._all_links({}) for link in links for pin in link):
            raise PlacedError("no step connects the device. Connect dut.1", "steps")
        self._check_calibration()
        return self

    def _check_calibration(self) -> None:
        parts, names = self.all_parts(), {step.name for step in self.steps}
        for index, (step, links) in enumerate(zip(self.standards(), self._all_links({}, "calibration"), strict=True)):
            place = ("calibration", index)
            if step.name in names:
                raise PlacedError("another step has this name too. Rename one", *place, "name")
            names.add(step.name)
            if step.switch_terms and len(vna_ports(links)) != 2:
                raise PlacedError("they belong to a thru between two ports. Move them there", *place, "switch_terms")
            for name in {pin.part for link in links for pin in link} & {k for k, p in parts.items() if p.unknown}:
                if parts[name].unknown != 2 or not parts[name].reciprocal or len(vna_ports(links)) != 2:
                    raise PlacedError(
                        f"'{name}' is unknown, and only a reciprocal thru between two VNA ports may be. Give its data, "
                        "or declare it `{unknown: 2, reciprocal: true}`",
                        *place,
                        "connect",
                    )

    def standards(self) -> list[CalibrationStep]:
        """The steps of `calibration`. One without a name is named after what it connects."""
        named, counts = [], Counter[str]()
        for step in self.calibration:
            pins = [pin.strip() for link in step.connect.items() for pin in link]
            ports = "-".join(sorted(pin.removeprefix("vna.") for pin in pins if pin.startswith("vna.")))
            parts = " ".join(dict.fromkeys(pin.partition(".")[0] for pin in pins if not pin.startswith("vna.")))
            counts[name := f"calibration {parts or 'thru'} {ports}"] += 1
            own = name + f" ({counts[name]})" * (counts[name] > 1)
            named.append(step.model_copy(update={"name": own}) if step.name == "calibration" else step)
        return named

    def figure(self, key: Literal["repeatability", "calibration_uncertainty", "crosstalk"]) -> Figure | None:
        """As it is stated, or else as the grade gives it. Standards take the place of the grade's calibration."""
        if (stated := getattr(self, key)) is not None or not self.grade:
            return stated
        if key == "repeatability":
            return GRADES[self.grade].connection
        if key == "crosstalk":
            return GRADES[self.grade].crosstalk
        return None if self.calibration else GRADES[self.grade].calibration

    def part_figure(self, part: Part) -> Figure | None:
        """The same for a known part."""
        return GRADES[self.grade].part if part.uncertainty is None and self.grade else part.uncertainty

    def all_parts(self) -> dict[str, Part]:
        """The sequence's parts, and the built-in ones that it does not redefine."""
        return default_parts(self.reference_impedance) | self.parts

    def links(self, file_ports: Mapping[str, int] | None = None, section: Section = "steps") -> list[tuple[Link, ...]]:
        """Each step's links, checked again against the port counts of `file` parts where those are given."""
        try:
            return self._all_links(file_ports or {}, section)
        except PlacedError as error:
            raise InputError(f"{self.where(*error.place)}: {str(error).rstrip('.')}.") from None

    def check_counts(self, parts: Mapping[str, Part] | None = None) -> None:
        """Refuses a step that takes more of a part than there are. `parts` stand in for the sequence's own.

        Only what is yet to be measured is held to this: sweeps that exist were evidently possible.
        """
        parts = self.all_parts() if parts is None else parts
        for index, links in enumerate(self.links()):
            for name, used in shortages(links, parts).items():
                raise InputError(
                    f"{self.where('steps', index, 'connect')}: step '{self.steps[index].name}' uses '{name}' {used} "
                    f"times, and its `count` is {parts[name].count}. Put another load in its place, such as "
                    "`bare` for a port that is left unconnected, or raise the count."
                )

    def _all_links(self, file_ports: Mapping[str, int], section: Section = "steps") -> list[tuple[Link, ...]]:
        ports: dict[str, int | None] = {name: part.port_count for name, part in self.all_parts().items()}
        ports |= {**file_ports, "dut": self.dut.ports, "vna": MAX_PORTS}
        steps: tuple[Step, ...] = getattr(self, section)
        keys = [(*s.connect.items(), None, *s.clamp.items(), s.measure, s.ports) for s in steps]
        checked: dict[object, tuple[Link, ...]] = {}
        read: dict[tuple[str, str], Link] = {}
        for index, key in enumerate(keys):
            if key not in checked:
                checked[key] = _checked_links(steps[index], (section, index), ports, read)
        return [checked[key] for key in keys]


def _checked_links(
    step: Step, place: tuple[str, int], ports: PortCounts, read: dict[tuple[str, str], Link]
) -> tuple[Link, ...]:
    try:
        links = step_links(step.connect, step.clamp, ports, read)
    except PlacedError as error:
        raise PlacedError(str(error), *place, *error.place) from None
    used = vna_ports(links)
    for name in step.measure or ():
        if not set(parse_parameter(name)) <= set(used):
            raise PlacedError(
                f"{name} needs a VNA port that this step does not connect. It has {', '.join(map(str, used))}",
                *(*place, "measure"),
            )
    if step.ports and len(step.ports) != len(used):
        raise PlacedError(f"the step uses {count(len(used), 'VNA port')}. List as many", *place, "ports")
    return links


def repeats(sequence: Sequence) -> list[int]:
    """How many sweeps a run takes of each step."""
    return [step.repeats or sequence.repeats for step in sequence.steps]

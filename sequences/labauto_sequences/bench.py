"""The bench file: what a sequence is measured with."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, create_model, field_validator, model_validator

from .characterisation import Characterisation
from .document import Document, FilePath, Identifier, Label, Model
from .errors import PlacedError, suggest
from .figures import Grade, Noise
from .limits import MAX_PORTS
from .parts import BUILT_IN, Part
from .switch_units import Relay, SwitchUnit
from .units import Count, Decibels, Delay, Duration, Power, Ratio
from .yaml_tree import Place

Small = Annotated[Ratio, Field(ge=0, le=0.5)]


class VnaUnit(Model):
    model: Label
    address: Label
    ports: Annotated[int, Field(ge=1, le=MAX_PORTS)] | None = None
    """Default: as many as the sequence and the wiring use."""
    backend: Label | None = None
    """The pyvisa backend, such as @py or @ivi."""
    timeout: Annotated[Duration, Field(gt=0)] = 5.0
    """For ordinary replies. A sweep adds its own duration."""
    options: dict[str, Any] = {}
    """Settings that only this model has, and `preset`."""


if TYPE_CHECKING:
    _Reusable = Model
else:  # `from` is a keyword, so no class body can declare it
    _FROM = Field(None, description="The folder of an earlier run, whose sweeps of the standards are used again.")
    _Reusable = create_model("Reusable", __base__=Model, **{"from": (FilePath | None, _FROM)})


class Calibration(_Reusable):
    """Calibration on the host, from raw sweeps of standards."""

    standards: Annotated[tuple[Identifier, ...], Field(min_length=3, max_length=20)] = BUILT_IN
    """One-port parts, measured at each VNA port."""
    thru: Identifier | None = None
    """The two-port part between two VNA ports. Default: a direct connection."""
    repeats: Annotated[Count, Field(ge=1, le=1000)] = 2
    """Sweeps of each standard. Their scatter tells how noisy the calibration is."""

    @property
    def source(self) -> str | None:
        """The value of `from`."""
        return getattr(self, "from")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.standards)) < len(self.standards):
            raise PlacedError("a standard is listed twice. List each once", "standards")
        if self.source and (others := set(self.model_dump(exclude_defaults=True)) - {"from"}):
            raise PlacedError("with `from` no standard is measured. Remove one of the two keys", min(others))
        return self


class Imperfections(Model):
    """What is wrong with this bench when it is simulated. A run on real instruments ignores it."""

    grade: Literal[Grade, "none"] | None = None
    """Parts, connections and calibration get errors of this grade, or their stated ones. Default: the sequence's."""
    stated_errors: bool = False
    """Draw the errors that the sequence and the parts state, even without a grade."""
    noise: Noise | None = None
    """Rms complex error of one value at 0 dBm and 1 kHz. Default: the sequence's `noise`, at any setting."""
    error_boxes: Small = 0.1
    """Size of the directivity and match errors in uncorrected data."""
    drift: Small = 0.0
    """Change of each port's directivity and tracking with every sweep."""
    switch_loss: Annotated[Decibels, Field(ge=0, le=100)] = 0.0
    """Of each relay that has no measured `states`."""
    isolation: Annotated[Decibels, Field(ge=10)] | None = None
    """Between the common terminal and the idle throws of such a relay. Default: perfect."""
    repeatability: Small = 0.0
    """Rms error in reflection and transmission of a contact, new each time that it is made."""
    worn: dict[str, Small] = {}
    """Throws whose contact repeats worse, and its rms error, as {A.2: 0.02}."""
    flex: Annotated[Delay, Field(ge=0, le=1e-9)] = 0.0
    """Rms change in the delay of each VNA cable, new each time that the operator touches the bench."""


class Bench(Document):
    name: Label = "bench"
    vna: VnaUnit
    max_power: Power | None = None
    """No run may ask the VNA for more."""
    switches: dict[Identifier, SwitchUnit] = {}
    cables: dict[Identifier, Part] = {}
    """Fixed parts of the bench, which enter the netlist of each step that they touch."""
    parts: dict[Identifier, Part] = {}
    """The bench's own loads and standards."""
    wiring: dict[str, str] = {}
    """Pairs of pins that stay connected."""
    calibration: Calibration | None = None
    characterisation: Characterisation | None = None
    """The bench's own measured data, which `labauto characterise` writes."""
    simulation: Imperfections = Imperfections()

    @field_validator("switches", "cables", "parts", "wiring", "simulation", mode="before")
    @classmethod
    def _empty(cls, section: Any) -> Any:
        return {} if section is None else section

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        seen: dict[str, Place] = {}
        for name, place in self.named():
            if name.lower() in ("dut", "vna") or (name in BUILT_IN and place[0] != "parts"):
                raise PlacedError(f"'{name}' is reserved. Choose another name", *place)
            if (first := seen.setdefault(name, place)) != place:
                raise PlacedError(f"{'.'.join(map(str, first))} has this name too. Rename one", *place)
        for section in ("cables", "parts"):
            for name, part in getattr(self, section).items():
                if part.unknown:
                    raise PlacedError("a bench has no unknown parts. Define this one in the sequence", section, name)
        throws = [f"{name}.{throw}" for name, relay in self.relays().items() for throw in relay.throws]
        for throw in self.simulation.worn.keys() - throws:
            raise PlacedError(f"there is no such throw. {suggest(throw, throws)}", "simulation", "worn", throw)
        return self

    def named(self) -> list[tuple[str, Place]]:
        """Each name that the bench defines for use in its wiring, and where."""
        places: list[Place] = [("switches", u, "relays", r) for u, unit in self.switches.items() for r in unit.relays]
        places += [("cables", name) for name in self.cables] + [("parts", name) for name in self.parts]
        return [(str(place[-1]), place) for place in places]

    def relays(self) -> dict[str, Relay]:
        return {name: relay for unit in self.switches.values() for name, relay in unit.relays.items()}

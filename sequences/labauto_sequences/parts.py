"""The parts that a sequence connects to the device."""

from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .document import FilePath, Model
from .errors import PlacedError
from .figures import Error
from .limits import MAX_PORTS
from .units import Capacitance, Count, Delay, Inductance, Number, OffsetLoss, Resistance, Tolerance, parse_quantity

Kind = Literal["resistor", "series", "open", "short", "line", "file", "probe", "unknown"]

_TERMS = Field(min_length=1, max_length=4)
_OFFSET = ("delay", "loss", "offset_impedance")
_OPTIONS: dict[Kind, tuple[str, ...]] = {
    "resistor": ("capacitance", "inductance", *_OFFSET, "uncertainty", "tolerance"),
    "series": ("capacitance", "inductance", *_OFFSET, "uncertainty", "tolerance"),
    "open": (*_OFFSET, "uncertainty", "bare"),
    "short": ("capacitance", *_OFFSET, "uncertainty"),
    "line": ("loss", "offset_impedance", "uncertainty"),
    "file": ("ports", "uncertainty"),
    "probe": ("ports", "uncertainty"),
    "unknown": ("reciprocal", "smooth", "delay"),
}
PART_UNITS = {
    **dict.fromkeys(("resistor", "series", "offset_impedance"), "ohm"),
    **dict.fromkeys(("line", "delay"), "s"),
    "capacitance": "F",
    "inductance": "H",
    "loss": "ohm/s",
}
"""Of the keys that hold one quantity."""

# An SMA-sized connector fringes by some 50 fF, known to about as much: 2 ω C Z0 is 0.03 for each GHz.
_FRINGING = 50e-15
_BARE_UNCERTAINTY = {0.0: 0.01, 20e9: 0.6}


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _distinct(ports: Any) -> Any:
    if len(set(map(str, as_list(ports)))) < len(as_list(ports)):
        raise ValueError("a port is listed twice. List each once")
    return as_list(ports)


def _polynomial(value: Any, unit: str) -> Any:
    """Data sheets give coefficients in scaled units, and YAML reads [49,4 fF] as two of them."""
    coefficients = as_list(value)
    for power, given in enumerate(coefficients[:4] if len(coefficients) > 1 else ()):
        if abs(coefficient := parse_quantity(given, unit)) > (1e-6 / 1e9**power if power else 1):
            cure = "Give it in SI units, such as 49.4e-15, with a point for decimals"
            raise ValueError(f"coefficient {power}, {coefficient:g}, is far too large. {cure}")
    return coefficients


def _smoothing(value: Any) -> Any:
    if str(value).lower() == "auto":
        return "auto"
    if (strength := parse_quantity(value, "")) < 0:
        raise ValueError("it cannot be negative. Give λ, or auto")
    return strength


PortList = Annotated[
    tuple[Annotated[int, Field(ge=1, le=MAX_PORTS)], ...], Field(min_length=1), BeforeValidator(_distinct)
]
Smoothing = Annotated[Literal["auto"] | Number, BeforeValidator(_smoothing)]


class Part(Model):
    """One of the eight kinds, with the options that suit it."""

    resistor: Annotated[Resistance, Field(ge=0)] | None = None
    """One port: a resistor to ground."""
    series: Annotated[Resistance, Field(ge=0)] | None = None
    """Two ports: a resistor between them."""
    open: Annotated[tuple[Capacitance, ...], _TERMS, BeforeValidator(partial(_polynomial, unit="F"))] | None = None
    """One port: an open's capacitance, or its polynomial [C0, C1, C2, C3] in F, F/Hz, F/Hz², F/Hz³."""
    short: Annotated[tuple[Inductance, ...], _TERMS, BeforeValidator(partial(_polynomial, unit="H"))] | None = None
    """One port: a short's inductance, or its polynomial [L0, L1, L2, L3] in H, H/Hz, H/Hz², H/Hz³."""
    line: Annotated[Delay, Field(ge=0)] | None = None
    """Two ports: a cable with this one-way delay."""
    file: FilePath | None = None
    """Any Touchstone file."""
    probe: FilePath | None = None
    """A current probe in its jig. Three ports: wire ends 1 and 2, coaxial side. Two: coaxial side, wire end 2."""
    unknown: Annotated[int, Field(ge=1, le=MAX_PORTS)] | None = None
    """A part with this many ports, to be estimated too."""

    capacitance: Annotated[Capacitance, Field(ge=0)] = 0.0
    """Stray capacitance across the part."""
    inductance: Annotated[Inductance, Field(ge=0)] = 0.0
    """Inductance in series with the resistor."""
    delay: Delay = 0.0
    """One-way delay of the offset line in front of each port. For an unknown thru, roughly its own."""
    loss: Annotated[OffsetLoss, Field(ge=0)] = 0.0
    """Loss of the line at 1 GHz, in ohm/s, as cal kits state it."""
    offset_impedance: Annotated[Resistance, Field(gt=0)] | None = None
    """Impedance of the line. Default: the reference impedance."""
    ports: PortList | None = None
    """Which ports of the file to use, in order. The others count as matched."""
    uncertainty: Error | None = None
    """Rms complex error of each S-parameter: one error, shared by every use of the part."""
    tolerance: Annotated[Tolerance, Field(ge=0)] | None = None
    """The resistor's tolerance, such as 1 %."""
    reciprocal: bool | None = None
    """Whether the unknown part is reciprocal. Default: not assumed."""
    smooth: Smoothing | None = None
    """Smooth the unknown part over frequency, with this λ or one chosen from the data."""
    count: Annotated[Count, Field(ge=1)] | None = None
    """How many of it there are, and so the most that one step may use. Default: as many as needed."""
    bare: bool = False
    """This open is a connector with nothing on it. Each such connector has an error of its own."""

    @model_validator(mode="before")
    @classmethod
    def _bare_is_never_exact(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("bare") and data.get("uncertainty") is None:
            return data | {"uncertainty": _BARE_UNCERTAINTY}
        return data

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = [kind for kind in _OPTIONS if getattr(self, kind) is not None]
        if len(kinds) != 1:
            raise ValueError(f"a part is of one kind, and this has {len(kinds)}. Give one of: {', '.join(_OPTIONS)}")
        for key in self.model_dump(exclude_defaults=True):
            if key not in (kinds[0], "count", *_OPTIONS[kinds[0]]):
                raise PlacedError(f"a `{kinds[0]}` part has no `{key}`. It takes: {', '.join(_OPTIONS[kinds[0]])}", key)
        if self.loss and not (self.delay or self.line):
            raise PlacedError("loss is per second of delay, and there is no delay. Add `delay`", "loss")
        return self

    @property
    def kind(self) -> Kind:
        return next(kind for kind in _OPTIONS if getattr(self, kind) is not None)

    @property
    def path(self) -> str | None:
        return self.file or self.probe

    @property
    def port_count(self) -> int | None:
        """None where only the file can tell."""
        if self.kind == "file":
            return len(self.ports) if self.ports else None
        return self.unknown or {"series": 2, "line": 2, "probe": 3}.get(self.kind, 1)


BUILT_IN = ("open", "short", "match")
BARE = "bare"
BARE_CONNECTOR = Part(open=(_FRINGING,), bare=True)


def built_in_parts(reference_impedance: float) -> dict[str, Part]:
    return {"open": Part(open=(0.0,)), "short": Part(short=(0.0,)), "match": Part(resistor=reference_impedance)}


def default_parts(reference_impedance: float) -> dict[str, Part]:
    """All that a file may name without defining it: the ideal standards, and a connector left bare."""
    return built_in_parts(reference_impedance) | {BARE: BARE_CONNECTOR}

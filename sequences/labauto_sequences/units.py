"""Quantities as people type them: `1e9`, `1GHz`, `1 ghz`, `4k7`, `50 Ω`, `1,5 GHz`."""

import math
import re
import unicodedata
from decimal import Decimal
from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator, WithJsonSchema

_SPELLINGS = {
    "Hz": ("hertz", "hz"),
    "ohm": ("ohms", "ohm", "ω", "r"),
    "s": ("seconds", "second", "sec", "s"),
    "F": ("farad", "f"),
    "H": ("henry", "h"),
    "V": ("volts", "volt", "v"),
    "ohm/s": ("ohm/s", "ω/s"),
    "": (),
}
_EXPONENTS = {"": 0, "f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "k": 3, "meg": 6, "g": 9, "t": 12}
_LONG_TIMES = {"min": 60, "minute": 60, "minutes": 60, "h": 3600, "hour": 3600, "hours": 3600}
_METRES = {"": "1", "m": "1", "cm": "0.01", "mm": "0.001", "um": "1e-6", "μm": "1e-6", "km": "1000", "mil": "25.4e-6"}
_METRES |= dict.fromkeys(("metre", "metres", "meter", "meters"), "1") | {"mils": "25.4e-6"}
_METRES |= dict.fromkeys(("in", "inch", "inches", '"'), "0.0254") | dict.fromkeys(("ft", "foot", "feet"), "0.3048")
_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?)\s*(.*)")
_INFIX = re.compile(r"(\d+|(?=[Rr]))([RrkKMGgpnuμm])(\d+)\s*(.*)")
# Separators that can only mark thousands: a space, _ or ', or a comma or point that comes twice or before the other.
_THOUSANDS = re.compile(
    r"[+-]?[1-9]\d{0,2}(?:([ _'’])\d{3}(?:\1\d{3})*|([.,])\d{3}(?:(?:\2\d{3})+|(?=(?!\2)[.,]\d)))(?!\d)"
)
_COMPLEX = re.compile(r"(?:(.*[^eE\s])\s*(?=[+-]))?([+-]?)\s*(?:[ji]\s*([\d.,].*)|([\d.,].*?)\s*[ji](.*))")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_HIGHEST_LEVEL = -6  # dB; a figure nearer to 0 dB is a ripple, not a level
_SMALL = {
    "s": (1e-3, "long for a delay", "ps or ns"),
    "F": (1e-3, "large for a capacitance", "fF or pF"),
    "H": (1e-2, "large for an inductance", "pH or nH"),
}
_SHOWN = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "u"), (1e-9, "n"))


def _plain(value: object) -> str:
    text = str(value)
    # NFKC would turn 10³ into 103.
    if len(text) > 100 or any(unicodedata.category(c) == "No" for c in text):
        raise ValueError(f"'{text:.100}' is not a number. Write one such as 1.5e9")
    return re.sub("[−–‐]", "-", unicodedata.normalize("NFKC", text)).strip()


def _split(value: object) -> tuple[Decimal, str]:
    """The number, and what follows it without spaces. Decimal, so that `1.1 GHz` equals `1.1e9` exactly."""
    text = re.sub(r"^([+-]) ", r"\1", _plain(value))
    if grouped := _THOUSANDS.match(text):
        text = grouped[0].replace(grouped[1] or grouped[2], "") + text[grouped.end() :]
    if infix := _INFIX.fullmatch(text):
        text = f"{infix[1]}.{infix[3]} {infix[2] if infix[2] not in 'Rr' else ''}{infix[4]}"
    found = _NUMBER.fullmatch(text)
    if not found:
        raise ValueError(f"'{value}' is not a number. Write a number, with its unit if it has one")
    number, rest = found[1], "".join(found[2].split())
    if _GROUPED.fullmatch(number):
        raise ValueError(
            f"the comma in '{value}' could mark decimals or thousands. "
            f"Write {number.replace(',', '.')} or {number.replace(',', '')}"
        )
    if re.match(r"[.,'’_]?\d", rest):
        raise ValueError(f"'{value}' has separators between its digits. Write it without them")
    return Decimal(number.replace(",", ".")), rest


def _milli_or_mega(value: object, rest: str, unit: str) -> int:
    mega = rest[0] == "M"
    doubtful = {"Hz": not mega, "ohm": rest.startswith("MOHM"), "s": mega, "F": mega, "H": mega, "V": mega}
    if doubtful.get(unit, False):
        spellings = {"Hz": "MHz for mega", "ohm": "Mohm for mega, mohm for milli"}.get(unit, f"m{unit} for milli")
        raise ValueError(f"'{value}' could mean milli or mega. Write {spellings}, or a plain number of {unit}")
    return 6 if mega else -3


def _finite(value: object, number: Decimal) -> float:
    if not math.isfinite(result := float(number)):
        raise ValueError(f"'{value}' is too large. Check its exponent")
    return result


def parse_quantity(value: object, unit: str) -> float:
    """A quantity in the SI unit `unit` (Hz, ohm, s, F, H, V, ohm/s, or "" for a bare number)."""
    number, rest = _split(value)
    if unit == "s" and rest.lower() in _LONG_TIMES:
        return _finite(value, number * _LONG_TIMES[rest.lower()])
    if unit == "s" and rest == "m":
        raise ValueError(f"'{value}' could mean metres, minutes or milliseconds. Spell out a unit such as ms or min")
    spelling = next((s for s in _SPELLINGS[unit] if rest.lower().endswith(s)), "")
    prefix = rest.lower().removesuffix(spelling)
    exponent = _milli_or_mega(value, rest, unit) if prefix == "m" else _EXPONENTS.get(prefix)
    if exponent is None:
        raise ValueError(f"'{value}' has the wrong unit. Give it {f'in {unit}' if unit else 'as a plain number'}")
    return _finite(value, number.scaleb(exponent))


def parse_power(value: object) -> float:
    """A power in dBm, from dBm, a bare number of dBm, or watts."""
    number, rest = _split(value)
    if rest.lower() in ("", "dbm"):
        return _finite(value, number)
    exponent = {"W": 3, "w": 3, "mW": 0, "mw": 0, "uW": -3, "μW": -3, "nW": -6}.get(rest)
    if exponent is None or number <= 0:
        raise ValueError(f"'{value}' is not a power. Give it in dBm or mW")
    return float(10 * number.scaleb(exponent).log10())


def parse_length(value: object) -> float:
    """In metres: `1m`, `30 cm`, `1.5`, `12 in`, `1m50`."""
    number, rest = _split(value)
    if rest.lower() not in _METRES or number <= 0:
        raise ValueError(f"'{value}' is not a length. Write one such as 1.5m, 30cm or 12in")
    return _finite(value, number * Decimal(_METRES[rest.lower()]))


def parse_count(value: object) -> int:
    """A whole number: `1601`, `1,601`, `1e3`, `10k`."""
    text = _plain(value)
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
        raise ValueError(f"the point in '{value}' could mark decimals or thousands. Write the number without it")
    number = parse_quantity(text.replace(",", "") if _GROUPED.fullmatch(text) else text, "")
    if not number.is_integer():
        raise ValueError(f"'{value}' is not a whole number. Write one")
    return int(number)


def parse_impedance(value: object) -> complex:
    """An impedance in ohms, real or complex: `4k7`, `50+25j`, `50 - j25 ohm`."""
    found = _COMPLEX.fullmatch(re.sub(r"^\((.*)\)", r"\1", _plain(value)))
    if not found:
        return complex(parse_quantity(value, "ohm"))
    imaginary = found[3] or found[4] + found[5]
    if found[1] and re.search(r"(?i)[kmg]\s*(ohms?|ω)$", imaginary) and found[1][-1].isdigit():
        raise ValueError(f"the prefix in '{value}' could be of one part or both. Write it as 1k+2kj, for example")
    return complex(parse_quantity(found[1] or 0, "ohm"), parse_quantity(found[2] + imaginary, "ohm"))


def parse_decibels(value: object) -> float:
    number, rest = _split(value)
    if rest.lower() not in ("", "db"):
        raise ValueError(f"'{value}' has the wrong unit. Give it in dB")
    return _finite(value, number)


def parse_ratio(value: object) -> float:
    """The size of an error beside the signal, from a bare number, a percentage or a level in dB."""
    number, rest = _split(value)
    size = abs(_finite(value, number))
    if rest == "%":
        return _finite(value, number / 100)
    if rest.lower() == "db" and number <= _HIGHEST_LEVEL:
        return 10 ** (-size / 20)
    if rest.lower() == "db" and size < -_HIGHEST_LEVEL:
        raise ValueError(
            f"'{value}' would be an error about as large as the signal, since dB give its level, as in -80 dB. "
            f"For a scatter of {size:g} dB in a trace near 0 dB, write {10 ** (size / 20) - 1:.2g}"
        )
    if rest.lower() in ("db", "dbm", "dbc") or (not rest and number <= _HIGHEST_LEVEL):
        raise ValueError(f"'{value}' is not the size of an error. For a level below the signal, write -{size:g} dB")
    return parse_quantity(value, "")


def parse_tolerance(value: object) -> float:
    if (share := parse_ratio(value)) >= 0.25:
        cure = "State `uncertainty` in its place" if "%" in str(value) else "Give it with its %, as in 0.5 %"
        raise ValueError(f"'{value}' is {100 * share:g} %, too wide for a tolerance. {cure}")
    return share


def parse_loss(value: object) -> float:
    """Data sheets give Gohm/s or Mohm/s. Taken as ohm/s, their figures would be no loss at all."""
    if 0 < (loss := parse_quantity(value, "ohm/s")) < 1e5:
        raise ValueError(
            f"'{value}' is {loss:g} ohm/s, which is no loss at all. Give its unit, Gohm/s or Mohm/s; "
            "1 dB for each ns of delay, at 1 GHz and 50 ohm, is 11.5 Gohm/s"
        )
    return loss


def parse_small(value: object, unit: str) -> float:
    """A delay, capacitance or inductance. A bare 29 or 0.5, copied from a data sheet, must not pass as SI."""
    limit, excess, usual = _SMALL[unit]
    if abs(size := parse_quantity(value, unit)) >= limit:
        cure = (
            f"Keep it below {format_quantity(limit, unit)}" if _split(value)[1] else f"Give its unit, such as {usual}"
        )
        raise ValueError(f"'{value}' is {size:g} {unit}, far too {excess}. {cure}")
    return size


def format_quantity(value: float, unit: str, digits: int = 6) -> str:
    """`1.5 GHz`, for people to read."""
    value = float(f"{value:.{digits}g}")  # first, since rounding may reach the next prefix
    scale, prefix = next((pair for pair in _SHOWN if abs(value) >= pair[0]), (1e-12, "p") if value else (1.0, ""))
    return f"{value / scale:.{max(digits, 6)}g} {prefix}{unit}".rstrip()  # with fewer, 950 would be 9.5e+02


def _schema(example: str) -> Any:
    return WithJsonSchema({"type": ["number", "string"], "examples": [example]})


Frequency = Annotated[float, BeforeValidator(partial(parse_quantity, unit="Hz")), _schema("1.5 GHz")]
Resistance = Annotated[float, BeforeValidator(partial(parse_quantity, unit="ohm")), _schema("75 ohm")]
Duration = Annotated[float, BeforeValidator(partial(parse_quantity, unit="s")), _schema("20 ms")]
Delay = Annotated[float, BeforeValidator(partial(parse_small, unit="s")), _schema("29 ps")]
Capacitance = Annotated[float, BeforeValidator(partial(parse_small, unit="F")), _schema("1.2 pF")]
Inductance = Annotated[float, BeforeValidator(partial(parse_small, unit="H")), _schema("2 nH")]
OffsetLoss = Annotated[float, BeforeValidator(parse_loss), _schema("2.2 Gohm/s")]
Count = Annotated[int, BeforeValidator(parse_count), WithJsonSchema({"type": ["integer", "string"], "examples": [401]})]
Number = Annotated[float, BeforeValidator(partial(parse_quantity, unit="")), _schema("1e-3")]
Power = Annotated[float, BeforeValidator(parse_power), _schema("-10 dBm")]
Decibels = Annotated[float, BeforeValidator(parse_decibels), _schema("30 dB")]
Ratio = Annotated[float, BeforeValidator(parse_ratio), _schema("-80 dB")]
Tolerance = Annotated[float, BeforeValidator(parse_tolerance), _schema("1 %")]

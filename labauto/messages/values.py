"""An S-parameter as an engineer quotes it: in dB and degrees, each with its ±."""

import cmath
import math
from collections.abc import Sequence

from labauto_sequences.pins import parameter_name

_MOST_DECIMALS = 4
_EVEN = 0.15  # of the value. A smaller circle reaches about as many dB up as down
_USUAL_PATH_DB = -3


def path(row: int, column: int, names: Sequence[str], joint: str = " → ") -> str:
    """` (IN → OUT)`, to follow a symbol. Nothing, for ports without names."""
    return f" ({joint.join(names[port] for port in dict.fromkeys((column, row)))})" if names else ""


def entry_label(row: int, column: int, names: Sequence[str], joint: str = " → ") -> str:
    return parameter_name(row + 1, column + 1) + path(row, column, names, joint)


def _decibels(size: float) -> float:
    return 20 * math.log10(size)


def _places(limit: float) -> tuple[float, int]:
    """The limit, never rounded to nothing, and the decimals that give it two digits."""
    limit = max(float(f"{limit:.2g}"), 10.0**-_MOST_DECIMALS)
    return limit, min(_MOST_DECIMALS, max(0, 1 - math.floor(math.log10(limit))))


def magnitude(value: complex, radius: float) -> str:
    """`radius` is that of the circle that holds the true value; NaN if it is unknown."""
    size = abs(value)
    if not math.isfinite(radius):
        return f"{_decibels(size):z.2f} dB" if size else "zero"
    if size <= radius:
        return f"below {math.ceil(_decibels(size + radius))} dB" if radius else "zero"
    up, down = _decibels(1 + radius / size), -_decibels(1 - radius / size)
    if radius / size < _EVEN:
        limit, places = _places(down)
        return f"{_decibels(size):z.{places}f} dB ± {limit:.{places}f} dB"
    return f"{_decibels(size):z.1f} dB +{up:.1f}/-{down:.1f} dB"


def phase(value: complex, radius: float, *, either_sign: bool = False) -> str:
    degrees = math.degrees(cmath.phase(value))
    if not value or abs(value) <= radius < math.inf:
        return "within its error of zero, so no phase"
    limit, places = _places(math.degrees(math.asin(radius / abs(value)))) if math.isfinite(radius) else (0, 1)
    choices = [degrees, *[degrees - math.copysign(180, degrees)] * either_sign]
    return " or ".join(f"{choice:z.{places}f}°" for choice in choices) + f" ± {limit:.{places}f}°" * bool(limit)


def on_a_usual_path(radius: float) -> str:
    """What an error means, before there is a value to hold it against."""
    share = radius / 10 ** (_USUAL_PATH_DB / 20)
    if not share < 1:
        return f"more than a transmission of {_USUAL_PATH_DB} dB itself"
    limits = map(_places, (-_decibels(1 - share), math.degrees(math.asin(share))))
    decibels, degrees = (f"{limit:.{places}f}" for limit, places in limits)
    return f"± {decibels} dB and ± {degrees}° on a transmission of {_USUAL_PATH_DB} dB"

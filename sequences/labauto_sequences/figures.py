"""Error figures: one rms value or a table of them over frequency, and the tables that each `grade` stands for."""

from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from .errors import PlacedError
from .units import format_quantity, parse_quantity, parse_ratio

Figure = float | dict[float, float]
"""A table gives the rms error by frequency in Hz: linear between its entries, and flat beyond them."""

Grade = Literal["metrology", "lab", "economy"]


class GradeFigures(NamedTuple):
    part: Figure
    connection: Figure
    calibration: Figure
    crosstalk: Figure


_METROLOGY = {0: 0.002, 18e9: 0.003, 40e9: 0.006}
GRADES: dict[Grade, GradeFigures] = {
    "metrology": GradeFigures(_METROLOGY, {0: 0.0003, 18e9: 0.001, 40e9: 0.002}, _METROLOGY, {0: 1e-6, 40e9: 1e-5}),
    "lab": GradeFigures(
        {0: 0.005, 3e9: 0.008, 18e9: 0.025, 40e9: 0.05},
        {0: 0.001, 3e9: 0.002, 18e9: 0.008, 40e9: 0.015},
        {0: 0.003, 18e9: 0.01, 40e9: 0.02},
        {0: 1e-5, 40e9: 1e-4},
    ),
    "economy": GradeFigures(
        {0: 0.01, 3e9: 0.03, 6e9: 0.06},
        {0: 0.003, 3e9: 0.01, 6e9: 0.02},
        {0: 0.01, 3e9: 0.02, 6e9: 0.04},
        {0: 1e-4, 3e9: 1e-3, 6e9: 3e-3},
    ),
}


def figure_at(figure: Figure | None, frequency: NDArray[np.float64]) -> NDArray[np.float64]:
    """One value stands for all frequencies where it is no table. None counts as zero."""
    if isinstance(figure, dict):
        return np.interp(frequency, list(figure), list(figure.values()))
    return np.array([figure or 0.0])


def describe_figure(figure: Figure) -> str:
    if isinstance(figure, dict):
        return "{" + ", ".join(f"{format_quantity(f, 'Hz')}: {rms:g}" for f, rms in figure.items()) + "}"
    return f"{figure:g}"


def _size(value: Any, below: float) -> float:
    if isinstance(value, list | tuple):
        raise ValueError("a list will not do. Give one figure, or a table such as {1 GHz: 0.002, 18 GHz: 0.01}")
    if (size := parse_ratio(value)) < 0:
        raise ValueError(f"'{value}' is negative. Give the rms size of the error, such as 0.002 or -54 dB")
    if size >= below:
        raise ValueError(f"'{value}' is too large for an error of an S-parameter. Give its rms size, such as 0.002")
    return size


def _figure(value: Any, below: float) -> Figure:
    if not isinstance(value, dict):
        return _size(value, below)
    if not value:
        raise ValueError("the table is empty. Write one such as {1 GHz: 0.002, 18 GHz: 0.01}")
    if None in value.values():
        raise ValueError("an entry has no figure. Write each as 1 GHz: 0.002")
    table: dict[float, float] = {}
    for key, entry in value.items():
        try:
            frequency, size = parse_quantity(key, "Hz"), _size(entry, below)
            if frequency < 0:
                raise ValueError("a frequency cannot be negative. Correct it")
            if 0 < frequency < 1000 and not str(key).strip().lower().endswith("hz"):
                raise ValueError(f"'{key}' would be {frequency:g} Hz. Give its unit, as in {key} GHz")
            if table and frequency <= (last := next(reversed(table))):
                raise ValueError(
                    f"{format_quantity(frequency, 'Hz')} comes after {format_quantity(last, 'Hz')}. "
                    "List the frequencies in rising order, each once, and check their units"
                )
        except ValueError as error:
            raise PlacedError(str(error), str(key)) from None
        table[frequency] = size
    return table


_ONE = {"type": ["number", "string"]}
_SCHEMA = WithJsonSchema(
    {"anyOf": [_ONE, {"type": "object", "additionalProperties": _ONE}], "examples": ["-80 dB", {"1 GHz": 0.002}]}
)
_AS_IT_IS = PlainSerializer(lambda figure: figure, return_type=Any)
Noise = Annotated[Figure, PlainValidator(partial(_figure, below=1.0)), _AS_IT_IS, _SCHEMA]
Error = Annotated[Figure, PlainValidator(partial(_figure, below=2.0 + 1e-12)), _AS_IT_IS, _SCHEMA]

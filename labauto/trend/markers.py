"""What a trend follows: S-parameters, each at one frequency, as markers on a VNA do."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from labauto_sequences import Dut, InputError
from labauto_sequences.pins import parse_parameter
from labauto_sequences.units import format_quantity, parse_quantity

from ..core.arrays import Real
from ..messages.formatting import span
from ..messages.values import entry_label

_USUAL, _MOST = 6, 48
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Marker:
    row: int  # from 1
    column: int
    frequency: float  # a point of the sweep
    names: tuple[str, ...] = field(default=(), compare=False)  # of the device's ports

    @property
    def label(self) -> str:
        return f"{entry_label(self.row - 1, self.column - 1, self.names)} at {self._place}"

    @property
    def key(self) -> str:
        """How its columns begin: `S2_1_2.4GHz`."""
        return f"S{self.row}_{self.column}_{self._place.replace(' ', '')}"

    @property
    def _place(self) -> str:
        return format_quantity(self.frequency, "Hz", 10)


def _usual(dut: Dut) -> list[tuple[int, int]]:
    """The whole matrix if it is small, or else its first column."""
    ports = range(1, dut.ports + 1)
    every = [(row, column) for column in ports for row in ports if row >= column or not dut.reciprocal]
    return every if len(every) <= _USUAL else every[: min(dut.ports, _USUAL + 2)]


def _parse(text: str, dut: Dut) -> tuple[list[tuple[int, int]], float | None]:
    name, at, place = (word.strip() for word in str(text).partition("@"))
    try:
        parameters = _usual(dut) if at and not name else [parse_parameter(name)]
        if max(map(max, parameters)) > dut.ports:
            raise ValueError(f"a {dut.ports}-port has no {name}")
        return parameters, parse_quantity(place, "Hz") if at else None
    except ValueError as error:
        raise InputError(f"--trend: {error}. Give --trend once for each value, as S21 or S21@2.4GHz.") from None


def check_markers(asked: Collection[str], dut: Dut, frequency: Real, passes: int | None) -> None:
    if asked and passes == 1:
        raise InputError("--trend: only a series has a trend. Run one, with --passes or --interval.")
    for text in asked:
        place = _parse(text, dut)[1]
        if place is not None and not frequency[0] * (1 - _ROUNDING) <= place <= frequency[-1] * (1 + _ROUNDING):
            raise InputError(
                f"--trend: '{text}' is outside the sweep, {span(frequency[0], frequency[-1])}. Check its unit."
            )
    if len(markers(asked, dut, frequency)) > _MOST:
        raise InputError(f"--trend: a trend follows at most {_MOST} values. Each pass's folder has all the others.")


def markers(asked: Collection[str], dut: Dut, frequency: Real) -> list[Marker]:
    """Each at the nearest point of the sweep, by default the middle one."""
    chosen = []
    for parameters, place in [_parse(text, dut) for text in asked] or [(_usual(dut), None)]:
        point = len(frequency) // 2 if place is None else np.abs(frequency - place).argmin()
        chosen += [Marker(row, column, float(frequency[point]), dut.names) for row, column in parameters]
    return list(dict.fromkeys(chosen))

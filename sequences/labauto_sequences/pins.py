"""Names of pins (`dut.3`, `open`) and of S-parameters (`S21`, `S10_2`)."""

import re
from collections.abc import Iterable
from typing import NamedTuple, Self


class Pin(NamedTuple):
    part: str
    port: int  # from 1


Link = tuple[Pin, Pin]


class Terminal(NamedTuple):
    """One end of a wire, as a file names it: `dut.2`, a relay's `A.com`, or a load, which is named bare."""

    part: str
    pin: str = ""

    @classmethod
    def parse(cls, text: str) -> Self:
        part, _, pin = text.strip().partition(".")
        return cls(part, pin)

    @classmethod
    def of(cls, part: str, port: int) -> Self:
        return cls(part, str(port))

    @property
    def is_load(self) -> bool:
        return not self.pin

    @property
    def port(self) -> int:
        """A relay's terminals have none."""
        return int(self.pin or 1)

    def __str__(self) -> str:
        return f"{self.part}.{self.pin}" if self.pin else self.part


Wire = tuple[Terminal, Terminal]


def parse_wires(pairs: Iterable[Iterable[str]]) -> tuple[Wire, ...]:
    return tuple((Terminal.parse(a), Terminal.parse(b)) for a, b in pairs)


def wires_text(wires: Iterable[Wire]) -> dict[str, str]:
    """As `connect` and `wiring` write them."""
    return {str(a): str(b) for a, b in wires}


def as_links(wires: Iterable[Wire]) -> list[Link]:
    """None may end on a relay, whose terminals have no port."""
    return [(Pin(a.part, a.port), Pin(b.part, b.port)) for a, b in wires]


def both_ways(wires: Iterable[Wire]) -> dict[Terminal, Terminal]:
    return {near: far for a, b in wires for near, far in ((a, b), (b, a))}


def parts_in(wires: Iterable[Wire]) -> list[str]:
    """Each once, in the order of the wires."""
    return list(dict.fromkeys(end.part for wire in wires for end in wire))


def parse_parameter(text: str) -> tuple[int, int]:
    """(row, column), from 1."""
    found = re.fullmatch(r"[Ss](?:([1-9])([1-9])|([1-9]\d*)[_,]([1-9]\d*))", text.strip())
    if not found:
        raise ValueError(f"'{text}' names no S-parameter. Write S21, or S10_2 where a port has two digits")
    return int(found[1] or found[3]), int(found[2] or found[4])


def parameter_name(row: int, column: int) -> str:
    return f"S{row}{column}" if max(row, column) < 10 else f"S{row}_{column}"

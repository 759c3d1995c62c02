"""A simulated LibreCAL, with firmware 0.3.0."""

import re
from collections.abc import Mapping
from random import Random

import numpy as np
from numpy.typing import NDArray

from labauto_sequences.switch_units import SwitchUnit

from ..faults import FaultPlan
from ..protocols import World
from ..servers import split_line
from .contacts import Contacts

Coefficients = Mapping[str, tuple[NDArray[np.float64], NDArray[np.complex128]]]

_PORTS = ("1", "2", "3", "4")
_STATES = {"OPEN": "open", "SHORT": "short", "LOAD": "match", "NONE": "none"}
_STATES |= {f"THROUGH {port}": f"through{port}" for port in _PORTS}
_NAME = r"P[1-4]_(OPEN|SHORT|LOAD)|P(12|13|14|23|24|34)_THROUGH"
_LONG_FORMS = {"TEMPERATURE": "TEMP", "COEFFICIENT": "COEFF", "NUMBER": "NUM"}


class LibreCalDevice:
    """Every command gets a reply: its value, an empty line, or ERROR."""

    def __init__(self, unit: SwitchUnit, world: World, faults: FaultPlan, coefficients: Coefficients | None) -> None:
        wiring = {
            name: {throw: frozenset([(relay.id or name, throw)]) for throw in relay.throws}
            for name, relay in unit.relays.items()
        }
        self.contacts = Contacts(wiring, world, faults, power_up=[(port, "none") for port in _PORTS])
        self.stable = True
        """Whether the oven has reached its temperature."""
        self.serial = "SIM+001_AAAA"
        """Base 64, in which early firmware has `/` for `_`."""
        self._half_typed = b""
        self._sets = list(dict.fromkeys(["FACTORY", str(unit.options.get("coefficients", "FACTORY"))]))
        self.store(coefficients or {})

    def store(self, coefficients: Coefficients) -> None:
        self._files = {name: _rows(*data) for name, data in coefficients.items()}

    def use(self, random: Random) -> None:
        throws = {port: random.choice(["open", "short", "match", "none"]) for port in _PORTS}
        if random.random() < 0.5:
            one, other = random.sample(_PORTS, 2)
            throws |= {one: f"through{other}", other: f"through{one}"}
        self.contacts.place(frozenset(throws.items()))
        self._half_typed = random.choice([b"", b":PORT 1 "])

    def split(self, buffer: bytearray) -> bytes | None:
        return split_line(buffer)

    def restart(self) -> None:
        self.contacts.restart()

    def respond(self, message: bytes) -> bytes:
        message, self._half_typed = self._half_typed + message, b""
        header, *arguments = message.decode("latin-1").split() or [""]
        header = re.sub("[A-Z]+", lambda word: _LONG_FORMS.get(word[0], word[0]), header.upper())
        reply = self._act(header, arguments)
        return f"{'ERROR' if reply is None else reply}\r\n".encode()

    def _act(self, header: str, arguments: list[str]) -> str | None:
        match [header, *arguments]:
            case [":PORT", port, *words] if port in _PORTS and " ".join(words) in _STATES and words[-1] != port:
                self._set(port, _STATES[" ".join(words)])
                return ""
            case [":PORT?", port] if port in _PORTS:
                state = self._state(port)
                if self.contacts.misreports():
                    return "SHORT" if state == "OPEN" else "OPEN"
                return state
            case [":COEFF:NUM?" | ":COEFF:GET?", chosen, name, *index] if re.fullmatch(_NAME, name):
                rows = self._files.get(name, []) if chosen in self._sets else []
                return str(len(rows)) if header == ":COEFF:NUM?" else _get(rows, index)
        return {
            "*IDN?": f"LibreCAL,LibreCAL,{self.serial},0.3.0",
            ":FIRMWARE?": "0.3.0",
            ":PORTS?": "4",
            ":TEMP?": "35.000000" if self.stable else "27.500000",
            ":TEMP:STABLE?": "TRUE" if self.stable else "FALSE",
            ":COEFF:LIST?": ",".join(self._sets),
        }.get(header)

    def _state(self, port: str) -> str:
        return next(state for state, throw in _STATES.items() if (port, throw) in self.contacts.closed)

    def _set(self, port: str, throw: str) -> None:
        """A through takes both of its ports, and a port whose partner leaves falls to NONE."""
        changes = {port: throw}
        if throw.startswith("through"):
            changes[throw[-1]] = f"through{port}"
        for state in [self._state(changed) for changed in changes]:
            if state.startswith("THROUGH"):
                changes.setdefault(state[-1], "none")
        every = [(changed, throw) for changed in changes for throw in _STATES.values()]
        self.contacts.operate(opening=every, closing=changes.items())


def _rows(frequency: NDArray[np.float64], s: NDArray[np.complex128]) -> list[str]:
    """Six decimals of GHz, then of S11, S21, S12 and S22."""
    values = np.asarray(s, dtype=complex).T.reshape(-1, len(frequency)).T
    table = np.column_stack([np.asarray(frequency) / 1e9, np.ascontiguousarray(values).view(float)])
    return [" ".join(f"{value:.6f}" for value in row) for row in table.tolist()]


def _get(rows: list[str], index: list[str]) -> str | None:
    if index:
        return rows[int(index[0])].replace(" ", ",") if index[0].isdecimal() and int(index[0]) < len(rows) else None
    text = ["! Stored by a simulated LibreCAL", "# GHz S RI R 50.0", *rows, "END"] if rows else ["ERROR"]
    return "\r\n".join(["START", *text])

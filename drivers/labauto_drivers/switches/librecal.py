"""LibreCAL as a load matrix: four ports, each with an open, a short, a load and a through to every other."""

import contextlib
import itertools
import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ..cautions import caution
from ..errors import BadEntry, Unsupported, suggest
from ..options import read_options
from ..protocols import Identity, RelayCodes
from ..transports.link import twice
from ..transports.serial import SerialLink
from .entries import Codes, Relay, number, selector_relays, text_option
from .moves import RelaySwitch, Unit

Coefficients = dict[str, tuple[NDArray[np.float64], NDArray[np.complex128]]]

_PORTS = "1234"
_STANDARDS = {"open": "OPEN", "short": "SHORT", "match": "LOAD", "none": "NONE"}
_STANDARDS |= {f"through{port}": f"THROUGH {port}" for port in _PORTS}
_SECONDS_A_POINT = 0.02  # allowed for reading its flash
_THRU_DELAY, _THRU_TOLERANCE = 498e-12, 17e-12  # from port 1 to 2, at 1, 2 and 3 GHz


class LibreCalUnit(Unit):
    settle = 0.001
    breaks_by_itself = True

    def _check(self, relays: Mapping[str, RelayCodes]) -> Mapping[str, Relay]:
        options = read_options(self._model, self._connection.options, {"coefficients": None})
        self.coefficient_set = text_option(options, "coefficients") or "FACTORY"
        if not re.fullmatch(r"[\w.-]{1,40}", self.coefficient_set):
            raise BadEntry("name the set in one word of letters and digits.", "options", "coefficients")
        named = {}
        for name, relay in relays.items():
            for throw in relay.throws:
                if throw not in _STANDARDS:
                    message = f"a LibreCAL has no throw {throw!r}. {suggest(throw, _STANDARDS)}"
                    raise BadEntry(message, "relays", name, "throws", throw)
            named[name] = RelayCodes(relay.id, {throw: (_STANDARDS[throw],) for throw in relay.throws})
        return selector_relays(named, number("[1-4]", "give the number of its port, 1 to 4"), str)

    def connect(self) -> Identity:
        self.link = link = SerialLink(self._connection, self._model, terminator="\r\n")
        link.discard()
        link.query("*IDN?")  # its answer is ERROR if an earlier program left half a command
        link.discard(0.02)
        reply = twice(link, lambda: self.ask("*IDN?"))
        if found := re.fullmatch(r"LibreCAL,LibreCAL,([^,]*),(.*)", reply):
            return Identity("LibreCAL", "LibreCAL", found[1], found[2])
        if found := re.fullmatch(r"LibreCAL_(\S*)", reply):  # early firmware
            return Identity("LibreCAL", "LibreCAL", found[1], twice(link, lambda: self.ask(":FIRMWARE?")))
        raise Unsupported(f"{link.name} says that it is {reply[:80]!r}, which is no LibreCAL. Check the address.")

    def read(self) -> dict[str, Codes]:
        state = {}
        for name, relay in self.relays.items():
            if (reply := self.ask(f":PORT? {relay.id}")) not in _STANDARDS.values():
                raise self.link.fault(f"the reply {reply[:80]!r} names no standard")
            state[name] = frozenset([reply])
        return state

    def engage(self, codes: Mapping[str, Codes]) -> None:
        joined = set()
        for name, (standard,) in codes.items():
            port = self.relays[name].id
            if port in joined:
                continue
            if reply := self.ask(f":PORT {port} {standard}"):
                raise self.link.fault(f"the unit answers {reply[:80]!r}")
            joined.add(standard.removeprefix("THROUGH "))

    def ask(self, command: str) -> str:
        if (reply := self.link.query(command)) == "ERROR":
            raise self.link.fault("the unit answers ERROR")
        return reply


class LibreCal(RelaySwitch):
    _unit: LibreCalUnit

    def move(self, positions: Mapping[str, str]) -> None:
        """A through sets both of its ports, so the other one must agree or be left out."""
        claims: dict[str, tuple[str, str]] = {}
        for name, throw in positions.items():
            self._codes(name, throw)
            port = self._unit.relays[name].id
            if throw == f"through{port}":
                raise Unsupported(f"{self._name}: port {port} has no through to itself. Choose another throw.")
            other_end = [(throw[-1], f"through{port}")] if throw.startswith("through") else []
            for end, needed in [(port, throw), *other_end]:
                claimed, claimant = claims.setdefault(end, (needed, name))
                if claimed != needed:
                    raise Unsupported(
                        f"{self._name}: '{claimant}' puts port {end} on {claimed}, but '{name}' puts it on {needed}. "
                        "A through takes both of its ports."
                    )
        super().move(positions)

    def warnings(self) -> list[str]:
        unit = self._unit
        if twice(unit.link, lambda: unit.ask(":TEMP:STABLE?")) == "TRUE":
            return []
        return [caution("switch-warming-up", switch=self._name)]

    def coefficients(self) -> Coefficients:
        """The stored standards of the ports in use, as (Hz, S), by the unit's names. Absent ones are left out."""
        unit = self._unit
        sets = twice(unit.link, lambda: unit.ask(":COEFF:LIST?")).split(",")
        if unit.coefficient_set not in sets:
            cure = suggest(unit.coefficient_set, sets)
            raise Unsupported(f"{self._name} has no set of coefficients called '{unit.coefficient_set}'. {cure}")
        ports = sorted(relay.id for relay in unit.relays.values())
        sizes = {f"P{port}_{standard}": 1 for port in ports for standard in ("OPEN", "SHORT", "LOAD")}
        sizes |= {f"P{low}{high}_THROUGH": 2 for low, high in itertools.combinations(ports, 2)}
        found = {name: self._standard(f"{unit.coefficient_set} {name}", size) for name, size in sizes.items()}
        return {name: data for name, data in found.items() if data}

    def thru_delay_error(self) -> float:
        """Seconds by which the factory's thrus are too long, if they fail the maker's own check. Otherwise 0."""
        if self._unit.coefficient_set != "FACTORY" or not (thru := self._standard("FACTORY P12_THROUGH", 2)):
            return 0.0
        frequency, s = thru
        checked = (frequency > 0.99e9) & (frequency < 3.01e9)
        omega = 2 * np.pi * frequency[checked]
        errors = -np.angle(s[checked, 1, 0] * np.exp(1j * omega * _THRU_DELAY)) / omega
        at_gigahertz = [np.abs(frequency[checked] - f).argmin() for f in (1e9, 2e9, 3e9)] if checked.any() else []
        worst = float(max(errors[at_gigahertz], key=abs, default=0.0))
        return worst if abs(worst) > _THRU_TOLERANCE else 0.0

    def _standard(self, name: str, size: int) -> tuple[NDArray[np.float64], NDArray[np.complex128]] | None:
        link = self._unit.link
        count = twice(link, lambda: self._unit.ask(f":COEFF:NUM? {name}"))
        if not re.fullmatch(r"\d{1,6}", count):
            raise link.fault(f"the reply {count[:80]!r} is not a count")
        if not int(count):
            return None
        rows = twice(link, lambda: self._rows(name, int(count)))
        with contextlib.suppress(ValueError):
            table = np.array([row.replace(",", " ").split() for row in rows], dtype=float)
            shaped = table.shape == (int(count), 1 + 2 * size * size)
            if shaped and np.isfinite(table).all() and (np.diff(table[:, 0]) > 0).all():
                s = (table[:, 1::2] + 1j * table[:, 2::2]).reshape(-1, size, size)
                return np.round(table[:, 0] * 1e9, 3), s.transpose(0, 2, 1)  # stored as S11, S21, S12, S22
        raise Unsupported(f"{self._name}: {name} is not {count} points at rising frequencies. Store it again.")

    def _rows(self, name: str, count: int) -> list[str]:
        link = self._unit.link
        first = link.query(f":COEFF:GET? {name}", extra=count * _SECONDS_A_POINT)
        if first == "ERROR":  # early firmware gives only one point at a time
            return [self._unit.ask(f":COEFF:GET? {name} {point}") for point in range(count)]
        if first != "START":
            raise link.fault(f"the reply begins {first[:80]!r}, not START")
        text = link.read_until(b"\nEND\r\n").decode("latin-1")
        lines = [" ".join(line.partition("!")[0].upper().split()) for line in text.split("\n")]
        # Any other option line stays among the rows, and is refused with them.
        return [line for line in lines if line and not re.fullmatch(r"# ?GHZ S RI R 50(\.0*)?", line)]

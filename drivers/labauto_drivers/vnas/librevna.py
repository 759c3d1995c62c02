"""The LibreVNA, through the server in its desktop program."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..errors import Unsupported
from ..protocols import Connection, Identity, Parameter, SweepSettings
from ..transports.link import twice
from ..transports.visa import VisaLink
from .analyser import Found, Limits, Readback, number, numbers, parse_identity, require_unchanged
from .segments import Segment

_STOP = "VNA:ACQ:STOP"
_AXIS = ("VNA:FREQ:START?", "VNA:FREQ:STOP?", "VNA:ACQ:POINTS?", "VNA:SWEEPTYPE?")
_BANDWIDTH, _POWER, _AVERAGES, _CALIBRATION = "VNA:ACQ:IFBW?", "VNA:STIM:LVL?", "VNA:ACQ:AVG?", "VNA:CAL:ACTIVE?"
_MODE = {"DEV:MODE?": "VNA", "VNA:SWEEP?": "FREQUENCY"}
_ERROR_BITS = 0b111100
_OLDEST = (1, 6)


class LibreVna:
    limits = Limits((65_535, 4501), point_time=200e-6, averages=99, sources=2)

    def __init__(self, connection: Connection) -> None:
        self.link = VisaLink(connection, "librevna")
        self._read_twice = connection.options["read_twice"]
        self._preset_due = connection.options["preset"]
        self._rf_wanted = False
        self._expected: dict[Segment, dict[str, str]] = {}
        self._segment: Segment | None = None
        self._traces: set[Parameter] = set()

    @cached_property
    def _identity(self) -> Identity:
        return parse_identity(twice(self.link, lambda: self.link.query("*IDN?")))

    def identify(self) -> Identity:
        if self._identity.maker == "LibreVNA" and self._identity.serial == "Not connected":
            self._refuse_other_programs()
            self.link.write("DEV:CONN")
            del self._identity
            if self._identity.serial == "Not connected":
                raise self.link.fault("the LibreVNA program finds no device. Check the USB cable")
        return self._identity

    def prepare(self, settings: SweepSettings) -> list[str]:
        self._refuse_other_programs()
        self.identify()
        self._expected, self._segment, self._traces, self._rf_wanted = {}, None, set(), False
        commands = ["*RST"] if self._preset_due else []
        self._preset_due = False
        if settings.power is not None:
            commands.append(f"VNA:STIM:LVL {settings.power:.15g}")
        commands += ["DEV:MODE VNA", "VNA:SWEEP FREQUENCY", f"VNA:ACQ:AVG {settings.averages}"]
        if settings.if_bandwidth is not None:
            commands.append(f"VNA:ACQ:IFBW {round(settings.if_bandwidth)}")
        self._set(*commands)
        return []

    def tune(self, segment: Segment) -> Readback | None:
        self._select(segment)
        queries = [*_MODE, *_AXIS, _BANDWIDTH, _POWER, _AVERAGES, _CALIBRATION]
        self._expected[segment] = state = twice(self.link, lambda: self._ask(queries))
        require_unchanged(self.link, _MODE, state)
        frequency = self._axis(state)
        if len(frequency) != segment.points:
            return None
        bandwidth, power, averages = (number(self.link, state[query]) for query in (_BANDWIDTH, _POWER, _AVERAGES))
        corrected = state[_CALIBRATION].upper() not in ("", "NONE")
        return Readback(frequency, bandwidth, power, round(averages), corrected)

    def sweep(self, segment: Segment, parameters: Sequence[Parameter], seconds: float) -> NDArray[np.complex128]:
        expected = self._expected[segment]
        for parameter in parameters:
            if parameter not in self._traces:
                self._define(parameter)
        if segment != self._segment:
            self._select(segment)
        # A trigger during a sweep is ignored, so stop first.
        self.link.write(_STOP, "VNA:ACQ:SINGLE TRUE", "*OPC?", extra=seconds)
        if self.link.read_line() != "1" or self.link.query("VNA:ACQ:FIN?") != "TRUE":
            raise self.link.fault("the sweep did not finish")
        frequency = self._axis(expected)
        data = np.stack([self._read(parameter, frequency) for parameter in parameters], axis=1)
        expected = expected | {f"VNA:TRAC:PARAM? {_name(each)}": "S{}{}".format(*each) for each in parameters}
        require_unchanged(self.link, expected, self._ask(list(expected)))
        self._require_no_error()
        return data

    def set_rf(self, on: bool) -> bool:
        """Stopping the sweep is all that can be done, and it is not known to switch the source off."""
        self._rf_wanted = on
        if not on:
            self._refuse_other_programs()
            self._set()
        return False

    def note(self) -> Found:
        return {}

    def abort(self) -> None:
        """`set_rf` stops it."""

    def restore(self, found: Found, rf: bool) -> None:
        if rf:
            self.link.write("VNA:ACQ:SINGLE FALSE", "VNA:ACQ:RUN")
            self.link.query("*IDN?")

    def _set(self, *commands: str) -> None:
        """Every change starts a sweep, so a stop travels with it."""
        self.link.write("*CLS", *commands, _STOP)
        self._require_no_error()

    def _select(self, segment: Segment) -> None:
        start, stop = f"VNA:FREQ:START {round(segment.start)}", f"VNA:FREQ:STOP {round(segment.stop)}"
        kind = "LOG" if segment.log else "LIN"
        self._set(start, stop, start, f"VNA:ACQ:POINTS {segment.points}", f"VNA:SWEEPTYPE {kind}")
        self._segment = segment

    def _define(self, parameter: Parameter) -> None:
        """A trace of our own, because the user's may be paused, hold peaks or be de-embedded."""
        name = _name(parameter)
        exists = name in twice(self.link, lambda: self.link.query("VNA:TRAC:LIST?")).split(",")
        self._set(
            *([] if exists else [f"VNA:TRAC:NEW {name}"]),
            "VNA:TRAC:PARAM {} S{}{}".format(name, *parameter),
            f"VNA:TRAC:TYPE {name} OVERWRITE",
            f"VNA:TRAC:RESUME {name}",
        )
        self._traces.add(parameter)

    def _read(self, parameter: Parameter, frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
        def read() -> str:
            return self.link.query(f"VNA:TRAC:DATA? {_name(parameter)}", extra=len(frequency) * 1e-4)

        text = twice(self.link, read) if self._read_twice else read()
        rows = numbers(self.link, text.replace("[", "").replace("]", "").split(","), 3 * len(frequency)).reshape(-1, 3)
        if not np.allclose(rows[:, 0], frequency, rtol=1e-5, atol=1):  # some versions give six digits
            raise self.link.fault("the frequencies of the trace are not those of the sweep")
        return rows[:, 1] + 1j * rows[:, 2]

    def _axis(self, state: dict[str, str]) -> NDArray[np.float64]:
        """The axis can be read only with a trace, and `_read` checks it then."""
        start, stop, points = (number(self.link, state[query]) for query in _AXIS[:3])
        return Segment(start, stop, round(points), state[_AXIS[3]] == "LOG").frequency

    def _ask(self, queries: Sequence[str]) -> dict[str, str]:
        self.link.write(*queries)
        return {query: self.link.read_line() for query in queries}

    def _require_no_error(self) -> None:
        if round(number(self.link, self.link.query("*ESR?"))) & _ERROR_BITS:
            raise self.link.fault("the LibreVNA program refused a command")

    def _refuse_other_programs(self) -> None:
        identity = self._identity
        if identity.maker != "LibreVNA":
            raise Unsupported(f"{self.link.name} says that it is {identity.maker} {identity.model}. Check the model.")
        version = tuple(map(int, re.findall(r"\d+", identity.firmware)[:2]))
        if version and version < _OLDEST:
            raise Unsupported(
                f"{self.link.name} runs version {identity.firmware} of the LibreVNA program, which cannot tell when a "
                "sweep is complete. Install 1.6.0 or later."
            )


def _name(parameter: Parameter) -> str:
    return "LABAUTO_S{}{}".format(*parameter)

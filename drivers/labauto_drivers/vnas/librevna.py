"""The LibreVNA, through the server in its desktop program."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..coverage import lies_between
from ..errors import Unsupported
from ..protocols import Connection, Coverage, Identity, Parameter, SweepSettings
from ..transports.link import twice
from ..transports.probing import probe
from ..transports.visa import VisaLink
from .analyser import Found, Limits, Readback, number, numbers, parse_identity, require_unchanged
from .segments import Segment

_STOP = "VNA:ACQ:STOP"
_AXIS = ("VNA:FREQ:START?", "VNA:FREQ:STOP?", "VNA:ACQ:POINTS?", "VNA:SWEEPTYPE?")
_BANDWIDTH, _POWER, _AVERAGES, _CALIBRATION = "VNA:ACQ:IFBW?", "VNA:STIM:LVL?", "VNA:ACQ:AVG?", "VNA:CAL:ACTIVE?"
_MODE = {"DEV:MODE?": "VNA", "VNA:SWEEP?": "FREQUENCY"}
_ERROR_BITS = 0b111100
_OLDEST = (1, 6, 1)
_RUNNING, _SINGLE = "VNA:ACQ:RUN?", "VNA:ACQ:SINGLE?"
_SETTINGS = ("VNA:SWEEP?", *_AXIS, _BANDWIDTH, _POWER, _AVERAGES)
_OURS = "LABAUTO_"
_DEVICE_POINTS = 4501  # the program splits a longer sweep at the frequencies of a linear one
_FULL_IS_CALIBRATED = "Acquisition.fullSpanCalibratedRange"
_ONLY: dict[str, Literal["reflection", "transmission"]] = {"OSL": "reflection", "ThroughNormalization": "transmission"}
_FLAGS = {
    "DEV:STA:ADCOVER?": "a receiver is overloaded. Lower the sweep's `power`, or put an attenuator after the device",
    "DEV:STA:UNLEV?": "its source is unlevelled. Ask for a `power` that it can give over the whole band",
    "DEV:STA:UNLO?": "a synthesiser is unlocked. Check its supply, and any external reference",
}


class LibreVna:
    limits = Limits((65_535, _DEVICE_POINTS), point_time=200e-6, averages=99, sources=2)

    def __init__(self, connection: Connection) -> None:
        self.link = VisaLink(connection, "librevna")
        self._read_twice = connection.options["read_twice"]
        self._preset_due = connection.options["preset"]
        self._coverage: Coverage | None = None  # its band, once it has been asked for
        self._calibrated_at: Segment | None = None  # its points, if they can be told
        self._expected: dict[Segment, dict[str, str]] = {}
        self._segment: Segment | None = None
        self._traces: set[Parameter] = set()

    @cached_property
    def _greeting(self) -> str:
        return twice(self.link, lambda: self.link.query("*IDN?"))

    @property
    def _identity(self) -> Identity:
        return parse_identity(self._greeting)

    def identify(self) -> Identity:
        if self._identity.maker == "LibreVNA" and self._identity.serial == "Not connected":
            self._refuse_other_programs()
            self.link.write("DEV:CONN")
            del self._greeting
            if self._identity.serial == "Not connected":
                raise self.link.fault("the LibreVNA program finds no device. Check the USB cable")
        return self._identity

    def prepare(self, settings: SweepSettings) -> list[str]:
        self._refuse_other_programs()
        self.identify()
        self._expected, self._segment, self._traces = {}, None, set()
        commands = [] if settings.power is None else [f"VNA:STIM:LVL {settings.power:.15g}"]
        if self._preset_due:
            self._set("*RST", *commands)
            self._preset_due = False
        commands += self._deletions()  # a trace that an earlier run left may have been altered since
        commands += ["DEV:MODE VNA", "VNA:SWEEP FREQUENCY", f"VNA:ACQ:AVG {settings.averages}"]
        if settings.if_bandwidth is not None:
            commands.append(f"VNA:ACQ:IFBW {round(settings.if_bandwidth)}")
        self._set(*commands)
        if self._coverage is None and not settings.raw:
            self._find_calibrated_band()
        return []

    def tune(self, segment: Segment) -> Readback | None:
        if segment.log and segment.points > _DEVICE_POINTS:
            return None
        self._select(segment)
        queries = [*_MODE, *_AXIS, _BANDWIDTH, _POWER, _AVERAGES, _CALIBRATION]
        self._expected[segment] = state = twice(self.link, lambda: self._ask(queries))
        require_unchanged(self.link, _MODE, state)
        frequency = self._axis(state)
        if len(frequency) != segment.points:
            return None
        bandwidth, power, averages = (number(self.link, state[query]) for query in (_BANDWIDTH, _POWER, _AVERAGES))
        corrected = state[_CALIBRATION].upper() not in ("", "NONE")
        coverage = self._covered(state[_CALIBRATION], frequency[segment.skip :]) if corrected else Coverage()
        return Readback(frequency, bandwidth, power, round(averages), corrected, coverage)

    def sweep(self, segment: Segment, parameters: Sequence[Parameter], seconds: float) -> NDArray[np.complex128]:
        expected = self._expected[segment]
        # It may drive only the ports that its traces need, and the correction needs all of its own.
        for parameter in (*parameters, *((port, port) for port in _ports(expected[_CALIBRATION]) or ())):
            if parameter not in self._traces:
                self._define(parameter)
        if segment != self._segment:
            self._select(segment)
        # A trigger during a sweep is ignored, so stop first.
        self.link.write(_STOP, "VNA:ACQ:SINGLE TRUE", "*OPC?", extra=seconds)
        if self.link.read_line() != "1" or self.link.query("VNA:ACQ:FIN?") != "TRUE":
            raise self.link.fault("the sweep did not finish")
        for query, reply in self._ask(list(_FLAGS)).items():
            if reply != "FALSE":
                raise self.link.fault(_FLAGS[query] if reply == "TRUE" else "the reply is garbled")
        frequency = self._axis(expected)
        data = np.stack([self._read(parameter, frequency) for parameter in parameters], axis=1)
        expected = expected | {f"VNA:TRAC:PARAM? {_name(each)}": "S{}{}".format(*each) for each in parameters}
        require_unchanged(self.link, expected, self._ask(list(expected)))
        self._require_no_error()
        return data

    def set_rf(self, on: bool) -> bool:
        """Stopping the sweep is all that can be done, and it is not known to switch the source off."""
        if not on:
            self._refuse_other_programs()
            self._set()
        return False

    def note(self) -> Found:
        self._refuse_other_programs()
        return twice(self.link, lambda: self._ask(["DEV:MODE?", *_SETTINGS, _SINGLE, _RUNNING]))

    def abort(self) -> None:
        """`*CLS` also cancels an earlier connection's `*OPC?`, whose reply this one would get."""
        if not self._refusal() and set(self._ask([_SINGLE, _RUNNING]).values()) == {"TRUE"}:
            self._set()

    def restore(self, found: Found, rf: bool) -> None:
        """As a generator or a spectrum analyser it may emit too, so without `rf` it stays a VNA that is stopped."""
        self._refuse_other_programs()
        commands = [f"{query.removesuffix('?')} {found[query]}" for query in _SETTINGS if query in found]
        commands += ["VNA:ACQ:SINGLE FALSE"] * (found.get(_SINGLE) != "TRUE")  # TRUE would start a sweep
        self._set(*self._deletions(), *commands)
        if rf:
            mode = found.get("DEV:MODE?", "VNA")
            run = ["VNA:ACQ:RUN"] * (found.get(_RUNNING) != "FALSE" and found.get(_SINGLE) != "TRUE")
            self.link.write(*run, *[f"DEV:MODE {mode}"] * (mode != "VNA"), "*CLS")
            self._require_no_error()

    def _deletions(self) -> list[str]:
        names = twice(self.link, lambda: self.link.query("VNA:TRAC:LIST?")).split(",")
        return [f"VNA:TRAC:DEL {name}" for name in names if name.startswith(_OURS)]

    def _find_calibrated_band(self) -> None:
        """No query tells it, but a preference makes it the full span. That is set for this one command."""
        shown = self._sweep_in(twice(self.link, lambda: self._ask(_AXIS)))
        self._coverage, self._calibrated_at = Coverage((shown.start, shown.stop), band_assumed=True), shown
        query = f"DEV:PREF? {_FULL_IS_CALIBRATED}"
        if (was := twice(self.link, lambda: probe(self.link, query, self._greeting))) in ("true", "false"):
            # In one line, so that a lost link cannot leave the preference changed.
            self._set(f"DEV:PREF {_FULL_IS_CALIBRATED} true;:VNA:FREQ:FULL;:DEV:PREF {_FULL_IS_CALIBRATED} {was}")
            full = self._sweep_in(twice(self.link, lambda: self._ask(_AXIS)))
            self._coverage, self._calibrated_at = Coverage((full.start, full.stop)), shown if shown == full else None

    def _covered(self, calibration: str, frequency: NDArray[np.float64]) -> Coverage:
        """Nothing tells the calibration's points. They are taken to be those of a sweep that spanned its band."""
        coverage = self._coverage or Coverage()
        if self._calibrated_at:
            coverage = replace(coverage, interpolated=lies_between(frequency, self._calibrated_at.frequency))
        elif coverage.band and not np.allclose(frequency[[0, -1]], coverage.band, rtol=0, atol=1):
            coverage = replace(coverage, interpolated=True)
        return replace(coverage, ports=_ports(calibration), only=_ONLY.get(calibration.partition("_")[0]))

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
        """A trace of our own, because the user's may be paused, hold peaks or have math."""
        name = _name(parameter)
        self._set(f"VNA:TRAC:NEW {name}", "VNA:TRAC:PARAM {} S{}{}".format(name, *parameter))
        self._traces.add(parameter)

    def _read(self, parameter: Parameter, frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
        def read() -> str:
            return self.link.query(f"VNA:TRAC:DATA? {_name(parameter)}", extra=len(frequency) * 1e-4)

        # Its menu switches de-embedding on for every trace, at any time. The trace keeps the plain values too.
        self.link.write(f"VNA:TRAC:DEEMB:ACT {_name(parameter)} FALSE")
        text = twice(self.link, read) if self._read_twice else read()
        rows = numbers(self.link, text.replace("[", "").replace("]", "").split(","), 3 * len(frequency)).reshape(-1, 3)
        if not np.allclose(rows[:, 0], frequency, rtol=1e-5, atol=1):  # some versions give six digits
            raise self.link.fault("the frequencies of the trace are not those of the sweep")
        return rows[:, 1] + 1j * rows[:, 2]

    def _axis(self, state: dict[str, str]) -> NDArray[np.float64]:
        """The axis can be read only with a trace, and `_read` checks it then."""
        return self._sweep_in(state).frequency

    def _sweep_in(self, state: dict[str, str]) -> Segment:
        start, stop, points = (number(self.link, state[query]) for query in _AXIS[:3])
        return Segment(start, stop, round(points), state[_AXIS[3]] == "LOG")

    def _ask(self, queries: Sequence[str]) -> dict[str, str]:
        self.link.write(*queries)
        return {query: self.link.read_line() for query in queries}

    def _require_no_error(self) -> None:
        if round(number(self.link, self.link.query("*ESR?"))) & _ERROR_BITS:
            raise self.link.fault("the LibreVNA program refused a command")

    def _refuse_other_programs(self) -> None:
        if refusal := self._refusal():
            raise Unsupported(f"{self.link.name} {refusal}")

    def _refusal(self) -> str:
        identity = self._identity
        version = tuple(map(int, re.findall(r"\d+", identity.firmware)[:3]))
        if identity.maker == "LibreVNA-GUI" or (identity.maker == "LibreVNA" and version and version < _OLDEST):
            which = f"version {identity.firmware}" if version else "an early version"
            return (
                f"runs {which} of the LibreVNA program, which lacks commands that a run needs. Install 1.6.1 or later."
            )
        return (
            ""
            if identity.maker == "LibreVNA"
            else f"says that it is {identity.maker} {identity.model}. Check the model."
        )


def _ports(calibration: str) -> tuple[int, ...] | None:
    """From a name such as SOLT_12."""
    found = re.fullmatch(r"\w+_(\d+)", calibration)
    return tuple(map(int, found[1])) if found else None


def _name(parameter: Parameter) -> str:
    return "{}S{}{}".format(_OURS, *parameter)

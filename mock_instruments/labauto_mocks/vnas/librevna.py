"""A simulated LibreVNA, as its desktop program serves it: version 1.6.2, or the outdated 1.6.0 or 1.2.1."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..scpi import Call, Scpi, ScpiError
from .channel import Channel, Ranges, VnaHardware
from .edge_terms import EdgeTerms

_RANGES = Ranges((100e3, 6e9), (2, 65_535), (6, 50e3), (-40, 0), (1, 99))
_PARAMETERS = ("S11", "S12", "S21", "S22")
_DEVICE_POINTS = 4501
_FULL_IS_CALIBRATED, _ALL_PORTS = "Acquisition.fullSpanCalibratedRange", "Acquisition.alwaysExciteAllPorts"
_FIXTURE = 0.8j  # what de-embedding takes out
_CLIPPED = 0.6


@dataclass
class _Trace:
    parameter: str = "S11"
    deembedded: bool = False
    paused: str | None = None  # with this reply


class _Pieces(Channel):
    @property
    def frequency(self) -> NDArray[np.float64]:
        """The program splits a long sweep for the device, at the frequencies of a linear one."""
        if self.kind != "LOG":
            return super().frequency
        size = math.ceil(self.points / math.ceil(self.points / _DEVICE_POINTS))
        pieces = np.split(np.linspace(self.start, self.stop, self.points), range(size, self.points, size))
        return np.concatenate([np.geomspace(piece[0], piece[-1], len(piece)) for piece in pieces])


class LibreVna(Scpi):
    preferences: dict[str, bool]
    _traces: dict[str, _Trace]

    def __init__(self, hardware: VnaHardware) -> None:
        version = hardware.variant or "1.6.2"
        identity = "LibreVNA-GUI" if version == "1.2.1" else f"LibreVNA,LibreVNA-GUI,SIMULATED,{version}"
        super().__init__(identity, restart=self._power_on)
        self.hardware = hardware
        self.flags: set[str] = set()  # of ADCOVER, UNLEV and UNLO
        self._band = band = (1.0, 1e13) if hardware.wide else _RANGES.frequency
        self._power_on()
        self.on("SYSTem:ERRor[:NEXT]?", None)
        self.on("*RST", lambda _: self._power_on(calibrated=False))
        self.on("*OPC?", self._complete)
        self.on("DEVice:CONNect", lambda _: None)
        self.on("DEVice:CONNect?", lambda _: "SIMULATED")
        self.on("DEVice:PREFerences", self._set_preference)
        self.on("DEVice:PREFerences?", lambda call: str(self.preferences[self._preference(call)]).lower())
        self.on("DEVice:STAtus:ADCOVERload?", lambda _: _truth("ADCOVER" in self.flags))
        self.on("DEVice:STAtus:UNLEVel?", lambda _: _truth("UNLEV" in self.flags))
        self.on("DEVice:STAtus:UNLOcked?", lambda _: _truth("UNLO" in self.flags))
        self._word("DEVice:MODE", "VNA", "GEN", "SA")
        self._word("VNA:SWEEP", "FREQUENCY", "POWER")
        self._setting("VNA:FREQuency:START", "start", _clamped(band))
        self._setting("VNA:FREQuency:STOP", "stop", _clamped(band))
        self.on("VNA:FREQuency:FULL", self._full_span)
        self._setting("VNA:ACQuisition:POINTS", "points", _clamped(_RANGES.points))
        self._setting("VNA:ACQuisition:IFBW", "bandwidth", _clamped(_RANGES.bandwidth))
        self._setting("VNA:ACQuisition:AVG", "averages", _clamped(_RANGES.averages))
        self._setting("VNA:STIMulus:LVL", "power", _clamped(_RANGES.power, digits=2))
        self.on("VNA:ACQuisition:SINGLE", self._set_single)
        self.on("VNA:ACQuisition:SINGLE?", lambda _: _truth(not self.channel.continuous))
        self.on("VNA:ACQuisition:RUN", lambda _: self._start())
        self.on("VNA:ACQuisition:RUN?", lambda _: _truth(self.running))
        self.on("VNA:ACQuisition:STOP", lambda _: self._stop())
        self.on("VNA:ACQuisition:FINished?", self._finished)
        self.on("VNA:CALibration:ACTIVE?", self._calibration_name)
        self.on("VNA:TRACe:LIST?", lambda _: ",".join(self._traces))
        self.on("VNA:TRACe:NEW", lambda call: self._traces.update({call.text(): _Trace()}))
        self.on("VNA:TRACe:PARAMeter", self._set_parameter)
        self.on("VNA:TRACe:PARAMeter?", lambda call: self._trace(call).parameter)
        self.on("VNA:TRACe:TYPE", self._set_type)
        self.on("VNA:TRACe:PAUSE", lambda call: setattr(self._trace(call), "paused", self._data(call)))
        self.on("VNA:TRACe:RESUME", lambda call: setattr(self._trace(call), "paused", None))
        self.on("VNA:TRACe:DEEMBedding:ACTive", self._set_deembedded)
        self.on("VNA:TRACe:DEEMBedding:ACTive?", lambda call: _truth(self._trace(call).deembedded))
        self.on("VNA:TRACe:DATA?", self._data)
        if not hardware.variant:  # these came with 1.6.1
            self._setting("VNA:SWEEPTYPE", "kind", lambda call: call.choice("LIN", "LOG"))
            self.on("VNA:TRACe:DELete", self._delete)

    def use(self, random: Random) -> None:
        channel = self.channel
        band = random.choice([(100e3, 6e9), (1e6, 500e6), (300e6, 3e9)])
        ports, reflection, transmission = random.choice(
            [((1, 2), True, True)] * 3 + [((1,), True, False), ((1, 2), True, False), ((1, 2), False, True)]
        )
        self.calibration = EdgeTerms(band, ports, reflection, transmission)
        channel.start, channel.stop = random.choice([band, (400e6, 450e6)])
        channel.points, channel.kind = random.choice([11, 501]), random.choice(["LIN", "LOG"])
        channel.bandwidth, channel.power = random.choice([100.0, 50e3]), random.choice([-30.0, 0.0])
        channel.averages, channel.continuous = random.choice([1, 7]), random.random() < 0.7
        self.running = channel.continuous and random.random() < 0.7
        self._words["DEVice:MODE"] = random.choice(["VNA", "VNA", "SA", "GEN"])
        self._words["VNA:SWEEP"] = random.choice(["FREQUENCY", "POWER"])
        self.preferences = {name: random.random() < 0.5 for name in self.preferences}
        self._traces = {name: _Trace(name) for name in random.sample(_PARAMETERS, 2)}
        self._traces["LABAUTO_S11"] = _Trace("S22", paused=random.choice([None, "EMPTY"]))  # of a run that was killed
        if random.random() < 0.5:
            self.deembed()

    def setup(self) -> dict[str, object]:
        """The source is on while it sweeps, or while the device is a generator or a spectrum analyser."""
        channel, mode = self.channel, self._words.get("DEVice:MODE", "VNA")
        names = ("start", "stop", "points", "kind", "bandwidth", "power", "averages", "continuous", "corrected")
        return {name: getattr(channel, name) for name in names} | {
            "sweep": self._words.get("VNA:SWEEP", "FREQUENCY"),
            "preferences": dict(self.preferences),
            "traces": {name: vars(trace).copy() for name, trace in self._traces.items() if "LABAUTO" not in name},
            "rf": self.running if mode == "VNA" else mode,
        }

    def deembed(self) -> None:
        """As its menu does: for every trace that there is."""
        for trace in self._traces.values():
            trace.deembedded = True

    def report(self, error: ScpiError) -> None:
        super().report(ScpiError(-113))  # every failure sets the same bit

    def _power_on(self, calibrated: bool = True) -> None:
        self.channel = _Pieces(self.hardware, _RANGES)
        self.calibration = EdgeTerms(self._band)
        if sweep := self.hardware.calibrated_for:
            self.calibration = EdgeTerms((round(sweep[0]), round(sweep[1])))
            (self.channel.start, self.channel.stop), self.channel.points = self.calibration.band, sweep[2]
        self.preferences = {_FULL_IS_CALIBRATED: False, _ALL_PORTS: True}
        self.channel.averaging, self.channel.power = True, -10.0
        self.channel.corrected &= calibrated
        self.running = True
        self._due = False
        self._words: dict[str, str] = {}
        self._traces = {name: _Trace(name) for name in _PARAMETERS}

    def _preference(self, call: Call) -> str:
        if (name := call.text().split()[0]) not in self.preferences:
            raise ScpiError(-224)
        return name

    def _set_preference(self, call: Call) -> None:
        self.preferences[self._preference(call)] = _second(call).choice("TRUE", "FALSE") == "TRUE"

    def _full_span(self, _: Call) -> None:
        calibrated = self.channel.corrected and self.preferences[_FULL_IS_CALIBRATED]
        start, stop = self.calibration.band if calibrated else self._band
        self.channel.change("start", start)
        self.channel.change("stop", stop)
        self._start()

    def _calibration_name(self, _: Call) -> str:
        own = self.calibration
        kind = "ThroughNormalization" if not own.reflection else "SOLT" if own.transmission else "OSL"
        return f"{kind}_{''.join(map(str, own.ports))}" if self.channel.corrected else "None"

    def _word(self, pattern: str, *choices: str) -> None:
        self.on(pattern, lambda call: self._words.update({pattern: call.choice(*choices)}))
        self.on(f"{pattern}?", lambda _: self._words.get(pattern, choices[0]))

    def _setting(self, pattern: str, name: str, parse: Callable[[Call], Any]) -> None:
        def change(call: Call) -> None:
            self.channel.change(name, parse(call))
            self._start()

        def show(_: Call) -> str:
            value = getattr(self.channel, name)
            return value if isinstance(value, str) else f"{value:.13g}"

        self.on(pattern, change)
        self.on(f"{pattern}?", show)

    def _start(self) -> None:
        """The sweep is taken when a client next asks about it, as the program waits for more settings first."""
        self.channel.abort()
        self.running, self._due = True, not self.channel.continuous

    def _stop(self) -> None:
        self._advance(start=False)
        self.channel.abort()
        self.running = self._due = False

    def _advance(self, start: bool = True) -> None:
        channel = self.channel
        if self._due and start:
            self._due = False
            channel.clear_average()
            channel.trigger(channel.averages)
        if not (channel.continuous or self._due or channel.busy):
            self.running = False

    def _set_single(self, call: Call) -> None:
        single = call.choice("TRUE", "FALSE") == "TRUE"
        self._advance(start=False)
        if not (single and self.running and not self.channel.continuous):  # ignored during a single sweep
            self.channel.continuous = not single
            self._start()
            self._advance()

    def _complete(self, _: Call) -> str:
        self._advance()
        self.channel.wait()
        return "1"

    def _finished(self, _: Call) -> str:
        self._advance()
        return _truth(self.channel.poll() and self.channel.read(self.running and self.channel.continuous) is not None)

    def _trace(self, call: Call) -> _Trace:
        if (name := call.text().split()[0]) not in self._traces:
            raise ScpiError(-224)
        return self._traces[name]

    def _delete(self, call: Call) -> None:
        self._trace(call)
        del self._traces[call.text()]

    def _set_parameter(self, call: Call) -> None:
        self._trace(call).parameter = _second(call).choice(*_PARAMETERS)

    def _set_type(self, call: Call) -> None:
        self._trace(call)
        _second(call).choice("OVERWRITE")  # peak holding is not simulated

    def _set_deembedded(self, call: Call) -> None:
        self._trace(call).deembedded = _second(call).choice("TRUE", "FALSE") == "TRUE"

    def _data(self, call: Call) -> str:
        if (trace := self._trace(call)).paused:
            return trace.paused
        self._advance()
        channel = self.channel
        if (data := channel.read(self.running and channel.continuous)) is None:
            return "EMPTY"
        if channel.corrected:
            # Unless it drives every port of the calibration, it lacks values that the correction needs.
            driven = {int(other.parameter[2]) for other in self._traces.values() if not other.paused}
            whole = self.preferences[_ALL_PORTS] or driven >= set(self.calibration.ports)
            data = (self.calibration if whole else EdgeTerms(ports=())).shown(data, channel.frequency)
        data = data / (_FIXTURE if trace.deembedded else 1) * (_CLIPPED if "ADCOVER" in self.flags else 1)
        receiving, driving = divmod(_PARAMETERS.index(trace.parameter), 2)
        zero_span = channel.start == channel.stop
        axis = np.arange(channel.points) / channel.bandwidth if zero_span else channel.frequency.round()
        points = zip(axis.tolist(), data[:, receiving, driving].tolist(), strict=True)
        return ",".join(f"[{x:.13g},{s.real:.6g},{s.imag:.6g}]" for x, s in points)


def _second(call: Call) -> Call:
    """Its arguments are parted by spaces."""
    return Call(call.text().split()[1:], ())


def _clamped(limits: tuple[float, float], digits: int | None = None) -> Callable[[Call], float]:
    return lambda call: round(min(max(call.number(), limits[0]), limits[1]), digits)


def _truth(value: bool) -> str:
    return "TRUE" if value else "FALSE"

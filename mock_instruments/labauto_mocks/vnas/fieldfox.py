"""A simulated Keysight FieldFox."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..scpi import Call, ScpiError
from .calibrated import CalibratedChannel
from .channel import Ranges, VnaHardware
from .numbered_traces import DELAY, GATE, MATH, TRANSFORM, NumberedTracesVna, Trace
from .scpi_vna import AUTO_TIME, POWER

_BANDWIDTHS = (10.0, 30.0, 100.0, 300.0, 1e3, 10e3, 30e3, 100e3)
_LEVELS = {"HIGH": 3.0, "LOW": -45.0}
_OFFSET = "CALCulate#[:SELected]:OFFSet[:MAGNitude]"
_AVERAGING = "[SENSe#]:AVERage:MODE"


class FieldFox(NumberedTracesVna):
    """An N9916A. It has one channel, no log sweep, and no known switch for its source.

    Its byte order is not settled, so one variant has the other.
    """

    most_traces = 4
    signed = False
    habits = (
        "CALC:PAR:COUN 3;:CALC:PAR2:DEF S22;:CALC:PAR3:SEL;:CALC:SMO 1",
        "CALC:PAR1:SEL;:CALC:CORR:EDEL:TIME 1E-9",
        "CALC:MATH:FUNC DIV",
        "AVER:COUN 50",
        "AVER:MODE POINT",
        "BWID 30",
        "SOUR:POW -20",
        "SOUR:POW:ALC LOW",
        "INIT:CONT 0",
        "FORM REAL,32",
        "CALC:OFFS:MAGN 3",
    )

    def __init__(self, hardware: VnaHardware) -> None:
        self.power_on_order = "NORM" if hardware.variant == "big-endian" else "SWAP"
        self.modes = ["CAT", "NA", "SA"]
        ranges = Ranges((30e3, 14e9), (2, 10_001), (10, 100e3), (-45, 3), (1, 100))
        super().__init__(hardware, "Keysight Technologies,N9916A,SIMULATED,A.11.55", ranges)
        self.lack("OUTPut#[:STATe]", "FORMat:BORDer", "FORMat:DATA", "[SENSe#]:AVERage[:STATe]", self.sweep_type)
        self.lack(AUTO_TIME)
        self.on("FORMat[:DATA]", self.set_format)
        self.on("FORMat[:DATA]?", lambda _: f"{'REAL' if self.width else 'ASC'},{8 * self.width}")
        self.on("INSTrument[:SELect]", self._select_mode)
        self.on("INSTrument[:SELect]?", self._mode)
        self.on("INSTrument:CATalog?", lambda _: ",".join(f'"{mode}"' for mode in self.modes))
        self.on("INITiate[:IMMediate]", self._initiate)
        self.on("INITiate:CONTinuous", self._set_continuous)
        self.on("INITiate:CONTinuous?", lambda _: self.show(self.channels[1].continuous))
        self.on("[SENSe#]:AVERage:COUNt", self._set_averages)
        self.on("[SENSe#]:CORRection[:STATe]?", lambda _: "1")  # the factory's correction counts
        self.on("[SENSe#]:CORRection:USER[:STATe]", lambda call: self.channel(call).change("corrected", call.flag()))
        self.on("[SENSe#]:CORRection:USER[:STATe]?", self._user_correction)
        for end, name in (("STARt", "start"), ("STOP", "stop")):
            self.on(f"[SENSe#]:FREQuency:{end}?", partial(self._frequency, name=name))
        self.on("[SENSe#]:CORRection:COEFficient[:DATA]?", self.error_term)
        self.on(POWER, self._set_power)
        self.on(f"{POWER}?", lambda _: self.show(self._power))
        self.on("SOURce#:POWer:ALC[:MODE]", lambda call: self._level(call.choice("HIGH", "LOW", "MANual")))
        self.on("SOURce#:POWer:ALC[:MODE]?", lambda _: self._levelling)
        self.remember(_AVERAGING, "SWE", "SWEep", "POINt")
        self.remember("DISPlay:WINDow:SPLit", "D1")
        self.per_trace(DELAY, 0.0)
        self.per_trace(_OFFSET, 0.0)
        self.per_trace(MATH, "NORM")
        self.per_trace(GATE, False)
        self.per_trace(TRANSFORM, False)

    def power_on(self) -> None:
        super().power_on()
        self.mode = "NA"
        self._leaving: str | None = None
        self._power = -15.0
        self._level("HIGH")

    def setup(self) -> dict[str, object]:
        found = super().setup() | {"mode": self.mode, "power": (self._power, self._levelling)}
        del found["selected"]  # which nobody can read
        return found

    def channel(self, call: Call) -> CalibratedChannel:
        if call.suffixes[0] != 1:
            raise ScpiError(-114)
        return super().channel(call)

    def active(self, call: Call) -> Trace:
        self._require_vna()
        return super().active(call)

    def numbered(self, call: Call) -> Trace:
        self._require_vna()
        return super().numbered(call)

    def values(self, call: Call, trace: Trace) -> NDArray[np.complex128]:
        gain: float = 10 ** (trace.settings.get(_OFFSET, 0) / 20)
        return gain * super().values(call, trace)

    def bandwidth(self, call: Call) -> float:
        wanted = self.within(call, self.ranges.bandwidth)
        return next(step for step in _BANDWIDTHS if step >= wanted)

    def set_format(self, call: Call) -> None:
        self.width = 0 if call.choice("ASCii", "REAL") == "ASC" else int(call.choice("32", "64", index=1)) // 8

    def _require_vna(self) -> None:
        if self.mode != "NA" or self._leaving:
            raise ScpiError(-113)

    def _select_mode(self, call: Call) -> None:
        """Entering NA starts it afresh, even from NA. For one more query it then still names the old mode."""
        if call.arguments[:1] == [call.text()] or call.text() not in self.modes:
            raise ScpiError(-224)
        leaving, width = self.mode, self.width
        if call.text() == "NA":
            self.power_on()
            self.channels[1].corrected, self.width, self._leaving = False, width, leaving
        self.mode = call.text()

    def _mode(self, _: Call) -> str:
        mode, self._leaving = self._leaving or self.mode, None
        return f'"{mode}"'

    def _frequency(self, call: Call, name: str) -> str:
        if call.arguments:
            return self.show(self.band[call.choice("MINimum", "MAXimum") == "MAX"])
        return self.show(getattr(self.channel(call), name))

    def _user_correction(self, call: Call) -> str:
        channel = self.channel(call)
        return self.show(channel.corrected and bool(channel.calibration.ports))

    def _set_power(self, call: Call) -> None:
        self._power = round(self.within(call, self.ranges.power), 1)
        self._level("MAN")

    def _level(self, levelling: str) -> None:
        self._levelling = levelling
        self.channels[1].change("power", _LEVELS.get(levelling, self._power))

    def _set_averages(self, call: Call) -> None:
        channel = self.channel(call)
        channel.change("averages", round(self.within(call, self.ranges.averages)))
        channel.averaging = channel.averages > 1

    def _set_continuous(self, call: Call) -> None:
        self.channels[1].continuous = call.flag()
        if call.flag():
            self.wait()  # a sweep under way is finished, not dropped

    def _initiate(self, _: Call) -> None:
        """In sweep averaging one trigger makes one sweep."""
        self._require_vna()
        channel = self.channels[1]
        if (_AVERAGING, 1) in self.stored:
            channel.clear_average()
        channel.trigger(channel.averages if (_AVERAGING, 1) in self.stored else 1)

"""A simulated Siglent SNA5000A."""

import numpy as np

from ..scpi import Call, ScpiError
from .channel import Ranges, VnaHardware
from .ena import BusTriggered
from .numbered_traces import TRANSFORM, Trace

_UNMEASURED = 1e-12 + 1e-12j
_LEAST = 1e-9  # what a measured point reads at least


class Siglent(BusTriggered):
    """It has only what published clients use, and the ENA's commands for what they leave open. Data is text."""

    bus = "MAN"
    signed = False
    ideal_terms = True
    habits = (
        "SOUR2:POW 5;:INIT2:CONT 1;:DISP:CHAN2:ACT",
        "TRIG:SCOP ACT",
        "DISP:WIND:TRAC3 1;:CALC:PAR3:DEF S21",
        "CALC:PAR1:DEF S22",
        "CALC:CORR:EDEL:TIME 1 NS",
        "CALC:TRAN:TIME:STAT ON",
        "SENS:AVER:COUN 50;STAT ON",
        "SENS:SWE:TIME 2",
        "SENS:SWE:TYPE CW",
        "SENS:BWID 30",
        "SOUR:POW -5",
        "TRIG:SOUR EXT",
        "INIT:CONT 0",
        "OUTP OFF",
    )

    def __init__(self, hardware: VnaHardware) -> None:
        ranges = Ranges((9e3, 8.5e9), (2, 20_001), (10, 3e6), (-55, 10), (1, 999))
        model = "SNA5012A" if hardware.ports <= 2 else "SNA5014A"
        super().__init__(hardware, f"Siglent Technologies,{model},SIMULATED,V1.0.0.2.15", ranges, '0,"No error"')
        self.lack("CALCulate#:PARameter:COUNt", "FORMat:DATA", "FORMat:BORDer", "TRIGger[:SEQuence]:AVERage")
        for pattern in (
            "DISPlay:WINDow#:ACTivate",
            "SERVice:SWEep:FREQuency:MINimum?",
            "SERVice:SWEep:FREQuency:MAXimum?",
            "STATus:OPERation:CONDition?",
            "[SENSe#]:CORRection:TYPE#?",
            "[SENSe#]:FREQuency:DATA?",
            "CALCulate#[:SELected]:DATA:SDATa?",
        ):
            self.on(pattern, None)
        self.on("[SENSe#]:CORRection:COEFficient[:DATA]?", self.error_term)
        self.on("DISPlay:CHANnel#:ACTivate", self.activate)
        self.on("DISPlay:WINDow#:TRACe#[:STATe]", self._show)
        self.on("DISPlay:WINDow#:TRACe#[:STATe]?", lambda call: self.show(call.suffixes[1] in self._shown))
        self.on("SERVice:PORT:COUNt?", lambda _: str(max(2, hardware.ports)))
        self.on("SERVice:SWEep:POINts?", lambda _: str(ranges.points[1]))
        self.on("SERVice:SWEep:FREQency:MINimum?", lambda _: self.show(self.band[0]))
        self.on("SERVice:SWEep:FREQency:MAXimum?", lambda _: self.show(self.band[1]))
        self.on("CALCulate#[:SELected]:DATA:XAXis?", self._axis)
        self.on("[SENSe#]:DATA:CORRdata?", lambda call: self._data(call, raw=False))
        self.on("[SENSe#]:DATA:RAWData?", lambda call: self._data(call, raw=True))

    def power_on(self) -> None:
        super().power_on()
        self._shown = {1}
        self._driven = {1}

    def shown(self) -> list[int]:
        return sorted(self._shown)

    def single(self) -> None:
        super().single()
        self._driven = self._needed()

    def numbered(self, call: Call) -> Trace:
        if call.suffixes[1] not in self._shown:
            raise ScpiError(-221, "Target trace not found")
        return self.traces[call.suffixes[0]].each[call.suffixes[1]]

    def _needed(self) -> set[int]:
        return {self.traces[1].each[number].parameter[1] for number in self._shown}

    def _show(self, call: Call) -> None:
        traces, number = self.traces[1], call.suffixes[1]
        if call.flag():
            self._shown.add(number)
        elif self._shown != {number}:  # the last one stays
            self._shown.discard(number)
            traces.each.pop(number, None)
            traces.selected = traces.selected if traces.selected in self._shown else min(self._shown)

    def _axis(self, call: Call) -> bytes:
        channel = self.channel(call)
        in_time = self.active(call).settings.get(TRANSFORM)
        return self.encode(np.linspace(0, 1e-8, channel.points) if in_time else channel.frequency)

    def _data(self, call: Call, raw: bool) -> bytes:
        """A port is driven only if a trace needs it."""
        channel, (receiving, driving) = self.channel(call), self.parameter(call.text())
        data = channel.read(self.free_running(channel))
        if data is None or driving not in (self._needed() if self.free_running(channel) else self._driven):
            return self.encode(np.full(channel.points, _UNMEASURED))
        if raw and channel.corrected:
            data = self.hardware.sweep(channel.frequency, channel.power, channel.bandwidth, False)
        s = data[:, receiving - 1, driving - 1]
        return self.encode(np.where(abs(s) < _LEAST, _LEAST, s))

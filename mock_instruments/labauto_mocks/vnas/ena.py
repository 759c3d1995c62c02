"""A simulated Keysight ENA, and Copper Mountain's programs, which took over its commands."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..scpi import Call, ScpiError
from .channel import Channel, Ranges, VnaHardware
from .numbered_traces import CONVERSION, DELAY, GATE, MATH, PHASE, TRANSFORM, NumberedTracesVna, Trace
from .scpi_vna import AUTO_TIME, POWER

_SOURCE = "TRIGger[:SEQuence]:SOURce"
_ALL_AVERAGES = "TRIGger[:SEQuence]:AVERage"
_SCOPE = "TRIGger[:SEQuence]:SCOPe"
_BY_POINT = "TRIGger[:SEQuence]:POINt"
_CAL_TYPE = "[SENSe#]:CORRection:TYPE#?"
_FORMAT = "CALCulate#[:SELected]:FORMat"
_LEVELS = {"HIGH": -10.0, "LOW": -30.0}
_FORMATS: Mapping[str, Callable[[Any], Any]] = {
    "MLOG": lambda s: 20 * np.log10(np.maximum(abs(s), 1e-20)),
    "MLIN": abs,
    "PHAS": lambda s: np.angle(s, deg=True),
    "REAL": np.real,
    "IMAG": np.imag,
    "SCOM": lambda s: s,
    "POL": lambda s: s,
}


class BusTriggered(NumberedTracesVna):
    bus = "BUS"
    """The source that TRIG:SING needs."""
    habits: tuple[str, ...] = (
        "SOUR2:POW 5;:INIT2:CONT ON;:DISP:WIND2:ACT",
        "TRIG:SCOP ACT",
        "CALC:PAR:COUN 3;:CALC:PAR3:SEL;:CALC:SMO ON;FORM PHAS",
        "CALC:CORR:EDEL:TIME 1 NS",
        "CALC:PAR1:SEL;:CALC:CORR:OFFS:PHAS 30;:CALC:FORM MLIN",
        "CALC:MATH:FUNC DIV",
        "CALC:FILT:TIME:STAT ON",
        "CALC:TRAN:TIME:STAT ON",
        "SENS:AVER:COUN 50;STAT ON",
        "SENS:SWE:TIME 2",
        "SENS:SWE:TYPE POW",
        "SENS:BAND 30",
        "SENS:OFFS ON",
        "SOUR:POW -5;POW:PORT:COUP OFF;:SOUR:POW:PORT2 3",
        "SOUR:POW:SLOP:STAT ON",
        "TRIG:SOUR EXT;POIN ON",
        "INIT:CONT OFF",
        "FORM:DATA REAL32",
        "OUTP OFF",
    )

    def __init__(self, hardware: VnaHardware, identity: str, ranges: Ranges, no_error: str = '+0,"No error"') -> None:
        super().__init__(hardware, identity, ranges, no_error)
        self.on("TRIGger[:SEQuence]:SINGle", lambda _: self.single())
        self.on("TRIGger[:SEQuence][:IMMediate]", lambda _: self._trigger(awaited=False))
        self.on("*TRG", lambda _: self._trigger(awaited=False))
        self.on("INITiate#[:IMMediate]", self._initiate)
        self.on("INITiate#:CONTinuous", lambda call: setattr(self.channel(call), "continuous", call.flag()))
        self.on("INITiate#:CONTinuous?", lambda call: self.show(self.channel(call).continuous))
        self.on("CALCulate#[:SELected]:DATA:FDATa?", lambda call: self.formatted(call, self.active(call)))
        self.on("DISPlay:WINDow#:ACTivate", self.activate)
        self.on("SERVice:CHANnel:ACTive?", lambda _: self.whole(self._active))
        self.on("SERVice:SWEep:FREQuency:MINimum?", lambda _: self.show(self.band[0]))
        self.on("SERVice:SWEep:FREQuency:MAXimum?", lambda _: self.show(self.band[1]))
        self.on("STATus:OPERation:CONDition?", lambda _: self.whole(16 * self.measuring()))
        self.on(_CAL_TYPE, self._cal_type)
        self.setting("[SENSe#]:OFFSet[:STATe]", "offset", Call.flag)
        self.port_powers("SOURce#:POWer:PORT:COUPle", "SOURce#:POWer:PORT#[:LEVel][:IMMediate][:AMPLitude]")
        self.remember("SOURce#:POWer[:LEVel]:SLOPe:STATe", False)
        self.remember(_BY_POINT, False)
        self.on("SERVice:CHANnel:COUNt?", lambda _: self.whole(16))
        self.on("SERVice:CHANnel#:TRACe:ACTive?", lambda call: self.whole(self.traces[call.suffixes[0]].selected))
        self.remember(_SOURCE, "INT", "INTernal", "EXTernal", "MANual", "BUS")
        self.remember(_ALL_AVERAGES, False)
        self.remember(_SCOPE, "ALL", "ALL", "ACTive")
        self.remember("DISPlay:SPLit", "D1")
        self.remember("[SENSe#]:CORRection:EXTension[:STATe]", False)
        self.remember("[SENSe#]:CORRection:IMPedance[:INPut][:MAGNitude]", 50.0)
        self.per_trace(_FORMAT, "MLOG")
        self.per_trace(DELAY, 0.0)
        self.per_trace(PHASE, 0.0)
        self.per_trace(MATH, "NORM")
        for pattern in (CONVERSION, GATE, TRANSFORM):
            self.per_trace(pattern, False)

    def power_on(self) -> None:
        super().power_on()
        self._initiated: set[Channel] = set()
        self._awaited = True
        self._unseen = False
        self._active = 1

    def setup(self) -> dict[str, object]:
        return super().setup() | {"active channel": self._active}

    def activate(self, call: Call) -> None:
        self.channel(call)
        self._active = call.suffixes[0]

    def single(self) -> None:
        self._trigger(awaited=True)

    def pending(self) -> bool:
        return self._awaited and super().pending()

    def measuring(self) -> bool:
        """Outside real time, a sweep is seen to run just once."""
        unseen, self._unseen = self._unseen, False
        if self.hardware.realtime:
            return super().pending()
        if not unseen:
            super().wait()
        return unseen

    def _cal_type(self, call: Call) -> str:
        ports = self.channel(call).together(self.numbered(call).parameter)
        return ",".join([f"SOLT{len(ports)}" if ports else "NONE", *map(str, (*ports, 0, 0, 0, 0)[:4])])

    def free_running(self, channel: Channel) -> bool:
        return channel.continuous and self._source() == "INT"

    def wait(self) -> None:
        if self._awaited:
            super().wait()

    def _source(self) -> str:
        return self.stored.get((_SOURCE,), "INT")

    def _initiate(self, call: Call) -> None:
        channel = self.channel(call)
        if channel.continuous:
            raise ScpiError(-213)
        if self._source() == "INT":
            self._awaited = False
            channel.trigger()
        else:
            self._initiated.add(channel)

    def _trigger(self, awaited: bool) -> None:
        """*OPC? waits for TRIG:SING only."""
        armed = [channel for channel in self.channels.values() if channel.continuous or channel in self._initiated]
        if self._source() != self.bus or not armed:
            raise ScpiError(-211)
        self._initiated, self._awaited, self._unseen = set(), awaited, True
        if self.stored.get((_SCOPE,)) == "ACT":
            armed = [channel for channel in armed if channel is self.channels[self._active]]
        if self.stored.get((_BY_POINT,)):
            return  # one point is no sweep
        for channel in armed:
            channel.trigger(channel.averages if channel.averaging and self.stored.get((_ALL_AVERAGES,)) else 1)

    def formatted(self, call: Call, trace: Trace) -> bytes:
        name = trace.settings.get(_FORMAT, "MLOG").upper()
        if not (convert := next((convert for short, convert in _FORMATS.items() if name.startswith(short)), None)):
            raise ScpiError(-200, "This format is not simulated")
        return self.encode(convert(self.values(call, trace)).astype(complex))


class Ena(BusTriggered):
    header_width = 6

    def __init__(self, hardware: VnaHardware) -> None:
        points = 1601 if hardware.variant == "1601-points" else 20_001
        ranges = Ranges((9e3, 8.5e9), (2, points), (10, 500e3), (-55, 10), (1, 999))
        super().__init__(hardware, "Agilent Technologies,E5071C,SIMULATED,B.13.01", ranges)
        self.remember("CALCulate#:FSIMulator:STATe", False)
        self.remember("SOURce#:POWer:ATTenuation", 0)
        if hardware.variant == "1601-points":  # as an E5062A
            self.lack(_ALL_AVERAGES, _SCOPE)


class _CopperMountain(BusTriggered):
    signed = False

    def __init__(self, hardware: VnaHardware, model: str, ranges: Ranges) -> None:
        super().__init__(hardware, f"CMT, {model}, SIMULATED, 25.3.1/2", ranges, "0, No error")
        self.on("SYSTem:READy?", lambda _: "1")
        self.on("TRIGger[:SEQuence]:STATus?", lambda _: "MEAS" if self.measuring() else "WAIT")
        self.on("CALCulate#:TRACe#:DATA:FDATa?", lambda call: self.formatted(call, self.numbered(call)))
        self.on("CALCulate#:TRACe#:DATA:SDATa?", lambda call: self.encode(self.values(call, self.numbered(call))))
        self.lack(AUTO_TIME)
        self.on("[SENSe#]:SWEep:TIME", None)

    def single(self) -> None:
        """Whether it reads commands meanwhile is unconfirmed, so assume the worse."""
        super().single()
        self.stall()

    def set_format(self, call: Call) -> None:
        if len(call.arguments) == 1:  # REAL,64 is ignored in silence
            super().set_format(call)


class S2vna(_CopperMountain):
    def __init__(self, hardware: VnaHardware) -> None:
        ranges = Ranges((300e3, 6.5e9), (2, 200_001), (1, 300e3), (-55, 5), (1, 999))
        super().__init__(hardware, "M5065" if hardware.ports <= 2 else "C1409", ranges)
        self.on("[SENSe#]:DATA:CORRdata?", self._corrected)
        self.remember("CALCulate#:PARameter#:SPORt", 1)
        self.remember("CALCulate#:FSIMulator:STATe", False)

    def _corrected(self, call: Call) -> bytes:
        return self.encode(self.trace(self.channel(call), self.parameter(call.text())))


class Rvna(_CopperMountain):
    """An R60, or an R54 with its two levels. A single unit has no command to define a trace, and no TRIG:AVER."""

    def __init__(self, hardware: VnaHardware) -> None:
        r54 = hardware.variant == "r54"
        power = (_LEVELS["LOW"], _LEVELS["HIGH"]) if r54 else (-35.0, 0.0)
        ranges = Ranges((85e6, 5.4e9) if r54 else (1e6, 6e9), (2, 100_001), (10, 100e3), power, (1, 999))
        super().__init__(hardware, "R54" if r54 else "R60", ranges)
        self.lack("SOURce#:POWer:PORT#[:LEVel][:IMMediate][:AMPLitude]")
        self.lack(_ALL_AVERAGES, "CALCulate#:PARameter#:DEFine", "[SENSe#]:OFFSet[:STATe]")
        self.lack("SOURce#:POWer:PORT:COUPle", "SOURce#:POWer[:LEVel]:SLOPe:STATe")
        if r54:
            self.lack(POWER)
            self.setting("SOURce#:POWer:STATe", "power", lambda call: _LEVELS[call.choice(*_LEVELS)])
            self.on("SOURce#:POWer:STATe?", lambda call: "LOW" if self.channel(call).power < -20 else "HIGH")
        if hardware.variant == "cmtvna":
            for pattern in ("FORMat:DATA", "FORMat:DATA?", "FORMat:BORDer", "FORMat:BORDer?"):
                self.on(pattern, lambda _: None)

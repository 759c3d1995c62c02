"""A simulated Rohde & Schwarz ZNB, or a ZNL, which lacks the command for byte order."""

import itertools

import numpy as np

from ..scpi import Call, ScpiError
from .channel import Ranges, VnaHardware
from .named_traces import NamedTracesVna

_SWEEPS = "[SENSe#]:SWEep:COUNt"
_CALIBRATION = "[SENSe#]:CORRection:DATA:PARameter"


class Znb(NamedTracesVna):
    clamps = False
    unmeasured = 9.91e37
    power_on_order = "SWAP"
    signed = False
    quote = "'"
    first_trace = "Trc1"
    habits = (
        "CALC2:PAR:SDEF 'theirs','S11';:SOUR2:POW 0;:INIT2:CONT ON",
        "CALC:PAR:SDEF 'second','S11'",
        "SENS:AVER:COUN 50;STAT ON;MODE MOV",
        "SENS:SWE:COUN 7;:INIT:CONT OFF",
        "SENS:SWE:TIME 2",
        "SENS:SWE:TYPE CW",
        "SENS:BAND 30",
        "SOUR:POW -5",
        "TRIG:SOUR EXT",
        "FORM REAL,32;:FORM:BORD NORM",
        "OUTP OFF",
    )

    def __init__(self, hardware: VnaHardware) -> None:
        if znl := hardware.variant == "znl":
            model, ranges = "ZNLE6", Ranges((1e6, 6e9), (1, 5001), (1, 500e3), (-10, 0), (1, 1000))
        else:
            model, ranges = "ZNB8", Ranges((9e3, 8.5e9), (1, 100_001), (1, 1e6), (-55, 13), (1, 1000))
        identity = f"Rohde-Schwarz,{model}-{max(2, hardware.ports)}Port,SIMULATED,2.86"
        super().__init__(hardware, identity, ranges, '0,"No error"')
        self.on("CALCulate#:PARameter:SDEFine", self._define_and_select)
        self.on("CALCulate#:PARameter:CATalog?", self.catalogue)
        self.on("CALCulate#:PARameter:DEFine:SGRoup", self._define_group)
        self.on("CALCulate#:DATA:SGRoup?", self._group_data)
        self.on("CALCulate#:DATA:STIMulus?", lambda call: self.encode(self.channel(call).frequency))
        self.on("DISPlay[:WINDow#]:TRACe:EFEed", self._feed)
        self.on("INITiate#[:IMMediate]", self._initiate)
        self.on("INITiate#:CONTinuous", lambda call: setattr(self.channel(call), "continuous", call.flag()))
        self.on("INITiate#:CONTinuous?", lambda call: self.show(self.channel(call).continuous))
        self.on("INSTrument:PORT:COUNt?", lambda _: str(hardware.ports))
        self.on("CONFigure:CHANnel:CATalog?", lambda _: self.quoted(",".join(f"{n},Ch{n}" for n in self.channels)))
        self.on("[SENSe#]:BANDwidth|BWIDth[:RESolution]?", lambda call: f"{self.channel(call).bandwidth:.12g}")
        self.on("[SENSe#]:CORRection:SSTate?", self._label)
        self.on(f"{_CALIBRATION}:COUNt?", lambda call: str(int(bool(self.channel(call).calibration.ports))))
        self.on(f"{_CALIBRATION}?", self._calibration)
        for name, pattern in (("start", "[SENSe#]:FREQuency:STARt"), ("stop", "[SENSe#]:FREQuency:STOP")):
            self.setting(pattern, name, self._end_of_band)
        self.remember("INITiate#[:IMMediate]:SCOPe", "ALL", "ALL", "SINGle")
        self.remember("INSTrument:NSELect", 1)
        self.remember(_SWEEPS, 1)
        self.remember("TRIGger#[:SEQuence]:SOURce", "IMM", "IMMediate", "EXTernal", "MANual")
        self.remember("[SENSe#]:AVERage:MODE", "AUTO", "AUTO", "FLATten", "REDuce", "MOVing")
        self.remember("[SENSe#]:CORRection:EDELay#[:TIME]", 0.0)
        self.remember("CALCulate#:TRANsform:VNETworks:SENDed:DEEMbedding#[:STATe]", False)
        self.remember("CALCulate#:TRANsform:VNETworks:SENDed:EMBedding#[:STATe]", False)
        if znl:
            self.lack("FORMat:BORDer")

    def power_on(self) -> None:
        super().power_on()
        self._group: list[tuple[int, int]] = []

    def _end_of_band(self, call: Call) -> float:
        if self.channel(call).kind not in ("LIN", "LOG"):
            raise ScpiError(-221)
        return self.within(call, self.band)

    def _label(self, call: Call) -> str:
        """That of the selected trace. Beyond the band it is taken to be the same as between the points."""
        channel, name = self.channel(call), self.selected.get(call.suffixes[0])
        if not channel.corrected:
            return "'CAL OFF'"
        if not name or not channel.together(self.traces[name][1]):
            return "''"
        return "'CAI'" if channel.interpolated else "'CAL'"

    def _calibration(self, call: Call) -> str:
        if not (cal := self.channel(call).calibration).ports:
            raise ScpiError(-200)
        return {
            "STAR": f"{cal.start:.12g}",
            "STOP": f"{cal.stop:.12g}",
            "POIN": str(cal.points),
            "PORT": ",".join(map(str, cal.ports)),
            "TYPE": "TOSM" if cal.thru and len(cal.ports) > 1 else "FOP",
        }[call.choice("STARt", "STOP", "POINts", "PORTs", "TYPE")]

    def _define_and_select(self, call: Call) -> None:
        self.define(call)
        self.selected[call.suffixes[0]] = call.text()

    def _feed(self, call: Call) -> None:
        self.existing(call)

    def _define_group(self, call: Call) -> None:
        self._group = [self.parameter(f"S{i}_{j}") for i, j in itertools.product(call.arguments, repeat=2)]

    def _group_data(self, call: Call) -> bytes:
        call.choice("SDATa")
        if not self._group:
            raise ScpiError(-221)
        return self.encode(np.concatenate([self.trace(self.channel(call), parameter) for parameter in self._group]))

    def _initiate(self, call: Call) -> None:
        if self.channel(call).continuous:
            raise ScpiError(-213)
        self.sweep_others()
        self.channel(call).trigger(self.stored.get((_SWEEPS, *call.suffixes), 1))

"""A simulated Keysight PNA; one with old firmware; and a Streamline, which addresses measurements by number."""

import itertools

import numpy as np

from ..scpi import Call, ScpiError
from .channel import Channel, Ranges, VnaHardware
from .named_traces import NamedTracesVna
from .scpi_vna import POWER, Parameter

_SOURCE = "TRIGger[:SEQuence]:SOURce"
_GROUPS = "[SENSe#]:SWEep:GROups:COUNt"
_SNP_FORMAT = "MMEMory:STORe:TRACe:FORMat:SNP"
_AXIS = "[SENSe#]:X[:VALues]?"
_INDICATOR, _CAL_TYPES = "CALCulate#:CORRection[:STATe]:INDicator?", "[SENSe#]:CORRection:CSET:TYPE:CATalog?"
_MODELS = {
    None: "Keysight Technologies,N5227B,SIMULATED,A.13.95.09",
    "old": "Agilent Technologies,N5230A,SIMULATED,A.07.50.67",
    "streamline": "Keysight Technologies,P5004A,SIMULATED,A.15.20.07",
}


class Pna(NamedTracesVna):
    extrapolates = False
    habits = (
        "CALC2:PAR:EXT 'theirs',S11;:SOUR2:POW 10;:SENS2:SWE:MODE CONT",
        "CALC:PAR:EXT 'second',S11;SEL 'second'",
        "SENS:AVER:COUN 50;STAT ON;MODE POIN",
        "SENS:SWE:GRO:COUN 7;:SENS:SWE:MODE HOLD",
        "SENS:SWE:TIME 2",
        "SENS:SWE:TYPE POW",
        "SENS:BAND 30",
        "SENS:FOM ON",
        "SOUR:POW -5;POW:COUP OFF;:SOUR:POW2 7",
        "SOUR:POW:SLOP:STAT ON",
        "TRIG:SOUR MAN",
        "FORM REAL,32",
        "OUTP OFF",
    )

    def __init__(self, hardware: VnaHardware) -> None:
        ranges = Ranges((10e6, 26.5e9), (1, 100_001), (1, 15e6), (-30, 13), (1, 65_536))
        super().__init__(hardware, _MODELS[hardware.variant], ranges)
        self.on("CALCulate#:PARameter[:DEFine]:EXTended", self._define_new)
        self.on("CALCulate#:PARameter:CATalog[:EXTended]?", self.catalogue)
        self.on("CALCulate#:DATA:SNP:PORTs?", self._snp)
        self.on("DISPlay:WINDow#:CATalog?", lambda _: self.quoted(",".join(map(str, self._shown())) or "EMPTY"))
        self.on("DISPlay:WINDow#:TRACe#:FEED", self._feed)
        self.on("CALCulate#:PARameter:MNUMber[:SELect]?", self._number)
        self.on("SYSTem:CHANnels:CATalog?", lambda _: self.quoted(",".join(map(str, sorted(self.channels)))))
        self.on(_INDICATOR, self._indicator)
        self.on(_CAL_TYPES, self._cal_types)
        self.setting("[SENSe#]:FOM[:STATe]", "offset", Call.flag)
        if hardware.variant != "streamline":
            self.on(_AXIS, lambda call: self.encode(self.channel(call).frequency))
        if hardware.variant != "old":
            self.on("CALCulate#:MEASure#:PARameter?", lambda call: self.quoted("S{}{}".format(*self._numbered(call))))
            self.on("CALCulate#:MEASure#:X[:VALues]?", self._axis)
        self.on("[SENSe#]:SWEep:MODE", self._set_mode)
        self.on("[SENSe#]:SWEep:MODE?", self._mode)
        self.on("SYSTem:ACTive:CHANnel?", lambda _: "+1")
        self.on("SYSTem:ACTive:MEASurement?", lambda _: self.quoted(self.selected.get(1, "")))
        self.on("SYSTem:CAPability:HARDware:PORTs:COUNt?", lambda _: self.whole(hardware.ports))
        self.on("SYSTem:ERRor:COUNt?", lambda _: self.whole(len(self.errors)))
        self.remember(_SOURCE, "IMM", "IMMediate", "MANual", "EXTernal")
        self.remember(_GROUPS, 1)
        self.remember(_SNP_FORMAT, "MA", "MA", "RI")
        self.remember("[SENSe#]:AVERage:MODE", "SWE", "SWEep", "POINt")
        self.remember("[SENSe#]:CORRection:EXTension[:STATe]", False)
        self.remember("[SENSe#]:CORRection:IMPedance:INPut:MAGNitude", 50.0)
        self.remember("CALCulate#:FSIMulator:STATe", False)
        self.lack(POWER)
        self.port_powers("SOURce#:POWer:COUPle", "SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]")
        self.remember("SOURce#:POWer[:LEVel]:SLOPe:STATe", False)

    def power_on(self) -> None:
        super().power_on()
        self._fed = {1: self.first_trace}
        self._mode_running = "SING"

    def free_running(self, channel: Channel) -> bool:
        return channel.continuous and self._triggered()

    def abort(self) -> None:
        """That ends one sweep of a group, and the next begins."""
        if self._mode_running != "GRO" or self.stored.get((_GROUPS, 1), 1) == 1:
            super().abort()

    def _number(self, call: Call) -> str:
        if call.suffixes[0] not in self.selected:
            raise ScpiError(-221, "No measurement is selected")
        return self.whole(list(self.traces).index(self.selected[call.suffixes[0]]) + 1)

    def _numbered(self, call: Call) -> Parameter:
        if call.suffixes[1] > len(self.traces):
            raise ScpiError(-114)
        return list(self.traces.values())[call.suffixes[1] - 1][1]

    def _axis(self, call: Call) -> bytes:
        self._numbered(call)
        return self.encode(self.channel(call).frequency)

    def _indicator(self, call: Call) -> str:
        """For the selected measurement."""
        self._number(call)
        channel = self.channel(call)
        if not channel.together(self.traces[self.selected[call.suffixes[0]]][1]):
            return "NONE"
        return "INT" if channel.interpolated else "MAST"

    def _cal_types(self, call: Call) -> str:
        cal = self.channel(call).calibration
        groups = [(port,) for port in cal.ports] + ([cal.ports] if cal.thru and len(cal.ports) > 1 else [])
        names = [f"Full {len(group)} Port({','.join(map(str, group))})" for group in groups]
        return self.quoted(",".join(names) or "Response(S11)")

    def _triggered(self) -> bool:
        return self.stored.get((_SOURCE,), "IMM") == "IMM"

    def _define_new(self, call: Call) -> None:
        if call.text() in self.traces:
            raise ScpiError(-221, "Duplicate measurement name")
        self.define(call)

    def _shown(self) -> list[int]:
        self._fed = {number: name for number, name in self._fed.items() if name in self.traces}
        return sorted(self._fed)

    def _feed(self, call: Call) -> None:
        if call.suffixes[1] in self._shown():
            raise ScpiError(-221, "Duplicate trace number")
        self._fed[call.suffixes[1]] = self.existing(call)

    def _set_mode(self, call: Call) -> None:
        channel, mode = self.channel(call), call.choice("HOLD", "CONTinuous", "GROups", "SINGle")
        channel.continuous = mode == "CONT"
        if mode in ("HOLD", "CONT"):
            channel.abort()
        elif self._triggered():
            self._mode_running = mode
            self.sweep_others()
            channel.trigger(self.stored.get((_GROUPS, *call.suffixes), 1) if mode == "GRO" else 1)

    def _mode(self, call: Call) -> str:
        channel = self.channel(call)
        return "CONT" if channel.continuous else "HOLD" if channel.poll() else self._mode_running

    def _snp(self, call: Call) -> bytes:
        """Row by row, as scikit-rf reads it. The order on a real PNA is unconfirmed."""
        channel = self.channel(call)
        columns = [channel.frequency]
        for i, j in itertools.product(call.text().replace(",", " ").split(), repeat=2):
            s = self.trace(channel, self.parameter(f"S{i}_{j}"))
            polar = [np.hypot(s.real, s.imag), np.angle(s, deg=True)]
            columns += [s.real, s.imag] if self.stored.get((_SNP_FORMAT,)) == "RI" else polar
        return self.encode(np.concatenate(columns))

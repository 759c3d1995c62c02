"""A simulated Anritsu ShockLine."""

from typing import Any

from numpy.typing import NDArray

from ..scpi import Call, ScpiError, block
from .channel import Channel, Ranges, VnaHardware
from .numbered_traces import CONVERSION, NumberedTracesVna
from .scpi_vna import AUTO_TIME, POWER

_RF_IN_HOLD = "SYSTem:HOLD:RF[:STATe]"
_SOURCE = "TRIGger[:SEQuence]:SOURce"


class ShockLine(NumberedTracesVna):
    """An MS46522B, or an MS46121B with no control of its source."""

    power_on_order = "SWAP"
    header_width = 9
    sweep_type = "[SENSe#]:SWEep:TYPe"
    signed = False
    extrapolates = False
    habits = (
        "CALC:PAR:COUN 3;:CALC:PAR3:SEL;:CALC:SMO ON",
        "CALC:PAR1:SEL;:CALC:CONV ON",
        "SENS:AVER:COUN 50;STAT ON",
        "SENS:SWE:TYP POW",
        "SENS:BAND 30",
        "SOUR:POW:PORT1 -5",
        "TRIG:SOUR EXT",
        "SENS:HOLD:FUNC HOLD",
        "SYST:HOLD:RF OFF",
        "FORM:DATA REAL32;BORD NORM",
    )

    def __init__(self, hardware: VnaHardware) -> None:
        if small := hardware.variant == "ms46121":
            model, band = "MS46121B", (150e3, 6e9)
        else:
            model, band = "MS46522B" if hardware.ports <= 2 else "MS46524B", (50e3, 8.5e9)
        ranges = Ranges(band, (2, 20_001), (10, 500e3), (-30, 15), (1, 1024))
        super().__init__(hardware, f"ANRITSU,{model},SIMULATED,V2025.4.3,V2.3.20", ranges, "No Error")
        self.lack("OUTPut#[:STATe]", POWER, AUTO_TIME)
        self.on("[SENSe#]:CORRection:COEFficient[:DATA]?", self.error_term)
        self.on("ABORt", None)
        self.on("CALCulate#:PARameter:SELect?", lambda call: str(self.traces[call.suffixes[0]].selected))
        self.remember("DISPlay:COUNt", 1)
        self.remember(_SOURCE, "AUTO", "AUTO", "MANual", "EXTernal", "REMote")
        self.per_trace(CONVERSION, False)
        self.on("[SENSe#]:HOLD:FUNCtion", self._hold)
        self.on("[SENSe#]:HOLD:FUNCtion?", lambda call: "CONT" if self.channel(call).continuous else "HOLD")
        self.on("TRIGger[:SEQuence]:SINGle", lambda _: self._sweep())
        self.on("CALCulate#:PARameter#:DATA:SDATa?", lambda call: self.encode(self.values(call, self.numbered(call))))
        self.on("LSB", lambda _: setattr(self, "order", "SWAP"))
        self.on("FMB", lambda _: setattr(self, "width", 8))
        self.remember("CALCulate#:FSIMulator:NETWork[:STATe]", False)
        if not small:
            self.setting("SOURce#:POWer:PORT#", "power", self._port_power)
            self.on("SOURce#:POWer:PORT#?", lambda call: self.show(self._port(call).power))
            self.on(_RF_IN_HOLD, lambda call: self._set_rf_in_hold(call.flag()))
            self.on(f"{_RF_IN_HOLD}?", lambda _: self.show(self._rf_in_hold))

    def power_on(self) -> None:
        super().power_on()
        self._rf_in_hold = True

    def setup(self) -> dict[str, object]:
        return super().setup() | {"rf in hold": self._rf_in_hold}

    def encode(self, values: NDArray[Any]) -> bytes:
        """Text comes in a block too, with line breaks inside it."""
        data = super().encode(values)
        if self.width:
            return data
        words = data.split(b",")
        return block(b"\n".join(b",".join(words[i : i + 2]) for i in range(0, len(words), 2)), self.header_width)

    def _port(self, call: Call) -> Channel:
        if call.suffixes[1] > max(2, self.hardware.ports):
            raise ScpiError(-114)
        return self.channel(call)

    def _port_power(self, call: Call) -> float:
        self._port(call)
        return self.within(call, self.ranges.power)

    def _hold(self, call: Call) -> None:
        function = call.choice("CONTinuous", "HOLD", "SINGle")
        self.channel(call).continuous = function == "CONT"
        self._set_rf_in_hold(self._rf_in_hold)
        if function == "SING":
            self._sweep()

    def _set_rf_in_hold(self, on: bool) -> None:
        self._rf_in_hold = on
        self.hardware.rf = on or self.channels[1].continuous

    def _sweep(self) -> None:
        if (_SOURCE,) in self.stored:
            return
        self.hardware.rf = True
        self.channels[1].trigger()
        self.stall()
        self._set_rf_in_hold(self._rf_in_hold)

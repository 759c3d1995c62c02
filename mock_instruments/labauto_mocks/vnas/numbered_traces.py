"""Simulated analysers whose traces have numbers: the Keysight ENA, Copper Mountain's and Anritsu's."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..scpi import Call, ScpiError
from .channel import Ranges, VnaHardware
from .scpi_vna import Parameter, ScpiVna

_WIDTHS = {"ASC": 0, "REAL32": 4, "REAL": 8}
SMOOTHING = "CALCulate#[:SELected]:SMOothing[:STATe]"
DELAY = "CALCulate#[:SELected]:CORRection:EDELay:TIME"
PHASE = "CALCulate#[:SELected]:CORRection:OFFSet:PHASe"
MATH = "CALCulate#[:SELected]:MATH:FUNCtion"
CONVERSION = "CALCulate#[:SELected]:CONVersion[:STATe]"
GATE = "CALCulate#[:SELected]:FILTer[:GATE]:TIME:STATe"
TRANSFORM = "CALCulate#[:SELected]:TRANsform:TIME:STATe"


@dataclass
class Trace:
    parameter: Parameter = (1, 1)
    settings: dict[str, Any] = field(default_factory=dict)


@dataclass
class Traces:
    count: int = 1
    selected: int = 1
    each: dict[int, Trace] = field(default_factory=lambda: defaultdict(Trace))


class NumberedTracesVna(ScpiVna):
    most_traces = 16

    def __init__(self, hardware: VnaHardware, identity: str, ranges: Ranges, no_error: str = '+0,"No error"') -> None:
        super().__init__(hardware, identity, ranges, no_error)
        self.on("FORMat:DATA", self.set_format)
        self.on("FORMat:DATA?", lambda _: next(name for name, width in _WIDTHS.items() if width == self.width))
        self.on("[SENSe#]:FREQuency:DATA?", lambda call: self.encode(self.channel(call).frequency))
        self.on("CALCulate#:PARameter:COUNt", self._set_count)
        self.on("CALCulate#:PARameter:COUNt?", lambda call: self.whole(self.traces[call.suffixes[0]].count))
        self.on("CALCulate#:PARameter#:DEFine", self._define)
        self.on("CALCulate#:PARameter#:DEFine?", lambda call: "S{}{}".format(*self.numbered(call).parameter))
        self.on("CALCulate#:PARameter#:SELect", self._select)
        self.on("CALCulate#[:SELected]:DATA:SDATa?", lambda call: self.encode(self.values(call, self.active(call))))
        self.per_trace(SMOOTHING, False)

    def power_on(self) -> None:
        super().power_on()
        self.traces: dict[int, Traces] = defaultdict(Traces)

    def setup(self) -> dict[str, object]:
        traces = self.traces[1]
        shown = {f"trace {n}": (traces.each[n].parameter, dict(traces.each[n].settings)) for n in self.shown()}
        return super().setup() | {"selected": traces.selected, **shown}

    def shown(self) -> list[int]:
        return list(range(1, self.traces[1].count + 1))

    def set_format(self, call: Call) -> None:
        if len(call.arguments) > 1:
            raise ScpiError(-108)
        self.width = _WIDTHS[call.choice("ASCii", "REAL", "REAL32")]

    def per_trace(self, pattern: str, default: bool | float | str) -> None:
        """A command and its query, for a setting of the selected trace."""
        parse: Any = {bool: Call.flag, float: Call.number, str: Call.text}[type(default)]

        def store(call: Call) -> None:
            settings = self.active(call).settings
            settings[pattern] = parse(call)
            if settings[pattern] == default:
                del settings[pattern]

        self.on(pattern, store)
        self.on(f"{pattern}?", lambda call: self.show(self.active(call).settings.get(pattern, default)))

    def active(self, call: Call) -> Trace:
        traces = self.traces[call.suffixes[0]]
        return traces.each[traces.selected]

    def numbered(self, call: Call) -> Trace:
        traces = self.traces[call.suffixes[0]]
        if not 1 <= call.suffixes[1] <= traces.count:
            raise ScpiError(-221, "Target trace not found")
        return traces.each[call.suffixes[1]]

    def values(self, call: Call, trace: Trace) -> NDArray[np.complex128]:
        """Whether a real one's complex data is taken before or after these is unconfirmed, so assume the worse."""
        channel, settings = self.channel(call), trace.settings
        s = self.trace(channel, trace.parameter)
        if settings.get(DELAY) or settings.get(PHASE):
            turns = channel.frequency * settings.get(DELAY, 0) + settings.get(PHASE, 0) / 360
            s = s * np.exp(2j * np.pi * turns)
        if settings.get(MATH) or settings.get(CONVERSION):
            s = 1 - s
        if settings.get(TRANSFORM):
            s = np.fft.ifft(s)
        if settings.get(SMOOTHING) or settings.get(GATE):
            padded = np.pad(s, 1, "edge")
            s = (padded[:-2] + s + padded[2:]) / 3
        return s

    def _set_count(self, call: Call) -> None:
        traces = self.traces[call.suffixes[0]]
        traces.count = round(self.within(call, (1, self.most_traces)))
        for number in [number for number in traces.each if number > traces.count]:
            del traces.each[number]
        traces.selected = min(traces.selected, traces.count)

    def _define(self, call: Call) -> None:
        self.numbered(call).parameter = self.parameter(call.text())

    def _select(self, call: Call) -> None:
        self.numbered(call)
        self.traces[call.suffixes[0]].selected = call.suffixes[1]

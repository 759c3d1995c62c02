"""Simulated analysers whose traces have names: the Keysight PNA and those of Rohde & Schwarz."""

from ..scpi import Call, ScpiError
from .channel import Ranges, VnaHardware
from .scpi_vna import Parameter, ScpiVna


class NamedTracesVna(ScpiVna):
    quote = '"'
    first_trace = "CH1_S11_1"

    def __init__(self, hardware: VnaHardware, identity: str, ranges: Ranges, no_error: str = '+0,"No error"') -> None:
        super().__init__(hardware, identity, ranges, no_error)
        self.on("FORMat[:DATA]", self._set_format)
        self.on("FORMat[:DATA]?", lambda _: f"{'REAL' if self.width else 'ASC'},{self.whole(8 * self.width)}")
        self.on("CALCulate#:PARameter:SELect", self._select)
        self.on("CALCulate#:PARameter:SELect?", lambda call: self.quoted(self.selected.get(call.suffixes[0], "")))
        self.on("CALCulate#:PARameter:DELete", self._delete)
        self.on("CALCulate#:DATA?", self._data)

    def power_on(self) -> None:
        super().power_on()
        self.traces: dict[str, tuple[int, Parameter]] = {self.first_trace: (1, (1, 1))}
        """The channel and the parameter of each name."""
        self.selected = {1: self.first_trace}

    def setup(self) -> dict[str, object]:
        return super().setup() | {"traces": dict(self.traces), "selected": dict(self.selected)}

    def quoted(self, text: str) -> str:
        return f"{self.quote}{text}{self.quote}"

    def define(self, call: Call) -> None:
        self.channel(call)
        self.traces[call.text()] = call.suffixes[0], self.parameter(call.text(1))

    def catalogue(self, call: Call) -> str:
        pairs = [f"{name},S{i}{j}" for name, (channel, (i, j)) in self.traces.items() if channel == call.suffixes[0]]
        return self.quoted(",".join(pairs) or "NO CATALOG")

    def existing(self, call: Call) -> str:
        if call.text() not in self.traces:
            raise ScpiError(-224)
        return call.text()

    def _select(self, call: Call) -> None:
        self.selected[call.suffixes[0]] = self.existing(call)

    def _delete(self, call: Call) -> None:
        del self.traces[self.existing(call)]
        self.selected = {channel: name for channel, name in self.selected.items() if name in self.traces}

    def _data(self, call: Call) -> bytes:
        call.choice("SDATa")
        if call.suffixes[0] not in self.selected:
            raise ScpiError(-221, "No measurement is selected")
        return self.encode(self.trace(self.channel(call), self.traces[self.selected[call.suffixes[0]]][1]))

    def _set_format(self, call: Call) -> None:
        if call.choice("ASCii", "REAL") == "ASC":
            self.width = 0
        else:
            self.width = int(call.choice("32", "64", index=1)) // 8

"""What the simulated SCPI analysers have in common."""

import re
from collections.abc import Callable, Iterator
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..scpi import Call, Scpi, ScpiError, block
from .calibrated import CalibratedChannel, Calibration
from .channel import Channel, Ranges, VnaHardware

Parameter = tuple[int, int]
POWER = "SOURce#:POWer[:LEVel][:IMMediate][:AMPLitude]"
AUTO_TIME = "[SENSe#]:SWEep:TIME:AUTO"
_TIME = "[SENSe#]:SWEep:TIME"
_SETTINGS = (
    "start",
    "stop",
    "points",
    "kind",
    "bandwidth",
    "power",
    "averaging",
    "averages",
    "corrected",
    "continuous",
)
_WIDE = (1.0, 1e13)
_CHANNELS = 16


class ScpiVna(Scpi):
    clamps = True
    """Otherwise a value out of range is refused."""
    unmeasured = 0.0
    power_on_order = "NORM"
    header_width: int | None = None
    sweep_type = "[SENSe#]:SWEep:TYPE"
    signed = True
    """Whether whole numbers come with a plus sign."""
    extrapolates = True
    """Otherwise correction goes off beyond the calibrated band."""
    ideal_terms = False
    """Whether an error term that it lacks is given as ideal. Otherwise the query is refused."""
    habits: tuple[str, ...] = ()
    """Lines that its last user may have sent, each whatever the others."""

    def __init__(self, hardware: VnaHardware, identity: str, ranges: Ranges, no_error: str = '+0,"No error"') -> None:
        super().__init__(identity, restart=self.power_on, no_error=no_error)
        self.hardware = hardware
        self.ranges = ranges
        self.band = _WIDE if hardware.wide else ranges.frequency
        self._stalled = False
        self.power_on()
        self.on("*RST", self._preset)
        self.on("SYSTem:PRESet", self._preset)
        self.on("*OPC?", self._complete)
        self.on("*OPC", lambda _: setattr(self, "_completion_due", True))
        self.on("*ESR?", self._event_status)
        self.on("*WAI", lambda _: self.wait())
        self.on("ABORt", lambda _: self.abort())
        self.on("OUTPut#[:STATe]", lambda call: setattr(hardware, "rf", call.flag()))
        self.on("OUTPut#[:STATe]?", lambda _: self.show(hardware.rf))
        self.on("FORMat:BORDer", lambda call: setattr(self, "order", call.choice("NORMal", "SWAPped")))
        self.on("FORMat:BORDer?", lambda _: self.order)
        self.on("[SENSe#]:AVERage:CLEar", lambda call: self.channel(call).clear_average())
        self.remember(AUTO_TIME, True)
        self.on(AUTO_TIME, lambda call: self._set_time(call, None if call.flag() else self.channel(call).sweep_time))
        self.on(_TIME, lambda call: self._set_time(call, call.number()))
        self.on(f"{_TIME}?", lambda call: self.show(self.recall(_TIME, call) or self.channel(call).sweep_time))
        self._add_frequencies()
        self.setting("[SENSe#]:SWEep:POINts", "points", lambda call: round(self.within(call, ranges.points)))
        self.setting(self.sweep_type, "kind", lambda call: call.choice("LINear", "LOGarithmic", "POWer", "CW"))
        self.setting("[SENSe#]:BANDwidth|BWIDth[:RESolution]", "bandwidth", self.bandwidth)
        self.setting("[SENSe#]:AVERage[:STATe]", "averaging", Call.flag)
        self.setting("[SENSe#]:AVERage:COUNt", "averages", lambda call: round(self.within(call, ranges.averages)))
        self.setting("[SENSe#]:CORRection[:STATe]", "corrected", Call.flag)
        self.setting(POWER, "power", lambda call: self.within(call, ranges.power))

    def power_on(self) -> None:
        self.hardware.rf = True
        self.channels = {1: self._new_channel()}
        self._completion_due = False
        self.stored: dict[tuple[Any, ...], Any] = {}
        self.width = 0
        """Bytes in each binary number; 0 for text."""
        self.order = self.power_on_order

    def respond(self, message: bytes) -> bytes:
        while self._stalled:
            self.hardware.lock.wait(0.02)
        return super().respond(message)

    def use(self, random: Random) -> None:
        low, high = self.band
        ports = tuple(range(1, self.hardware.ports + 1))
        others = [
            Calibration(low, high, 801, ports),
            Calibration(2e9, 3e9, 401, ports),
            Calibration(max(low, 50e6), 500e6, 451, ports),
            Calibration(low, high, 201, ports[-1:]),
            Calibration(low, high, 201, ports, thru=False),
            Calibration(low, high, 201, ()),
        ]
        if random.random() < 0.5:
            self.calibrate(random.choice(others))
        for line in self.habits:
            if random.random() < 0.5:
                self.respond(line.encode())
        self.errors.clear()  # of what this member of the family lacks
        if random.random() < 0.7:
            self.respond(b"SENS:FREQ:STRAT 1E9")

    def calibrate(self, calibration: Calibration) -> None:
        """As its user would, who then leaves the sweep as it is."""
        channel = self.channels[1]
        channel.stated, channel.corrected = calibration, self.hardware.calibrated
        channel.start, channel.stop, channel.points = calibration.start, calibration.stop, calibration.points

    def setup(self) -> dict[str, object]:
        def described(channel: Channel) -> dict[str, object]:
            return {name: getattr(channel, name) for name in (*_SETTINGS, "offset")}

        untouched = described(self._new_channel()) | {"continuous": False}
        found: dict[str, object] = {"rf": self.hardware.rf, "format": (self.width, self.order)}
        for number, channel in self.channels.items():
            if number == 1 or described(channel) != untouched:
                found |= {f"channel {number} {name}": value for name, value in described(channel).items()}
        return found | {" ".join(map(str, key)): value for key, value in self.stored.items()}

    def stall(self) -> None:
        """Read no further command, from any client, until the sweep has ended."""
        if self.hardware.realtime:
            self._stalled = True
            try:
                self.wait()
            finally:
                self._stalled = False

    def sweep_others(self) -> None:
        """Channels that run freely take their turn, whichever was triggered."""
        for channel in self.channels.values():
            if self.free_running(channel):
                channel.sample()

    def _new_channel(self) -> CalibratedChannel:
        return CalibratedChannel(self.hardware, self.ranges, self.band, self.extrapolates)

    def _set_time(self, call: Call, seconds: float | None) -> None:
        self.keep(AUTO_TIME, call, seconds is None, True)
        self.keep(_TIME, call, seconds, None)

    def _event_status(self, _: Call) -> str:
        """*OPC sets bit 0 once the sweep has ended, which outside real time is as soon as anybody asks."""
        if self._completion_due and not self.hardware.realtime:
            self.wait()
        complete = self._completion_due and not self.pending()
        self._completion_due &= not complete
        return self.whole(int(self._pop_events()) | complete)

    def _clear(self) -> None:
        super()._clear()
        self._completion_due = False

    def pending(self) -> bool:
        return any(channel.busy for channel in self.channels.values())

    def _preset(self, _: Call) -> None:
        self.power_on()
        self.channels[1].corrected = False

    def wait(self) -> None:
        for channel in list(self.channels.values()):
            channel.wait()

    def _complete(self, _: Call) -> str:
        self.wait()
        return self.whole(1)

    def abort(self) -> None:
        for channel in self.channels.values():
            channel.abort()

    def channel(self, call: Call) -> CalibratedChannel:
        number = call.suffixes[0]
        if not 1 <= number <= _CHANNELS:
            raise ScpiError(-114)
        if number not in self.channels:
            self.channels[number] = self._new_channel()
            self.channels[number].continuous = False
        return self.channels[number]

    def setting(self, pattern: str, name: str, parse: Callable[[Call], Any]) -> None:
        """A command and its query, for an attribute of the channel."""
        self.on(pattern, lambda call: self.channel(call).change(name, parse(call)))
        self.on(f"{pattern}?", lambda call: self.show(getattr(self.channel(call), name)))

    def remember(self, pattern: str, default: bool | int | float | str, *choices: str) -> None:
        """A command and its query, for a value that is kept in `stored`."""

        def store(call: Call) -> None:
            if isinstance(default, str):
                value: Any = call.choice(*choices) if choices else call.text()
            else:
                value = call.flag() if isinstance(default, bool) else type(default)(call.number())
            self.keep(pattern, call, value, default)

        self.on(pattern, store)
        self.on(f"{pattern}?", lambda call: self.show(self.stored.get((pattern, *call.suffixes), default)))

    def keep(self, pattern: str, call: Call, value: object, default: object) -> None:
        self.stored[pattern, *call.suffixes] = value
        if value == default:
            del self.stored[pattern, *call.suffixes]

    def recall(self, pattern: str, call: Call) -> Any:
        return self.stored.get((pattern, *call.suffixes))

    def port_powers(self, coupling: str, pattern: str) -> None:
        """While they are coupled, setting one sets all. Coupling them again forgets each port's own."""

        def couple(call: Call) -> None:
            self.keep(coupling, call, call.flag(), True)
            if call.flag():
                self.stored = {
                    key: value for key, value in self.stored.items() if key[:2] != (pattern, call.suffixes[0])
                }

        def set_power(call: Call) -> None:
            if call.suffixes[1] > max(2, self.hardware.ports):
                raise ScpiError(-114)
            power = self.within(call, self.ranges.power)
            if call.suffixes[1] == 1 or (coupling, call.suffixes[0]) not in self.stored:
                self.channel(call).change("power", power)
            else:
                self.keep(pattern, call, power, self.channel(call).power)

        def power(call: Call) -> str:
            if call.suffixes[1] > max(2, self.hardware.ports):
                raise ScpiError(-114)
            return self.show(self.stored.get((pattern, *call.suffixes), self.channel(call).power))

        self.remember(coupling, True)
        self.on(coupling, couple)
        self.on(pattern, set_power)
        self.on(f"{pattern}?", power)

    def lack(self, *patterns: str) -> None:
        for pattern in patterns:
            self.on(pattern, None)
            self.on(f"{pattern}?", None)

    def within(self, call: Call, limits: tuple[float, float]) -> float:
        return self._limit(call.number(), limits)

    def _limit(self, value: float, limits: tuple[float, float]) -> float:
        if not (self.clamps or limits[0] <= value <= limits[1]):
            raise ScpiError(-222)
        return float(min(max(value, limits[0]), limits[1]))

    def bandwidth(self, call: Call) -> float:
        """The next step up in the series 1, 1.5, 2, 3, 5, 7."""
        wanted = self.within(call, self.ranges.bandwidth)
        steps: Iterator[float] = (step * 10**decade for decade in range(9) for step in (1.0, 1.5, 2.0, 3.0, 5.0, 7.0))
        return next(step for step in steps if step >= wanted)

    def whole(self, value: int) -> str:
        return f"{value:+d}" if self.signed else str(value)

    def show(self, value: Any) -> str:
        if isinstance(value, bool):
            return str(int(value))
        if isinstance(value, int):
            return self.whole(value)
        return f"{value:+.11E}" if isinstance(value, float) else str(value)

    def parameter(self, text: str) -> Parameter:
        found = re.fullmatch(r"S(?:(\d)(\d)|(\d\d)(\d\d)|(\d+)_(\d+))", text.upper())
        ports = [int(port) for port in found.groups() if port] if found else []
        if not ports or not all(1 <= port <= self.hardware.ports for port in ports):
            raise ScpiError(-224)
        return ports[0], ports[1]

    def free_running(self, channel: Channel) -> bool:
        return channel.continuous

    def trace(self, channel: Channel, parameter: Parameter) -> NDArray[np.complex128]:
        if (data := channel.read(self.free_running(channel))) is None:
            return np.full(channel.points, complex(self.unmeasured, self.unmeasured))
        return data[:, parameter[0] - 1, parameter[1] - 1]

    def error_term(self, call: Call) -> bytes:
        """Directivity or transmission tracking, named as `ED,1,1` or `ED1`, `ET,2,1` or `ET21`."""
        found = re.fullmatch(r"E([DT]),?(\d),?(\d?)", ",".join(call.arguments).upper())
        if not found:
            raise ScpiError(-224)
        channel, parameter = self.channel(call), (int(found[2]), int(found[3] or found[2]))
        if channel.together(parameter):
            term = (0.03 if found[1] == "D" else 0.9) * np.exp(-2j * np.pi * channel.frequency * 1.7e-9)
        elif self.ideal_terms:
            term = np.full(channel.points, complex(found[1] == "T"))
        else:
            raise ScpiError(-200, "No such error term")
        return self.encode(term)

    def encode(self, values: NDArray[Any]) -> bytes:
        numbers = np.ascontiguousarray(values).view(float).ravel()
        if not self.width:
            return ",".join(f"{number:+.11E}" for number in numbers.tolist()).encode()
        kind = f"{'>' if self.order == 'NORM' else '<'}f{self.width}"
        return block(numbers.astype(kind).tobytes(), self.header_width)

    def _add_frequencies(self) -> None:
        limits = self.band

        def span(channel: Channel) -> float:
            return channel.stop - channel.start

        def centre(channel: Channel) -> float:
            return (channel.start + channel.stop) / 2

        def place(channel: Channel, middle: float, width: float) -> None:
            channel.change("start", self._limit(middle - width / 2, limits))
            channel.change("stop", self._limit(middle + width / 2, limits))

        root, of = "[SENSe#]:FREQuency", self.channel
        self.setting(f"{root}:STARt", "start", lambda call: self.within(call, limits))
        self.setting(f"{root}:STOP", "stop", lambda call: self.within(call, limits))
        self.on(f"{root}:CENTer", lambda call: place(of(call), call.number(), span(of(call))))
        self.on(f"{root}:SPAN", lambda call: place(of(call), centre(of(call)), call.number()))
        self.on(f"{root}:CENTer?", lambda call: self.show(centre(of(call))))
        self.on(f"{root}:SPAN?", lambda call: self.show(span(of(call))))

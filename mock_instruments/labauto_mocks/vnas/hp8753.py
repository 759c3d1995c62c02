"""A simulated HP 8753E, or one of its relatives. Its two channels are coupled.

On a socket, another connection stands for a device clear: it is heard while the first waits for a sweep.
"""

import json
import re
from collections import deque
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import partial
from random import Random

import numpy as np
from numpy.typing import NDArray

from ..servers import split_line
from .channel import Channel, Ranges, VnaHardware

_COUNTS = (3, 11, 21, 26, 51, 101, 201, 401, 801, 1601)
_BANDWIDTHS = (10, 30, 100, 300, 1000, 3000, 3700, 6000)
_PARAMETERS = ("S11", "S21", "S12", "S22")
_DISPLAYS = ("LOGM", "PHAS", "DELA", "SMIC", "POLA", "LINM", "REAL", "IMAG", "SWR")
_SWITCHES = ("AVERO", "CORI", "DUAC", "EXTT", "PORE", "DEBU")
_CORRECTS = {"CALIFUL2": _PARAMETERS, "CALITRL2": _PARAMETERS, "CALIS111": ("S11",), "CALIS221": ("S22",)}
_CORRECTS |= {"CALIRESP": ("S21",), "CALIRAI": ("S21",), "CALIONE": ("S11", "S21"), "CALN": ()}
_COMPLETING = ("SING", "NUMG", "PRES", "*RST", "NOOP", "WAIT", "CHAN")  # OPC? answers only for these
_UNITS = {"": 1.0, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DB": 1.0, "S": 1.0, "MS": 1e-3, "NS": 1e-9}
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)([A-Z]*)")
_OLD_DIRECTION = 0.02  # a held test set switches only for NUMG, so a two-port correction mixes in an old sweep
_AWKWARD = b"\n\r\x1b+\x04;"  # a real learn string may hold any byte
_SYNTAX_ERROR, _CORRECTION_OFF, _BAD_BLOCK = (
    (33, "SYNTAX ERROR"),
    (66, "CORRECTION TURNED OFF"),
    (34, "BLOCK INPUT ERROR"),
)


@dataclass(frozen=True)
class _Model:
    name: str
    band: tuple[float, float] = (30e3, 6e9)
    power: tuple[float, float] = (-85.0, 10.0)
    without_count: int = 0
    widest: int = 3000
    lacks: tuple[str, ...] = ()


_MODELS = {
    None: _Model("8753E,0,7.10", widest=6000),
    "8753d": _Model("8753D,0,6.14", without_count=21),
    "8720b": _Model("8720B,0,1.01", (130e6, 20e9), (-65.0, -10.0), 26, lacks=("*IDN", "SOUP", "OUTPSERN", "CALITRL2")),
}


@dataclass
class _State:
    """What a learn string holds."""

    start: float
    stop: float
    powers: list[float]
    points: int = 201
    kind: str = "LINFREQ"
    bandwidth: int = 3000
    averages: int = 16
    sweep_time: float = 0.0
    ports_coupled: bool = True
    test_set_held: bool = False
    source: bool = True
    continuous: bool = True
    correction: bool = False
    channel: int = 0
    parameters: list[str] = field(default_factory=lambda: ["S11", "S21"])
    display: str = "LOGM"
    delay: float = 0.0
    impedance: float = 50.0
    switches: dict[str, bool] = field(default_factory=lambda: dict.fromkeys(_SWITCHES, False))

    @property
    def stimulus(self) -> tuple[float, float, int, str]:
        return self.start, self.stop, self.points, self.kind

    @property
    def parameter(self) -> str:
        return self.parameters[self.channel]


class _Refused(Exception):
    """A syntax error."""


class Hp8753:
    def __init__(self, hardware: VnaHardware) -> None:
        self.hardware = hardware
        self._model = model = _MODELS[hardware.variant]
        self._band = (1.0, 1e13) if hardware.wide else model.band
        self._counts = [count for count in _COUNTS if count != model.without_count]
        self.channel = Channel(hardware, Ranges(model.band, (3, 1601), (10, model.widest), model.power, (1, 999)))
        self.errors: deque[tuple[int, str]] = deque(maxlen=20)
        self.commands = {name: handler for name, handler in self._commands().items() if name not in model.lacks}
        self.calibration: tuple[str, tuple[float, float, int, str]] | None = None
        """Its kind, and its sweep."""
        self._clears = 0
        self.restart()

    def restart(self) -> None:
        """As if it recalled the user's calibration at power-on."""
        self._preset()
        if self.hardware.calibrated:
            self.calibrate("CALIFUL2", *self._first_calibration())

    def _first_calibration(self) -> tuple[float, float, int]:
        """With the fewest points that hold the wanted ones, if any count does."""
        if not self.hardware.calibrated_for:
            return (*self._band, 201)
        start, stop, points = self.hardware.calibrated_for
        start, stop = np.clip([round(start) - (points == 1), round(stop)], *self._band).tolist()
        return start, stop, next((count for count in self._counts if (count - 1) % max(1, points - 1) == 0), 201)

    def calibrate(self, kind: str, start: float, stop: float, points: int, spacing: str = "LINFREQ") -> None:
        """What a user does at the front panel."""
        state = self.state
        state.start, state.stop, state.points, state.kind, state.correction = start, stop, points, spacing, True
        self.calibration = kind, state.stimulus

    def use(self, random: Random) -> None:
        state, (low, high) = self.state, self._model.band
        start, stop = random.choice([(low, high), (low, 3e9), (500e6, 2e9)])
        kind = random.choice(["CALIFUL2", "CALIFUL2", "CALIFUL2", "CALIS111", "CALIS221", "CALIRESP"])
        self.calibrate(kind, start, stop, random.choice([51, 101, 201]), random.choice(["LINFREQ"] * 4 + ["LOGFREQ"]))
        state.channel, state.parameters = random.randrange(2), random.sample(_PARAMETERS, 2)
        state.ports_coupled = random.random() < 0.5
        state.powers = [self._model.power[1], self._model.power[1] - 15 * (not state.ports_coupled)]
        state.bandwidth, state.averages = random.choice([100, 300, 3000]), random.choice([4, 64])
        state.continuous, state.display = random.random() < 0.7, random.choice(_DISPLAYS)
        state.delay = random.choice([0.0, 1.2e-9])
        state.switches |= {name: random.random() < 0.5 for name in ("AVERO", "CORI", "DUAC", "EXTT")}
        state.switches["PORE"] = random.random() < 0.2
        self.errors.extend([_SYNTAX_ERROR] * random.randrange(3))
        state.test_set_held = random.random() < 0.5

    def setup(self) -> dict[str, object]:
        settings = asdict(self.state)
        return {"rf": settings.pop("source"), "format": self._format, "calibration": self.calibration} | settings

    def clear(self) -> None:
        """A device clear drops the commands that were waiting. The sweep goes on."""
        with self.hardware.lock:
            self._clears += 1
            self._complete_due = self._block_due = False

    def split(self, buffer: bytearray) -> bytes | None:
        if not buffer.startswith(b"#A"):
            return split_line(buffer)
        if len(buffer) < 4 or len(buffer) < (end := 4 + int.from_bytes(buffer[2:4], "big")):
            return None
        block = bytes(buffer[:end])
        del buffer[:end]
        return block

    def respond(self, message: bytes) -> bytes:
        """The output queue holds one reply, so a second takes the place of the first."""
        if message.startswith(b"#A"):
            self._learn(message[4:])
            return b""
        reply, clears = b"", self._clears
        for command in message.decode("latin-1").upper().replace(" ", "").replace("\r", "").split(";"):
            if command and clears == self._clears:
                reply = self._obey(command) or reply
        return reply

    def _obey(self, command: str) -> bytes:
        name = max((name for name in self.commands if command.startswith(name)), key=len, default="")
        argument = command.removeprefix(name)
        completes = self._complete_due and name in _COMPLETING and argument != "?"
        self._complete_due &= not completes
        before = self.state.stimulus
        try:
            if not name:
                raise _Refused
            reply = self.commands[name](argument)
        except _Refused:
            self.errors.append(_SYNTAX_ERROR)
            return b""
        finally:
            self.hardware.rf = self.state.source
        if self.state.stimulus != before:
            self._traces.clear()
            self._check_correction()
        completes &= not (name in ("SING", "NUMG") and self.state.switches["EXTT"])
        if completes or isinstance(reply, bool):
            return b"1\n" if completes or reply else b"0\n"
        if isinstance(reply, int | float):
            return f"{reply:24.15E}\n".encode()
        if isinstance(reply, str):
            return f"{reply}\n".encode()
        return reply if isinstance(reply, bytes) else b""

    def _commands(self) -> dict[str, Callable[[str], object]]:
        identity = f"HEWLETT PACKARD,{self._model.name}"
        plain: dict[str, Callable[[], object]] = {
            "OUTPIDEN": lambda: identity,
            "OUTPSERN": lambda: "SIMULATED",
            "OUTPERRO": lambda: '{},"{}"'.format(*(self.errors.popleft() if self.errors else (0, "NO ERRORS"))),
            "OUTPACTI": lambda: self.commands[self._active]("?"),
            "OUTPDATA": lambda: self._array(self._trace()),
            "OUTPFORM": self._formatted,
            "OUTPLIML": self._limit_results,
            "OUTPLEAS": lambda: _block(_AWKWARD + json.dumps(asdict(self.state)).encode()),
            "INPULEAS": lambda: setattr(self, "_block_due", True),
            "SING": partial(self._sweep, 1),
            "AVERREST": self.channel.clear_average,
            "PRES": self._preset,
            "*RST": self._preset,
            "CLES": self.errors.clear,
            "SWEA": lambda: setattr(self.state, "sweep_time", 0.0),
            "NOOP": lambda: None,
            "WAIT": lambda: None,
        }
        commands: dict[str, Callable[[str], object]] = {name: partial(_plain, act) for name, act in plain.items()}
        commands |= {name: partial(self._value, name) for name in ("STAR", "STOP", "POIN", "IFBW", "POWE", "SWET")}
        commands |= {name: partial(self._value, name) for name in ("AVERFACT", "ELED", "SETZ")}
        commands |= {name: partial(self._switch, name) for name in (*_SWITCHES, "SOUP", "CORR")}
        commands |= {name: partial(self._choose, name) for name in (*_PARAMETERS, *_DISPLAYS, "CONT", "HOLD")}
        commands |= {name: partial(self._choose, name) for name in ("LINFREQ", "LOGFREQ", "CWTIME")}
        commands |= {kind: partial(_asked, partial(self._calibrated_by, kind)) for kind in _CORRECTS}
        return commands | {
            "*IDN": partial(_asked, lambda: identity),
            "OPC": partial(_asked, lambda: setattr(self, "_complete_due", True)),
            "TRIG": partial(_asked, lambda: not self.state.continuous),
            "COUC": partial(_asked, lambda: True),
            "NUMG": lambda text: self._sweep(_whole(text, range(1, 1000)), restart=True),
            "FORM": lambda text: setattr(self, "_format", _whole(text, range(1, 6))),
            "CHAN": lambda text: setattr(self.state, "channel", _whole(text, range(1, 3)) - 1),
        }

    def _preset(self) -> None:
        self.state = _State(*self._model.band, powers=[min(0.0, self._model.power[1])] * 2)
        self.calibration = None
        self._traces: dict[int, NDArray[np.complex128]] = {}
        self._format, self._active = 4, "STAR"
        self._complete_due = self._block_due = False
        self.hardware.rf = True
        self.channel.abort()
        self.errors.clear()

    def _value(self, name: str, text: str) -> float | None:
        """A value that it cannot take becomes the nearest that it can. The bare name makes it the active function."""
        state, self._active = self.state, name
        port = int(state.parameter[2]) - 1
        if text in ("?", ""):
            values = {"STAR": state.start, "STOP": state.stop, "POIN": state.points, "IFBW": state.bandwidth}
            values |= {"POWE": state.powers[port], "AVERFACT": state.averages, "ELED": state.delay}
            values |= {"SETZ": state.impedance, "SWET": max(state.sweep_time, state.points / state.bandwidth)}
            return values[name] if text else None
        value = _number(text)
        if name in ("STAR", "STOP"):
            value = float(round(np.clip(value, *self._band)))
            state.start = value if name == "STAR" else min(state.start, value)
            state.stop = value if name == "STOP" else max(state.stop, value)
        elif name == "POIN":
            state.points = next((count for count in self._counts if count >= value), self._counts[-1])
        elif name == "IFBW":
            state.bandwidth = min(min(_BANDWIDTHS, key=lambda step: abs(step - value)), self._model.widest)
        elif name == "POWE":
            for each in (0, 1) if state.ports_coupled else (port,):
                state.powers[each] = float(np.clip(value, *self._model.power))
        elif name == "AVERFACT":
            state.averages = int(np.clip(value, 0, 999))
        else:
            setattr(state, {"SWET": "sweep_time", "ELED": "delay", "SETZ": "impedance"}[name], value)
        if state.kind == "LOGFREQ" and state.stop < 4 * state.start:
            state.kind = "LINFREQ"
        return None

    def _switch(self, name: str, text: str) -> bool | None:
        state = self.state
        if text == "?":
            return {"SOUP": state.source, "CORR": self._corrected(state.parameter), **state.switches}[name]
        if text not in ("ON", "OFF", "1", "0"):
            raise _Refused
        on = text in ("ON", "1")
        if name == "SOUP":
            state.source = on
        elif name != "CORR":
            state.switches[name] = on
            self._check_correction()
        elif self.calibration:
            if on and not self._calibration_fits():
                state.start, state.stop, state.points, state.kind = self.calibration[1]
            state.correction = on
        return None

    def _choose(self, name: str, text: str) -> bool | None:
        state = self.state
        if text:
            chosen = state.parameter, state.display, state.kind, "CONT" if state.continuous else "HOLD"
            return bool(_asked(lambda: name in chosen, text))
        if name in _PARAMETERS:
            state.parameters[state.channel] = name  # the trace stays that of the old one until the next sweep
        elif name in _DISPLAYS:
            state.display = name
        elif name in ("CONT", "HOLD"):
            state.continuous = name == "CONT"
            self.channel.abort()
        elif name != "LOGFREQ" or state.stop >= 4 * state.start:
            state.kind = name
        return None

    def _calibrated_by(self, kind: str) -> bool:
        return kind == (self.calibration[0] if self.calibration and self._corrected(self.state.parameter) else "CALN")

    def _corrected(self, parameter: str) -> bool:
        return bool(self.state.correction and self.calibration and parameter in _CORRECTS[self.calibration[0]])

    def _calibration_fits(self) -> bool:
        """Interpolation works from one linear sweep to another within it."""
        if not self.calibration:
            return False
        state, (start, stop, _, kind) = self.state, self.calibration[1]
        within = kind == state.kind == "LINFREQ" and start <= state.start and state.stop <= stop
        return state.stimulus == self.calibration[1] or (within and state.switches["CORI"])

    def _check_correction(self) -> None:
        if self.state.correction and not self._calibration_fits():
            self.state.correction = False
            self.errors.append(_CORRECTION_OFF)

    def _learn(self, payload: bytes) -> None:
        due, self._block_due = self._block_due, False
        try:
            if not (due and payload.startswith(_AWKWARD)):
                raise ValueError
            self.state = _State(**json.loads(payload.removeprefix(_AWKWARD)))
        except (ValueError, TypeError):
            self.errors.append(_BAD_BLOCK)
        self.hardware.rf = self.state.source
        self._traces.clear()
        self._check_correction()

    def _frequency(self) -> NDArray[np.float64]:
        state, channel = self.state, self.channel
        channel.change("start", state.start)
        channel.change("stop", state.stop)
        channel.change("points", state.points)
        channel.change("kind", {"LINFREQ": "LIN", "LOGFREQ": "LOG"}.get(state.kind, "CW"))
        return channel.frequency

    def _sweep(self, groups: int, *, restart: bool = False, hold: bool = True) -> None:
        """No further command is taken until it is over. Without its external trigger, it never begins."""
        state, channel = self.state, self.channel
        state.continuous &= not hold
        self._frequency()
        for index in (state.channel, 1 - state.channel)[: 1 + state.switches["DUAC"]]:
            name = state.parameters[index]
            # A response calibration only normalises. The uncorrected data stands for that.
            full = self._corrected(name) and not any(map(self._calibrated_by, ("CALIRESP", "CALIRAI")))
            settings = {"power": state.powers[int(name[2]) - 1], "bandwidth": float(state.bandwidth), "corrected": full}
            settings |= {"averaging": state.switches["AVERO"], "averages": max(1, state.averages)}
            for setting, value in settings.items():
                channel.change(setting, value)
            if restart:
                channel.clear_average()
            if not state.switches["EXTT"]:
                channel.trigger(groups)
                channel.wait()
            if channel.data is not None:
                self._traces[index] = channel.data[:, int(name[1]) - 1, int(name[2]) - 1]
                if state.test_set_held and not restart and any(map(self._calibrated_by, ("CALIFUL2", "CALITRL2"))):
                    self._traces[index] = self._traces[index] + _OLD_DIRECTION

    def _trace(self) -> NDArray[np.complex128]:
        if self.state.continuous:
            self._sweep(1, hold=False)
        return self._traces.get(self.state.channel, np.zeros(self.state.points, complex))

    def _formatted(self) -> bytes:
        """As displayed, so with the electrical delay. A display of one number has zeros for the second."""
        trace = self._trace() * np.exp(2j * np.pi * self._frequency() * self.state.delay)
        size, phase = np.maximum(np.abs(trace), 1e-10), np.unwrap(np.angle(trace))
        shown = {"LOGM": 20 * np.log10(size), "PHAS": np.angle(trace, deg=True), "LINM": size, "REAL": trace.real}
        with np.errstate(all="ignore"):
            shown |= {"IMAG": trace.imag, "SWR": (1 + size) / (1 - size)}
            shown["DELA"] = -np.gradient(phase, self._frequency()) / (2 * np.pi)
        return self._array(shown.get(self.state.display, trace).astype(complex))

    def _array(self, values: NDArray[np.complex128]) -> bytes:
        if self._format == 4:
            return "".join(f"{value.real:24.15E},{value.imag:24.15E}\n" for value in values.tolist()).encode()
        if self._format == 1:  # its internal format, of six bytes to a point
            return _block(bytes(6 * len(values)))
        if self._format == 5:
            return b"#A" + (8 * len(values)).to_bytes(2, "little") + values.astype("<c8").tobytes()
        return _block(values.astype(">c8" if self._format == 2 else ">c16").tobytes())

    def _limit_results(self) -> bytes:
        return "".join(f"{f:24.15E},{-1:24.15E},{0:24.15E},{0:24.15E}\n" for f in self._frequency().tolist()).encode()


def _block(payload: bytes) -> bytes:
    return b"#A" + len(payload).to_bytes(2, "big") + payload


def _plain(act: Callable[[], object], text: str) -> object:
    """A command that has nothing to tell answers a question mark with 0."""
    if text not in ("", "?"):
        raise _Refused
    return False if text else act()


def _asked(answer: Callable[[], object], text: str) -> object:
    if text != "?":
        raise _Refused
    return answer()


def _number(text: str) -> float:
    if not (found := _NUMBER.fullmatch(text)) or found[2] not in _UNITS or not np.isfinite(float(found[1])):
        raise _Refused
    return float(found[1]) * _UNITS[found[2]]


def _whole(text: str, allowed: range) -> int:
    if (value := round(_number(text))) not in allowed:
        raise _Refused
    return value

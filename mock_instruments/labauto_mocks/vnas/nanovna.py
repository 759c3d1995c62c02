"""A simulated NanoVNA-H4 with NanoVNA-D firmware, new or of version 1.0.64, or a NanoVNA with the original firmware."""

import struct
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from random import Random

import numpy as np

from ..servers import split_line
from .channel import VnaHardware
from .edge_terms import EdgeTerms

_POWER = -10.0  # dBm, for the bench's noise; the real source has no calibrated level
_LINE_LENGTH, _MAX_ARGUMENTS = 63, 4
_LAST_DIGIT = 1e-9
_UNMEASURED_MATCH = 0.95  # enhanced response scales S21 by 1 - Es S11, with whatever S11 its memory holds
_OTHER_POINTS = 0.9  # what error terms do to the data if they were worked out for other frequencies
_FIRMWARE: Mapping[str | None, tuple[str, int]] = {
    None: ("1.2.52", 255),
    "1.0.64": ("1.0.64", 128 | 15),
    "original": ("0.8.0", 7),
}
"""By variant: the version, and the bits of a scan's mask that it heeds."""


class NanoVna:
    """Old firmware has one table of error terms, which it fills from the saved calibration for each new sweep."""

    _frequency: list[int]
    _terms_for: list[int]

    def __init__(self, hardware: VnaHardware) -> None:
        self.hardware = hardware
        self._original = hardware.variant == "original"
        self._old = hardware.variant is not None
        self._version, self._known_bits = _FIRMWARE[hardware.variant]
        self._max_points = 101 if self._original else 401
        self._commands: Mapping[str, Callable[..., bytes]] = {
            "version": lambda: _lines([self._version]),
            "info": lambda: _lines([f"Board: {'NanoVNA' if self._original else 'NanoVNA-H 4'}", "Simulated"]),
            "scan": self._scan,
            "sweep": self._set_sweep,
            "data": self._data,
            "frequencies": lambda: _lines(map(str, self._frequency)),
            "bandwidth": self._set_bandwidth,
            "cal": self._calibration,
            "edelay": self._set_delay,
            "power": lambda *_: b"",
            "pause": lambda: self._set_paused(True),
            "resume": lambda: self._set_paused(False),
        }
        self.restart()

    def restart(self) -> None:
        self.paused = False
        self.corrected = self.hardware.calibrated
        self._bandwidth = 1000
        self._divider = 3
        self._delay = 0.0
        start, stop, points = self.hardware.calibrated_for or (50e3, 900e6, 101)
        self._range = (round(start), round(stop), 101 if self._original else min(points, self._max_points))
        self._frequency = self._terms_for = _axis(*self._range)
        self.calibration = self.saved = EdgeTerms()
        self._measured = np.zeros((self._max_points, 2), np.complex64)

    def use(self, random: Random) -> None:
        start, stop = random.choice([(50_000, 900_000_000), (1_000_000, 30_000_000), (400_000_000, 1_500_000_000)])
        self._range = (start, stop, 101 if self._original else random.choice([51, 101, 401]))
        self._frequency = self._terms_for = _axis(*self._range)
        self.calibration = self.saved = EdgeTerms((start, stop), transmission=random.random() < 0.7)
        if random.random() < 0.3:  # calibrated anew, and not saved
            self.saved = replace(self.saved, tracking=1.05j)
        self.corrected &= random.random() < 0.8
        self._delay = random.choice([0.0, 300.0, -85.5])
        self._set_bandwidth(random.choice(["1000", "300"] if self._original else ["0", "1", "7"]))
        self.paused = random.random() < 0.3

    def setup(self) -> dict[str, object]:
        """Without what its shell cannot tell: whether it is paused, and the original firmware's bandwidth."""
        return {
            "sweep": self._range,
            "frequencies": self._frequency,
            "bandwidth": self._divider,
            "delay": self._delay,
            "corrected": self.corrected,
            "terms fit": not self._old or self._terms_for == self._frequency,
            "rf": True,
        }

    def split(self, buffer: bytearray) -> bytes | None:
        return split_line(buffer, b"\r")

    def respond(self, message: bytes) -> bytes:
        line = bytes(byte for byte in message if byte >= 32)[:_LINE_LENGTH]
        name, *arguments = line.decode("latin-1").split() or [""]
        if len(arguments) > _MAX_ARGUMENTS:
            output = _lines([f"too many arguments, max {_MAX_ARGUMENTS}"])
        elif name in self._commands:
            try:
                output = self._commands[name](*arguments)
            except (TypeError, ValueError):
                output = _lines([f"usage: {name}"])
        else:
            output = _lines([f"{name}?"] if name else [])
        return line + b"\r\n" + output + b"ch> "

    def _scan(self, start: str = "", stop: str = "", points: str | None = None, mask: str = "0") -> bytes:
        if not stop:
            return _lines(["usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]"])
        first, last, bits = _whole(start), _whole(stop), _whole(mask) & self._known_bits
        count = self._range[2] if points is None else _whole(points)
        if not 0 < first <= last or (last >= 2**32 and (bits & 128 or not self.hardware.wide)):
            return _lines(["frequency range is invalid"])
        if not 0 < count <= self._max_points:
            return _lines([f"sweep points exceeds range {self._max_points}"])
        if not self._original:
            self._range = (*self._range[:2], count)
        self.paused = True
        self._tabulate(first, last, count, self.corrected and not bits & 8)
        channels = [channel for channel in (0, 1) if bits & 2 << channel]
        if channels or not bits:
            self._sweep(channels or [0, 1], self.corrected and not bits & 8, 0.0 if bits & 16 else self._delay)
            if self.hardware.realtime:
                time.sleep(count / self._bandwidth)
        values = np.ascontiguousarray(self._measured[:count, channels]).view("<f4")
        if bits & 128:
            axis = [np.array(self._frequency, "<u4")[:, None]] if bits & 1 else []
            return struct.pack("<HH", _whole(mask), count) + np.hstack([*axis, values.view("<u4")]).tobytes()
        rows = zip(self._frequency, values.tolist(), strict=True) if bits & 7 else []
        return _lines((f"{hertz} " if bits & 1 else "") + "".join(f"{x:.9f} " for x in row) for hertz, row in rows)

    def _tabulate(self, start: int, stop: int, points: int, corrected: bool) -> None:
        self._frequency = _axis(start, stop, points)
        if self._old and corrected:
            self.calibration, self._terms_for = self.saved, self._frequency

    def _sweep(self, channels: list[int], corrected: bool, picoseconds: float) -> None:
        frequency = np.array(self._frequency, float)
        s = self.hardware.sweep(frequency, _POWER, self._bandwidth, corrected)
        if corrected:
            misplaced = self._old and self._terms_for != self._frequency
            s = self.calibration.shown(s, frequency) * (_OTHER_POINTS if misplaced else 1)
        s = s[:, :2, 0]
        if not (corrected or self._original):
            s = s * [1, -1]  # the H4's raw S21 is inverted
        elif corrected and 0 not in channels and not self._original:
            s = s * [1, _UNMEASURED_MATCH]
        s = s * np.exp(2e-12j * np.pi * frequency * picoseconds)[:, None]
        self._measured[: len(s), channels] = np.where(abs(s) < _LAST_DIGIT, _LAST_DIGIT, s)[:, channels]

    def _data(self, channel: str = "0") -> bytes:
        """The buffer as it is. While the VNA runs, the next sweep lands in it only afterwards."""
        if channel not in ("0", "1"):
            raise ValueError
        values = self._measured[: len(self._frequency), int(channel)].tolist()
        if not self.paused:
            self._sweep([0, 1], self.corrected, self._delay)
        return _lines(f"{s.real:.9f} {s.imag:.9f}" for s in values)

    def _set_sweep(self, start: str | None = None, stop: str | None = None, points: str | None = None) -> bytes:
        if start is None:
            return _lines(["{} {} {}".format(*self._range)])
        count = min(max(int(points or self._range[2]), 21), self._max_points)
        first = max(int(start), 1)
        self._range = (first, max(first, int(stop or self._range[1])), count)
        self._tabulate(*self._range, self.corrected)
        return b""

    def _set_paused(self, paused: bool) -> bytes:
        self.paused = paused
        if not paused:
            self._tabulate(*self._range, self.corrected)
        return b""

    def _set_bandwidth(self, value: str | None = None) -> bytes:
        if self._original:
            if value not in ("1000", "300", "100", "30", "10"):
                return _lines(["usage: bandwidth {1000|300|100|30|10}"])
            self._bandwidth = int(value)
            return b""
        if value is not None:
            self._divider = int(value) & 511
            self._bandwidth = 4000 // (self._divider + 1)
        return _lines([f"bandwidth {self._divider} ({self._bandwidth}Hz)"])

    def _calibration(self, action: str | None = None) -> bytes:
        if action is None:
            terms = "load Es Er " * self.calibration.reflection + "Et " * self.calibration.transmission
            terms *= self.hardware.calibrated
            return _lines([terms + ("cal'ed " if self.corrected else "")])
        if action not in ("on", "off"):
            raise ValueError
        self.corrected = action == "on" and self.hardware.calibrated
        return b""

    def _set_delay(self, picoseconds: str | None = None) -> bytes:
        if picoseconds is None:
            return _lines([f"{self._delay:.9f}"])
        self._delay = float(picoseconds)
        return b""


def _whole(text: str) -> int:
    return int(text, 0) if text[:2] in ("0b", "0o", "0x") else int(text)


def _axis(start: int, stop: int, points: int) -> list[int]:
    steps = max(points - 1, 1)
    return [start + ((stop - start) * index + steps // 2) // steps for index in range(points)]


def _lines(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode("latin-1")

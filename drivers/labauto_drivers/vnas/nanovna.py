"""The NanoVNA, -H and -H4, through their text shell."""

import re
import struct
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..cautions import caution
from ..errors import Unsupported
from ..protocols import Connection, Identity, Parameter, SweepSettings
from ..transports.link import twice
from ..transports.serial import SerialLink
from .analyser import Found, Limits, Readback, numbers, require_unchanged
from .segments import Segment

_PROMPT = b"ch> "
_FREQUENCY, _S11, _S21, _NO_CALIBRATION, _NO_DELAY, _NO_OFFSET, _BINARY = 1, 2, 4, 8, 16, 32, 128
_ORIGINAL_BANDWIDTHS = (1000, 300, 100, 30, 10)
_HIGHEST = 1.5e9


class NanoVna:
    limits = Limits((401, 101), point_time=3e-3, log=False, sources=2)  # it measures its two channels in turn

    def __init__(self, connection: Connection) -> None:
        self.link = SerialLink(connection, "nanovna")
        self._options = connection.options
        self._binary = False
        self._raw = False
        self.correction_was_on = False
        self._unread_bandwidth: int | None = None
        self._state: dict[str, list[str]] = {}
        self._axes: dict[Segment, NDArray[np.float64]] = {}
        # The shell repeats an unknown word, which marks the end of whatever an earlier program left unread.
        word = f"sync{self.link.nonce()}"
        self.link.discard()
        self.link.write("", word)
        self.link.read_until(f"{word}?\r\n".encode() + _PROMPT)

    def identify(self) -> Identity:
        info, version = twice(self.link, lambda: (self._run("info"), self._run("version")))
        board = next((line.partition(":")[2].strip() for line in info if line.startswith("Board:")), "NanoVNA")
        return Identity("NanoVNA", board, firmware=" ".join(version))

    def prepare(self, settings: SweepSettings) -> list[str]:
        self._axes, self._raw = {}, settings.raw
        mask = _FREQUENCY | _BINARY
        probe = twice(self.link, lambda: self._exchange(f"scan 100000000 100000000 2 {mask}"))
        self._binary = probe.startswith(struct.pack("<HH", mask, 2))
        warnings = self._set_bandwidth(settings.if_bandwidth)
        if not self._binary:  # this firmware cannot be told to skip these for one scan
            if settings.raw and "cal'ed" in " ".join(self._run("cal")):
                self.correction_was_on = True
                self._run("cal off")
            elif not settings.raw:
                self._restore_calibration()
            if re.fullmatch(r"-?(\d+\.?\d*|\.\d+)", delay := "".join(self._run("edelay"))) and float(delay):
                warnings.append(caution("vna-delay", picoseconds=float(delay)))
        if settings.stop > _HIGHEST:
            warnings.append(caution("vna-above-range", highest_ghz=_HIGHEST / 1e9))
        if self._options["preset"]:
            warnings.append(caution("vna-no-preset"))
        self._state = twice(self.link, self._read_state)
        return warnings

    def tune(self, segment: Segment) -> Readback | None:
        lines = twice(self.link, lambda: self._run(_scan(segment, _FREQUENCY), self._seconds(segment)))
        if lines and "exceeds range" in lines[0]:
            return None
        if lines and re.match(r"usage|scan\?", lines[0]):
            raise Unsupported(f"{self.link.name} has firmware whose 'scan' gives no data. Update it.")
        if lines and "invalid" in lines[0]:
            raise Unsupported(f"{self.link.name}: {_scan(segment, _FREQUENCY)}: {lines[0]}. Keep within its range.")
        self._axes[segment] = numbers(self.link, lines, segment.points)
        corrected = "cal'ed" in " ".join(self._state["cal"]) and not (self._raw and self._binary)
        return Readback(self._axes[segment], _bandwidth(self._state["bandwidth"]), corrected=corrected)

    def sweep(self, segment: Segment, parameters: Sequence[Parameter], seconds: float) -> NDArray[np.complex128]:
        if self._unread_bandwidth:
            self._run(f"bandwidth {self._unread_bandwidth}")
        channels = [receiving - 1 for receiving, _ in parameters]
        # An enhanced-response calibration corrects S21 with S11, even if the scan did not measure that.
        scanned = range(max(channels) + 1)
        frequency, data = self._scan(segment, scanned, seconds + self._seconds(segment))
        if not np.array_equal(frequency, self._axes[segment]):
            raise self.link.fault("the frequencies of the scan are not those that were read back")
        if self._options["read_twice"]:
            for channel in channels:
                words = " ".join(self._run(f"data {channel}")[: segment.points]).split()
                copy = numbers(self.link, words, 2 * segment.points).view(complex)
                if not np.allclose(data[:, channel], copy, rtol=2e-6, atol=2e-6):  # the text has fewer digits
                    raise self.link.fault("this differs from the reply to the scan, so one of them was garbled")
        require_unchanged(self.link, self._state, self._read_state())
        return np.ascontiguousarray(data[:, channels])

    def set_rf(self, on: bool) -> bool:
        return False

    def correct_again(self) -> bool:
        self._run("cal on")
        return "cal'ed" in " ".join(self._run("cal"))

    def note(self) -> Found:
        return {}

    def abort(self) -> None:
        """Its shell reads nothing during a scan."""

    def restore(self, found: Found, rf: bool) -> None:
        self._restore_calibration()
        self._run("resume")

    def _scan(
        self, segment: Segment, channels: Sequence[int], seconds: float
    ) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
        mask = _FREQUENCY | sum((_S11, _S21)[channel] for channel in channels)
        if self._binary:
            mask |= _NO_DELAY | _NO_OFFSET | (_NO_CALIBRATION if self._raw else 0)
        if not self._binary or segment.stop >= 2**32:
            words = " ".join(self._run(_scan(segment, mask), seconds)).split()
            rows = numbers(self.link, words, segment.points * (1 + 2 * len(channels))).reshape(segment.points, -1)
            return rows[:, 0], rows[:, 1::2] + 1j * rows[:, 2::2]
        mask |= _BINARY
        self._begin(_scan(segment, mask), seconds)
        if self.link.read_exactly(4) != struct.pack("<HH", mask, segment.points):
            raise self.link.fault("the reply does not begin with the mask and the number of points")
        record = np.dtype([("frequency", "<u4"), ("s", "<c8", (len(channels),))])
        records = np.frombuffer(self.link.read_exactly(record.itemsize * segment.points), record)
        if self.link.read_until(_PROMPT).strip():
            raise self.link.fault("the reply is too long")
        with np.errstate(invalid="ignore"):
            return records["frequency"].astype(float), records["s"].astype(complex)

    def _set_bandwidth(self, wanted: float | None) -> list[str]:
        self._unread_bandwidth = None
        if wanted is None:
            return []
        if _bandwidth(twice(self.link, lambda: self._run("bandwidth"))):
            widest = _bandwidth(twice(self.link, lambda: self._run("bandwidth 0"))) or 0  # the argument is a divider
            self._run(f"bandwidth {min(max(round(widest / wanted) - 1, 0), 511)}")
            return []
        self._unread_bandwidth = nearest = min(_ORIGINAL_BANDWIDTHS, key=lambda hertz: abs(np.log(hertz / wanted)))
        return [] if nearest == wanted else [caution("vna-bandwidth-nearest", asked=wanted, nearest=nearest)]

    def _read_state(self) -> dict[str, list[str]]:
        return {command: self._run(command) for command in ("bandwidth", "cal")}

    def _restore_calibration(self) -> None:
        if self.correction_was_on:
            self._run("cal on")

    def _seconds(self, segment: Segment) -> float:
        """For a scan that asks only for frequencies, which the original firmware sweeps all the same."""
        return 0.0 if self._binary else segment.points * 0.2

    def _begin(self, command: str, seconds: float) -> None:
        self.link.write(command, extra=seconds)
        if self.link.read_line() != command:
            raise self.link.fault("the echo is not the command that was sent")

    def _exchange(self, command: str, seconds: float = 0.0) -> bytes:
        self._begin(command, seconds)
        return self.link.read_until(_PROMPT)

    def _run(self, command: str, seconds: float = 0.0) -> list[str]:
        lines = self._exchange(command, seconds).decode("ascii", "replace").split("\r\n")
        return [line.strip() for line in lines if line.strip()]


def _scan(segment: Segment, mask: int) -> str:
    return f"scan {round(segment.start)} {round(segment.stop)} {segment.points} {mask}"


def _bandwidth(lines: Sequence[str]) -> float | None:
    found = re.search(r"\((\d+)Hz\)", " ".join(lines))
    return float(found[1]) if found else None

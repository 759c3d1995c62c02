"""The NanoVNA, -H and -H4, through their text shell.

Firmware before NanoVNA-D 1.1 has one table of error terms. Whenever its frequencies change with the correction on, it
fills that table from the last saved calibration. So such firmware is sent no scan but those that measure.
"""

import re
import struct
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..cautions import caution
from ..coverage import lies_between
from ..errors import Unsupported
from ..protocols import Connection, Coverage, Identity, Parameter, SweepSettings
from ..transports.link import twice
from ..transports.serial import SerialLink
from .analyser import Found, Limits, Readback, numbers, require_unchanged
from .segments import Segment

_PROMPT = b"ch> "
_FREQUENCY, _S11, _S21, _NO_CALIBRATION, _NO_DELAY, _NO_OFFSET, _BINARY = 1, 2, 4, 8, 16, 32, 128
_ORIGINAL_BANDWIDTHS = (1000, 300, 100, 30, 10)
_HIGHEST = 1.5e9
_KEEPS_CALIBRATION = (1, 1)
_APPLIED = "cal'ed"


class NanoVna:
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
        self._firmware = self._ask("version")
        self._old = tuple(map(int, re.findall(r"\d+", self._firmware)[:2])) < _KEEPS_CALIBRATION
        # It measures its two channels in turn.
        self.limits = Limits((101,) if self._old else (401, 101), point_time=3e-3, log=False, sources=2)
        self._shown = _sweep_in(self._ask("sweep"))  # now, since a scan overwrites its number of points

    def identify(self) -> Identity:
        info = twice(self.link, lambda: self._run("info"))
        board = next((line.partition(":")[2].strip() for line in info if line.startswith("Board:")), "NanoVNA")
        return Identity("NanoVNA", board, firmware=self._firmware)

    def prepare(self, settings: SweepSettings) -> list[str]:
        self._axes, self._raw = {}, settings.raw
        self._binary = self._has_binary_scan()
        warnings = self._set_bandwidth(settings.if_bandwidth)
        if _delay_in(self._ask("edelay")):
            self._run("edelay 0")  # not every firmware heeds the scan's bit for it
            if delay := _delay_in(self._ask("edelay")):
                warnings.append(caution("vna-delay", picoseconds=delay))
        if not self._binary:  # this firmware cannot be told to skip its correction for one scan
            if settings.raw and self._corrects():
                self.correction_was_on = True
                self._run("cal off")
            elif not settings.raw and self.correction_was_on:
                self._run("cal on")
        if self._old and self._corrects():
            warnings.append(caution("vna-save-calibration", firmware=self._firmware))
        if settings.stop > _HIGHEST:
            warnings.append(caution("vna-above-range", highest_ghz=_HIGHEST / 1e9))
        if self._options["preset"]:
            warnings.append(caution("vna-no-preset"))
        self._state = twice(self.link, self._read_state)
        return warnings

    def tune(self, segment: Segment) -> Readback | None:
        if self._old:
            self._axes[segment] = _axis(segment)  # which each scan confirms
        else:
            lines = twice(self.link, lambda: self._run(_scan(segment, _FREQUENCY), self._seconds(segment)))
            if lines and "exceeds range" in lines[0]:
                return None
            self._axes[segment] = numbers(self.link, self._unless_refused(lines), segment.points)
        frequency, status = self._axes[segment], " ".join(self._state["cal"]).split()
        corrected = _APPLIED in status and not (self._raw and self._binary)
        coverage = self._coverage(status, frequency[segment.skip :]) if corrected else Coverage()
        return Readback(frequency, _bandwidth(self._state["bandwidth"]), corrected=corrected, coverage=coverage)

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
        if self._old and not self._corrects():
            self._resume(self._shown)  # first, so that it finds its error terms at its own frequencies
        self._run("cal on")
        return self._corrects()

    def note(self) -> Found:
        found = {command: self._ask(command) for command in ("sweep", "bandwidth", "edelay", "cal")}
        return found | ({"table": "own"} if self._old and self._is_at(_sweep_in(found["sweep"])) else {})

    def abort(self) -> None:
        """Its shell reads nothing during a scan."""

    def restore(self, found: Found, rf: bool) -> None:
        """It cannot tell whether it was paused, and a pause does not switch its source off, so it sweeps again."""
        if divider := re.match(r"bandwidth (\d+) \(", found.get("bandwidth", "")):
            self._run(f"bandwidth {divider[1]}")
        if _delay_in(found.get("edelay", "")) and not _delay_in(self._ask("edelay")):
            self._run(f"edelay {found['edelay']}")
        shown, corrects = _sweep_in(found.get("sweep", "")), self._corrects()
        corrected = corrects or self.correction_was_on or _APPLIED in found.get("cal", "")
        # Error terms that no corrected scan has replaced are kept; any others it must work out anew.
        keep = found.get("table") == "own" and (not corrects or self._is_at(shown))
        if corrected:
            self._run("cal off" if keep else "cal on")
        self._resume(shown)
        self._shown = shown or self._shown
        if corrected and keep:
            self._run("cal on")

    def _resume(self, shown: Segment | None) -> None:
        if shown and (now := _sweep_in(self._ask("sweep"))) and now.points != shown.points:
            self._run(_scan(shown, _FREQUENCY), self._seconds(shown))  # `sweep` would also end centre-and-span mode
        self._run("resume")

    def _is_at(self, sweep: Segment | None) -> bool:
        return bool(sweep and self._ask("frequencies").split() == [f"{hertz:.0f}" for hertz in _axis(sweep)])

    def _corrects(self) -> bool:
        return _APPLIED in self._ask("cal")

    def _coverage(self, status: Sequence[str], frequency: NDArray[np.float64]) -> Coverage:
        """Its status names the error terms that it has, but nothing tells their frequencies."""
        reflection, transmission, shown = "Es" in status and "Er" in status, "Et" in status, self._shown
        return Coverage(
            band=(shown.start, shown.stop) if shown else None,
            band_assumed=bool(shown),
            ports=(1, 2) if transmission else (1,) if reflection else (),
            only=None if reflection == transmission else "reflection" if reflection else "transmission",
            interpolated=lies_between(frequency, shown.frequency) if shown else None,
        )

    def _has_binary_scan(self) -> bool:
        if self._old:
            if (usage := self._ask("scan")) == "scan?" or ("{" in usage and "mask" not in usage):
                self._unless_refused([usage])
            return False
        mask = _FREQUENCY | _BINARY
        probe = twice(self.link, lambda: self._exchange(f"scan 100000000 100000000 2 {mask}"))
        return probe.startswith(struct.pack("<HH", mask, 2))

    def _unless_refused(self, lines: list[str]) -> list[str]:
        """The reply to a scan."""
        if lines and re.match(r"usage|scan\?", lines[0]):
            raise Unsupported(f"{self.link.name} has firmware whose 'scan' gives no data. Update it.")
        if lines and re.search("invalid|exceeds range", lines[0]):
            raise Unsupported(f"{self.link.name} refuses the sweep: {lines[0]}. Keep within its range.")
        return lines

    def _scan(
        self, segment: Segment, channels: Sequence[int], seconds: float
    ) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
        mask = _FREQUENCY | sum((_S11, _S21)[channel] for channel in channels)
        if self._binary:
            mask |= _NO_DELAY | _NO_OFFSET | (_NO_CALIBRATION if self._raw else 0)
        if not self._binary or segment.stop >= 2**32:
            words = " ".join(self._unless_refused(self._run(_scan(segment, mask), seconds))).split()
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
        return {command: self._run(command) for command in ("bandwidth", "cal", "edelay")}

    def _ask(self, query: str) -> str:
        return " ".join(twice(self.link, lambda: self._run(query)))

    def _seconds(self, segment: Segment) -> float:
        """For a scan that asks only for frequencies, which some firmware sweeps all the same."""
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


def _axis(segment: Segment) -> NDArray[np.float64]:
    """As the firmware rounds it."""
    start, steps = round(segment.start), max(segment.points - 1, 1)
    span = round(segment.stop) - start
    return np.array([start + (span * index + steps // 2) // steps for index in range(segment.points)], float)


def _sweep_in(reply: str) -> Segment | None:
    found = re.fullmatch(r"(\d{1,13}) (\d{1,13}) ([1-9]\d{0,3})", reply)
    return Segment(float(found[1]), float(found[2]), int(found[3])) if found else None


def _delay_in(reply: str) -> float:
    return float(reply) if re.fullmatch(r"-?(\d+\.?\d*|\.\d+)", reply) else 0.0


def _bandwidth(lines: Sequence[str]) -> float | None:
    found = re.search(r"\((\d+)Hz\)", " ".join(lines))
    return float(found[1]) if found else None

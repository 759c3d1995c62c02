"""The NanoVNA V2 and the LiteVNA, through their binary registers."""

import contextlib
import math
import struct
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..cautions import caution
from ..errors import Fault, Unsupported
from ..protocols import Connection, Identity, Parameter, SweepSettings
from ..transports.link import twice
from ..transports.serial import SerialLink
from .analyser import Found, Limits, Readback
from .segments import Segment

_INDICATE, _READ, _READ4, _READ_FIFO, _WRITE, _WRITE2, _WRITE8 = 0x0D, 0x10, 0x12, 0x18, 0x20, 0x21, 0x23
_START, _STEP, _POINTS, _PER_FREQUENCY, _MODE, _FIFO, _AVERAGING = 0x00, 0x10, 0x20, 0x22, 0x26, 0x30, 0x40
_PROTOCOL, _HARDWARE, _MAJOR, _MINOR = range(0xF1, 0xF5)
_USB_DATA, _LEAVE_USB = 0, 2
_RECORD = np.dtype([("waves", "<i4", (3, 2)), ("index", "<u2"), ("rest", "u1", (6,))])
_LOWEST = 50e3
_EARLY_MASK = 63  # early firmware has 64 registers, which repeat: the FIFO's is also the variant's
_V2 = 2  # what the variant's register holds
_SWEEP = struct.Struct("<QQHH")  # start, step, points, and records for each frequency


class NanoVnaV2:
    limits = Limits((1024,), point_time=5e-3, log=False)

    def __init__(self, connection: Connection) -> None:
        self.link = SerialLink(connection, "nanovna-v2")
        self._preset = connection.options["preset"]
        self._reads_back = False
        self._averaging = 1
        self._records = self._good_sums = 0
        # Eight zeros end any half-sent command; the known replies then mark the end of what was left unread.
        self.link.discard()
        self.link.send(bytes([*bytes(8), *[_INDICATE, _READ, _PROTOCOL] * 2, _INDICATE]), label="synchronise")
        self.link.read_until(b"2\x012\x012")
        read_version = bytes([_READ, _HARDWARE, _READ, _MAJOR, _READ, _MINOR])
        self._version = tuple(twice(self.link, lambda: self._ask(read_version, 3, "read the version")))
        self._lite = self._version == (2, 2, 2)
        self._bootloader = self._version[1] == 0xFF

    def identify(self) -> Identity:
        hardware, major, minor = self._version
        model = "LiteVNA" if self._lite else f"V2, hardware revision {hardware}"
        return Identity("NanoVNA", model, firmware=f"{major}.{minor}")

    def prepare(self, settings: SweepSettings) -> list[str]:
        if self._bootloader:
            raise Unsupported(f"{self.link.name} is in its bootloader. Switch it off and on again.")
        self.link.send(bytes([_WRITE, _MODE, _USB_DATA]), label="choose uncalibrated data")
        reads = bytes([_READ, _AVERAGING, _READ, _PROTOCOL & _EARLY_MASK])
        averaging, repeated = twice(self.link, lambda: self._ask(reads, 2, "read its averaging"))
        self._averaging = 1 if repeated else max(averaging, 1)
        trial = Segment(settings.start, settings.start, 2)
        self._reads_back = any(self._takes(trial) for _ in range(3))
        warnings: list[str] = [] if self._reads_back else [caution("vna-no-read-back")]
        highest = 6.3e9 if self._lite else 4.4e9
        if settings.start < _LOWEST:
            warnings.append(caution("vna-below-range", lowest_khz=_LOWEST / 1e3))
        if settings.stop > highest:
            warnings.append(caution("vna-above-range", highest_ghz=highest / 1e9))
        if self._preset:
            warnings.append(caution("vna-no-preset"))
        return warnings

    def tune(self, segment: Segment) -> Readback | None:
        if segment.points > 0xFFFF:
            return None
        start, step, points = _registers(segment)
        return Readback(start + step * np.arange(points, dtype=float), corrected=False)

    def sweep(self, segment: Segment, parameters: Sequence[Parameter], seconds: float) -> NDArray[np.complex128]:
        if (2, 1) in parameters and self._version[1:] <= (1, 1):
            raise Unsupported(f"{self.link.name} has firmware whose first S21 point is wrong. Update it.")
        self._select(segment)
        self.link.send(bytes([_WRITE, _FIFO, _V2]), label="empty the FIFO")  # any value does that
        data = self._read_fifo(segment.points, seconds * self._averaging)
        self._check_sums(np.frombuffer(data, np.uint8).reshape(-1, 32))
        records = np.frombuffer(data, _RECORD)
        records = records[np.argsort(records["index"])]  # the sweep never stops, so they start anywhere and wrap
        if not np.array_equal(records["index"], np.arange(segment.points)):
            raise self.link.fault("some frequencies are missing from the records")
        if self._reads_back and not self._has(segment):
            raise self.link.fault("the sweep is not the one that was set: the instrument restarted")
        waves = records["waves"].astype(float).view(complex)[..., 0]
        if not waves[:, 0].all():
            raise self.link.fault("a record has no reference signal")
        return np.ascontiguousarray(waves[:, [receiving for receiving, _ in parameters]] / waves[:, :1])

    def set_rf(self, on: bool) -> bool:
        return False

    def note(self) -> Found:
        if self._bootloader:
            return {}
        return {"sweep": " ".join(map(str, twice(self.link, self._read_sweep)))}

    def abort(self) -> None:
        """It sweeps without end, and answers once it has sent the records that were last asked for."""

    def restore(self, found: Found, rf: bool) -> None:
        if self._bootloader:
            return
        with contextlib.suppress(ValueError, struct.error):  # `found` may be empty
            start, step, points, each = map(int, found.get("sweep", "").split())
            if points:  # it has none until a program sets them
                self._write_sweep(start, step, points, each)
        self._ask(bytes([_WRITE, _MODE, _LEAVE_USB, _INDICATE]), 1, "leave USB mode")

    def _read_fifo(self, points: int, seconds: float) -> bytes:
        """No more at once than it measures in a second or so, since a read cannot be cut short."""
        most = 255 // self._averaging
        counts = [min(most, points - first) for first in range(0, points, most)]
        try:
            return b"".join(
                self._ask(bytes([_READ_FIFO, _FIFO, count]), 32 * count, f"read {count} records", seconds)
                for count in counts
            )
        except Fault as fault:
            advice = "If its own averaging or IF bandwidth slows it, change that on its screen, or raise `timeout`"
            raise Fault(f"{fault}. {advice}") from None

    def _select(self, segment: Segment) -> None:
        """This also restarts the sweep, so no point can date from before it."""
        self._write_sweep(*_registers(segment), 1)

    def _write_sweep(self, start: int, step: int, points: int, each: int) -> None:
        commands = struct.pack("<BBQBBQ", _WRITE8, _START, start, _WRITE8, _STEP, step)
        commands += struct.pack("<BBHBBH", _WRITE2, _POINTS, points, _WRITE2, _PER_FREQUENCY, each)
        self.link.send(commands, label=f"sweep {points} points from {start} Hz in steps of {step} Hz")

    def _read_sweep(self) -> tuple[int, ...]:
        reads = bytes([_READ4, _START, _READ4, _START + 4, _READ4, _STEP, _READ4, _STEP + 4, _READ4, _POINTS])
        return _SWEEP.unpack(self._ask(reads, _SWEEP.size, "read the sweep back"))

    def _has(self, segment: Segment) -> bool:
        return self._read_sweep()[:3] == _registers(segment)

    def _takes(self, segment: Segment) -> bool:
        self._select(segment)
        return self._has(segment)

    def _check_sums(self, records: NDArray[np.uint8]) -> None:
        total = np.full(len(records), 0b01000110, np.uint8)
        for column in records.T[:31]:
            total = total ^ (total << 1 | 1) ^ column
        good = total == records[:, 31]
        self._records += len(good)
        self._good_sums += int(good.sum())
        # Not every firmware is known to send checksums. One that does gets most of them right.
        if not good.all() and 2 * self._good_sums >= self._records:
            raise self.link.fault("a record has the wrong checksum")

    def _ask(self, commands: bytes, count: int, label: str, seconds: float = 0.0) -> bytes:
        self.link.send(commands, label=label, extra=seconds)
        return self.link.read_exactly(count)


def _registers(segment: Segment) -> tuple[int, int, int]:
    """The step is rounded down, so that the sweep stays inside the band that was asked for."""
    start = round(segment.start)
    return start, math.floor((round(segment.stop) - start) / (segment.points - 1)), segment.points

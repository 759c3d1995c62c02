"""A simulated NanoVNA V2, one whose early firmware has only 64 registers, or a LiteVNA."""

import struct
import time
from collections import deque
from random import Random

import numpy as np

from .channel import VnaHardware

_POWER, _BANDWIDTH = -10.0, 1000.0  # for the bench's noise; the real ones are not known
_LENGTHS = {0x10: 2, 0x11: 2, 0x12: 2, 0x18: 3, 0x20: 3, 0x21: 4, 0x22: 6, 0x23: 10}
_SWEEP_REGISTERS = (0x00, 0x10, 0x20, 0x22)
_MODE, _FIFO, _AVERAGING, _VERSION = 0x26, 0x30, 0x40, 0xF0
_FIFO_LENGTH = 127
_MISSED = 37  # points that pass between one command and the next


class NanoVnaV2:
    """It has no trigger. Records wait in a FIFO, and grow stale there until the host empties it."""

    def __init__(self, hardware: VnaHardware) -> None:
        self.hardware = hardware
        self._lite = hardware.variant == "litevna"
        self._mask = 63 if hardware.variant == "64-registers" else 255
        self.restart()

    def restart(self) -> None:
        self.registers = bytearray(256 + 8)
        struct.pack_into("<Q8xQ8xHH", self.registers, 0, 100_000_000, 8_000_000, 101, 1)
        first = _VERSION & self._mask
        self.registers[first : first + 5] = (2, 1, 2, 2, 2) if self._lite else (2, 1, 3, 1, 4)
        self._fifo: deque[bytes] = deque()
        self._coming: deque[bytes] = deque()
        self._last: list[bytes] = []
        self._index = 0

    def use(self, random: Random) -> None:
        """By a program that ended without handing it back."""
        sweep = random.choice([50_000, 2_000_000_000]), 10_000, random.choice([11, 301]), random.choice([1, 2, 5])
        struct.pack_into("<Q8xQ8xHH", self.registers, 0, *sweep)
        self._write(_FIFO, bytes(1))
        self._fifo.extend([bytes(32)] * _FIFO_LENGTH)
        if self._lite:
            self.registers[_MODE], self.registers[_AVERAGING] = random.choice([0, 3]), random.choice([1, 8, 40])

    def setup(self) -> dict[str, object]:
        return {"sweep": bytes(self.registers[:0x24]), "averaging": self.registers[_AVERAGING], "rf": True}

    def split(self, buffer: bytearray) -> bytes | None:
        if not buffer or len(buffer) < (length := _LENGTHS.get(buffer[0], 1)):
            return None
        message = bytes(buffer[:length])
        del buffer[:length]
        return message

    def respond(self, message: bytes) -> bytes:
        match message[0]:
            case 0x0D:
                return b"2"
            case 0x10 | 0x11 | 0x12 as code:
                first = message[1] & self._mask
                return bytes(self.registers[first : first + (1 << code - 0x10)])
            case 0x18 if message[1] == _FIFO:
                return self._read(message[2] or self._points())
            case 0x20 | 0x21 | 0x22 | 0x23:
                self._write(message[1], message[2:])
        return b""

    def _points(self) -> int:
        return min(max(struct.unpack_from("<H", self.registers, 0x20)[0], 1), 25_601 if self._lite else 1024)

    def _write(self, address: int, value: bytes) -> None:
        first = address & self._mask
        self.registers[first : first + len(value)] = value
        if address in _SWEEP_REGISTERS:
            self._index = 0
            self._coming.clear()
        elif address == _FIFO:
            self._index += _MISSED
            self._fifo.clear()
            self._coming.clear()

    def _read(self, count: int) -> bytes:
        records = []
        for _ in range(count):
            if not (self._fifo or self._coming):
                self._sweep()
            records.append((self._fifo or self._coming).popleft())
        if not (self._fifo or self._coming):  # the host has had its sweep and falls idle
            self._fifo.extend(self._last[:_FIFO_LENGTH])
            self._index += _FIFO_LENGTH + _MISSED
        if self.hardware.realtime:
            time.sleep(count * max(self.registers[_AVERAGING], 1) / _BANDWIDTH)
        return b"".join(records)

    def _sweep(self) -> None:
        start, step, _, repeats = struct.unpack_from("<Q8xQ8xHH", self.registers)
        index = np.arange(self._points())
        corrected = self._lite and self.hardware.calibrated and self.registers[_MODE] == 3
        s = self.hardware.sweep(start + step * index.astype(float), _POWER, _BANDWIDTH, corrected)[:, :2, 0]
        forward = 2**30 * np.exp(1j * index) / np.maximum(1, abs(s).max(axis=1))  # the source's phase is arbitrary
        waves = np.column_stack([forward, s * forward[:, None]]).round()
        waves[waves == 0] = 1  # a receiver always hears something
        records = np.zeros((len(index), 32), np.uint8)
        records[:, :24] = np.ascontiguousarray(waves).view(float).astype("<i4").view(np.uint8)
        records[:, 24:26] = index.astype("<u2")[:, None].view(np.uint8)
        if not self._lite:  # whether a LiteVNA sends the checksum is unconfirmed
            records[:, 31] = 0x46
            for byte in range(31):
                records[:, 31] ^= (records[:, 31] << 1 | 1) ^ records[:, byte]
        self._last = [row.tobytes() for row in np.roll(records, -self._index, axis=0) for _ in range(max(repeats, 1))]
        self._coming.extend(self._last)

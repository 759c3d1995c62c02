"""The sweeping part of a simulated VNA, whatever protocol it speaks."""

import threading
import time
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..protocols import World

_FLOOR = 1e-20  # no receiver reads exactly zero, even on a bench without noise


@dataclass
class VnaHardware:
    world: World
    ports: int
    realtime: bool
    wide: bool
    calibrated: bool
    variant: str | None
    calibrated_for: tuple[float, float, int] | None = None  # start, stop and points
    rf: bool = True
    lock: threading.Condition = field(default_factory=threading.Condition)

    def sweep(
        self, frequency: NDArray[np.float64], power: float, bandwidth: float, corrected: bool
    ) -> NDArray[np.complex128]:
        """At least two ports: one that is not on the bench receives nothing."""
        s = self.world.sweep(frequency, power if self.rf else None, bandwidth, corrected)
        size = max(2, self.ports, s.shape[1])
        padded = np.full((len(frequency), size, size), _FLOOR, complex)
        padded[:, : s.shape[1], : s.shape[1]] += s
        return padded


@dataclass(frozen=True)
class Ranges:
    frequency: tuple[float, float]
    points: tuple[int, int]
    bandwidth: tuple[float, float]
    power: tuple[float, float]
    averages: tuple[int, int]


class Channel:
    """Nothing runs in the background, so the same commands always draw the same noise.

    A trigger samples the bench at once, but the data changes only when the client waits for the sweep, or when its
    time has passed. A client that does neither reads the sweep before.
    """

    def __init__(self, hardware: VnaHardware, ranges: Ranges) -> None:
        self._hardware = hardware
        self.start, self.stop = ranges.frequency
        self.points = 201
        self.kind = "LIN"
        self.bandwidth = min(10e3, ranges.bandwidth[1])
        self.power = min(0.0, ranges.power[1])
        self.averaging = False
        self.averages = 1
        self.corrected = hardware.calibrated
        self.continuous = True
        self.data: NDArray[np.complex128] | None = None
        self._coming: NDArray[np.complex128] | None = None
        self._averaged = 0
        self._done_at = 0.0

    @property
    def frequency(self) -> NDArray[np.float64]:
        if self.kind in ("LIN", "LOG"):
            return (np.geomspace if self.kind == "LOG" else np.linspace)(self.start, self.stop, self.points)
        return np.full(self.points, self.start)

    @property
    def sweep_time(self) -> float:
        return self.points / self.bandwidth

    @property
    def busy(self) -> bool:
        if self._coming is not None and time.monotonic() >= self._done_at:
            self.data, self._coming = self._coming, None
        return self._coming is not None

    def change(self, name: str, value: object) -> None:
        """Change a setting. Moving the start past the stop pushes it along, and the other way round."""
        if getattr(self, name) != value:
            setattr(self, name, value)
            if self.start > self.stop:
                self.start = self.stop = self.start if name == "start" else self.stop
            self.data = None
            self.abort()
            self.clear_average()

    def clear_average(self) -> None:
        self._averaged = 0

    def abort(self) -> None:
        self._coming, self._done_at = None, 0.0

    def sample(self) -> NDArray[np.complex128]:
        return self._hardware.sweep(self.frequency, self.power, self.bandwidth, self.corrected)

    def trigger(self, sweeps: int = 1) -> None:
        average = self._coming if self.busy else self.data
        for _ in range(sweeps):
            new = self.sample()
            self._averaged = min(self._averaged + 1, self.averages if self.averaging else 1)
            average = new if average is None or self._averaged == 1 else average + (new - average) / self._averaged
        self._coming = average
        self._done_at = time.monotonic() + sweeps * self.sweep_time

    def wait(self) -> None:
        while self._hardware.realtime and self.busy:
            self._hardware.lock.wait(min(self._done_at - time.monotonic(), 0.1))
        if self._coming is not None:
            self.data, self._coming = self._coming, None

    def poll(self) -> bool:
        """Whether the sweep is complete. Outside real time, a client that polls has to ask just twice."""
        busy = self.busy
        if not self._hardware.realtime:
            self.wait()
        return not busy

    def read(self, free_running: bool) -> NDArray[np.complex128] | None:
        """What the screen shows. A free-running VNA has new data once in each sweep time."""
        if not self.busy and free_running and (self.data is None or time.monotonic() >= self._done_at):
            self.trigger()
            self.data, self._coming = self._coming, None
        return self.data

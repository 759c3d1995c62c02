"""A channel of a simulated SCPI analyser, with a calibration that may not cover what it sweeps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .channel import Channel, Ranges, VnaHardware


@dataclass(frozen=True)
class Calibration:
    start: float
    stop: float
    points: int
    ports: tuple[int, ...]
    """With none, there is only the factory's correction."""
    thru: bool = True
    """Otherwise each port has a calibration of its own."""


class CalibratedChannel(Channel):
    """Until it is given a calibration, it has one for all ports, and for every frequency in its band."""

    def __init__(self, hardware: VnaHardware, ranges: Ranges, band: tuple[float, float], extrapolates: bool) -> None:
        super().__init__(hardware, ranges)
        self.start, self.stop = band
        self._ideal = Calibration(*band, self.points, tuple(range(1, hardware.ports + 1)))
        self.stated: Calibration | None = None
        self.offset = False
        """The receivers are tuned beside the source."""
        self._extrapolates = extrapolates

    @property
    def calibration(self) -> Calibration:
        return self.stated or self._ideal

    @property
    def interpolated(self) -> bool:
        cal = self.stated
        return cal is not None and (self.start, self.stop, self.points) != (cal.start, cal.stop, cal.points)

    def change(self, name: str, value: object) -> None:
        """One that does not extrapolate switches its correction off, and it stays off."""
        super().change(name, value)
        if not self._extrapolates and (self.start < self.calibration.start or self.stop > self.calibration.stop):
            self.corrected = False

    def together(self, parameter: tuple[int, int]) -> tuple[int, ...]:
        """The ports of the calibration that corrects this parameter, if any does."""
        cal = self.calibration
        if not self.corrected or not set(parameter) <= set(cal.ports):
            return ()
        return cal.ports if cal.thru else parameter[:1] if parameter[0] == parameter[1] else ()

    def sample(self) -> NDArray[np.complex128]:
        s = super().sample()
        if self.offset:
            return 1e-4 * s
        if not (self.stated and self.corrected):
            return s
        frequency, ports = self.frequency[:, None, None], range(1, s.shape[1] + 1)
        covered = np.array([[bool(self.together((i, j))) for j in ports] for i in ports])
        # The cables, as far as the error terms miss them: beyond the band those of its edge are used.
        missed = np.where(covered, frequency - np.clip(frequency, self.stated.start, self.stated.stop), frequency)
        wrong: NDArray[np.complex128] = s * np.exp(-2j * np.pi * missed * 1.7e-9) + 0.03 * (missed != 0)
        return wrong

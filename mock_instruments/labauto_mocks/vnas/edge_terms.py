"""The calibration of a VNA that, beyond the calibrated band, goes on using the error terms of its edges."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_PATH = 2e-9  # seconds from the source to the receiver, which a correction takes out
_RAW_TRACKING = 0.7


@dataclass(frozen=True)
class EdgeTerms:
    band: tuple[float, float] = (0.0, math.inf)
    ports: tuple[int, ...] = (1, 2)
    reflection: bool = True
    transmission: bool = True
    tracking: complex = 1.0  # what is left of it, as after a change of cables

    def shown(self, s: NDArray[np.complex128], frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
        """From what a calibration of everything would give."""
        inside = np.isin(np.arange(1, s.shape[1] + 1), self.ports)
        covered = np.outer(inside, inside) & np.where(np.eye(len(inside)), self.reflection, self.transmission)
        corrected = self.tracking * np.exp(-2j * np.pi * _PATH * (frequency - np.clip(frequency, *self.band)))
        raw = _RAW_TRACKING * np.exp(-2j * np.pi * _PATH * frequency)
        return np.asarray(s * np.where(covered, corrected[:, None, None], raw[:, None, None]))

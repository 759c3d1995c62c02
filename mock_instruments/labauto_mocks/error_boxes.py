"""What lies between a simulated VNA's receivers and its reference planes: the twelve-term model, for any ports."""

import numpy as np

from labauto_sequences.limits import MAX_PORTS

from .parts import Complex, Real

_LONGEST_DELAY = 2e-9


class ErrorBoxes:
    """The same in every run, as an instrument's are, so that a calibration can be used again."""

    def __init__(self, ports: int, size: float) -> None:
        # Column j holds while port j drives. Its diagonal is the source match; the rest are load matches.
        sizes, turns, delays = np.random.default_rng(0).random((3, 3, MAX_PORTS, MAX_PORTS))[..., :ports, :ports]
        self._values = size * (1 + sizes) / 2 * np.exp(2j * np.pi * turns)
        self._values[0] *= np.eye(ports)
        self._values[2] += 1 - size
        self._delays = delays * (_LONGEST_DELAY if size else 0.0)

    def terms(self, frequency: Real) -> Complex:
        """Directivity, match and tracking, each shaped (frequency, port, port)."""
        return self._values[:, None] * np.exp(-2j * np.pi * frequency[:, None, None] * self._delays[:, None])


def uncorrected(s: Complex, terms: Complex) -> Complex:
    directivity, match, tracking = terms
    if (ports := s.shape[-1]) == 1:
        return directivity + tracking * s / (1 - match * s)
    leaving = [np.linalg.solve(np.eye(ports) - s * match[:, None, :, j], s[:, :, j : j + 1]) for j in range(ports)]
    return directivity + tracking * np.concatenate(leaving, axis=2)


def corrected_with(raw: Complex, terms: Complex) -> Complex:
    """The inverse of `uncorrected`: the waves that leave the device, over those that enter it."""
    directivity, match, tracking = terms
    leaving = (raw - directivity) / tracking
    return leaving @ np.linalg.inv(np.eye(raw.shape[-1]) + match * leaving)

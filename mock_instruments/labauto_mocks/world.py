"""One simulated bench, which its instruments and its operator share."""

import threading
from collections.abc import Callable, Mapping, Set

import numpy as np

from labauto_sequences.figures import figure_at

from .error_boxes import ErrorBoxes, corrected_with, uncorrected
from .flaws import unit_gaussian
from .hardware import Hardware
from .joints import Joints
from .parts import Complex, Real, renormalised

SYSTEM_IMPEDANCE = 50.0

Noise = Callable[[Mapping[str, Set[str]], Real], Real]
"""The rms error of each value of a sweep, given each relay's closed throws and the frequencies."""


class SimulatedWorld:
    """The direction of drift follows from `seed` alone. What is passing (noise, contacts, flex) follows from
    `sweeps_before` too, so that a resumed run meets the same bench but new noise.

    `noise` holds unless the bench's `simulation` states a noise of its own.
    """

    def __init__(self, hardware: Hardware, ports: int, noise: Noise, *, seed: int = 0, sweeps_before: int = 0) -> None:
        self.hardware = hardware
        self.sweeps = sweeps_before
        self.ports, self._noise, self._faults = ports, noise, hardware.bench.simulation
        self._boxes = ErrorBoxes(ports, self._faults.error_boxes)
        self._drift = self._faults.drift * np.exp(2j * np.pi * np.random.default_rng([seed, 0]).random((2, ports)))
        self._rng = np.random.default_rng([seed, 1, sweeps_before])
        self._flex = np.zeros(ports)
        flaws = hardware.flaws
        self._joints = Joints(hardware, ports, frozenset(flaws.handled)) if flaws and flaws.connection else None
        self._lock = threading.Lock()

    def sweep(self, frequency: Real, power: float | None, if_bandwidth: float, corrected: bool) -> Complex:
        frequency = np.asarray(frequency, dtype=float)
        with self._lock:
            noise = unit_gaussian(self._rng, len(frequency), self.ports, self.ports)
            if power is None:
                return noise  # the ratio of two noises
            if self._joints:
                self._joints.update(self.sweeps)
            s = self.hardware.s(self.ports, frequency)
            if self._faults.flex:
                turn = np.exp(-2j * np.pi * frequency[:, None] * self._flex)
                s = turn[:, :, None] * s * turn[:, None, :]
            if self._faults.drift:
                directivity, tracking = self.sweeps * self._drift
                s = np.diag(directivity) + (1 + tracking[:, None]) * s
            self.sweeps += 1
            # The noise is that of the values that the VNA hands out, whether it corrects them or not.
            noise = self._noise_level(frequency, power, if_bandwidth) * noise
            s = s + noise * corrected
            if self.hardware.z0 != SYSTEM_IMPEDANCE:
                s = renormalised(s, self.hardware.z0, SYSTEM_IMPEDANCE)
            return self._corrected(s, frequency) if corrected else uncorrected(s, self._terms(frequency)) + noise

    def _terms(self, frequency: Real) -> Complex:
        return self.hardware.cache.get(frequency.tobytes(), lambda: self._boxes.terms(frequency))

    def _corrected(self, s: Complex, frequency: Real) -> Complex:
        """By the instrument, whose own calibration is not quite right."""
        flaws = self.hardware.flaws
        if not (flaws and flaws.calibration):
            return s
        terms = self._terms(frequency)
        believed = self.hardware.cache.get((frequency.tobytes(), "believed"), lambda: flaws.believed(terms, frequency))
        return corrected_with(uncorrected(s, terms), believed)

    def _noise_level(self, frequency: Real, power: float, if_bandwidth: float) -> Real:
        if self._faults.noise is None:
            return self._noise(self.hardware.closed, frequency)
        scale: float = 10 ** (-power / 20) * (if_bandwidth / 1e3) ** 0.5
        return scale * figure_at(self._faults.noise, frequency)[:, None, None]

    def move(self, relay: str, throws: Set[str]) -> None:
        with self._lock:
            if self.hardware.closed[relay] != throws:
                self.hardware.closed[relay] = frozenset(throws)
                worn = (self._faults.worn.get(f"{relay}.{throw}", 0.0) for throw in throws)
                self._remake_contact(f"{relay}.com", max(worn, default=0.0))

    def connect(self, a: str, b: str) -> None:
        with self._lock:
            self.hardware.connect(a, b)
            self._remake_contact(next(end for end in map(self.hardware.terminal, (a, b)) if "." in end))
            self._bend_cables()

    def disconnect(self, terminal: str) -> None:
        with self._lock:
            self.hardware.disconnect(self.hardware.terminal(terminal))
            self._bend_cables()

    def clamp(self, probe: str, inner: str | None) -> None:
        """Put a probe on the wire at the terminal `inner`, or with None take it off."""
        with self._lock:
            self.hardware.clamps.pop(probe, None)
            if inner:
                self.hardware.clamps[probe] = inner
            self._bend_cables()

    def _remake_contact(self, terminal: str, worn: float = 0.0) -> None:
        if rms := max(self._faults.repeatability, worn):
            self.hardware.contacts[terminal] = tuple(rms * unit_gaussian(self._rng, 3))
        else:
            self.hardware.contacts.pop(terminal, None)

    def _bend_cables(self) -> None:
        if self._faults.flex:
            self._flex = self._faults.flex * self._rng.standard_normal(self.ports)

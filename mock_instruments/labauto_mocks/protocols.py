"""How simulated instruments meet the simulated bench."""

from collections.abc import Set
from typing import Protocol

import numpy as np
from numpy.typing import NDArray


class World(Protocol):
    """The physics that all instruments on one bench share. Safe to call from any server thread."""

    def sweep(
        self, frequency: NDArray[np.float64], power: float | None, if_bandwidth: float, corrected: bool
    ) -> NDArray[np.complex128]:
        """One unaveraged sweep with fresh noise, shaped (frequency, VNA port, VNA port).

        `power` is in dBm, or None with RF off. Uncorrected data passes through the VNA's error boxes.
        """

    def move(self, relay: str, throws: Set[str]) -> None:
        """Join the relay's common terminal to exactly these throws."""

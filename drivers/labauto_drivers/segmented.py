"""A list of sweeps made as one, on any `Vna`. It is configured for each in turn, so drivers see only plain sweeps."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from .coverage import joined
from .errors import Fault, Unsupported
from .protocols import Parameter, SweepSettings, SweepState, Vna


class SegmentedSweep:
    """`configure` stands for the VNA's own. The source is off at first, and must be switched on before `measure`."""

    def __init__(
        self, vna: Vna, segments: Sequence[SweepSettings], configure: Callable[[SweepSettings], SweepState]
    ) -> None:
        self._vna, self._segments, self._configure = vna, segments, configure
        self._states = [configure(settings) for settings in segments]
        self._current: int | None = len(segments) - 1
        for number, (low, high) in enumerate(zip(self._states, self._states[1:], strict=False), 1):
            if high.frequency[0] <= low.frequency[-1]:
                raise Unsupported(
                    f"The VNA would end segment {number} at {low.frequency[-1] / 1e6:.9g} MHz and start the next at "
                    f"{high.frequency[0] / 1e6:.9g} MHz, so they would overlap. Keep both within its range."
                )

    @property
    def state(self) -> SweepState:
        """All the points, with the widest IF bandwidth, the highest power and the fewest averages of any segment."""
        states = self._states
        corrected = {state.corrected for state in states}
        return SweepState(
            np.concatenate([state.frequency for state in states]),
            _highest(state.if_bandwidth for state in states),
            _highest(state.power for state in states),
            min(state.averages for state in states),
            False if False in corrected else None if None in corrected else True,
            tuple(dict.fromkeys(warning for state in states for warning in state.warnings)),
            joined([state.coverage for state in states]),
        )

    def measure(self, parameters: Sequence[Parameter]) -> NDArray[np.complex128]:
        pieces = []
        for number, state in enumerate(self._states):
            if number != self._current:
                self._select(number)
            pieces.append(values := self._vna.measure(parameters))
            if values.shape != (len(state.frequency), len(parameters)):
                raise Fault(f"the VNA's driver gave data shaped {values.shape}, which is not the sweep")
        return np.concatenate(pieces)

    def _select(self, number: int) -> None:
        """The source comes on only at the power that was first read back, which has been held to any limit."""
        self._current = None
        first, now = self._states[number], self._configure(self._segments[number])
        for name in ("frequency", "if_bandwidth", "power", "averages", "corrected"):
            if not np.array_equal(getattr(first, name), getattr(now, name)):
                raise Fault(f"segment {number + 1} of the sweep no longer reads back as it did ({name})")
        self._vna.set_rf(True)
        self._current = number


def _highest(values: Iterable[float | None]) -> float | None:
    """None if any is unknown."""
    found = list(values)
    return None if None in found else max(value for value in found if value is not None)

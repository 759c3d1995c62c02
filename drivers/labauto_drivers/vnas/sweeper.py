"""The part of every VNA driver that runs on the host: segments, averages, time-outs, and doubt."""

import contextlib
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..cautions import caution
from ..coverage import joined
from ..errors import Unsupported
from ..protocols import Identity, Parameter, SweepSettings, SweepState, VnaTraits
from .analyser import Analyser, Correcting, Found, Readback, Verifying
from .segments import Segment, split

_MARKER = 1e6  # 120 dB of gain; SCPI's 9.91e37 and the NanoVNA's 2147483647 lie beyond it
_ASSUMED_BANDWIDTH = 100.0  # for the time-out, where the instrument cannot say
_MARGIN = 1.5


class Sweeper:
    """A `Vna`. `max_points`, unless 0, replaces the model's limit on the points in one sweep."""

    def __init__(self, analyser: Analyser, traits: VnaTraits, max_points: int = 0) -> None:
        self._analyser = analyser
        self._link = analyser.link
        self._traits = traits
        self._point_limits = (max_points,) if max_points else analyser.limits.points
        self._segments: list[Segment] = []
        self._found: Found | None = None
        self._borrowed = False
        self._prepared = False
        self._rf_on = False
        self._repeats = 1
        self._point_time = 0.0
        self._due = 0.0

    def identify(self) -> Identity:
        with self._in_step():
            return self._analyser.identify()

    def configure(self, settings: SweepSettings) -> SweepState:
        # A restart half-way through looks like a clamp or a refusal, so neither is believed until it recurs.
        with self._in_step():
            self._note()
            try:
                state = self._apply(settings)
            except Unsupported:
                self._apply(settings)
            else:
                if not state.warnings or self._apply(settings).warnings == state.warnings:
                    return state
            raise self._link.fault("the same settings had two different effects")

    def measure(self, parameters: Sequence[Parameter]) -> NDArray[np.complex128]:
        self._check(parameters)
        distinct = list(dict.fromkeys(parameters))
        sources = max(self._analyser.limits.sources, *(driving for _, driving in distinct))
        pieces = []
        with self._in_step():
            for segment in self._segments:
                seconds = _MARGIN * sources * segment.points * self._point_time
                total = self._sweep(segment, distinct, seconds)
                for _ in range(self._repeats - 1):
                    total = total + self._sweep(segment, distinct, seconds)
                if isinstance(self._analyser, Verifying):
                    self._analyser.verify(segment)
                pieces.append(total[segment.skip :] / self._repeats)
        return np.concatenate(pieces)[:, [distinct.index(parameter) for parameter in parameters]]

    def set_rf(self, on: bool) -> bool:
        with self._in_step():
            with contextlib.suppress(Unsupported):  # which `configure` will say; the source must go off regardless
                self._note()
            self._rf_on = on
            return self._analyser.set_rf(on)

    def abort(self) -> None:
        with self._in_step():
            self._analyser.abort()

    def sweep_left(self) -> float:
        """The most seconds that a sweep which was cut off can still take. It does not ask the instrument."""
        return max(self._due - time.monotonic(), 0.0)

    def borrow(self, found: Found | None = None) -> Found:
        """The settings to give back: those of an earlier connection, or else as they are now.

        The caller answers for them from here on, so `close` leaves the instrument as it is.
        """
        self._found, self._borrowed = found, True
        with self._in_step():
            return self._note()

    def give_back(self, rf: bool) -> None:
        """Restore the settings. The source is as it was found if `rf`, and otherwise off."""
        self._segments, self._prepared = [], False
        with self._in_step():
            if self._found is not None:
                try:
                    self._analyser.restore(self._found, rf)
                except Unsupported:  # as in `configure`, a restart half-way through looks like a refusal
                    self._analyser.restore(self._found, rf)

    def correction_suspended(self) -> bool:
        return isinstance(self._analyser, Correcting) and self._analyser.correction_was_on

    def restore_correction(self) -> None:
        with self._in_step():
            if isinstance(self._analyser, Correcting) and not self._analyser.correct_again():
                raise self._link.fault("the correction did not go on")

    def close(self) -> None:
        try:
            if self._prepared and not self._borrowed and not self._link.closed:
                with contextlib.suppress(Exception):
                    self.give_back(self._rf_on)
        finally:
            self._link.close()

    def _note(self) -> Found:
        if self._found is None:
            self._found = self._analyser.note()
        return self._found

    @contextlib.contextmanager
    def _in_step(self) -> Iterator[None]:
        """Ctrl-C can fall between a question and its answer, after which the link is useless."""
        try:
            yield
        except Unsupported:
            raise
        except BaseException:
            self._link.close()
            raise

    def _apply(self, settings: SweepSettings) -> SweepState:
        limits = self._analyser.limits
        self._segments, self._prepared, self._rf_on = [], True, False
        triggers = math.ceil(settings.averages / limits.averages)
        notes = self._analyser.prepare(replace(settings, averages=math.ceil(settings.averages / triggers)))
        whole = Segment(settings.start, settings.stop, settings.points, settings.spacing == "log")
        tuned = self._tune(whole)
        frequency = np.concatenate([readback.frequency[segment.skip :] for segment, readback in tuned])
        if not np.all(np.diff(frequency) > 0):
            raise Unsupported(
                f"{self._link.name} cannot sweep {_describe(whole.frequency)}: it would measure "
                f"{_describe(frequency)}, some of them twice. Keep within its range, or ask for fewer points."
            )
        readbacks = [readback for _, readback in tuned]
        first = readbacks[0]
        self._repeats = math.ceil(settings.averages / first.averages)
        bandwidth = first.if_bandwidth or min(settings.if_bandwidth or math.inf, _ASSUMED_BANDWIDTH)
        self._point_time = first.averages * (1 / bandwidth + limits.point_time)
        state = SweepState(
            frequency,
            first.if_bandwidth,
            max((readback.power for readback in readbacks if readback.power is not None), default=None),
            self._repeats * first.averages,
            first.corrected and all(readback.corrected for readback in readbacks),
            coverage=joined([readback.coverage for readback in readbacks]),
        )
        self._segments = [segment for segment, _ in tuned]
        return replace(state, warnings=(*_differences(settings, whole.frequency, state, self._traits), *notes))

    def _tune(self, whole: Segment) -> list[tuple[Segment, Readback]]:
        for limit in self._point_limits:
            tuned = []
            for segment in split(whole, limit, self._analyser.limits.log):
                if (readback := self._analyser.tune(segment)) is None:
                    break
                tuned.append((segment, readback))
            else:
                return tuned
        raise Unsupported(
            f"{self._link.name} does not take {segment.points} points in one sweep. "
            "Set the option 'max_points' to a number that it takes."
        )

    def _check(self, parameters: Sequence[Parameter]) -> None:
        if not self._segments or not parameters:
            raise Unsupported(f"{self._link.name}: configure the sweep, then ask for at least one parameter.")
        ports = self._traits.max_ports
        for receiving, driving in parameters:
            name = f"S{receiving},{driving}"
            if not (1 <= receiving <= ports and 1 <= driving <= ports):
                raise Unsupported(f"{self._link.name} cannot measure {name}: its last port is {ports}.")
            if self._traits.one_path and driving != 1:
                raise Unsupported(f"{self._link.name} cannot measure {name}: it measures only S11 and S21.")

    def _sweep(self, segment: Segment, parameters: Sequence[Parameter], seconds: float) -> NDArray[np.complex128]:
        self._due = time.monotonic() + seconds
        data = self._analyser.sweep(segment, parameters, seconds)
        self._due = 0.0
        if (markers := ~(np.abs(data.view(float)) < _MARKER)).any():
            raise self._link.fault(f"the sweep holds {data.view(float)[markers][0]:.4g}, which marks a missing value")
        if not data.any(axis=0).all():
            raise self._link.fault("a trace is all zeros, so nothing was measured. Is the hardware connected?")
        return data


def _differences(
    settings: SweepSettings, wanted: NDArray[np.float64], state: SweepState, traits: VnaTraits
) -> Iterator[str]:
    if np.any((off := np.abs(state.frequency - wanted)) > np.maximum(1.0, 1e-6 * wanted)):
        ends = {"start_mhz": state.frequency[0] / 1e6, "stop_mhz": state.frequency[-1] / 1e6}
        ends |= {"asked_start_mhz": wanted[0] / 1e6, "asked_stop_mhz": wanted[-1] / 1e6}
        yield caution("vna-grid-differs", points=len(wanted), off_mhz=off.max() / 1e6, **ends)
    for name, unit, asked, got in (
        ("IF bandwidth", "Hz", settings.if_bandwidth, state.if_bandwidth),
        ("power", "dBm", settings.power, state.power),
    ):
        if asked is not None and name == "power" and not traits.sets_power:
            yield caution("vna-power-fixed", asked=asked)
        elif asked is not None and got is None:
            yield caution("vna-setting-unconfirmed", setting=name, asked=asked, unit=unit)
        elif asked is not None and got is not None and not math.isclose(asked, got, rel_tol=1e-6, abs_tol=1e-4):
            yield caution("vna-setting-differs", setting=name, got=got, asked=asked, unit=unit)
    if state.averages != settings.averages:
        yield caution("vna-averages-differ", got=state.averages, asked=settings.averages)
    if not settings.raw and state.corrected is None:
        yield caution("vna-correction-unknown")
    elif not settings.raw and not state.corrected:
        yield caution("vna-correction-off")


def _describe(frequency: NDArray[np.float64]) -> str:
    return f"{len(frequency)} points from {frequency[0] / 1e6:.9g} MHz to {frequency[-1] / 1e6:.9g} MHz"

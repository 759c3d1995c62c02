"""What the sequencer asks of a VNA, a switch and a person."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Parameter = tuple[int, int]
"""(receiving port, driving port), counted from 1: S21 is (2, 1)."""

Trace = Callable[[Literal["sent", "received"], str], None]
"""Hears each exchange as one short line; bulk data is summarised."""

TapEvent = Literal["sent", "received", "nonce", "lost", "flushed"]
Tap = Callable[[Any, TapEvent, bytes], None]
"""Hears every byte on a link, which is its first argument. A secret is among them, so it is for no log."""


@dataclass(frozen=True)
class Connection:
    """Where an instrument is and how to speak to it."""

    address: str
    backend: str | None = None
    timeout: float = 5.0  # for ordinary replies; a sweep adds its own duration
    options: Mapping[str, Any] = field(default_factory=dict)
    trace: Trace | None = None
    tap: Tap | None = None
    admit: Callable[["Identity"], None] | None = None  # hears a switch's identity before all else, and may raise


@dataclass(frozen=True)
class Identity:
    maker: str
    model: str
    serial: str = ""
    firmware: str = ""


@dataclass(frozen=True)
class SweepSettings:
    """The sweep that is wanted, in Hz and dBm. None keeps the instrument's own value."""

    start: float
    stop: float
    points: int
    spacing: Literal["linear", "log"] = "linear"
    if_bandwidth: float | None = None
    power: float | None = None
    averages: int = 1
    raw: bool = False  # the host calibrates, so ask for uncorrected data where there is a choice


@dataclass(frozen=True)
class Coverage:
    """What the VNA's own calibration covers. None means that the instrument cannot say."""

    band: tuple[float, float] | None = None  # its lowest and highest frequency, in Hz
    ports: tuple[int, ...] | None = None
    interpolated: bool | None = None  # this sweep has other points than those that were calibrated
    extrapolated: bool | None = None  # this sweep reaches beyond the band, for a VNA that says so but not where
    band_assumed: bool = False  # `band` is only the sweep that the VNA was found with: the calibration may be wider
    only: Literal["reflection", "transmission"] | None = None  # it is known to correct nothing else at its ports


@dataclass(frozen=True)
class SweepState:
    """The sweep as read back. None means that the instrument cannot say."""

    frequency: NDArray[np.float64]
    if_bandwidth: float | None
    power: float | None
    averages: int
    corrected: bool | None
    warnings: tuple[str, ...] = ()  # one for each value that differs from the one asked for
    coverage: Coverage = field(default_factory=Coverage)


@dataclass(frozen=True)
class VnaTraits:
    """What is known of a model without connecting to it."""

    max_ports: int
    one_path: bool = False  # measures only S11 and S21
    raw: bool = False  # its data is uncorrected, whatever its screen shows
    sets_power: bool = True  # in dBm
    switches_rf: bool = True
    stops: bool = True  # `set_rf(False)` does something, if only halt the sweep; if not, no relay waits for it
    aborts: bool = True  # it takes commands during a sweep; if not, only an active device's relays wait for it


class Vna(Protocol):
    """An open connection. After a `Fault` it is closed and opened anew, so no late reply can be misread."""

    def identify(self) -> Identity: ...

    def configure(self, settings: SweepSettings) -> SweepState:
        """Set every state that the data depends on, and read it back. The source is off until `set_rf(True)`."""

    def measure(self, parameters: Sequence[Parameter]) -> NDArray[np.complex128]:
        """One fresh, complete, fully averaged sweep, shaped (frequency, parameter).

        Raises `Fault` if the instrument no longer has the settings that `configure` read back.
        """

    def set_rf(self, on: bool) -> bool:
        """Switch the source. False if this instrument cannot."""

    def close(self) -> None:
        """Release the connection. Never raises."""


@dataclass(frozen=True)
class VnaDriver:
    """What a model name stands for, and what an entry point in the group `labauto.vnas` must name."""

    open: Callable[[Connection], Vna]
    traits: VnaTraits
    options: Mapping[str, Any] = field(default_factory=dict)  # each with its default; `open` gets them all
    identity: str | None = None  # a regular expression found in its reply to *IDN?, for `labauto identify`
    check: Callable[[Connection], None] | None = None  # raises `BadEntry` for what cannot work, without connecting


@dataclass(frozen=True)
class RelayCodes:
    """One selector of a switch unit: its name in the unit's own commands, and the codes that choose each throw."""

    id: str
    throws: Mapping[str, tuple[str, ...]]


class Switch(Protocol):
    """An open connection to a unit that holds one or more relays."""

    def identify(self) -> Identity: ...

    def move(self, positions: Mapping[str, str]) -> None:
        """Put each named relay on the named throw: break before make, only what changes, read back, settle."""

    def positions(self) -> dict[str, str | None] | None:
        """Each relay's throw (None if on none) as the unit reports it now; None if it cannot report."""

    def close(self) -> None:
        """Release the connection. Never raises."""


class Operator(Protocol):
    """The person who does what no switch can."""

    def instruct(self, step: str, changes: Sequence[str], may_repeat: bool) -> Literal["done", "repeat", "stop"]:
        """Ask for these changes. "repeat" asks first to measure again all that followed the last prompt."""

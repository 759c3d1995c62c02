"""What `Sweeper` needs from an instrument's protocol, and the checks that the protocols share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from ..protocols import Coverage, Identity, Parameter, SweepSettings
from ..transports.link import Link
from .segments import Segment

Found = Mapping[str, str]
"""An instrument's settings as they were found, in its driver's own words. Text, so that a record can keep it."""


@dataclass(frozen=True)
class Limits:
    points: tuple[int, ...]
    """The most points in one sweep, for each member of the family, largest first."""
    point_time: float
    """Seconds that a point takes besides the reciprocal of the IF bandwidth."""
    log: bool = True
    averages: int = 1
    """The most that the instrument is known to complete on one trigger."""
    sources: int = 1
    """How many ports it may drive in turn, as a calibration needs, whichever parameter is asked for."""


@dataclass(frozen=True)
class Readback:
    """The instrument's state for one segment. None means that it cannot say."""

    frequency: NDArray[np.float64]
    if_bandwidth: float | None = None
    power: float | None = None
    averages: int = 1
    corrected: bool | None = None
    coverage: Coverage = field(default_factory=Coverage)


class Analyser(Protocol):
    @property
    def link(self) -> Link: ...

    @property
    def limits(self) -> Limits: ...

    def identify(self) -> Identity: ...

    def prepare(self, settings: SweepSettings) -> list[str]:
        """Set all but the frequencies, and return `caution`s. `settings.averages` is within `limits`."""

    def tune(self, segment: Segment) -> Readback | None:
        """Set the frequencies and remember the state. None if the instrument does not take so many points."""

    def sweep(self, segment: Segment, parameters: Sequence[Parameter], seconds: float) -> NDArray[np.complex128]:
        """A fresh sweep, shaped (frequency, parameter), after which the state is as `tune` found it."""

    def set_rf(self, on: bool) -> bool: ...

    def note(self) -> Found:
        """Read all that the other methods may overwrite, and change none of it."""

    def restore(self, found: Found, rf: bool) -> None:
        """Put back what `note` found, remove what is ours, and hand the instrument to its front panel.

        `found` may be from an earlier connection, so this works without `prepare`. The source is as found if `rf`, and
        otherwise stays off throughout.
        """

    def abort(self) -> None:
        """End a sweep that an earlier connection left running, without waiting for it. Nothing, if there is no way."""


@runtime_checkable
class Correcting(Protocol):
    """An analyser that has to switch the user's correction off to get raw data."""

    correction_was_on: bool
    """Set before it is switched off, and never cleared."""

    def correct_again(self) -> bool:
        """Switch it on, also before `prepare`. Whether it then reads as on."""


@runtime_checkable
class Verifying(Protocol):
    """An analyser whose `sweep` leaves out the check of its state, so that sweeps to be averaged share one."""

    def verify(self, segment: Segment) -> None:
        """Raise unless the state is as `tune` found it."""


def number(link: Link, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise link.fault(f"expected a number, but got {text[:40]!r}")
    return value


def numbers(link: Link, words: Sequence[str], count: int) -> NDArray[np.float64]:
    if len(words) != count:
        raise link.fault(f"expected {count} numbers, but got {len(words)}")
    try:
        return np.array(words, dtype=float)
    except ValueError:
        raise link.fault("the reply holds something other than numbers") from None


def require_unchanged(link: Link, expected: Mapping[str, object], found: Mapping[str, object]) -> None:
    for query, reply in expected.items():
        if found[query] != reply:
            raise link.fault(
                f"{query} now gives {found[query]!r}, not {reply!r}: the instrument restarted, or its settings "
                "were changed"
            )


def parse_identity(reply: str) -> Identity:
    maker, model, serial, *firmware = [*(part.strip() for part in reply.split(",")), "", ""]
    return Identity(maker, model, serial, ",".join(filter(None, firmware)))

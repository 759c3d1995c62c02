"""How often and how soon an instrument is tried again, and the errors that end the tries."""

import time
from collections.abc import Callable

from labauto_drivers.errors import Fault, InstrumentError

DEFAULT_RETRIES = 8
_TRIES_FOR_SAFETY = 4


def back_off(failures: int) -> float:
    """Seconds: 0.05, 0.15, 0.45 and so on, up to a minute."""
    return min(0.05 * 3 ** min(failures - 1, 7), 60.0)


class Changed(Fault):
    """Another instrument or sweep than before. It is retried, since one garbled reply looks the same."""


class Spent(InstrumentError):
    """The retries ran out. `last` is the fault that ended them."""

    def __init__(self, last: Fault, tries: int) -> None:
        super().__init__(f"{last}\nGave up after {tries} {'try' if tries == 1 else 'tries'}.")
        self.last = last


class DeadThrows(InstrumentError):
    """The instruments answer, but these throws, by relay, do not close. `step` is the first that needed one."""

    def __init__(self, cause: str, step: str, throws: dict[str, list[str]]) -> None:
        super().__init__(cause)
        self.step, self.throws = step, throws


def insist(task: Callable[[bool], None], *, fresh: bool, seconds: float = 0.0) -> Exception | None:
    """A few tries, and more until `seconds` have passed."""
    last, failures, give_up = None, 0, time.monotonic() + seconds
    while failures < _TRIES_FOR_SAFETY or time.monotonic() < give_up:
        if failures:
            time.sleep(back_off(min(failures, _TRIES_FOR_SAFETY)))
        try:
            task(fresh or failures > 0)
        except Exception as error:  # whatever ails one instrument, the next must still be made safe
            last, failures = error, failures + 1
        else:
            return None
    return last

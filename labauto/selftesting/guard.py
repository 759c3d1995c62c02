"""Keeping the bench safe around the checks, which know nothing of a bench."""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from labauto_drivers.contract import Skipped, SwitchSubject, VnaSubject
from labauto_drivers.errors import InstrumentError
from labauto_sequences import Bench, InputError

from ..bench.instruments import safe_positions
from ..findings import Finding, warning
from ..sequencer.retries import back_off

_TRIES = 3


class Guard:
    """Every action has a connection of its own, since a check may have left any other in ruins."""

    def __init__(self, bench: Bench, vna: VnaSubject, switches: Mapping[str, SwitchSubject]) -> None:
        self._vna, self._switches = vna, switches
        self._safe = safe_positions(bench)
        self._found: Mapping[str, str] | None = None  # the VNA's own settings
        self._throws: dict[str, dict[str, str]] = {}  # where each unit's relays were
        self._tries = 1  # a wrong address should be reported soon

    def secure(self) -> list[Finding]:
        """RF off, then each relay to its safe throw, or else to where it was found. Returns what was not done.

        The checks are told what they may not do because of that.
        """
        risks = []
        self._vna.forbidden = no_moves = ""
        if (cause := self._failure(self._rf_off)) and self._vna.driver.traits.stops:
            risks.append(warning("rf-left-on", cause=cause))
            no_moves = "The VNA did not take RF off, so a relay might move under power."
        for name, subject in self._switches.items():
            subject.forbidden = no_moves
            if (cause := self._failure(partial(self._park, name))) and name in self._safe:
                risks.append(warning("switch-not-parked", switch=name, cause=cause))
                self._vna.forbidden = f"Switch {name} is not in its safe position, so RF stays off."
        self._tries = _TRIES
        return risks

    @contextlib.contextmanager
    def power_held(self) -> Iterator[None]:
        """A source that cannot go off is kept within the limit while relays move."""
        with contextlib.ExitStack() as stack:
            try:
                if self._vna.max_power is not None and not any(s.forbidden for s in self._switches.values()):
                    vna = stack.enter_context(self._borrowed())
                    if not vna.set_rf(False):
                        self._vna.configure(vna)
            except (Skipped, InstrumentError) as cause:
                for subject in self._switches.values():
                    subject.forbidden = f"The source may be on, and above the limit. {cause}"
            yield

    def give_back(self, *, rf: bool) -> list[Finding]:
        def restore() -> None:
            with self._borrowed() as vna:
                vna.give_back(rf)

        cause = self._found is not None and self._failure(restore)
        return [warning("vna-not-restored", cause=cause)] if cause else []

    @contextlib.contextmanager
    def _borrowed(self) -> Iterator[Any]:
        with self._vna.open() as vna:
            if abort := getattr(vna, "abort", None):
                abort()
            if borrow := getattr(vna, "borrow", None):
                with contextlib.suppress(InstrumentError):  # RF must go off even if its settings cannot be read
                    self._found = borrow(self._found)
            yield vna

    def _rf_off(self) -> None:
        with self._borrowed() as vna:
            vna.set_rf(False)

    def _park(self, name: str) -> None:
        with self._switches[name].open() as switch:
            if name not in self._throws:
                self._throws[name] = {relay: throw for relay, throw in (switch.positions() or {}).items() if throw}
            safe = self._safe.get(name, {})
            # The safe throws come last, and by themselves, since moving one relay of a LibreCAL can move another.
            try:
                switch.move({relay: throw for relay, throw in self._throws[name].items() if relay not in safe})
            finally:
                switch.move(safe)

    def _failure(self, action: Callable[[], None]) -> str:
        cause = ""
        for failures in range(self._tries):
            time.sleep(back_off(failures) if failures else 0)
            try:
                action()
            except InputError:  # another run holds it, by another address
                if self._tries == 1:
                    raise
                cause = "another run is using it"
            except Exception as error:  # whatever ails one instrument, the next must still be made safe
                cause = str(error).rstrip(".") or repr(error)
            else:
                return ""
        return cause

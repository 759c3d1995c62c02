"""How every switch moves: read, break, make, settle, read back."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping

from ..errors import Fault, Unsupported, suggest
from ..protocols import Connection, Identity, RelayCodes
from ..transports.link import Link
from .entries import Codes, Relay


class Unit(ABC):
    """One model's commands. Its constructor checks the bench-file entry, and sends nothing."""

    link: Link
    """Set by `connect`."""
    settle = 0.02
    breaks_by_itself = False
    """Its relays leave one state as they enter the next, so it needs no `release`."""
    latching: Collection[str] = ()
    """The relays that are read by their contacts, and may stay on a throw with no drive until another is driven."""

    def __init__(self, model: str, connection: Connection, relays: Mapping[str, RelayCodes]) -> None:
        self._model = model
        self._connection = connection
        self.relays = self._check(relays)

    @abstractmethod
    def _check(self, relays: Mapping[str, RelayCodes]) -> Mapping[str, Relay]:
        """Read the options and the relays, or raise `BadEntry`."""

    @abstractmethod
    def connect(self) -> Identity:
        """Ask who it is and nothing more, for it may be somebody else's."""

    def examine(self) -> None:  # noqa: B027
        """Ask all that the unit can tell of itself, and refuse an entry that does not fit it. Nothing moves."""

    @abstractmethod
    def read(self) -> dict[str, Codes] | None:
        """Every relay's codes as the unit reports them, or None if it cannot."""

    def to_release(self, stale: Codes) -> Codes:
        """Those that do not end by themselves as another is engaged."""
        return frozenset() if self.breaks_by_itself else stale

    def release(self, codes: Mapping[str, Codes]) -> None:
        raise NotImplementedError

    @abstractmethod
    def engage(self, codes: Mapping[str, Codes]) -> None: ...

    def warnings(self) -> list[str]:
        return []


class RelaySwitch:
    """A `Switch` made of a `Unit`. A remembered position never excuses a command: the unit may have restarted."""

    def __init__(self, unit: Unit, settle: float | None, admit: Callable[[Identity], None] | None) -> None:
        self._unit = unit
        self._settle = unit.settle if settle is None else settle
        try:
            self._identity = unit.connect()
            if admit:
                admit(self._identity)
            unit.examine()
        except BaseException:
            if hasattr(unit, "link"):
                self.close()
            raise
        self._name = unit.link.name
        self._last: dict[str, Codes] | None = None

    def identify(self) -> Identity:
        return self._identity

    def move(self, positions: Mapping[str, str]) -> None:
        wanted = {name: self._codes(name, throw) for name, throw in positions.items()}
        if not wanted:
            return
        last, self._last = self._last, None
        state = self._unit.read()
        if state is None:  # drive every channel; one that is in place already does not stir
            stale = {name: self._unit.relays[name].codes - codes for name, codes in wanted.items()}
            missing = wanted
        else:
            if state != last:  # a surprise is read again, after any move that a fault cut short has ended
                self._wait()
                self._confirm(state)
            stale = {name: state[name] - codes for name, codes in wanted.items()}
            missing = {name: codes - state[name] for name, codes in wanted.items()}
            for name in wanted.keys() & self._unit.latching:
                if state[name] != wanted[name]:  # which of its lines are driven is not known
                    stale[name] = self._unit.relays[name].codes - wanted[name]
        stale = {name: held for name, codes in stale.items() if (held := self._unit.to_release(codes))}
        missing = {name: codes for name, codes in missing.items() if codes}

        if stale:
            self._unit.release(stale)
            self._wait()
            if state is not None:  # closing a second throw beside a stuck one can damage a relay
                opened = (name for name in stale if name not in self._unit.latching)
                state = self._confirm({name: state[name] - stale[name] for name in opened})
        if missing:
            self._unit.engage(missing)
            self._wait()
        if state is not None:
            untouched = not (stale or missing) and all(state[name] == codes for name, codes in wanted.items())
            self._last = state if untouched else self._confirm(wanted)

    def positions(self) -> dict[str, str | None] | None:
        state = self._unit.read()
        if state is None:
            return None
        return {name: relay.throw(state[name]) for name, relay in self._unit.relays.items()}

    def warnings(self) -> list[str]:
        return self._unit.warnings()

    def close(self) -> None:
        self._unit.link.close()

    def _codes(self, name: str, throw: str) -> Codes:
        relays = self._unit.relays
        if name not in relays:
            raise Unsupported(f"{self._name} has no relay {name!r}. {suggest(name, relays)}")
        if throw not in relays[name].throws:
            cure = suggest(throw, relays[name].throws)
            raise Unsupported(f"{self._name}: relay '{name}' has no throw {throw!r}. {cure}")
        return relays[name].throws[throw]

    def _wait(self) -> None:
        if self._settle:
            time.sleep(self._settle)

    def _confirm(self, expected: Mapping[str, Codes]) -> dict[str, Codes]:
        state = self._unit.read() or {}
        for name, codes in expected.items():
            if state[name] != codes:
                relay = self._unit.relays[name]
                raise Fault(
                    f"{self._name}: relay '{name}' reads back {_describe(relay, state[name])}, "
                    f"but should be on {_describe(relay, codes)}. It may be stuck, or the unit may have restarted."
                )
        return state


def _describe(relay: Relay, codes: Codes) -> str:
    if (throw := relay.throw(codes)) is not None:
        return f"throw '{throw}'"
    return f"codes {', '.join(sorted(codes))}" if codes else "no throw"

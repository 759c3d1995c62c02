"""The checks of a switch unit. Every relay goes through all of its throws."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from ..errors import Fault, Unsupported
from ..protocols import Connection, Identity, RelayCodes, Switch
from .checks import Check, Skipped, require, require_error


@dataclass
class SwitchSubject:
    """A driver and its unit. The checks leave the relays wherever they end."""

    driver: Callable[[Connection, Mapping[str, RelayCodes], float | None], Switch]
    connection: Connection
    relays: Mapping[str, RelayCodes]
    settle: float | None = None
    forbidden: str = ""
    """Why no relay may move, if none may."""
    identified: Callable[[Identity], None] = lambda _: None
    """Called on each connection, before anything moves."""
    sent: list[str] = field(default_factory=list, init=False)
    warnings: list[str] = field(default_factory=list, init=False)

    @contextlib.contextmanager
    def open(self) -> Iterator[Switch]:
        def trace(direction: str, text: str) -> None:
            if direction == "sent":
                self.sent.append(text)

        connection = replace(self.connection, trace=trace, admit=self.identified)
        with contextlib.closing(self.driver(connection, self.relays, self.settle)) as switch:
            self.identified(switch.identify())  # a driver need not heed `admit`
            yield switch

    def movable(self) -> contextlib.AbstractContextManager[Switch]:
        if self.forbidden:
            raise Skipped(self.forbidden)
        return self.open()

    def first_throws(self) -> dict[str, str]:
        return {name: next(iter(relay.throws)) for name, relay in self.relays.items()}


def _identity(subject: SwitchSubject) -> None:
    with subject.open() as switch:
        identity, subject.warnings = switch.identify(), getattr(switch, "warnings", list)()
    require(identity.model, "It gives no model.")
    with subject.open() as switch:
        require(switch.identify() == identity, "It gives another identity on the second connection.")


def _throws(subject: SwitchSubject) -> None:
    with subject.movable() as switch:
        for name, relay in subject.relays.items():
            for throw in relay.throws:
                switch.move({name: throw})
                if (found := switch.positions()) is not None:
                    require(found.keys() == subject.relays.keys(), f"It reports the relays {', '.join(found)}.")
                    require(found[name] == throw, f"Relay {name} reads back throw {found[name]}, not {throw}.")
        if switch.positions() is None:
            raise Skipped("It took every command, but cannot report whether a relay moved.")


def _staying(subject: SwitchSubject) -> None:
    wanted = subject.first_throws()
    with subject.movable() as switch:
        switch.move(wanted)
        subject.sent.clear()
        found = switch.positions()
        reading = subject.sent.copy()
        switch.move(wanted)
        if found is None:
            raise Skipped("It cannot report its positions, so every move drives every relay.")
        require(found == wanted, f"The relays read back as {found}, not {wanted}.")
        require(subject.sent == reading * 2, "Relays that were in place already were driven again.")


def _wrong_names(subject: SwitchSubject) -> None:
    name, throw = next(iter(subject.first_throws().items()))
    with subject.movable() as switch:
        subject.sent.clear()
        require_error(Unsupported, partial(switch.move, {name: throw, f"{name}?": throw}), "A relay that it lacks")
        require_error(Unsupported, partial(switch.move, {name: f"{throw}?"}), "A throw that it lacks")
        require(not subject.sent, f"It was sent {', '.join(subject.sent)} before the refusal.")


def _closing(subject: SwitchSubject) -> None:
    with subject.movable() as switch:
        switch.close()
        switch.close()
        require_error(Fault, partial(switch.move, subject.first_throws()), "A move after closing")


SWITCH_CHECKS: Sequence[Check[SwitchSubject]] = (
    Check("identity", "says who it is, each time that it is opened", _identity),
    Check("throws", "reaches every throw, and reads it back", _throws),
    Check("staying", "moves its relays together, and leaves alone those in place", _staying),
    Check("wrong-names", "refuses a wrong name before anything is sent", _wrong_names),
    Check("closing", "can be closed twice, and then moves nothing", _closing),
)

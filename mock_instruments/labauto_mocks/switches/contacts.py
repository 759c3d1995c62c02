"""The metal inside a simulated switch unit, and what it tells the simulated bench."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Set
from random import Random

from labauto_sequences.switch_units import Relay, SwitchUnit

from ..faults import FaultPlan
from ..protocols import World

Wiring = Mapping[str, Mapping[str, frozenset[Hashable]]]
"""The contacts that each throw of each relay needs closed."""


def wiring_of(relays: Mapping[str, Relay], contact: Callable[[str, str], Hashable]) -> Wiring:
    """`contact` names the contact for a relay's id and one of its codes."""
    return {
        name: {throw: frozenset(contact(relay.id or name, c) for c in codes) for throw, codes in relay.throws.items()}
        for name, relay in relays.items()
    }


def numbered(relays: Mapping[str, Relay]) -> Wiring:
    return wiring_of(relays, lambda _, code: int(code))


def flag(unit: SwitchUnit, option: str, default: bool = False) -> bool:
    """An option that a file gives as text, and Python as a bool."""
    return str(unit.options.get(option, default)).lower() in ("true", "yes", "on")


class Contacts:
    def __init__(self, wiring: Wiring, world: World, faults: FaultPlan, *, power_up: Iterable[Hashable] = ()) -> None:
        self.closed: frozenset[Hashable] = frozenset()
        self.welded: set[Hashable] = set()
        """Contacts that no command opens."""
        self.dead: set[Hashable] = set()
        """Contacts that no command closes."""
        self.operations = 0
        """How often a contact has opened or closed on command."""
        self.damage: list[str] = []
        """What a real unit would have suffered."""
        self._wiring = wiring
        self._used = {name: frozenset().union(*throws.values()) for name, throws in wiring.items()}
        self.in_use: frozenset[Hashable] = frozenset().union(*self._used.values())
        self._world = world
        self._faults = faults
        self._power_up = frozenset(power_up)
        self._joined: dict[str, set[str]] = {}
        self.restart()

    def restart(self) -> None:
        self.place(self._power_up)

    def scatter(self, random: Random) -> None:
        """Each relay on any of its throws, as the last user left it."""
        chosen = [random.choice(list(throws.values())) for throws in self._wiring.values()]
        self.place(frozenset().union(*chosen))

    def operate(
        self, *, opening: Iterable[Hashable] = (), closing: Iterable[Hashable] = (), sensed: bool = True
    ) -> None:
        """Where a read-back can show it (`sensed`), a fault may leave the contacts as they were."""
        closed = self.closed - (frozenset(opening) - self.welded) | frozenset(closing) - self.dead
        if closed != self.closed and not (sensed and self.misreports()):
            self.operations += len(closed ^ self.closed)
            self.place(closed)

    def misreports(self) -> bool:
        """Whether this read-back is to be wrong. The fault is counted, so the caller must make it so."""
        return self._faults.take(("wrong_readback",)) is not None

    def report(self, asked: Iterable[Hashable]) -> Set[Hashable]:
        """The closed contacts as read back: right, but for a fault on one of those `asked`."""
        suspects = [contact for contact in asked if contact in self.in_use]
        if suspects and self.misreports():
            return self.closed ^ {suspects[self._faults.pick(len(suspects))]}
        return self.closed

    def place(self, closed: frozenset[Hashable]) -> None:
        """With no command, so with no fault."""
        self.closed = closed
        for name, throws in self._wiring.items():
            own = closed & self._used[name]
            exact = {throw for throw, needed in throws.items() if needed == own}
            joined = exact or {throw for throw, needed in throws.items() if needed and needed <= own}
            if joined != self._joined.get(name):
                self._joined[name] = joined
                self._world.move(name, joined)

"""A simulated unit that takes SCPI channel lists, and what the makers' models have in common."""

import re
from collections.abc import Collection, Hashable
from random import Random

from labauto_sequences.switch_units import SwitchUnit

from ..faults import FaultPlan
from ..protocols import World
from ..scpi import Call, Handler, Scpi, ScpiError
from .contacts import Contacts, flag, numbered


class ChannelListDevice(Scpi):
    """Fitted with the relays that the unit's entry uses, and no others."""

    identity = "labauto,Simulated switch,SIM0001,1.0"
    no_error = '+0,"No error"'

    def __init__(self, unit: SwitchUnit, world: World, faults: FaultPlan) -> None:
        self.contacts = Contacts(numbered(unit.relays), world, faults)
        self._relays = [{int(c) for codes in relay.throws.values() for c in codes} for relay in unit.relays.values()]
        self._used: set[int] = set().union(*self._relays)
        self._sensed = flag(unit, "read_back", True)
        self._self_breaking = flag(unit, "self_breaking")
        self._fit(unit)
        commands: dict[str, Handler] = {"*IDN?": lambda _: self.identity}
        super().__init__("", commands | self._commands(), restart=self._reset, no_error=self.no_error)

    def use(self, random: Random) -> None:
        self.contacts.scatter(random)
        for _ in range(random.randrange(4)):
            self.report(ScpiError(random.choice([-113, -221, -222])))

    def setup(self) -> dict[str, object]:
        """All that a command can change, but for the relays and the error queue."""
        return {}

    def _fit(self, unit: SwitchUnit) -> None:
        """Choose the hardware and the settings that suit the entry."""

    def _fitted(self) -> Collection[int]:
        return self._used

    def _commands(self) -> dict[str, Handler]:
        return {
            "ROUTe:OPEN:ALL": lambda _: self.contacts.operate(opening=self._fitted()),
            "ROUTe:CLOSe": lambda call: self._close(self._channels(call)),
            "ROUTe:OPEN": lambda call: self._open(self._channels(call)),
            "ROUTe:CLOSe?": lambda call: self._states(self._channels(call)),
            "ROUTe:OPEN?": lambda call: self._states(self._channels(call)).translate(str.maketrans("01", "10")),
        }

    def _reset(self) -> None:
        self.contacts.restart()

    def _channels(self, call: Call, index: int = 0) -> list[int]:
        item = r"\s*\d{1,9}(:\d{1,9})?\s*"
        if not re.fullmatch(rf"\(@{item}(,{item})*\)", text := call.text(index)):
            raise ScpiError(-102)
        channels: list[int] = []
        fitted = self._fitted()
        for span in text[2:-1].split(","):
            ends = [int(end) for end in span.split(":")]
            if not all(end in fitted for end in ends):
                raise ScpiError(-222)
            channels += sorted(channel for channel in fitted if ends[0] <= channel <= ends[-1])
        return channels

    def _dropped(self, channel: int) -> Collection[int]:
        """The contacts that open as this one closes."""
        return self._relay_of(channel) if self._self_breaking else ()

    def _relay_of(self, channel: int) -> Collection[int]:
        return next((relay for relay in self._relays if channel in relay), ())

    def _close(self, channels: list[int]) -> None:
        dropped = [other for channel in channels for other in self._dropped(channel)]
        self.contacts.operate(opening=dropped, closing=channels, sensed=self._sensed)

    def _open(self, channels: list[int]) -> None:
        self.contacts.operate(opening=channels, sensed=self._sensed)

    def _states(self, channels: list[int]) -> str:
        return flags(channels, self.contacts.report(channels))

    def _closed_list(self, call: Call) -> str:
        if call.arguments:
            raise ScpiError(-108)
        channels = sorted(self._fitted())
        report = self.contacts.report(channels)
        return f"(@{','.join(str(channel) for channel in channels if channel in report)})"


def flags(channels: list[int], chosen: Collection[Hashable]) -> str:
    return ",".join(str(int(channel in chosen)) for channel in channels)

"""What Keithley's System 46 and 2700 series tell of their relays and cards."""

import re
from collections.abc import Collection, Mapping

from ..cautions import caution
from ..errors import BadEntry, Unsupported
from ..protocols import RelayCodes
from ..transports.link import twice
from .channel_lists import ChannelListUnit, listed
from .entries import Relay, check_unshared

_S46_CHANNELS = {name: [str(6 * index + n) for n in range(1, 7)] for index, name in enumerate("ABCD")}
_S46_CHANNELS |= {str(number): [str(24 + number)] for number in range(1, 9)}
_S46_SLOTS = {channel: slot for slot, channels in _S46_CHANNELS.items() for channel in channels}
_TWO_SPDTS = 3  # in place of a number of throws

_RF_CARDS = ("7711", "7712")
_METER_CHANNELS = {  # the two that join a card to the meter's input and sense terminals
    **dict.fromkeys(["7700", "7710"], (24, 25)),
    "7706": (27, 28),
    **dict.fromkeys(["7701", "7703"], (34, 35)),
    **dict.fromkeys(["7702", "7707", "7708"], (44, 45)),
    "7709": (49, 50),
}


class S46Unit(ChannelListUnit):
    """Its six-throw relays can be damaged by two closed channels, even ones that the bench file does not list."""

    def _check(self, relays: Mapping[str, RelayCodes]) -> Mapping[str, Relay]:
        checked = super()._check(relays)
        for name, relay in checked.items():
            for throw, codes in relay.throws.items():
                if len({_S46_SLOTS[channel] for channel in codes}) < len(codes):
                    message = f"throw '{throw}' closes two channels of one S46 relay, which can damage it. Keep one."
                    raise BadEntry(message, "relays", name, "throws", throw)
        self._watch(checked, divisible="ABCD")
        return checked

    def _watch(self, relays: Mapping[str, Relay], divisible: Collection[str]) -> None:
        """A relay has all the channels of its slot, unless that holds two SPDTs, on its first two channels."""
        divided = {slot for slot in divisible if set(_S46_CHANNELS[slot][2:]).isdisjoint(self._channels)}
        slots = {name: {_S46_SLOTS[channel] for channel in relay.codes} for name, relay in relays.items()}
        check_unshared({name: own - divided for name, own in slots.items()}, "the S46's relay", "throws")
        self._watched = {
            name: relays[name].codes.union(*(_S46_CHANNELS[slot][2 if slot in divided else 0 :] for slot in own))
            for name, own in slots.items()
        }

    def _examine_hardware(self, family: str | None) -> None:
        reply = twice(self.link, lambda: self.link.query(":CONF:CPOL?")).replace(" ", "")
        if not re.fullmatch(r"\d(,\d){11}", reply):
            raise self.link.fault(f"the reply {reply[:80]!r} is not a list of 12 relays")
        throws = dict(zip(_S46_CHANNELS, map(int, reply.split(",")), strict=True))
        for name, relay in self.relays.items():
            for channel in sorted(relay.codes, key=int):
                slot = _S46_SLOTS[channel]
                if channel not in (fitted := _S46_CHANNELS[slot][: throws[slot]]):
                    lacks = (
                        f"channel {channel}: its relay {slot} has {', '.join(fitted)}" if fitted else f"relay {slot}"
                    )
                    raise Unsupported(f"{self.link.name} has no {lacks}. Check the channels of '{name}'.")
        with self._as_refusal():
            self._watch(self.relays, [slot for slot in "ABCD" if throws[slot] == _TWO_SPDTS])


class Unit2700(ChannelListUnit):
    """Its meter is left as it is, running or not."""

    _to_meter: Collection[str] = ()

    def _examine_hardware(self, family: str | None) -> None:
        told = self._told("*OPT?")
        cards = {str(slot): card.strip().upper() for slot, card in enumerate(told.split(","), 1) if told}
        for channel in self._channels:
            if cards and cards.get(slot := channel[0], "NONE") == "NONE":
                lacks = f"its slot {slot} is empty" if slot in cards else f"it has no slot {slot}"
                raise Unsupported(f"{self.link.name} has no channel {channel}: {lacks}. Its cards are {told}.")
        if self._confirms and cards:
            self._try(f":ROUT:MULT:CLOS:STAT? {listed(self._channels)}")
        for card in _RF_CARDS:
            on_card = [channel for channel in self._channels if cards.get(channel[0]) == card]
            self._never_open({c: f"{c[0]}01-{c[0]}04" if c[1:] < "05" else f"{c[0]}05-{c[0]}08" for c in on_card}, card)
        slots = sorted({channel[0] for channel in self._channels})
        in_use = twice(self.link, self._closed).union(self._channels)
        backplane = (f"{slot}{number}" for slot in slots for number in _METER_CHANNELS.get(cards.get(slot, "7700"), ()))
        self._to_meter = [channel for channel in backplane if channel in in_use]

    def warnings(self) -> list[str]:
        if not self._to_meter:
            return super().warnings()
        meter = caution("switch-meter-connected", switch=self.link.name, channels=", ".join(self._to_meter))
        return [*super().warnings(), meter]

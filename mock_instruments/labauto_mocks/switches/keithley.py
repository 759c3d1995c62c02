"""A simulated System 46, and a 2700 or 2750 with its cards."""

from collections.abc import Collection
from random import Random

from labauto_sequences.switch_units import SwitchUnit

from ..scpi import Call, Handler, ScpiError
from .channel_lists import ChannelListDevice

_FIRST_CHANNELS = (1, 7, 13, 19, *range(25, 33))  # of the S46's relays A to D, and 1 to 8
_CARD_CHANNELS = {"7700": 25, "7705": 40, "7709": 50, "7711": 8, "NONE": 0}


class DeviceS46(ChannelListDevice):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL SYSTEM 46, SIM0001, A03  "
    no_error = '0,"No error"'

    def use(self, random: Random) -> None:
        super().use(random)
        if random.random() < 0.5:
            self.identity = "KEITHLEY INSTRUMENTS INC., S46, SIM0001, A03"

    def _fit(self, unit: SwitchUnit) -> None:
        self.poles = [int(first in self._used) for first in _FIRST_CHANNELS]
        """Each relay's throws. 3 stands for two SPDTs, on its first two channels."""
        for index, first in enumerate(_FIRST_CHANNELS[:4]):
            users = [relay for relay in self._relays if not relay.isdisjoint(range(first, first + 6))]
            self.poles[index] = 3 if len(users) > 1 else 6 * len(users)

    def _fitted(self) -> Collection[int]:
        return [first + n for first, count in zip(_FIRST_CHANNELS, self.poles, strict=True) for n in range(count)]

    def _commands(self) -> dict[str, Handler]:
        return {
            "[ROUTe]:CLOSe": lambda call: self._close(self._channels(call)),
            "[ROUTe]:OPEN": lambda call: self._open(self._channels(call)),
            "[ROUTe]:CLOSe?": self._closed_list,
            "[ROUTe]:CONFigure:CPOLe?": lambda _: ",".join(map(str, self.poles)),
        }

    def _close(self, channels: list[int]) -> None:
        super()._close(channels)
        for first, count in zip(_FIRST_CHANNELS, self.poles, strict=True):
            if count > 3 and len(both := [n for n in range(first, first + count) if n in self.contacts.closed]) > 1:
                self.contacts.damage.append(f"channels {both} of one relay were closed together")


class Device2700(ChannelListDevice):
    """A 2750 if the entry needs more than two slots."""

    no_error = '0,"No error"'

    def use(self, random: Random) -> None:
        super().use(random)
        self.measuring = random.random() < 0.75

    def setup(self) -> dict[str, object]:
        return {"measuring": self.measuring}

    def respond(self, message: bytes) -> bytes:
        """Nothing after `*OPC?` is carried out until the meter is idle."""
        before, waits, _ = message.upper().partition(b"*OPC?")
        if waits and self.measuring:
            super().respond(before)
            return b""
        return super().respond(message)

    def _fit(self, unit: SwitchUnit) -> None:
        slots = 2 if max(self._used, default=0) < 300 else 5
        self.identity = f"KEITHLEY INSTRUMENTS INC.,MODEL {2700 if slots == 2 else 2750},SIM0001,B09  /A02"
        self.measuring = False
        """Whether its meter runs, as it does after power-on at the front panel's defaults."""
        self.cards = []
        for slot in range(1, slots + 1):
            highest = max((channel % 100 for channel in self._used if channel // 100 == slot), default=0)
            self.cards.append("7709" if highest > 40 else "7705" if highest > 20 else "7700" if highest else "NONE")

    def _fitted(self) -> Collection[int]:
        return [100 * slot + n + 1 for slot, card in enumerate(self.cards, 1) for n in range(_CARD_CHANNELS[card])]

    def _commands(self) -> dict[str, Handler]:
        return {
            "*OPT?": lambda _: ", ".join(self.cards),
            "INITiate:CONTinuous": self._run_meter,
            "INITiate:CONTinuous?": lambda _: str(int(self.measuring)),
            "ROUTe:OPEN:ALL": lambda _: self.contacts.operate(opening=self._fitted()),
            "ROUTe:MULTiple:CLOSe": lambda call: self._close(self._channels(call)),
            "ROUTe:MULTiple:OPEN": lambda call: self._open(self._channels(call)),
            "ROUTe:MULTiple:CLOSe?": self._closed_list,
            "ROUTe:MULTiple:CLOSe:STATe?": lambda call: self._states(self._channels(call)),
        }

    def _run_meter(self, call: Call) -> None:
        self.measuring = call.flag()

    def _dropped(self, channel: int) -> Collection[int]:
        """An RF card has two banks of four, in each of which one channel is always closed."""
        first = channel - (channel % 100 - 1) % 4
        return range(first, first + 4) if self.cards[channel // 100 - 1] == "7711" else ()

    def _open(self, channels: list[int]) -> None:
        if any(map(self._dropped, channels)):
            raise ScpiError(-221)
        super()._open(channels)

"""A simulated 11713 switch driver, and a 34980A with its modules."""

import re
from collections.abc import Collection
from random import Random

from labauto_sequences.switch_units import SwitchUnit

from ..scpi import Call, Handler, ScpiError
from .channel_lists import ChannelListDevice, flags
from .contacts import flag

_DRIVER = "34945A"
_BANKS = {"34941A": (4, 4), "34942A": (4, 4), "34946A": (2, 2), "34947A": (3, 2)}  # how many, and their channels
_VERIFIABLE = (_DRIVER, "34946A", "34947A")
_CANNOT = "Channel not able to perform requested operation"


class Device11713(ChannelListDevice):
    """It reports its drive lines, whether or not their bank has a supply."""

    identity = "Agilent Technologies,11713C,SIM0001,A.00.04"
    supplies: dict[int, str]

    def use(self, random: Random) -> None:
        super().use(random)
        self.supplies = {bank: random.choice(["P5", "P15", "P24", "USER"]) for bank in self.supplies}
        self.supplies |= dict.fromkeys(self.supplies.keys() - {channel // 100 for channel in self._used}, "OFF")

    def setup(self) -> dict[str, object]:
        return {"supplies": dict(self.supplies)}

    def _fit(self, unit: SwitchUnit) -> None:
        self.supplies = {1: "P24", 2: "P24"}
        """By bank. The 11713B has only the first."""
        self._unpowered: set[int] = set()  # lines that are on, and move nothing

    def _fitted(self) -> Collection[int]:
        return [100 * bank + line for bank in self.supplies for line in range(1, 11)]

    def _commands(self) -> dict[str, Handler]:
        return super()._commands() | {
            "CONFigure:BANK#": self._set_supply,
            "CONFigure:BANK#?": lambda call: self.supplies[self._bank(call)],
        }

    def _bank(self, call: Call) -> int:
        if call.suffixes[0] not in self.supplies:
            raise ScpiError(-114)
        return call.suffixes[0]

    def _set_supply(self, call: Call) -> None:
        self.supplies[self._bank(call)] = call.choice("OFF", "P5v", "P15v", "P24v", "USER")

    def _close(self, channels: list[int]) -> None:
        self._unpowered |= {channel for channel in channels if self.supplies[channel // 100] == "OFF"}
        super()._close([channel for channel in channels if channel not in self._unpowered])

    def _open(self, channels: list[int]) -> None:
        self._unpowered -= set(channels)
        super()._open(channels)

    def _states(self, channels: list[int]) -> str:
        return flags(channels, self.contacts.report(channels) | self._unpowered)


class Device34980A(ChannelListDevice):
    """Each slot in use has a module of the kind that the entry's options suggest."""

    identity = "Agilent Technologies,34980A,SIM0001,2.51-2.43-2.07-1.05"
    verified: set[int]

    def use(self, random: Random) -> None:
        super().use(random)
        if self._has_indicators:
            self.verified = {channel for channel in sorted(self._used) if random.random() < 0.5}
        self.source = self.boot_source = random.choice(["INT", "EXT"])

    def setup(self) -> dict[str, object]:
        return {"verified": set(self.verified), "source": self.source}

    def _fit(self, unit: SwitchUnit) -> None:
        self._has_indicators = flag(unit, "verify")
        pulsed = self._self_breaking and (self._has_indicators or not self._sensed)
        banks = [{channel // 100 for channel in relay} for relay in self._relays]
        multiplexers = sum(map(len, banks)) == len(set().union(*banks)) == len(banks) and all(
            re.fullmatch(r"\d[1-4]0[1-4]", str(channel)) for channel in self._used
        )
        if pulsed or self._has_indicators or (self._self_breaking and not multiplexers):
            module = _DRIVER
        else:
            module = "34941A" if self._self_breaking else "34932A"
        self.modules = {channel // 1000: module for channel in self._used}
        self.verified = set()
        # The rest is a 34945A's.
        self.pulsed = set(self._used) if pulsed else set()
        self.paired: set[int] = set()
        self.latching = False
        """Whether relays under continuous drive stay where they are when it ends."""
        self.driven: set[int] = set()
        """The lines of such relays that are on."""
        self.source = self.boot_source = "INT"
        """Of the drive. It leaves the factory with both OFF."""

    def _fitted(self) -> Collection[int]:
        fitted = {channel for channel in self._used if self.modules.get(channel // 1000) not in (None, *_BANKS)}
        for slot, module in self.modules.items():
            banks, size = _BANKS.get(module, (0, 0))
            fitted |= {1000 * slot + 100 * (bank + 1) + n + 1 for bank in range(banks) for n in range(size)}
        return fitted

    def _commands(self) -> dict[str, Handler]:
        return super()._commands() | {
            "SYSTem:CTYPe?": self._module_name,
            "ROUTe:MODule:WAIT": self._wait,
            "ROUTe:CHANnel:VERify[:ENABle]": self._verify,
            "ROUTe:CHANnel:VERify[:ENABle]?": lambda call: flags(self._on(_VERIFIABLE, call), self.verified),
            "ROUTe:CHANnel:VERify:POSition:STATe?": self._indicators,
            "ROUTe:CHANnel:DRIVe:PULSe[:MODE]?": lambda c: flags(self._on([_DRIVER], c), self.pulsed | self.paired),
            "ROUTe:CHANnel:DRIVe:PAIRed[:MODE]?": self._pairing,
            "ROUTe:RMODule:DRIVe:SOURce[:IMMediate]?": lambda call: self._of_remote(call, self.source),
            "ROUTe:RMODule:DRIVe:SOURce:BOOT?": lambda call: self._of_remote(call, self.boot_source),
        }

    def _reset(self) -> None:
        super()._reset()
        self.verified = {channel for channel in self.verified if self._module(channel) == _DRIVER}
        self.source, self.driven = self.boot_source, set()

    def _module(self, channel: int) -> str | None:
        return self.modules.get(channel // 1000)

    def _on(self, modules: Collection[str], call: Call, index: int = 0) -> list[int]:
        channels = self._channels(call, index)
        if any(self._module(channel) not in modules for channel in channels):
            raise ScpiError(-221)
        return channels

    def _module_name(self, call: Call) -> str:
        module = self.modules.get(int(call.number()))
        return f'"Agilent Technologies,{f"{module},SIM0002,1.00" if module else "0,0,0"}"'

    def _of_remote(self, call: Call, reply: str) -> str:
        if not (found := re.fullmatch(r"\(@(\d\d00)\)", call.text())) or self._module(int(found[1])) != _DRIVER:
            raise ScpiError(-222)
        return reply

    def _pairing(self, call: Call) -> str:
        """A pair goes by its lower channel, whether or not a relay is on that."""
        if not re.fullmatch(r"\(@(\d\d\d\d)(,\d\d\d\d)*\)", call.text()):
            raise ScpiError(-102)
        channels = [int(channel) for channel in call.text()[2:-1].split(",")]
        if any(channel // 10 % 2 or self._module(channel) != _DRIVER for channel in channels):
            raise ScpiError(-222)
        return flags(channels, self.paired)

    def _wait(self, call: Call) -> None:
        if not re.fullmatch(r"ALL|(SLOT)?[1-8]", call.text().upper()):
            raise ScpiError(-224)

    def _verify(self, call: Call) -> None:
        channels = set(self._on(_VERIFIABLE, call, 1))
        self.verified = self.verified | channels if call.flag() else self.verified - channels

    def _indicators(self, call: Call) -> str:
        return super()._states(self._on([_DRIVER], call))

    def _latches(self, channel: int) -> bool:
        return self.latching and self._module(channel) == _DRIVER and channel not in self.pulsed | self.paired

    def _dropped(self, channel: int) -> Collection[int]:
        if self._module(channel) in _BANKS:
            return [other for other in self._fitted() if other // 100 == channel // 100]
        return self._relay_of(channel) if channel in self.pulsed or self._latches(channel) else ()

    def _require_drive(self, channels: list[int]) -> None:
        for channel in channels:
            if self._module(channel) == _DRIVER and self.source == "OFF":
                raise ScpiError(308, f"{_CANNOT}; Chan {channel}: Remote module channel drive disabled")

    def _close(self, channels: list[int]) -> None:
        self._require_drive(channels)
        super()._close(channels)
        self.driven |= set(filter(self._latches, channels))
        for relay in self._relays:
            if len(lines := sorted(relay & self.driven)) > 1:
                self.contacts.damage.append(f"lines {lines} of one relay were driven together")

    def _open(self, channels: list[int]) -> None:
        self._require_drive(channels)
        if any(channel in self.pulsed or self._module(channel) in _BANKS for channel in channels):
            raise ScpiError(-221)
        self.driven -= set(channels)
        super()._open([channel for channel in channels if not self._latches(channel)])
        for channel in channels:
            if channel in self.verified and channel in self.contacts.closed:
                self.report(ScpiError(601, f"Chan {channel} did not verify"))  # the number is a stand-in

    def _states(self, channels: list[int]) -> str:
        """A verified channel gives its contact, and any other its drive."""
        if self.pulsed.intersection(channels) - self.verified:
            raise ScpiError(-221)
        by_drive = set(filter(self._latches, channels)) - self.verified
        return flags(channels, (self.contacts.report(channels) - by_drive) | (self.driven & by_drive))

"""What an 11713 tells of its supplies, and a 34980A of its modules. Either may stand behind the model `scpi` too."""

import re
from collections.abc import Mapping, Sequence

from ..errors import InstrumentError, Unsupported
from .channel_lists import ChannelListUnit, flagged, in_order, listed, parse_identity
from .entries import Codes

_DRIVERS = ("34945A", "L4445A", "L4490A", "L4491A")  # of relays that the user supplies
_WITH_INDICATORS = ("34946A", "34947A")
_NEVER_OPEN = ("34941A", "34942A", *_WITH_INDICATORS)
_SET_DRIVE = (
    "Choose its supply with ROUT:RMOD:DRIV:SOUR INT or EXT, and keep that through a power cut with "
    "ROUT:RMOD:DRIV:SOUR:BOOT. An overcurrent switches the drive off too."
)


class KeysightUnit(ChannelListUnit):
    """It changes no setting for longer than one message, so not even a killed run leaves one behind."""

    _query = ""
    _verifying: frozenset[str] = frozenset()  # latching channels whose opening the unit checks, and finds wanting

    def _examine_hardware(self, family: str | None) -> None:
        if family == "keysight-11713":
            self._examine_banks()
        elif family == "keysight-34980a":
            self._examine_modules()

    def _examine_banks(self) -> None:
        for bank in sorted({channel[:-2] for channel in self._channels}):
            if bank == "2" and "11713B" in self._identity.upper():
                raise Unsupported(f"{self.link.name} is an 11713B, which has no bank 2. Use channels 101 to 110.")
            if self._told(f":CONF:BANK{bank}?").upper() == "OFF":
                raise Unsupported(
                    f"{self.link.name}: the supply of bank {bank} is off, so no relay would move. Set it to your "
                    f"relays' voltage, on the front panel or with a command such as CONF:BANK{bank} P24v."
                )

    def _examine_modules(self) -> None:
        modules = {}
        for slot in sorted({channel[:-3] for channel in self._channels} - {""}):
            modules[slot] = parse_identity(self._told(f":SYST:CTYP? {slot}").strip('"')).model.partition("-")[0]
            if modules[slot] == "0":
                raise Unsupported(f"{self.link.name}: slot {slot} is empty. A channel's first digit is its slot.")

        def on(*names: str) -> list[str]:
            return [channel for channel in self._channels if modules.get(channel[:-3]) in names]

        for module in _NEVER_OPEN:
            self._never_open({channel: f"{channel[:2]}xx" for channel in on(module)}, module)
        driven = on(*_DRIVERS)
        for remote in sorted({channel[:2] for channel in driven}):
            if self._told(f":ROUT:RMOD:DRIV:SOUR? (@{remote}00)").upper() == "OFF":
                raise Unsupported(f"{self.link.name}: the drive of remote module {remote}00 is off. {_SET_DRIVE}")
        verifiable = on(*_DRIVERS, *_WITH_INDICATORS, *[""] * self._options["verify"])
        verified = self._flags(":ROUT:CHAN:VER?", verifiable) or set()
        self._examine_drive(driven, verified)
        if self._options["verify"]:
            self._read_indicators(driven, verified)
        elif not self._reads_back and (known := [c for c in self._channels if c not in on(*_DRIVERS, "")]):
            self._try(f":ROUT:CLOS? {listed(known)}")

    def _examine_drive(self, channels: list[str], verified: set[str]) -> None:
        """A line is driven continuously, or pulsed alone, or pulsed as one of a pair: its partner opens it."""
        pulsed = self._flags(":ROUT:CHAN:DRIV:PULS?", channels)
        lower = {channel: str(int(channel) - 10 * (int(channel[2]) % 2)) for channel in pulsed or ()}
        paired = self._flags(":ROUT:CHAN:DRIV:PAIR?", sorted(set(lower.values())))
        if pulsed is not None:
            self._unopened -= set(channels) - pulsed
        if paired is not None:
            self._pulse_alone({channel for channel in lower if lower[channel] not in paired}, verified)
        held = set(channels) - (pulsed or set()) - self._unopened
        self._verifying = frozenset(held & verified)
        sensed = held if self._options["verify"] else self._verifying
        self.latching = [name for name, relay in self.relays.items() if relay.codes & sensed]

    def _pulse_alone(self, channels: set[str], verified: set[str]) -> None:
        self._unopened |= channels
        for name, relay in self.relays.items():
            pulsed = f"{self.link.name}: the channels of '{name}' are pulsed and unpaired"
            for throw, codes in relay.throws.items():
                if relay.codes & channels and not codes:
                    raise Unsupported(f"{pulsed}, so none can be opened. Give throw '{throw}' its channel.")
            if relay.codes & channels - verified and self._reads_back and not self._options["verify"]:
                raise Unsupported(
                    f"{pulsed}, so it does not know their state. Set the option `verify` if the relay has position "
                    "indicators (with the model keysight-34980a), or else `read_back: false`."
                )

    def _read_indicators(self, driven: list[str], verified: set[str]) -> None:
        """A 34945A gives them on request. Any other module needs verification on, for as long as it is asked."""
        direct = [] if self._flags(":ROUT:CHAN:VER:POS:STAT?", driven) is None else driven
        others = [channel for channel in self._channels if channel not in direct]
        lent = [channel for channel in others if channel not in verified]
        parts = {
            ":ROUT:CHAN:VER:POS:STAT? ": direct,
            ":ROUT:CHAN:VER ON,": others,
            ":ROUT:CLOS? ": others,
            ":ROUT:CHAN:VER OFF,": lent,
        }
        self._channels = direct + others
        self._query = ";".join(header + listed(channels) for header, channels in parts.items() if channels)

    def _flags(self, query: str, channels: Sequence[str]) -> set[str] | None:
        return flagged(channels, self._told(f"{query} {listed(channels)}")) if channels else set()

    def _state_query(self) -> str:
        return self._query or super()._state_query()

    def release(self, codes: Mapping[str, Codes]) -> None:
        if self._verifying.isdisjoint(channels := in_order(codes)) or not self._confirms:
            super().release(codes)
        else:  # a latching contact stays closed until the next one is driven, which the unit takes for an error
            self._command(f":ROUT:OPEN {listed(channels)};:ROUT:MOD:WAIT ALL;*CLS")

    def _failure(self, reply: str) -> InstrumentError:
        fault = super()._failure(reply)
        return Unsupported(f"{fault}. {_SET_DRIVE}") if re.search(r"\+308,.*drive disabled", reply) else fault

"""Units that take SCPI channel lists, such as `ROUT:CLOS (@101,102)`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from ..cautions import caution
from ..errors import BadEntry, Unsupported
from ..options import read_options
from ..protocols import Identity, RelayCodes
from ..transports.link import probe, twice
from ..transports.visa import VisaLink
from .entries import Codes, Relay, channel_relays, check_unshared, number
from .moves import Unit


@dataclass(frozen=True)
class Dialect:
    channel: str
    """The pattern of its channel numbers, which `rule` puts into words."""
    rule: str
    identity: str | None = None
    close: str = ":ROUT:CLOS"
    open: str = ":ROUT:OPEN"
    closed_list: str | None = None
    """A query that lists the closed channels. Otherwise `ROUT:CLOS?` is asked about each."""
    wait: str = "*OPC?"
    options: tuple[str, ...] = ("read_back", "self_breaking")


DIALECTS = {
    "scpi": Dialect(r"\d+", "a channel is a whole number, such as 101"),
    "keysight-11713": Dialect(r"[12](0[1-9]|10)", "its channels are 101 to 110, and 201 to 210", "11713"),
    "keysight-34980a": Dialect(
        r"[1-8](?!000)\d{3}",
        "a channel is the slot, 1 to 8, and three more digits, such as 1101",
        r"34980A|L4445A|L449[01]A",
        wait=":ROUT:MOD:WAIT ALL;*OPC?",
        options=("read_back", "self_breaking", "verify"),
    ),
    "keithley-s46": Dialect(
        r"[1-9]|[12]\d|3[0-2]", "its channels are 1 to 32", r"SYSTEM 46", ":CLOS", ":OPEN", ":CLOS?", options=()
    ),
    "keithley-2700": Dialect(
        r"[1-5](?!00)\d\d",
        "a channel is the slot and two more digits, such as 101",
        r"MODEL 27(00|01|50)",
        ":ROUT:MULT:CLOS",
        ":ROUT:MULT:OPEN",
        ":ROUT:MULT:CLOS?",
        options=(),
    ),
}
_DEFAULTS = {"read_back": True, "self_breaking": False, "verify": False}
_DONE = re.compile(r"\+?1; *[-+]?0(,.*)?")
_ERROR = re.compile(r'([-+]?\d+), *"(.*)"')


def recognise(reply: str) -> str | None:
    said = parse_identity(reply).model.upper()
    return next((model for model, own in DIALECTS.items() if own.identity and re.search(own.identity, said)), None)


def parse_identity(reply: str) -> Identity:
    fields = [field.strip() for field in reply.split(",", 3)]
    return Identity(*fields) if len(fields) > 1 else Identity("", reply)


class ChannelListUnit(Unit):
    def _check(self, relays: Mapping[str, RelayCodes]) -> Mapping[str, Relay]:
        self._dialect = dialect = DIALECTS[self._model]
        options = _DEFAULTS | read_options(
            self._model, self._connection.options, {key: _DEFAULTS[key] for key in dialect.options}
        )
        self._reads_back = options["read_back"]
        self._verifies = options["verify"]
        self.breaks_by_itself = options["self_breaking"]
        checked = channel_relays(relays, number(dialect.channel, dialect.rule))
        self._watched = {name: relay.codes for name, relay in checked.items()}
        for name, relay in checked.items():
            if self.breaks_by_itself and any(len(codes) != 1 for codes in relay.throws.values()):
                message = f"with self_breaking no channel is opened, so give each throw of '{name}' exactly one."
                raise BadEntry(message, "relays", name, "throws")
        self._channels = _in_order(self._watched)
        return checked

    def connect(self) -> Identity:
        self.link = link = VisaLink(self._connection, self._model)
        reply = twice(link, lambda: link.query("*IDN?"))
        found = recognise(reply)
        if found and DIALECTS[found].close != self._dialect.close:
            raise Unsupported(f"{link.name} says that it is {reply!r}. Set its model to {found}.")
        link.write("*CLS")
        self._confirms = bool(_DONE.fullmatch(twice(link, lambda: probe(link, self._confirmation(), reply))))
        if not self._confirms:
            self._require_answer()
            return parse_identity(reply)
        if self._channels and self._verifies:
            self._try(f":ROUT:CHAN:VER ON,{_listed(self._channels)}")
        if self._channels and self._reads_back:
            self._try(self._state_query())
        return parse_identity(reply)

    def read(self) -> dict[str, Codes] | None:
        if not self._reads_back:
            return None
        closed = self._closed() if self._channels else set()
        return {name: channels & closed for name, channels in self._watched.items()}

    def release(self, codes: Mapping[str, Codes]) -> None:
        self._command(f"{self._dialect.open} {_listed(_in_order(codes))}")

    def engage(self, codes: Mapping[str, Codes]) -> None:
        self._command(f"{self._dialect.close} {_listed(_in_order(codes))}")

    def warnings(self) -> list[str]:
        if self._confirms:
            return []
        return [caution("switch-unconfirmed", switch=self.link.name, query=self._confirmation())]

    def _confirmation(self) -> str:
        return f"{self._dialect.wait};:SYST:ERR?"

    def _require_answer(self) -> None:
        """Without an error queue, only the read-back can show that a channel exists and has moved."""
        if self._verifies or not self._reads_back:
            raise self.link.fault(f"no answer to {self._confirmation()}, which `verify` and `read_back: false` need")
        if self._channels:
            self._closed()

    def _state_query(self) -> str:
        return self._dialect.closed_list or f":ROUT:CLOS? {_listed(self._channels)}"

    def _closed(self) -> set[str]:
        reply = self.link.query(self._state_query())
        if self._dialect.closed_list:
            if found := re.fullmatch(r"\(@(\d{1,9}(?:,\d{1,9})*)?\)", reply.replace(" ", "")):
                return {str(int(channel)) for channel in (found[1] or "").split(",") if channel}
        else:
            flags = [flag.strip().removeprefix("+") for flag in reply.split(",")]
            if len(flags) == len(self._channels) and set(flags) <= {"0", "1"}:
                return {channel for channel, flag in zip(self._channels, flags, strict=True) if flag == "1"}
        raise self.link.fault(f"the reply {reply[:80]!r} does not say which channels are closed")

    def _command(self, command: str) -> None:
        if not self._confirms:
            self.link.write(command)
        elif not _DONE.fullmatch(reply := self.link.query(f"{command};{self._confirmation()}")):
            raise self.link.fault(f"the unit answers {reply[:120]!r}")

    def _try(self, command: str) -> None:
        """Find a channel that the unit lacks now, when a refusal cannot be taken for a passing fault."""
        reply = twice(self.link, lambda: self.link.query(f"{command};:SYST:ERR?"))
        if (error := _ERROR.fullmatch(reply)) and int(error[1]):
            raise Unsupported(
                f"{self.link.name} refuses {command} with {reply}. Check the channel numbers against its modules."
            )


class S46Unit(ChannelListUnit):
    """Its six-throw relays can be damaged by two closed channels, even ones that the bench file does not list."""

    def _check(self, relays: Mapping[str, RelayCodes]) -> Mapping[str, Relay]:
        checked = super()._check(relays)
        for name, relay in checked.items():
            for throw, codes in relay.throws.items():
                if len({_s46_relay(channel) for channel in codes}) < len(codes):
                    message = f"throw '{throw}' closes two channels of one S46 relay, which can damage it. Keep one."
                    raise BadEntry(message, "relays", name, "throws", throw)
        self._fitted = {name: {_s46_relay(channel) for channel in relay.codes} for name, relay in checked.items()}
        check_unshared(self._fitted, "the S46's relay", "throws")
        self._watched = {
            name: frozenset(str(channel) for channel in range(1, 33) if _s46_relay(str(channel)) in fitted)
            for name, fitted in self._fitted.items()
        }
        return checked

    def connect(self) -> Identity:
        identity = super().connect()
        reply = twice(self.link, lambda: self.link.query(":CONF:CPOL?")).replace(" ", "")
        if not re.fullmatch(r"\d(,\d){11}", reply):
            raise self.link.fault(f"the reply {reply[:80]!r} is not a list of 12 relays")
        absent = {slot for slot, throws in zip("ABCD12345678", reply.split(","), strict=True) if throws == "0"}
        for name, fitted in self._fitted.items():
            if lacking := fitted & absent:
                raise Unsupported(f"{self.link.name} has no relay {min(lacking)}. Check the channels of '{name}'.")
        return identity


def _s46_relay(channel: str) -> str:
    return "AAAAAABBBBBBCCCCCCDDDDDD12345678"[int(channel) - 1]


def _in_order(codes: Mapping[str, Codes]) -> list[str]:
    return sorted((channel for channels in codes.values() for channel in channels), key=int)


def _listed(channels: list[str]) -> str:
    return f"(@{','.join(channels)})"

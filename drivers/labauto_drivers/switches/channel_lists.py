"""Units that take SCPI channel lists, such as `ROUT:CLOS (@101,102)`."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from ..cautions import caution
from ..errors import BadEntry, InstrumentError, Unsupported
from ..options import read_options
from ..protocols import Identity, RelayCodes
from ..transports.addresses import require_visa
from ..transports.link import twice
from ..transports.probing import probe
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
    wait: tuple[str, ...] = ("*OPC?",)
    options: tuple[str, ...] = ("read_back", "self_breaking", "baud")


DIALECTS = {
    "scpi": Dialect(r"\d+", "a channel is a whole number, such as 101"),
    "keysight-11713": Dialect(r"[12](0[1-9]|10)", "its channels are 101 to 110, and 201 to 210", "11713"),
    "keysight-34980a": Dialect(
        r"[1-8](?!000)\d{3}",
        "a channel is the slot, 1 to 8, and three more digits, such as 1101",
        r"34980A|L44\d\dA",
        wait=(":ROUT:MOD:WAIT ALL", "*OPC?"),
        options=("read_back", "self_breaking", "verify"),
    ),
    "keithley-s46": Dialect(
        r"[1-9]|[12]\d|3[0-2]",
        "its channels are 1 to 32",
        r"SYSTEM 46|\bS46[TL]?\b",
        ":CLOS",
        ":OPEN",
        ":CLOS?",
        options=(),
    ),
    "keithley-2700": Dialect(
        r"[1-5](?!00)\d\d",
        "a channel is the slot and two more digits, such as 101",
        r"MODEL (27[059][01]|DAQ6510)",
        ":ROUT:MULT:CLOS",
        ":ROUT:MULT:OPEN",
        ":ROUT:MULT:CLOS?",
        wait=(),  # *OPC? would wait for its meter, which may run for ever
        options=("baud",),
    ),
}
_DEFAULTS = {"read_back": True, "self_breaking": False, "verify": False, "baud": 0}
_ERROR = re.compile(r'(?:^|; *)(([-+]?\d+), *".*")$')


def recognise(reply: str) -> str | None:
    said = parse_identity(reply).model.upper()
    return next((model for model, own in DIALECTS.items() if own.identity and re.search(own.identity, said)), None)


def parse_identity(reply: str) -> Identity:
    fields = [field.strip() for field in reply.split(",", 3)]
    return Identity(*fields) if len(fields) > 1 else Identity("", reply)


class ChannelListUnit(Unit):
    """Drives a unit as its entry says. The makers' own classes first ask the unit what it holds."""

    def _check(self, relays: Mapping[str, RelayCodes]) -> Mapping[str, Relay]:
        self._dialect = dialect = DIALECTS[self._model]
        self._options = options = _DEFAULTS | read_options(
            self._model, self._connection.options, {key: _DEFAULTS[key] for key in dialect.options}
        )
        self._reads_back = options["read_back"] or options["verify"]
        if options["baud"]:
            require_visa(self._connection.address, options["baud"])
        checked = channel_relays(relays, number(dialect.channel, dialect.rule))
        self._watched = {name: relay.codes for name, relay in checked.items()}
        for name, relay in checked.items():
            if options["self_breaking"] and any(len(codes) != 1 for codes in relay.throws.values()):
                message = f"with self_breaking no channel is opened, so give each throw of '{name}' exactly one."
                raise BadEntry(message, "relays", name, "throws")
        self._channels = in_order(self._watched)
        self._unopened = set(self._channels if options["self_breaking"] else ())  # they open as another closes
        return checked

    def connect(self) -> Identity:
        self.link = link = VisaLink(self._connection, self._model, baudrate=self._options["baud"])
        self._identity = twice(link, lambda: link.query("*IDN?"))
        return parse_identity(self._identity)

    def examine(self) -> None:
        link, found = self.link, recognise(self._identity)
        stranger = f"{link.name} says that it is {self._identity[:200]!r}."
        if self._model != "scpi" and not found:
            raise Unsupported(f"{stranger} Check the address. For a switch that takes ROUT:CLOS, use the model scpi.")
        if found and found != self._model and (self._model != "scpi" or DIALECTS[found].close != self._dialect.close):
            raise Unsupported(f"{stranger} Set its model to {found}, or correct the address.")
        link.write("*CLS")
        self._confirms = self._done(self._told(self._confirmation()))
        if not self._confirms and (self._options["verify"] or not self._reads_back):
            # Without an error queue, only the read-back can show that a channel exists and has moved.
            raise link.fault(f"no answer to {self._confirmation()}, which `verify` and `read_back: false` need")
        if self._channels:
            self._examine_hardware(found)
            if self._reads_back and self._confirms:
                self._try(self._state_query())
            elif self._reads_back:
                self._closed()

    def read(self) -> dict[str, Codes] | None:
        if not self._reads_back:
            return None
        closed = self._closed() if self._channels else set()
        return {name: channels & closed for name, channels in self._watched.items()}

    def to_release(self, stale: Codes) -> Codes:
        return stale - self._unopened

    def release(self, codes: Mapping[str, Codes]) -> None:
        self._command(f"{self._dialect.open} {listed(in_order(codes))}")

    def engage(self, codes: Mapping[str, Codes]) -> None:
        self._command(f"{self._dialect.close} {listed(in_order(codes))}")

    def warnings(self) -> list[str]:
        if self._confirms:
            return []
        return [caution("switch-unconfirmed", switch=self.link.name, query=self._confirmation())]

    def _examine_hardware(self, family: str | None) -> None:
        """`family` is the model that its identity names."""

    def _never_open(self, banks: Mapping[str, str], module: str) -> None:
        """These channels lie in banks of which one channel is always closed, so each throw must choose it."""
        self._unopened |= banks.keys()
        used = {name: sorted({banks[c] for c in relay.codes if c in banks}) for name, relay in self.relays.items()}
        with self._as_refusal():
            check_unshared(used, f"the {module}'s relay", "throws")
            for name, relay in self.relays.items():
                for throw, codes in relay.throws.items():
                    if sorted(banks[channel] for channel in codes if channel in banks) != used[name]:
                        raise BadEntry(
                            f"each relay of a {module} always has one channel closed, so give throw '{throw}' of "
                            f"'{name}' exactly one from each of {', '.join(used[name])}."
                        )

    @contextlib.contextmanager
    def _as_refusal(self) -> Iterator[None]:
        try:
            yield
        except BadEntry as error:
            raise Unsupported(f"{self.link.name}: {error}") from None

    def _told(self, query: str) -> str:
        """The reply, or nothing from a unit that does not know the query."""
        return twice(self.link, lambda: probe(self.link, query, self._identity))

    def _confirmation(self) -> str:
        return ";".join([*self._dialect.wait, ":SYST:ERR?"])

    def _done(self, reply: str) -> bool:
        return bool(re.fullmatch(r"\+?1; *" * bool(self._dialect.wait) + r"[-+]?0(,.*)?", reply))

    def _state_query(self) -> str:
        return self._dialect.closed_list or f":ROUT:CLOS? {listed(self._channels)}"

    def _closed(self) -> set[str]:
        reply = self.link.query(self._state_query())
        if self._dialect.closed_list:
            if found := re.fullmatch(r"\(@(\d{1,9}(?:,\d{1,9})*)?\)", reply.replace(" ", "")):
                return {str(int(channel)) for channel in (found[1] or "").split(",") if channel}
        elif (closed := flagged(self._channels, reply)) is not None:
            return closed
        raise self.link.fault(f"the reply {reply[:80]!r} does not say which channels are closed")

    def _command(self, command: str) -> None:
        if not self._confirms:
            self.link.write(command)
        elif not self._done(reply := self.link.query(f"{command};{self._confirmation()}")):
            raise self._failure(reply)

    def _failure(self, reply: str) -> InstrumentError:
        return self.link.fault(f"the unit answers {reply[:120]!r}")

    def _try(self, command: str) -> None:
        """Find a channel that the unit lacks now, when a refusal cannot be taken for a passing fault."""
        reply = twice(self.link, lambda: self.link.query(f"{command};:SYST:ERR?"))
        if (error := _ERROR.search(reply)) and int(error[2]):
            raise Unsupported(
                f"{self.link.name} refuses {command} with {error[1]}. Check the channel numbers against its modules."
            )


def flagged(channels: Sequence[str], reply: str) -> set[str] | None:
    """Those with a 1 in the reply, or None if it is not a 0 or a 1 for each."""
    flags = [flag.strip().removeprefix("+") for flag in re.split("[,;]", reply)]
    if len(flags) != len(channels) or not set(flags) <= {"0", "1"}:
        return None
    return {channel for channel, flag in zip(channels, flags, strict=True) if flag == "1"}


def in_order(codes: Mapping[str, Codes]) -> list[str]:
    return sorted((channel for channels in codes.values() for channel in channels), key=int)


def listed(channels: Iterable[str]) -> str:
    return f"(@{','.join(channels)})"

"""The instrument's side of SCPI: headers in all their spellings, arguments with units, and the error queue."""

import re
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from .servers import split_line

_ERRORS = {
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -131: "Invalid suffix",
    -200: "Execution error",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -350: "Queue overflow",
}
_UNITS = {"": 1.0, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DBM": 1.0, "DB": 1.0, "DEG": 1.0, "OHM": 1.0}
_UNITS |= {"S": 1.0, "MS": 1e-3, "US": 1e-6, "NS": 1e-9, "PS": 1e-12}
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*([A-Z]*)")
_QUEUE_LENGTH = 100


class ScpiError(Exception):
    """Raised by a handler: the command is refused, and the error is queued."""

    def __init__(self, code: int, text: str | None = None) -> None:
        super().__init__(code, text)
        self.code = code
        self.text = text or _ERRORS.get(code, "Error")


@dataclass(frozen=True)
class Call:
    """One command as received."""

    arguments: Sequence[str]
    """As sent. Quoted strings and channel lists such as (@1,2) are single arguments."""
    suffixes: Sequence[int]
    """One for each # of the pattern; 1 where it was left out."""

    def text(self, index: int = 0) -> str:
        """The argument without its quotes."""
        if index >= len(self.arguments):
            raise ScpiError(-109)
        argument = self.arguments[index]
        return argument[1:-1] if argument[:1] in ("'", '"') else argument

    def number(self, index: int = 0) -> float:
        if not (found := _NUMBER.fullmatch(self.text(index).upper())):
            raise ScpiError(-104)
        if found[2] not in _UNITS:
            raise ScpiError(-131)
        return float(found[1]) * _UNITS[found[2]]

    def flag(self, index: int = 0) -> bool:
        word = self.text(index).upper()
        return word == "ON" if word in ("ON", "OFF") else self.number(index) != 0

    def choice(self, *choices: str, index: int = 0) -> str:
        """The short form of the choice that was sent, given as in manuals: LINear, LOGarithmic."""
        word = self.text(index).upper()
        for choice in choices:
            if word in (choice.upper(), short_form(choice)):
                return short_form(choice)
        raise ScpiError(-224)


Handler = Callable[[Call], str | bytes | None]


def short_form(mnemonic: str) -> str:
    return re.sub("[a-z]", "", mnemonic)


def block(payload: bytes, width: int | None = None) -> bytes:
    """A definite-length block. Some instruments pad its length to a fixed `width`."""
    length = str(len(payload)).zfill(width or 0)
    return f"#{len(length)}{length}".encode() + payload


class Scpi:
    """A `servers.Device` that speaks SCPI, given a handler for each header.

    Patterns are written as in manuals: `[SENSe#]:FREQuency:STARt`, `TRIGger[:SEQuence]:SINGle`, `FORMat[:DATA]?`.
    `*IDN?`, `*OPC?`, `*CLS`, `*ESR?`, `*STB?`, `*WAI` and `SYSTem:ERRor?` are built in; `on` can replace them.
    `restart` is called at power-on faults and for `*RST`.
    """

    def __init__(
        self,
        identity: str,
        commands: Mapping[str, Handler] | None = None,
        *,
        restart: Callable[[], None] = lambda: None,
        no_error: str = '+0,"No error"',
    ) -> None:
        self.errors: deque[ScpiError] = deque()
        self._events = 0
        self._restart = restart
        self._no_error = no_error
        self._handlers: dict[str, Handler] = {
            "*IDN?": lambda _: identity,
            "*OPC?": lambda _: "1",
            "*WAI": lambda _: None,
            "*CLS": lambda _: self._clear(),
            "*RST": lambda _: restart(),
            "*ESR?": lambda _: self._pop_events(),
            "*STB?": lambda _: "4" if self.errors else "0",
            "SYSTem:ERRor[:NEXT]?": lambda _: self._pop_error(),
            **(commands or {}),
        }
        self._resolved: dict[str, tuple[Handler, tuple[int, ...]]] = {}

    def on(self, pattern: str, handler: Handler | None) -> None:
        """Add or replace a command. None removes it."""
        if handler:
            self._handlers[pattern] = handler
        else:
            del self._handlers[pattern]
        self._resolved.clear()

    def report(self, error: ScpiError) -> None:
        self._events |= 32 if -200 < error.code <= -100 else 4 if -500 < error.code <= -400 else 16
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(error)
        else:
            self.errors[-1] = ScpiError(-350)

    def restart(self) -> None:
        self._clear()
        self._restart()

    def split(self, buffer: bytearray) -> bytes | None:
        return split_line(buffer)

    def respond(self, message: bytes) -> bytes:
        """A failed query gets no reply, and a command that cannot be parsed ends its line."""
        replies, path = [], ""
        for command in _split(message.decode("latin-1"), ";"):
            if not command:
                continue
            header, *rest = command.split(None, 1)
            header = header.upper()
            if not header.startswith("*"):
                # After a semicolon, a header without a leading colon continues from the last one's branch.
                header = header if header.startswith(":") else f"{path}:{header}"
                path = header.rpartition(":")[0]
            try:
                handler, suffixes = self._resolve(header)
                reply = handler(Call(_split(rest[0], ",") if rest else (), suffixes))
            except ScpiError as error:
                self.report(error)
                if -200 < error.code <= -100:
                    break
            else:
                if reply is not None:
                    replies.append(reply.encode("latin-1") if isinstance(reply, str) else reply)
        return b";".join(replies) + b"\n" if replies else b""

    def _resolve(self, header: str) -> tuple[Handler, tuple[int, ...]]:
        if header not in self._resolved:
            for pattern, handler in self._handlers.items():
                if found := _compile(pattern).fullmatch(header):
                    self._resolved[header] = handler, tuple(int(suffix or 1) for suffix in found.groups())
                    break
            else:
                raise ScpiError(-113)
        return self._resolved[header]

    def _clear(self) -> None:
        self.errors.clear()
        self._events = 0

    def _pop_events(self) -> str:
        events, self._events = self._events, 0
        return str(events)

    def _pop_error(self) -> str:
        if not self.errors:
            return self._no_error
        error = self.errors.popleft()
        return f'{error.code:+d},"{error.text}"'


@cache
def _compile(pattern: str) -> re.Pattern[str]:
    if pattern.startswith("*"):
        return re.compile(re.escape(pattern))
    expression = ""
    for optional, names, suffix in re.findall(r"(\[?):?([\w|]+)(#?)", pattern):
        forms = "|".join(f"{name.upper()}|{short_form(name)}" for name in names.split("|"))
        node = f":(?:{forms})" + (r"(\d{1,6})?" if suffix else "")
        expression += f"(?:{node})?" if optional else node
    return re.compile(expression + (r"\?" if pattern.endswith("?") else ""))


def _split(text: str, separator: str) -> list[str]:
    """Split outside quotes and brackets."""
    pieces = [""]
    for token in re.findall(rf"""'[^']*'|"[^"]*"|\([^)]*\)|[^'"({separator}]+|.""", text, re.DOTALL):
        if token == separator:
            pieces.append("")
        else:
            pieces[-1] += token
    return [piece.strip() for piece in pieces]

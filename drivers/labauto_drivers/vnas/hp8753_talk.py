"""The language of the HP 8753 and 8720: mnemonics, one reply at a time, and blocks with a header of four bytes."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TypeVar

from ..transports.link import twice
from ..transports.visa import VisaLink
from .analyser import number

T = TypeVar("T")

NEXT_ERROR = "OUTPERRO"
_ERROR = re.compile(r"([-+]?\d+) *, *(.+)")
_SYNTAX_ERROR = re.compile(r"^\+?33\b|SYNTAX")
_QUEUE_LENGTH = 20
_IDLE_REPLY = 1.0  # seconds: ample for an instrument that has just answered
_LEARN_STRING = 3000  # bytes, roughly
_SLOWEST_TRANSFER = 20e3  # bytes a second


class Talk:
    def __init__(self, link: VisaLink, read_twice: bool) -> None:
        self.link = link
        self._read_twice = read_twice
        self._known: dict[str, bool] = {}

    @cached_property
    def identity(self) -> str:
        return twice(self.link, lambda: self.link.query("OUTPIDEN;"))  # the older units have no *IDN?

    def do(self, *commands: str, extra: float = 0.0) -> list[str]:
        """Send commands, wait until they are done, and empty the error queue into the result."""
        self.link.write(_line([*commands, NEXT_ERROR]), extra=extra)
        return self._errors(self.link.read_line())

    def attempt(self, *commands: str) -> None:
        """Send commands that it may lack, each alone, in case a refusal ends the line."""
        for command in commands:
            self.link.write(_line([command]))
        self.do()

    def complete(self, *commands: str, seconds: float) -> None:
        """Wait for the last of these commands. Here `OPC?` goes before it."""
        if self._number(_line([*commands[:-1], "OPC?", commands[-1]]), seconds) != 1:
            raise self.link.fault("the reply is not 1")

    def ask(self, names: Iterable[str]) -> dict[str, float]:
        """Counts too come in exponent form. A second reply would overwrite the first, so each is fetched alone."""
        return {name: self._number(f"{name}?;") for name in names}

    def ask_twice(self, *names: str) -> dict[str, float]:
        return twice(self.link, lambda: self.ask(names))

    def flag(self, name: str) -> bool:
        if (value := self.ask_twice(name)[name]) not in (0, 1):
            raise self.link.fault(f"expected 0 or 1, but got {value:g}")
        return bool(value)

    def knows(self, name: str) -> bool:
        """Whether it takes this query. One that it does not know gets no reply, and may leave a syntax error."""
        if name not in self._known:
            self.do()
            self.link.write(f"{name}?;", f"{NEXT_ERROR};")
            if answered := "," not in (reply := self.link.read_line()):
                reply = self.link.read_line()
            refused = any(_SYNTAX_ERROR.search(error) for error in self._errors(reply))
            # On a bus, the second reply takes the place of the first.
            if not (answered or refused) and (answered := self._replies(f"{name}?", _IDLE_REPLY)):
                self.link.read_line()
            self._known[name] = answered
        return self._known[name]

    def learn_string(self) -> bytes | None:
        """None if it has none, or if no reading repeats, so that a garbled one would not show."""
        self.attempt("FORM1")
        readings: list[bytes] = []
        for _reading in range(3):
            if not self._replies("OUTPLEAS", self.link.timeout, extra=_LEARN_STRING / _SLOWEST_TRANSFER):
                return None
            if (learnt := self._payload()) in readings or not self._read_twice:
                return learnt
            readings.append(learnt)
        return None

    def block(self, *commands: str, size: int) -> bytes:
        """The payload that the last of these commands asks for, of about this size. No line feed follows it."""

        def read() -> bytes:
            self.link.write(_line(commands), extra=size / _SLOWEST_TRANSFER)
            return self._payload()

        return self.bulk(read)

    def bulk(self, read: Callable[[], T]) -> T:
        return twice(self.link, read) if self._read_twice else read()

    def send_block(self, command: str, payload: bytes) -> None:
        self.link.write(f"{command};")
        self.link.send(b"#A" + len(payload).to_bytes(2, "big") + payload, label=f"<block of {len(payload)} bytes>")

    def _payload(self) -> bytes:
        if (header := self.link.read_exactly(4))[:2] != b"#A":
            raise self.link.fault(f"expected a block of data, but the reply begins {header!r}")
        return self.link.read_exactly(int.from_bytes(header[2:], "big"))

    def _replies(self, command: str, seconds: float, extra: float = 0.0) -> bool:
        """Whether a reply begins, which is then to be read. A silence without a complaint may be a lost reply."""
        for _attempt in range(2):
            self.link.write(_line([command]), extra=extra + min(seconds, self.link.timeout))
            if self.link.reply_begins(min(seconds, self.link.timeout)):
                return True
            if self.do():
                break
        return False

    def _number(self, line: str, extra: float = 0.0) -> float:
        return number(self.link, self.link.query(line, extra=extra))

    def _errors(self, reply: str) -> list[str]:
        errors: list[str] = []
        while len(errors) <= _QUEUE_LENGTH:
            found = _ERROR.fullmatch(reply)
            if not found or (int(found[1]) != 0 and "NO ERROR" in reply.upper()):
                raise self.link.fault(f"the reply is garbled: {reply[:80]!r}")
            if int(found[1]) == 0:
                break
            errors.append(reply)
            reply = self.link.query(f"{NEXT_ERROR};")
        return errors


def _line(commands: Iterable[str]) -> str:
    return "".join(f"{command};" for command in commands)

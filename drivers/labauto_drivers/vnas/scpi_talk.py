"""SCPI conversation: several queries in one round trip, queries that may not exist, arrays, the error queue."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..errors import Unsupported
from ..transports.link import twice
from ..transports.probing import probe
from ..transports.visa import VisaLink
from .analyser import number, numbers, require_unchanged
from .scpi_dialect import Dialect

NEXT_ERROR = "SYST:ERR?"
_SLOWEST_TRANSFER = 100e3  # bytes a second, on GPIB


class Talk:
    def __init__(self, link: VisaLink, dialect: Dialect, read_twice: bool) -> None:
        self.link = link
        self._dialect = dialect
        self._joins = dialect.joins or (link.marks_end and dialect.joins_on_bus)
        self._patient = dialect.joins or link.marks_end  # a further message would cancel a reply that is slow
        self._read_twice = read_twice
        self.order: Literal["<", ">"] = "<"
        self.tells_held = False
        """Whether the instrument is known to answer the dialect's `held` query."""

    @cached_property
    def identity(self) -> str:
        return twice(self.link, lambda: self.link.query("*IDN?"))

    def attempt(self, commands: Iterable[str]) -> None:
        """Send commands that may be refused."""
        self.send(*commands, "*CLS")

    def send(self, *commands: str) -> None:
        """Each has its own line, because an error ends a line."""
        for command in commands:
            self.link.write(self._line([command]))

    def require(self, *commands: str) -> None:
        """Send commands to an instrument in hold. It must accept them."""
        if errors := self.refusal(*commands):
            raise Unsupported(
                f"{self.link.name} refused one of these: {'; '.join(commands)}. It says: {errors}. "
                "Check that the model in the bench file is right, and that the instrument has those ports."
            )

    def refusal(self, *commands: str) -> str:
        """Send commands to an instrument in hold, and return its complaints."""
        self._send(commands)
        if errors := self.errors(self.ask([NEXT_ERROR])[NEXT_ERROR]):
            self.require_held()
        return errors

    def require_held(self) -> None:
        query, held = self._dialect.held
        if self.tells_held:
            require_unchanged(self.link, {query: held}, {query: self.ask([query])[query].lstrip("+")[: len(held)]})

    def wait(self, commands: Sequence[str], seconds: float) -> None:
        if number(self.link, self.after(commands, "*OPC?", seconds)) != 1:
            raise self.link.fault("the reply is not 1")

    def after(self, commands: Sequence[str], query: str, seconds: float) -> str:
        """The reply to a query that these commands may hold up for so long."""
        self._send((*commands, query), seconds)
        return self.link.read_line()

    def ask(self, queries: Sequence[str]) -> dict[str, str]:
        if not self._joins:
            return {query: self.link.query(self._line([query])) for query in queries}
        replies = self.link.query(self._line(queries)).split(";", len(queries) - 1)
        if len(replies) != len(queries):
            raise self.link.fault(f"{len(queries)} queries got {len(replies)} replies")
        return dict(zip(queries, replies, strict=True))

    def ask_twice(self, queries: Sequence[str]) -> dict[str, str]:
        return twice(self.link, lambda: self.ask(queries))

    def tell(self, queries: Iterable[str]) -> dict[str, str]:
        """The replies to those of the queries that this instrument knows. One that it ignores is not waited for."""
        known = self.answered(queries, certain=False)
        return self.ask_twice(known) if known else {}

    def listed(self, query: str) -> NDArray[np.float64]:
        """The numbers, in text, of a query that the instrument may refuse."""
        line = self._line([query])
        reply = twice(self.link, lambda: probe(self.link, line, self.identity, patient=self._patient, certain=False))
        self.link.write("*CLS")
        words = reply.replace(",", " ").split()
        return numbers(self.link, words, len(words))

    def answered(self, queries: Iterable[str], *, certain: bool = True) -> list[str]:
        """Those of the queries that this instrument knows."""
        if self._patient:
            self.wait([], 0.0)  # or being busy would look like silence
        known = [query for query in queries if self._answers(query, certain)]
        self.link.write("*CLS")
        return known

    def _answers(self, query: str, certain: bool) -> bool:
        # With *OPC? before it, an unknown query costs no wait, unless the instrument drops the whole line.
        line = self._line(["*OPC?", query] if self._joins else [query])
        for _attempt in range(2):  # the first silence may be a lost reply
            if reply := probe(self.link, line, self.identity, patient=self._patient, certain=certain):
                if not self._joins:
                    return True
                done, _, rest = reply.partition(";")
                if done.lstrip("+") != "1":
                    raise self.link.fault("the reply is garbled")
                return bool(rest)
        return False

    def errors(self, reply: str) -> str:
        """Empty the error queue, given its first entry."""
        found: list[str] = []
        while not re.fullmatch(r"[-+]?0\s*(,.*)?|no error", reply, re.IGNORECASE) and len(found) < 20:
            if "no error" in reply.lower() or not re.fullmatch(r"[-+]?\d+\s*,.*|[A-Za-z][A-Za-z :,.'-]{11,}", reply):
                raise self.link.fault(f"the reply is garbled: {reply[:80]!r}")
            found.append(reply)
            reply = self.ask([NEXT_ERROR])[NEXT_ERROR]
        return "; ".join(found)

    def array(self, commands: Sequence[str], count: int) -> NDArray[np.float64]:
        """The numbers that the last of these commands asks for."""

        def read() -> bytes | str:
            self._send(commands, 24 * count / _SLOWEST_TRANSFER)
            if self._dialect.may_send_text and not self.link.block_follows():
                return self.link.read_line()
            return self.link.read_block()

        reply = twice(self.link, read) if self._read_twice else read()
        if isinstance(reply, str):
            return numbers(self.link, reply.split(","), count)
        if len(reply) != 8 * count:
            raise self.link.fault(f"expected {8 * count} bytes of data, but got {len(reply)}")
        return np.frombuffer(reply, f"{self.order}f8").astype(float, copy=False)

    def _send(self, commands: Sequence[str], extra: float = 0.0) -> None:
        if self._joins:
            self.link.write(self._line(commands), extra=extra)
        elif self.link.marks_end:
            for command in commands:
                self.link.write(self._line([command]), extra=extra)
        else:
            self.link.write(*(self._line([command]) for command in commands), extra=extra)

    def _line(self, commands: Sequence[str]) -> str:
        if not self._dialect.names_channel:
            commands = [re.sub(r"^(SENS|CALC|SOUR|INIT)1:", r"\1:", command) for command in commands]
        line = ";".join(command if command.startswith("*") else f":{command}" for command in commands)
        return line if self._dialect.root else line.removeprefix(":")

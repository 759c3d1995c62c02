"""Who answers a prompt: the person at the console or the terminal, or a script's own operator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from labauto_drivers.operator import Prompt, Reply, TerminalOperator, ask_at_terminal
from labauto_drivers.protocols import Operator

from ..console.state import Console


@dataclass(frozen=True)
class Attendant:
    """Only at the console and the terminal is there more to answer than `Operator` knows of."""

    ask: Callable[[Prompt], Reply]
    place: Literal["console", "terminal", "script", "simulation"]

    @property
    def in_person(self) -> bool:
        return self.place in ("console", "terminal")


def attendant(operator: Operator | None, console: Console | None, *, simulated: bool) -> Attendant | None:
    """On a simulated bench, `operator` is the simulated hands."""

    def instruct(prompt: Prompt) -> Reply:
        return operator.instruct(prompt.step, prompt.changes, prompt.may_repeat) if operator else "done"

    if console and (simulated or not operator):
        return Attendant(
            lambda prompt: instruct(prompt) if (reply := console.ask(prompt)) == "done" else reply, "console"
        )
    if type(operator) is TerminalOperator:
        return Attendant(ask_at_terminal, "terminal")
    return Attendant(instruct, "simulation" if simulated else "script") if operator is not None else None

"""What every closed form gives back, or else what it lacks."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ...findings import Finding, Refusal
from ..arrays import Complex

Attached = Mapping[int, str | None]
"""The pin on each DUT port, from 0. None stands for a load that the user is to choose."""


class NotApplicable(Refusal):
    """The steps do not fit this method. As facts, `ports` count from 1, and the `step` to add is pairs of pins."""

    def __init__(self, code: str, /, ports: Iterable[int] = (), step: Attached | None = None, **facts: Any) -> None:
        pairs = [(f"dut.{port + 1}", pin) for port, pin in sorted((step or {}).items())]
        super().__init__(code, ports=[port + 1 for port in ports], step=pairs, **facts)


def on_vna(ports: Iterable[int]) -> dict[int, str]:
    return {port: f"vna.{number}" for number, port in enumerate(ports, 1)}


@dataclass(frozen=True)
class Solution:
    s: Complex  # the DUT; a sign that the sweeps leave free may differ from one frequency to the next
    steps: tuple[str, ...]  # the steps whose values entered; not those that only chose a sign
    unique: bool = True  # False if it chose among roots that these sweeps may fit equally well
    findings: tuple[Finding, ...] = ()
    sign_steps: tuple[str, ...] = ()  # roughly known steps that chose signs, and must enter no fit
    direct: bool = False  # the VNA saw every value itself, so that no sign was inferred


Solver = Callable[[], Solution]
"""A method that has found its steps, and has not yet looked at their sweeps."""

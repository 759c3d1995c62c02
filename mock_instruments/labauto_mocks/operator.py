"""A simulated operator, who does exactly what the instructions say, and nothing that they leave unsaid."""

import re
from collections.abc import Callable, Sequence
from typing import Literal

from .world import SimulatedWorld


class SimulatedOperator:
    def __init__(self, world: SimulatedWorld, port_names: Sequence[str] = ()) -> None:
        self._world = world
        self._labels = {f"dut.{port} ({name})": f"dut.{port}" for port, name in enumerate(port_names, 1)}
        hardware = world.hardware
        # Names may hold spaces, so only the known ones tell where a name ends.
        names = "|".join(map(re.escape, ["vna", *hardware.parts, *hardware.relays]))
        pin = rf"((?:{names})(?:\.[^.]+?)?)"
        self._phrases: dict[str, Callable[..., None]] = {
            rf"Connect {pin} to {pin}": lambda b, a: world.connect(a, b),
            rf"Disconnect {pin} from {pin}": lambda _, a: world.disconnect(a),
            rf"Leave {pin} unconnected": world.disconnect,
            rf"Leave {pin} unconnected \({pin}\)": world.connect,  # to the part that stands for its fringing field
            rf"(?:Take|Keep) {pin} off the wire.*": lambda probe: world.clamp(probe, None),
            rf"Clamp {pin} on the wire of {pin}, with its side 1 towards the device": world.clamp,
            rf"Clamp {pin} on the wire of .*, with its side 1 towards {pin}": lambda p, q: world.clamp(p, f"{q}.2"),
        }

    def instruct(self, step: str, changes: Sequence[str], may_repeat: bool) -> Literal["done"]:
        for change in changes:
            self.do(change)
        return "done"

    def do(self, change: str) -> None:
        for label, pin in self._labels.items():
            change = change.replace(label, pin)
        for phrase, action in self._phrases.items():
            if found := re.fullmatch(phrase, change):
                action(*found.groups())
                return
        raise ValueError(f"the simulated operator does not understand '{change}'")

"""Following the signal through the bench: all that it reaches is the step's netlist as built."""

from collections.abc import Collection, Iterable, Sequence

from ..wiring.graph import WiringGraph, is_load, owner
from ..wiring.steps import Clamp, Wire
from .paths import Needs


class Trace:
    """Ideal relays vanish. A measured one is a part, and the signal is followed from each of its terminals.

    A relay that the signal reaches is given a throw if that matters, or else is kept off the throws that would.
    """

    def __init__(self, layout: WiringGraph, needs: Needs, by_hand: Iterable[Wire], vna_ports: Collection[int]) -> None:
        self.layout = layout
        self.needs = dict(needs)
        self.wires: list[Wire] = []
        self.touched: set[str] = set()  # where a connection by hand would change the sweep
        self._hand = {near: far for wire in by_hand for near, far in (wire, wire[::-1])}
        self._measuring = [f"vna.{port}" for port in vna_ports]
        self._pins: dict[str, str] = {}  # each terminal of the parts found so far, and its pin in the netlist
        self._ahead: list[str] = []

    def follow(self, starts: Sequence[str], clamps: Sequence[Clamp]) -> None:
        for start in starts:
            self._enter(start)
        done = {f"{clamp.probe}.{side}" for clamp in clamps for side in (1, 2)}
        for near in self._ahead:
            if near not in done:
                far = self._far_end(near)
                done |= {near, far}
                self.wires.append((self._pins[near], self._pins.get(far, far)))
        # Each probe goes in series, between the device and whatever the bench has put there.
        for probe, port, beyond in clamps:
            inner = f"{beyond}.2" if beyond else port
            wire = next(wire for wire in self.wires if inner in wire)
            self.wires.remove(wire)
            self.wires += [(inner, f"{probe}.1"), (f"{probe}.2", wire[wire[0] == inner])]

    def _add(self, part: str, terminals: Sequence[str]) -> None:
        if terminals[0] not in self._pins:
            self._pins |= {terminal: f"{part}.{port}" for port, terminal in enumerate(terminals, 1)}
            self._ahead += terminals

    def _enter(self, terminal: str) -> None:
        name = owner(terminal)
        if name != "vna":
            ports = self.layout.dut_ports if name == "dut" else self.layout.catalogue.ports(name)
            self._add(name, [f"{name}.{port + 1}" for port in range(ports)])
        elif terminal not in self._pins:
            self._pins[terminal] = terminal
            self._ahead.append(terminal)

    def _far_end(self, near: str) -> str:
        """The next terminal of a part, or the load, beyond all that is ideal."""
        layout = self.layout
        while True:
            far = layout.wires.get(near) or self._hand.get(near)
            self.touched.add(near)
            if far is None:
                return layout.catalogue.ideal("open")
            if is_load(far):
                return far
            self.touched.add(far)
            name, _, pin = far.partition(".")
            if name in layout.unseen:
                near = layout.other_end(far)
            elif name == "vna" and far not in self._measuring:
                return layout.catalogue.ideal("match")
            elif name not in layout.relays:
                self._enter(far)
                return far
            elif layout.relays[name].states and self._enter_state(name, far):
                return far
            elif pin == "com":
                near = f"{name}.{self._throw(name)}"
            elif others := self._allowed(name) - {pin}:
                self.needs[name] = others
                return layout.catalogue.ideal(layout.relays[name].idle or "open")
            else:
                self.needs[name] = frozenset([pin])
                near = f"{name}.com"

    def _allowed(self, relay: str) -> frozenset[str]:
        return self.needs.get(relay) or frozenset(self.layout.throws[relay])

    def _throw(self, relay: str) -> str:
        """The relay's throw. Where no path has chosen it, one that ends the signal soon."""
        if len(allowed := self._allowed(relay)) > 1:
            allowed = frozenset([quietest(self.layout, relay, allowed)])
        self.needs[relay] = allowed
        return next(iter(allowed))

    def _enter_state(self, relay: str, terminal: str) -> bool:
        """Enter the relay's present state as a part, if there is a file of it that covers this terminal."""
        throw = self._throw(relay)
        if (part := self.layout.states.get((relay, throw))) is None:
            return False
        whole = self.layout.catalogue.ports(part) > 2
        terminals = [f"{relay}.{pin}" for pin in ("com", *(self.layout.relays[relay].throws if whole else [throw]))]
        if terminal in terminals:
            self._add(part, terminals)
        return terminal in terminals


def quietest(layout: WiringGraph, relay: str, allowed: Collection[str]) -> str:
    """The safe throw if it is allowed; else one with a match, a known load, or nothing on it."""

    def unrest(throw: str) -> tuple[bool, ...]:
        far = layout.wires.get(f"{relay}.{throw}")
        known_load = far is not None and is_load(far) and not layout.catalogue.parts[far].unknown
        matched = layout.serves.get(far or "", far) == "match"
        return throw != layout.relays[relay].safe, not matched, not known_load, far is not None

    return min((throw for throw in layout.throws[relay] if throw in allowed), key=unrest)

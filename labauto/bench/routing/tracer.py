"""Following the signal through the bench: all that it reaches is the step's netlist as built."""

from collections.abc import Collection, Iterable, Sequence

from labauto_sequences.pins import Terminal, Wire, both_ways

from ..wiring.graph import BoundGraph
from ..wiring.steps import Clamp
from .paths import Needs


class SignalTracer:
    """Ideal relays vanish. A measured one is a part, and the signal is followed from each of its terminals.

    A relay that the signal reaches is given a throw if that matters, or else is kept off the throws that would.
    """

    def __init__(self, graph: BoundGraph, needs: Needs, by_hand: Iterable[Wire], vna_ports: Collection[int]) -> None:
        self.graph = graph
        self.needs = dict(needs)
        self.wires: list[Wire] = []
        self.touched: set[Terminal] = set()  # where a connection by hand would change the sweep
        self._hand = both_ways(by_hand)
        self._measuring = [Terminal.of("vna", port) for port in vna_ports]
        self._pins: dict[Terminal, Terminal] = {}  # each terminal of the parts found so far, as the netlist names it
        self._ahead: list[Terminal] = []

    def follow(self, starts: Sequence[Terminal], clamps: Sequence[Clamp]) -> None:
        for start in starts:
            self._enter(start)
        done = {Terminal.of(clamp.probe, side) for clamp in clamps for side in (1, 2)}
        for near in self._ahead:
            if near not in done:
                far = self._far_end(near)
                done |= {near, far}
                self.wires.append((self._pins[near], self._pins.get(far, far)))
        # Each probe goes in series, between the device and whatever the bench has put there.
        for probe, port, beyond in clamps:
            inner = Terminal.of(beyond, 2) if beyond else port
            wire = next(wire for wire in self.wires if inner in wire)
            self.wires.remove(wire)
            self.wires += [(inner, Terminal.of(probe, 1)), (Terminal.of(probe, 2), wire[wire[0] == inner])]

    def _add(self, part: str, terminals: Sequence[Terminal]) -> None:
        if terminals[0] not in self._pins:
            self._pins |= {terminal: Terminal.of(part, port) for port, terminal in enumerate(terminals, 1)}
            self._ahead += terminals

    def _enter(self, terminal: Terminal) -> None:
        name = terminal.part
        if name != "vna":
            ports = self.graph.dut_ports if name == "dut" else self.graph.catalogue.ports(name)
            self._add(name, [Terminal.of(name, port + 1) for port in range(ports)])
        elif terminal not in self._pins:
            self._pins[terminal] = terminal
            self._ahead.append(terminal)

    def _far_end(self, near: Terminal) -> Terminal:
        """The next terminal of a part, or the load, beyond all that is ideal."""
        graph = self.graph
        while True:
            far = graph.wires.get(near) or self._hand.get(near)
            self.touched.add(near)
            if far is None:
                return Terminal(graph.catalogue.ideal("open"))
            if far.is_load:
                return far
            self.touched.add(far)
            name, pin = far
            if name in graph.unseen and (onward := graph.across(far)):
                near = onward
            elif name == "vna" and far not in self._measuring:
                return Terminal(graph.catalogue.ideal("match"))
            elif name not in graph.relays:
                self._enter(far)
                return far
            elif graph.relays[name].states and self._enter_state(name, far):
                return far
            elif pin == "com":
                near = Terminal(name, self._throw(name))
            elif others := self._allowed(name) - {pin}:
                self.needs[name] = others
                return Terminal(graph.catalogue.ideal(graph.relays[name].idle or "open"))
            else:
                self.needs[name] = frozenset([pin])
                near = Terminal(name, "com")

    def _allowed(self, relay: str) -> frozenset[str]:
        return self.needs.get(relay) or frozenset(self.graph.throws[relay])

    def _throw(self, relay: str) -> str:
        """The relay's throw. Where no path has chosen it, one that ends the signal soon."""
        throw = quietest(self.graph, relay, self._allowed(relay))
        self.needs[relay] = frozenset([throw])
        return throw

    def _enter_state(self, relay: str, terminal: Terminal) -> bool:
        """Enter the relay's present state as a part, if there is a file of it that covers this terminal."""
        throw = self._throw(relay)
        if (part := self.graph.states.get((relay, throw))) is None:
            return False
        whole = self.graph.catalogue.ports(part) > 2
        terminals = [Terminal(relay, pin) for pin in ("com", *(self.graph.relays[relay].throws if whole else [throw]))]
        if terminal in terminals:
            self._add(part, terminals)
        return terminal in terminals


def quietest(graph: BoundGraph, relay: str, allowed: Collection[str]) -> str:
    """The safe throw if it is allowed; else one with a match, a known load, or nothing on it."""
    if len(allowed) == 1:
        return next(iter(allowed))

    def unrest(throw: str) -> tuple[bool, ...]:
        far = graph.wires.get(Terminal(relay, throw))
        known_load = far is not None and far.is_load and not graph.catalogue.parts[far.part].unknown
        matched = far is not None and graph.serves.get(far, far) == Terminal("match")
        return throw != graph.relays[relay].safe, not matched, not known_load, far is not None

    return min((throw for throw in graph.throws[relay] if throw in allowed), key=unrest)

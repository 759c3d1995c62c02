"""The cables and relays that a signal passes on its way from a port, in a step that is already routed."""

from typing import NamedTuple

from ...inputs import BenchInputs
from .catalogue import same_part
from .graph import cables_on, other_end, owner
from .steps import RoutedStep, Wire


class Way(NamedTuple):
    hops: tuple[Wire, ...]  # where it enters and leaves each cable and relay
    end: str  # the terminal or load that it reaches; empty if there is none

    def names(self) -> list[str]:
        return [owner(entry) for entry, _ in self.hops]


class Wiring:
    """Needs no sequence, so it serves for the bench in an earlier run's record too."""

    def __init__(self, bench: BenchInputs) -> None:
        self.bench, self.relays = bench.bench, bench.bench.relays()
        self._networks = bench.networks
        pairs = [(a.strip(), b.strip()) for a, b in self.bench.wiring.items()]
        self.wires = {near: far for pair in pairs for near, far in (pair, pair[::-1])}
        self._ports = {
            name: cable.port_count or bench.networks[cable.path or ""].nports
            for name, cable in self.bench.cables.items()
        }

    def follow(self, near: str, step: RoutedStep) -> Way:
        by_hand = {a: b for wire in step.manual.wires for a, b in (wire, wire[::-1])}
        throws, hops = step.throws(), list[Wire]()
        while (far := by_hand.get(near) or self.wires.get(near, "")) and far not in dict(hops):
            name, _, pin = far.partition(".")
            if name in self._ports:
                near = other_end(far, self._ports[name])
            elif name in throws and pin in ("com", throws[name]):
                near = f"{name}.{throws[name] if pin == 'com' else 'com'}"
            else:
                break
            hops.append((far, near))
        return Way(tuple(hops), far)

    def cables_on(self, port: int) -> list[str]:
        return cables_on(port, self.wires, self._ports)

    def same_cable(self, name: str, other: "Wiring") -> bool:
        mine, its = self.bench.cables[name], other.bench.cables.get(name)
        return its is not None and same_part(
            mine, self._networks.get(mine.path or ""), its, other._networks.get(its.path or "")
        )

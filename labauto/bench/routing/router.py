"""Making one netlist on the bench: which throws, which connections by hand, and what that really builds."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from labauto_drivers.protocols import Parameter
from labauto_sequences.pins import Link, Pin, Terminal, Wire, both_ways, parts_in
from labauto_sequences.wiring import vna_ports
from labauto_sequences.wording import count, first_few

from ..instruments import traits
from ..wiring.graph import BoundGraph
from ..wiring.steps import Clamp, Manual, RoutedStep
from .paths import Needs, PathFinder, SwitchPath, cheapest, in_order, needs_of
from .through_sections import Unroutable, trace
from .tracer import quietest


@dataclass(frozen=True, eq=False)
class Build:
    """What one netlist asks of the bench, whatever came before it."""

    needs: Needs
    by_hand: tuple[Wire, ...]
    clamps: tuple[Clamp, ...]
    touched: frozenset[Terminal]  # where any other connection by hand would change the sweep
    netlist: tuple[Wire, ...]  # as built
    vna_ports: tuple[int, ...]


def one_path_view(
    links: Sequence[Link], measure: Sequence[Parameter] | None
) -> tuple[tuple[Link, ...], tuple[Parameter, ...]]:
    """The step for a VNA that drives port 1 and also listens on port 2, and the values that it can give."""
    used = vna_ports(tuple(links))
    if len(used) > 2:
        raise Unroutable(f"it uses {len(used)} VNA ports, and this VNA has two. Use another sequence")
    wanted = measure or [(row, column) for column in used for row in used]
    driven = min(column for _, column in wanted)
    physical = {port: 1 if port == driven else 2 for port in used}

    def moved(pin: Pin) -> Pin:
        return Pin("vna", physical[pin.port]) if pin.part == "vna" else pin

    given = sorted((physical[row], 1) for row, column in wanted if column == driven)
    return tuple((moved(a), moved(b)) for a, b in links), tuple(given)


class Router:
    def __init__(self, graph: BoundGraph) -> None:
        self.graph, self.paths = graph, PathFinder(graph)
        self.one_path = traits(graph.bench).one_path
        self._builds: dict[frozenset[Link], Build] = {}

    def try_links(self, links: Sequence[Link]) -> RoutedStep | None:
        """The step with these links; None if the bench cannot make it."""
        try:
            links, measure = one_path_view(links, None) if self.one_path else (links, None)
            build = self.build(links)
        except Unroutable:
            return None
        return self.place("", build, measure, {}, Manual())

    def build(self, links: Sequence[Link]) -> Build:
        """Raises `Unroutable`."""
        if (key := frozenset(links)) not in self._builds:
            self._builds[key] = self._build(links)
        return self._builds[key]

    def place(
        self, name: str, build: Build, measure: Sequence[Parameter] | None, throws: Mapping[str, str], before: Manual
    ) -> RoutedStep:
        """The step on a bench whose relays are on `throws`. Whatever does not disturb it stays as it is."""
        positions: dict[str, dict[str, str]] = {}
        for relay, allowed in build.needs.items():
            throw = throws[relay] if throws.get(relay) in allowed else quietest(self.graph, relay, allowed)
            positions.setdefault(self.graph.units[relay], {})[relay] = throw
        # A load that is needed elsewhere cannot stay, and a bare connector has nothing on it that could.
        parts, wires = self.graph.catalogue.parts, build.by_hand
        for wire in reversed(before.wires):
            if (
                build.touched.isdisjoint(wire)
                and wire[1].part not in before.nothing
                and not self._short((wire, *wires))
            ):
                wires = (wire, *wires)
        nothing = tuple(dict.fromkeys(b.part for _, b in wires if b.is_load and parts[b.part].bare))
        ports = build.vna_ports
        # Correcting any value takes all those that the VNA can give.
        if measure is None or self.graph.bench.calibration:
            measure = [(row, column) for row in ports for column in (ports[:1] if self.one_path else ports)]
        return RoutedStep(name, positions, Manual(wires, build.clamps, nothing=nothing), tuple(measure), ports)

    def _short(self, by_hand: Sequence[Wire]) -> str | None:
        """A load of which these connections need more than the bench's wiring leaves to the operator."""
        wired, parts = Counter(self.graph.wires.values()), self.graph.catalogue.parts
        for load, used in Counter(b for _, b in by_hand if b.is_load).items():
            if (count := parts[load.part].count) and used + wired[load] > count:
                return load.part
        return None

    def _build(self, links: Sequence[Link]) -> Build:
        graph = self.graph
        ports = tuple(vna_ports(tuple(links)))
        if ports[-1] > graph.vna_ports:
            raise Unroutable(
                f"it uses VNA port {ports[-1]}, and this {graph.bench.vna.model} has {count(graph.vna_ports, 'port')}. "
                "Use a VNA with more ports, or a sequence for fewer (see `labauto plan`)"
            )
        asked = [in_order(graph.terminal(a), graph.terminal(b)) for a, b in links]
        wires, clamps = self._unclamp(asked)
        # An idle throw is no calibration standard, and no stand-in for a part that is to be estimated.
        has_dut, parts = "dut" in parts_in(wires), graph.catalogue.parts
        options = [
            self.paths.between((a, b), idle=has_dut and b.is_load and not parts[b.part].unknown) for a, b in wires
        ]
        chosen = cheapest(options)
        if chosen is None:
            raise Unroutable(self._explain(wires, options))
        by_hand = tuple(sorted((path.hand for path in chosen if path.hand), key=lambda wire: str(wire[0])))
        if load := self._short(by_hand):
            raise Unroutable(
                f"it needs '{load}' by hand, and with those that are wired in, that is more than its `count` of "
                f"{parts[load].count}. Use another load, or raise the count"
            )
        starts = [terminal for wire in wires for terminal in wire if not terminal.is_load]
        traced = trace(graph, needs_of(chosen) or {}, by_hand, clamps, starts)
        return Build(traced.needs, by_hand, clamps, traced.touched, traced.netlist, ports)

    def _unclamp(self, asked: Sequence[Wire]) -> tuple[list[Wire], tuple[Clamp, ...]]:
        """Take out the probes that the operator clamps, since they break no wire. Wired ones are parts like others."""
        far_of = both_ways(asked)
        wires, clamps = list(asked), []
        for port in sorted(terminal for terminal in far_of if terminal.part == "dut"):
            far, beyond = far_of[port], ""
            while self._is_loose_probe(probe := far.part) and far.pin == "1":
                clamps.append(Clamp(probe, port, beyond))
                sides = far, Terminal.of(probe, 2)
                far, beyond = far_of[sides[1]], probe
                # What lies beyond may be another port's probe, which will be taken out in its turn.
                wires = [w for w in wires if set(w).isdisjoint(sides)] + [in_order(port, far)]
                far_of |= {port: far, far: port}
        return wires, tuple(clamps)

    def _is_loose_probe(self, name: str) -> bool:
        part = self.graph.catalogue.parts.get(name)
        return part is not None and part.kind == "probe" and {1, 2}.isdisjoint(self.graph.ports_of(name))

    def _characterised(self) -> set[str]:
        return self.graph.measured & self.graph.relays.keys()

    def _explain(self, wires: Sequence[Wire], options: Sequence[list[SwitchPath]]) -> str:
        for (a, b), paths in zip(wires, options, strict=True):
            if not paths:
                stuck = b if self.paths.reach(a).free and not b.is_load else a
                ends = list(self.paths.reach(stuck).ends)
                leads = f"only to {first_few(ends, 12)}" if ends else "nowhere"
                if any(len(self.graph.throws[r]) < len(self.graph.relays[r].throws) for r in self._characterised()):
                    leads += ", through the throws that are characterised (see `labauto characterise --sequence`)"
                return (
                    f"it joins {a} to {b}, but on the bench {stuck} leads {leads}. "
                    "Wire what is missing to a throw, or leave a throw free for the operator"
                )
        clash = list(range(len(wires)))
        for index in list(clash):
            if cheapest([options[i] for i in clash if i != index]) is None:
                clash.remove(index)
        uses = [{relay for path in options[i] for relay in path.needs} for i in clash]
        shared = sorted(relay for relay in set().union(*uses) if sum(relay in used for used in uses) > 1)
        return (
            f"it joins {' and '.join(f'{wires[i][0]} to {wires[i][1]}' for i in clash)}, but these need "
            f"{', '.join(shared)} on different throws. Give each its own relay, or change the step"
        )

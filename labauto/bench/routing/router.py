"""Making one netlist on the bench: which throws, which connections by hand, and what that really builds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from labauto_drivers.protocols import Parameter
from labauto_sequences.pins import Link, Pin
from labauto_sequences.wiring import vna_ports
from labauto_sequences.wording import first_few

from ...inputs import BenchInputs, Inputs
from ..instruments import traits
from ..wiring.graph import WiringGraph, is_load, owner
from ..wiring.steps import Clamp, Manual, RoutedStep, Wire
from .as_built import Trace, quietest
from .paths import Needs, Path, Paths, cheapest, in_order, needs_of, terminal_order


class Unroutable(Exception):
    """The bench cannot make a step. The message gives the cause and the cure."""


@dataclass(frozen=True, eq=False)
class Build:
    """What one netlist asks of the bench, whatever came before it."""

    needs: Needs
    by_hand: tuple[Wire, ...]
    clamps: tuple[Clamp, ...]
    touched: frozenset[str]  # terminals where any other connection by hand would change the sweep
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
    def __init__(self, inputs: Inputs, bench: BenchInputs, *, layout: WiringGraph | None = None) -> None:
        self.layout = layout or WiringGraph(inputs, bench)
        self.one_path = traits(bench.bench).one_path
        self._paths = Paths(self.layout)
        self._builds: dict[frozenset[Link], Build | str] = {}

    def try_links(self, links: Sequence[Link]) -> RoutedStep | None:
        """The step with these links; None if the bench cannot make it."""
        try:
            links, measure = one_path_view(links, None) if self.one_path else (links, None)
            build = self.build(links)
        except Unroutable:
            return None
        return self.place("", build, measure, {}, Manual())

    def build(self, links: Sequence[Link]) -> Build:
        """Links with no DUT in them are a standard's. Raises `Unroutable`."""
        key = frozenset(links)
        if key not in self._builds:
            try:
                self._builds[key] = self._build(links)
            except Unroutable as error:
                self._builds[key] = str(error)
        if isinstance(build := self._builds[key], str):
            raise Unroutable(build)
        return build

    def place(
        self, name: str, build: Build, measure: Sequence[Parameter] | None, throws: Mapping[str, str], before: Manual
    ) -> RoutedStep:
        """The step on a bench whose relays are on `throws`. Whatever does not disturb it stays as it is."""
        positions: dict[str, dict[str, str]] = {}
        for relay, allowed in build.needs.items():
            if len(allowed) == 1:
                throw = next(iter(allowed))
            else:
                throw = throws[relay] if throws.get(relay) in allowed else quietest(self.layout, relay, allowed)
            positions.setdefault(self.layout.units[relay], {})[relay] = throw
        staying = tuple(wire for wire in before.wires if build.touched.isdisjoint(wire))
        ports = build.vna_ports
        # Correcting any value takes all those that the VNA can give.
        if measure is None or self.layout.bench.calibration:
            measure = [(row, column) for row in ports for column in (ports[:1] if self.one_path else ports)]
        return RoutedStep(name, positions, Manual(staying + build.by_hand, build.clamps), tuple(measure), ports)

    def _build(self, links: Sequence[Link]) -> Build:
        layout = self.layout
        ports = tuple(vna_ports(tuple(links)))
        if ports[-1] > layout.vna_ports:
            raise Unroutable(
                f"it uses VNA port {ports[-1]}, and this {layout.bench.vna.model} has {layout.vna_ports} port(s). "
                "Use a VNA with more ports, or a sequence for fewer (see `labauto plan`)"
            )
        asked = [in_order(layout.terminal(a), layout.terminal(b)) for a, b in links]
        wires, clamps = self._unclamp(asked)
        has_dut = any(owner(a) == "dut" for a, _ in wires)
        options = [self._options(wire, has_dut) for wire in wires]
        chosen = cheapest(options)
        if chosen is None:
            raise Unroutable(self._explain(wires, options))
        by_hand = tuple(sorted(path.hand for path in chosen if path.hand))
        trace = Trace(layout, needs_of(chosen) or {}, by_hand, ports)
        trace.follow([terminal for wire in wires for terminal in wire if not is_load(terminal)], clamps)
        netlist = trace.wires
        # A standard's sweep is described like any other, so it must say what is on the device's ports.
        if not any(owner(terminal) == "dut" for wire in netlist for terminal in wire):
            netlist += [(f"dut.{port + 1}", layout.catalogue.ideal("match")) for port in range(layout.dut_ports)]
        netlist = sorted((in_order(*wire) for wire in netlist), key=lambda wire: terminal_order(wire[0]))
        return Build(trace.needs, by_hand, clamps, frozenset(trace.touched), tuple(netlist), ports)

    def _options(self, wire: Wire, has_dut: bool) -> list[Path]:
        # An idle throw is no calibration standard, and no stand-in for a part that is to be estimated.
        idle = has_dut and is_load(wire[1]) and not self.layout.catalogue.parts[wire[1]].unknown
        return self._paths.between(wire, idle=idle)

    def _unclamp(self, asked: Sequence[Wire]) -> tuple[list[Wire], tuple[Clamp, ...]]:
        """Take out the probes that the operator clamps, since they break no wire. Wired ones are parts like others."""
        far_of = {near: far for wire in asked for near, far in (wire, wire[::-1])}
        wires, clamps = list(asked), []
        for port in sorted(terminal for terminal in far_of if owner(terminal) == "dut"):
            far, beyond = far_of[port], ""
            while self._is_loose_probe(probe := owner(far)) and far == f"{probe}.1":
                clamps.append(Clamp(probe, port, beyond))
                far, beyond = far_of[f"{probe}.2"], probe
                # What lies beyond may be another port's probe, which will be taken out in its turn.
                wires = [w for w in wires if f"{probe}.1" not in w and f"{probe}.2" not in w] + [in_order(port, far)]
                far_of |= {port: far, far: port}
        return wires, tuple(clamps)

    def _is_loose_probe(self, name: str) -> bool:
        part, wires = self.layout.catalogue.parts.get(name), self.layout.wires
        return part is not None and part.kind == "probe" and f"{name}.1" not in wires and f"{name}.2" not in wires

    def _explain(self, wires: Sequence[Wire], options: Sequence[list[Path]]) -> str:
        for (a, b), paths in zip(wires, options, strict=True):
            if not paths:
                stuck = b if self._paths.reach(a).free and not is_load(b) else a
                ends = list(self._paths.reach(stuck).ends)
                leads = f"only to {first_few(ends, 12)}" if ends else "nowhere"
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

"""A step's netlist as built, with measured paths in place of all that a characterised section holds."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import copy
from typing import NamedTuple

from labauto_sequences import Part
from labauto_sequences.characterisation import MeasuredPath, MeasuredSection
from labauto_sequences.pins import Terminal, Wire, parts_in

from ..wiring.chains import chains_from
from ..wiring.graph import BoundGraph
from ..wiring.measured import add_chain, add_path, agreeing, ends_of, path_name, sections, shared_error
from ..wiring.steps import Clamp
from .paths import Needs, in_order, terminal_order
from .tracer import SignalTracer, quietest

_AGAIN = "Run `labauto characterise` with this sequence as its --sequence"


class Unroutable(Exception):
    """The bench cannot make a step. The message gives the cause and the cure."""


class Traced(NamedTuple):
    needs: Needs
    touched: frozenset[Terminal]  # where any other connection by hand would change the sweep
    netlist: tuple[Wire, ...]


def trace(
    graph: BoundGraph,
    needs: Needs,
    by_hand: Sequence[Wire],
    clamps: Sequence[Clamp],
    starts: Sequence[Terminal],
    left: Mapping[str, str] | None = None,
) -> Traced:
    """Every relay of a section shapes its data, so all are given a throw. Of one in chains, those on the way are.

    A step that was measured already cannot choose: `left` has the throws on which earlier steps left other relays.
    """
    chosen: dict[str, tuple[MeasuredSection, MeasuredPath]] = {}
    pins: dict[Terminal, Terminal] = {}
    ports = [start.port for start in starts if start.part == "vna"]
    plain = SignalTracer(graph.with_perfect_relays(), needs, by_hand, ports)
    if left is not None or any(section.in_chains for section in sections(graph.bench)):
        plain.follow(starts, ())
    for section in sections(graph.bench):
        if section.in_chains:
            needs = {**needs, **{relay: own for relay, own in plain.needs.items() if relay in section.holds}}
            for chain in _chains(graph, section, plain):
                chosen[add_chain(graph.catalogue, graph.loaded, section, chain)] = section, chain
        else:
            paths = _paths(graph, section, needs, left)
            chosen[add_path(graph.catalogue, graph.loaded, section, paths, plain.touched)] = section, paths[0]
    for name, (section, path) in chosen.items():
        for port, end in enumerate(own := path.ends or section.ends, 1):
            pins[Terminal.parse(end)] = Terminal.of(name, port) if len(own) > 1 else Terminal(name)
    known = {end for section in sections(graph.bench) for end in ends_of(section)}
    for terminal in (t for wire in by_hand for t in wire if t.part in graph.measured and t not in known):
        raise Unroutable(f"it is connected by hand at {terminal}, where the bench was not characterised. {_AGAIN}")

    outer = graph
    if pins:
        outer = copy(graph)
        outer.wires = {pins.get(near, near): pins.get(far, far) for near, far in graph.wires.items()}
    tracer = SignalTracer(outer, needs, [(pins.get(a, a), pins.get(b, b)) for a, b in by_hand], ports)
    tracer.follow([start for start in starts if start.part not in graph.measured], clamps)
    ends = {pin: end for end, pin in pins.items()}
    wires, touched = tracer.wires, {ends.get(terminal, terminal) for terminal in tracer.touched}
    for name in filter(chosen.__contains__, parts_in(tracer.wires)):
        tracer.needs |= {relay: frozenset([throw]) for relay, throw in chosen[name][1].throws.items()}
    for section in sections(graph.bench):
        own_ends = {name: path.ends or section.ends for name, (of, path) in chosen.items() if of is section}
        wires = _with_shared_errors(graph, section, own_ends, wires)
    netlist = sorted((in_order(*wire) for wire in wires), key=lambda wire: terminal_order(wire[0]))
    return Traced(tracer.needs, frozenset(touched), tuple(netlist))


def _chains(graph: BoundGraph, section: MeasuredSection, plain: SignalTracer) -> Iterator[MeasuredPath]:
    """Those that the signal takes."""
    measured = {(frozenset(path.ends), frozenset(path.throws.items())): path for path in section.paths}
    ends = dict.fromkeys(ends_of(section))
    for end in filter(plain.touched.__contains__, ends):
        for chain in chains_from(graph, ends, end, plain.needs):
            if chain.key not in measured:
                way = f" through {path_name(chain.closed, ())}" * bool(chain.closed)
                raise Unroutable(f"it needs the way from {end}{way} to {chain.stop}, which was not measured. {_AGAIN}")
            yield measured[chain.key]


def _paths(
    graph: BoundGraph, section: MeasuredSection, needs: Needs, left: Mapping[str, str] | None
) -> list[MeasuredPath]:
    if not (paths := agreeing(section, needs)):
        wanted = ", ".join(f"{r} on {' or '.join(sorted(needs[r]))}" for r in section.holds if r in needs)
        raise Unroutable(f"it needs {wanted}, and the bench was not characterised like that. {_AGAIN}")
    if left is not None:
        return agreeing(section, {**{relay: (throw,) for relay, throw in left.items()}, **needs}) or paths
    for relay in paths[0].throws:
        throw = quietest(graph, relay, {path.throws[relay] for path in paths})
        paths = [path for path in paths if path.throws[relay] == throw]
    return paths[:1]


def _with_shared_errors(
    graph: BoundGraph, section: MeasuredSection, ends: Mapping[str, Sequence[str]], wires: Collection[Wire]
) -> list[Wire]:
    """What the kit and the calibration left is one error for all paths, so no number of steps averages it away.

    It is a two-port at each end. The exact thru outside it is each path's own, for the estimator to see that the
    device's port is switched to something else. `ends` has those of each of the section's parts.
    """
    if not (figure := shared_error(graph.bench, section, graph.grade)):
        return list(wires)
    found, outermost = [], {}
    kit, exact = Part(line=0.0, uncertainty=figure), Part(line=0.0, uncertainty=0.0)
    for pin in (terminal for wire in wires for terminal in wire if terminal.part in ends):
        end = ends[pin.part][pin.port - 1].replace(".", "-")
        shared = graph.catalogue.add(f"kit at {end}", kit)
        contact = graph.catalogue.add(f"{end} to {pin.part}", exact)
        found += [(Terminal.of(shared, 2), pin), (Terminal.of(contact, 2), Terminal.of(shared, 1))]
        outermost[pin] = Terminal.of(contact, 1)
    return [*found, *((outermost.get(a, a), outermost.get(b, b)) for a, b in wires)]

"""What there is to measure. Only the device's connectors, the VNA's ports and free terminals can be reached.

So all that is wired together between them is one network, a section, with an S-matrix for each position of its relays.
That holds whatever leaks, and asks nothing about the inside of a relay. A large one is taken apart (`by_chains.py`).
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from labauto_sequences import InputError
from labauto_sequences.pins import Terminal, Wire, as_links, parts_in

from ...core.arrays import Complex, Real
from ...core.model.netlist import reduce_netlist
from ..routing.route import Routing
from ..routing.tracer import SignalTracer
from ..wiring.catalogue import unused_name
from ..wiring.graph import BoundGraph
from ..wiring.measured import path_name
from ..wiring.steps import RoutedStep
from .by_chains import chains_needed, pairs_to_visit, states_of
from .survey import Path, Section, SeenChain

Throws = dict[str, str]

MOST_PATHS = 1000
MOST_ENDS = 5  # of a section that is measured whole: ten set-ups with two VNA ports
_MOST_POSITIONS = 50_000
_MOST_VARIANTS = 36  # of one step, for the relays that no step has set yet


def _pins(graph: BoundGraph, name: str) -> list[Terminal]:
    if name in graph.relays:
        return [Terminal(name, pin) for pin in ("com", *graph.throws[name])]
    return [Terminal.of(name, port + 1) for port in range(graph.catalogue.ports(name))]


def _inside(graph: BoundGraph) -> list[str]:
    """Relays, cables and circuits that are wired in. A host calibration removes the cables on the VNA's ports."""
    on_vna = {name for port in graph.ports_of("vna") for name in graph.cables_on(port)} & graph.unseen
    names = dict.fromkeys(terminal.part for terminal in graph.wires if terminal.part not in ("dut", "vna", *on_vna))
    fixed = {*graph.relays, *graph.cables}
    return [name for name in names if name in fixed or all(pin in graph.wires for pin in _pins(graph, name))]


def _wired_together(graph: BoundGraph) -> Iterator[list[str]]:
    rest = _inside(graph)
    while rest:
        holds = [rest.pop(0)]
        for name in holds:
            for far in filter(None, map(graph.wires.get, _pins(graph, name))):
                if far.part in rest:
                    holds.append(rest.pop(rest.index(far.part)))
        yield holds


def beyond(graph: BoundGraph, end: Terminal) -> Terminal:
    """What a section's end faces: a port of the device or the VNA, a probe, or itself where it is free."""
    far = graph.wires.get(end, end)
    while far != end and far.part in graph.cables and (onward := graph.across(far)):
        far = graph.wires.get(onward, end)
    return far


def _ends(graph: BoundGraph, holds: Sequence[str], by_hand: Collection[Terminal]) -> list[Terminal]:
    """The VNA's first. A free throw counts only where the operator is known to use it."""

    def is_end(pin: Terminal) -> bool:
        if far := graph.wires.get(pin):
            return not far.is_load and far.part not in holds
        return pin in by_hand or pin.pin == "com" or pin.part not in graph.relays

    def order(end: Terminal) -> tuple[int, int, str]:
        far = beyond(graph, end)
        return {"vna": 0, "dut": 1}.get(far.part, 2), len(far.pin), str(far)

    return sorted((pin for name in holds for pin in _pins(graph, name) if is_end(pin)), key=order)


def _way(graph: BoundGraph, holds: Collection[str], end: Terminal, throws: Mapping[str, str]) -> Terminal:
    """Where the contacts and cables lead from an end: to a load, a circuit, another end, or a dead throw."""
    near = end
    while onward := graph.across(near, throws.get(near.part)):
        far = graph.wires.get(onward)
        if far is None or not (far.is_load or far.part in holds):
            return onward
        near = far
    return near


def _is_useful(graph: BoundGraph, holds: Sequence[str], ends: Sequence[Terminal], throws: Throws) -> bool:
    """Whether some step could ask for it: all the device's connectors lead somewhere, and a VNA port does."""

    def leads_on(end: Terminal) -> bool:
        far = _way(graph, holds, end, throws)
        relay = graph.relays.get(far.part)
        if relay and far.pin not in ("com", throws[far.part]):
            return relay.idle is not None
        return relay is None or far in ends

    of_vna = [end for end in ends if beyond(graph, end).part == "vna"]
    elsewhere = len(of_vna) < len(graph.ports_of("vna")) or not of_vna
    return all(leads_on(end) for end in ends if end not in of_vna) and (elsewhere or any(map(leads_on, of_vna)))


def _completed(graph: BoundGraph, relays: Sequence[str], throws: Mapping[str, str]) -> Iterator[Throws]:
    for choice in product(*([throws[relay]] if relay in throws else graph.throws[relay] for relay in relays)):
        yield dict(zip(relays, choice, strict=True))


def _all_positions(graph: BoundGraph, holds: Sequence[str], ends: Sequence[Terminal]) -> list[Throws]:
    relays = [name for name in graph.relays if name in holds]
    if math.prod(len(graph.throws[relay]) for relay in relays) <= _MOST_POSITIONS:
        useful = [throws for throws in _completed(graph, relays, {}) if _is_useful(graph, holds, ends, throws)]
        if len(useful) <= MOST_PATHS:
            return useful
    raise InputError(
        f"{graph.bench.where('wiring')}: relays {', '.join(relays)} are wired together, and have too many positions "
        "to measure them all. Add --sequence, to measure only those that it uses."
    )


def _positions_used(graph: BoundGraph, holds: Sequence[str], routing: Routing) -> list[Throws]:
    """As a run leaves the relays. One that no step has set yet may be on any throw."""
    relays = [name for name in graph.relays if name in holds]
    in_netlists = {pin.part for links in routing.as_built.links() for link in links for pin in link}
    found: list[Throws] = [] if relays or in_netlists.isdisjoint(holds) else [{}]
    throws: Throws = {}
    for step in (*routing.calibration, *routing.steps):
        throws |= step.throws()
        if step.throws().keys() & set(relays):
            variants = (
                list(_completed(graph, relays, throws)) if _count(graph, relays, throws) <= _MOST_VARIANTS else []
            )
            found += variants or [next(_completed(graph, relays, throws))]
    return list({tuple(throws.items()): throws for throws in found}.values())


def _count(graph: BoundGraph, relays: Sequence[str], throws: Throws) -> int:
    return math.prod(len(graph.throws[relay]) for relay in relays if relay not in throws)


def matched_ends(section: Section) -> list[Wire]:
    return [(Terminal.parse(end), Terminal(load)) for end, load in section.matched.items()]


def described_netlist(graph: BoundGraph, section: Section, throws: Mapping[str, str]) -> list[Wire]:
    """A path by the bench file's word, with perfect relays, and VNA port k on end k."""
    ends = [Terminal.parse(end) for end in section.ends]
    ports = [Terminal.of("vna", port + 1) for port in range(len(ends))]
    plain = graph.without([*ends, *map(Terminal.parse, section.whole), *ports]).with_perfect_relays()
    needs = {relay: frozenset([throw]) for relay, throw in throws.items()}
    by_hand = [*zip(ports, ends, strict=True), *matched_ends(section)]
    tracer = SignalTracer(plain, needs, by_hand, range(1, len(ends) + 1))
    tracer.follow(ports, ())
    return tracer.wires


def described(graph: BoundGraph, netlist: Sequence[Wire], frequency: Real) -> Complex | None:
    """Its S-matrix; None if it holds an unknown part."""
    catalogue, names = graph.catalogue, [name for name in parts_in(netlist) if name != "vna"]
    if any(catalogue.parts[name].unknown for name in names):
        return None
    known = {name: catalogue.known(name, frequency, catalogue.where.get(name) or name).s for name in names}
    s = reduce_netlist(as_links(netlist), known, {}).a
    return np.broadcast_to(s, (len(frequency), *s.shape[1:]))


def _groups(netlist: Sequence[Wire]) -> tuple[tuple[int, ...], ...]:
    groups: list[set[Terminal]] = []
    for wire in netlist:
        joined = {t if t.part == "vna" else Terminal(t.part) for t in wire if not t.is_load}
        touching = [group for group in groups if group & joined]
        groups = [group for group in groups if group not in touching] + [joined.union(*touching)]
    return tuple(sorted(tuple(sorted(t.port for t in group if t.part == "vna")) for group in groups))


def _description(graph: BoundGraph, holds: Sequence[str], ends: Sequence[Terminal], throws: Throws) -> str:
    ways = {}
    for end in ends:
        far = _way(graph, holds, end, throws)
        if far not in ways and (far in ends or far.part not in graph.relays):
            ways[end] = f"{beyond(graph, end)} to {beyond(graph, far) if far in ends else far}"
    return ", ".join(ways.values()) or "no contact closed"


def _is_reciprocal(graph: BoundGraph, holds: Sequence[str]) -> bool:
    networks, parts = graph.catalogue.networks, graph.catalogue.parts
    lopsided = (np.nanmax(np.abs(networks[n].s - networks[n].s.swapaxes(1, 2))) > 0.05 for n in holds if n in networks)
    return not any(lopsided) and all(parts[n].reciprocal for n in holds if n in parts and parts[n].unknown)


def _falls_into_chains(graph: BoundGraph, holds: Sequence[str]) -> bool:
    """A splitter or a coupled cable joins more than two ends at once."""
    return all(name in graph.relays or graph.catalogue.ports(name) <= 2 for name in holds)


def _whole(graph: BoundGraph, holds: Sequence[str], section: Section, routing: Routing | None) -> Section:
    ends, paths = [Terminal.parse(end) for end in section.ends], []
    for throws in _positions_used(graph, holds, routing) if routing else _all_positions(graph, holds, ends):
        groups = _groups(described_netlist(graph, section, throws))
        name, description = path_name(throws, holds), _description(graph, holds, ends, throws)
        paths.append(Path(name=name, part=name, throws=throws, groups=groups, description=description))
    return section.model_copy(update={"paths": tuple(paths)})


def _by_pairs(
    graph: BoundGraph, section: Section, steps: Sequence[RoutedStep] | None, match: str, matches: int
) -> Iterator[Section]:
    ends, relays = [Terminal.parse(end) for end in section.ends], [r for r in graph.relays if r in section.holds]
    facing = {end: beyond(graph, end) for end in ends}
    if not (chains := chains_needed(graph, facing, steps)):
        return
    for pair in pairs_to_visit(ends, [end for end in ends if facing[end].part == "vna"], chains):
        paths, others = [], dict[str, None]()
        for own, throws in states_of(graph, relays, ends, chains, pair):
            closed = {relay: throws[relay] for relay in relays if any(relay in chain.closed for chain in own)}
            name = f"{facing[pair[0]]} and {facing[pair[1]]} {path_name(closed, ())}".replace(".", "-")
            ways = ([facing[end] for end in chain.ends] + [chain.stop] for chain in own)
            seen = [
                SeenChain(ends=tuple(map(str, chain.ends)), throws=dict(sorted(chain.closed.items())))
                for chain in own
                if set(chain.ends) <= set(pair)
            ]
            path = Path(
                name=name,
                part=name,
                throws=throws,
                groups=((1, 2),) if own[0].ends == pair else ((1,), (2,)),
                description=", ".join(f"{way[0]} to {way[1]}" for way in ways),
                chains=tuple(seen),
            )
            paths.append(path)
            # An open end would put a standing wave on the chain, whose nulls hide its leakage.
            leaking = [end for chain in own if not set(chain.ends).isdisjoint(pair) for end in chain.ends]
            others |= dict.fromkeys(str(end) for end in leaking if end not in pair)
        keys = {"ends": tuple(map(str, pair)), "paths": tuple(paths), "whole": section.ends}
        yield section.model_copy(update=keys | {"matched": dict.fromkeys(list(others)[:matches], match)})


def find_sections(graph: BoundGraph, routing: Routing | None, match: str, matches: int) -> list[Section]:
    """With a sequence's `routing`, only what that needs. So many of the kit's `match` are to spare."""
    steps = (*routing.calibration, *routing.steps) if routing else ()
    by_hand = {terminal for step in steps for wire in step.manual.wires for terminal in wire}
    found: list[Section] = []
    for holds in _wired_together(graph):
        ends = _ends(graph, holds, by_hand)
        if not ends or all(graph.in_librecal(n) if n in graph.relays else n in graph.unseen for n in holds):
            continue  # a LibreCAL by itself has its own data
        own = tuple(name for name in holds if name not in graph.unseen)
        section = Section(ends=tuple(map(str, ends)), holds=own, reciprocal=_is_reciprocal(graph, holds), paths=())
        if len(ends) > MOST_ENDS and _falls_into_chains(graph, holds):
            found += _by_pairs(graph, section, steps if routing else None, match, matches)
        else:
            found.append(_whole(graph, holds, section, routing))
    return list(_named(graph, [section for section in found if section.paths]))


def _named(graph: BoundGraph, sections: Sequence[Section]) -> Iterator[Section]:
    """Each path gets a name of its own, and the first is the device."""
    taken = {"dut", "vna", *graph.catalogue.parts, *graph.relays} - set(graph.states.values())
    for section in sections:
        paths: list[Path] = []
        for path in section.paths:
            taken.add(name := unused_name(path.name, taken))
            part = name if paths or section is not sections[0] else "dut"
            paths.append(path.model_copy(update={"name": name, "part": part}))
        yield section.model_copy(update={"paths": tuple(paths)})

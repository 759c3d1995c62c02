"""A large section, such as a switch matrix, has too many positions and too many pairs of ends to be measured whole.

So the VNA visits only the pairs of ends that a chain joins, and each pair is measured as a small section is. Where
the relays part the two, its reflections are those of the chains to the loads, and its transmission is the leakage.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from labauto_sequences.pins import Terminal

from ..routing.tracer import quietest
from ..wiring.chains import Chain, chains_from
from ..wiring.graph import BoundGraph
from ..wiring.steps import RoutedStep

Pair = tuple[Terminal, Terminal]


class State(NamedTuple):
    chains: tuple[Chain, ...]  # those that it is made for
    throws: dict[str, str]  # of all relays


def chains_needed(
    graph: BoundGraph, facing: Mapping[Terminal, Terminal], steps: Sequence[RoutedStep] | None
) -> list[Chain]:
    """Those that the steps use, or all that lead somewhere. `facing` has what lies beyond each end."""
    found: list[Chain] = []
    for step in steps or ():
        allowed = {relay: (throw,) for relay, throw in step.throws().items()}
        by_hand = {terminal for wire in step.manual.wires for terminal in wire}
        for end, far in facing.items():
            if end in by_hand or (far.port in step.vna_ports if far.part == "vna" else end in graph.wires):
                found += chains_from(graph, facing, end, allowed)
    if steps is None:
        for end, far in facing.items():
            for chain in chains_from(graph, facing, end, graph.throws):
                relay = graph.relays.get(chain.stop.part)
                idle = relay and relay.idle and far.part != "vna" and chain.stop.part not in chain.closed
                found += [chain] * bool(len(chain.ends) > 1 or not relay or idle)
    order = list(facing)
    turned = (chain._replace(ends=tuple(sorted(chain.ends, key=order.index))) for chain in found)
    return list({chain.key: chain for chain in turned}.values())


def pairs_to_visit(ends: Sequence[Terminal], of_vna: Collection[Terminal], chains: Sequence[Chain]) -> list[Pair]:
    """In an order that moves one cable at a time. The VNA's ends, and two of the others, meet for their leakage."""
    used = [end for end in ends if any(end in chain.ends for chain in chains)]
    used = used if len(used) > 1 else [end for end in ends if end in used or end in ends[:2]]
    pairs = {chain.ends for chain in chains if len(chain.ends) > 1}
    pairs |= {(used[0], end) for end in used[1:] if not any(end in pair for pair in pairs)}
    pairs |= {*combinations([end for end in used if end in of_vna], 2)}
    pairs |= {*combinations([end for end in used if end not in of_vna][:2], 2)}

    def back_and_forth(pair: Sequence[Terminal]) -> tuple[int, int]:
        row, column = map(ends.index, pair)
        return row, -column if row % 2 else column

    return [(a, b) for a, b in sorted(pairs, key=back_and_forth)]


def states_of(
    graph: BoundGraph, relays: Sequence[str], ends: Sequence[Terminal], chains: Sequence[Chain], pair: Pair
) -> list[State]:
    """Each chain between the two, alone and beside another. Then the two apart, with neighbours, which leak most."""
    first, second = pair
    place = {end: number for number, end in enumerate(ends)}

    def nearest(some: Iterable[Chain]) -> list[Chain]:
        return sorted(some, key=lambda c: (-len(c.ends), abs(place[c.ends[-1]] - place[second] + 0.25)))

    def state(*own: Chain) -> State | None:
        allowed = {relay: set(graph.throws[relay]) for relay in relays}
        for chain in own:
            for relay, throw in chain.closed.items():
                allowed[relay] &= {throw}
            if len(chain.ends) == 1 and chain.stop.part in allowed and chain.stop.part not in chain.closed:
                allowed[chain.stop.part].discard(chain.stop.pin)
        met = [end for chain in own for end in chain.ends]
        if len(set(met)) < len(met) or not all(allowed.values()):
            return None
        return State(own, {relay: quietest(graph, relay, throws) for relay, throws in allowed.items()})

    def beside(chain: Chain, others: Iterable[Chain]) -> State | None:
        return next(filter(None, (state(chain, other) for other in others)), None)

    found: list[State | None] = []
    for chain in (chain for chain in chains if chain.ends == pair):
        found += [state(chain), beside(chain, nearest(other for other in chains if len(other.ends) > 1))]
    on = {end: nearest(c for c in chains if end in c.ends and c.ends != pair) for end in pair}
    loads = {end: [chain for chain in on[end] if len(chain.ends) == 1] for end in pair}
    found += [beside(chain, on[first]) or state(chain) for chain in (*loads[second], *on[second][:1])]
    found += [beside(chain, on[second]) or state(chain) for chain in loads[first]]
    if not on[second]:
        found += map(state, on[first][:1])
    return list({tuple(own.throws.values()): own for own in filter(None, found)}.values())

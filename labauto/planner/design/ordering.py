"""The order of steps: fewest connections by hand, then fewest relay operations."""

from collections.abc import Sequence

import numpy as np

from labauto_sequences.pins import Terminal, Wire

from ...bench.wiring.steps import effort
from ...core.arrays import Real
from .candidates import Piece
from .step_builder import StepBuilder

_HAND = 1e4  # against one relay operation
_REPEAT = 1e8  # a step straight after its twin would repeat its mistakes, for nothing is connected anew
_MOST_STARTS = 12


def _anonymous(step: Piece, interchangeable: bool) -> set[Wire]:
    return {(a, Terminal("vna") if interchangeable and b.part == "vna" else b) for a, b in step.connect + step.clamp}


def _costs(steps: Sequence[Piece], builder: StepBuilder, interchangeable: bool) -> Real:
    sets = [_anonymous(step, interchangeable) for step in steps]
    costs = _HAND * np.array([[len(after - before) for after in sets] for before in sets], dtype=float)
    twins = costs + costs.T == 0
    if builder.router:
        routed = list(filter(None, (builder.router.try_links(builder.links(step)) for step in steps)))
        costs = np.array([[np.dot(effort(before, after), (_HAND, 1)) for after in routed] for before in routed])
    return (costs + costs.T) / 2 + _REPEAT * twins


def shortest_path(costs: Real) -> list[int]:
    """Through every node once: nearest neighbours from several starts, each improved by reversing stretches."""
    count = len(costs)
    closed = np.pad(costs, (0, 1))  # one more node, at no cost from any, turns the path into a tour
    tours = []
    for start in range(min(count, _MOST_STARTS)):
        tour, left = [count, start], [k for k in range(count) if k != start]
        while left:
            tour.append(left.pop(int(np.argmin(costs[tour[-1], left]))))
        while True:
            a, b = np.array(tour), np.roll(tour, -1)
            change = np.triu(closed[np.ix_(a, a)] + closed[np.ix_(b, b)] - closed[a, b][:, None] - closed[a, b], 2)
            i, j = np.unravel_index(np.argmin(change), change.shape)
            if change[i, j] > -0.1:
                break
            tour[i + 1 : j + 1] = tour[j:i:-1]
        tours.append((closed[a, b].sum(), tour[1:]))
    return min(tours)[1]


def _keep_cables(before: Piece, step: Piece, count: int) -> Piece:
    """With the VNA's ports renumbered, so that a cable stays on a port that needs one again."""
    wanted = [pin for pin, other in step.connect if (pin.part, other.part) == ("dut", "vna")]
    others = {end for wire in step.connect if wire[0] not in wanted for end in wire}
    cables = [cable for k in range(count) if (cable := Terminal.of("vna", k + 1)) not in others]
    staying = {pin: cable for pin, cable in before.connect if pin in wanted and cable in cables}
    free = (cable for cable in cables if cable not in staying.values())
    moved = {pin: staying.get(pin) or next(free) for pin in wanted}
    return Piece(tuple((pin, moved.get(pin, other)) for pin, other in step.connect), step.clamp)


def in_best_order(steps: Sequence[Piece], builder: StepBuilder, movable_cables: int) -> list[Piece]:
    """`movable_cables` counts the VNA's ports if any of them serves as well as another, and is 0 otherwise."""
    ordered = [steps[k] for k in shortest_path(_costs(steps, builder, movable_cables > 0))]
    for k, step in enumerate(ordered if movable_cables else ()):
        ordered[k] = _keep_cables(ordered[k - 1] if k else Piece(()), step, movable_cables)
    return ordered

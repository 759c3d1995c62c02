"""The order of steps: fewest connections by hand, then fewest relay operations."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...bench import effort
from ...core.arrays import Real
from .step_builder import StepBuilder

Wiring = tuple[dict[str, str], dict[str, str]]
"""A step's `connect` and `clamp`."""

_HAND = 1e4  # against one relay operation
_REPEAT = 1e8  # a step straight after its twin would repeat its mistakes, for nothing is connected anew
_MOST_STARTS = 12


def _anonymous(wiring: Wiring, interchangeable: bool) -> set[tuple[str, str]]:
    connect, clamp = wiring
    return {
        (a, "vna" if interchangeable and b.startswith("vna.") else b) for a, b in (*connect.items(), *clamp.items())
    }


def _costs(wirings: Sequence[Wiring], rig: StepBuilder, interchangeable: bool) -> Real:
    sets = [_anonymous(wiring, interchangeable) for wiring in wirings]
    costs = _HAND * np.array([[len(after - before) for after in sets] for before in sets], dtype=float)
    twins = costs + costs.T == 0
    if rig.router:
        routed = [step for wiring in wirings if (step := rig.router.try_links(rig.links(*wiring)))]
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


def _keep_cables(before: Mapping[str, str], connect: Mapping[str, str], count: int) -> dict[str, str]:
    """With the VNA's ports renumbered, so that a cable stays on a port that needs one again."""
    wanted = [pin for pin, other in connect.items() if other.startswith("vna.") and pin.startswith("dut.")]
    staying = {pin: before[pin] for pin in wanted if before.get(pin, "").startswith("vna.")}
    others = {end for pin, other in connect.items() if pin not in wanted for end in (pin, other)}
    staying = {pin: cable for pin, cable in staying.items() if cable not in others}
    free = (f"vna.{k + 1}" for k in range(count) if f"vna.{k + 1}" not in {*others, *staying.values()})
    return dict(connect) | {pin: staying.get(pin) or next(free) for pin in wanted}


def in_best_order(wirings: Sequence[Wiring], rig: StepBuilder, movable_cables: int) -> list[Wiring]:
    """`movable_cables` counts the VNA's ports if any of them serves as well as another, and is 0 otherwise."""
    ordered = [wirings[k] for k in shortest_path(_costs(wirings, rig, movable_cables > 0))]
    before: Mapping[str, str] = {}
    for k, (connect, clamp) in enumerate(ordered if movable_cables else ()):
        before = _keep_cables(before, connect, movable_cables)
        ordered[k] = before, clamp
    return ordered

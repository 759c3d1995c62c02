"""The cheapest path through a chain of choices, such as one sign or one solution at each frequency."""

from functools import reduce

import numpy as np

from ..arrays import Indices, Real


def _arriving(steps: Real) -> Real:
    """The least cost of reaching each (point, choice), less a constant for each point.

    Steps are joined in pairs, over and over, so that a long sweep needs no loop over its points.
    """
    cost = np.zeros((len(steps) + 1, steps.shape[1]))
    if len(steps) > 1:
        pairs = reduce(np.minimum, (steps[:-1:2, :, k, None] + steps[1::2, None, k] for k in range(steps.shape[1])))
        cost[::2] = _arriving(pairs - pairs.min(axis=(1, 2), keepdims=True))
    cost[1::2] = (cost[:-1:2, :, None] + steps[::2]).min(axis=1)
    return cost


def cheapest_path(own: Real, links: Real) -> tuple[Indices, Real]:
    """For costs (point, choice) and (link, from, to). Also how much more the cheapest path through each one costs."""
    forward = _arriving(own[:-1, :, None] + links) + own
    through = forward + _arriving((own[1:, :, None] + links.swapaxes(1, 2))[::-1])[::-1]
    path = [int(forward[-1].argmin())]
    for came_from in (forward[:-1, :, None] + links).argmin(axis=1)[::-1].tolist():
        path.append(came_from[path[-1]])
    return np.array(path[::-1]), through - through.min(axis=1, keepdims=True)

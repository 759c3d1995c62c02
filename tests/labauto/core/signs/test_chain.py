from itertools import product

import numpy as np
import pytest

from labauto.core.signs.chain import cheapest_path


@pytest.mark.parametrize("choices", [1, 2, 3])
@pytest.mark.parametrize("points", range(1, 8))
def test_it_agrees_with_trying_every_path(points, choices):
    rng = np.random.default_rng(points)
    own, links = rng.random((points, choices)), rng.random((points - 1, choices, choices))
    own[::3, 2:] = np.inf
    paths, at = np.array(list(product(range(choices), repeat=points))), np.arange(points)
    costs = own[at, paths].sum(axis=1) + links[at[:-1], paths[:, :-1], paths[:, 1:]].sum(axis=1)
    path, extra = cheapest_path(own, links)
    assert path.tolist() == paths[costs.argmin()].tolist()
    through = [[costs[paths[:, point] == choice].min() for choice in range(choices)] for point in at]
    np.testing.assert_allclose(extra, np.array(through) - costs.min(), atol=1e-12)


def test_of_two_equal_branches_it_keeps_to_one():
    crossing = np.tile([[9.0, 0], [0, 9]], (100, 1, 1))
    path, extra = cheapest_path(np.zeros((101, 2)), crossing)
    assert np.diff(path).all() and not extra.any()


def test_overwhelming_evidence_elsewhere_does_not_round_away_a_close_call():
    own = np.tile([0, 1e30], (1001, 1))
    own[500] = 3, 0
    assert cheapest_path(own, np.tile([[0.0, 1], [1, 0]], (1000, 1, 1)))[1][500].tolist() == [1, 0]

import numpy as np

from labauto.core.signs.groups import match_signs, single_ports, with_polarity
from support.synthetic import band, experiment, row, smooth_device

F = band(9)


def test_lines_that_are_isolated_from_each_other_are_each_aligned():
    s = smooth_device(0, F, 6) * np.kron(np.diag([1, 0.5, 0.2]), np.ones((2, 2)))
    groups = single_ports(experiment(F, 6, [row(*range(1, 7))]))
    rows, columns = np.triu_indices(6)
    x = s[:, rows, columns]
    np.testing.assert_array_equal(groups.align(groups.flip(x, 1, 2, 5), x), x)
    other = with_polarity(s, np.isin(range(6), [1, 2, 5]))
    np.testing.assert_array_equal(match_signs(s, other, [[port] for port in range(2, 7)])[0], s)

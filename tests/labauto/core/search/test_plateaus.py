import numpy as np
import pytest

from labauto.core.arrays import complex_normal
from labauto.core.estimator import estimate
from support.synthetic import band, error, experiment, measure, row

LOADS = [("open", "open"), ("short", "short"), ("match", "match"), ("open", "short")]


def cable_pair(seed, crosstalk, points):
    """The VNA has both ends of one wire, so it sees the other by crosstalk alone."""
    rng = np.random.default_rng(seed)
    s = crosstalk * complex_normal(rng, 4, 4)
    s = (s + s.T) / 2**0.5
    s[0, 1] = s[1, 0] = s[2, 3] = s[3, 2] = 0.88
    return np.tile(s, (points, 1, 1))


@pytest.mark.parametrize(("seed", "crosstalk"), [(0, 0.006), (1, 0.004)])
@pytest.mark.slow
def test_the_uncertainty_covers_a_device_that_the_steps_barely_see(seed, crosstalk):
    truth = cable_pair(seed, crosstalk, 15)
    steps = [row(1, 2, *loads) for loads in LOADS] + [row(1, 2, "dut.4", None), row("dut.4", 2, "match", None)]
    found = estimate(measure(experiment(band(15), 4, steps), truth, 1e-4, seed))
    ratio = np.abs(error(found, truth)) / found.uncertainty["dut"]
    assert np.mean(ratio < 1.73) > 0.88
    assert ratio.max() < 6
    assert np.median(found.uncertainty["dut"][:, :2, :2]) < 1e-3  # the wire that is seen stays well known
    assert found.budget["non-linearity"] > 0

import pytest
from scipy.stats import gamma

from labauto.core.statistics import GLITCH, RARE, VERY_RARE, mean_square_limit


@pytest.mark.parametrize("chance", [1e-3, RARE, VERY_RARE, GLITCH])
@pytest.mark.parametrize(("dof", "excess"), [(1, 0), (2, 0.12), (5, 0.05), (30, 0.005), (1000, 1e-4)])
def test_a_limit_is_exceeded_no_more_often_than_stated_and_is_hardly_higher_than_that_takes(dof, excess, chance):
    exact = gamma.isf(chance, dof, scale=1 / dof)
    assert -1e-12 < mean_square_limit(dof, chance) / exact - 1 < excess + 1e-12

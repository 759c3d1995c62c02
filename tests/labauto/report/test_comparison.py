import numpy as np
import pytest

from labauto import InputError
from labauto.core.arrays import complex_normal
from labauto.files.grids import as_network
from labauto.findings import Severity
from labauto.report.comparison import compare, finding
from support.results import device, made_up, mask


def truth(result):
    return as_network(result.dut.f, device(result.dut.nports, result.dut.f))


def test_mean_relative_error_is_lins():
    frequency = np.array([1e9, 2e9, 3e9])
    result = made_up(1, frequency=frequency, dut=as_network(frequency, np.reshape([0.55, 0.1 + 0.2j, 0.3], (3, 1, 1))))
    found = compare(result, as_network(frequency, np.reshape([0.5, 0.2j, 0], (3, 1, 1))), "direct")
    assert found.mean_relative_error[0, 0] == pytest.approx((0.1 + 0.5) / 2)  # a zero has no relative error
    assert found.largest_difference[0, 0] == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("ports", "free", "flipped"),
    [
        (4, [[2], [3, 4]], [[3, 4]]),
        (4, [[2], [3], [4]], []),
        (18, [[port] for port in range(2, 19)], [[2], [5], [6], [18]]),
    ],
)
def test_free_signs_are_aligned(ports, free, flipped):
    result = made_up(ports, 101, free_signs=free)
    polarity = np.where(np.isin(np.arange(1, ports + 1), [port for group in flipped for port in group]), -1, 1)
    found = compare(result, as_network(result.dut.f, truth(result).s * np.outer(polarity, polarity)), "direct")
    assert found.flipped == flipped
    assert found.coverage.mean() == pytest.approx(0.95, abs=0.025)
    assert finding(found).severity == Severity.NOTE


def test_a_sign_that_was_measured_is_not_excused():
    result = made_up(2)
    s = np.tile([[0.1, 0.8], [0.8, 0.1]], (41, 1, 1))
    result.dut.s = s
    found = compare(result, as_network(result.dut.f, s * [[1, -1], [-1, 1]]), "direct")
    assert found.mean_relative_error[1, 0] == pytest.approx(2)
    assert finding(found).severity == Severity.DOUBTFUL


def test_the_reference_is_renormalised_and_resampled_over_the_common_band():
    result = made_up(rms=1e-9)
    frequency = np.linspace(2.95e9, 5e9, 700)
    reference = as_network(frequency, device(3, frequency))
    reference.renormalize(75)
    found = compare(result, reference, "direct")
    assert (found.band, found.points, found.interpolated, found.renormalised) == ((3e9, 5e9), 21, True, True)
    assert np.isnan(found.s[:20]).all()
    assert found.largest_difference.max() < 1e-4


def test_rounded_frequencies_are_the_same_grid():
    result = made_up(frequency=np.geomspace(1.23456789e6, 0.987654321e9, 41))
    found = compare(result, as_network(np.float32(result.dut.f).astype(float), truth(result).s), "direct")
    assert (found.points, found.interpolated) == (41, False)


def test_unusable_points_are_left_out():
    result = made_up(flags={"unsolved": mask(41, 3)})
    result.dut.s[3] = 100
    found = compare(result, truth(result), "direct")
    assert found.points == 40
    assert found.largest_difference.max() < 0.01


def test_a_transposed_result_is_pointed_out():
    result = made_up(reciprocal=False)
    result.dut.s[:, 1, 0] *= 0.1
    assert finding(compare(result, as_network(result.dut.f, result.dut.s.mT), "x")).code == "reference-transposed"


def test_a_small_excess_difference_shows_that_the_uncertainty_is_too_small():
    result = made_up()
    found = finding(compare(result, as_network(result.dut.f, truth(result).s + 0.005), "x"))
    assert found.severity == Severity.OPTIMISTIC


@pytest.mark.parametrize("rms", [1e-3, np.nan])
@pytest.mark.parametrize(("points", "band"), [(slice(None), [1e9, 5e9]), (slice(10, 12), [2e9, 2.1e9])])
def test_one_wrong_parameter_is_not_lost_among_many_right_ones(points, band, rms):
    result = made_up(8, uncertainty=np.full((41, 8, 8), rms))
    reference = truth(result)
    result.dut.s[:, 4, 0] = reference.s[:, 4, 0] = 0.8
    reference.s[points, 4, 0] = 0.001
    found = finding(compare(result, reference, "direct"))
    assert found.severity == Severity.DOUBTFUL
    assert (found.facts["parameters"], found.facts["largest"]) == (["S51"], pytest.approx(0.8, abs=0.005))
    assert found.facts["where"]["stretches"] == [band]


def test_a_small_excess_in_one_parameter_is_no_agreement():
    result = made_up(8)
    reference = truth(result)
    reference.s[:, 1, 2] += 0.007
    found = finding(compare(result, reference, "direct"))
    assert (found.severity, found.facts["parameters"]) == (Severity.OPTIMISTIC, ["S23"])


@pytest.mark.parametrize("rms", [1e-5, 1e-3, 0.05])
def test_a_sound_result_raises_no_alarm(rms):
    result = made_up(8, 801, rms=rms)
    assert finding(compare(result, truth(result), "x")).severity == Severity.NOTE
    noisy = truth(result).s * 1.02 * np.exp(0.1j) + 0.02 * complex_normal(np.random.default_rng(2), 801, 8, 8)
    coarse = np.linspace(1e9, 5e9, 61)
    for reference in (as_network(result.dut.f, noisy), as_network(coarse, device(8, coarse))):
        assert finding(compare(result, reference, "x")).severity <= Severity.OPTIMISTIC


@pytest.mark.parametrize(
    ("frequency", "s", "message"),
    [
        ([1e9, 5e9], np.ones((2, 2, 2)), "direct: it is a 2-port, but the result is a 3-port"),
        ([6e9, 7e9], np.ones((2, 3, 3)), "direct: it covers 6 GHz to 7 GHz"),
        ([1e9, 1.1e9], np.full((2, 3, 3), np.nan), "direct: it holds no valid value"),
    ],
)
def test_an_unfit_reference_is_refused(frequency, s, message):
    with pytest.raises(InputError, match=message):
        compare(made_up(), as_network(np.array(frequency), s), "direct")

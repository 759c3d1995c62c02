import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from labauto import InputError
from labauto.files.grids import as_network, at_reference, resample, same_grid, with_ports

WIDE = np.linspace(300e3, 8.5e9, 1600)
LOG = np.geomspace(9e3, 3e9, 401)
ROUND = np.linspace(1e9, 2e9, 101)
NARROW = np.linspace(10e9, 10e9 + 1000, 101)
NANO = np.linspace(50e3, 900e6, 300)


def printed(f, style, unit=1.0):
    return np.array([float(format(x / unit, style)) for x in f]) * unit


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (WIDE, WIDE.round()),
        (WIDE, np.floor(WIDE)),
        (WIDE, WIDE.astype(np.float32)),
        (WIDE, printed(WIDE.astype(np.float32).astype(float), ".7e")),
        (WIDE, printed(WIDE, ".6g")),
        (WIDE, printed(WIDE, ".4e")),
        (WIDE, printed(WIDE, ".6f", 1e9)),
        (WIDE, printed(WIDE, ".2f", 1e6)),
        (printed(WIDE, ".6g"), printed(WIDE, ".6f", 1e9)),
        (LOG, printed(LOG, ".5g")),
        (LOG, LOG.round()),
        (ROUND, ROUND * (1 + 1e-9)),
        (ROUND, ROUND + 1),
        (NANO, 50e3 + np.arange(300) * (899_950_000 // 299)),
        ([1e9 / 3], [333333333]),
        ([0, 1e9 / 3], [0, 333333000]),
    ],
)
def test_rounding_makes_no_other_grid(a, b):
    assert same_grid(a, b)
    assert same_grid(b, a)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (ROUND, ROUND[:-1]),
        (ROUND, ROUND + 5e3),
        (ROUND, ROUND * 1.0001),
        (ROUND, np.geomspace(1e9, 2e9, 101)),
        (ROUND, np.where(np.arange(101) == 50, ROUND + 1e5, ROUND)),
        (NARROW, NARROW + 10),
        (NARROW, NARROW + 1),
        (NARROW, NARROW + 0.5),
        (NARROW, np.linspace(10e9, 10e9 + 1050, 101)),
        (LOG, LOG * 1.001),
        ([1e9], [1.0001e9]),
        ([1e6, 2e6, 5e6], [1.01e6, 2.01e6, 5.01e6]),
        ([1e9, 2e9], [1e9, np.nan]),
    ],
)
def test_different_grids(a, b):
    assert not same_grid(a, b)
    assert not same_grid(b, a)


def cable(f, delay=5e-9):
    through = np.exp(-2j * np.pi * f * delay - 0.05 * np.sqrt(f / 1e9))
    reflected = 0.05 * (1 - through**2)
    return np.stack([reflected, through, through, reflected], axis=-1).reshape(-1, 2, 2)


def test_a_delay_is_interpolated_without_loss():
    heard, fine = [], np.linspace(1e9, 2e9, 777)
    s = resample(as_network(ROUND, cable(ROUND)), fine, "cable", warn=heard.append)
    # Straight lines would be off by 1.2e-2 at these 18° a step.
    assert_allclose(s[:, 1, 0], cable(fine)[:, 1, 0], atol=1e-9)
    assert_allclose(s, cable(fine), atol=1e-4)
    assert not heard


def test_a_lumped_part_on_a_logarithmic_grid():
    def s(f):
        return ((1 - 1j * f / 1e6) / (1 + 1j * f / 1e6))[:, None, None]

    fine = np.geomspace(9e3, 3e9, 333)
    assert_allclose(resample(as_network(LOG[::4], s(LOG[::4])), fine, "c"), s(fine), atol=2e-5)


def test_noise_does_not_grow_at_the_joints_of_a_segmented_sweep():
    f, fine = np.sort(np.r_[ROUND, 1.5e9 + 100 * np.arange(1, 20)]), np.linspace(1e9, 2e9, 777)
    noisy = cable(f) + 1e-3 * np.random.default_rng(0).standard_normal((len(f), 2, 2))
    assert_allclose(resample(as_network(f, noisy), fine, "cable"), cable(fine), atol=5e-3)


def test_a_nan_spoils_only_its_neighbourhood():
    s, fine = cable(ROUND), np.linspace(1e9, 2e9, 201)
    s[50, 1, 0] = np.nan
    found = resample(as_network(ROUND, s), fine, "cable")
    assert np.argwhere(np.isnan(found)).tolist() == [[99, 1, 0], [100, 1, 0], [101, 1, 0]]
    assert np.nanmax(np.abs(found - cable(fine))) < 1e-4


def test_points_that_the_data_have_are_taken_as_they_are():
    network = as_network(ROUND, cable(ROUND, 47e-9))
    assert_array_equal(resample(network, ROUND + 0.4, "x", warn=pytest.fail), network.s)
    assert_array_equal(resample(network, ROUND[10:50:3], "x", warn=pytest.fail), network.s[10:50:3])


@pytest.mark.parametrize("delay", [25e-9, 45e-9, 60e-9, 80e-9])
def test_coarse_data_give_a_warning(delay):
    heard = []
    resample(as_network(ROUND, cable(ROUND, delay)), ROUND[1:] - 5e6, "cable", warn=heard.append)
    assert (heard[0].code, heard[0].facts["file"]) == ("coarse-data", "cable")


def test_nothing_is_extrapolated():
    network = as_network(ROUND, cable(ROUND))
    assert_allclose(resample(network, np.array([1e9 - 1, 2e9 + 1]), "x"), network.s[[0, -1]])
    with pytest.raises(InputError, match=r"here: .*1 GHz to 2 GHz.*2\.001 GHz.*never extrapolated"):
        resample(network, np.array([1e9, 2.001e9]), "here")


def test_chosen_ports_keep_their_wave_definition():
    network = as_network([1e6], np.zeros((1, 2, 2)), [50, 30 - 20j])
    network.s_def = "traveling"
    assert_allclose(with_ports(network, [1]).z, 30 - 20j)


def test_at_reference():
    assert_allclose(at_reference(as_network([1e6], np.zeros((1, 1, 1)), 75), 50).s, 0.2)

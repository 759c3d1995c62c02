import numpy as np
import pytest

from labauto.bench.simulation.serving import Simulation, build_world
from labauto_mocks import hardware
from labauto_mocks.operator import SimulatedOperator
from support.benches import FREQUENCY, bench, device, steps, switched

DEVICE = device(2)
WIRING = {"vna.1": "dut.1", "dut.2": "A.com", "A.1": "open", "A.2": "short", "A.3": "match"}
LONG = np.linspace(1e8, 1e9, 2000)


def world(stated=0, seed=0, sweeps_before=0, **faults):
    inputs = steps(2, {"dut.1": "vna.1", "dut.2": "open"}, noise=stated)
    loaded = switched({"A": 3}, WIRING, simulation=faults)
    made = build_world(inputs, loaded, Simulation({"dut": DEVICE}, seed), sweeps_before=sweeps_before)
    made.move("A", {"2"})
    return made


def s11(made, frequency=FREQUENCY, power=0.0, bandwidth=1e3, corrected=True):
    return made.sweep(frequency, power, bandwidth, corrected)[:, 0, 0]


def loaded_with(reflection):
    s = DEVICE.s
    return s[:, 0, 0] + s[:, 0, 1] * s[:, 1, 0] * reflection / (1 - s[:, 1, 1] * reflection)


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


@pytest.mark.parametrize(("throws", "reflection"), [("1", 1), ("2", -1), ("3", 0), ("", 1), ("13", 0), ("23", -1)])
def test_the_sweep_follows_the_relay_even_onto_two_throws(throws, reflection):
    made = world()
    made.move("A", set(throws))
    assert np.allclose(s11(made), loaded_with(reflection))


def test_switch_loss_and_leakage():
    assert np.allclose(s11(world(switch_loss=3)), loaded_with(-(10**-0.3)))
    made = world(isolation=30)
    made.move("A", {"1"})
    assert 1e-3 < rms(s11(made) - loaded_with(1)) < 0.1


def test_noise_is_exactly_the_sequences_whatever_the_settings():
    error = s11(world(1e-3), LONG, -30.0, 10.0) - s11(world(), LONG)
    assert rms(error) == pytest.approx(1e-3, rel=0.04)


def test_the_benchs_own_noise_follows_power_and_bandwidth():
    error = s11(world(noise=1e-5), LONG, -20.0, 4e3) - s11(world(), LONG)
    assert rms(error) == pytest.approx(2e-4, rel=0.04)


def test_with_rf_off_nothing_of_the_device_shows():
    assert abs(np.mean(s11(world(), LONG, None) * s11(world(), LONG).conj())) < 0.05


def test_a_resumed_bench_is_the_same_but_its_noise_is_new():
    assert np.array_equal(s11(world(1e-3)), s11(world(1e-3)))
    first, resumed = (s11(world(1e-3, sweeps_before=n), LONG, corrected=False) for n in (0, 3))
    assert rms(first - resumed) == pytest.approx(2**0.5 * 1e-3, rel=0.2)
    assert rms(first - s11(world(1e-3), LONG)) > 0.05
    assert not np.array_equal(s11(world(1e-3, seed=1)), s11(world(1e-3)))


def test_drift_grows_with_each_sweep_and_goes_on_after_a_resume():
    made = world(drift=1e-4)
    changes = [s11(made) - loaded_with(-1) for _ in range(5)]
    assert rms(changes[1]) > 1e-5
    assert np.allclose(changes[4], 4 * changes[1], atol=1e-12)
    assert np.allclose(s11(world(drift=1e-4, sweeps_before=5)), s11(made), atol=1e-12)


def test_a_contact_changes_only_when_it_is_made_again():
    made = world(repeatability=1e-2)
    first = s11(made)
    made.move("A", {"2"})
    assert np.array_equal(s11(made), first)
    made.move("A", set())
    made.move("A", {"2"})
    assert 1e-4 < rms(s11(made) - first) < 3e-2


def test_cables_flex_when_the_operator_touches_the_bench():
    made = world(flex="5 ps")
    assert np.allclose(s11(made), loaded_with(-1))
    made.connect("short", "A.2")
    delays = np.angle(s11(made) / loaded_with(-1)) / (2 * np.pi * FREQUENCY)
    assert 1e-14 < abs(delays[0]) < 5e-11
    assert np.allclose(delays / delays[0], 1)


def test_states_that_recur_are_computed_once_and_memory_is_bounded(monkeypatch):
    solved, solve = [], hardware.solve
    monkeypatch.setattr(hardware, "solve", lambda *arguments: solved.append(1) or solve(*arguments))
    made = world()
    for throw in "123123":
        made.move("A", {throw})
        s11(made)
    assert len(solved) == 3
    monkeypatch.setattr(hardware, "_CACHE_BYTES", 300_000)
    for points in range(10, 30):
        s11(made, LONG[:points])
    assert made.hardware.cache.bytes <= 300_000


def test_the_operator_does_what_is_said_and_no_more():
    inputs = steps(2, {"dut.1": "vna.1", "dut.2": "a to b"}, parts={"a to b": {"short": 0}})
    made = build_world(inputs, bench(), Simulation({"dut": DEVICE}))
    operator = SimulatedOperator(made)
    assert np.allclose(s11(made), 1)
    assert operator.instruct("s1", ["Connect vna.1 to dut.1"], False) == "done"
    assert np.allclose(s11(made), loaded_with(1))
    operator.instruct("s1", ["Connect a to b to dut.2"], False)
    assert np.allclose(s11(made), loaded_with(-1))
    with pytest.raises(ValueError, match="does not understand"):
        operator.instruct("s1", ["Connect r75 to dut.2"], False)

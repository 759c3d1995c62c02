import numpy as np
import pytest

from labauto.bench.routing.route import route
from labauto.bench.simulation.serving import Simulation, build_world, prepare
from labauto.files.grids import as_network
from labauto_mocks.flaws import Flaws
from labauto_mocks.parts import render
from labauto_sequences import Part
from labauto_sequences.figures import GRADES, figure_at
from support.benches import FREQUENCY, bench, device, steps

WIDE = np.linspace(1e8, 2e10, 200)
THRU = as_network(FREQUENCY, np.broadcast_to([[0j, 1], [1, 0]], (10, 2, 2)))
EXACT = {name: {**kind, "uncertainty": 0} for name, kind in [("match", {"resistor": 50}), ("open", {"open": 0})]}


def rms(values, axis=None):
    return np.sqrt(np.mean(np.abs(values) ** 2, axis=axis))


def by_hand(connect, truth=THRU, seed=0, sweeps_before=0, simulation=None, **keys):
    loaded = bench({"simulation": {"error_boxes": 0.1} | (simulation or {})})
    inputs = steps(truth.nports, connect, **keys)
    world = build_world(inputs, loaded, Simulation({"dut": truth}, seed), sweeps_before=sweeps_before)
    for a, b in connect.items():
        world.connect(a, b)
    return world


def sweep(world, frequency=WIDE, corrected=True):
    return world.sweep(frequency, 0.0, 1e3, corrected)


def part_errors(part, network=None, grade=None, place=""):
    drawn = [Flaws(seed, grade).true_part("x", part, network, WIDE, 50.0, place) for seed in range(200)]
    return np.array(drawn) - render(part, network, WIDE, 50.0)


def test_a_parts_error_has_the_grades_size_at_each_frequency_and_is_smooth():
    errors = part_errors(Part(line=1e-10), grade=GRADES["lab"].part)
    assert np.allclose(rms(errors, (0, 2, 3)), figure_at(GRADES["lab"].part, WIDE), rtol=0.15)
    assert np.allclose(errors, errors.swapaxes(2, 3))
    assert rms(np.diff(errors, axis=1)) < 0.5 * rms(errors)


def test_a_stated_figure_is_drawn_in_place_of_the_grades():
    assert rms(part_errors(Part(resistor=50, uncertainty=1e-3), grade=0.1)) == pytest.approx(1e-3, rel=0.05)


@pytest.mark.parametrize(("grade", "expected"), [(None, 0.05 / 3**0.5), (0.01, 0.05 / 3**0.5), (0.04, 0.04)])
def test_a_tolerance_counts_where_it_is_larger_than_the_grade(grade, expected):
    assert rms(part_errors(Part(resistor=50, tolerance="10 %"), grade=grade)) == pytest.approx(expected, rel=0.1)


def test_specimens_share_half_their_variance():
    a, b = (part_errors(Part(resistor=50), grade=0.01, place=place) for place in ("dut.2", "dut.3"))
    assert rms(a) == pytest.approx(0.01, rel=0.05)
    assert rms(a - b) == pytest.approx(0.01, rel=0.05)


def test_a_graded_bench_is_the_same_on_any_grid_and_after_a_resume():
    connect = {"dut.1": "vna.1", "dut.2": "short"}
    first = sweep(by_hand(connect, grade="lab"))
    assert np.allclose(sweep(by_hand(connect, grade="lab", sweeps_before=7), WIDE[3::7]), first[3::7], atol=1e-12)
    assert rms(sweep(by_hand(connect, grade="lab", seed=1)) - first) > 0.01


@pytest.mark.parametrize(
    ("grade", "simulation", "drawn"),
    [
        (None, {}, False),
        ("lab", {"grade": "none"}, False),
        (None, {"grade": "lab"}, True),
        (None, {"stated_errors": True}, True),
    ],
)
def test_errors_are_drawn_only_under_a_grade_or_on_request(grade, simulation, drawn):
    world = by_hand({"dut.1": "vna.1", "dut.2": "match"}, grade=grade, simulation=simulation, repeatability=0.01)
    assert (rms(sweep(world)) > 1e-12) == drawn


def test_the_instruments_calibration_is_wrong_by_its_figure_in_each_direction_and_raw_data_are_not():
    connect, keys = {"dut.1": "vna.1", "dut.2": "vna.2"}, {"calibration_uncertainty": 0.01}
    worlds = [by_hand(connect, seed=seed, simulation={"stated_errors": True}, **keys) for seed in range(40)]
    errors = np.array([sweep(world) for world in worlds]) - THRU.s[0]
    assert np.allclose(rms(errors, (0, 1)), 0.01 * np.sqrt([[2, 1], [1, 2]]), rtol=0.1)  # directivity and load match
    assert rms(errors[..., 0, 1] - errors[..., 1, 0]) == pytest.approx(0.01 * 2**0.5, rel=0.1)
    assert np.array_equal(sweep(worlds[0], corrected=False), sweep(by_hand(connect), corrected=False))


def test_a_connection_is_new_when_the_port_meets_something_else_and_only_then():
    world = by_hand({"dut.1": "vna.1", "dut.2": "match"}, grade="lab", parts=EXACT)
    first, kept = sweep(world), world.hardware.joints["dut.1"]
    assert np.array_equal(sweep(world), first)
    world.connect("dut.2", "open")
    sweep(world)
    world.connect("dut.2", "match")
    assert rms(sweep(world) - first) > 1e-3
    assert world.hardware.joints["dut.1"] == kept


def automatic(inputs, truth, seed, model=None):
    """The sweep of each standard and step, and the terminals that then had a connection's error."""
    inputs, loaded, simulation = prepare(inputs, truth, seed=seed, vna=model)
    world, routing = build_world(inputs, loaded, simulation), route(inputs, loaded)
    for step in (*routing.calibration, *routing.steps):
        for relay, throw in step.throws().items():
            world.move(relay, set())
            world.move(relay, {throw})
        yield sweep(world), dict(world.hardware.joints)


def test_relays_on_both_ends_of_a_wire_make_one_connection():
    connects = [{"dut.1": "vna.1", "dut.2": "match"}, {"dut.1": "match", "dut.2": "vna.1"}]
    inputs = steps(2, *connects, grade="lab", repeatability=0.01, calibration_uncertainty=0, parts=EXACT)
    pad = as_network(FREQUENCY, np.zeros((10, 2, 2), dtype=complex))
    sweeps = np.array([[s for s, _ in automatic(inputs, pad, seed)] for seed in range(20)])
    assert rms(sweeps) == pytest.approx(0.01, rel=0.1)
    assert rms(sweeps[:, 0] - sweeps[:, 1]) == pytest.approx(0.01 * 2**0.5, rel=0.1)


def test_a_host_calibration_meets_a_new_connection_with_each_standard():
    inputs = steps(2, {"dut.1": "vna.1", "dut.2": "vna.2"}, grade="economy")
    *reflects, thru, last = (joints for _, joints in automatic(inputs, device(2), 0, "nanovna"))
    assert len({joints["vna.1"] for joints in (*reflects, thru)}) == 4
    assert thru.keys() == {"vna.1"} and last.keys() == {"dut.1", "dut.2"}


def test_noise_may_be_a_table():
    table = {"1 GHz": 1e-4, "20 GHz": 1e-2}
    for world in (
        by_hand({"dut.1": "vna.1", "dut.2": "match"}, **keys)
        for keys in [{"noise": table}, {"simulation": {"noise": table}}]
    ):
        sweeps = np.array([sweep(world, np.array([1e9, 2e10])) for _ in range(400)])
        assert np.allclose(rms(sweeps, 0).ravel(), [1e-4, 1e-2], rtol=0.1)

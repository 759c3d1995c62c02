"""Lin's methods."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from labauto.core.arrays import complex_normal, random_device
from labauto.core.closed_forms import METHODS
from labauto_mocks import devices
from labauto_sequences import Part
from support.trials import own_sequence, swept, trial, written

BAND = np.linspace(2e9, 4e9, 6)


def one_way(seed, ports, count=6):
    """A passive device that passes mostly from each port to the next."""
    return 0.85 * np.roll(np.eye(ports), 1, axis=0) + random_device(
        np.random.default_rng(seed), count, ports, False, 0.14
    )


@pytest.mark.parametrize(
    "truth", [devices.amplifier(BAND).s, one_way(0, 2) * [[1, 0], [1, 1]]], ids=["amplifier", "isolator"]
)
def test_four_sweeps_do_where_one_direction_is_stronger(truth):
    for stronger, device in (("S21", truth), ("S12", truth.swapaxes(1, 2))):
        four = trial(own_sequence("loads-and-aux", 2, False, stronger=stronger), truth=device)
        assert len(four.experiment.steps) == 4 and four.recovers("loads-and-aux")
        assert not METHODS["loads-and-aux"](four.experiment).unique


def test_five_sweeps_give_one_solution_even_for_a_device_that_happens_to_be_reciprocal():
    five = trial(own_sequence("loads-and-aux", 2, False), truth=random_device(np.random.default_rng(0), 6, 2, True))
    assert len(five.experiment.steps) == 5 and five.recovers("loads-and-aux")
    assert METHODS["loads-and-aux"](five.experiment).unique


def test_an_ideal_circulator_serves_as_the_second_circuit():
    ideal = {"parts/circulator.s3p": np.roll(np.eye(3), 1, axis=0)}
    assert trial(own_sequence("loads-and-aux", 2, False), networks=ideal).recovers("loads-and-aux")


def test_two_measured_splitters_do_not_pass_for_non_reciprocal():
    rng = np.random.default_rng(0)
    nearly = {f"{k}.s3p": random_device(rng, 6, 3, True) + 1e-4 * complex_normal(rng, 6, 3, 3) for k in "ab"}
    steps = ["vna.1 open", "vna.1 short", "vna.1 match", "a.2 a.3 vna.1=a.1", "b.2 b.3 vna.1=b.1"]
    assert trial(written(*steps, reciprocal=False), networks=nearly).lack("loads-and-aux").code == "no-direction"


def test_aux_only_recovers_an_amplifier():
    assert trial(own_sequence("aux-only", 2, False), truth=devices.amplifier(BAND).s).recovers("aux-only")


@pytest.mark.parametrize("ports", [3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_passivity_and_stronger_pick_the_circulator_from_the_exact_solutions(ports, seed):
    circulator = trial(own_sequence("port-reduction", ports, False, stronger="S21"), seed, truth=one_way(seed, ports))
    assert circulator.recovers("port-reduction")
    assert circulator.with_noise(1e-7).error("port-reduction").max() < 1e-2
    assert not METHODS["port-reduction"](circulator.experiment).unique


def test_port_reduction_says_so_where_nothing_picks_one_solution():
    lossy = random_device(np.random.default_rng(0), 6, 3, False, gain=0.2)
    sequence = own_sequence("port-reduction", 3, False, stronger="S21")
    assert trial(sequence, truth=lossy).codes("port-reduction") == ["roots-tied"]


def test_one_step_with_a_circulator_tells_a_device_from_its_transpose():
    ten = own_sequence("port-reduction", 3, False, stronger="S21")
    eleven = written("circulator.2 circulator.3 r150 vna.1=circulator.1", base=ten)
    sequence = eleven.model_copy(update={"dut": eleven.dut.model_copy(update={"stronger": None})})
    assert trial(sequence, truth=one_way(0, 3)).recovers("port-reduction")


def test_other_steps_refute_the_wrong_roots_before_passivity_is_asked():
    sequence = written("vna.1 circulator.1 circulator.2", base=own_sequence("port-reduction", 3, False, stronger="S21"))
    lossy = trial(sequence, truth=random_device(np.random.default_rng(0), 6, 3, False, gain=0.5))
    assert lossy.recovers("port-reduction") and not lossy.codes("port-reduction")


def test_sign_comparison_takes_the_whole_grid_of_loads():
    grid = [" ".join(("vna.1", *loads)) for loads in product(("open", "short", "match"), repeat=3)]
    assert trial(written(*grid, "vna.1 dut.3 - open", "vna.1 open dut.4 -", "dut.3 vna.1 - open")).recovers(
        "sign-comparison"
    )


def test_sign_comparison_takes_one_circuit_on_all_other_ports():
    loads = own_sequence("sign-comparison", 4)
    loads = loads.model_copy(update={"steps": loads.steps[:-3]})
    assert trial(written("vna.1 aux.1 aux.2 aux.3", "aux.1 vna.1 aux.2 aux.3", base=loads)).recovers("sign-comparison")


def test_a_roughly_known_cable_settles_signs_even_where_the_comparison_is_weak():
    frequency = np.linspace(20e6, 90e6, 300)
    cable = {"cable": Part(line=20e-9)}
    stated = trial(own_sequence("sign-comparison", 3, parts=cable, cables=["cable"]), points=300)
    # S13 passes through a null, and with it all that the first cable step can see.
    truth = np.tile(np.array([[0.1, 0.5, 0], [0.5, 0.2, 0.3], [0, 0.3, -0.2]], dtype=complex), (300, 1, 1))
    truth[:, 0, 2] = truth[:, 2, 0] = np.linspace(-0.4, 0.3, 300) + 0.01j
    turn = np.exp(-2j * np.pi * np.outer(frequency, [3e-9, 8e-9, 5e-9]))
    truth *= turn[:, :, None] * turn[:, None, :]
    real = 0.85 * np.exp(-2j * np.pi * frequency * 21e-9)[:, None, None] * np.array([[0, 1], [1, 0]]) + 0.05 * np.eye(2)
    rough = swept(stated.experiment, truth, {"cable": real})
    solution = METHODS["sign-comparison"](rough.experiment)
    assert rough.recovers("sign-comparison")
    assert set(solution.sign_steps) == {"s08", "s09"} and len(solution.steps) == 7


def test_a_comparison_that_shows_nothing_is_reported():
    exact = trial(own_sequence("sign-comparison", 3, parts={"pad": Part(series=1e6)}, cables=["pad"]))
    assert exact.with_noise(1e-3).codes("sign-comparison") == ["sign-weak"]
    assert not exact.codes("sign-comparison")


@pytest.mark.parametrize("loads", [("match",) * 3, ("open", "short", "r100"), ("a", "b", "c")])
def test_pairs_takes_any_terminations(loads):
    a, b, c = loads
    assert trial(written(f"vna.1 vna.2 {c}", f"vna.2 {b} vna.1", f"{a} vna.1 vna.2", reciprocal=False)).recovers(
        "pairs"
    )


def test_pairs_takes_larger_groups_and_ignores_steps_with_other_loads():
    steps = ["vna.1 vna.2 vna.3 d", "vna.1 vna.2 c vna.3", "a b vna.1 vna.2"]
    others = [f"vna.1 vna.2 {load} open" for load in ("open", "short", "match")]
    mixed = trial(written(*steps, *others, reciprocal=False))
    assert mixed.recovers("pairs") and METHODS["pairs"](mixed.experiment).steps == ("x1", "x2", "x3")


def test_pairs_joins_the_two_directions_of_a_one_path_vna():
    both = trial(
        written(
            "vna.1 vna.2 c",
            "vna.2 vna.1 c",
            "vna.1 b vna.2",
            "vna.2 b vna.1",
            "a vna.1 vna.2",
            "a vna.2 vna.1",
            reciprocal=False,
        )
    )
    forward = np.array([[True, False], [True, False]])
    one_path = swept(
        replace(both.experiment, steps=tuple(replace(s, valid=forward) for s in both.experiment.steps)), both.truth
    )
    assert one_path.recovers("pairs")
    lack = one_path.with_steps(one_path.experiment.steps[:-1]).lack("pairs")
    assert lack.facts["step"][1:] == [["dut.2", "vna.1"], ["dut.3", "vna.2"]]

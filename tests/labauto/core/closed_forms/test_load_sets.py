"""Maeda's methods."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from labauto.core.closed_forms import METHODS
from support.trials import own_sequence, trial, written

TABLE_5_1 = ["open open", "r500 r500", "r1000 r1000", "r500 r1000", "bridge.1 bridge.2"]


def from_two(*sets, bridge=500):
    return trial(written(*(f"vna.1 vna.2 {loads}" for loads in sets), parts={"bridge": {"series": bridge}}))


@pytest.mark.parametrize("method", ["half-hidden", "half-hidden-direct"])
@pytest.mark.parametrize(
    ("sets", "bridge"),
    [
        (TABLE_5_1, 500),
        (TABLE_5_1, 100),
        (["open open", "short short", "match match", "match open", "dut.4 -"], 1),
        (["open short", "short match", "match open", "open match", "cable.1 cable.2"], 1),
        (["a b", "c d", "e f", "c f", "circulator.1 circulator.2"], 1),
    ],
    ids=["table 5.1", "singular thru", "a match", "unlike on each port", "measured loads"],
)
def test_half_hidden_takes_any_three_sets(method, sets, bridge):
    assert from_two(*sets, bridge=bridge).recovers(method, [[3, 4]])


OFFSET_SHORTS = {f"{name}.s1p": [[np.exp(2j * np.pi * k / 3)]] for k, name in enumerate("abc")}


def test_half_hidden_takes_offset_shorts_a_third_of_a_turn_apart():
    sequence = written(*(f"vna.1 vna.2 {loads}" for loads in ("a a", "b b", "c c", "a b", "dut.4 -")))
    assert trial(sequence, networks=OFFSET_SHORTS).recovers("half-hidden", [[3, 4]])


def test_half_hidden_gives_no_number_where_the_jumper_resonates_with_all_three_sets():
    sequence = written(*(f"vna.1 vna.2 {loads}" for loads in ("a a", "b c", "c b", "a b", "dut.4 -")))
    assert np.isnan(trial(sequence, networks=OFFSET_SHORTS).error("half-hidden")).all()


def test_cables_before_the_vna_and_the_loads_are_removed():
    front = "cable1.2 cable2.2 cable3.1 cable4.1 vna.1=cable1.1 vna.2=cable2.1"
    ends = ["open open", "short short", "r100 r100", "r100 open"]
    steps = [f"{front} cable3.2={a} cable4.2={b}" for a, b in map(str.split, ends)] + [f"{front} cable3.2=cable4.2"]
    assert trial(written(*steps)).recovers("half-hidden", [[3, 4]])


def test_the_direct_columns_need_no_thru_if_their_signs_may_stay_free():
    assert from_two(*TABLE_5_1[:4]).recovers("half-hidden-direct", [[3], [4]])


def test_a_thru_that_only_chose_a_sign_is_not_among_the_steps():
    experiment = from_two(*TABLE_5_1).experiment
    assert METHODS["half-hidden-direct"](experiment).steps == ("x1", "x2", "x3", "x4")
    assert METHODS["half-hidden"](experiment).steps == ("x1", "x2", "x3", "x4", "x5")


@pytest.mark.parametrize(
    ("method", "ports", "jumpered", "free"),
    [
        ("one-hidden", 3, "vna.1 dut.3 -", []),
        ("two-hidden", 3, "vna.1 dut.3 -", [[2, 3]]),
        ("half-hidden", 4, "vna.1 dut.3 - open", []),
    ],
)
def test_a_jumper_among_the_other_steps_settles_its_sign(method, ports, jumpered, free):
    assert trial(written(jumpered, base=own_sequence(method, ports)), points=20).recovers(method, free)


def test_one_hidden_does_without_a_lost_sweep_if_three_are_left():
    four = trial(written(*(f"vna.1 vna.2 {load}" for load in ("open", "short", "match", "r100"))))
    first, *others = four.experiment.steps
    assert four.with_steps([replace(first, measured=first.measured * np.nan), *others]).recovers("one-hidden", [[3]])


def test_one_hidden_gives_no_number_where_two_of_three_loads_coincide():
    offset = np.array([0.5, 0.2j, 1, -0.3, 0.4, 0.1])[:, None, None]
    error = trial(written("vna.1 open", "vna.1 short", "vna.1 a"), networks={"a.s1p": offset}).error(
        "one-hidden", [[2]]
    )
    assert np.isnan(error[2]) and np.delete(error, 2).max() < 1e-8


def test_two_hidden_needs_only_seven_of_the_nine():
    pairs = list(product(("open", "short", "match"), repeat=2))[:-2]
    assert trial(written(*(f"{a} vna.1 {b}" for a, b in pairs))).recovers("two-hidden", [[1], [3]])


def test_two_hidden_takes_outputs_that_are_isolated_from_each_other():
    wilkinson = np.tile(np.array([[0.1, 0.6j, 0.6j], [0.6j, 0.2, 0], [0.6j, 0, -0.1]]), (6, 1, 1))
    assert trial(own_sequence("two-hidden", 3), truth=wilkinson).recovers("two-hidden", [[2], [3]])


@pytest.mark.slow
def test_the_sets_are_found_among_hundreds_of_others():
    grid = [
        " ".join(("vna.1 vna.2 vna.3", *loads)) for loads in product([f"r{k}" for k in range(10, 600, 100)], repeat=3)
    ]
    assert trial(written(*grid, base=own_sequence("half-hidden", 6))).recovers("half-hidden", [[4, 5, 6]])

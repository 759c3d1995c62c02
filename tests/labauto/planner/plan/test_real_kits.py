"""Counted loads, bare connectors, and VNAs that measure one way only."""

from collections import Counter

import numpy as np
import pytest

import labauto
from labauto import InputError, Sequence
from labauto.bench.routing.route import route
from labauto.bench.wiring.steps import RoutedStep, instructions
from labauto.core.diagnosis.identifiability import analyse
from labauto.estimation.experiments import build_experiment
from labauto.files.grids import as_network
from labauto.inputs import Inputs
from labauto.planner.plan.kit import load_kit
from labauto.planner.plan.shortfall import KitTooSmall
from labauto.report.comparison import compare
from labauto_sequences import Bench, Part
from labauto_sequences.document import Origin
from support.benches import bench, switched
from support.command import labauto as command
from support.synthetic import band, smooth_device

ONE_EACH = "1x open, 1x short, 1x match"
ONE_OPEN = {"open": {"open": 0, "count": 1}}
SWEEP = {"start": 1e8, "stop": 1e9, "points": 5}
BY_HAND = {"vna": {"model": "keysight-pna", "address": "TCPIP::127.0.0.1::1::SOCKET"}}


def most_used(sequence):
    most = Counter()
    for step in sequence.steps:
        most |= Counter(end for end in step.connect.values() if "." not in end)
    return most


def three_port(*pairs, **keys):
    steps = [{"name": f"s{k}", "connect": {"dut.1": "vna.1", "dut.2": a, "dut.3": b}} for k, (a, b) in enumerate(pairs)]
    return Sequence.from_data(
        {"dut": {"ports": 3, "reciprocal": True}, "sweep": SWEEP, "steps": steps} | keys, Origin()
    )


def device(ports):
    return as_network(band(5), smooth_device(0, band(5), ports))


@pytest.mark.parametrize(
    ("loads", "counts"),
    [
        ("1x open, 2 X Short, match", {"open": 1, "short": 2, "match": None}),
        (["2x100 ohm", "1x 100", 50], {"r100": 3, "match": None}),
        ("1x open; open; 2x 49,9", {"open": None, "r49r9": 2}),
    ],
)
def test_loads_are_counted(loads, counts):
    assert {name: count for name, (_, count) in load_kit(loads, None).listed.items()} == counts


def test_a_part_whose_name_looks_like_a_count_keeps_it():
    assert load_kit("2x pad", {"2x pad": Part(resistor=30)}).listed == {"2x pad": ("2x pad", None)}


@pytest.mark.slow
def test_a_five_port_is_planned_with_one_kit_and_check_advises_within_it():
    plan = labauto.plan(ports=5, vna_ports=2, reciprocal=True, loads=ONE_EACH)
    assert most_used(plan.sequence) == {"open": 1, "short": 1, "match": 1}
    assert {part.count for part in plan.sequence.parts.values()} == {1}
    advised = labauto.check(plan.sequence).next_step.step
    assert [advised.count(load) for load in ("open", "short", "match")] == [1, 1, 1]


@pytest.mark.slow
def test_bare_connectors_stand_in_where_the_kit_runs_short(tmp_path):
    plan = labauto.plan(ports=4, vna_ports=2, reciprocal=True, loads="1x short, 1x match", like=device(4))
    assert most_used(plan.sequence)["bare"] and "part bare" in plan.check.forecast.budget
    by_hand = Bench.from_data(BY_HAND | {"simulation": {"stated_errors": True}}, Origin())
    result = labauto.run(plan.sequence, bench=by_hand, simulate=device(4), out=tmp_path / "run")
    assert (np.abs(result.dut.s - compare(result, device(4), "truth").s) < 4 * result.uncertainty).all()


@pytest.mark.slow
def test_no_port_is_left_bare_while_the_open_lies_idle():
    plan = labauto.plan(ports=4, vna_ports=2, reciprocal=True, loads=f"{ONE_EACH}, bare", sweeps=8)
    assert all("open" in step.connect.values() for step in plan.sequence.steps if "bare" in step.connect.values())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("request_", "options"),
    [
        ({"reciprocal": True, "loads": "1x open, 1x short"}, {"loads": ONE_EACH}),
        ({"reciprocal": True, "loads": "short, match"}, {"loads": "short, match, open"}),
        ({"loads": ONE_EACH}, {"jumpers": True}),
        ({"ports": 4, "active": True, "reach": [1, 2, 3, 4], "loads": "1x match"}, {"loads": "2x match"}),
    ],
)
def test_a_kit_that_cannot_do_is_refused_with_the_cheapest_addition(request_, options):
    request = {"ports": 3, "vna_ports": 2} | request_
    with pytest.raises(KitTooSmall) as refusal:
        labauto.plan(**request)
    assert refusal.value.options == options and refusal.value.cheapest in str(refusal.value)
    assert labauto.plan(**request | options).check.determined


def test_a_step_beyond_the_count_is_refused_at_its_place(tmp_path):
    path = tmp_path / "sequence.yaml"
    path.write_text(three_port(("open", "short"), ("open", "open"), parts=ONE_OPEN).to_yaml(), encoding="utf-8")
    done = command("check", path)
    assert done.status == 2 and "sequence.yaml" in done.err and "step 's1' uses 'open' 2 times" in done.err
    with pytest.raises(InputError, match="step 's1' uses 'open' 2 times"):
        labauto.run(path, simulate=device(3), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_steps_that_a_refusal_advises_keep_to_the_counts():
    parts = ONE_OPEN | {"short": {"short": 0, "count": 1}, "match": {"resistor": 50, "count": 1}}
    sequence = three_port(("open", "short"), ("short", "match"), parts=parts)
    missing = analyse(build_experiment(Inputs(sequence), band(3))).missing
    assert missing.facts["steps"] and all(len({end for _, end in step}) == len(step) for step in missing.facts["steps"])


def test_the_prompts_free_a_load_first_and_leave_a_bare_port_alone():
    sequence = three_port(("open", "bare"), ("bare", "open"), parts=ONE_OPEN)
    first, second = (
        RoutedStep.from_data(step.to_data()) for step in route(Inputs(sequence), bench("wiring: {}")).steps
    )
    assert instructions(first, second) == [
        "Disconnect open from dut.2",
        "Leave dut.2 unconnected (bare)",
        "Connect open to dut.3",
    ]


def test_a_load_does_not_stay_on_an_idle_throw_while_it_is_needed_elsewhere():
    wiring = {"vna.1": "dut.1", "dut.2": "A.com", "A.1": "short"}
    sequence = three_port(("open", "short"), ("short", "open"), parts=ONE_OPEN)
    assert "Disconnect open from A.2" in instructions(*route(Inputs(sequence), switched({"A": 2}, wiring)).steps)
    with pytest.raises(InputError, match="more than its `count` of 1"):
        route(Inputs(sequence), switched({"A": 2}, wiring | {"A.2": "open"}))


def test_a_file_that_has_a_bare_of_its_own_keeps_it():
    sequence = three_port(("open", "bare"), parts={"bare": {"resistor": 20}})
    assert "Connect bare to dut.3" in instructions(None, *route(Inputs(sequence), bench("wiring: {}")).steps)


def test_a_recipe_keeps_to_the_counts():
    request = {"ports": 3, "reciprocal": True, "recipe": "two-hidden"}
    plan = labauto.plan(loads="1x open, 2x short, match", **request)
    assert most_used(plan.sequence) == {"bare": 2, "short": 2, "match": 2}
    with pytest.raises(InputError, match=r"it needs 2x short, and"):
        labauto.plan(loads="1x open, 1x short, match", **request)


@pytest.mark.slow
@pytest.mark.parametrize("more", [{"sweeps": 6, "reach": [1, 2, 3]}, {"recipe": "pairs"}])
def test_a_one_path_vna_gets_its_reversed_steps_without_a_bench(more, tmp_path):
    plan = labauto.plan(ports=3, one_path=True, loads="1x match", sweep=SWEEP, **more)
    pairs = [{b: a for a, b in step.connect.items()} for step in plan.sequence.steps]
    assert len({(ends["vna.1"], ends["vna.2"]) for ends in pairs}) == 6
    assert {step.measure for step in plan.sequence.steps} == {("S11", "S21")}
    assert labauto.check(plan.sequence, bench=bench("calibration: {}", "nanovna-v2").bench).determined


def test_a_grade_is_written_only_where_it_is_given():
    request = {"ports": 2, "vna_ports": 2}
    assert labauto.plan(grade="lab", **request).sequence.grade == "lab" and "grade:" not in labauto.plan(**request).text
    with pytest.raises(InputError, match="--grade:"):
        labauto.plan(grade="best", **request)


def test_a_refusal_does_not_ask_for_three_loads_where_two_will_do():
    with pytest.raises(KitTooSmall) as refusal:
        labauto.plan(ports=3, vna_ports=2, loads="match")
    assert refusal.value.options == {"loads": "match, open", "jumpers": True}
    assert "three" not in str(refusal.value)

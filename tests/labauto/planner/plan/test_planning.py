from itertools import combinations, pairwise

import numpy as np
import pytest

import labauto
from labauto import InputError, Sequence
from labauto.bench.routing.route import route
from labauto.files.grids import as_network
from labauto.inputs import Inputs, load_inputs
from labauto.planner.design.step_builder import StepBuilder
from labauto_sequences import Part
from support.benches import bench, switched
from support.command import labauto as command
from support.synthetic import band, smooth_device

KIT = "open,short,100 ohm"
SMALL = {"ports": 3, "vna_ports": 2, "reciprocal": True, "loads": KIT}


def ends(plan):
    return {end for step in plan.sequence.steps for pair in step.connect.items() for end in pair}


def test_the_command_writes_a_short_file_and_the_same_each_time(tmp_path):
    flags = (
        "plan",
        "--ports",
        3,
        "--vna-ports",
        2,
        "--reciprocal",
        "--loads",
        "open, Short,4k7,49.9 Ω,0",
        "--sweeps",
        6,
    )
    path = tmp_path / "new" / "plan.yaml"
    done = command(*flags, "--out", path)
    text = path.read_text(encoding="utf-8")
    assert done.status == 0 and "6 sweeps" in done.out
    assert text.count("\n  connect: {dut.1: vna.1, dut.2: vna.2, dut.3: ") == 6
    assert "  r49r9: {resistor: 49.9 ohm}\n" in text and "r4k7" not in text  # too near an open to be of use
    assert "# Predicted uncertainty" in text and "transmission between port 3 and" in text

    path.write_text("mine", encoding="utf-8")
    refused = command(*flags, "--out", path)
    assert refused.status == 2 and "--overwrite" in refused.err and path.read_text(encoding="utf-8") == "mine"
    assert command(*flags, "--out", path, "--overwrite").status == 0
    assert path.read_text(encoding="utf-8") == text


def test_the_plan_is_the_best_of_all_where_all_can_be_tried():
    loads = {f"r{ohms}": Part(resistor=ohms) for ohms in (5, 20, 60, 150, 900)}
    guess = as_network(band(5), smooth_device(0, band(5), 2))
    plan = labauto.plan(ports=2, vna_ports=1, reciprocal=True, kit=loads, like=guess, sweeps=3)

    def uncertainty(names):
        steps = [{"name": name, "connect": {"dut.1": "vna.1", "dut.2": name}} for name in names]
        sequence = Sequence(dut=plan.sequence.dut, parts=loads, steps=steps)
        return labauto.check(sequence, like=guess).forecast.rms

    rivals = [("r5", middle, "r900") for middle in ("r20", "r60", "r150")] + [("r20", "r60", "r150")]
    assert plan.check.forecast.rms == pytest.approx(min(map(uncertainty, rivals)))
    assert plan.findings[0].code == "too-few-sweeps" and plan.findings[0].facts["unexposed"]


def test_too_few_sweeps_are_refused_with_the_least_that_works():
    # Six sweeps have full rank, but fit several devices.
    request = {"ports": 3, "vna_ports": 1, "reciprocal": True, "loads": KIT}
    with pytest.raises(InputError, match=r"least for which a plan was found is 7\."):
        labauto.plan(sweeps=6, **request)
    plan = labauto.plan(sweeps=7, **request)
    assert {ambiguity.kind for ambiguity in labauto.check(plan.sequence).ambiguities} == {"sign"}


def test_a_target_is_met_with_no_sweep_to_spare():
    guess = as_network(band(5), smooth_device(0, band(5), 3))
    request = SMALL | {"like": guess, "noise": "-80 dB"}
    target = labauto.plan(**request).check.forecast.rms / 1.3
    assert 0.93 * target < labauto.plan(target=target, **request).check.forecast.rms <= target
    with pytest.raises(InputError, match=r"out of reach.*Lower the noise"):
        labauto.plan(target=target / 1000, **request)


def test_a_jumper_from_a_reachable_port_settles_the_sign():
    assert labauto.plan(jumpers=True, sweeps=4, **SMALL).check.free_signs == []
    assert labauto.plan(jumpers="hidden", sweeps=4, **SMALL).check.free_signs == [[3]]


@pytest.mark.parametrize("jumpers", [(), ("--hidden-jumpers",)])
def test_a_non_reciprocal_device_needs_a_jumper_across(tmp_path, jumpers):
    done = command("plan", "--ports", 4, "--vna-ports", 2, "--loads", KIT, *jumpers, "--out", tmp_path / "plan.yaml")
    assert done.status == 2 and "jumper from a reachable port to one out of reach" in done.err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_one_vna_port_needs_a_circulator_or_a_known_direction(parts, tmp_path):
    kit = parts / "kit.yaml"
    kit.write_text("parts: {splitter: {file: splitter.s3p}}", encoding="utf-8")
    request = {"ports": 2, "vna_ports": 1, "loads": "open,short,match", "sweeps": 6}
    with pytest.raises(InputError, match="three-port auxiliary circuit"):
        labauto.plan(jumpers=True, **request)
    with pytest.raises(InputError, match="cannot tell Sij from Sji"):
        labauto.plan(kit=kit, **request)
    assert not labauto.plan(kit=kit, stronger="S21", **request).check.ambiguities

    kit.write_text("parts: {'circ 1': {file: circulator.s3p}}", encoding="utf-8")
    path = tmp_path / "elsewhere" / "plan.yaml"
    plan = labauto.plan(kit=kit, out=path, **request)
    assert plan.sequence.parts["circ 1"].file.startswith("../")
    assert not labauto.check(path).ambiguities


def test_an_active_device_gets_no_reflective_load_and_no_jumper(parts):
    kit = {"circ": Part(file=str(parts / "circulator.s3p"))}
    request = {"ports": 2, "vna_ports": 1, "active": True, "jumpers": True, "like": parts / "amplifier.s2p"}
    plan = labauto.plan(loads="open,short,33,75,match", kit=kit, sweeps=6, **request)
    assert not ends(plan) & {"open", "short"}
    assert not any(finding.code.startswith("oscillation") for finding in plan.findings)
    assert plan.sequence.sweep.frequencies() == pytest.approx(np.linspace(2e9, 4e9, 9))
    with pytest.raises(InputError, match=r"active device gets no load .*here: open, short"):
        labauto.plan(ports=3, vna_ports=2, reciprocal=True, active=True, loads=KIT, jumpers=True)


def test_probes_serve_where_no_port_can_be_reached(parts):
    kit = {name: Part(probe=str(parts / "probe.s3p")) for name in ("injector", "receiver")}
    plan = labauto.plan(ports=2, vna_ports=2, reciprocal=True, reach=[], loads="match", kit=kit)
    assert plan.check.determined and not plan.check.cross_check.unexposed
    assert all(step.clamp and step.connect["dut.1"] == step.connect["dut.2"] == "match" for step in plan.sequence.steps)


def test_a_vna_that_can_move_takes_each_pair_with_few_changes():
    steps = labauto.plan(ports=4, vna_ports=2, reach=[1, 2, 3, 4], loads="match", sweeps=6).sequence.steps
    pairs = {tuple(pin for pin, end in step.connect.items() if end != "match") for step in steps}
    assert pairs == set(combinations([f"dut.{port}" for port in range(1, 5)], 2))
    assert {len(b.connect.items() - a.connect.items()) for a, b in pairwise(steps)} == {2}


def test_equal_steps_are_kept_apart():
    steps = labauto.plan(ports=2, vna_ports=1, reciprocal=True, loads=KIT).sequence.steps
    assert len(steps) > 3 and all(a.connect != b.connect for a, b in pairwise(steps))


def test_a_vna_with_enough_ports_takes_one_sweep():
    assert [step.connect for step in labauto.plan(ports=2, vna_ports=4).sequence.steps] == [
        {"dut.1": "vna.1", "dut.2": "vna.2"}
    ]


def load_matrix(**more):
    wiring = {"vna.1": "dut.1", "dut.2": "A.com", "dut.3": "B.com", "A.1": "open", "A.2": "short", "B.1": "open"}
    wiring |= {"B.2": "short", "B.3": "match"}
    relays = {"A": 4, "B": {"throws": [5, 6, 7, 8]}}
    return switched(relays, wiring | more, parts={"r75": {"resistor": 75}}, max_power=-5)


def test_on_a_bench_only_the_switches_are_used():
    matrix = load_matrix(**{"A.3": "r75", "A.4": "B.4"})
    sweep = {"start": "1 MHz", "stop": "1 GHz"}
    plan = labauto.plan(ports=3, reciprocal=True, loads="270", bench=matrix.bench, sweep=sweep, sweeps=8)
    assert not route(Inputs(plan.sequence), matrix).needs_operator
    assert plan.check.free_signs == [[2, 3]] and plan.sequence.sweep.power == -5
    moves = sum(len(b.positions.items() - a.positions.items()) for a, b in pairwise(plan.check.steps))
    assert moves <= 9


def test_what_the_switches_lack_is_done_by_hand_if_the_user_has_it():
    matrix = load_matrix()
    with pytest.raises(InputError, match="three different loads on its relay"):
        labauto.plan(ports=3, reciprocal=True, bench=matrix.bench.model_copy(update={"parts": {}}))
    plan = labauto.plan(ports=3, reciprocal=True, bench=matrix.bench, sweeps=8, sweep={"start": 1e6, "stop": 1e9})
    actions = [action for step in plan.check.steps for action in step.actions]
    assert "Connect r75 to A.3" in actions and not any(action.startswith("Disconnect") for action in actions)


def test_parts_that_only_the_wiring_names_stay_defined():
    matrix = load_matrix(**{"A.3": "r100", "A.4": "board.1", "B.4": "board.2"})
    plan = labauto.plan(ports=3, reciprocal=True, loads="100", kit={"board": Part(unknown=2)}, bench=matrix.bench)
    assert "board.1" not in ends(plan) and not route(Inputs(plan.sequence), matrix).needs_operator


@pytest.mark.slow
def test_a_kit_whose_every_step_leaves_several_solutions_is_refused(monkeypatch):
    # Six steps of a one-port VNA have the rank for a three-port, but fit several.
    allowed = {("open", "open"), ("short", "open"), ("match", "short"), ("open", "match"), ("short", "short")}
    allowed.add(("match", "match"))
    step = StepBuilder.step

    def restricted(builder, piece):
        connect = piece.to_data()["connect"]
        return step(builder, piece) if (connect.get("dut.2"), connect.get("dut.3")) in allowed else None

    monkeypatch.setattr(StepBuilder, "step", restricted)
    with pytest.raises(InputError, match="several different devices fit"):
        labauto.plan(ports=3, vna_ports=1, reciprocal=True, loads="open,short,match", sweeps=5)


def test_a_one_path_vna_is_turned_round():
    nano = bench("calibration: {}", "nanovna-v2").bench
    steps = labauto.plan(ports=2, bench=nano, sweeps=2).sequence.steps
    assert {step.connect["dut.1"] for step in steps} == {"vna.1", "vna.2"}
    assert {step.measure for step in steps} == {("S11", "S21")}


def test_a_recipe_takes_the_kit_or_names_what_is_missing(parts, tmp_path):
    kit = {"tee": Part(file=str(parts / "splitter.s3p"))}
    labauto.plan(ports=2, reciprocal=True, recipe="loads-and-aux", kit=kit, out=tmp_path / "own.yaml")
    assert list(load_inputs(tmp_path / "own.yaml", sweeps=False).sequence.parts) == ["tee"]
    done = command("plan", "--ports", 2, "--recipe", "loads-and-aux", "--out", tmp_path / "paper.yaml")
    assert done.status == 0 and "Measure these parts first: parts/splitter.s3p" in done.err


def test_a_logarithmic_guess_at_another_impedance_gives_its_sweep():
    frequency = np.geomspace(1e6, 1e9, 7)
    guess = as_network(frequency, smooth_device(0, frequency, 3), z0=75)
    assert labauto.plan(like=guess, sweeps=3, **SMALL).sequence.sweep.frequencies() == pytest.approx(frequency)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--loads", "open,shrot"), "--loads: 'shrot' is no known load. List open, short"),
        (("--loads", "open,-5"), "'-5' is negative"),
        (("--loads", "open,short"), "no VNA needs three"),
        (("--loads", "absent.s1p"), "no such file"),
        (("--reach", "1,7"), "no port 7"),
        (("--reach", "3-1"), "no list of ports"),
        (("--sweeps", 0), "--sweeps: give 1 to"),
        (("--sweeps", 5, "--target", "1e-3"), "Give one of them"),
        (("--target", "soon"), "--target: 'soon' is not a number"),
        (("--noise", "2"), "--noise:"),
        (("--start", "1 MHz"), "--start and --stop"),
        (("--start", "2 GHz", "--stop", "1 GHz"), "--stop:"),
        (("--stronger", "S21"), "--stronger: a reciprocal device"),
        (("--ports", 0), "--ports:"),
        (("--ports", 40), "--recipe pairs"),
        (("--vna-ports", 0), "--vna-ports:"),
        (("--recipe", "pears"), "Did you mean 'pairs'?"),
        (("--recipe", "pairs", "--sweeps", 3), "a paper's sequence is fixed"),
    ],
)
def test_bad_requests_are_refused(tmp_path, flags, message):
    usual = [word for pair in (("--ports", 3), ("--vna-ports", 2)) if pair[0] not in flags for word in pair]
    done = command("plan", *usual, "--reciprocal", *flags, "--out", tmp_path / "plan.yaml")
    assert done.status == 2 and message in done.err
    assert not list(tmp_path.iterdir())


def test_a_guess_may_fall_a_little_short_of_the_sweep():
    guess = as_network(band(5), smooth_device(0, band(5), 3))
    plan = labauto.plan(like=guess, sweep={"stop": "1.1 GHz"}, sweeps=3, **SMALL)
    assert plan.sequence.sweep.stop == 1.1e9 and plan.findings[0].code == "guess-too-narrow"
    with pytest.raises(InputError, match="less than half of the sweep"):
        labauto.plan(like=guess, sweep={"stop": "10 GHz"}, **SMALL)


def test_a_guess_or_kit_that_does_not_fit_is_refused(parts, tmp_path):
    with pytest.raises(InputError, match=r"amplifier.s2p: it has 2 ports, and the device 3"):
        labauto.plan(like=parts / "amplifier.s2p", **SMALL)
    with pytest.raises(InputError, match="no frequency in common"):
        labauto.plan(like=parts / "probe.s3p", kit={"tee": Part(file=str(parts / "splitter.s3p"))}, **SMALL)
    (tmp_path / "kit.yaml").write_text("r75: {resistor: 75}", encoding="utf-8")
    with pytest.raises(InputError, match="under `parts`"):
        labauto.plan(kit=tmp_path / "kit.yaml", **SMALL)

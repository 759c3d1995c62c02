"""The checks while measuring, on the simulated bench's physics."""

import numpy as np
import pytest

from labauto.bench.routing.route import route
from labauto.bench.simulation.serving import Simulation, build_world
from labauto.bench.wiring.steps import instructions
from labauto.core.diagnosis.early import EarlyChecks
from labauto.estimation.experiments import build_experiment
from labauto.sequencer.watch import as_checked
from support import benches
from support.console import Clumsy

F = np.linspace(1e8, 1e9, 31)
RAW = {"calibration": {"standards": ["open", "short", "match"]}}
STEPS = [
    {"dut.1": f"{a}", "dut.2": f"{b}", "dut.3": f"{c}"}
    for a, b, c in [
        ("vna.1", "vna.2", "match"),
        ("vna.1", "vna.2", "short"),
        ("vna.1", "match", "vna.2"),
        ("short", "vna.1", "vna.2"),
        ("short", "vna.2", "vna.1"),
        ("vna.2", "open", "vna.1"),
    ]
]


def doubts(slips=None, *, raw=False, spoil=None, steps=STEPS, device=None, unchecked=(), **keys):
    """By the step after which each came. `spoil` changes a step's two sweeps in place."""
    device = device or benches.device(3, 2, F, reciprocal=True)
    keys = {"grade": "lab", "noise": 1e-4, "dut": {"ports": device.nports, "reciprocal": True}} | keys
    inputs = benches.steps(device.nports, *steps, sweep=benches.SWEEP | {"points": len(F)}, **keys)
    bench = benches.bench(RAW if raw else {})
    routing, world = route(inputs, bench), build_world(inputs, bench, Simulation({"dut": device}))
    checks = EarlyChecks(build_experiment(as_checked(routing.as_built, routing.standards), F))
    hands, before, sweeps, found = Clumsy(world, **slips or {}), None, {}, {}
    for step in (*routing.calibration, *routing.steps):
        hands.instruct(step.name, instructions(before, before := step))
        ports = np.array(step.vna_ports) - 1
        sweeps[step.name] = np.array([world.sweep(F, 0.0, 1e3, not raw)[:, ports][:, :, ports] for _ in range(2)])
        (spoil or {}).get(step.name, lambda _: None)(sweeps[step.name])
        if step.name not in unchecked:
            for doubt in checks.doubts(sweeps, sweeps):
                found[step.name] = doubt
    return found


def first(found, *facts):
    step, doubt = next(iter(found.items()))
    return step, doubt.code, *(doubt.facts[key] for key in facts)


@pytest.mark.parametrize("keys", [{}, {"raw": True}, {"grade": None, "noise": None}], ids=str)
def test_a_sound_measurement_raises_no_doubt(keys):
    assert doubts(**keys) == {}


@pytest.mark.parametrize(("step", "moved"), [("s2", False), ("s5", True)])
def test_a_step_in_which_nothing_was_changed(step, moved):
    assert first(doubts({step: []}, steps=STEPS[: int(step[1])]), "moved") == (step, "doubt-unchanged", moved)


def test_where_switches_follow_each_connection_all_their_sweeps_are_compared():
    wiring = {"vna.1": "A.com", "A.1": "dut.1", "A.2": "dut.2"}
    steps = [
        {"name": f"{load} {port}", "connect": {f"dut.{port}": "vna.1", f"dut.{3 - port}": "open", "dut.3": load}}
        for load in ("match", "short")
        for port in (1, 2)
    ]
    inputs = benches.steps(3, *steps, noise=1e-4, sweep=benches.SWEEP | {"points": 21})
    bench = benches.switched({"A": {"throws": 2, "idle": "open"}}, wiring)
    routing = route(inputs, bench)
    world = build_world(inputs, bench, Simulation({"dut": benches.device(3)}))
    frequency, sweeps = inputs.sequence.sweep.frequencies(), {}
    checks = EarlyChecks(build_experiment(as_checked(routing.as_built, None), frequency))
    world.connect("dut.3", "match")  # and it stays there
    for step in routing.steps:
        world.move("A", {step.throws()["A"]})
        sweeps[step.name] = [world.sweep(frequency, 0.0, 1e3, True)]
    (doubt,) = checks.doubts(sweeps, ["match 1", "short 1"])
    assert (doubt.code, doubt.facts["again"]) == ("doubt-unchanged", ["short 1", "short 2"])


def test_a_load_that_the_other_steps_show_to_be_unseen_is_no_doubt():
    device = benches.device(3, 2, F, reciprocal=True)
    device.s[:, 2, :2] = device.s[:, :2, 2] = 0
    steps = [STEPS[2], STEPS[3], STEPS[0], STEPS[1]]
    assert doubts(steps=steps, device=device, grade=None) == {}


def test_a_wrong_load_is_named_with_every_step_that_it_stayed_for():
    slip = ["Connect open to dut.1", "Connect vna.1 to dut.2", "Connect vna.2 to dut.3"]
    found = doubts({"s4": slip}, steps=STEPS[:5], unchecked=["s4"])
    assert first(found, "port", "asked", "found", "again") == ("s5", "doubt-fit-load", 1, "short", "open", ["s4", "s5"])


def test_exchanged_cables():
    found = doubts({"s6": ["Connect vna.1 to dut.1", "Connect vna.2 to dut.3", "Connect open to dut.2"]})
    assert first(found, "again")[::2] == ("s6", ["s6"])


@pytest.mark.slow
def test_a_fault_that_is_no_usual_mistake_is_traced_to_its_step():
    assert first(doubts(spoil={"s6": lambda s: np.multiply(s, 0.3j, out=s)}), "steps") == ("s6", "doubt-fit", ["s6"])


def test_a_contact_that_moves_between_sweeps_or_during_them():
    between = {"s1": lambda s: np.multiply(s[1], 0.9, out=s[1])}
    assert first(doubts(spoil=between, steps=STEPS[:1])) == ("s1", "doubt-unsteady")
    during = {"s1": lambda s: np.add(s[:, 12:], 0.4, out=s[:, 12:])}
    assert first(doubts(spoil=during, steps=STEPS[:1]), "frequency") == ("s1", "doubt-jump", F[12])


def test_gain_is_doubted_once_and_only_in_a_passive_device():
    louder = dict.fromkeys(["s1", "s2"], lambda s: np.multiply(s, 4, out=s))
    assert [doubt.code for doubt in doubts(spoil=louder, steps=STEPS[:2]).values()].count("doubt-gain") == 1
    assert doubts(spoil=louder, steps=STEPS[:1], dut={"ports": 3, "active": True}) == {}


@pytest.mark.parametrize(
    ("slips", "when", "code", "again"),
    [
        ({"short 1": "open"}, "short 1", "doubt-standards-alike", ["short 1"]),
        ({"open 2": "match"}, "match 2", "doubt-standards-alike", ["open 2"]),
        ({"short 1": "match", "match 1": "short"}, "match 1", "doubt-standards", ["open 1", "short 1", "match 1"]),
        ({"thru 1-2": "open"}, "thru 1-2", "doubt-thru", ["thru 1-2"]),
    ],
)
def test_a_wrong_standard(slips, when, code, again):
    made = {f"calibration {step}": [f"Connect {load} to vna.{step[-1]}"] for step, load in slips.items()}
    found = first(doubts(made, raw=True, steps=STEPS[:1]), "again")
    assert found == (f"calibration {when}", code, [f"calibration {step}" for step in again])


@pytest.mark.slow
def test_an_open_and_a_short_that_were_exchanged_show_in_the_devices_steps():
    slips = {"calibration open 2": ["Connect short to vna.2"], "calibration short 2": ["Connect open to vna.2"]}
    _, code, suspects = first(doubts(slips, raw=True), "steps")
    assert (code, {*slips} <= {*suspects}) == ("doubt-fit-standards", True)

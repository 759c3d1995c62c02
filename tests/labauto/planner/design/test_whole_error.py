"""Planning under a grade, and past the knee of error against sweeps."""

import numpy as np
import pytest

import labauto
from labauto.core.fitting.uncertainty import predict
from labauto.messages.formatting import number
from labauto.planner.design.candidates import Piece
from labauto.planner.design.criterion import Scorer
from labauto.planner.design.prior_devices import FAMILIES, PriorDevices, plausible, with_cables
from labauto.planner.design.step_builder import StepBuilder
from labauto_mocks.devices import harness, hybrid
from labauto_sequences import Part
from labauto_sequences.pins import parse_wires
from support.benches import steps
from support.command import labauto as command
from support.synthetic import band, rms, row

KIT = "open,short,100 ohm"
PAIR = harness(np.linspace(1e6, 500e6, 21), 2)


def error_on(device, sequence, **keys):
    return labauto.check(sequence.model_copy(update={"sweep": None} | keys), like=device).forecast.rms


def test_steps_scored_one_by_one_give_the_estimates_whole_error():
    # With perfect connections, since one that stays in place is no single step's error.
    figures = {"grade": "lab", "noise": 1e-4, "repeatability": 0}
    inputs = steps(3, row(1, "open", "open"), dut={"ports": 3, "reciprocal": True}, **figures)
    builder, loads = StepBuilder(inputs, None, band(6), None), ("open", "short", "match")
    pool = [builder.step(Piece(parse_wires(row(1, a, b).items()))) for a in loads for b in loads]
    s = plausible(6, 3, True, [1])[[0, 1] * 3]
    scorer = Scorer(builder, PriorDevices(np.arange(6), s, 1), pool, [], whole=True)
    infos = [scorer.information(step) for step in pool]
    (score,) = scorer.scores_with(scorer.total(infos[:-1]), infos[-1:])
    assert np.exp(score / 2) == pytest.approx(3 * rms(predict(builder.with_errors(pool), {"dut": s})["dut"]), rel=0.05)


@pytest.mark.slow
def test_a_grade_steers_the_plan_away_from_a_poorly_known_load():
    kit = {"wire": Part(short=(0.0,), uncertainty=0.2), "r10": Part(resistor=10)}
    request = {"ports": 2, "vna_ports": 1, "reciprocal": True, "loads": "open,match", "kit": kit, "sweeps": 3}
    against_noise, graded = (labauto.plan(grade=grade, **request).sequence for grade in (None, "lab"))
    assert "wire" in against_noise.parts and "wire" not in graded.parts
    line = harness(PAIR.f, 1)
    assert error_on(line, against_noise, grade="lab") > 3 * error_on(line, graded)


@pytest.mark.slow
@pytest.mark.parametrize(("vna_ports", "grade"), [(1, None), (2, "lab")])
def test_three_sweeps_more_gain_little(vna_ports, grade):
    request = {"ports": 4, "vna_ports": vna_ports, "reciprocal": True, "loads": KIT, "jumpers": True, "grade": grade}
    default = labauto.plan(**request).sequence
    longer = labauto.plan(sweeps=len(default.steps) + 3, **request).sequence
    for device in (PAIR, hybrid(np.linspace(1e9, 2e9, 5))):
        assert error_on(device, default) < 1.5 * error_on(device, longer)


@pytest.mark.slow
def test_the_curve_is_shown_on_both_sides_of_the_plan(tmp_path):
    plan = labauto.plan(ports=3, vna_ports=2, reciprocal=True, loads=KIT)
    count = len(plan.sequence.steps)
    assert plan.curve[count] == pytest.approx(plan.check.forecast.rms)
    assert plan.curve[count - 1] > plan.curve[count] > plan.curve[count + 3] > plan.curve[count] / 1.35
    done = command("plan", "--ports", 3, "--vna-ports", 2, "--reciprocal", "--loads", KIT, "--out", tmp_path / "a.yaml")
    assert all(f"{sweeps}  {number(error)}" in done.out for sweeps, error in plan.curve.items())


@pytest.mark.parametrize("ports", [1, 3, 4])
def test_cables_join_the_trial_devices(ports):
    others = plausible(4 * FAMILIES, ports, True, [1])
    s = with_cables(others, [1])
    assert len(s) == 4 * (FAMILIES + 1) and np.array_equal(s[1 :: FAMILIES + 1], others[1::FAMILIES])
    assert np.linalg.norm(s, 2, axis=(1, 2)).max() < 1 + 1e-9 and np.allclose(s, s.swapaxes(1, 2))

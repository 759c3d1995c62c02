"""The quick forms of benchmarks/planning.py."""

from dataclasses import replace

import numpy as np
import pytest

import labauto
from labauto.core.diagnosis.identifiability import analyse
from labauto.core.estimator import estimate
from labauto.core.fitting.uncertainty import predict
from labauto.estimation.experiments import build_experiment
from labauto.files.grids import as_network
from labauto.inputs import Inputs
from labauto.planner.design import step_count as design
from labauto.recipes import recipe
from labauto.report.comparison import compare
from labauto_mocks.devices import harness
from labauto_sequences import Dut
from support.synthetic import band, measure, rms, smooth_device

KIT = "open,short,100 ohm"
BAND = np.linspace(1e6, 200e6, 101)


@pytest.fixture
def no_rival_search(monkeypatch):
    """It takes seconds on eight ports. Smaller plans test it."""
    monkeypatch.setattr(design, "analyse", lambda experiment, rivals=False: analyse(experiment, rivals=False))


def error_on_harness(sequence):
    return rms(predict(build_experiment(Inputs(sequence), BAND), {"dut": harness(BAND).s})["dut"])


@pytest.mark.parametrize(
    ("sweeps", "jumpers", "gain", "free"), [(5, True, 1.0, []), (6, "hidden", 1.4, [[5, 6, 7, 8]])]
)
@pytest.mark.usefixtures("no_rival_search")
@pytest.mark.slow
def test_a_plan_beats_maedas_six_sweeps(sweeps, jumpers, gain, free):
    device = {"ports": 8, "vna_ports": 4, "reciprocal": True}
    his = recipe("half-hidden", Dut(ports=8, reciprocal=True))
    guess = harness(BAND, length=1.05)
    ours = labauto.plan(loads=f"{KIT},270 ohm", jumpers=jumpers, sweeps=sweeps, like=guess, **device)
    assert (len(his.steps), len(ours.sequence.steps)) == (6, sweeps)
    assert error_on_harness(his) > gain * error_on_harness(ours.sequence)
    assert ours.check.free_signs == free


@pytest.mark.slow
def test_a_four_port_from_one_runs_as_written_and_as_predicted(tmp_path):
    path = tmp_path / "plan.yaml"
    plan = labauto.plan(ports=4, vna_ports=1, reciprocal=True, loads=KIT, jumpers=True, noise=1e-4, out=path)
    assert len(plan.sequence.steps) <= 16
    device = as_network(band(41), smooth_device(3, band(41), 4))
    result = labauto.run(path, simulate=device, out=tmp_path / "run")
    assert result.free_signs == plan.check.free_signs == [[2, 3, 4]]
    found = rms(result.dut.s - compare(result, device, "truth").s)
    assert labauto.check(path, like=device).forecast.rms == pytest.approx(found, rel=0.25)


@pytest.mark.slow
def test_a_non_reciprocal_eight_port_from_four(monkeypatch):
    monkeypatch.undo()  # with little effort, rounding decides between 11 and 13 steps
    plan = labauto.plan(ports=8, vna_ports=4, loads=KIT, jumpers=True)
    assert len(plan.sequence.steps) <= 12
    assert not plan.check.ambiguities and not plan.check.cross_check.unnamed
    assert plan.check.forecast.rms < 1e-4  # ten times the noise


def test_the_default_plan_names_a_wrong_step():
    plan = labauto.plan(ports=3, vna_ports=2, reciprocal=True, loads=KIT)
    planned, truth = build_experiment(Inputs(plan.sequence), band(3)), smooth_device(1, band(3), 3)
    steps = list(planned.steps)
    steps[2] = replace(steps[2], links=steps[3].links)
    assert estimate(measure(planned, truth, 1e-4, built=replace(planned, steps=steps))).suspect_steps == ["s03"]

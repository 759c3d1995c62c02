import numpy as np
import pytest

import labauto
from labauto import InputError
from labauto_drivers.vnas import VNAS
from labauto_sequences import Sequence
from support import runs
from support.command import labauto as command
from support.runs import assert_true_to, interrupt_at, query

FREQUENCY = np.r_[np.linspace(100e6, 110e6, 3), 250e6, np.linspace(500e6, 520e6, 5)]
STANDARDS = {"calibration": {"standards": ["open", "short", "match"]}}


def segmented(last=None, **keys):
    segments = [
        {"start": 100e6, "stop": 110e6, "points": 3},
        {"start": 250e6, "stop": 250e6, "points": 1},
        {"start": 500e6, "stop": 520e6, "points": 5} | (last or {}),
    ]
    return runs.sequence(sweep={"start": None, "stop": None, "points": None, "segments": segments}, **keys)


@pytest.mark.parametrize("model", VNAS)
@pytest.mark.slow
def test_every_model_runs_and_resumes_with_a_calibration_on_the_host(model, out):
    bench = runs.bench(model=model, manual=True, **STANDARDS)
    with pytest.raises(KeyboardInterrupt):
        labauto.run(segmented(), bench=bench, out=out, simulate=runs.device(), progress=interrupt_at(2))
    result = labauto.resume(out)
    np.testing.assert_allclose(result.dut.f, FREQUENCY)
    np.testing.assert_allclose(result.dut.s, runs.truth(FREQUENCY), atol=5e-3)
    np.testing.assert_allclose(labauto.replay(out, out=out / "again").dut.s, result.dut.s)


def test_each_segment_has_its_own_settings(make_lab, out):
    lab = make_lab(segmented({"power": -20, "if_bandwidth": 1e3}, max_power=-10))
    sweep, seen = lab.world.sweep, set()

    def watched(frequency, power, bandwidth, corrected):
        seen.update([(round(frequency[-1] / 1e6), power, bandwidth)] * (power is not None))
        return sweep(frequency, power, bandwidth, corrected)

    lab.world.sweep = watched
    assert_true_to(lab.run(out))
    assert seen == {(110, -10, 10e3), (250, -10, 10e3), (520, -20, 1e3)}
    assert lab.safe


def test_the_power_limit_holds_for_each_segment(make_lab, out):
    lab = make_lab(segmented({"power": -5}, max_power=-10))
    with pytest.raises(InputError, match=r"segments\[3\]\.power"):
        lab.run(out)
    assert not lab.faults.exchanges


@pytest.mark.parametrize("after", range(0, 60, 11))
@pytest.mark.parametrize("kind", ["restart", "drop"])
def test_a_fault_between_segments_spoils_nothing(make_lab, out, kind, after):
    lab = make_lab(segmented())
    due = [kind]
    result = lab.run(out, progress=lambda state: state.done == 1 and due and lab.faults.inject(due.pop(), after=after))
    assert lab.faults.counts == {kind: 1}
    assert query(out, "SELECT count(*) FROM sweeps") == [(5,)]
    assert_true_to(result)


def test_a_plan_keeps_its_segments_and_can_be_checked_and_simulated(tmp_path):
    sweep = segmented({"power": -20}).sweep
    for number, asked in enumerate((sweep.model_dump(exclude_defaults=True), sweep)):
        file = tmp_path / f"plan {number}.yaml"
        labauto.plan(ports=2, reciprocal=True, vna_ports=2, sweep=asked, like=runs.device(), out=file)
        assert Sequence.load(file).sweep == sweep
    assert command("check", file).status == 0
    np.testing.assert_allclose(labauto.run(file, out=tmp_path / "run", simulate=runs.device()).dut.f, FREQUENCY)

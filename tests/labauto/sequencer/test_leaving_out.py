"""Dead throws, and `resume --without`."""

import numpy as np
import pytest

import labauto
from labauto import InputError
from labauto.session.store.reader import Session
from support import runs
from support.command import labauto as command
from support.runs import LOADS, assert_true_to, taken, trend_rows, warned

SHORT, R100, R20 = 102, 104, 105  # channels


def test_one_dead_throw_does_not_cost_the_run(lab, out, tmp_path):
    lab.dead.add(SHORT)
    stopped = command("run", *lab.files(tmp_path), "--out", out, "--retries", 1)
    assert stopped.status == 3
    assert "--without short\n" in stopped.err
    assert lab.safe
    assert taken(out) == (rest := [load for load in LOADS if load != "short"])

    lab.power_off()  # nothing is left to measure
    assert command("resume", out, "--without", "short").status == 0
    result = labauto.read_result(out)
    assert_true_to(result)
    for again in (result, labauto.replay(out), labauto.resume(out)):
        assert [finding.facts["step"] for finding in warned(again, "step-left-out")] == ["short"]
        assert not warned(again, "steps-missing") and not warned(again, "unfinished")
    status = labauto.status(out)
    assert (status.state, status.done, status.total, status.left_out) == ("finished", 4, 4, ["short"])
    exported = labauto.Sequence.load(labauto.export(out, out=tmp_path / "files", warn=print))
    assert [step.name for step in exported.steps] == rest

    lab.power_on()
    lab.dead.clear()
    whole = labauto.resume(out, again=["short"])
    assert taken(out) == [*rest, "short"]
    assert not warned(whole, "step-left-out")
    [cost] = warned(result, "left-out-cost", free_signs=[])
    growth = np.sqrt((result.uncertainty**2).mean() / (whole.uncertainty**2).mean())
    assert cost.facts["growth"] == pytest.approx(growth, rel=0.3)
    assert cost.facts["most"] > cost.facts["growth"] > 1.1


def test_steps_that_the_device_needs_are_neither_offered_nor_left_out(make_lab, out):
    lab = make_lab(runs.sequence(steps=[runs.step(load) for load in ("open", "short", "match", "r100")]))
    lab.dead.update([SHORT, R100])
    with pytest.raises(labauto.Stopped) as stop:
        lab.run(out, retries=0)
    assert "--without" not in str(stop.value)
    record = (out / "session.sqlite").read_bytes()
    for options, cause in (
        ({"without": ["short", "r100"]}, r"(?s)cannot determine.*connect: \{"),
        ({"without": ["short", "r100", "open", "match"]}, "none is left"),
        ({"without": "shot"}, "Did you mean 'short'"),
        ({"without": "short", "again": "short"}, "both"),
    ):
        with pytest.raises(InputError, match=cause):
            labauto.resume(out, **options)
    assert (out / "session.sqlite").read_bytes() == record


def test_a_series_gets_back_the_passes_that_lacked_only_that_step(make_lab, out):
    lab = make_lab(runs.sequence(drift={"step": "open", "every": 10}))

    def before_pass(moment):
        if moment.pass_number == 2:
            lab.dead.add(R100)

    with pytest.raises(KeyboardInterrupt):
        lab.run(out, passes=5, retries=0, before_pass=before_pass, progress=runs.interrupt_at(1, pass_number=4))
    assert labauto.status(out).missed == [2, 3]
    with pytest.raises(KeyboardInterrupt):
        labauto.resume(out, without="r100", without_hooks=True, progress=runs.interrupt_at(1, pass_number=5))
    result = labauto.resume(out, without_hooks=True)
    assert warned(result, "step-left-out", step="r100") and not warned(result, "passes-missed")
    assert taken(out).count("r100") == 1
    rows = [(row["state"], row["note"], row["changed"]) for row in trend_rows(out)]
    assert rows == [("measured", "", ""), *[("measured", "Without r100.", "")] * 4]
    assert not warned(labauto.replay(out, pass_number=1), "step-left-out")
    assert_true_to(labauto.read_result(out / "pass-0002"))


@pytest.mark.slow
def test_the_reference_for_drift_can_be_left_out(make_lab, out):
    lab = make_lab(runs.sequence(drift={"step": "r20", "every": 2}))
    lab.dead.add(R20)
    with pytest.raises(labauto.Stopped, match="--without r20"):
        lab.run(out, retries=0)
    assert warned(labauto.resume(out, without="r20"), "drift-step-left-out", step="r20")


def test_a_sign_that_becomes_free_is_told_before_anything_is_measured(tmp_path):
    through = {"name": "through", "connect": {"vna.1": "dut.1", "vna.2": "dut.2"}}
    sequence = runs.sequence(dut={"signs": {}}, steps=[*map(runs.step, LOADS), through])
    with pytest.raises(KeyboardInterrupt):
        labauto.run(sequence, out=tmp_path, simulate=runs.device(), progress=runs.interrupt_at(1))
    heard = []
    result = labauto.resume(tmp_path, without=["through"], progress=heard.append)
    [cost] = warned(result, "left-out-cost", free_signs=[[2]])
    assert result.free_signs == [[2]]
    assert [state.activity for state in heard if state.warning == cost.message] == ["connecting"]


@pytest.mark.slow
def test_a_spare_standard_can_be_left_out_and_a_needed_one_cannot(make_lab, out):
    lab = make_lab(bench=runs.bench(calibration={"standards": ["open", "short", "match", "r100"], "repeats": 1}))
    lab.run_until(out, 1, operator=lab.operator)
    with Session(out) as record:
        *_, needed, spare = (step["name"] for step in record.document("routing")["content"]["calibration"])
    with pytest.raises(InputError, match="needs three"):
        labauto.resume(out, without=[needed, spare], operator=lab.operator)
    result = labauto.resume(out, without=[spare], operator=lab.operator)
    assert warned(result, "step-left-out", step=spare)
    assert spare not in taken(out)
    assert_true_to(result)


@pytest.mark.slow
def test_a_closed_form_that_needs_the_step_gives_way(tmp_path):
    reflections = [runs.step(load) for load in ("open", "short", "match")]
    through = {"name": "through", "connect": {"vna.1": "dut.1", "vna.2": "dut.2"}}
    options = {"simulate": runs.device(), "method": "pairs", "progress": runs.interrupt_at(1)}
    with pytest.raises(KeyboardInterrupt):
        labauto.run(runs.sequence(steps=[*reflections, through]), out=tmp_path, **options)
    result = labauto.resume(tmp_path, without="through")
    assert warned(result, "left-out-cost", method="pairs")
    assert result.method == labauto.replay(tmp_path).method == "auto"

import csv

import numpy as np
import pytest

import labauto
from labauto import InputError
from labauto.sequencer.instruments import Instruments
from labauto.session.replay import replaying
from support import runs
from support.command import labauto as command
from support.runs import LOADS, assert_true_to, interrupt_at, query, taken, warned


def test_each_pass_is_estimated_and_a_script_acts_between_them(lab, out, tmp_path):
    calls, results = [], {}

    def before_pass(moment):
        calls.append(moment.pass_number)
        moment.attach(temperature=np.float32(20 + moment.pass_number), note="=1+1")

    hooks = {
        "before_pass": before_pass,
        "after_step": lambda moment: moment.attach(bias=np.array([1, 2])),
        "after_pass": lambda moment: results.update({moment.folder.name: moment.result}),
    }
    with pytest.raises(KeyboardInterrupt, match="before_pass="):
        lab.run(out, passes=3, progress=interrupt_at(2, pass_number=2), **hooks)
    with pytest.raises(InputError, match="--without-hooks"):
        labauto.resume(out)
    assert labauto.replay(out).provenance["Run"]["Pass"] == "1 of 3"
    last = labauto.resume(out, **hooks)

    assert calls == [1, 2, 2, 3]  # the chamber is set again for the pass that was cut off
    assert taken(out) == list(LOADS) * 3
    assert list(results) == ["pass-0001", "pass-0002", "pass-0003"]
    assert (out / "dut.s2p").read_bytes() == (out / "pass-0003/dut.s2p").read_bytes()
    assert last.provenance["Readings"]["temperature, before the pass"] == "23.0"
    assert (labauto.replay(out, pass_number=2).dut.s == results["pass-0002"].dut.s).all()
    assert (last.dut.s != results["pass-0002"].dut.s).all()
    with pytest.raises(InputError, match="no pass 4"):
        labauto.replay(out, pass_number=4)

    sequence = labauto.export(out, out=tmp_path / "files", pass_number=1, warn=print)
    assert np.abs(labauto.estimate(sequence).dut.s - results["pass-0001"].dut.s).max() < 1e-9
    with sequence.with_name("readings.csv").open(encoding="utf-8") as file:
        rows = [(row["pass"], row["step"], row["name"], row["value"]) for row in csv.DictReader(file)]
    assert rows[:3] == [("1", "", "temperature", "21.0"), ("1", "", "note", "'=1+1"), ("1", "open", "bias", "[1, 2]")]


def test_an_endless_series_waits_with_the_bench_safe(lab, out, monkeypatch):
    waits = []
    monkeypatch.setattr(Instruments, "wait", lambda _, seconds: waits.append((seconds, lab.safe)))
    with pytest.raises(KeyboardInterrupt):
        lab.run(out, interval="60 min", progress=interrupt_at(1, pass_number=2))
    [(seconds, safe)] = waits
    assert safe
    assert 3000 < seconds < 3600
    assert (labauto.status(out).passes, labauto.status(out).pass_number) == (None, 2)
    assert_true_to(labauto.read_result(out / "pass-0001"))


def test_the_warnings_of_an_earlier_pass_are_said_at_once_and_outlive_a_resume(lab, out):
    heard, interrupt = [], interrupt_at(1, pass_number=3)
    lab.spoil(7)
    with pytest.raises(KeyboardInterrupt):
        lab.run(out, passes=3, progress=lambda state: heard.append(state.warning or "") or interrupt(state))
    assert sum("In pass 2: Step 'short' disagrees" in warning for warning in heard) == 1
    assert sum("has no data for relay" in warning for warning in heard) == 1
    assert "In pass 2: Step 'short' disagrees" in command("status", out).out
    result = labauto.resume(out)
    assert [(f.facts["code"], f.facts["passes"]) for f in warned(result, "in-passes")] == [("step-left-out", [2])]
    assert not warned(labauto.replay(out), "in-passes")
    assert labauto.read_result(out).warnings == result.warnings
    assert any(
        warning.startswith("In passes 1, 2, 3: The bench file has no data") for warning in labauto.status(out).warnings
    )


def test_a_simulation_says_what_it_is_on_its_live_page_and_when_played_back(tmp_path):
    labauto.run(runs.sequence(), out=tmp_path / "simulated", simulate=runs.device())
    assert labauto.run(runs.sequence(), out=tmp_path / "offline", recorded=tmp_path / "simulated").simulated
    for name in ("simulated", "offline"):
        assert "Simulated run" in (tmp_path / name / "live.html").read_text(encoding="utf-8")


def test_a_failed_estimate_does_not_end_a_series_and_resume_makes_it_good(lab, out, monkeypatch):
    estimate = replaying.estimate_in_band

    def fail_once(*_):
        monkeypatch.setattr(replaying, "estimate_in_band", estimate)
        raise MemoryError

    monkeypatch.setattr(replaying, "estimate_in_band", fail_once)
    assert warned(lab.run(out, passes=2), "passes-unestimated", passes=[1])
    assert not (out / "pass-0001").exists()
    labauto.resume(out)
    assert_true_to(labauto.read_result(out / "pass-0001"))


def test_a_result_that_cannot_be_written_stops_the_series_resumably(lab, out):
    out.mkdir()
    (out / "pass-0001").touch()
    with pytest.raises(labauto.Stopped, match="labauto resume"):
        lab.run(out, passes=2)
    assert lab.safe
    (out / "pass-0001").unlink()
    labauto.resume(out)
    assert taken(out) == list(LOADS) * 2
    assert_true_to(labauto.read_result(out / "pass-0001"))


def test_a_reading_that_is_no_plain_data_is_refused(lab, out):
    with pytest.raises(TypeError, match="reading 'meter' holds a object"):
        lab.run(out, before_step=lambda moment: moment.attach(meter=object()))
    assert query(out, "SELECT * FROM readings") == []


def test_a_record_stands_in_for_the_bench_and_steps_are_matched_by_netlist(make_lab, tmp_path):
    drift = {"drift": {"step": "open", "every": 2}}
    lab = make_lab(runs.sequence(repeats=2, **drift))
    original = lab.run(tmp_path / "real")
    lab.vna.close()
    record = (tmp_path / "real/session.sqlite").read_bytes()

    def offline(name, **keys):
        options = {key: keys.pop(key) for key in ("passes", "before_step") if key in keys}
        return labauto.run(runs.sequence(**keys), out=tmp_path / name, recorded=tmp_path / "real", **options)

    steps = []
    same = offline("same", repeats=2, before_step=lambda moment: steps.append(moment.step), **drift)
    assert steps == list(LOADS)
    assert (same.dut.s == original.dut.s).all()
    assert same.drift == original.drift
    assert original.raised and same.raised == original.raised
    assert not same.simulated

    swapped = [{"name": name, "connect": {load: "dut.2", "dut.1": "vna.1"}} for name, load in SWAPPED.items()]
    result = offline("renamed", steps=swapped, parts={"r20": {"resistor": 20}})
    assert result.suspect_steps == []
    assert_true_to(result)

    twice = [*map(runs.step, LOADS), runs.step("open", "open again")]
    for keys, cause in (
        ({"steps": twice}, "no further step with these connections"),
        ({"repeats": 3}, "no more `repeats`"),
        ({"sweep": {"points": 7}}, "another sweep"),
        ({"passes": 2}, "has 1 pass"),
    ):
        with pytest.raises(InputError, match=cause):
            offline("refused", **keys)
    assert not (tmp_path / "refused").exists()
    assert (tmp_path / "real/session.sqlite").read_bytes() == record


SWAPPED = {"short": "open", "open": "short", "a": "r20", "b": "match"}

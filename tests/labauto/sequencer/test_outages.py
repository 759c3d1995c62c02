"""A series whose instruments go away for longer than the retries last."""

import csv
import subprocess
import sys
import time
from pathlib import Path

import pytest

import labauto
from labauto import InputError
from labauto.sequencer.instruments import Instruments
from labauto_mocks.vnas import MODELS
from support import runs
from support.command import labauto as command
from support.runs import LOADS, assert_true_to, interrupt_at, query, taken, trend_rows, warned


def script(actions):
    """A `progress` callback that does each action once: in its pass, when so many sweeps are done."""

    def progress(state):
        if state.activity == "measuring":
            actions.pop((state.pass_number, state.done), lambda: None)()

    return progress


def states(out):
    return [row["state"] for row in trend_rows(out)]


def test_an_outage_costs_its_passes_and_no_more(lab, out, tmp_path):
    notify, notices = runs.notifier(tmp_path)
    progress, heard = script({(2, 3): lab.power_off, (4, 0): lab.power_on}), []
    options = {"after_pass": lambda moment: heard.append(moment.result is not None), "notify": notify}
    result = lab.run(out, passes=4, retries=1, progress=progress, **options)

    assert_true_to(result)
    assert lab.safe
    assert warned(result, "passes-missed", passes=[2, 3])
    assert heard == [True, False, False, True]
    assert taken(out) == [*LOADS, *list(LOADS)[:3], *LOADS]
    assert states(out) == ["measured", "missed", "missed", "measured"]
    assert trend_rows(out)[1]["S2_1_300MHz_db"] == ""
    assert sorted(path.name for path in out.glob("pass-*")) == ["pass-0001", "pass-0004"]
    told = [(n["event"], n["pass_number"], n["missed"], n["safe"]) for n in notices()]
    assert told == [("lost", 2, [2], False), ("recovered", 4, [2, 3], None), ("finished", 4, [2, 3], True)]
    assert [finding["code"] for finding in notices()[0]["findings"]] == ["rf-left-on"]

    assert (labauto.status(out).state, labauto.status(out).missed) == ("finished", [2, 3])
    assert "passes 2 and 3" in command("status", out).out
    assert warned(labauto.replay(out), "passes-missed", passes=[2, 3])
    half = labauto.replay(out, pass_number=2)
    assert warned(half, "pass-missed", number=2) and not warned(half, "unfinished")
    with pytest.raises(InputError, match="pass 3 was missed"):
        labauto.replay(out, pass_number=3)
    labauto.export(out, out=tmp_path / "files", warn=print)
    with (tmp_path / "files/passes.csv").open(encoding="utf-8") as file:
        assert [row["state"] for row in csv.DictReader(file)] == states(out)

    labauto.resume(out)
    assert len(taken(out)) == 13
    labauto.run(lab.sequence, out=tmp_path / "offline", recorded=out, passes=4)
    assert states(tmp_path / "offline") == states(out)


@pytest.mark.slow
def test_an_outage_in_the_first_pass_is_borne_and_one_in_the_last_stops_the_series(lab, out, tmp_path):
    notify, notices = runs.notifier(tmp_path)
    progress = script({(1, 0): lab.power_off, (2, 0): lab.power_on, (3, 2): lab.power_off})
    with pytest.raises(labauto.Stopped, match="--notify"):
        lab.run(out, passes=4, retries=0, progress=progress, notify=notify)
    assert [notice["event"] for notice in notices()] == ["lost", "recovered", "lost", "stopped"]
    assert notices()[-1]["resume"].startswith("labauto resume")
    assert (labauto.status(out).state, labauto.status(out).missed) == ("stopped", [1, 3, 4])
    assert states(out) == ["missed", "measured", "missed", "missed"]
    assert labauto.replay(out).provenance["Run"]["Pass"] == "2 of 4"

    lab.power_on()
    assert warned(labauto.resume(out), "passes-missed", passes=[1, 3])
    assert states(out) == ["missed", "measured", "missed", "measured"]


@pytest.mark.parametrize("change", ["no calibration", "another unit"])
def test_a_vna_that_comes_back_changed_gives_no_sweep(lab, out, change):
    def come_back_changed():
        lab.power_off()
        lab.power_on(calibrated=change != "no calibration")
        if change == "another unit":
            lab.vna.device.on("*IDN?", lambda _: "CMT,R60,ANOTHER,1")

    progress = script({(1, 0): come_back_changed, (3, 0): lambda: (lab.power_off(), lab.power_on())})
    assert_true_to(lab.run(out, passes=3, retries=1, progress=progress))
    assert query(out, "SELECT DISTINCT pass FROM sweeps") == [(3,)]
    assert ("ANOTHER" if change == "another unit" else "Correction") in trend_rows(out)[1]["note"]


def test_an_endless_series_keeps_trying_to_make_the_bench_safe_while_it_waits(lab, out, monkeypatch):
    waits, interrupt, progress = [], interrupt_at(1, pass_number=2), script({(1, 1): lab.power_off})

    def wait(_, seconds):
        waits.append((seconds, lab.safe))
        if len(waits) == 2:
            lab.power_on()

    monkeypatch.setattr(Instruments, "wait", wait)
    with pytest.raises(KeyboardInterrupt):
        lab.run(out, interval="1 h", retries=0, progress=lambda state: progress(state) or interrupt(state))
    assert [safe for _, safe in waits] == [False, False, True]
    assert 3000 < sum(seconds for seconds, _ in waits) <= 3600
    kinds = [kind for (kind,) in query(out, "SELECT kind FROM events WHERE pass = 1 AND kind != 'pass'")]
    assert kinds == ["missed", "unsafe", "safe"]


@pytest.mark.slow
def test_without_an_interval_the_pauses_after_missed_passes_grow(lab, out, monkeypatch):
    waits = []
    monkeypatch.setattr("labauto.sequencer.series.back_off", float)
    monkeypatch.setattr(Instruments, "wait", lambda _, seconds: waits.append(seconds))
    lab.run(out, passes=4, retries=0, progress=script({(1, 0): lab.power_off, (3, 0): lab.power_on}))
    assert waits == pytest.approx([4, 5], abs=0.9)


@pytest.mark.slow
def test_a_series_goes_on_after_a_calibration_by_hand_but_stops_for_one_who_is_there(make_lab, tmp_path):
    lab = make_lab(bench=runs.bench(calibration={"repeats": 1}))
    progress = script({(1, 5): lab.power_off, (2, 0): lab.power_on})
    result = lab.run(tmp_path / "night", passes=2, retries=1, operator=lab.operator, progress=progress)
    assert warned(result, "passes-missed", passes=[1])

    lab = make_lab(bench=runs.bench(manual=True))
    with pytest.raises(labauto.Stopped):
        lab.run(tmp_path / "day", passes=2, retries=0, operator=lab.operator, progress=script({(1, 2): lab.power_off}))
    assert labauto.status(tmp_path / "day").missed == []


def test_an_outage_that_the_retries_outlast_is_told_of_and_a_passing_fault_is_not(lab, out, tmp_path):
    notify, notices = runs.notifier(tmp_path)
    progress, retries = script({(1, 1): lambda: lab.faults.inject("drop"), (1, 3): lab.power_off}), []

    def mend(state):
        progress(state)
        if state.done == 3 and state.warning:
            retries.append(state.warning)
            if len(retries) == 5:
                lab.power_on()

    assert_true_to(lab.run(out, progress=mend, notify=notify))
    assert [(n["event"], n["safe"]) for n in notices()] == [("lost", None), ("recovered", None), ("finished", True)]


@pytest.mark.slow
def test_a_switch_that_is_gone_is_an_outage_and_no_dead_throw(lab, out):
    with pytest.raises(labauto.Stopped) as stop:
        lab.run(out, passes=2, retries=0, progress=script({(1, 1): lab.switches["box"].close}))
    assert "--without" not in str(stop.value)
    assert labauto.status(out).missed == [1, 2]
    assert not lab.rf


@pytest.mark.parametrize(
    "model", [m if m == "keysight-pna" else pytest.param(m, marks=pytest.mark.slow) for m in MODELS]
)
def test_a_vna_is_not_taken_for_changed_when_a_series_connects_again_after_its_wait(model, out, monkeypatch):
    monkeypatch.setattr(Instruments, "wait", lambda *_: None)
    sequence = runs.sequence(steps=[runs.step(load) for load in ("open", "short", "match")]).to_data()
    sequence["sweep"] = {"start": 100e6, "stop": 500e6, "points": 11}
    options = {"simulate": runs.device(), "vna": model, "passes": 2, "interval": "1 h", "retries": 0}
    assert not warned(labauto.run(labauto.Sequence(**sequence), out=out, **options), "passes-missed")


VNA = """
import contextlib, pathlib, sys
from support import runs
with contextlib.ExitStack() as stack:
    direct = {"name": "direct", "connect": {"vna.1": "dut.1", "vna.2": "dut.2"}}
    bench = runs.bench(model="keysight-pna", manual=True, wiring=direct["connect"])
    lab = runs.Lab(stack, runs.sequence(steps=[direct]), bench, port=int(sys.argv[1]))
    lab.files(pathlib.Path(sys.argv[2]))
    print(lab.vna.port, flush=True)
    sys.stdin.read()
"""


@pytest.mark.slow
def test_a_series_whose_vna_is_killed_and_started_again_finishes_by_itself(tmp_path, out):
    """The VNA and the command are processes of their own. The series is long enough for a slow machine."""
    notify, notices = runs.notifier(tmp_path)
    processes = []

    def start(*arguments, **streams):
        processes.append(subprocess.Popen([sys.executable, *map(str, arguments)], text=True, **streams))
        return processes[-1]

    def start_vna(port):
        vna = start("-c", VNA, port, tmp_path, cwd=Path(runs.__file__).parents[1], stdin=-1, stdout=-1)
        return vna, int(vna.stdout.readline())

    def wait_for(condition):
        while not condition():
            assert run.poll() is None
            time.sleep(0.02)

    try:
        vna, port = start_vna(0)
        files = tmp_path / "sequence.yaml", "--bench", tmp_path / "bench.yaml", "--out", out
        run = start("-m", "labauto", "run", *files, "--passes", 15, "--retries", 1, "--notify", notify)
        wait_for((out / "series.csv").exists)
        vna.kill()
        wait_for(notices)
        start_vna(port)
        assert run.wait(600) == 0
    finally:
        for process in processes:
            process.kill()
            process.communicate()

    by_event = {notice["event"]: notice for notice in notices()}
    assert sorted(by_event) == ["finished", "lost", "recovered"]
    missed = [int(row["pass"]) for row in trend_rows(out) if row["state"] == "missed"]
    assert missed and missed == by_event["finished"]["missed"] == labauto.status(out).missed
    assert [row["state"] for row in trend_rows(out) if int(row["pass"]) not in missed] == ["measured"] * (
        15 - len(missed)
    )
    assert (out / "series.html").read_text(encoding="utf-8").count('"state":"missed"') == len(missed)
    assert_true_to(labauto.read_result(out))

import json

import numpy as np
import pytest

import labauto
from labauto import InputError
from labauto.bench.loading import load_bench
from labauto.files.touchstone import write_touchstone
from labauto.session.store.reader import Session
from support import runs
from support.command import labauto as command
from support.runs import LOADS, assert_true_to, query, taken


def test_a_run_records_each_sweep_before_the_next_step(lab, out):
    committed, heard = [], []
    result = lab.run(out, before_step=lambda _: committed.append(len(taken(out))), progress=heard.append)

    assert committed == [0, 1, 2, 3, 4]
    assert_true_to(result)
    assert lab.safe
    with Session(out) as session:
        for sweep in session.sweeps():
            assert np.abs(sweep.values[:, 0] - runs.seen_through(sweep.step)).max() < 5 * runs.NOISE
    assert result.provenance["Sweep, as read back"]["Power"] == "-10 dBm"
    assert "R60" in result.provenance["Instruments"]["VNA"]
    assert {"VNA", "switch box"} == {name for (name,) in query(out, "SELECT instrument FROM exchanges")}
    assert heard[0].seconds_left is None
    assert all(state.seconds_left > 0 for state in heard if 0 < state.done < 5)
    assert (heard[-1].activity, heard[-1].done, heard[-1].seconds_left) == ("estimating", 5, 0)
    assert {path.name for path in out.glob("session*")} == {"session.sqlite"}
    assert (out / "live.html").exists()


def test_the_commands_from_run_to_estimate(tmp_path):
    (tmp_path / "s.yaml").write_text(runs.sequence().to_yaml(), encoding="utf-8")
    write_touchstone(runs.device(), tmp_path / "d.s2p")
    start = ("run", tmp_path / "s.yaml", "--simulate", tmp_path / "d.s2p", "--out", tmp_path / "a")
    done = command(*start)
    assert done.status == 0
    assert "left" in done.err
    record = (tmp_path / "a/session.sqlite").read_bytes()

    again = command(*start)
    assert again.status == 2
    assert "never overwritten" in again.err
    assert command("replay", tmp_path / "a", "--out", tmp_path / "b").status == 0
    for name in ("dut.s2p", "dut.uncertainty.csv", "result.json"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert command("export", tmp_path / "a", "--out", tmp_path / "c").status == 0
    assert command("estimate", tmp_path / "c/sequence.yaml", "--out", tmp_path / "d").status == 0
    assert np.abs(labauto.read_result(tmp_path / "d").dut.s - labauto.read_result(tmp_path / "a").dut.s).max() < 1e-9
    assert json.loads(command("status", tmp_path / "a", "--json").out)["state"] == "finished"
    assert "5 of 5" in command("status", tmp_path / "a").out
    assert (tmp_path / "a/session.sqlite").read_bytes() == record


@pytest.mark.parametrize(
    ("sequence", "bench", "options", "cause"),
    [
        ({"steps": [runs.step("open"), runs.step("short")]}, {}, {}, "steps"),
        ({}, {}, {"method": "one-hiden"}, "Did you mean 'one-hidden'"),
        ({}, {}, {"method": "two-probes"}, "two-probes does not fit"),
        ({"max_power": -20}, {"max_power": 0}, {}, "above the limit of -20 dBm"),
        ({"max_power": 0}, {"max_power": -11}, {}, "above the limit of -11 dBm"),
        ({"sweep": {"power": None}}, {"max_power": 0}, {}, "states no `power`"),
        ({}, {"model": "nanovna", "max_power": 0}, {}, "cannot set its power"),
        ({}, {"manual": True}, {}, "no terminal"),
        ({}, {}, {"passes": 0}, "passes"),
        ({}, {}, {"passes": True}, "passes"),
        ({}, {}, {"interval": -1.0}, "interval"),
        ({}, {}, {"interval": "10 m"}, "interval: '10 m' could mean"),
        ({}, {}, {"simulate": runs.device(), "seed": "1"}, "seed"),
        ({}, {}, {"vna": "nanovna"}, "Add --simulate"),
        ({}, {}, {"bench": None}, "nothing to measure with"),
    ],
)
def test_refusals_touch_no_instrument_and_leave_nothing(make_lab, out, sequence, bench, options, cause):
    lab = make_lab(runs.sequence(**sequence), runs.bench(**bench))
    with pytest.raises(InputError, match=cause):
        lab.run(out, **options)
    assert lab.faults.exchanges == lab.switch_faults.exchanges == 0
    assert not out.exists()


def test_all_unreachable_instruments_are_named_and_the_corrected_run_is_not_blocked(make_lab, out):
    dead = make_lab()
    dead.vna.close()
    dead.switches["box"].close()
    with pytest.raises(InputError, match="Nothing was measured") as refusal:
        dead.run(out)
    assert dead.vna.address in str(refusal.value)
    assert dead.switches["box"].address in str(refusal.value)
    assert not out.exists()


def test_a_kill_during_creation_leaves_a_folder_that_run_can_use(lab, out):
    out.mkdir()
    (out / ".session.sqlite.partial").write_bytes(b"half a record")
    (out / ".session.lock").touch()
    with pytest.raises(InputError, match="start it again with `labauto run`"):
        labauto.resume(out)
    assert_true_to(lab.run(out))


def test_clamped_values_and_missing_correction_reach_the_result(make_lab, out):
    lab, heard = make_lab(runs.sequence(sweep={"if_bandwidth": 1e6}), calibrated=False), []
    result = lab.run(out, progress=lambda state: heard.append((state.done, state.warning)))
    for code in ("vna-setting-differs", "vna-correction-off"):
        (finding,) = runs.warned(result, code)
        assert finding.message in result.warnings and (0, finding.message) in heard


def test_repeats_measure_the_noise_and_drift_checks_enter_the_uncertainty(make_lab, tmp_path):
    keys = {"noise": None, "repeats": 2, "drift": {"step": "open", "every": 2}}
    drifting = runs.bench(simulation={"noise": 1e-5, "drift": 2e-4})
    result = make_lab(runs.sequence(**keys), drifting).run(tmp_path)
    kinds = "".join(kind[0] for (kind,) in query(tmp_path, "SELECT kind FROM sweeps"))
    assert kinds == "dssssdssssdssd"
    assert result.noise_source == "repeats"
    assert len(result.drift) == 4
    assert result.budget["drift"] > 0
    assert (np.abs(result.dut.s - runs.truth()) < 4 * result.uncertainty).all()


def test_a_drift_check_falls_due_by_the_clock(make_lab, out):
    make_lab(runs.sequence(drift={"step": "match", "interval": 1e-9})).run(out)
    assert "".join(kind[0] for (kind,) in query(out, "SELECT kind FROM sweeps")) == "dsdsdsdsdsd"


def test_a_failed_estimate_keeps_the_sweeps_and_says_how_to_replay(lab, out, monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError("no convergence")

    with monkeypatch.context() as patch:
        patch.setattr("labauto.session.replay.replaying.estimate_in_band", fail)
        with pytest.raises(InputError, match=r"(?s)no convergence.*labauto replay"):
            lab.run(out)
    assert lab.safe
    assert taken(out) == list(LOADS)
    assert not labauto.status(out).estimated
    assert_true_to(labauto.replay(out))


@pytest.mark.slow
def test_host_calibration_is_recorded_raw_and_can_be_borrowed(make_lab, tmp_path):
    lab = make_lab(bench=runs.bench(manual=True, calibration={}), calibrated=False)
    assert_true_to(lab.run(tmp_path / "first", operator=lab.operator))
    assert query(tmp_path / "first", "SELECT count(*) FROM sweeps WHERE kind = 'calibration'") == [(6,)]

    borrowing = lab.bench().model_copy(
        update={"calibration": runs.bench(calibration={"from": str(tmp_path / "first")}).calibration}
    )
    result = lab.run(tmp_path / "second", bench=borrowing, operator=lab.operator)
    assert taken(tmp_path / "second") == list(LOADS)
    assert_true_to(result)

    lead = {"cables": {"lead": {"line": 1e-9}}, "wiring": {"vna.1": "lead.1"}}
    onward = lab.bench().to_data() | {"calibration": {"from": str(tmp_path / "second")}}
    with pytest.raises(InputError, match="another reference plane"):
        lab.run(tmp_path / "onward", bench=labauto.Bench(**onward | lead), operator=lab.operator)
    assert_true_to(lab.run(tmp_path / "onward", bench=labauto.Bench(**onward), operator=lab.operator))

    lab.vna.device.on("*IDN?", lambda _: "CMT,R60,ANOTHER,1")
    with pytest.raises(InputError, match="calibration is of another instrument"):
        lab.run(tmp_path / "third", bench=borrowing, operator=lab.operator)

    (tmp_path / "first/session.sqlite").unlink()
    assert (labauto.replay(tmp_path / "second").dut.s == result.dut.s).all()
    exported = labauto.export(tmp_path / "second", out=tmp_path / "files", warn=print)
    assert np.abs(labauto.estimate(exported).dut.s - result.dut.s).max() < 1e-9
    assert len(list(exported.parent.glob("calibration/*"))) == 6
    assert len(list(exported.parent.glob("sweeps/*"))) == 5


def test_a_forgotten_standard_stops_the_run_before_the_steps(make_lab, out):
    lab = make_lab(bench=runs.bench(manual=True, calibration={"repeats": 1}), calibrated=False)

    class Idle:
        def instruct(self, step, changes, may_repeat):
            return "done"

    with pytest.raises(labauto.Stopped, match="calibration"):
        lab.run(out, operator=Idle())
    assert len(taken(out)) == 3
    assert_true_to(labauto.resume(out, operator=lab.operator))


def test_a_refusal_names_the_file_that_may_be_its_cause(tmp_path, out):
    forward = runs.device()
    forward.s[:, :, 1] = 0
    write_touchstone(forward, tmp_path / "lead.s2p")
    steps = [
        {"name": load, "connect": {"vna.1": "lead.1", "lead.2": "dut.1", "dut.2": load}}
        for load in ("open", "short", "match")
    ]
    sequence = runs.sequence(parts={"lead": {"file": str(tmp_path / "lead.s2p")}}, steps=steps)
    with pytest.raises(InputError, match=r"(?s)cannot determine.*The cause may lie in .*lead\.s2p.*S12, S22 are zero"):
        labauto.run(sequence, simulate=runs.device(), out=out)


def test_a_switch_that_cannot_be_verified_gets_a_warning(make_lab, out):
    data = runs.bench().to_data()
    data["switches"]["box"]["options"] = {"read_back": False}
    assert runs.warned(make_lab(bench=labauto.Bench(**data)).run(out), "switch-unverified", switch="box")


def test_a_unit_that_is_listed_twice_cannot_share_its_channels():
    box = runs.bench().to_data()["switches"]["box"]
    load_bench(runs.bench(switches={"box": box, "copy": box | {"relays": {"B": {"throws": [201, 202]}}}}))
    with pytest.raises(InputError, match=r"copy\.address: switch box has this address too.*both use channel 101"):
        load_bench(runs.bench(switches={"box": box, "copy": box | {"relays": {"B": {"throws": [101, 102]}}}}))

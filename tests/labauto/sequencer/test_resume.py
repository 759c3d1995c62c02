import sys

import pytest

import labauto
from labauto import InputError
from labauto.sequencer.instruments import Instruments
from labauto.session.locks import InstrumentLocks
from labauto.session.store.reader import Session
from labauto.session.store.recorder import Recorder
from support import runs
from support.command import labauto as command
from support.runs import LOADS, assert_true_to, interrupt_at, query, taken, warned


def changes(result, code):
    return [change for finding in warned(result, code) for change in finding.facts["changes"]]


class Scripted:
    """An operator who gives these answers in turn, then does as told."""

    def __init__(self, lab, *answers):
        self.lab, self.answers, self.asked = lab, list(answers), []

    def instruct(self, step, changes, may_repeat):
        self.asked.append((step, list(changes), may_repeat, self.lab.rf))
        answer = self.answers.pop(0) if self.answers else "done"
        return self.lab.operator.instruct(step, changes, may_repeat) if answer == "done" else answer


def test_resume_goes_on_in_the_middle_of_a_step_on_instruments_that_restarted(make_lab, out):
    lab = make_lab(runs.sequence(repeats=2, drift={"step": "open", "every": 2}))
    lab.run_until(out, 3)
    kept = query(out, "SELECT * FROM sweeps")
    found = labauto.status(out)
    assert (found.state, found.done, found.total, found.last_step) == ("stopped", 3, 10, "short")
    lab.vna.device.restart()
    lab.switches["box"].device.restart()

    result = labauto.resume(out)
    assert query(out, "SELECT * FROM sweeps")[:4] == kept
    assert "".join(kind[0] for (kind,) in query(out, "SELECT kind FROM sweeps")) == "dssssdssssdssd"
    assert any("Resumed" in event for event in result.events)
    assert_true_to(result)
    assert lab.safe


def test_a_simulated_run_resumes_with_fresh_noise(out):
    with pytest.raises(KeyboardInterrupt):
        labauto.run(runs.sequence(repeats=2), out=out, simulate=runs.device(), progress=interrupt_at(1))
    assert command("resume", out).status == 0
    assert len(set(query(out, "SELECT data FROM sweeps"))) == 10
    assert_true_to(labauto.read_result(out))


def test_a_finished_run_is_only_estimated_and_chosen_steps_are_measured_again(lab, out):
    first = lab.run(out)
    exchanges = lab.faults.exchanges
    (out / "dut.s2p").unlink()
    assert (labauto.resume(out).dut.s == first.dut.s).all()
    assert (out / "dut.s2p").exists()
    assert lab.faults.exchanges == exchanges

    with pytest.raises(InputError, match="Did you mean 'short'"):
        labauto.resume(out, again=["shrot"])
    with pytest.raises(KeyboardInterrupt):
        labauto.resume(out, again=["short", "r20"], progress=interrupt_at(4))
    second = labauto.resume(out)
    assert taken(out) == [*LOADS, "short", "r20"]
    with Session(out) as session:
        assert [sweep.id for sweep in session.sweeps()] == [1, 3, 4, 6, 7]
    assert (second.dut.s != first.dut.s).all()
    assert_true_to(second)


def test_another_instrument_is_refused_and_left_alone_unless_accepted(lab, out, tmp_path):
    lab.run_until(out, 2)
    lab.vna.device.on("*IDN?", lambda _: "CMT,R60,ANOTHER,1")
    lab.vna.device.hardware.rf = True
    file = lab.files(tmp_path)[2]
    done = command("resume", out, "--again", "open", "--bench", file)
    assert done.status == 2
    assert "ANOTHER now" in done.err
    assert f" --bench {file} --again open --accept-changes\n" in done.err
    assert lab.rf
    assert query(out, "SELECT * FROM withdrawals") == []

    result = labauto.resume(out, accept_changes=True)
    assert "ANOTHER" in changes(result, "setup-changed")[0]


def test_another_sweep_is_refused_unless_accepted(make_lab, out):
    lab = make_lab(runs.sequence(sweep={"start": 70e6, "points": 41}))
    lab.run_until(out, 3)
    lab.vna.close()
    lab.serve_vna(variant="r54")  # which starts at 85 MHz
    identity = query(out, "SELECT text FROM exchanges WHERE text LIKE '%R60%'")[0][0]
    lab.vna.device.on("*IDN?", lambda _: identity)
    with pytest.raises(InputError, match=r"from 70 MHz .* before, .* from 85 MHz"):
        labauto.resume(out, bench=lab.bench())
    result = labauto.resume(out, bench=lab.bench(), accept_changes=True)
    assert result.dut.f[0] >= 85e6
    assert warned(result, "sweeps-interpolated")
    assert_true_to(result, factor=6)


def test_a_new_bench_file_may_change_addresses_but_not_wiring_or_break_the_limit(lab, out):
    lab.run_until(out, 1)
    bench = lab.bench()
    rewired = bench.model_copy(update={"wiring": bench.wiring | {"A.1": "short", "A.2": "open"}})
    with pytest.raises(InputError, match="wiring: this differs"):
        labauto.resume(out, bench=rewired)
    with pytest.raises(InputError, match="above the limit"):
        labauto.resume(out, bench=bench.model_copy(update={"max_power": -30}))

    lab.vna.close()
    lab.serve_vna()
    with pytest.raises(KeyboardInterrupt):
        labauto.resume(out, bench=lab.bench(), progress=interrupt_at(3))
    assert_true_to(labauto.resume(out))  # the new address is remembered


def test_passwords_stay_out_of_the_record_and_come_from_the_bench_file(make_lab, out, tmp_path):
    box = {"model": "minicircuits", "address": "telnet://127.0.0.1", "settle": 0, "options": {"password": "Sesame42"}}
    switches = {"box": box | {"relays": {"A": {"throws": 6, "safe": 3}}}}
    lab = make_lab(bench=runs.bench(switches=switches))
    file = lab.files(tmp_path)[2]
    lab.run_until(out, 2, bench=file)
    with pytest.raises(KeyboardInterrupt):
        labauto.resume(out, progress=interrupt_at(3))
    moved = file.rename(tmp_path / "moved.yaml")
    with pytest.raises(InputError, match="holds no passwords"):
        labauto.resume(out)
    assert_true_to(labauto.resume(out, bench=moved))
    assert not any(b"Sesame42" in path.read_bytes() for path in out.iterdir())


def test_a_record_cannot_choose_a_library_to_load(lab, out):
    lab.run_until(out, 1)
    with Session(out) as session:
        setup = session.setup()
    setup.bench["vna"]["backend"] = "library.so@ivi"
    recorder = Recorder(out)
    recorder.open()
    recorder.setup(setup)
    recorder.close()
    with pytest.raises(InputError, match="nothing is loaded on the word of a record"):
        labauto.resume(out)


def test_a_damaged_sweep_is_measured_again(lab, out):
    lab.run(out)
    query(out, "UPDATE sweeps SET data = zeroblob(80) WHERE step = 'match'")
    assert_true_to(labauto.resume(out))
    assert taken(out) == [*LOADS, "match"]


def test_prompts_say_what_changes_and_allow_repeat_and_stop(make_lab, out):
    lab = make_lab(runs.sequence(dut={"active": True}), runs.bench(manual=True))
    operator = Scripted(lab, "done", "repeat", "done", "done", "stop")
    with pytest.raises(labauto.Stopped, match="operator stopped the run before step 'match'"):
        lab.run(out, operator=operator)
    steps, changes, may_repeat, rf = zip(*operator.asked, strict=True)
    assert steps == ("open", "short", "open", "short", "match")
    assert may_repeat == (False, True, False, True, True)
    assert changes[0] == changes[2]
    assert changes[1] == ["Disconnect open from dut.2", "Connect short to dut.2"]
    assert not any(rf)
    assert (taken(out), query(out, "SELECT sweep FROM withdrawals")) == (["open", "open", "short"], [(1,)])

    with pytest.raises(InputError, match="no terminal"):
        labauto.resume(out)
    operator = Scripted(lab)
    assert_true_to(labauto.resume(out, operator=operator))
    assert sum("vna.1" in change for change in operator.asked[0][1]) == 1  # the whole connection again


def test_repeat_takes_in_every_sweep_that_rests_on_the_last_connection(make_lab, out):
    steps = [{"name": f"{a}-{b}", "connect": {"vna.1": "dut.1", "dut.2": a}} for a in LOADS for b in "12"][:6]
    lab = make_lab(runs.sequence(steps=steps, drift={"step": "open-1"}), runs.bench(manual=True))
    lab.spoil(1, 2, 3)
    result = lab.run(out, operator=Scripted(lab, "done", "repeat"))
    assert taken(out)[:7] == ["open-1", "open-1", "open-2"] * 2 + ["short-1"]
    assert query(out, "SELECT sweep FROM withdrawals") == [(1,), (2,), (3,)]
    assert_true_to(result)


def test_a_swap_between_passes_or_after_the_calibration_is_warned_of(make_lab, tmp_path):
    lab = make_lab()
    with pytest.raises(KeyboardInterrupt):
        lab.run(tmp_path / "series", passes=2, progress=interrupt_at(0, pass_number=2))
    lab.vna.device.on("*IDN?", lambda _: "CMT,R60,ANOTHER,1")
    assert "ANOTHER" in changes(labauto.resume(tmp_path / "series", accept_changes=True), "setup-unlike-first")[0]
    assert not any("changes" in f.facts for f in labauto.replay(tmp_path / "series", pass_number=1).findings)

    lab = make_lab(bench=runs.bench(calibration={"repeats": 1}))
    lab.run_until(tmp_path / "calibrated", 3, operator=lab.operator)
    lab.switches["box"].device.on("*IDN?", lambda _: "labauto,Simulated switch,ANOTHER,1")
    result = labauto.resume(tmp_path / "calibrated", accept_changes=True, operator=lab.operator)
    assert "ANOTHER" in changes(result, "setup-changed")[0]
    assert (
        "ANOTHER"
        in changes(
            labauto.run(lab.sequence, out=tmp_path / "offline", recorded=tmp_path / "calibrated"), "setup-changed"
        )[0]
    )


def test_a_librecal_keeps_its_own_coefficients_and_part_names(make_lab, out):
    unit = {"model": "librecal", "address": "socket://127.0.0.1:2", "settle": 0, "relays": {"A": {"id": 1}}}
    bench = runs.bench(switches={"cal": unit}, wiring={"vna.1": "dut.1", "dut.2": "A.com"})
    lab = make_lab(runs.sequence(steps=[runs.step(load) for load in ("open", "short", "match")]), bench)
    lab.run(out)
    with pytest.raises(InputError, match=r"uses 'open'.* in use are: cal-P1_LOAD, cal-P1_OPEN, cal-P1_SHORT\."):
        labauto.replay(out, parts={"open": {"open": "1.2 pF"}})

    other_set = lab.bench().to_data()
    other_set["switches"]["cal"]["options"] = {"coefficients": "MINE"}
    with pytest.raises(InputError, match="switches: this differs"):
        labauto.resume(out, again=["open"], bench=labauto.Bench(**other_set))
    lab.switches["cal"].device.serial = "ANOTHER"
    for accept in (False, True):
        with pytest.raises(InputError, match=r"coefficients of another LibreCAL .* or start a new run\.$"):
            labauto.resume(out, again=["open"], accept_changes=accept, retries=0)


def test_a_change_that_a_host_calibration_cannot_bear_is_refused_at_once(make_lab, out):
    lab = make_lab(bench=runs.bench(calibration={"repeats": 1}))
    lab.run_until(out, 1, operator=lab.operator)
    lab.vna.device.on("*IDN?", lambda _: "CMT,R60,1234,1")
    with pytest.raises(InputError, match=r"host calibration does not hold .*1234.* or start a new run"):
        labauto.resume(out, retries=0, operator=lab.operator)


def test_a_bench_that_resume_cannot_reach_is_not_called_safe(lab, out):
    lab.run_until(out, 1)
    lab.vna.close()
    with pytest.raises(labauto.Stopped, match="RF may still be on"):
        labauto.resume(out, accept_changes=True, retries=0)


def run_killed_before_it_is_safe(lab, out, monkeypatch, **options):
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Instruments, "make_safe", lambda _: sys.exit())
        patch.setattr(Instruments, "give_back", lambda *_: None)
        patch.setattr(Instruments, "close", lambda driven: [driven._vna._link.close(), driven._switches["box"].close()])
        lab.run(out, **options)
    assert lab.rf


def test_a_run_killed_after_its_last_sweep_is_made_safe(make_lab, out, monkeypatch):
    lab = make_lab(bench=runs.bench(calibration={"repeats": 1}))
    run_killed_before_it_is_safe(lab, out, monkeypatch, operator=lab.operator)
    assert not lab.vna.device.channels[1].corrected
    done = command("resume", out)
    assert (done.status, lab.safe, lab.vna.device.channels[1].corrected) == (0, True, True)
    assert "without making its bench safe" in done.err
    assert "by hand" not in done.err
    exchanges = lab.faults.exchanges
    labauto.resume(out)
    assert lab.faults.exchanges == exchanges


def test_it_is_estimated_with_a_warning_if_the_instruments_are_gone_or_busy(lab, out, monkeypatch):
    run_killed_before_it_is_safe(lab, out, monkeypatch)
    with InstrumentLocks() as locks:
        locks.claim_addresses([lab.vna.address])
        assert "another run" in warned(labauto.resume(out), "bench-not-reached")[0].facts["cause"]
    assert lab.rf
    lab.vna.close()
    result = labauto.resume(out)
    assert warned(result, "rf-left-on")
    assert_true_to(result)


def test_a_sweep_that_waits_to_be_replaced_still_replays_and_every_sweep_is_exported(lab, out, tmp_path):
    first = lab.run(out)
    with pytest.raises(KeyboardInterrupt):
        labauto.resume(out, again=["open", "short", "match"], progress=interrupt_at(2))
    result = labauto.replay(out)
    assert (result.dut.s == first.dut.s).all()
    assert warned(result, "sweeps-withdrawn", steps=["open", "short", "match"])

    assert not warned(labauto.resume(out), "sweeps-withdrawn")
    files = labauto.export(out, out=tmp_path / "files", warn=print).with_name("unused").iterdir()
    assert sorted(file.name for file in files) == ["0001-open.s1p", "0002-short.s1p", "0003-match.s1p"]


def test_a_damaged_withdrawal_does_not_bring_the_old_sweep_back(lab, out, tmp_path):
    lab.spoil(2)
    lab.run(out)
    good = labauto.resume(out, again=["short"])
    query(out, "UPDATE withdrawals SET reason = 'spoilt'")
    offline = labauto.run(lab.sequence, out=tmp_path / "offline", recorded=out)
    for result in (labauto.replay(out), labauto.resume(out), offline):
        assert (result.dut.s == good.dut.s).all()
        assert warned(result, "withdrawals-damaged", damage=["withdrawals (row 1)"])


def test_a_badly_connected_drift_check_is_named_and_can_be_left_out(make_lab, out):
    lab = make_lab(runs.sequence(drift={"step": "open"}, sweep={"points": 51}))
    lab.spoil(1, 2, by=0.3)
    lab.run(out)
    result = labauto.resume(out, again=["open"])
    assert result.uncertainty.min() > 0.01
    assert warned(result, "drift-check-odd", check="drift 1")
    with pytest.raises(InputError, match="cannot be measured again"):
        labauto.resume(out, again=["drift 1"])
    result = labauto.replay(out, without=["drift 1"])
    assert_true_to(result)
    assert warned(result, "drift-checks-left-out", unwatched=4, checks=["drift 1"])

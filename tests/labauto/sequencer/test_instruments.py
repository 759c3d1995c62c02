"""Faults, and the state in which the bench is left."""

import contextlib
import signal
import sqlite3
import subprocess
import sys

import pytest

import labauto
from labauto import InputError
from labauto.bench.instruments import open_vna
from labauto.sequencer import instruments as driven
from labauto.sequencer.retries import back_off
from labauto.session import locks
from labauto.session.store import database
from labauto_drivers.protocols import Identity, SweepSettings
from labauto_mocks.faults import LINK_KINDS
from support import runs
from support.command import labauto as command
from support.runs import LOADS, assert_true_to, query, taken


def at(step, action):
    return lambda moment: moment.step == step and action()


@pytest.mark.parametrize("kind", LINK_KINDS)
def test_a_fault_of_the_vna_costs_only_a_retry(lab, out, kind):
    inject = at("match", lambda: lab.faults.inject(kind, after=3))
    result = lab.run(out, bench=lab.bench(timeout=0.2), before_step=inject)
    assert lab.faults.counts == {kind: 1}
    assert taken(out) == list(LOADS)
    assert any("Fault in step 'match'" in event for event in result.events)
    assert result.suspect_steps == []
    assert_true_to(result)


def test_a_switch_that_reads_back_wrong_is_moved_again(lab, out):
    result = lab.run(out, before_step=at("short", lambda: lab.switch_faults.inject("wrong_readback", after=1)))
    assert lab.switch_faults.total == 1
    assert labauto.status(out).faults >= 1
    assert result.suspect_steps == []
    assert_true_to(result)


def test_a_sweep_during_which_the_switch_restarted_is_not_kept(lab, out, monkeypatch):
    sweep = lab.world.sweep

    def restart_then_sweep(*arguments):
        if lab.world.hardware.closed["A"] == {"2"}:
            monkeypatch.setattr(lab.world, "sweep", sweep)
            lab.switches["box"].device.restart()
        return sweep(*arguments)

    monkeypatch.setattr(lab.world, "sweep", restart_then_sweep)
    result = lab.run(out)
    assert any("after the sweep, relay A was on throw none" in event for event in result.events)
    assert (taken(out), result.suspect_steps) == (list(LOADS), [])


def test_spent_retries_stop_with_status_3_and_the_command_that_continues(lab, out, tmp_path, monkeypatch):
    move, pauses = lab.move, []
    monkeypatch.setattr(driven, "back_off", lambda failures: pauses.append(failures) or 0.0)

    def move_then_die(relay, throws):
        move(relay, throws)
        if throws == {"4"}:
            lab.vna.close()

    lab.move = move_then_die
    done = command("run", *lab.files(tmp_path), "--out", out, "--retries", 2)
    assert done.status == 3
    assert pauses[:2] == [1, 2]
    assert "Gave up after 3 tries" in done.err
    assert "RF may still be on" in done.err
    assert done.err.splitlines()[-1].strip().replace('"', "'") == f"labauto resume '{out}'"
    assert lab.world.hardware.closed["A"] == {"3"}
    assert labauto.status(out).state == "stopped"
    assert command("resume", out).status == 3

    lab.move = move
    lab.serve_vna()
    assert command("resume", out, *lab.files(tmp_path)[1:]).status == 0
    assert taken(out) == list(LOADS)


def test_instruments_that_answer_get_all_their_retries_at_the_start(lab, out):
    def drop_again(state):
        if state.warning and lab.faults.total < 6:
            lab.faults.inject("drop", after=10)

    lab.faults.inject("drop", after=10)
    assert_true_to(lab.run(out, progress=drop_again))
    assert lab.faults.total == 6


def test_back_off_grows_to_a_bound():
    assert back_off(1) < back_off(2) < back_off(5) < back_off(8) == back_off(1000) == 60


def test_an_instrument_that_comes_back_uncalibrated_is_not_measured_with(lab, out):
    def restart():
        lab.vna.device.hardware.calibrated = False
        lab.faults.inject("restart")

    with pytest.raises(labauto.Stopped, match="Correction in the VNA: on before, off now"):
        lab.run(out, retries=2, before_step=at("match", restart))
    assert taken(out) == ["open", "short"]
    assert lab.safe


def test_a_power_raised_by_the_instrument_is_refused_with_rf_off(make_lab, out):
    lab = make_lab(runs.sequence(sweep={"power": -60}, max_power=-50))
    with pytest.raises(InputError, match="set its power to -35 dBm, above the limit of -50 dBm"):
        lab.run(out)
    assert lab.world.sweeps == 0
    assert lab.safe
    assert not out.exists()


def test_rf_is_off_while_an_active_device_is_switched_or_a_script_acts(make_lab, out):
    lab, seen = make_lab(runs.sequence(dut={"active": True})), []

    def watch(moment):
        seen.append(lab.rf)
        if moment.step == "short" and len(seen) == 4:
            lab.vna.device.restart()  # which leaves RF on

    assert_true_to(lab.run(out, after_step=watch, before_step=lambda m: m.step != "match" and watch(m)))
    assert len(lab.moves) > 5
    assert not any(seen + [rf for _, rf in lab.moves])


def test_an_active_device_on_a_vna_that_cannot_switch_rf_gets_a_warning(out):
    sequence = runs.sequence(dut={"active": True})
    result = labauto.run(sequence, out=out, simulate=runs.device(), vna="librevna")
    assert runs.warned(result, "rf-stays-on")


def test_a_hook_that_raises_leaves_the_bench_safe_and_its_own_error(lab, out):
    def chamber():
        raise TimeoutError("the chamber is silent")

    with pytest.raises(TimeoutError) as raised:
        lab.run(out, after_step=at("short", chamber))
    assert "labauto.resume(" in raised.value.__notes__[0]
    assert lab.safe
    assert "the chamber is silent" in query(out, "SELECT message FROM events WHERE kind = 'stop'")[0][0]


@pytest.mark.parametrize(
    "name", [name for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK") if hasattr(signal, name)]
)
def test_a_signal_and_a_second_one_still_leave_the_bench_safe(lab, out, name, monkeypatch):
    number, make_safe = getattr(signal, name), driven.Instruments.make_safe
    before = signal.signal(number, signal.SIG_DFL)

    def signalled_again(self):
        signal.raise_signal(number)
        return make_safe(self)

    monkeypatch.setattr(driven.Instruments, "make_safe", signalled_again)
    try:
        with pytest.raises(KeyboardInterrupt, match="labauto resume"):
            lab.run(out, progress=lambda state: state.done == 2 and signal.raise_signal(number))
        assert signal.getsignal(number) == signal.SIG_DFL
    finally:
        signal.signal(number, before)
    assert lab.safe
    assert taken(out) == ["open", "short"]


def test_the_safe_state_is_reached_over_a_link_that_drops(lab, out):
    def drop():
        lab.faults.inject("drop")
        lab.switch_faults.inject("drop")

    result = lab.run(out, after_step=at("r20", drop))
    assert lab.faults.total == lab.switch_faults.total == 1
    assert lab.safe
    assert not runs.warned(result, "rf-left-on") and not runs.warned(result, "switch-not-parked")


def test_two_runs_share_neither_a_session_nor_an_instrument(lab, out, tmp_path):
    def intrude():
        assert labauto.status(out).state == "running"
        with pytest.raises(InputError, match="another run is recording here"):
            labauto.resume(out)
        alias = lab.bench(address=lab.vna.address.replace("TCPIP::127.0.0.1", "TCPIP0::localhost"))
        with pytest.raises(InputError, match="another run on this computer is using this instrument"):
            lab.run(tmp_path / "other", bench=alias)
        assert lab.rf

    assert_true_to(lab.run(out, before_step=at("match", intrude)))
    assert not (tmp_path / "other").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="no limit on file size can be set")
@pytest.mark.slow
def test_a_full_disk_stops_the_run_with_nothing_lost(make_lab, out, tmp_path):
    lab = make_lab(runs.sequence(sweep={"points": 1001}, repeats=2))
    limited = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000));"
        "from labauto.cli import main; main()"
    )
    arguments = [sys.executable, "-B", "-c", limited, "run", *lab.files(tmp_path), "--out", out]
    done = subprocess.run(arguments, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 3, done.stderr
    assert "Check the free space" in done.stderr
    assert "labauto resume" in done.stderr
    assert lab.safe
    kept = query(out, "SELECT * FROM sweeps")
    assert 0 < len(kept) < 10

    assert_true_to(labauto.resume(out))
    assert query(out, "SELECT * FROM sweeps")[: len(kept)] == kept
    assert taken(out) == [load for load in LOADS for _ in range(2)]


@pytest.mark.parametrize(("model", "variant"), [("keysight-pna", None), ("nanovna", "original")])
def test_the_correction_of_the_user_is_back_on_after_a_link_was_lost(make_lab, out, model, variant):
    bench = runs.bench(model=model, manual=True, calibration={"repeats": 1})
    lab = make_lab(runs.sequence(sweep={"power": None}), bench, variant=variant)
    result = lab.run(out, operator=lab.operator, before_step=at("match", lambda: lab.faults.inject("drop", after=1)))
    assert labauto.status(out).faults == 1
    assert not {"correction-left-off", "rf-left-on", "switch-not-parked"} & {f.code for f in result.findings}
    with contextlib.closing(open_vna(lab.bench())) as vna:
        assert vna.configure(SweepSettings(1e8, 5e8, 5)).corrected


def test_with_the_vna_gone_the_relays_are_parked_and_all_that_is_left_is_said(make_lab, out):
    lab = make_lab(runs.sequence(dut={"active": True}), runs.bench(calibration={"repeats": 1}))
    with pytest.raises(labauto.Stopped, match=r"(?s)RF may still be on.*perhaps under power.*correction.*still be off"):
        lab.run(out, retries=0, operator=lab.operator, before_step=at("short", lab.vna.close))
    assert lab.world.hardware.closed["A"] == {"3"}


@pytest.mark.skipif(sys.platform == "win32", reason="it takes no short form of an address")
def test_another_spelling_of_the_host_is_the_same_instrument(lab, out):
    with locks.InstrumentLocks() as held, pytest.raises(InputError, match="another run on this computer"):
        held.claim_addresses([lab.vna.address.replace("127.0.0.1", "127.1")])
        lab.run(out)
    assert lab.faults.exchanges == 0


def test_an_instrument_in_use_over_another_interface_is_known_by_its_serial_number(lab, out, tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_lock_folder", lambda: tmp_path)
    lab.vna.device.on("*IDN?", lambda _: "CMT,R60,1234,1")
    with locks.InstrumentLocks() as held:
        held.claim_identity("USB0::1::2::1234::INSTR", Identity("CMT", "R60", "1234"))
        lab.run(tmp_path / "on loopback")  # where it is a simulator
        monkeypatch.setattr(locks, "resolved_keys", lambda _: {})
        lab.vna.device.hardware.rf = True
        with pytest.raises(InputError, match="another run on this computer"):
            lab.run(out)
    assert lab.rf


def test_a_program_that_holds_the_record_is_named_as_the_cause_and_waited_for_once(lab, out, monkeypatch):
    monkeypatch.setattr(database, "_SHORT_WAIT", 0.005)
    heard, cursors = [], []

    def hold():
        cursors.append(stack.enter_context(contextlib.closing(sqlite3.connect(out / "session.sqlite"))).cursor())
        cursors[-1].execute("SELECT * FROM sweeps").fetchone()

    def let_go(state):
        if "Another program is reading" in (state.warning or ""):
            heard.append(state.warning)
            cursors.pop().close()

    with contextlib.ExitStack() as stack:
        assert_true_to(lab.run(out, before_step=at("r100", hold), progress=let_go))
        assert len(heard) == 1
        monkeypatch.setattr(database, "_PATIENCE", 0.02)
        with pytest.raises(labauto.Stopped, match=r"^Another program is reading .* Close it\.\n"):
            labauto.resume(out, again=["r20"], before_step=at("r20", hold))
    assert lab.safe

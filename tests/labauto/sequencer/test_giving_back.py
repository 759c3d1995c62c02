"""What the next user of the VNA finds, and how a run is cut off in the middle of a long sweep."""

import re
import signal
import subprocess
import sys
import threading

import pytest

import labauto
from labauto.sequencer.instruments import Instruments
from labauto_mocks.vnas.calibrated import Calibration
from support import runs

THEIRS = "SENS:BAND 30;:SOUR:POW -3;:CALC:CORR:EDEL:TIME 1 NS;:FORM:DATA REAL32"


def bench(safe=False, **keys):
    data = runs.bench(**keys).to_data()
    if not safe:
        del data["switches"]["box"]["relays"]["A"]["safe"]
    return runs.Bench.from_data(data, runs.Origin())


def used(lab):
    lab.vna.device.respond(THEIRS.encode())
    return lab.vna.device.setup()


@pytest.mark.parametrize(
    ("sequence", "keys", "rf"),
    [({}, {}, True), ({"dut": {"active": True}}, {}, False), ({"max_power": -5}, {}, False),
     ({}, {"max_power": -5}, False), ({}, {"safe": True}, False)],
)  # fmt: skip
def test_the_vna_is_as_it_was_found_and_rf_too_unless_a_danger_is_stated(make_lab, out, sequence, keys, rf):
    lab = make_lab(runs.sequence(**sequence), bench(**keys))
    found = used(lab)
    runs.assert_true_to(lab.run(out))
    assert lab.vna.device.setup() == found | {"rf": rf}


@pytest.mark.parametrize(("model", "kind"), [("rs-znb", "drop"), ("keysight-pna", "drop"), ("cmt-rvna", "restart")])
def test_it_gets_what_was_found_first_after_a_new_connection(make_lab, out, model, kind):
    lab = make_lab(bench=bench(model=model))
    found = used(lab)
    lab.run(out, before_step=lambda moment: moment.step == "match" and lab.faults.inject(kind))
    assert labauto.status(out).faults == 1 and lab.vna.device.setup() == found


def test_a_fault_of_a_switch_does_not_bring_back_the_users_power_in_mid_run(make_lab, out):
    lab, powers = make_lab(bench=bench()), []
    used(lab)
    respond = lab.vna.device.respond
    lab.vna.device.respond = lambda line: powers.append(lab.vna.device.channels[1].power) or respond(line)
    lab.run(out, before_step=lambda moment: moment.step == "match" and lab.switch_faults.inject("drop"))
    changes = [power for power, last in zip(powers, [None, *powers], strict=False) if power != last]
    assert labauto.status(out).faults == 1 and changes == [-3, -10, -3]


def test_rf_stays_off_after_a_stop_until_the_run_is_finished(make_lab, out):
    lab = make_lab(bench=bench())
    found = used(lab)
    lab.run_until(out, 2)
    assert lab.vna.device.setup() == found | {"rf": False}
    labauto.resume(out)
    assert lab.vna.device.setup() == found


def test_settings_made_while_a_run_was_stopped_are_the_ones_to_give_back(make_lab, out):
    lab = make_lab(bench=bench())
    lab.run_until(out, 2)
    found = used(lab)
    labauto.resume(out)
    assert lab.vna.device.setup() == found


@pytest.mark.parametrize(("done", "safe"), [(2, False), (5, False), (5, True)])
def test_resume_gives_back_what_a_killed_run_had_found(make_lab, out, monkeypatch, done, safe):
    lab = make_lab(bench=bench())
    found = used(lab)
    with monkeypatch.context() as patch:
        if not safe:
            patch.setattr(Instruments, "make_safe", lambda _: sys.exit())
        patch.setattr(Instruments, "give_back", lambda *_: sys.exit())
        with pytest.raises(SystemExit):
            lab.run(out, progress=runs.interrupt_at(2) if done == 2 else None)
    assert lab.vna.device.setup() != found
    labauto.resume(out)
    assert lab.vna.device.setup() == found


def test_a_result_beyond_the_calibration_that_the_vna_was_found_with_is_doubted(lab, out):
    lab.vna.device.calibrate(Calibration(1e9, 2e9, 201, (1,)))
    assert runs.warned(lab.run(out), "calibration-beyond-band")


@pytest.mark.parametrize("model", ["keysight-pna", "cmt-rvna"])
@pytest.mark.parametrize("early", [False, True])
def test_what_was_found_of_the_calibration_outlasts_a_fault(make_lab, out, model, early):
    lab = make_lab(bench=runs.bench(model=model))
    lab.vna.device.calibrate(Calibration(50e6, 2e9, 100, (1,)))
    respond = lab.vna.device.respond

    def drop_once(line):
        if not lab.faults.total and (b"POIN 5" in line if early else lab.world.sweeps == 2):
            lab.faults.inject("drop")
        return respond(line)

    lab.vna.device.respond = drop_once
    assert runs.warned(lab.run(out), "calibration-interpolated") and lab.faults.total


def interrupted(lab, folder):
    """Ctrl-C for a real run once its first sweep has begun. Returns what happened from then on, in order."""
    device, events, sweeping = lab.vna.device, [], threading.Event()
    respond, sweep, move = device.respond, lab.world.sweep, lab.world.move

    def watched(line):
        busy, reply = device.channels[1].busy, respond(line)
        if busy and not device.channels[1].busy:
            events.append("aborted" if device.channels[1].data is None else "swept")
        if sweeping.is_set() and not lab.rf and line.endswith((b"OUTP?", b"HOLD:RF?")):
            events.append("off")
        return reply

    def moved(relay, throws):
        move(relay, throws)
        if sweeping.is_set() and throws == {"3"}:
            events.append("parked")

    device.respond, lab.world.move = watched, moved
    lab.world.sweep = lambda *arguments: sweeping.set() or sweep(*arguments)
    start = "import signal; signal.signal(signal.SIGINT, signal.SIG_DFL); from labauto.cli import main; main()"
    command = [sys.executable, "-c", start, "run", *lab.files(folder), "--out", folder / "run"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as process:
        try:
            assert sweeping.wait(120)
            process.send_signal(signal.SIGINT)
            said = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == 3 and "RF may still be on" not in said, said
    return list(dict.fromkeys(events))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
@pytest.mark.parametrize("model", ["keysight-pna", "cmt-rvna"])
def test_ctrl_c_aborts_a_sweep_of_45_s_then_switches_rf_off_then_parks(make_lab, tmp_path, model):
    lab = make_lab(runs.sequence(sweep={"points": 450, "if_bandwidth": 10}), runs.bench(model=model), realtime=True)
    found = lab.vna.device.setup()
    assert interrupted(lab, tmp_path) == ["aborted", "off", "parked"]
    assert lab.safe and lab.vna.device.setup() == found | {"rf": False}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
@pytest.mark.parametrize(("active", "order"), [(False, ["parked", "swept", "off"]), (True, ["swept", "off", "parked"])])
def test_only_an_active_device_waits_for_a_sweep_that_cannot_be_aborted(make_lab, tmp_path, active, order):
    sequence = runs.sequence(sweep={"points": 30, "if_bandwidth": 10}, dut={"active": active})
    lab = make_lab(sequence, runs.bench(model="anritsu-shockline"), realtime=True)
    assert interrupted(lab, tmp_path) == order and lab.safe


def test_a_setting_that_will_not_go_back_costs_no_run(make_lab, out):
    lab = make_lab(bench=bench())
    used(lab)
    respond = lab.vna.device.respond

    def stubborn(line):
        """It loses the link once our power is set, and never takes the user's again."""
        if lab.vna.device.channels[1].power == -10 and not lab.faults.total:
            lab.faults.inject("drop")
        return respond(re.sub(rb"(POW\S*) -3\S*?(?=;|$)", rb"\1 -4", line))

    lab.vna.device.respond = stubborn
    heard = []
    runs.assert_true_to(lab.run(out, progress=lambda progress: heard.append(progress.warning or "")))
    assert any("SOUR1:POW" in warning for warning in heard)

import io
import signal
import socket

import pytest

import labauto
from labauto.selftesting.transcript import read_transcript
from labauto.session.locks import InstrumentLocks
from labauto_drivers.operator import TerminalOperator
from labauto_mocks.faults import FaultPlan
from support.command import labauto as command
from support.selftests import CHECKS, Lab, statuses


def test_a_used_bench_passes_within_the_limit_and_is_left_safe_and_as_found(tmp_path):
    with Lab(tmp_path, entry="scpi", safe="3", used=1) as lab:
        lab.switch.open().move({"A": "1", "B": "one"})
        setup, switched_hot, swept_on = lab.vna.device.setup(), [], []
        move = lab.switch.world.move
        lab.switch.world.move = lambda *to: (switched_hot.append(lab.rf_is_on()), move(*to))
        lab.vna.world.spoil = lambda s: (swept_on.append(lab.switch.world.joined["A"]) if s.max() > 0.1 else 0, s)[1]
        found = lab.selftest(max_power=-17)
        assert lab.vna.device.setup() == setup | {"rf": False}
    assert found.passed
    assert statuses(found.outcomes) == ["passed"] * sum(CHECKS)
    assert {sweep["power"] for sweep in lab.vna.world.sweeps} - {None} == {-17}
    assert switched_hot and not any(switched_hot)
    assert swept_on and all(throws == {"3"} for throws in swept_on)
    assert lab.switch.world.joined == {"A": {"3"}, "B": {"one"}}


@pytest.mark.slow
def test_rf_is_as_found_where_the_bench_states_no_danger(tmp_path):
    with Lab(tmp_path) as lab:
        assert lab.rf_is_on()
        assert lab.selftest().passed
        assert lab.rf_is_on()


def test_a_limit_below_the_range_of_the_vna_skips_every_sweep(tmp_path):
    with Lab(tmp_path, "keysight-ena") as lab:
        found = lab.selftest(max_power=-150)
        assert not lab.rf_is_on()
    assert statuses(found.outcomes) == ["passed"] + ["skipped"] * (CHECKS[0] - 1)
    assert not [sweep for sweep in lab.vna.world.sweeps if sweep["power"] is not None]


def test_a_limit_that_the_vna_cannot_be_held_to_is_refused(tmp_path):
    with Lab(tmp_path, "nanovna", faults=(heard := FaultPlan())) as lab, pytest.raises(labauto.InputError):
        lab.selftest(max_power=-20)
    assert not heard.exchanges


def test_a_source_that_cannot_go_off_is_held_to_the_limit_while_relays_move(tmp_path):
    with Lab(tmp_path, "librevna", "scpi") as lab:
        levels, move, lines = [], lab.switch.world.move, []

        def watch(*to):
            if lines[-1].startswith("passed   switch box says"):
                levels.append(float(lab.vna.panel("VNA:STIM:LVL?")))
            move(*to)

        lab.switch.world.move = watch
        assert lab.selftest(lines.append, max_power=-25).passed
    assert set(levels) == {-25}


@pytest.mark.parametrize(("answer", "status"), [("yes\n", 0), ("\n", 2), ("no\n", 2), ("", 2), (None, 2)])
def test_nothing_is_sent_unless_somebody_agrees(tmp_path, monkeypatch, answer, status):
    monkeypatch.setattr(TerminalOperator, "available", staticmethod(lambda: answer is not None))
    monkeypatch.setattr("sys.stdin", io.StringIO("yes\n" if answer is None else answer))
    with Lab(tmp_path, "nanovna-v2", faults=(heard := FaultPlan())) as lab:
        done = command("selftest", "--bench", lab.file(), "--out", tmp_path / "out")
    assert done.status == status
    assert lab.vna.address in done.err
    assert bool(heard.exchanges) == (tmp_path / "out").exists() == (status == 0)


def test_an_instrument_that_a_run_holds_is_refused(tmp_path):
    with Lab(tmp_path, faults=(heard := FaultPlan())) as lab, InstrumentLocks() as locks:
        locks.claim_addresses([lab.vna.address])
        assert command("selftest", "--bench", lab.file(), "--out", tmp_path, "--yes").status == 2
    assert not heard.exchanges


def test_ctrl_c_in_a_sweep_leaves_the_bench_safe_and_a_transcript(tmp_path):
    with Lab(tmp_path, entry="scpi", safe="2") as lab:
        setup = lab.vna.device.setup()

        def press(s):
            if len(lab.vna.world.sweeps) in (3, 4):
                signal.raise_signal(signal.SIGINT)
            return s

        lab.vna.world.spoil = press
        done = command("selftest", "--bench", lab.file(), "--out", tmp_path, "--yes")
        assert lab.vna.device.setup() == setup | {"rf": False}
    assert done.status == 3
    assert lab.switch.world.joined["A"] == {"2"}
    vna, switch = read_transcript(tmp_path / "selftest-keysight-pna.json").instruments
    assert (vna.trials[0].status, vna.trials[-1].status, switch.trials) == ("passed", "skipped", ())


def test_a_vna_that_repeats_its_sweep_fails_and_rf_stays_off(tmp_path):
    with Lab(tmp_path) as lab:
        lab.vna.world.noise = 0
        done = command("selftest", "--bench", lab.file(), "--out", tmp_path, "--yes")
        assert not lab.rf_is_on()
    assert done.status == 1
    trials = read_transcript(tmp_path / "selftest-keysight-pna.json").instruments[0].trials
    assert {trial.check for trial in trials if trial.status == "failed"} == {"fresh", "averaging"}


@pytest.fixture
def dead_address():
    with socket.socket() as held:  # bound, so that nobody else answers there
        held.bind(("127.0.0.1", 0))
        yield f"TCPIP::127.0.0.1::{held.getsockname()[1]}::SOCKET"


def test_without_the_vna_relays_are_parked_and_no_more(tmp_path, dead_address):
    with Lab(tmp_path, entry="scpi", safe="2") as lab:
        found = lab.selftest(vna=lab.data["vna"] | {"address": dead_address, "timeout": 0.2})
    assert not found.safe
    assert statuses(found.outcomes, "VNA") == ["failed"] + ["skipped"] * (CHECKS[0] - 1)
    assert statuses(found.outcomes, "switch box") == ["passed"] + ["skipped"] * (CHECKS[1] - 1)
    assert [move for move in lab.switch.world.moves if move[0] == "A" and move[1]] == [("A", {"2"})]
    assert dead_address.split("::")[2] not in found.transcript.read_text()


def test_without_a_safe_position_rf_stays_off(tmp_path, dead_address):
    with Lab(tmp_path, entry="scpi", safe="2") as lab:
        lab.data["switches"]["box"] |= {"address": dead_address, "timeout": 0.2}
        found = lab.selftest()
    assert not found.safe
    assert statuses(found.outcomes, "VNA") == ["passed"] + ["skipped"] * (CHECKS[0] - 1)
    assert not [sweep for sweep in lab.vna.world.sweeps if sweep["power"] is not None]


def test_a_simulation_takes_any_wiring_and_band_and_overwrites_no_transcript(tmp_path):
    relays = {"A": {"throws": 2, "states": {"1": "missing.s2p"}}}
    bench = labauto.Bench(
        vna={"model": "nanovna-v2", "address": "COM3"},
        switches={"box": {"model": "numato", "address": "COM4", "settle": 0, "relays": relays}},
        wiring={"vna.1": "board.1", "dut.2": "A.com", "A.1": "r75"},
    )
    (earlier := tmp_path / "selftest-nanovna-v2.json").write_text("earlier")
    found = labauto.selftest(bench, simulate=True, out=tmp_path, band="1GHz:2GHz")
    transcript = read_transcript(found.transcript)
    assert statuses(found.outcomes) == ["passed"] * sum(CHECKS)
    assert (transcript.source, transcript.instruments[0].sweep.stop) == ("simulated instruments", 2e9)
    assert earlier.read_text() == "earlier"


@pytest.mark.parametrize("flags", [["--band", "2GHz:"], ["--out", "bench.yaml"], ["--replay", "bench.yaml"]])
def test_bad_flags_are_refused_before_anything_is_sent(tmp_path, monkeypatch, flags):
    monkeypatch.chdir(tmp_path)
    with Lab(tmp_path, faults=(heard := FaultPlan())) as lab:
        assert command("selftest", "--bench", lab.file(), "--yes", *flags).status == 2
    assert not heard.exchanges

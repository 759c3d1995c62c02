"""`labauto identify`."""

import socket

import pytest

from labauto.bench.loading import load_bench
from labauto.session.locks import InstrumentLocks
from labauto_drivers.vnas import VNAS
from labauto_mocks.prologix import PrologixServer
from labauto_mocks.scpi import Scpi
from labauto_mocks.servers import Server
from support.command import labauto
from support.switches import Rig
from support.vnas import rigs


def bench_from(text, folder):
    (folder / "bench.yaml").write_text(text, encoding="utf-8")
    return load_bench(folder / "bench.yaml").bench


@pytest.mark.parametrize("model", VNAS)
def test_a_vna_gets_a_bench_file(model, tmp_path):
    with rigs() as rig:
        served = rig(model)
        done = labauto("identify", served.address, "--timeout", 20)
        assert not served.world.sweeps and served.device.hardware.rf
    assert (done.status, done.err) == (0, "") and "firmware" in done.out.splitlines()[0]
    vna = bench_from(done.out, tmp_path).vna
    assert (vna.model, vna.address) == (model, served.address)


@pytest.mark.parametrize("name", ["11713", "34980a", "s46", "2700", "sp4t-http", "solid-telnet", "numato", "librecal"])
def test_a_switch_gets_an_entry(name, tmp_path):
    with Rig(name) as served:
        moves = len(served.world.moves)
        done = labauto("identify", served.address, "--backend", "@py", "--timeout", 20)
        assert (done.status, len(served.world.moves)) == (0, moves), done.err
    [unit] = bench_from(done.out + "vna: {model: nanovna, address: COM1}\n", tmp_path).switches.values()
    assert (unit.model, unit.address, unit.backend) == (served.unit.model, served.address, "@py")


@pytest.mark.parametrize(
    ("reply", "model"),
    [
        ("Agilent Technologies,N5230A,MY1,A.07.50.67", "keysight-pna"),
        ("Agilent Technologies,E8362C,MY1,A.09.42", "keysight-pna"),
        ("Agilent Technologies,E5062A,MY1,A.03.00", "keysight-ena"),
        ("Rohde&Schwarz,ZVA50-4Port,1,3.60", "rs-znb"),
        ("CMT, R140, 1, 25.3.1/2", "cmt-rvna"),
        ("CMT, S5048, 1, 25.3.1/2", "cmt-s2vna"),
        ("ANRITSU,MS46121A,1,V2025.4.3,V2.3.20", "anritsu-shockline"),
        ("Keysight Technologies,N9913A,MY56072788,A.09.60", "keysight-fieldfox"),
        ("Keysight Technologies,P9374A,1,A.13.50.09", "keysight-pna"),
        ("CMT, R60, 1\rmax_power: 30, 2", "cmt-rvna"),
    ],
)
def test_other_members_of_the_families(reply, model, tmp_path):
    with Server(Scpi(reply)) as server:
        bench = bench_from(labauto("identify", server.address, "--timeout", 20).out, tmp_path)
    assert (bench.vna.model, bench.max_power) == (model, None)


def test_an_unknown_instrument_is_named_and_gets_no_entry():
    with Server(Scpi("Keysight Technologies,N9020A,MY1,A.09.60")) as server:
        done = labauto("identify", server.address, "--timeout", 20)
    assert (done.status, done.out) == (2, "") and "N9020A" in done.err and "no driver recognises" in done.err


def test_an_instrument_in_a_running_measurement_is_left_alone():
    with Server(Scpi("Agilent Technologies,N5230A,MY1,A.07.50.67")) as server:
        with InstrumentLocks() as locks:
            locks.claim_addresses([server.address])
            done = labauto("identify", server.address.replace("127.0.0.1", "localhost"))
        assert (done.status, server.faults.exchanges) == (2, 0) and "another run" in done.err
        assert labauto("identify", server.address, "--timeout", 20).status == 0


def test_a_run_holds_the_whole_of_a_prologix_adapter(tmp_path):
    with Rig("34980a") as served, PrologixServer() as adapter:
        address = adapter.attach(9, served.server)
        with InstrumentLocks() as locks:
            locks.claim_addresses([f"{adapter.address}::16::INSTR", f"{adapter.address}::7::INSTR"])
            done = labauto("identify", address)
        assert (done.status, adapter.faults.exchanges) == (2, 0) and "using this adapter" in done.err
        done = labauto("identify", address, "--timeout", 20)
    [unit] = bench_from(done.out + "vna: {model: nanovna, address: COM1}\n", tmp_path).switches.values()
    assert (unit.model, unit.address) == ("keysight-34980a", address)


def test_a_silent_serial_board():
    with Rig("lcus") as served:
        moves = len(served.world.moves)
        done = labauto("identify", served.address, "--timeout", 0.05)
        assert len(served.world.moves) == moves
    assert done.status == 2 and "LCUS" in done.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["TCPIP::127.0.0.1::{}::SOCKET", "--timeout", "1"], "nothing accepts the connection"),
        (["socket://127.0.0.1:{}"], "Check the address"),
        (["127.0.0.1"], "TCPIP::127.0.0.1::5025::SOCKET"),
        (["nonsense", "--backend", "@py"], "An address looks like"),
        (["TCPIP::127.0.0.1::{}::SOCKET", "--baud", "4800"], "ASRL3::INSTR"),
        (["PRLGX-TCPIP::127.0.0.1::{}::16::INSTR"], "Prologix adapter"),
        (["PRLGX-TCPIP::127.0.0.1::{}::INTFC"], "then the GPIB address"),
        (["nonsense", "--timeout", "0"], "--timeout"),
    ],
)
def test_bad_input_is_refused_in_words(arguments, message):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        done = labauto("identify", *(argument.format(closed.getsockname()[1]) for argument in arguments))
    assert (done.status, done.out) == (2, "") and message in done.err

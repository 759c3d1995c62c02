"""The simulated 8753 has the real one's traps, and clients written by others read the right traces from it."""

import contextlib
import os
import select
import socket
import threading

import numpy as np
import pytest

from support.buses import behind
from support.vnas import rigs

FREQUENCY = np.linspace(200e6, 900e6, 11)


@pytest.fixture
def rig():
    with rigs() as serve:
        yield serve


def trace(served):
    return np.frombuffer(served.device.respond(b"FORM3;OUTPDATA")[4:], ">c16")


def test_its_language(rig):
    served = rig("hp-8753")
    assert served.panel("poin 100;POIN?") == "1.010000000000000E+02"
    assert (served.panel("SING;OPC?"), served.panel("POIN3"), served.panel("SING")) == ("", "", "1")
    assert served.panel("STAR1.5 GHZ;POIN?;STAR;OUTPACTI") == "1.500000000000000E+09"
    assert served.device.respond(b"FORM2;SING;OUTPDATA")[:4] == b"#A\x00\x18"
    assert len(served.device.respond(b"FORM2;OUTPDATA")) == 28 and len(served.device.respond(b"FORM4;OUTPDATA")) == 150
    assert served.panel("CLES;SENS:FREQ:STAR?") == "" and served.panel("OUTPERRO") == '33,"SYNTAX ERROR"'


@pytest.mark.parametrize(("variant", "counts"), [(None, [21, 26]), ("8753d", [26, 26]), ("8720b", [21, 51])])
def test_the_counts_differ_by_model(rig, variant, counts):
    served = rig("hp-8753", variant=variant)
    assert [float(served.panel(f"POIN{count};POIN?")) for count in (21, 26)] == counts
    assert bool(served.panel("*IDN?")) == bool(served.panel("SOUP?")) == (variant != "8720b")


def test_a_channel_holds_one_parameter(rig):
    served = rig("hp-8753")
    served.panel("STAR200MHZ;STOP900MHZ;POIN11;S11;SING;S21")
    np.testing.assert_allclose(trace(served), served.world.s(FREQUENCY)[:, 0, 0])
    served.panel("SING")
    np.testing.assert_allclose(trace(served), served.world.s(FREQUENCY)[:, 1, 0])


def test_another_sweep_switches_the_correction_off_unless_it_is_interpolated(rig):
    served = rig("hp-8753")
    served.device.calibrate("CALIFUL2", 1e8, 1e9, 201)
    assert [served.panel(f"{change};CORR?") for change in ("POIN101", "CORRON", "CORION;POIN51", "STOP2GHZ")] == [
        *"0110"
    ]


@contextlib.contextmanager
def on_a_serial_line(server):
    """PyMeasure asks how many bytes are waiting, which only a serial port can tell."""
    master, slave = os.openpty()
    wire = socket.create_connection(("127.0.0.1", server.port))

    def carry():
        while data := wire.recv(4096) if (ready := select.select([master, wire], [], [])[0][0]) is wire else True:
            os.write(master, data) if ready is wire else wire.sendall(os.read(master, 4096))

    (carrier := threading.Thread(target=carry, daemon=True)).start()
    with wire:
        yield f"ASRL{os.ttyname(slave)}::INSTR"
        wire.shutdown(socket.SHUT_RDWR)
        carrier.join()
    os.close(master)
    os.close(slave)


@pytest.mark.skipif(os.name != "posix", reason="needs a pty")
@pytest.mark.slow
def test_pymeasure(rig):
    from pymeasure.instruments.hp import HP8753E

    served = rig("hp-8753")
    with on_a_serial_line(served.server) as address:
        client = HP8753E(address, visa_library="@py", read_termination="\n", timeout=20_000)
        with client.adapter.connection:
            assert client.model == "8753E"
            client.start_frequency, client.stop_frequency, client.scan_points = 200e6, 900e6, 11
            client.IFBW, client.power, client.averages, client.averaging_enabled = 300, -7, 3, True
            assert client.scan_points == 11  # by its reply, all before it is done
            served.device.errors.clear()  # it has said that the correction went off
            for name, served.world.gain in (("S21", 1), ("S12", 0.5j)):
                client.measuring_parameter = name
                client.scan()
                wanted = served.world.s(client.frequencies)[:, int(name[1]) - 1, int(name[2]) - 1]
                np.testing.assert_allclose(client.data_complex, wanted, atol=1e-12)
                assert client.measuring_parameter == name
            assert (client.trigger_hold, client.output_enabled, client.correction_enabled) == (True, True, False)
    assert served.world.sweeps == [{"power": -7, "if_bandwidth": 300, "corrected": False}] * 6
    assert not served.device.errors


def test_scikit_rf(rig):
    served = rig("hp-8753", variant="8720b", calibrated=False)
    with behind("gpib", served.server) as (address, _):
        client = pytest.importorskip("skrf.vi.vna.hp").HP8720B(address)
        with client._resource:
            client._resource.timeout = 20_000
            client.set_frequency_sweep(200e6, 900e6, 11)
            network = client.get_snp_network((1, 2))
    np.testing.assert_allclose(network.f, FREQUENCY)
    np.testing.assert_allclose(network.s, served.world.s(FREQUENCY), atol=1e-7)
    assert not served.device.errors

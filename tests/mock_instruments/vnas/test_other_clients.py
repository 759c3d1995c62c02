"""Clients written by others, for real instruments, read the right traces from ours."""

import os
import socket

import numpy as np
import pytest
import skrf as rf

from support.vnas import rigs

BAND = rf.Frequency(100e6, 900e6, 11, unit="Hz")


@pytest.fixture
def rig():
    with rigs() as serve:
        yield serve


def hurried(resource):
    """pyvisa-py leaves Nagle's algorithm on, and scikit-rf sets no time-out."""
    resource.visalib.sessions[resource.session].interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    resource.timeout = 20_000
    return resource


@pytest.mark.parametrize(
    ("model", "module", "name", "ports"),
    [
        ("keysight-pna", "keysight", "PNA", 3),
        ("rs-znb", "rohde_schwarz", "ZVA", 3),
        ("cmt-s2vna", "cmt.cobalt", "Cobalt", 2),
    ],
)
def test_scikit_rf(rig, model, module, name, ports):
    served = rig(model, ports=ports)
    client = getattr(pytest.importorskip(f"skrf.vi.vna.{module}"), name)(served.address)
    with hurried(client._resource):
        client.ch1.frequency = BAND
        for served.world.gain in (1, 0.5j):
            network = client.ch1.get_snp_network()
            np.testing.assert_allclose(network.f, BAND.f)
            np.testing.assert_allclose(network.s, served.world.s(BAND.f), atol=1e-10)
        client.wait_for_complete()
    assert not served.device.errors


def test_scikit_rf_fieldfox(rig):
    from skrf.vi.vna import ValuesFormat
    from skrf.vi.vna.keysight import FieldFox

    served = rig("keysight-fieldfox")
    client = FieldFox(served.address)
    with hurried(client._resource):
        client.frequency = BAND
        for served.world.gain, client.query_format in ((1, ValuesFormat.ASCII), (0.5j, ValuesFormat.BINARY_64)):
            network = client.get_snp_network()
            np.testing.assert_allclose(network.f, BAND.f)
            np.testing.assert_allclose(network.s, served.world.s(BAND.f), atol=1e-10)
        assert client.ntraces == 1
    assert not served.device.errors


@pytest.mark.skipif(os.name == "nt", reason="pyvisa-py on Windows takes no URL as a serial port")
def test_scikit_rf_nanovna_v2(rig):
    from skrf.vi.vna.nanovna import NanoVNAv2

    served = rig("nanovna-v2")
    client = NanoVNAv2(f"ASRL{served.address}::INSTR")
    with client._resource:
        client.timeout = 20_000
        client.frequency = BAND
        assert client.id == "2"
        for served.world.gain in (1, 0.5j):
            s11, s21 = client.get_s11_s21()
            np.testing.assert_allclose(np.hstack([s11.s, s21.s]), served.world.s(BAND.f)[:, :, :1], atol=1e-8)


def test_pymeasure(rig):
    try:
        from pymeasure.instruments.agilent import AgilentE5062A
    except AttributeError:
        pytest.skip("pyserial cannot list ports under Wine, and PyMeasure needs that to be imported")

    served = rig("keysight-ena")
    client = AgilentE5062A(served.address, visa_library="@py", read_termination="\n", timeout=20_000)
    with hurried(client.adapter.connection):
        channel = client.ch_1
        channel.start_frequency, channel.stop_frequency, channel.scan_points = 100e6, 900e6, 11
        channel.visible_traces = 2
        channel.tr_2.parameter = "S21"
        channel.tr_2.activate()
        channel.trace_format = "POL"
        client.trigger_source = "BUS"
        for served.world.gain in (1, 0.5j):
            client.trigger_single()
            client.wait_for_complete()
            real, imaginary = channel.data
            np.testing.assert_allclose(real + 1j * imaginary, served.world.s(BAND.f)[:, 1, 0], atol=1e-12)
        np.testing.assert_allclose(channel.frequencies, BAND.f)
        assert client.pop_err() == (0, "No error")

"""Instruments that share a simulated Prologix adapter, through real pyserial."""

import contextlib
import socket
import time

import pytest

from labauto.session.addresses import instrument_key
from labauto_drivers.errors import BadEntry, Fault
from labauto_drivers.protocols import Connection
from labauto_drivers.transports.addresses import prologix_address
from labauto_drivers.transports.visa import VisaLink
from labauto_mocks.prologix import PrologixServer
from labauto_mocks.scpi import Scpi, block
from labauto_mocks.servers import Server

EVERY_BYTE = bytes(range(256)) + b"\n++addr 3\n\x1b\x04"


class Bus(contextlib.ExitStack):
    """Instruments at 9 and 16."""

    def __init__(self, usb):
        super().__init__()
        self.server = self.enter_context(PrologixServer(usb=usb))
        self.adapter = self.server.adapter
        commands = {"DATA?": lambda _: block(EVERY_BYTE), "SWEEP?": lambda _: time.sleep(0.6) or "1"}
        self.devices = {gpib: Scpi(f"unit {gpib}", commands) for gpib in (9, 16)}
        for gpib, device in self.devices.items():
            self.server.attach(gpib, self.enter_context(Server(device)))

    def open(self, gpib, host="127.0.0.1", **settings):
        address = f"{self.server.address}::{gpib}::INSTR".replace("127.0.0.1", host)
        link = VisaLink(Connection(address, timeout=20.0, **settings), "peer")
        return self.enter_context(contextlib.closing(link))


@pytest.fixture(params=[False, True], ids=["ethernet", "usb"])
def bus(request):
    with Bus(request.param) as served:
        yield served


def test_two_instruments_take_turns_and_neither_has_cause_to_complain(bus):
    first, second = bus.open(9), bus.open(16, "localhost")
    for _ in range(3):
        assert first.query_block("DATA?") == EVERY_BYTE
        assert second.query("*IDN?") == "unit 16"
        first.write("*IDN?")
        assert second.query_block("DATA?") == EVERY_BYTE
        assert first.read_line() == "unit 9"
    first.close()
    assert second.query("*IDN?") == "unit 16"
    assert not any(device.errors for device in bus.devices.values())


def test_every_byte_reaches_the_instrument(bus):
    heard = []
    bus.adapter.bus[9].listen = lambda data, end: heard.append((data, end))
    link = bus.open(9)
    link.send(EVERY_BYTE)
    link.write("++FREQ 1E+09")
    link.close()
    assert heard == [(EVERY_BYTE, True), (b"++FREQ 1E+09\n", True)]


def test_a_sweep_outlasts_the_adapters_time_out(bus):
    link = bus.open(16)
    assert link.query("SWEEP?") == "1" and bus.adapter.settings["read_tmo_ms"] < 600
    assert link.query("SYST:ERR?") == '+0,"No error"'


def test_a_reply_may_pause_or_lack_its_line_feed(bus):
    interface = bus.adapter.bus[16]
    pieces = [(b"12", False), (b"", False), (b"34", True), (b"next\n", True)]
    interface.talk = lambda seconds, until: pieces.pop(0)
    link = bus.open(16)
    assert (link.query("A?"), link.query("B?")) == ("1234", "next")


def test_the_mark_after_a_line_is_not_taken_for_the_start_of_a_block(bus):
    pieces = [(b"first\n", True), (block(EVERY_BYTE), True)]
    bus.adapter.bus[16].talk = lambda seconds, until: pieces.pop(0)
    link = bus.open(16)
    receive = link._port._adapter._port.read
    link._port._adapter.get = lambda: receive(1)  # so the mark comes by itself, as it may on a serial line
    link.write("A?")
    assert (link.read_line(), link.read_block()) == ("first", EVERY_BYTE)


def test_ctrl_c_on_one_instrument_leaves_the_other_in_step(bus):
    def interrupt(link, event, data):
        if event == "received":
            raise KeyboardInterrupt

    other = bus.open(9)
    with pytest.raises(KeyboardInterrupt):
        bus.open(16, tap=interrupt).query_block("DATA?")
    assert [interface.clears for interface in bus.adapter.bus.values()] == [0, 1]
    assert (other.query("*IDN?"), bus.open(16).query("*IDN?")) == ("unit 9", "unit 16")


def test_all_reconnect_after_the_adapter_was_lost_and_it_is_left_as_found(bus):
    bus.adapter.settings |= {"eos": 2, "read_tmo_ms": 1234}
    found = bus.adapter.settings | {"savecfg": 0}
    links = {gpib: bus.open(gpib) for gpib in (9, 16)}
    bus.server.hang_up()
    for gpib, link in links.items():
        with pytest.raises(Fault, match="link failed"):
            link.query("*IDN?")
        links[gpib] = bus.open(gpib)
    assert [link.query("*IDN?") for link in links.values()] == ["unit 9", "unit 16"]
    for link in links.values():
        link.close()
    assert (bus.adapter.settings, bus.adapter.eeprom_writes) == (found, 0)


def test_what_a_killed_program_left_on_the_line_is_dropped():
    with Bus(usb=True) as bus:
        bus.server._late_on_line += block(EVERY_BYTE)[:100]
        assert bus.open(16).query("*IDN?") == "unit 16"


def test_something_else_at_the_adapters_address():
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(Fault, match="adapter does not answer"):
        VisaLink(Connection(f"PRLGX-TCPIP::127.0.0.1::{mute.getsockname()[1]}::16::INSTR", timeout=0.05), "peer")


@pytest.mark.parametrize(
    ("address", "adapter"),
    [
        ("PRLGX-TCPIP::192.0.2.30::16::INSTR", "socket://192.0.2.30:1234"),
        ("prlgx-tcpip0::gpib.invalid::4000::16::instr", "socket://gpib.invalid:4000"),
        ("PRLGX-ASRL::COM3::16::INSTR", "COM3"),
        ("PRLGX-ASRL::3::16::INSTR", "COM3"),
        ("PRLGX-ASRL::/dev/ttyUSB0::16::INSTR", "/dev/ttyUSB0"),
    ],
)
def test_addresses(address, adapter):
    assert prologix_address(address) == (adapter, 16)
    assert instrument_key(address) == instrument_key(adapter)


@pytest.mark.parametrize("end", ["::1234::INTFC", "::1234::INSTR", "::31::INSTR", "::INSTR", "::99999::1::INSTR"])
def test_an_address_without_a_gpib_address_is_refused(end):
    with pytest.raises(BadEntry, match="0 to 30"):
        prologix_address(f"PRLGX-TCPIP::192.0.2.30{end}")

"""The simulated adapter, as its manual describes it and as pyvisa-py's own Prologix client expects it."""

import pytest
import pyvisa

from labauto_mocks.prologix import PrologixServer
from labauto_mocks.scpi import Scpi
from labauto_mocks.servers import Server


def exchange(adapter, data):
    buffer, replies = bytearray(data), b""
    while (line := adapter.split(buffer)) is not None:
        replies += adapter.respond(line)
    return replies


def test_it_follows_the_manual():
    with Server(Scpi("unit", {"ECHO?": lambda call: call.text()})) as unit, PrologixServer() as server:
        server.attach(7, unit)
        adapter = server.adapter
        assert exchange(adapter, b"++read_tmo_ms 3000\r\n++addr 7\n++addr\n*IDN?\n") == b"7\r\nunit\n"
        assert exchange(adapter, b"++auto 0\nECHO? 1E+9\n++read eoi\nECHO? 1E\x1b+9\n++read eoi\n") == b"1E9\n1E+9\n"
        assert exchange(adapter, b"++eot_enable 1\n++eot_char 42\n*IDN?\n++read 110\n++spoll\n") == b"un16\r\n"
        assert exchange(adapter, b"++read eoi\n++spoll 7\n") == b"it\n*0\r\n"
        assert exchange(adapter, b"++read_tmo_ms 3001\n++nonsense\n") == b"Unrecognized command\r\n" * 2
        assert exchange(adapter, b"++read_tmo_ms 1\n++spoll 8\n*IDN?\n++clr\n++read eoi\n") == b""
        assert adapter.eeprom_writes == 6 and [error.code for error in unit.device.errors] == [-420]


def test_pyvisa_py_reaches_an_instrument_through_it():
    try:
        import pyvisa_py.prologix  # noqa: F401
    except AttributeError:
        pytest.skip("pyserial cannot list ports under Wine, so pyvisa-py has no Prologix client")
    with Server(Scpi("unit")) as unit, PrologixServer() as server:
        server.attach(7, unit)
        manager = pyvisa.ResourceManager("@py")
        with manager.open_resource(f"PRLGX-TCPIP3::127.0.0.1::{server.port}::INTFC", timeout=20_000) as adapter:
            adapter.write_raw(b"++read_tmo_ms 3000\n")  # its own 50 ms are too few for a busy computer
            with manager.open_resource("GPIB3::7::INSTR") as instrument:
                assert instrument.query("*IDN?") == "unit\n"

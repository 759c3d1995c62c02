import numpy as np
import pytest

from labauto.selftesting.privacy import Censor
from labauto_drivers.protocols import Identity


@pytest.fixture
def censor(monkeypatch):
    monkeypatch.setenv("LABAUTO_BOX", "Sesame_1")
    censor = Censor()
    censor.learn_entry("rs-znb", "TCPIP::bench-7::hislip0::INSTR", {})
    censor.learn_entry("librevna", "TCPIP::librevna::19542::SOCKET", {})
    censor.learn_entry("keysight-ena", "USB0::0x0957::0x0D09::MY46100123::INSTR", {})
    censor.learn_entry("minicircuits", "http://attic:8080", {"password_variable": "LABAUTO_BOX"})
    censor.learn_identity(Identity("Rohde-Schwarz", "ZNB8-4Port", "1311.6010K44/101234", "3.12.0.41"))
    censor.learn_identity(Identity("Acme", "V1", "7", "1.0"))
    censor.learn_exchange(b"SYST:CTYP? 1\n", b'"Agilent Technologies,34945A,MY44005678,2.19"\n')
    censor.learn_exchange(b"OPC?;OUTPSERN;\n", b"1\nUS37390178\n")
    censor.learn_exchange(b"*IDN?\r\n", b"LibreCAL,LibreCAL,ab+Cd/efGh,0.2.1\r\n")
    censor.learn_exchange(b"SENS1:CORR:TYPE1?\n*IDN?\n", b"SOLT2,1,2,0,0\nAcme,V1,7,1.0\n")
    return censor


@pytest.mark.parametrize(
    ("text", "secrets"),
    [
        ("Rohde-Schwarz,ZNB8-4Port,1311.6010K44/101234,3.12.0.41", "101234"),
        ('-300,"Unit 101234 is too hot; module MY44005678."', "101234 44005678"),
        ("Acme,V1,7,1.0", "7"),
        ("cal_US37390178_port1 ab+Cd/efGh MY46100123", "37390178 efGh 46100123"),
        ("Bench-7 refused; attic:8080 too", "ench-7 attic 8080"),
        ("no route to ('192.168.1.20', 5025) or 10.0.0.3:23.", "192 168 5025 10.0 23"),
        ("fe80::1c2d:3e4f at 00:1A:2B:3C:4D:5E or 00-1a-2b-3c-4d-5f", "1c2d 3C 5f"),
        ("locked by TCPIP0::other::inst0::INSTR and USB0::0x2A8D::0x5C18::CN5512::0::INSTR", "other 5512"),
        ("license server vna3.lab.example.org:27000, ask j.doe@example.com", "vna3 27000 doe"),
        (r'-256,"C:\Users\Jo Doe\cal.csa not found in \\nas1\cal"', "Jo Doe nas1"),
        ("'/home/jdoe/ttyVNA' and /dev/serial/by-id/usb-NanoVNA_4005-if00 and /dev/cu.usbmodem4007", "jdoe 4005 4007"),
        ("Serial number: 2057-3238, S/N 4321A, SN=12, LibreCAL_qrst", "2057 4321 12 qrst"),
        ("PWD=1; then Sesame_1", "=1 Sesame"),
    ],
)
def test_a_secret_goes_from_replies_and_from_error_texts(censor, text, secrets):
    binary = censor.wire(b"\x00\xff" + text.encode() + b"\xfe").decode("latin-1")
    for censored in (censor.prose(text), censor.wire(text.encode()).decode(), binary):
        assert [secret for secret in secrets.split() if secret in censored] == [], censored
    assert len(binary) == len(text) + 3 or "PWD" in text


def test_a_quoted_reply_and_a_whole_address(censor):
    said = censor.prose(r"at TCPIP::bench-7::hislip0::INSTR: garbled: b'\x00US37390178\nMY44005678'")
    assert said == r"at <address>: garbled: b'\x00XX99999999\nXX99999999'"


def test_a_password_from_the_environment_becomes_one_that_a_replay_can_send(censor):
    options = censor.options({"password_variable": "LABAUTO_BOX", "startup": ["LOGIN Sesame_1"], "baud": 9600})
    assert options == {"password": "not-recorded", "startup": ["LOGIN not-recorded"], "baud": 9600}
    assert censor.wire(b"PWD=Sesame_1;\r\n") == b"PWD=not-recorded;\r\n"


def test_data_commands_and_versions_stay(censor):
    kept = [b"7,0.101234,101234.5,1.7e+08\n", b"LibreVNA,LibreVNA-GUI,Not connected,3.12.0.41\n", b"CALC1:PAR:DEF S11"]
    for data in [*kept, b"SOLT2,1,2,0,0\n", np.random.default_rng(0).normal(size=20000).tobytes()]:
        assert censor.wire(data) == data

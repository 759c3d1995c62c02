"""The simulated VNAs catch a careless client as the real ones would."""

import struct

import numpy as np
import pytest

from labauto_mocks.vnas import MODELS, serve_vna
from labauto_mocks.vnas.channel import VnaHardware
from support.vnas import DelayWorld

SLOW = "SENS:SWE:POIN 2001;:SENS:BAND 10"  # a sweep of 200 s, which never ends by itself in a test


class Direct:
    def __init__(self, model, variant=None, ports=2):
        self.world = DelayWorld(ports)
        self.device = MODELS[model](VnaHardware(self.world, ports, False, False, True, variant))

    def __call__(self, message):
        return self.device.respond(message if isinstance(message, bytes) else message.encode())

    def first(self, query):
        real, imaginary = self(query).split(b",")[:2]
        return abs(complex(float(real), float(imaginary)))


@pytest.mark.parametrize(
    ("model", "hold", "trigger", "read"),
    [
        ("keysight-pna", "SENS:SWE:MODE HOLD", "SENS:SWE:MODE SING", "CALC:DATA? SDATA"),
        ("keysight-ena", "TRIG:SOUR BUS", "TRIG:SING", "CALC:DATA:SDAT?"),
        ("rs-znb", "INIT:CONT OFF", "INIT", "CALC:DATA? SDAT"),
        ("cmt-rvna", "TRIG:SOUR BUS", "TRIG:SEQ:SING", "CALC:DATA:SDAT?"),
    ],
)
def test_a_client_that_does_not_wait_reads_the_sweep_before(model, hold, trigger, read):
    vna = Direct(model)
    vna(f"{SLOW};:{hold};:{trigger}")
    assert vna.first(read) == pytest.approx(9.91e37 * 2**0.5 if model == "rs-znb" else 0)
    vna("*OPC?")
    vna.world.gain = 2
    vna(trigger)
    assert vna.first(read) == pytest.approx(0.225)
    vna("*OPC?")
    assert vna.first(read) == pytest.approx(0.45)


def test_a_free_running_vna_shows_the_old_device_until_a_sweep_has_passed():
    vna = Direct("keysight-pna")
    vna(SLOW)
    before = vna.first("CALC:DATA? SDATA")
    vna.world.gain = 2
    assert vna.first("CALC:DATA? SDATA") == before == pytest.approx(0.225)


def test_the_ena_does_not_wait_for_a_plain_trigger_and_averages_across_triggers():
    vna = Direct("keysight-ena")
    vna(f"{SLOW};:TRIG:SING")
    assert vna("SYST:ERR?").startswith(b"-211")
    vna("TRIG:SOUR BUS;:SENS:AVER:COUN 2;STAT ON;:TRIG;*OPC?")
    assert vna.first("CALC:DATA:SDAT?") == 0
    vna.world.gain = 3
    vna("TRIG:SING;*OPC?")
    assert vna.first("CALC:DATA:SDAT?") == pytest.approx(0.45)


def test_rf_off_and_correction_reach_the_bench():
    vna = Direct("keysight-pna")
    vna("OUTP 0;:SENS:CORR OFF;:SENS:BAND 250 HZ;:SENS:SWE:MODE SING")
    assert vna.world.sweeps == [{"power": None, "if_bandwidth": 300, "corrected": False}]


def test_a_bad_value_is_clamped_by_some_and_refused_by_others():
    assert Direct("keysight-pna")("SOUR:POW 99;POW?;:SYST:ERR?") == b'+1.30000000000E+01;+0,"No error"\n'
    assert Direct("rs-znb")("SOUR:POW 99;POW?;:SYST:ERR?") == b'+0.00000000000E+00;-222,"Data out of range"\n'


def test_what_real_ones_take_is_taken():
    assert Direct("keysight-pna")("CALC:PAR:MNUM?") == b"+1\n"
    assert Direct("rs-znb")("SENS:BAND?") == b"10000\n"
    vna = Direct("cmt-s2vna")
    assert vna.first("CALC1:TRAC1:DATA:FDAT?") == pytest.approx(-20 * np.log10(0.225))


def test_a_trigger_for_the_active_channel_leaves_channel_1_as_it_was():
    vna = Direct("keysight-ena")
    vna("TRIG:SOUR BUS;SING;*OPC?;:INIT2:CONT ON;:DISP:WIND2:ACT;:TRIG:SCOP ACT")
    vna.world.gain = 2
    assert vna("TRIG:SING;*OPC?;:SYST:ERR?") == b'+1;+0,"No error"\n'
    assert vna.first("CALC1:DATA:SDAT?") == pytest.approx(0.225)


def test_the_fieldfox_counts_the_factorys_correction_and_forgets_the_users_on_entering_its_mode():
    vna = Direct("keysight-fieldfox")
    assert vna('CORR?;CORR:USER?;:INST "NA";*OPC?;:INST?;:CORR?;CORR:USER?') == b'1;1;1;"NA";1;0\n'
    vna("INIT:CONT 0;:AVER:COUN 4;:INIT;*OPC?")
    assert len(vna.world.sweeps) == 1
    vna("AVER:MODE POINT;:INIT;*OPC?")
    assert len(vna.world.sweeps) == 5


def test_the_siglent_drives_only_the_ports_that_a_trace_needs():
    vna = Direct("siglent-sna")
    vna("TRIG:SOUR MAN;SING;*OPC?")
    assert vna.first("SENS:DATA:CORR? S21") == pytest.approx(0.675) and 0 < vna.first("SENS:DATA:CORR? S12") < 1e-10
    vna("DISP:WIND:TRAC2 1;:CALC:PAR2:DEF S22;:TRIG:SING;*OPC?")
    assert vna.first("SENS:DATA:CORR? S12") == pytest.approx(0.45)
    assert vna("SERVICE:SWEEP:FREQENCY:MINIMUM?") and not vna("SERVICE:SWEEP:FREQUENCY:MINIMUM?")


def test_formats():
    axis = "SENS:SWE:POIN 2;:SENS:FREQ:STAR 1 GHZ;STOP 2 GHZ;DATA?"
    assert Direct("keysight-ena")(f"FORM:DATA REAL;:{axis}") == b"#6000016" + struct.pack(">2d", 1e9, 2e9) + b"\n"
    text = b"+1.00000000000E+09,+2.00000000000E+09\n"
    assert Direct("cmt-rvna")(f"FORM:DATA REAL,64;:{axis}") == text
    assert Direct("cmt-rvna", "cmtvna")(f"FORM:DATA REAL;DATA?;:{axis}") == text
    assert Direct("anritsu-shockline")(axis) == b"#9000000037" + text
    assert Direct("anritsu-shockline")("LSB;FMB;SYST:ERR?") == b"No Error\n"


def test_the_nanovna_shell():
    vna = Direct("nanovna")
    assert vna(b"\nfoo") == b"foo\r\nfoo?\r\nch> "
    assert b"sweep points exceeds range 401" in vna("scan 1000000 2000000 402 7")
    assert b"frequency range is invalid" in vna("scan 2000000 1000000")
    assert b"bandwidth 3 (1000Hz)" in vna("bandwidth 3")
    assert vna("scan 1000000 2000000 2 129").endswith(struct.pack("<HHII", 129, 2, 10**6, 2 * 10**6) + b"ch> ")
    assert not vna.world.sweeps
    vna("scan 1000000 2000000 2 2")
    vna.world.gain = 2
    assert vna.device.paused and vna("data 0").split()[2].startswith(b"0.224")
    corrected, raw = (float(vna(f"scan 1000000 2000000 2 {mask}").split()[7]) for mask in (6, 14))
    assert raw == -corrected


def test_the_nanovna_v2_fifo_wraps_and_goes_stale():
    def read(count):
        records = np.frombuffer(vna(bytes([0x18, 0x30, count])), "<i4").reshape(-1, 8)
        return records[:, 6] & 0xFFFF, np.hypot(*records[0, 2:4]) / np.hypot(*records[0, :2])

    vna = Direct("nanovna-v2")
    vna(b"\x20\x30\x00")
    index, before = read(101)
    assert index[0] != 0 and sorted(index) == list(range(101))
    vna.world.gain = 2
    assert read(5)[1] == before
    vna(b"\x20\x30\x00")
    assert read(5)[1] == pytest.approx(2 * before)
    vna(struct.pack("<BBH", 0x21, 0x20, 5000))
    vna(b"\x20\x30\x00")
    assert len(read(0)[0]) == 1024


def test_the_librevna_has_no_error_queue_and_ignores_a_second_trigger():
    vna = Direct("librevna")
    assert (vna("SYST:ERR?"), vna("VNA:TRAC:DATA? nothing"), vna("*ESR?")) == (b"", b"", b"32\n")
    vna("VNA:ACQ:POINTS 2001;IFBW 10;STOP;SINGLE TRUE;SINGLE TRUE")
    assert (vna("VNA:TRAC:DATA? S11"), len(vna.world.sweeps)) == (b"EMPTY\n", 1)
    assert vna("VNA:ACQ:FIN?;FIN?") == b"FALSE;TRUE\n"


def test_unknown_models_and_variants_are_refused():
    with pytest.raises(ValueError, match="Use one of"):
        serve_vna("fieldfox", DelayWorld(), ports=2)
    with pytest.raises(ValueError, match="no variant"):
        serve_vna("nanovna", DelayWorld(), ports=2, variant="r54")

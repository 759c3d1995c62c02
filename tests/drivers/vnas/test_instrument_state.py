"""Instruments as people leave them, and as people meddle with them during a run."""

import pytest

from labauto_drivers.cautions import caution
from labauto_drivers.errors import Fault, Unsupported
from labauto_drivers.protocols import Connection
from labauto_drivers.registry import open_vna
from labauto_mocks.scpi import ScpiError
from labauto_mocks.vxi11 import serve_vxi11
from support.vnas import SWEEP

NUMBERED = ["CALC:PAR:COUN 2", "CALC:PAR2:SEL", "CALC:SMO ON", "FORM:DATA REAL32", "FORM:BORD NORM"]
BUS = [*NUMBERED, "CALC:CORR:EDEL:TIME 1 NS", "CALC:PAR1:SEL", "CALC:CORR:OFFS:PHAS 30", "TRIG:SOUR EXT", "INIT:CONT 0"]
COMMON = ["SENS:SWE:TYPE POW", "SENS:AVER:COUN 50", "SENS:AVER ON"]
LEFT_BEHIND = {
    "keysight-pna": [*COMMON, "TRIG:SOUR MAN", "SENS:SWE:GRO:COUN 7", "CALC:PAR:EXT 'labauto_S11',S22", "FORM REAL,32"],
    "keysight-ena": [*COMMON, *BUS],
    "rs-znb": [*COMMON, "SENS:SWE:COUN 7", "CALC:PAR:SDEF 'labauto_S21','S12'", "FORM:BORD NORM"],
    "cmt-rvna": [*COMMON, *BUS],
    "cmt-s2vna": [*COMMON, *BUS],
    "anritsu-shockline": [*COMMON, *NUMBERED],
    "nanovna": ["edelay 500", "bandwidth 99", "pause"],
    "librevna": [
        "DEV:MODE SA", "VNA:SWEEP POWER", "VNA:SWEEPTYPE LOG", "VNA:ACQ:AVG 9",
        "VNA:TRAC:NEW LABAUTO_S21", "VNA:TRAC:PAUSE LABAUTO_S21",
    ],
}  # fmt: skip


@pytest.mark.parametrize("model", LEFT_BEHIND)
def test_whatever_was_left_set_does_not_reach_the_data(rig, model):
    served = rig(model)
    for command in LEFT_BEHIND[model]:
        served.panel(command)
    assert not getattr(served.device, "errors", None)
    served.panel("an old error")
    served.world.sweeps.clear()
    vna, state = served.ready()
    assert served.error(vna, state) < 2e-6 and len(served.world.sweeps) == 1


@pytest.mark.parametrize(
    ("model", "variant", "command", "warning"),
    [
        ("keysight-pna", None, "SENS:CORR:EXT ON", "port extensions"),
        ("keysight-ena", None, "CALC:FSIM:STAT ON", "fixture simulation"),
        ("keysight-pna", None, "SENS:CORR:IMP:INP:MAGN 75", caution("vna-impedance", ohms=75)),
        ("cmt-rvna", None, "SENS:CORR:IMP 75", caution("vna-impedance", ohms=75)),
        ("rs-znb", None, "SENS:CORR:EDEL2:TIME 1e-10", "length offset at port 2"),
        ("anritsu-shockline", None, "CALC:FSIM:NETW ON", "embedding"),
    ],
)
def test_what_may_belong_to_the_calibration_is_reported_and_left(rig, model, variant, command, warning):
    served = rig(model, variant=variant)
    served.panel(command)
    for _ in range(2):
        vna, state = served.ready()
        assert any(warning == said or warning in said.facts.get("what", "") for said in state.warnings)
        vna.close()


@pytest.mark.parametrize(
    ("model", "command"),
    [
        ("keysight-pna", "SOUR:POW -3"),
        ("keysight-pna", "CALC:PAR:DEL 'labauto_S11';EXT 'labauto_S11',S22"),
        ("keysight-ena", "CALC:PAR1:DEF S22"),
        ("keysight-ena", "OUTP OFF"),
        ("keysight-ena", "TRIG:AVER OFF"),
        ("rs-znb", "SENS:CORR OFF"),
        ("rs-znb", "SENS:SWE:TYPE LOG"),
        ("cmt-rvna", "SENS:FREQ:STOP 1 GHZ"),
        ("cmt-s2vna", "SENS:CORR:EXT ON"),
        ("anritsu-shockline", "SENS:BAND 10"),
        ("nanovna", "cal off"),
        ("librevna", "VNA:STIM:LVL 0"),
        ("librevna", "VNA:TRAC:PARAM LABAUTO_S11 S22"),
    ],
)
def test_a_change_at_the_front_panel_is_a_fault(rig, model, command):
    served = rig(model)
    vna, _ = served.ready()
    vna.measure([(1, 1)])
    served.panel(command)
    with pytest.raises(Fault, match=r"settings were changed|source has gone off"):
        vna.measure([(1, 1)])


def test_an_error_during_the_sweep_is_a_fault_in_the_instruments_words(rig):
    served = rig("keysight-ena")
    vna, _ = served.ready()
    served.world.spoil = lambda s: served.device.report(ScpiError(221, "Port 1 receiver overload")) or s
    with pytest.raises(Fault, match="Port 1 receiver overload"):
        vna.measure([(1, 1)])


@pytest.mark.parametrize(("model", "catalogue"), [("keysight-pna", '"CH1_S11_1,S11"'), ("rs-znb", "'Trc1,S11'")])
def test_only_the_users_named_traces_are_left(rig, model, catalogue):
    served = rig(model, ports=11)
    vna, state = served.ready()
    served.parameters = [(11, 1), (1, 11), (10, 10), (2, 1)]
    assert served.error(vna, state) < 1e-12
    vna.close()
    assert served.panel("CALC:PAR:CAT?") == catalogue


@pytest.mark.parametrize("model", ["keysight-pna", "anritsu-shockline"])
@pytest.mark.slow
def test_over_vxi11_no_reply_is_left_unread(rig, model):
    served = rig(model)
    with serve_vxi11(served.device) as front:
        served.address = front.address
        vna, state = served.ready(points=401)
        assert served.error(vna, state) < 1e-12 and (state.power, state.warnings) == (-10, ())
        vna.close()
        assert front.device.interrupted == 0


@pytest.mark.parametrize(
    ("model", "actual", "advice"),
    [("keysight-pna", "keysight-ena", "model keysight-ena"), ("cmt-s2vna", "cmt-rvna", "model cmt-rvna"),
     ("librevna", "rs-znb", "Check the model")],
)  # fmt: skip
def test_another_model_is_refused_before_anything_is_set(rig, model, actual, advice):
    served = rig(actual)
    vna = open_vna(model, Connection(served.address, "@py", 20))
    with pytest.raises(Unsupported, match=advice):
        vna.configure(SWEEP)
    vna.close()
    assert not served.device.errors and served.device.free_running(served.device.channels[1])


def test_programs_that_have_not_found_their_hardware(rig):
    served = rig("cmt-rvna")
    served.device.on("SYSTem:READy?", lambda _: "0")
    with pytest.raises(Fault, match="not found its hardware"):
        served.ready()
    served = rig("librevna")
    served.device.on("*IDN?", lambda _: "LibreVNA,LibreVNA-GUI,Not connected,1.6.1")
    with pytest.raises(Fault, match="finds no device"):
        served.ready()


def test_software_too_old_to_trust_is_refused(rig):
    served = rig("librevna")
    served.device.on("*IDN?", lambda _: "LibreVNA,LibreVNA-GUI,1,1.4.0")
    with pytest.raises(Unsupported, match=r"1\.6\.1 or later"):
        served.ready()
    served = rig("nanovna", variant="original")
    served.device._commands["scan"] = lambda *_: b"usage: sweep {start(Hz)} {stop(Hz)} [points]\r\n"
    with pytest.raises(Unsupported, match="Update it"):
        served.ready()
    served = rig("nanovna-v2")
    served.device.registers[0xF3:0xF5] = 1, 1
    vna, _ = served.ready()
    with pytest.raises(Unsupported, match="first S21 point"):
        vna.measure([(2, 1)])
    served.device.registers[0xF3] = 0xFF
    with pytest.raises(Unsupported, match="bootloader"):
        served.ready()


def test_read_twice_can_be_turned_off(rig):
    served, lines = rig("keysight-ena"), []
    vna, state = served.ready(served.open(read_twice=False, trace=lambda _, text: lines.append(text)))
    assert served.error(vna, state) < 1e-12
    assert sum("SDAT?" in line for line in lines) == 4


@pytest.mark.parametrize("model", ["keysight-pna", "rs-znb"])
def test_our_trace_changed_while_the_operator_connects_the_device_is_a_fault(rig, model):
    served = rig(model)
    vna, _ = served.ready()
    served.device.traces["labauto_S11"] = 1, (2, 1)
    with pytest.raises(Fault, match="labauto_S11 is gone or measures something else"):
        vna.measure([(1, 1)])
    assert served.error(*served.ready()) < 1e-12


def test_a_nanovna_measures_the_s11_that_its_correction_of_s21_uses(rig):
    served = rig("nanovna")
    served.parameters = [(2, 1)]
    assert served.error(*served.ready()) < 1e-6


def test_a_nanovna_is_given_time_for_both_its_channels(rig):
    served, allowed = rig("nanovna"), []
    vna, _ = served.ready(if_bandwidth=10, points=401)
    served.world.spoil = lambda s: allowed.append(vna._link._allowed - vna._link.timeout) or s
    vna.measure(served.parameters)
    assert allowed[0] > 2 * 401 / 10

"""The SCPI analysers as a laboratory has them: with other channels, another calibration, other firmware."""

import json

import numpy as np
import pytest

from labauto_drivers.errors import Fault, Unsupported
from labauto_drivers.protocols import Coverage
from labauto_drivers.vnas.dialects import DIALECTS
from labauto_mocks.vnas.calibrated import Calibration
from support.vnas import SWEEP

ALL = pytest.mark.parametrize("model", DIALECTS)
SWEPT = SWEEP.start, SWEEP.stop, SWEEP.points
LONG = {"points": 101, "if_bandwidth": 10}  # a sweep that is polled
TWO_PORTS = ["keysight-pna", "keysight-ena", "rs-znb", "cmt-s2vna"]


def with_all_habits(served):
    for line in served.device.habits:
        served.panel(line)
    return served.device.setup()


@ALL
def test_every_habit_at_once_neither_reaches_the_data_nor_is_lost(rig, model):
    served = rig(model)
    found = with_all_habits(served)
    vna, state = served.ready(averages=2)
    assert served.error(vna, state) < 1e-9 and state.warnings == ()
    assert [sweep["power"] for sweep in served.world.sweeps] == [-10, -10]  # no other channel drove the device
    vna.close()
    assert served.device.setup() == found and not served.device.errors


@pytest.mark.parametrize("model", ["keysight-pna", "cmt-s2vna", "siglent-sna"])
def test_a_new_connection_gives_back_what_the_first_found_with_the_source_off_throughout(rig, model):
    served = rig(model)
    with_all_habits(served)
    served.panel("OUTP ON")
    before, first = served.device.setup(), served.open()
    found = json.loads(json.dumps(first.borrow()))
    served.error(*served.ready(first))
    first.close()
    assert served.device.channels[1].power == -10
    lines = []
    second = served.open(trace=lambda _, text: lines.append(text))
    second.borrow(found)
    second.give_back(False)
    assert served.device.setup() == before | {"rf": False}
    assert lines[0].endswith("OUTP OFF") and not any("OUTP ON" in line for line in lines)


@pytest.mark.parametrize(("model", "variant"), [("keysight-fieldfox", None), ("anritsu-shockline", "ms46121")])
def test_a_source_that_cannot_go_off_stays_held_at_the_power_of_the_run(rig, model, variant):
    served = rig(model, variant=variant)
    vna, _ = served.ready()
    channel = served.device.channels[1]
    power = channel.power
    vna.give_back(False)
    assert (channel.continuous, channel.power, channel.points) == (False, power, 201)


def test_a_setting_that_is_not_taken_back_is_named(rig):
    served = rig("keysight-ena")
    vna, _ = served.ready()
    served.device.on("[SENSe#]:SWEep:POINts", lambda _: None)
    with pytest.raises(Unsupported, match="SENS1:SWE:POIN"):
        vna.give_back(True)


@pytest.mark.parametrize("model", ["keysight-ena", "cmt-s2vna"])
@pytest.mark.parametrize("lacks", [None, "SERVice:CHANnel:ACTive?"])
def test_channel_1_is_swept_whichever_is_active(rig, model, lacks):
    served = rig(model)
    served.panel("INIT2:CONT ON;:DISP:WIND2:ACT;:TRIG:SCOP ACT")
    if lacks:
        served.device.on(lacks, None)
    vna, state = served.ready()
    for served.world.gain in (1, 0.5j):
        assert served.error(vna, state) < 1e-12
    if not lacks:
        served.panel("DISP:WIND2:ACT")
        with pytest.raises(Fault, match="SERV:CHAN:ACT"):
            vna.measure(served.parameters)


def test_channels_that_cannot_be_held_are_reported(rig):
    served = rig("anritsu-shockline")
    served.panel("DISP:COUN 2")
    assert [(said.code, said.facts) for said in served.ready()[1].warnings] == [("vna-other-channels", {"channels": 2})]


def calibrated(rig, model, calibration, ports=2, **changes):
    served = rig(model, ports=ports)
    served.device.calibrate(calibration)
    vna, state = served.ready(**changes)
    return state, served.error(vna, state)


@ALL
def test_a_calibration_of_this_very_sweep_raises_no_doubt(rig, model):
    state, error = calibrated(rig, model, Calibration(*SWEPT, (1, 2)[: DIALECTS[model].ports]))
    assert error < 1e-9 and state.corrected and state.coverage.band == SWEPT[:2] and not state.coverage.interpolated


@ALL
def test_beyond_the_calibrated_band_it_tells_the_band_or_that_correction_is_off(rig, model):
    served = rig(model)
    served.device.calibrate(Calibration(50e6, 500e6, 451, (1, 2)[: served.world.ports]))
    found = served.device.setup()
    vna, state = served.ready()
    if served.device.extrapolates:
        assert served.error(vna, state) > 0.03 and state.coverage.band == (50e6, 500e6)
        assert state.coverage.band_assumed is (model != "rs-znb")
    else:
        assert state.corrected is False and state.warnings[0].code == "vna-correction-off"
    vna.close()
    assert served.device.setup() == found


@pytest.mark.parametrize("model", [model for model in DIALECTS if model != "anritsu-shockline"])
def test_interpolation_is_told_or_inferred(rig, model):
    state, error = calibrated(rig, model, Calibration(50e6, 2e9, 100, (1, 2)[: DIALECTS[model].ports]))
    assert error < 1e-9 and state.coverage.interpolated


def test_a_part_of_the_calibrated_points_is_not_taken_for_interpolation(rig):
    assert not calibrated(rig, "keysight-ena", Calibration(20e6, 1e9, 50, (1, 2)))[0].coverage.interpolated


def test_correction_that_a_passing_sweep_switched_off_goes_on_again(rig):
    served = rig("keysight-pna")
    served.device.calibrate(Calibration(50e6, 2e9, 100, (1, 2)))
    vna = served.open()
    assert served.ready(vna, stop=3e9)[1].corrected is False
    assert served.ready(vna)[1].corrected is True


@pytest.mark.parametrize("model", [*TWO_PORTS, "anritsu-shockline", "siglent-sna"])
@pytest.mark.parametrize(
    ("ports", "thru", "only"), [((2,), True, None), ((3, 4), True, None), ((1, 2), False, "reflection")]
)
def test_it_tells_which_ports_are_calibrated(rig, model, ports, thru, only):
    state, error = calibrated(rig, model, Calibration(*SWEPT, ports, thru), ports=4)
    assert error > 0.03 and (state.coverage.ports, state.coverage.only) == (ports, only)


@pytest.mark.parametrize("model", ["keysight-fieldfox", "anritsu-shockline", "siglent-sna"])
@pytest.mark.slow
def test_ports_that_it_cannot_name_show_in_its_error_terms_or_get_a_warning(rig, model):
    assert calibrated(rig, model, Calibration(*SWEPT, (2,)))[0].coverage.ports == (2,)
    served = rig(model)
    served.device.on("[SENSe#]:CORRection:COEFficient[:DATA]?", None)
    assert [said.code for said in served.ready()[1].warnings] == ["vna-ports-unknown"]


def test_a_port_that_is_not_there_and_is_ignored_in_silence_is_not_called_calibrated(rig):
    served = rig("cmt-s2vna")
    served.device.calibrate(Calibration(*SWEPT, (2,)))
    respond = served.device.respond
    served.device.respond = lambda line: b"" if line.endswith((b"S33", b"S44")) else respond(line)
    assert served.ready()[1].coverage.ports == (2,)


@pytest.mark.parametrize("model", [*TWO_PORTS, "cmt-rvna", "keysight-fieldfox"])
def test_the_factorys_correction_is_no_calibration(rig, model):
    state, _ = calibrated(rig, model, Calibration(*SWEPT, ()))
    assert (state.corrected, state.coverage, state.warnings[0].code) == (False, Coverage(), "vna-correction-off")


@pytest.mark.parametrize(("variant", "query"), [("old", "SENS1:X:VALUES?"), ("streamline", "CALC1:MEAS2:X?")])
def test_the_frequencies_are_asked_for_as_the_firmware_wants(rig, variant, query):
    served, lines = rig("keysight-pna", variant=variant), []
    assert served.error(*served.ready(served.open(trace=lambda _, text: lines.append(text)))) < 1e-12
    assert query in lines


def test_a_znb_in_cw_mode_is_set_at_the_first_try(rig):
    served = rig("rs-znb")
    served.panel("SENS:SWE:TYPE CW")
    assert served.ready()[1].warnings == ()


@pytest.mark.parametrize(("model", "most"), [("keysight-pna", 10), ("cmt-rvna", 28), ("anritsu-shockline", 56)])
def test_sweeps_that_are_averaged_share_one_check(rig, model, most):
    served, heard = rig(model), []
    vna, state = served.ready(served.open(trace=lambda way, _: heard.append(way)), averages=4)
    served.error(vna, state)
    heard.clear()
    assert served.error(vna, state) < 1e-12 and heard.count("received") <= most


@ALL
def test_a_long_sweep_is_made_once_and_waited_for(rig, model):
    served = rig(model)
    vna, state = served.ready(**LONG)
    for served.world.gain in (1, 0.5j):
        assert served.error(vna, state) < 1e-9
    assert len(served.world.sweeps) == 2


@pytest.mark.parametrize(
    ("model", "pattern", "reply"),
    [("keysight-ena", "STATus:OPERation:CONDition?", "+0"), ("cmt-s2vna", "TRIGger[:SEQuence]:STATus?", None),
     ("keysight-pna", "*ESR?", "+33"), ("rs-znb", "*OPC", None)],
)  # fmt: skip
def test_a_status_that_is_missing_or_says_done_too_soon_gives_no_old_trace(rig, model, pattern, reply):
    served = rig(model)
    served.device.on(pattern, reply and (lambda _: reply))
    vna, state = served.ready(**LONG)
    for served.world.gain in (1, 0.5j):
        assert served.error(vna, state) < 1e-12


@pytest.mark.parametrize("model", [model for model, dialect in DIALECTS.items() if dialect.abort])
def test_a_sweep_that_a_lost_connection_left_running_is_aborted(rig, model):
    served, sent = rig(model, realtime=True), []

    def kill(way, text):
        if served.world.sweeps and way == "sent":
            sent.append(text)
            raise SystemExit

    vna, _ = served.ready(served.open(trace=kill), averages=3, **LONG)
    with pytest.raises(SystemExit):
        vna.measure([(1, 1)])
    assert served.device.channels[1].busy and "*OPC?" not in sent[0]
    second = served.open()
    second.abort()
    second.set_rf(False)
    assert not served.device.channels[1].busy and served.device.channels[1].data is None


def test_a_fieldfox_enters_na_mode_only_from_another_and_returns(rig):
    served = rig("keysight-fieldfox")
    served.panel('INST "SA"')
    vna, state = served.ready()
    assert served.error(vna, state) < 1e-12 and state.corrected is False
    vna.close()
    assert served.panel("INST?;:FORM?") == '"SA";ASC,0'
    served.device.modes.remove("NA")
    with pytest.raises(Unsupported, match="option for NA mode"):
        served.ready()


def test_a_fieldfox_at_a_preset_level_does_not_claim_a_power(rig):
    assert rig("keysight-fieldfox").ready(power=None)[1].power is None


def test_a_fieldfox_whose_firmware_has_no_trigger_is_refused_in_its_own_words(rig):
    served = rig("keysight-fieldfox")
    served.device.lack("INITiate:CONTinuous")
    with pytest.raises(Unsupported, match="Undefined header"):
        served.ready()


def test_a_siglent_drives_the_ports_that_are_asked_for_and_no_other(rig):
    served = rig("siglent-sna", ports=4)
    vna, state = served.ready()
    for served.parameters, driven in (([(1, 3), (4, 2)], {2, 3}), ([(2, 4)], {4})):
        assert served.error(vna, state) < 1e-9
        assert {served.device.traces[1].each[number].parameter[1] for number in served.device.shown()} == driven


def test_a_siglents_points_that_are_not_yet_measured_are_a_fault(rig):
    served = rig("siglent-sna")
    vna, _ = served.ready()
    values = np.full(SWEEP.points, 0.5 + 0j)
    values[-3:] = 3e-12 - 8e-11j
    served.device.on("[SENSe#]:DATA:CORRdata?", lambda _: served.device.encode(values))
    with pytest.raises(Fault, match="not been measured"):
        vna.measure([(1, 1)])


def test_a_restart_while_the_settings_go_back_is_no_refusal(rig):
    served, armed = rig("anritsu-shockline"), []
    with_all_habits(served)
    before = served.device.setup()

    def restart(way, text):
        if armed and way == "sent" and "CONV?" in text:  # after they are set, and before they are read back
            armed.clear()
            served.server.faults.inject("restart")

    vna = served.open(trace=restart)
    vna.borrow()
    served.ready(vna)
    armed.append(True)
    vna.give_back(True)
    assert served.server.faults.counts["restart"] == 1
    assert served.device.setup() == before

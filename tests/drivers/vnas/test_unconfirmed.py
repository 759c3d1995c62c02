"""Instruments that lack what no source confirms, or that refuse it in another way than our simulators do."""

import re

import pytest

from labauto_drivers.transports import link, probing
from labauto_mocks.scpi import ScpiError
from labauto_mocks.vxi11 import serve_vxi11

TRIGGER_SOURCE, DEFINITION = "TRIGger[:SEQuence]:SOURce?", "CALCulate#:PARameter#:DEFine?"
TRACES = ["CALCulate#:PARameter:COUNt", "CALCulate#:PARameter#:SELect"]


@pytest.mark.parametrize(
    ("model", "lacks", "warning"),
    [
        ("keysight-pna", ["DISPlay:WINDow#:CATalog?"], ""),
        ("keysight-ena", ["ABORt", "TRIGger[:SEQuence]:AVERage"], ""),
        ("cmt-rvna", ["INITiate#:CONTinuous", TRIGGER_SOURCE, *TRACES], "TRIG:SOUR?"),
        ("cmt-rvna", ["OUTPut#[:STATe]?"], "vna-source-unconfirmed"),
        ("anritsu-shockline", ["[SENSe#]:HOLD:FUNCtion?", DEFINITION], "SENS1:HOLD:FUNC?"),
    ],
)
def test_a_missing_command_costs_a_warning_at_most(rig, model, lacks, warning):
    served = rig(model)
    for pattern in lacks:
        served.device.on(pattern, None)
    vna, state = served.ready(averages=3)
    assert [warning in said.facts.get("queries", said.code) for said in state.warnings] == [True] * bool(warning)
    for served.world.gain in (1, 0.5j):
        served.world.sweeps.clear()
        assert served.error(vna, state) < 1e-12 and len(served.world.sweeps) == 3


@pytest.mark.parametrize(
    ("model", "variant", "reply", "vxi11"),
    [("keysight-pna", None, b"", False), ("keysight-pna", None, b"", True), ("keysight-pna", None, b"\n", False),
     ("anritsu-shockline", "ms46121", b"\n", False)],
)  # fmt: skip
@pytest.mark.slow
def test_an_unknown_query_may_silence_its_line_or_get_a_blank_one(rig, monkeypatch, model, variant, reply, vxi11):
    monkeypatch.setattr(probing, "_GLANCE", 0.01 if vxi11 else 0.1)
    served = rig(model, variant=variant)
    device, respond = served.device, served.device.respond
    device.lack("[SENSe#]:CORRection[:STATe]")

    def otherwise(message):
        errors, answer = len(device.errors), respond(message)
        return reply if len(device.errors) > errors and b"?" in message else answer

    device.respond = otherwise
    with serve_vxi11(device) as front:
        served.address = front.address if vxi11 else served.address
        vna, state = served.ready()
        assert served.error(vna, state) < 1e-12 and state.corrected is None
        vna.close()


@pytest.mark.parametrize(("lacks", "vxi11"), [("*ESR?", False), ("*ESR?", True), ("all complaints", False)])
@pytest.mark.slow
def test_an_unknown_query_does_not_cost_a_time_out_each(rig, monkeypatch, lacks, vxi11):
    monkeypatch.setattr(probing, "_GLANCE", 0.01)
    served, waited, begins = rig("siglent-sna"), [], link.Link.reply_begins
    served.device.lack("OUTPut#[:STATe]", "[SENSe#]:CORRection[:STATe]")
    if lacks == "*ESR?":
        served.device.on(lacks, None)
    else:
        served.device.report = lambda _: None

    def counted(self, seconds):
        if not (began := begins(self, seconds)) and seconds >= self.timeout:
            waited.append(self._command)
            assert len(waited) < 2, waited
        return began

    monkeypatch.setattr(link.Link, "reply_begins", counted)
    with serve_vxi11(served.device) as front:
        served.address = front.address if vxi11 else served.address
        vna, state = served.ready(served.open(timeout=1.0))
        assert served.error(vna, state) < 1e-9 and state.corrected is None
        vna.close()


PUBLISHED = {
    "keysight-fieldfox": r"INST:(SEL|CAT)|SENS:(FREQ:(STAR|STOP|DATA)|SWE:POIN|BWID|AVER:COUN|CORR:USER)|FORM"
    r"|SOUR:POW(:ALC)?|CALC:(PAR:COUN|PAR\d:(DEF|SEL)|SMO|DATA:SDATA)|INIT:(CONT|IMM)",
    "siglent-sna": r"SENS:(FREQ:(STAR|STOP)|SWE:(POIN|TYPE|TIME)|BWID|DATA:(CORR|RAWD))|SERVICE:.*|SOUR:POW"
    r"|DISP:(WIND:TRAC\d|CHAN\d:ACT)|CALC:(PAR\d:DEF|DATA:XAXIS)|TRIG:(SOUR|SING|SCOP)|INIT:CONT",
}


@pytest.mark.parametrize("model", [pytest.param("keysight-fieldfox", marks=pytest.mark.slow), "siglent-sna"])
@pytest.mark.parametrize("refuses", [True, False], ids=["refuses", "ignores"])
def test_the_commands_of_published_clients_are_enough(rig, monkeypatch, model, refuses):
    monkeypatch.setattr(probing, "_GLANCE", 0.01)
    served = rig(model)
    resolve, found = served.device._resolve, served.device.setup()

    def strictly(header):
        if re.fullmatch(rf":?({PUBLISHED[model]}|\*IDN|\*OPC|\*CLS|SYST:ERR)\??", header):
            return resolve(header)
        if refuses:
            raise ScpiError(-113)
        return (lambda _: None), ()

    served.device._resolve = strictly
    vna, state = served.ready(served.open(timeout=2.0), averages=2)  # *ESR? is waited for once
    assert served.error(vna, state) < 1e-9
    vna.close()
    assert served.device.setup() == found


def test_a_fieldfoxs_magnitude_offset_is_kept_out_of_the_data(rig):
    served = rig("keysight-fieldfox")
    served.panel("CALC:OFFS:MAGN 3")
    assert served.error(*served.ready()) < 1e-12


def test_a_siglent_gets_one_command_in_each_message_on_a_bus_too(rig, monkeypatch):
    monkeypatch.setattr(probing, "_GLANCE", 0.01)
    served, lines = rig("siglent-sna"), []
    with serve_vxi11(served.device) as front:
        served.address = front.address
        vna, state = served.ready(served.open(trace=lambda way, text: way == "sent" and lines.append(text)))
        assert served.error(vna, state) < 1e-9
        vna.close()
    assert not [line for line in lines if ";" in line or "|" in line]


def test_a_siglent_that_tells_nothing_of_its_channels_still_sweeps_only_the_first(rig):
    served = rig("siglent-sna")
    served.panel("SOUR2:POW 5;:INIT2:CONT 1;:DISP:CHAN2:ACT")
    for pattern in ("SERVice:CHANnel:ACTive?", "INITiate#:CONTinuous?"):
        served.device.on(pattern, None)
    assert served.error(*served.ready()) < 1e-9
    assert {sweep["power"] for sweep in served.world.sweeps} == {-10}


@pytest.mark.parametrize("identity", ["Planar, Planar R54, 1, 1.0", "CMT, CABAN R140, 1, 1.0", "CMT,R60,1,1.0"])
def test_a_one_port_unit_is_known_wherever_its_model_stands_in_its_name(rig, identity):
    served = rig("cmt-rvna")
    served.device.on("*IDN?", lambda _: identity)
    assert served.error(*served.ready()) < 1e-12

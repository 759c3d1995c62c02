import pytest

from labauto_drivers.errors import Fault, Unsupported
from labauto_drivers.switches import recognise_switch
from labauto_drivers.transports import probing
from labauto_mocks.scpi import ScpiError
from support.switches import ENTRIES, Rig


def test_only_the_channels_that_change_are_sent():
    with Rig("scpi") as rig:
        switch = rig.open()
        switch.move({"A": "1", "B": "one"})
        rig.trace.clear()
        switch.move({"A": "3", "B": "both"})
        commands = [text.partition(";")[0] for text in rig.sent() if "CLOS?" not in text]
        assert commands == [":ROUT:OPEN (@101)", ":ROUT:CLOS (@8,103)"]


def test_two_closed_throws_are_no_position_and_are_mended():
    with Rig("scpi") as rig:
        rig.contacts.operate(closing=[101, 102])
        switch = rig.open()
        assert switch.positions() == {"A": None, "B": "rest"}
        switch.move({"A": "2"})
        assert rig.contacts.closed == {102}


def test_an_s46_channel_that_the_entry_leaves_out_is_opened_first():
    with Rig("s46") as rig:
        rig.contacts.operate(closing=[4])
        rig.open().move({"A": "1"})
        assert rig.contacts.closed == {1}
        assert not rig.contacts.damage


@pytest.mark.parametrize(
    ("name", "change", "says"),
    [
        ("34980a", {"relays": {"A": {"throws": [1099]}}}, "-222"),
        ("34945a", {"options": {"self_breaking": True}}, "`verify`"),
        ("s46", {"relays": {"A": {"throws": [7]}}}, "has no relay B"),
        ("s46", {"model": "scpi"}, "Set its model to keithley-s46"),
    ],
)
def test_an_entry_that_does_not_fit_the_unit_is_refused_on_connecting(name, change, says):
    with Rig(name) as rig:
        with pytest.raises(Unsupported, match=says):
            rig.open(ENTRIES[name] | change)
        assert rig.contacts.operations == 0


def test_an_error_in_the_queue_fails_the_move_unless_it_is_an_old_one():
    with Rig("scpi-blind") as rig:
        rig.device.report(ScpiError(-113))
        switch = rig.open()
        switch.move({"A": "1"})
        rig.device.report(ScpiError(-200))
        with pytest.raises(Fault, match=r"scpi at TCPIP.*ROUT:OPEN.*-200"):
            switch.move({"A": "2"})


@pytest.mark.parametrize(
    ("reply", "model"),
    [
        ("KEITHLEY INSTRUMENTS INC.,MODEL SYSTEM 46, 1327388, A03  ", "keithley-s46"),
        ("KEITHLEY INSTRUMENTS INC.,MODEL 2700,1234567,B09  /A02", "keithley-2700"),
        ("Keysight, 34980A, 1000, 0.1", "keysight-34980a"),
        ("Agilent Technologies,11713B,MY1,A.00.04", "keysight-11713"),
        ("LibreCAL,LibreCAL,abc,0.3.0", "librecal"),
        ("LibreCAL_abc", "librecal"),
        ("Keysight Technologies,N5222B,MY11713001,A.13", None),
        ("", None),
    ],
)
def test_identities_are_recognised(reply, model):
    assert recognise_switch(reply) == model


@pytest.mark.parametrize(
    ("name", "lacks"), [("11713", ["*OPC?", "SYSTem:ERRor[:NEXT]?"]), ("s46", ["SYSTem:ERRor[:NEXT]?"])]
)
def test_a_unit_with_no_error_queue_moves_on_its_read_back_with_a_warning(monkeypatch, name, lacks):
    monkeypatch.setattr(probing, "_GLANCE", 0.05)
    with Rig(name) as rig:
        assert not rig.open().warnings()
        for pattern in lacks:
            rig.device.on(pattern, None)
        switch = rig.open()
        for throw in "121":
            switch.move({"A": throw})
            assert rig.world.joined["A"] == {throw}
        assert switch.warnings()[0].facts["query"] == "*OPC?;:SYST:ERR?" and not rig.contacts.damage


def test_a_unit_that_confirms_nothing_at_all_is_not_trusted():
    with Rig("scpi-blind") as rig:
        rig.device.on("SYSTem:ERRor[:NEXT]?", None)
        with pytest.raises(Fault, match="read_back: false"):
            rig.open()

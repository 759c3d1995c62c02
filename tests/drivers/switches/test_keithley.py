import sys

import pytest
import serial

from labauto_drivers.errors import BadEntry, Unsupported
from labauto_drivers.switches import recognise_switch
from support.switches import ENTRIES, VISA, Rig, entry

DUAL = entry("keithley-s46", VISA, {"nc": [], "no": [7]}, {"nc": [], "no": [8]})


def test_two_spdts_in_one_slot_of_an_s46t_move_apart():
    with Rig(DUAL) as rig:
        rig.open().move({"A": "no", "B": "no"})
        assert rig.contacts.closed == {7, 8}
        alone = rig.open(DUAL | {"relays": {"A": DUAL["relays"]["A"]}})
        for throw in ("nc", "no"):
            alone.move({"A": throw})
            assert rig.world.joined == {"A": {throw}, "B": {"no"}}


def test_two_relays_on_one_six_throw_relay_are_refused_on_connecting():
    with Rig(DUAL) as rig:
        rig.device.poles[1] = 6
        with pytest.raises(Unsupported, match="both use the S46's relay B"):
            rig.open()


def test_a_throw_that_an_s46_relay_lacks_is_refused_on_connecting():
    with Rig("s46") as rig:
        rig.device.poles[0] = 4
        with pytest.raises(Unsupported, match="no channel 6"):
            rig.open()


def test_an_s46_may_call_itself_so():
    assert recognise_switch("KEITHLEY INSTRUMENTS INC., S46, 1327388, A03") == "keithley-s46"
    assert recognise_switch("Anritsu,MS46122B,123,1") is None


def test_a_running_meter_is_left_running_and_errors_are_still_seen():
    with Rig("2700") as rig:
        rig.device.measuring = True
        switch = rig.open()
        switch.move({"A": "2"})
        assert rig.world.joined["A"] == {"2"}
        assert rig.device.measuring and not switch.warnings()
        assert all(text.endswith("SYST:ERR?") for text in rig.sent() if "MULT:CLOS (" in text)


@pytest.mark.parametrize(
    ("channel", "says"), [(301, "no slot 3"), (201, "slot 2 is empty"), (130, "-222")], ids=["slot", "card", "channel"]
)
def test_a_channel_that_a_2700_lacks_is_refused_on_connecting(channel, says):
    with Rig("2700") as rig:
        rig.device.cards[1] = "NONE"
        with pytest.raises(Unsupported, match=says):
            rig.open(ENTRIES["2700"] | {"relays": {"A": {"throws": [101, channel]}}})


@pytest.mark.parametrize(
    ("card", "throws", "closed", "warned"),
    [
        ("7700", [101, 102], [125], ["125"]),
        ("7700", [101, 125], [], ["125"]),
        ("7709", [101, 102], [125, 149], ["149"]),
        ("7705", [101, 125], [], None),
        ("7700", [101, 102], [225], None),
    ],
)
def test_a_channel_that_puts_the_meter_on_the_path_is_warned_of(card, throws, closed, warned):
    with Rig("2700") as rig:
        rig.device.cards[0] = card
        rig.contacts.place(frozenset(closed))
        warnings = rig.open(ENTRIES["2700"] | {"relays": {"A": {"throws": throws}}}).warnings()
        assert [(w.code, w.facts["channels"]) for w in warnings] == (
            [("switch-meter-connected", *warned)] if warned else []
        )
        assert rig.contacts.closed == set(closed)


def test_an_rf_card_is_never_asked_to_open():
    with Rig("2700") as rig:
        rig.device.cards[0] = "7711"
        switch = rig.open()
        for throw in "132":
            switch.move({"A": throw})
            assert rig.world.joined["A"] == {throw}


@pytest.mark.skipif(sys.platform == "win32", reason="pyvisa-py puts COM before a URL")
def test_a_2750_is_reached_at_its_own_baud_rate(monkeypatch):
    ports, open_port = [], serial.serial_for_url
    monkeypatch.setattr(serial, "serial_for_url", lambda *a, **k: ports.append(open_port(*a, **k)) or ports[-1])
    with Rig("2700") as rig:
        rig.open(address=f"ASRLsocket://127.0.0.1:{rig.server.port}::INSTR", options={"baud": 4800}).move({"A": "2"})
        assert (ports[0].baudrate, rig.world.joined["A"]) == (4800, {"2"})
        with pytest.raises(BadEntry, match="ASRL"):
            rig.open(options={"baud": 4800})

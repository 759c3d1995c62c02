"""Relay boards, bought and home-made."""

import pytest

from labauto_drivers.errors import Fault
from labauto_drivers.switches.template import TemplateUnit
from labauto_sequences.switch_units import SwitchUnit
from support.switches import ENTRIES, VISA, Rig, arguments, entry


@pytest.mark.parametrize("status", ["text", "bytes"])
def test_either_form_of_lcus_status_is_read(status):
    with Rig("lcus") as rig:
        rig.device.status = status
        switch = rig.open()
        switch.move({"A": "1", "B": "driven"})
        assert switch.positions() == {"A": "1", "B": "driven"}
        assert [text for text in rig.sent() if text.startswith("a0")] == ["a0 01 01 a2", "a0 04 01 a5"]


def test_a_silent_lcus_board_is_a_fault_until_its_entry_says_so():
    with Rig("lcus-blind") as rig:
        with pytest.raises(Fault, match="set the option read_back to false"):
            rig.open(ENTRIES["lcus"], timeout=0.02)
        switch = rig.open()
        switch.move({"A": "2", "B": "rest"})
        assert rig.sent()[1:] == ["a0 01 00 a1", "a0 04 00 a4", "a0 02 01 a3"]
        assert switch.positions() is None


@pytest.mark.parametrize(("name", "says"), [("lcus", "reports 4 channels"), ("numato", "count from 0")])
def test_a_channel_beyond_the_board_is_explained(name, says):
    with Rig(name) as rig, pytest.raises(Fault, match=says):
        rig.open(ENTRIES[name] | {"relays": {"A": {"throws": [16]}}}).move({"A": "1"})


def test_numato_channels_from_ten_are_letters():
    with Rig("numato") as rig:
        rig.open().move({"A": "3"})
        assert "relay on A" in rig.sent()


def test_other_braces_in_a_template_are_plain_text():
    with Rig(entry("template", "COM3", 2, 2, select='{"{id}": {code}}', acknowledge='{"ok": true}')) as rig:
        rig.open().move({"B": "2"})
        assert rig.sent() == ['{"B": 2}']
        assert rig.world.joined["B"] == {"2"}


def test_a_wrong_acknowledgement_is_a_fault():
    with Rig("template-blind") as rig:
        switch = rig.open(ENTRIES["template-blind"] | {"relays": {"C": {"throws": 2}}})
        with pytest.raises(Fault, match="'ERROR', not 'C at 1'"):
            switch.move({"C": "1"})


def test_a_board_that_sends_no_banner_is_used_once_its_time_to_start_is_over():
    with Rig("template-blind") as rig:
        rig.open(options=rig.unit.options | {"banner": "READY", "startup": 0.01}).move({"A": "2"})
        assert rig.world.joined["A"] == {"2"}


def test_a_second_banner_reveals_a_restart_on_a_board_that_cannot_report():
    blind = ENTRIES["template-blind"]
    with Rig(blind | {"options": blind["options"] | {"banner": "READY"}}) as rig:
        switch = rig.open()
        respond = rig.device.respond
        rig.device.respond = lambda message: respond(message) + b"READY\r\n"
        switch.move({"A": "2"})
        with pytest.raises(Fault, match="restarted"):
            switch.positions()


def silent_arduino(**options):
    return entry("template", "COM3", 2, 2, select="SET {id} {code}", acknowledge="OK", **options)


def test_a_board_that_resets_as_its_port_opens_is_asked_again():
    with Rig(silent_arduino(read="GET {id}")) as rig:
        rig.device.deaf_for = 0.1
        rig.open(timeout=0.6).move({"A": "2"})
        assert rig.world.joined["A"] == {"2"}


@pytest.mark.parametrize("options", [{}, {"read": "GET {id}"}, {"identify": "ID?"}])
def test_a_board_that_is_still_starting_is_a_fault_that_names_startup(options):
    with Rig(silent_arduino(**options)) as rig:
        rig.device.deaf_for = 1e9
        with pytest.raises(Fault, match="startup"):
            rig.open(timeout=0.05).move({"A": "2"})


@pytest.mark.parametrize(("address", "options", "wait"), [("COM3", {}, 3), ("COM3", {"startup": 0}, 0), (VISA, {}, 0)])
def test_a_board_on_a_serial_port_that_takes_no_question_is_given_time_to_start(address, options, wait):
    unit = SwitchUnit.model_validate(entry("template", address, 2, 2, select="{id}{code}", **options))
    assert TemplateUnit("template", *arguments(unit))._startup == wait

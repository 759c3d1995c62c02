import numpy as np
import pytest

from labauto_drivers.errors import Fault, Unsupported
from labauto_drivers.protocols import Identity
from support.switches import Rig

ENTRY = {"model": "librecal", "address": "COM3"}
FREQUENCY = np.array([9e3, 1.001e6, 6e9])
STORED = {
    "P1_OPEN": (FREQUENCY, np.array([0.9, 0.5 - 0.25j, -0.125j]).reshape(3, 1, 1)),
    "P24_THROUGH": (FREQUENCY, np.arange(12).reshape(3, 2, 2) * (0.01 - 0.02j)),
}


def test_a_through_takes_both_ports_and_frees_the_one_it_leaves():
    with Rig(ENTRY) as rig:
        switch = rig.open()
        switch.move({"P1": "through2", "P3": "through4", "P4": "through3"})
        assert switch.positions() == {"P1": "through2", "P2": "through1", "P3": "through4", "P4": "through3"}
        assert [text for text in rig.sent() if "THROUGH" in text] == [":PORT 1 THROUGH 2", ":PORT 3 THROUGH 4"]
        switch.move({"P2": "match", "P1": "through3"})
        assert rig.world.joined == {"P1": {"through3"}, "P2": {"match"}, "P3": {"through1"}, "P4": {"none"}}


@pytest.mark.parametrize("positions", [{"P1": "through2", "P2": "open"}, {"P1": "through3", "P2": "through3"}])
def test_positions_that_contradict_a_through_are_refused(positions):
    with Rig(ENTRY) as rig:
        with pytest.raises(Unsupported, match="both of its ports"):
            rig.open().move(positions)
        assert rig.contacts.operations == 0


@pytest.mark.parametrize("serial", ["5mAb+0s+NzMA", "5mAb/0s_JzMA"])
def test_a_serial_number_is_base_64(serial):
    with Rig(ENTRY) as rig:
        rig.device.serial = serial
        assert rig.open().identify().serial == serial


def early_firmware(device):
    respond = device.respond

    def early(message):
        if message.startswith(b"*IDN?"):
            return b"LibreCAL_ABC\r\n"
        return b"ERROR\r\n" if b"GET?" in message and len(message.split()) < 4 else respond(message)

    device.respond = early


@pytest.mark.parametrize("early", [False, True])
def test_coefficients_come_back_in_hertz_and_in_the_right_corners(early):
    with Rig(ENTRY, coefficients=STORED) as rig:
        if early:
            early_firmware(rig.device)
        switch = rig.open()
        assert switch.identify() == Identity("LibreCAL", "LibreCAL", "ABC" if early else "SIM+001_AAAA", "0.3.0")
        found = switch.coefficients()
    assert found.keys() == STORED.keys()
    for name, (frequency, s) in found.items():
        np.testing.assert_array_equal(frequency, FREQUENCY)
        np.testing.assert_allclose(s, STORED[name][1], atol=1e-12)


@pytest.mark.parametrize(
    ("old", "new", "times", "error"),
    [
        (b"0.900000", b"0.800000", 1, Fault),
        (b"GHz S RI", b"GHz S MA", 2, Unsupported),
        (b"6.0", b"0.0", 2, Unsupported),
    ],
)
def test_a_wrong_digit_or_format_never_becomes_a_coefficient(old, new, times, error):
    with Rig(ENTRY, coefficients=STORED) as rig:
        switch, respond, left = rig.open(), rig.device.respond, [new] * times

        def spoil(message):
            reply = respond(message)
            return reply.replace(old, left.pop()) if old in reply and left else reply

        rig.device.respond = spoil
        with pytest.raises(error, match="P1_OPEN"):
            switch.coefficients()


def test_a_set_that_is_not_stored_is_refused_with_the_nearest():
    with Rig(ENTRY) as rig, pytest.raises(Unsupported, match="FACTORY"):
        rig.open(options={"coefficients": "factory"}).coefficients()


def test_a_cold_oven_is_warned_of():
    with Rig(ENTRY) as rig:
        switch = rig.open()
        assert switch.warnings() == []
        rig.device.stable = False
        assert switch.warnings()[0].code == "switch-warming-up"

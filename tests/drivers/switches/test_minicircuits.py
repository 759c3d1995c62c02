import sys
import types

import pytest

from labauto_drivers.errors import Fault, Unsupported
from labauto_drivers.protocols import Connection, Identity
from labauto_drivers.switches import identify_switch
from labauto_drivers.switches.minicircuits import RelayBox
from labauto_mocks.switches.minicircuits import MiniCircuitsBox
from labauto_mocks.switches.minicircuits_ports import UsbBus
from support.switches import ENTRIES, Relays, Rig

LOCKED = ["sp8t-password-http", "sp8t-password-telnet"]


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("RC-2SPDT-A18", ("minicircuits", 2, "SPDT", 2)),
        ("USB-1SP4T-A18", ("minicircuits", 1, "SP4T", 4)),
        ("ZTRC-8SPDT-A26", ("minicircuits", 8, "SPDT", 2)),
        ("USB-1SP8T-852H", ("minicircuits-solid-state", 1, "SP8T", 8)),
        ("USB-SP4T-63", ("minicircuits-solid-state", 1, "SP4T", 4)),
        ("RCS-1SP4T-A673", ("minicircuits-solid-state", 1, "SP4T", 4)),
        ("USB-2SPDT-A18XL", ("minicircuits", 2, "SPDT", 2)),
        ("USB-1SP2T-A44", ("minicircuits-solid-state", 1, "SP2T", 2)),
        ("RCS-1SP4T-A44", ("minicircuits-solid-state", 1, "SP4T", 4)),
        ("RCDAT-6000-90", None),
    ],
)
def test_model_names_tell_the_layout(name, layout):
    assert RelayBox.of(name) == (layout and RelayBox(*layout))


@pytest.mark.parametrize("transport", ["http", "telnet", "hid"])
def test_identify_gives_the_entry(transport):
    with Rig(f"sp6t-{transport}") as rig:
        assert identify_switch(Connection(rig.address)) == (
            "minicircuits",
            Identity("Mini-Circuits", "RC-2SP6T-A18", "12208010025", "E9"),
            {"A": {"throws": 6}, "B": {"throws": 6}},
        )
    assert identify_switch(Connection("COM3")) is None


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"relays": {"C": {"throws": 2}}}, "no switch C"),
        ({"relays": {"A": {"throws": 3}}}, "no port 3"),
        ({"relays": {"A": {"throws": [0]}}}, "no port 0"),
        ({"model": "minicircuits-solid-state"}, "Set its model to minicircuits"),
    ],
)
def test_an_entry_that_does_not_fit_the_box_is_refused(change, says):
    with Rig("spdt-http") as rig, pytest.raises(Unsupported, match=says):
        rig.open(ENTRIES["spdt-http"] | change)


@pytest.mark.parametrize("name", ["spdt-http", "sp4t-telnet", "sp4t-hid", "sp6t-hid"])
def test_a_box_without_its_24_volts_is_a_fault_though_it_reports_the_right_ports(name):
    with Rig(name) as rig:
        switch = rig.open()
        switch.move({"A": "2"})
        getattr(rig.device, "box", rig.device).unplug_supply()
        for act in (switch.positions, rig.open):
            with pytest.raises(Fault, match="24 V"):
                act()


def test_the_reply_2_is_no_success_on_a_box_that_does_not_tell_of_its_supply():
    with Rig("spdt-http") as rig:
        command = rig.device.box.command
        rig.device.box.command = lambda text: command(text.replace("PWR", "UNKNOWN"))
        rig.device.box.unplug_supply()
        switch = rig.open()
        with pytest.raises(Fault, match="24 V"):
            switch.move({"A": "2"})


def test_early_firmware_is_sent_no_text_over_usb():
    with Rig("sp4t-hid") as rig:
        rig.device.firmware = "B3"
        rig.open().move({"A": "2"})
        assert "PWR?" not in rig.sent() and rig.world.joined["A"] == {"2"}


def test_an_sp4t_that_the_entry_leaves_out_stays_put():
    with Rig("sp4t-http") as rig:
        rig.device.box.command("SP4TB:STATE:4")
        rig.open(ENTRIES["sp4t-http"] | {"relays": {"A": {"throws": 4}}}).move({"A": "3"})
        assert rig.contacts.closed == {("A", 3), ("B", 4)}


@pytest.mark.parametrize("name", ["USB-SP4T-63", "USB-1SP8T-63H"])
def test_single_solid_state_switches(name):
    with Rig(ENTRIES["solid-hid"] | {"relays": {"A": {"throws": 4}}}, name=name) as rig:
        rig.open().move({"A": "3"})
        assert rig.world.joined == {"A": {"3"}}


@pytest.mark.parametrize("name", LOCKED)
def test_a_password_is_never_shown(name):
    with Rig(name) as rig:
        rig.open().move({"A": "2"})
        messages = []
        for options in ({"password": "Sesame_2"}, {}):
            with pytest.raises(Fault, match="password") as refusal:
                rig.open(options=options)
            messages.append(str(refusal.value))
        for echo in (b"%b\r\n", b"\x01%b\r\n", b"HTTP/1.0 200 OK\r\nContent-Length: 30\r\n\r\n%-30.30b"):
            rig.device.respond = lambda message, echo=echo: echo % message
            with pytest.raises(Fault) as refusal:
                rig.open()
            messages.append(str(refusal.value))
        assert "Sesame" not in str(rig.trace + messages)


def test_a_password_can_stay_out_of_the_bench_file(monkeypatch):
    options = {"password_variable": "LABAUTO_BOX"}
    with Rig(LOCKED[0]) as rig:
        monkeypatch.delenv("LABAUTO_BOX", raising=False)
        with pytest.raises(Unsupported, match="set the environment variable LABAUTO_BOX"):
            rig.open(options=options)
        monkeypatch.setenv("LABAUTO_BOX", "Sesame_1")
        assert rig.open(options=options).identify().model == "RC-2SP8T-A18"


def test_http_ignores_proxies_and_redirections(monkeypatch):
    with Rig("spdt-http") as rig, Rig("sp4t-http") as other:
        for variable in ("http_proxy", "HTTP_PROXY", "all_proxy"):
            monkeypatch.setenv(variable, other.address)
        monkeypatch.setenv("no_proxy", "")
        switch = rig.open()
        rig.device.respond = lambda _: (
            f"HTTP/1.0 302 -\r\nLocation: {other.address}\r\nContent-Length: 0\r\n\r\n".encode()
        )
        with pytest.raises(Fault, match="status 302"):
            switch.positions()
        assert other.faults.exchanges == 0


def test_telnet_declines_options_and_takes_either_line_end():
    with Rig("spdt-telnet") as rig:
        heard = []

        def respond(message):
            heard.append(message)
            reply = rig.device.box.command(message.rpartition(b"\x03")[2].decode().strip())
            return b"\xff\xfb\x01\r\n\xff\xfd\x03" + reply.encode() + b"\r\0\n"

        rig.device.respond = respond
        rig.open().move({"B": "2"})
        assert rig.world.joined["B"] == {"2"}
        assert heard[1] == b"\xff\xfe\x01\xff\xfc\x03SN?\r"


def test_usb_units_are_told_apart_by_the_serial_number_that_they_give():
    with Rig("spdt-hid") as rig, pytest.MonkeyPatch.context() as monkeypatch:
        world = Relays()
        second = MiniCircuitsBox(rig.unit, world, rig.faults, serial="777")
        monkeypatch.setitem(sys.modules, "hid", UsbBus([rig.device, second]))
        with pytest.raises(Unsupported, match="Found: hid://12208010025, hid://777"):
            rig.open()
        with pytest.raises(Fault, match="no such unit"):
            rig.open(address="hid://5")
        rig.open(address="hid://12208010025").move({"A": "2"})
        rig.open(address="hid://777").move({"B": "2"})
        assert (rig.world.joined, world.joined) == ({"A": {"2"}, "B": {"1"}}, {"A": {"1"}, "B": {"2"}})


@pytest.mark.parametrize("module", [None, types.ModuleType("hid")])
def test_usb_without_hidapi_says_what_to_install(monkeypatch, module):
    monkeypatch.setitem(sys.modules, "hid", module)
    with pytest.raises(Unsupported, match="pip install hidapi"):
        identify_switch(Connection("hid://"))


def test_the_usb_stand_in_has_only_what_hidapi_has():
    hid = pytest.importorskip("hid")
    used = [name for name in dir(UsbBus([]).device()) if not name.startswith("_")]
    assert used == ["close", "open_path", "read", "set_nonblocking", "write"]
    assert all(hasattr(hid.device, name) for name in used)

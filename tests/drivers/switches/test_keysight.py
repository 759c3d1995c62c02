import pytest

from labauto_drivers.errors import Fault, Unsupported
from support.switches import ENTRIES, VISA, Rig, entry

SP6T = [1101, 1102, 1103, 1104]


def mainframe(a=SP6T, b=(1111, 1112), **options):
    return entry("keysight-34980a", VISA, a, list(b) if isinstance(b, tuple) else b, **options)


def walk(rig, switch, throws="1234"):
    for throw in throws:
        switch.move({"A": throw})
        assert (rig.world.joined["A"], switch.positions()["A"]) == ({throw}, throw)
    assert not rig.contacts.damage


@pytest.mark.parametrize("model", ["keysight-11713", "scpi"])
def test_a_bank_with_no_supply_is_refused(model):
    with Rig("11713") as rig:
        rig.device.supplies[2] = "OFF"
        with pytest.raises(Unsupported, match="bank 2"):
            rig.open(ENTRIES["11713"] | {"model": model})
        rig.open(ENTRIES["11713"] | {"relays": {"A": {"throws": [101, 102]}}}).move({"A": "2"})
        assert rig.world.joined["A"] == {"2"}


def test_an_11713b_has_no_second_bank_even_for_an_entry_that_reads_nothing_back():
    with Rig("11713") as rig:
        rig.device.identity = rig.device.identity.replace("11713C", "11713B")
        del rig.device.supplies[2]
        with pytest.raises(Unsupported, match="no bank 2"):
            rig.open(options={"read_back": False})


@pytest.mark.parametrize("model", ["keysight-34980a", "scpi"])
@pytest.mark.parametrize("module", ["34941A", "34946A", "34947A"])
def test_a_module_that_refuses_to_open_is_never_asked_to(model, module):
    with Rig(mainframe([1101, 1102], (2001, 2002))) as rig:
        rig.device.modules[1] = module
        switch = rig.open(mainframe([1101, 1102], (2001, 2002)) | {"model": model})
        walk(rig, switch, "121")
        for throw in "12":  # the other slot's relay still needs its break
            switch.move({"B": throw})
            assert rig.world.joined["B"] == {throw}


@pytest.mark.parametrize(
    ("a", "b", "says"),
    [
        ({"nc": [], "no": [1102]}, (1201, 1202), "throw 'nc'"),
        ([1101, 1201], (1301, 1302), "throw '1'"),
        ({"x": [1101]}, {"y": [1102]}, "both use"),
        ([1101, 1103], (1201, 1202), "-222"),
    ],
)
def test_throws_that_such_a_module_cannot_make_are_refused(a, b, says):
    with Rig(mainframe(a, b)) as rig:
        rig.device.modules[1] = "34947A"
        with pytest.raises(Unsupported, match=says):
            rig.open()


@pytest.mark.parametrize(("a", "says"), [([3001, 3002], "slot 3 is empty"), ([1011, 1099], "-222")])
def test_an_absent_channel_is_found_even_if_nothing_is_read_back(a, says):
    with Rig("34980a") as rig, pytest.raises(Unsupported, match=says):
        rig.open(mainframe(a, (2101, 2102), read_back=False))


@pytest.mark.parametrize("found_verified", [False, True])
@pytest.mark.parametrize("options", [{}, {"verify": True}, {"verify": True, "self_breaking": True}])
def test_a_latching_relay_under_continuous_drive_is_not_stuck_and_has_one_line_on(options, found_verified):
    with Rig(mainframe(verify=True)) as rig:
        rig.device.latching, rig.device.verified = True, set(SP6T * found_verified)
        walk(rig, rig.open(options=options))
        assert rig.device.driven == {1104}


def test_a_latching_relay_that_is_stuck_is_still_a_fault():
    with Rig(mainframe(verify=True)) as rig:
        rig.device.latching = True
        walk(rig, switch := rig.open(), "1")
        rig.contacts.welded.add(1101)
        with pytest.raises(Fault, match="stuck"):
            switch.move({"A": "2"})


def test_pulsed_channels_are_not_opened_and_paired_ones_are():
    with Rig(mainframe(b={"nc": [], "no": [1121]}, verify=True)) as rig:
        rig.device.pulsed, rig.device.paired = set(SP6T), {1121}
        walk(rig, switch := rig.open())
        for throw in ("no", "nc"):
            switch.move({"B": throw})
            assert rig.world.joined["B"] == {throw}
        with pytest.raises(Unsupported, match="verify"):
            rig.open(options={})
        with pytest.raises(Unsupported, match="throw 'off'"):
            rig.open(mainframe({"off": [], "on": [1101]}, [1121], verify=True))


@pytest.mark.parametrize("module", ["34945A", "34946A"])
def test_contacts_are_verified_and_the_setting_is_as_found_at_every_moment(module):
    with Rig(mainframe([1101, 1102], (1201, 1202), verify=True)) as rig:
        rig.device.modules[1], rig.device.verified = module, {1201}
        walk(rig, rig.open(), "12")
        assert rig.device.verified == {1201}
        assert ("POS:STAT?" if module == "34945A" else "VER ON") in rig.sent()[-1]


def test_a_drive_source_that_is_off_is_no_passing_fault():
    with Rig("34945a") as rig:
        switch = rig.open()
        rig.device.boot_source = "OFF"
        rig.device.restart()
        for act in (lambda: switch.move({"A": "1"}), rig.open):
            with pytest.raises(Unsupported, match="SOUR:BOOT"):
                act()


def test_a_mainframe_that_tells_nothing_of_itself_is_driven_as_its_entry_says():
    with Rig("34945a") as rig:
        rig.device.on("SYSTem:CTYPe?", None)
        walk(rig, rig.open(), "123")
        assert not rig.device.verified

"""Units as somebody else left them, and units that are somebody else's."""

import pytest

from labauto_drivers.errors import Fault, Unsupported
from support.switches import ENTRIES, VISA, Rig, entry, throws

QUICK = ["11713", "34945a", "s46", "2700", "sp4t-hid", "librecal"]


def from_a_used_state(name, seed):
    with Rig(name, used=seed) as rig:
        setup = getattr(rig.device, "setup", dict)
        found, switch = setup(), rig.open()
        assert rig.contacts.operations == 0 and not switch.warnings()
        for index in (seed, seed + 1):
            switch.move(wanted := throws(rig.unit, index))
            assert switch.positions() in (None, wanted)
            assert rig.world.joined == {relay: {throw} for relay, throw in wanted.items()}
        switch.close()
        assert setup() == found and not rig.contacts.damage


@pytest.mark.parametrize("name", QUICK)
def test_a_used_unit_moves_right_and_keeps_its_settings(name):
    from_a_used_state(name, 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in ENTRIES if name != "lcus-blind"])
def test_every_unit_from_several_used_states(name):
    for seed in (0, 2, 3):
        from_a_used_state(name, seed)


def test_a_seed_gives_one_state_and_others_give_others():
    def state(seed):
        with Rig("34945a", used=seed) as rig:
            return rig.contacts.closed, frozenset(rig.device.verified), len(rig.device.errors)

    assert state(0) == state(0)
    assert all(len(set(column)) > 1 for column in zip(*map(state, range(6)), strict=True))


@pytest.mark.parametrize(
    ("name", "asked"),
    [
        *((name, {"*IDN?"}) for name in ("scpi", "11713", "34945a", "s46", "2700", "librecal", "template-scpi")),
        ("spdt-http", {"MN?", "SN?", "FIRMWARE?"}),
        ("numato", {"", "id get", "ver"}),
    ],
)
def test_a_unit_that_is_not_admitted_is_asked_only_its_identity(name, asked):
    def refuse(identity):
        raise Fault(identity.model)

    with Rig(name) as rig:
        with pytest.raises(Fault):
            rig.open(admit=refuse)
        assert set(rig.sent()) == asked


@pytest.mark.parametrize("identity", ["Keysight Technologies,N5222B,MY1,A.13", "Agilent Technologies,11713C,MY1,A"])
def test_another_kind_of_instrument_is_asked_only_its_identity(identity):
    with Rig(entry("keysight-34980a", VISA, [1101], [1102])) as rig:
        rig.device.identity = identity
        with pytest.raises(Unsupported, match="says that it is"):
            rig.open()
        assert set(rig.sent()) == {"*IDN?"}

"""Every switch driver keeps the contract, on a unit just switched on and on one that somebody has used."""

import pytest

from labauto_drivers.contract import SWITCH_CHECKS, Skipped, SwitchSubject
from labauto_drivers.switches import SWITCHES
from support.switches import ENTRIES, READING_BACK, Rig, arguments, throws


def subject_of(rig):
    return SwitchSubject(SWITCHES[rig.unit.model], *arguments(rig.unit, address=rig.address, backend="@py"), 0.0)


def keeps_the_contract(entry, **state):
    with Rig(entry, **state) as rig:
        setup = getattr(rig.device, "setup", dict)
        found, skipped = setup(), []
        for check in SWITCH_CHECKS:
            try:
                check.run(subject_of(rig))
            except Skipped:
                skipped.append(check.name)
        assert skipped == ([] if entry in READING_BACK else ["throws", "staying"])
        with subject_of(rig).open() as switch:
            switch.move(wanted := throws(rig.unit, 1))
        assert setup() == found
        assert not rig.contacts.damage
    assert rig.world.joined == {relay: {throw} for relay, throw in wanted.items()}


@pytest.mark.parametrize("entry", ENTRIES)
def test_just_switched_on(entry):
    keeps_the_contract(entry)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [4, 5])
@pytest.mark.parametrize("entry", ENTRIES)
def test_used(entry, seed):
    keeps_the_contract(entry, used=seed)

"""Every VNA driver keeps the contract, on an instrument just switched on and on one that somebody has used."""

import contextlib

import numpy as np
import pytest

from labauto_drivers.contract import VNA_CHECKS, VnaSubject
from labauto_drivers.errors import Unsupported
from labauto_drivers.protocols import Connection
from labauto_drivers.vnas import VNAS

NOISE = 1e-3
SEEDS = range(6)


def subject_of(served):
    return VnaSubject(VNAS[served.model], Connection(served.address, "@py", 20.0))


@pytest.mark.parametrize("check", VNA_CHECKS, ids=lambda check: check.name)
@pytest.mark.parametrize("model", VNAS)
def test_just_switched_on(rig, model, check):
    check.run(subject_of(rig(model, noise=NOISE)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[:2])
@pytest.mark.parametrize("model", VNAS)
def test_every_check_in_turn_on_a_used_one(rig, model, seed):
    served = rig(model, noise=NOISE, used=seed)
    setup, subject = served.device.setup(), subject_of(served)
    with subject.open() as vna:
        found = vna.borrow()
    for check in VNA_CHECKS:
        check.run(subject)
    with subject.open() as vna:  # the checks leave RF off, and on some models the sweep held for that
        vna.borrow(found)
        vna.give_back(True)
    assert served.device.setup() == setup


@pytest.mark.parametrize("model", VNAS)
def test_a_used_one_gives_the_right_numbers_or_says_what_is_wrong_and_is_left_as_found(rig, model):
    right, setups = 0, [rig(model).device.setup()]
    for seed in SEEDS:
        served = rig(model, used=seed)
        setups.append(found := served.device.setup())
        with contextlib.suppress(Unsupported), contextlib.closing(served.open()) as vna:
            _, state = served.ready(vna)
            if served.error(vna, state) < 1e-5:
                right += 1
            else:
                assert complaints(state, served), f"seed {seed}: wrong numbers in silence"
        assert served.device.setup() == found, f"seed {seed}"
    assert right, "every used state was refused or warned of"
    assert len({repr(setup) for setup in setups}) > len(SEEDS) / 2, "the used states hardly differ"


def complaints(state, served):
    """Those that bear on the numbers. A warning that this model always gives tells the user nothing."""
    coverage, usual = state.coverage, {"vna-power-fixed", "vna-source-unconfirmed", "vna-setting-unconfirmed"}
    found = {warning.code for warning in state.warnings} - usual
    if coverage.extrapolated or (
        coverage.band and not np.array_equal(state.frequency.clip(*coverage.band), state.frequency)
    ):
        found.add("band")
    if coverage.only or (coverage.ports and set(np.ravel(served.parameters)) - set(coverage.ports)):
        found.add("ports")
    return found

from itertools import combinations, product

import numpy as np
import pytest

from labauto.core.arrays import random_device
from support.trials import step, trial, written

FEEDS = "vna.1=injector.3 vna.2=receiver.3"


def transformer(beta):
    """Parmantier 31."""
    root = np.sqrt(1 - 2 * beta**2)
    return [[(1 - root) / 2, (1 + root) / 2, -beta], [(1 + root) / 2, (1 - root) / 2, beta], [-beta, beta, root]]


IDEAL = {"injector.s3p": transformer(0.2), "receiver.s3p": transformer(0.05)}


def clamped(loads, pairs, **keys):
    return [step(f"{loads} {FEEDS}", clamp={"injector": f"dut.{j}", "receiver": f"dut.{i}"}, **keys) for j, i in pairs]


@pytest.mark.parametrize("loads", ["r50 r120 r10", "net.1 net.2 net.3", "r16 net.1 net.2"])
@pytest.mark.parametrize("reciprocal", [True, False])
def test_insertion_impedance_is_removed_exactly_on_scalar_and_matrix_loads(loads, reciprocal):
    direct = clamped(loads, product((1, 2, 3), repeat=2), measure="S21")
    modified = clamped(loads, combinations((1, 2, 3), 2))
    for method, steps in (("two-probes", direct), ("one-probe", modified)):
        probed = trial(written(*steps, reciprocal=reciprocal), networks=IDEAL)
        assert probed.recovers(method) and not probed.codes(method)


def test_a_reciprocal_device_needs_each_pair_one_way_only():
    assert trial(written(*clamped("r16 r120", [(1, 1), (2, 2), (2, 1)], measure="S21"))).recovers("two-probes")


def test_what_is_neglected_is_said_and_is_small():
    lossy = {k: np.array(s) - 1e-4 * np.array([[1, 1, 0], [1, 1, 0], [0, 0, 0]]) for k, s in IDEAL.items()}
    probed = trial(written(*clamped("net.1 net.2 net.3", product((1, 2, 3), repeat=2), measure="S21")), networks=lossy)
    assert probed.codes("two-probes") == ["probes-approximate"]
    assert 1e-8 < probed.error("two-probes").max() < 1e-2


def test_probes_may_stay_on_every_wire():
    names = ["injector1", "injector2", "injector3"]
    clamp = {name: f"dut.{k}" for k, name in enumerate(names, 1)}
    steps = [
        step(f"r16 r50 r120 vna.1={a}.3 vna.2={b}.3 {(set(names) - {a, b}).pop()}.3=match", clamp=clamp)
        for a, b in combinations(names, 2)
    ]
    assert trial(written(*steps, reciprocal=False)).recovers("one-probe")


def test_cables_to_the_probes_are_removed():
    feeds = "vna.1=cable1.1 cable1.2=injector.3 vna.2=cable2.1 cable2.2=receiver.3"
    steps = [
        step(f"r16 r120 {feeds}", clamp={"injector": f"dut.{j}", "receiver": f"dut.{i}"}, measure="S21")
        for i, j in product((1, 2), repeat=2)
    ]
    assert trial(written(*steps)).recovers("two-probes")


WIDE = "f.4 f.5 vna.1=f.1 vna.2=f.2 vna.3=f.3"


def test_deembedding_uses_all_outer_ports_by_least_squares():
    wide = trial(written(WIDE, reciprocal=False), points=200)
    narrow = trial(written(WIDE.replace("vna.3=f.3", "f.3=match"), reciprocal=False), points=200)
    assert wide.recovers("deembed") and narrow.recovers("deembed")
    wide_error, narrow_error = (np.median(t.with_noise(1e-6).error("deembed")) for t in (wide, narrow))
    assert wide_error < 0.7 * narrow_error


def test_deembedding_gives_no_number_where_the_fixture_blocks_a_port():
    fixture = random_device(np.random.default_rng(0), 6, 5, True)
    fixture[3, 4, :3] = fixture[3, :3, 4] = 0
    error = trial(written(WIDE), networks={"f.s5p": fixture}).error("deembed")
    assert np.isnan(error[3]) and np.delete(error, 3).max() < 1e-8

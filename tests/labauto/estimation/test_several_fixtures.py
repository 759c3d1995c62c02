from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose

import labauto
from labauto.core.arrays import complex_normal
from labauto.core.fitting import draws
from labauto.files.grids import as_network
from labauto.files.touchstone import write_touchstone
from labauto.report import save_result
from support.command import labauto as command
from support.results import made_up

F = made_up().dut.f


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def network(ports, seed, through=0.6):
    s = 0.1 * complex_normal(np.random.default_rng(seed), ports, ports)
    return as_network(F, np.tile(s + through * np.roll(np.eye(ports), ports // 2, axis=0), (len(F), 1, 1)))


def test_they_are_removed_from_the_vna_inwards():
    first, second, device = network(2, 1), network(2, 2), network(1, 3)
    for name, own in {"a.s2p": first, "b.s2p": second, "m.s1p": first**second**device}.items():
        write_touchstone(own, name)
    assert command("deembed", "m.s1p", "--fixture", "a.s2p", "--fixture", "b.s2p", "--out", "o").status == 0
    assert_allclose(labauto.read_result("o").dut.s, device.s, atol=1e-9)
    assert abs(labauto.deembed("m.s1p", ["b.s2p", "a.s2p"]).dut.s - device.s).min() > 0.01
    assert_allclose(labauto.deembed(first**first**device, ["a.s2p", "a.s2p"]).dut.s, device.s, atol=1e-9)


def test_each_has_its_own_outer_ports():
    first, second, device = network(4, 1), network(4, 2), network(2, 3)
    measured, fixtures = first**second**device, [first, second.subnetwork([0, 2, 1, 3])]
    assert_allclose(labauto.deembed(measured, fixtures, outer=[[1, 2], [1, 3]]).dut.s, device.s, atol=1e-9)
    with pytest.raises(labauto.InputError, match="once for each"):
        labauto.deembed(measured, fixtures, outer=[1, 3])


@pytest.mark.parametrize("names", ["ab", "aa"])
def test_estimates_bring_their_correlated_errors(names):
    """Each fixture has one error, which moves all its values together. scikit-rf says what that does to the device."""
    jigs, device, rms = {"a": network(2, 1), "b": network(2, 2)}, network(1, 3), 1e-4
    packed = draws.pack(np.broadcast_to(draws.sources(1, 64), (len(F), 4, 64)), np.ones((len(F), 4)))
    for name, jig in jigs.items():
        stated = np.full(jig.s.shape, rms)
        save_result(made_up(2, dut=jig, uncertainty=stated, draws={"dut": packed}, reciprocal=False), name)
    measured = jigs[names[0]] ** jigs[names[1]] ** device

    def shift(moved):
        chain = [as_network(F, jigs[name].s + rms * (name == moved)) for name in names]
        return abs(reduce(lambda seen, jig: jig.inv**seen, chain, measured).s - device.s)

    result = labauto.deembed(measured, [f"{name}/dut.s2p" for name in names], noise=1e-7)
    assert_allclose(result.uncertainty, np.hypot(shift("a"), shift("b")), rtol=0.01)

import os
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

from labauto import InputError, renormalize, spice
from labauto.files.grids import as_network
from labauto.files.touchstone import write_touchstone
from labauto.networks import subcircuit
from labauto.networks.rational_fit import Rational, fit_rational, largest_gain, made_passive
from labauto_mocks import devices
from support.command import labauto as command
from support.derived import codes, noisy, rms
from support.results import made_up

F = np.linspace(2e6, 4e8, 200)
BCI = devices.bci_bench(F)


@pytest.fixture
def ngspice(tmp_path):
    """Runs `dut.cir` with 50 ohm on each pin and a source behind one, and gives the table of the pins' voltages."""
    if not (program := shutil.which("ngspice")):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("no ngspice on PATH")

    def run(ports, driven, source, analysis):
        pins = [f"n{port}" for port in range(ports)]
        loads = [f"R{pin} {pin} {'in' if port == driven else 0} 50" for port, pin in enumerate(pins)]
        control = [".control", "set wr_singlescale", analysis, f"wrdata out.txt {' '.join(pins)}", "quit", ".endc"]
        deck = ["bench", ".include dut.cir", f"X1 {' '.join(pins)} dut", f"V1 in 0 {source}", *loads, *control, ".end"]
        (tmp_path / "bench.cir").write_text("\n".join([*deck, ""]))
        subprocess.run([program, "-n", "-b", "bench.cir"], cwd=tmp_path, check=True, capture_output=True, timeout=120)
        return np.loadtxt(tmp_path / "out.txt")

    return run


def simulated_s(ngspice, ports):
    tables = [ngspice(ports, port, "dc 0 ac 2", f"ac lin {len(F)} {F[0]} {F[-1]}") for port in range(ports)]
    return np.stack([table[:, 1::2] + 1j * table[:, 2::2] for table in tables], axis=2) - np.eye(ports)


@pytest.mark.slow
def test_ngspice_gives_back_a_bci_set_up(ngspice, tmp_path):
    write_touchstone(noisy(BCI, 1e-3), tmp_path / "bci.s3p")
    done = command("convert", tmp_path / "bci.s3p", tmp_path / "dut.cir")
    assert (done.status, done.err) == (0, "")
    assert rms(simulated_s(ngspice, 3) - BCI.s) < 1e-3
    # Passive, so a step settles, and no wave outgrows the incident one by much.
    voltages = ngspice(3, 1, "pulse(0 2 1n 2n 2n 1 2)", "tran 0.2n 1u")[:, 1:]
    assert np.abs(voltages).max() < 2.2
    assert np.ptp(voltages[-100:], axis=0).max() < 0.01


@pytest.mark.parametrize("z0", [[20, 50, 75], [20 + 9j, 50, 50]])
def test_the_netlist_is_the_model_whatever_the_names_and_impedances(ngspice, tmp_path, z0):
    one_way = renormalize(as_network(F, BCI.s * [[1, 0.2, 0.5], [0.9, 1, 0.1], [0.3, 0.7, 1]] / 2), z0)
    one_way.port_names = ["feed\nR9 p1 0 1\r\n.ends", "Ω; $x {y} \\\\", "#echo \u2028.end"]
    found = spice(one_way, out=tmp_path / "dut.cir")
    head = found.netlist.partition(".SUBCKT dut p1 p2 p3\n")[0].splitlines()
    assert all(line.startswith("* ") for line in head)
    assert sum("feed" in line or "Ω" in line for line in head) == 2
    assert_allclose(simulated_s(ngspice, 3), renormalize(found.network, 50).s, atol=1e-6)
    assert found.error < 1e-3


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_nearly_lossless_device_is_made_passive_at_little_cost(noise):
    data = noisy(devices.harness(F, 2, 0.8), noise)
    found = spice(data)
    assert (found.passive, codes(found)["spice-model"]["enforced"]) == (True, True)
    assert found.error == pytest.approx(rms(found.network.s - data.s))
    assert found.worst_error == pytest.approx(np.abs(found.network.s - data.s).max())
    assert found.error < 1.2 * noise + 3e-4
    model = made_passive(fit_rational(F, data.s), F, data.s, 2e-3)
    everywhere = np.r_[np.linspace(0, 1e9, 5001), np.geomspace(1e3, 1e14, 2001)]
    assert np.linalg.svd(model.at(everywhere), compute_uv=False).max() <= 1


def test_a_narrow_peak_of_gain_is_found():
    model = Rational(np.array([-1e2 + 7e9j, -1e6]), np.array([0, 2.002e2 / 7e9, 0, 1e-3])[:, None, None])
    assert largest_gain(model) == pytest.approx((1.001, 7e9), rel=1e-5)


def test_passivity_that_spoils_the_fit_is_not_applied(monkeypatch):
    monkeypatch.setattr(subcircuit, "made_passive", lambda model, *_: model._replace(weights=0.8 * model.weights))
    found = spice(noisy(devices.harness(F, 1, 0.8), 1e-3))
    assert (found.passive, found.error < 1.2e-3) == (False, True)
    assert codes(found)["spice-not-passive"]["price"] > 0.1
    assert "not passive" in found.netlist


def test_gain_within_the_uncertainty_of_a_result_is_removed():
    line = devices.harness(F[:50], 1, 0.5)
    line.s *= 1.01
    result = made_up(2, frequency=line.f, rms=0.01, dut=line, names=["IN", "OUT"])
    found = spice(result)
    assert (spice(line).passive, found.passive, found.error < 0.01) == (False, True, True)
    assert '* Pin p2: "OUT"' in found.netlist


def test_an_amplifier_keeps_its_gain():
    found = spice(devices.amplifier(np.linspace(2e9, 4e9, 41)))
    assert (found.passive, codes(found)["spice-not-passive"]["active"], found.error < 1e-4) == (False, True, True)


@pytest.mark.parametrize(("s", "order"), [(0 * F, 0), (0 * F + 1, 0), (0 * F + 0.3, 0), (0.9 / (1 + 1j * F / 1e8), 1)])
def test_the_order_is_no_higher_than_needed(s, order):
    exact = as_network(F, s[:, None, None])
    assert [(found.order, found.passive) for found in (spice(exact), spice(noisy(exact, 1e-3)))] == [(order, True)] * 2


def test_what_no_circuit_can_do_is_reported():
    early = 0.5 * np.exp(2j * np.pi * F[::5] * 1e-8)
    assert codes(spice(as_network(F[::5], early[:, None, None])))["spice-poor-fit"]["error"] > 0.01


def test_gaps_and_free_signs(tmp_path):
    network = devices.harness(F[:50], 1, 0.5)
    network.s[3], network.comments = np.nan, "Free signs: [2]"
    found = spice(network)
    assert np.isfinite(found.network.s).all()
    assert codes(found)["derived-either-sign"]["names"] == ["S1_2", "S2_1"]
    assert "Free signs" in found.netlist
    with pytest.raises(InputError, match="more points"):
        spice(network[:2])
    with pytest.raises(InputError, match="netlist"):
        spice(network, out=tmp_path / "dut.s2p")

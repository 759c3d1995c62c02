"""A current probe given by the two-port of its jig."""

import numpy as np
import pytest

import labauto
from labauto.estimation.parts import known_part
from labauto.files.grids import as_network, at_reference, with_ports
from labauto.files.touchstone import write_touchstone
from labauto_mocks import devices
from labauto_mocks.flaws import unit_gaussian
from labauto_mocks.parts import render
from labauto_sequences import InputError, Part

F = np.geomspace(1e6, 100e6, 7)
PROBES = {"injector": devices.current_probe(F, turns=4), "receiver": devices.current_probe(F)}
WIRE = devices.harness(F, 1, 0.5)


def in_jig(probe):
    return with_ports(probe, [2, 1])


def known(network, z0=50.0, **keys):
    return known_part(Part(probe="p", **keys), {"p": network}, F, z0, "parts.p")


@pytest.mark.parametrize(("jig", "z0"), [(50, 50), (50, 75), (75, 50), ([50, 150], 50)])
def test_the_two_port_gives_the_three_port_at_any_reference(jig, z0):
    probe = PROBES["injector"].copy()
    probe.s = probe.s * [[1], [1], [3]]  # a preamplifier, so that the two directions differ
    expected, (coaxial, wire) = at_reference(probe, z0).s, np.broadcast_to(jig, 2)
    probe.renormalize([wire, wire, coaxial])
    assert np.allclose(known(in_jig(probe), z0).s, expected, atol=1e-6)
    assert np.allclose(render(Part(probe="p"), in_jig(probe), F, z0), expected, atol=1e-6)


def test_ports_turns_the_file_round():
    probe = PROBES["receiver"]
    turned = with_ports(probe, [1, 2])
    assert np.allclose(known(turned, ports=[2, 1]).s, probe.s)
    assert np.allclose(render(Part(probe="p", ports=[2, 1]), turned, F, 50.0), probe.s)


def test_other_sizes_are_refused():
    with pytest.raises(InputError, match=r"parts\.p"):
        known(devices.reflect(F, 0.5))


def test_no_effect_of_the_file_s_errors_is_understated_and_that_on_a_current_is_exact():
    jig, rng = in_jig(PROBES["receiver"]), np.random.default_rng(0)
    stated = known(jig, uncertainty=1e-3)
    moves = [known(as_network(F, jig.s + 1e-3 * one.reshape(2, 2))).s[0] - stated.s[0] for one in np.eye(4)]

    def ratio(left, right):
        true = np.linalg.norm([left @ move @ right for move in moves])
        return np.linalg.norm(np.outer(left, right) * stated.uncertainty[0]) / true

    assert min(ratio(*unit_gaussian(rng, 2, 3)) for _ in range(100)) >= 1
    assert ratio([1, -1, 0.3], [0.5, -0.5, 1]) == pytest.approx(1)


def write(folder, networks, more=""):
    folder.mkdir()
    lines = ["dut: {ports: 2, reciprocal: true}", "noise: 1e-6", "parts:"]
    for name, network in networks.items():
        write_touchstone(network, folder / f"{name}.s{network.nports}p", exact=True)
        lines.append(f"  {name}: {{probe: {name}.s{network.nports}p{more}}}")
    (folder / "kit.yaml").write_text("\n".join(lines[2:]), encoding="utf-8")
    lines.append("steps:")
    for i, j in ((1, 1), (1, 2), (2, 1), (2, 2)):
        connect = "{dut.1: match, dut.2: match, vna.1: injector.3, vna.2: receiver.3}"
        lines.append(f"- {{name: s{i}{j}, connect: {connect}, clamp: {{injector: dut.{i}, receiver: dut.{j}}}}}")
    (folder / "sequence.yaml").write_text("\n".join(lines), encoding="utf-8")
    return folder


@pytest.mark.slow
def test_run_estimate_check_and_plan_give_what_the_three_ports_give(tmp_path):
    found = []
    for name, networks in {"three": PROBES, "two": {k: in_jig(p) for k, p in PROBES.items()}}.items():
        folder = write(tmp_path / name, networks)
        result = labauto.run(folder / "sequence.yaml", simulate=WIRE, out=folder / "run")
        labauto.export(folder / "run", out=folder / "files")
        again = labauto.estimate(folder / "files" / "sequence.yaml")
        plan = labauto.plan(ports=2, reciprocal=True, vna_ports=2, reach=[], loads=["match"], kit=folder / "kit.yaml")
        assert np.abs(result.dut.s - WIRE.s).max() < 1e-3
        forecasts = [check.forecast.uncertainty for check in (labauto.check(folder / "sequence.yaml"), plan.check)]
        found.append((again.dut.s, again.uncertainty, *forecasts))
    for three, two in zip(*found, strict=True):
        assert np.allclose(three, two, rtol=1e-4, atol=0)


@pytest.mark.slow
def test_the_error_bars_cover_errors_in_the_files(tmp_path):
    true = {name: in_jig(probe) for name, probe in PROBES.items()}
    folder = write(tmp_path / "jig", true, ", uncertainty: 0.001")
    labauto.run(folder / "sequence.yaml", simulate=WIRE, out=folder / "run")
    labauto.export(folder / "run", out=folder / "files")
    rng, ratios = np.random.default_rng(0), []
    for _ in range(6):
        for name, jig in true.items():
            error = 1e-3 * unit_gaussian(rng, len(F), 2, 2)
            error[:, 1, 0] = error[:, 0, 1]
            write_touchstone(as_network(F, jig.s + error), next(folder.glob(f"files/parts/*{name}.s2p")))
        result = labauto.estimate(folder / "files" / "sequence.yaml")
        ratios.append(np.abs(result.dut.s - WIRE.s) / result.uncertainty)
    assert 0.5 < np.sqrt(np.mean(np.square(ratios))) < 1.1

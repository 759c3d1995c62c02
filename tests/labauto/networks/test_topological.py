"""S-parameters referred to an impedance matrix."""

import numpy as np
import pytest
import skrf as rf

import labauto
from support import lines
from support.command import labauto as command

F = np.linspace(10e6, 100e6, 20)
ZC = np.array([[120, 40, 5, 0], [40, 90, 0, 0], [5, 0, 70, 20j], [0, 0, 20j, 60]]) + 0 * F[:, None, None]


def load(z=ZC):
    return lines.network(F, rf.network.z2s(z, 75), 75)


def by_definition(network):
    return (network.z - ZC) @ np.linalg.inv(network.z + ZC)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    load().write_touchstone("load.s4p")
    device = lines.network(F, lines.noisy(lines.line(F), 0.05), 60)
    device.write_touchstone("dut.s4p")
    return device


def refer(source="dut.s4p", reference="load.s4p"):
    return command("convert", source, "top.csv", "--to", "topological", "--reference", reference)


def test_it_is_the_definition_and_goes_back(files):
    found = labauto.topological(files, load())
    np.testing.assert_allclose(found.s, by_definition(files), atol=1e-10)
    np.testing.assert_allclose(labauto.from_topological(found.s, F, load(), z0=60).s, files.s, atol=1e-10)


def test_a_line_between_its_own_impedances_reflects_nothing():
    cable = lines.network(F, lines.line(F))
    zc = labauto.line_parameters(cable, 1).Zc
    found = labauto.topological(cable, load(np.block([[zc, 0 * zc], [0 * zc, zc]])))
    assert np.abs(found.s[:, :2, :2]).max() < 1e-4 and np.abs(found.s[:, 2:, :2]).max() > 0.9


def test_a_through_has_no_z_and_is_still_exact():
    through = lines.network(F, np.array([[0, 1], [1, 0]]) + 0 * F[:, None, None])
    ends = load(np.diag([16, 120]) + 0j * F[:, None, None])
    found = labauto.topological(through, ends)
    np.testing.assert_allclose(found.s[0], np.array([[104, 32], [240, -104]]) / 136)
    np.testing.assert_allclose(labauto.from_topological(found.s, F, ends).s, through.s, atol=1e-12)


@pytest.mark.parametrize("saved", [lambda text: text, lambda text: text.replace(",", ";").replace(".", ",")])
def test_the_command_goes_there_and_back(files, saved, tmp_path):
    assert refer().status == 0
    table = np.genfromtxt("top.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["Stop2_1_re"] + 1j * table["Stop2_1_im"], by_definition(files)[:, 1, 0])
    (tmp_path / "top.csv").write_text(saved((tmp_path / "top.csv").read_text()))
    assert command("convert", "top.csv", "back.s4p", "--reference", "load.s4p").status == 0
    back = rf.Network("back.s4p")
    np.testing.assert_allclose(back.s, files.s, atol=1e-9)
    assert (back.z0 == 60).all()


def test_a_result_has_uncertainties_and_goes_back(files, tmp_path):
    sequence = lines.write_sequence(tmp_path, F, s := lines.line(F), {"open": 1, "short": -1, "match": 0})
    result = labauto.estimate(sequence, out="result")
    found = labauto.topological(result, load())
    scores = np.abs(found.s - by_definition(lines.network(F, s))) / found.uncertainty
    assert 0.75 < np.sqrt(np.mean(scores**2)) < 1.3
    assert refer("result").status == 0 and "Stop2_1_u" in (tmp_path / "top.csv").read_text()
    assert command("convert", "top.csv", "back.s4p", "--reference", "load.s4p").status == 0
    np.testing.assert_allclose(rf.Network("back.s4p").s, result.dut.s, atol=1e-8)


def test_free_signs_are_named_or_refused(files):
    files.comments = "Free signs: [3, 4]"
    with pytest.raises(labauto.InputError, match="180° ambiguity"):
        labauto.topological(files, load())
    found = labauto.topological(files, load(ZC * np.kron(np.eye(2), np.ones((2, 2)))))
    assert "Stop3_1" in found.either_sign and "Stop4_3" not in found.either_sign


def test_refusals(files, tmp_path):
    lines.network(F, np.zeros((20, 2, 2))).write_touchstone("two.s2p")
    lines.network(F, np.eye(4) + 0 * ZC).write_touchstone("open.s4p")
    load()[:5].write_touchstone("narrow.s4p")
    for reference in ("two.s2p", "open.s4p", "narrow.s4p"):
        assert reference in refer(reference=reference).err and not (tmp_path / "top.csv").exists()
    assert "--reference" in command("convert", "dut.s4p", "top.csv", "--to", "topological").err
    assert "--reference" in command("convert", "dut.s4p", "back.s4p", "--reference", "load.s4p").err
    assert refer().status == 0 and "--reference" in command("convert", "top.csv", "back.s4p").err
    (tmp_path / "top.csv").write_text((tmp_path / "top.csv").read_text().replace("Stop2_1_im", "note"))
    assert "Stop2_1_im" in command("convert", "top.csv", "back.s4p", "--reference", "load.s4p").err

import dataclasses

import numpy as np
import pytest
import skrf as rf
from numpy.testing import assert_allclose

import labauto
from labauto import InputError, mixed_mode
from labauto.core.arrays import random_device
from labauto.files.grids import as_network, with_ports
from labauto.files.touchstone import write_touchstone
from labauto.findings import Finding, Severity
from labauto.messages import Ambiguity
from labauto.report import save_result
from labauto.result import with_findings
from labauto_mocks.devices import harness
from support.command import labauto as command
from support.derived import codes, converted, estimated, noisy, rms
from support.results import made_up

F = np.linspace(1e7, 3e8, 61)
CABLE = harness(F, 2, 0.7)


def anything(ports, z0=50):
    return as_network(F[:3], random_device(np.random.default_rng(ports), 3, ports, False), z0)


def balun(decibels, degrees):
    s = np.zeros((len(F), 3, 3), dtype=complex)
    s[:, 0, 1] = s[:, 1, 0] = 0.6 * 10 ** (decibels / 20) * np.exp(1j * np.deg2rad(degrees) - 1j * F / 5e7)
    s[:, 0, 2] = s[:, 2, 0] = -0.6 * np.exp(-1j * F / 5e7)
    return as_network(F, s)


@pytest.fixture(scope="module")
def cable(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cable")
    return estimated(CABLE, folder), folder / "result"


@pytest.mark.parametrize(
    ("pairs", "order", "z0"),
    [("1,3:2,4", [1, 3, 2, 4], 50), ("4,1", [4, 1, 2, 3], [75, 50, 20, 75]), ([(5, 2), (3, 4)], [5, 2, 3, 4, 1], 60)],
)
def test_against_scikit_rf(pairs, order, z0):
    device = anything(len(order), z0)
    found, theirs = mixed_mode(device, pairs), with_ports(device, np.array(order) - 1)
    theirs.se2gmm(sum(mode[0] == "d" for mode in found.modes))
    assert_allclose(found.network.s, theirs.s, atol=1e-12)
    assert_allclose(found.network.z0, theirs.z0)


def test_ports_are_numbered_as_listed_and_the_rest_follow():
    device = anything(4)
    found = mixed_mode(device, "4:1,3")
    assert found.modes == ["d2", "c2", "s1", "s3"]
    assert_allclose(found.values["Sds2_1"], (device.s[:, 0, 3] - device.s[:, 2, 3]) / np.sqrt(2))
    assert_allclose(found.values["Sss3_1"], device.s[:, 1, 3])


def test_the_balance_of_a_balun():
    found = mixed_mode(balun(0.5, 4), [1, (2, 3)]).values
    gain, turn = 10 ** (0.5 / 20), np.cos(np.deg2rad(4))
    assert_allclose(found["imbalance2_1_db"], 0.5)
    assert_allclose(found["imbalance2_1_deg"], 4)
    assert_allclose(
        found["CMRR2_1_db"], 10 * np.log10((1 + 2 * gain * turn + gain**2) / (1 - 2 * gain * turn + gain**2))
    )


@pytest.mark.parametrize(("degrees", "resolved"), [(5, True), (180, True), (0, False)])
def test_the_uncertainty_of_a_balun(tmp_path, degrees, resolved):
    truth = balun(0.5 * bool(degrees), degrees)
    found, true = mixed_mode(estimated(truth, tmp_path), "1:2,3"), mixed_mode(truth, "1:2,3").values
    for name in ("imbalance2_1_db", "imbalance2_1_deg", "CMRR2_1_db")[: 2 + resolved]:
        error = (found.values[name] - true[name] + 180) % 360 - 180
        assert 0.7 < rms(error / found.uncertainty[name]) < 1.3
    assert ("rejection-unresolved" in codes(found)) != resolved


def test_the_error_is_as_large_as_stated(cable, tmp_path):
    table, _ = converted(cable[1], tmp_path / "mixed.csv", "--to", "mixed", "--pairs", "1,2:3,4")
    truth = CABLE.copy()
    truth.se2gmm(2)
    modes = [(letter, number) for letter in "dc" for number in (1, 2)]
    for i, j in np.ndindex(4, 4):
        name = f"S{modes[i][0]}{modes[j][0]}{modes[i][1]}_{modes[j][1]}"
        error = table[f"{name}_re"] + 1j * table[f"{name}_im"] - truth.s[:, i, j]
        assert 0.75 < rms(error / table[f"{name}_u"]) < 1.3, name
    assert_allclose(mixed_mode(cable[0], "1,2:3,4").uncertainty["Sdd2_1"], table["Sdd2_1_u"], rtol=1e-5)
    assert (table["z0_d1_re"][0], table["z0_c2_re"][0]) == (100, 25)


def test_without_draws_there_is_a_bound(cable):
    exact, old = (mixed_mode(result, "1,2:3,4") for result in (cable[0], dataclasses.replace(cable[0], draws={})))
    assert "uncertainty-bound" in codes(old).keys() - codes(exact).keys()
    assert all((old.uncertainty[name] > 0.95 * exact.uncertainty[name]).all() for name in exact.uncertainty)


def test_errors_follow_the_other_options(cable, tmp_path):
    flags = "--ports", "4,3", "--z0", "150", "--to", "mixed", "--pairs", "1,2"
    table, _ = converted(cable[1], tmp_path / "far.csv", *flags)
    true = mixed_mode(labauto.renormalize(with_ports(CABLE, [3, 2]), 150), "1,2").values["Sdd1_1"]
    assert 0.75 < rms((table["Sdd1_1_re"] + 1j * table["Sdd1_1_im"] - true) / table["Sdd1_1_u"]) < 1.3


def test_other_matrices_of_a_result_have_uncertainties_too(cable, tmp_path):
    table, _ = converted(cable[1], tmp_path / "h.csv", "--to", "h", "--outer", "3,4")
    true = labauto.convert(CABLE, "h", outer=[3, 4])[:, 0, 2]
    assert 0.7 < rms((table["Hei1_1_re"] + 1j * table["Hei1_1_im"] - true) / table["Hei1_1_u"]) < 1.3
    table, _ = converted(cable[1], tmp_path / "s.csv")
    assert_allclose(table["S2_1_u"], cable[0].uncertainty[:, 1, 0], rtol=1e-6)
    assert_allclose(labauto.read_touchstone(tmp_path / "s.csv").s, cable[0].dut.s, atol=1e-11)
    assert "S2_1_u" not in converted(cable[1] / "dut.s4p", tmp_path / "file.csv")[0]


def test_a_table_of_modes_is_not_read_as_single_ended(cable, tmp_path):
    converted(cable[1], tmp_path / "mixed.csv", "--to", "mixed", "--pairs", "1,2")
    with pytest.raises(InputError):
        labauto.read_touchstone(tmp_path / "mixed.csv")


@pytest.mark.parametrize("name", ["dut.s4p", "dut.uncertainty.csv"])
def test_the_result_is_never_overwritten(cable, name):
    before = (cable[1] / name).read_bytes()
    assert command("convert", cable[1], cable[1] / name, "--z0", "75").status == 2
    assert (cable[1] / name).read_bytes() == before


def test_a_free_sign_within_a_pair_is_refused(tmp_path):
    save_result(made_up(4, free_signs=[[3, 4]]), tmp_path / "result")
    moved = (tmp_path / "result" / "dut.s4p").read_bytes()
    (tmp_path / "moved.s4p").write_bytes(moved)
    for source in ("result", "moved.s4p"):
        for kind in ("mixed", "tdr"):
            done = command("convert", tmp_path / source, tmp_path / "x.csv", "--to", kind, "--pairs", "1,3:2,4")
            assert (done.status, "dut.signs" in done.err) == (2, True)
    flags = "--to", "mixed", "--ports", "3,1,4", "--pairs"
    assert command("convert", tmp_path / "result", tmp_path / "x.csv", *flags, "1,2").status == 2
    assert not (tmp_path / "x.csv").exists()
    assert command("convert", tmp_path / "result", tmp_path / "x.csv", *flags, "1,3").status == 0


def test_exactly_what_a_free_sign_flips_is_marked(tmp_path):
    result, flip = made_up(5, free_signs=[[3, 4]]), np.diag([1, 1, -1, -1, 1])
    found, other = (mixed_mode(x, "1,2:3,4") for x in (result, as_network(result.dut.f, flip @ result.dut.s @ flip)))
    changed = [name for name, values in found.values.items() if not np.allclose(values, other.values[name])]
    assert found.either_sign == changed == codes(found)["derived-either-sign"]["names"]
    save_result(result, tmp_path / "result")
    table, _ = converted(tmp_path / "result", tmp_path / "x.csv", "--to", "mixed", "--pairs", "1,2:3,4")
    assert [name.removesuffix("_either_sign") for name in table if name.endswith("_either_sign")] == changed


def test_doubts_are_passed_on(tmp_path):
    doubt = Finding("uncoded", Severity.DOUBTFUL, {"text": "Something is wrong."})
    result = with_findings(made_up(4, ambiguities=[Ambiguity("solutions", "Two fit.", "Add a step.")]), [doubt])
    save_result(result, tmp_path / "result")
    for source in (result, tmp_path / "result"):
        found = mixed_mode(source, "1,2")
        assert found.verdict == codes(found)["input-in-doubt"]["verdict"] == "doubtful"
        assert codes(found)["derived-in-doubt"]["cause"] == "Two fit."
    done = command("convert", tmp_path / "result", tmp_path / "x.s4p", "--to", "mixed", "--pairs", "1,2")
    assert "doubtful" in done.err
    assert "doubtful" in (tmp_path / "x.s4p").read_text()


@pytest.mark.parametrize(("ports", "pairs", "z0"), [(4, "1,2:3,4", 50), (3, "3,1", [75, 50, 75]), (2, "2,1", 50)])
def test_touchstone_holds_the_modes(tmp_path, ports, pairs, z0):
    device, source, out = anything(ports, z0), tmp_path / "in.ts", tmp_path / f"mixed.s{ports}p"
    write_touchstone(device, source, exact=True)
    assert command("convert", source, out, "--to", "mixed", "--pairs", pairs).status == 0
    back = labauto.read_touchstone(out)
    assert_allclose(back.s, device.s, atol=1e-14)
    assert_allclose(back.z0, device.z0)
    if ports == 4:  # scikit-rf puts each pair's modes in the places of its ports
        theirs, ours = with_ports(rf.Network(out), [0, 2, 1, 3]), mixed_mode(device, pairs).network
        assert_allclose(theirs.s, ours.s)
        assert_allclose(theirs.z0, ours.z0)


@pytest.mark.parametrize(
    "pairs", ["", "1", "1,1", "1,2:2,3", "1,5", "0,1", "1,2,3", "1,2:", "a,b", [1, 2], [(1.5, 2)], 7, None]
)
def test_bad_pairs_are_refused(pairs):
    with pytest.raises(InputError, match="pairs"):
        mixed_mode(anything(4), pairs)


def test_unfit_networks_and_flags_are_refused(tmp_path):
    with pytest.raises(InputError, match="different reference"):
        mixed_mode(anything(2, [50, 75]), "1,2")
    one_path = noisy(with_ports(CABLE, [0, 1]), 1e-3)
    one_path.s[:, :, 1] = 0
    with pytest.raises(InputError, match="both directions"):
        mixed_mode(one_path, "1,2")
    write_touchstone(anything(2), source := tmp_path / "in.s2p")
    mixed = "--to", "mixed", "--pairs", "1,2"
    for out, *flags in (
        ("x.csv", *mixed[:2]),
        ("x.csv", *mixed[2:]),
        ("x.s3p", *mixed),
        ("x.ts", *mixed, "--z0", "5+5j"),
    ):
        assert command("convert", source, tmp_path / out, *flags).status == 2
    assert list(tmp_path.iterdir()) == [source]


def test_the_report_takes_the_pairs(cable, tmp_path):
    done = command("report", cable[1], "--pairs", "1,2:3,4", "--tdr", "--out", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert (done.status, "Scd2_1" in page, "Zd1" in page) == (0, True, True)
    assert command("report", cable[1], "--pairs", "1,9", "--out", tmp_path / "other.html").status == 2


def test_pairs_may_be_given_by_the_ports_names():
    result = dataclasses.replace(made_up(4), names=["IN+", "IN-", "OUT+", "OUT-"])
    assert_allclose(mixed_mode(result, "IN-, IN+:3,OUT-").network.s, mixed_mode(result, "2,1:3,4").network.s)
    with pytest.raises(InputError, match=r"OUT\+, OUT-"):
        mixed_mode(result, "IN+,IN:3,4")


@pytest.mark.parametrize(("pairs", "mistaken"), [("1,2:3,4", False), ("1,3:2,4", True), ("1,3", False)])
def test_the_two_ends_of_a_wire_are_doubted_as_a_pair(pairs, mistaken):
    s = np.kron([[0, 1], [1, 0]], [[0.8, 0.1], [0.1, 0.8]]) + np.kron(np.eye(2), [[0.05, 0.1], [0.1, 0.05]])
    found = mixed_mode(as_network(np.array([1e8, 2e8]), np.array([s, s], dtype=complex), 50), pairs)
    assert ("pairs-along-wires" in codes(found)) == mistaken

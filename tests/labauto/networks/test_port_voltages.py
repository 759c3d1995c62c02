import dataclasses
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

from labauto import InputError, Result, embed, renormalize, voltages
from labauto.core.arrays import random_device
from labauto.files.grids import as_network
from labauto.files.touchstone import write_touchstone
from labauto.findings import warning
from labauto.messages import Ambiguity, message
from labauto.report import save_result

F = np.array([1e6, 2e6, 3e6])
THRU = as_network(F, np.tile([[0, 1], [1, 0]], (3, 1, 1)))
DEVICE = as_network(F, random_device(np.random.default_rng(0), 3, 4, True))
COUPLED = np.array([[80, 30j], [30j, 20]])


@pytest.mark.parametrize(
    ("source", "loads", "voltage", "current"),
    [
        (1, {}, 0.5, 0.01),
        ("2 V", {2: "150 Ω"}, 1.5, 0.01),
        ("500mV@90", {2: "open"}, 0.5j, 0),
        (1, {2: np.inf}, 1, 0),
        (1, {2: "Short"}, 0, 0.02),
        (1, {1: "short", 2: "50+50j"}, 1, 0.01 - 0.01j),
        ("10 dBm", {1: 10, 2: 10}, np.sqrt(0.1), np.sqrt(0.001)),
    ],
)
def test_a_voltage_divider(source, loads, voltage, current):
    found = voltages(THRU, {1: source}, loads)
    assert_allclose(found.voltage, voltage, atol=1e-15)
    assert_allclose(found.current, np.tile([current, -current], (3, 1)), atol=1e-15)
    assert found.determined == ["phasor", "phasor"]
    assert not found.warnings


def test_against_impedance_matrices(tmp_path):
    loads = np.diag([30, 0, 5 - 70j, 0])
    loads[np.ix_([3, 1], [3, 1])] = [[80, 10j], [30j, 20]]
    current = np.linalg.solve(DEVICE.z + loads, np.array([1, 2j, 0, 0]))
    pair = as_network(F, np.zeros((3, 2, 2)), 75)
    pair.z = np.tile(loads[np.ix_([3, 1], [3, 1])], (3, 1, 1))
    write_touchstone(pair, tmp_path / "pair.s2p", exact=True)
    for given in (loads, *({1: 30, 3: [5 - 70j] * 3, (4, 2): x} for x in (pair, pair.z, str(tmp_path / "pair.s2p")))):
        found = voltages(renormalize(DEVICE, [75, 20 + 9j, 50, 10]), {1: 1, 2: 2j}, given)
        assert_allclose(found.current, current)
        assert_allclose(found.voltage, (DEVICE.z @ current[..., None])[..., 0])


@pytest.mark.parametrize(
    ("sources", "loads", "expected"),
    [
        ({1: 1, 2: 1j}, {(3, 4): COUPLED}, "ppmm"),
        ({3: 1, 4: 1}, {}, "mmpp"),
        ({1: 1, 3: 0}, {}, "ppmm"),
        ({1: 1, 3: 1}, {}, "nnnn"),
        ({1: 1}, {(2, 3): COUPLED}, "nnnn"),
    ],
)
def test_what_is_called_determined_survives_a_flip(sources, loads, expected):
    flip = np.diag([1, 1, -1, -1])
    found = voltages(DEVICE, sources, loads, free_signs=[[3, 4]])
    other = voltages(as_network(F, flip @ DEVICE.s @ flip), sources, loads).voltage
    seen = [
        "p" if np.allclose(a, b) else "m" if np.allclose(abs(a), abs(b)) else "n"
        for a, b in zip(found.voltage.T, other.T, strict=True)
    ]
    assert "".join(known[0] for known in found.determined) == "".join(seen) == expected
    assert (found.warnings[0] == message(warning("voltages-undetermined", groups=[[3, 4]]))) == (expected == "nnnn")


def test_free_signs_travel_with_the_result(tmp_path):
    result = Result("x", "auto", DEVICE, np.full((3, 4, 4), 1e-3), free_signs=[[2], [3, 4]])
    save_result(result, tmp_path / "out")
    copy = shutil.copy(tmp_path / "out" / "dut.s4p", tmp_path / "copy.s4p")
    write_touchstone(DEVICE, tmp_path / "out" / "dut.s4p")  # with no comment: result.json alone must tell
    for device in (result, tmp_path / "out", tmp_path / "out" / "dut.s4p", copy):
        assert voltages(device, {1: 1}).determined == ["phasor", "magnitude", "magnitude", "magnitude"]
    rivalled = dataclasses.replace(result, ambiguities=[Ambiguity("solutions", "Two devices fit.", "Add a step.")])
    assert voltages(rivalled, {1: 1}).determined == ["nothing"] * 4


@pytest.mark.parametrize("z0", [50, 20])
def test_the_uncertainty_is_what_the_worst_errors_would_cause(z0):
    rms = np.random.default_rng(1).uniform(0, 1e-7, (3, 4, 4))
    device, circuit = as_network(F, DEVICE.s, z0), ({1: 1, 2: 0.5j}, {1: 10, 2: "short", (3, 4): COUPLED})
    found = voltages(Result("x", "auto", device, rms), *circuit)
    each = [voltages(as_network(F, DEVICE.s + rms * one.reshape(4, 4), z0), *circuit) for one in np.eye(16)]
    assert_allclose(found.voltage_uncertainty, sum(abs(e.voltage - found.voltage) for e in each), 1e-4, 1e-14)
    assert_allclose(found.current_uncertainty, sum(abs(e.current - found.current) for e in each), 1e-4)


def test_the_uncertainty_comes_from_the_result_folder_and_is_otherwise_unknown(tmp_path):
    rms = np.full((3, 4, 4), 1e-3)
    result = Result("x", "auto", DEVICE, rms, parts={"board": DEVICE}, part_uncertainty={"board": 2 * rms})
    save_result(result, tmp_path)
    expected = voltages(result, {1: 1}).voltage_uncertainty
    assert (expected > 0).all()
    for device, factor in ((tmp_path, 1), (tmp_path / "dut.s4p", 1), (tmp_path / "board.s4p", 2)):
        assert_allclose(voltages(device, {1: 1}).voltage_uncertainty, factor * expected)
    for device in (DEVICE, dataclasses.replace(result, uncertainty=rms * np.nan)):
        assert np.isnan(voltages(device, {1: 1}).current_uncertainty).all()


def test_an_ideal_source_into_a_short():
    found = voltages(THRU, {1: 1}, {1: "short", 2: [0, 50, 50]})
    assert np.isnan(found.current[:, 0]).tolist() == [True, False, False]
    assert found.warnings == [message(warning("voltages-missing", points=1))]


@pytest.mark.parametrize(
    ("sources", "loads", "message"),
    [
        ({}, {}, "no source"),
        ({3: 1}, {}, "from 1 to 2"),
        ({1: 1}, {1: "open"}, "drives nothing"),
        ({1: "0 dBm"}, {1: "short"}, "source resistance"),
        ({1: "1 A"}, {}, "wrong unit"),
        ({1: 1}, {2: "opne"}, "open, short, match"),
        ({1: 1}, {2: COUPLED}, "2 port"),
        ({1: 1}, {2: 50, (1, 2): COUPLED}, "each once"),
        ({1: 1}, {2: [50, 50]}, "2 points"),
        ({1: 1}, {2: "none.s1p"}, "no such file"),
    ],
)
def test_refusals(sources, loads, message):
    with pytest.raises(InputError, match=message):
        voltages(THRU, sources, loads)


def test_a_load_with_free_signs_is_not_trusted_in_silence():
    load, heard = THRU.copy(), []
    load.comments = "Free signs: [2]"
    embed(DEVICE, load, warn=heard.append)
    heard += voltages(DEVICE, {1: 1}, {(3, 4): load}).warnings
    assert ["is an estimate with a 180° ambiguity at port 2" in text for text in heard] == [True, True]

import dataclasses

import numpy as np
import pytest
import skrf as rf
from numpy.testing import assert_allclose

from labauto import InputError, renormalize, spice, tdr
from labauto.files.grids import as_network
from labauto.files.touchstone import write_touchstone
from labauto.report import save_result
from support.command import labauto as command
from support.derived import codes, converted, estimated, noisy, rms
from support.results import made_up, mask

F = 2e7 * np.arange(1, 151)


def lines(frequency, *sections):
    """Lossless sections in a row, each an impedance and a delay in nanoseconds."""
    chain = np.eye(2)
    for z, delay in sections:
        cos, sin = (f(2e-9 * np.pi * frequency * delay) for f in (np.cos, np.sin))
        chain = chain @ np.array([[cos, 1j * z * sin], [1j * sin / z, cos]]).transpose(2, 0, 1)
    return as_network(frequency, rf.network.a2s(chain, 50))


def stepped(frequency=F):
    return lines(frequency, (50, 1), (75, 1), (50, 0.5))


def at(found, name, *nanoseconds):
    return np.interp(np.array(nanoseconds) * 1e-9, found.time, found.values[name])


@pytest.mark.parametrize(
    "frequency",
    [F, np.linspace(0, 3e9, 101), np.linspace(3e5, 3e9, 101), np.linspace(5e7, 3e9, 401), np.geomspace(1e6, 3e9, 201)],
    ids=["harmonic", "from 0 Hz", "from far below the step", "from above the step", "logarithmic"],
)
def test_a_75_ohm_section(frequency):
    found = tdr(noisy(stepped(frequency), 1e-3))
    assert_allclose(at(found, "Z1_ohm", 0, 1, 2.5, 3, 3.5, 7), [50, 50, 75, 75, 75, 50], rtol=0.005)
    assert_allclose(at(found, "Z2_ohm", 0.5, 2), [50, 75], rtol=0.005)
    assert_allclose(at(found, "S2_1_step", 2, 2.5, 3.5, 8), [0, 0.48, 0.96, 1], atol=0.01)
    assert not found.findings


def test_the_reference_impedance_does_not_matter_once_the_echoes_end():
    line = renormalize(lines(F, (75, 2)), 75)
    assert_allclose(at(tdr(line), "Z1_ohm", 1, 10), 75, rtol=1e-3)


@pytest.mark.parametrize("rise_time", [None, "1 ns"])
def test_the_step_rises_as_stated(rise_time):
    found = tdr(lines(F, (50, 3)), rise_time=rise_time)
    step, edge = found.values["S2_1_step"], np.abs(found.time - 3e-9) < found.rise_time
    assert found.rise_time == pytest.approx(1e-9 if rise_time else 0.98 / F[-1], rel=0.02)
    assert np.ptp(np.interp([0.1, 0.9], step[edge], found.time[edge])) == pytest.approx(found.rise_time, rel=0.05)
    assert step.max() < 1.002


def test_an_open_and_a_short():
    ends = as_network(F, np.tile(np.diag([1.001, -1]), (len(F), 1, 1)))
    found = tdr(ends)
    assert (found.values["Z1_ohm"][20:] > 1e5).all()
    assert_allclose(found.values["Z2_ohm"][20:], 0, atol=0.05)


def test_the_modes_of_a_coupled_pair():
    odd, even = lines(F, (40, 2)).s, lines(F, (70, 2)).s
    pair = np.kron(even, [[1, 1], [1, 1]]) / 2 + np.kron(odd, [[1, -1], [-1, 1]]) / 2
    found = tdr(as_network(F, pair), pairs="1,2:3,4")
    assert_allclose([at(found, name, 2)[0] for name in ("Zd1_ohm", "Zc2_ohm")], [80, 35], rtol=1e-3)
    assert_allclose(found.values["Scd2_1_step"], 0, atol=1e-9)


@pytest.mark.parametrize(
    ("frequency", "options"),
    [
        (np.linspace(1e9, 3e9, 201), {}),
        (np.r_[F[:40], F[80:]], {}),
        (F[:10], {}),
        (F[:1], {}),
        (F, {"rise_time": "10 ps"}),
        (F, {"rise_time": "1 us"}),
        (F, {"rise_time": "soon"}),
    ],
)
def test_a_sweep_that_cannot_hold_the_step_is_refused(frequency, options):
    with pytest.raises(InputError):
        tdr(stepped(frequency), **options)


@pytest.mark.parametrize("constant", [3e-9, 1e-8, 3e-8, 1e-7, 3e-7, 1e-6, 1e-5])
def test_a_slow_tail_is_right_or_reported(constant):
    low_pass = 1 / (1 + 2j * np.pi * F * constant)
    found = tdr(as_network(F, low_pass[:, None, None] * np.diag([1, 0])))
    error = np.abs(found.values["S1_1_step"] - (1 - np.exp(-found.time / constant)))[20:].max()
    if np.isnan(error):
        assert codes(found)["tdr-lost"]["names"] == ["S1_1_step"]
    else:
        assert error < 1.2 * codes(found).get("tdr-unsettled", {"error": 0.02})["error"]


@pytest.mark.parametrize(
    ("frequency", "delay"),
    [(F, 35e-9), (F, -3e-9), (np.linspace(1e8, 3e9, 401), 12e-9), (np.geomspace(1e6, 3e9, 201), 200e-9)],
    ids=["late", "before the step", "wrapped round", "between the points"],
)
def test_an_echo_outside_the_record_is_reported(frequency, delay):
    echo = 0.04 * np.exp(-2j * np.pi * frequency * delay) + 0.05
    assert "tdr-unsettled" in codes(tdr(as_network(frequency, echo[:, None, None])))


def test_gaps_are_bridged_and_unmeasured_paths_left_empty(tmp_path):
    network = noisy(stepped(), 1e-3)
    network.s[:, :, 1], network.s[[7, 60]] = 0, np.nan
    assert codes(tdr(network))["tdr-points-bridged"] == {"points": 2}
    write_touchstone(network, tmp_path / "one-path.s2p")
    table, _ = converted(tmp_path / "one-path.s2p", tmp_path / "tdr.csv", "--to", "tdr")
    assert list(table) == ["time_s", "Z1_ohm", "Z2_ohm", "S1_1_step", "S1_2_step", "S2_1_step", "S2_2_step"]
    assert np.interp(3e-9, table["time_s"], table["Z1_ohm"]) == pytest.approx(75, rel=0.01)
    assert np.isnan([table["Z2_ohm"], table["S1_2_step"]]).all()


@pytest.mark.slow
@pytest.mark.parametrize("frequency", [F[1::2], np.linspace(1e6, 3e9, 81)], ids=["harmonic", "interpolated"])
def test_the_error_is_as_large_as_stated(tmp_path, frequency):
    """The errors of one step response go together, so it takes many responses to tell."""
    single = stepped(frequency)
    device = as_network(single.f, np.kron(np.diag([1, 0.8, 0.6]), single.s))
    result = estimated(device, tmp_path, idle=["match"])
    table, _ = converted(tmp_path / "result", tmp_path / "tdr.csv", "--to", "tdr")
    ratios = {name: (table[name] - true) / table[f"{name}_u"] for name, true in tdr(device).values.items()}
    assert 0.75 < rms([ratio for name, ratio in ratios.items() if name.endswith("step")]) < 1.3
    assert 0.6 < rms([ratio for name, ratio in ratios.items() if name.endswith("ohm")]) < 1.5
    old = tdr(dataclasses.replace(result, draws={}))
    assert (old.uncertainty, codes(old)["uncertainty-not-carried"]["known"]) == ({}, True)


def test_unsolved_points_of_a_result_are_left_out(tmp_path):
    network = lines(F, (50, 0.5), (75, 0.5))
    network.s[3] = 0.7
    result = made_up(2, frequency=F, dut=network, flags={"unsolved": mask(len(F), 3)})
    assert codes(tdr(result))["tdr-points-bridged"] == {"points": 1}
    assert spice(result).error < 1e-3
    save_result(result, tmp_path / "result")
    table, _ = converted(tmp_path / "result", tmp_path / "tdr.csv", "--to", "tdr", "--z0", "50")
    assert np.interp(1.5e-9, table["time_s"], table["Z1_ohm"]) == pytest.approx(75, rel=2e-3)


def test_a_free_sign_marks_the_transmissions(tmp_path):
    write_touchstone(stepped(), tmp_path / "line.s2p", comment="Free signs: [2]")
    table, done = converted(tmp_path / "line.s2p", tmp_path / "tdr.csv", "--to", "tdr")
    assert [name for name in table if "sign" in name] == ["S1_2_step_either_sign", "S2_1_step_either_sign"]
    assert "S2_1_step" in done.err
    assert command("convert", tmp_path / "line.s2p", tmp_path / "tdr.s2p", "--to", "tdr").status == 2

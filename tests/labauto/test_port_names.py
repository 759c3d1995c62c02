"""`dut.names`, from the sequence to prompts, results and files."""

import json

import numpy as np
import pytest
import skrf as rf

import labauto
from labauto.files.grids import as_network
from labauto.files.sign_comments import signs_in_comments
from labauto.files.touchstone import load_touchstone, write_touchstone
from labauto_mocks.devices import harness

STEP = "steps:\n- {name: both, connect: {dut.1: vna.1, dut.2: vna.2}, file: both.s2p}\n"


def written(folder, names):
    write_touchstone(
        as_network(np.array([1e9, 2e9]), np.full((2, 2, 2), 0.3) + np.diag([0.1j, 0])), folder / "both.s2p"
    )
    (folder / "sequence.yaml").write_text(f"dut: {{ports: 2, names: {names}}}\n{STEP}", encoding="utf-8")
    return folder / "sequence.yaml"


@pytest.mark.parametrize("names", [["IN", "OUT"], ["Sdd21", "Free signs: [2]"], ["<b>Ω</b>", "=1+1"]])
def test_names_reach_the_result_and_its_files_as_text(tmp_path, names):
    result = labauto.estimate(written(tmp_path, json.dumps(names)), out=tmp_path / "out")
    stored, file, found = labauto.read_result(tmp_path / "out"), tmp_path / "out" / "dut.s2p", []
    assert result.names == stored.names == result.dut.port_names == stored.dut.port_names == names
    assert rf.Network(str(file)).port_names == names
    assert signs_in_comments(load_touchstone(file, found.append)) == found == []
    assert "<b>Ω" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_words_that_yaml_may_take_for_values_are_names(tmp_path):
    assert labauto.estimate(written(tmp_path, "[NO, 1.10]")).names == ["NO", "1.10"]


@pytest.mark.parametrize("names", ["[IN]", "[IN, IN]", '[IN, "a\\nb"]', f"[IN, {'x' * 41}]"])
def test_names_that_do_not_tell_each_port_are_refused(tmp_path, names):
    with pytest.raises(labauto.InputError, match=r"line 1, dut\.names"):
        labauto.estimate(written(tmp_path, names))


@pytest.mark.slow
def test_a_run_asks_for_ports_by_name_and_keeps_the_names(tmp_path):
    sequence, bench = written(tmp_path, "[IN, OUT]"), tmp_path / "bench.yaml"
    text = sequence.read_text().replace(", file: both.s2p", "") + "sweep: {start: 1 GHz, stop: 2 GHz, points: 2}\n"
    sequence.write_text(text)
    bench.write_text("vna: {model: keysight-pna, address: 'TCPIP::127.0.0.1::5025::SOCKET'}\n")
    actions = labauto.check(sequence, bench=bench).steps[0].actions
    assert [sum(pin in action for action in actions) for pin in ("dut.1 (IN)", "dut.2 (OUT)")] == [1, 1]
    result = labauto.run(sequence, bench=bench, simulate=tmp_path / "both.s2p", out=tmp_path / "run")
    assert result.names == labauto.replay(tmp_path / "run", out=tmp_path / "again").names == ["IN", "OUT"]
    assert b"dut.2 (OUT)" in (tmp_path / "run" / "session.sqlite").read_bytes()


def test_the_legends_of_derived_plots_have_the_names():
    f = np.linspace(2e6, 200e6, 100)
    line = harness(f, 2, 0.3)
    line.port_names = ["near a", "near b", "far a", "far b"]
    loads = as_network(f, np.zeros((100, 4, 4), complex))
    for derived, path in [
        (labauto.mixed_mode(line, "1,2:3,4"), "Sdd2_1 (near a/near b → far a/far b)"),
        (labauto.mixed_mode(line, "1:3,4"), "CMRR2_1 (near a → far a/far b)"),
        (labauto.tdr(line), "Z3 (far a)"),
        (labauto.topological(line, loads), "Stop3_1 (near a → far a)"),
        (labauto.line_parameters(line, 0.3), "L1_2 (near a, near b)"),
    ]:
        assert path in [curve.label for plot in derived._section().plots for curve in plot.curves]

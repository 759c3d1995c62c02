"""Filler values, wherever a file is taken as known."""

from pathlib import Path

import numpy as np
import pytest

import labauto as api
from labauto.core.arrays import complex_normal
from labauto.files.grids import as_network
from labauto.files.touchstone import write_touchstone
from labauto.report import save_result
from labauto.report.comparison import compare, finding
from support.command import labauto
from support.results import made_up

F = np.linspace(1e9, 5e9, 41)
THROUGH = 0.8 * np.exp(-2j * np.pi * F * 0.2e-9)
S11, S21 = np.array([0.1 * THROUGH, THROUGH]) + 1e-4 * complex_normal(np.random.default_rng(0), 2, len(F))


def two_port(s11, s21, s12, s22):
    return as_network(F, np.stack(np.broadcast_arrays(s11, s12, s21, s22, F)[:4], axis=-1).reshape(-1, 2, 2))


NETWORKS = {
    "zeros": two_port(S11, S21, 0, 0),
    "copies": two_port(S11, S21, S21, S11),
    "thru": two_port(0.1 * THROUGH, THROUGH, THROUGH, 0.1 * THROUGH),
    "pad": two_port(0, 0.5, 0.5, 0),
    "isolator": two_port(0, THROUGH, 0, 0),
    "both-ways": two_port(S11, S21, S21, -S11),
}
USES = [
    "estimate part.yaml --out out",
    "deembed load.s1p --fixture x.s2p --out out",
    "convert x.s2p y.s2p --z0 75",
    "convert x.s2p y.z2p",
    "convert x.s2p y.s1p --load load.s1p",
    "voltages x.s2p --source 1=1V --load 2=150",
]


@pytest.fixture
def use(tmp_path, monkeypatch):
    def use(name, command, part=""):
        write_touchstone(NETWORKS[name], "x.s2p")
        connect = "vna.1: dut.1, dut.2: x" if part else "vna.1: x.1, x.2: dut.1"
        Path("part.yaml").write_text(
            f"dut: {{ports: {2 if part else 1}}}\nparts: {{x: {{file: x.s2p{part}}}}}\n"
            f"steps: [{{name: a, connect: {{{connect}}}, file: load.s1p}}]",
            encoding="utf-8",
        )
        return labauto(*command.split())

    monkeypatch.chdir(tmp_path)
    write_touchstone(as_network(F, np.full((41, 1, 1), 0.3)), "load.s1p")
    return use


@pytest.mark.parametrize("command", USES)
def test_zeros_are_refused_and_copies_are_pointed_out(use, command):
    zeros, copies = use("zeros", command), use("copies", command)
    assert (zeros.status, copies.status) == (2, 0)
    assert "S12, S22 are zero" in zeros.err
    assert copies.err.count("S22 is a copy of S11") == 1


@pytest.mark.parametrize("command", USES)
@pytest.mark.parametrize("name", ["thru", "pad", "isolator", "both-ways"])
def test_models_pass(use, name, command):
    assert "did not measure" not in use(name, command).err


def test_fillers_that_are_not_needed_pass(use):
    for command in ("convert x.s2p y.s1p --ports 1 --z0 75", "voltages x.s2p --source 1=1V"):
        done = use("zeros", command)
        assert (done.status, done.err) == (0, "")
    assert "did not measure" not in use("zeros", USES[0], ", ports: [1]").err


def test_a_one_path_sweep_cannot_be_deembedded(use):
    write_touchstone(made_up(4).dut, "jig.s4p")
    assert "de-embedding needs them all" in use("copies", "deembed x.s2p --fixture jig.s4p").err


def test_the_python_functions_look_too():
    for call in (lambda network: api.renormalize(network, 75), lambda network: api.convert(network, "z")):
        with pytest.raises(api.InputError, match="are zero"):
            call(NETWORKS["zeros"])
        with pytest.warns(UserWarning, match="is a copy"):
            call(NETWORKS["copies"])


@pytest.mark.parametrize("name", ["zeros", "copies"])
def test_fillers_are_not_compared(use, name):
    result = made_up(2, dut=NETWORKS["both-ways"])
    compared = compare(result, NETWORKS[name], "x")
    assert finding(compared).code == "reference-agrees"
    assert [(found.code, found.facts["skipped"]) for found in compared.warnings] == [("fillers", True)]
    save_result(result, "result")
    assert "They are not compared" in use(name, "report result --compare x.s2p").err

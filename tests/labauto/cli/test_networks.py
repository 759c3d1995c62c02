import csv
import io
from pathlib import Path

import numpy as np
import pytest
import skrf as rf
from numpy.testing import assert_allclose

from labauto import Result, read_touchstone
from labauto.core.arrays import random_device
from labauto.files.grids import as_network
from labauto.files.touchstone import write_touchstone
from labauto.findings import warning
from labauto.messages import message
from labauto.report import save_result
from support.command import labauto

F = np.array([1e6, 2e6, 3e6])
DEVICES = {n: as_network(F, random_device(np.random.default_rng(n), 3, n, False), 75) for n in (1, 2, 3, 4)}
THRU = as_network(F, np.tile([[0, 1], [1, 0]], (3, 1, 1)))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for ports, network in DEVICES.items():
        write_touchstone(network, f"in.s{ports}p", exact=True)
    write_touchstone(THRU, "thru.s2p")


def done(line):
    outcome = labauto(*line.split())
    assert outcome.status == 0, outcome.err
    return outcome


@pytest.mark.parametrize(
    ("ports", "out"),
    [
        *((4, f"x.csv --to {kind}") for kind in ("s", "z", "y", "h", "g", "ABCD", "t")),
        *((2, name) for name in ("x.y2p", "x.ts --to h", "x.s2p --to g", "x.z2p --z0 50+9j")),
        (3, "x.csv --to h --outer 1,2"),
        (3, "x.s3p --z0 10 --z0 1k --z0 20-5j"),
        (3, "x.csv --z0 20-5j"),
    ],
)
def test_there_and_back(ports, out):
    done(f"convert in.s{ports}p {out}")
    done(f"convert {out.split()[0]} back.s{ports}p --z0 75")
    assert_allclose(read_touchstone(f"back.s{ports}p").s, DEVICES[ports].s, atol=1e-12)


def test_other_tools_read_what_is_written():
    done("convert in.s3p x.s3p --to y")
    assert_allclose(rf.Network("x.s3p").y, DEVICES[3].y)
    done("convert in.s2p x.csv --to abcd")
    row = next(csv.DictReader(io.StringIO(Path("x.csv").read_text(encoding="utf-8"))))
    assert_allclose(complex(float(row["B1_1_re"]), float(row["B1_1_im"])), DEVICES[2].a[0, 0, 1])


def test_ports_grid_and_load():
    done("convert in.s4p x.s2p --ports 4,2")
    assert read_touchstone("x.s2p").s[1, 0, 1] == DEVICES[4].s[1, 3, 1]
    done("convert in.s2p x.s1p --load in.s1p --outer 2")
    assert_allclose(read_touchstone("x.s1p").s, (DEVICES[2].flipped() ** DEVICES[1]).s)
    write_touchstone(as_network([1.5e6, 2e6], np.zeros((2, 1, 1))), "grid.s1p")
    assert "too coarse" in done("convert in.s2p x.s2p --grid grid.s1p").err
    assert read_touchstone("x.s2p").f.tolist() == [1.5e6, 2e6]
    assert (read_touchstone("x.s2p").s[1] == DEVICES[2].s[1]).all()


def test_an_unbalanced_chain_goes_one_way():
    assert "cannot be converted back" in done("convert in.s3p t.csv --to t --outer 1,3").err
    assert "does not determine" in labauto("convert", "t.csv", "x.s3p").err


def test_voltages_label_what_is_not_determined():
    save_result(Result("x", "auto", THRU, np.zeros((3, 2, 2)), free_signs=[[2]]), Path("out"))
    outcome = done("voltages out --source 1=2V --load 2=150")
    row = next(csv.DictReader(io.StringIO(outcome.out)))
    assert float(row["V2_magnitude_v"]) == pytest.approx(1.5)
    assert {"V1_phase_deg", "V2_phase_deg_mod_180"} <= set(row)
    assert message(warning("voltage-phases-free", ports=[2])) in outcome.err
    assert "180° ambiguity" in done("convert out/dut.s2p swapped.s2p --ports 2,1").err
    done("convert out/dut.s2p moved.s2p --z0 75")
    undetermined = message(warning("voltages-undetermined", groups=[[2]]))
    assert undetermined in done("voltages moved.s2p --source 1=1 --source 2=1@90 --out v.csv").err
    assert "V1_magnitude_v_undetermined" in Path("v.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("convert in.s2p in.s2p --z0 50", "would be lost"),
        ("convert in.s2p x.s3p", ".s2p"),
        ("convert in.s2p x.s2p --to t", ".csv"),
        ("convert in.s3p x.csv --to t --outer 1", "no unique"),
        ("convert in.s2p x.s2p --z0 50,75", "comma"),
        ("convert in.s2p x.s1p --ports 3", "from 1 to 2"),
        ("convert in.s2p x.s2p --outer 1", "no effect"),
        ("convert thru.s2p x.z2p", "no Z matrix"),
        ("convert in.s2p nowhere/x.s2p", "x.s2p"),
        ("voltages in.s2p --source 1", "PORT=VALUE"),
        ("voltages in.s2p --source 1=1 --source 1=2", "twice"),
        ("voltages in.s2p --source 1=1 --out in.s2p", ".csv"),
        ("voltages . --source 1=1", "result.json"),
    ],
)
def test_refusals_write_nothing(line, message):
    before = set(Path().iterdir())
    outcome = labauto(*line.split())
    assert outcome.status == 2
    assert message in outcome.err
    assert set(Path().iterdir()) == before


def test_a_spreadsheet_error_in_a_table_is_no_comment(tmp_path):
    table = tmp_path / "z.csv"
    table.write_text("frequency_hz,Z1_1_re,Z1_1_im,z0_1_re,z0_1_im\n1,75,0,50,0\n#DIV/0!,75,0,50,0\n", encoding="utf-8")
    assert "line 3: '#DIV/0!' is not a number" in labauto("convert", table, tmp_path / "z.s1p").err


def test_one_file_of_a_set_is_not_overwritten(tmp_path):
    member = tmp_path / "a_S11.s1p"
    write_touchstone(DEVICES[1], member)
    before = member.read_bytes()
    done = labauto("convert", str(tmp_path / "a_Sij.s1p"), str(member))
    assert (done.status, "it is an input too" in done.err, member.read_bytes()) == (2, True, before)

import numpy as np
import pytest

from labauto.cli.output import show_result
from labauto.files.grids import as_network
from labauto.files.touchstone import write_touchstone
from labauto.report import save_result
from support.command import labauto
from support.results import made_up


@pytest.fixture
def result(tmp_path):
    result = made_up(2, free_signs=[[2]])
    save_result(result, tmp_path)
    return result


def test_report_is_written_again_from_the_folder(result, tmp_path):
    (tmp_path / "report.html").unlink()
    done = labauto("report", tmp_path)
    assert (done.status, done.err) == (0, "")
    assert "can be trusted" in done.out
    assert "can be trusted" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_compare_aligns_signs_and_tabulates(result, tmp_path):
    write_touchstone(as_network(result.dut.f, result.dut.s * [[1, -1], [-1, 1]] / 1.25), tmp_path / "direct.s2p")
    before = (tmp_path / "report.html").read_bytes()
    done = labauto("report", tmp_path, "--compare", tmp_path / "direct.s2p", "--out", tmp_path / "new/compared.html")
    assert done.status == 0
    assert "flipped at port 2" in done.out
    assert done.out.count("25 %") == 4
    assert "Mean relative error" in (tmp_path / "new/compared.html").read_text(encoding="utf-8")
    assert (tmp_path / "report.html").read_bytes() == before


@pytest.mark.parametrize(
    ("option", "name", "message"),
    [("--compare", "absent.s2p", "no such file"), ("--compare", "one.s1p", "1-port"), ("--out", "dut.s2p", ".html")],
)
def test_a_refusal_changes_nothing(result, tmp_path, option, name, message):
    write_touchstone(result.dut.s11, tmp_path / "one.s1p")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = labauto("report", tmp_path, option, tmp_path / name)
    assert done.status == 2
    assert message in done.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_summary_says_what_the_uncertainty_covers(tmp_path, capsys):
    result = made_up(budget={"trace noise": 1e-3, "parts": None}, free_signs=[[3]], warnings=["[red]\x1b]0;x\x07"])
    show_result(result, tmp_path)
    out, err = capsys.readouterr()
    assert err == "warning: [red]?]0;x?\n"
    for words in ("± 0.0017 (-55 dB)", "Not included: parts", "port 3", "dut.s3p"):
        assert words in out
    assert "report.html" not in out  # there is none
    show_result(made_up(uncertainty=np.full((41, 3, 3), np.nan)), tmp_path)
    assert "Uncertainty: unknown" in capsys.readouterr().out


def test_assumptions_are_shown(tmp_path):
    assumption = "The sign of S21 rests on its hint (delay 3 ns), not on the sweeps."
    save_result(made_up(assumptions=[assumption]), tmp_path)
    assert assumption in labauto("report", tmp_path).out
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count(assumption) == 1

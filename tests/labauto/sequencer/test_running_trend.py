"""The trend of a series, from the run to its files."""

import contextlib
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import labauto
from labauto import InputError
from labauto.session.replay import replaying
from support import runs
from support.command import labauto as command
from support.runs import interrupt_at, trend_rows

S21 = "S2_1_200MHz"


def test_the_trend_outlives_a_kill_and_replay_makes_it_again(lab, out, tmp_path, monkeypatch):
    def before_step(moment):
        moment.attach(temperature=20 + moment.pass_number + (moment.step == "open"), time="=1+1", spectrum=[1, 2])

    with pytest.raises(KeyboardInterrupt):
        lab.run(out, passes=3, trend=["S21@0.21GHz", "s11"], before_step=before_step, progress=interrupt_at(2, 3))
    (out / "series.html").unlink()
    (out / "series.csv").write_bytes((out / "series.csv").read_bytes()[:-40])
    result = labauto.resume(out, before_step=before_step)
    rows = trend_rows(out)
    assert [(row["pass"], row["temperature"], row["time (reading)"]) for row in rows] == [
        (str(number), f"{20.2 + number}", "'=1+1") for number in (1, 2, 3)
    ]
    last = {name: float(rows[-1][f"{S21}_{name}"]) for name in ("db", "deg", "re", "im", "u")}
    dut, at = result.dut, (1, 1, 0)
    expected = dut.s_db[at], dut.s_deg[at], dut.s_re[at], dut.s_im[at], result.uncertainty[at]
    assert list(last.values()) == pytest.approx(expected, rel=1e-8)
    assert "S1_1_300MHz_db" in rows[0] and "spectrum" not in rows[0]
    assert (out / "series.html").read_text(encoding="utf-8").count('class="pass"') == 3

    estimates, estimate = [], replaying.estimate_in_band
    monkeypatch.setattr(replaying, "estimate_in_band", lambda *given: estimates.append(1) or estimate(*given))
    assert "series.html" in command("replay", out, "--out", tmp_path / "same").out
    assert (tmp_path / "same/series.csv").read_bytes() == (out / "series.csv").read_bytes()
    assert len(estimates) == 1
    assert command("replay", out, "--out", tmp_path / "other", "--trend", "@500MHz").status == 0
    assert all(row["S2_2_500MHz_re"] for row in trend_rows(tmp_path / "other"))
    labauto.replay(out, out=tmp_path / "corrected", parts={"r100": {"resistor": 100.01}})
    assert all(a[f"{S21}_re"] != b[f"{S21}_re"] for a, b in zip(rows, trend_rows(tmp_path / "corrected"), strict=True))


def test_a_change_far_below_the_uncertainty_is_found_since_common_errors_are_not_noise(make_lab, out):
    lab = make_lab(runs.sequence(grade="lab", repeatability=0))
    lab.spoil(*range(11, 21), by=0.002)  # from pass 3 on, S11 is larger by this
    lab.run(out, passes=4)
    rows = trend_rows(out)
    assert [row["changed"] for row in rows] == ["", "", "S1_1_300MHz", ""]
    assert float(rows[2]["S1_1_300MHz_u"]) > 0.002 > 10 * float(rows[2]["S1_1_300MHz_noise"])


def test_relays_that_do_not_repeat_are_noise_and_a_connection_that_stays_is_not(tmp_path):
    def noise(name, **keys):
        result = labauto.run(runs.sequence(repeatability=0.003, **keys), out=tmp_path / name, simulate=runs.device())
        return result.scatter.max(), result.uncertainty.max()

    assert noise("switched")[0] > 10 * runs.NOISE
    scatter, uncertainty = noise("direct", steps=[{"name": "direct", "connect": {"vna.1": "dut.1", "vna.2": "dut.2"}}])
    assert np.isclose(scatter, runs.NOISE, rtol=0.01) and uncertainty > 0.003


def hold(path, stack):
    """As Excel does on Windows: others may only read it. Other systems have no such lock, so it is imitated."""
    if sys.platform == "win32":
        import _winapi

        handle = _winapi.CreateFile(str(path), _winapi.GENERIC_READ, 1, 0, _winapi.OPEN_EXISTING, 0, 0)
        stack.callback(_winapi.CloseHandle, handle)
        return
    opened = Path.open

    def refusing(self, mode="r", *arguments, **options):
        if self == path and "r" not in mode:
            raise PermissionError(13, "Permission denied")
        return opened(self, mode, *arguments, **options)

    stack.enter_context(mock.patch.object(Path, "open", refusing))


def test_a_table_that_a_spreadsheet_holds_costs_no_pass_and_catches_up(lab, out):
    heard, lengths = [], []

    def before_pass(moment):
        lengths.append(len(trend_rows(out)) if lengths else 0)
        if moment.pass_number == 2:
            hold(out / "series.csv", spreadsheet)
        if moment.pass_number == 4:
            spreadsheet.close()

    with contextlib.ExitStack() as spreadsheet:
        lab.run(out, passes=4, before_pass=before_pass, progress=lambda state: heard.append(state.warning or ""))
    assert lengths == [0, 1, 1, 1]
    assert [row["pass"] for row in trend_rows(out)] == ["1", "2", "3", "4"]
    assert sum("series.csv" in warning for warning in heard) == 1


@pytest.mark.slow
def test_a_series_that_an_earlier_release_recorded_has_a_trend_too(tmp_path):
    record = Path(runs.__file__).parents[1] / "released/0.1.0/series/out"
    labauto.replay(record, out=tmp_path)
    assert [row["state"] for row in trend_rows(tmp_path)] == ["measured"] * labauto.status(record).passes


@pytest.mark.parametrize(
    ("trend", "passes", "cause"),
    [
        ("S31", 2, "2-port has no S31"),
        ("S21,S11", 2, "once for each"),
        ("S21@300", 2, "outside the sweep"),
        ("S21@3 ohm", 2, "wrong unit"),
        ("S21", 1, "only a series"),
    ],
)
def test_a_value_that_cannot_be_followed_is_refused_before_the_run(trend, passes, cause, out):
    with pytest.raises(InputError, match=cause):
        labauto.run(runs.sequence(), out=out, simulate=runs.device(), passes=passes, trend=trend)
    assert not out.exists()

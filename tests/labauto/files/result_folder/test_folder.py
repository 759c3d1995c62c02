import csv
import dataclasses
import errno
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
import skrf as rf

import labauto
from labauto.files.grids import as_network
from labauto.files.result_folder import writing as results
from labauto.messages import Ambiguity
from labauto.report import page, save_result
from labauto.result import Result
from support.results import HOSTILE, device, made_up, mask

EVERY_FILE = {"dut.s3p", "dut.uncertainty.csv", "residuals.csv", "report.html", "result.json"}


def names(folder):
    return {path.name for path in folder.iterdir()}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def strict_json(path):
    return json.loads(path.read_text(encoding="utf-8"), parse_constant=pytest.fail)


def with_parts(*part_names):
    frequency = made_up().dut.f
    parts = {name: as_network(frequency, device(2, frequency, seed)) for seed, name in enumerate(part_names)}
    return made_up(parts=parts, part_uncertainty={name: np.full((41, 2, 2), 0.02) for name in parts})


def test_every_field_survives_a_round_trip(tmp_path):
    result = dataclasses.replace(
        with_parts("board"),
        name=HOSTILE,
        budget={"trace noise": 1e-3, "parts": None},
        free_signs=[[2, 3]],
        ambiguities=[Ambiguity("sign", "open", "cure")],
        assumptions=["S21 rests on its hint."],
        suspect_steps=["step-2"],
        warnings=["careful"],
        flags={"unsolved": mask(41, 0, 1, 7, 40), "ill_conditioned": mask(41)},
        misfit=math.inf,
        drift=[1e-4, math.nan],
        active=True,
        events=["retried"],
    )
    result.dut.s[7] = result.uncertainty[7] = np.nan
    save_result(result, tmp_path)
    back = labauto.read_result(tmp_path)
    np.testing.assert_allclose(back.dut.s, result.dut.s, atol=1e-11)
    np.testing.assert_array_equal(back.dut.f, result.dut.f)
    np.testing.assert_allclose(back.parts["board"].s, result.parts["board"].s, atol=1e-11)
    np.testing.assert_allclose(list(back.residuals.values()), list(result.residuals.values()), rtol=1e-3)
    assert list(back.residuals) == list(result.residuals)
    for field in dataclasses.fields(Result):
        if field.name not in ("dut", "parts", "residuals"):
            np.testing.assert_equal(getattr(back, field.name), getattr(result, field.name), err_msg=field.name)


def test_other_tools_read_the_folder(tmp_path):
    result = made_up(11, 3, free_signs=[[3], [4, 5]], flags={"unsolved": mask(3, 1, 2)})
    result.uncertainty[:] = np.arange(1, 122).reshape(11, 11) / 7e4
    save_result(result, tmp_path)
    network = rf.Network(str(tmp_path / "dut.s11p"))
    np.testing.assert_allclose(network.s, result.dut.s, atol=1e-11)
    assert "[3], [4, 5]" in network.comments
    table = np.genfromtxt(tmp_path / "dut.uncertainty.csv", delimiter=",", names=True)
    assert table.dtype.names[:3] == ("frequency_hz", "S1_1", "S1_2")
    np.testing.assert_allclose(table["S10_2"], result.uncertainty[:, 9, 1], rtol=1e-6)
    summary = strict_json(tmp_path / "result.json")
    assert (summary["format"], summary["method"], summary["free_signs"]) == (1, "auto", [[3], [4, 5]])
    assert summary["flags"] == {"unsolved": [{"start_hz": 3e9, "stop_hz": 5e9, "first_point": 1, "points": 2}]}


def test_what_is_unknown_is_said_and_never_zero(tmp_path):
    unknown = {"budget": {"trace noise": None}, "misfit": None, "expected_residual": None}
    save_result(made_up(1, 1, uncertainty=np.full((1, 1, 1), np.nan), **unknown), tmp_path)
    summary = strict_json(tmp_path / "result.json")
    assert summary["uncertainty"] == summary["budget"]["trace noise"] == summary["misfit"] == "unknown"
    assert (tmp_path / "dut.uncertainty.csv").read_text(encoding="utf-8") == "frequency_hz,S1_1\n1000000000,nan\n"
    back = labauto.read_result(tmp_path)
    assert {key: getattr(back, key) for key in unknown} == unknown


def test_step_names_stay_text_in_a_spreadsheet(tmp_path):
    steps = ["=1+1", " @SUM(A1)", "-3 dB", 'a,"b"\nc', "expected", "50 Ω"]
    save_result(made_up(residuals={name: np.full(41, k + 1.0) for k, name in enumerate(steps)}), tmp_path)
    with (tmp_path / "residuals.csv").open(encoding="utf-8", newline="") as file:
        assert next(csv.reader(file))[2:] == ["'=1+1", "'@SUM(A1)", "'-3 dB", 'a,"b" c', "expected", "50 Ω"]
    assert [(name, r[0]) for name, r in labauto.read_result(tmp_path).residuals.items()] == list(
        zip(steps, range(1, 7), strict=True)
    )


def test_parts_get_files_of_their_own_inside_the_folder(tmp_path):
    result = with_parts("my board", "My Board", "../up", "DUT", "Kabel_ä²")
    save_result(result, tmp_path / "out")
    assert names(tmp_path) == {"out"}
    assert {"my board.s2p", "my board.uncertainty.csv", "My Board_.s2p"} <= names(tmp_path / "out")
    for name, part in labauto.read_result(tmp_path / "out").parts.items():
        np.testing.assert_allclose(part.s, result.parts[name].s, atol=1e-11)


def test_a_new_result_replaces_the_old_one_and_nothing_else(tmp_path):
    others = {"session.sqlite": b"record", "direct.s3p": b"mine", "dut.s9p": b"mine too", "notes.csv": b"1"}
    for name, content in others.items():
        (tmp_path / name).write_bytes(content)
    save_result(with_parts("board"), tmp_path)
    save_result(made_up(4, steps=0), tmp_path)
    assert names(tmp_path) == {"dut.s4p", "dut.uncertainty.csv", "report.html", "result.json", *others}
    assert others.items() <= contents(tmp_path).items()


def test_what_a_killed_writer_left_is_cleared_away(tmp_path):
    save_result(made_up(2), tmp_path)
    (tmp_path / "result.json").unlink()
    (tmp_path / ".result.1234.partial").mkdir()
    save_result(made_up(), tmp_path)
    assert names(tmp_path) == EVERY_FILE


def test_a_measurement_under_a_result_name_is_kept(tmp_path):
    (tmp_path / "dut.s3p").write_bytes(b"only copy")
    with pytest.warns(UserWarning, match=r"kept as dut\.s3p\.1\.bak"):
        save_result(made_up(), tmp_path)
    assert (tmp_path / "dut.s3p.1.bak").read_bytes() == b"only copy"


def test_an_edited_summary_cannot_get_other_files_deleted(tmp_path):
    save_result(made_up(), tmp_path / "out")
    (tmp_path / "mine.s3p").write_bytes(b"mine")
    path = tmp_path / "out/result.json"
    path.write_text(json.dumps(strict_json(path)).replace("dut.s3p", "../mine.s3p"), encoding="utf-8")
    save_result(made_up(2), tmp_path / "out")
    assert (tmp_path / "mine.s3p").exists()


def test_a_full_disk_leaves_the_earlier_result_whole(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    save_result(made_up(), tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(results, "write_table", full)
    with pytest.raises(OSError, match="No space"):
        save_result(made_up(4), tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("held", sorted(EVERY_FILE))
def test_a_file_that_a_spreadsheet_holds_leaves_the_earlier_result_whole(tmp_path, monkeypatch, held):
    def as_on_windows(source, target):
        if tmp_path / held in (source, target):
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        return replace(source, target)

    save_result(made_up(), tmp_path)
    (tmp_path / "board.s2p").write_bytes(b"only copy")
    before, replace = contents(tmp_path), Path.replace
    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.raises(PermissionError, match=r"new result was not written.*close it") as caught:
        save_result(with_parts("board"), tmp_path)
    assert caught.value.filename == str(tmp_path / held)
    assert contents(tmp_path) == before


def test_a_failing_report_costs_no_numbers_and_leaves_no_old_report(tmp_path, monkeypatch):
    save_result(made_up(), tmp_path)
    assert names(tmp_path) == EVERY_FILE
    monkeypatch.setattr(page, "render", lambda *_: 1 / 0)
    with pytest.warns(UserWarning, match="saved, but not its report"):
        save_result(made_up(name="second"), tmp_path)
    assert names(tmp_path) == EVERY_FILE - {"report.html"}
    assert labauto.read_result(tmp_path).name == "second"


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("result.json", None, "has no result.json"),
        ("result.json", lambda text: text[:100], "result.json: it is damaged"),
        ("result.json", lambda text: "[]", "result.json: it is damaged"),
        ("result.json", lambda text: '{"format": 2}', "format 2.*Upgrade"),
        ("result.json", lambda text: text.replace('"method"', '"x"'), "method: field required"),
        ("result.json", lambda text: text.replace('"free_signs": []', '"free_signs": [[9]]'), "its ports are not"),
        ("result.json", lambda text: text.replace('"free_signs": []', '"free_signs": [[]]'), "free_signs"),
        ("dut.s3p", None, "dut.s3p.*\n.*damaged"),
        ("dut.s3p", lambda text: text[: len(text) // 2], "damaged"),
        ("dut.uncertainty.csv", None, "uncertainty.csv: there is no such file"),
        ("dut.uncertainty.csv", lambda text: "", "line 1: its headings"),
        ("dut.uncertainty.csv", lambda text: text.replace("S1_2,S1_3", "S1_3,S1_3"), "more than one column"),
        ("dut.uncertainty.csv", lambda text: text.replace("S1_2", "mine"), "no column 'S1_2'"),
        ("dut.uncertainty.csv", lambda text: text.replace("0.001", "", 1), "line 2: a cell is empty"),
        ("dut.uncertainty.csv", lambda text: text[: text.index("5000000000")], "40 rows, not 41"),
        ("dut.uncertainty.csv", lambda text: text.replace("1100000000", "1200000000"), "frequencies are not"),
        ("residuals.csv", lambda text: text[:480], "residuals.csv, line 7: the row has 4 of"),
    ],
)
def test_a_damaged_folder_is_refused(tmp_path, name, edit, message):
    save_result(made_up(), tmp_path)
    path = tmp_path / name
    if edit:
        path.write_text(edit(path.read_text(encoding="utf-8")), encoding="utf-8")
    else:
        path.unlink()
    with pytest.raises(labauto.InputError, match=message):
        labauto.read_result(tmp_path)


@pytest.mark.parametrize(
    ("encoding", "edit"),
    [
        ("cp1252", lambda text: text.replace(",", ";").replace(".", ",").replace("\n", ";\n") + ";;;\n"),
        ("utf-16", lambda text: text.replace(",", "\t")),
        ("utf-8-sig", lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text)),
    ],
)
def test_tables_that_a_spreadsheet_saved_again(tmp_path, encoding, edit):
    save_result(made_up(), tmp_path)
    before = labauto.read_result(tmp_path)
    for path in tmp_path.glob("*.csv"):
        path.write_text(edit(path.read_text(encoding="utf-8")), encoding=encoding)
    after = labauto.read_result(tmp_path)
    np.testing.assert_equal((after.uncertainty, after.residuals), (before.uncertainty, before.residuals))


def test_a_folder_without_a_result_says_what_to_do(tmp_path):
    with pytest.raises(labauto.InputError, match="no folder"):
        labauto.read_result(tmp_path / "absent")
    (tmp_path / "session.sqlite").touch()
    with pytest.raises(labauto.InputError, match="labauto resume"):
        labauto.read_result(tmp_path)


def test_tables_whose_columns_and_rows_were_moved_added_and_retyped(tmp_path):
    figures = np.random.default_rng(0).uniform(1e-4, 1e-3, (41, 3, 3))
    residuals = dict(zip(["open", "Open", "expected", "50 Ω", "-3 dB"], figures.reshape(41, 9).T, strict=False))
    budget = {"trace noise": figures[:, 0, 0], "part a": figures[:, 1, 1]}
    save_result(made_up(uncertainty=figures, residuals=residuals, budget_by_frequency=budget), tmp_path)
    before = labauto.read_result(tmp_path)
    for path in tmp_path.glob("*.csv"):
        head, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
        head = [name if name.lower() == "open" else name.upper().lstrip("'") for name in head]
        rows = [[cell.replace(".", ",") for cell in [f"{float(row[0]):.2E}", *row[1:]]] for row in rows[::-1]]
        with path.open("w", encoding="cp1252", errors="replace", newline="") as file:
            csv.writer(file, delimiter=";").writerows([row[-1], "my; note", *row[:-1]] for row in [head, *rows])
    after = labauto.read_result(tmp_path)
    for field in ("uncertainty", "residuals", "expected_residual", "budget_by_frequency"):
        np.testing.assert_equal(getattr(after, field), getattr(before, field))

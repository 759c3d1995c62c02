"""What a release wrote still opens whole. `make.py` and `samples.py` say how the files were made.

Only the public API and the command are used. What the files hold is read without labauto, as the manual describes.
"""

import contextlib
import csv
import html
import json
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest
import skrf as rf
import yaml

import labauto
from released.command import command
from released.surface import RELEASES

FINISHED = ["two-port", "one-path", "series"]
CALIBRATED = ["two-port", "one-path"]


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def enter(request, tmp_path, monkeypatch):
    """Makes a copy of a sample the working folder."""

    def enter(sample):
        monkeypatch.chdir(shutil.copytree(request.param / sample, tmp_path / sample))

    return enter


def summary(folder="out"):
    return json.loads(Path(folder, "result.json").read_text(encoding="utf-8"))


def network(path):
    with Path(path).open(encoding="utf-8") as file:
        return rf.Network(file)


def table(path):
    """Without the frequencies."""
    return np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:]


def values(folder, files):
    stored = network(Path(folder, files["touchstone"]))
    return stored, table(Path(folder, files["uncertainty"])).reshape(stored.s.shape)


def query(sql):
    with contextlib.closing(sqlite3.connect("file:out/session.sqlite?mode=ro", uri=True)) as record:
        return [row[0] for row in record.execute(sql)]


def warnings_of_the_measurement():
    """Those of the files and the instruments, which no later estimate could find again."""
    holders = [json.loads(text) for text in query("SELECT json FROM documents UNION ALL SELECT json FROM setups")]
    holders += [holder["content"] for holder in holders if isinstance(holder.get("content"), dict)]
    return [warning for holder in holders for warning in holder.get("warnings", ())]


def warnings_of_the_estimates():
    messages = query("SELECT message FROM events WHERE kind = 'estimated'")
    return [line for message in messages for line in message.split("\n")[1:]]


def assert_told(sentences, *texts):
    told = " ".join(" ".join(texts).split())
    assert [sentence for sentence in sentences if " ".join(sentence.split()) not in told] == []


def assert_near(result, s, limit):
    """Up to the free signs, each chosen once for the band."""
    for group in result.free_signs:
        sign = np.where(np.isin(np.arange(1, result.dut.nports + 1), group), -1, 1)
        s = min(s, s * np.outer(sign, sign), key=lambda choice: np.abs(result.dut.s - choice).sum())
    assert (np.abs(result.dut.s - s) / limit).max() < 1


def assert_as_stored(result, folder="out"):
    """To a fraction of the stored uncertainty, since the estimator and its error model may be refined."""
    said = summary(folder)
    stored, uncertainty = values(folder, said["dut"])
    assert np.allclose(result.dut.f, stored.f, rtol=1e-12)
    assert_near(result, stored.s, 0.5 * uncertainty)
    for key in ("name", "free_signs", "suspect_steps", "simulated"):
        assert getattr(result, key) == said[key], key


def assert_true_to_the_device(result):
    assert_near(result, network("device.s2p").s, 4 * result.uncertainty)
    assert result.uncertainty.max() < 0.02


@pytest.mark.parametrize("folder", ["result/out", "two-port/out", "one-path/out", "series/out/pass-0002"])
def test_a_result_gives_every_stored_field(enter, folder):
    sample, _, folder = folder.partition("/")
    enter(sample)
    said, result = summary(folder), labauto.read_result(folder)

    plain = "name method verdict free_signs part_free_signs suspect_steps warnings noise_source redundancy assumptions"
    for key in [*plain.split(), "reciprocal", "active", "simulated", "drift", "events", "provenance"]:
        assert getattr(result, key) == said[key], key
    assert result.misfit == (None if said["misfit"] == "unknown" else said["misfit"])
    assert result.budget == {key: None if share == "unknown" else share for key, share in said["budget"].items()}
    for found, ambiguity in zip(result.ambiguities, said["ambiguities"], strict=True):
        assert {key: getattr(found, key) for key in ambiguity} == ambiguity
    for flag, bands in said["flags"].items():
        points = [band["first_point"] + offset for band in bands for offset in range(band["points"])]
        assert np.flatnonzero(result.flags[flag]).tolist() == points

    assert list(result.parts) == list(said["parts"])
    parts = [(result.parts[name], result.part_uncertainty[name], files) for name, files in said["parts"].items()]
    for found, found_uncertainty, files in [(result.dut, result.uncertainty, said["dut"]), *parts]:
        stored, uncertainty = values(folder, files)
        for name in ("f", "s", "z0"):
            np.testing.assert_allclose(getattr(found, name), getattr(stored, name), rtol=1e-12)
        np.testing.assert_allclose(found_uncertainty, uncertainty, rtol=1e-12)

    assert list(result.residuals) == said["steps"]
    expected = np.full(said["points"], np.nan) if result.expected_residual is None else result.expected_residual
    columns = np.transpose([expected, *result.residuals.values()])
    np.testing.assert_allclose(columns, table(Path(folder, "residuals.csv")), rtol=1e-12)


def test_the_report_of_a_result_has_its_warnings_and_ambiguities(enter):
    enter("result")
    said = summary()
    sentences = [*said["warnings"], *(ambiguity["message"] for ambiguity in said["ambiguities"])]
    assert said["warnings"] and said["ambiguities"] and said["parts"]
    command("report", "out")
    command("report", "out", "--compare", "device.s3p", "--out", "compared.html")
    labauto.write_report(labauto.read_result("out"), "written.html")
    for page in ("out/report.html", "compared.html", "written.html"):
        assert_told(sentences, html.unescape(Path(page).read_text(encoding="utf-8")))
    assert summary() == said


def test_voltages_use_a_results_values_signs_and_uncertainty(enter):
    enter("result")
    stored, _ = values("out", summary()["dut"])
    expected = stored.s[:, :, 0] + [1, 0, 0]  # 2 V behind a match send in a wave of 1 V

    found = labauto.voltages("out", {1: "2 V"})
    np.testing.assert_allclose(found.voltage, expected, atol=1e-9)
    assert found.determined == ["phasor", "phasor", "magnitude"]
    assert (found.voltage_uncertainty > 0).all()

    command("voltages", "out", "--source", "1=2V", "--out", "voltages.csv")
    rows = list(csv.DictReader(Path("voltages.csv").read_text(encoding="utf-8").splitlines()))
    np.testing.assert_allclose([float(row["V3_magnitude_v"]) for row in rows], abs(expected[:, 2]), rtol=1e-5)


@pytest.mark.parametrize("sample", FINISHED)
def test_a_record_has_its_status_and_its_warnings(enter, sample):
    enter(sample)
    found = labauto.status("out")
    assert (found.name, found.state, found.estimated, found.damage) == (summary()["name"], "finished", True, [])
    assert found.sweeps == len(query("SELECT id FROM sweeps"))
    assert_told(warnings_of_the_estimates(), *found.warnings)
    assert_told(warnings_of_the_estimates(), command("status", "out"))
    assert json.loads(command("status", "out", "--json"))["warnings"] == found.warnings


@pytest.mark.parametrize("sample", FINISHED)
def test_a_record_replays_and_exports_and_stays_as_it_is(enter, sample):
    enter(sample)
    before = Path("out/session.sqlite").read_bytes()

    printed = command("replay", "out", "--out", "replayed")
    result = labauto.read_result("replayed")
    assert_as_stored(result)
    assert_true_to_the_device(result)
    assert bool(warnings_of_the_measurement()) == bool(summary()["warnings"])
    assert_told(warnings_of_the_measurement(), printed)
    assert_told(warnings_of_the_measurement(), *result.warnings)

    command("export", "out", "--out", "files")
    assert_near(labauto.estimate("files/sequence.yaml"), result.dut.s, 0.5 * result.uncertainty)
    assert Path("out/session.sqlite").read_bytes() == before


@pytest.mark.parametrize("sample", CALIBRATED)
def test_a_new_run_takes_the_calibration_of_a_record(enter, sample):
    enter(sample)
    bench = yaml.safe_load(Path("bench.yaml").read_text(encoding="utf-8")) | {"calibration": {"from": "out"}}
    result = labauto.run("sequence.yaml", bench=labauto.Bench(**bench), simulate="device.s2p", out="new")
    assert labauto.status("new").sweeps == len(summary()["steps"])  # and no standard
    assert_true_to_the_device(result)


def test_each_pass_of_a_series_replays(enter):
    enter("series")
    assert labauto.status("out").passes == 3
    for number in (1, 2, 3):
        assert_as_stored(labauto.replay("out", pass_number=number), f"out/pass-{number:04}")
    only_in_pass_2 = set(summary("out/pass-0002")["warnings"]) - set(summary("out/pass-0003")["warnings"])
    assert only_in_pass_2
    assert_told(only_in_pass_2, *labauto.status("out").warnings)
    assert_told(only_in_pass_2, *labauto.read_result("out").warnings)


def test_a_record_serves_as_a_bench(enter):
    enter("series")
    result = labauto.run("sequence.yaml", recorded="out", out="offline", passes=3)
    assert_as_stored(result)
    assert_told(warnings_of_the_measurement(), *result.warnings)


def test_an_interrupted_run_resumes_and_finishes(enter):
    enter("interrupted")
    found = labauto.status("out")
    assert (found.state, found.done, found.total, found.damage) == ("interrupted", 3, 6, [])
    warnings, sweeps = warnings_of_the_measurement(), query("SELECT data FROM sweeps ORDER BY id")

    printed = command("resume", "out")
    found = labauto.status("out")
    assert (found.state, found.done, found.sweeps, found.damage) == ("finished", 6, 6, [])
    assert query("SELECT data FROM sweeps ORDER BY id")[:3] == sweeps
    result = labauto.read_result("out")
    assert_true_to_the_device(result)
    assert (result.suspect_steps, result.free_signs) == ([], [[2]])
    assert warnings
    assert_told(warnings, printed)
    assert_told(warnings, *result.warnings)

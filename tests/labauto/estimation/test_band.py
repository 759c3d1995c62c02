import json

import numpy as np
import pytest

import labauto
from labauto.files.grids import as_network
from labauto.files.touchstone import write_touchstone
from released.command import command

F = np.linspace(1e9, 10e9, 91)
LINE = 0.9 * np.exp(-2j * np.pi * F * 0.7e-9)
LOADS = {"open": 1, "short": -1, "match": 0}


def written(path, values, frequency=F):
    write_touchstone(as_network(frequency, (values + np.zeros(len(frequency), complex))[:, None, None]), path)
    return str(path)


def sequence(folder, raw=lambda reflection: reflection, delay="0.7 ns", **keys):
    """A line from one port. The data of the last load cover only 3 to 6 GHz."""
    steps = [
        {"name": k, "connect": {"dut.1": "vna.1", "dut.2": k}, "file": written(folder / f"{k}.s1p", raw(LINE**2 * g))}
        for k, g in (LOADS | {"narrow": 0.5j}).items()
    ]
    parts = {"narrow": {"file": written(folder / "part.s1p", 0.5j, np.linspace(3e9, 6e9, 7))}}
    dut = {"ports": 2, "reciprocal": True, "signs": {"S21": {"delay": delay}}}
    return labauto.Sequence(dut=dut, noise=1e-5, parts=parts, steps=steps, **keys)


@pytest.mark.parametrize("band", ["3GHz:6GHz", " 3000 MHz : 6 ghz", (3e9, 6e9), ["3 GHz", "6 GHz"]])
def test_only_the_band_is_estimated_and_parts_need_cover_no_more(tmp_path, band):
    result = labauto.estimate(sequence(tmp_path), band=band)
    np.testing.assert_allclose(result.dut.s[:, 1, 0], LINE[20:51], atol=1e-8)
    assert "3 GHz to 6 GHz" in result.provenance["Estimate"]["Band"]


@pytest.mark.parametrize("delay", ["0.5 ns", "0.6 ns", "0.8 ns", "0.9 ns"])
def test_a_rough_delay_gives_the_right_sign_high_in_the_band_or_a_warning(tmp_path, delay):
    result = labauto.estimate(sequence(tmp_path, delay=delay), band="4GHz:6GHz")
    right = np.allclose(result.dut.s[:, 1, 0], LINE[30:51], atol=1e-8)
    assert right or {"hint-unclear", "hint-delicate"} & {finding.code for finding in result.findings}


def test_standards_and_drift_checks_are_cut_alike(tmp_path):
    def raw(reflection):
        return 0.05 + 0.8j * reflection / (1 - 0.1 * reflection)

    kit = [{"connect": {"vna.1": k}, "file": written(tmp_path / f"kit-{k}.s1p", raw(g))} for k, g in LOADS.items()]
    drift = {"step": "match", "files": [written(tmp_path / f"drift-{k}.s1p", raw(k * 1e-6)) for k in range(2)]}
    result = labauto.estimate(sequence(tmp_path, raw, calibration=kit, drift=drift), band="3GHz:6GHz")
    np.testing.assert_allclose(result.dut.s[:, 1, 0], LINE[20:51], atol=1e-7)
    assert len(result.drift) == 2


@pytest.mark.parametrize(
    ("band", "cause"),
    [
        ("6GHz:3GHz", "backwards"),
        ("3:6", "no unit"),
        ("3:6GHz", "no unit"),
        ("3GHz-6GHz", "not a start and a stop"),
        ("", "not a start and a stop"),
        (5e9, "not a start and a stop"),
        (":", "neither"),
        ("3V:6V", "wrong unit"),
        ("-3GHz:", "negative"),
        ("11GHz:", "holds no point"),
        ("3.01GHz:3.02GHz", "holds no point"),
        ((3, 6), "holds no point"),
        ((np.nan, 6e9), "--band"),
    ],
)
def test_a_bad_band_is_refused(tmp_path, band, cause):
    with pytest.raises(labauto.InputError, match=cause):
        labauto.estimate(sequence(tmp_path), band=band)


def test_a_replay_of_a_band_leaves_the_runs_result_alone(tmp_path):
    steps = [{"name": k, "connect": {"dut.1": "vna.1", "dut.2": k}} for k in LOADS]
    sweep = {"start": "1 GHz", "stop": "2 GHz", "points": 11}
    planned = labauto.Sequence(dut={"ports": 2, "reciprocal": True}, sweep=sweep, noise=1e-4, steps=steps)
    run = tmp_path / "run"
    whole = labauto.run(planned, simulate=as_network(F, LINE[:, None, None] * (1 - np.eye(2))), out=run)
    command("replay", run, "--band", ":1.5GHz", "--out", tmp_path / "low")
    low = labauto.read_result(tmp_path / "low")
    np.testing.assert_allclose(low.dut.s, whole.dut.s[:6], atol=1e-8)
    assert "1.5 GHz" in low.provenance["Run"]["Changed in this replay"]
    for out in (run, run / "pass-0001"):
        with pytest.raises(labauto.InputError, match="whole result"):
            labauto.replay(run, band=(1.5e9, None), out=out)
    assert json.loads((run / "result.json").read_text(encoding="utf-8"))["points"] == 11

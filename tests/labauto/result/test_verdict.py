import json
from dataclasses import replace

import numpy as np
import pytest

from labauto import read_result
from labauto.core.arrays import complex_normal
from labauto.files.grids import as_network
from labauto.findings import Finding, Severity
from labauto.messages import Ambiguity
from labauto.report import save_result
from labauto.result import checks
from labauto.result.verdict import Verdict, judge
from support.results import made_up, mask

FREQUENCY = made_up().dut.f
AMPLIFYING = as_network(FREQUENCY, np.tile(2.0 * np.eye(3), (41, 1, 1)))


def verdict(result):
    return judge(result, checks.passivity(result))


def test_a_flawless_result_is_trusted():
    assert verdict(made_up()).findings == []
    assert "can be trusted" in verdict(made_up()).headline


@pytest.mark.parametrize(
    ("changes", "grade", "words"),
    [
        ({"free_signs": [[2, 3]]}, Severity.NOTE, "ports 2 and 3 together"),
        ({"assumptions": ["S21 rests on its hint."]}, Severity.NOTE, "S21 rests on its hint."),
        ({"budget": {"trace noise": 1e-3}}, Severity.NOTE, "states every other error as zero"),
        ({"budget": {"trace noise": 1e-3, "part a": None}}, Severity.OPTIMISTIC, "trace noise only"),
        ({"budget": {"trace noise": 1e-3, "part a": None}}, Severity.OPTIMISTIC, "state the `uncertainty` of part a."),
        ({"budget": {"parts": 1e-3, "VNA calibration": None}}, Severity.OPTIMISTIC, "state `calibration_uncertainty`."),
        ({"budget": {"trace noise": 1e-3, "parts": 1e-3, "calibration": None}}, Severity.OPTIMISTIC, "calibration"),
        ({"residuals": {"a": np.full(41, 1e-4), "b": np.full(41, 1e-16)}}, Severity.OPTIMISTIC, "what 'b' does"),
        ({"drift": [0.01]}, Severity.OPTIMISTIC, "does not include"),
        ({"drift": [0.01], "budget": {"trace noise": 1e-3, "drift": 0.01}}, Severity.NOTE, "includes this"),
        ({"suspect_steps": ["step-2"]}, Severity.LIMITED, "'step-2' disagrees"),
        ({"flags": {"unsolved": mask(41, 0, 1, 10)}}, Severity.LIMITED, "(1 GHz to 1.1 GHz and 2 GHz)"),
        ({"flags": {"ill_conditioned": mask(41, 40)}}, Severity.LIMITED, "1 of 41 points (5 GHz)"),
        ({"warnings": ["part data is coarse"]}, Severity.LIMITED, "warning"),
        ({"uncertainty": np.full((41, 3, 3), 0.05)}, Severity.LIMITED, "large"),
        ({"part_uncertainty": {"board": np.full((41, 2, 2), 0.05)}}, Severity.LIMITED, "'board' is poorly"),
        ({"ambiguities": [Ambiguity("sign", "board.2 is free", "Add a step")]}, Severity.NOTE, "board.2"),
        ({"uncertainty": np.full((41, 3, 3), np.nan)}, Severity.UNCHECKED, "uncertainty is unknown"),
        ({"uncertainty": np.tile([1e-3, 1e-3, np.nan], (41, 3, 1))}, Severity.UNCHECKED, "partly unknown"),
        ({"redundancy": 0, "misfit": None}, Severity.UNCHECKED, "would not show"),
        ({"misfit": 3.0}, Severity.DOUBTFUL, "really reciprocal"),
        ({"ambiguities": [Ambiguity("transposition", "S or Sᵀ", "Give `stronger`")]}, Severity.DOUBTFUL, "stronger"),
        ({"misfit": 40.0, "budget": {"trace noise": 3e-5, "misfit": 1e-3}}, Severity.DOUBTFUL, "widened"),
        (
            {"misfit": None, "residuals": {"a": np.full(41, 0.05)}},
            Severity.DOUBTFUL,
            "0.050 (-26 dB) from the best fit",
        ),
        ({"misfit": 40.0}, Severity.UNUSABLE, "40 times"),
        ({"flags": {"unsolved": np.ones(41, bool)}}, Severity.UNUSABLE, "every point"),
        ({"dut": AMPLIFYING}, Severity.UNUSABLE, "6.0 dB"),
    ],
)
def test_each_fault_is_graded_and_named(changes, grade, words):
    found = verdict(made_up(**changes))
    worst = found.findings[0]
    assert found.grade == worst.grade == grade
    assert words in f"{worst.topic} {worst.detail} {worst.action}"
    assert worst.action or grade == Severity.NOTE


def test_scripts_get_one_word_that_follows_the_result(tmp_path):
    result = made_up()
    assert result.verdict == "trusted"
    assert replace(result, warnings=["careful"]).verdict == "limited"
    save_result(replace(result, misfit=3.0), tmp_path)
    assert json.loads((tmp_path / "result.json").read_bytes())["verdict"] == read_result(tmp_path).verdict == "doubtful"
    words = [Verdict([Finding(grade, "", "")]).word for grade in Severity]
    assert words == ["trusted", "optimistic", "limited", "unchecked", "doubtful", "unusable"]


def test_a_point_without_a_value_counts_even_if_unflagged():
    result = made_up()
    result.dut.s[10, 0, 1] = np.nan
    assert "2 GHz" in verdict(result).findings[0].detail


def test_gain_is_no_fault_in_an_active_device():
    assert verdict(made_up(dut=AMPLIFYING, active=True)).findings == []


@pytest.mark.parametrize("ports", [2, 8])
def test_noise_alone_breaks_neither_passivity_nor_reciprocity_of_a_lossless_device(ports):
    result = made_up(ports, 1601)
    result.dut.s = np.eye(ports)[::-1] + 1e-3 * complex_normal(np.random.default_rng(0), 1601, ports, ports)
    assert checks.passivity(result).value.max() > 1
    assert not checks.passivity(result).exceeded.any()
    assert not checks.reciprocity(result).exceeded.any()
    result.dut.s[5, 0, -1] += 0.05
    assert np.flatnonzero(checks.passivity(result).exceeded).tolist() == [5]
    assert np.flatnonzero(checks.reciprocity(result).exceeded).tolist() == [5]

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
from labauto.result.bands import verdict_word
from support.results import made_up, mask

FREQUENCY = made_up().dut.f
AMPLIFYING = as_network(FREQUENCY, np.tile(2.0 * np.eye(3), (41, 1, 1)))


NOTE, OPTIMISTIC, LIMITED, UNCHECKED, DOUBTFUL, UNUSABLE = Severity
FREE = Finding("free-sign", NOTE, {"ports": [2, 3], "pins": []})


def at(points, *stretches):
    return {"where": {"points": points, "of": 41, "stretches": list(stretches)}}


def test_a_flawless_result_is_trusted():
    assert (made_up().findings, made_up().verdict) == ([], "trusted")


@pytest.mark.parametrize(
    ("changes", "severity", "code", "facts"),
    [
        ({"free_signs": [[2, 3]], "raised": [FREE]}, NOTE, "free-sign", {"ports": [2, 3]}),
        ({"assumptions": ["S21 rests on its hint."]}, NOTE, "assumed", {"text": "S21 rests on its hint."}),
        ({"budget": {"trace noise": 1e-3}}, NOTE, "noise-only", {}),
        (
            {"budget": {"trace noise": 1e-3, "part a": None}},
            OPTIMISTIC,
            "uncertainty-incomplete",
            {"noise_only": True, "sources": ["part a"], "keys": ["the `uncertainty` of part a"]},
        ),
        (
            {"budget": {"parts": 1e-3, "VNA calibration": None}},
            OPTIMISTIC,
            "uncertainty-incomplete",
            {"keys": ["`calibration_uncertainty`"]},
        ),
        (
            {"budget": {"trace noise": 1e-3, "parts": 1e-3, "calibration": None}},
            OPTIMISTIC,
            "uncertainty-incomplete",
            {"noise_only": False, "sources": ["calibration"]},
        ),
        (
            {"residuals": {"a": np.full(41, 1e-4), "b": np.full(41, 1e-16)}},
            OPTIMISTIC,
            "not-cross-checked",
            {"steps": ["b"]},
        ),
        ({"drift": [0.01]}, OPTIMISTIC, "drift", {"change": 0.01, "counted": False}),
        ({"drift": [0.01], "budget": {"trace noise": 1e-3, "drift": 0.01}}, NOTE, "drift", {"counted": True}),
        ({"suspect_steps": ["step-2"]}, LIMITED, "step-left-out", {"step": "step-2"}),
        ({"flags": {"unsolved": mask(41, 0, 1, 10)}}, LIMITED, "unsolved", at(3, [1e9, 1.1e9], [2e9, 2e9])),
        ({"flags": {"ill_conditioned": mask(41, 40)}}, LIMITED, "ill-conditioned", at(1, [5e9, 5e9])),
        ({"warnings": ["part data is coarse"]}, LIMITED, "uncoded", {"text": "part data is coarse"}),
        ({"uncertainty": np.full((41, 3, 3), 0.05)}, LIMITED, "uncertainty-large", {"typical": pytest.approx(0.05)}),
        ({"part_uncertainty": {"board": np.full((41, 2, 2), 0.05)}}, LIMITED, "uncertainty-large", {"part": "board"}),
        ({"uncertainty": np.full((41, 3, 3), np.nan)}, UNCHECKED, "uncertainty-unknown", at(41, [1e9, 5e9])),
        ({"uncertainty": np.tile([1e-3, 1e-3, np.nan], (41, 3, 1))}, UNCHECKED, "uncertainty-unknown", {}),
        ({"redundancy": 0, "misfit": None}, UNCHECKED, "no-redundancy", {}),
        ({"misfit": 3.0}, DOUBTFUL, "misfit", {"times": 3, "reciprocal": True}),
        ({"misfit": 40.0, "budget": {"trace noise": 3e-5, "misfit": 1e-3}}, DOUBTFUL, "misfit", {"widened": True}),
        ({"misfit": None, "residuals": {"a": np.full(41, 0.05)}}, DOUBTFUL, "misfit", {"rms": pytest.approx(0.05)}),
        ({"misfit": 40.0}, UNUSABLE, "misfit", {"times": 40, "widened": False}),
        ({"flags": {"unsolved": np.ones(41, bool)}}, UNUSABLE, "unsolved", at(41, [1e9, 5e9])),
        ({"dut": AMPLIFYING}, UNUSABLE, "gain", {"part": None, "decibels": pytest.approx(6.02, abs=0.01)}),
    ],
)
def test_each_fault_is_graded_and_named(changes, severity, code, facts):
    result = made_up(**changes)
    worst = result.findings[0]
    assert (result.verdict, worst.severity, worst.code) == (verdict_word(severity), severity, code)
    assert {name: worst.facts[name] for name in facts} == facts
    assert worst.cure or severity == NOTE or code == "uncoded"


@pytest.mark.parametrize(
    ("kind", "severity", "code"), [("sign", NOTE, "free-sign"), ("transposition", DOUBTFUL, "transposition")]
)
def test_an_ambiguity_that_is_held_only_as_text_keeps_its_words(kind, severity, code):
    (finding,) = made_up(ambiguities=[Ambiguity(kind, "board.2 is free", "Add a step")]).findings
    assert (finding.severity, finding.code, finding.message) == (severity, code, "board.2 is free. Add a step.")


def test_scripts_get_one_word_that_follows_the_result(tmp_path):
    result = made_up()
    assert result.verdict == "trusted"
    assert replace(result, warnings=["careful"]).verdict == "limited"
    save_result(replace(result, misfit=3.0), tmp_path)
    assert json.loads((tmp_path / "result.json").read_bytes())["verdict"] == read_result(tmp_path).verdict == "doubtful"
    words = [verdict_word(severity) for severity in Severity]
    assert words == ["trusted", "optimistic", "limited", "unchecked", "doubtful", "unusable"]


def test_a_point_without_a_value_counts_even_if_unflagged():
    result = made_up()
    result.dut.s[10, 0, 1] = np.nan
    assert (result.findings[0].code, result.findings[0].facts) == (
        "no-value",
        at(1, [2e9, 2e9]) | {"there": "unusable"},
    )


def test_gain_is_no_fault_in_an_active_device():
    assert made_up(dut=AMPLIFYING, active=True).findings == []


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

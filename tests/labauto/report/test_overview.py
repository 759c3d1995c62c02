import numpy as np
import pytest

from labauto.cli.output import show_result
from labauto.core.diagnosis import budget
from labauto.core.fitting.uncertainty import CURVATURE
from labauto.core.model import errors
from labauto.files.grids import as_network
from labauto.findings import Severity
from labauto.messages import Worded, sources, summary
from labauto.report import overview, page, plot_data
from labauto.result import checks
from labauto.result.bands import point_verdicts
from support.results import made_up, mask

F = made_up().dut.f


def test_terminal_and_report_say_alike_where_the_result_is_good(capsys, tmp_path):
    result = made_up(flags={"unsolved": mask(41, 38, 39, 40)})
    words = summary.verdict_by_stretch(point_verdicts(result.findings, F), F)
    assert "4.7 GHz" in words and "4.8 GHz" in words
    show_result(result, tmp_path)
    for text in (capsys.readouterr().out, page.render(result)):
        assert words in text and overview.improve_first(result, result.findings) in text


def test_nothing_is_said_of_a_band_that_is_all_alike():
    assert summary.verdict_by_stretch(["limited"] * 41, F) == ""
    assert 'class="strip"' not in page.render(made_up())


def test_many_stretches_are_counted_and_none_is_hidden():
    verdicts = ["trusted"] * 20 + ["doubtful", "trusted"] * 10 + ["unusable"]
    words = summary.verdict_by_stretch(verdicts, F)
    assert "2.9 GHz" in words and "doubt at 10 of 41" in words and "unusable at 1 of 41 points (5 GHz)" in words


def test_one_spike_does_not_decide_what_to_improve():
    shares = {errors.NOISE: np.where(mask(41, *range(5)), 1.0, 1e-4), "part open": np.full(41, 1e-3)}
    result = made_up(budget_by_frequency=shares)
    assert sources.advice("part open") in overview.improve_first(result, result.findings)
    assert "1.5 GHz" in overview.ruling_sources(result)


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"flags": {"unsolved": F > 0}}, "unsolved"),
        ({"redundancy": 0, "suspect_steps": ["step-1"]}, "step-left-out"),
        ({"budget": {errors.NOISE: 1e-3, errors.CALIBRATION: None}}, "uncertainty-incomplete"),
    ],
)
def test_a_mistake_a_fault_or_a_missing_error_is_mended_before_the_budget(changes, code):
    result = made_up(**changes)
    assert [
        f.code for f in result.findings if f.cure and f.cure in overview.improve_first(result, result.findings)
    ] == [code]


def test_every_source_has_advice():
    own = {errors.NOISE, errors.REPEATABILITY, errors.CALIBRATION, errors.DRIFT, CURVATURE}
    assert set(sources.ADVICE) == own | {budget.MISFIT, budget.RIVALS, budget.CLOSED_FORM}


def test_each_flag_has_its_own_shade():
    result = made_up(flags={"unsolved": mask(41, 1), "misfit": mask(41, 1, 10), "ill_conditioned": mask(41, 10, 20)})
    data = plot_data.report_data(result, checks.passivity(result), None, None)
    centres = [np.mean(data[name]) for name in ("unusable", "misfit", "ill_conditioned")]
    assert centres == pytest.approx(F[[1, 10, 20]])


def test_open_values_of_a_part_are_no_fault():
    part = np.where(np.eye(2), 0.25, np.nan) + np.zeros((41, 1, 1), complex)
    result = made_up(parts={"loop": as_network(F, part)}, part_uncertainty={"loop": np.abs(part) / 100})
    assert result.verdict == "trusted"
    assert page.render(result).count("<td>undetermined</td>") == 2


def test_the_reciprocity_text_follows_the_finding():
    words = {"topic": "Not reciprocal", "detail": "S12 is not S21."}
    found = Worded("not-reciprocal", Severity.DOUBTFUL, **words)
    assert page.render(made_up(raised=(found,))).count(found.detail) == 2

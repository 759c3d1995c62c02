"""An earlier estimate, as a fixture or as a part."""

import shutil

import numpy as np
import pytest

import labauto
from labauto.files.grids import as_network
from labauto.files.touchstone import write_touchstone
from labauto.report import save_result
from support.results import made_up


@pytest.fixture(autouse=True)
def measured(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    jig = made_up(2).dut
    write_touchstone(labauto.embed(jig, as_network(jig.f, np.full((41, 1, 1), 0.3))), "m.s1p")


def deembedded(fixture="jig/dut.s2p", uncertainty=None):
    return labauto.deembed("m.s1p", fixture, noise=1e-4, fixture_uncertainty=uncertainty)


def as_part(fixture="jig/dut.s2p", uncertainty=None):
    step = {"name": "a", "connect": {"vna.1": "jig.1", "jig.2": "dut.1"}, "file": "m.s1p"}
    parts = {"jig": {"file": fixture, "uncertainty": uncertainty}}
    return labauto.estimate(labauto.Sequence(dut={"ports": 1}, noise=1e-4, parts=parts, steps=[step]), method=None)


def said(result):
    return {finding.code: finding.facts for finding in result.findings if finding.code.startswith("input-")}


@pytest.mark.parametrize("use", [deembedded, as_part])
@pytest.mark.parametrize(
    ("changes", "fact", "value"),
    [({"warnings": ["The steps disagree."]}, "first", "The steps disagree."), ({"misfit": 3.0}, "verdict", "doubtful")],
)
def test_its_warnings_are_passed_on(use, changes, fact, value):
    save_result(made_up(2, **changes), "jig")
    assert said(use(uncertainty=1e-3))["input-in-doubt"][fact] == value


@pytest.mark.parametrize("use", [deembedded, as_part])
def test_an_unknown_uncertainty_does_not_pass_for_none(use):
    save_result(made_up(2, uncertainty=np.full((41, 2, 2), np.nan)), "jig")
    assert said(use())["input-taken-as-exact"]["rms"] is None
    assert not said(use(uncertainty=1e-3))
    save_result(made_up(2), "jig")
    assert said(use(shutil.copy("jig/dut.s2p", "alone.s2p")))["input-taken-as-exact"]["rms"] is None


def test_a_sound_one_brings_its_uncertainty_and_assumptions_or_names_the_figure():
    save_result(made_up(2, assumptions=["S21 rests on its hint."]), "jig")
    assert not said(deembedded())
    assert deembedded().assumptions == ["In jig/dut.s2p: S21 rests on its hint."]
    assert said(as_part()) == {
        "input-taken-as-exact": {"file": "jig/dut.s2p", "part": "jig", "rms": pytest.approx(1e-3)}
    }

"""`check` against what a simulated run then states."""

import numpy as np
import pytest

import labauto
from labauto.core.model.errors import CALIBRATION, NOISE
from labauto.files.grids import as_network
from labauto.planner.design.forecast import rms
from support import runs
from support.benches import FREQUENCY, bench, device, steps
from support.synthetic import row

RECIPROCAL = {"ports": 2, "reciprocal": True}
LOADS = [row(1, load) for load in ("open", "short", "match", "r")]
BOTH_WAYS = [row(1, 2), row(2, 1)]
TABLES = {"noise": {1e8: 1e-5, 1e9: 3e-3}, "repeatability": {1e8: 3e-3, 1e9: 1e-4}, "calibration_uncertainty": 1e-3}


def loaded(*more, **keys):
    return steps(2, *LOADS, *more, dut=RECIPROCAL, **{"parts": {"r": {"resistor": 100}}} | keys).sequence


def in_circuit(**keys):
    """Two current probes on a loop, whose third port takes three standards and then the device."""
    loads = ("open", "short", "match", "dut.1")
    listed = [{"connect": {"vna.1": "loop.1", "vna.2": "loop.2", "loop.3": load}, "measure": "S21"} for load in loads]
    return steps(1, *listed, parts={"loop": {"unknown": 3, "reciprocal": True}}, **{"noise": 1e-6} | keys).sequence


def host(model="keysight-pna", **keys):
    return bench({"calibration": keys}, model).bench


def assert_forecast(check, result):
    ratio = np.sqrt((check.forecast.uncertainty**2 / result.uncertainty**2).mean(axis=(1, 2)))
    assert ratio.min() > 1 / 1.5 and ratio.max() < 1.5


@pytest.mark.parametrize(
    ("sequence", "rack"),
    [
        (loaded(noise=None, repeats=20), None),
        (loaded(grade="lab"), None),
        (loaded(**TABLES), None),
        (loaded(grade="economy", noise=1e-4), host("cmt-rvna")),
        (steps(2, *BOTH_WAYS, noise=1e-4).sequence, host("nanovna-v2", repeats=1)),
        (steps(2, row(1, 2), grade="metrology", noise=1e-4).sequence, host()),
        (
            steps(
                2, *({"connect": c, "measure": ["S11", "S21"]} for c in BOTH_WAYS), noise=1e-4, reference_impedance=75
            ).sequence,
            None,
        ),
    ],
)
def test_the_forecast_is_what_the_run_states(sequence, rack, tmp_path):
    truth = device(2, reciprocal=sequence.dut.reciprocal)
    result = labauto.run(sequence, bench=rack, simulate=truth, out=tmp_path)
    assert_forecast(labauto.check(sequence, bench=rack, like=truth), result)


def test_a_borrowed_calibration_and_a_sequences_own_are_forecast(tmp_path):
    sequence, truth = steps(2, row(1, 2), noise=1e-4, repeats=30).sequence, device(2)
    borrowing = host(**{"from": str(tmp_path / "first")})
    assert [f.code for f in labauto.check(sequence, bench=borrowing).findings] == ["calibration-not-foreseen"]
    labauto.run(steps(2, row(1, 2), noise=1e-3).sequence, bench=host(), simulate=truth, out=tmp_path / "first")
    result = labauto.run(sequence, bench=borrowing, simulate=truth, out=tmp_path / "second")
    assert rms(result.uncertainty) > 5e-4
    assert_forecast(labauto.check(sequence, bench=borrowing, like=truth), result)
    assert_forecast(labauto.check(labauto.export(tmp_path / "second", out=tmp_path / "files"), like=truth), result)


def test_the_source_that_rules_comes_first():
    assert list(labauto.check(loaded()).forecast.budget) == [NOISE]
    forecast = labauto.check(loaded(grade="metrology", calibration_uncertainty=0.02)).forecast
    assert next(iter(forecast.budget)) == CALIBRATION and "part r" in forecast.budget
    assert all(source in forecast.assumptions for source in (CALIBRATION, NOISE, "connection repeatability"))


def test_a_typical_device_follows_the_tables():
    errors = labauto.check(loaded(noise={1e8: 1e-5, 1e9: 1e-3})).forecast.uncertainty
    assert errors[-1] / errors[0] == pytest.approx(np.full((2, 2), 100), rel=0.05)


def test_the_advice_counts_the_errors_of_parts():
    parts = {"r": {"resistor": 100}, "open": {"open": 0, "uncertainty": 0.05}}
    check = labauto.check(loaded(parts=parts, noise=1e-4))
    rivals = {
        load: labauto.check(loaded(row(1, load), parts=parts, noise=1e-4)).forecast.rms
        for load in ("open", "short", "match", "r")
    }
    best = min(rivals, key=rivals.get)
    assert check.next_step.step == f"connect: {{dut.1: vna.1, dut.2: {best}}}"
    assert check.next_step.gain == pytest.approx(check.forecast.rms / rivals[best])


def test_a_wrong_step_can_hide_within_the_stated_errors():
    twice = [row(1, load) for load in ("open", "short", "match", "r")]
    assert labauto.check(loaded(*twice, grade="metrology")).cross_check.unnamed == ()
    # A poor connection does most harm before an open or a short.
    assert labauto.check(loaded(*twice, repeatability=0.15)).cross_check.unexposed == ("s1", "s2", "s5", "s6")


@pytest.mark.slow
def test_a_target_counts_the_grade_of_the_kit(tmp_path):
    (tmp_path / "kit.yaml").write_text(
        "grade: lab\nnoise: {1 MHz: 0.02, 1 GHz: 0.01}\nparts: {r: {resistor: 100}}", encoding="utf-8"
    )
    request = {"ports": 2, "vna_ports": 1, "reciprocal": True, "loads": "open,short", "kit": tmp_path / "kit.yaml"}
    target = labauto.plan(**request).check.forecast.rms / 1.15
    plan = labauto.plan(target=target, **request)
    assert plan.sequence.grade == "lab" and 0.9 * target < plan.check.forecast.rms <= target
    with pytest.raises(labauto.InputError, match="out of reach"):
        labauto.plan(target=1e-4, noise=1e-6, **request)


@pytest.mark.parametrize("rack", [None, bench().bench, host(), host("nanovna-v2")])
def test_three_standards_calibrate_two_probes_and_give_an_impedance(rack, tmp_path):
    z = 20 + 2j * np.pi * FREQUENCY * 10e-9
    truth = as_network(FREQUENCY, ((z - 50) / (z + 50))[:, None, None])
    loop = as_network(FREQUENCY, np.tile([[-0.6, 0.02j, 0.2], [0.02j, -0.5j, 0.15], [0.2, 0.15, 0.4j]], (10, 1, 1)))
    check = labauto.check(in_circuit(), bench=rack, like=truth)
    assert (check.refusal, check.ambiguities, len(check.cross_check.unexposed)) == (None, (), 4)
    assert check.next_step.gain > 1
    if rack:
        assert check.steps[-1].actions == ("Disconnect match from loop.3", "Connect loop.3 to dut.1")
    result = labauto.run(in_circuit(), bench=rack, simulate=truth, simulate_parts={"loop": loop}, out=tmp_path)
    assert (np.abs(result.dut.s - truth.s) < 4 * result.uncertainty).all()
    assert np.abs(result.dut.z[:, 0, 0] / z - 1).max() < 1e-3
    assert runs.warned(result, "part-partly-open", part="loop") and np.isnan(result.parts["loop"].s).any()

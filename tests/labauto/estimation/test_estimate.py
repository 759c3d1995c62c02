"""`labauto estimate` and `labauto deembed`, from files on disk."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import skrf as rf
import yaml

import labauto
from labauto.core.arrays import complex_normal
from labauto.files.grids import as_network, at_reference
from labauto.files.sign_comments import signs_in_comments
from labauto.files.touchstone import write_touchstone
from support.command import labauto as command
from support.runs import warned
from support.synthetic import band, rms, smooth_device

F = band(101)
TRUTH = smooth_device(0, F, 2)
LOADS = {"open": 1, "short": -1, "r75": 0.2}


def reflection(load, s=TRUTH):
    return s[:, :1, :1] + s[:, :1, 1:] * s[:, 1:, :1] * load / (1 - s[:, 1:, 1:] * load)


class Files:
    """A two-port measured from one port with three loads."""

    def __init__(self, folder):
        self.folder, self.rng = folder, np.random.default_rng(0)
        self.data = {"dut": {"ports": 2, "reciprocal": True}, "parts": {"r75": {"resistor": "75 ohm"}}}
        self.steps = [
            {"name": name, "connect": {"dut.1": "vna.1", "dut.2": name}, "file": self.write(name, reflection(load))}
            for name, load in LOADS.items()
        ]

    def write(self, name, s, noise=0.0, f=F, z0=50):
        path = f"{name}.s{s.shape[1]}p"
        network = at_reference(as_network(f, s + noise * complex_normal(self.rng, *s.shape)), z0)
        write_touchstone(network, self.folder / path)
        return path

    def save(self, **keys):
        path = self.folder / "sequence.yaml"
        path.write_text(yaml.safe_dump(self.data | keys | {"steps": self.steps}), encoding="utf-8")
        return path

    def estimate(self, **keys):
        return labauto.estimate(self.save(**keys))

    def refusal(self, *options):
        done = command("estimate", self.save(), "--out", self.folder / "out", *options)
        assert done.status == 2
        assert not (self.folder / "out").exists()
        return done.err


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)


def error(result):
    return min((result.dut.s * [[1, sign], [sign, 1]] - TRUTH for sign in (1, -1)), key=rms)


def test_the_command_writes_the_result_folder(files, tmp_path):
    done = command("estimate", files.save(noise=1e-4), "--out", tmp_path / "out", "--method", "one-hidden")
    assert (done.status, done.err) == (0, "")
    np.testing.assert_allclose(rf.Network(str(tmp_path / "out/dut.s2p")).s ** 2, TRUTH**2, atol=1e-9)
    summary = json.loads((tmp_path / "out/result.json").read_text(encoding="utf-8"))
    assert (summary["method"], summary["free_signs"], summary["suspect_steps"]) == ("one-hidden", [[2]], [])
    assert summary["budget"]["parts open, short, r75"] == summary["budget"]["connection repeatability"] == "unknown"


def test_stating_zero_is_not_the_same_as_saying_nothing(files):
    budget = files.estimate(noise=1e-4, repeatability=0).budget
    assert "connection repeatability" not in budget
    assert budget["VNA calibration"] is None


def test_files_at_another_impedance_are_renormalised(files):
    files.write("short", reflection(-1), z0=75)
    assert rms(error(files.estimate())) < 1e-9


def test_the_sequence_sets_the_reference_impedance(files):
    result = files.estimate(reference_impedance="75 ohm")
    assert (result.dut.z0 == 75).all()
    np.testing.assert_allclose(at_reference(result.dut, 50).s ** 2, TRUTH**2, atol=1e-9)


def test_a_built_in_part_can_be_corrected(files):
    y = 2j * np.pi * F[:, None, None] * 1.2e-12 * 50
    files.write("open", reflection((1 - y) / (1 + y)))
    assert rms(error(files.estimate())) > 0.01
    files.data["parts"]["open"] = {"open": "1.2 pF"}
    assert rms(error(files.estimate())) < 1e-9


def test_a_tolerance_becomes_an_uncertainty(files):
    files.data["parts"]["r75"]["tolerance"] = "1 %"
    stated = files.estimate(noise=1e-9)
    real = 75 * (1 + 0.01 / 3**0.5)
    files.write("r75", reflection((real - 50) / (real + 50)))
    np.testing.assert_allclose(np.abs(error(files.estimate())), stated.uncertainty, rtol=0.02)


@pytest.mark.parametrize("delay", [0, 1e-10])
def test_the_tolerance_of_a_series_resistor_is_one_error(files, delay):
    real, turn = 100 * (1 + 0.01 / 3**0.5), np.exp(-4j * np.pi * F * delay)[:, None, None]
    series = turn * np.array([[real, 100], [100, real]]) / (real + 100)
    connect = {"vna.1": "r.1", "r.2": "dut.1"}
    files.steps = [{"name": "behind", "connect": connect, "file": files.write("behind", reflection(-0.9, series))}]
    result = files.estimate(
        dut={"ports": 1}, noise=1e-8, parts={"r": {"series": 100, "tolerance": "1 %", "delay": delay}}
    )
    np.testing.assert_allclose(np.abs(result.dut.s + 0.9), result.uncertainty, rtol=0.03)


def test_a_step_that_sees_a_series_resistor_corrects_it(files):
    series = np.array([[100.5, 100], [100, 100.5]]) / 200.5 + np.zeros((len(F), 1, 1))
    ends = {"behind": ({"r.2": "dut.1"}, -0.9), "ended": ({"r.2": "match", "dut.1": "open"}, 0)}
    files.steps = [
        {"name": name, "connect": {"vna.1": "r.1"} | end, "file": files.write(name, reflection(load, series))}
        for name, (end, load) in ends.items()
    ]
    result = files.estimate(dut={"ports": 1}, noise=1e-8, parts={"r": {"series": 100, "tolerance": "1 %"}})
    assert np.abs(result.dut.s + 0.9).max() < result.uncertainty.min() < 1e-4


def test_the_noise_of_one_step_is_not_taken_for_that_of_the_others(files):
    files.steps[0] |= {"noise": 1e-5, "file": [files.write(f"open{i}", reflection(1), 1e-5) for i in range(2)]}
    result = files.estimate()
    assert result.noise_source == "unknown"
    assert np.isnan(result.uncertainty).all()
    assert warned(result, "noise-partly-stated", steps=["short", "r75"])


class TestCopies:
    @pytest.mark.parametrize("noise", [None, 1e-4])
    @pytest.mark.parametrize("as_step", [True, False])
    def test_a_copy_adds_nothing(self, files, noise, as_step):
        alone, copy = files.estimate(noise=noise), files.write("copy", reflection(1))
        if as_step:
            files.steps.append({"name": "again", "connect": {"dut.2": "open", "vna.1": "dut.1"}, "file": copy})
        else:
            files.steps[0]["file"] = ["open.s1p", copy]
        result = files.estimate(noise=noise)
        assert rms(error(result)) < 1e-9
        np.testing.assert_allclose(result.uncertainty, alone.uncertainty)
        assert warned(result, "sweep-copied")

    def test_one_sweep_for_both_ports_of_a_symmetric_device(self, files):
        symmetric = (TRUTH + TRUTH[:, ::-1, ::-1]) / 2
        files.steps = [
            {"name": f"{name}{a}", "connect": {f"dut.{a}": "vna.1", f"dut.{b}": name}, "file": f"{name}.s1p"}
            for name in ("short", "r75")
            for a, b in ((1, 2), (2, 1))
        ]
        for name, load in LOADS.items():
            files.write(name, reflection(load, symmetric), 1e-4)
        result = files.estimate()
        assert np.isnan(result.uncertainty).all()
        assert warned(result, "sweep-shared", groups=[["short1", "short2"], ["r751", "r752"]])


def test_a_hint_in_the_sequence_settles_the_sign(files):
    line = np.exp(-2j * np.pi * F * 2e-9)[:, None, None] * [[0, -0.9], [-0.9, 0]]
    for name, load in LOADS.items():
        files.write(name, reflection(load, line))
    files.data["dut"]["signs"] = {"S21": {"delay": "2.2 ns", "polarity": "inverted"}}
    result = files.estimate()
    assert result.free_signs == []
    np.testing.assert_allclose(result.dut.s, line, atol=1e-9)


def test_a_delay_without_its_unit_is_refused(files):
    files.data["parts"]["r75"]["delay"] = 29
    assert "far too long for a delay" in files.refusal()


def test_a_bench_file_is_not_taken_for_a_sequence(tmp_path):
    (tmp_path / "bench.yaml").write_text("vna: {model: nanovna, address: COM3}", encoding="utf-8")
    assert "Give it with --bench" in command("check", tmp_path / "bench.yaml").err


def test_a_runs_folder_takes_no_other_result_and_says_that_it_was_simulated(files, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    for out in (first, second):
        labauto.run(files.save(), simulate=as_network(F, TRUTH), out=out)
    before = (first / "dut.s2p").read_text(encoding="utf-8")
    assert "not a measurement" in before
    assert "simulated, not measured" in (first / "report.html").read_text(encoding="utf-8")
    assert labauto.read_result(first).simulated
    for arguments in (("estimate", files.save()), ("replay", second)):
        done = command(*arguments, "--out", first)
        assert (done.status, "another run" in done.err) == (2, True)
    assert (first / "dut.s2p").read_text(encoding="utf-8") == before
    assert command("replay", first, "--out", first).status == 0


class TestRepeatsAndDrift:
    @pytest.fixture(autouse=True)
    def repeated(self, files):
        for step, load in zip(files.steps, LOADS.values(), strict=True):
            step["file"] = [files.write(f"{step['name']}{i}", reflection(load), 1e-4) for i in range(4)]

    def test_repeats_measure_the_noise(self, files):
        result = files.estimate()
        assert result.noise_source == "repeats"
        assert 0.85 < rms(error(result) / result.uncertainty) < 1.15
        assert rms(result.uncertainty) == pytest.approx(rms(files.estimate(noise=1e-4).uncertainty), rel=0.1)

    def test_repeats_overrule_a_noise_stated_too_low(self, files):
        result = files.estimate(noise=1e-6)
        assert result.noise_source == "repeats"
        assert warned(result, "noise-understated")

    @pytest.mark.parametrize("drift", [0, 2e-3])
    def test_drift_is_reported_and_enters_the_uncertainty(self, files, drift):
        checks = [files.write(f"check{i}", reflection(1) + drift * i / 2, 1e-4) for i in range(3)]
        result = files.estimate(drift={"step": "open", "files": checks})
        assert result.drift[-1] == pytest.approx(np.hypot(drift, 2**0.5 * 1e-4), rel=0.15)
        assert [finding.message in result.warnings for finding in warned(result, "drift")] == [True] * bool(drift)
        assert result.budget.get("drift", 0) >= drift

    def test_the_noise_of_drift_checks_is_no_drift_however_much_is_averaged(self, files):
        sweeps = [files.write(f"sweep{i}", reflection(1), 1e-4) for i in range(12)]
        files.steps = [{"name": "direct", "connect": {"dut.1": "vna.1"}, "file": sweeps[2:]}]
        result = files.estimate(dut={"ports": 1}, noise=1e-4, drift={"step": "direct", "files": sweeps[:2]})
        assert max(result.drift) > 3 * result.budget["trace noise"]
        assert not warned(result, "drift")


class TestSweepFiles:
    def test_a_step_without_one(self, files):
        del files.steps[1]["file"]
        assert "step 'short' has no `file`" in files.refusal()

    def test_a_missing_one(self, files):
        files.steps[1]["file"] = "shrot.s1p"
        message = files.refusal()
        assert "Did you mean 'short.s1p'" in message
        assert "steps[2].file" in message

    def test_grids_that_differ_by_rounding_are_one(self, files):
        files.write("short", reflection(-1), f=F + 0.4 * np.cos(F))
        assert rms(error(files.estimate())) < 1e-9

    @pytest.mark.parametrize(
        "other", [F[10:-10], F[::2], F * 1.01, np.linspace(F[5], F[-5], 301), np.linspace(5e7, 2e9, 400)]
    )
    def test_the_advice_for_another_grid_works_as_printed(self, tmp_path, monkeypatch, other):
        monkeypatch.chdir(tmp_path)
        Path("lab").mkdir()
        files = Files(Path("lab"))
        files.write("open", reflection(1, smooth_device(0, other, 2)), f=other)
        for line in re.findall(r"labauto convert .*", files.refusal()):
            words = shlex.split(line.replace("\\", "/"))
            assert command(*words[1:]).status == 0
            next(step for step in files.steps if step["file"] == Path(words[2]).name)["file"] = Path(words[3]).name
        result = files.estimate()
        assert len(result.dut.f) == min(
            ((f >= max(F[0], other[0])) & (f <= min(F[-1], other[-1]))).sum() for f in (F, other)
        )
        np.testing.assert_allclose(result.dut.s**2, smooth_device(0, result.dut.f, 2) ** 2, atol=1e-3)

    def test_grids_that_do_not_overlap(self, files):
        files.write("short", reflection(-1), f=F * 20)
        assert "no band in common" in files.refusal()

    def test_chosen_ports_of_a_larger_file(self, files):
        larger = smooth_device(9, F, 2)
        larger[:, 1:, 1:] = reflection(-1)
        files.steps[1]["file"] = files.write("larger", larger)
        assert "`ports: [1]`" in files.refusal()
        files.steps[1]["ports"] = 2
        assert rms(error(files.estimate())) < 1e-9

    def test_fillers_are_never_fitted_silently(self, files):
        through = {"name": "through", "connect": {"dut.1": "vna.1", "dut.2": "vna.2"}}
        files.steps.append(through | {"file": files.write("through", TRUTH * [1, 0])})
        assert "`measure: [S11, S21]`" in files.refusal()
        files.steps[-1]["measure"] = ["S11", "S21"]
        np.testing.assert_allclose(files.estimate().dut.s, TRUTH, atol=1e-9)

    def test_part_data_is_never_extrapolated(self, files):
        files.data["parts"]["r75"] = {"file": files.write("load", np.full((50, 1, 1), 0.2), f=F[:50])}
        assert "do not cover the sweep" in files.refusal()

    def test_an_unknown_method(self, files):
        assert "Did you mean 'one-hidden'" in files.refusal("--method", "onehidden")

    def test_too_few_steps(self, files):
        del files.steps[2]
        assert "sequence.yaml, line" in files.refusal()
        assert "cannot determine the device" in files.refusal()


class TestDeembed:
    FIXTURE = smooth_device(3, F, 5, False)

    def behind(self, outer):
        inner = [port for port in range(5) if port not in outer]
        a, b, c, d = (self.FIXTURE[:, rows][:, :, columns] for rows in (outer, inner) for columns in (outer, inner))
        return a + b @ TRUTH @ np.linalg.solve(np.eye(2) - d @ TRUTH, c)

    def test_more_outer_ports_than_inner_give_the_noise_too(self, files, tmp_path):
        measured, fixture = files.write("m", self.behind([4, 0, 2]), 1e-5), files.write("jig", self.FIXTURE)
        done = command(
            "deembed",
            tmp_path / measured,
            "--fixture",
            tmp_path / fixture,
            "--outer",
            "5,1,3",
            "--out",
            tmp_path / "out",
        )
        assert done.status == 0
        result = labauto.read_result(tmp_path / "out")
        assert 0.85 < rms((result.dut.s - TRUTH) / result.uncertainty) < 1.15

    def test_smoothing_and_the_fixtures_uncertainty(self):
        measured = as_network(F, self.behind([0, 1, 2]) + 1e-3 * complex_normal(np.random.default_rng(0), len(F), 3, 3))
        fixture = as_network(F, self.FIXTURE)
        plain, smoothed = (labauto.deembed(measured, fixture, noise=1e-3, smooth=s) for s in (None, "auto"))
        assert rms(smoothed.dut.s - TRUTH) < 0.6 * rms(plain.dut.s - TRUTH)
        assert 0.6 < rms((smoothed.dut.s - TRUTH) / smoothed.uncertainty) < 1.2
        doubtful = labauto.deembed(measured, fixture, noise=1e-3, fixture_uncertainty=1e-2, smooth="auto")
        assert rms(doubtful.uncertainty) > 5 * rms(plain.uncertainty)

    def test_an_estimated_connection_brings_its_uncertainty(self, files, tmp_path):
        for name, load in LOADS.items():
            files.write(name, reflection(load), 1e-4)
        labauto.estimate(files.save(noise=1e-4), out=tmp_path / "connection")
        result = labauto.deembed(as_network(F, reflection(0.5j)), tmp_path / "connection/dut.s2p", noise=1e-7)
        assert result.budget["part fixture"] > 100 * result.budget["trace noise"]
        assert 0.3 < rms((result.dut.s - 0.5j) / result.uncertainty) < 1.3

    @pytest.mark.parametrize("zero", [0, "0"])
    def test_a_stated_zero_replaces_the_uncertainty_beside_the_fixture(self, files, tmp_path, zero):
        labauto.estimate(files.save(noise=1e-4), out=tmp_path / "connection")
        measured = as_network(F, reflection(0.5j))
        result = labauto.deembed(measured, tmp_path / "connection/dut.s2p", noise=1e-7, fixture_uncertainty=zero)
        assert "part fixture" not in result.budget

    def test_the_result_never_replaces_the_fixture(self, files, tmp_path):
        labauto.estimate(files.save(), out=tmp_path / "connection")
        fixture = tmp_path / "connection/dut.s2p"
        with pytest.raises(labauto.InputError, match="which is an input"):
            labauto.deembed(as_network(F, reflection(0.5j)), fixture, out=fixture.parent)
        assert fixture.exists()

    def test_free_signs_of_the_fixture_are_passed_on(self):
        measured, fixture = as_network(F, self.behind([0, 1, 2])), as_network(F, self.FIXTURE)
        fixture.comments = "Free signs: [4], [5]"
        result = labauto.deembed(measured, fixture)
        assert [finding.message for finding in warned(result, "fixture-signs")] == result.warnings[-1:]
        assert not warned(result, "free-sign")
        assert result.free_signs == signs_in_comments(result.dut) == [[2]]
        fixture.comments = "Free signs: [4, 5]"
        assert labauto.deembed(measured, fixture).free_signs == []
        fixture.comments = "Free signs: [2]"
        with pytest.raises(labauto.InputError, match="ambiguity between its outer ports"):
            labauto.deembed(measured, fixture)

    def test_an_estimate_with_free_signs_is_not_taken_for_a_measurement(self):
        measured = as_network(F, self.behind([0, 1, 2]))
        measured.comments = "Free signs: [3]"
        result = labauto.deembed(measured, as_network(F, self.FIXTURE), noise=1e-4)
        assert warned(result, "input-free-signs", file="measured", groups=[[3]]) and len(result.warnings) == 1

    def test_too_few_outer_ports(self):
        with pytest.raises(labauto.InputError, match=r"2 outer ports cannot determine a device with 3"):
            labauto.deembed(as_network(F, TRUTH), as_network(F, self.FIXTURE))


def test_a_part_that_was_estimated_brings_a_warning_of_its_free_signs(files):
    first = labauto.estimate(files.save(noise=1e-4), out=files.folder / "cable")
    assert first.free_signs == [[2]]
    connect = {"vna.1": "cable.1", "cable.2": "dut.1", "dut.2": "vna.2"}
    files.steps = [{"name": "thru", "connect": connect, "file": files.write("thru", TRUTH)}]
    second = files.estimate(noise=1e-4, parts={"cable": {"file": "cable/dut.s2p"}})
    assert warned(second, "input-free-signs", file="cable/dut.s2p", groups=[[2]])


def test_free_signs_stay_with_each_network_in_memory_and_on_disk(files):
    """An unknown cable behind the device is seen by round trips alone, as the device is."""
    cable = smooth_device(1, F, 2)
    for name, load in LOADS.items():
        connect = {"dut.1": "vna.1", "dut.2": "cable.1", "cable.2": name}
        sweep = files.write(f"cable-{name}", reflection(reflection(load, cable)))
        files.steps.append({"name": f"cable-{name}", "connect": connect, "file": sweep})
    parts = files.data["parts"] | {"cable": {"unknown": 2, "reciprocal": True}}
    result = labauto.estimate(files.save(noise=1e-6, parts=parts), out=files.folder / "out")
    assert result.part_free_signs == labauto.read_result(files.folder / "out").part_free_signs == {"cable": [[2]]}
    for device in (result.parts["cable"], files.folder / "out/cable.s2p", labauto.renormalize(result.dut, 75)):
        assert labauto.voltages(device, {1: 1}).determined == ["phasor", "magnitude"]


def test_the_result_names_the_files_that_it_rests_on(files):
    assert files.estimate().provenance["Sweep files"] == {name: f"{name}.s1p" for name in LOADS}

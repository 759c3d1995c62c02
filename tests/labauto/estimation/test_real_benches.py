"""Error bars and verdicts where parts, connections and calibration are imperfect, or the bench is bad."""

import numpy as np
import pytest
from skrf import Frequency
from skrf.calibration import TwelveTerm

from labauto import InputError
from labauto.files.grids import as_network
from support.files import (
    LOADS,
    THRU,
    F,
    codes,
    errors_over_uncertainty,
    estimated,
    fact,
    loaded,
    raw,
    reflect,
    smooth,
    twelve_terms,
)
from support.synthetic import smooth_device

RECIPROCAL = {"ports": 2, "reciprocal": True}
CABLE = 0.9 * THRU * np.exp(-2j * np.pi * F * 1e-9)[:, None, None] + np.diag([0.05, 0.1j])
RESISTORS = {"r100": {"resistor": 100}, "r25": {"resistor": 25}}
PAIRS = ((1, 2, 3), (1, 3, 2), (2, 3, 1))
SOUND = ("trusted", "optimistic", "limited")


def on_loads(real=LOADS, device=CABLE):
    return [{"connect": {"dut.1": "vna.1", "dut.2": k}, "file": loaded(device, value)} for k, value in real.items()]


def by_pairs(device, seen=lambda s: s, loads=("match",)):
    def step(a, b, idle, load):
        order = np.array([a, b, idle]) - 1
        connect = {f"dut.{a}": "vna.1", f"dut.{b}": "vna.2", f"dut.{idle}": load}
        return {"connect": connect, "file": seen(loaded(device[:, order][:, :, order], LOADS[load]))}

    return [step(*ports, load) for ports in PAIRS for load in loads]


def miscalibrated(rng, rms):
    """Raw sweeps, corrected by scikit-rf with terms that are each wrong by `rms`."""
    terms = twelve_terms(rng)
    scale = {name: terms[name.split()[0] + " reflection tracking"] if "directivity" in name else 1 for name in terms}
    scale |= {name: values for name, values in terms.items() if "tracking" in name}
    wrong = {name: v + smooth(rng, rms * ("isolation" not in name)) * scale[name] for name, v in terms.items()}
    correction = TwelveTerm.from_coefs(Frequency.from_f(F, unit="Hz"), wrong, n_thrus=1)
    return lambda s: correction.apply_cal(as_network(F, raw(terms, s))).s


class TestGrades:
    def test_a_grade_states_every_source_and_a_better_one_narrows_the_bars(self, tmp_path):
        keys = {"dut": RECIPROCAL, "parts": RESISTORS, "steps": on_loads()}
        results = [estimated(tmp_path, 1e-4, grade=grade, **keys) for grade in ("metrology", "lab", "economy")]
        assert [result.verdict for result in results[:2]] == ["trusted"] * 2
        assert all(None not in result.budget.values() for result in results)
        assert (np.diff([result.uncertainty for result in results], axis=0) > 0).all()

    def test_a_figure_of_ones_own_takes_the_place_of_the_grades(self, tmp_path):
        parts = {"match": {"resistor": 50, "uncertainty": 0}}
        keys = {"dut": RECIPROCAL, "steps": on_loads({k: LOADS[k] for k in ("open", "short", "match")}), "noise": 1e-4}
        result = estimated(tmp_path, grade="lab", parts=parts, calibration_uncertainty=0, repeatability=0, **keys)
        assert set(result.budget) == {"trace noise", "part open", "part short"}

    @pytest.mark.parametrize("key", ["noise", "repeatability", "calibration_uncertainty"])
    def test_a_table_is_linear_between_its_entries_and_flat_beyond(self, tmp_path, key):
        steps, table = [{"connect": {"dut.1": "vna.1"}, "file": reflect(0)}], {"0.5 GHz": 1e-3, "1500 MHz": "-40 dB"}
        result = estimated(tmp_path, dut={"ports": 1}, steps=steps, **{"noise": 1e-9, key: table})
        np.testing.assert_allclose(result.uncertainty[:, 0, 0], np.interp(F, [5e8, 1.5e9], [1e-3, 1e-2]), rtol=1e-3)

    def test_trace_noise_is_told_from_the_smooth_errors(self, tmp_path):
        rng = np.random.default_rng(0)
        steps = on_loads({name: value + smooth(rng, 0.006) for name, value in LOADS.items()})
        keys = {"dut": RECIPROCAL, "parts": RESISTORS, "steps": steps, "grade": "lab"}
        inferred, stated = estimated(tmp_path, 1e-4, **keys), estimated(tmp_path, 1e-4, noise=1e-4, **keys)
        assert inferred.noise_source == "residuals"
        assert inferred.budget["trace noise"] == pytest.approx(stated.budget["trace noise"], rel=0.3)

    @pytest.mark.parametrize("grade", [None, "lab"])
    def test_repeats_never_make_a_sound_result_look_worse(self, tmp_path, grade):
        rng = np.random.default_rng(1)
        steps = on_loads({name: value + smooth(rng, 0.005) for name, value in LOADS.items()})
        keys = {"dut": RECIPROCAL, "parts": RESISTORS, "grade": grade}
        once = estimated(tmp_path, 1e-5, steps=steps, **keys)
        twice = estimated(tmp_path, 1e-5, steps=[step | {"file": [step["file"]] * 2} for step in steps], **keys)
        assert twice.verdict == once.verdict == ("trusted" if grade else "optimistic")
        assert ("errors-unstated" in codes(twice)) == (grade is None)

    def test_loads_of_one_kind_may_differ_from_port_to_port(self, tmp_path):
        rng, device = np.random.default_rng(2), smooth_device(2, F, 3)
        real = [{k: LOADS[k] + smooth(rng, 0.007) for k in ("open", "short", "match")} for _ in range(2)]
        steps = [
            {
                "connect": {"dut.1": "vna.1", "dut.2": a, "dut.3": b},
                "file": loaded(loaded(device, real[1][b]), real[0][a]),
            }
            for a in real[0]
            for b in real[1]
        ]
        keys = {"grade": "lab", "repeatability": 0, "dut": {"ports": 3, "reciprocal": True}}
        result = estimated(tmp_path, 1e-5, steps=steps, **keys)
        assert not result.flags["misfit"].any()
        assert np.mean(np.einsum("fii->fi", errors_over_uncertainty(result, device)) < 1.73) > 0.85


class TestWhatACalibrationLeaves:
    @pytest.mark.parametrize("loads", [("match",), ("open", "short", "match")])
    def test_it_differs_between_the_directions_and_condemns_nothing(self, tmp_path, loads):
        ratios = []
        for seed in range(6):
            device = smooth_device(seed, F, 3)
            steps = by_pairs(device, miscalibrated(np.random.default_rng(seed), 0.01), loads)
            keys = {"dut": {"ports": 3, "reciprocal": True}, "calibration_uncertainty": 0.01, "steps": steps}
            result = estimated(tmp_path, 1e-4, seed, noise=1e-4, **keys)
            assert result.verdict in SOUND
            assert not result.warnings
            ratios.append(errors_over_uncertainty(result, device))
        assert np.mean(np.array(ratios) < 1.73) > 0.9

    def test_an_amplifiers_gain_does_not_spoil_its_isolation(self, tmp_path):
        amplifier = np.tile(np.array([[0.2, 0.01], [30, 0.3]], dtype=complex), (len(F), 1, 1))
        steps = [
            {"connect": {"dut.1": "vna.1", "dut.2": "vna.2"}, "file": amplifier},
            {"connect": {"dut.1": "vna.2", "dut.2": "vna.1"}, "file": amplifier[:, ::-1, ::-1]},
        ]
        result = estimated(tmp_path, 1e-5, dut={"ports": 2, "active": True}, grade="lab", noise=1e-5, steps=steps)
        assert result.uncertainty[:, 0, 1].max() < 2e-4

    @pytest.mark.parametrize(("keys", "floor"), [({"crosstalk": "-60 dB"}, 1e-3), ({"grade": "lab"}, 1.2e-5)])
    def test_crosstalk_bounds_how_well_a_stop_band_is_known(self, tmp_path, keys, floor):
        steps = [{"connect": {"dut.1": "vna.1", "dut.2": "vna.2"}, "file": reflect(0.9, 2) + 1e-4 * THRU}]
        result = estimated(tmp_path, dut={"ports": 2}, noise=1e-7, steps=steps, **keys)
        np.testing.assert_allclose(result.uncertainty[:, 1, 0], floor, rtol=0.25)

    @pytest.mark.slow
    def test_a_non_reciprocal_device_is_still_named(self, tmp_path):
        device = smooth_device(0, F, 3, reciprocal=False)
        steps = by_pairs(device, miscalibrated(np.random.default_rng(0), 0.003))
        result = estimated(tmp_path, 1e-4, dut={"ports": 3, "reciprocal": True}, grade="lab", steps=steps)
        assert "not-reciprocal" in codes(result)
        assert result.verdict not in SOUND

    @pytest.mark.slow
    def test_a_wrong_load_is_still_named(self, tmp_path):
        device, seen = smooth_device(1, F, 3), miscalibrated(np.random.default_rng(1), 0.003)
        steps = by_pairs(device, seen, ("open", "short", "match"))
        steps[4]["file"] = steps[3]["file"]
        result = estimated(tmp_path, 1e-4, dut={"ports": 3, "reciprocal": True}, grade="lab", steps=steps)
        assert result.suspect_steps == ["s5"]
        assert fact(result, "sweeps-unchanged")["steps"] == ["s4", "s5"]


class TestAnImpedanceInALiveCircuit:
    @staticmethod
    def steps(names=("open", "short", "match")):
        """S21 between two probes is a bilinear function of what closes their loop."""
        rng = np.random.default_rng(0)
        direct, through, loop = smooth(rng, 1e-4), 1e-3 * np.exp(-2j * np.pi * F * 1e-9), smooth(rng, 0.3)
        ends = {name: LOADS[name] for name in names} | {"dut.1": 0.3 - 0.5j}
        probes = {"vna.1": "loop.1", "vna.2": "loop.2"}
        return [
            {
                "connect": probes | {"loop.3": end},
                "measure": "S21",
                "file": reflect(direct + through * g / (1 - loop * g)),
            }
            for end, g in ends.items()
        ]

    @pytest.mark.parametrize("reciprocal", [True, False])
    def test_three_standards_calibrate_the_probes(self, tmp_path, reciprocal):
        parts = {"loop": {"unknown": 3, "reciprocal": reciprocal}}
        steps = [step | {"noise": 1e-6} for step in self.steps()]
        result = estimated(tmp_path, 1e-6, dut={"ports": 1}, parts=parts, steps=steps)
        assert 0.7 < np.sqrt(np.mean(errors_over_uncertainty(result, reflect(0.3 - 0.5j)) ** 2)) < 1.3
        assert result.uncertainty.max() < 0.01
        known = np.isfinite(result.parts["loop"].s).all(axis=0)
        assert known[1, 0] and known[2, 2] and known.sum() == 2 + reciprocal
        assert np.isnan(result.part_uncertainty["loop"][:, ~known]).all()
        assert (result.warnings, result.redundancy) == ([], 0)

    def test_a_grade_counts_the_standards_and_leaves_the_weak_signal_its_worth(self, tmp_path):
        keys = {"parts": {"loop": {"unknown": 3, "reciprocal": True}} | RESISTORS, "grade": "lab"}
        result = estimated(tmp_path, 1e-7, dut={"ports": 1}, steps=self.steps(LOADS), **keys)
        assert result.verdict in SOUND
        assert 0.003 < np.median(result.uncertainty) < 0.02
        assert np.abs(result.dut.s - (0.3 - 0.5j)).max() < 0.003

    def test_two_standards_are_too_few(self, tmp_path):
        parts = {"loop": {"unknown": 3, "reciprocal": True}}
        with pytest.raises(InputError, match="cannot determine the device"):
            estimated(tmp_path, dut={"ports": 1}, parts=parts, steps=self.steps(("open", "short")))


class TestABadBench:
    @pytest.mark.parametrize("keys", [{}, {"grade": "lab"}, {"grade": "economy", "noise": 1e-4}])
    @pytest.mark.parametrize("kind", ["loads", "pairs"])
    @pytest.mark.slow
    def test_nothing_was_reconnected(self, tmp_path, kind, keys):
        steps = on_loads() if kind == "loads" else by_pairs(smooth_device(0, F, 3))
        dut = {"ports": 2 + (kind == "pairs"), "reciprocal": True}
        steps = [step | {"file": steps[0]["file"]} for step in steps]
        result = estimated(tmp_path, 1e-4, dut=dut, parts=RESISTORS, steps=steps, **keys)
        assert result.verdict == "unusable"
        assert fact(result, "sweeps-unchanged")["steps"] == [f"s{k + 1}" for k in range(len(steps))]

    def test_nothing_was_reconnected_while_the_cables_crept(self, tmp_path):
        steps = by_pairs(np.tile(np.array([[0, 0.45, 0.8], [0.45, 0, 0], [0.8, 0, 0]], dtype=complex), (len(F), 1, 1)))
        creep = np.exp(0.005j * F / F[-1])[:, None, None]
        steps = [step | {"file": steps[0]["file"] * creep**k} for k, step in enumerate(steps)]
        result = estimated(tmp_path, 1e-4, dut={"ports": 3, "reciprocal": True}, grade="lab", steps=steps)
        assert (result.verdict, fact(result, "sweeps-unchanged")["steps"]) == ("unusable", ["s1", "s2", "s3"])

    def test_loads_behind_thirty_decibels_did_change(self, tmp_path):
        pad = CABLE * np.where(np.eye(2), 1, 0.035)
        result = estimated(tmp_path, 1e-4, dut=RECIPROCAL, grade="lab", parts=RESISTORS, steps=on_loads(device=pad))
        assert result.verdict in SOUND
        assert "sweeps-unchanged" not in codes(result)

    def test_an_ideal_symmetric_device_on_an_exact_bench_is_sound(self, tmp_path):
        divider = np.tile((1 - np.eye(3)) / 2 + 0j, (len(F), 1, 1))
        result = estimated(tmp_path, 1e-4, dut={"ports": 3, "reciprocal": True}, steps=by_pairs(divider))
        assert result.verdict == "optimistic"

    def test_two_alike_arms_of_a_splitter_are_pointed_out_but_not_condemned(self, tmp_path):
        splitter = np.tile(
            np.array([[0.05, 0.62, 0.62], [0.62, 0.1, 0], [0.62, 0, 0.1]], dtype=complex), (len(F), 1, 1)
        )
        result = estimated(tmp_path, 1e-4, dut={"ports": 3, "reciprocal": True}, grade="lab", steps=by_pairs(splitter))
        assert (result.verdict, fact(result, "sweeps-unchanged")["steps"]) == ("limited", ["s1", "s2"])

    @pytest.mark.parametrize(
        "keys", [{}, {"grade": "economy"}, {"repeatability": 0.005, "calibration_uncertainty": 0.02}]
    )
    def test_gain_in_a_part_of_the_band_is_hidden_by_nothing(self, tmp_path, keys):
        sweep = CABLE * np.where(F > 1.5e9, 8, 1)[:, None, None]
        steps = [{"connect": {"dut.1": "vna.1", "dut.2": "vna.2"}, "file": sweep}]
        result = estimated(tmp_path, 1e-3, dut=RECIPROCAL, steps=steps, **keys)
        good, bad = result.bands
        assert good.verdict in SOUND
        assert (bad.start_hz, bad.stop_hz, bad.verdict) == (F[F > 1.5e9][0], F[-1], "unusable")
        assert result.verdict not in SOUND
        assert fact(result, "gain")["decibels"] == pytest.approx(18, abs=0.5)
        assert not fact(result, "sweep-above-one")["reflection"]

    def test_a_reflection_far_above_one_is_named(self, tmp_path):
        steps = on_loads()
        steps[1]["file"] = steps[1]["file"] * np.where(F > 1.8e9, 4, 1)[:, None, None]
        found = fact(
            estimated(tmp_path, 1e-4, dut=RECIPROCAL, parts=RESISTORS, steps=steps, grade="lab"), "sweep-above-one"
        )
        assert (found["step"], found["parameter"], found["reflection"]) == ("s2", "S11", True)

    @pytest.mark.slow
    def test_a_misfit_is_placed_in_the_band(self, tmp_path):
        rng, upper = np.random.default_rng(0), F > 1.4e9
        steps = on_loads({name: value * 0.9**upper + smooth(rng, 0.1) * upper for name, value in LOADS.items()})
        result = estimated(tmp_path, 1e-4, dut=RECIPROCAL, parts=RESISTORS, steps=steps, grade="metrology")
        assert (result.bands[0].stop_hz, result.bands[0].verdict) in [(F[~upper][-1], verdict) for verdict in SOUND]
        assert result.flags["misfit"][upper].mean() > 0.9
        assert not result.flags["misfit"][~upper].any()


class TestCorrelations:
    @pytest.mark.parametrize("keys", [{}, {"grade": "lab"}])
    def test_the_draws_have_the_stated_size(self, tmp_path, keys):
        result = estimated(tmp_path, 1e-4, dut=RECIPROCAL, parts=RESISTORS, steps=on_loads(), **keys)
        drawn = result.error_draws()
        assert drawn.shape == (64, len(F), 2, 2)
        np.testing.assert_allclose(np.sqrt(np.mean(np.abs(drawn) ** 2, axis=0)), result.uncertainty, rtol=0.03)

    def test_errors_cancel_in_what_was_measured(self, tmp_path):
        """The device with its open is known to the noise, however poorly S22 is."""
        device = CABLE * np.array([[1, 0.1], [0.1, 1]])
        steps = [step | {"noise": 1e-5} for step in on_loads({k: LOADS[k] for k in ("open", "short", "match")}, device)]
        result = estimated(tmp_path, 1e-5, dut=RECIPROCAL, steps=steps)
        spread = [loaded(result.dut.s + draw, 1.0) - loaded(result.dut.s, 1.0) for draw in result.error_draws()]
        assert np.sqrt(np.mean(np.abs(spread) ** 2)) == pytest.approx(1e-5, rel=0.05)
        assert result.uncertainty[:, 1, 1].min() > 1e-3

    def test_noise_is_new_at_each_frequency_and_a_parts_error_is_not(self, tmp_path):
        def carried_on(result):
            drawn = result.error_draws()[..., 1, 1]
            return np.abs((drawn[:, 1:] * drawn[:, :-1].conj()).mean()) / np.mean(np.abs(drawn) ** 2)

        keys = {"dut": RECIPROCAL, "parts": RESISTORS, "steps": on_loads()}
        assert carried_on(estimated(tmp_path, 1e-4, **keys)) < 0.1
        assert carried_on(estimated(tmp_path, 1e-4, grade="lab", **keys)) > 0.9

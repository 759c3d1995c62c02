import numpy as np
import pytest
import skrf as rf

from labauto import InputError
from labauto.core.calibration import _thru_sign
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

SOL = ("open", "short", "match")
DEVICE = smooth_device(1, F, 2, reciprocal=False)
DIRECT = {"dut.1": "vna.1", "dut.2": "vna.2"}
RESISTORS = {"r100": {"resistor": 100}, "r25": {"resistor": 25}}


def one_port(terms, names=SOL, real=LOADS):
    return [{"connect": {"vna.1": name}, "file": raw(terms, reflect(real[name]))} for name in names]


def both_ports(terms):
    return [{"connect": {"vna.1": k, "vna.2": k}, "file": raw(terms, reflect(LOADS[k], 2))} for k in SOL]


def flush(terms, **keys):
    return {"connect": {"vna.1": "vna.2"}, "file": raw(terms, THRU), **keys}


def a_load(terms, value=0.4j):
    return {"dut": {"ports": 1}, "steps": [{"connect": {"dut.1": "vna.1"}, "file": raw(terms, reflect(value))}]}


@pytest.fixture
def terms():
    return twelve_terms(np.random.default_rng(0))


def test_three_standards_correct_a_one_port(tmp_path, terms):
    result = estimated(tmp_path, calibration=one_port(terms), **a_load(terms))
    np.testing.assert_allclose(result.dut.s, reflect(0.4j), atol=1e-9)
    assert result.redundancy == 0
    assert "VNA calibration" not in [source for source, share in result.budget.items() if share is None]


@pytest.mark.parametrize("leakage", [0, 1e-2])
def test_twelve_terms_correct_a_two_port(tmp_path, leakage):
    terms = twelve_terms(np.random.default_rng(1), leakage=leakage)
    steps = [{"connect": DIRECT, "file": raw(terms, DEVICE)}]
    result = estimated(tmp_path, dut={"ports": 2}, calibration=[*both_ports(terms), flush(terms)], steps=steps)
    np.testing.assert_allclose(result.dut.s, DEVICE, atol=1e-8)


def test_a_thru_may_be_any_known_two_port(tmp_path, terms):
    pad = rf.media.DefinedGammaZ0(rf.Frequency.from_f(F, unit="Hz")).resistor(30).s
    thru = {"connect": {"vna.1": "pad.1", "vna.2": "pad.2"}, "file": raw(terms, pad)}
    keys = {"parts": {"pad": {"series": 30}}, "steps": [{"connect": DIRECT, "file": raw(terms, DEVICE)}]}
    result = estimated(tmp_path, dut={"ports": 2}, calibration=[*both_ports(terms), thru], **keys)
    np.testing.assert_allclose(result.dut.s, DEVICE, atol=1e-8)


def test_a_one_path_vna_needs_the_device_both_ways_round(tmp_path, terms):
    forward = {"measure": ["S11", "S21"]}
    steps = [
        {"connect": DIRECT, "file": raw(terms, DEVICE) * [1, 0], **forward},
        {
            "connect": {"dut.1": "vna.2", "dut.2": "vna.1"},
            "file": raw(terms, DEVICE[:, ::-1, ::-1]) * [1, 0],
            **forward,
        },
    ]
    keys = {"dut": {"ports": 2}, "calibration": [*one_port(terms), flush(terms, **forward)]}
    np.testing.assert_allclose(estimated(tmp_path, steps=steps, **keys).dut.s, DEVICE, atol=1e-8)
    with pytest.raises(InputError, match="cannot determine"):
        estimated(tmp_path, steps=steps[:1], **keys)


class TestAnUnknownThru:
    @staticmethod
    def run(folder, length, switch=0.0, given=True, **part):
        rng = np.random.default_rng(2)
        left, right = (as_network(F, 0.8 * THRU + smooth(rng, 0.1, 2, 2)) for _ in range(2))
        gammas = [as_network(F, reflect(smooth(rng, switch))) for _ in range(2)]

        def sweep(s):
            return rf.calibration.terminate(left ** as_network(F, s) ** right, *gammas).s

        adapter = 0.9 * THRU * np.exp(-2j * np.pi * F * length)[:, None, None] + np.diag([0.05, -0.03j])
        standards = [{"connect": {"vna.1": k, "vna.2": k}, "file": sweep(reflect(LOADS[k], 2))} for k in SOL]
        thru = {"connect": {"vna.1": "adapter.1", "vna.2": "adapter.2"}, "file": sweep(adapter)}
        thru |= {"switch_terms": [gamma.s for gamma in gammas]} if given else {}
        keys = {"parts": {"adapter": {"unknown": 2, "reciprocal": True, **part}}, "calibration": [*standards, thru]}
        steps = [{"connect": DIRECT, "file": sweep(DEVICE)}]
        return estimated(folder, 1e-6, dut={"ports": 2}, steps=steps, **keys), adapter

    @pytest.mark.parametrize("delay", [3e-11, 4e-9])
    def test_it_is_found_with_the_device(self, tmp_path, delay):
        result, adapter = self.run(tmp_path, delay, switch=0.1)
        np.testing.assert_allclose(result.dut.s, DEVICE, atol=3e-5)
        np.testing.assert_allclose(result.parts["adapter"].s, adapter, atol=3e-5)
        assert not {"thru-sign", "switch-terms-assumed"} & {*codes(result)}

    def test_without_a_delay_the_result_says_how_short_it_must_be(self, tmp_path):
        assert fact(self.run(tmp_path, 0.1e-9)[0], "thru-short")["delay"] == pytest.approx(0.25 / (F[1] - F[0]))

    def test_without_switch_terms_the_result_says_what_it_assumes(self, tmp_path):
        result, _ = self.run(tmp_path, 1e-10, given=False)
        np.testing.assert_allclose(result.dut.s, DEVICE, atol=3e-5)
        assert fact(result, "switch-terms-assumed") == {"ports": [1, 2]}

    def test_one_too_long_for_the_sweep_is_doubted_unless_its_delay_is_given(self, tmp_path):
        assert fact(self.run(tmp_path, 1.2e-8, switch=0.1)[0], "thru-sign")["part"] == "adapter"
        result, _ = self.run(tmp_path, 1.2e-8, switch=0.1, delay="11 ns")
        np.testing.assert_allclose(result.dut.s, DEVICE, atol=3e-5)
        assert "thru-sign" not in codes(result)


@pytest.mark.parametrize("delay", np.linspace(1e-10, 3e-9, 7))
def test_an_unknown_thrus_sign_is_carried_across_a_gap(delay):
    frequency = np.r_[np.linspace(8.6e8, 9.3e8, 8), np.linspace(2.4e9, 2.5e9, 11)]
    truth = 0.9 * np.exp(-2j * np.pi * frequency * delay)
    flips = np.random.default_rng(0).choice([-1, 1], len(frequency))
    signs, sure = _thru_sign(truth * flips, frequency, 0.0)
    assert sure
    np.testing.assert_array_equal(signs, flips)


def test_the_errors_of_standards_reach_the_result_by_frequency_and_with_their_correlations(tmp_path, terms):
    """A device that is the open again has just that standard's error."""
    parts = {"open": {"open": 0, "uncertainty": {"100 MHz": 0.001, "2 GHz": 0.01}}}
    keys = {"parts": parts, "calibration": one_port(terms), "noise": 1e-7}
    like_the_open = estimated(tmp_path, **keys, **a_load(terms, 1.0))
    np.testing.assert_allclose(like_the_open.uncertainty[:, 0, 0], np.linspace(0.001, 0.01, len(F)), rtol=0.01)
    assert estimated(tmp_path, **keys, **a_load(terms, -1.0)).uncertainty.max() < 1e-5


def test_the_noise_of_the_standards_is_in_the_uncertainty(tmp_path, terms):
    ratios = []
    for seed in range(8):
        standards = [step | {"file": [step["file"]] * 2} for step in one_port(terms)]
        result = estimated(tmp_path, 1e-3, seed, calibration=standards, **a_load(terms, 0.9j))
        ratios.append(errors_over_uncertainty(result, reflect(0.9j)))
    assert result.noise_source == "repeats"
    assert 0.85 < np.sqrt(np.mean(np.square(ratios))) < 1.15


@pytest.mark.parametrize("stated", [{"noise": 1e-4}, {}])
def test_raw_noise_grows_with_the_correction(tmp_path, terms, stated):
    faint = {name: values * (0.03 if "transmission" in name else 1) for name, values in terms.items()}
    steps = [{"connect": DIRECT, "file": [raw(faint, DEVICE)] * 2}]
    standards = [*both_ports(faint), flush(faint)]
    result = estimated(tmp_path, 1e-4, dut={"ports": 2}, calibration=standards, steps=steps, **stated)
    ratio = errors_over_uncertainty(result, DEVICE)
    assert np.sqrt(np.mean(ratio**2, axis=0)) == pytest.approx(np.ones((2, 2)), abs=0.4)
    assert result.uncertainty[:, 1, 0].min() > 3e-3


def test_a_kit_that_also_loads_the_hidden_port_is_wrong_alike_in_both_places(tmp_path, terms):
    """So behind a perfect thru its errors cancel."""
    real = {name: LOADS[name] + smooth(np.random.default_rng(k), 0.01) for k, name in enumerate(SOL)}
    steps = [{"connect": {"dut.1": "vna.1", "dut.2": k}, "file": raw(terms, loaded(THRU, real[k]))} for k in SOL]
    keys = {"grade": "lab", "repeatability": 0, "noise": 1e-6, "dut": {"ports": 2, "reciprocal": True}}
    result = estimated(tmp_path, 1e-6, calibration=one_port(terms, real=real), steps=steps, **keys)
    assert np.abs(result.dut.s - THRU).max() < 1e-4
    assert result.uncertainty.max() < 1e-4


def test_a_wrong_standard_among_five_is_left_out(tmp_path, terms):
    standards = one_port(terms, (*SOL, "r100", "r25"), LOADS | {"r100": 0.6})
    result = estimated(tmp_path, 1e-4, calibration=standards, parts=RESISTORS, grade="metrology", **a_load(terms))
    assert result.suspect_steps == ["calibration r100 1"]
    assert np.abs(result.dut.s - 0.4j).max() < 2e-3


class TestRefusals:
    def test_too_few_standards(self, tmp_path, terms):
        with pytest.raises(InputError, match=r"^calibration: step 's1' drives VNA port 1, which has 2 .* needs three"):
            estimated(tmp_path, calibration=one_port(terms, SOL[:2]), **a_load(terms))

    def test_standards_too_alike(self, tmp_path, terms):
        standards = one_port(terms, ("open", "match", "r51"), LOADS | {"r51": 1 / 101})
        with pytest.raises(InputError, match=r"^calibration: .*'calibration r51 1'.* too alike"):
            estimated(tmp_path, calibration=standards, parts={"r51": {"resistor": 51}}, **a_load(terms))

    @pytest.mark.parametrize("twice", [{"short": 1.0}, {"match": 1.0}, {"open": 0.0}])
    @pytest.mark.parametrize("scatter", [0, 1e-4])
    def test_one_standard_measured_in_the_place_of_another(self, tmp_path, terms, twice, scatter):
        with pytest.raises(InputError, match=r"^calibration: .* mixed up or too alike"):
            estimated(tmp_path, scatter, calibration=one_port(terms, real=LOADS | twice), **a_load(terms))

    def test_a_thru_whose_ends_were_on_loads(self, tmp_path, terms):
        standards = [*both_ports(terms), flush(terms) | {"file": raw(terms, reflect(0.1, 2))}]
        with pytest.raises(InputError, match="shows no transmission above the noise"):
            estimated(tmp_path, 1e-3, calibration=standards, **a_load(terms))

    def test_no_thru(self, tmp_path, terms):
        steps = [{"connect": DIRECT, "file": raw(terms, DEVICE)}]
        with pytest.raises(InputError, match=r"no thru .* Add `\{connect: \{vna.1: vna.2\}, file: thru.s2p\}`"):
            estimated(tmp_path, dut={"ports": 2}, calibration=both_ports(terms), steps=steps)

    def test_a_thru_that_was_not_connected(self, tmp_path, terms):
        steps, apart = [{"connect": DIRECT, "file": raw(terms, DEVICE)}], {"file": raw(terms, reflect(1, 2))}
        with pytest.raises(InputError, match="thru"):
            estimated(
                tmp_path, 1e-4, dut={"ports": 2}, calibration=[*both_ports(terms), flush(terms) | apart], steps=steps
            )

    def test_the_device_among_the_standards(self, tmp_path, terms):
        standards = [*one_port(terms), a_load(terms)["steps"][0]]
        with pytest.raises(InputError, match="without the device"):
            estimated(tmp_path, calibration=standards, **a_load(terms))

import itertools
from dataclasses import replace

import numpy as np
import pytest

from labauto.core.arrays import complex_normal
from labauto.core.diagnosis.identifiability import analyse, signs_of
from labauto.core.estimator import estimate
from labauto.core.fitting.chunks import ChunkedProblem
from labauto.core.model.experiment import Known, SignHint, Unknown
from labauto.core.search.folds import across_fold
from labauto.core.signs.groups import sign_groups
from support.results import assumed, facts, left_open, warned
from support.synthetic import auxiliary, band, error, experiment, measure, random_load_sets, rms, row, smooth_device

F = band(41)
THREE = ("open", "short", "r100")
ONE_HIDDEN = [row(1, load) for load in THREE]
FOUR_FROM_TWO = [row(1, 2, a, b) for a, b in itertools.product(THREE, repeat=2)]


def two_port(through):
    s = np.full((len(through), 2, 2), 0.1, dtype=complex)
    s[:, 0, 1] = s[:, 1, 0] = through
    return s


def line(f, delay, polarity=1):
    return two_port(0.8 * polarity * np.exp(-2j * np.pi * f * delay))


def advised_step(finding):
    return dict(finding.facts["step"])


@pytest.mark.parametrize(
    ("extra", "expected"),
    [
        ([], [[3], [4]]),
        ([row(1, 2, "dut.4", None)], [[3, 4]]),
        ([row(1, "dut.3", None, "open")], [[4]]),
        ([row("open", "open", 1, "open")], [[3], [4]]),
        ([row("open", "open", 1, 2)], [[3, 4]]),
        ([row(1, "open", "open", 2), row("open", 1, 2, "open")], []),
    ],
)
def test_free_signs_follow_from_the_netlists(extra, expected):
    assert sign_groups(experiment(F, 4, FOUR_FROM_TWO + extra)).free_signs() == expected


def test_reflections_alone_tie_no_signs():
    planned = experiment(F, 2, [*ONE_HIDDEN, row(1, 2)])
    blind = replace(planned.steps[-1], valid=np.eye(2, dtype=bool))
    assert sign_groups(replace(planned, steps=(*planned.steps[:-1], blind))).free_signs() == [[2]]


def test_the_advised_steps_settle_the_signs():
    structure = analyse(experiment(F, 4, FOUR_FROM_TWO), rivals=False)
    assert [ambiguity.code for ambiguity in structure.ambiguities] == ["free-sign", "free-sign"]
    steps = FOUR_FROM_TWO + [advised_step(ambiguity) for ambiguity in structure.ambiguities]
    assert analyse(experiment(F, 4, steps), rivals=False).free_signs == []


@pytest.mark.parametrize(
    ("f", "through"),
    [
        pytest.param(F, np.exp(-2j * np.pi * F * 13e-9), id="105 degrees a point"),
        pytest.param(F[:2], np.exp(-2j * np.pi * F[:2] * 13e-9), id="two points"),
        pytest.param(F, np.cos(2 * np.pi * F * 1.3e-9) * np.exp(-1j * F / 1e9), id="through zero"),
        pytest.param(log := np.geomspace(1e6, 1e9, 101), np.exp(-2j * np.pi * log * 4e-9), id="log sweep"),
    ],
)
def test_a_free_sign_stays_continuous(f, through):
    truth = two_port(0.8 * through)
    found = estimate(measure(experiment(f, 2, ONE_HIDDEN), truth, 1e-6))
    assert found.free_signs == [[2]]
    assert np.abs(error(found, truth) / found.uncertainty["dut"]).max() < 4


def test_a_sign_that_is_lost_in_a_stop_band_is_reported():
    truth = line(F, 1e-9)
    truth[15:25, [0, 1], [1, 0]] *= 1e-5
    found = estimate(measure(experiment(F, 2, ONE_HIDDEN), truth, 1e-4))
    assert facts(found, "sign-lost")["ports"] == [2]
    assert found.flags["ill_conditioned"][15:25].all()
    assert not found.flags["ill_conditioned"][:15].any()


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("delay", [None, 3.6e-9])
def test_a_hint_settles_a_sign(polarity, delay):
    truth = line(F, 3e-9, polarity)
    dut = Unknown(2, True, hints=(SignHint(1, 0, delay, polarity),))
    found = estimate(measure(experiment(F, dut, ONE_HIDDEN), truth, 1e-5))
    assert (found.free_signs, left_open(found), warned(found)) == ([], [], [])
    np.testing.assert_allclose(found.s["dut"], truth, atol=1e-3)


def test_a_hint_that_cannot_choose_leaves_the_sign_free():
    dut = Unknown(2, True, hints=(SignHint(1, 0, 3e-9 + 2.4e-9),))
    found = estimate(measure(experiment(F, dut, ONE_HIDDEN), line(F, 3e-9), 1e-5))
    assert found.free_signs == [[2]]
    assert warned(found) == ["hint-unclear"]


STEP = F[1] - F[0]
FROM_LOW = F - F[0] + 1e6


def hinted(f, truth, *hints, steps=ONE_HIDDEN):
    return estimate(measure(experiment(f, Unknown(truth.shape[1], True, hints=hints), steps), truth, 1e-6))


@pytest.mark.parametrize("degrees", [100, 150, 180, 250, 400])
@pytest.mark.parametrize("roughness", [0.9, 1.1])
def test_a_stated_delay_carries_the_sign_over_a_coarse_sweep(degrees, roughness):
    truth = line(FROM_LOW, delay := degrees / 360 / STEP, -1)
    found = hinted(FROM_LOW, truth, SignHint(1, 0, roughness * delay, -1))
    assert (found.free_signs, warned(found)) == ([], [])
    np.testing.assert_allclose(found.s["dut"], truth, atol=1e-4)


def test_a_port_with_no_delay_of_its_own_is_doubted_where_another_is_long():
    truth = np.full((len(F), 3, 3), 0.1, dtype=complex)
    truth[:, 0, 1:] = truth[:, 1:, 0] = 0.5 * line(FROM_LOW, delay := 0.5 / STEP)[:, 1, :1]
    steps = [row(1, a, b) for a, b in itertools.product(THREE, repeat=2)] + [row(1, "dut.3", None)]
    found = hinted(FROM_LOW, truth, SignHint(1, 0, delay), steps=steps)
    assert warned(found) == []  # the jumper ties port 3 to port 2
    np.testing.assert_allclose(found.s["dut"], truth, atol=1e-3)
    found = hinted(FROM_LOW, truth, SignHint(1, 0, delay), steps=[*steps[:-1], row(1, "match", "match")])
    assert facts(found, "sign-lost")["ports"] == [3]


def test_a_short_stated_delay_leads_to_a_long_one():
    """A clamp on a long wire: the strongest path from port 1 has no hint, and is aliased."""
    truth = np.full((len(F), 3, 3), 0.1, dtype=complex)
    for (i, j), size, delay in (((0, 1), 0.2, 1e-9), ((0, 2), 0.4, 0.5 / STEP), ((1, 2), 0.5, 0.5 / STEP)):
        truth[:, i, j] = truth[:, j, i] = size * np.exp(-2j * np.pi * FROM_LOW * delay)
    steps = [row(1, a, b) for a, b in itertools.product(THREE, repeat=2)]
    found = hinted(FROM_LOW, truth, SignHint(1, 0, 1e-9), SignHint(2, 1, 0.52 / STEP), steps=steps)
    assert (found.free_signs, warned(found)) == ([], [])
    np.testing.assert_allclose(found.s["dut"], truth, atol=1e-3)


def test_a_phase_that_seems_to_advance_is_reported_and_the_longest_delay_is_stated():
    found = hinted(F, line(F, 160 / 360 / STEP))
    assert facts(found, "sign-lost")["ports"] == [2]
    assert facts(found, "free-sign")["longest_delay"] == 15e-9


@pytest.mark.parametrize("delay", np.linspace(30e-9, 50e-9, 11))
def test_a_rough_delay_of_many_periods_never_gives_the_wrong_sign(delay):
    truth = line(f := band(401), 40e-9)
    found = hinted(f, truth, SignHint(1, 0, delay))
    if found.free_signs:
        assert warned(found) == ["hint-unclear"]
    else:
        np.testing.assert_allclose(found.s["dut"], truth, atol=1e-4)


def test_a_long_delay_that_the_sweeps_cannot_confirm_says_how_precise_it_must_be():
    truth = line(f := band(401), 40e-9, 1j)  # no line: its phase does not tend to 0° or 180°
    found = hinted(f, truth, SignHint(1, 0, 37.5e-9))
    assert found.free_signs == []
    assert facts(found, "hint-delicate")["precision"] == pytest.approx(1.7e-9, abs=5e-11)
    np.testing.assert_allclose(found.s["dut"], truth, atol=1e-4)


def test_a_hint_never_overrules_the_sweeps():
    dut = Unknown(2, True, hints=(SignHint(1, 0, None, -1),))
    found = estimate(measure(experiment(F, dut, [row(1, 2)]), line(F, 1e-9), 1e-5))
    assert warned(found) == ["hint-contradicted"]
    np.testing.assert_allclose(found.s["dut"], line(F, 1e-9), atol=1e-3)


@pytest.mark.parametrize(
    ("leaks", "free"),
    [
        (1e-7 * 1j ** np.arange(4), [[3]]),
        (3e-5 * 1j ** np.arange(4), []),
        (3e-2 * 1j ** np.arange(4), []),
        pytest.param(np.full(4, 1e-2), [[3]], id="the same in every step, so it could be part of the device"),
    ],
)
def test_leakage_settles_a_sign_only_where_the_whole_band_can_read_it(leaks, free):
    parts = {
        f"sw{i}": Known(np.array([[[0, 1, leak], [1, 0, 0], [leak, 0, load]]], dtype=complex))
        for i, (load, leak) in enumerate(zip((1, -1, 0, 0.5j), leaks, strict=True))
    }
    steps = [row(1, f"{name}.2", f"{name}.3") | {"vna.2": f"{name}.1"} for name in parts]
    truth = smooth_device(4, F, 3)
    found = estimate(measure(experiment(F, 3, steps, parts), truth, 1e-5))
    assert found.free_signs == free
    assert rms(error(found, truth) / found.uncertainty["dut"]) < 1.5


def two_lines(crosstalk, polarity=1):
    """From ports 1 and 2 to ports 3 and 4."""
    s, far = np.zeros((len(F), 4, 4), dtype=complex), polarity * np.exp(-2j * np.pi * F * 2e-9)
    s[:, 0, 2], s[:, 1, 3] = 0.9 * far, 0.8 * far
    s[:, 0, 1] = s[:, 2, 3] = crosstalk
    s[:, 0, 3] = s[:, 1, 2] = crosstalk * far
    return s + s.swapaxes(1, 2)


class TestAJumperThatTheDeviceHides:
    """Port 2 sees the jumper across the other line only through crosstalk, twice."""

    STEPS = (*FOUR_FROM_TWO, row(1, 2, "dut.4", None), row("dut.3", 2, None, "match"))

    def found(self, truth, steps=STEPS, dut=4, stated=True):
        return estimate(measure(experiment(F, dut, steps), truth, 1e-4, stated=stated))

    @pytest.mark.parametrize(("crosstalk", "stated"), [(0, True), (1e-3, True), (1e-3, False)])
    def test_the_sign_is_free_and_continuous(self, crosstalk, stated):
        found = self.found(truth := two_lines(crosstalk), stated=stated)
        assert (found.free_signs, warned(found)) == ([[3, 4]], [])
        assert facts(found, "free-sign")["faint"]
        assert np.abs(error(found, truth)).max() < 1e-3

    def test_the_advised_step_or_a_hint_settles_it(self):
        truth = two_lines(0, -1)
        advised = self.found(truth, [*self.STEPS, dict(facts(self.found(truth), "free-sign")["step"])])
        told = self.found(truth, dut=Unknown(4, True, hints=(SignHint(2, 0, 2e-9, -1),)))
        for found in (advised, told):
            assert found.free_signs == []
            np.testing.assert_allclose(found.s["dut"], truth, atol=1e-3)
        assert (assumed(advised), assumed(told)) == ([], ["sign-from-hint"])
        assert facts(told, "sign-from-hint") == {"parameter": "S31", "delay": 2e-9, "inverted": True}

    @pytest.mark.parametrize("blind_points", [3, 15, 30])
    def test_where_part_of_the_band_shows_it_the_rest_follows(self, blind_points):
        truth = two_lines(np.where(np.arange(len(F)) < blind_points, 1e-4, 0.04), -1)
        found = self.found(truth)
        assert found.free_signs == []
        np.testing.assert_allclose(found.s["dut"], truth, atol=1e-3)


def test_a_round_trip_through_a_jumper_settles_nothing_in_a_large_harness():
    f = F[:3]
    truth = np.zeros((len(f), 8, 8), dtype=complex)
    for wire, sign in enumerate((-1, 1, 1, -1)):
        truth[:, wire, wire + 4] = truth[:, wire + 4, wire] = 0.9 * sign * np.exp(-2j * np.pi * f * 1e-9)
    sets = [[load] * 4 for load in THREE] + [["open", "short", "r100", "match"], ["match", "open", "short", "r100"]]
    steps = [row(1, 2, 3, 4, *loads) for loads in sets]
    steps += [row(1, 2, 3, "dut.5", None, "open", "open", "short"), row(1, 2, 3, 4, "dut.8", "open", "open", None)]
    free_signs, ambiguities = signs_of(measure(experiment(f, 8, steps), truth, 1e-4), truth)
    assert free_signs == [[5, 8], [6], [7]]
    assert ambiguities[1].facts["parameter"] == "S62"  # S61 is only crosstalk


@pytest.mark.parametrize(("isolation", "settled"), [(0, False), (0.1, True)])
def test_sign_comparison_settles_only_what_its_cable_shows(isolation, settled):
    """Through an ideal splitter, no step of the method sees the outputs' sign against the input."""
    s = np.array([[0, 0.6, 0.6], [0.6, 0, isolation], [0.6, isolation, 0]])
    truth = s * np.exp(-2j * np.pi * F * 1e-9)[:, None, None]
    ends = ["1oo", "o1o", "oo1", "1so", "1os", "o1s", "1ss"]
    steps = [row(*({"1": 1, "o": "open", "s": "short"}[end] for end in text)) for text in ends]
    steps += [row(1, "dut.3", None), row("dut.3", 1, None)]
    found = estimate(measure(experiment(F, 3, steps), truth, 1e-5), "sign-comparison")
    assert (found.free_signs == []) == settled
    assert np.abs(error(found, truth)).max() < 1e-2


def test_an_ideal_device_with_exact_zeros_keeps_its_signs():
    taken = measure(experiment(F, 4, FOUR_FROM_TWO), truth := two_lines(0))
    assert np.abs(error(estimate(taken), truth)).max() < 1e-9


@pytest.mark.parametrize("delay", [None, 1e-9])
def test_a_hint_for_a_value_in_the_noise_settles_nothing(delay):
    truth = np.full((len(F), 3, 3), 0.1, dtype=complex)
    truth[:, 0, 2] = truth[:, 2, 0] = 0.5 * (F / F[-1]) ** 6
    truth[:, 1, 2] = truth[:, 2, 1] = 0.5
    for seed in range(3):
        planned = experiment(F, Unknown(3, True, hints=(SignHint(2, 0, delay),)), [row(1, 2, load) for load in THREE])
        found = estimate(measure(planned, truth, 1e-4, seed))
        assert (found.free_signs, assumed(found)) == ([[3]], [])
        assert warned(found)[0] == "hint-faint"


def test_a_sign_that_the_fit_can_absorb_is_not_left_to_chance():
    """The loads hardly show S33 of a weakly coupled port, so it can make up for a wrong sign in the jumper's step."""
    truth = smooth_device(3, F, 3)
    truth[:, 2, :2] *= 0.02
    truth[:, :2, 2] *= 0.02
    steps = [*(row(1, 2, load) for load in (*THREE, "match")), row(1, "dut.3", None)]
    found = estimate(measure(experiment(F, 3, steps), truth, 3e-5))
    assert np.abs(error(found, truth) / found.uncertainty["dut"]).max() < 5


@pytest.mark.parametrize("polarity", [1, -1])
def test_an_unknown_load_ties_no_signs_of_the_ports_that_it_visits(polarity):
    truth = smooth_device(2, F, 3) * np.outer([1, 1, polarity], [1, 1, polarity])
    steps = [row(1, a, b) for a, b in (*itertools.product(THREE, repeat=2), ("u", "open"), ("open", "u"))]
    planned = experiment(F, 3, steps, unknowns={"u": Unknown(1)})
    found = estimate(measure(planned, {"dut": truth, "u": np.full((len(F), 1, 1), -0.4 + 0j)}, 1e-5))
    assert (found.free_signs, found.part_free_signs) == ([[2], [3]], {"u": []})
    assert np.abs(error(found, truth) / found.uncertainty["dut"]).max() < 4


@pytest.mark.slow
def test_an_unknown_two_port_across_two_pairs_leaves_no_sign_unreported():
    """Each pair can flip as a whole, and no grouping of the ports says so."""
    f = F[:2]
    steps = [row(1, 2, 3, 4, *ends) for ends in (("u.1", "u.2", "open", "short"), ("short", "open", "u.1", "u.2"))]
    planned = experiment(f, 8, steps + random_load_sets(0, 8, 4, 6), unknowns={"u": Unknown(2, True)})
    found = estimate(measure(planned, {"dut": smooth_device(0, f, 8), "u": smooth_device(1, f, 2)}, 1e-5))
    assert "rivals" in left_open(found)


@pytest.mark.slow
def test_the_noise_floor_of_measured_loads_settles_no_sign():
    rng, truth = np.random.default_rng(1), smooth_device(2, F, 3)
    ideal = {f"l{k}": np.diag(pair) + 0j for k, pair in enumerate(itertools.product((1, -1, 0), repeat=2))}
    steps = [row(1, f"{name}.1", f"{name}.2") for name in ideal]
    built = experiment(F, 3, steps, {name: Known(s[None]) for name, s in ideal.items()})
    for seed in range(4):
        files = {
            name: Known(s + 1e-4 * complex_normal(rng, len(F), 2, 2) * (1 - np.eye(2))) for name, s in ideal.items()
        }
        taken = measure(experiment(F, 3, steps, files), truth, 1e-5, seed, stated=False, built=built)
        assert estimate(taken).free_signs == [[2], [3]]


class TestTransposition:
    steps = [*ONE_HIDDEN, row("tee.2", "tee.3") | {"vna.1": "tee.1"}]
    parts = {"tee": auxiliary(0, 3), "ring": auxiliary(1, 3, False)}

    def isolator(self):
        s = line(F, 1e-9)
        s[:, 0, 1] *= 0.1
        return s

    def test_it_is_reported_and_the_uncertainty_covers_it(self):
        planned = experiment(F, Unknown(2), self.steps, self.parts)
        for truth in (self.isolator(), self.isolator().swapaxes(1, 2)):
            found = estimate(measure(planned, truth, 1e-5))
            assert left_open(found) == ["transposition"]
            assert warned(found)[0] == "transposition"
            assert facts(found, "transposition")["parameter"] == "S21"
            assert (np.abs(found.s["dut"] - truth) < 5 * found.uncertainty["dut"]).all()
        assert [ambiguity.code for ambiguity in analyse(planned).ambiguities] == ["transposition"]

    @pytest.mark.parametrize("seed", range(3))
    def test_errors_in_a_reciprocal_part_s_data_do_not_decide_it(self, seed):
        steps = [*self.steps, row("tee.3", "tee.2") | {"vna.1": "tee.1"}]
        measured = Known(self.parts["tee"].s + 1e-3 * complex_normal(np.random.default_rng(seed), 1, 3, 3))
        planned, built = (experiment(F, Unknown(2), steps, {"tee": tee}) for tee in (measured, self.parts["tee"]))
        found = estimate(measure(planned, self.isolator(), 1e-5, stated=False, built=built))
        assert left_open(found) == [ambiguity.code for ambiguity in analyse(planned).ambiguities] == ["transposition"]

    def test_a_rival_close_by_is_found_across_the_fold(self):
        truth = line(F, 1e-9)
        truth[:, 0, 1] *= 0.99
        band = ChunkedProblem(measure(experiment(F, Unknown(2), self.steps, self.parts), truth, 1e-7))
        starts, excess = across_fold(band, np.arange(len(F)), band.layout.pack({"dut": truth}))
        np.testing.assert_allclose(band.layout.unpack(starts, "dut"), truth.swapaxes(1, 2), atol=4e-4)
        assert np.isfinite(excess).all()

    @pytest.mark.parametrize("stronger", [(1, 0), (0, 1)])
    def test_stronger_settles_it(self, stronger):
        truth = self.isolator() if stronger == (1, 0) else self.isolator().swapaxes(1, 2)
        found = estimate(measure(experiment(F, Unknown(2, stronger=stronger), self.steps, self.parts), truth, 1e-5))
        assert not left_open(found)
        np.testing.assert_allclose(found.s["dut"], truth, atol=1e-2)

    def test_the_sweeps_overrule_stronger(self):
        steps = [*self.steps, row("ring.2", "ring.3") | {"vna.1": "ring.1"}]
        found = estimate(measure(experiment(F, Unknown(2, stronger=(0, 1)), steps, self.parts), self.isolator(), 1e-5))
        np.testing.assert_allclose(found.s["dut"], self.isolator(), atol=1e-2)


class TestSeveralSolutions:
    """One jumper to a hidden port fixes the scale of a non-reciprocal device by a quadratic."""

    steps = [*(row(1, 2, load) for load in THREE), row(1, "dut.3", None)]

    def test_they_are_reported_with_a_step_that_settles_them(self):
        truth = smooth_device(2, F, 3, False)
        found = estimate(measure(experiment(F, Unknown(3, active=True), self.steps), truth, 1e-6))
        assert left_open(found) == ["rivals"]
        assert (np.abs(found.s["dut"] - truth) < 5 * found.uncertainty["dut"]).all()
        advised = dict(facts(found, "rivals")["step"])
        settled = estimate(measure(experiment(F, Unknown(3, active=True), [*self.steps, advised]), truth))
        assert not left_open(settled)
        np.testing.assert_allclose(settled.s["dut"], truth, atol=1e-8)

    def test_passivity_chooses_and_says_so(self):
        truth = smooth_device(2, F, 3, False, gain=0.99)
        found = estimate(measure(experiment(F, Unknown(3), self.steps), truth, 1e-6))
        assert warned(found) == ["tie-broken"] and facts(found, "tie-broken")["passivity"]
        np.testing.assert_allclose(found.s["dut"], truth, atol=1e-3)

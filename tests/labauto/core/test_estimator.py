"""The global search, on sequences that no closed form covers."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from labauto.core.arrays import random_device
from labauto.core.estimator import estimate
from labauto.core.fitting import chunks
from labauto.core.model.experiment import Known, Unknown
from labauto.findings import Refusal
from labauto_sequences.pins import Pin
from support.synthetic import auxiliary, band, error, experiment, measure, random_load_sets, rms, row, smooth_device

F = band(15)
THREE = ("open", "short", "r100")
NINE_PAIRS = [row(1, a, b) for a, b in itertools.product(THREE, repeat=2)]


@pytest.mark.parametrize(
    ("ports", "reachable", "load_sets", "jumpers", "reciprocal"),
    [(4, 1, 16, 3, True), (5, 2, 12, 0, True), (4, 2, 9, 3, False)],
)
@pytest.mark.parametrize("seed", [1, 2])
def test_random_devices_are_recovered_with_no_guess(ports, reachable, load_sets, jumpers, reciprocal, seed):
    steps = random_load_sets(seed, ports, reachable, load_sets, jumpers)
    steps += [row("dut.3", 1, None, "open")] * (not reciprocal)
    truth = smooth_device(seed, F, ports, reciprocal)
    found = estimate(measure(experiment(F, Unknown(ports, reciprocal), steps), truth))
    assert np.abs(error(found, truth)).max() < 1e-8
    assert not found.suspect_steps


def test_a_device_that_is_new_at_every_frequency_needs_no_continuity():
    truth = random_device(np.random.default_rng(0), len(F), 4, True)
    found = estimate(measure(experiment(F, 4, random_load_sets(1, 4, 1, 16, 3)), truth))
    assert found.started_from is None
    assert np.abs(error(found, truth)).max() < 1e-8


def test_an_amplifier_with_30_db_of_gain():
    parts = {f"a{i}": Known(0.3 * auxiliary(i, 4, False).s) for i in range(7)}
    steps = [row(f"{a}.1", f"{a}.2", f"{a}.3") | {"vna.1": f"{a}.4"} for a in parts]
    steps += [row(1, "match", "match"), row("match", 1, "match"), row("match", "match", 1)]
    steps += [row(f"{a}.4", f"{a}.2", f"{a}.3") | {"vna.1": f"{a}.1"} for a in parts]
    truth = 0.3 * smooth_device(0, F, 3, False)
    truth[:, 1, 0], truth[:, 0, 1] = 30 * np.exp(-1j * F / 1e9), 1e-3
    found = estimate(measure(experiment(F, Unknown(3, active=True), steps, parts), truth))
    np.testing.assert_allclose(found.s["dut"], truth, atol=1e-7)


@pytest.mark.slow
def test_twelve_ports_are_not_confused():
    hidden = [("open", "short"), ("short", "r100"), ("r100", "open"), ("open", "open")]
    steps = [row(*range(1, 10), a, 10, b) for a, b in hidden]
    truth = smooth_device(0, F[:5], 12)
    found = estimate(measure(experiment(F[:5], 12, steps), truth))
    assert found.free_signs == [[10], [12]]
    assert np.abs(error(found, truth)).max() < 1e-8


def test_reordering_steps_and_relabelling_ports_change_nothing():
    steps = random_load_sets(1, 4, 1, 16, 3)
    taken = measure(experiment(F, 4, steps), smooth_device(3, F, 4), 1e-5)
    found = estimate(taken)
    again = estimate(taken)
    np.testing.assert_array_equal(again.s["dut"], found.s["dut"])

    new = [2, 0, 3, 1]

    def relabelled(step):
        links = [[Pin("dut", new[p.port - 1] + 1) if p.part == "dut" else p for p in link] for link in step.links]
        return replace(step, links=tuple(map(tuple, links)))

    other = estimate(replace(taken, steps=tuple(map(relabelled, taken.steps[::-1]))))
    np.testing.assert_allclose(other.s["dut"][:, new][:, :, new], found.s["dut"], atol=1e-8)
    np.testing.assert_allclose(other.uncertainty["dut"][:, new][:, :, new], found.uncertainty["dut"], rtol=1e-5)


@pytest.mark.slow
def test_a_long_sweep_in_chunks_gives_what_it_gives_whole(monkeypatch):
    f = band(450)
    truth = smooth_device(0, f, 4, delay=2e-8)
    taken = measure(experiment(f, 4, random_load_sets(1, 4, 1, 16, 3)), truth, 1e-5)
    whole = estimate(taken)
    assert 0.9 < rms(error(whole, truth) / whole.uncertainty["dut"]) < 1.1
    monkeypatch.setattr(chunks, "_CHUNK_BYTES", 3e5)
    monkeypatch.setattr(chunks, "_KEPT_BYTES", 0)
    monkeypatch.setattr(chunks, "_BLOCK_BYTES", 2e5)
    np.testing.assert_allclose(estimate(taken).s["dut"], whole.s["dut"], atol=1e-9)


def test_one_frequency_is_enough():
    truth = smooth_device(0, F[:1], 3)
    assert np.abs(error(estimate(measure(experiment(F[:1], 3, NINE_PAIRS), truth)), truth)).max() < 1e-8


def test_an_unknown_part_that_no_single_step_shows():
    parts = {"box": Unknown(2, reciprocal=True)}
    steps = [row(1, load) for load in THREE] + [row(1, "box.1") | {"box.2": load} for load in THREE]
    truth = {"dut": smooth_device(0, F, 2), "box": smooth_device(1, F, 2)}
    taken = measure(experiment(F, 2, steps, unknowns=parts), truth)
    found = estimate(taken)
    np.testing.assert_allclose(found.s["box"] ** 2, truth["box"] ** 2, atol=1e-8)
    assert any("box.2" in finding.facts["pins"] for finding in found.findings if finding.code == "free-sign")
    with pytest.raises(Refusal) as raised:
        estimate(taken, "one-hidden")
    assert (raised.value.finding.code, raised.value.finding.facts["part"]) == ("method-lacks-part", "box")


def test_a_closed_form_states_its_own_larger_error():
    f = band(200)
    truth = smooth_device(0, f, 3)
    taken = measure(experiment(f, 3, NINE_PAIRS), truth, 1e-5)
    best, closed = estimate(taken), estimate(taken, "two-hidden")
    assert rms(error(closed, truth)) > 1.1 * rms(error(best, truth))
    assert 0.85 < rms(error(closed, truth) / closed.uncertainty["dut"]) < 1.15


class TestRefusals:
    def refusal(self, dut, steps):
        with pytest.raises(Refusal) as raised:
            estimate(measure(experiment(F, dut, steps), smooth_device(0, F, getattr(dut, "ports", dut))))
        assert raised.value.finding.code == "undetermined"
        return raised.value.finding.facts

    def test_two_loads_are_too_few_however_often_measured(self):
        facts = self.refusal(3, [row(1, 2, load) for load in ("open", "short") * 2])
        assert (facts["given"], facts["needed"]) == (5, 6)
        assert facts["few_loads"] == [[3, 2]]
        assert list(map(dict, facts["steps"])) == [row(1, 2, "match")]

    def test_it_names_the_values_left_open(self):
        facts = self.refusal(3, [row(1, 2, "match"), row(1, "match", 2)])
        assert facts["open"] == ["S23"]

    def test_loads_alone_leave_a_non_reciprocal_device_a_free_scale(self):
        facts = self.refusal(Unknown(3), [row(1, 2, load) for load in THREE])
        assert facts["free_scale"] == [3]
        assert dict(facts["steps"][0]) in (row("dut.3", 2, None), row(1, "dut.3", None))

    def test_a_method_says_what_it_lacks(self):
        taken = measure(experiment(F, 3, NINE_PAIRS), smooth_device(0, F, 3))
        with pytest.raises(Refusal) as raised:
            estimate(taken, "pairs")
        assert (raised.value.finding.code, raised.value.finding.facts["method"]) == ("method-unfit", "pairs")

from itertools import combinations

import numpy as np
import pytest

import labauto
from labauto.bench.characterisation.planning import plan_survey
from labauto.bench.loading import load_bench
from labauto.bench.routing.route import route
from labauto.bench.wiring.steps import effort
from labauto.core.model.links import as_links
from labauto.files.grids import as_network
from labauto.inputs import load_inputs
from labauto_sequences import Bench, InputError
from support.derived import codes
from support.surveys import FREQUENCY, before_and_after, bench, coverage, device, rms, sequence

slow = pytest.mark.slow


def matrix(n, isolation="70 dB", *, terminated=False, model="keysight-pna", **keys):
    """Two relays of n throws, and one on each port. That has a match, unless the idle throws of the two are matched."""
    wiring = {"vna.1": "A.com", "vna.2": "B.com"}
    for k in range(1, n + 1):
        wiring |= {f"dut.{k}": f"R{k}.com", f"R{k}.1": f"A.{k}", f"R{k}.2": f"B.{k}"}
        wiring |= {} if terminated else {f"R{k}.3": "match"}
    relays = {f"R{k}": 3 - terminated for k in range(1, n + 1)} | {"A": n, "B": n}
    rig = bench(relays, wiring, model, 2, {"switch_loss": "0.3 dB", "isolation": isolation}, **keys)
    data = rig.to_data()
    for name in "AB" * terminated:
        data["switches"]["box"]["relays"][name]["idle"] = "match"
    return Bench.from_data(data, rig.origin)


def pairs(n, order=combinations, **keys):
    idle = {f"dut.{k}": "match" for k in range(1, n + 1)}
    steps = [idle | {f"dut.{a}": "vna.1", f"dut.{b}": "vna.2"} for a, b in order(range(1, n + 1), 2)]
    return sequence(steps, n, **keys)


def planned(rig, steps, only_used=True):
    survey, _, routing = plan_survey(load_inputs(steps, sweeps=False), load_bench(rig), only_used=only_used)
    return survey, routing.steps


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("matrix")
    return folder, *before_and_after(folder, pairs(4), matrix(4), device(4))


@pytest.mark.parametrize("n", [4, 8])
def test_the_work_grows_with_the_ports_and_not_with_their_pairs(n):
    survey, steps = planned(matrix(n), pairs(n))
    assert sum(len(section.setups) for section in survey.sections) == 2 * n
    assert len(steps) <= 24 * n
    assert sum(effort(a, b)[0] for a, b in zip([None, *steps], steps, strict=False)) <= 4 * n + 4


@pytest.mark.parametrize("terminated", [False, True])
def test_without_a_sequence_every_chain_is_seen(terminated):
    survey, _ = planned(matrix(4, terminated=terminated), pairs(4), only_used=False)
    seen = {(c.ends, *c.throws.items()) for s in survey.sections for path in s.paths for c in path.chains}
    assert sorted(len(ends) for ends, *_ in seen) == [1] * (8 if terminated else 4) + [2] * 8


def test_no_more_matches_are_asked_for_than_there_are():
    _, steps = planned(matrix(4, parts={"match": {"resistor": 50, "count": 5}}), pairs(4))
    assert max(sum(far.part == "match" for _, far in step.manual.wires) for step in steps) == 1


@pytest.mark.slow
def test_the_loss_is_removed_and_the_leakage_is_in_the_uncertainty(done):
    _, plain, paths, corrected = done
    assert rms(corrected, device(4)) < rms(plain, device(4)) / 50
    assert coverage(plain, device(4)) < 0.1 and coverage(corrected, device(4)) > 0.95
    assert 3e-4 < codes(paths)["measured-by-chains"]["bound"] < 3e-3
    assert not codes(paths).keys() & {"contact-erratic", "path-unlike-description"}


def test_each_idle_port_has_a_load_of_its_own_as_built(done):
    built = route(load_inputs(pairs(4), sweeps=False), load_bench(done[0] / "bench/bench.yaml")).as_built
    loads = [as_links(links).loads for links in built.links()]
    assert all(len(own) == 2 for own in loads)
    assert len({piece for own in loads for piece in own.values()}) == 4
    assert built.sequence.crosstalk


def test_a_chain_that_was_not_measured_is_refused(done):
    turned = pairs(4, lambda ports, size: [pair[::-1] for pair in combinations(ports, size)])
    with pytest.raises(InputError, match=r"B@1.*--sequence"):
        route(load_inputs(turned, sweeps=False), load_bench(done[0] / "bench/bench.yaml"))


@pytest.mark.parametrize("ends", [["A.com", "R9.com"], ["A.com"], []])
def test_a_chain_with_other_ends_is_refused(done, ends):
    written = Bench.load(done[0] / "bench/bench.yaml")
    data = written.to_data()
    data["characterisation"]["sections"][0]["paths"][0]["ends"] = ends
    with pytest.raises(InputError, match="characterise"):
        route(load_inputs(pairs(4), sweeps=False), load_bench(Bench.from_data(data, written.origin)))


@slow
def test_a_combiner_that_adds_the_leaks_in_phase_stays_within_the_circles(tmp_path):
    s = np.zeros((len(FREQUENCY), 6, 6), dtype=complex)
    s[:, 0, 1:] = s[:, 1:, 0] = 5**-0.5
    combiner = as_network(FREQUENCY, s)
    corrected = before_and_after(tmp_path, pairs(6), matrix(6, "50 dB"), combiner)[2]
    assert rms(corrected, combiner) > 1e-3 and coverage(corrected, combiner) == 1


@slow
@pytest.mark.parametrize(
    "keys",
    [
        {"terminated": True},
        {"calibration": {"standards": ["open", "short", "match"]}},
        {"calibration": {"standards": ["open", "short", "match"]}, "model": "nanovna"},
    ],
)
def test_a_run_on_other_matrices(tmp_path, keys):
    rig, steps = matrix(4, **keys), pairs(4, grade="metrology", noise=None)
    if keys.get("model"):
        steps = pairs(4, lambda ports, size: [*combinations(ports, size), (4, 1)], grade="metrology", noise=None)
    labauto.characterise(rig, sequence=steps, simulate=True, out=tmp_path / "bench")
    result = labauto.run(steps, bench=tmp_path / "bench/bench.yaml", simulate=device(4), out=tmp_path / "run")
    assert rms(result, device(4)) < 0.003 and coverage(result, device(4)) > 0.93


@slow
def test_one_vna_port_characterises_a_star(tmp_path):
    ports = range(1, 6)
    wiring = {"vna.1": "A.com"}
    for k in ports:
        wiring |= {f"dut.{k}": f"R{k}.com", f"R{k}.1": f"A.{k}", f"R{k}.2": "match"}
    rig = bench({f"R{k}": 2 for k in ports} | {"A": 5}, wiring, simulation={"switch_loss": "0.3 dB"})
    steps = sequence([{f"dut.{k}": "vna.1" if k == on else "match" for k in ports} for on in ports], 5)
    paths = labauto.characterise(rig, sequence=steps, simulate=True, out=tmp_path)
    written = load_bench(tmp_path / "bench.yaml")
    (section,) = written.bench.characterisation.sections
    through = [written.networks[path.file].s[:, 1, 0] for path in section.paths if len(path.ends) == 2]
    assert len(through) == 5 and np.allclose(through, 10 ** (-0.6 / 20), atol=1e-3)
    assert codes(paths)["measured-by-chains"]["bound"] > 0

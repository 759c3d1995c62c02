import datetime
import re
import shutil

import numpy as np
import pytest

import labauto
from labauto.bench.characterisation.planning import plan_survey
from labauto.bench.loading import load_bench as loaded
from labauto.bench.routing.route import route
from labauto.bench.simulation.serving import Simulation, build_world
from labauto.bench.wiring.measured import data_findings
from labauto.bench.wiring.steps import instructions
from labauto.files.grids import as_network
from labauto.inputs import load_inputs
from labauto.session.store.recorder import Recorder
from labauto_sequences import Bench, InputError
from support.command import labauto as command
from support.derived import codes
from support.surveys import (
    FREQUENCY,
    LEAKY,
    LOADS,
    before_and_after,
    bench,
    coverage,
    device,
    from_both_ports,
    from_port_1,
    load_bench,
    loads_on,
    moving_bench,
    rms,
    sequence,
)

TWO_PORTS = {"model": "keysight-pna", "ports": 2}
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("characterised")
    return folder, *before_and_after(folder, from_port_1(), load_bench(), device())


def edited(done, change):
    written = Bench.load(done[0] / "bench/bench.yaml")
    data = written.to_data()
    change(data)
    return Bench.from_data(data, written.origin)


def prompts(rig, steps=None):
    survey, _, routing = plan_survey(
        load_inputs(steps or from_port_1(), sweeps=False), loaded(rig), only_used=bool(steps)
    )
    said = map(instructions, [None, *routing.steps], routing.steps)
    return survey, [changes for changes in said if changes]


def test_loads_behind_a_leaky_relay_are_removed(done):
    _, plain, paths, corrected = done
    assert rms(corrected, device()) < rms(plain, device()) / 100
    assert list(paths.parts) == ["A@1", "A@2", "A@3"]
    assert "relays-taken-as-perfect" in codes(plain).keys() - codes(corrected).keys()
    assert not codes(paths).keys() & {"contact-erratic", "path-unlike-description"}


def test_the_report_names_every_path_that_it_shows(done):
    page = (done[0] / "bench/report.html").read_text(encoding="utf-8")
    titles = re.findall(r"<h2>(.*?)</h2>", page)
    assert [title for title in titles if "A@" in title][:3] == ["Path: A@1", "Path: A@2", "Path: A@3"]
    assert "S-parameters" not in titles and "Path A@1: " in page


def test_a_run_with_the_data_meets_the_same_hardware_wherever_they_are_kept(done, tmp_path):
    shutil.copytree(done[0] / "bench", tmp_path / "moved")
    result = labauto.run(from_port_1(), bench=tmp_path / "moved/bench.yaml", simulate=device(), out=tmp_path / "run")
    assert np.allclose(result.dut.s, done[3].dut.s, atol=1e-9)
    exported = labauto.estimate(labauto.export(tmp_path / "run", out=tmp_path / "files"))
    assert np.allclose(exported.dut.s, result.dut.s, atol=1e-9)


def test_a_sweep_outside_the_band_is_refused(done, tmp_path):
    wider = from_port_1(sweep={"start": FREQUENCY[0], "stop": FREQUENCY[-1], "points": 5})
    narrow = edited(done, lambda data: data["characterisation"].update(stop=5e8))
    with pytest.raises(InputError, match=r"characterisation: .*500 MHz"):
        labauto.run(wider, bench=narrow, simulate=device(), out=tmp_path / "run")
    with pytest.raises(InputError, match=r"characterisation: .*500 MHz"):
        labauto.replay(done[0] / "run", bench=narrow)


def test_old_data_get_a_note(done, tmp_path):
    date = (Bench.load(done[0] / "bench/bench.yaml").characterisation.date - datetime.timedelta(200)).isoformat()
    old = edited(done, lambda data: data["characterisation"].update(date=date))
    assert "bench-data-old" not in codes(done[3])
    assert codes(labauto.replay(done[0] / "run", bench=old))["bench-data-old"]["date"] == date
    result = labauto.run(from_port_1(), bench=old, simulate=device(), out=tmp_path / "run")
    assert codes(result)["bench-data-old"]["date"] == date


def test_other_wiring_is_refused(done, tmp_path):
    swapped = edited(done, lambda data: data["wiring"].update({"A.1": "short", "A.2": "open"}))
    with pytest.raises(InputError, match=r"wiring: .*A\.1"):
        labauto.replay(done[0] / "run", bench=swapped)
    with pytest.raises(InputError, match=r"sections\[1\]: .*A\.1"):
        labauto.run(from_port_1(), bench=swapped, simulate=device(), out=tmp_path / "run")
    channels = edited(done, lambda data: data["switches"]["box"]["relays"]["A"].update(throws=[102, 101, 103]))
    with pytest.raises(InputError, match="relay A"):
        labauto.replay(done[0] / "run", bench=channels)


def test_simulated_data_are_refused_for_real_sweeps(done):

    with pytest.raises(InputError, match="simulated"):
        list(data_findings(Bench.load(done[0] / "bench/bench.yaml"), 0.0, simulated=False))


def test_a_path_that_was_not_measured_is_refused(done, tmp_path):
    fewer = edited(done, lambda data: data["characterisation"]["sections"][0]["paths"].pop())
    with pytest.raises(InputError, match=r"step 3.*characterise"):
        labauto.run(from_port_1(), bench=fewer, simulate=device(), out=tmp_path / "run")
    with pytest.raises(InputError, match=r"step 3.*characterise"):
        labauto.replay(done[0] / "run", bench=fewer)


def test_a_bench_file_of_the_user_is_never_replaced(tmp_path):
    (tmp_path / "bench.yaml").write_text(text := load_bench().to_yaml())
    refused = command("characterise", "--bench", tmp_path / "bench.yaml", "--simulate", "--out", tmp_path)
    assert refused.status == 2
    assert (tmp_path / "bench.yaml").read_text() == text


def test_a_bench_with_nothing_to_measure_is_refused(tmp_path):
    with pytest.raises(InputError, match="nothing to measure"):
        labauto.characterise(bench({"A": 2}, {"vna.1": "dut.1"}), simulate=True, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_one_prompt_serves_all_loads_of_a_relay():
    assert prompts(load_bench())[1] == [["Connect vna.1 to A.com"]]


def test_one_cable_moves_at_a_time():
    survey, said = prompts(moving_bench(**TWO_PORTS), from_both_ports())
    assert [section.ends for section in survey.sections] == [("V.com", "A.com", "lead.1")]
    assert [sum(line.startswith("Connect vna") for line in lines) for lines in said] == [2, 1, 1]


def test_a_sequence_needs_fewer_paths():
    rig = bench(
        {"A": 4}, {"vna.1": "dut.1", "dut.2": "A.com", "A.4": "r"} | loads_on("A"), parts={"r": {"resistor": 9}}
    )
    assert [len(prompts(rig, steps)[0].sections[0].paths) for steps in (None, from_port_1())] == [4, 3]


def test_loads_that_are_wired_in_cannot_serve_by_hand():
    with pytest.raises(InputError, match="`count` leaves 0"):
        prompts(moving_bench(parts={"r100": {"resistor": 100}, "short": {"short": 0, "count": 2}}), from_both_ports())


def test_a_wired_load_is_the_same_specimen_for_every_sequence():
    twice = sequence([{"dut.1": "vna.1", "dut.2": "open", "dut.3": "open"}], 3, grade="lab")
    loads = []
    for steps in (from_port_1(grade="lab"), twice):
        world = build_world(load_inputs(steps, sweeps=False), loaded(load_bench()), Simulation({}))
        loads.append(world.hardware.data("open", FREQUENCY, "A.1"))
    assert np.array_equal(*loads)


@slow
def test_it_is_resumed_and_replayed_like_any_run(tmp_path, monkeypatch):
    sweep = Recorder.sweep

    def cut_off(recorder, taken):
        if recorder.sweeps == 5:
            raise OSError(28, "No space left on device")
        return sweep(recorder, taken)

    with monkeypatch.context() as patch, pytest.raises(labauto.Stopped):
        patch.setattr(Recorder, "sweep", cut_off)
        labauto.characterise(load_bench(), sequence=from_port_1(), simulate=True, out=tmp_path / "bench")
    assert not (tmp_path / "bench/bench.yaml").exists()
    result = labauto.resume(tmp_path / "bench")
    assert np.allclose(np.abs(result.parts["A@2"].s), 10 ** (-0.8 / 20), atol=1e-4)
    assert np.array_equal(labauto.read_result(tmp_path / "bench").dut.f, FREQUENCY)
    labauto.replay(tmp_path / "bench", out=tmp_path / "again")
    assert (tmp_path / "again/bench.yaml").read_text() == (tmp_path / "bench/bench.yaml").read_text()


@slow
def test_without_a_sequence_the_whole_range_of_the_vna_is_measured(tmp_path):
    (tmp_path / "rig.yaml").write_text(load_bench().to_yaml())
    assert (
        command("characterise", "--bench", tmp_path / "rig.yaml", "--simulate", "--out", tmp_path / "out").status == 0
    )
    result = labauto.run(from_port_1(), bench=tmp_path / "out/bench.yaml", simulate=device(), out=tmp_path / "run")
    assert coverage(result, device()) > 0.85


@slow
def test_a_worn_throw_is_named(tmp_path):
    rig = load_bench(simulation=LEAKY | {"repeatability": 2e-4, "worn": {"A.2": 0.02}})
    result = labauto.characterise(rig, sequence=from_port_1(), simulate=True, out=tmp_path)
    assert [f.facts["throws"] for f in result.findings if f.code == "contact-erratic"] == [["A.2"]]
    section = Bench.load(tmp_path / "bench.yaml").characterisation.sections[0]
    assert 5e-5 < section.repeatability < 6e-4
    assert section.paths[1].uncertainty > 10 * section.paths[0].uncertainty


@slow
def test_a_lossy_throw_is_named(tmp_path):
    as_network(FREQUENCY, np.tile([[0.3, 0.6], [0.6, 0.3]], (11, 1, 1))).write_touchstone(str(tmp_path / "burnt"))
    data = load_bench().to_data()
    data["switches"]["box"]["relays"]["A"]["states"] = {"2": str(tmp_path / "burnt.s2p")}
    result = labauto.characterise(
        Bench.model_validate(data), sequence=from_port_1(), simulate=True, out=tmp_path / "out"
    )
    assert codes(result)["path-unlike-description"]["throws"] == ["A.2"]
    assert loaded(tmp_path / "out/bench.yaml").bench.relays()["A"].states == {"2": "parts/burnt.s2p"}
    built = route(load_inputs(from_port_1(), sweeps=False), loaded(tmp_path / "out/bench.yaml")).as_built
    assert built.networks[built.sequence.parts["A@2"].path].nports == 1  # the path, and not the state of that name


@slow
def test_one_port_finds_a_long_cable_from_three_standards(tmp_path):
    wiring = {"vna.1": "lead.1", "lead.2": "dut.1", "dut.2": "A.com"} | loads_on("A")
    rig = load_bench(cables={"lead": {"line": "2 ns", "loss": "3 Gohm/s"}}).model_copy(update={"wiring": wiring})
    plain, paths, corrected = before_and_after(tmp_path, from_port_1(), rig, device())
    assert rms(corrected, device()) < rms(plain, device()) / 100
    assert np.abs(paths.parts["path lead"].s[:, 1, 0] - np.exp(-2j * np.pi * FREQUENCY * 2e-9)).max() < 0.1


@slow
@pytest.mark.parametrize("vna", [{}, TWO_PORTS], ids=["one port", "two ports"])
@pytest.mark.slow
def test_leakage_to_a_moving_vna_port_is_removed(tmp_path, vna):
    plain, paths, corrected = before_and_after(tmp_path, from_both_ports(), moving_bench(**vna), device())
    assert rms(corrected, device()) < rms(plain, device()) / 100
    assert ("leakage-sign-assumed" in codes(paths)) == (not vna)


@slow
@pytest.mark.slow
def test_a_jumper_and_an_auxiliary_circuit(tmp_path):
    wiring = {"vna.1": "dut.1", "dut.2": "A.com", "dut.3": "B.com", "A.4": "B.4", "A.5": "aux.1", "B.5": "aux.2"}
    rig = bench({"A": 5, "B": 5}, wiring | loads_on("A") | loads_on("B"), **TWO_PORTS)
    ends = [{"dut.2": a, "dut.3": b} for a in LOADS for b in LOADS]
    ends += [{"dut.2": "dut.3"}, {"dut.2": "aux.1", "dut.3": "aux.2"}]
    steps = sequence([{"dut.1": "vna.1"} | rest for rest in ends], 3, parts={"aux": {"series": 30}})
    plain, _, corrected = before_and_after(tmp_path, steps, rig, device(3))
    assert rms(corrected, device(3)) < rms(plain, device(3)) / 100


@slow
@pytest.mark.parametrize("vna", [{}, TWO_PORTS], ids=["one port", "two ports"])
@pytest.mark.slow
def test_error_bars_cover_on_a_noisy_bench(tmp_path, vna):
    rig = moving_bench(simulation=LEAKY | {"repeatability": 5e-4}, **vna)
    plain, paths, corrected = before_and_after(tmp_path, from_both_ports(noise=1e-4), rig, device())
    assert coverage(corrected, device()) >= 0.9
    assert rms(corrected, device()) < rms(plain, device()) / 10
    assert ("leakage-bounded" in codes(paths)) == (not vna)


@slow
@pytest.mark.slow
def test_a_host_calibration_removes_nothing_twice(tmp_path):
    wiring = {"vna.1": "lead.1", "lead.2": "V.com", "V.1": "dut.1", "dut.2": "A.com"} | loads_on("A")
    wiring |= {"V.2": "open", "V.3": "short", "V.4": "match"}
    rig = bench({"V": 4, "A": 3}, wiring, cables={"lead": {"line": "1 ns"}}, calibration={})
    plain, _, corrected = before_and_after(tmp_path, from_port_1(), rig, device())
    again = labauto.run(from_port_1(), bench=tmp_path / "bench/bench.yaml", simulate=device(), out=tmp_path / "again")
    assert max(rms(corrected, device()), rms(again, device())) < rms(plain, device()) / 100
    assert min(coverage(corrected, device()), coverage(again, device())) >= 0.9


@slow
@pytest.mark.slow
def test_a_free_throw_that_the_sequence_uses_is_measured(tmp_path):
    rig = bench({"A": 5}, {"vna.1": "dut.1", "dut.2": "A.com"} | loads_on("A"), calibration={})
    steps = sequence([{"dut.1": "vna.1", "dut.2": load} for load in (*LOADS, "r")], parts={"r": {"resistor": 20}})
    plain, _, corrected = before_and_after(tmp_path, steps, rig, device())
    assert Bench.load(tmp_path / "bench/bench.yaml").characterisation.sections[0].ends == ("A.com", "A.4")
    assert rms(corrected, device()) < rms(plain, device()) / 100
    assert coverage(corrected, device()) >= 0.9


@slow
def test_the_errors_of_the_kit_reach_the_result(tmp_path):
    _, _, corrected = before_and_after(tmp_path, from_port_1(grade="lab"), load_bench(), device())
    assert corrected.budget["part kit at A-com"] > 1e-3
    assert coverage(corrected, device()) >= 0.9

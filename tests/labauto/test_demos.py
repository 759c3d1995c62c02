import re
import shlex

import pytest

import labauto
from labauto.bench.loading import load_bench
from labauto.bench.routing.route import route
from labauto.core.closed_forms import applicable
from labauto.demos import DEFAULT, INPUTS, Example, copy_example, errors_against_truth
from labauto.estimation.experiments import build_experiment
from labauto.inputs import load_inputs
from labauto_sequences import ready
from support.command import labauto as command

# What these two methods always have to say.
CAUTIONS = {"amplifier-from-one-port": "may oscillate", "circulator-from-one-port": "Several devices fit"}
BARE = {"live-impedance"}  # it has no sweep to spare, and no closed form


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ready.names())
@pytest.mark.slow
def test_each_demo_is_usable_and_the_truth_bears_it_out(name, tmp_path):
    result, example = labauto.demo(name, out=tmp_path), Example(name, tmp_path / INPUTS)
    assert example.original().grade
    assert result.verdict == ("limited" if name in CAUTIONS else "unchecked" if name in BARE else "trusted")
    assert not result.suspect_steps and not result.free_signs
    # One bench is a handful of errors that change little over the band, so the ratio scatters widely.
    for error, stated in errors_against_truth(result, example).values():
        assert error < 0.05 and 1 / 3 < error / stated < 1.73


@pytest.mark.parametrize("name", ready.names())
@pytest.mark.slow
def test_on_an_exact_bench_each_is_as_right_as_it_says_and_fits_the_method_it_names(name, tmp_path):
    example = copy_example(name, tmp_path / INPUTS)
    graded = example.sequence.read_text(encoding="utf-8")
    example.sequence.write_text(re.sub(r"grade: \w+|, uncertainty: 0.001", "", graded), encoding="utf-8")
    parts = example.truths()
    result = labauto.run(
        example.sequence, out=tmp_path, bench=example.bench, simulate=parts.pop("dut"), simulate_parts=parts
    )
    for error, stated in errors_against_truth(result, example).values():
        assert error < 2e-3 and 0.75 < error / stated < 1.33
    assert [text for text in result.warnings if name not in CAUTIONS or CAUTIONS[name] not in text] == []
    assert not result.suspect_steps and not result.free_signs

    built = route(load_inputs(example.sequence, sweeps=False), load_bench(example.bench)).as_built
    method = re.search(r"--method ([\w-]+)", example.sequence.read_text(encoding="utf-8"))
    assert name in BARE or applicable(method[1], build_experiment(built, result.dut.f)) is None
    assert example.original().name == name
    assert set(re.findall(r"TCPIP::(.*?)::", example.bench.read_text(encoding="utf-8"))) == {"127.0.0.1"}


def test_the_plain_demo_takes_a_new_folder_and_overwrites_no_record(tmp_path):
    (tmp_path / "labauto-demo").mkdir()
    done = command("demo")
    assert done.status == 0 and re.search(r"True error: +\S+ rms in the device, against a stated \S+ rms", done.out)
    assert "labauto-demo-2" in done.out and (tmp_path / "labauto-demo-2" / "dut.s3p").exists()
    record = (tmp_path / "labauto-demo-2" / "session.sqlite").read_bytes()
    again = command("demo", DEFAULT, "--out", "labauto-demo-2")
    assert again.status == 2 and "never overwritten" in again.err
    assert (tmp_path / "labauto-demo-2" / "session.sqlite").read_bytes() == record


def test_init_lists_every_sequence():
    listed = command("init").out
    assert all(re.search(rf"^{name} +An? ", listed, re.MULTILINE) for name in ready.names())


@pytest.mark.slow
def test_the_command_that_init_prints_works(tmp_path):
    printed = command("init", "power-cable-with-source", "--out", "my cable").out
    words = shlex.split(re.search(r"labauto (run .*)", printed)[1].replace("\\", "/"))
    assert command(*words).status == 0
    assert (tmp_path / "my cable" / "trial" / "source.s2p").exists()


def test_init_says_that_part_files_are_models(tmp_path):
    assert "are models" in command("init", "coupled-fixture").out
    assert "not a measurement" in (tmp_path / "coupled-fixture/parts/bus-bar.s6p").read_text(encoding="utf-8")


@pytest.mark.parametrize("mine", ["bench.yaml", "parts"])
def test_init_writes_nothing_if_a_file_is_in_the_way(tmp_path, mine):
    (tmp_path / mine).write_text("mine", encoding="utf-8")
    done = command("init", "coupled-fixture", "--out", ".")
    assert done.status == 2 and mine in done.err
    assert [(path.name, path.read_text(encoding="utf-8")) for path in tmp_path.iterdir()] == [(mine, "mine")]


@pytest.mark.parametrize("verb", ["demo", "init"])
def test_a_wrong_name_is_refused_with_the_nearest(tmp_path, verb):
    done = command(verb, "coupled-fixtures")
    assert done.status == 2 and "Did you mean 'coupled-fixture'" in done.err
    assert not list(tmp_path.iterdir())

"""The sweeps are made with scikit-rf, so that they owe nothing to the core."""

import shutil
from itertools import combinations, permutations

import numpy as np
import pytest
import skrf as rf

import labauto
from labauto.files.grids import as_network
from labauto.files.touchstone import write_touchstone
from support.command import labauto as command

F = np.linspace(1e8, 3e9, 25)


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def codes(result):
    return {finding.code: finding.facts for finding in result.findings}


class Bench:
    def __init__(self, folder, ports, *, reciprocal=True, reflection=0.03, seed=1):
        self.folder, self.ports, self.rng = folder / "pairs [1]", ports, np.random.default_rng(seed)
        self.folder.mkdir()
        self.u, self.v = (np.linalg.qr(self.gaussian(ports, ports))[0] for _ in range(2))
        self.v = self.u.T if reciprocal else self.v
        self.delays = self.rng.uniform(0.1e-9, 0.6e-9, ports)
        self.loads = reflection * np.exp(2j * np.pi * self.rng.uniform(size=ports))
        self.s = self.device(F)

    def gaussian(self, *shape):
        return (self.rng.normal(size=shape) + 1j * self.rng.normal(size=shape)) / 2**0.5

    def device(self, f):
        return (self.u * 0.85 * np.exp(-2j * np.pi * f[:, None, None] * self.delays)) @ self.v

    def sweep(self, a, b, f=F):
        s = self.device(f)
        for port in (port for port in range(self.ports, 0, -1) if port not in (a, b)):
            s = rf.network.connect_s(s, port - 1, np.full((len(f), 1, 1), self.loads[port - 1]), 0)
        return (s if a < b else s[:, ::-1, ::-1]) + 1e-4 * self.gaussian(len(f), 2, 2)

    def save(self, name, s, f=F, z0=50):
        (self.folder / name).parent.mkdir(exist_ok=True)
        write_touchstone(as_network(f, s, z0), self.folder / name)
        return self.folder / name

    def all_pairs(self, style="p{0}{1}.s2p"):
        for a, b in combinations(range(1, self.ports + 1), 2):
            self.save(style.format(a, b), self.sweep(a, b))
        return self

    def error(self, result):
        return rms(result.dut.s - self.device(result.dut.f))


@pytest.mark.parametrize(("reciprocal", "seed"), [(True, 1), (False, 2), (True, 3)])
def test_five_ports_have_a_tenth_of_the_error_of_assembling_by_hand(tmp_path, reciprocal, seed):
    bench = Bench(tmp_path, 5, reciprocal=reciprocal, seed=seed).all_pairs()
    by_hand = np.zeros_like(bench.s)
    for a, b in combinations(range(5), 2):
        by_hand[:, [[a], [b]], [a, b]] += rf.Network(str(bench.folder / f"p{a + 1}{b + 1}.s2p")).s
    by_hand /= 1 + 3 * np.eye(5)
    result = labauto.combine(bench.folder)
    assert bench.error(result) < rms(by_hand - bench.s) / 10
    assert np.mean(np.abs(result.dut.s - bench.s) < 1.73 * result.uncertainty) >= 0.95
    assert (result.verdict, result.warnings) == ("trusted", [])


@pytest.mark.slow
def test_the_command_says_what_it_understood_and_its_sequence_runs_anywhere(tmp_path):
    bench = Bench(tmp_path, 3)
    for name, pair in {"2024-03-12_p12": (1, 2), "P3-P1": (3, 1), "2_to_3": (2, 3), "thru": (1, 2)}.items():
        bench.save(f"{name}.s2p", bench.sweep(*pair))
    load = bench.save("load.s1p", np.full((len(F), 1, 1), bench.loads[2]))
    flags = ["--reciprocal", "--names", "A,B,C", "--band", "1GHz:", "--load", f"3={load}"]
    done = command("combine", bench.folder, "--out", tmp_path / "out", *flags)
    assert done.status == 0, done.err
    assert any("P3-P1.s2p" in line and "3 (C), 1 (A)" in line for line in done.out.splitlines())
    assert "thru.s2p" in done.out
    first = labauto.read_result(tmp_path / "out")
    assert bench.error(first) < 1e-3
    shutil.rmtree(bench.folder)
    again = labauto.estimate((tmp_path / "out").rename(tmp_path / "moved") / "sequence.yaml", out=tmp_path / "moved")
    assert (again.names, again.reciprocal, again.dut.f.tolist()) == (["A", "B", "C"], True, F[F > 1e9].tolist())
    np.testing.assert_allclose(again.dut.s, first.dut.s, atol=1e-9)
    np.testing.assert_allclose(again.uncertainty, first.uncertainty, rtol=1e-5)


def test_wildcards_and_a_folder_for_each_pair(tmp_path):
    bench = Bench(tmp_path, 4).all_pairs("p{0}{1}/sweep.s2p")
    assert bench.error(labauto.combine(bench.folder / "*" / "*.s2p")) < 2e-3
    with pytest.raises(labauto.InputError, match=r"\*\.s3p"):
        labauto.combine(bench.folder / "*.s3p")


def test_an_ambiguous_name_is_refused_until_a_flag_settles_it(tmp_path):
    bench = Bench(tmp_path, 3, reflection=0).all_pairs()
    (bench.folder / "p23.s2p").rename(bench.folder / "p112.s2p")
    with pytest.raises(labauto.InputError, match=r"(?s)p112\.s2p.*1,12 or 11,2.*--pair"):
        labauto.combine(bench.folder)
    assert bench.error(labauto.combine(bench.folder, pairs={"p112.s2p": (2, 3)})) < 1e-3


def test_a_missing_pair_is_named(tmp_path):
    bench = Bench(tmp_path, 4).all_pairs()
    (bench.folder / "p24.s2p").unlink()
    with pytest.raises(labauto.InputError, match=r"for 2-4\."):
        labauto.combine(bench.folder)


@pytest.mark.parametrize(("same", "steps"), [(False, 5), (True, 4)])
def test_repeats_are_steps_of_their_own_unless_nothing_was_reconnected(tmp_path, same, steps):
    bench = Bench(tmp_path, 3, reflection=0).all_pairs()
    bench.save("p12_2.s2p", bench.sweep(1, 2))
    bench.save("p21.s2p", bench.sweep(2, 1))
    result = labauto.combine(bench.folder, same_connection=same)
    assert len(result.residuals) == steps
    assert bench.error(result) < 1e-3


@pytest.mark.parametrize("copies", [False, True])
def test_one_path_files_in_both_directions(tmp_path, copies):
    bench = Bench(tmp_path, 4, reciprocal=False)
    for a, b in permutations(range(1, 5), 2):
        s = bench.sweep(a, b)
        s[:, :, 1] = s[:, ::-1, 0] * copies
        bench.save(f"p{a}{b}.s2p", s)
    result = labauto.combine(bench.folder)
    assert result.verdict == "trusted"
    assert bench.error(result) < 2e-3
    (bench.folder / "p42.s2p").unlink()
    with pytest.raises(labauto.InputError, match=r"holds S24.*p4_2\.s2p"):
        labauto.combine(bench.folder)


@pytest.mark.parametrize("style", ["S{0}{1}.s2p", "S{1}{0}.s2p"])
def test_the_sweeps_tell_which_way_round_a_parameter_is_meant(tmp_path, style):
    bench = Bench(tmp_path, 4, reciprocal=False).all_pairs(style)
    result = labauto.combine(bench.folder)
    assert result.warnings == []
    assert bench.error(result) < 2e-3


def test_where_they_cannot_tell_the_order_is_stated(tmp_path):
    bench = Bench(tmp_path, 2)
    facts = codes(labauto.combine(bench.save("S21.s2p", bench.sweep(1, 2))))["pair-order-assumed"]
    assert (facts["files"], facts["ports"]) == (["S21.s2p"], [2, 1])


@pytest.mark.slow
@pytest.mark.parametrize(
    "truth",
    [{"p13": (3, 1)}, {"p13": (2, 4), "p24": (1, 3)}, {"p13": (3, 1), "p23": (3, 2)}, {"p12_b": (3, 4)}],
    ids=["reversed", "exchanged", "two reversed", "a repeat of another pair"],
)
@pytest.mark.slow
def test_a_reversed_or_misnamed_file_is_named_and_put_right(tmp_path, truth):
    bench = Bench(tmp_path, 4).all_pairs()
    paths = {str(bench.save(f"{name}.s2p", bench.sweep(*pair))): list(pair) for name, pair in truth.items()}
    result = labauto.combine(bench.folder)
    assert {change["file"]: change["fits"] for change in codes(result)["pair-misnamed"]["changes"]} == paths
    assert result.verdict == "limited"
    assert bench.error(result) < 2e-3


@pytest.mark.slow
def test_a_mistake_that_cannot_be_put_right_is_refused(tmp_path):
    bench = Bench(tmp_path, 3).all_pairs()
    bench.save("p13.s2p", bench.sweep(3, 1))  # with three ports, two exchanged files would look the same
    with pytest.raises(labauto.InputError, match=r'(?s)p13\.s2p=3,1"\n.*--pair'):
        labauto.combine(bench.folder)
    assert labauto.combine(bench.folder, pairs={"p13": (3, 1)}).verdict == "trusted"
    bench.save("p13.s2p", bench.sweep(1, 2))
    with pytest.raises(labauto.InputError, match=r"(?s)p13\.s2p is of ports 1,2.*for 1-3"):
        labauto.combine(bench.folder)


@pytest.mark.slow
def test_ports_that_the_user_states_are_never_changed(tmp_path):
    bench = Bench(tmp_path, 4).all_pairs()
    bench.save("p13.s2p", bench.sweep(3, 1))
    result = labauto.combine(bench.folder, pairs={"p13": (1, 3)})
    assert "pair-misnamed" not in codes(result)
    assert result.verdict != "trusted"


def test_files_on_other_grids_and_impedances(tmp_path):
    bench, fine = Bench(tmp_path, 4).all_pairs(), np.linspace(2e8, 4e9, 201)
    bench.save("p12.s2p", bench.sweep(1, 2, fine), fine)
    bench.save("p34.s2p", rf.network.renormalize_s(bench.sweep(3, 4), 50, 75), z0=75)
    result = labauto.combine(bench.folder)
    assert (result.dut.f.tolist(), result.dut.z0[0, 0]) == (F[1:].tolist(), 50)
    assert "p12.s2p" in codes(result)["pairs-regridded"]["files"]
    assert bench.error(result) < 2e-3
    bench.save("p12.s2p", bench.sweep(1, 2, F + 4e9), F + 4e9)
    with pytest.raises(labauto.InputError, match=r"p12\.s2p"):
        labauto.combine(bench.folder)


@pytest.mark.parametrize(
    ("loads", "reflections"),
    [("open", [1] * 4), ({None: "75 ohm", 2: "short"}, [0.2, -1, 0.2, 0.2]), ({4: "unknown"}, [0, 0, 0, 0.6j])],
)
def test_loads_that_are_given(tmp_path, loads, reflections):
    bench = Bench(tmp_path, 4)
    bench.loads = np.array(reflections, dtype=complex)
    result = labauto.combine(bench.all_pairs().folder, loads=loads)
    assert result.misfit < 1
    assert list(result.parts) == ["load4"] * (loads == {4: "unknown"})
    assert bench.error(result) < 2e-3


@pytest.mark.parametrize(
    "flags",
    [
        ["--pair", "p12.s2p"],
        ["--pair", "none.s2p=1,2"],
        ["--pair", "p12.s2p=2,2"],
        ["--load", "9=open"],
        ["--load", "gone.s1p"],
        ["--load", "open", "--load", "short"],
        ["--names", "A,B"],
        ["--grade", "best"],
        ["--band", "5GHz:"],
    ],
    ids=" ".join,
)
def test_a_bad_flag_is_refused_by_name(tmp_path, flags):
    done = command("combine", Bench(tmp_path, 3).all_pairs().folder, "--out", tmp_path / "out", *flags)
    assert (done.status, flags[0][2:] in done.err, (tmp_path / "out").exists()) == (2, True, False)


@pytest.mark.slow
def test_only_its_own_files_are_replaced(tmp_path):
    bench, out = Bench(tmp_path, 3).all_pairs(), tmp_path / "out"
    repeat = bench.save("p21.s2p", bench.sweep(2, 1))
    labauto.combine(bench.folder, out=out)
    shutil.move(repeat, out / "inputs" / "mine.s2p")
    labauto.combine(bench.folder, out=out)
    assert sorted(path.stem for path in (out / "inputs").iterdir()) == ["mine", "p12", "p13", "p23"]
    with pytest.raises(labauto.InputError, match="an input"):
        labauto.combine(out / "inputs", out=out)
    (out / "sequence.yaml").write_text("name: mine")
    with pytest.raises(labauto.InputError, match=r"sequence\.yaml"):
        labauto.combine(bench.folder, out=out)
    assert (out / "sequence.yaml").read_text() == "name: mine"


@pytest.mark.parametrize("given", ["", "*.s1p"], ids=["folder", "wildcard"])
def test_a_file_for_each_trace_of_a_one_path_vna(tmp_path, given):
    bench = Bench(tmp_path, 3, reflection=0)
    for a, b in permutations(range(1, 4), 2):
        for row in (0, 1):
            bench.save(f"p{a}{b}_S{row + 1}1.s1p", bench.sweep(a, b)[:, row, 0, None, None])
    result = labauto.combine(bench.folder / given, out=tmp_path / "out")
    assert result.warnings == labauto.estimate(tmp_path / "out" / "sequence.yaml").warnings == []
    assert bench.error(result) < 1e-3


def test_other_formats_and_one_sweep_saved_in_two(tmp_path):
    bench = Bench(tmp_path, 3, reflection=0).all_pairs()
    for name in ("p12", "p13"):
        assert command("convert", bench.folder / f"{name}.s2p", bench.folder / f"{name}.csv").status == 0
    (bench.folder / "p13.s2p").unlink()
    result = labauto.combine(bench.folder)
    assert [file[-7:] for file in result.provenance["Sweep files"].values()] == ["p12.s2p", "p13.csv", "p23.s2p"]
    assert bench.error(result) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("exchanged", [True, False], ids=["exchanged", "reversed"])
def test_a_mistake_among_many_files_is_put_right(tmp_path, exchanged):
    bench = Bench(tmp_path, 12, reflection=0.15).all_pairs("p{0}_{1}.s2p")
    for name, ports in ({"p3_7.s2p": (4, 9), "p4_9.s2p": (3, 7)} if exchanged else {"p3_7.s2p": (7, 3)}).items():
        bench.save(name, bench.sweep(*ports))
    result = labauto.combine(bench.folder, reciprocal=True)
    assert len(codes(result)["pair-misnamed"]["changes"]) == 1 + exchanged
    assert bench.error(result) < 2e-4

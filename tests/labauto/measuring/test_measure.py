import contextlib
from collections import Counter

import numpy as np
import pytest

import labauto
from labauto import Bench, InputError, Sequence
from labauto.files.grids import with_ports
from labauto.files.touchstone import write_touchstone
from labauto.session.locks import InstrumentLocks
from labauto_drivers.identify import identify, most_ports
from labauto_drivers.protocols import Connection
from labauto_mocks import devices
from support import runs
from support.desk import HYBRID, KIT, SWEEP, desk, in_error_bars

TWO_PORT, ONE_PORT = with_ports(HYBRID, [0, 1]), with_ports(HYBRID, [0])


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def measure(device, **keys):
    where = {} if "address" in keys else {"simulate": device}
    return labauto.measure(
        **{"ports": device.nports, "reciprocal": True, "loads": KIT, "out": "out"} | SWEEP | where | keys
    )


def written():
    return Sequence.load("out/sequence.yaml"), Bench.load("out/bench.yaml")


def assert_true(result, device):
    share, worst = in_error_bars(result, device)
    assert share >= 0.85 and worst < 3


@pytest.mark.slow
def test_one_kit_and_a_nanovna_v2_recover_a_hybrid_inside_its_error_bars():
    results = [measure(HYBRID, vna="nanovna-v2", seed=seed, out=out) for seed, out in enumerate(("out", "b", "c"))]
    assert np.mean([in_error_bars(result, HYBRID)[0] for result in results]) >= 0.9
    for result in results:
        assert result.verdict == "trusted" and not result.free_signs and np.median(result.uncertainty) < 0.03
    sequence, bench = written()
    assert sequence.grade == "economy" and bench.calibration.standards == ("open", "short", "match")
    assert all(max(Counter(step.connect.values()).values()) == 1 for step in sequence.steps)


@pytest.mark.slow
def test_the_saved_files_give_the_same_result_again_from_another_folder(tmp_path, monkeypatch):
    write_touchstone(devices.reflect(HYBRID.f, 0.1j), tmp_path / "my load.s1p")
    first = measure(TWO_PORT, vna="nanovna-v2", loads="1x open, 1x short, 1x my load.s1p", thru="80 ps")
    assert_true(first, TWO_PORT)
    assert written()[1].calibration.standards == ("open", "short", "my_load")
    monkeypatch.chdir("out")
    again = labauto.run("sequence.yaml", bench="bench.yaml", simulate=TWO_PORT, out="again")
    assert np.array_equal(again.dut.s, first.dut.s)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "served", "keys", "grade", "calibrates"),
    [
        ("nanovna-v2", {}, {}, "economy", True),
        ("nanovna", {}, {}, "economy", True),
        ("librevna", {}, {}, "economy", False),
        ("keysight-ena", {}, {"loads": ""}, "lab", False),
        ("keysight-ena", {"calibrated": False}, {}, "lab", True),
        ("rs-znb", {}, {"calibrate": True, "grade": "economy"}, "economy", True),
        ("cmt-rvna", {"variant": "r54", "ports": 1}, {}, "lab", False),
        ("anritsu-shockline", {"variant": "ms46121", "ports": 1}, {}, "lab", False),
    ],
)
def test_the_vna_at_the_address_decides_the_grade_and_the_calibration(model, served, keys, grade, calibrates):
    device = ONE_PORT if served.get("ports") == 1 else TWO_PORT
    with desk(model, device, **served) as there:
        assert_true(measure(device, **there.keys, **keys), device)
    sequence, bench = written()
    assert (bench.vna.model, bench.vna.address, sequence.grade) == (model, there.server.address, grade)
    assert (bench.calibration is not None) == calibrates == there.prompts[0].startswith("calibration")


@pytest.mark.slow
def test_a_vna_that_does_not_tell_of_its_correction_is_calibrated():
    with desk("cmt-rvna", ONE_PORT, ports=1) as there:
        there.server.device.lack("[SENSe#]:CORRection[:STATe]")
        assert_true(measure(ONE_PORT, **there.keys), ONE_PORT)
    assert written()[1].calibration is not None


@pytest.mark.parametrize(
    ("model", "served", "ports"),
    [("anritsu-shockline", {"variant": "ms46121", "ports": 1}, 1), ("rs-znb", {"ports": 4}, 4), ("cmt-s2vna", {}, 4)],
)
def test_a_name_that_tells_the_number_of_ports_is_believed(model, served, ports):
    with desk(model, ONE_PORT, **served) as there:
        assert most_ports(identify(Connection(there.server.address))) == ports


@pytest.mark.slow
def test_it_resumes_and_lends_its_calibration(tmp_path):
    with desk("nanovna-v2", TWO_PORT) as there:
        there.stop_at = 6
        with pytest.raises(labauto.Stopped):
            measure(TWO_PORT, **there.keys)
        assert_true(labauto.resume("out", operator=there), TWO_PORT)
        vna = written()[1].to_data()["vna"]
        (tmp_path / "out/bench.yaml").write_text(f"vna: {vna}\ncalibration: {{from: .}}", encoding="utf-8")
        there.stop_at, there.prompts = 0, []
        assert_true(labauto.run("out/sequence.yaml", bench="out/bench.yaml", out="again", operator=there), TWO_PORT)
    assert there.prompts == [step.name for step in written()[0].steps]


def test_the_kit_file_gives_the_standards_and_the_grade(tmp_path):
    (tmp_path / "kit.yaml").write_text("grade: lab\nparts: {open: {open: 50 fF, delay: 30 ps}}", encoding="utf-8")
    assert_true(measure(ONE_PORT, vna="nanovna-v2", kit="kit.yaml"), ONE_PORT)
    sequence, _ = written()
    assert sequence.grade == "lab" and (sequence.parts["open"].delay, sequence.parts["open"].count) == (30e-12, 1)


@pytest.mark.parametrize(
    ("loads", "cure"),
    [
        ("1x open, 1x short", "1x open, 1x short, 1x match"),
        ("2x match", "2x match, 1x open, 1x short"),
        ("open, bare, 51", "open, bare, 51, 1x short"),
        ("", KIT),
    ],
)
def test_a_kit_that_cannot_calibrate_is_refused_with_the_least_that_can(tmp_path, loads, cure):
    with desk("nanovna-v2", ONE_PORT, parts={"r51": {"resistor": 51}}) as there:
        with pytest.raises(InputError) as refusal:
            measure(ONE_PORT, loads=loads, **there.keys)
        assert f'--loads "{cure}"' in str(refusal.value)
        assert not there.prompts and not list(tmp_path.iterdir())
        assert_true(measure(ONE_PORT, loads=cure, **there.keys), ONE_PORT)


def test_so_is_one_for_a_vna_whose_correction_is_off(tmp_path):
    with desk("keysight-ena", ONE_PORT, calibrated=False) as there, pytest.raises(InputError, match="1x match"):
        measure(ONE_PORT, loads="open, short", **there.keys)
    assert not there.prompts and not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_kit_that_cannot_do_the_job_is_refused_with_the_vna_left_as_it_was(tmp_path):
    with desk("keysight-ena", HYBRID) as there, pytest.raises(InputError) as refusal:
        measure(HYBRID, loads="1x match", reach=[1, 2], **there.keys)
    assert refusal.value.cheapest and not there.prompts and not list(tmp_path.iterdir())
    assert len(there.server.device.channels[1].frequency) != SWEEP["points"]


def test_an_address_that_has_no_vna_is_refused(tmp_path):
    with pytest.raises(InputError, match="--address"):
        measure(ONE_PORT, address=str(tmp_path / "no-such-port"))
    librecal = runs.bench(manual=True, switches={"cal": {"model": "librecal", "address": "socket://127.0.0.1:2"}})
    with contextlib.ExitStack() as stack, pytest.raises(InputError, match="is a switch"):
        measure(ONE_PORT, address=runs.Lab(stack, runs.sequence(), librecal).switches["cal"].address)
    assert not list(tmp_path.iterdir())


def test_an_instrument_that_a_run_is_using_is_left_alone():
    with desk("keysight-ena", ONE_PORT) as there, InstrumentLocks() as locks:
        locks.claim_addresses([there.server.address])
        with pytest.raises(InputError, match="another run"):
            measure(ONE_PORT, **there.keys)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"ports": 3}, "--ports"),
        ({"start": "low"}, "--start"),
        ({"stop": "1 MHz"}, "--stop"),
        ({"points": 0}, "--points"),
        ({"grade": "best"}, "--grade"),
        ({"vna": "nano"}, "--vna"),
        ({"thru": "long"}, "--thru"),
        ({"loads": "1x opne"}, "--loads"),
        ({"simulate": None}, "--address"),
        ({"backend": "@py"}, "--backend"),
        ({"stop": "3 GHz"}, "do not cover"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing_behind(tmp_path, keys, named):
    with pytest.raises(InputError, match=named):
        measure(ONE_PORT, **keys)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("mine", ["sequence.yaml", "bench.yaml", "session.sqlite"])
def test_nothing_is_overwritten(tmp_path, mine):
    (tmp_path / mine).write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="overwritten"):
        measure(ONE_PORT, out=".")
    assert [(path.name, path.read_text(encoding="utf-8")) for path in tmp_path.iterdir()] == [(mine, "mine")]


def test_the_ports_take_their_names():
    result = measure(TWO_PORT, names="IN, OUT")
    assert tuple(result.names) == written()[0].dut.names == ("IN", "OUT")


@pytest.mark.parametrize("names", ["IN", "IN,IN", "IN,", ["A", "B", "C"]])
def test_unfit_names_are_refused_by_their_flag(names):
    with pytest.raises(InputError, match=r"^--names"):
        measure(TWO_PORT, names=names)


@pytest.mark.slow
@pytest.mark.parametrize(("loads", "told"), [("load", True), ("2x load", False)])
def test_the_user_hears_how_many_of_an_uncounted_load_the_plan_needs(loads, told):
    class Briefed(Exception):
        pass

    def tell(line):
        lines.append(line)
        if "sequence.yaml" in line:
            raise Briefed

    lines = []
    with pytest.raises(Briefed):
        measure(HYBRID, loads=loads, active=True, reciprocal=False, sweeps=6, tell=tell)
    assert any("2x match" in line for line in lines) == told

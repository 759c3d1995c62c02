import contextlib

import numpy as np
import pytest

import labauto
from labauto import InputError
from labauto.files.grids import as_network
from labauto.files.touchstone import write_touchstone
from support import runs
from support.command import labauto as command
from support.runs import warned


def test_the_file_alone_replays_bit_for_bit_and_is_not_altered(record, finished_run):
    file = record / "session.sqlite"
    before = file.read_bytes(), file.stat().st_mtime_ns
    result, original = labauto.replay(file), finished_run[1]
    assert (result.dut.s == original.dut.s).all()
    assert (result.uncertainty == original.uncertainty).all()
    labauto.status(record)
    assert (file.read_bytes(), file.stat().st_mtime_ns) == before
    assert list(record.iterdir()) == [file]


def test_another_method_and_fewer_steps(record):
    result = labauto.replay(record, method="one-hidden", without=["r20", "match"])
    assert result.method == "one-hidden"
    assert list(result.residuals) == ["open", "short", "r100"]
    assert result.provenance["Run"]["Changed in this replay"] == "without r20, match"
    assert np.abs(result.dut.s - runs.truth(result.dut.f)).max() < 2e-3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"without": ["r2O"]}, "Did you mean 'r20'"),
        ({"without": list(runs.LOADS)}, "every step"),
        ({"without": ["open", "short", "match"]}, "steps"),
        ({"method": "best"}, "no method 'best'"),
        ({"parts": {"r101": {"resistor": 101}}}, "Did you mean 'r100'"),
        ({"parts": {"r100": {"series": 100}}}, "corrected parts"),
    ],
)
def test_refusals(record, tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        labauto.replay(record, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_part_that_is_defined_but_not_used_cannot_be_corrected(tmp_path):
    keys = {"steps": [runs.step(load) for load in ("open", "short", "r100")]}
    labauto.run(runs.sequence(**keys), out=tmp_path, simulate=runs.device())
    with pytest.raises(InputError, match=r"uses 'r20'.* in use are: open, r100, short\."):
        labauto.replay(tmp_path, parts={"r100": {"resistor": 101}, "r20": {"resistor": 21}})
    result = labauto.replay(tmp_path, parts={"r100": {"resistor": 101}, "r20": {"resistor": 20}})
    assert result.provenance["Run"]["Changed in this replay"] == "corrected r100"


def test_a_stray_capacitance_found_afterwards_is_corrected(tmp_path):
    real = runs.bench(parts={"open": {"open": "1.2 pF"}})
    steps = [runs.step(load) for load in ("open", "short", "r100")]
    with contextlib.ExitStack() as stack:
        lab = runs.Lab(stack, runs.sequence(steps=steps), real)
        believed = lab.bench().model_copy(update={"parts": {}})
        assert np.abs(lab.run(tmp_path / "run", bench=believed).dut.s - runs.truth()).max() > 0.05

    (tmp_path / "parts.yaml").write_text("parts:\n  open: {open: 1.2 pF}\n", encoding="utf-8")
    assert command("replay", tmp_path / "run", "--parts", tmp_path / "parts.yaml", "--out", tmp_path / "a").status == 0
    runs.assert_true_to(labauto.read_result(tmp_path / "a"))

    admittance = 2j * np.pi * runs.FREQUENCY * 1.2e-12 * 50
    measured = as_network(runs.FREQUENCY, ((1 - admittance) / (1 + admittance))[:, None, None])
    runs.assert_true_to(labauto.replay(tmp_path / "run", parts={"open": measured}))
    write_touchstone(measured, tmp_path / "open.s1p")
    corrected = runs.sequence(steps=steps, parts={"open": {"file": "open.s1p"}, "r100": {"resistor": 100}})
    (tmp_path / "sequence.yaml").write_text(corrected.to_yaml(), encoding="utf-8")
    runs.assert_true_to(labauto.replay(tmp_path / "run", parts=tmp_path / "sequence.yaml"))


def test_an_unfinished_record_replays_and_exports_with_a_warning(tmp_path):
    names = ["../../up", "CON", "con", "<b>Ω</b>", "last"]
    sequence = runs.sequence(steps=[runs.step(load, name) for load, name in zip(runs.LOADS, names, strict=True)])
    with pytest.raises(KeyboardInterrupt):
        labauto.run(sequence, out=tmp_path / "run", simulate=runs.device(), progress=runs.interrupt_at(4))
    result = labauto.replay(tmp_path / "run")
    assert warned(result, "steps-missing", steps=["last"], of=5)

    with pytest.warns(UserWarning):
        folder = labauto.export(tmp_path / "run", out=tmp_path / "files").parent
    files = sorted(path.name for path in (folder / "sweeps").iterdir())
    assert files == ["0001-up.s1p", "0002-CON.s1p", "0003-con.s1p", "0004-b-b.s1p"]
    assert np.abs(labauto.estimate(folder / "sequence.yaml").dut.s - result.dut.s).max() < 1e-9
    with pytest.raises(InputError, match="not an empty folder"):
        labauto.export(tmp_path / "run", out=folder)


def test_corrections_in_an_unknown_code_page_are_refused_as_a_sequence_is(tmp_path):
    (tmp_path / "parts.yaml").write_bytes("parts: {нагрузка: {resistor: 51}}".encode("cp1251"))
    with pytest.raises(InputError, match="Save it as UTF-8"):
        labauto.replay(tmp_path, parts=tmp_path / "parts.yaml")


@pytest.mark.slow
def test_a_spare_standard_can_be_corrected_or_left_out(tmp_path):
    def kit(ohms):
        return {"calibration": {"standards": ["open", "short", "match", "r"]}, "parts": {"r": {"resistor": ohms}}}

    with contextlib.ExitStack() as stack:
        lab = runs.Lab(
            stack, runs.sequence(drift={"step": "open"}), runs.bench(manual=True, **kit(90)), calibrated=False
        )
        believed = labauto.Bench(**lab.bench().to_data() | kit(80))
        assert lab.run(tmp_path, bench=believed, operator=lab.operator).verdict == "unusable"
    for change in ({"without": ["calibration r 1"]}, {"parts": {"r": {"resistor": 90}}}):
        result = labauto.replay(tmp_path, **change)
        runs.assert_true_to(result)
        assert (result.suspect_steps, result.budget["drift"], len(result.drift)) == ([], 0, 2)
    with pytest.raises(InputError, match="needs three"):
        labauto.replay(tmp_path, without=["calibration r 1", "calibration open 1"])

import numpy as np
import pytest

from labauto_sequences import InputError, Sequence
from labauto_sequences.figures import GRADES, figure_at

STEPS = "dut: {ports: 1}\nsteps:\n- {name: a, connect: {dut.1: vna.1}}\n"


def loaded(folder, text):
    (folder / "s.yaml").write_text(text + STEPS, encoding="utf-8")
    return Sequence.load(folder / "s.yaml")


def test_a_table_takes_units_and_survives_being_written(tmp_path):
    sequence = loaded(tmp_path, "noise: {0: 1e-4, 1 GHz: -60 dB, 1.8e10: 1 %}\n")
    assert sequence.noise == pytest.approx({0: 1e-4, 1e9: 1e-3, 18e9: 0.01})
    np.testing.assert_allclose(figure_at(sequence.noise, np.array([5e8, 4e10])), [5.5e-4, 0.01])
    assert Sequence.model_validate(sequence.to_data()) == sequence
    (tmp_path / "again.yaml").write_text(sequence.to_yaml(), encoding="utf-8")
    assert Sequence.load(tmp_path / "again.yaml") == sequence


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("noise:\n  2 GHz: 0.1\n  1 GHz: 0.2\n", r"line 3, noise.1 GHz: 1 GHz comes after 2 GHz. List .* rising"),
        ("noise: {1 GHz: 0.1, 1000 MHz: 0.2}\n", "each once"),
        ("repeatability: {1 GHz: -0.1}\n", r"line 1, repeatability.1 GHz: .*negative. Give"),
        ("parts: {a: {open: 0, uncertainty: {1: 0.1, 18: 0.2}}}\n", r"parts.a.uncertainty.1: .*Give its unit"),
        ("calibration_uncertainty: {}\n", "empty"),
        ("noise: [0.1, 0.2]\n", "a table such as"),
        ("noise: {1 GHz: }\n", "no figure"),
        ("grade: labs\n", "Did you mean 'lab'"),
        ("calibration: {standards: [open]}\n", "belong in the bench file"),
        ("parts: {x: {unknown: 1}}\ncalibration:\n- {connect: {vna.1: x}}\n", r"calibration\[1\].connect: .*thru"),
        ("calibration:\n- {connect: {vna.1: opne}}\n", r"line 2, calibration\[1\].connect.*'open'"),
        ("calibration:\n- {name: a, connect: {vna.1: open}}\n", "Rename"),
    ],
)
def test_a_refusal_has_the_place_and_the_cure(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        loaded(tmp_path, text)


def test_a_grade_gives_only_what_is_not_stated(tmp_path):
    sequence = loaded(tmp_path, "grade: lab\nrepeatability: 0\n")
    assert sequence.figure("repeatability") == 0
    assert sequence.figure("calibration_uncertainty") == GRADES["lab"].calibration
    assert loaded(tmp_path, "").figure("repeatability") is None


def test_standards_take_the_place_of_the_grades_calibration_and_name_themselves(tmp_path):
    steps = "".join(f"- {{connect: {{vna.1: {end}}}}}\n" for end in ("open", "open", "vna.2"))
    sequence = loaded(tmp_path, f"grade: lab\ncalibration:\n{steps}")
    assert sequence.figure("calibration_uncertainty") is None
    names = [step.name for step in sequence.standards()]
    assert names == ["calibration open 1", "calibration open 1 (2)", "calibration thru 1-2"]

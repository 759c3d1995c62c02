from itertools import islice, product

import numpy as np
import pytest

import labauto
from labauto import InputError
from labauto.files.grids import as_network
from labauto.files.touchstone import write_touchstone
from labauto.planner.dry_run.feasibility import dry_run
from labauto_sequences import Sequence
from support.benches import steps, switched
from support.command import labauto as command
from support.synthetic import row

RECIPROCAL = {"ports": 2, "reciprocal": True}
GIGAHERTZ = {"start": 2e9, "stop": 4e9, "points": 9}


def one_port(*loads, **keys):
    return steps(2, *(row(1, load) for load in loads), **({"dut": RECIPROCAL} | keys))


def through(parts, *circuits, **keys):
    """Three loads, and then each circuit between the VNA and both ports."""
    connects = [row(1, load) for load in ("r33", "r75", "match")]
    connects += [row(f"{name}.2", f"{name}.3") | {"vna.1": f"{name}.1"} for name in circuits]
    files = {name: {"file": str(parts / f"{name}.s3p")} for name in circuits}
    kit = {"r33": {"resistor": 33}, "r75": {"resistor": 75}} | files
    return steps(2, *connects, parts=kit, **({"sweep": GIGAHERTZ} | keys)).sequence


def saved(inputs, folder):
    (folder / "sequence.yaml").write_text(inputs.sequence.to_yaml(), encoding="utf-8")
    return folder / "sequence.yaml"


def first(check, code):
    """The facts of its first finding, which must have this code."""
    assert check.findings[0].code == code
    return check.findings[0].facts


def test_the_report_shows_switches_hands_duration_and_advice(tmp_path):
    sweep = {"start": 1e6, "stop": 1e9, "points": 1000, "if_bandwidth": 100, "averages": 2}
    path = saved(one_port("open", "short", "match", sweep=sweep, repeats=2), tmp_path)
    matrix = switched({"A": 3}, {"vna.1": "dut.1", "dut.2": "A.com", "A.1": "open", "A.2": "short"})
    (tmp_path / "bench.yaml").write_text(matrix.bench.to_yaml(), encoding="utf-8")
    done = command("check", path, "--bench", tmp_path / "bench.yaml")
    text = " ".join(done.out.split())
    assert done.status == 0
    assert "s2 dut.1: vna.1, dut.2: short switches: A = 2" in text and "by hand: Connect match to A.3" in text
    assert "about 2.3 min for 6 sweeps, of which 15 s by hand" in text
    assert "transmission between port 2 and" in text and "could pass unnoticed" in text
    assert "a typical passive device" in text and "0.000010 where none is stated" in text
    assert "would help most" in text


def test_an_undetermined_device_is_refused_with_what_is_missing(tmp_path):
    done = command("check", saved(one_port("open", "short"), tmp_path))
    assert done.status == 2 and "cannot determine" in done.out and "no VNA needs 3" in done.err
    assert "no VNA needs 3" in dry_run(one_port("open", "short")).refusal


def test_a_sound_sequence_gets_no_warning():
    tried = dry_run(one_port("open", "short", "match"))
    assert (tried.refusal, tried.warnings, tried.free_signs) == (None, (), [[2]])


def test_the_step_that_helps_most_is_the_one_that_is_short():
    check = labauto.check(one_port("open", "short", "open", "short", "open", "short", "match").sequence)
    assert check.next_step.step == "connect: {dut.1: vna.1, dut.2: match}"
    assert check.cross_check.unexposed == ("s7",)
    longer = labauto.check(one_port("open", "short", "open", "short", "open", "short", "match", "match").sequence)
    assert check.next_step.gain == pytest.approx(check.forecast.rms / longer.forecast.rms)
    assert (longer.cross_check.unexposed, longer.cross_check.unnamed) == ((), ("s7", "s8"))


def test_noise_and_repeats_scale_the_forecast():
    plain, quiet = (
        labauto.check(one_port("open", "short", "match", **keys).sequence).forecast.rms
        for keys in ({}, {"noise": 1e-6, "repeats": 4})
    )
    assert plain / quiet == pytest.approx(20)


def test_loads_that_meet_on_the_smith_chart_make_a_weak_band():
    # A quarter wave at 500 MHz turns the short into an open.
    kit = {"stub": {"short": 0, "delay": 0.5e-9}}
    sweep = {"start": 1e7, "stop": 9.9e8, "points": 50}
    check = labauto.check(one_port("open", "stub", "match", parts=kit, sweep=sweep).sequence)
    facts = first(check, "loads-too-alike")
    assert (facts["ports"], facts["where"]["stretches"]) == ([2], [pytest.approx([490e6, 510e6])])
    assert check.warnings == (check.findings[0].message,)
    ((start, stop),) = check.forecast.weak_bands
    assert 3e8 < start < 5e8 < stop < 7e8


def test_only_reciprocal_circuits_for_a_non_reciprocal_device(parts):
    check = labauto.check(through(parts, "splitter"))
    assert check.findings[0].code == "only-reciprocal-circuits"
    assert not labauto.check(through(parts, "splitter", "circulator")).warnings
    assert not labauto.check(through(parts, "splitter", dut={"ports": 2, "stronger": "S21"})).warnings


def test_a_circulator_is_a_poor_circuit_for_a_reciprocal_device(parts):
    facts = first(labauto.check(through(parts, "circulator", dut=RECIPROCAL)), "poor-circuit")
    assert (facts["circuit"], facts["steps"]) == ("circulator", ["s4"])
    assert not labauto.check(through(parts, "splitter", dut=RECIPROCAL)).warnings
    assert not labauto.check(through(parts, "splitter", "circulator", dut=RECIPROCAL)).warnings


def test_possible_oscillation(parts):
    (warning,) = dry_run(one_port("open", "short", "match", dut=RECIPROCAL | {"active": True})).findings
    assert warning.code == "oscillation-by-reflection"
    assert warning.facts == {"steps": ["s1", "s2"], "reflection": pytest.approx(1)}
    amplified = through(parts, "splitter", dut={"ports": 2, "active": True, "stronger": "S21"})
    facts = first(labauto.check(amplified), "oscillation-by-feedback")
    assert facts["safe_gains"] == [["s4", pytest.approx(12, abs=0.5)]]
    guess = labauto.read_touchstone(parts / "amplifier.s2p")
    assert first(labauto.check(amplified, like=guess), "oscillation-of-guess")["steps"] == ["s4"]
    guess.s[:, 1, 0] /= 3
    assert not labauto.check(amplified, like=guess).warnings
    assert labauto.check(through(parts, "circulator"), like=guess).findings[0].code == "guess-has-gain"


def test_a_one_way_guess_of_a_reciprocal_device(parts):
    check = labauto.check(one_port("open", "short", "match", sweep=None).sequence, like=parts / "amplifier.s2p")
    assert check.findings[0].code == "guess-not-reciprocal"


def test_part_data_must_cover_the_sweep(parts):
    with pytest.raises(InputError, match=r"splitter.s3p: its data .* do not cover the sweep"):
        labauto.check(through(parts, "splitter", sweep=GIGAHERTZ | {"stop": 4.001e9, "points": 5001}))


def test_a_power_above_the_limit(tmp_path):
    inputs = one_port("open", "short", "match", sweep=GIGAHERTZ | {"power": 3}, max_power=0)
    done = command("check", saved(inputs, tmp_path))
    assert done.status == 2 and "3 dBm is above the limit of 0 dBm" in done.err


def test_without_a_sweep_the_files_give_the_band(parts, tmp_path):
    assert (
        labauto.check(through(parts, "splitter", sweep=None)).band
        == "9 points from 2 GHz to 4 GHz (from the part files)"
    )
    listed = [{"connect": row(1, load), "file": f"{load}.s1p"} for load in ("open", "short", "match")]
    path = saved(steps(2, *listed, dut=RECIPROCAL, sweep=None), tmp_path)
    assert labauto.check(path).band.endswith("(assumed)")
    write_touchstone(as_network(np.array([1e6, 2e6]), np.zeros((2, 1, 1))), tmp_path / "open.s1p")
    assert labauto.check(path).band == "2 points from 1 MHz to 2 MHz (from the steps' files)"


def test_an_unknown_part_is_determined_with_the_device():
    loads = [row(1, load) for load in ("open", "short", "match", "board")]
    check = labauto.check(steps(2, *loads, dut=RECIPROCAL, parts={"board": {"unknown": 1}}).sequence)
    assert check.determined and "board" not in check.next_step.step


def test_one_step_among_many_still_counts():
    sets = islice(product(("open", "short", "match", "r"), repeat=5), 0, None, 3)
    connects = [row(1, 2, *loads) for loads in sets] + [row(1, "dut.3", None, "open", "open", "open", "open")]
    keys = {"dut": {"ports": 7, "reciprocal": True}, "parts": {"r": {"resistor": 100}}}
    tried = dry_run(steps(7, *connects, sweep={"start": 1e6, "stop": 1e9, "points": 100_001}, **keys))
    assert (tried.refusal, tried.free_signs) == (None, [[4], [5], [6], [7]])


def test_a_long_sequence_of_few_different_steps_is_forecast():
    short = one_port("open", "short", "match").sequence
    many = [step.model_copy(update={"name": f"{step.name}-{k}"}) for k in range(144) for step in short.steps]
    check = labauto.check(Sequence(dut=short.dut, steps=many))
    assert labauto.check(short).forecast.rms / check.forecast.rms == pytest.approx(12)
    assert "and 232 more" in str(check)


def test_a_guess_that_hides_a_jumper_leaves_its_sign_free():
    loads = [row(1, 2, a, b) for a, b in product(("open", "short", "match"), repeat=2)]
    jumpers = [row(1, 2, "dut.4", None), row("dut.3", 2, None, "match")]
    sequence = steps(4, *loads, *jumpers, dut={"ports": 4, "reciprocal": True}, sweep=GIGAHERTZ).sequence
    lines = as_network(np.linspace(2e9, 4e9, 9), np.tile(0.9 * np.roll(np.eye(4), 2, axis=1), (9, 1, 1)))
    assert labauto.check(sequence).free_signs == []
    hidden = labauto.check(sequence, like=lines)
    assert hidden.free_signs == [[3, 4]]
    assert "too faint" in " ".join(str(hidden).split())


def test_a_step_that_would_not_help_is_not_advised():
    sequence = one_port("open", "short", "match", noise=1e-6, calibration_uncertainty=0.01).sequence
    text = str(labauto.check(sequence))
    assert "No further step" in text and "would help most" not in text

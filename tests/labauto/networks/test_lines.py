"""Line parameters, against the telegrapher's equations."""

import numpy as np
import pytest
import skrf as rf

import labauto
from labauto_sequences.units import parse_length
from support import lines
from support.command import labauto as command

F = np.linspace(10e6, 260e6, 251)  # each mode of PAIR resonates twice in a metre
LINES = {"pair": lines.PAIR, "one speed": lines.IN_AIR, "twins": lines.TWINS, "one": lines.SINGLE, "three": lines.THREE}


def found(s, f=F, length=1.0, noise=0.0):
    return labauto.line_parameters(lines.network(f, lines.noisy(s, noise)), length)


def error(line, wires=lines.PAIR, loss=1.0):
    """The worst relative error of any entry of L or C, at each frequency."""
    _, inductance, _, capacitance = lines.per_metre(line.frequency, wires, loss)
    return np.maximum(np.abs(line.L / inductance - 1), np.abs(line.C / capacitance - 1)).max(axis=(1, 2))


def codes(line):
    return {finding.code for finding in line.findings}


def cascade(*ratios):
    """Equal lengths of one wire, at these multiples of its impedance."""
    parts = [lines.line(F, (lines.SINGLE[0] * k, lines.SINGLE[1] / k), 1 / len(ratios)) for k in ratios]
    return rf.network.cascade_list([lines.network(F, s) for s in parts]).s


@pytest.mark.parametrize("wires", LINES.values(), ids=LINES)
def test_without_noise_every_matrix_is_right(wires):
    line, (r, inductance, g, c) = found(lines.line(F, wires, 2.5), length="250 cm"), lines.per_metre(F, wires)
    assert not line.findings and error(line, wires).max() < 1e-4
    np.testing.assert_allclose(line.R, r, rtol=2e-3)
    np.testing.assert_allclose(line.G, g, rtol=2e-3)
    jw = 2j * np.pi * F[:, None, None]
    np.testing.assert_allclose(line.Zc @ (g + jw * c) @ line.Zc, r + jw * inductance, rtol=1e-4)
    assert (np.linalg.eigvalsh(line.Zc.real) > 0).all()


@pytest.mark.parametrize("loss", [0.0, 1.0])
@pytest.mark.parametrize("seed", range(3))
def test_l_and_c_are_within_half_a_percent_across_two_resonances(seed, loss):
    line = labauto.line_parameters(lines.network(F, lines.noisy(lines.line(F, loss=loss), 1e-3, seed)), "1m")
    assert error(line, loss=loss)[F >= 20e6].max() < 0.005


def test_a_point_right_on_a_lossless_resonance_is_bridged():
    f = np.arange(1, 41) * 299_792_458.0 / 20
    assert error(found(lines.line(f, lines.IN_AIR, loss=0), f), lines.IN_AIR, 0).max() < 1e-6


@pytest.mark.parametrize(
    ("f", "length"),
    [
        (np.linspace(3e8, 5e8, 101), 1),
        (np.linspace(1e9, 1.2e9, 101), 1),
        (np.linspace(1e6, 4e8, 801), 20),
        (np.geomspace(1e6, 1e9, 201), 3),
        (np.r_[np.linspace(2e7, 6e7, 40), np.linspace(4e8, 5e8, 40)], 1),
    ],
    ids=["above two resonances", "above ten", "long", "logarithmic", "two segments"],
)
def test_whole_wavelengths_are_counted(f, length):
    assert error(found(lines.line(f, length=length), f, length, 1e-4)).max() < 0.005


@pytest.mark.parametrize(
    ("f", "said"),
    [
        (np.linspace(1e9, 1.001e9, 51), "too narrow"),
        (np.linspace(1e10, 1.1e10, 101), "too narrow"),
        (np.array([3e8]), "too few points"),
        (np.linspace(2.2e8, 4.4e9, 20), "speed of light"),
    ],
)
def test_a_sweep_that_cannot_count_them_is_refused(f, said):
    with pytest.raises(labauto.InputError, match=said):
        found(lines.line(f), f, noise=1e-3)


def test_where_the_line_is_too_short_for_the_noise_it_says_so():
    f = np.r_[0, np.geomspace(1e3, 1e8, 150)]
    line = found(lines.line(f.clip(1)), f, noise=1e-3)
    (rough,) = (finding.facts["where"] for finding in line.findings if finding.code == "line-values-rough")
    assert "line-values-missing" in codes(line) and np.isnan(line.L[:10]).all()
    with np.errstate(invalid="ignore", divide="ignore"):
        assert error(line)[f > rough["stretches"][0][1]].max() < 0.03


@pytest.mark.parametrize("wires", [lines.PAIR, lines.TWINS], ids=["pair", "twins"])
@pytest.mark.parametrize("order", [[0, 2, 1, 3], [0, 1, 3, 2], [0, 3, 1, 2], [0, 3, 2, 1], [0, 2, 3, 1]])
def test_a_wrong_order_of_ports_is_refused_and_the_right_one_named(wires, order):
    cure = ", ".join(str(port + 1) for port in np.argsort(order))
    with pytest.raises(labauto.InputError, match=cure):
        found(lines.line(F[::3], wires)[:, order][:, :, order], F[::3], noise=1e-3)


@pytest.mark.parametrize(
    ("signs", "free"), [([1, 1, -1, -1], "[3, 4]"), ([1, 1, 1, -1], "[3], [4]"), ([1, -1, 1, -1], "[2, 4]")]
)
def test_a_wrong_sign_is_refused_unless_it_is_free(signs, free):
    network = lines.network(F, lines.line(F) * np.outer(signs, signs))
    with pytest.raises(labauto.InputError):
        labauto.line_parameters(network, 1)
    network.comments = f"Free signs: {free}"
    line = labauto.line_parameters(network, 1)
    assert codes(line) == {"line-signs-chosen"} and error(line).max() < 1e-4


def test_what_is_no_uniform_line_is_refused():
    lumped = rf.media.DefinedGammaZ0(rf.Frequency.from_f(F, unit="Hz"))
    lowpass = lumped.shunt_capacitor(20e-12) ** lumped.inductor(1e-7) ** lumped.shunt_capacitor(20e-12)
    flat = [np.array([[0, through], [through, 0]]) + 0 * F[:, None, None] for through in (0, 0.5, 1)]
    for s in (cascade(1, 1.5), cascade(1, 1.5, 1), lowpass.s, lines.line(F, lines.SINGLE) * [[1, 0.1], [1, 1]], *flat):
        with pytest.raises(labauto.InputError):
            found(s, noise=1e-3)


def test_a_slight_step_is_a_warning():
    assert "line-not-uniform" in codes(found(cascade(1, 1.03, 1), noise=1e-3))


def test_a_length_that_is_too_long_is_doubted():
    assert "line-too-fast" in codes(found(lines.line(F), length=1.6))


def test_the_reference_impedance_makes_no_difference():
    network = labauto.renormalize(lines.network(F, lines.line(F)), [50, 75, 100, 30 + 5j])
    assert error(labauto.line_parameters(network, 1)).max() < 1e-4


@pytest.mark.parametrize(
    ("text", "metres"), [("1m", 1), ("30 cm", 0.3), ("1.5", 1.5), ("1,5 M", 1.5), ("12in", 0.3048)]
)
def test_lengths_as_people_type_them(text, metres):
    assert parse_length(text) == metres


@pytest.mark.parametrize(
    "flags", [(), ("--length", "0"), ("--length", "-1m"), ("--length", "3 ns"), ("--length", "nan")]
)
def test_the_command_needs_a_length(flags, tmp_path):
    lines.network(F, lines.line(F)).write_touchstone(tmp_path / "a.s4p")
    done = command("convert", tmp_path / "a.s4p", tmp_path / "a.csv", "--to", "rlgc", *flags)
    assert done.status and "--length" in done.err and not (tmp_path / "a.csv").exists()


def test_the_table_of_a_file_and_of_a_result(tmp_path):
    lines.network(F, s := lines.line(F, length=0.3)).write_touchstone(tmp_path / "a.s4p")
    labauto.estimate(lines.write_sequence(tmp_path, F, s, noise=1e-4, keys="noise: 1e-4"), out=tmp_path / "result")
    for source in ("a.s4p", "result"):
        assert command("convert", tmp_path / source, tmp_path / "a.csv", "--to", "rlgc", "--length", "30cm").status == 0
        table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
        assert table.dtype.names[:2] == ("frequency_hz", "R1_1") and "Zc2_1_im" in table.dtype.names
        assert ("L1_2_u" in table.dtype.names) == (source == "result")
        np.testing.assert_allclose(table["C1_2"], lines.PAIR[1][0, 1], rtol=0.005)
    assert "Line parameters" in (tmp_path / "result" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_errors_are_as_large_as_stated(tmp_path):
    f, scores = F[::3], []
    truth = dict(zip("RLGC", lines.per_metre(f, lines.PAIR), strict=True))
    for seed in range(8):
        line = labauto.line_parameters(labauto.estimate(lines.write_sequence(tmp_path, f, lines.line(f), seed=seed)), 1)
        scores.append([(getattr(line, name) - truth[name]) / line.uncertainty[name] for name in truth])
    rms = np.sqrt(np.mean(np.square(scores), axis=(0, 2, 3, 4)))
    assert ((rms > 0.75) & (rms < 1.3)).all(), rms

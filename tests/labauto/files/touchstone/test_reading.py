import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from labauto import InputError
from labauto.files.grids import at_reference
from labauto.files.touchstone import faults, load_touchstone, read_touchstone

RI = "# MHz S RI R 50\n"
CLEAN = RI + "100 0.5 -0.25\n200.5 0.125 0.75\n"
V2 = "[Version] 2.0\n" + RI


@pytest.fixture
def read(tmp_path):
    def read(content, name="x.s1p", warning=None, **facts):
        path, heard = tmp_path / name, []
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        network = load_touchstone(path, heard.append)
        assert [finding.code for finding in heard[:1]] == ([warning] if warning else [])
        assert all(heard[0].facts[name] == value for name, value in facts.items())
        return network

    return read


def numbered(ports, per_line, points=2):
    """Sij = i + j/10 + 1j·point, row by row."""
    lines = []
    for point in range(1, points + 1):
        words = [point, *(x for i, j in np.ndindex(ports, ports) for x in (i + 1 + (j + 1) / 10, point))]
        lines += [words[: per_line + 1]] + [words[k : k + per_line] for k in range(per_line + 1, len(words), per_line)]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be")),
        ("! 25 °C, é\n" + CLEAN).encode("latin-1"),
        ("! 測定\n" + CLEAN).encode("shift-jis"),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", " \n\n", " ! note, 1.5 # [x]\n", " # note\n")),
        *(CLEAN.replace(" ", space) for space in ("\t", "   ", "\u00a0")),
        *(
            CLEAN.replace(RI, line + "\n")
            for line in ("#mhz s ri r 50", " # R 50.0 RI S MHZ", "# RI MHz", "# MHz S RI R50", "# MHz S RI R = 50 Ohm")
        ),
        *(CLEAN.replace(RI, line + "\n") for line in ("# MHz;S;RI;R;50", "#,MHz,S,RI,R,50", "# MHz S RI R 50;;")),
        CLEAN.replace(".", ",").replace("R 50", "R 50,000"),
        "! Port Impedance 50\n! S1P File: Measurement: S22\n#NOTE! see below\n########\n" + CLEAN,
        CLEAN.rstrip(),
        CLEAN + "\x1a",
        CLEAN.replace(".", ","),
        CLEAN.replace("-", "−"),
        "# bench 2, after warm-up\n#\n" + CLEAN,
        "# 50 MHz and up\n" + CLEAN,
        RI + CLEAN,
        "! Port impedance 50 ohm\n" + CLEAN,
        RI + "100,0.5,-0.25\n200.5, 0.125, 0.75\n",
        RI + "100;0,5;-0,25\n200,5;0,125;0,75\n",
        RI + "1.0D+02 +.5 -2.5d-1\n2.005E+002 125e-3 .75\n",
        RI + "200.5 0.125 0.75\n100 0.5 -0.25\n",
        "# GHz S RI R 50\n0.1 0.5 -0.25\n0.2005 0.125 0.75\n",
        "BEGIN\n#3123! analyser\n" + CLEAN + "\nEND\n",
        "#246" + CLEAN,
        V2 + "[number of ports] 1\n[Begin Information]\n[Maker] x\n[End Information]\n[NETWORK DATA]\n" + CLEAN[16:],
    ],
    ids=lambda content: ascii(content)[:40],
)
def test_spellings_of_one_file(read, content):
    network = read(content)
    assert_array_equal(network.f, [100e6, 200.5e6])
    assert_array_equal(network.s.ravel(), [0.5 - 0.25j, 0.125 + 0.75j])
    assert (network.z0 == 50).all()


@pytest.mark.parametrize(
    ("content", "s11"),
    [
        ("# MHz MA S R 50\n100 0.5 90\n", 0.5j),
        ("# MHz DB\n100 -20 180\n", -0.1),
        ("# MHz DB\n100 -inf 0\n", 0),
        ("#\n1 0.5 -90\n", -0.5j),
        ("# MHz Y RI R 50\n100 0.5 0\n", 1 / 3),
        ("# MHz Y RI R 50\n100 0 0\n", 1),
        ("# MHz Z RI R 75\n100 2 0\n", 1 / 3),
        ("[Version] 2.0\n# MHz Z RI\n[Number of Ports] 1\n[Reference] 20\n[Network Data]\n100 60 0\n[End]", 0.5),
        ("[Version] 2.0\n# MHz Y RI R 50\n[Number of Ports] 1\n[Network Data]\n100 0.01 0\n[End]", 1 / 3),
    ],
)
def test_formats_and_normalisation(read, content, s11):
    assert_allclose(read(content).s[0, 0, 0], s11, atol=1e-15)


@pytest.mark.parametrize("kind", "zyhg")
@pytest.mark.parametrize("version", [1, 2])
def test_two_port_parameters(read, kind, version):
    z = np.array([[80 + 5j, 10], [300j, 40]])
    h = np.array([[np.linalg.det(z), z[0, 1]], [-z[1, 0], 1]]) / z[1, 1]
    values = {"z": z, "y": np.linalg.inv(z), "h": h, "g": np.linalg.inv(h)}[kind]
    head = f"# Hz {kind} RI R 75\n"
    if version == 1:
        values = values * 75.0 ** np.array({"z": -1, "y": 1, "h": [[-1, 0], [0, 1]], "g": [[1, 0], [0, -1]]}[kind])
    else:
        head = f"[Version] 2.0\n{head}[Number of Ports] 2\n[Two-Port Data Order] 21_12\n[Network Data]\n"
    network = read(head + "1 " + " ".join(f"{v.real} {v.imag}" for v in values.T.ravel()) + "\n", "x.s2p")
    assert_allclose(network.s[0], (z - 75 * np.eye(2)) @ np.linalg.inv(z + 75 * np.eye(2)), atol=1e-14)


@pytest.mark.parametrize(("ports", "per_line"), [(3, 6), (3, 18), (4, 8), (4, 3), (12, 8)])
def test_rows_wrap_anywhere(read, ports, per_line):
    s = read(RI + numbered(ports, per_line), f"x.S{ports}P").s
    assert s.shape == (2, ports, ports)
    assert (s[1, 0, 2], s[1, 2, 0]) == (1.3 + 2j, 3.1 + 2j)


def test_two_port_order(read):
    assert read(RI + numbered(2, 8), "x.s2p").s[0, 1, 0] == 1.2 + 1j
    read("! freq S11 S21 S12 S22\n" + RI + numbered(2, 8), "x.s2p")
    read("! freq S11 S12 S21 S22\n" + RI + numbered(2, 8), "x.s2p", "file-column-order")
    head = V2 + "[Number of Ports] 2\n{}[Network Data]\n" + numbered(2, 8)
    assert read(head.format("[Two-Port Data Order] 12_21\n"), "x.ts").s[0, 0, 1] == 1.2 + 1j
    with pytest.raises(InputError, match="either way round"):
        read(head.format(""), "x.ts")


@pytest.mark.parametrize(("half", "s13", "s22"), [("Lower", 4, 3), ("Upper", 3, 4)])
def test_half_matrices_and_port_impedances(read, half, s13, s22):
    head = f"[Number of Ports] 3\n[Reference] 50 ! one\n75\n20\n[Matrix Format] {half}\n[Network Data]\n"
    network = read(V2 + head + "1 1 0 2 0 3 0\n4 0 5 0 6 0\n[End]\n", "x.ts")
    assert (network.s[0, 0, 2], network.s[0, 2, 0], network.s[0, 1, 1]) == (s13, s13, s22)
    assert_array_equal(network.z0, [[50, 75, 20]])


def test_port_impedances_in_the_option_line(read):
    assert_array_equal(read("# Hz S RI R 50 75\n" + numbered(2, 8), "x.s2p").z0[1], [50, 75])


def test_noise_rows_are_not_data_and_unordered_rows_are(read):
    rows = "".join(f"{f} {f} 0 0 0 0 0 0 0\n" for f in (1, 3, 2)).replace(" 0", " 0.0000")
    for noise in ("", "1 .7 .6 69 .4", "1 .7 .6 69 .4\n2 .7 .6 69 .4\n"):
        assert_array_equal(read(RI + rows + noise, "x.s2p").s[:, 0, 0], [1, 2, 3])
    assert len(read(RI + rows + "4 .7 .6 69 .4\n5 .7 .6 69 .4\n", "x.s2p", "file-noise-rows", line=5).f) == 3
    head = V2 + "[Number of Ports] 2\n[Number of Noise Frequencies] 1\n[Network Data]\n"
    assert len(read(head + rows + "[Noise Data]\n1 .7 .6 69 19\n[End]\n", "x.ts").f) == 3


@pytest.mark.parametrize(
    ("note", "reflection"),
    [
        ("", lambda z, z0: (z - z0) / (z + z0)),
        ("! S-parameter uses the power definition\n", lambda z, z0: (z - z0.conjugate()) / (z + z0)),
    ],
)
def test_impedances_in_comments_with_their_wave_definition(read, note, reflection):
    text = note + "# GHZ S RI\n"
    for f, z0 in ((1, 30 - 20j), (2, 35 - 10j)):
        s = reflection(150, z0)
        text += f"{f} {s.real} {s.imag}\n! Gamma ! 0 1\n! Port Impedance{z0.real} {z0.imag}\n\n"
    assert_allclose(at_reference(read(text), 50).s.ravel(), [0.5, 0.5], atol=1e-14)


def test_impedance_comments_wrap_and_may_be_matrices(read):
    network = read("# GHz S RI\n" + numbered(2, 8, 1) + "! Port Impedance 40 0 0 0\n!   0 0 60 0\n", "x.s2p")
    assert_array_equal(network.z0, [[40, 60]])


def test_mixed_mode_becomes_single_ended(read):
    # 100 ohm from port 2 to ground, 50 ohm on port 1: in modes, every entry is ±1/6.
    head = "[Number of Ports] 2\n[Two-Port Data Order] 12_21\n[Mixed-Mode Order] D1,2 C1,2\n[Network Data]\n"
    network = read(V2 + head + f"1 {1 / 6} 0 {-1 / 6} 0 {-1 / 6} 0 {1 / 6} 0\n", "x.ts")
    assert_allclose(network.s[0], [[0, 0], [0, 1 / 3]], atol=1e-15)
    network = read(V2.replace(" S ", " Z ") + head + "1 150 0 -25 0 -25 0 37.5 0\n", "x.ts")
    assert_allclose(network.s[0], [[0, 0], [0, 1 / 3]], atol=1e-15)


def test_the_content_outranks_the_name(read):
    assert read(RI + numbered(3, 6), "x.txt").nports == 3
    assert read(RI + numbered(1, 2, 3), "x.s2p", "file-port-count", seen=1).s.shape == (3, 1, 1)
    assert read(RI + numbered(2, 8), "x.s1p", "file-port-count", seen=2).s.shape == (2, 2, 2)


@pytest.mark.parametrize("frequencies", [(1, 2, 2, 3, 4, 5), (1, 2, 2, 3, 4), (1, 3, 2, 5, 4)])
def test_a_misnamed_one_port_with_a_joint_or_unordered_rows(read, frequencies):
    network = read(RI + "".join(f"{f} .1 .2\n" for f in frequencies), "x.s2p", "file-port-count", seen=1)
    assert_array_equal(network.s, np.full((len(set(frequencies)), 1, 1), 0.1 + 0.2j))


@pytest.mark.parametrize(
    ("ports", "comment", "warning"),
    [
        (2, "S2P File: Measurements: S11, S12, S21, S22:", "file-column-order"),
        (2, "f reS11 imS11 reS12 imS12 reS21 imS21 reS22 imS22", "file-column-order"),
        (2, "S[1,1] S[1,2] S[2,1] S[2,2]", "file-column-order"),
        (2, "S2P File: Measurements: S11, S21, S12, S22:", None),
        (2, "passive, so S12 = S21", None),
        (2, "S2P File: Measurements: Sdd11, Sdd21, Sdd12, Sdd22:", "file-mixed-mode"),
        (1, "S1P File: Measurement: S21:", "file-transmission"),
        (1, "taken after the S21 run", None),
        (2, "Port Impedance 50 75", "file-impedance-remark"),
        (1, "Port Impedance 75", "file-impedance-remark"),
        (1, "Port Impedance 75 0", "file-impedance-remark"),
    ],
)
def test_comments_that_contradict_the_reading(read, ports, comment, warning):
    assert (read(f"! {comment}\n{RI}{numbered(ports, 8)}", f"x.s{ports}p", warning).z0 == 50).all()


def test_plausible_defaults_are_used_with_a_warning(read):
    network = read("1 0.5 90\n2 0.5 90\n", warning="file-no-options")
    assert network.f[1] == 2e9
    assert_allclose(network.s[0, 0, 0], 0.5j)


@pytest.mark.parametrize("word", ["nan", "-NaN", "1.#QNAN", "-1.#IND00", "-nan(ind)", "inf", "9.91e37"])
def test_a_bad_point_spoils_no_other(read, word):
    s = read(CLEAN + f"300 {word} 0\n", warning="file-not-numbers", line=4).s.ravel()
    assert np.isnan(s).tolist() == [False, False, True]


def test_repeated_frequencies(read):
    assert len(read(CLEAN + CLEAN, warning="file-repeated-rows").f) == 2
    segments = RI + "1 .5 0\n2 .4 0\n2 .401 0\n3 .3 0\n4 .2 0\n"
    assert_array_equal(read(segments, warning="file-repeated-rows").s.ravel(), [0.5, 0.4, 0.3, 0.2])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("x.s1p", "", "no data"),
        ("x.s1p", RI, "no data"),
        ("x.s1p", b"PK\3\4\0\0zip", "not a text file"),
        ("x.s1p", "1000000 0.5 -0.25\n", "line 1: it has no option line"),
        ("x.s1p", "1 -0.5 0.25\n", "line 1: a magnitude is negative.*option line"),
        ("x.s1p", "# GHz S RI\n1e9 0 0\n", "line 1: the unit"),
        ("x.s1p", "# MHz S RJ R 50\n1 0 0\n", "line 1: 'rj'"),
        ("x.s1p", "# MHz GHz S RI R 50\n1 0 0\n", "line 1: 'ghz'"),
        ("x.s1p", "# MHz S RI R 0\n1 0 0\n", "line 1: a reference impedance"),
        ("x.s1p", "# MHz S RI R -50\n1 0 0\n", "line 1"),
        ("x.s1p", "# MHz S RI R fifty\n1 0 0\n", "line 1"),
        ("x.s1p", "# MHz S RI 75\n1 0 0\n", "line 1"),
        ("x.s1p", CLEAN.replace("R 50", "R 1,000"), "line 1: .*decimals or thousands"),
        ("x.ts", V2 + "[Reference] 1,000\n[Network Data]\n1 0.5 0\n", "line 3: .*decimals or thousands"),
        ("x.s1p", CLEAN + "#DIV/0!\t0.5\t0\n", "line 4: '#DIV/0!' is a spreadsheet's error"),
        ("x.s2p", RI + "".join(f"{f} .1 .2\n" for f in (1, 3, 2, 4, 6, 5)), "line 2: .*laid out as a 1-port"),
        ("x.s4p", RI + "".join(f"{f % 7 + f} .1 .2\n" for f in range(22)), "line 2: .*laid out as a 1-port"),
        ("x.s2p", RI + numbered(2, 8) + "3 .1 0 .9 0\n4 .1 0 .9 0\n", "line 4: .*5 numbers"),
        ("x.s1p", "# MHz H RI\n1 0 0\n", "two-ports only"),
        ("x.s1p", "!\n# dBm S dB R 50\n-10 -3 0\n", "line 2: it is a power sweep"),
        ("x.s1p", RI + "-1 0 0\n", "line 2: -1 is not a frequency"),
        ("x.s1p", CLEAN + "# GHz S RI R 50\n1 0 0\n", "line 4: .*contradicts line 1"),
        ("x.s1p", CLEAN + "100 0.5 0\n", "line 4: 100 MHz is on line 2 too"),
        ("x.s1p", CLEAN + "300 O.5 0\n", "line 4: 'o.5' is not a number"),
        ("x.s1p", CLEAN + "1" * 500_000 + "x 0 0\n", "line 4: .*not a number"),
        ("x.s1p", CLEAN + "300 0.5² 0\n", "line 4"),
        ("x.s1p", CLEAN + "1,000 0.5 0\n", "line 4: .*thousands"),
        ("x.s1p", RI + "1.000 0,5 0\n", "line 2: .*thousands"),
        ("x.s1p", CLEAN + "300 0.5\n400 0.5 0\n500 0\n", "line 4: .*has 2 numbers"),
        ("x.s1p", CLEAN + "300 0.5 0 7\n", "line 4"),
        ("x.s1p", CLEAN + "300 0.5", "line 4: .*cut short"),
        ("x.s1p", CLEAN + "300 0.5 1e-", "line 4: .*cut short"),
        ("x.s1p", CLEAN + "\0" * 40, "line 4: .*cut short"),
        ("x.s1p", "BEGIN\n" + CLEAN, "no END"),
        ("x.s1p", "#3900" + CLEAN, "cut short"),
        ("x.s1p", "# GHz S RI\n1 0 0\n! Port Impedance 50 0\n2 0 0\n", "1 of its 2 points"),
        ("x.s2p", RI + numbered(2, 8) + "3 1 1 1 1\n", "line 4: .*5 of the 9"),
        ("x.s2p", RI + "1 0 0 1 0\n2 0 0 1 0\n", "line 2: .*5 numbers"),
        ("x.s4p", RI + numbered(2, 8, 1), "line 2: .*9 of the 33"),
        ("x.txt", RI + "1 2 3 4\n", "number of ports"),
        ("x.s65p", CLEAN, "limit of 64"),
        ("x.txt", RI + numbered(65, 8, 1), "limit of 64"),
        ("x.ts", V2 + "[Number of Ports] 999999999\n", "line 3: .*limit of 64"),
        ("x.ts", V2 + "[Number of Frequencies] 2000000\n", "line 3: .*limit of 1,000,001"),
        ("x.ts", V2 + "[Number of Ports] 1\n", "no .Network Data"),
        ("x.ts", V2 + "[Number of Ports] 1\n[Number of Frequencies] 2\n[Network Data]\n1 0 0\n", "line 6: .*cut short"),
        ("x.ts", V2 + "[Number of Ports] 3\n[Reference] 50 75\n[Network Data]\n" + numbered(3, 6), "2 reference"),
        ("x.ts", V2 + "[Number of Ports] 3\n[Reference] 75\n[Network Data]\n" + numbered(3, 6), "1 reference"),
        ("x.ts", V2 + "[Number of Ports] 1\n[Mixed-Mode Order] D1,2\n[Network Data]\n1 0 0\n", "mixed-mode"),
        ("x.ts", V2 + "[Number of Ports] 1\n1 0 0\n[Network Data]\n2 0 0\n", "line 3"),
        ("x.ts", V2 + "[Sparse Matrix Mapping]\n", "line 3: .*keyword"),
        ("x.ts", "[Version] 3.0\n", "line 1"),
    ],
    ids=lambda value: ascii(value)[-30:],
)
def test_refusals_name_the_line_and_the_cause(read, name, content, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(content, name)


@pytest.mark.parametrize("style", ["{:.6e}", "{:.8f}0", "{:+.5E}"])
@pytest.mark.parametrize("ports", [1, 2, 3])
def test_no_cut_gives_a_wrong_value(read, style, ports):
    rows = np.random.default_rng(1).uniform(-1, 1, (4, 2 * ports**2))
    text = RI + "".join(f"{k + 1} {' '.join(map(style.format, row))}\n" for k, row in enumerate(rows))
    whole = read(text, f"x.s{ports}p").s
    for end in range(len(text) - 32, len(text)):
        try:
            s = read(text[:end], f"x.s{ports}p").s
        except InputError as error:
            assert "line" in str(error)
        else:
            assert_array_equal(s, whole[: len(s)])


def test_a_last_number_of_free_length(read):
    text = RI + "1 0.123456789 0.987654321\n2 0.23456789 0.87654321\n3 0.345678912 0.765432198"
    assert read(text).s[2, 0, 0].imag == 0.765432198
    read(RI + "1 0.123 0.456\n2 0.123 0.789\n3 0.123 0.12", warning="file-last-number")
    read(text[:-3], warning="file-last-number")
    read(text[:-11] + "7.65432198", warning="file-last-number")
    with pytest.raises(InputError, match="ends inside"):
        read(text[:-11] + "7.65432198e-0")
    with pytest.raises(InputError, match="line 4: the file ends inside"):
        read(text[:-6])


def test_long_files_keep_their_line_numbers_and_limits(read, monkeypatch):
    text = RI + "".join(f"{k} 0.12345678901234567890123 0.12345678901234567890123\n" for k in range(25_000))
    assert_array_equal(read(text).f, np.arange(25_000) * 1e6)
    with pytest.raises(InputError, match="line 25002"):
        read(text + "25000 x 0\n")
    with pytest.raises(InputError, match="line 2: the line is over the limit"):
        read(RI + "0 " * 1_100_000)
    monkeypatch.setattr(faults, "MAX_POINTS", 1)
    with pytest.raises(InputError, match="points are over the limit"):
        read(CLEAN)


def test_missing_files_and_folders(tmp_path):
    (tmp_path / "Open.s1p").write_text(CLEAN, encoding="utf-8")
    with pytest.raises(InputError, match=r"Did you mean 'Open\.s1p'"):
        read_touchstone(tmp_path / "opn.s1p")
    with pytest.raises(InputError, match="folder"):
        read_touchstone(tmp_path)

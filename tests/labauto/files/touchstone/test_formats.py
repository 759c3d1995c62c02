"""CITIfile, MDIF, CSV exports, sets of files and labauto's own tables, all of one two-port."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skrf.io.citi import Citi
from skrf.networkSet import NetworkSet

import labauto
from labauto.core.arrays import complex_normal
from labauto.files import atomic
from labauto.files.grids import as_network
from labauto.files.touchstone import faults, load_touchstone, write_touchstone
from support.command import labauto as command

F = np.array([1e9, 1.5e9, 2e9])
S = 0.3 * complex_normal(np.random.default_rng(0), 3, 2, 2)
ORDER = [(2, 1), (1, 1), (2, 2), (1, 2)]  # that of no format, so only the names can tell


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(text, name="a.txt"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def read(text=None, name="a.txt"):
    found = []
    network = load_touchstone(name if text is None else save(text, name), found.append)
    return network, [finding.code for finding in found]


def pair(i, j, form, s=S):
    v = s[:, i - 1, j - 1]
    return (v.real, v.imag) if form == "ri" else (abs(v) if form == "ma" else 20 * np.log10(abs(v)), np.angle(v, True))


def lines(columns, separator, end=""):
    return "".join(separator.join(repr(float(x)) for x in row) + end + "\n" for row in zip(*columns, strict=True))


def rows(form, separator, end="", order=ORDER, unit=1, s=S):
    return lines([F / unit, *(half for ij in order for half in pair(*ij, form, s))], separator, end)


def citi(form="ri", order=ORDER, grid=None, name="DATA", letter="S", s=S):
    word = {"ri": "RI", "ma": "MAGANGLE", "db": "DBANGLE"}[form]
    head = f"CITIFILE A.01.00\n#NA VERSION X\nNAME {name}\nVAR FREQ MAG 3\n"
    head += "".join(f"DATA {letter}[{i},{j}] {word}\n" for i, j in order)
    head += grid or f"VAR_LIST_BEGIN\n{lines([F], '')}VAR_LIST_END\n"
    return head + "".join(f"BEGIN\n{lines(pair(*ij, form, s), ',')}END\n" for ij in order)


def mdif(form="ri", order=ORDER):
    names = " ".join(f"n{i}{j}x n{i}{j}y" for i, j in order)
    return f"VAR V = 1\nBEGIN ACDATA\n# GHz S {form} R 50\n%F {names}\n{rows(form, ' ', '', order, 1e9)}END\n"


def ads(letter="S", s=S):
    names = "\n% ".join(f"{letter}[{i},{j}](complex)" for i, j in ORDER)
    return f"! Created\nBEGIN SP1.SP\n% freq(real) {names}\n{rows('ri', ' ', s=s)}END\n"


def keysight(form="ri", order=ORDER):
    words = {"ri": ("REAL", "IMAG"), "ma": ("MAG", "DEG"), "db": ("DB", "DEG")}[form]
    names = ",".join(f"S{i}{j}({word})" for i, j in order for word in words)
    return f"!CSV A.01.01\n!Source: Standard\n\nBEGIN CH1_DATA\nFreq(Hz),{names}\n{rows(form, ',', '', order)}END\n\n"


def rohde(form="ri", order=ORDER):
    words = {"ri": ("re", "im"), "ma": ("mag", "ang"), "db": ("db", "ang")}[form]
    names = "".join(f"{word}:Trc{k}_S{i}{j};" for k, (i, j) in enumerate(order, 1) for word in words)
    return f"# Version 1.00\n#\nfreq[Hz];{names}\n{rows(form, ';', ';', order)}"


def own():
    names = ",".join(f"S{i}_{j}_{half}" for i, j in ORDER for half in ("re", "im"))
    return f"frequency_hz,{names},z0_1_re,z0_1_im,z0_2_re,z0_2_im\n{rows('ri', ',', ',50,0,50,0')}"


def quoted(text):
    return re.sub(r"[^,\n]+", r'"\g<0>"', text)


WRITERS = [citi, mdif, keysight, rohde]
DEVICE = as_network(F, S)
SAME = {
    **{f"{writer.__name__}-{form}": writer(form) for writer in WRITERS for form in ("ri", "ma", "db")},
    "segments": citi(grid="SEG_LIST_BEGIN\nSEG 1000000000 2000000000 3\nSEG_LIST_END\n"),
    "packages": citi(order=ORDER[:1]) + citi(name="MEMORY", s=S / 2) + citi(order=ORDER[1:]),
    "citi-z": citi(letter="Z", s=DEVICE.z),
    "ads": ads(),
    "ads-y": ads("Y", DEVICE.y),
    "mdif-ac": mdif("ma").replace("# GHz S ma R 50", "# AC ( GHZ S MA R 50 FC 1 0 )"),
    "mdif-noise": mdif() + "BEGIN NDATA\n# GHz S MA R 50\n%F nfmin n11x n11y rn\n1 1 0.5 10 0.2\nEND\n",
    "channels": keysight(order=ORDER[:2]) + keysight("db", ORDER[2:]).replace("CH1", "CH2"),
    "displayed": keysight("db").replace("(DB)", " Log Mag(dB)").replace("(DEG)", " Phase(deg)"),
    "keysight-resaved": quoted(keysight()).replace(",", ";"),
    "keysight-moved": "".join(f",{line}\n" for line in keysight().splitlines()),
    "rohde-commas": rohde().replace(".", ","),
    "rohde-zva": rohde("db").replace(":", "").replace("[Hz]", ""),
    "rohde-spaces": rohde().replace(";", " "),
    "rohde-matlab": rohde().replace("# ", "% ").replace("#\n", "%\n% ").replace(";", ","),
    "rohde-memory": rohde().replace(";\n", ";re:Mem5[Trc1]_S21;im:Mem5[Trc1]_S21;\n", 1),
    "own": own(),
    "own-quoted": quoted(own()),
    "own-upper": own().upper(),
    "own-semicolons": "Title;;\n" + own().replace(",", ";").replace(".", ",") + ";;;\n",
    "own-quoted-commas": quoted(own()).replace(".", ","),
    "own-moved": "".join(",".join(['"a, b"', *line.split(",")[::-1]]) + "\n" for line in own().splitlines()),
    "own-thousands": own().replace("1500000000.0", '"1,500,000,000"'),
}
SAME["rohde-memory"] = re.sub(r"(?m)^(\d.*)$", r"\g<1>9;9;", SAME["rohde-memory"])


@pytest.mark.parametrize("name", SAME)
def test_each_form_gives_the_same_network(name):
    network, codes = read(SAME[name])
    assert_allclose(network.s, S, atol=1e-12)
    assert (list(network.f), set(network.z0.ravel()), codes) == (list(F), {50}, [])


@pytest.mark.parametrize("ports", [1, 2, 3, 5])
def test_mdif_that_scikit_rf_writes(ports):
    device = as_network(F, 0.2 * complex_normal(np.random.default_rng(1), 3, ports, ports), 75, "a")
    NetworkSet([device]).write_mdif("a.mdf")
    network, _ = read(name="a.mdf")
    assert_allclose(network.s, device.s, atol=1e-12)
    assert (network.z0 == 75).all()


@pytest.mark.parametrize("form", ["ri", "ma", "db"])
def test_citi_agrees_with_scikit_rf(form):
    text = citi(form).replace("VAR_LIST_BEGIN", "DATA PortZ[1] RI\nDATA PortZ[2] RI\nVAR_LIST_BEGIN")
    network, _ = read(text + "".join("BEGIN\n" + f"{z},0\n" * 3 + "END\n" for z in (25, 75)))
    theirs = Citi("a.txt").networks[0]
    assert_allclose(network.s, theirs.s, atol=1e-12)
    assert network.z0.tolist() == theirs.z0.tolist() == [[25, 75]] * 3


ENA = '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n+1.0E+009, -3.0E+000, {}\n'
REFUSED = [
    ("BEGIN CH1_DATA\nFreq(Hz),S21 Log Mag(dB)\n1e9,-3\nEND\n", "line 2: .*magnitudes alone"),
    ("freq[Hz];Trc1_S21[dB];\n1e9;-3;\n", "line 1: .*magnitudes alone"),
    ("Freq(Hz),S11,S21\n1e9,-3,-4\n", "magnitudes alone"),
    ("! DATA Freq,S11\n! FREQ UNIT Hz\n! DATA UNIT dB\nBEGIN\n1e9,-3\nEND\n", "line 3: .*magnitudes alone"),
    (citi().replace("] RI", "] DB"), "line 5: .*magnitudes alone"),
    (citi(name="FORMATTED"), "magnitudes alone"),
    ("BEGIN a\n% freq(real) dB(S(2,1))(real)\n1e9 -3\nEND\n", "line 2: .*magnitudes alone"),
    (ENA.format("+0.0E+000"), "line 3: .*magnitudes alone"),
    (ENA.format("+1.0E+001"), "line 3: .*neither the parameter nor the format"),
    ("freq;re:Trc1_Z<-S11;im:Trc1_Z<-S11;\n1e9;50;0;\n", "none of its traces"),
    ("freq;re:Trc1_Sdd11;im:Trc1_Sdd11;\n1e9;0;0;\n", "mixed-mode"),
    ("Freq(Hz),S11(REAL)\n1e9,0.1\n", "half of S11"),
    ("Freq(Hz),S11 mag,S11 phase\n1e9,0.1,3\n", "degrees or radians"),
    ("Freq,S11(REAL),S11(IMAG)\n1.5,0.1,0\n", "no unit"),
    (rohde().replace("freq[Hz]", "power[dBm]"), "line 3: it is a power sweep"),
    (rohde().replace("S22", "S11"), "S11 twice"),
    (rohde("db").replace("db:", "mag:"), "line 4: a magnitude is negative"),
    (rohde()[:-30], "line 6: .*cut short"),
    (keysight()[:-6], "line 4: .*cut short"),
    (keysight() + keysight().replace("1500", "1600"), "other frequencies"),
    (keysight().replace("1500000000.0", "oops"), "line 7: 'oops'"),
    (citi()[:-4], "cut short"),
    (citi().rpartition("BEGIN")[0], "line 8: .*holds 3"),
    (citi().replace("1500000000.0\n", ""), "line 9: .*2 rows"),
    (citi().replace("VAR FREQ", "VAR C MAG 4\nVAR FREQ"), "line 4: it holds 4 networks"),
    (citi().replace("FREQ", "TIME"), "over TIME"),
    (citi().replace("MAG 3", "MAG 1000002"), "line 4: .*limit"),
    (citi(letter="E"), "none of its traces"),
    (mdif() * 2, "line 10: it holds 2 networks"),
    (mdif()[:-4], "line 2: .*cut short"),
    (mdif().replace("1.5 ", ""), "line 6: "),
    (mdif().replace("GHz S", "GHz Z"), "line 3: .*S-parameters"),
    (own().replace("S2_2_im", "mine"), "line 1: it has no column S2_2_im"),
    (own().replace("z0_2", "mine"), "no column z0_2_re"),
    (own().replace(".", ","), "line 2: .*more cells"),
    (quoted(own()).replace('"50"', '"1,000"'), "decimals or thousands"),
    (own().replace(",50,", ",-50,"), "line 2: .*not positive"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refusals_name_the_file_the_line_and_the_cause(text, message):
    with pytest.raises(labauto.InputError, match=message) as caught:
        read(text)
    assert re.match(r"a\.txt, line \d+: ", str(caught.value))


@pytest.mark.parametrize("writer", [*WRITERS, own])
def test_all_share_their_limits_and_warnings(writer, monkeypatch):
    network, codes = read(writer().replace(repr(float(S[1, 0, 0].real)), "9.91e37"))
    assert (codes, np.isnan(network.s).sum()) == (["file-not-numbers"], 1)
    for limit in ("MAX_POINTS", "MAX_PORTS"):
        with monkeypatch.context() as patch:
            patch.setattr(faults, limit, 1)
            with pytest.raises(labauto.InputError, match="over the limit of 1"):
                read(writer())


@pytest.mark.parametrize("writer", [*WRITERS, own])
def test_a_cut_file_never_gives_other_values(writer):
    text = writer()
    for end in range(1, len(text), 7):
        try:
            network, _ = read(text[:end])
        except labauto.InputError:
            continue
        assert_allclose(network.s, S[: len(network.f)], atol=1e-9)


def test_what_could_not_be_read_is_not_written(tmp_path, monkeypatch):
    with pytest.raises(labauto.InputError, match="read it back"):
        write_touchstone(as_network(F * 1e6, S), "o.s2p")
    with monkeypatch.context() as patch:
        patch.setattr(faults, "MAX_POINTS", 2)
        with pytest.raises(labauto.InputError, match="read it back"):
            write_touchstone(DEVICE, "o.s2p")
    monkeypatch.setattr(atomic, "MAX_TOUCHSTONE_BYTES", 100)
    for name in ("o.s2p", "o.csv"):
        assert "read it back" in command("convert", save(own()), name).err
    assert not list(tmp_path.glob("*o.*"))


def one_trace(i, j, said=None):
    return f"! Measurement: {said or f'S{i}{j}'}\n# Hz S RI R 50\n{rows('ri', ' ', order=[(i, j)])}"


@pytest.mark.parametrize("writer", [*WRITERS, lambda order: one_trace(*order[0])])
def test_one_file_for_each_parameter(writer):
    for i, j in ORDER:
        save(writer(order=[(i, j)]), f"cable_S{i}{j}.txt")
    network, codes = read(name="cable_Sij.txt")
    assert_allclose(network.s, S, atol=1e-12)
    assert codes == []


def test_a_set_is_checked():
    with pytest.raises(labauto.InputError, match=r"none like aS11\.s1p"):
        read(name="aSij.s1p")
    save(one_trace(1, 1), "aS11.s1p")
    save(one_trace(1, 2, "S21"), "aS12.s1p")
    assert read(name="aSij.s1p")[1] == ["file-other-parameter", "file-values-missing"]
    for text, message in [
        (one_trace(1, 1), "holds S11, but it is given as S21"),
        (one_trace(2, 1).replace("1500", "1600"), "frequencies"),
        (one_trace(2, 1).replace("R 50", "R 75"), "impedance"),
        (rohde(), "more than S21"),
    ]:
        save(text, "aS21.s1p")
        with pytest.raises(labauto.InputError, match=rf"aS21\.s1p: .*{message}"):
            read(name="aSij.s1p")


def estimated(*steps, **keys):
    connect = {"vna.1": "dut.1", "vna.2": "dut.2"}
    steps = [{"name": f"s{k}", "connect": connect, **step} for k, step in enumerate(steps)]
    result = labauto.estimate(labauto.Sequence(dut={"ports": 2, "active": True}, noise=1e-4, steps=steps, **keys))
    return result, {f.code: f.facts for f in result.findings if f.code.startswith(("file", "sweep-differs"))}


@pytest.mark.parametrize("writer", [keysight, citi, lambda order: one_trace(*order[0])])
def test_a_step_for_each_trace(writer):
    steps = [{"file": save(writer(order=[(i, j)]), f"{i}{j}.txt"), "measure": [f"S{i}{j}"]} for i, j in ORDER]
    result, said = estimated(*steps)
    assert_allclose(result.dut.s, S, atol=1e-9)
    assert not said
    steps[0]["file"], steps[1]["file"] = steps[1]["file"], steps[0]["file"]
    with pytest.raises(labauto.InputError, match="holds S11, but it is given as S21"):
        estimated(*steps)


def test_a_trace_without_a_name_is_what_measure_says():
    texts = {f"S{i}{j}": one_trace(i, j).partition("\n")[2] for i, j in ORDER}
    result, said = estimated(*({"file": save(text, f"{name}.s1p"), "measure": [name]} for name, text in texts.items()))
    assert_allclose(result.dut.s, S, atol=1e-9)
    assert not said


@pytest.mark.parametrize("filler", ["0 0", "-100 0"])
def test_fillers_in_db_are_not_renormalised(filler):
    noisy = [-20, 10, -6, 30] + 0.05 * np.random.default_rng(2).normal(size=(50, 4))
    save("# MHz S DB R 50\n" + lines([np.arange(1, 51), *noisy.T], " ", f" {filler}" * 2), "a.s2p")
    assert command("convert", "a.s2p", "o.s2p", "--z0", "75").status == 2
    assert command("convert", "a.s2p", "o.s2p").status == 0


def test_what_a_file_lacks_is_never_made_up():
    forward = {"file": save(keysight(order=ORDER[:2]), "f.csv")}
    backward = {"file": save(rohde(order=ORDER[2:]), "b.csv"), "measure": ["S12", "S22"]}
    result, said = estimated(forward | {"measure": ["S11", "S21"]}, backward)
    assert_allclose(result.dut.s, S, atol=1e-9)
    assert not said
    with pytest.raises(labauto.InputError, match=r"lacks S12 and S22.*measure: \[S11, S21\]"):
        estimated(forward, backward)
    save(one_trace(1, 1), "m.s1p")
    for line in ("convert f.csv o.s2p", "deembed m.s1p --fixture f.csv"):
        done = command(*line.split())
        assert (done.status, "lacks S12 and S22" in done.err.partition("error:")[2]) == (2, True)
    assert command("convert", "f.csv", "o.s1p", "--ports", "1").status == 0


def test_an_impedance_that_is_not_stated_is_not_renormalised_in_silence():
    assert "file-impedance-assumed" in estimated({"file": save(keysight())}, reference_impedance=75)[1]
    result, said = estimated({"file": save("! Port Impedance 75\n" + keysight())}, reference_impedance=75)
    assert_allclose(result.dut.s, S, atol=1e-9)
    assert not said


def test_a_sweep_that_differs_from_the_files():
    step, sweep = {"file": save(citi())}, {"start": 1e9, "stop": 2e9, "points": 3}
    assert not estimated(step, sweep=sweep)[1]
    facts = estimated(step, sweep=sweep | {"points": 11})[1]["sweep-differs"]
    assert (list(facts["stated"]), list(facts["grid"]), facts["spacing"]) == ([11, 1e9, 2e9], [3, 1e9, 2e9], False)
    assert estimated(step, sweep=sweep | {"spacing": "log"})[1]["sweep-differs"]["spacing"]

import json

import pytest

from labauto_sequences import InputError, Sequence
from labauto_sequences.limits import MAX_STEPS, MAX_YAML_BYTES

CLEAN = """\
name: résumé
dut: {ports: 2, reciprocal: true}
sweep: {start: 1.5 GHz, stop: 2 GHz, points: 1601}
parts:
  r75: {resistor: 75 ohm}
  aux: {file: parts/new/load.s1p}
steps:
- name: "01"
  connect: {dut.1: vna.1, dut.2: r75}
- name: second
  connect:
    dut.1: vna.1
    dut.2: aux
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "seq.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Sequence.load(path)

    return load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings(load, encoding, line_end):
    assert load(CLEAN.replace("\n", line_end).encode(encoding)) == load(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("1.5 GHz", "1,5 GHz"),
        ("1.5 GHz", "1,500,000,000"),
        ("1601", "1,601"),
        ("true", "Yes"),
        ('"01"', "01"),
        ("parts/new/load.s1p", r"parts\new\load.s1p"),
        ("parts/new/load.s1p", r'"parts\new\load.s1p"'),
        ("parts/new/load.s1p", r'"parts\\new\\load.s1p"'),
        ("    dut.2: aux", "\u00a0\u00a0\u00a0\u00a0dut.2:\u00a0aux\n  clamp:\n  file:"),
        ("name: résumé", "%YAML 1.2\n---\nname: résumé  # a comment"),
        ("aux\n", "aux\n---\n"),
        ("    dut.1: vna.1\n", "    <<: {dut.1: vna.1, dut.2: open}\n"),
    ],
)
def test_spellings(load, clean, typed):
    assert load(CLEAN.replace(clean, typed)) == load(CLEAN)


@pytest.mark.parametrize(("name", "encoding"), [("Делитель", "cp1251"), ("功分器", "gbk"), ("ケーブル", "cp932")])
def test_other_code_pages_pass_in_comments_only(load, name, encoding):
    assert load(f"# {name}\n".encode(encoding) + CLEAN.encode()) == load(CLEAN)
    with pytest.raises(InputError, match=r"line 1: .*Save it as UTF-8"):
        load(CLEAN.replace("résumé", name).encode(encoding))


def test_plausible_plain_numbers_and_typed_counts(load):
    part = "resistor: 75, inductance: 250e-6, capacitance: 1e-6, delay: 1e-6, loss: 2.2e9, tolerance: 0.2"
    sequence = load("repeats: 1e1\n" + CLEAN.replace("resistor: 75 ohm", part).replace("1601", "3, averages: 1,000"))
    assert (sequence.repeats, sequence.sweep.averages, sequence.parts["r75"].inductance) == (10, 1000, 250e-6)
    assert load(sequence.to_yaml()) == sequence


def test_aliases(load):
    text = CLEAN.replace("connect: {", "connect: &first {").replace("    dut.1: vna.1", "    <<: *first")
    assert load(text) == load(CLEAN)


@pytest.mark.parametrize("name", ["1e3", "null", "~", "no", "a: b # c", "<<", "👩\u200d🔬 50\u00a0Ω", '"x\\y"'])
def test_what_is_written_reads_back(load, name):
    data = load(CLEAN).to_data() | {"name": name, "noise": 1e-5}
    data["parts"]["aux"]["file"] = "é/x.s1p"
    sequence = Sequence.model_validate(data)
    assert load(sequence.to_yaml()) == sequence
    assert load(json.dumps(data, indent="\t")) == load(json.dumps(data, separators=(",", ":"))) == sequence


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("reciprocal", "reciprocl", r"line 2, dut\.reciprocl: unknown key .*Did you mean 'reciprocal'\?$"),
        ("ports: 2", "ports:2", "line 2, .*space after the colon"),
        ("ports: 2, ", "", r"line 2, dut\.ports: this key is missing"),
        ("ports: 2", "ports: 3, uniform_line: true", r"line 2, dut\.ports: .*two ports for each wire"),
        ("reciprocal: true", "reciprocal: no, uniform_line: 'yes'", r"line 2, dut\.reciprocal: .*uniform line"),
        ("reciprocal: true", "active: true, uniform_line: true", r"line 2, dut\.active: .*uniform line"),
        ("ports: 2", "ports: 65", r"line 2, dut\.ports: .* 64"),
        ("ports: 2", "ports: ", r"line 2, dut\.ports: it has no value"),
        ("1601", "2e6", r"line 3, sweep\.points: .*1000001"),
        ("1601", "1601, spacing: logarithmic", "line 3, .*log"),
        ("1.5 GHz", "1500 mhz", r"line 3, sweep\.start: .*milli or mega"),
        ("1.5 GHz", "1,500 GHz", "line 3, .*decimals or thousands"),
        ("2 GHz", "2 MHz", r"line 3, sweep\.stop: .*above"),
        ("resistor: 75 ohm", "open: [49,4 fF]", r"line 5, parts\.r75\.open: .*too large"),
        *(
            ("resistor: 75 ohm", part, f"line 5, .*{cure}")
            for part, cure in {
                "open: 0, delay: 29 ps, loss: 2.2": "Gohm/s",
                "line: 5 ns, loss: 700 mohm/s": "Mohm/s",
                "line: 0.005": "ps or ns",
                "short: 0.7563": "pH or nH",
                "short: [0.7563, 459e-24]": "pH or nH",
                "resistor: 75, inductance: 0.5": "pH or nH",
                "resistor: 75, capacitance: 0.001": "fF or pF",
                "resistor: 75, tolerance: 0.5": "with its %",
            }.items()
        ),
        ("name: résumé", "repeatability: 0.02 dB", "line 1, .*write 0.0023"),
        ("name: résumé", "noise: 0.01 dB", "line 1, .*-80 dB"),
        ("name: résumé", "noise: -80", "line 1, .*write -80 dB"),
        ("name: résumé", "calibration_uncertainty: 40 dB", "line 1, .*write -40 dB"),
        ("ports: 2", "ports: two", "line 2, .*Write a whole number"),
        ("true", "ja", "line 2, .*Write true or false"),
        ("dut.2: r75", "dut.2:r75", "line 9, .*space after the colon"),
        ("resistor: 75 ohm", "resistor: 75, series: 1", "line 5, .*one kind"),
        ("  aux:", "  r75:", r"line 6: duplicate key 'r75' \(first on line 5\)"),
        ("parts/new/load.s1p", r'"parts\new"', "line 6, .*backslash"),
        ("parts/new/load.s1p", r'"C:\data"', "line 6: .*backslash"),
        ("dut.2: r75", "dut.2: r57", r"line 9, steps\[1\]\.connect\.dut\.2: .*Did you mean 'r75'"),
        ("dut.2: r75", "dut.3: r75", "line 9, .*from 1 to 2"),
        (", dut.2: r75", "", r"line 9, .*nothing is connected to dut\.2"),
        ("r75}\n-", "r75\n-", "line 10: .*from line 9"),
        ("second", "01", r"line 10, steps\[2\]\.name: step 1 has this name"),
        ("second", "!!python/name:os.getcwd", "line 10: the tag"),
        ("second", "sec\x1bond", r"line 10: '\\x1b' is not text"),
        ("  connect:\n", "  conect:\n", r"line 11, steps\[2\]\.conect: .*'connect'\?$"),
        ("    dut.2: aux", "\tdut.2: aux", "line 13: .*not tabs"),
        ("dut.2: aux", "dut.1: aux", "line 13: duplicate key"),
        ("dut.2: aux", "dut.2: *aux", "line 13: the alias"),
        ("dut.2: aux", 'dut.2: "\\e[2J"', r"line 13, .*\\x1b"),
        ("aux\n", "aux\n---\nname: x\n", "line 15: a second document"),
        (CLEAN, "# nothing\n", "it is empty"),
        ("name: résumé", "```yaml", "line 1: .*Markdown"),
        (CLEAN, "just words", "line 1: expected `key: value`"),
    ],
    ids=lambda value: ascii(value)[:24],
)
def test_errors_give_file_line_key_and_cure(load, clean, typed, message):
    with pytest.raises(InputError, match=rf"seq\.yaml.*{message}") as caught:
        load(CLEAN.replace(clean, typed))
    assert "\n" not in str(caught.value)


def laughs(entry):
    return "a0: &a0 {x: y}\n" + "".join(f"a{n + 1}: &a{n + 1} {entry.replace('@', f'*a{n}')}\n" for n in range(40))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (laughs("[@, @, @, @, @, @, @, @]"), "line 8: .*1,000,000 values"),
        (laughs("{<<: [@, @, @, @, @, @, @, @]}"), "1,000,000 values"),
        (f"a: &a {'x' * 100_000}\nb: [{'*a, ' * 1000}]", "1,000,000 values"),
        (laughs("[@]"), "line 20: .*20 levels"),
        ("a: &a [*a]", "alias"),
        ("[" * 100_000, "20 levels"),
        ("- " * 100_000, "20 levels"),
        ("steps:\n" + "- x\n" * (MAX_STEPS + 1), "20,000 steps"),
        ("#" * (MAX_YAML_BYTES + 1), "MiB"),
    ],
    ids=lambda value: value[:20],
)
def test_limits(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_many_errors_are_cut_short(load):
    with pytest.raises(InputError, match=r"and 92 more\.$"):
        load("dut: {ports: 1}\nsteps:\n" + "- {nam: x}\n" * 100)

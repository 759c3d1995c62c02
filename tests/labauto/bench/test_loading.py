import pytest

import labauto
from labauto.bench.loading import load_bench
from labauto.bench.routing.route import route
from labauto.files.touchstone import write_touchstone
from labauto_sequences import Bench, InputError
from support.benches import device, steps

BENCH = """\
vna: {model: keysight-pna, address: "TCPIP::127.0.0.1::5025::SOCKET", ports: 2, options: {preset: true}}
switches:
  box:
    model: scpi
    address: TCPIP::127.0.0.1::5026::SOCKET
    relays:
      A: {throws: [101, 102, 103], safe: 3, states: {1: two.s2p, 2: four.s4p}}
  cal: {model: librecal, address: COM5}
cables:
  lead: {file: two.s2p}
parts:
  r75: {resistor: 75}
wiring:
  vna.1: lead.1
  lead.2: dut.1
  dut.2: A.com
  A.1: open
  A.2: r75
  A.3: P1.com
calibration: {repeats: 3}
simulation: {isolation: 60 dB, flex: 1 ps}
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, ports in (("two.s2p", 2), ("three.s3p", 3), ("four.s4p", 4)):
        write_touchstone(device(ports), tmp_path / name)

    def load_text(text):
        (tmp_path / "bench.yaml").write_text(text, encoding="utf-8")
        return load_bench("bench.yaml")

    return load_text


def test_a_bench_loads_with_its_files_and_survives_being_written(load):
    loaded = load(BENCH)
    assert list(loaded.networks) == ["two.s2p", "four.s4p"]
    assert list(loaded.bench.relays()["P2"].throws)[3:] == ["none", "through1", "through3", "through4"]
    assert load(loaded.bench.to_yaml()).bench == loaded.bench


def test_from_is_a_key_like_any_other():
    bench = Bench(vna={"model": "m", "address": "a"}, calibration={"from": "runs\\monday"})
    assert bench.calibration.source == "runs/monday"
    assert bench.to_data()["calibration"] == {"from": "runs/monday"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("keysight-pna", "keysight-pan", r"line 1, vna.model: .*Did you mean 'keysight-pna'"),
        ("ports: 2", "ports: 40", "line 1, vna.ports: a keysight-pna has at most"),
        ("preset", "prest", "line 1, vna.options.prest: .*Did you mean 'preset'"),
        ("model: scpi", "model: skpi", "line 4, switches.box.model: .*Did you mean 'scpi'"),
        ("102", "101", "line 7, switches.box.relays.A.throws"),
        ("model: librecal", "model: numato", "line 8, switches.cal: it has no `relays`"),
        ("[101, 102, 103]", "{com: 1}", "line 7, .*throws.com: 'com' is the common terminal"),
        ("safe: 3", "safe: 4", "line 7, switches.box.relays.A.safe: the relay has no throw '4'"),
        ("four.s4p", "three.s3p", r"line 7, .*states.2: three.s3p has 3 ports. Give 4"),
        ("four.s4p", "fuor.s4p", "(?s)Did you mean 'four.s4p'.*named in bench.yaml, line 7"),
        ("file: two.s2p", "file: three.s3p", "line 10, cables.lead: a cable has two ends"),
        ("  lead: {", "  A: {", "line 10, cables.A: switches.box.relays.A has this name too"),
        ("  lead: {", "  open: {", "line 10, cables.open: 'open' is reserved"),
        ("  lead: {", "  aux: {", "line 10, cables.aux: the sequence has a part named 'aux' too"),
        ("resistor: 75", "unknown: 1", "line 12, parts.r75: a bench has no unknown parts"),
        ("vna.1:", "vna.3:", r"line 14, wiring.vna.3: there is no pin vna.3, for the VNA has 2 port"),
        ("vna.1:", "vna:", "line 14, wiring.vna: 'vna' needs a pin. Write vna.1"),
        ("lead.2: dut.1", "lead.2: dut.3", r"line 15, .*the sequence's device has 2 port"),
        ("lead.2: dut.1", "lead.2: dut.2", "line 16, wiring.dut.2: dut.2 is wired to lead.2 already"),
        ("A.com", "A.cmo", "line 16, wiring.dut.2: there is no pin A.cmo. Did you mean 'A.com'"),
        ("A.2: r75", "A.2: r57", "line 18, wiring.A.2: nothing is named 'r57'. Did you mean 'r75'"),
        ("A.2: r75", "short: r75", "line 18, wiring.short: joining short to r75 connects nothing"),
        ("P1.com", "P1.open", "line 19, wiring.A.3: there is no pin P1.open. Did you mean 'P1.com'"),
        ("repeats: 3", "repeats: 3, from: old", "line 20, calibration.repeats: with `from` no standard is measured"),
        ("repeats: 3", "form: old", "line 20, calibration.form: unknown key 'form'. Did you mean 'from'"),
        ("repeats: 3", "standards: [open, open, match]", "line 20, calibration.standards: a standard is listed twice"),
        ("{repeats: 3}", "", "line 20, calibration: it is empty"),
        ("isolation", "isolaton", "line 21, simulation.isolaton: .*Did you mean 'isolation'"),
    ],
)
def test_refusals_give_the_line_the_key_and_the_nearest_name(load, old, new, message):
    inputs = steps(2, {"dut.1": "vna.1", "dut.2": "open"}, parts={"aux": {"series": 10}})
    with pytest.raises(InputError, match=message):
        route(inputs, load(BENCH.replace(old, new, 1)))


@pytest.mark.parametrize(("noise", "alone", "beyond"), [(1e-4, False, False), (1e-4, True, True), (0.02, False, True)])
def test_under_a_grade_an_estimate_is_warned_of_only_if_it_may_be_worse(noise, alone, beyond, tmp_path):
    labauto.run(steps(1, {"dut.1": "vna.1"}, noise=noise).sequence, simulate=device(1), out=tmp_path)
    if alone:
        (tmp_path / "dut.uncertainty.csv").unlink()
    parts = {"load": {"file": str(tmp_path / "dut.s1p")}}
    rack = labauto.Bench(vna={"model": "cmt-rvna", "address": "none"}, parts=parts)

    def said(bench=None, **keys):
        check = labauto.check(steps(1, {"dut.1": "vna.1"}, **keys).sequence, bench=bench)
        return [finding.code for finding in check.findings]

    assert said(parts=parts) == said(rack) == ["input-taken-as-exact"]
    assert said(parts=parts, grade="lab") == said(rack, grade="lab") == ["input-beyond-grade"] * beyond

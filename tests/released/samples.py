"""Small runs, made through the public API. Each writes its inputs to the working folder, and its result to `out`."""

import multiprocessing
import os
from pathlib import Path

import numpy as np
import skrf as rf
import yaml

import labauto
from labauto_mocks.vnas import serve_vna

FREQUENCY = np.linspace(100e6, 500e6, 5)
SWEEP = {"start": "100 MHz", "stop": "500 MHz", "points": 5}
LOADS = {"open": 1, "short": -1, "match": 0, "r100": 1 / 3, "r25": -1 / 3, "r200": 0.6}
RESISTORS = {name: {"resistor": f"{name[1:]} ohm"} for name in LOADS if name[0] == "r"}
LOADED = [{"name": load, "connect": {"dut.1": "vna.1", "dut.2": load}} for load in LOADS]
NEVER_CONTACTED = "TCPIP::127.0.0.1::5025::SOCKET"
PAD = [[0.1 + 0.05j, 0.7], [0.7, -0.08 + 0.1j]]


def _device(s, name="device"):
    """Writes `s`, behind 0.1 ns of line at each port."""
    s = np.asarray(s) * np.exp(-2j * np.pi * FREQUENCY * 0.2e-9)[:, None, None]
    rf.Network(f=FREQUENCY, f_unit="Hz", s=s).write_touchstone(name, skrf_comment=False)
    return s


def _write(path, **keys):
    Path(path).write_text(yaml.safe_dump(keys, sort_keys=False, default_flow_style=None), encoding="utf-8")


def result():
    """An unknown part, a free sign, drift checks and a flagged point."""
    s = np.tile(np.array([[0.1, 0.6, 0.5j], [0.6, -0.1j, 0.2], [0.5j, 0.2, 0.15]]), (5, 1, 1))
    s[4, 2, :2] = s[4, :2, 2] = 1e-3
    _device(s)
    _device([[0.3 - 0.4j]], "antenna")
    loads = ["open", "short", "match", "r100", "antenna"]
    _write(
        "sequence.yaml",
        name="three-port",
        dut={"ports": 3, "reciprocal": True},
        sweep=SWEEP | {"power": "-100 dBm"},
        noise=1e-4,
        drift={"step": "open"},
        parts={"r100": {"resistor": "100 ohm", "tolerance": "1 %"}, "antenna": {"unknown": 1}},
        steps=[{"name": load, "connect": {"dut.1": "vna.1", "dut.2": "vna.2", "dut.3": load}} for load in loads],
    )
    labauto.run(
        "sequence.yaml",
        simulate="device.s3p",
        simulate_parts={"antenna": "antenna.s1p"},
        out="out",
        before_pass=lambda moment: moment.attach(temperature=22),
    )


def _calibrated(vna, steps):
    _device(PAD)
    _write("sequence.yaml", name="pad", dut={"ports": 2}, sweep=SWEEP, noise=1e-4, steps=steps)
    _write(
        "bench.yaml",
        vna=vna,
        parts={
            "kit_open": {"open": "50 fF", "delay": "29 ps", "uncertainty": 0.002},
            "kit_short": {"short": "2 pH", "delay": "32 ps", "uncertainty": 0.002},
            "kit_thru": {"line": "85 ps", "uncertainty": 0.002},
        },
        calibration={"standards": ["kit_open", "kit_short", "match"], "thru": "kit_thru"},
    )
    labauto.run("sequence.yaml", bench="bench.yaml", simulate="device.s2p", out="out")


_BOTH_WAYS = [
    {"name": "forward", "connect": {"dut.1": "vna.1", "dut.2": "vna.2"}},
    {"name": "reverse", "connect": {"dut.1": "vna.2", "dut.2": "vna.1"}},
]


def two_port():
    """A twelve-term calibration on the host."""
    _calibrated({"model": "keysight-pna", "address": NEVER_CONTACTED, "ports": 2}, _BOTH_WAYS)


def one_path():
    """A calibration on the host of a VNA that measures only S11 and S21."""
    _calibrated({"model": "nanovna-v2", "address": "COM3"}, _BOTH_WAYS)


class _Hands:
    """The operator of `series`, and what its VNA sees. In pass 2 the short is put on for `r25`."""

    def __init__(self, s):
        self.s, self.load, self.random = s, 0, np.random.default_rng(0)

    def instruct(self, step, changes, may_repeat):
        return "done"

    def connect(self, moment):
        self.load = LOADS["short" if (moment.pass_number, moment.step) == (2, "r25") else moment.step]

    def sweep(self, frequency, power, if_bandwidth, corrected):
        (s11, s12), (s21, s22) = self.s.transpose(1, 2, 0)
        noise = self.random.normal(scale=1e-4 / np.sqrt(2), size=(len(frequency), 2)) @ [1, 1j]
        return (s11 + s12 * s21 * self.load / (1 - s22 * self.load) + noise)[:, None, None]


def _loaded(sweep):
    dut = {"ports": 2, "reciprocal": True}
    _write("sequence.yaml", name="pad", dut=dut, sweep=sweep, noise=1e-4, parts=RESISTORS, steps=LOADED)


def series():
    """Three passes on a served VNA. All have the warning of a power out of range, and one that of a wrong step."""
    hands = _Hands(_device(PAD))
    _loaded(SWEEP | {"power": "-60 dBm"})
    with serve_vna("cmt-rvna", hands, ports=1) as server:
        bench = labauto.Bench(vna={"model": "cmt-rvna", "address": server.address})
        labauto.run("sequence.yaml", bench=bench, out="out", passes=3, operator=hands, before_step=hands.connect)


def _die_half_way():
    def progress(now):
        if now.done == 3:
            os._exit(1)

    labauto.run("sequence.yaml", simulate="device.s2p", out="out", progress=progress)


def interrupted():
    """A simulated run whose process died after three of its six sweeps."""
    _device(PAD)
    _loaded(SWEEP | {"power": "-60 dBm"})
    process = multiprocessing.get_context("spawn").Process(target=_die_half_way)
    process.start()
    process.join()
    assert labauto.status("out").state == "interrupted"


SAMPLES = {
    "result": result,
    "two-port": two_port,
    "one-path": one_path,
    "series": series,
    "interrupted": interrupted,
}

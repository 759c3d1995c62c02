"""A small bench that outlives the runs on it: a two-port, one VNA port, and five loads on a relay."""

import contextlib
import csv
import itertools
import json
import sqlite3
import sys

import numpy as np
import pytest

import labauto
from labauto.bench.loading import load_bench
from labauto.bench.simulation.serving import Simulation, build_world
from labauto.files.grids import as_network
from labauto.inputs import load_inputs
from labauto.sequencer.notifier import as_text
from labauto_mocks.faults import FaultPlan
from labauto_mocks.operator import SimulatedOperator
from labauto_mocks.parts import librecal_coefficients
from labauto_mocks.switches import serve_switch
from labauto_mocks.vnas import serve_vna
from labauto_sequences import Bench, Sequence
from labauto_sequences.document import Origin

FREQUENCY = np.linspace(100e6, 500e6, 5)
LOADS = {"open": 1.0, "short": -1.0, "match": 0.0, "r100": 1 / 3, "r20": -3 / 7}
NOISE = 1e-4


def truth(frequency=FREQUENCY):
    turn = np.exp(-2j * np.pi * np.asarray(frequency) * 0.2e-9)
    return np.moveaxis([[0.2 * turn**2, 0.8 * turn], [0.8 * turn, -0.1j * turn]], -1, 0)


def device():
    frequency = np.linspace(50e6, 600e6, 111)
    return as_network(frequency, truth(frequency))


def seen_through(load):
    s, gamma = truth(), LOADS[load]
    return s[:, 0, 0] + s[:, 0, 1] ** 2 * gamma / (1 - s[:, 1, 1] * gamma)


def step(load, name=None):
    return {"name": name or load, "connect": {"vna.1": "dut.1", "dut.2": load}}


def sequence(*, sweep=None, dut=None, **keys):
    data = {
        "name": "two-port",
        "dut": {"ports": 2, "reciprocal": True, "signs": {"S21": {"delay": 0.2e-9}}} | (dut or {}),
        "sweep": {"start": 100e6, "stop": 500e6, "points": 5, "if_bandwidth": 10e3, "power": -10} | (sweep or {}),
        "noise": NOISE,
        "parts": {"r100": {"resistor": 100}, "r20": {"resistor": 20}},
        "steps": [step(load) for load in LOADS],
    }
    return Sequence.from_data(data | keys, Origin())


def bench(*, model="cmt-rvna", manual=False, **keys):
    address = "socket://127.0.0.1:1" if model.startswith("nanovna") else "TCPIP::127.0.0.1::1::SOCKET"
    data = {"vna": {"model": model, "address": address}}
    if not manual:
        relays = {"A": {"throws": [101, 102, 103, 104, 105], "safe": 3}}
        box = {"model": "scpi", "address": "TCPIP::127.0.0.1::2::SOCKET", "settle": 0, "relays": relays}
        wiring = {"vna.1": "dut.1", "dut.2": "A.com"} | {f"A.{n}": load for n, load in enumerate(LOADS, 1)}
        data |= {"switches": {"box": box}, "wiring": wiring}
    return Bench.from_data(data | keys, Origin())


def warned(result, code, /, **facts):
    """The result's findings with this code, and with at least these facts."""
    return [f for f in result.findings if f.code == code and all(f.facts.get(k) == v for k, v in facts.items())]


def assert_true_to(result, factor=4.5):
    assert (np.abs(result.dut.s - truth(result.dut.f)) < factor * result.uncertainty).all()
    assert result.uncertainty.max() < 20 * NOISE


def query(folder, sql):
    with contextlib.closing(sqlite3.connect(folder / "session.sqlite")) as connection, connection:
        return connection.execute(sql).fetchall()


def taken(folder):
    """The step of each sweep, in order."""
    return [name for (name,) in query(folder, "SELECT step FROM sweeps ORDER BY id")]


def trend_rows(folder):
    with (folder / "series.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def notifier(folder):
    """A command that keeps each notice, and a function that reads them."""
    script, log = folder / "keep notices.py", folder / "notices.jsonl"
    script.write_text(KEEP_NOTICES, encoding="utf-8")

    def notices():
        return [json.loads(line) for line in log.read_text(encoding="utf-8").splitlines()] if log.exists() else []

    return as_text([sys.executable, "-S", script, log]), notices


KEEP_NOTICES = """
import json, os, sys
notice = json.load(sys.stdin) | {"environment": {k: v for k, v in os.environ.items() if k.startswith("LABAUTO_")}}
with open(sys.argv[1], "a", encoding="utf-8") as log:
    log.write(json.dumps(notice | {"arguments": sys.argv[2:]}) + "\\n")
"""


def interrupt_at(done, pass_number=1):
    """A `progress` callback that presses Ctrl-C once so many sweeps are committed."""

    def progress(state):
        if (state.pass_number, state.done) == (pass_number, done):
            raise KeyboardInterrupt

    return progress


class Lab:
    """Served instruments. `moves` lists each move of a relay, with whether RF was on."""

    def __init__(self, stack, sequence, bench, **vna):
        self._stack, self._entries, self.sequence = stack, bench, sequence
        self.world = build_world(load_inputs(sequence, sweeps=False), load_bench(bench), Simulation({"dut": device()}))
        self.operator = SimulatedOperator(self.world)
        self.faults, self.switch_faults, self.moves = FaultPlan(), FaultPlan(), []
        self.serve_vna(**vna)
        stored = librecal_coefficients() if any(u.model == "librecal" for u in bench.switches.values()) else None
        self.switches = {
            name: stack.enter_context(serve_switch(unit, self, faults=self.switch_faults, coefficients=stored))
            for name, unit in bench.switches.items()
        }
        self.moves.clear()  # those of power-on

    def serve_vna(self, **options):
        server = serve_vna(self._entries.vna.model, self.world, ports=self.world.ports, faults=self.faults, **options)
        self.vna = self._stack.enter_context(server)

    def move(self, relay, throws):
        self.moves.append((set(throws), self.rf))
        self.world.move(relay, throws)

    @property
    def rf(self):
        return self.vna.device.hardware.rf

    @property
    def safe(self):
        return not self.rf and self.world.hardware.closed["A"] == {"3"}

    @property
    def dead(self):
        """The channels of the box that no longer close."""
        return self.switches["box"].device.contacts.dead

    def power_off(self):
        self.vna.close()

    def power_on(self, **options):
        """A VNA at the address of the one that was closed."""
        self.serve_vna(port=self.vna.port, **options)

    def spoil(self, *numbers, by=0.05):
        """A bad contact in these sweeps, counted from 1."""
        sweep, count = self.world.sweep, itertools.count(1)
        self.world.sweep = lambda *arguments: sweep(*arguments) + by * (next(count) in numbers)

    def bench(self, **vna):
        data = self._entries.to_data()
        data["vna"] |= {"address": self.vna.address, **vna}
        for name, server in self.switches.items():
            data["switches"][name]["address"] = server.address
        return Bench.from_data(data, Origin())

    def run(self, out, **options):
        return labauto.run(self.sequence, out=out, **{"bench": self.bench()} | options)

    def run_until(self, out, done, **options):
        with pytest.raises(KeyboardInterrupt):
            self.run(out, progress=interrupt_at(done), **options)

    def files(self, folder):
        """The sequence and the bench as files, for the command."""
        for name, document in (("sequence.yaml", self.sequence), ("bench.yaml", self.bench())):
            (folder / name).write_text(document.to_yaml(), encoding="utf-8")
        return folder / "sequence.yaml", "--bench", folder / "bench.yaml"

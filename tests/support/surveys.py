"""Benches to characterise, and sequences to run on them."""

import itertools

import numpy as np

import labauto
from labauto.files.grids import as_network
from labauto_mocks.parts import stand_in
from labauto_sequences import Bench, Sequence
from labauto_sequences.document import Origin

FREQUENCY = np.linspace(100e6, 1e9, 11)
LOADS = ("open", "short", "match")
LEAKY = {"switch_loss": "0.4 dB", "isolation": "40 dB"}


def loads_on(relay):
    return {f"{relay}.{throw}": load for throw, load in enumerate(LOADS, 1)}


def bench(relays, wiring, model="cmt-rvna", ports=None, simulation=LEAKY, **keys):
    channels = itertools.count(101)
    entries = {name: {"throws": [next(channels) for _ in range(throws)]} for name, throws in relays.items()}
    box = {"model": "scpi", "address": "TCPIP::192.0.2.7::5025::SOCKET", "settle": 0, "relays": entries}
    address = "COM3" if model.startswith("nanovna") else "TCPIP::192.0.2.5::5025::SOCKET"
    vna = {"model": model, "address": address, "ports": ports}
    data = {"vna": vna, "switches": {"box": box}, "wiring": wiring, "simulation": simulation}
    return Bench.from_data(data | keys, Origin())


def load_bench(**keys):
    """A two-port with three loads behind a relay."""
    return bench({"A": 3}, {"vna.1": "dut.1", "dut.2": "A.com"} | loads_on("A"), **keys)


def moving_bench(**keys):
    """A two-port, with one VNA port that moves between the two. One has a cable, and a cascade to its last load."""
    wiring = {"vna.1": "V.com", "V.1": "A.4", "V.2": "B.4", "dut.1": "A.com", "dut.2": "lead.1", "lead.2": "B.com"}
    wiring |= loads_on("A") | {"B.1": "open", "B.2": "short", "B.3": "C.com", "C.1": "match", "C.2": "r100"}
    own = {"cables": {"lead": {"line": "0.4 ns", "loss": "2 Gohm/s"}}, "parts": {"r100": {"resistor": 100}}}
    return bench({"V": 2, "A": 4, "B": 4, "C": 2}, wiring, **own | keys)


def sequence(steps, ports=2, **keys):
    sweep = {"start": FREQUENCY[0], "stop": FREQUENCY[-1], "points": len(FREQUENCY)}
    named = [{"name": f"step {number}", "connect": connect} for number, connect in enumerate(steps, 1)]
    data = {"dut": {"ports": ports, "reciprocal": True}, "sweep": sweep, "noise": 1e-6, "steps": named}
    return Sequence.from_data(data | keys, Origin())


def from_port_1(**keys):
    return sequence([{"dut.1": "vna.1", "dut.2": load} for load in LOADS], **keys)


def from_both_ports(**keys):
    steps = [{"dut.1": "vna.1", "dut.2": load} for load in (*LOADS, "r100")]
    return sequence(
        steps + [{"dut.2": "vna.1", "dut.1": load} for load in LOADS], parts={"r100": {"resistor": 100}}, **keys
    )


def device(ports=2, seed=0):
    return as_network(FREQUENCY, stand_in(ports, FREQUENCY, np.random.default_rng(seed)))


def errors(result, truth):
    """With the signs that fit best, as far as they are free."""
    choices = []
    for flips in itertools.product((1, -1), repeat=len(result.free_signs)):
        signs = np.ones(truth.nports)
        for ports, flip in zip(result.free_signs, flips, strict=True):
            signs[np.array(ports) - 1] = flip
        choices.append(np.abs(result.dut.s * np.outer(signs, signs) - truth.s))
    return min(choices, key=np.sum)


def rms(result, truth):
    return np.sqrt(np.mean(errors(result, truth) ** 2))


def coverage(result, truth):
    return np.mean(errors(result, truth) <= 1.73 * result.uncertainty)


def before_and_after(folder, steps, rig, truth):
    """A run on the plain bench, its characterisation, and the run's replay with those data."""
    plain = labauto.run(steps, bench=rig, simulate=truth, out=folder / "run")
    paths = labauto.characterise(rig, simulate=True, out=folder / "bench", sequence=steps)
    return plain, paths, labauto.replay(folder / "run", bench=folder / "bench/bench.yaml")

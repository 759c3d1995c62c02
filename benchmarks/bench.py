"""Routing a long sequence, against validating it; and a simulated sweep, against scikit-rf's `Circuit`.

python benchmarks/bench.py [STEPS]
"""

import sys
import time
from itertools import cycle, islice, product

import numpy as np
import skrf as rf

from labauto.bench.routing.route import route
from labauto.bench.simulation.serving import build_world, prepare
from labauto.files.grids import as_network
from labauto.inputs import Inputs
from labauto_mocks.parts import stand_in
from labauto_sequences import Sequence

PORTS, POINTS = 9, 1601
LOADS = ("open", "short", "match", "r100")


def sequence_data(steps, distinct):
    choices = islice(cycle(islice(product(LOADS, repeat=PORTS - 2), distinct)), steps)
    connects = ({f"dut.{p}": end for p, end in enumerate(("vna.1", "vna.2", *loads), 1)} for loads in choices)
    listed = [{"name": f"s{number}", "connect": connect} for number, connect in enumerate(connects)]
    return {"dut": {"ports": PORTS}, "parts": {"r100": {"resistor": 100}}, "steps": listed}


def timed(job, repeats=1):
    start = time.process_time()
    for _ in range(repeats):
        result = job()
    return (time.process_time() - start) / repeats, result


def by_circuit(device):
    """The first step, in which every hidden port is open."""
    ends = [rf.circuit.Circuit.Port(device.frequency, f"vna{port}") for port in (1, 2)]
    ends += [rf.circuit.Circuit.Open(device.frequency, f"open{port}") for port in range(2, PORTS)]
    return rf.circuit.Circuit([[(end, 0), (device, port)] for port, end in enumerate(ends)]).s_external


def main(steps=10_000):
    frequency = np.linspace(1e6, 1e9, POINTS)
    device = as_network(frequency, stand_in(PORTS, frequency, np.random.default_rng(0)), name="dut")
    for distinct in (20, steps):
        data = sequence_data(steps, distinct)
        baseline, sequence = timed(lambda data=data: Sequence.model_validate(data))
        inputs, bench, simulation = prepare(Inputs(sequence), device)
        seconds, routing = timed(lambda inputs=inputs, bench=bench: route(inputs, bench))
        print(f"route {steps} steps, {distinct} distinct: {seconds:.2f} s, {seconds / baseline:.1f} × validating them")

    world = build_world(inputs, bench, simulation)
    for relay, throw in routing.steps[0].throws().items():
        world.move(relay, {throw})
    baseline, expected = timed(lambda: by_circuit(device))
    first, s = timed(lambda: world.sweep(frequency, 0.0, 1e3, True))
    again, _ = timed(lambda: world.sweep(frequency, 0.0, 1e3, True), 200)
    assert np.allclose(s, expected, atol=1e-4)
    for label, seconds in (("a new state", first), ("a state that recurs", again)):
        print(
            f"sweep of {POINTS} points, {label}: {seconds * 1e3:.2f} ms, {baseline / seconds:.0f} × faster than Circuit"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

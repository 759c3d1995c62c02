"""Characterise a simulated 2×N switch matrix, and measure a device through it by pairs, before and after.

python benchmarks/matrix.py PORTS [--seeds 3] [--isolation 80] [--passes 3]
"""

import argparse
import itertools
import tempfile
import time
from pathlib import Path

import numpy as np

import labauto
from labauto.bench.characterisation.planning import plan_survey
from labauto.bench.loading import load_bench
from labauto.bench.wiring.steps import effort
from labauto.files.grids import as_network
from labauto.inputs import Inputs
from labauto_mocks.parts import stand_in
from labauto_sequences import Bench, Sequence
from labauto_sequences.document import Origin

FREQUENCY = np.linspace(10e6, 3e9, 21)


def matrix(ports: int, isolation: float) -> Bench:
    """A relay on each VNA port, and on each of the device's one that chooses between those two and a match."""
    channels, numbers = itertools.count(101), range(1, ports + 1)
    sizes = {f"R{k}": 3 for k in numbers} | {"A": ports, "B": ports}
    relays = {name: {"throws": [next(channels) for _ in range(size)]} for name, size in sizes.items()}
    wiring = {"vna.1": "A.com", "vna.2": "B.com"}
    for k in numbers:
        wiring |= {f"dut.{k}": f"R{k}.com", f"R{k}.1": f"A.{k}", f"R{k}.2": f"B.{k}", f"R{k}.3": "match"}
    data = {
        "vna": {"model": "keysight-ena", "address": "simulated"},
        "switches": {"box": {"model": "scpi", "address": "simulated", "settle": 0, "relays": relays}},
        "wiring": wiring,
        "simulation": {"switch_loss": "0.2 dB", "isolation": f"{isolation} dB"},
    }
    return Bench.from_data(data, Origin())


def by_pairs(ports: int) -> Sequence:
    idle = {f"dut.{k + 1}": "match" for k in range(ports)}
    steps = [
        {"name": f"{a} and {b}", "connect": idle | {f"dut.{a}": "vna.1", f"dut.{b}": "vna.2"}}
        for a, b in itertools.combinations(range(1, ports + 1), 2)
    ]
    sweep = {"start": FREQUENCY[0], "stop": FREQUENCY[-1], "points": len(FREQUENCY)}
    data = {"dut": {"ports": ports, "reciprocal": True}, "grade": "lab", "sweep": sweep, "steps": steps}
    return Sequence.from_data(data, Origin())


def measure(bench: Bench, sequence: Sequence, seed: int, passes: int, folder: Path) -> None:
    ports = sequence.dut.ports
    truth = as_network(FREQUENCY, stand_in(ports, FREQUENCY, np.random.default_rng(seed)))

    def run(label: str, rig: Bench | Path, passes: int) -> None:
        started = time.process_time()
        result = labauto.run(sequence, bench=rig, simulate=truth, seed=seed, passes=passes, out=folder / label)
        error = np.abs(result.dut.s - truth.s)
        print(
            f"  {label}: rms error {np.sqrt(np.mean(error**2)):.2g}, stated "
            f"{np.sqrt(np.mean(result.uncertainty**2)):.2g}, {np.mean(error <= 1.73 * result.uncertainty):.1%} in the "
            f"95 % circles, {time.process_time() - started:.0f} s of CPU"
        )

    run("before", bench, 1)
    started = time.process_time()
    labauto.characterise(bench, sequence=sequence, simulate=True, seed=seed, out=folder / "bench")
    print(f"  characterised in {time.process_time() - started:.0f} s of CPU")
    run("after", folder / "bench/bench.yaml", passes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ports", type=int)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--isolation", type=float, default=80, help="in dB")
    parser.add_argument("--passes", type=int, default=1)
    asked = parser.parse_args()
    bench, sequence = matrix(asked.ports, asked.isolation), by_pairs(asked.ports)
    survey, _, routing = plan_survey(Inputs(sequence), load_bench(bench), only_used=True)
    by_hand = sum(effort(a, b)[0] for a, b in itertools.pairwise([None, *routing.steps]) if b)
    setups = sum(len(section.setups) for section in survey.sections)
    print(f"{len(routing.steps)} steps in {setups} set-ups, {by_hand} connections by hand")
    for seed in range(asked.seeds):
        with tempfile.TemporaryDirectory() as folder:
            measure(bench, sequence, seed, asked.passes, Path(folder))


if __name__ == "__main__":
    main()

"""Many ports by pairs: the whole command's processor time, in dense passes.

    python benchmarks/many_ports.py passes     16 non-reciprocal ports at 401 points, and 32 reciprocal ones at 41
    python benchmarks/many_ports.py largest    64 ports at 201 points: time and memory (needs psutil)
    python benchmarks/many_ports.py linear     16 ports at 101 to 6,401 points (needs psutil)

A dense pass forms JᴴJ and inverts it with NumPy on one thread, once at each frequency. It exits with 1 if a target is
missed. The sweeps come from the formula for terminated ports, and not from labauto's model.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from labauto.core.arrays import Complex, complex_normal, largest_gain, power
from labauto.files.grids import as_network
from labauto.files.result_folder.estimates import uncertainty_beside
from labauto.files.touchstone import read_touchstone, write_touchstone

MOST_PASSES, FOR_A_GRADE, MOST_BYTES = 1.5, 3, 4e9
NOISE, LOAD_ERROR, CONNECTION_ERROR = 1e-4, 0.005, 0.001


@dataclass(frozen=True)
class Case:
    ports: int
    reciprocal: bool
    points: int

    def __str__(self) -> str:
        return f"{self.ports} {'reciprocal' if self.reciprocal else 'non-reciprocal'} ports, {self.points:,} points"


def device(case: Case, frequency: np.ndarray, rng: np.random.Generator) -> Complex:
    """A connector: through paths from each port to the one half-way round, with echoes and crosstalk."""
    n, turn = case.ports, -2j * np.pi * frequency[:, None, None]
    s = 0.25 / n**0.5 * complex_normal(rng, n, n) * np.exp(turn * rng.uniform(0, 1e-9, (n, n)))
    s = s + 0.8 * np.roll(np.eye(n), n // 2, axis=0) * np.exp(turn * 0.5e-9)
    s = (s + s.swapaxes(1, 2)) / 2 if case.reciprocal else s
    return 0.97 * s / largest_gain(s).max()


def write_bench(case: Case, folder: Path, imperfect: bool) -> Complex:
    """Files of pairs and their sequence. An `imperfect` bench has wrong data for its loads, and a grade."""
    n, rng, frequency = case.ports, np.random.default_rng(0), np.linspace(10e6, 3e9, case.points)
    s = device(case, frequency, rng)
    loads = 0.15 * complex_normal(rng, n) * np.exp(-2j * np.pi * frequency[:, None] * rng.uniform(0, 3e-10, n))
    stated = loads + imperfect * LOAD_ERROR * complex_normal(rng, n)
    lines = [f"dut: {{ports: {n}, reciprocal: {str(case.reciprocal).lower()}}}", f"noise: {NOISE}"]
    lines += ["grade: lab"] * imperfect + ["parts:"]
    (folder / "pairs").mkdir(parents=True)
    for k in range(n):
        write_touchstone(as_network(frequency, stated[:, k, None, None]), folder / f"t{k + 1}.s1p")
        lines.append(f"  t{k + 1}: {{file: t{k + 1}.s1p}}")
    lines.append("steps:")
    terminated = s @ np.linalg.inv(np.eye(n) - loads[:, :, None] * s)
    for pair in map(list, combinations(range(n), 2)):
        block = terminated[:, pair][:, :, pair]
        m = block @ np.linalg.inv(np.eye(2) + loads[:, pair, None] * block) + NOISE * complex_normal(rng, *block.shape)
        m += imperfect * CONNECTION_ERROR * np.diag(complex_normal(rng, 2))
        name = f"p{pair[0] + 1}_{pair[1] + 1}"
        write_touchstone(as_network(frequency, m), folder / f"pairs/{name}.s2p")
        connect = (f"dut.{k + 1}: " + (f"vna.{pair.index(k) + 1}" if k in pair else f"t{k + 1}") for k in range(n))
        lines += [f"- name: {name}", f"  connect: {{{', '.join(connect)}}}", f"  file: pairs/{name}.s2p"]
    (folder / "sequence.yaml").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return s


def dense_pass(case: Case) -> float:
    """Seconds of processor time, from the quickest of some frequencies."""
    n = case.ports
    jacobian = complex_normal(np.random.default_rng(0), 2 * n * (n - 1), n * (n + 1) // 2 if case.reciprocal else n * n)
    times = []
    with threadpool_limits(1):
        for _ in range(min(case.points, 15)):
            start = time.process_time()
            np.linalg.inv(jacobian.conj().T @ jacobian)
            times.append(time.process_time() - start)
    return min(times) * case.points


def arguments(way: str, case: Case, folder: Path) -> list[str]:
    own = ["combine", str(folder / "pairs"), *["--reciprocal"] * case.reciprocal]
    own = own if way == "combine" else ["estimate", str(folder / "sequence.yaml")]
    return [sys.executable, "-m", "labauto", *own, "--out", str(folder / way)]


def watched(command: list[str]) -> tuple[float, float, int]:
    """Seconds of processor time and on the clock, and the peak of memory."""
    import psutil

    start, used, peak = time.perf_counter(), 0.0, 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            try:
                used, peak = sum(process.cpu_times()[:2]), max(peak, process.memory_info().rss)
            except psutil.NoSuchProcess:
                break
            time.sleep(0.02)
    if process.returncode:
        raise SystemExit(f"failed: {' '.join(command)}")
    return used, time.perf_counter() - start, peak


def accuracy(result: Path, truth: Complex) -> str:
    path = result / f"dut.s{truth.shape[-1]}p"
    network = read_touchstone(path)
    squares, stated = power(network.s - truth), uncertainty_beside(path, network)
    return f"rms error {np.sqrt(squares.mean()):.1e}, {np.mean(squares < np.log(20) * stated**2):.1%} in their circles"


def passes(scratch: Path) -> bool:
    met = True
    for case in (Case(16, False, 401), Case(32, True, 41)):
        print(case)
        for way in ("known loads", "grade", "combine"):
            truth = write_bench(case, folder := scratch / f"{case.ports} {way}", way != "known loads")
            unit, (used, _, _) = dense_pass(case), watched(arguments(way, case, folder))
            most = MOST_PASSES * (1 if way == "known loads" else FOR_A_GRADE)
            print(f"  {way:12}{used:6.1f} s /{unit:5.1f} s ={used / unit:5.2f} passes (at most {most:g});", end=" ")
            print(accuracy(folder / way, truth), flush=True)
            met &= used / unit <= most
    return met


def sized(case: Case, way: str, folder: Path) -> bool:
    truth = write_bench(case, folder, way != "known loads")
    used, clock, peak = watched(arguments(way, case, folder))
    print(f"{case}, {way}: {clock:.0f} s, {used:.0f} s of processor, {peak / 1e6:.0f} MB;", end=" ")
    print(accuracy(folder / way, truth), flush=True)
    return peak < MOST_BYTES


def largest(scratch: Path) -> bool:
    ways = {"known loads": Case(64, False, 201), "combine": Case(64, True, 201)}
    met = [sized(case, way, scratch / way) for way, case in ways.items()]
    return all(met)


def linear(scratch: Path) -> bool:
    return all(sized(Case(16, False, n), "known loads", scratch / str(n)) for n in (101, 401, 1601, 6401))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["passes", "largest", "linear"])
    parser.add_argument("--keep", type=Path, help="a new folder, in which the sweeps and results stay")
    given = parser.parse_args()
    print(f"{os.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as name:
        return not {"passes": passes, "largest": largest, "linear": linear}[given.what](given.keep or Path(name))


if __name__ == "__main__":
    sys.exit(main())

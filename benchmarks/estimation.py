"""The speed and accuracy of the estimator.

    python benchmarks/estimation.py speed      the whole command against a SciPy loop, at 1,601 and 16,010 points
    python benchmarks/estimation.py grade      the whole command with `grade: lab` against the same without
    python benchmarks/estimation.py scaling    time and memory up to 100,001 points (memory needs psutil)
    python benchmarks/estimation.py accuracy   each closed form beside `auto` and the Cramér-Rao bound

The first three use the ready-made eight-port harness, or `--sequence SEQ --truth FOLDER` with `dut.sNp` and a file for
each unknown part. It exits with 1 if a target is missed.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import skrf as rf
from many_ports import watched
from scipy.optimize import least_squares

from labauto.core.arrays import Complex, Real, complex_normal, power
from labauto.core.closed_forms import METHODS, applicable
from labauto.core.estimator import estimate
from labauto.core.fitting.uncertainty import predict
from labauto.core.model.experiment import DUT, Experiment
from labauto.core.model.forward import simulate
from labauto.core.model.netlist import reduce_netlist
from labauto.core.model.parameters import Parameters
from labauto.core.signs.groups import sign_groups
from labauto.demos import copy_example
from labauto.estimation.experiments import build_experiment
from labauto.files.grids import as_network, resample
from labauto.files.touchstone import read_touchstone, write_touchstone
from labauto.inputs import load_inputs
from labauto.recipes import recipe
from labauto_sequences import Sequence, ready

LEAST_RATIOS, MOST_FOR_A_GRADE, MOST_BYTES = {1601: 20, 16010: 40}, 3, 2e9
RECIPE_ON = {
    "amplifier-from-one-port": "loads-and-aux",
    "two-wire-matched": "one-probe",
    "circulator-from-one-port": "pairs",
}
Truth = dict[str, Complex]


def measured(sequence: Sequence, truth_folder: Path, points: int | None = None) -> tuple[Experiment, Truth]:
    """Sweeps with the sequence's noise and no other error."""
    networks = {path.stem: read_touchstone(path) for path in truth_folder.iterdir()}
    own = networks[DUT].f
    frequency = own if points is None else np.linspace(own[0], own[-1], points)
    truth = {name: resample(network, frequency, name) for name, network in networks.items()}
    experiment = simulate(build_experiment(load_inputs(sequence, sweeps=False), frequency).nominal(), truth)
    rng = np.random.default_rng(0)
    steps = (
        replace(s, measured=s.measured + s.noise[0] * complex_normal(rng, *s.measured.shape)) for s in experiment.steps
    )
    return replace(experiment, steps=tuple(steps)), truth


def rms_error(experiment: Experiment, s: Complex, truth: Complex) -> float:
    layout = Parameters(experiment)
    aligned = sign_groups(experiment).align(layout.pack({DUT: s}), layout.pack({DUT: truth}))
    return float(np.sqrt(power(layout.unpack(aligned, DUT) - truth).mean()))


def save(sequence: Sequence, experiment: Experiment, folder: Path) -> Path:
    data = sequence.to_data() | {
        "repeatability": None,
        "calibration_uncertainty": None,
        "repeats": 1,
        "drift": None,
        "grade": None,
        "sweep": None,
    }
    for part in data.get("parts", {}).values():
        part |= {key: str((sequence.origin.folder / part[key]).resolve()) for key in ("file", "probe") if key in part}
        for key in ("uncertainty", "tolerance", "smooth"):
            part.pop(key, None)
    for number, (written, step) in enumerate(zip(data["steps"], experiment.steps, strict=True)):
        written["file"] = f"{number}.s{len(step.valid)}p"
        write_touchstone(as_network(experiment.frequency, step.measured), folder / written["file"])
    (folder / "sequence.yaml").write_text(Sequence(**data).to_yaml(), encoding="utf-8")
    return folder / "sequence.yaml"


def command(path: Path) -> list[str]:
    return [sys.executable, "-m", "labauto", "estimate", str(path), "--out", str(path.parent / "result")]


def scipy_fit(experiment: Experiment, first: Complex) -> Complex:
    """The DUT alone, one frequency at a time, each started from the last and the first from the truth."""
    experiment = experiment.without([s.name for s in experiment.steps if s.parts & set(experiment.unknowns) != {DUT}])
    layout, identity = Parameters(experiment), np.eye(experiment.dut.ports)
    known = {name: part.s for name, part in experiment.known.items()}
    embeddings = [reduce_netlist(step.links, known, {DUT: experiment.dut.ports}) for step in experiment.steps]

    def residual(values: Real, blocks: list[list[Complex]], sweeps: list[Complex]) -> Real:
        s = values.view(complex)[layout.index[DUT]]
        errors = [
            a + b @ s @ np.linalg.solve(identity - d @ s, c) - m for (a, b, c, d), m in zip(blocks, sweeps, strict=True)
        ]
        return np.concatenate([e[step.valid] for e, step in zip(errors, experiment.steps, strict=True)]).view(float)

    values, found = layout.pack({DUT: first[None]})[0].view(float), []
    for point in range(len(experiment.frequency)):
        blocks = [[block[min(point, len(block) - 1)] for block in (e.a, e.b, e.c, e.d)] for e in embeddings]
        values = least_squares(residual, values, args=(blocks, [step.measured[point] for step in experiment.steps])).x
        found.append(values.view(complex)[layout.index[DUT]])
    return np.array(found)


def speed_at(points: int, sequence: Sequence, truth_folder: Path, scratch: Path) -> bool:
    experiment, truth = measured(sequence, truth_folder, points)
    path, times = save(sequence, experiment, scratch), []
    for _ in range(5):
        start = time.perf_counter()
        subprocess.run(command(path), check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    ours = rf.Network(str(next((scratch / "result").glob("dut.s*p")))).s
    start = time.perf_counter()
    theirs = scipy_fit(experiment, truth[DUT][0])
    baseline, median = time.perf_counter() - start, float(np.median(times))
    print(f"{points:,} points")
    print(f"SciPy, the fit alone      {baseline:7.2f} s   rms error {rms_error(experiment, theirs, truth[DUT]):.2e}")
    print(f"labauto estimate, whole   {median:7.2f} s   rms error {rms_error(experiment, ours, truth[DUT]):.2e}")
    print(f"ratio {baseline / median:.1f} (target {LEAST_RATIOS[points]})", flush=True)
    return baseline / median >= LEAST_RATIOS[points]


def speed(sequence: Sequence, truth_folder: Path, scratch: Path) -> bool:
    met = [speed_at(points, sequence, truth_folder, scratch) for points in LEAST_RATIOS]
    return all(met)


def grade(sequence: Sequence, truth_folder: Path, scratch: Path) -> bool:
    """A perfect bench with no grade, against one whose loads are as wrong as `lab` expects, with that grade."""
    print(" points   without   with grade   ratio")
    ratios = []
    for points in (101, 1601, 6401):
        exact, truth = measured(sequence, truth_folder, points)
        rng, known = np.random.default_rng(1), exact.known.items()
        real = {name: replace(part, s=part.s + 0.005 * complex_normal(rng, *part.s.shape[1:])) for name, part in known}
        changes = zip(
            exact.steps, *(simulate(e, truth).steps for e in (replace(exact, known=real), exact)), strict=True
        )
        steps = tuple(replace(step, measured=step.measured + a.measured - b.measured) for step, a, b in changes)
        medians = []
        for name, experiment in (("plain", exact), ("graded", replace(exact, steps=steps))):
            (folder := scratch / f"{name}-{points}").mkdir()
            path, times = save(sequence, experiment, folder), []
            path.write_text(path.read_text(encoding="utf-8") + "grade: lab\n" * (name == "graded"), encoding="utf-8")
            for _ in range(3):
                start = time.perf_counter()
                subprocess.run(command(path), check=True, capture_output=True)
                times.append(time.perf_counter() - start)
            medians.append(float(np.median(times)))
        ratios.append(medians[1] / medians[0])
        print(f"{points:7,}{medians[0]:9.2f} s{medians[1]:10.2f} s{ratios[-1]:8.1f}")
    return max(ratios) <= MOST_FOR_A_GRADE


def scaling(sequence: Sequence, truth_folder: Path, scratch: Path) -> bool:
    print(" points   CPU, s    ms a point   peak MB")
    for points in (1601, 6401, 25601, 100_001):
        path = save(sequence, measured(sequence, truth_folder, points)[0], scratch)
        seconds, _, peak = watched(command(path))
        print(f"{points:7}  {seconds:8.2f}  {1e3 * seconds / points:11.2f}  {peak / 1e6:8.0f}", flush=True)
    return peak < MOST_BYTES


def accuracy_cases(scratch: Path) -> Iterator[tuple[str, Sequence, Path]]:
    """The ready-made sequences, and recipes for the methods that none of them uses."""
    for name in ready.names():
        example = copy_example(name, scratch / name)
        sequence, truth_folder = Sequence.load(example.sequence), example.truths()[DUT].parent
        yield name, sequence, truth_folder
        if method := RECIPE_ON.get(name):
            kinds = {kind: [k for k, part in sequence.parts.items() if part.kind == kind] for kind in ("file", "probe")}
            circuits = kinds["file"] if method == "loads-and-aux" else ()
            dut = sequence.dut.model_copy(update={"active": False})
            made = recipe(method, dut, parts=sequence.parts, circuits=circuits, probes=kinds["probe"])
            yield (
                "its recipe",
                Sequence.from_data(made.to_data() | {"noise": sequence.noise, "dut": sequence.dut}, sequence.origin),
                truth_folder,
            )


def accuracy(scratch: Path) -> bool:
    print(f"{'method':20}{'sequence':27}{'closed form':>12}{'auto':>10}{'bound':>10}")
    for name, sequence, truth_folder in accuracy_cases(scratch):
        experiment, truth = measured(sequence, truth_folder)
        bound = float(np.sqrt((predict(experiment, truth)[DUT] ** 2).mean()))
        best = rms_error(experiment, estimate(experiment).s[DUT], truth[DUT])
        for method in METHODS:
            if applicable(method, experiment) is None:
                own = rms_error(experiment, estimate(experiment, method).s[DUT], truth[DUT])
                print(f"{method:20}{name:27}{own:12.1e}{best:10.1e}{bound:10.1e}")
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["speed", "grade", "scaling", "accuracy"])
    parser.add_argument("--sequence", type=Path)
    parser.add_argument("--truth", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        if arguments.what == "accuracy":
            return not accuracy(scratch)
        example = copy_example("harness-with-board", scratch / "example")
        sequence = Sequence.load(arguments.sequence or example.sequence)
        job = {"speed": speed, "grade": grade, "scaling": scaling}[arguments.what]
        return not job(sequence, arguments.truth or example.truths()[DUT].parent, scratch)


if __name__ == "__main__":
    sys.exit(main())

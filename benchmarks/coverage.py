"""Are the error bars and verdicts true on an imperfect bench? A seeded Monte Carlo run.

    python benchmarks/coverage.py [RUNS] [--kind KIND] [--first SEED] [--sound] [--verbose]

Each seed gives each kind a random device, a grade, a way to calibrate and a way to tell the noise. The simulated bench,
with the errors of that grade, is wired step by step, and `labauto.estimate` gets its sweeps as files. It exits with 1
if a target is missed, for any kind or in all. `1 --kind loads --first 17 --verbose` shows one run again.

    covered     values whose 95 % circle holds the truth, under the best free signs. Target: 92 to 98 %. The errors are
                smooth, so a run's values are far from independent: the figure after ± is the standard error over runs
    condemned   sound runs called `doubtful` or `unusable`, refused, or with a step or part accused. Target: 2 % at most
    named       runs with one wrong load in which a finding accuses its step or its part. Target: 90 % at least

The wrong load is one picked at random, in one step. It is *ten times outside* the stated errors: at each frequency it
is off by ten times its whole rms error there, which is the part's and its connection's, √(p² + c² (1 + 4|Γ|² + |Γ|⁴)).
A run *has the redundancy* if the rest of the measurement determines that load to about that error: were the load an
`unknown` part, the uncertainty forecast for it at the true device would be at most twice its whole error, at half the
frequencies or more. The mistake then stands out by 10/√5 standard deviations. No sweep enters that decision.
"""

import argparse
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations, permutations, product
from pathlib import Path

import numpy as np
import skrf as rf

import labauto
from labauto.bench.simulation.serving import Simulation, build_world
from labauto.core.fitting.uncertainty import predict
from labauto.core.signs.groups import match_signs
from labauto.estimation.experiments import build_experiment
from labauto.files.grids import as_network
from labauto.files.touchstone import write_touchstone
from labauto.inputs import BenchInputs, Inputs
from labauto_mocks import devices
from labauto_mocks.flaws import unit_gaussian
from labauto_mocks.parts import join, render
from labauto_sequences import Bench, InputError, Sequence
from labauto_sequences.document import Origin
from labauto_sequences.figures import figure_at
from labauto_sequences.wiring import vna_ports

POINTS = 21
CIRCLE = np.log(20) ** 0.5
BANDS = {"metrology": (1e9, 18e9), "lab": (1e8, 6e9), "economy": (1e7, 1.5e9)}
PROBE_BAND = 1e6, 1e8
NOISE = {"metrology": 1e-4, "lab": 2e-4, "economy": 1e-3}
NOISE_WAYS = ("stated", "repeats", "unstated")
ONE_PORT, TWO_PORTS = ("corrected", "sol"), ("corrected", "twelve-terms", "one-path", "unknown-thru")
SOL = ("open", "short", "match")
RESISTORS = {"r15": {"resistor": 15}, "r150": {"resistor": 150}}
THRU_DELAY = 1e-10
ACCUSING = ("step-left-out", "step-wrong", "steps-suspect", "part-data-wrong")


@dataclass
class Case:
    """A sequence without files, and the truth about it."""

    frequency: np.ndarray
    dut: np.ndarray
    steps: list
    parts: dict = field(default_factory=dict)
    data: dict = field(default_factory=dict)  # the S-matrices of `file` parts by path, and of unknown ones by name
    reciprocal: bool = True
    quiet: float = 1.0  # weak signals are measured with less noise


def random_device(rng, ports, frequency, reciprocal=True):
    """Passive, with 0.5 to 4 dB of loss in each mode, and up to a turn of phase over the band."""
    left, right = (np.linalg.qr(unit_gaussian(rng, ports, ports))[0] for _ in range(2))
    turns = rng.uniform(0.3, 1.0, ports) * (frequency / frequency[-1])[:, None]
    modes = rng.uniform(0.63, 0.95, ports) * np.exp(-2j * np.pi * turns)
    return (left * modes[:, None, :]) @ (left.T if reciprocal else right)


def on_ports(*ends):
    return {"connect": {f"dut.{port}": end for port, end in enumerate(ends, 1)}}


def loads(rng, frequency, calibration):
    """One or two ports are out of reach, and get loads."""
    hidden = int(rng.integers(1, 3))
    sets = list(product(SOL, repeat=2)) if hidden == 2 else [(load,) for load in (*SOL, *RESISTORS)]
    reached = {"sol": [("vna.1",)], "one-path": [("vna.1", "vna.2"), ("vna.2", "vna.1")]}
    ways = reached.get(
        calibration, [("vna.1", "vna.2")[: 1 if calibration == "corrected" and rng.random() < 0.5 else 2]]
    )
    steps = [on_ports(*way, *chosen) for way in ways for chosen in sets]
    return Case(frequency, random_device(rng, len(ways[0]) + hidden, frequency), steps, dict(RESISTORS))


def pairs(rng, frequency, calibration):
    """Each pair of ports, with a match on the others."""
    ports, reciprocal = int(rng.integers(3, 5)), bool(rng.integers(2))
    chosen = (permutations if calibration == "one-path" else combinations)(range(ports), 2)
    steps = [on_ports(*({a: "vna.1", b: "vna.2"}.get(port, "match") for port in range(ports))) for a, b in chosen]
    return Case(frequency, random_device(rng, ports, frequency, reciprocal), steps, reciprocal=reciprocal)


def auxiliary(rng, frequency, _):
    """A two-port from one VNA port: loads on either end, and three known three-ports that are not reciprocal."""
    reciprocal = bool(rng.integers(2))
    data = {f"aux{k}.s3p": random_device(rng, 3, frequency, reciprocal=False) for k in range(3)}
    parts = {path[:-4]: {"file": path} for path in data}
    steps = [on_ports(*ends) for load in SOL for ends in (("vna.1", load), (load, "vna.1"))]
    steps += [{"connect": {"vna.1": f"{aux}.1", "dut.1": f"{aux}.2", "dut.2": f"{aux}.3"}} for aux in parts]
    return Case(frequency, random_device(rng, 2, frequency, reciprocal), steps, parts, data, reciprocal)


def two_probes(rng, frequency):
    return [devices.current_probe(frequency, turns=rng.uniform(3, 8)).s for _ in range(2)]


def probes(rng, _, calibration):
    """Two characterised current probes, moved about a two-port that stands on one pair of loads and then another."""
    frequency = np.geomspace(*PROBE_BAND, POINTS)
    data = dict(zip(("injector.s3p", "receiver.s3p"), two_probes(rng, frequency), strict=True))
    parts = {path[:-4]: {"probe": path, "uncertainty": 0.002} for path in data} | RESISTORS
    measure = {} if calibration == "unknown-thru" else {"measure": ["S21"]}  # switch terms need whole sweeps
    steps = [
        {
            "connect": {"dut.1": near, "dut.2": far, "vna.1": "injector.3", "vna.2": "receiver.3"},
            "clamp": {"injector": f"dut.{a}", "receiver": f"dut.{b}"},
            **measure,
        }
        for near, far in (("match", "r15"), ("r150", "match"))
        for a, b in product((1, 2), repeat=2)
    ]
    return Case(frequency, random_device(rng, 2, frequency), steps, parts, data, quiet=0.1)


def in_circuit(rng, _, calibration):
    """Two unknown probes on an unknown loop, closed by five known loads and then by the device."""
    frequency = np.geomspace(*PROBE_BAND, POINTS)
    injector, receiver = two_probes(rng, frequency)
    supply = random_device(rng, 1, frequency)
    loop = join(join(injector, 0, supply, 0), 0, receiver, 0)[:, [0, 2, 1]][:, :, [0, 2, 1]]
    ends = (*SOL, *RESISTORS, "dut.1")
    measure = {"measure": ["S21"]} if calibration != "unknown-thru" and rng.random() < 0.5 else {}
    steps = [{"connect": {"vna.1": "loop.1", "vna.2": "loop.2", "loop.3": end}, **measure} for end in ends]
    parts = {"loop": {"unknown": 3, "reciprocal": True}} | RESISTORS
    return Case(frequency, random_device(rng, 1, frequency), steps, parts, {"loop": loop}, quiet=0.1)


KINDS = {
    "loads": (loads, ("sol", *TWO_PORTS)),
    "pairs": (pairs, TWO_PORTS),
    "auxiliary": (auxiliary, ONE_PORT),
    "probes": (probes, TWO_PORTS),
    "in-circuit": (in_circuit, TWO_PORTS),
}


class Run:
    def __init__(self, kind, seed):
        self.seed, self.rng = seed, np.random.default_rng([seed, list(KINDS).index(kind)])
        make, calibrations = KINDS[kind]
        self.grade, self.noise = list(BANDS)[seed % 3], NOISE_WAYS[seed // 3 % 3]
        self.calibration = calibrations[seed % len(calibrations)]  # their number shares no factor with nine
        self.case = case = make(self.rng, np.linspace(*BANDS[self.grade], POINTS), self.calibration)
        self.label = f"{kind} {seed} ({self.grade}, {self.calibration}, noise {self.noise}, {len(case.steps)} steps)"
        forward = {"measure": ["S11", "S21"]} if self.calibration == "one-path" else {}
        self.description = {
            "dut": {"ports": case.dut.shape[-1], "reciprocal": case.reciprocal},
            "grade": self.grade,
            "noise": NOISE[self.grade] * case.quiet,
            "repeats": 3 if self.noise == "repeats" else 1,
            "parts": case.parts,
            "calibration": self.standards(forward),
            "steps": [{"name": f"s{number}", **forward, **step} for number, step in enumerate(case.steps, 1)],
        }
        self.bench_seed = int(self.rng.spawn(1)[0].integers(2**32))
        # Switch terms only make sense with an error box at each port, which twelve random terms are not.
        self.boxes = [0.1 * random_device(self.rng, 2, case.frequency, False) + [[0, 0.9], [0.9, 0]] for _ in range(2)]
        self.switch_terms = [0.15 * random_device(self.rng, 1, case.frequency) for _ in range(2)]

    def standards(self, forward):
        if self.calibration == "corrected":
            return []
        ports = (1,) if self.calibration in ("sol", "one-path") else (1, 2)
        steps = [{"connect": {f"vna.{port}": load}} for port in ports for load in SOL]
        if self.calibration == "unknown-thru":
            case = self.case
            case.parts["adapter"] = {"unknown": 2, "reciprocal": True, "delay": THRU_DELAY}
            line = np.exp(-2j * np.pi * case.frequency * THRU_DELAY)[:, None, None] * [[0, 0.9], [0.9, 0]]
            case.data["adapter"] = line + 0.05 * random_device(self.rng, 2, case.frequency)
            connect = {"vna.1": "adapter.1", "vna.2": "adapter.2"}
            steps.append({"connect": connect, "switch_terms": ["forward.s1p", "reverse.s1p"]})
        elif self.calibration != "sol":
            steps.append({"connect": {"vna.1": "vna.2"}, **forward})
        return steps

    def network(self, s):
        return as_network(self.case.frequency, s)

    def inputs(self, description, **more):
        f = self.case.frequency
        sweep = {
            "start": f[0],
            "stop": f[-1],
            "points": POINTS,
            "spacing": "log" if f[0] == PROBE_BAND[0] else "linear",
        }
        networks = {path: self.network(s) for path, s in (self.case.data | more).items()}
        return Inputs(Sequence.from_data(description | {"sweep": sweep}, Origin("sequence")), networks)

    def with_other_load(self, step, pin, part):
        steps = [s | {"connect": s["connect"] | {pin: "other"}} if s is step else s for s in self.description["steps"]]
        return self.description | {"steps": steps, "parts": self.description["parts"] | {"other": part}}

    def sweeps(self, inputs):
        """Of each standard and then each step, from a bench that is wired by hand."""
        boxed = self.calibration == "unknown-thru"
        entries = {
            "vna": {"model": "keysight-pna", "address": "none"},
            "simulation": {"error_boxes": 0.1 * (not boxed)},
        }
        unknown = {name: inputs.networks[name] for name in self.case.data if name in self.case.parts}
        simulation = Simulation({"dut": self.network(self.case.dut), **unknown}, self.bench_seed)
        world = build_world(inputs, BenchInputs(Bench.from_data(entries, Origin())), simulation)
        sequence = inputs.sequence
        netlists = [*inputs.links("calibration"), *inputs.links()]
        for step, links in zip((*sequence.calibration, *sequence.steps), netlists, strict=True):
            for a, b in step.connect.items():
                world.connect(a, b)
            outermost = {}
            for probe, port in step.clamp.items():
                world.clamp(probe, outermost.get(port, port))
                outermost[port] = f"{probe}.2"
            ports = len(vna_ports(links))
            first = vna_ports(links)[0] - 1
            taken = (
                world.sweep(self.case.frequency, 0.0, 1e3, self.calibration == "corrected")
                for _ in range(sequence.repeats)
            )
            yield [
                (self.through_boxes(s) if boxed else s)[:, first : first + ports, first : first + ports] for s in taken
            ]
            for terminal in (end for link in step.connect.items() for end in link if "." in end):
                world.disconnect(terminal)
            for probe in step.clamp:
                world.clamp(probe, None)

    def through_boxes(self, s):
        left, right = map(self.network, self.boxes)
        return rf.calibration.terminate(left ** self.network(s) ** right, *map(self.network, self.switch_terms)).s

    def estimate(self, truly, folder):
        """What labauto makes of the description, when the bench is as in `truly`."""
        files = {path: s for path, s in self.case.data.items() if path not in self.case.parts}
        files["forward.s1p"], files["reverse.s1p"] = self.switch_terms
        told, sweeps = dict(self.description), self.sweeps(truly)
        for section in ("calibration", "steps"):
            told[section] = [dict(step) for step in told[section]]
            for number, step in enumerate(told[section]):
                taken = {f"{section}{number}-{k}.s{s.shape[-1]}p": s for k, s in enumerate(next(sweeps))}
                step["file"] = list(taken)
                files |= taken
        if self.noise != "stated":
            del told["noise"]
        for path, s in files.items():
            write_touchstone(self.network(s), folder / path)
        (folder / "sequence.yaml").write_text(Sequence.from_data(told, Origin()).to_yaml(), encoding="utf-8")
        return labauto.estimate(folder / "sequence.yaml")

    def sound(self, folder):
        """The share of values covered, if any has an uncertainty; whether it is condemned; and a line about it."""
        try:
            result = self.estimate(self.inputs(self.description), folder)
        except InputError as error:
            return None, True, f"refused: {error}"
        truth, _ = match_signs(result.dut.s, self.case.dut, result.free_signs)
        error, stated = np.abs(result.dut.s - truth), result.uncertainty
        known = np.isfinite(error + stated)
        codes = [finding.code for finding in result.findings if finding.severity != "note"]
        condemned = result.verdict in ("doubtful", "unusable") or bool({*ACCUSING, "steps-exchanged"} & set(codes))
        if not known.any():
            return None, condemned, f"{result.verdict} {codes}, with no uncertainty"
        covered = float(np.mean(error[known] <= CIRCLE * stated[known]))
        sizes = (f"{np.sqrt(np.mean(values[known] ** 2)):.2g}" for values in (error, stated))
        return (
            covered,
            condemned,
            f"{result.verdict} {codes}, {covered:.0%} covered, rms error " + ", stated ".join(sizes),
        )

    def mistaken(self, folder):
        """Whether a wrong load is named, or None without the redundancy; and a line about it."""
        frequency, sequence = self.case.frequency, self.inputs(self.description).sequence
        places = [(s, pin) for s in self.description["steps"] for pin, end in s["connect"].items() if "." not in end]
        step, pin = places[self.rng.integers(len(places))]
        part = sequence.all_parts()[name := step["connect"][pin]]
        right = render(part, None, frequency, 50.0)[:, 0, 0]
        own, joint = (figure_at(f, frequency) for f in (sequence.part_figure(part), sequence.figure("repeatability")))
        whole = np.sqrt(own**2 + joint**2 * (1 + 4 * abs(right) ** 2 + abs(right) ** 4))

        experiment = build_experiment(self.inputs(self.with_other_load(step, pin, {"unknown": 1})), frequency)
        truths = self.case.data | {"dut": self.case.dut, "other": right[:, None, None]}
        forecast = predict(experiment, {name: truths[name] for name in experiment.unknowns})["other"][:, 0, 0]
        ratio = np.median(np.where(forecast > 0, forecast, np.inf) / whole)
        about = f"{name} on {pin} in {step['name']}, determined to {ratio:.2g} times its error"
        if not ratio <= 2:
            return None, about

        inwards = np.angle(-right) + self.rng.uniform(-1, 1) * np.where(abs(right) < 0.01, np.pi, 1.0)  # stays passive
        wrong = (right + 10 * whole * np.exp(1j * inwards))[:, None, None]
        truly = self.with_other_load(step, pin, {"file": "other.s1p", "uncertainty": 0})
        try:
            result = self.estimate(self.inputs(truly, **{"other.s1p": wrong}), folder)
        except InputError as error:
            return False, f"{about}: refused: {error}"
        facts = [finding.facts for finding in result.findings if finding.code in ACCUSING]
        accused = [each for f in facts for each in (f.get("step"), *f.get("steps", ()), *f.get("parts", ())) if each]
        codes = [finding.code for finding in result.findings if finding.severity != "note"]
        return step["name"] in accused or name in accused, f"{about}: {result.verdict} {codes}, accusing {accused}"


def summary(label, outcomes):
    """Print a row. Returns whether it meets the targets."""
    covered, condemned, named = (
        [value for value in column if value is not None] for column in zip(*outcomes, strict=True)
    )
    share = np.mean(covered) if covered else np.nan
    spread = np.std(covered, ddof=1) / len(covered) ** 0.5 if len(covered) > 1 else np.nan
    met = {
        "covered": 0.92 <= share <= 0.98,
        "condemned": sum(condemned) <= 0.02 * len(condemned),
        "named": sum(named) >= 0.9 * len(named),
    }
    missed = ", ".join(target for target, good in met.items() if not good)
    counts = (f"{sum(flags):4} of {len(flags):<4}" for flags in (condemned, named))
    print(f"{label:16}{100 * share:5.1f} ± {100 * spread:4.1f} %  {'  '.join(counts)}  {missed}".rstrip())
    return not missed


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("runs", nargs="?", type=int, default=90, help="of each kind")
    parser.add_argument("--kind", choices=KINDS, action="append")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--sound", action="store_true", help="skip the wrong loads, which take most of the time")
    parser.add_argument("--verbose", action="store_true", help="describe every run, not only those that fail")
    asked = parser.parse_args()
    kinds, others = defaultdict(list), defaultdict(list)
    for kind, seed in product(asked.kind or KINDS, range(asked.first, asked.first + asked.runs)):
        run = Run(kind, seed)
        with tempfile.TemporaryDirectory() as folder:
            covered, condemned, sound = run.sound(Path(folder))
            named, mistaken = (None, "") if asked.sound else run.mistaken(Path(folder))
        if asked.verbose or condemned or covered is None or covered < 0.6:
            print(f"{run.label}: {'CONDEMNED' if condemned else 'sound'}: {sound}", flush=True)
        if (asked.verbose and mistaken) or named is False:
            print(f"{run.label}: {'NOT NAMED' if named is False else 'wrong load'}: {mistaken}", flush=True)
        kinds[kind].append(outcome := (covered, condemned, named))
        for group in enumerate((run.grade, run.calibration, f"noise {run.noise}")):
            others[group].append(outcome)
    print(f"\n{'':16}{'covered':16}{'condemned':14}{'named':14}missed")
    kinds["in all"] = [outcome for outcomes in kinds.values() for outcome in outcomes]
    met = [summary(kind, outcomes) for kind, outcomes in kinds.items()]
    print("\nThe same runs, grouped otherwise:")
    for (_, label), outcomes in sorted(others.items()):
        summary(label, outcomes)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())

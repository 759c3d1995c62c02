"""How often the checks while measuring catch a mistake made by hand, and how often they cry wolf.

python benchmarks/mistakes.py [SEEDS [FIRST]]

Each bench is planned as `labauto measure` would, and simulated with the errors of its grade. The operator makes one
mistake at a random step, and follows the later instructions. A mistake is caught if a doubt
follows it that the same run without it does not raise, and named if that doubt lists its step.
"""

import random
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import labauto
from labauto.bench.routing.route import route
from labauto.bench.simulation.serving import Simulation, build_world
from labauto.bench.wiring.steps import instructions
from labauto.core.diagnosis.early import EarlyChecks
from labauto.demos import copy_example
from labauto.estimation.experiments import build_experiment
from labauto.files.grids import as_network
from labauto.files.touchstone import read_touchstone
from labauto.findings import Finding
from labauto.inputs import BenchInputs, Inputs, load_inputs
from labauto.sequencer.watch import as_checked
from labauto_mocks import devices
from labauto_mocks.operator import SimulatedOperator
from labauto_mocks.parts import stand_in
from labauto_sequences import Bench, Part, ready
from labauto_sequences.sequence import repeats

LOADS = ("open", "short", "match")
DEVICES = {  # and the band, and whether it is reciprocal
    "hybrid": (devices.hybrid, 1e9, 2e9, True),
    "splitter": (devices.splitter, 0.5e9, 2e9, True),
    "circulator": (devices.circulator, 2.5e9, 3.5e9, False),
    "two wires": (lambda f: devices.harness(f, wires=2), 1e6, 300e6, True),
    "five-port": (lambda f: as_network(f, stand_in(5, f, np.random.default_rng(1))), 0.1e9, 1e9, True),
}
VNAS = {  # ports, grade, trace noise, and whether labauto calibrates
    "nanovna": (2, "economy", 1e-3, True),
    "librevna": (2, "lab", 3e-4, True),
    "keysight-pna": (2, "lab", 1e-4, False),
    "cmt-rvna": (1, "lab", 1e-4, False),
}
MISTAKES = {  # and whether it is made in the calibration
    "nothing changed": False,
    "wrong load": False,
    "two connections exchanged": False,
    "poor contact": False,
    "contact that moves": False,
    "wrong standard": True,
    "no thru": True,
}
POOR = {"poor": Part(series=25)}  # a contact


@dataclass
class Case:
    name: str
    inputs: Inputs
    bench: Bench
    truth: dict


def planned_cases() -> Iterator[Case]:
    for name, (model, start, stop, reciprocal) in DEVICES.items():
        truth = model(np.linspace(start, stop, 51))
        for vna, (ports, grade, noise, raw) in VNAS.items():
            if ports == 1 and not reciprocal:
                continue
            calibration = {"calibration": {"standards": LOADS}} if raw else {}
            bench = Bench(vna={"model": vna, "address": "none"}, simulation={"noise": noise}, **calibration)
            plan = labauto.plan(
                ports=truth.nports,
                reciprocal=reciprocal,
                loads="1x open, 1x short, 1x match" if truth.nports < 5 else "open, short, match",
                reach=range(1, truth.nports + 1),
                vna_ports=ports,
                grade=grade,
                bench=bench,
                sweep={"start": start, "stop": stop, "points": 51},
            )
            yield Case(f"{name}, {vna}", Inputs(plan.sequence), bench, {"dut": truth})


def ready_made_cases(folder: Path) -> Iterator[Case]:
    for name in ready.names():
        example = copy_example(name, folder / name)
        truth = {part: read_touchstone(path) for part, path in example.truths().items()}
        yield Case(name, load_inputs(example.sequence, sweeps=False), Bench(vna=Bench.load(example.bench).vna), truth)


def slipped(mistake: str, changes: list[str], chance: random.Random) -> list[str] | None:
    """What the operator does instead. None if this step gives no occasion."""
    made = [change.split()[1::2] for change in changes if change.startswith("Connect")]
    loaded = [(what, pin) for what, pin in made if what in LOADS]
    on_device = [(what, pin) for what, pin in made if pin.startswith("dut.")]
    if mistake == "nothing changed":
        return []
    if mistake in ("wrong load", "wrong standard"):
        if not loaded:
            return None
        what, pin = chance.choice(loaded)
        return [*changes, f"Connect {chance.choice([load for load in LOADS if load != what])} to {pin}"]
    if mistake == "no thru":
        return None if loaded else [*changes, "Leave vna.1 unconnected"]
    if mistake == "two connections exchanged":
        if len({what for what, _ in on_device}) < 2:
            return None
        a, b = chance.choice([(a, b) for a in on_device for b in on_device if a[0] != b[0]])
        return [*changes, f"Connect {a[0]} to {b[1]}", f"Connect {b[0]} to {a[1]}"]
    if not on_device:
        return None
    what, pin = chance.choice(on_device)
    return [*changes, f"Connect poor.1 to {pin}", f"Connect {what} to poor.2"]


def rehearse(
    case: Case, seed: int, mistake: str, seconds: list[float], sound: Sequence = ()
) -> tuple[str, list[tuple[str, Finding]]] | None:
    """The step with the mistake, and each doubt with the step after which it came."""
    bench, chance = BenchInputs(case.bench), random.Random(f"{case.name} {seed} {mistake}")
    routing = route(case.inputs, bench)
    steps = [*routing.calibration, *routing.steps]
    counts = [*(repeats(routing.standards.sequence) if routing.standards else ()), *repeats(case.inputs.sequence)]
    changes = [instructions(before, step) for before, step in zip([None, *steps], steps, strict=False)]
    when, instead = -1, None
    if mistake:
        places = [k for k in range(len(steps)) if (k < len(routing.calibration)) == MISTAKES[mistake]]
        places = places[mistake == "nothing changed" :]
        if not (occasions := [(k, own) for k in places if (own := slipped(mistake, changes[k], chance)) is not None]):
            return None
        when, instead = chance.choice(occasions)
    frequency = case.inputs.sequence.sweep.frequencies()
    checks = EarlyChecks(build_experiment(as_checked(routing.as_built, routing.standards), frequency))
    world = build_world(
        case.inputs, BenchInputs(case.bench.model_copy(update={"parts": POOR})), Simulation(case.truth, seed)
    )
    hands, sweeps, doubts = SimulatedOperator(world), {}, []

    def sweep() -> np.ndarray:
        return world.sweep(frequency, 0.0, 1e3, corrected=not routing.standards)

    for k, step in enumerate(steps):
        hands.instruct(step.name, instead if k == when else changes[k], False)
        takes = [sweep() for _ in range(counts[k])]
        if k == when and mistake == "contact that moves":  # it is good until part of the way through the last sweep
            first, poor = chance.randrange(5, len(frequency) - 5), takes[-1]
            hands.instruct(step.name, [change for change in changes[k] if change.startswith("Connect")], False)
            takes = [sweep() for _ in takes]
            takes[-1][first:] = poor[first:]
        ports, valid = np.array(step.vna_ports) - 1, np.zeros(takes[0].shape[1:])
        valid[tuple(np.array(step.parameters).T - 1)] = 1
        sweeps[step.name] = [(take * valid)[:, ports][:, :, ports] for take in takes]
        began = time.process_time()
        doubts += [(step.name, doubt) for doubt in checks.doubts(sweeps, sweeps.keys())]
        seconds.append(time.process_time() - began)
        if 0 <= when <= k and doubts and doubts[-1][0] == step.name and doubts[-1] not in sound:
            break
    return steps[when].name, doubts


def false_alarms(title: str, cases: list[Case], seeds: range) -> dict[tuple[str, int], list]:
    seconds: list[float] = []
    found = {(case.name, seed): rehearse(case, seed, "", seconds)[1] for case in cases for seed in seeds}
    runs = sum(map(bool, found.values()))
    raised = Counter((name, doubt.code) for (name, _), doubts in found.items() for _, doubt in doubts)
    print(f"{title}: {raised.total()} doubts in {len(seconds)} steps; {runs} of {len(found)} runs")
    print(f"  CPU time of a check: median {np.median(seconds):.3f} s, longest {max(seconds):.2f} s")
    for (name, code), count in raised.items():
        print(f"  {name}: {count} x {code}", flush=True)
    return found


def main(count: int = 2, first: int = 1) -> None:
    seeds, cases = range(first, first + count), list(planned_cases())
    sound = false_alarms("No mistake", cases, range(first, first + 3 * count))
    poorer = [
        replace(
            c,
            bench=c.bench.model_copy(update={"simulation": c.bench.simulation.model_copy(update={"grade": "economy"})}),
        )
        for c in cases
        if c.inputs.sequence.grade == "lab"
    ]
    false_alarms("No mistake, an economy bench stated as lab", poorer, seeds)
    with tempfile.TemporaryDirectory() as scratch:
        false_alarms("No mistake, the ready-made sequences by hand", list(ready_made_cases(Path(scratch))), seeds[:1])
    seconds: list[float] = []
    for mistake in MISTAKES:
        tally, missed = Counter[str](), defaultdict[str, int](int)
        for case, seed in ((case, seed) for case in cases for seed in seeds):
            if outcome := rehearse(case, seed, mistake, seconds, sound[case.name, seed]):
                step, doubts = outcome[0], [own for own in outcome[1] if own not in sound[case.name, seed]]
                tally.update(made=1, caught=bool(doubts), at_once=bool(doubts) and doubts[0][0] == step)
                tally.update(named=bool(doubts) and step in doubts[0][1].facts["steps"])
                missed[case.name] += not doubts
        print(f"{mistake}: {dict(tally)}\n  missed: { ({name: n for name, n in missed.items() if n}) }", flush=True)
    print(f"CPU time, with mistakes: 90 % below {np.quantile(seconds, 0.9):.2f} s, longest {max(seconds):.2f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

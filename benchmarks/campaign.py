"""Kill runs at random moments, inject instrument faults, and check that nothing is lost and nothing is wrong.

python benchmarks/campaign.py [KILLS [FAULTS [SEED [MODEL...]]]]

The simulated instruments live in this process, so they keep whatever state a killed run leaves them in. Each run is
a process of its own, killed outright and resumed until it finishes. Half the runs find their instruments used,
and half of those with a GPIB model go through a Prologix adapter. The faults follow the seed; what a kill hits also
depends on the clock. The exit status is 1 if any check fails.
"""

import contextlib
import itertools
import multiprocessing
import random
import shutil
import sqlite3
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

import labauto
import labauto.sequencer.resume
import labauto.sequencer.run
from labauto.bench.simulation.serving import prepare, serve
from labauto.files.grids import as_network
from labauto.inputs import load_inputs
from labauto.session.replay.assembly import assemble
from labauto.session.store.reader import Session
from labauto_mocks.faults import FaultPlan
from labauto_mocks.parts import stand_in
from labauto_mocks.vnas import MODELS

NOISE = 1e-4
FREQUENCY = np.linspace(100e6, 500e6, 11)
LOADS = {"open": 1.0, "short": -1.0, "r100": 1 / 3}
STEPS = {f"{a}-{b}": (a, b) for a, b in itertools.product(LOADS, repeat=2)}
REPEATS, DRIFT_STEP, DRIFT_CHECKS = 2, "open-open", 4
LIMIT = 4.5  # in rms errors; noise alone passes it once in 600 million values
FAULT_RATE = 0.006  # for each message
RETRIES = 3  # few, so that they sometimes run out, and no back-off lasts long
STOPPED, CHANGED = 3, 4
ON_GPIB = ("keysight-pna", "keysight-ena", "rs-znb", "hp-8753")
ADAPTERS = {"Prologix on Ethernet": "PRLGX-TCPIP::adapter.invalid", "Prologix on USB": "PRLGX-ASRL::COM3"}

SEQUENCE = {
    "dut": {"ports": 3, "reciprocal": True},
    "sweep": {"start": FREQUENCY[0], "stop": FREQUENCY[-1], "points": len(FREQUENCY), "if_bandwidth": 10e3},
    "noise": NOISE,
    "repeats": REPEATS,
    "drift": {"step": DRIFT_STEP, "every": 4},
    "parts": {"r100": {"resistor": 100}},
    "steps": [{"name": name, "connect": {"dut.1": "vna.1", "dut.2": a, "dut.3": b}} for name, (a, b) in STEPS.items()],
}


@dataclass
class Tally:
    models: Counter = field(default_factory=Counter)  # these three count runs
    links: Counter = field(default_factory=Counter)
    states: Counter = field(default_factory=Counter)
    compared: int = 0  # runs after which the VNA's settings could be compared with those before
    stops: int = 0
    sweeps: int = 0
    kills: Counter = field(default_factory=Counter)  # by how far the run was
    cut_commits: int = 0
    faults: Counter = field(default_factory=Counter)
    failures: Counter = field(default_factory=lambda: Counter(dict.fromkeys(FAILURES, 0)))
    errors: list = field(default_factory=list)  # of each estimated value, over its stated uncertainty


FAILURES = ("lost", "doubled", "misattributed or corrupt", "results beyond their uncertainty", "runs that failed")
FAILURES += ("VNAs not left as found",)
# What a used VNA does to the numbers, and labauto can only report.
EXCUSES = {"calibration-beyond-band", "calibration-lacks-ports", "calibration-interpolated", "calibration-partial"}
EXCUSES |= {"vna-correction-off", "vna-processing", "vna-impedance"}


def attempt(folder, bench, acknowledged):
    """What a user does: run, or resume if there is a record. `acknowledged` counts the sweeps reported as done."""

    def progress(state):
        acknowledged.value = max(acknowledged.value, state.done)

    try:
        if (folder / "session.sqlite").exists():
            labauto.resume(folder, progress=progress)
        else:
            sequence = labauto.Sequence.model_validate(SEQUENCE)
            labauto.run(
                sequence, out=folder, bench=labauto.Bench.model_validate(bench), retries=RETRIES, progress=progress
            )
    except labauto.Stopped:
        sys.exit(STOPPED)
    except labauto.InputError as error:
        if "--accept-changes" in str(error):
            sys.exit(CHANGED)
        if "Gave up after" not in str(error):  # before the first sweep, spent retries are a refusal
            raise
        sys.exit(STOPPED)


def stored_sweeps(folder):
    """Read with SQLite alone, and from a copy, so that it is labauto that has to recover a cut commit."""
    with tempfile.TemporaryDirectory() as scratch:
        for file in folder.glob("session.sqlite*"):
            (Path(scratch) / file.name).write_bytes(file.read_bytes())
        if not (copy := Path(scratch) / "session.sqlite").exists():
            return []
        with contextlib.closing(sqlite3.connect(copy)) as connection:
            return connection.execute("SELECT kind, step, take, data FROM sweeps ORDER BY id").fetchall()


def random_device(rng):
    """One whose hidden ports stay in view. Across a null no free sign can be followed, as the estimate then warns."""
    while np.abs((s := stand_in(3, FREQUENCY, rng))[:, 0, 1:]).min() < 0.1:
        pass
    return s


def seen_through(s, loads):
    gamma = np.diag([LOADS[load] for load in loads])
    return (s[:, :1, :1] + s[:, :1, 1:] @ gamma @ np.linalg.solve(np.eye(2) - s[:, 1:, 1:] @ gamma, s[:, 1:, :1]))[
        :, 0, 0
    ]


def corrected(inputs, file):
    """The reflection and its noise. A raw VNA's record has an open, a short and a match, whose noise adds."""
    raw = inputs.networks[file].s[:, 0, 0]
    if not inputs.sequence.calibration:
        return raw, NOISE
    o, s, m = (np.mean([inputs.networks[f].s[:, 0, 0] for f in step.file], 0) for step in inputs.sequence.calibration)
    g = (raw - m) * (o - s) / ((raw - m) * (o + s - 2 * m) - 2 * (o - m) * (s - m))
    gains = np.abs([g * (1 + g) / 2, g * (1 - g) / 2, 1 - g**2]) ** 2
    return g, NOISE * np.sqrt(1 + gains.sum(axis=0) / len(inputs.sequence.calibration[0].file))


def check(folder, truth, used, tally):
    rows = stored_sweeps(folder)
    slots = Counter(row[:3] for row in rows if row[0] != "calibration")
    wanted = {("step", name, take + 1) for name in STEPS for take in range(REPEATS)}
    wanted |= {("drift", DRIFT_STEP, take + 1) for take in range(DRIFT_CHECKS)}
    tally.sweeps += len(rows)
    tally.failures["lost"] += len(wanted - slots.keys())
    steps = [row for row in rows if row[0] != "calibration"]  # the standards are nearly free of noise, so may repeat
    tally.failures["doubled"] += len(steps) - min(len(wanted & slots.keys()), len({row[3] for row in steps}))

    with Session(folder) as session:
        inputs = assemble(session, 1).inputs
    wrong = Counter()
    files = [(step.name, file) for step in inputs.sequence.steps for file in step.file]
    for name, file in files + [(DRIFT_STEP, file) for file in inputs.sequence.drift.files]:
        reflection, noise = corrected(inputs, file)
        error = np.abs(reflection - seen_through(truth, STEPS[name])) / noise
        wrong["misattributed or corrupt"] += int(not error.max() < LIMIT)

    result = labauto.read_result(folder)
    flips = (np.outer(signs, signs) for signs in itertools.product([1], [1, -1], [1, -1]))
    error = min((np.abs(result.dut.s * flip - truth) for flip in flips), key=np.sum) / result.uncertainty
    wrong["results beyond their uncertainty"] += int(not error.max() < LIMIT)
    if used and wrong.total() and EXCUSES & {finding.code for finding in result.findings}:
        tally.states["used, off and said so"] += 1
        return
    tally.states["used" if used else "just switched on"] += 1
    tally.failures.update(wrong)
    tally.errors += list(error[:, *np.triu_indices(3)].ravel())


def behind_adapter(bench, adapter):
    """The VNA and the switch matrix on one GPIB bus."""
    data = bench.to_data()
    for gpib, unit in enumerate((data["vna"], *data["switches"].values()), 16):
        unit["address"] = f"{adapter}::{gpib}::INSTR"
    return labauto.Bench.from_data(data, bench.origin)


def settings_of(vna):
    return {name: value for name, value in vna.device.setup().items() if name != "rf"}


def one_run(context, folder, model, used, link, plan, patience, rng, tally):
    """`patience()` gives how long the next attempt may live, or None. Returns how long the last one took."""
    failures_before = tally.failures.total()
    folder.mkdir()
    truth = random_device(np.random.default_rng(rng.getrandbits(32)))
    inputs = load_inputs(labauto.Sequence.model_validate(SEQUENCE), sweeps=False)
    seed = rng.getrandbits(32)
    inputs, loaded, simulation = prepare(inputs, as_network(FREQUENCY, truth), vna=model, seed=seed, used=used)
    if link in ADAPTERS:
        loaded = replace(loaded, bench=behind_adapter(loaded.bench, ADAPTERS[link]))
    with serve(inputs, loaded, simulation, faults=plan) as served:
        found, on_record = settings_of(served.vna), True
        bench = served.bench.to_data()
        for unit in (bench["vna"], *bench["switches"].values()):
            unit.update(timeout=0.1 if plan.rate else 5, backend="@py" if "::" in unit["address"] else None)
        earlier, acknowledged = [], context.RawValue("i", 0)
        for _ in range(100):
            process = context.Process(target=attempt, args=(folder, bench, acknowledged))
            process.start()
            started = time.monotonic()
            process.join(patience())
            process.kill()
            process.join()
            took, rows = time.monotonic() - started, stored_sweeps(folder)
            tally.failures["lost"] += sum(
                old != new for old, new in itertools.zip_longest(earlier, rows[: len(earlier)])
            )
            tally.failures["lost"] += max(0, acknowledged.value - sum(row[0] != "drift" for row in rows))
            earlier, acknowledged.value = rows, 0
            if process.exitcode in (0, 1, CHANGED):
                break
            on_record &= (folder / "session.sqlite").exists()  # or the settings found died with the process
            if process.exitcode == STOPPED:
                tally.stops += 1
            else:
                note_kill(folder, rows, tally)
        if on_record and not process.exitcode and not plan.counts["restart"]:
            tally.compared += 1
            if changed := {name for name, value in settings_of(served.vna).items() if value != found.get(name)}:
                tally.failures["VNAs not left as found"] += 1
                print(f"Not put back: {', '.join(sorted(changed))}", file=sys.stderr)
    tally.models[model] += 1
    tally.links[link] += 1
    tally.faults += plan.counts
    if process.exitcode == CHANGED and used and plan.counts["restart"]:  # which took the user's calibration away
        tally.states["used, and refused once a restart had changed it"] += 1
    elif process.exitcode:
        tally.failures["runs that failed"] += 1
    else:
        check(folder, truth, used, tally)
    if tally.failures.total() > failures_before:
        kept = shutil.copytree(folder, tempfile.mkdtemp(prefix="campaign-"), dirs_exist_ok=True)
        np.save(Path(kept) / "truth.npy", truth)
        which = f"{'used ' * used}{model} (seed {seed}, {link}, faults {dict(plan.counts)})"
        print(
            f"A check failed with the {which}. Exit status {process.exitcode}; its run is kept in {kept}",
            file=sys.stderr,
        )
    return took


def note_kill(folder, rows, tally):
    measured = ("drift", DRIFT_STEP, DRIFT_CHECKS) in {row[:3] for row in rows}
    tally.kills["after the last sweep" if measured else "among the sweeps" if rows else "before the first sweep"] += 1
    journal = folder / "session.sqlite-journal"
    tally.cut_commits += journal.exists() and any(journal.read_bytes()[:8])


def campaign(kills, faults, seed=0, models=tuple(MODELS)):
    """Each model in turn has three runs: kills alone, faults alone, then both."""
    forks = "forkserver" in multiprocessing.get_all_start_methods()
    context = multiprocessing.get_context("forkserver" if forks else "spawn")
    if forks:  # so that kills fall in the run, not in Python's imports
        context.set_forkserver_preload(["labauto.sequencer.run", "labauto.sequencer.resume", "pyvisa_py"])
    rng, tally = random.Random(seed), Tally()
    with tempfile.TemporaryDirectory() as scratch:
        usual = one_run(
            context, Path(scratch) / "clean", models[0], False, "direct", FaultPlan(), lambda: None, rng, tally
        )
        for number in itertools.count():
            kills_left, faults_left = kills - tally.kills.total(), faults - tally.faults.total()
            if not (kills_left or faults_left):
                return tally
            killing = kills_left and (number % 3 != 1 or not faults_left)
            faulty = faults_left and (number % 3 != 0 or not kills_left)
            plan = FaultPlan(rng.getrandbits(32), FAULT_RATE if faulty else 0.0, limit=faults_left)
            longest, last_kill = usual * (4 if faulty else 1), min(kills, tally.kills.total() + 6) if killing else 0

            def patience(longest=longest, last_kill=last_kill):
                return rng.uniform(0, longest) if tally.kills.total() < last_kill else None

            rounds, index = divmod(number // 3, len(models))
            model, used = models[index], (rounds + index) % 2 == 0
            link = rng.choice(["direct", "direct", *ADAPTERS]) if model in ON_GPIB else "direct"
            one_run(context, Path(scratch) / str(number), model, used, link, plan, patience, rng, tally)


def main(kills=200, faults=1000, seed=0, *models):
    started = time.monotonic()
    tally = campaign(int(kills), int(faults), int(seed), models or tuple(MODELS))
    errors = np.array(tally.errors)

    def listed(counts):
        return ", ".join(f"{count} {name}" for name, count in counts.items())

    print(f"{tally.models.total()} runs, {tally.sweeps} sweeps, {time.monotonic() - started:.0f} s")
    print(f"Models: {listed(tally.models)}")
    print(f"Links: {listed(tally.links)}")
    print(f"Instruments: {listed(tally.states)}; settings compared after {tally.compared} runs")
    print(f"{tally.kills.total()} kills: {listed(tally.kills)}; {tally.cut_commits} cut a commit")
    print(f"{tally.faults.total()} faults: {listed(tally.faults)}; retries ran out {tally.stops} times")
    print(f"Failures: {listed(tally.failures)}")
    print(
        f"Error over stated uncertainty, of {len(errors)} values: rms {np.sqrt(np.mean(errors**2)):.2f}, "
        f"largest {errors.max():.2f}, {np.mean(errors < 1.731):.1%} within the 95 % circle"
    )
    return int(tally.failures.total() > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

"""Whether a pass costs more late in a long series, and how often the trend of a steady device marks a change.

python benchmarks/series.py [PASSES]

Times are the CPU time of the run's own thread, so neither the simulated instruments nor other programs count.
"""

import csv
import statistics
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

import labauto
from labauto.core.arrays import complex_normal
from labauto.files.grids import as_network
from labauto.sequencer.running_trend import RunningTrend
from labauto.trend.changes import FALSE_ALARMS, Level
from labauto.trend.rows import Value

FREQUENCY = np.linspace(100e6, 500e6, 11)
LOADS = ("open", "short", "match", "r100", "r20")
CASES = {
    "grade lab, noise stated": {"grade": "lab", "noise": 1e-4},
    "noise from two repeats": {"repeats": 2},
}
LOOSE = 0.01  # a chance at which a short series has alarms enough to count


def series(folder, passes, keys):
    """The cost of each pass, and the trend's part in that."""
    sequence = labauto.Sequence(
        dut={"ports": 2, "reciprocal": True},
        sweep={"start": FREQUENCY[0], "stop": FREQUENCY[-1], "points": len(FREQUENCY)},
        parts={"r100": {"resistor": 100}, "r20": {"resistor": 20}},
        steps=[{"name": load, "connect": {"dut.1": "vna.1", "dut.2": load}} for load in LOADS],
        **keys,
    )
    turn = np.exp(-2j * np.pi * FREQUENCY * 0.2e-9)
    device = as_network(FREQUENCY, np.moveaxis([[0.2 * turn**2, 0.8 * turn], [0.8 * turn, -0.1j * turn]], -1, 0))
    starts, trends, add = [], [], RunningTrend.add

    def before_pass(moment):
        starts.append(time.thread_time())
        moment.attach(temperature=20 + moment.pass_number % 7)

    def timed(*arguments):
        start, sample = time.thread_time(), add(*arguments)
        trends.append(time.thread_time() - start)
        return sample

    with mock.patch.object(RunningTrend, "add", timed):
        markers = [f"@{frequency:g}" for frequency in FREQUENCY]
        labauto.run(sequence, simulate=device, out=folder, passes=passes, trend=markers, before_pass=before_pass)
    return np.diff(starts), np.array(trends)


def marked(columns, chance, markers):
    """For each pass but the first and each column of (value, noise), whether it is marked."""
    levels = [Level(markers, chance) for _ in columns]
    values = (
        (Value(real=s.real, imag=s.imag, uncertainty=noise, noise=noise, free_sign=False) for s, noise in column)
        for column in columns
    )
    pairs = zip(levels, values, strict=True)
    return np.array([[level.follow(value, []).before is not None for value in own] for level, own in pairs]).T[1:]


def show_costs(folder, passes, trends):
    tenth = len(passes) // 10
    for label, costs in (("a whole pass", passes), ("its trend", trends)):
        first, last = statistics.median(costs[:tenth]), statistics.median(costs[-tenth:])
        print(
            f"{label}: {first * 1e3:.2f} ms in the first tenth, {last * 1e3:.2f} ms in the last: {last / first:.2f} ×"
        )
    start = time.thread_time()
    RunningTrend(folder, print).restore()
    anew = time.thread_time() - start
    print(f"making the trend anew, as `resume` does: {anew:.2f} s, {anew / last:.0f} × adding a pass")
    print(", ".join(f"{path.name}: {path.stat().st_size / 1e6:.1f} MB" for path in sorted(folder.glob("series.*"))))


def show_alarms(label, folder):
    with (folder / "series.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    keys = [name.removesuffix("_re") for name in rows[0] if name.endswith("_re")]
    s = np.array([[complex(float(row[f"{key}_re"]), float(row[f"{key}_im"])) for row in rows] for key in keys])
    noise = np.array([[float(row[f"{key}_noise"]) for row in rows] for key in keys])
    scatter = np.sqrt(np.mean(s.var(axis=1, ddof=1) / (noise**2).mean(axis=1)))
    loose = marked([list(zip(*own, strict=True)) for own in zip(s, noise, strict=True)], LOOSE, 1)
    print(
        f"{label}: {sum(bool(row['changed']) for row in rows)} of {len(rows)} passes marked, with {len(keys)} values; "
        f"scatter over stated noise {scatter:.2f}; with a limit of {LOOSE:.0%}, {loose.mean():.2%} of the values"
    )


def main(passes=1000):
    for number, (label, keys) in enumerate(CASES.items()):
        with tempfile.TemporaryDirectory() as folder:
            costs = series(Path(folder), passes // (4 if number else 1), keys)
            if not number:
                show_costs(Path(folder), *costs)
            show_alarms(label, Path(folder))
    many, random = 1000 * passes, np.random.default_rng(0)
    alarms = marked([((s, 1.0) for s in complex_normal(random, many).tolist()) for _ in range(3)], FALSE_ALARMS, 3)
    print(f"the test alone, on 3 values of pure noise: {alarms.any(axis=1).sum()} of {many:,} passes marked")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

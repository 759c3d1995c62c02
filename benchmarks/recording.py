"""What it costs to record a sweep of 1,601 points durably, and whether a long run slows down or grows.

python benchmarks/recording.py [STEPS] [FOLDER]

FOLDER chooses the disk. The default is the temporary folder, which on some systems is memory and syncs for free.
"""

import contextlib
import io
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

import labauto
from labauto.bench.simulation.serving import prepare, serve
from labauto.files.grids import as_network
from labauto.inputs import load_inputs
from labauto.session.store.entries import RecordedSweep
from labauto.session.store.reader import Session
from labauto.session.store.recorder import Recorder
from labauto_drivers.transports.visa import VisaLink
from labauto_mocks.parts import stand_in

POINTS = 1601
FREQUENCY = np.linspace(10e6, 1e9, POINTS)
LOADS = ("open", "short", "match", "r100")


def sequence(steps, vna_ports):
    ends = {f"dut.{port}": f"vna.{port}" for port in range(1, vna_ports + 1)}
    hidden = f"dut.{vna_ports + 1}"
    return labauto.Sequence.model_validate(
        {
            "dut": {"ports": vna_ports + 1, "reciprocal": True},
            "sweep": {"start": FREQUENCY[0], "stop": FREQUENCY[-1], "points": POINTS},
            "parts": {"r100": {"resistor": 100}},
            "steps": [{"name": f"s{n}", "connect": ends | {hidden: LOADS[n % 4]}} for n in range(steps)],
        }
    )


def device(ports):
    return as_network(FREQUENCY, stand_in(ports, FREQUENCY, np.random.default_rng(0)))


@contextlib.contextmanager
def with_labauto(folder, values):
    """As in a run: the sweep, and the instrument exchanges that led to it, in one commit."""
    labauto.run(sequence(4, 2), out=folder, simulate=device(3))
    with Session(folder) as session:
        *_, before, last = session.sweeps()
        rows = session.database.rows("exchanges")
        lines = [
            (row["instrument"], row["direction"], row["text"]) for row in rows if before.time < row["time"] < last.time
        ]
    recorder = Recorder(folder)
    recorder.open()

    def save():
        for line in lines:
            recorder.exchange(*line)
        parameters = last.parameters[: values.shape[1]]
        recorder.sweep(
            RecordedSweep(time.time(), 1, "step", "s", 1, 0.0, last.ports, parameters, last.positions, values)
        )

    with contextlib.closing(recorder):
        yield save


@contextlib.contextmanager
def with_qcodes(folder, values):
    """Its quickest way, with each trace as one array, and otherwise its defaults."""
    from qcodes.dataset import Measurement, connect, new_experiment

    folder.mkdir()
    with contextlib.closing(connect(folder / "qcodes.db")) as connection, contextlib.redirect_stdout(io.StringIO()):
        measurement = Measurement(new_experiment("benchmark", "device", conn=connection))
        measurement.register_custom_parameter("frequency", paramtype="array")
        traces = [(f"s{column}", np.ascontiguousarray(trace)) for column, trace in enumerate(values.T)]
        for name, _ in traces:
            measurement.register_custom_parameter(name, setpoints=["frequency"], paramtype="array")
        with measurement.run() as saver:

            def save():
                saver.add_result(("frequency", FREQUENCY), *traces)
                saver.flush_data_to_database(block=True)

            yield save


@contextlib.contextmanager
def with_fsync(folder, values):
    folder.mkdir()
    with (folder / "bare").open("wb", buffering=0) as file:
        yield lambda: (file.write(values.tobytes()), os.fsync(file.fileno()))


def compare(folder, traces, rounds=300):
    values = np.random.default_rng(0).standard_normal((POINTS, traces, 2)).view(complex)[..., 0]
    ways = {"labauto": with_labauto, "QCoDeS": with_qcodes, "bare fsync": with_fsync}
    times = {name: [] for name in ways}
    with contextlib.ExitStack() as stack:
        saves = {name: stack.enter_context(way(folder / f"{name} {traces}", values)) for name, way in ways.items()}
        for _ in range(rounds):  # in turn, so that all meet the same disk and load
            for name, save in saves.items():
                start = time.perf_counter()
                save()
                times[name].append(time.perf_counter() - start)
    ms = {name: 1e3 * statistics.median(values) for name, values in times.items()}
    figures = ", ".join(f"{name} {value:.2f} ms" for name, value in ms.items())
    print(f"{traces} trace(s), median: {figures}; labauto takes {ms['labauto'] / ms['QCoDeS']:.2f} of QCoDeS's time")


def long_run(folder, steps):
    """A real run on a simulated bench. labauto's own time is each step's, less the waits for the instruments."""
    marks, waits, cpu, disk, memory = np.ones((5, steps))  # touched now, so that filling them is no growth
    process, waited = psutil.Process(), 0.0

    def timed(method):
        def call(*arguments):
            nonlocal waited
            start = time.perf_counter()
            try:
                return method(*arguments)
            finally:
                waited += time.perf_counter() - start

        return call

    def mark(moment):
        number, before = int(moment.step[1:]), waited
        timed(bare)()
        disk[number] = waited - before
        marks[number], waits[number], memory[number] = time.perf_counter(), waited, process.memory_info().rss
        cpu[number] = time.thread_time()
        if number == steps - 1:
            raise KeyboardInterrupt  # the estimate is not what is measured here

    inputs, bench, simulation = prepare(load_inputs(sequence(steps, 1), sweeps=False), device(2))
    with (
        serve(inputs, bench, simulation) as served,
        with_fsync(folder / "control", np.zeros(POINTS, complex)) as bare,
        mock.patch.object(VisaLink, "_receive", timed(VisaLink._receive)),
        mock.patch.object(VisaLink, "_transmit", timed(VisaLink._transmit)),
        contextlib.suppress(KeyboardInterrupt),
    ):
        labauto.run(inputs.sequence, out=folder / "long", bench=served.bench, after_step=mark)
    own, tenth = 1e3 * np.diff(marks - waits), steps // 10
    print(
        f"{steps:,} steps: {1e3 * np.diff(marks).mean():.2f} ms each, with the simulated instruments and the bare fsync"
    )
    print(f"labauto's own time, drivers and live page included: mean {own.mean():.2f} ms, median {np.median(own):.2f}")
    print("  median of each tenth of the run, in ms:")
    for name, times in (("own time", own), ("processor time", 1e3 * np.diff(cpu)), ("a bare fsync", 1e3 * disk)):
        print(f"    {name:15}", *(f"{np.median(part):5.2f}" for part in np.array_split(times, 10)))
    print(f"  memory after the first tenth {memory[tenth] / 1e6:.1f} MB, at the end {memory[-1] / 1e6:.1f} MB")


def series(folder, passes):
    process, marks, memory = psutil.Process(), [], []

    def mark(_):
        marks.append(time.perf_counter())
        memory.append(process.memory_info().rss / 1e6)

    labauto.run(sequence(4, 1), out=folder / "series", simulate=device(2), passes=passes, after_pass=mark)
    tenth, each = max(1, passes // 10), np.diff(marks)
    first, last = np.median(each[tenth : 2 * tenth]), np.median(each[-tenth:])
    print(f"{passes} passes, each estimated: {first:.2f} s in the second tenth, {last:.2f} s in the last")
    print(f"  memory after the first tenth {memory[tenth]:.1f} MB, at the end {memory[-1]:.1f} MB")


def main(steps="10000", parent=None):
    with tempfile.TemporaryDirectory(dir=parent) as folder:
        for traces in (1, 4):
            compare(Path(folder), traces)
        long_run(Path(folder), int(steps))
        series(Path(folder), max(10, int(steps) // 50))


if __name__ == "__main__":
    main(*sys.argv[1:])

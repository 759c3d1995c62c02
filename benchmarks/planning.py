"""Planned sequences against Maeda's and Lin's, and their predicted uncertainty against simulated runs.
Then the default plan against one of three sweeps more.

python benchmarks/planning.py [DEVICES]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import labauto
from labauto.core.arrays import random_device
from labauto.files.grids import as_network
from labauto.report.comparison import compare
from labauto_mocks.devices import harness, hybrid

BAND = np.linspace(1e6, 200e6, 201)
NOISE = 1e-4
KIT = "open,short,100 ohm"


def timed_plan(**request):
    start = time.process_time()
    plan = labauto.plan(noise=NOISE, **request)
    return plan, time.process_time() - start


def simulated_error(sequence, device, seed=0):
    """Rms, with each free sign taken as the device has it."""
    with tempfile.TemporaryDirectory() as folder:
        result = labauto.run(sequence, simulate=device, out=Path(folder) / "run", seed=seed)
    return np.sqrt(np.mean(np.abs(result.dut.s - compare(result, device, "truth").s) ** 2))


def compared(sequence, device, seed=0):
    return labauto.check(sequence, like=device).forecast.rms, simulated_error(sequence, device, seed)


def against_maeda():
    truth, guess = harness(BAND), harness(BAND, length=1.05)
    device = {"ports": 8, "vna_ports": 4, "reciprocal": True, "like": guess}
    predicted, his = compared(labauto.plan(recipe="half-hidden", noise=NOISE, **device).sequence, truth)
    print("Four-wire harness, 1 m; the guess is 1.05 m. Errors are rms, at a trace noise of 1e-4.")
    print(f"{'sequence':32}{'predicted':>10}{'simulated':>10}{'less by':>9}{'CPU s':>7}  free signs")
    print(f"{'Maeda, Table 4.1, 6 sweeps':32}{predicted:10.2e}{his:10.2e}")
    for jumpers, label in (("hidden", "hidden jumpers"), (True, "any jumper")):
        for sweeps in (5, 6):
            plan, seconds = timed_plan(loads=f"{KIT},270 ohm", jumpers=jumpers, sweeps=sweeps, **device)
            predicted, error = compared(plan.sequence, truth)
            name = f"planned, {label}, {sweeps}"
            print(f"{name:32}{predicted:10.2e}{error:10.2e}{his / error:9.2f}{seconds:7.1f}  {plan.check.free_signs}")


def drifting_device(seed, frequency, ports, reciprocal):
    """A random passive device whose every entry turns at a rate of its own."""
    rng = np.random.default_rng(seed)
    delay = rng.uniform(0, 1 / frequency[-1], (ports, ports))
    s = random_device(rng, 1, ports, reciprocal) * np.exp(-2j * np.pi * frequency[:, None, None] * (delay + delay.T))
    return as_network(frequency, 0.9 * s / np.linalg.norm(s, 2, axis=(1, 2)).max())


def on_random_devices(count, label, **device):
    plan, seconds = timed_plan(loads=KIT, jumpers=True, **device)
    print(f"\n{label}, no guess: {len(plan.sequence.steps)} sweeps, planned in {seconds:.1f} s of CPU.")
    print(f"{'device':8}{'predicted':>10}{'simulated':>10}{'ratio':>7}")
    for seed in range(count):
        truth = drifting_device(seed, BAND, device["ports"], device.get("reciprocal", False))
        predicted, error = compared(plan.sequence, truth, seed)
        print(f"{seed:<8}{predicted:10.2e}{error:10.2e}{predicted / error:7.2f}")


def error_on(sequence, device):
    return labauto.check(sequence.model_copy(update={"sweep": None}), like=device).forecast.rms


def past_the_knee():
    few = np.linspace(1e6, 500e6, 51)
    four_ports = {"cable pair": harness(few, 2), "hybrid": hybrid(np.linspace(1e9, 2e9, 21))}
    print("\nThe default plan, with no guess. Its predicted error on each device, over that with three sweeps more.")
    print(f"{'device':12}{'VNA ports':>10}{'grade':>7}{'sweeps':>8}{'CPU s':>7}{'error':>10}{'ratio':>7}")
    for devices, ports, vna_ports in ((four_ports, 4, 1), (four_ports, 4, 2), ({"harness": harness(few)}, 8, 4)):
        for grade in (None, "lab"):
            request = {"ports": ports, "vna_ports": vna_ports, "reciprocal": True, "grade": grade}
            plan, seconds = timed_plan(loads=KIT, jumpers=True, **request)
            count = len(plan.sequence.steps)
            longer = timed_plan(loads=KIT, jumpers=True, sweeps=count + 3, **request)[0]
            for name, device in devices.items():
                error, less = (error_on(each.sequence, device) for each in (plan, longer))
                print(f"{name:12}{vna_ports:10}{grade or '':>7}{count:8}{seconds:7.1f}{error:10.2e}{error / less:7.2f}")


def main(count=5):
    against_maeda()
    lin = labauto.plan(recipe="port-reduction", ports=4, reciprocal=True)
    label = f"Reciprocal four-port from one VNA port (Lin's port reduction: {len(lin.sequence.steps)} sweeps)"
    on_random_devices(count, label, ports=4, vna_ports=1, reciprocal=True)
    on_random_devices(count, "Non-reciprocal eight-port from four", ports=8, vna_ports=4)
    past_the_knee()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""Experiments with a known truth, for the estimator's tests."""

from dataclasses import replace

import numpy as np

from labauto.core.arrays import complex_normal, largest_gain, random_device
from labauto.core.model.experiment import DUT, Experiment, Known, Measurement, Unknown, all_valid
from labauto.core.model.forward import simulate
from labauto.core.signs.groups import sign_groups
from labauto_sequences.wiring import step_links, vna_ports

LOADS = {"open": 1.0, "short": -1.0, "match": 0.0, "r100": 1 / 3, "r270": 0.6875}


def band(points):
    return np.linspace(1e8, 1e9, points)


def smooth_device(seed, frequency, ports, reciprocal=True, gain=0.9, delay=1e-9):
    """A few echoes of random delay in every entry, scaled to a largest singular value of `gain`."""
    rng = np.random.default_rng(seed)
    delays = rng.uniform(0, delay, (3, ports, ports))
    s = (complex_normal(rng, 3, ports, ports) * np.exp(-2j * np.pi * frequency[:, None, None, None] * delays)).sum(1)
    if reciprocal:
        s = s + s.swapaxes(1, 2)
    return gain * s / largest_gain(s)[:, None, None]


def auxiliary(seed, ports, reciprocal=True):
    return Known(random_device(np.random.default_rng(seed), 1, ports, reciprocal))


def row(*ends):
    """`connect` from what each DUT port sees: 1 is vna.1, "dut.3" a jumper, and None the far end of one."""
    return {f"dut.{i}": f"vna.{end}" if isinstance(end, int) else end for i, end in enumerate(ends, 1) if end}


def experiment(frequency, dut, connects, parts=None, unknowns=None, **keys):
    known = {name: Known(np.full((1, 1, 1), value, dtype=complex)) for name, value in LOADS.items()} | (parts or {})
    unknowns = {DUT: dut if isinstance(dut, Unknown) else Unknown(dut, reciprocal=True)} | (unknowns or {})
    ports = {name: part.ports for name, part in (known | unknowns).items()} | {"vna": 64}
    links = [step_links(connect, {}, ports) for connect in connects]
    steps = tuple(Measurement(f"s{i}", link, all_valid(len(vna_ports(link)))) for i, link in enumerate(links, 1))
    return Experiment(frequency, unknowns, known, steps, **keys)


def measure(planned, truth, noise=0.0, seed=0, stated=True, built=None):
    """`planned` with sweeps of `truth`, taken on the experiment as it was really `built`."""
    rng = np.random.default_rng(seed)
    taken = simulate(built or planned, truth if isinstance(truth, dict) else {DUT: truth}).steps
    steps = tuple(
        replace(
            step,
            measured=real.measured + noise * complex_normal(rng, *real.measured.shape),
            noise=np.array([noise]) if noise and stated else None,
        )
        for step, real in zip(planned.steps, taken, strict=True)
    )
    return replace(planned, steps=steps)


def error(found, truth, name=DUT):
    """The estimate less the truth, with one sign for each free group over the whole band."""
    s = found.s[name]
    best = s - truth
    groups = found.free_signs if name == DUT else []
    for choice in np.ndindex(*[2] * len(groups)):
        signs = np.ones(s.shape[-1])
        for flip, ports in zip(choice, groups, strict=True):
            signs[np.array(ports) - 1] = 1 - 2 * flip
        best = min(best, s * np.outer(signs, signs) - truth, key=rms)
    return best


def rms(values):
    return float(np.sqrt(np.nanmean(np.abs(values) ** 2)))


def free_signs(planned):
    return sign_groups(planned).free_signs()


def random_load_sets(seed, ports, reachable, count, jumpers=0):
    """Steps with random loads on the hidden ports, then a chain of jumpers from the last reachable port on."""
    rng = np.random.default_rng(seed)

    def ends():
        return [*range(1, reachable + 1), *map(str, rng.choice(["open", "short", "r100"], ports - reachable))]

    steps = [row(*ends()) for _ in range(count)]
    for first in list(range(ports - 1))[::-1][:jumpers]:
        joined = ends()
        joined[first : first + 2] = f"dut.{first + 2}", None
        if not any(isinstance(end, int) for end in joined):
            joined[-1] = 1
        steps.append(row(*joined))
    return steps

"""Devices, results and tables for the tests of what is derived from S."""

import itertools

import numpy as np

import labauto
from labauto.core.arrays import complex_normal
from labauto.files.grids import as_network
from labauto.files.touchstone import write_touchstone
from support.command import labauto as command


def noisy(network, noise, seed=0):
    errors = noise * complex_normal(np.random.default_rng(seed), *network.s.shape)
    return as_network(network.f, network.s + errors, network.z0)


def estimated(device, folder, *, noise=1e-3, idle=("open", "short"), **dut):
    """The result of sweeps of all pairs, in `folder / "result"`. Reflecting idle ports correlate its errors."""
    steps, ports = [], range(1, device.nports + 1)
    for k, (pair, load) in enumerate(itertools.product(itertools.combinations(ports, 2), idle)):
        others = [port for port in ports if port not in pair]
        ends = np.eye(len(others)) * {"open": 1, "short": -1, "match": 0}[load]
        seen = labauto.embed(device.s, ends, outer=pair) if others else device.s
        write_touchstone(noisy(as_network(device.f, seen), noise, k), folder / f"{k}.s2p")
        connect = {f"dut.{pair[0]}": "vna.1", f"dut.{pair[1]}": "vna.2"} | {f"dut.{port}": load for port in others}
        steps.append({"name": f"step-{k}", "connect": connect, "file": str(folder / f"{k}.s2p")})
    sequence = labauto.Sequence(dut={"ports": device.nports, "reciprocal": True, **dut}, noise=noise, steps=steps)
    return labauto.estimate(sequence, out=folder / "result")


def converted(source, out, *flags):
    """The table that `labauto convert` writes, by column, and the finished command."""
    done = command("convert", source, out, *flags)
    assert done.status == 0, done.err
    table = np.genfromtxt(out, delimiter=",", names=True)
    return {name: table[name] for name in table.dtype.names}, done


def codes(derived):
    return {finding.code: finding.facts for finding in derived.findings}


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))

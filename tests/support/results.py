"""Results made up for the tests of files and reports, and the findings of a result or an estimate."""

import dataclasses

import numpy as np

from labauto.core.arrays import complex_normal, random_device
from labauto.files.grids import as_network
from labauto.messages import AMBIGUITIES, ASSUMPTIONS, TEXTS
from labauto.result import Result

HOSTILE = "<img src=x onerror=\"window.injected=1\"></script><!--<script> $title ${data} {{x}} %s & 'Ω' `a"


def device(ports, frequency, seed=0):
    """A passive, reciprocal device with resonances: a random core behind lines, with other lines reflecting."""
    rng = np.random.default_rng(seed)
    core = random_device(rng, 1, 2 * ports, reciprocal=True, gain=0.97)[0]
    turn = np.exp(-2j * np.pi * np.outer(frequency / frequency[-1], rng.uniform(0.5, 3, ports)))
    loads = 0.95 * turn[:, :, None] * np.eye(ports)
    a, b, c, d = core[:ports, :ports], core[:ports, ports:], core[ports:, :ports], core[ports:, ports:]
    return a + b @ loads @ np.linalg.solve(np.eye(ports) - d @ loads, c)


def made_up(ports=3, points=41, steps=6, *, frequency=None, rms=1e-3, **changes):
    """A flawless result for `device(ports, frequency)`, whose errors are as large as it says."""
    rng = np.random.default_rng(1)
    frequency = np.linspace(1e9, 5e9, points) if frequency is None else frequency
    shape = (len(frequency), ports, ports)
    error = np.triu(complex_normal(rng, *shape))
    result = Result(
        name="harness",
        method="auto",
        dut=as_network(frequency, device(ports, frequency) + rms * (error + np.triu(error, 1).swapaxes(1, 2))),
        uncertainty=np.full(shape, rms),
        budget={"trace noise": 0.6 * rms, "parts": 0.8 * rms},
        noise_source="stated",
        flags={"ill_conditioned": np.zeros(shape[0], bool), "unsolved": np.zeros(shape[0], bool)},
        residuals={f"step-{k + 1}": 1e-4 * np.abs(complex_normal(rng, shape[0])) for k in range(steps)},
        expected_residual=np.full(shape[0], 1e-4),
        redundancy=4,
        misfit=1.02,
        reciprocal=True,
        provenance={"Instruments": {"VNA": "Simulated, serial 1", "IF bandwidth": "1 kHz"}},
    )
    return dataclasses.replace(result, **changes)


def mask(points, *flagged):
    return np.isin(np.arange(points), flagged)


def judged(found):
    """An estimate's findings, with those that a result adds on gain and flagged points. It has one point a hertz."""
    networks = {name: as_network(np.arange(1.0, len(s) + 1), s) for name, s in found.s.items()}
    parts = {name: network for name, network in networks.items() if name != "dut"}
    return Result(
        name="",
        method="auto",
        dut=networks["dut"],
        uncertainty=found.uncertainty["dut"],
        parts=parts,
        part_uncertainty={name: found.uncertainty[name] for name in parts},
        flags=found.flags,
        raised=found.findings,
    ).findings


def warned(found):
    """The codes of an estimate's warnings."""
    return [finding.code for finding in judged(found) if not TEXTS[finding.code].quiet]


def facts(found, code):
    """Of the estimate's only finding with this code."""
    (finding,) = (finding for finding in judged(found) if finding.code == code)
    return finding.facts


def left_open(found):
    return [finding.code for finding in found.findings if finding.code in AMBIGUITIES]


def assumed(found):
    return [finding.code for finding in found.findings if finding.code in ASSUMPTIONS]

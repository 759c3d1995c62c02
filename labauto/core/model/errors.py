"""The sources of error, and how a connection's error changes a sweep.

    noise, drift     independent in each value: weights in the fit
    parts            fitted within their uncertainty (`parameters.py`)
    calibration      the VNA's error terms, fitted likewise, or from standards (`vna_terms.py`)
    connections      a covariance for each step that remakes them; one that stays is part of the device

A connection is a two-port that differs from a perfect thru by three errors of rms 1: a reflection on either side, and
a reciprocal transmission. Its changes are shaped (frequency, step, measured value, error).
"""

from itertools import groupby

import numpy as np

from labauto_sequences.pins import Pin

from ..arrays import Complex, Mask
from .experiment import DUT, VNA, Experiment
from .forward import Batch, Crossing, Waves, crossing

NOISE = "trace noise"
REPEATABILITY = "connection repeatability"
CALIBRATION = "VNA calibration"
DRIFT = "drift"


def part_source(name: str) -> str:
    return f"part {name}"


def _junctions(waves: Crossing) -> Complex:
    outward, inward, entering, leaving = waves
    changes = np.stack([outward * entering, inward * leaving, outward * leaving + inward * entering], axis=-1)
    if not np.abs(changes.view(float)).max(initial=0) < 1e50:
        changes = np.where(np.abs(changes) < 1e50, changes, 0)
    return changes.reshape(*changes.shape[:3], -1)


def at_unknown(batch: Batch, waves: Waves, name: str, ports: Mask) -> Complex:
    """For the connections at these ports of an unknown."""
    if name not in batch.slots:
        return np.zeros((*waves.m.shape[:2], batch.valid.sum(), 3 * ports.sum()), dtype=complex)
    return _junctions(waves.crossing(batch, name, ports))


def at_vna(batch: Batch, waves: Waves, numbers: list[int]) -> Complex:
    """For a connection at each of the VNA ports with these numbers."""
    identity = np.eye(len(batch.valid), dtype=complex)
    left, right = (
        np.broadcast_to(identity[k], (*waves.m.shape[:2], len(k), len(identity))) for k in batch.valid.nonzero()
    )
    own = _junctions(crossing(left, waves.m, right, np.arange(len(identity))))
    placed = np.array([np.equal.outer(step.links.vna_ports, numbers) for step in batch.steps])
    return np.einsum("fkrpe,kpq->fkrqe", own.reshape(*own.shape[:3], -1, 3), placed).reshape(*own.shape[:3], -1)


def connection_runs(experiment: Experiment, pin: Pin) -> list[list[str]]:
    """The steps' names, split wherever this pin is joined to something else, or its part is taken out."""
    partners = {step.name: step.links.partners.get(pin) for step in experiment.steps if not step.standard}
    return [list(names) for other, names in groupby(partners, partners.get) if other]


def remade_ports(experiment: Experiment) -> dict[str, Mask]:
    """For each unknown, the ports whose connection changes between steps. The others keep one error throughout."""
    return {
        name: np.array([len(connection_runs(experiment, Pin(name, port + 1))) > 1 for port in range(unknown.ports)])
        for name, unknown in experiment.unknowns.items()
    }


def remade(batch: Batch, waves: Waves, ports: dict[str, Mask]) -> Complex:
    """For the connections that each step makes anew: a standard's, the device's, or without it an unknown part's."""
    step = batch.steps[0]
    if step.standard:
        ends = [[pin.port for pin in link if pin.part == VNA] for link in step.links]
        return at_vna(batch, waves, [own[0] for own in ends if own])
    names = [DUT] if DUT in batch.slots else [DUT, *(name for name in ports if name in batch.slots)]
    return np.concatenate([at_unknown(batch, waves, name, ports[name]) for name in names], axis=-1)

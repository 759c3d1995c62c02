"""How small errors in a connection, or in the VNA's calibration, change a sweep.

Each is a two-port that differs from a perfect thru by three errors of rms 1: a reflection on either side, and
a reciprocal transmission. The results are shaped (frequency, step, measured value, error).
"""

from itertools import groupby

import numpy as np

from labauto_sequences.pins import Pin
from labauto_sequences.wiring import vna_ports

from ..arrays import Complex, Mask, transpose
from .experiment import DUT, Experiment
from .forward import Batch, Waves


def _junctions(valid: Mask, left: Complex, s: Complex, right: Complex, ports: int) -> Complex:
    receiver, source = np.nonzero(valid)
    outward, inward = left[:, :, receiver, :ports], (left @ s)[:, :, receiver, :ports]
    entering, leaving = transpose(right)[:, :, source, :ports], transpose(s @ right)[:, :, source, :ports]
    return np.stack([outward * entering, inward * leaving, outward * leaving + inward * entering], axis=-1)


def at_dut(batch: Batch, waves: Waves, ports: Mask) -> Complex:
    """For the connections at the chosen DUT ports."""
    changes = _junctions(batch.valid, waves.left, waves.s, waves.right, len(ports))[:, :, :, ports]
    changes = changes.reshape(*changes.shape[:3], -1)
    return changes if DUT in batch.slots else np.zeros_like(changes)


def at_vna(batch: Batch, waves: Waves, numbers: list[int]) -> Complex:
    """For the calibration of the VNA ports with these numbers."""
    identity = np.broadcast_to(np.eye(len(batch.valid), dtype=complex), waves.m.shape)
    own = _junctions(batch.valid, identity, waves.m, identity, len(batch.valid))
    placed = np.array([np.equal.outer(vna_ports(step.links), numbers) for step in batch.steps])
    return np.einsum("fkrpe,kpq->fkrqe", own, placed).reshape(*own.shape[:3], -1)


def connection_runs(experiment: Experiment, port: int) -> list[list[str]]:
    """The steps' names, split wherever this DUT port (from 0) is joined to something else."""
    pin = Pin(DUT, port + 1)
    partners = {step.name: link[link[0] == pin] for step in experiment.steps for link in step.links if pin in link}
    return [list(names) for _, names in groupby(partners, partners.get)]


def remade_ports(experiment: Experiment) -> Mask:
    """The DUT ports whose connection changes between steps. The others keep one error throughout."""
    return np.array([len(connection_runs(experiment, port)) > 1 for port in range(experiment.dut.ports)])

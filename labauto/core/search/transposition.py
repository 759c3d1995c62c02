"""Reflections cannot tell S from its transpose, unless a known part is non-reciprocal (Lin 3.1)."""

from dataclasses import replace

import numpy as np

from ..arrays import symmetric, transpose
from ..model.experiment import Experiment, Known

NEARLY_RECIPROCAL = 0.02
"""Measured data of a reciprocal part can differ from their transpose by this much."""


def _asymmetry(part: Known) -> float:
    """Nearly the worst over the band, against the part's strongest transmission."""
    transmissions = np.abs(np.nan_to_num(part.s)) * (1 - np.eye(part.ports))
    skew = np.abs(np.nan_to_num(part.s - transpose(part.s))).max(axis=(1, 2))
    return float(np.quantile(skew, 0.95) / max(transmissions.max(), 0.1))


def without_false_direction(experiment: Experiment) -> Experiment:
    """With its parts made reciprocal, if nothing but their errors would choose between S and its transpose."""
    if all(unknown.reciprocal or unknown.ports == 1 for unknown in experiment.unknowns.values()):
        return experiment
    if any((step.valid & ~np.eye(len(step.valid), dtype=bool)).any() for step in experiment.steps):
        return experiment
    used = experiment.parts & experiment.known.keys()
    if not 0 < max((_asymmetry(experiment.known[name]) for name in used), default=0) < NEARLY_RECIPROCAL:
        return experiment
    return replace(experiment, known={name: replace(p, s=symmetric(p.s)) for name, p in experiment.known.items()})

"""Raw sweeps and their standards, brought to the form in which the fit takes them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from labauto_sequences import InputError
from labauto_sequences.wiring import vna_ports

from ..core.arrays import Complex
from ..core.calibration import calibrate, without_match
from ..core.model.experiment import Experiment, Measurement
from ..findings import Finding, Severity, Warn
from ..inputs import Inputs
from .repeats import Takes

Scaling = Callable[[Measurement, Complex], Complex]


def _switch_terms(inputs: Inputs, points: int, ports: int) -> Complex:
    """(frequency, idle port, driving port); zero where none are given."""
    sequence, terms = inputs.sequence, np.zeros((points, ports, ports), dtype=complex)
    for index, (step, links) in enumerate(zip(sequence.calibration, inputs.links("calibration"), strict=True)):
        own = [port - 1 for port in vna_ports(links)]
        for path, (source, idle) in zip(step.switch_terms or (), (own, own[::-1]), strict=False):
            if inputs.networks[path].nports != 1:
                raise InputError(
                    f"{sequence.where('calibration', index, 'switch_terms')}: {path} has "
                    f"{inputs.networks[path].nports} ports, and a switch term is one value. Give a one-port file."
                )
            terms[:, idle, source] = inputs.networks[path].s[:, 0, 0]
    return terms


def calibrated(inputs: Inputs, experiment: Experiment, read: list[Takes], warn: Warn) -> tuple[Experiment, Scaling]:
    """The experiment with the VNA's error terms, and what every sweep must pass through. Raises `Refusal`."""
    if not experiment.raw:
        return experiment, lambda _, sweep: sweep
    switch = _switch_terms(inputs, len(experiment.frequency), experiment.raw.match.shape[-1])

    def unswitched(step: Measurement, sweep: Complex) -> Complex:
        ports = np.array(vna_ports(step.links)) - 1
        if not (own := switch[:, ports][:, :, ports]).any():
            return sweep
        if not step.standard and not np.nan_to_num(sweep).any(axis=0).all():
            raise InputError(
                f"{inputs.sequence.where('steps')}: switch terms correct a sweep by all its values, and step "
                f"'{step.name}' lacks some. Measure them all."
            )
        with np.errstate(all="ignore"):
            return without_match(sweep, own)

    steps = (replace(t.step, measured=unswitched(t.step, t.mean) if t.step.standard else None) for t in read)
    found = calibrate(replace(experiment, steps=tuple(steps)))
    for finding in found.findings:
        warn(finding)
    for low, high in sorted(map(sorted, found.raw.boxed)):
        if not switch[:, high - 1, low - 1].any():
            warn(Finding("switch-terms-assumed", Severity.OPTIMISTIC, {"ports": [low, high]}))
    return found.applied(experiment), lambda step, sweep: found.scaled(step, unswitched(step, sweep))

"""What raw sweeps of standards show. Three on a port leave no value to spare, so only physics can judge them."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from labauto_sequences.wiring import vna_ports

from ....findings import Finding, Refusal, warning
from ...calibration import calibrate
from ...model.experiment import Experiment, Measurement
from ...model.forward import simulate
from .traces import values

_APART, _ALIKE = 0.5, 0.1  # in reflection: as two standards are defined, and as they read


def doubts(so_far: Experiment, new: Collection[str]) -> Iterator[Finding]:
    groups: dict[tuple[int, ...], list[Measurement]] = {}
    for step in (step for step in so_far.steps if step.standard):
        groups.setdefault(tuple(vna_ports(step.links)), []).append(step)
    for ports, steps in sorted(groups.items(), key=lambda group: len(group[0])):
        names = [step.name for step in steps]
        needed = [step for port in ports for step in groups.get((port,), ()) if len(ports) > 1] + steps
        if not any(step.name in new for step in needed):
            continue
        if len(ports) == 1 and (twins := _read_alike(replace(so_far, steps=tuple(steps)))):
            yield warning("doubt-standards-alike", steps=twins, step=twins[0], other=twins[1])
            return
        try:
            calibrate(replace(so_far, steps=tuple(needed)))
        except Refusal as refusal:
            if refusal.finding.code in ("standards-implausible", "thru-open"):
                if len(ports) == 1:
                    yield warning("doubt-standards", steps=names, again=names, port=ports[0])
                else:
                    yield warning("doubt-thru", steps=[step.name for step in needed[::-1]], step=names[-1])
                return


def _read_alike(port: Experiment) -> list[str] | None:
    """Two of one port's standards, the likelier culprit first."""
    nothing = {name: np.zeros((1, own.ports, own.ports), dtype=complex) for name, own in port.unknowns.items()}
    ideal, raw = (np.hstack([*map(values, own.steps)]) for own in (simulate(port, nothing), port))
    tracking = np.abs(raw).max(axis=1) / np.abs(ideal).max(axis=1)  # roughly
    oddness = np.nanmedian(np.abs(np.abs(raw) / tracking[:, None] - np.abs(ideal)), axis=0)
    for a, b in combinations(range(len(port.steps)), 2):
        apart = np.abs(ideal[:, a] - ideal[:, b])
        read = np.abs(raw[:, a] - raw[:, b]) / tracking / apart
        if np.mean(apart > _APART) > 0.5 and np.nanmedian(read[apart > _APART]) < _ALIKE:
            return [port.steps[k].name for k in ((a, b) if oddness[a] > oddness[b] + _APART else (b, a))]
    return None

"""What the sweeps leave open, each with the step that would settle it."""

from typing import Any

import numpy as np

from labauto_sequences.pins import parameter_name

from ...findings import Finding, Severity
from .. import effort
from ..arrays import Complex, transpose
from ..fitting.rank import random_unknowns, sample
from ..model.experiment import DUT, Experiment
from ..model.parameters import Parameters
from ..signs.groups import SignGroups, sign_groups
from ..signs.tracking import longest_delay
from .remedies import settling_step


def group_facts(groups: SignGroups, group: int) -> dict[str, Any]:
    """The DUT's ports in it, and the other unknowns' pins."""
    pins = groups.members(group)
    others = [f"{pin.part}.{pin.port}" for pin in pins if pin.part != DUT]
    return {"ports": [pin.port for pin in pins if pin.part == DUT], "pins": others}


def _strongest_link(groups: SignGroups, group: int, x: Complex) -> str:
    """The DUT's largest transmission from port 1's group into this one."""
    s = np.abs(Parameters(groups.experiment).unpack(x, DUT)[0])
    labels = groups.labels[: len(s)]
    row, column = np.unravel_index(np.argmax(np.where(np.outer(labels == group, labels == 0), s, -1)), s.shape)
    return parameter_name(int(row) + 1, int(column) + 1)


def sign_ambiguities(groups: SignGroups, device: tuple[Experiment, Complex] | None = None) -> list[Finding]:
    """`device` is the experiment at one frequency and its x, for which the advised steps must work. Default: any."""
    if groups.count == 1:
        return []
    one = sample(groups.experiment, 1)
    one, x = device or (one, Parameters(one).pack(random_unknowns(one)))
    plain, exact = SignGroups(one, groups.labels), sign_groups(groups.experiment)
    found, frequency = [], groups.experiment.frequency
    for group in range(1, groups.count):
        if not groups.shows(group):
            continue
        pins = groups.members(group)
        split = {pin.part for pin in pins} & {pin.part for pin in groups.pins if pin not in pins}
        # The step must tie this group to port 1's, not just to another free one.
        rivals = [plain.flip(x, group), plain.flip(x, 0)]
        facts = group_facts(groups, group) | {
            "parts": sorted(split - {DUT}),
            "faint": exact.is_split_by(groups.labels == group),
            "longest_delay": float(f"{longest_delay(frequency):.2g}") if len(frequency) > 1 else None,
            "step": settling_step(one, x, rivals) if group <= effort.ADVISED_SIGNS else None,
        }
        if pins[0].part == DUT:
            facts["parameter"] = _strongest_link(plain, group, x) if device else parameter_name(pins[0].port, 1)
        found.append(Finding("free-sign", Severity.NOTE, facts))
    return found


def rival_ambiguity(groups: SignGroups, point: Experiment, x: Complex, rival: Complex, **facts: Any) -> Finding:
    """Two solutions at the one frequency of `point`, each shaped (1, parameter)."""
    layout = Parameters(point)
    matrices = layout.matrices(x)
    mirrored = layout.pack(matrices | {name: transpose(matrices[name]) for name in point.unknowns})
    facts["step"] = settling_step(point, x, [groups.align(rival, x)])
    if not groups.distance(rival, mirrored)[0] < 0.1 * groups.distance(rival, x)[0]:
        return Finding("rivals", Severity.DOUBTFUL, facts)
    s = np.abs(matrices[DUT][0])
    row, column = np.unravel_index(np.argmax(s - s.T), s.shape)
    facts["parameter"] = parameter_name(int(max(row, column)) + 1, int(min(row, column)) + 1)
    return Finding("transposition", Severity.DOUBTFUL, facts)

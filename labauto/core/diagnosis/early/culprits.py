"""Why the steps so far disagree: a mistake that hands make, under which they would agree; or else, which step."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations, islice, takewhile

import numpy as np

from labauto_sequences.pins import Pin

from ....findings import Finding, warning
from ... import effort
from ...model.experiment import DUT, VNA, Experiment, Known, Measurement
from ...model.links import Links
from ...model.parameters import Parameters
from .agreement import JointFit, Matrices, calibrated, excess, rough_fit, search, spare_values

_USUAL = {"open": 1, "short": -1, "match": 0}
_ALIKE = 0.05  # in reflection

_Mistake = tuple[Finding, Experiment]  # and the steps as they then really were


def _far_ends(step: Measurement) -> dict[Pin, Pin]:
    """Of the device's ports."""
    return {near: far for near, far in step.links.partners.items() if near.part == DUT}


def _rewired(experiment: Experiment, names: list[str], ends: Mapping[Pin, Pin]) -> Experiment:
    def links(step: Measurement) -> Links:
        return Links((*(link for link in step.links if ends.keys().isdisjoint(link)), *ends.items()))

    return replace(
        experiment, steps=tuple(replace(s, links=links(s)) if s.name in names else s for s in experiment.steps)
    )


def _mistakes(sample: Experiment) -> Iterator[_Mistake]:
    """The latest first. A wrong connection stays wrong through the steps that leave it alone."""
    steps = [step for step in sample.steps if not step.standard]
    ends, loads = [_far_ends(step) for step in steps], _loads(sample)
    one_ports = {name for name, part in sample.known.items() if part.ports == 1}
    for k in reversed(range(len(steps))):
        made = [pin for pin in ends[k] if not k or ends[k - 1].get(pin) != ends[k][pin]]

        def lasting(*pins: Pin, k: int = k) -> list[str]:
            same = takewhile(lambda j: all(ends[j].get(p) == ends[k][p] for p in pins), range(k, len(steps)))
            return [steps[j].name for j in same]

        for pin in (pin for pin in made if ends[k][pin].part in one_ports):
            names, asked = lasting(pin), ends[k][pin].part
            for found in (load for load in loads if load != asked):
                facts = {"again": names, "port": pin.port, "asked": asked, "found": found}
                yield warning("doubt-fit-load", **facts), _rewired(sample, names, {pin: Pin(found, 1)})
        for a, b in combinations(sorted(made), 2):
            if ends[k][a] != ends[k][b] and {ends[k][a].part, ends[k][b].part} <= {VNA, *one_ports}:
                names = lasting(a, b)
                crossed = _rewired(sample, names, {a: ends[k][b], b: ends[k][a]})
                yield warning("doubt-fit-crossed", again=names, ports=[a.port, b.port]), crossed


def _exchanged_standards(sample: Experiment) -> Iterator[_Mistake]:
    """An open and a short in each other's place give a calibration that is plausible by itself."""
    standards = [step for step in sample.steps if step.standard and len(step.valid) == 1]
    for a, b in combinations(standards, 2):
        if {pin for link in a.links for pin in link if pin.part == VNA} <= {pin for link in b.links for pin in link}:
            other = {a.name: replace(a, links=b.links), b.name: replace(b, links=a.links)}
            if exchanged := calibrated(replace(sample, steps=tuple(other.get(s.name, s) for s in sample.steps))):
                yield warning("doubt-fit-standards", again=[*other]), exchanged


def with_usual_loads(planned: Experiment) -> Experiment:
    """They may get onto a port though no step asks for them. A load that makes no contact reads like an open."""
    rough = np.full((1, 1, 1), _ALIKE)
    absent = {name: value for name, value in _USUAL.items() if name not in (*planned.known, *planned.unknowns)}
    usual = {name: Known(np.full((1, 1, 1), value, dtype=complex), rough) for name, value in absent.items()}
    return replace(planned, known={**planned.known, **usual})


def _loads(sample: Experiment) -> list[str]:
    """Without any that reads like an earlier one."""
    found: list[str] = []
    for name, part in sample.known.items():
        if part.ports == 1 and all(np.nanmedian(np.abs(part.s - sample.known[k].s)) > _ALIKE for k in found):
            found.append(name)
    return found


def _fitting(mistakes: list[_Mistake], near: list[Matrices]) -> list[Finding]:
    """Those under which the steps agree, in the same order. Only the most promising get a full fit."""
    rough = [rough_fit(changed, near, 2) for _, changed in mistakes]
    best = sorted(np.argsort([cost for _, cost in rough])[: effort.EARLY_RIVALS].tolist())
    return [
        mistakes[k][0] for k in best if excess(mistakes[k][1], rough[k][0], max(1, spare_values(mistakes[k][1])))[1] < 1
    ]


def explain(joint: JointFit, tries: Mapping[str, int]) -> Finding:
    """`tries` says how often each step was measured: one that was repeated in vain is the least likely."""
    sample, near = joint.sample, joint.near
    names = [step.name for step in reversed(sample.steps) if not step.standard]
    affordable = max(4, int(effort.EARLY_TRIALS * min(1, (40 / Parameters(sample.nominal()).size) ** 2)))
    mistakes = [*islice(_mistakes(sample), affordable), *_exchanged_standards(sample)]
    if fitting := sorted(_fitting(mistakes, near), key=lambda found: min(map(tries.__getitem__, found.facts["again"]))):
        code, facts = fitting[0].code, dict(fitting[0].facts)
        steps = list(dict.fromkeys(name for found in fitting for name in found.facts["again"]))
        return warning(code, steps=steps, others=[name for name in steps if name not in facts["again"]], **facts)

    suspects = []
    for name in names[: affordable // 4]:
        spare = spare_values(rest := sample.without([name]))
        if spare < 1 or search(rest, near, spare, (2,))[1] < 1:
            suspects.append(name)
    complete = bool(suspects) and len(names) <= affordable // 4
    return warning("doubt-fit", steps=suspects or names[:1], step=names[0], complete=complete)

"""Why the steps so far disagree: a mistake that hands make, under which they would agree; or else, which step."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations, islice, takewhile

import numpy as np

from labauto_sequences.pins import Link, Pin

from ....findings import Finding, warning
from ... import effort
from ...model.experiment import DUT, VNA, Experiment, Measurement
from ...model.parameters import Parameters
from .agreement import Verdict, calibrated, rough_fit, search, spare_values

_Mistake = tuple[Finding, Experiment]  # and the steps as they then really were


def _far_ends(step: Measurement) -> dict[Pin, Pin]:
    """Of the device's ports."""
    return {a: b for link in step.links for a, b in (link, link[::-1]) if a.part == DUT}


def _rewired(experiment: Experiment, names: list[str], ends: Mapping[Pin, Pin]) -> Experiment:
    def links(step: Measurement) -> tuple[Link, ...]:
        return (*(link for link in step.links if ends.keys().isdisjoint(link)), *ends.items())

    return replace(
        experiment, steps=tuple(replace(s, links=links(s)) if s.name in names else s for s in experiment.steps)
    )


def _mistakes(sample: Experiment, loads: list[str]) -> Iterator[_Mistake]:
    """The latest first. A wrong connection stays wrong through the steps that leave it alone."""
    steps = [step for step in sample.steps if not step.standard]
    ends = [_far_ends(step) for step in steps]
    for k in reversed(range(len(steps))):
        made = [pin for pin in ends[k] if not k or ends[k - 1].get(pin) != ends[k][pin]]

        def lasting(*pins: Pin, k: int = k) -> list[str]:
            same = takewhile(lambda j: all(ends[j].get(p) == ends[k][p] for p in pins), range(k, len(steps)))
            return [steps[j].name for j in same]

        for pin in (pin for pin in made if ends[k][pin].part in loads):
            names, asked = lasting(pin), ends[k][pin].part
            for found in (load for load in loads if load != asked):
                facts = {"steps": names, "again": names, "port": pin.port, "asked": asked, "found": found}
                yield warning("doubt-fit-load", **facts), _rewired(sample, names, {pin: Pin(found, 1)})
        for a, b in combinations(sorted(made), 2):
            if ends[k][a] != ends[k][b] and {ends[k][a].part, ends[k][b].part} <= {VNA, *loads}:
                names = lasting(a, b)
                crossed = _rewired(sample, names, {a: ends[k][b], b: ends[k][a]})
                yield warning("doubt-fit-crossed", steps=names, again=names, ports=[a.port, b.port]), crossed


def _exchanged_standards(sample: Experiment) -> Iterator[_Mistake]:
    """An open and a short in each other's place give a calibration that is plausible by itself."""
    standards = [step for step in sample.steps if step.standard and len(step.valid) == 1]
    for a, b in combinations(standards, 2):
        if {pin for link in a.links for pin in link if pin.part == VNA} <= {pin for link in b.links for pin in link}:
            other = {a.name: replace(a, links=b.links), b.name: replace(b, links=a.links)}
            exchanged = replace(sample, steps=tuple(other.get(step.name, step) for step in sample.steps))
            yield warning("doubt-fit-standards", steps=[*other], again=[*other]), exchanged


def _loads(planned: Experiment) -> list[str]:
    """Those that are at hand, without any that reads like an earlier one. A connector left bare reads like an open."""
    found: list[str] = []
    for name, part in sorted(planned.known.items(), key=lambda item: item[1].per_pin):
        if part.ports == 1 and all(np.nanmedian(np.abs(part.s - planned.known[k].s)) > 0.05 for k in found):
            found.append(name)
    return found


def explain(planned: Experiment, verdict: Verdict) -> Finding:
    sample, near = verdict.sample, verdict.near
    affordable = max(4, int(effort.EARLY_TRIALS * min(1, (40 / Parameters(sample.nominal()).size) ** 2)))
    tried = []
    for finding, changed in (*_exchanged_standards(sample), *islice(_mistakes(sample, _loads(planned)), affordable)):
        if scaled := calibrated(changed):
            tried.append((*rough_fit(scaled, near, 2), finding, scaled))
    fitting = [
        finding
        for start, _, finding, scaled in sorted(tried, key=lambda trial: trial[1])[: effort.EARLY_RIVALS]
        if search(scaled, [start], max(1, spare_values(scaled)), (0,))[1] < 1
    ]
    if len(fitting) == 1:
        return fitting[0]

    names = [step.name for step in reversed(sample.steps) if not step.standard]
    suspects = [name for finding in fitting for name in finding.facts["steps"]]
    if not suspects:
        for name in names[: affordable // 4]:
            spare, scaled = spare_values(rest := sample.without([name])), calibrated(rest)
            if spare < 1 or (scaled and search(scaled, near, spare, (2,))[1] < 1):
                suspects.append(name)
    complete = bool(suspects) and (bool(fitting) or len(names) <= affordable // 4)
    return warning("doubt-fit", steps=list(dict.fromkeys(suspects or names[:1])), step=names[0], complete=complete)

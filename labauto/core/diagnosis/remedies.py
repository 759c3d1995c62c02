"""Further steps that a user could add, to say what would complete a sequence or settle an ambiguity."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice, permutations

import numpy as np

from labauto_sequences.pins import Link, Pin

from .. import effort
from ..arrays import Complex, spread
from ..model.experiment import DUT, VNA, Experiment, Known, Measurement, all_valid
from ..model.forward import Model
from ..model.links import Links

Connections = list[list[str]]
"""Pairs of pins, as a sequence file names them."""

_STANDARDS = {"match": 0.0, "open": 1.0, "short": -1.0}


def connections(step: Measurement, experiment: Experiment) -> Connections:

    def name(pin: Pin) -> str:
        bare = pin.part in experiment.known and experiment.known[pin.part].ports == 1
        return pin.part if bare else f"{pin.part}.{pin.port}"

    links = sorted((sorted(link, key=lambda pin: (pin.part != DUT, pin)) for link in step.links), key=_dut_first)
    return [[name(a), name(b)] for a, b in links]


def _dut_first(link: list[Pin]) -> tuple[bool, Pin]:
    return link[0].part != DUT, link[0]


def _rewired(step: Measurement, cut: list[Link], made: list[Link]) -> Measurement | None:
    links = (*(link for link in step.links if link not in cut), *made)
    ports = sum(pin.part == VNA for link in links for pin in link)
    valid = step.valid if ports == len(step.valid) else all_valid(ports)
    return Measurement("", Links(links), valid) if ports else None


def _variations(step: Measurement, experiment: Experiment) -> list[Iterator[Measurement | None]]:
    """One step's variations, by kind, from the least new equipment and access to the most."""
    ends = [(a, b, link) for link in step.links for a, b in (link, link[::-1]) if a.part == DUT]
    loaded = [end for end in ends if end[1].part in experiment.known and experiment.known[end[1].part].ports == 1]
    driven = [end for end in ends if end[1].part == VNA]
    loads = [Pin(name, 1) for name in (["match"] if experiment.dut.active else _STANDARDS)]
    rng = np.random.default_rng(0)

    def load_sets() -> Iterator[Measurement | None]:
        for pin, _, link in loaded:
            yield from (_rewired(step, [link], [(pin, load)]) for load in loads)
        for _ in range(12 * (len(loaded) > 1)):
            made = [(pin, loads[rng.integers(len(loads))]) for pin, _, _ in loaded]
            yield _rewired(step, [link for _, _, link in loaded], made)

    return [
        load_sets(),
        (_rewired(step, [a[2], b[2]], [(a[0], b[0])]) for a, b in combinations(loaded, 2)),
        (_rewired(step, [a[2], b[2]], [(a[0], b[0])]) for a in driven for b in loaded),
        (_rewired(step, [a[2], b[2]], [(a[0], b[1]), (b[0], a[1])]) for a in driven for b in loaded),
        (
            _rewired(step, [a[2], b[2], c[2]], [(a[0], b[0]), (c[0], a[1])])
            for a in driven
            for b, c in permutations(loaded, 2)
        ),
    ]


def _in_stock(steps: Iterator[Measurement | None], experiment: Experiment) -> Iterator[Measurement]:
    counts = {Pin(name, 1): part.count for name, part in experiment.known.items() if part.count}
    for step in filter(None, steps):
        uses = Counter(pin for link in step.links for pin in link)
        if all(uses[pin] <= count for pin, count in counts.items()):
            yield step


def further_steps(experiment: Experiment) -> Iterator[Experiment]:
    """The experiment with candidate steps in place of its own: one experiment for each kind of change."""
    known = {name: Known(np.full((1, 1, 1), value, dtype=complex)) for name, value in _STANDARDS.items()}
    experiment = experiment.nominal()
    experiment = replace(experiment, known=known | dict(experiment.known))
    bases = [_variations(experiment.steps[i], experiment) for i in spread(len(experiment.steps), 5)]
    for kind in zip(*bases, strict=True):
        steps = [
            step
            for source in kind
            for step in islice(_in_stock(source, experiment), effort.CANDIDATE_STEPS // len(kind))
        ]
        distinct = {step.links.unordered: step for step in steps}.values()
        if distinct:
            yield replace(experiment, steps=tuple(replace(step, name=str(i)) for i, step in enumerate(distinct)))


def settling_step(experiment: Experiment, x: Complex, rivals: list[Complex]) -> Connections | None:
    """The simplest step whose sweep tells x from all the rivals. The experiment is at x's one frequency."""
    for candidates in further_steps(experiment):
        model = Model(candidates)
        with np.errstate(all="ignore"):
            predicted = model.predict(np.concatenate([x, *rivals])[:, : model.layout.size])
            gap = np.nan_to_num(np.abs(predicted[1:] - predicted[0]))
        gaps = {step.name: gap[:, model.rows[step.name]].max(axis=1).min() for step in candidates.steps}
        best = max(candidates.steps, key=lambda step: round(gaps[step.name], 9))
        if gaps[best.name] > 1e-2 * min(1.0, *(np.abs(rival - x).max() for rival in rivals)) ** 2:
            return connections(best, candidates)
    return None

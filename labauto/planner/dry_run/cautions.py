"""The papers' warnings: what a sequence that determines the device may still do badly."""

from collections import defaultdict
from collections.abc import Iterator
from functools import reduce

import numpy as np

from ...core.arrays import Complex, Indices, Mask, Real, complex_normal, largest_gain, located, transpose
from ...core.fitting.rank import random_unknowns, sample
from ...core.model.experiment import DUT, Experiment, Measurement, distinct_steps
from ...core.model.forward import Model
from ...core.model.netlist import Embedding, reduce_netlist
from ...core.search.transposition import NEARLY_RECIPROCAL
from ...findings import Finding, warning

MOST_REFLECTION = 0.35
"""Just above a VSWR of 2, the mismatch for which amplifiers are commonly specified."""
MOST_FEEDBACK = 0.55
"""Without a guess of the gain a plan may use a splitter between two ports, with a warning, but no jumper."""
GAIN = 1.05
"""A guess with more gain than this is active, not just noisy."""
MOST_LOOP_GAIN = 0.7
"""3 dB of margin, since the device is only guessed."""
_COUPLED = 0.05  # a weaker path is leakage
_ALIKE = 0.15  # distance between reflections; open, short and match are 1 apart
_CANCELLED = 0.25
_WEAK = 0.03
_MOST_CIRCUIT_STEPS = 100

Reduced = list[tuple[Measurement, Embedding]]


def cautions(experiment: Experiment, guess: Complex | None = None) -> list[Finding]:
    experiment = distinct_steps(experiment.nominal())
    known = {name: part.s for name, part in experiment.known.items()}
    # A step with an unknown part in it presents something unknown to the device.
    reduced = [
        (step, reduce_netlist(step.links, known, {DUT: experiment.dut.ports}))
        for step in experiment.steps
        if step.parts & experiment.unknowns.keys() == {DUT}
    ]
    return [
        *_loads_too_alike(experiment, reduced),
        *_only_reciprocal_circuits(experiment),
        *_poor_circuits(experiment, reduced),
        *(_oscillation(experiment, reduced) if guess is None else _oscillation_of(guess, experiment, reduced)),
    ]


def _best_three(loads: Complex) -> Real:
    """How far apart three well-chosen ones of (load, frequency) are, at their closest."""
    points = np.arange(loads.shape[1])
    nearest = np.abs(loads - loads[np.abs(loads - loads.mean(axis=0)).argmax(axis=0), points])
    return np.minimum(nearest, np.abs(loads - loads[nearest.argmax(axis=0), points])).max(axis=0)


def _loads_too_alike(experiment: Experiment, reduced: Reduced) -> Iterator[Finding]:
    points = len(experiment.frequency)
    loads: dict[int, dict[bytes, Complex]] = defaultdict(dict)
    reached = np.zeros(experiment.dut.ports, dtype=bool)
    for step, embedding in reduced:
        paths = np.maximum(np.abs(embedding.b).max(axis=(0, 1)), np.abs(embedding.c).max(axis=(0, 2)))
        if any(experiment.known[name].probe for name in step.parts - {DUT}):
            return  # probes see every wire, whatever its load
        reached |= paths > _COUPLED
        joined = (np.abs(embedding.d) * (1 - np.eye(len(paths)))).max(axis=(0, 1)) > _COUPLED
        for port in np.flatnonzero(~reached & ~joined).tolist():
            load = np.broadcast_to(embedding.d[:, port, port], points)
            loads[port][load.tobytes()] = load
    ports: dict[tuple[tuple[int, ...], float], list[int]] = defaultdict(list)
    for port, seen in sorted(loads.items()):
        apart = _best_three(np.array(list(seen.values())))
        if not reached[port] and len(seen) >= 3 and (apart < _ALIKE).any():
            ports[tuple(np.flatnonzero(apart < _ALIKE)), float(f"{np.nanmin(apart):.2g}")].append(port + 1)
    for (alike, least), numbers in ports.items():
        yield warning(
            "loads-too-alike", ports=numbers, where=located(np.array(alike), experiment.frequency), apart=least
        )


def sees_direction(experiment: Experiment) -> bool:
    """Whether the sweeps of a device and of its transpose differ by more than the errors of part data might."""
    few = sample(experiment, 4)
    model, devices = Model(few), random_unknowns(few)
    turned = devices | {DUT: transpose(devices[DUT])}
    plain, mirrored, empty = (model.predict(model.layout.pack(s)) for s in (devices, turned, {DUT: 0 * devices[DUT]}))
    return bool((np.abs(plain - mirrored).max(axis=0) > NEARLY_RECIPROCAL * np.abs(plain - empty).max(axis=0)).any())


def _circuits(experiment: Experiment, step: Measurement) -> list[str]:
    parts = sorted(step.parts & experiment.known.keys())
    return [name for name in parts if experiment.known[name].ports > 2 and not experiment.known[name].probe]


def _only_reciprocal_circuits(experiment: Experiment) -> Iterator[Finding]:
    dut = experiment.dut
    used = any(experiment.known[name].ports > 2 for name in experiment.known)
    if used and dut.ports > 1 and not dut.reciprocal and not dut.stronger and not sees_direction(experiment):
        yield warning("only-reciprocal-circuits")


def _lossless_two_ports() -> Complex:
    """Reciprocal ones, which give the widest range of readings that a passive device can."""
    unitary = np.linalg.qr(complex_normal(np.random.default_rng(0), 100, 1, 2, 2))[0]
    return 0.999 * unitary @ transpose(unitary)


def _ill_conditioned(embedding: Embedding, pair: Indices) -> tuple[Mask, Mask]:
    """Where little of the transmission between two ports comes back, and where its denominator (Lin 3.10) cancels."""
    b, c, d = embedding.b[:, :, pair], embedding.c[:, pair], embedding.d[:, pair][:, :, pair]
    direct = b[:, 0, 0] * c[:, 1, 0] + b[:, 0, 1] * c[:, 0, 0]
    readings = Embedding(0 * embedding.a, b, c, d).measure(_lossless_two_ports())[:, :, 0, 0]
    least = np.abs(readings * (d[:, 0, 1] + d[:, 1, 0]) + direct).min(axis=0)
    return np.abs(direct) < _WEAK, least < _CANCELLED * np.abs(direct)


def _poor_circuits(experiment: Experiment, reduced: Reduced) -> Iterator[Finding]:
    pairs: dict[bytes, list[tuple[Measurement, Mask, Mask]]] = defaultdict(list)
    through = [both for both in reduced if len(both[0].valid) == 1 and _circuits(experiment, both[0])]
    for step, embedding in through[:_MOST_CIRCUIT_STEPS] if experiment.dut.reciprocal else ():
        paths = np.maximum(np.abs(embedding.b[:, 0]), np.abs(embedding.c[:, :, 0])).max(axis=0)
        if len(pair := np.flatnonzero(paths > _COUPLED * paths.max())) == 2:
            pairs[pair.tobytes()].append((step, *_ill_conditioned(embedding, pair)))
    found: dict[tuple[str, bool, tuple[int, ...]], list[str]] = defaultdict(list)
    for steps in pairs.values():
        # One sound step on the same two ports makes up for the others.
        poor = reduce(np.logical_and, (weak | cancelled for _, weak, cancelled in steps))
        points = tuple(np.flatnonzero(np.broadcast_to(poor, len(experiment.frequency))).tolist())
        for step, weak, _ in steps if points else ():
            found[_circuits(experiment, step)[0], bool((weak & poor).any()), points].append(step.name)
    for (circuit, faint, points), names in found.items():
        where = located(np.array(points), experiment.frequency)
        yield warning("poor-circuit", circuit=circuit, steps=names, where=where, weak=faint)


def reflections(d: Complex) -> Real:
    """The largest reflection that each port of the device sees over the band. `d` is a step's D block."""
    return np.nan_to_num(np.abs(np.einsum("fii->fi", d))).max(axis=0)


def feedback(d: Complex, stronger: tuple[int, int] | None) -> float:
    """The strongest path from one port of the device back into another."""
    if stronger and d.shape[-1] == 2:  # only the way from the output to the input closes the loop
        return float(np.nan_to_num(np.abs(d[:, *stronger[::-1]])).max())
    return float(np.nan_to_num(np.abs(d) * (1 - np.eye(d.shape[-1]))).max())


def loop_gain(d: Complex, s: Complex) -> Real:
    """At each frequency. Below 1 the loop is stable whatever its phase."""
    return np.abs(np.linalg.eigvals(np.nan_to_num(d @ s))).max(axis=-1)


def _oscillation(experiment: Experiment, reduced: Reduced) -> Iterator[Finding]:
    if not experiment.dut.active:
        return
    worst = {step.name: reflections(embedding.d).max() for step, embedding in reduced}
    if names := [name for name, reflection in worst.items() if reflection > MOST_REFLECTION]:
        yield warning("oscillation-by-reflection", steps=names, reflection=max(worst.values()))
    worst = {step.name: feedback(embedding.d, experiment.dut.stronger) for step, embedding in reduced}
    if names := sorted((name for name, path in worst.items() if path > _COUPLED), key=lambda name: -worst[name]):
        safe_gains = [(name, max(0.0, -20 * np.log10(worst[name]))) for name in names]
        yield warning("oscillation-by-feedback", safe_gains=safe_gains)


def _oscillation_of(guess: Complex, experiment: Experiment, reduced: Reduced) -> Iterator[Finding]:
    if not (largest_gain(guess) > GAIN).any():
        yield from _oscillation(experiment, reduced)
        return
    if not experiment.dut.active:
        yield warning("guess-has-gain")
    gains = {step.name: loop_gain(embedding.d, guess) for step, embedding in reduced}
    if names := [name for name, gain in gains.items() if (gain > MOST_LOOP_GAIN).any()]:
        worst = np.max([gains[name] for name in names], axis=0)
        where = located(worst > MOST_LOOP_GAIN, experiment.frequency)
        yield warning("oscillation-of-guess", steps=names, where=where, gain=worst.max())

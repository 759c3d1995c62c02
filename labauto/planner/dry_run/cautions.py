"""The papers' warnings: what a sequence that determines the device may still do badly."""

from collections import defaultdict
from collections.abc import Iterator
from functools import reduce

import numpy as np

from labauto_sequences.wording import listed

from ...core.arrays import Complex, Indices, Mask, Real, complex_normal, largest_gain, transpose
from ...core.fitting.rank import random_unknowns, sample
from ...core.model.experiment import DUT, Experiment, Measurement, distinct_steps
from ...core.model.forward import Model
from ...core.model.netlist import Embedding, reduce_netlist
from ...core.search.transposition import NEARLY_RECIPROCAL
from .grid import where_in_band
from .stability import GAIN, MOST_LOOP_GAIN, MOST_REFLECTION, feedback, loop_gain, reflections

_COUPLED = 0.05  # a weaker path is leakage
_ALIKE = 0.15  # distance between reflections; open, short and match are 1 apart
_CANCELLED = 0.25
_WEAK = 0.03
_MOST_CIRCUIT_STEPS = 100

Reduced = list[tuple[Measurement, Embedding]]


def cautions(experiment: Experiment, guess: Complex | None = None) -> list[str]:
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


def _loads_too_alike(experiment: Experiment, reduced: Reduced) -> Iterator[str]:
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
    ports: dict[str, list[str]] = defaultdict(list)
    for port, seen in sorted(loads.items()):
        apart = _best_three(np.array(list(seen.values())))
        if not reached[port] and len(seen) >= 3 and (apart < _ALIKE).any():
            detail = f"{where_in_band(experiment.frequency, apart < _ALIKE)}: of the three most different, two"
            ports[f"{detail} differ in reflection by only {np.nanmin(apart):.2g}"].append(str(port + 1))
    for detail, numbers in ports.items():
        yield (
            f"The loads on {listed(numbers, 'port')} are too alike {detail}. That magnifies every error. "
            "Use loads that lie far apart on the Smith chart, such as an open, a short and a match."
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


def _only_reciprocal_circuits(experiment: Experiment) -> Iterator[str]:
    dut = experiment.dut
    used = any(experiment.known[name].ports > 2 for name in experiment.known)
    if used and dut.ports > 1 and not dut.reciprocal and not dut.stronger and not sees_direction(experiment):
        yield (
            "The device is not declared reciprocal, but every auxiliary circuit is reciprocal, so the sweeps cannot "
            "tell S21 from S12 (Lin 3.1). Add a step with a non-reciprocal circuit, such as a circulator, or say "
            "which direction is larger, as in dut: {stronger: S21}."
        )


def _lossless_two_ports() -> Complex:
    """Reciprocal ones, which give the widest range of readings that a passive device can."""
    unitary = np.linalg.qr(complex_normal(np.random.default_rng(0), 100, 1, 2, 2))[0]
    return 0.999 * unitary @ transpose(unitary)


def _ill_conditioned(embedding: Embedding, pair: Indices) -> dict[str, Mask]:
    """By cause. Lin's 3.10 is the denominator of the transmission between two ports that are seen through a circuit."""
    b, c, d = embedding.b[:, :, pair], embedding.c[:, pair], embedding.d[:, pair][:, :, pair]
    direct = b[:, 0, 0] * c[:, 1, 0] + b[:, 0, 1] * c[:, 0, 0]
    readings = Embedding(0 * embedding.a, b, c, d).measure(_lossless_two_ports())[:, :, 0, 0]
    least = np.abs(readings * (d[:, 0, 1] + d[:, 1, 0]) + direct).min(axis=0)
    return {
        "hardly any of the device's transmission comes back through it": np.abs(direct) < _WEAK,
        "for some devices the sweep does not change with the transmission": least < _CANCELLED * np.abs(direct),
    }


def _poor_circuits(experiment: Experiment, reduced: Reduced) -> Iterator[str]:
    pairs: dict[bytes, list[tuple[Measurement, dict[str, Mask]]]] = defaultdict(list)
    through = [both for both in reduced if len(both[0].valid) == 1 and _circuits(experiment, both[0])]
    for step, embedding in through[:_MOST_CIRCUIT_STEPS] if experiment.dut.reciprocal else ():
        paths = np.maximum(np.abs(embedding.b[:, 0]), np.abs(embedding.c[:, :, 0])).max(axis=0)
        if len(pair := np.flatnonzero(paths > _COUPLED * paths.max())) == 2:
            pairs[pair.tobytes()].append((step, _ill_conditioned(embedding, pair)))
    found: dict[tuple[str, str], list[str]] = defaultdict(list)
    for steps in pairs.values():
        # One sound step on the same two ports makes up for the others.
        poor = reduce(np.logical_and, (reduce(np.logical_or, causes.values()) for _, causes in steps))
        for step, causes in steps if poor.any() else ():
            cause = next(cause for cause, points in causes.items() if (points & poor).any())
            where = where_in_band(experiment.frequency, poor)
            found[_circuits(experiment, step)[0], f"{where}: {cause}"].append(step.name)
    for (circuit, cause), names in found.items():
        yield (
            f"The auxiliary circuit {circuit} in {listed(names, 'step')} is poorly conditioned {cause} "
            "(Lin 3.3). For a reciprocal device, feed the common port of a power splitter."
        )


def _oscillation(experiment: Experiment, reduced: Reduced) -> Iterator[str]:
    if not experiment.dut.active:
        return
    worst = {step.name: reflections(embedding.d).max() for step, embedding in reduced}
    if names := [name for name, reflection in worst.items() if reflection > MOST_REFLECTION]:
        yield (
            f"The active device may oscillate in {listed(names, 'step')}, where it sees a reflection of up "
            f"to {max(worst.values()):.2f}. Use loads nearer to a match, or check with a guess (`check --like`)."
        )
    worst = {step.name: feedback(embedding.d, experiment.dut.stronger) for step, embedding in reduced}
    if names := sorted((name for name, path in worst.items() if path > _COUPLED), key=lambda name: -worst[name]):
        limits = (f"{name} (above {max(0.0, -20 * np.log10(worst[name])):.0f} dB)" for name in names)
        yield (
            "One port of the active device is fed back into another, so with enough gain it may oscillate in "
            f"{listed(limits, 'step')}. Put an attenuator in the loop, or check with a guess "
            "(`check --like`)."
        )


def _oscillation_of(guess: Complex, experiment: Experiment, reduced: Reduced) -> Iterator[str]:
    if not (largest_gain(guess) > GAIN).any():
        yield from _oscillation(experiment, reduced)
        return
    if not experiment.dut.active:
        yield "The guess has gain, but the device is not declared active. Add `active: true` under `dut`."
    gains = {step.name: loop_gain(embedding.d, guess) for step, embedding in reduced}
    if names := [name for name, gain in gains.items() if (gain > MOST_LOOP_GAIN).any()]:
        worst = np.max([gains[name] for name in names], axis=0)
        yield (
            f"A device like the guess may oscillate in {listed(names, 'step')} "
            f"{where_in_band(experiment.frequency, worst > MOST_LOOP_GAIN)}: the loop gain reaches {worst.max():.2g}. "
            "Use loads nearer to a match, or put an attenuator in the loop."
        )

"""What the sweeps show by themselves, whatever the fit makes of them."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from labauto_sequences.pins import parameter_name

from ...findings import Finding, Severity, in_places
from .. import effort
from ..arrays import PASSIVE, Complex, Real, largest_gain, located, power, spread, transpose
from ..calibration import corrected
from ..fitting.noise import white_power
from ..model.experiment import DUT, VNA, Experiment, Measurement
from ..statistics import RARE, ROUNDING_NOISE, mean_square_limit

_FAR_ABOVE_ONE = 1.4  # 3 dB: no error of a sound calibration comes near
_ALIKE = 1.5  # times the rms noise of a difference
_CREEP = 0.03  # of gain and phase: the most that cables and a VNA drift by, alike in all values
_DRIFT = 1e-3  # of the signal: what an untouched bench may change by, and less than any two ports of a device differ
_NOISIEST = 0.02  # of the signal; a rough difference beyond this is a device that the points do not resolve


def passive_steps(experiment: Experiment) -> list[Measurement]:
    passive = {name for name, part in experiment.known.items() if not (largest_gain(part.s) > PASSIVE).any()}
    return [] if experiment.dut.active else [step for step in experiment.steps if step.parts <= passive | {DUT}]


def impossible_values(experiment: Experiment) -> Iterator[Finding]:
    """Sweeps of a passive network that are far above 1, by the worst of their values, a reflection first."""
    mask, worst = np.zeros(len(experiment.frequency), dtype=bool), None
    for step in passive_steps(corrected(experiment)):
        assert step.measured is not None
        size = np.nan_to_num(np.abs(step.measured)) * step.valid
        if (over := size > _FAR_ABOVE_ONE).any():
            mask |= over.any(axis=(1, 2))
            reflection = bool(np.einsum("fii->fi", over).any())
            peaks = size.max(axis=0) * (np.eye(len(step.valid)) if reflection else 1)
            if worst is None or (reflection, peaks.max()) > worst[:2]:
                worst = reflection, peaks.max(), step, np.unravel_index(peaks.argmax(), peaks.shape)
    if worst:
        reflection, size, step, (row, column) = worst
        ports, where = step.links.vna_ports, located(mask, experiment.frequency)
        facts = {"step": step.name, "parameter": parameter_name(ports[row], ports[column]), "size": size}
        facts |= {"reflection": reflection, "asymmetry": _asymmetry(experiment.at(np.flatnonzero(mask)), step.name)}
        yield in_places("sweep-above-one", Severity.UNUSABLE, where, **facts)


def _asymmetry(experiment: Experiment, name: str) -> float | None:
    """Between the two directions of a reciprocal network, if the stated errors of a passive one do not allow it."""
    step = next(step for step in corrected(experiment).steps if step.name == name)
    parts = [experiment.known[part].s for part in step.parts - {DUT}]
    if not experiment.dut.reciprocal or not all(np.allclose(s, transpose(s), atol=0.02) for s in parts):
        return None
    assert step.measured is not None
    gap = np.nan_to_num(np.abs(step.measured - transpose(step.measured)) * (step.valid & step.valid.T)).max(axis=(1, 2))
    allowed = 2 * (experiment.largest_error() ** 2 + np.nan_to_num(experiment.noise_of(step)) ** 2)
    return float(gap.max()) if np.mean(gap**2) > mean_square_limit(1, RARE) * np.mean(allowed) > 0 else None


def on_vna(step: Measurement) -> frozenset[object]:
    return frozenset(frozenset(link) for link in step.links if VNA in (link[0].part, link[1].part))


def _change(sweep: Complex, first: Complex) -> Complex:
    """Their difference (frequency, value), less a small change of gain and delay."""
    change = sweep - first
    shapes = np.stack([first, first * np.linspace(0, 1, len(first))[:, None]], axis=-1).reshape(-1, 2)
    creep = np.linalg.lstsq(shapes, change.ravel(), rcond=None)[0]
    small = len(first) > 8 and np.abs(creep).sum() < _CREEP
    return change - (shapes @ creep).reshape(change.shape) if small else change


def groups_alike(sweeps: Complex, noise: Real, moved: bool, remade: float) -> list[dict[int, bool]]:
    """Groups of these (step, frequency, value) that differ from their first by no more than a `remade` connection.

    Each says whether its difference is even less: noise, or if cables `moved`, no more than drift.
    """
    signal = np.sqrt(power(sweeps).mean())
    middle = sweeps[:, spread(sweeps.shape[1], 8)].reshape(len(sweeps), -1)
    chance = max(_ALIKE, mean_square_limit(sweeps[0].size, RARE) ** 0.5)
    groups = {0: {0: True}}
    for a in range(1, len(sweeps)):
        firsts = list(groups)
        distance = np.sqrt(power(middle[firsts] - middle[a]).mean(axis=1))
        if distance.min() < 2 * _NOISIEST * signal:
            change = _change(sweeps[a], sweeps[b := firsts[distance.argmin()]])
            known = np.hypot(noise[a], noise[b])
            rms = known if np.isfinite(known) else np.sqrt(white_power(change).mean()) * (len(change) > 8)
            floor = max(chance * min(rms, _NOISIEST * signal), _DRIFT * signal * moved, ROUNDING_NOISE)
            if (size := np.sqrt(power(change).mean())) < max(floor, remade * moved):
                groups[b][a] = bool(size < floor)
                continue
        groups[a] = {a: True}
    return [group for group in groups.values() if len(group) > 1]


def unchanged_sweeps(experiment: Experiment, troubled: bool, accused: set[str]) -> Iterator[Finding]:
    """Steps whose sweeps hardly differ although their connections do.

    A symmetric device does that too, and so does a port that the others hardly see. So it counts only if the fit is
    `troubled`, or if cables were moved on a bench whose connections cannot repeat so well.
    """
    shapes = defaultdict(dict)  # type: ignore[var-annotated]
    for step in (step for step in experiment.steps if not step.standard):
        shapes[step.links.vna_ports, step.valid.tobytes()][step.links.unordered] = step
    points = slice(
        start := max(0, len(experiment.frequency) - effort.COMPARED_POINTS) // 2, start + effort.COMPARED_POINTS
    )
    remade = float(np.median(experiment.repeatability)) / 2
    for steps in (list(by_links.values())[: effort.COMPARED_STEPS] for by_links in shapes.values()):
        sweeps = np.nan_to_num([step.measured[points][:, step.valid] for step in steps])
        noise = np.array([np.median(experiment.noise_of(step)) for step in steps])
        for group in groups_alike(sweeps, noise, len(set(map(on_vna, steps))) > 1, remade):
            alike = [steps[k] for k in group]
            names, moved = [step.name for step in alike], len(set(map(on_vna, alike))) > 1
            too_good = moved and remade > 0 and all(step.copies == 1 for step in alike)
            most = len(alike) > len(steps) / 2
            if (most and troubled) or (too_good and len(alike) == len(steps) and all(group.values())):
                yield Finding("sweeps-unchanged", Severity.UNUSABLE, {"steps": names, "moved": moved})
            elif accused.intersection(names) or (most and too_good):
                yield Finding("sweeps-unchanged", Severity.LIMITED, {"steps": names, "moved": moved})

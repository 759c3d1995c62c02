"""What a step's sweeps show with no model of the device."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from labauto_sequences.wiring import vna_ports

from ....findings import Finding, warning
from ...arrays import Complex, Real, power
from ...calibration import corrected
from ...fitting.noise import white_power
from ...model.experiment import Experiment, Measurement
from ...segments import segments
from ...statistics import running_median
from ..sweep_checks import groups_alike, on_vna, passive_steps

_NOISIEST = 0.01  # of the signal; a rougher trace is a device that the points do not resolve
_UNSTEADY, _STANDS_OUT = 0.01, 5.0  # of the signal; and times the scatter of the other steps
_JUMP, _SUDDEN = 0.03, 10.0  # in S; and times the bends near it
_GAIN, _ERRORS = 1.1, 4.0  # beyond the first and so many stated errors, a passive network has gain
_UNCORRECTED = 0.25  # what a port's raw match may add to a sweep that lacks the values to remove it


def values(step: Measurement) -> Complex:
    assert step.measured is not None
    return np.nan_to_num(step.measured[:, step.valid])


def _rms(traces: Complex) -> float:
    return float(np.sqrt(np.nanmean(power(traces))))


def _signal(experiment: Experiment) -> float:
    return max(_rms(values(step)) for step in experiment.steps)


def with_noise(experiment: Experiment, takes: Mapping[str, Complex]) -> Experiment:
    """Where none is stated, that of the smoothest trace, or of the steadiest repeats."""
    traces = [
        np.nan_to_num(np.diff(takes[s.name][:2], axis=0)[0][:, s.valid])
        for s in experiment.steps
        if len(takes[s.name]) > 1
    ]
    rough = np.min([running_median(white_power(own), 15) for own in traces or map(values, experiment.steps)], axis=0)
    noise = np.clip(2 * np.sqrt(rough), 1e-9, _NOISIEST * _signal(experiment))  # the least of several is too little
    return replace(experiment, steps=tuple(replace(s, noise=noise) if s.noise is None else s for s in experiment.steps))


def unsteady(experiment: Experiment, takes: Mapping[str, Complex], new: Collection[str]) -> Iterator[Finding]:
    """Repeated sweeps that differ far more than those of the other steps."""
    changes = {
        s.name: np.diff(takes[s.name], axis=0)[:, :, s.valid] for s in experiment.steps if len(takes[s.name]) > 1
    }
    scatter = {name: max(map(_rms, own)) for name, own in changes.items()}
    for name in (name for name in scatter if name in new):
        others = [size for other, size in scatter.items() if other != name]
        usual = np.median(others) if others else np.sqrt(white_power(np.nan_to_num(changes[name][0])).mean())
        if scatter[name] > max(_STANDS_OUT * usual, _UNSTEADY * _signal(experiment)):
            yield warning("doubt-unsteady", step=name, steps=[name], share=scatter[name] / _signal(experiment))


def unchanged(experiment: Experiment, made: str) -> Finding | None:
    """Whether the sweeps since step `made` repeat as many before it within the noise, though hands were to act.

    They are more than one where switches go through the same states for each connection by hand.
    """
    first = [step.name for step in experiment.steps].index(made)
    since = experiment.steps[first:]
    if since[0].standard or len(since) > first:
        return None
    pairs = list(zip(experiment.steps[first - len(since) : first], since, strict=True))
    if all({*map(frozenset, a.links)} == {*map(frozenset, b.links)} for a, b in pairs):
        return None
    moved, few = any(on_vna(a) != on_vna(b) for a, b in pairs), len(experiment.frequency) <= 8
    for a, b in pairs:
        if vna_ports(a.links) != vna_ports(b.links) or not np.array_equal(a.valid, b.valid):
            return None
        noise = np.array([np.median(experiment.noise_of(own)) if few else np.nan for own in (a, b)])
        if not groups_alike(np.array([values(a), values(b)]), noise, moved, 0.0):
            return None
    earlier, names = pairs[0][0].name, [step.name for step in since]
    facts = {"steps": [*names, earlier]} | ({"again": names} if len(names) > 1 else {})
    return warning("doubt-unchanged", step=made, earlier=earlier, moved=moved, **facts)


def jumps(experiment: Experiment, new: Collection[str]) -> Iterator[Finding]:
    """A corrected trace that leaps between two points and stays there. A resonance, however sharp, comes back."""
    for step in (step for step in experiment.steps if step.name in new and step.measured is not None):
        for part in (part for part in segments(experiment.frequency) if part.stop - part.start >= 10):
            # A leap shows in three third differences, of which the middle one is twice its size.
            kink = np.abs(np.diff(np.asarray(step.measured)[part][:, step.valid], 3, axis=0)).max(axis=1) / 2
            around = np.lib.stride_tricks.sliding_window_view(kink, 7)
            sudden = around[:, 3] > np.maximum(_JUMP, _SUDDEN * around[:, [0, 1, 5, 6]].max(axis=1))
            if sudden.any():
                frequency = experiment.frequency[part][sudden.argmax() + 5]
                yield warning("doubt-jump", step=step.name, steps=[step.name], frequency=frequency)
                break


def gain(scaled: Experiment, new: Collection[str], *, said: bool) -> Iterator[Finding]:
    """More power out of a passive network than goes in, over a fifth of the band. Its cause is rarely the step."""
    standards = [step.name for step in scaled.steps if step.standard]
    for step in (step for step in passive_steps(corrected(scaled)) if step.name in new and not said):
        assert step.measured is not None
        size: Real = np.sqrt((power(np.nan_to_num(step.measured)) * step.valid).sum(axis=1).max(axis=1))
        limit = _GAIN + _ERRORS * (scaled.largest_error() + scaled.noise_of(step))
        if np.mean(size > limit + _UNCORRECTED * bool(standards and not step.valid.all())) > 0.2:
            decibels = 20 * np.log10(np.quantile(size, 0.9))
            facts = {"decibels": decibels, "standards": standards, "again": standards or [step.name]}
            yield warning("doubt-gain", step=step.name, steps=[*standards, step.name], **facts)

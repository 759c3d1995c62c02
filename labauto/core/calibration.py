"""A first solution for the VNA's error terms from raw sweeps of standards. The fit then refines it with all else."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from ..findings import Finding, Refusal, Severity, in_places, warning
from .arrays import Complex, Mask, Real, located, pseudo_inverse, solve, transpose
from .model.experiment import Experiment, Known, Measurement, Raw
from .model.netlist import reduce_netlist
from .segments import segments, widest_step
from .signs.bridging import half_turns
from .signs.hints import ROUGH_PERIODS
from .statistics import CLEAR_ODDS

_ISOLATED = 1e-2  # a transmission below which the standards on two ports are apart
_LEAKAGE = 0.3  # the strongest path to the device that a switch may leave open beside a standard
_ALIKE = 0.05  # the least singular value of [1, Γ, Γ²]; open, short and match give 0.66
_IMPOSSIBLE_MATCH = 0.9
_LEAST_TRACKING = 1e-6  # over the directivity
_BAD_THRU = 0.2  # a reflection beyond which an unknown thru's phase need not start at 0°


@dataclass(frozen=True)
class _View:
    """A standard as one driving port sees it: alone, or with the one other port that it reaches."""

    step: Measurement
    ideal: Complex  # (frequency, port, port), the driving port first
    raw: Complex | None
    unknown: str | None  # an unknown thru in it


def _views(
    experiment: Experiment,
) -> tuple[dict[int, list[_View]], dict[tuple[int, int], _View], dict[tuple[int, int], list[Complex]]]:
    """The reflects by port; the thrus and the leakage by receiving and driving port."""
    known = {name: part.s for name, part in experiment.known.items()}
    sizes = {name: unknown.ports for name, unknown in experiment.unknowns.items()}
    reflects, thrus, leaks = defaultdict(list), dict[tuple[int, int], _View](), defaultdict(list)
    for step in (step for step in experiment.steps if step.standard):
        ports, embedding = step.links.vna_ports, reduce_netlist(step.links, known, sizes)
        if np.nanmedian(np.abs(embedding.b).max(axis=(1, 2), initial=0)) > _LEAKAGE:
            raise Refusal("standards-with-device", step=step.name)
        ideal = np.broadcast_to(embedding.a, (len(experiment.frequency), *embedding.a.shape[1:]))
        joined = np.nanmedian(np.abs(ideal), axis=0) > _ISOLATED
        unknown = next((name for name in step.parts if name in known and experiment.known[name].solved), None)
        for j, source in enumerate(ports):
            own = [j, *(i for i in np.flatnonzero(joined[:, j]).tolist() if i != j)]
            raw = None if step.measured is None else step.measured[:, own][:, :, own]
            view = _View(step, ideal[:, own][:, :, own], raw, unknown)
            if len(own) == 1 and step.valid[j, j]:
                reflects[source].append(view)
            elif len(own) == 2 and step.valid[own, j].all():
                pair = ports[own[1]], source
                thrus[pair] = thrus[pair] if pair in thrus and not thrus[pair].unknown else view
            for i in np.flatnonzero(step.valid[:, j] & ~np.asarray(ideal[:, :, j] != 0).any(axis=0)).tolist():
                if i != j:
                    leaks[ports[i], source].append(np.zeros(1, complex) if raw is None else step.measured[:, i, j])  # type: ignore[index]
    return reflects, thrus, leaks


def _separation(views: list[_View]) -> Real:
    ideals = np.nan_to_num(np.stack([view.ideal[:, 0, 0] for view in views], axis=1))
    return np.asarray(np.linalg.svd(ideals[:, :, None] ** np.arange(3), compute_uv=False)[:, 2], dtype=float)


def plan_terms(experiment: Experiment) -> Raw:
    """Which terms the standards give, with ideal values. Raises `Refusal` unless they cover every sweep."""
    reflects, thrus, leaks = _views(experiment)
    for step in experiment.steps:
        ports = step.links.vna_ports
        for source in (ports[j] for j in np.flatnonzero(step.valid.any(axis=0))):
            names = [view.step.name for view in reflects.get(source, ())]
            if len(names) < 3:
                raise Refusal("standards-too-few", port=source, step=step.name, standards=names)
            if np.median(_separation(reflects[source])) < _ALIKE:
                raise Refusal("standards-alike", port=source, standards=names)
            for port in ports if not step.standard else ():
                if port != source and (port, source) not in thrus:
                    raise Refusal("thru-missing", source=source, port=port, step=step.name)
    boxed = {frozenset(pair) for pair, view in thrus.items() if view.unknown}
    for pair in (pair for ends in boxed for pair in permutations(ends) if pair not in thrus):
        raise Refusal("thru-one-way", step=thrus[pair[1], pair[0]].step.name)
    top = max(port for step in experiment.steps for port in step.links.vna_ports)
    return Raw(np.zeros((1, top, top), dtype=complex), frozenset(leaks), frozenset(boxed))


def _one_port(views: list[_View]) -> tuple[Complex, Complex, Complex]:
    """Directivity, source match and tracking, from m = e_d + e_t Γ / (1 − e_s Γ)."""
    ideal = np.stack([view.ideal[:, 0, 0] for view in views], axis=1)
    raw = np.stack([view.raw[:, 0, 0] for view in views if view.raw is not None], axis=1)
    good = np.isfinite(ideal + raw)
    rows = np.where(good[..., None], np.stack([np.ones_like(raw), ideal * raw, ideal], axis=-1), 0)
    solution = (pseudo_inverse(rows) @ np.where(good, raw, 0)[..., None])[..., 0]
    directivity, match, rest = np.where(good.sum(axis=1) >= 3, solution.T, np.nan)
    return directivity, match, rest + directivity * match


def _thru_sign(transmission: Complex, frequency: Real, delay: float) -> tuple[Real, bool]:
    """The signs that make it continuous, with a phase that tends to 0° at 0 Hz, and whether that is beyond doubt."""
    good = np.isfinite(transmission)
    rest, f, signs = (transmission * np.exp(2j * np.pi * frequency * delay))[good], frequency[good], np.ones(len(good))
    if not len(rest):
        return signs, False
    phase, parts = np.unwrap(np.angle(rest**2)) / 2, segments(frequency, np.flatnonzero(good))
    sure = all(np.abs(np.diff(phase[part])).max(initial=0) < np.pi / 3 for part in parts)
    for part in parts[1:]:
        count, odds = half_turns(phase[: part.stop], np.zeros(part.stop), f[: part.stop], part.start, delay or np.nan)
        phase[part.start :] += np.pi * count
        sure &= odds > CLEAR_ODDS
    slope, at_dc = np.polyfit(f / f[-1], phase, 1) if len(f) > 2 else (0.0, phase[0])
    sure &= bool(delay or slope < np.pi / 4)  # no thru advances: it is a long one, sampled too coarsely
    # With a delay the phase itself is near 0°. Without one, only its straight line to 0 Hz can tell.
    start = np.cos(phase[0] if delay and abs(slope * f[0] / f[-1]) < np.pi / 4 else at_dc)
    signs[good] = np.where((np.exp(1j * phase) * rest.conj()).real * start < 0, -1, 1)
    return signs, bool(sure and abs(start) > 0.7 and (len(f) > 2 or 0 < delay * f[0] <= ROUGH_PERIODS))


@dataclass(frozen=True)
class Calibration:
    """Shaped (frequency, receiving, driving). Terms that no standard gives are ideal."""

    directivity: Complex
    tracking: Complex
    raw: Raw
    thrus: dict[str, Known]  # the unknown ones
    findings: list[Finding]

    def scaled(self, step: Measurement, sweep: Complex) -> Complex:
        """A raw sweep as the fit takes it, on the scale of corrected data."""
        ports = np.array(step.links.vna_ports) - 1
        with np.errstate(all="ignore"):
            return (sweep - self.directivity[:, ports][:, :, ports]) / self.tracking[:, ports][:, :, ports]

    def applied(self, experiment: Experiment) -> Experiment:
        """With these terms, for sweeps that are scaled."""
        return replace(experiment, raw=self.raw, known={**experiment.known, **self.thrus})


def without_match(sweep: Complex, match: Complex) -> Complex:
    """What ports would show if none reflected. `match` is (frequency, receiving, driving)."""
    return transpose(solve(transpose(np.eye(sweep.shape[-1]) + match * sweep), transpose(sweep)))


def _unknown_thru(experiment: Experiment, view: _View, scaled: Complex, match: Complex) -> tuple[Known, Real, bool]:
    """The part, from a sweep whose transmissions may have the wrong sign; the signs that they need; and if sure."""
    assert view.unknown is not None
    part, ports = experiment.known[view.unknown], view.step.links.vna_ports
    known = {name: other.s for name, other in experiment.known.items() if name != view.unknown}
    embedding, s = reduce_netlist(view.step.links, known, {view.unknown: 2}), without_match(scaled, match)
    assert len(ports) == 2
    signs, sure = _thru_sign(embedding.invert(s)[:, 1, 0], experiment.frequency, part.delay)
    s = embedding.invert(s * np.where(np.eye(2), 1, signs[:, None, None]))
    return replace(part, s=s), signs, sure and bool(np.nanmedian(np.abs(s[:, 0, 0])) < _BAD_THRU or part.delay)


@np.errstate(all="ignore")
def calibrate(experiment: Experiment) -> Calibration:
    """SOL on each port that drives, then each thru. Raises `Refusal`."""
    raw, (reflects, thrus, leaks) = plan_terms(experiment), _views(experiment)
    directivity, match = np.zeros((2, len(experiment.frequency), *raw.match.shape[1:]), dtype=complex)
    tracking, solved, findings = np.ones_like(match), {}, []
    for port, views in reflects.items():
        directivity[:, port - 1, port - 1], match[:, port - 1, port - 1], tracking[:, port - 1, port - 1] = _one_port(
            views
        )
    for (port, source), sweeps in leaks.items():
        directivity[:, port - 1, source - 1] = np.mean(sweeps, axis=0)
    for (port, source), view in thrus.items():
        assert view.raw is not None
        i, j, own = port - 1, source - 1, np.ix_(range(len(match)), [source - 1, port - 1], [source - 1, port - 1])
        seen = view.raw - directivity[own]
        if not view.unknown:
            reflected, t = seen[:, 0, 0] / tracking[:, j, j], view.ideal
            arriving = 1 + match[:, j, j] * reflected
            beyond = reflected / arriving - t[:, 0, 0]
            match[:, i, j] = beyond / (t[:, 0, 1] * t[:, 1, 0] + t[:, 1, 1] * beyond)
            tracking[:, i, j] = seen[:, 1, 0] * (1 - t[:, 1, 1] * match[:, i, j]) / (t[:, 1, 0] * arriving)
        elif source < port:
            match[:, i, j], match[:, j, i], both = match[:, i, i], match[:, j, j], tracking[:, i, i] * tracking[:, j, j]
            tracking[:, i, j] = np.sqrt(both * seen[:, 1, 0] / seen[:, 0, 1])
            tracking[:, j, i] = both / tracking[:, i, j]
            solved[view.unknown], signs, sure = _unknown_thru(experiment, view, seen / tracking[own], match[own])
            tracking[:, [i, j], [j, i]] *= signs[:, None]
            findings += [warning("thru-sign", part=view.unknown, ports=[source, port])] * (not sure)
            if sure and not solved[view.unknown].delay:
                longest = 0.25 / widest_step(experiment.frequency)
                findings.append(Finding("thru-short", Severity.NOTE, {"part": view.unknown, "delay": longest}))
    for port, source in [*((port, port) for port in reflects), *thrus]:
        # One sweep given for two standards is explained by a port that tracks nothing.
        signal = np.nanmedian(np.abs(tracking[:, port - 1, source - 1] / directivity[:, port - 1, source - 1]))
        if not np.nanmedian(np.abs(match[:, port - 1, source - 1])) < _IMPOSSIBLE_MATCH or signal < _LEAST_TRACKING:
            raise Refusal("standards-implausible", port=port, thru=port != source)
        if port != source and _is_noise(tracking[:, port - 1, source - 1] / tracking[:, source - 1, source - 1]):
            raise Refusal("thru-open", step=thrus[port, source].step.name)
    findings += _weak_points(experiment, reflects, match)
    gain = (1 if not experiment.raw or experiment.raw.gain is None else experiment.raw.gain) / np.abs(tracking)
    raw = replace(raw, match=np.nan_to_num(match), gain=np.where(np.isfinite(gain) & (gain > 0), gain, 1))
    return Calibration(directivity, tracking, raw, solved, findings)


def _is_noise(tracking: Complex) -> bool:
    """For a transmission tracking over the reflection tracking. The size of a real one changes slowly."""
    size = np.abs(tracking)
    rough = len(size) > 8 and np.nanmedian(np.abs(np.diff(size))) > np.nanmedian(size) / 4
    return bool(np.nanmedian(size) < (_ISOLATED if rough else _ISOLATED / 10))


def _weak_points(experiment: Experiment, reflects: dict[int, list[_View]], match: Complex) -> Iterator[Finding]:
    for port, views in reflects.items():
        alike: Mask = _separation(views) < _ALIKE
        if alike.any():
            yield in_places("standards-close", Severity.LIMITED, located(alike, experiment.frequency), port=port)
        if (wild := (np.abs(match[:, :, port - 1]) > 1).any(axis=1) & ~alike).any():
            yield in_places("calibration-broken", Severity.UNUSABLE, located(wild, experiment.frequency), port=port)


def recalibrated(experiment: Experiment) -> Experiment:
    """For a fit from which a standard has been taken, so that it leaves no trace."""
    found = calibrate(experiment)
    steps = [replace(s, measured=found.scaled(s, s.measured)) for s in experiment.steps if s.measured is not None]
    return found.applied(replace(experiment, steps=tuple(steps)))


def corrected(experiment: Experiment) -> Experiment:
    """The device's steps as a calibrated VNA would give them, for the closed forms and as a start.

    Where a sweep lacks values, the mismatch that they would remove stays in the others.
    """
    if not experiment.raw:
        return experiment
    steps, driven = [], np.abs(experiment.raw.match).max(axis=(0, 1)) > 0
    for step in (step for step in experiment.steps if not step.standard and step.measured is not None):
        ports, sweep = np.array(step.links.vna_ports) - 1, step.measured
        assert sweep is not None
        with np.errstate(all="ignore"):
            sweep = np.where(step.valid, sweep, np.nan_to_num(sweep) * driven[ports])
            steps.append(replace(step, measured=without_match(sweep, experiment.raw.match[:, ports][:, :, ports])))
    return replace(experiment, steps=tuple(steps), raw=None)

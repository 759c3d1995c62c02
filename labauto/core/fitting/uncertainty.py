"""The uncertainty of a fit, source by source: (JᴴJ)⁻¹, and its gain on each error in `model/errors.py`."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from labauto_sequences.pins import Pin
from labauto_sequences.wiring import vna_ports

from .. import effort
from ..arrays import Complex, Indices, Real, adjoint, power, solve
from ..model.errors import CALIBRATION, DRIFT, NOISE, REPEATABILITY, at_vna, connection_runs, part_source
from ..model.experiment import DUT, Experiment
from ..model.forward import simulate
from ..model.parameters import start_from
from . import draws
from .problem import ChunkedProblem, Linearised, Problem

CURVATURE = "non-linearity"
_IN_PLACE = "connections that stay"  # in the budget, a part of the repeatability

_SINGULAR = 1e13
_NEGLIGIBLE = 0.02  # of a variance
_STRAIGHT = 0.3  # the largest variance over the error of a measured value, up to which first order surely holds


@dataclass(frozen=True)
class Assessment:
    """Arrays run over frequency. Variances are (frequency, unknown parameter)."""

    variance: Real
    noise_variance: Real  # the share that is independent from one frequency to the next
    scatter: Real  # the share that differs if the same sequence is measured again
    shares: dict[str, Real]  # each source's mean variance over the DUT's parameters
    cost: Real
    dof: Real  # the cost that the known errors would give
    lasting: Real  # the part of that from errors that persist over frequency
    residuals: dict[str, Real]  # each step's rms residual
    expected: Real  # what the known errors would make the rms of those
    bend: Real  # the largest share of a variance that is of second order; NaN where first order surely holds
    draws: draws.Packed

    def widened(self, shift: Complex, dut: Indices) -> Self:
        """With one more error of the model's curvature, which moves the values by `shift` rms."""
        draws.add_shift(self.draws, self.variance, shift, 2)
        share = self.shares.get(CURVATURE, 0) + power(shift[:, dut]).mean(axis=1)
        return replace(self, variance=self.variance + power(shift), shares=self.shares | {CURVATURE: share})


def solved(information: Complex, right: Complex) -> Complex:
    """information⁻¹ right, scaled first, and finite where it is singular."""
    diagonal = np.einsum("fii->fi", information).real
    scale = np.maximum(diagonal, 1e-30 * diagonal.max(axis=1, keepdims=True) + 1e-30)[:, :, None] ** -0.5
    scaled = information * (scale * scale.swapaxes(1, 2))
    np.einsum("fii->fi", scaled)[...] = 1 + 1e-15 * scaled.shape[-1]
    return solve(scaled, scale * right) * scale


def covariance(information: Complex, columns: Indices | slice = slice(None)) -> Complex:
    return solved(information, np.eye(information.shape[-1], dtype=complex)[:, columns])


def _by_step(gain: Complex, rows: slice, changes: Complex) -> Complex:
    """(frequency, step, parameter, error): what each step's own errors do to the fit."""
    return gain[:, :, rows].reshape(*gain.shape[:2], *changes.shape[1:3]).swapaxes(1, 2) @ changes


def _lasting_gains(
    experiment: Experiment, problem: Problem, x: Complex, whole: Complex, gain: Complex, remade: list[Complex]
) -> Iterator[tuple[str, Complex]]:
    """Each source that persists over frequency, with the gain (frequency, parameter, error) on its errors of rms 1."""
    layout, batches = problem.model.layout, problem.model.batches
    stated = problem.on_prior(whole)
    on_device = set().union(*(step.parts for step in experiment.steps if not step.standard))
    for name in layout.uncertain:
        yield part_source(name) if name in on_device else CALIBRATION, stated[:, :, layout.span[name]]
    if layout.terms.size:
        yield CALIBRATION, stated[:, :, layout.term_span]
    if problem.unmodelled.any():
        yield CALIBRATION, gain * problem.unmodelled[:, None]
    for batch, moved in zip(batches, remade, strict=False):
        yield (
            CALIBRATION if batch.steps[0].standard else REPEATABILITY,
            moved.swapaxes(1, 2).reshape(*gain.shape[:2], -1),
        )
    if problem.remade and not problem.remade[DUT].all():
        yield _IN_PLACE, _in_place(problem, x)
    if experiment.drift is not None:
        numbers = sorted({port for step in experiment.steps for port in vna_ports(step.links)})
        drifted = sum(
            _by_step(gain, b.rows, at_vna(b, b.waves(x), numbers)).sum(axis=1)
            for b in batches
            if not b.steps[0].standard
        )
        yield DRIFT, problem.drift[:, :, None] * drifted


def _in_place(problem: Problem, x: Complex) -> Complex:
    """A connection that never changes is part of the device: dS = r + t S + S t + S r' S at its port."""
    index, kept = problem.model.layout.index[DUT], ~problem.remade[DUT]
    s, here = x[:, index], np.eye(len(index))[:, kept]
    left, right = s[:, :, None][..., kept], s.swapaxes(1, 2)[:, None][..., kept]
    changes = [
        np.broadcast_to(here[:, None] * here, (left * right).shape),
        left * right,
        here[:, None] * right + left * here,
    ]
    gain = np.zeros((len(x), problem.model.layout.unknown_size, 3 * kept.sum()), dtype=complex)
    gain[:, index] = np.concatenate(changes, axis=-1) * problem.repeatability[:, None, None, None]
    return gain


def _left_in_place(experiment: Experiment, problem: Problem, moved: list[Complex]) -> Real:
    """The variance that is added if a connection keeps its error for as long as the steps do not change it.

    The fit takes it as remade in each step. Nothing says which was done, so each port counts by the worse of the two.
    """
    added, remade = np.zeros(moved[0].shape[::2]), problem.remade[DUT]
    runs = {
        port: [run for run in connection_runs(experiment, Pin(DUT, port + 1)) if len(run) > 1]
        for port in np.flatnonzero(remade).tolist()
    }
    if not any(runs.values()):
        return added
    batches = zip(problem.model.batches, moved, strict=True)
    effects = [
        own if DUT in b.slots and not b.steps[0].standard else np.zeros((*own.shape[:3], 3 * remade.sum()))
        for b, own in batches
    ]
    by_step = dict(zip(problem.model.rows, np.concatenate(effects, axis=1).swapaxes(0, 1), strict=True))
    for number, stays in enumerate(runs.values()):
        own = [np.array([by_step[name][..., 3 * number : 3 * number + 3] for name in run]) for run in stays]
        added += np.maximum(sum((power(run.sum(axis=0)) - power(run).sum(axis=0)).sum(axis=2) for run in own), 0)
    return added


def _root(whole: Complex) -> Complex:
    """L, such that L Lᴴ is this covariance."""
    scale = np.sqrt(np.abs(np.einsum("fii->fi", whole)))[:, :, None]
    scaled = np.nan_to_num(whole / (scale * scale.swapaxes(1, 2)), posinf=0, neginf=0)
    np.einsum("fii->fi", scaled)[...] = 1 + 1e-12
    try:
        return scale * np.linalg.cholesky(scaled)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(scaled)
        return scale * vectors * np.sqrt(values.clip(0))[:, None]


def farthest(experiment: Experiment, values: Complex) -> Real:
    """How far from these values the true ones can be."""
    return np.abs(values) + (np.inf if experiment.dut.active else 1)


def _curvature(problem: Problem, x: Complex, local: Linearised) -> Complex:
    """(frequency, parameter, draw): how much further the fit moves at second order, for a few draws of its error.

    A weak direction that bends drags the well-determined values along.
    """
    whole = covariance(local.information)
    errors = _root(whole) @ draws.sources(x.shape[1], effort.BENT_DRAWS)
    step = np.minimum(1, 1e-2 / np.abs(errors).max(axis=1, keepdims=True))
    ahead = np.concatenate([problem.residual(x + error) for error in np.moveaxis(step * errors, 2, 0)], axis=2)
    bends = (ahead - local.residual + local.jacobian @ (step * errors)) / step**2
    return np.nan_to_num(whole @ (adjoint(local.jacobian) @ bends))


def _cost_shares(problem: Problem, local: Linearised, dof: Real) -> tuple[Real, Real]:
    """How much of `dof` is due to errors that persist, and how much of it is left in the sweeps' own residuals.

    Both change slowly over frequency, so a large problem works them out at some of its points.
    """
    layout = problem.model.layout
    some = slice(None, None, stride := 1 + layout.size // effort.SHARE_PARAMETERS)
    problem, whole = problem.at(some), covariance(local.information[some])
    weighted = problem.gain_on_rows(adjoint(local.jacobian[some]))
    kept = problem.precision() - np.einsum("fpr,fpr->fr", whole @ weighted, weighted.conj()).real
    stated = (problem.prior_weight > 0) & ~layout.loose
    absorbed = (stated * (1 - np.abs(np.einsum("fii->fi", whole)) * problem.prior_weight).clip(0)).sum(axis=1)
    passing, absorbed = (np.repeat(a, stride)[: len(dof)] for a in ((kept * problem.noise**2).sum(axis=1), absorbed))
    return (dof - passing).clip(0, dof.clip(0)), dof - absorbed


def _at_points(
    experiment: Experiment, problem: Problem, x: Complex, turns: Complex
) -> tuple[dict[str, Real], draws.Packed, dict[str, Real], Real]:
    """Each source's variance, the joint draws, the figures of `Assessment` by name, and the squared residuals."""
    layout, local, count = problem.model.layout, problem.linearise(x), turns.shape[-1]
    loose, unknown = np.flatnonzero(layout.loose), slice(layout.unknown_size)
    whole = adjoint(covariance(local.information, loose))
    own = np.abs(whole[:, np.arange(len(loose)), loose])
    # What only a loose prior determines has used up no measured value.
    dof = problem.present.sum(axis=1) - layout.free_size + (own * problem.prior_weight[:, loose]).sum(axis=1)
    whole, own = whole[:, unknown], own[:, unknown]
    sources: dict[str, Real] = defaultdict(lambda: np.zeros(own.shape))
    lasting, scatter, spare = np.zeros(len(x)), (problem.scatter**2 * problem.present).sum(axis=1), dof
    moved = []
    if not experiment.has_lasting_errors:
        sources[NOISE] = own.copy()
        errors = _root(whole) @ draws.sources(layout.size, count) * turns
    else:
        lasting, spare = _cost_shares(problem, local, dof)
        gain = problem.gain_on_rows(whole @ adjoint(local.jacobian))
        through = power(gain)
        sources[NOISE] = (through @ problem.noise[:, :, None] ** 2)[:, :, 0]
        if experiment.drift is not None:
            sources[DRIFT] = through.sum(axis=2) * problem.drift**2
        for batch, changes in zip(problem.model.batches, problem.connections, strict=False):
            scatter = scatter + power(changes).sum(axis=(1, 2, 3))
            moved.append(_by_step(gain, batch.rows, changes))
        gains = [gain[:, :, :0]]
        for source, effect in _lasting_gains(experiment, problem, x, whole, gain, moved):
            sources[source] += power(effect).sum(axis=2)
            gains.append(effect)
        # Single precision is ample for draws that are kept in half.
        together, rows = np.concatenate(gains, axis=2, dtype=np.complex64), problem.model.size
        drawn = draws.sources(together.shape[2] + rows, count).astype(np.complex64)
        passing = (gain * np.hypot(problem.noise, problem.drift)[:, None]).astype(np.complex64)
        errors = together @ drawn[:-rows] + passing @ drawn[-rows:] * turns
    bent = np.flatnonzero(own.max(axis=1) * np.sqrt(problem.precision().max(axis=1)) > _STRAIGHT)
    bend = np.full(len(x), np.nan)
    if len(bent) and (experiment.noise_known or experiment.largest_error().any()):
        second = _curvature(problem.at(bent), x[bent], Linearised._make(part[bent] for part in local))[:, unknown]
        second /= np.maximum(1, np.abs(second) / farthest(experiment, x[bent, unknown])[:, :, None])
        added = power(second).mean(axis=2)
        bend[bent] = (added / (added + np.sum(list(sources.values()), axis=0)[bent]) * ~layout.open[unknown]).max(
            axis=1
        )
        second[bend[bent] < _NEGLIGIBLE] = 0
        if second.any():
            sources[CURVATURE][bent] = power(second).mean(axis=2)
        errors[bent] += second @ draws.sources(count + effort.BENT_DRAWS, count)[count:] / effort.BENT_DRAWS**0.5
    packed = draws.pack(errors, np.sum(list(sources.values()), axis=0))
    if moved and (added := _left_in_place(experiment, problem, moved)).any():
        sources[REPEATABILITY] += added
    # Where only rounding keeps JᴴJ invertible, nothing is known, however small the noise.
    singular = own * np.abs(np.einsum("fii->fi", local.information))[:, unknown] > _SINGULAR
    sources[NOISE] = np.maximum(sources[NOISE], singular)
    figures = {"cost": local.cost, "dof": dof, "lasting": lasting, "bend": bend}
    figures["expected"] = np.sqrt(scatter * spare.clip(0)) / problem.model.size
    return sources, packed, figures, power(problem.measured - local.predicted) * problem.present


def assess(band: ChunkedProblem, x: Complex, *, drawn: bool = False) -> Assessment:
    """At x, which holds one row for each frequency of the band. Joint draws are made only if they are to be `drawn`."""
    layout, points = band.layout, np.arange(band.points)
    count = draws.draw_count(len(points), layout.unknown_size) if drawn else 0
    variance, noise_variance, scatter = np.empty((3, len(points), layout.unknown_size))
    figures = {name: np.empty(len(points)) for name in ("cost", "dof", "lasting", "expected", "bend")}
    packed, turns = np.empty((*variance.shape, count, 2), dtype=np.float16), draws.turns(len(points), count)
    shares: dict[str, Real] = {}
    residuals = {step.name: np.empty(len(points)) for step in band.experiment.steps}
    dut = layout.index[DUT].ravel()

    def job(part: slice, problem: Problem) -> None:
        sources, packed[part], own, squares = _at_points(band.experiment, problem, x[part], turns[part])
        variance[part], noise_variance[part] = sum(sources.values()), sources[NOISE]
        scatter[part] = sum(sources.get(source, 0) for source in (NOISE, DRIFT, REPEATABILITY))
        if _IN_PLACE in sources:
            sources[REPEATABILITY] += sources.pop(_IN_PLACE)
        for source, values in sources.items():
            shares.setdefault(source, np.zeros(len(points)))[part] = values[:, dut].mean(axis=1)
        for name, values in own.items():
            figures[name][part] = values
        for name, rows in problem.model.rows.items():
            residuals[name][part] = np.sqrt(squares[:, rows].sum(axis=1) / problem.present[:, rows].sum(axis=1))

    band.each_chunk(points, job)
    order = sorted(shares, key=lambda source: source == CURVATURE)  # whichever chunk came first
    return Assessment(
        variance, noise_variance, scatter, {k: shares[k] for k in order}, residuals=residuals, draws=packed, **figures
    )


def predict(experiment: Experiment, devices: Mapping[str, Complex]) -> dict[str, Real]:
    """The rms error that the estimate of each unknown would have, were the devices these.

    A step with no stated noise counts as having `PROVISIONAL_NOISE`.
    """
    x = start_from(experiment, devices)
    x = np.broadcast_to(x, (len(experiment.frequency), x.shape[1]))
    band = ChunkedProblem(simulate(experiment, dict(devices)) if experiment.calibration.any() else experiment, x)
    variance = assess(band, x).variance
    return {name: np.sqrt(band.layout.unpack(variance, name)) for name in experiment.unknowns}

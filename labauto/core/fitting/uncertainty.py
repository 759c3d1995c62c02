"""The uncertainty of a fit, source by source: (JᴴJ)⁻¹, and its gain on each error in `model/errors.py`."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .. import effort
from ..arrays import Complex, Indices, Real, adjoint, power
from ..model.errors import CALIBRATION, DRIFT, NOISE, REPEATABILITY, at_vna, part_source
from ..model.experiment import DUT, Experiment
from ..model.forward import simulate
from ..model.parameters import start_from
from . import draws
from .chunks import ChunkedProblem
from .connections import left_in_place, never_changed, stays
from .linearised import Gain, Linearised, row_power
from .problem import Problem

CURVATURE = "non-linearity"
_IN_PLACE = "connections that stay"  # in the budget, a part of the repeatability

_SINGULAR = 1e13
_LAST_STEP = 1e-3  # up to which first order is trusted with no check
_SHARE = 2**-4  # of that step, which shows its effect with less of the second order
_NEGLIGIBLE = 0.02  # of a variance
_STRAIGHT = 0.3  # the largest variance over the error of a measured value, up to which first order surely holds


@dataclass(frozen=True)
class Assessment:
    """Arrays run over frequency. Variances are (frequency, unknown parameter)."""

    x: Complex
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


def farthest(experiment: Experiment, values: Complex) -> Real:
    """How far from these values the true ones can be."""
    return np.abs(values) + (np.inf if experiment.dut.active else 1)


def _curvature(problem: Problem, x: Complex, local: Linearised) -> Complex:
    """(frequency, parameter, draw): how much further the fit moves at second order, for a few draws of its error.

    A weak direction that bends drags the well-determined values along.
    """
    errors = local.moved(draws.sources(x.shape[1], effort.BENT_DRAWS))
    step = np.minimum(1, 1e-2 / np.abs(errors).max(axis=1, keepdims=True))
    ahead = np.concatenate([problem.residual(x + error) for error in np.moveaxis(step * errors, 2, 0)], axis=2)
    return np.nan_to_num(local.taken((ahead - local.residual + local.slope(step * errors)) / step**2))


def _freedom(problem: Problem, local: Linearised, gain: Gain | None) -> tuple[Real, Real, Real]:
    """The cost that the known errors would give; how much of it is due to errors that persist; and how much of it is
    left in the sweeps' own residuals.
    """
    layout, unused = problem.model.layout, local.variance * problem.prior_weight
    # What only a loose prior determines has used up no measured value.
    dof = problem.present.sum(axis=1) - layout.free_size + unused[:, layout.loose].sum(axis=1)
    if gain is None:
        return dof, np.zeros(len(dof)), dof
    passing = ((problem.precision() - gain.absorbed) * problem.noise**2).sum(axis=1)
    absorbed = (((problem.prior_weight > 0) & ~layout.loose) * (1 - unused).clip(0)).sum(axis=1)
    return dof, (dof - passing).clip(0, dof.clip(0)), dof - absorbed


def _gain(experiment: Experiment, problem: Problem, local: Linearised) -> Gain | None:
    """None where noise is the only error."""
    model = problem.model
    return (
        local.gain(problem.weigh, model.batches, model.layout.unknown_size) if experiment.has_lasting_errors else None
    )


def _stated_gains(experiment: Experiment, problem: Problem, local: Linearised) -> Iterator[tuple[str, Complex]]:
    """Each source that is fitted, with the gain (frequency, unknown parameter, error) on its errors of rms 1."""
    layout = problem.model.layout
    first = layout.span[DUT].stop
    stated = problem.on_prior(local.root[:, : layout.unknown_size] @ adjoint(local.root[:, first:]))
    on_device = set().union(*(step.parts for step in experiment.steps if not step.standard))
    for name in layout.uncertain:
        own = stated[:, :, layout.span[name].start - first : layout.span[name].stop - first]
        yield part_source(name) if name in on_device else CALIBRATION, own
    if layout.terms.size:
        yield CALIBRATION, stated[:, :, layout.term_span.start - first :]


def _drifted(experiment: Experiment, problem: Problem, x: Complex) -> Complex:
    """(frequency, row, error): drift that lasts is like a connection at each of the VNA's ports."""
    numbers = sorted({port for step in experiment.steps for port in step.links.vna_ports})
    changes = np.zeros((*problem.measured.shape, 3 * len(numbers)), dtype=complex)
    for batch, waves in zip(problem.model.batches, problem.model.waves(x), strict=True):
        if not batch.steps[0].standard:
            batch.by_step(changes)[...] = at_vna(batch, waves, numbers)
    changes *= problem.drift[:, :, None]
    return changes


def _by_source(
    experiment: Experiment,
    problem: Problem,
    x: Complex,
    local: Linearised,
    gain: Gain,
    changes: Complex,
    turns: Complex,
) -> tuple[dict[str, Real], Complex]:
    """Each source's variance, and joint draws of them all. `changes` are those of the connections."""
    sources: dict[str, Real] = defaultdict(lambda: np.zeros((len(x), problem.model.layout.unknown_size)))
    sources[NOISE] = gain.by_value(problem.noise)
    effects = list(_stated_gains(experiment, problem, local))
    if problem.remade and not problem.remade[DUT].all():
        effects.append((_IN_PLACE, never_changed(problem, x)))
    if experiment.drift is not None:
        sources[DRIFT] = gain.by_value(np.broadcast_to(problem.drift, problem.noise.shape))
        effects.append((DRIFT, gain.on(_drifted(experiment, problem, x))))
    for source, effect in effects:
        sources[source] += row_power(effect)
    if problem.unmodelled.any():
        sources[CALIBRATION] += gain.by_value(problem.unmodelled)
    standard = np.array([step.standard for step in experiment.steps])[problem.step_of_row]
    for source, rows in ((REPEATABILITY, ~standard), (CALIBRATION, standard)) if changes.size else ():
        if rows.any():
            sources[source] += gain.by_step(changes if rows.all() else changes * rows[:, None])

    together = np.concatenate([np.zeros((*sources[NOISE].shape, 0)), *(effect for _, effect in effects)], axis=2)
    counts = [together.shape[2], len(experiment.steps) * changes.shape[2], problem.model.size, problem.model.size]
    shared, by_step, lasting, passing = np.split(draws.sources(sum(counts), turns.shape[2]), np.cumsum(counts)[:-1])
    errors = (
        problem.unmodelled[:, :, None] * lasting + np.hypot(problem.noise, problem.drift)[:, :, None] * passing * turns
    )
    by_step, first = by_step.reshape(len(experiment.steps), changes.shape[2], turns.shape[2]), 0
    for batch in problem.model.batches:
        own = by_step[first : (first := first + len(batch.steps))]
        batch.by_step(errors)[...] += batch.by_step(changes).astype(own.dtype, copy=False) @ own
    return sources, together @ shared + gain.on(errors)


def _finished(problem: Problem, x: Complex, local: Linearised) -> Complex:
    """The fit stops a step short, since this Jacobian gives that for free. Moves x, and gives the change in M."""
    step, gain = local.newton
    small = (gain < local.cost / problem.model.size) & (np.abs(step).max(axis=1) < _LAST_STEP)
    step[~small] = 0
    change = (problem.model.predict(x + _SHARE * step) - local.predicted) / _SHARE
    x += step
    local.cost[small] -= gain[small]
    return np.where(small[:, None], change, 0)


def _at_points(
    experiment: Experiment, problem: Problem, x: Complex, turns: Complex, runs: Indices
) -> tuple[dict[str, Real], draws.Packed, dict[str, Real], Real]:
    """Each source's variance, the joint draws, the figures of `Assessment` by name, and the squared residuals.

    A fitted x is finished in place.
    """
    layout, local, count = problem.model.layout, problem.linearise(x), turns.shape[-1]
    unknown, gain = slice(layout.unknown_size), _gain(experiment, problem, local)
    own, (dof, lasting, spare) = local.variance[:, unknown], _freedom(problem, local, gain)
    changes = problem.connections(x) if problem.whitening else np.zeros((*problem.measured.shape, 0), dtype=complex)
    if gain:
        sources, errors = _by_source(experiment, problem, x, local, gain, changes, turns)
    else:
        sources = {NOISE: own.copy()}
        errors = local.moved(draws.sources(layout.size, count)) * turns if count else np.zeros((*own.shape, 0), complex)
    bent = own.max(axis=1) * np.sqrt(problem.precision().max(axis=1)) > _STRAIGHT
    bend = np.full(len(x), np.nan)
    if bent.any() and (experiment.noise_known or experiment.largest_error().any()):
        second = _curvature(problem, x, local)[:, unknown] * bent[:, None, None]
        second /= np.maximum(1, np.abs(second) / np.nan_to_num(farthest(experiment, x[:, unknown, None]), nan=1.0))
        added = power(second).mean(axis=2)
        bend[bent] = (added / (added + sum(sources.values())) * ~layout.open[unknown]).max(axis=1)[bent]
        second[bend < _NEGLIGIBLE] = 0
        if second.any():
            sources[CURVATURE] = power(second).mean(axis=2)
            errors += second @ draws.sources(count + effort.BENT_DRAWS, count)[count:] / effort.BENT_DRAWS**0.5
    packed = draws.pack(errors, np.sum(list(sources.values()), axis=0))
    if gain and changes.size and (added := left_in_place(problem, gain, changes, runs)) is not None:
        sources[REPEATABILITY] += added
    # Where only rounding keeps JᴴJ invertible, nothing is known, however small the noise.
    sources[NOISE] = np.maximum(sources[NOISE], own * local.stiffness[:, unknown] > _SINGULAR)
    scatter = (problem.scatter**2 * problem.present + row_power(changes)).sum(axis=1)
    figures = {"cost": local.cost, "dof": dof, "lasting": lasting, "bend": bend}
    figures["expected"] = np.sqrt(scatter * spare.clip(0)) / problem.model.size
    residual = problem.measured - local.predicted
    if count and not gain:
        residual -= _finished(problem, x, local)
    return sources, packed, figures, power(residual) * problem.present


def expected_cost(band: ChunkedProblem, x: Complex) -> tuple[Real, Real, Real, Real]:
    """The `cost`, `dof` and `lasting` of an assessment, without the rest of it; and each step's cost."""
    cost, dof, lasting = np.empty((3, band.points))
    by_step = np.empty((band.points, len(band.experiment.steps)))

    def job(part: slice, problem: Problem) -> None:
        local = problem.linearise(x[part])
        dof[part], lasting[part], _ = _freedom(problem, local, _gain(band.experiment, problem, local))
        cost[part], by_step[part] = local.cost, problem.step_sums(row_power(local.residual))

    band.each_chunk(np.arange(band.points), job)
    return cost, dof, lasting, by_step


def assess(band: ChunkedProblem, x: Complex, *, drawn: bool = False) -> Assessment:
    """At x, which holds one row for each frequency of the band. Joint draws are made only if they are to be `drawn`."""
    layout, points, x = band.layout, np.arange(band.points), x.copy()
    count = draws.draw_count(len(points), layout.unknown_size) if drawn else 0
    variance, noise_variance, scatter = np.empty((3, len(points), layout.unknown_size))
    figures = {name: np.empty(len(points)) for name in ("cost", "dof", "lasting", "expected", "bend")}
    packed, turns = np.empty((*variance.shape, count, 2), dtype=np.float16), draws.turns(len(points), count)
    shares: dict[str, Real] = {}
    names, runs = [step.name for step in band.experiment.steps], stays(band.experiment)
    dut, by_step = layout.index[DUT].ravel(), np.empty((len(names), len(points)))

    def job(part: slice, problem: Problem) -> None:
        sources, packed[part], own, squares = _at_points(band.experiment, problem, x[part], turns[part], runs)
        variance[part], noise_variance[part] = sum(sources.values()), sources[NOISE]
        scatter[part] = sum(sources.get(source, 0) for source in (NOISE, DRIFT, REPEATABILITY))
        if _IN_PLACE in sources:
            sources[REPEATABILITY] += sources.pop(_IN_PLACE)
        for source, values in sources.items():
            shares.setdefault(source, np.zeros(len(points)))[part] = values[:, dut].mean(axis=1)
        for name, values in own.items():
            figures[name][part] = values
        by_step[:, part] = np.sqrt(problem.step_sums(squares) / problem.step_sums(problem.present)).T

    band.each_chunk(points, job)
    residuals = dict(zip(names, by_step, strict=True))
    order = sorted(shares, key=lambda source: source == CURVATURE)  # whichever chunk came first
    shares = {source: shares[source] for source in order}
    return Assessment(x, variance, noise_variance, scatter, shares, residuals=residuals, draws=packed, **figures)


def predict(experiment: Experiment, devices: Mapping[str, Complex]) -> dict[str, Real]:
    """The rms error that the estimate of each unknown would have, were the devices these.

    A step with no stated noise counts as having `PROVISIONAL_NOISE`.
    """
    x = start_from(experiment, devices)
    x = np.broadcast_to(x, (len(experiment.frequency), x.shape[1]))
    band = ChunkedProblem(simulate(experiment, dict(devices)) if experiment.calibration.any() else experiment, x)
    variance = assess(band, x).variance
    return {name: np.sqrt(band.layout.unpack(variance, name)) for name in experiment.unknowns}

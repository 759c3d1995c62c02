"""The uncertainty of a fit, source by source: σ² (JᴴJ)⁻¹, and what parts, connections and calibration add."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from labauto_sequences.wiring import vna_ports

from ..arrays import Complex, Real, adjoint, inverse, power
from ..model.connection_errors import at_dut, at_vna, connection_runs
from ..model.experiment import Experiment
from .problem import ChunkedProblem, Problem

NOISE = "trace noise"
REPEATABILITY = "connection repeatability"
CALIBRATION = "VNA calibration"
DRIFT = "drift"
_SINGULAR = 1e13


def part_source(name: str) -> str:
    return f"part {name}"


@dataclass(frozen=True)
class Assessment:
    """Arrays run over frequency. Variances are (frequency, unknown parameter)."""

    variance: Real
    noise_variance: Real  # the share that is independent from one frequency to the next
    shares: dict[str, Real]  # each source's mean variance over the DUT's parameters
    cost: Real
    dof: Real
    shared_cost: Real  # what errors common to all steps are expected to add to the cost
    residuals: dict[str, Real]  # each step's rms residual


def covariance(information: Complex) -> Complex:
    """The inverse, scaled first, and finite where it is singular."""
    diagonal = np.einsum("fii->fi", information).real
    scale = np.maximum(diagonal, 1e-30 * diagonal.max(axis=1, keepdims=True) + 1e-30) ** -0.5
    outer = scale[:, :, None] * scale[:, None, :]
    scaled = information * outer
    np.einsum("fii->fi", scaled)[...] = 1 + 1e-15 * scaled.shape[-1]
    return inverse(scaled) * outer


def _shared_errors(experiment: Experiment, problem: Problem, x: Complex) -> dict[str, Complex]:
    """(frequency, row, error) for the errors that are the same in every step."""
    if not (experiment.repeatability or experiment.calibration or experiment.drift is not None):
        return {}
    pairs = [(batch, batch.waves(x)) for batch in problem.model.batches]

    def stack(changes: list[Complex]) -> Complex:
        return np.concatenate([c.reshape(len(x), -1, c.shape[-1]) for c in changes], axis=1)

    errors = {}
    if experiment.repeatability and not problem.remade.all():
        errors[REPEATABILITY] = experiment.repeatability * stack([at_dut(*pair, ~problem.remade) for pair in pairs])
    if experiment.calibration or experiment.drift is not None:
        numbers = sorted({port for step in experiment.steps for port in vna_ports(step.links)})
        changes = stack([at_vna(*pair, numbers) for pair in pairs])
        if experiment.calibration:
            errors[CALIBRATION] = experiment.calibration * changes
        if experiment.drift is not None:
            errors[DRIFT] = problem.drift[:, :, None] * changes
    return errors


def _left_in_place(experiment: Experiment, problem: Problem, x: Complex, gain: Complex) -> Real:
    """The variance that is added if a connection keeps its error for as long as the steps do not change it.

    The fit takes it as remade in each step. Nothing says which was done, so each port counts by the worse of the two.
    """
    added = np.zeros(gain.shape[:2])
    pairs = [(batch, batch.waves(x)) for batch in problem.model.batches]
    for port in np.flatnonzero(problem.remade).tolist():
        if not (stays := [run for run in connection_runs(experiment, port) if len(run) > 1]):
            continue
        effects = []  # of each step's three errors: (frequency, step, unknown, error)
        for batch, waves in pairs:
            changes = np.nan_to_num(at_dut(batch, waves, np.arange(len(problem.remade)) == port))
            effects.append(gain[:, :, batch.rows].reshape(*added.shape, *changes.shape[1:3]).swapaxes(1, 2) @ changes)
        by_step = dict(zip(problem.model.rows, np.concatenate(effects, axis=1).swapaxes(0, 1), strict=True))
        runs = [np.array([by_step[name] for name in run]) for run in stays]
        more = sum((power(run.sum(axis=0)) - power(run).sum(axis=0)).sum(axis=2) for run in runs)
        added += experiment.repeatability**2 * np.maximum(more, 0)
    return added


def _variances(experiment: Experiment, problem: Problem, x: Complex) -> tuple[dict[str, Real], Real, Real, Complex]:
    """Each source's variance, the cost, the expected cost of shared errors, and the plain residual."""
    layout = problem.model.layout
    local = problem.linearise(x)
    jacobian, information = local.jacobian, local.information
    whole = covariance(information)
    unknowns = whole[:, : layout.unknown_size]
    sources: dict[str, Real] = {}
    if not (problem.whitening or layout.uncertain or experiment.drift is not None):
        sources[NOISE] = np.abs(np.einsum("fii->fi", whole))
    else:
        gain = unknowns @ adjoint(jacobian)
        on_rows = problem.gain_on_rows(gain)
        through = power(on_rows)
        sources[NOISE] = (through @ problem.noise[:, :, None] ** 2)[:, :, 0]
        if experiment.drift is not None:
            sources[DRIFT] = through.sum(axis=2) * problem.drift**2
        if problem.whitening:
            sources[REPEATABILITY] = (power(gain).sum(axis=2) - sum(sources.values())).clip(0)
            sources[REPEATABILITY] += _left_in_place(experiment, problem, x, on_rows)
    # Where only rounding keeps JᴴJ invertible, nothing is known, however small the noise.
    singular = np.abs(np.einsum("fii,fii->fi", whole, information))[:, : layout.unknown_size] > _SINGULAR
    sources[NOISE] = np.maximum(sources[NOISE], singular)
    for name in layout.uncertain:
        sources[part_source(name)] = problem.part_cost(name, unknowns.conj())
    shared_cost = np.zeros(len(x))
    for source, errors in _shared_errors(experiment, problem, x).items():
        changes = problem.whiten(errors)
        moved = whole @ (adjoint(jacobian) @ changes)
        sources[source] = sources.get(source, 0) + power(moved[:, : layout.unknown_size]).sum(axis=2)
        shared_cost += power(changes - jacobian @ moved).sum(axis=(1, 2))
    return sources, local.cost, shared_cost, (problem.measured - local.predicted) * problem.present


def assess(band: ChunkedProblem, x: Complex) -> Assessment:
    """At x, which holds one row for each frequency of the band."""
    layout, points = band.layout, np.arange(band.points)
    variance, noise_variance = np.empty((2, len(points), layout.unknown_size))
    cost, dof, shared_cost = np.empty((3, len(points)))
    shares: dict[str, Real] = {}
    residuals = {step.name: np.empty(len(points)) for step in band.experiment.steps}
    dut = next(iter(layout.index.values())).ravel()

    def job(part: slice, problem: Problem) -> None:
        weighted = problem.correlated(x[part])
        sources, cost[part], shared_cost[part], plain = _variances(band.experiment, weighted, x[part])
        variance[part], noise_variance[part] = sum(sources.values()), sources[NOISE]
        for source, values in sources.items():
            shares.setdefault(source, np.empty(len(points)))[part] = values[:, dut].mean(axis=1)
        dof[part] = problem.present.sum(axis=1) - layout.unknown_size
        squares = power(plain)
        for name, rows in problem.model.rows.items():
            residuals[name][part] = np.sqrt(squares[:, rows].sum(axis=1) / problem.present[:, rows].sum(axis=1))

    band.each_chunk(points, job)
    return Assessment(variance, noise_variance, shares, cost, dof, shared_cost, residuals)


def predict(experiment: Experiment, devices: Mapping[str, Complex]) -> dict[str, Real]:
    """The rms error that the estimate of each unknown would have, were the devices these.

    A step with no stated noise counts as having `PROVISIONAL_NOISE`.
    """
    band = ChunkedProblem(experiment)
    x = band.layout.pack({name: part.s for name, part in experiment.known.items()} | dict(devices))
    variance = assess(band, np.broadcast_to(x, (band.points, band.layout.size))).variance
    return {name: np.sqrt(band.layout.unpack(variance, name)) for name in experiment.unknowns}

"""The estimator: any netlists, any method, and an account of how far to trust the answer."""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, islice

import numpy as np

from labauto_sequences.pins import parameter_name

from ..findings import Finding, Refusal, Severity, warning, worst
from . import effort
from .arrays import Complex, Mask, Real, power, spread
from .calibration import corrected
from .closed_forms.solution import NotApplicable
from .closed_forms.starts import Start, closed_form, first_closed_form
from .diagnosis.budget import Budget, total
from .diagnosis.checks import find_ambiguities, find_misfits, flag_points
from .diagnosis.identifiability import undetermined
from .diagnosis.outlier_steps import diagnose, is_testable
from .diagnosis.sweep_checks import impossible_values, unchanged_sweeps
from .diagnosis.trials import left_out
from .diagnosis.uniformity import find_nonuniformity
from .fitting.draws import Packed, follow_signs
from .fitting.rank import find_rank, with_open_values
from .model.experiment import DUT, Experiment
from .model.forward import Model, simulate
from .model.parameters import Parameters
from .search.solver import Fit, solve
from .signs.groups import SignGroups, sign_groups
from .signs.hints import apply_hints
from .signs.tracking import make_continuous
from .threads import one_blas_thread

AUTO = "auto"
_LOST = 0.3  # an uncertainty that says nothing of a passive device
_SHOWN = 10.0  # times the estimate's own error: a change in a sweep that is no artefact of it


@dataclass(frozen=True)
class Estimate:
    """See `labauto.Result` for the fields. NaN stands for unknown."""

    s: dict[str, Complex]
    uncertainty: dict[str, Real]
    scatter: Real  # of the DUT
    draws: dict[str, Packed]
    shares: dict[str, Real]  # each source's rms part in the DUT's uncertainty, over frequency
    noise_known: bool
    started_from: str | None
    free_signs: list[list[int]]
    part_free_signs: dict[str, list[list[int]]]
    suspect_steps: list[str]
    findings: list[Finding]
    flags: dict[str, Mask]
    residuals: dict[str, Real]
    expected_residual: Real | None
    redundancy: int
    misfit: float | None
    smoothing: dict[str, float]

    @property
    def budget(self) -> dict[str, float | None]:
        """`shares`, as rms values over the band."""
        known = {source: values[np.isfinite(values)] for source, values in self.shares.items()}
        return {source: float(np.sqrt(np.mean(rms**2))) if len(rms) else None for source, rms in known.items()}


def _named(experiment: Experiment, method: str) -> Start:
    try:
        start = closed_form(experiment, method)
    except NotApplicable as lack:
        raise Refusal("method-unfit", method=method, lack=lack.finding.code, **lack.finding.facts) from None
    if start.unsolved:
        raise Refusal("method-lacks-part", method=method, part=min(start.unsolved))
    return start


def _fit_without_suspects(experiment: Experiment, start: Start | None) -> tuple[Fit, Start | None, list[Finding]]:
    stated, findings = experiment.noise_known, list[Finding]()
    while True:
        start = start or first_closed_form(experiment)
        fit = solve(experiment, start)
        findings += (found := diagnose(fit.band, fit.x, fit.assessment, fit.misfit, stated))
        if not found or found[0].code != "step-left-out":
            return fit, start, findings
        del fit
        experiment, start = left_out(experiment, found[0].facts["step"]), None


def _shows_signs(experiment: Experiment, start: Start, fit: Fit, settled: SignGroups) -> bool:
    """Whether the roughly known steps carry enough signal, through this device, to leave only `settled` free."""
    good = np.flatnonzero(fit.trusted)
    points = good[spread(len(good), 25)]
    rough = experiment.without({step.name for step in experiment.steps} - start.sign_steps).nominal().at(points)
    model, followed, x = Model(rough), fit.followed, fit.x[points]
    error = np.sqrt(fit.assessment.noise_variance[points].max(axis=1))

    def sweeps(x: Complex) -> Complex:
        return model.predict(model.layout.pack(fit.band.layout.matrices(x)))

    unflipped = sweeps(x)
    flips = (flip for size in range(1, followed.count) for flip in combinations(range(1, followed.count), size))
    for flip in islice(flips, effort.SHOWN_FLIPS):
        if settled.is_split_by(np.isin(followed.labels, flip)):
            change = np.abs(sweeps(followed.flip(x, *flip)) - unflipped).max(axis=1)
            if not np.nanmedian(change / error) > _SHOWN:
                return False
    return True


def _closed_form_values(experiment: Experiment, start: Start, fit: Fit) -> tuple[Fit, Complex]:
    """The fit with the closed form's values in place of its own, and how far they lie from it."""
    layout = fit.band.layout
    x, unknown = fit.x.copy(), slice(layout.unknown_size)
    for name, s in Parameters(experiment).matrices(start.x).items():
        if name in fit.band.experiment.unknowns:
            x[:, layout.index[name]] = s
    used = experiment.without({step.name for step in experiment.steps} - start.steps)
    own = SignGroups(fit.band.experiment, sign_groups(replace(used, unknowns=fit.band.experiment.unknowns)).labels)
    aligned, signs = own.align(x, fit.x), fit.signs
    groups = SignGroups(fit.band.experiment, sign_groups(experiment).labels)
    by_sign_steps = bool(start.sign_steps) and _shows_signs(experiment, start, fit, groups)
    if by_sign_steps:
        trusted, exact = fit.trusted & np.isfinite(x).all(axis=1), np.zeros(x.shape)
        signs = apply_hints(make_continuous(x, exact, groups, trusted), exact, groups, trusted)
        follow_signs(fit.assessment.draws, aligned[:, unknown], signs.x[:, unknown])
    links = {} if by_sign_steps and signs.groups.count == 1 else fit.weak_links
    return replace(fit, x=signs.x if by_sign_steps else aligned, signs=signs, weak_links=links), (aligned - fit.x)[
        :, unknown
    ]


def _residuals(experiment: Experiment, fit: Fit, suspects: list[str]) -> dict[str, Real]:
    """In the sequence's order. A suspect's is its distance from the fit that left it out."""
    residuals, fitted = dict(fit.assessment.residuals), fit.band.experiment
    steps = [s for s in experiment.steps if s.name in suspects and s.parts <= {*fitted.unknowns, *fitted.known}]
    with np.errstate(all="ignore"):
        predicted = simulate(replace(fitted, steps=tuple(steps)), fit.band.layout.matrices(fit.x)).steps
    for step, model in zip(
        corrected(replace(experiment, steps=tuple(replace(s, standard=False) for s in steps))).steps,
        predicted,
        strict=True,
    ):
        assert step.measured is not None and model.measured is not None
        residuals[step.name] = np.sqrt(power(model.measured - step.measured)[:, step.valid].mean(axis=1))
    return {step.name: residuals[step.name] for step in experiment.steps if step.name in residuals}


def _findings(
    experiment: Experiment, fit: Fit, budget: Budget, diagnosis: list[Finding], flags: dict[str, Mask]
) -> list[Finding]:
    found = [*find_misfits(fit, budget.variance), *find_ambiguities(fit), *impossible_values(fit.band.experiment)]
    for finding in impossible_values(experiment.without(fit.assessment.residuals)):  # in the steps left out
        found.append(warning(finding.code, **{key: fact for key, fact in finding.facts.items() if key != "there"}))
    if experiment.dut.line:
        s, variance = (fit.band.layout.unpack(values, DUT) for values in (fit.x, budget.variance))
        found += find_nonuniformity(s, variance, experiment.frequency)
    if not fit.band.noise_known:
        found.append(warning("noise-unknown", others=not np.isnan(budget.variance).all()))
    for name, unknown in fit.band.experiment.unknowns.items():
        values = [parameter_name(row + 1, column + 1) for row, column in unknown.open]
        found += [Finding("part-partly-open", Severity.NOTE, {"part": name, "values": values})] * bool(values)
    accused = {name for finding in diagnosis for name in finding.facts.get("steps") or [finding.facts.get("step")]}
    lost = flags["ill_conditioned"] & ~(budget.variance[:, fit.band.layout.span[DUT]].max(axis=1) < _LOST**2)
    troubled = bool(diagnosis) or worst(found) >= Severity.DOUBTFUL or lost.mean() > 0.5
    return [*unchanged_sweeps(experiment, troubled, accused), *diagnosis, *found]


@one_blas_thread()
def estimate(experiment: Experiment, method: str = AUTO) -> Estimate:
    """Raises `Refusal`. The same input always gives the same numbers."""
    experiment = with_open_values(experiment)
    rank = find_rank(experiment)
    if rank.lacking:
        raise undetermined(rank)
    named = None if method == AUTO else _named(experiment, method)
    precise = experiment.without(named.sign_steps) if named else experiment
    fit, start, findings = _fit_without_suspects(precise, None if named and named.sign_steps else named)
    suspects = [finding.facts["step"] for finding in findings if finding.code == "step-left-out"]
    offset = None
    if named:
        kept = reduce(left_out, suspects, experiment)
        if suspects:
            try:
                named = _named(kept, method)
            except Refusal:
                raise Refusal("method-needs-step", method=method, step=suspects[0]) from None
        fit, offset = _closed_form_values(kept, named, fit)
    flags = flag_points(fit)
    if named:
        flags["blank"] |= ~np.isfinite(fit.x).all(axis=1)
        flags["unsolved"] |= flags["blank"]
    if flags["blank"].all():
        raise Refusal("no-solution")
    budget, band = total(fit, offset), fit.band
    findings = _findings(experiment, fit, budget, findings, flags) + (named.findings if named else [])
    layout, blank = band.layout, flags.pop("blank")
    absent = blank[:, None] | layout.open[: layout.unknown_size]
    x, uncertainty = (
        np.where(absent, np.nan, a[:, : layout.unknown_size]) for a in (budget.x, np.sqrt(budget.variance))
    )
    scatter = np.sqrt(fit.assessment.scatter * fit.misfit.factor[:, None] + (0 if offset is None else power(offset)))
    tested = band.noise_known and band.redundancy > 0
    ratio = (
        fit.misfit.ratio[~flags["unsolved"]]
        if tested and is_testable(band.experiment, experiment.noise_known)
        else np.zeros(0)
    )
    return Estimate(
        s={name: layout.unpack(x, name) for name in layout.estimated},
        uncertainty={name: layout.unpack(uncertainty, name) for name in layout.estimated},
        scatter=layout.unpack(np.where(band.noise_known, np.minimum(scatter, uncertainty), np.nan), DUT),
        draws={name: budget.draws[:, layout.untied(name)] for name in layout.estimated},
        shares={source: np.where(blank, np.nan, np.sqrt(values)) for source, values in budget.shares.items()},
        noise_known=band.noise_known,
        started_from=start.method if start else None,
        free_signs=fit.signs.groups.free_signs(),
        part_free_signs={name: fit.signs.groups.free_signs(name) for name in layout.estimated if name != DUT},
        suspect_steps=suspects,
        findings=findings,
        flags=flags | {"misfit": fit.misfit.stretches},
        residuals=_residuals(experiment, fit, suspects),
        expected_residual=fit.assessment.expected if tested else None,
        redundancy=band.redundancy,
        misfit=float(np.sqrt(ratio.mean())) if len(ratio) else None,
        smoothing=budget.smoothing,
    )

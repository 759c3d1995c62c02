"""The estimator: any netlists, any method, and an account of how far to trust the answer."""

from dataclasses import dataclass, replace
from itertools import combinations, islice

import numpy as np

from ..findings import Finding, Refusal, warning
from . import effort
from .arrays import Complex, Mask, Real, located, power, spread
from .closed_forms.solution import NotApplicable
from .closed_forms.starts import Start, closed_form, first_closed_form
from .diagnosis.checks import find_ambiguities, flag_points
from .diagnosis.identifiability import undetermined
from .diagnosis.outlier_steps import diagnose
from .fitting.rank import find_rank
from .fitting.uncertainty import NOISE
from .model.experiment import DUT, Experiment
from .model.forward import Model, simulate
from .model.parameters import Parameters
from .search.solver import Fit, solve
from .signs.groups import SignGroups, sign_groups
from .signs.hints import apply_hints
from .signs.tracking import make_continuous
from .threads import one_blas_thread

AUTO = "auto"
MISFIT = "misfit"
RIVALS = "rival solutions"
CLOSED_FORM = "closed form's distance from the best fit"
_SHOWN = 10.0  # times the estimate's own error: a change in a sweep that is no artefact of it


@dataclass(frozen=True)
class Estimate:
    """See `labauto.Result` for the fields. NaN stands for unknown."""

    s: dict[str, Complex]
    uncertainty: dict[str, Real]
    budget: dict[str, float | None]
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
        experiment, start = experiment.without([found[0].facts["step"]]), None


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


def _closed_form_values(experiment: Experiment, start: Start, fit: Fit) -> tuple[Fit, Real]:
    """The fit with the closed form's values in place of its own, and their squared distance from it.

    The fit is the best that the data allow, so that distance is known error, on top of the fit's uncertainty.
    """
    layout = fit.band.layout
    x = layout.pack(layout.matrices(fit.x) | Parameters(experiment).matrices(start.x))
    used = experiment.without({step.name for step in experiment.steps} - start.steps)
    own = SignGroups(fit.band.experiment, sign_groups(replace(used, unknowns=fit.band.experiment.unknowns)).labels)
    aligned, signs = own.align(x, fit.x), fit.signs
    groups = SignGroups(fit.band.experiment, sign_groups(experiment).labels)
    by_sign_steps = bool(start.sign_steps) and _shows_signs(experiment, start, fit, groups)
    if by_sign_steps:
        trusted, exact = fit.trusted & np.isfinite(x).all(axis=1), np.zeros(x.shape)
        signs = apply_hints(make_continuous(x, exact, groups, trusted), exact, groups, trusted)
    distance = power(aligned - fit.x)[:, : layout.unknown_size]
    links = {} if by_sign_steps and signs.groups.count == 1 else fit.weak_links
    return replace(fit, x=signs.x if by_sign_steps else aligned, signs=signs, weak_links=links), distance


def _total_variance(fit: Fit, distance: Real | float, blank: Mask) -> tuple[Real, dict[str, float | None]]:
    found, dut = fit.assessment, fit.band.layout.index[DUT].ravel()
    known = found.variance
    if not fit.band.noise_known:
        rest = known - found.noise_variance
        known = np.where(rest > 1e-9 * known, rest, np.nan)
    added = {MISFIT: (fit.misfit.factor[:, None] - 1) * known, RIVALS: fit.ambiguity_variance, CLOSED_FORM: distance}

    def share(mean_variance: Real) -> float | None:
        usable = mean_variance[~blank & np.isfinite(mean_variance)]
        return float(np.sqrt(usable.mean())) if len(usable) else None

    budget = {source: share(values) for source, values in found.shares.items()}
    if not fit.band.noise_known:
        budget[NOISE] = None
    for source, values in added.items():
        if isinstance(values, np.ndarray) and (size := share(values[:, dut].mean(axis=1))):
            budget[source] = size
    return known + sum(added.values()), budget


def _smoothed(fit: Fit, variance: Real) -> tuple[Complex, Real, dict[str, float]]:
    wanted = {name: unknown.smooth for name, unknown in fit.band.experiment.unknowns.items() if unknown.smooth}
    if not wanted:
        return fit.x, variance, {}
    from .smoothing.whittaker import smooth  # SciPy's solvers are slow to import

    x, variance, strengths = fit.x.copy(), variance.copy(), {}
    for name, strength in wanted.items():
        span = fit.band.layout.span[name]
        noise = fit.assessment.noise_variance[:, span] * fit.misfit.factor[:, None]
        before = x[:, span].copy()
        x[:, span], after, strengths[name] = smooth(before, noise, strength, fit.band.noise_known)
        # Only noise averages away. Errors of parts and connections are smooth already.
        variance[:, span] += after - noise if fit.band.noise_known else power(x[:, span] - before)
    return x, variance, strengths


def _residuals(experiment: Experiment, fit: Fit, suspects: list[str]) -> dict[str, Real]:
    """In the sequence's order. A suspect's is its distance from the fit that left it out."""
    residuals, fitted = dict(fit.assessment.residuals), fit.band.experiment
    left_out = [s for s in experiment.steps if s.name in suspects and s.parts <= {*fitted.unknowns, *fitted.known}]
    with np.errstate(all="ignore"):
        predicted = simulate(replace(fitted, steps=tuple(left_out)), fit.band.layout.matrices(fit.x)).steps
    for step, model in zip(left_out, predicted, strict=True):
        assert step.measured is not None and model.measured is not None
        residuals[step.name] = np.sqrt(power(model.measured - step.measured)[:, step.valid].mean(axis=1))
    return {step.name: residuals[step.name] for step in experiment.steps if step.name in residuals}


def _expected_residual(fit: Fit) -> Real | None:
    band, experiment = fit.band, fit.band.experiment
    if not band.noise_known or band.redundancy < 1:
        return None
    noise = sum(step.noise**2 for step in experiment.steps if step.noise is not None)
    variance = noise / len(experiment.steps) + experiment.repeatability**2 + np.zeros(band.points)
    if experiment.drift is not None:
        variance += experiment.drift**2
    return np.sqrt(variance * (band.redundancy + np.nan_to_num(fit.assessment.shared_cost)) / band.rows)


def _noise_findings(fit: Fit, diagnosed: bool, variance: Real) -> list[Finding]:
    if not fit.band.noise_known:
        return [warning("noise-unknown", others=not np.isnan(variance).all())]
    widened = (fit.misfit.factor > 2) & ~fit.misfit.unexplained & (fit.misfit.ratio > 2)
    if widened.sum() > 1 + fit.band.points // 1000 and not diagnosed:
        return [warning("misfit-in-places", where=located(widened, fit.band.experiment.frequency))]
    return []


@one_blas_thread()
def estimate(experiment: Experiment, method: str = AUTO) -> Estimate:
    """Raises `Refusal`. The same input always gives the same numbers."""
    rank = find_rank(experiment)
    if rank.lacking:
        raise undetermined(rank)
    named = None if method == AUTO else _named(experiment, method)
    precise = experiment.without(named.sign_steps) if named else experiment
    fit, start, findings = _fit_without_suspects(precise, None if named and named.sign_steps else named)
    suspects = [finding.facts["step"] for finding in findings if finding.code == "step-left-out"]
    diagnosed = len(findings) > len(suspects)
    distance: Real | float = 0.0
    if named:
        kept = experiment.without(suspects)
        if suspects:
            try:
                named = _named(kept, method)
            except Refusal:
                raise Refusal("method-needs-step", method=method, step=suspects[0]) from None
        fit, distance = _closed_form_values(kept, named, fit)
        findings += named.findings
    flags = flag_points(fit)
    if named:
        flags["blank"] |= ~np.isfinite(fit.x).all(axis=1)
        flags["unsolved"] |= flags["blank"]
    if flags["blank"].all():
        raise Refusal("no-solution")
    variance, budget = _total_variance(fit, distance, flags["blank"])
    findings += [*_noise_findings(fit, diagnosed, variance), *find_ambiguities(fit)]
    x, variance, strengths = _smoothed(fit, variance)
    blank = flags.pop("blank")[:, None]
    x, uncertainty = np.where(blank, np.nan, x), np.where(blank, np.nan, np.sqrt(variance))
    band, names = fit.band, fit.band.experiment.unknowns
    comparable = band.redundancy > 0 and experiment.noise_known
    ratio = fit.misfit.ratio[~flags["unsolved"]]
    return Estimate(
        s={name: band.layout.unpack(x, name) for name in names},
        uncertainty={name: band.layout.unpack(uncertainty, name) for name in names},
        budget=budget,
        noise_known=band.noise_known,
        started_from=start.method if start else None,
        free_signs=fit.signs.groups.free_signs(),
        part_free_signs={name: fit.signs.groups.free_signs(name) for name in names if name != DUT},
        suspect_steps=suspects,
        findings=findings,
        flags=flags,
        residuals=_residuals(experiment, fit, suspects),
        expected_residual=_expected_residual(fit),
        redundancy=band.redundancy,
        misfit=float(np.sqrt(ratio.mean())) if comparable and len(ratio) else None,
        smoothing=strengths,
    )

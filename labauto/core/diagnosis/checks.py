"""A fit's flags, and the findings on its signs and solutions."""

from collections.abc import Iterator

import numpy as np

from ...findings import Finding, Severity, in_places, warning
from ..arrays import Mask, Real, located
from ..model.experiment import DUT
from ..search.solver import Fit
from .ambiguity import group_facts, rival_ambiguity, sign_ambiguities

POOR_FIT, NO_FIT = 2.0, 5.0  # residuals over what the stated errors allow
GROSS_RESIDUAL = 0.02  # rms; more than noise and connections give on a sound bench
_SLIGHT = 0.01  # an uncertainty that stays this small, even when widened, leaves the result of use
_POOR = 0.05  # an uncertainty, against the largest S-parameter or 1
_STANDS_OUT = 20.0  # against the band's median uncertainty


def flag_points(fit: Fit) -> dict[str, Mask]:
    """`blank` points are the unsolved ones that have no value at all."""
    found, unknown = fit.assessment, slice(fit.band.layout.unknown_size)
    worst = np.sqrt(found.variance[:, ~fit.band.layout.open[unknown]].max(axis=1))
    blank = ~np.isfinite(worst) | ((found.dof < fit.band.redundancy - 0.5) & ((worst >= 1) | (found.dof < -0.5)))
    ill = np.zeros_like(blank)
    if not blank.all():
        size = np.maximum(1, np.median(np.abs(fit.x * ~fit.band.layout.open)[~blank, unknown].max(axis=1)))
        ill = (worst > _STANDS_OUT * np.median(worst[~blank])) | (
            worst > (_POOR * size if fit.band.noise_known else 0.99)
        )
    return {"ill_conditioned": ill & ~blank, "unsolved": blank | fit.misfit.unexplained, "blank": blank}


def find_ambiguities(fit: Fit) -> Iterator[Finding]:
    """What the sweeps leave open, and what something else decided."""
    experiment, dut = fit.band.experiment, fit.band.experiment.dut
    trusted = np.flatnonzero(fit.trusted)
    point = trusted[len(trusted) // 2 :][:1]
    yield from sign_ambiguities(fit.signs.groups, (experiment.at(point), fit.x[point]) if len(point) else None)
    yield from fit.signs.findings
    for group, points in fit.weak_links.items():
        if fit.followed.shows(group):
            yield warning("sign-lost", **group_facts(fit.followed, group), where=located(points, experiment.frequency))
    if len(fit.contested):
        middle = slice(len(fit.contested) // 2, len(fit.contested) // 2 + 1)
        point, where = fit.contested[middle], located(fit.contested, experiment.frequency)
        found = rival_ambiguity(fit.followed, experiment.at(point), fit.x[point], fit.rival[middle])
        yield in_places(found.code, found.severity, where, covered=True, **found.facts)
    elif fit.choice.had_equals and (dut.stronger or not dut.active):
        yield warning("tie-broken", passivity=not dut.active, stronger=bool(dut.stronger))


def find_misfits(fit: Fit, variance: Real) -> Iterator[Finding]:
    """Where the residuals are beyond the known errors, graded by how far."""
    misfit, experiment = fit.misfit, fit.band.experiment
    with np.errstate(all="ignore"):
        typical = np.sqrt(np.median(variance[:, fit.band.layout.span[DUT]], axis=1))
        residual = np.sqrt(np.mean([own**2 for own in fit.assessment.residuals.values()], axis=0))
    slight = typical < _SLIGHT
    # Small errors that nobody stated are common on a real bench, and the uncertainty is widened for them.
    unstated = (not experiment.complete) & slight & (residual < GROSS_RESIDUAL)
    grades = np.select(
        [unstated, (misfit.factor > NO_FIT**2) & ~slight, misfit.factor > POOR_FIT**2], [1, 5, 4], default=2
    )
    for grade in np.unique(grades[misfit.stretches])[::-1]:
        mask = misfit.stretches & (grades == grade)
        facts = {"times": np.sqrt(np.nanmedian(misfit.factor[mask])), "reciprocal": experiment.dut.reciprocal}
        code = "errors-unstated" if grade == 1 else "misfit"
        yield in_places(code, list(Severity)[grade], located(mask, experiment.frequency), widened=True, **facts)

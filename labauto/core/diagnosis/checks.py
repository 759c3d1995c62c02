"""A fit's flags, and the findings on its signs and solutions."""

from collections.abc import Iterator

import numpy as np

from ...findings import Finding, warning
from ..arrays import Mask, located
from ..search.solver import Fit
from .ambiguity import group_facts, rival_ambiguity, sign_ambiguities

_POOR = 0.05  # an uncertainty, against the largest S-parameter or 1
_STANDS_OUT = 20.0  # against the band's median uncertainty


def flag_points(fit: Fit) -> dict[str, Mask]:
    """`blank` points are the unsolved ones that have no value at all."""
    found, unknown = fit.assessment, slice(fit.band.layout.unknown_size)
    worst = np.sqrt(found.variance.max(axis=1))
    blank = ~np.isfinite(worst) | ((found.dof < fit.band.redundancy) & ((worst >= 1) | (found.dof < 0)))
    ill = np.zeros_like(blank)
    if not blank.all():
        size = np.maximum(1, np.median(np.abs(fit.x[~blank, unknown]).max(axis=1)))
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
        yield warning("sign-lost", **group_facts(fit.followed, group), where=located(points, experiment.frequency))
    if len(fit.contested):
        middle = slice(len(fit.contested) // 2, len(fit.contested) // 2 + 1)
        point, where = fit.contested[middle], located(fit.contested, experiment.frequency)
        yield rival_ambiguity(fit.followed, experiment.at(point), fit.x[point], fit.rival[middle], where=where)
    elif fit.choice.had_equals and (dut.stronger or not dut.active):
        yield warning("tie-broken", passivity=not dut.active, stronger=bool(dut.stronger))

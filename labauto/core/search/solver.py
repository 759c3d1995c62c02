"""From sweeps to the best fit over the band, with its variance."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complex, Indices, Mask, Real
from ..closed_forms.starts import Start
from ..fitting.levenberg_marquardt import fit_band
from ..fitting.noise import Misfit, find_misfit, has_other_errors, noise_from_residuals, with_noise
from ..fitting.problem import ChunkedProblem
from ..fitting.uncertainty import Assessment, assess
from ..model.experiment import Experiment
from ..signs.groups import SignGroups
from ..signs.hints import Settled, apply_hints
from ..signs.tracking import make_continuous, weak_links
from ..signs.weak import settle_weak_signs
from ..statistics import RARE, mean_square_limit
from .branch_tracking import Choice, choose
from .multistart import Search
from .transposition import without_false_direction


@dataclass(frozen=True)
class Fit:
    band: ChunkedProblem  # with the noise from the residuals, if it came from there
    x: Complex
    assessment: Assessment
    misfit: Misfit
    choice: Choice
    contested: Indices  # where a rival solution lies beyond the uncertainty
    rival: Complex  # at those points, with its signs aligned
    ambiguity_variance: Real | float  # what rivals add
    signs: Settled
    followed: SignGroups  # the signs that were followed over the band by continuity
    weak_links: dict[int, Indices]
    trusted: Mask


def solve(experiment: Experiment, start: Start | None) -> Fit:
    band = ChunkedProblem(experiment)
    everywhere, unknown = np.arange(band.points), slice(band.layout.unknown_size)
    searched = without_false_direction(experiment)
    as_given = searched is experiment
    search = Search(band if as_given else ChunkedProblem(searched))
    pool, exact = search.run(start.x, start.unique and as_given) if start else search.run(), search.exact_groups
    choice, followed = choose(pool), pool.groups
    x, cost = choice.x, choice.cost
    solved = np.isfinite(cost)
    trusted = solved & (cost < 25 * pool.acceptable(pool.level))
    if trusted.sum() < solved.sum() / 2:
        trusted = solved
    extra: Real | float = 0.0
    leaky = followed.count > exact.count and trusted.any()
    if leaky:
        # These signs change the fit a little, so they are chosen before it is assessed.
        x, groups, extra = settle_weak_signs(
            pool, exact, make_continuous(x, np.zeros(x.shape), followed, trusted), trusted
        )
        extra = extra[:, unknown]
    if leaky or not as_given:
        x, cost = fit_band(band, everywhere, x)
    del pool, search
    reweighted = bool(experiment.repeatability)
    if not band.noise_known and band.redundancy > 0 and solved.any():
        reweighted = has_other_errors(band) or any(step.noise is not None for step in experiment.steps)
        band = ChunkedProblem(with_noise(experiment, noise_from_residuals(band, x, cost)))
    if reweighted:
        x = fit_band(band, everywhere, x, correlated=True)[0]
    found = assess(band, x)
    misfit = find_misfit(band, found)

    scatter = np.zeros(x.shape)
    scatter[:, unknown] = np.nan_to_num(found.noise_variance * misfit.factor[:, None] * band.noise_known)
    if not leaky:
        x, groups = make_continuous(x, scatter, followed, trusted), followed
    signs = apply_hints(x, scatter, groups, trusted)
    flipped, x = not np.array_equal(signs.x, x, equal_nan=True), signs.x
    if leaky and flipped:
        x = fit_band(band, everywhere, x, correlated=reweighted)[0]
    rival = followed.align(choice.rival, x[choice.contested])
    gap = choice.gap[:, unknown]
    beyond = (gap > mean_square_limit(1, RARE) * found.variance[choice.contested]).any(axis=1)
    if len(gap):
        extra = extra + np.zeros(found.variance.shape)
        extra[choice.contested] += gap / 2  # as likely the one as the other
    scatter[:, unknown] += extra
    links = weak_links(x, scatter, followed, trusted)
    return Fit(
        band, x, found, misfit, choice, choice.contested[beyond], rival[beyond], extra, signs, followed, links, trusted
    )

"""From sweeps to the best fit over the band, with its variance."""

from dataclasses import dataclass, replace

import numpy as np

from .. import effort
from ..arrays import Complex, Indices, Mask, power
from ..calibration import corrected
from ..closed_forms.starts import Start
from ..fitting.chunks import ChunkedProblem
from ..fitting.draws import follow_signs
from ..fitting.levenberg_marquardt import fit_band
from ..fitting.noise import Misfit, find_misfit, noise_from_residuals, noise_from_roughness, with_noise
from ..fitting.uncertainty import Assessment, assess, farthest
from ..model.experiment import DUT, Experiment
from ..model.parameters import Parameters, start_from
from ..progress import stage
from ..signs.groups import SignGroups
from ..signs.hints import Settled, apply_hints
from ..signs.tracking import make_continuous, weak_links
from ..signs.weak import settle_weak_signs
from ..statistics import RARE, mean_square_limit
from .branch_tracking import Choice, choose
from .line_roots import settle_modes
from .multistart import Search
from .plateaus import plateau_doubt
from .transposition import without_false_direction

_MOVED = 0.1  # a change of x that is worth new weights


@dataclass(frozen=True)
class Fit:
    band: ChunkedProblem  # with the noise from the residuals, if it came from there
    x: Complex
    assessment: Assessment
    misfit: Misfit
    choice: Choice
    contested: Indices  # where a rival solution lies beyond the uncertainty
    rival: Complex  # at those points, with its signs aligned
    doubt: Complex | None  # the rms error that rivals add, in the direction of the farthest
    signs: Settled
    followed: SignGroups  # the signs that were followed over the band by continuity
    weak_links: dict[int, Indices]
    trusted: Mask


def _first_look(experiment: Experiment, start: Start | None) -> dict[str, Complex]:
    """The unknowns, roughly: as if noise were the only error."""
    band = ChunkedProblem(corrected(experiment).nominal())
    x = band.layout.pack(Parameters(experiment).matrices(start.x)) if start else None
    if start and x is not None and start.unique:
        return band.layout.matrices(fit_band(band, np.arange(band.points), x, iterations=effort.ROUGH_ITERATIONS)[0])
    search = Search(band)
    search.pool.keeps_rivals = False
    return band.layout.matrices(search.run(x).x[0])


def _weighed(experiment: Experiment, start: Start | None) -> tuple[Experiment, Complex | None]:
    """With its noise, and a rough x, if the weights of the sweeps need those. A search needs true weights."""
    smooth_errors = experiment.complete and experiment.has_lasting_errors and not experiment.noise_known
    if not (experiment.repeatability.any() or smooth_errors):
        return experiment, None
    rough = _first_look(experiment, start)
    if smooth_errors:
        experiment = with_noise(experiment, noise_from_roughness(experiment, rough))
    return experiment, start_from(experiment, rough)


def _refined(band: ChunkedProblem, x: Complex, groups: SignGroups) -> tuple[ChunkedProblem, Complex]:
    """Fitted again, with new weights, wherever the search has left the x that the weights were made for."""
    if band.near is None or not (moved := ~(groups.distance(x, band.near) < _MOVED)).any():
        return band, x
    band, x = band.weighed_near(np.where(moved[:, None], x, band.near)), x.copy()
    x[moved] = fit_band(band, np.flatnonzero(moved), x[moved])[0]
    return band, x


@stage("fitting")
def solve(experiment: Experiment, start: Start | None) -> Fit:
    experiment, near = _weighed(experiment, start)
    band = ChunkedProblem(experiment, near)
    everywhere, unknown = np.arange(band.points), slice(band.layout.unknown_size)
    searched = without_false_direction(experiment)
    as_given = searched is experiment
    search = Search(band if as_given else ChunkedProblem(searched, near))
    if experiment.dut.line and start and start.unique:  # its only rivals are the modes' signs
        search.pool.keeps_rivals = False
    first = near if near is not None else start.x if start else None
    if start and start.direct and first is not None and np.isfinite(first).all(axis=1).any():
        pool = search.refine(first)
    else:
        pool = search.run(first, bool(start and start.unique and as_given))
    exact = search.exact_groups
    of_modes = settle_modes(pool) if experiment.dut.line else []
    choice, followed = choose(pool), pool.groups
    x, cost = choice.x, choice.cost
    solved = np.isfinite(cost)
    trusted = solved & (cost < 25 * pool.acceptable(pool.level))
    if trusted.sum() < solved.sum() / 2:
        trusted = solved
    doubt = np.zeros((band.points, unknown.stop), dtype=complex) if len(choice.contested) else None
    leaky = followed.count > exact.count and trusted.any()
    if leaky:
        # These signs change the fit a little, so they are chosen before it is assessed.
        continuous = make_continuous(x, np.zeros(x.shape), followed, trusted)
        x, groups, extra = settle_weak_signs(pool, exact, continuous, trusted)
        doubt = np.sqrt(extra[:, unknown]).astype(complex)
    if leaky or not as_given:
        x, cost = fit_band(band, everywhere, x)
    del pool, search  # they hold every rival

    band, x = _refined(band, x, followed)
    if not band.noise_known and band.redundancy > 0 and solved.any():
        reweighted = experiment.has_lasting_errors or any(step.noise is not None for step in experiment.steps)
        band = ChunkedProblem(with_noise(experiment, noise_from_residuals(band, x, cost)), x)
        x = fit_band(band, everywhere, x)[0] if reweighted else x
    with stage("uncertainty"):
        found = assess(band, x, drawn=True)
    x, assessed = found.x, found.x[:, unknown]
    misfit = find_misfit(band, found)
    if (shift := plateau_doubt(band, x, found, misfit.factor, followed)) is not None:
        found = found.widened(shift, band.layout.index[DUT].ravel())
    scatter = np.zeros(x.shape)
    scatter[:, unknown] = np.nan_to_num(found.noise_variance * misfit.factor[:, None] * band.noise_known)

    if not leaky:
        x, groups = make_continuous(x, scatter, followed, trusted), followed
    signs = apply_hints(x, scatter, groups, trusted)
    signs = replace(signs, findings=[*of_modes, *signs.findings])
    flipped, x = not np.array_equal(signs.x, x, equal_nan=True), signs.x
    follow_signs(found.draws, assessed, x[:, unknown])
    if leaky and flipped:
        x = fit_band(band, everywhere, x)[0]

    rival, gap = followed.align(choice.rival, x[choice.contested]), choice.gap[:, unknown] * ~band.layout.open[unknown]
    beyond = (gap > mean_square_limit(1, RARE) * found.variance[choice.contested]).any(axis=1)
    if doubt is not None:
        size = np.sqrt(power(doubt[choice.contested]) + gap / 2)  # as likely the one as the other
        size = np.minimum(size, farthest(experiment, x[choice.contested, unknown]))
        doubt[choice.contested] = size * np.exp(1j * np.angle((rival - x[choice.contested])[:, unknown]))
        scatter[:, unknown] += power(doubt)
    links = weak_links(x, scatter, followed, trusted)
    return Fit(
        band, x, found, misfit, choice, choice.contested[beyond], rival[beyond], doubt, signs, followed, links, trusted
    )

"""Any n ports by pairs, with a known termination for each idle port (Lin 1.1)."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..arrays import Complex
from .algebra import diagonal, shift
from .reduced_steps import NO_LOAD, Labels, Ports
from .solution import NotApplicable, Solution, Solver, on_vna
from .survey import Survey, carriers, labelled_loads, names, usual_loads


def agrees(labels: Labels, usual: Labels) -> bool:
    return all(label in (NO_LOAD, other) for label, other in zip(labels, usual, strict=True))


def missing_pairs(rows: Sequence[Labels]) -> tuple[Labels, list[Ports]]:
    """The terminations with which these steps cover most pairs of ports, and the pairs that are left."""

    def left(usual: Labels) -> list[Ports]:
        groups = {tuple(np.flatnonzero(np.equal(row, NO_LOAD)).tolist()) for row in rows if agrees(row, usual)}
        covered = {pair for group in groups for pair in combinations(group, 2)}
        return [pair for pair in combinations(range(len(usual)), 2) if pair not in covered]

    tried = []
    for usual in usual_loads(rows):
        tried.append((usual, lacking := left(usual)))
        if not lacking:
            break
    return min(tried, key=lambda guess: len(guess[1]))


def assemble(pieces: Sequence[tuple[Ports, Complex]], loads: Complex) -> Complex:
    """The device from its reduced networks. Where the terminations are matches, each is a block of the whole.

    Lin's Γ⁻¹ − Σ⁻¹ is the same in another reference, but has no value for a perfect match.
    """
    total = np.zeros((len(pieces[0][1]), loads.shape[-1], loads.shape[-1]), dtype=complex)
    count = np.zeros_like(total)
    for ports, reduced in pieces:
        piece = shift(reduced, diagonal(loads[:, list(ports)]))
        rows, columns = np.ix_(ports, ports)
        total[:, rows, columns] += np.where(np.isfinite(piece), piece, 0)
        count[:, rows, columns] += np.isfinite(piece)
    return shift(np.asarray(total / count), -diagonal(loads))


def pairs(survey: Survey) -> Solver:
    n = survey.require(2, or_more=True)
    found = [termination for termination in survey.separately_loaded if len(termination.seen) >= 2]
    usual, lacking = missing_pairs([termination.labels for termination in found] or [(0,) * n])
    setups = [termination.first for termination in found]
    if lacking:
        idle = {k: s.attached(k) if s else None for k, s in enumerate(carriers(setups, usual))}
        raise NotApplicable("no-pair", step=idle | on_vna(lacking[0]), any_load=True, more=len(lacking) - 1)
    used = [termination for termination in found if agrees(termination.labels, usual)]

    def solve() -> Solution:
        s = assemble([(t.seen, t.reading) for t in used], labelled_loads(setups, usual))
        return Solution(s, names(used), direct=True)

    return solve

"""A uniform line from its near end, with the far end open and then shorted (Parmantier 3.1)."""

import numpy as np

from ..arrays import inverse, solve, transpose
from ..rf.line_modes import eigen, from_chain
from .solution import NotApplicable, Solution, Solver, on_vna
from .survey import Survey, Termination, names

_ROUGHLY = 0.3  # a load this near to an open or a short is taken for one, and the fit makes up the difference


def _ended(sets: list[Termination], reflection: int) -> Termination | None:
    apart = {t: np.nanmax(np.abs(t.sample - reflection * np.eye(len(t.seen)))) for t in sets}
    return min((t for t in sets if apart[t] < _ROUGHLY), key=apart.__getitem__, default=None)


def open_short(survey: Survey) -> Solver:
    """Zshort·Yopen = tanh²Θ. Any root will do here: the whole band settles the modes' signs."""
    if not survey.dut.line:
        raise NotApplicable("line-only")
    n = survey.dut.ports // 2
    ends = [tuple(range(n)), tuple(range(n, 2 * n))]
    sets = [t for t in survey.terminations if t.seen in ends]  # the line is the same from either
    opened, shorted = _ended(sets, 1), _ended(sets, -1)
    if opened is None or shorted is None:
        raise NotApplicable("no-line-end", step=on_vna(ends[0]) | dict.fromkeys(ends[1], "short" if opened else "open"))

    def solution() -> Solution:
        one = np.eye(n)
        impedance = solve(one - shorted.reading, one + shorted.reading)
        admittance = solve(one + opened.reading, one - opened.reading)
        squares, shapes, duals = eigen(inverse(one - impedance @ admittance))
        cosh = shapes * np.sqrt(squares)[:, None] @ duals
        return Solution(from_chain(cosh, impedance @ transpose(cosh), admittance @ cosh), names([opened, shorted]))

    return solution

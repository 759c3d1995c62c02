"""A device behind a known fixture, coupled or not (Guo 11; the poster's de-embedding)."""

from .algebra import rank
from .solution import NotApplicable, Solution, Solver
from .survey import Survey, names


def deembed(survey: Survey) -> Solver:
    n = survey.dut.ports
    if groups := survey.by_ports(n):
        return lambda: Solution(groups[0][0].reading, names(groups[0]))
    if not survey.setups:
        raise NotApplicable("few-outer-ports", n=n)
    reach, best = max(
        ((min(rank(setup.front.b), rank(setup.front.c)), setup) for setup in survey.setups), key=lambda pair: pair[0]
    )
    if reach == n:
        raise NotApplicable("partial-sweep", name=best.step.name)
    code, have = ("few-outer-ports", len(best.kept)) if len(best.kept) < n else ("few-waves", reach)
    raise NotApplicable(code, n=n, name=best.step.name, have=have)

"""The papers' closed forms. Each finds its own steps among the others, by the values of their netlists."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ...findings import Finding
from ..arrays import symmetric
from ..model.experiment import Experiment
from .deembed import deembed
from .half_hidden import half_hidden
from .one_hidden import one_hidden
from .open_short import open_short
from .pairs import pairs
from .port_reduction import port_reduction
from .probes import probes
from .reflections import sign_comparison, two_hidden
from .solution import NotApplicable, Solution, Solver
from .survey import Survey
from .two_port import aux_only, loads_and_aux

# The less a method infers, the earlier it stands: the first that applies is the best start for `auto`.
RECOGNISERS: Mapping[str, Callable[[Survey], Solver]] = {
    "deembed": deembed,
    "pairs": pairs,
    "open-short": open_short,
    "one-hidden": one_hidden,
    "half-hidden-direct": partial(half_hidden, direct=True),
    "half-hidden": partial(half_hidden, direct=False),
    "two-probes": partial(probes, by_reflection=False),
    "one-probe": partial(probes, by_reflection=True),
    "sign-comparison": sign_comparison,
    "two-hidden": two_hidden,
    "loads-and-aux": loads_and_aux,
    "aux-only": aux_only,
    "port-reduction": port_reduction,
}


def solve_by(name: str, experiment: Experiment, survey: Survey | None = None) -> Solution:
    with np.errstate(all="ignore"):
        solution = RECOGNISERS[name](survey or Survey(experiment))()
        s = symmetric(solution.s) if experiment.dut.reciprocal else solution.s
    used = set(solution.steps)
    return replace(
        solution,
        s=np.where(np.isfinite(s).all(axis=(1, 2), keepdims=True), s, np.nan),
        steps=tuple(step.name for step in experiment.steps if step.name in used),
    )


METHODS: Mapping[str, Callable[[Experiment], Solution]] = {name: partial(solve_by, name) for name in RECOGNISERS}


def applicable(name: str, experiment: Experiment) -> Finding | None:
    """What the method lacks, or None if it fits. Nothing need have been measured."""
    try:
        with np.errstate(all="ignore"):
            RECOGNISERS[name](Survey(experiment))
    except NotApplicable as lack:
        return lack.finding
    return None

"""Whether the steps determine the unknowns, from the rank of the Jacobian on random devices, and what is missing."""

from dataclasses import dataclass

import numpy as np

from labauto_sequences.pins import parameter_name
from labauto_sequences.wording import and_more, count, plural

from ..arrays import Complex, power, random_device
from ..diagnosis.remedies import describe, further_steps
from ..model.experiment import DUT, Experiment, distinct_steps
from ..model.forward import Model
from ..model.parameters import Parameters
from ..signs.groups import sign_groups

_ZERO = 1e-10  # of the largest singular value
_SHOWN_STEPS = 4


def sample(experiment: Experiment, most: int) -> Experiment:
    """Up to `most` frequencies where all part data is finite, with exact parts and no repeated step."""
    usable = np.ones(len(experiment.frequency), dtype=bool)
    for part in experiment.known.values():
        usable &= np.isfinite(part.s).all(axis=(1, 2))
    points = np.flatnonzero(usable) if usable.any() else np.arange(len(usable))
    # Off the centre and the edges, where a line is often a whole number of quarter waves.
    chosen = points[((np.arange(most) + 0.618) / most * len(points)).astype(int)]
    return distinct_steps(experiment.nominal()).at(chosen)


def random_unknowns(experiment: Experiment) -> dict[str, Complex]:
    """A random passive matrix for each unknown and frequency, true to `reciprocal` and `stronger`."""
    rng = np.random.default_rng(0)
    devices = {}
    for name, unknown in experiment.unknowns.items():
        s = random_device(rng, len(experiment.frequency), unknown.ports, unknown.reciprocal, 0.95)
        if unknown.stronger:
            wrong = np.abs(s[:, *unknown.stronger]) < np.abs(s[:, *unknown.stronger[::-1]])
            s[wrong] = s[wrong].swapaxes(1, 2)
        devices[name] = s
    return devices


def _null_space(jacobian: Complex, scale: float | None = None) -> Complex:
    _, values, vectors = np.linalg.svd(np.nan_to_num(jacobian), full_matrices=len(jacobian) < jacobian.shape[1])
    return vectors[(values > _ZERO * (scale or values[0])).sum() :].conj().T


@dataclass(frozen=True)
class Rank:
    experiment: Experiment  # at the one frequency where the rank is highest
    x: Complex
    null_space: Complex

    @property
    def lacking(self) -> int:
        return self.null_space.shape[1]


def find_rank(experiment: Experiment) -> Rank:
    few = sample(experiment, 3)
    model = Model(few)
    x = model.layout.pack(random_unknowns(few))
    ranks = []
    for point in range(len(x)):
        here = slice(point, point + 1)
        with np.errstate(all="ignore"):
            jacobian = model.at(here).linearise(x[here])[1][0]
        ranks.append(Rank(few.at(here), x[here], _null_space(jacobian)))
        if not ranks[-1].lacking:
            break
    return min(ranks, key=lambda rank: rank.lacking)


def _undetermined(rank: Rank) -> str:
    layout, loose = Parameters(rank.experiment), power(rank.null_space).sum(axis=1) > 1e-12
    names = [
        parameter_name(row + 1, column + 1) + ("" if name == DUT else f" of {name}")
        for name, unknown in rank.experiment.unknowns.items()
        for row, column in np.argwhere(loose[layout.index[name]])
        if row <= column or not unknown.reciprocal
    ]
    return and_more(names, 12)


def _too_few_loads(experiment: Experiment) -> list[str]:
    """Ports that only ever see one-port loads, and fewer than three different ones."""
    seen: dict[int, set[complex | None]] = {port: set() for port in range(1, experiment.dut.ports + 1)}
    for step in experiment.steps:
        for pin, other in (pair for link in step.links for pair in (link, link[::-1]) if pair[0].part == DUT):
            part = experiment.known.get(other.part)
            seen[pin.port].add(complex(np.round(part.s[0, 0, 0], 9)) if part and part.ports == 1 else None)
    return [
        f"dut.{port} sees only {count(len(loads), 'different load')}, and a hidden port needs 3."
        for port, loads in seen.items()
        if None not in loads and 0 < len(loads) < 3
    ][:4]


def _free_scale(experiment: Experiment) -> list[str]:
    groups = sign_groups(experiment).free_signs()
    if experiment.dut.reciprocal or not groups:
        return []
    ports = [str(port) for group in groups for port in group]
    return [
        f"The device is not declared reciprocal, and the sweeps see only round trips to {plural('port', len(ports))} "
        f"{', '.join(ports)}. That leaves a free scale: the transmission one way could be any multiple, with the "
        "other way divided by it. Set `reciprocal: true` if that holds. If not, it takes a jumper or an auxiliary "
        "circuit from a reachable port to a hidden one."
    ]


def _completing_steps(rank: Rank) -> list[str] | None:
    """Steps that together leave nothing undetermined, simplest first; None if none were found."""
    null_space, chosen = rank.null_space, []
    for candidates in further_steps(rank.experiment):
        model = Model(candidates)
        with np.errstate(all="ignore"):
            jacobian = np.nan_to_num(model.linearise(rank.x)[1][0])
        while null_space.shape[1]:
            seen = {step.name: jacobian[model.rows[step.name]] @ null_space for step in candidates.steps}
            gains = {name: np.linalg.matrix_rank(rows, tol=1e-8) for name, rows in seen.items()}
            best = max(candidates.steps, key=lambda step: gains[step.name])
            if not gains[best.name]:
                break
            chosen.append(describe(best, candidates))
            null_space = null_space @ _null_space(seen[best.name], 1e-8 / _ZERO)
    return None if null_space.shape[1] else chosen


def explain_lack(rank: Rank) -> str:
    experiment = rank.experiment
    needed = len(rank.null_space)
    lines = [
        f"these steps cannot determine the device: they give {needed - rank.lacking} independent values of the "
        f"{needed} needed, which leaves {_undetermined(rank)} open.",
        *_too_few_loads(experiment),
        *_free_scale(experiment),
    ]
    steps = _completing_steps(rank) if needed <= 300 else None
    if steps:
        lines.append(f"Add {'this step' if len(steps) == 1 else f'{len(steps)} steps such as these'}:")
        lines += [f"  {step}" for step in steps[:_SHOWN_STEPS]] + ["  …"] * (len(steps) > _SHOWN_STEPS)
    else:
        lines.append("Add steps with other loads, auxiliary circuits or VNA ports; `labauto plan` designs them.")
    return "\n".join(lines)

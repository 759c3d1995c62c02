"""The dry run that comes before every run: can this sequence work, and what should the user hear first?"""

from dataclasses import dataclass, replace

import numpy as np

from labauto_sequences import InputError, Sequence

from ...bench.power import check_request
from ...core.arrays import Complex, Real, spread
from ...core.diagnosis.identifiability import Structure, analyse
from ...core.model.experiment import Experiment, distinct_steps
from ...core.threads import one_blas_thread
from ...estimation.experiments import build_experiment
from ...findings import Finding
from ...inputs import BenchInputs, Inputs
from ...messages import Ambiguity, Worded, ambiguities, refusal, sentences, word
from .cautions import cautions
from .grid import sequence_grid

_MOST_POINTS = 201
_STEP_POINTS = 20_000  # steps times points
_FIRST_LOOK = 200  # steps


@dataclass(frozen=True)
class DryRun:
    refusal: str | None
    """Why `run` would refuse the sequence, and what to do about it."""
    findings: tuple[Worded, ...]
    determined: bool
    free_signs: list[list[int]]
    ambiguities: tuple[Ambiguity, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(sentences(self.findings))


def thinned(frequency: Real, steps: int) -> Real:
    """Few enough points for quick work. The ends stay, so part data that stops short is still refused."""
    return frequency[spread(len(frequency), max(5, min(_MOST_POINTS, _STEP_POINTS // steps)))]


def _first_look(experiment: Experiment) -> Experiment | None:
    """Some steps of a long sequence. More steps only settle more, so what is sound in these is sound in all."""
    if len(experiment.steps) <= _FIRST_LOOK:
        return None
    chosen = np.sort(np.random.default_rng(0).choice(len(experiment.steps), _FIRST_LOOK, replace=False))
    return replace(experiment, steps=tuple(experiment.steps[k] for k in chosen))


def _structure(experiment: Experiment, rivals: bool) -> Structure:
    if some := _first_look(experiment):
        structure = analyse(some, rivals=rivals)
        if structure.determined and all(ambiguity.code == "free-sign" for ambiguity in structure.ambiguities):
            return structure if not structure.free_signs else analyse(_with_ties(some, experiment), rivals=False)
    return analyse(experiment, rivals=rivals and len(experiment.steps) <= 5 * _FIRST_LOOK)


def _with_ties(some: Experiment, whole: Experiment) -> Experiment:
    """With every step that could tie two signs: steps with the same links but for their loads tie the same ones."""
    loads = {name for name, part in whole.known.items() if part.ports == 1}
    kinds = {
        (tuple(link for link in step.links if not {link[0].part, link[1].part} & loads), step.valid.tobytes()): step
        for step in whole.steps
    }
    return distinct_steps(replace(some, steps=(*some.steps, *kinds.values())))


def _cautions(experiment: Experiment, guess: Complex | None) -> list[Finding]:
    some = _first_look(experiment)
    # Any one step can make a device oscillate.
    return [] if some and not experiment.dut.active and not cautions(some, guess) else cautions(experiment, guess)


def _too_much_power(sequence: Sequence, bench: BenchInputs | None) -> str | None:
    try:
        if sequence.sweep:
            check_request(sequence, bench.bench if bench else None)
    except InputError as error:
        return str(error)
    return None


def judge(
    sequence: Sequence, bench: BenchInputs | None, experiment: Experiment, guess: Complex | None, *, rivals: bool
) -> DryRun:
    """`experiment` is the sequence as built. `rivals` adds the slower search for further exact solutions."""
    experiment = distinct_steps(experiment)
    structure = _structure(experiment, rivals)
    refusals = [
        _too_much_power(sequence, bench),
        f"{sequence.where('steps')}: {refusal(structure.missing)}" if structure.missing else None,
    ]
    return DryRun(
        "\n".join(filter(None, refusals)) or None,
        tuple(map(word, _cautions(experiment, guess))),
        structure.determined,
        structure.free_signs,
        tuple(ambiguities(structure.ambiguities)),
    )


@one_blas_thread()
def dry_run(as_built: Inputs) -> DryRun:
    """Raises `InputError` if part data does not cover the sweep."""
    frequency = thinned(sequence_grid(as_built, None).frequency, len(as_built.sequence.steps))
    return judge(as_built.sequence, None, build_experiment(as_built, frequency), None, rivals=False)

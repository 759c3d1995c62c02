"""`labauto check`: the dry run, with all that is worth a few seconds more."""

from dataclasses import dataclass, replace

import skrf as rf

from labauto_sequences import Bench, Sequence
from labauto_sequences.wording import count

from ...bench.loading import load_bench
from ...bench.power import rf_warnings
from ...core.arrays import Complex, Real
from ...core.diagnosis.identifiability import signs_of
from ...core.model.experiment import distinct_steps
from ...core.progress import stage
from ...core.threads import one_blas_thread
from ...estimation.experiments import build_experiment
from ...files.grids import describe_grid, grid_facts
from ...findings import Finding, warning
from ...inputs import BenchInputs, Inputs, StrPath, load_inputs
from ...messages import ambiguities, word
from ...messages.formatting import percent
from ..design.forecast import Forecast, forecast, forecast_points, merged
from ..design.foresight import Foresight
from ..design.prior_devices import check_guess, guess_at, read_guess
from ..dry_run.feasibility import DryRun, judge, thinned
from ..dry_run.grid import ASSUMED, sequence_grid
from .next_step import CrossCheck, NextStep, cross_check, next_step
from .schedule import ScheduledStep, TimeEstimate, duration, scheduled_steps
from .sequence_text import wrapped

_MOST_ADVISED = 400  # steps; beyond this no single one matters much
_MOST_FORECAST = 1000  # different steps
_MOST_SHOWN = 200
_WORTH_A_STEP = 1.01
_NOTHING_HELPS = (
    "No further step made of these parts and connections would lower the uncertainty by 1 %. A different load or "
    "better-known parts might."
)
_TOO_LONG = f"No uncertainty is predicted for more than {_MOST_FORECAST:,} different steps."


@dataclass(frozen=True)
class Check(DryRun):
    """`print` it for the report of `labauto check`.

    The last three are None if the device is not determined, or if the sequence is too long to work them out.
    """

    name: str
    band: str
    steps: tuple[ScheduledStep, ...]
    duration: TimeEstimate
    forecast: Forecast | None = None
    cross_check: CrossCheck | None = None
    next_step: NextStep | None = None

    def outlook(self, *, cures: bool = True) -> list[str]:
        """What the sequence will give, and what it leaves open."""
        if not self.determined:
            return ["These steps cannot determine the device."]
        open_ends = [ambiguity.message + f" {ambiguity.cure}" * cures for ambiguity in self.ambiguities]
        return [
            "These steps determine the device" + (", but for this:" if open_ends else "."),
            *(f"- {text}" for text in open_ends),
            *(self.forecast.sentences() if self.forecast else [_TOO_LONG]),
            *([self.cross_check.sentence()] if self.cross_check else ()),
        ]

    def __str__(self) -> str:
        lines = [f"{self.name}: {count(len(self.steps), 'step')}, {self.band}", ""]
        width = max(len(step.name) for step in self.steps[:_MOST_SHOWN])
        for step in self.steps[:_MOST_SHOWN]:
            lines += [f"{'' if k else step.name:{width}}  {line}" for k, line in enumerate(_step_lines(step))]
        lines += [f"… and {len(self.steps) - _MOST_SHOWN:,} more"] * (len(self.steps) > _MOST_SHOWN)
        lines += ["", *wrapped([_duration_text(self.duration), *self.outlook()])]
        if (best := self.next_step) and best.gain < _WORTH_A_STEP:
            lines += wrapped([_NOTHING_HELPS])
        elif best:
            lines += [f"The step that would help most lowers the uncertainty by {percent(1 - 1 / best.gain)}:"]
            lines += [f"  {best.step}"]
        return "\n".join(lines)


def _step_lines(step: ScheduledStep) -> list[str]:
    joined = [f"{a}: {b}" for a, b in step.connect.items()] + [f"{a} on {b}" for a, b in step.clamp.items()]
    switches = ", ".join(f"{relay} = {throw}" for relay, throw in step.positions.items())
    return [
        ", ".join(joined) or "calibration",
        *([f"  switches: {switches}"] if switches else []),
        *(f"  by hand: {action}" for action in step.actions),
    ]


def _time(seconds: float) -> str:
    scale, unit = (3600, "h") if seconds >= 5400 else (60, "min") if seconds >= 90 else (1, "s")
    return f"{float(f'{seconds / scale:.2g}'):g} {unit}"


def _duration_text(taken: TimeEstimate) -> str:
    by_hand = f", of which {_time(taken.by_hand)} by hand" if taken.by_hand else ""
    total = _time(taken.instruments + taken.by_hand)
    return f"Expected duration: about {total} for {count(taken.sweeps, 'sweep')}{by_hand}. {taken.assumptions}"


def examine(
    inputs: Inputs, bench: BenchInputs | None, guess: rf.Network | None, *, rivals: bool, advise: bool
) -> Check:
    sequence, dut = inputs.sequence, inputs.sequence.dut
    foresight = Foresight(inputs, bench)
    routing, as_built = foresight.routing, foresight.inputs
    grid = sequence_grid(inputs, bench, guess)
    warnings = [*as_built.warnings, *foresight.warnings, *rf_warnings(sequence, bench.bench if bench else None)]
    if guess is not None:
        check_guess(guess, grid.frequency, warnings.append)

    def guessed(frequency: Real) -> Complex | None:
        return None if guess is None else guess_at(guess, frequency, dut.reciprocal)

    few = thinned(grid.frequency, len(sequence.steps))
    experiment = build_experiment(as_built, few, warn=warnings.append)
    tried = judge(sequence, bench, experiment, guessed(few), rivals=rivals)
    warnings += routing.cautions if routing else ()
    if bench and not sequence.sweep:
        warnings.append(warning("no-sweep"))
    if grid.source == ASSUMED and any(len(part.s) > 1 for part in experiment.known.values()):
        warnings.append(warning("band-assumed", grid=grid_facts(grid.frequency)))
    result = Check(
        **vars(replace(tried, findings=tuple(map(word, dict.fromkeys([*warnings, *tried.findings]))))),
        name=sequence.name,
        band=describe_grid(grid.frequency) + f" ({grid.source})" * (sequence.sweep is None),
        steps=scheduled_steps(sequence, routing),
        duration=duration(inputs, bench.bench if bench else None, routing, len(grid.frequency)),
    )
    distinct = len(distinct_steps(experiment).steps)
    if not tried.determined or distinct > _MOST_FORECAST:
        return result
    counted = len(experiment.steps) if experiment.repeatability.any() else distinct
    points = forecast_points(grid.frequency, counted, sequence, guess is not None)
    experiment, s = foresight.experiment(points), guessed(points)
    long = len(sequence.steps) > _MOST_ADVISED
    name = "" if guess is None else guess.name
    result = replace(result, forecast=forecast(as_built.sequence, merged(experiment) if long else experiment, s, name))
    if long:
        return result
    if s is not None:
        free_signs, signs = signs_of(experiment, s)
        others = (ambiguity for ambiguity in result.ambiguities if ambiguity.kind != "sign")
        result = replace(result, free_signs=free_signs, ambiguities=(*ambiguities(signs), *others))
    best = next_step(foresight, experiment, s) if advise else None
    return replace(result, cross_check=cross_check(experiment, s), next_step=best)


@one_blas_thread()
@stage("checking")
def check(
    sequence: Sequence | StrPath, *, bench: Bench | StrPath | None = None, like: rf.Network | StrPath | None = None
) -> Check:
    """Try a sequence without any instrument. `like` is a guess of the device, for the predicted uncertainty.

    A sequence that `run` would refuse comes back with its `refusal`. One that cannot be read, that the bench cannot
    make, or whose part data does not cover the sweep raises `InputError`.
    """
    inputs, warnings = load_inputs(sequence, sweeps=False), list[Finding]()
    guess = None if like is None else read_guess(like, inputs.sequence, warnings.append)
    inputs = replace(inputs, warnings=(*inputs.warnings, *warnings))
    return examine(inputs, None if bench is None else load_bench(bench), guess, rivals=True, advise=True)

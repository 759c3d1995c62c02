"""What the record holds of a pass, and the set-ups of the bench that it still lacks."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field

from labauto_sequences import Sequence
from labauto_sequences.sequence import repeats

from ..bench.wiring.steps import RoutedStep
from ..session.store.entries import WHOLE_RUN, Kind, RecordedSweep
from ..session.store.job import Job
from ..session.store.reader import Session


@dataclass
class Visit:
    """One set-up of the bench, and the sweeps to take of it."""

    pass_number: int
    kind: Kind
    step: RoutedStep
    takes: range
    held: dict[int, int] = field(default_factory=dict)  # the id of each take that is in the record

    @property
    def missing(self) -> list[int]:
        return [take for take in self.takes if take not in self.held]


def recorded_visit(step: RoutedStep, sweeps: list[RecordedSweep]) -> Visit:
    held = {sweep.take: sweep.id for sweep in sweeps}
    return Visit(sweeps[0].pass_number, sweeps[0].kind, step, range(1, len(sweeps) + 1), held)


class Held:
    """What the record has of one pass, apart from the steps that it goes `without`."""

    def __init__(self, session: Session, pass_number: int, without: Collection[str]) -> None:
        self.pass_number, self.without = pass_number, without
        self.steps: dict[str, dict[int, int]] = {}
        self.drift_take, self.drift_time = 0, 0.0
        self.since_drift: set[str] = set()  # the steps measured since the last drift check
        for sweep in session.sweeps(pass_number):
            if sweep.kind == "drift":
                self.drift_take, self.drift_time = max(self.drift_take, sweep.take), sweep.time
                self.since_drift.clear()
            elif sweep.step not in without:
                self.steps.setdefault(sweep.step, {})[sweep.take] = sweep.id
                self.since_drift.add(sweep.step)

    @property
    def count(self) -> int:
        return sum(map(len, self.steps.values()))

    def visits(self, kind: Kind, steps: Iterable[RoutedStep], sequence: Sequence) -> Iterator[Visit]:
        """Those that are still to make."""
        for step, count in zip(steps, repeats(sequence), strict=True):
            visit = Visit(self.pass_number, kind, step, range(1, count + 1), dict(self.steps.get(step.name, {})))
            if visit.missing and step.name not in self.without:
                yield visit

    def drift_step(self, job: Job) -> RoutedStep | None:
        drift = job.inputs.sequence.drift
        return next((s for s in job.steps if drift and s.name == drift.step and s.name not in self.without), None)

    def is_complete(self, job: Job) -> bool:
        unchecked = self.drift_step(job) and self.since_drift
        return not (unchecked or any(self.visits("step", job.steps, job.inputs.sequence)))


def calibration_visits(job: Job, session: Session, without: Collection[str]) -> list[Visit]:
    if not (job.calibration and job.standards):
        return []
    held = Held(session, WHOLE_RUN, job.standards_among(without))
    return list(held.visits("calibration", job.calibration, job.standards.sequence))

"""An earlier run's record in the place of the bench, so that a script can be tried offline."""

from dataclasses import replace

from labauto_drivers.errors import Fault
from labauto_sequences import InputError, Sequence
from labauto_sequences.pins import Link
from labauto_sequences.sequence import repeats
from labauto_sequences.wording import count

from ..bench.routing.route import Routing
from ..bench.wiring.steps import RoutedStep
from ..core.arrays import Complex
from ..findings import Finding, warning
from ..inputs import Inputs
from ..session.changes import setup_warnings, sweep_changes
from ..session.store.entries import WHOLE_RUN, Kind, RecordedSweep, Setup
from ..session.store.job import read_job
from ..session.store.reader import Session
from .freshness import Check
from .retries import Spent


def _netlists(inputs: Inputs) -> dict[str, list[Link]]:
    """The same however the links were written."""
    ordered = (sorted((min(link), max(link)) for link in links) for links in inputs.links())
    return dict(zip((step.name for step in inputs.sequence.steps), ordered, strict=True))


class Playback:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._job = read_job(session)
        self.bench, self.planes = self._job.bench, self._job.borrowed
        self.warnings: list[Finding] = []
        self._missed = {number: session.pass_state(number).missed for number in session.missed_passes()}
        self._recorded_name: dict[str, str] = {}
        self._setups: set[int] = set()  # of the sweeps that have been read
        self._loaded: tuple[int, dict[tuple[str, str], list[RecordedSweep]]] = (-1, {})

    def complete(self, inputs: Inputs) -> Inputs:
        """With the recorded sweep settings, and the recorded parts that the bench's wiring may name."""
        old, new = self._job.inputs, inputs.sequence
        if new.sweep not in (None, old.sequence.sweep):
            raise InputError(
                f"{new.where('sweep')}: {self._session.path} was recorded with another sweep. Use its settings, "
                "or leave `sweep` out."
            )
        recorded = old.sequence.all_parts()
        if other := [name for name, part in new.all_parts().items() if recorded.get(name, part) != part]:
            self.warnings.append(warning("parts-changed", parts=other))
        was, data = old.sequence.to_data(), new.to_data()
        kept = {name: part for name, part in was.get("parts", {}).items() if name not in new.all_parts()}
        data |= {"sweep": was["sweep"], "parts": kept | data.get("parts", {})}
        return Inputs(Sequence.from_data(data, new.origin), {**old.networks, **inputs.networks}, inputs.warnings)

    def match(self, sequence: Sequence, routing: Routing, passes: int | None) -> None:
        """Find each step's recorded sweeps by its netlist. None serves twice: copies would hide the noise."""
        path = self._session.path
        if passes is None or passes > self._session.latest_pass():
            raise InputError(f"{path}: it has {count(self._session.latest_pass(), 'pass')}. Ask for no more than that.")
        if passes in self._missed:
            raise InputError(f"{path}: it missed pass {passes}, so a series cannot end there. Choose other --passes.")
        free, wanted = _netlists(self._job.as_built), _netlists(routing.as_built)
        by_netlist: dict[tuple[Link, ...], list[str]] = {}
        for name, links in free.items():
            if wanted.get(name) == links:
                self._recorded_name[name] = name
            else:
                by_netlist.setdefault(tuple(links), []).append(name)
        for index, step in enumerate(routing.steps):
            if step.name not in self._recorded_name:
                if not (names := by_netlist.get(tuple(wanted[step.name]))):
                    raise InputError(
                        f"{sequence.where('steps', index)}: {path} has no further step with these connections. "
                        "Leave the step out, or measure it on a bench."
                    )
                self._recorded_name[step.name] = names.pop(0)
        if routing.standards:
            for step, takes in zip(routing.calibration, repeats(routing.standards.sequence), strict=True):
                self.sweep(step, WHOLE_RUN, "calibration", takes)
        for number in sorted(set(range(1, passes + 1)) - self._missed.keys()):
            for step, takes in zip(routing.steps, repeats(sequence), strict=True):
                self.sweep(step, number, "step", takes)
            if sequence.drift and not self.drift_takes(number, 0):
                raise InputError(f"{sequence.where('drift')}: {path} has no drift checks. Leave `drift` out.")
        drift = self._job.inputs.sequence.drift
        if sequence.drift and drift and self._recorded_name[sequence.drift.step] != drift.step:
            raise InputError(f"{sequence.where('drift', 'step')}: {path} checked drift with '{drift.step}'. Use that.")

    def _sweeps(self, pass_number: int) -> dict[tuple[str, str], list[RecordedSweep]]:
        if self._loaded[0] != pass_number:
            groups: dict[tuple[str, str], list[RecordedSweep]] = {}
            for sweep in self._session.sweeps(pass_number):
                if changes := sweep_changes(self._session.setup(sweep.setup), self._session.setup()):
                    raise InputError(f"{self._session.path}: its sweep changed midway ({changes[0]}). Use `replay`.")
                self._setups.add(sweep.setup)
                groups.setdefault((sweep.kind, "" if sweep.kind == "drift" else sweep.step), []).append(sweep)
            self._loaded = pass_number, groups
        return self._loaded[1]

    def sweep(self, step: RoutedStep, pass_number: int, kind: Kind, take: int, check: Check | None = None) -> Complex:
        if pass_number in self._missed:
            raise Spent(Fault(f"{self._session.path} missed this pass: {self._missed[pass_number]}"), 1)
        name = "" if kind == "drift" else step.name if pass_number == WHOLE_RUN else self._recorded_name[step.name]
        sweeps = sorted(self._sweeps(pass_number).get((kind, name), []), key=lambda sweep: sweep.take)
        if take > len(sweeps) or not set(step.parameters) <= set(sweeps[take - 1].parameters):
            raise InputError(
                f"{self._session.path}: it has {count(len(sweeps), 'intact sweep')} for step '{step.name}', which "
                "cannot give what the sequence asks. Ask for no more `repeats` or values than were recorded."
            )
        return sweeps[take - 1].values[:, [sweeps[take - 1].parameters.index(p) for p in step.parameters]]

    def drift_takes(self, pass_number: int, taken: int) -> range:
        """All at the first check: offline, the clock cannot say when the others are due."""
        return range(taken + 1, len(self._sweeps(pass_number).get(("drift", ""), [])) + 1)

    def connect(self, expected: Setup | None) -> Setup:
        session = self._session
        warnings = [*setup_warnings(session, self._setups), *self.warnings]
        if session.lost_sweeps():
            warnings.append(warning("damage-skipped", damage=session.damage()))
        else:
            warnings += session.damage_warnings()
        return replace(session.setup(), warnings=warnings)

    def pause(self) -> None:
        """Nothing is live."""

    def wait(self, seconds: float) -> None:
        """Offline, no time has to pass."""

    def make_safe(self) -> list[Finding]:
        return []

"""Everything that is settled before the first sweep, and how the record keeps it."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import skrf as rf

from labauto_sequences import Bench, Sequence
from labauto_sequences.document import Origin

from ...bench.calibration.reference_planes import Planes, calibrated_planes, perfect_relays
from ...bench.characterisation.survey import Survey
from ...bench.simulation.serving import Simulation
from ...bench.wiring.measured import data_findings
from ...bench.wiring.steps import RoutedStep
from ...findings import Finding
from ...inputs import BenchInputs, Inputs
from ...messages.stored import restored, stored
from .database import Row
from .entries import Header
from .format import COMPLEX, REAL, Value, pack, unpack
from .passwords import without_passwords
from .reader import Session


@dataclass(frozen=True)
class Job:
    header: Header
    inputs: Inputs  # the sequence as it was written
    bench: BenchInputs
    as_built: Inputs
    steps: tuple[RoutedStep, ...]
    calibration: tuple[RoutedStep, ...] = ()
    standards: Inputs | None = None  # the as-built sequence of those steps; or an earlier run's, with its sweeps
    simulation: Simulation | None = None
    borrowed: Planes | None = None  # those of an earlier run's calibration
    survey: Survey | None = None  # if it is the bench itself that is measured

    def planes(self) -> Planes | None:
        return calibrated_planes(self.bench, self.calibration) if self.calibration else self.borrowed

    def standards_among(self, names: Iterable[str]) -> set[str]:
        """A name that a step and a standard share means the step."""
        return set(names) - {step.name for step in self.steps}

    def cautions(self) -> list[Finding]:
        """Of old data, and of relays that count as perfect, unless they are simulated to be so."""
        bench, simulated = self.bench.bench, self.header.simulated
        found = list(data_findings(bench, self.header.started, simulated=simulated))
        if simulated and not (bench.simulation.switch_loss or bench.simulation.isolation is not None):
            return found
        return [*found, *perfect_relays(self.bench, self.planes(), self.steps)]

    def rows(self) -> dict[str, list[tuple[Value, ...]]]:
        rows: dict[str, list[tuple[Value, ...]]] = {"documents": [], "networks": []}

        def keep(
            name: str, content: Any, networks: Mapping[str, rf.Network], warnings: tuple[Finding, ...] = ()
        ) -> None:
            document = {"content": content, "networks": list(networks), **stored(warnings)}
            rows["documents"].append((name, json.dumps(document)))
            for path, n in networks.items():
                arrays = pack(n.f, REAL), pack(n.z0, COMPLEX), pack(n.s, COMPLEX)
                rows["networks"].append((name, path, n.nports, n.s_def, *arrays))

        keep("header", asdict(self.header) | stored(self.header.warnings), {})
        for name, inputs in (("as_built", self.as_built), ("standards", self.standards), ("sequence", self.inputs)):
            if inputs:
                keep(name, inputs.sequence.to_data(), inputs.networks, inputs.warnings)
            else:
                keep(name, None, {})  # so that a lost row cannot pass for a run without calibration
        keep("bench", without_passwords(self.bench.bench), self.bench.networks)
        routes = {"steps": self.steps, "calibration": self.calibration}
        routing = {name: [step.to_data() for step in steps] for name, steps in routes.items()}
        surveyed = {"survey": self.survey.model_dump(mode="json")} if self.survey else {}
        keep("routing", {**surveyed, **routing, "borrowed": self.borrowed and self.borrowed.to_data()}, {})
        if self.simulation:
            keep("simulation", self.simulation.settings(), self.simulation.truth)
        return rows


def read_job(session: Session) -> Job:
    with session.decoding("its `routing`"):
        routing = session.document("routing")["content"]
        steps, calibration = (tuple(map(RoutedStep.from_data, routing[key])) for key in ("steps", "calibration"))
        borrowed = Planes.from_data(routing["borrowed"]) if routing.get("borrowed") else None
    simulation = None
    if session.header.source == "simulation":
        settings, truth, _ = _read(session, "simulation")
        with session.decoding("its `simulation`"):
            simulation = Simulation(truth, **settings)
    inputs, bench, as_built = read_inputs(session, "sequence"), read_bench(session), read_inputs(session, "as_built")
    standards = read_standards(session)
    survey = read_survey(session)
    return Job(session.header, inputs, bench, as_built, steps, calibration, standards, simulation, borrowed, survey)


def read_survey(session: Session) -> Survey | None:
    with session.decoding("its `routing`"):
        data = session.document("routing")["content"].get("survey")
        return Survey.model_validate(data) if data else None


def read_inputs(session: Session, name: str) -> Inputs:
    content, networks, warnings = _read(session, name)
    sequence = Sequence.from_data(content, _origin(session, name))
    named = [part.path for part in sequence.parts.values()]
    named += [path for step in sequence.steps for path in step.file] if name == "standards" else []
    if not networks.keys() >= set(filter(None, named)):
        raise session.damaged(f"the part data of its `{name}`")
    return Inputs(sequence, networks, warnings)


def read_standards(session: Session) -> Inputs | None:
    if session.document("standards").get("content") is None:
        return None
    return with_recorded_noise(session, read_inputs(session, "standards"))


def with_recorded_noise(session: Session, standards: Inputs) -> Inputs:
    """Release 0.1.0, whose documents have no `findings`, gave the standards on its automatic simulated bench a
    thousandth of the steps' noise. With a figure of their own, their repeats are not taken for the steps' noise.
    """
    if session.header.source != "simulation" or "findings" in session.document("standards"):
        return standards
    with session.decoding("its `simulation`"):
        if not session.document("simulation")["content"]["automatic"]:
            return standards
        noise = 1e-3 * session.document("standards")["content"].get("noise", 1e-5)
    return standards.with_keys(noise=noise)


def is_borrowed(standards: Inputs) -> bool:
    """An earlier run's standards are kept with their sweeps."""
    return bool(standards.sequence.steps[0].file)


def read_bench(session: Session) -> BenchInputs:
    content, networks, _ = _read(session, "bench")
    return BenchInputs(Bench.from_data(content, _origin(session, "bench")), networks)


def _origin(session: Session, name: str) -> Origin:
    return Origin(f"{session.path} ({name.replace('_', ' ')})")


def _read(session: Session, name: str) -> tuple[Any, dict[str, rf.Network], tuple[Finding, ...]]:
    """A document's content, networks and warnings."""
    document = session.document(name)
    with session.decoding(f"its `{name}`"):
        rows = session.database.rows("networks") if document["networks"] else ()
        own = {row["path"]: row for row in rows if row["document"] == name}
        networks = {path: _network(own[path]) for path in document["networks"]}
        return document["content"], networks, tuple(restored(document))


def _network(row: Row) -> rf.Network:
    ports, frequency = row["ports"], rf.Frequency.from_f(unpack(row["frequency"], REAL), unit="Hz")
    s, z0 = unpack(row["s"], COMPLEX, ports, ports), unpack(row["z0"], COMPLEX, ports)
    if not len(s) == len(z0) == len(frequency):
        raise ValueError
    return rf.Network(frequency=frequency, s=s, z0=z0, s_def=row["waves"])

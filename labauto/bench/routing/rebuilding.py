"""The steps of an earlier run as they were built, by another description of the same bench."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from labauto_sequences import Bench, InputError
from labauto_sequences.pins import Terminal, parse_wires

from ...findings import Finding, warning
from ...inputs import BenchInputs, Inputs, under_grade
from ..calibration.reference_planes import check_calibrated_relays
from ..calibration.standards import AskedStep
from ..instruments import traits
from ..wiring.graph import BoundGraph
from ..wiring.measured import differing_wires
from ..wiring.steps import RoutedStep
from .route import as_built, asked_steps, with_device
from .router import Build
from .through_sections import Unroutable, trace


def same_bench(given: BenchInputs, recorded: BenchInputs) -> BenchInputs:
    """The given data, with the instruments and the calibration that the run had. Refuses other wiring."""
    new, old = given.bench, recorded.bench
    cure = "Its data hold only for that wiring. Give a bench file of the bench that the run was made on."
    if changed := differing_wires(parse_wires(new.wiring.items()), parse_wires(old.wiring.items())):
        raise InputError(f"{new.where('wiring')}: it is not the wiring of the run: {changed}. {cure}")
    for name in sorted(_channels(new).keys() | _channels(old).keys()):
        if _channels(new).get(name) != _channels(old).get(name):
            raise InputError(f"{new.where('switches')}: relay {name} has other throws than in the run. {cure}")
    bench = new.model_copy(update={"vna": old.vna, "calibration": old.calibration})
    return replace(given, bench=bench, networks={**recorded.networks, **given.networks})


def _channels(bench: Bench) -> dict[str, object]:
    return {name: (relay.id or name, relay.throws) for name, relay in bench.relays().items()}


def rebuild(
    inputs: Inputs,
    bench: BenchInputs,
    steps: Sequence[RoutedStep],
    calibration: Sequence[RoutedStep],
    standards: Inputs | None,
    left: Mapping[str, Mapping[str, str]],
) -> tuple[Inputs, Inputs | None]:
    """The sequence and its `standards` as built. `left` has, by step, what is known of the relays it did not set."""
    check_calibrated_relays(bench.bench, calibration, steps)
    unplugged = {terminal for step in (*calibration, *steps) for wire in step.manual.wires for terminal in wire}
    graph = BoundGraph(inputs, bench).without(terminal for terminal in unplugged if not terminal.is_load)
    guessed: set[str] = set()

    def build(asked: AskedStep, step: RoutedStep) -> Build:
        known = left.get(step.name, {})
        own = {relay: throw for relay, throw in known.items() if relay not in graph.measured} | step.throws()
        starts = [Terminal.of("vna", port) for port in step.vna_ports]
        starts += [t for link in asked.links for t in map(graph.terminal, link) if not t.is_load]
        needs = {relay: frozenset([throw]) for relay, throw in own.items()}
        try:
            traced = trace(graph, needs, step.manual.wires, step.manual.clamps, starts, known)
        except Unroutable as error:
            raise InputError(f"{bench.bench.where()}: it has no data for step '{step.name}': {error}.") from None
        guessed.update(traced.needs.keys() - own.keys() - graph.measured)
        return Build(needs, step.manual.wires, step.manual.clamps, traced.touched, traced.netlist, step.vna_ports)

    wanted = asked_steps(inputs, one_path=traits(bench.bench).one_path)
    builds = [build(asked, step) for asked, step in zip(wanted, steps, strict=True)]
    if calibration and standards:
        kit = [AskedStep(step, (), None) for step in standards.sequence.steps]
        made = [with_device(build(asked, step), graph) for asked, step in zip(kit, calibration, strict=True)]
        new = as_built(standards, graph, kit, made, [], {})
        pairs = zip(new.sequence.steps, standards.sequence.steps, strict=True)
        kept = tuple(step.model_copy(update={"measure": old.measure}) for step, old in pairs)
        standards = new.with_keys(steps=kept)
    warnings: list[Finding] = [*inputs.warnings, *under_grade(bench.warnings, inputs.sequence, bench.networks)]
    warnings += graph.catalogue.warnings + [warning("throws-not-recorded", relays=sorted(guessed))] * bool(guessed)
    rebuilt = as_built(inputs, graph, wanted, builds, list(inputs.sequence.parts), {}, steps)
    return replace(rebuilt, warnings=tuple(warnings)), standards

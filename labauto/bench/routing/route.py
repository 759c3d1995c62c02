"""A whole sequence on a bench: the steps to take, and the sequence as really built."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from labauto_sequences import Bench, InputError, Step
from labauto_sequences.pins import Terminal, parameter_name, parse_parameter, parts_in, wires_text
from labauto_sequences.wiring import vna_ports

from ...findings import Finding, warning
from ...inputs import BenchInputs, Inputs, under_grade
from ..calibration.reference_planes import calibrated_planes, check_calibrated_relays, perfect_relays
from ..calibration.standards import AskedStep, calibration_steps
from ..instruments import traits
from ..wiring.graph import BoundGraph
from ..wiring.measured import check_band, combined, sections
from ..wiring.steps import Manual, RoutedStep
from .far_contacts import with_far_contacts
from .router import Build, Router, Unroutable, one_path_view


@dataclass(frozen=True)
class Routing:
    steps: tuple[RoutedStep, ...]
    as_built: Inputs  # the sequence with cables and switch states as ordinary parts
    calibration: tuple[RoutedStep, ...] = ()  # to be measured first
    standards: Inputs | None = None  # those steps as built
    warnings: tuple[Finding, ...] = ()
    cautions: tuple[Finding, ...] = ()  # further warnings, for real instruments only

    @property
    def needs_operator(self) -> bool:
        return any(step.manual for step in (*self.calibration, *self.steps))


def asked_steps(inputs: Inputs, *, one_path: bool) -> list[AskedStep]:
    if inputs.sequence.calibration:
        raise InputError(
            f"{inputs.sequence.where('calibration')}: it lists sweeps of standards that are measured already, for "
            "`labauto estimate`. A run measures its own: remove this list, and name the standards in the bench file, "
            "as in `calibration: {standards: [open, short, match]}`."
        )
    found = []
    for index, (step, links) in enumerate(zip(inputs.sequence.steps, inputs.links(), strict=True)):
        measure = tuple(map(parse_parameter, step.measure)) if step.measure else None
        try:
            view = one_path_view(links, measure) if one_path else (links, measure)
        except Unroutable as error:
            raise InputError(f"{inputs.sequence.where('steps', index)}: {error}.") from None
        found.append(AskedStep(step, *view, ("steps", index)))
    return found


def cannot_renormalise(inputs: Inputs, wanted: Sequence[AskedStep]) -> AskedStep | None:
    """The first step whose sweep, if the VNA corrects it, could not be brought to the reference impedance."""
    if inputs.sequence.reference_impedance == 50:
        return None
    return next((r for r in wanted if r.measure and len(set(r.measure)) < len(vna_ports(r.links)) ** 2), None)


def route(inputs: Inputs, bench: BenchInputs) -> Routing:
    """Raises `InputError` if the bench cannot make some step."""
    entries, vna = bench.bench, traits(bench.bench)
    if vna.raw and not entries.calibration:
        raise InputError(
            f"{entries.where('vna', 'model')}: a {entries.vna.model} gives uncorrected data, whatever its screen "
            "shows. Add `calibration: {standards: [open, short, match]}` to the bench file."
        )
    if inputs.sequence.sweep:
        check_band(entries, inputs.sequence.sweep.frequencies())
    router = Router(BoundGraph(inputs, bench))
    inputs.sequence.check_counts(router.graph.catalogue.parts)
    wanted = asked_steps(inputs, one_path=vna.one_path)
    if not entries.calibration and (partial := cannot_renormalise(inputs, wanted)):
        raise InputError(
            f"{inputs.sequence.where(*partial.place)}: the VNA gives only some of this step's values, at 50 ohm, and "
            "renormalising needs all of them. Leave out `reference_impedance`, or add `calibration` to the bench file."
        )
    standards = calibration_steps(router.graph, [asked.links for asked in wanted], vna.one_path)
    if loose := _wires_in_the_way(router, inputs, standards):
        router = Router(router.graph.without(loose))

    everything = standards + wanted
    builds = [_build(router, asked, inputs) for asked in everything]
    placed = _place_in_order(router, everything, builds)
    first = len(standards)
    calibration, steps = tuple(placed[:first]), tuple(placed[first:])
    check_calibrated_relays(entries, calibration, steps)
    catalogue = router.graph.catalogue
    warnings = (*catalogue.warnings, *(_one_path_warnings(entries, wanted) if vna.one_path else ()))
    built = as_built(inputs, router.graph, wanted, builds[first:], list(inputs.sequence.parts), {}, steps)
    of_files = (*inputs.warnings, *under_grade(bench.warnings, inputs.sequence, bench.networks))
    built = replace(built, warnings=(*of_files, *warnings))
    kit = None
    if standards and entries.calibration:
        settings = {"name": "calibration", "description": "", "repeats": entries.calibration.repeats, "drift": None}
        kit = as_built(
            inputs, router.graph, standards, [with_device(b, router.graph) for b in builds[:first]], [], settings
        )
    planes = calibrated_planes(bench, calibration) if calibration else None
    return Routing(steps, built, calibration, kit, warnings, perfect_relays(bench, planes, steps))


def _build(router: Router, asked: AskedStep, inputs: Inputs) -> Build:
    try:
        return router.build(asked.links)
    except Unroutable as error:
        bench = router.graph.bench
        where = inputs.sequence.where(*asked.place) if asked.place else bench.where("calibration")
        named = f" ({bench.origin.name})" if bench.origin.name and asked.place else ""
        raise InputError(f"{where}: the bench{named} cannot make step '{asked.step.name}': {error}.") from None


def with_device(build: Build, graph: BoundGraph) -> Build:
    """The record keeps the standards as a sequence of their own, and a sequence must connect its device."""
    if "dut" in parts_in(build.netlist):
        return build
    match = Terminal(graph.catalogue.ideal("match"))
    return replace(
        build, netlist=(*((Terminal.of("dut", k + 1), match) for k in range(graph.dut_ports)), *build.netlist)
    )


def _wires_in_the_way(router: Router, inputs: Inputs, standards: Sequence[AskedStep]) -> set[Terminal]:
    """Where the operator must unplug the device, because the standards can be connected nowhere else."""
    if all(router.try_links(asked.links) for asked in standards):
        return set()
    graph = router.graph
    set_up = [terminal for terminal in graph.wires if terminal.part in ("dut", *inputs.sequence.parts)]
    unplugged = Router(graph.without(set_up))
    builds = [_build(unplugged, asked, inputs) for asked in standards]
    return {terminal for build in builds for wire in build.by_hand for terminal in wire if not terminal.is_load}


def _place_in_order(router: Router, wanted: Sequence[AskedStep], builds: Sequence[Build]) -> list[RoutedStep]:
    distinct = set(builds)
    handled = {terminal for build in distinct for wire in build.by_hand for terminal in wire}
    probes = {clamp.probe for build in distinct for clamp in build.clamps}
    throws: dict[str, str] = {}
    placed, manual = [], Manual()
    for asked, build in zip(wanted, builds, strict=True):
        step = router.place(asked.step.name, build, asked.measure, throws, manual)
        if handled or probes:
            bare = (handled & build.touched).difference(*build.by_hand)
            unclamped = probes - {clamp.probe for clamp in build.clamps}
            manual = step.manual._replace(bare=tuple(sorted(bare, key=str)), unclamped=tuple(sorted(unclamped)))
            step = replace(step, manual=manual)
        throws.update(step.throws())
        placed.append(step)
    return placed


def as_built(
    inputs: Inputs,
    graph: BoundGraph,
    wanted: Sequence[AskedStep],
    builds: Sequence[Build],
    kept: Sequence[str],
    settings: dict[str, Any],
    placed: Sequence[RoutedStep] = (),
) -> Inputs:
    """`placed` are the device's steps as routed. Each standard has a new connection in any case."""
    sequence, catalogue = inputs.sequence, graph.catalogue
    repeatability = sequence.figure("repeatability")
    if contacts := combined((section.repeatability for section in sections(graph.bench)), np.maximum):
        repeatability = combined([contacts, repeatability], np.maximum)
        settings = settings | {"repeatability": repeatability}
    if leakage := combined(section.leakage for section in sections(graph.bench)):
        settings = settings | {"crosstalk": combined([leakage, sequence.figure("crosstalk")])}
    if repeatability and placed:
        builds = with_far_contacts(graph, builds, placed, repeatability)
    names = parts_in(wire for build in dict.fromkeys(builds) for wire in build.netlist)
    parts, networks = catalogue.select(name for name in dict.fromkeys([*kept, *names]) if name not in ("dut", "vna"))
    if sequence.sweep:
        # Checked here, where the message can still name the place in the bench file.
        band = sequence.sweep.frequencies()
        for name in (name for name in parts if catalogue.where.get(name) and parts[name].path):
            catalogue.known(name, band, catalogue.where[name])
    steps = tuple(_step_as_built(asked, build) for asked, build in zip(wanted, builds, strict=True))
    drift = sequence.drift and sequence.drift.model_copy(update={"files": ()})
    return Inputs(sequence.model_copy(update={"parts": parts, "steps": steps, "drift": drift} | settings), networks)


def _step_as_built(asked: AskedStep, build: Build) -> Step:
    measure = asked.measure
    update: dict[str, Any] = {"file": (), "ports": None, "connect": wires_text(build.netlist), "clamp": {}}
    update["measure"] = measure and tuple(parameter_name(*parameter) for parameter in measure)
    return asked.step.model_copy(update=update)


def _one_path_warnings(bench: Bench, wanted: Sequence[AskedStep]) -> Iterator[Finding]:
    two_port = [r for r in wanted if 2 in vna_ports(r.links)]
    if cut := [r.step.name for r in two_port if len(r.measure or ()) < len(r.step.measure or range(4))]:
        yield warning("forward-only", model=bench.vna.model, steps=cut)
    if two_port and not bench.calibration:
        yield warning("load-match-uncorrected", model=bench.vna.model)

"""A characterisation as an ordinary run: a sequence in which each path is an unknown part, and its routed steps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from labauto_sequences import Bench, Dut, InputError, Part, Step
from labauto_sequences.bench import Calibration
from labauto_sequences.limits import MAX_PORTS, MAX_STEPS
from labauto_sequences.parts import BUILT_IN
from labauto_sequences.pins import Terminal, Wire, parse_wires, wires_text
from labauto_sequences.wiring import vna_ports

from ...inputs import BenchInputs, Inputs
from ..instruments import traits
from ..routing.paths import in_order
from ..routing.route import Routing, route
from ..wiring.graph import BoundGraph
from ..wiring.steps import Manual, RoutedStep
from .sections import find_sections, matched_ends
from .setups import choose_setups
from .survey import CYCLES, Path, Section, Setup, Survey, step_name


def without_data(bench: BenchInputs) -> BenchInputs:
    """As it is before it is characterised. It is calibrated anew, for the cables move."""
    entries = bench.bench
    calibration = Calibration() if entries.calibration and entries.calibration.source else entries.calibration
    return replace(bench, bench=entries.model_copy(update={"characterisation": None, "calibration": calibration}))


def plan_survey(inputs: Inputs, bench: BenchInputs, *, only_used: bool) -> tuple[Survey, Inputs, Routing]:
    """`inputs` gives the sweep, the figures and the parts; with `only_used`, its steps say what is needed."""
    bench = without_data(bench)
    entries, graph = bench.bench, BoundGraph(inputs, bench)
    used = route(inputs, bench) if only_used else None
    one_path, kit = traits(entries).one_path, _kit(graph)
    highest = max([*graph.ports_of("vna"), *(vna_ports(links)[-1] for links in inputs.links())])
    ports = 2 if one_path else entries.vna.ports or highest
    spare = max(_loose(graph, kit[0], MAX_PORTS) - (ports == 1), 0)
    if not (found := find_sections(graph, used, kit[0], spare)):
        raise InputError(
            f"{entries.where('wiring')}: there is nothing to measure, for no relay or cable "
            f"{'that the sequence uses ' * only_used}lies before the device. Use the bench file as it is."
        )
    for section in found:
        if ports == 1 and not section.reciprocal:
            raise InputError(
                f"{entries.where('vna')}: one VNA port cannot tell the two directions of {', '.join(section.holds)} "
                "apart. State `ports: 2`, or `reciprocal: true` on an unknown part there."
            )
    idle = _idle_loads(graph, kit, max(len(section.ends) for section in found), ports)
    found = [s.model_copy(update={"setups": choose_setups(s, ports, kit, idle, one_path=one_path)}) for s in found]
    if (count := CYCLES * sum(len(s.paths) * len(s.setups) for s in found)) > MAX_STEPS:
        raise InputError(
            f"{entries.where('wiring')}: measuring it would take {count:,} steps. Add a --sequence that needs fewer "
            "positions of the relays, or use more VNA ports. A matrix takes far fewer if it holds only relays, loads "
            "and two-ports: put any splitter or coupled cable outside it."
        )
    survey = Survey(device_ports=inputs.sequence.dut.ports, kit=kit, sections=tuple(found))
    return survey, *_routed(survey, inputs, graph)


def _kit(graph: BoundGraph) -> tuple[str, ...]:
    """The calibration's standards, unless those are wired in. The best match comes first."""
    standards = graph.bench.calibration.standards if graph.bench.calibration else BUILT_IN
    if not {terminal.part for terminal in graph.wires.values()}.isdisjoint(standards):
        standards = BUILT_IN

    def reflection(name: str) -> float:
        catalogue = graph.catalogue
        if name not in catalogue.parts or catalogue.parts[name].unknown or catalogue.ports(name) > 1:
            raise InputError(f"{graph.bench.where('calibration')}: '{name}' is no known one-port. Name another part.")
        frequency = catalogue.networks[name].f if name in catalogue.networks else np.array([1e6])
        return round(float(np.nanmean(np.abs(catalogue.known(name, frequency, name).s))), 1)

    return tuple(sorted(standards, key=reflection))


def _loose(graph: BoundGraph, name: str, plenty: int) -> int:
    """How many of a load the wiring leaves to the operator."""
    count = graph.catalogue.parts[name].count
    return plenty if count is None else count - sum(terminal.part == name for terminal in graph.wires.values())


def _idle_loads(graph: BoundGraph, kit: Sequence[str], ends: int, ports: int) -> list[str]:
    """Matches, as far as the wiring leaves any to the operator. More VNA ports than one can do with other loads."""
    loose = {name: _loose(graph, name, ends) for name in kit}
    needed = dict.fromkeys(kit, int((ports == 1 and ends > 1) or bool(graph.bench.calibration)))
    needed[kit[0]] = max(needed[kit[0]], (ends - 1) * (ports == 1))
    for name in (name for name in kit if loose[name] < needed[name]):
        raise InputError(
            f"{graph.bench.where('parts', name)}: measuring the bench takes {needed[name]} of '{name}' by hand, and "
            f"its `count` leaves {max(loose[name], 0)} beside those that are wired in. Get more, and raise it."
        )
    return [*(name for name in kit for _ in range(loose[name])), *["bare"] * ends]


def _hand_bench(graph: BoundGraph, kit: Sequence[str]) -> Bench:
    """The VNA alone, with the cables that its calibration removes."""
    bench = graph.bench
    cables = [name for port in graph.ports_of("vna") for name in graph.cables_on(port) if name in graph.unseen]
    kept = [wire for wire in graph.written if all(end.part in ("vna", *cables) for end in wire)]
    calibration = bench.calibration
    if calibration:
        thru = calibration.thru if not graph.ports_of(calibration.thru or "") else None
        standards = calibration.standards if set(kit) == set(calibration.standards) else BUILT_IN
        own = {"standards": standards, "thru": thru, "repeats": max(2, calibration.repeats)}
        calibration = calibration.model_copy(update=own)
    keys = {"switches": {}, "cables": {name: bench.cables[name] for name in cables}, "wiring": wires_text(kept)}
    return bench.model_copy(update=keys | {"calibration": calibration})


def _connect(part: str, setup: Setup) -> dict[str, str]:
    on = {end: f"vna.{port}" for end, port in setup.vna.items()} | setup.loads
    return {f"{part}.{end}": on[end] for end in sorted(on)}


def _unknown(section: Section) -> Part:
    return Part(unknown=len(section.ends), reciprocal=section.reciprocal)


def _renamed(wires: Sequence[Wire], names: Mapping[Terminal, Terminal]) -> tuple[Wire, ...]:
    return tuple((names.get(a, a), names.get(b, b)) for a, b in wires)


def _routed(survey: Survey, inputs: Inputs, graph: BoundGraph) -> tuple[Inputs, Routing]:
    """The router takes each section's first path as a device on a bench worked by hand. The others follow suit."""
    first, one_path = survey.sections[0], traits(graph.bench).one_path
    unknown = {path.part: _unknown(s) for s in survey.sections for path in s.paths if path.part != "dut"}
    by_hand = [
        Step(
            name=step_name(s.paths[0], number, 0),
            connect=_connect(s.paths[0].part, setup),
            measure=("S11", "S21") if one_path and len(setup.vna) > 1 else None,
        )
        for s in survey.sections
        for number, setup in enumerate(s.setups)
    ]
    sequence = inputs.sequence.model_copy(
        update={
            "name": f"characterisation of {graph.bench.name}",
            "description": "",
            "dut": Dut(ports=len(first.ends), reciprocal=first.reciprocal),
            "repeats": 1,
            "drift": None,
            "parts": inputs.sequence.parts | unknown,
            "steps": tuple(by_hand),
        }
    )
    routing = route(replace(inputs, sequence=sequence), replace(graph.loaded, bench=_hand_bench(graph, survey.kit)))

    ends = {
        terminal: Terminal.parse(end)
        for s in survey.sections
        for port, end in enumerate(s.ends, 1)
        for terminal in (Terminal.of(s.paths[0].part, port), Terminal(s.paths[0].part))[: 1 + (len(s.ends) == 1)]
    }
    # The device comes off everywhere, and the VNA off the bench.
    plugged = {near for near, far in graph.wires.items() if far.part == "dut" and near.part != "dut"}
    plugged |= {end for end in ends.values() if end in graph.wires}

    def manual(wires: Sequence[Wire], nothing: tuple[str, ...]) -> Manual:
        joined = tuple(in_order(*wire) for wire in _renamed(wires, ends))
        return Manual(joined, bare=tuple(sorted(plugged.difference(*joined), key=str)), nothing=nothing)

    steps: list[RoutedStep] = []
    built: list[Step] = []
    templates = iter(zip(routing.steps, routing.as_built.sequence.steps, strict=True))
    for section in survey.sections:
        own = section.paths[0].part
        for number, (routed, step) in zip(range(len(section.setups)), templates, strict=False):
            wires = [wire for wire in routed.manual.wires if own in (wire[0].part, wire[1].part)]
            standing = manual([*wires, *matched_ends(section)], routed.manual.nothing)
            for cycle in range(CYCLES):
                for path in section.paths:
                    name = step_name(path, number, cycle)
                    steps.append(replace(routed, name=name, positions=_positions(graph, path), manual=standing))
                    # Two sweeps with nothing moved tell the noise from what the contacts do.
                    keys = {"name": name, "connect": _as_path(step.connect, own, path), "repeats": 1 + (cycle == 0)}
                    built.append(step.model_copy(update=keys))
    calibration = tuple(
        replace(step, manual=manual(step.manual.wires, step.manual.nothing)) for step in routing.calibration
    )
    as_built = routing.as_built.with_keys(steps=tuple(built))
    written = replace(inputs, sequence=sequence.model_copy(update={"steps": tuple(built)}))
    if graph.bench.parts:  # the sequence as written must define all that its steps name
        written = _with_parts_of(written, as_built)
    return written, replace(routing, steps=tuple(steps), as_built=as_built, calibration=calibration)


def _with_parts_of(written: Inputs, as_built: Inputs) -> Inputs:
    lacking = {name: part for name, part in as_built.sequence.parts.items() if name not in written.sequence.parts}
    sequence = written.sequence.model_copy(update={"parts": written.sequence.parts | lacking})
    networks = {part.path: as_built.networks[part.path] for part in lacking.values() if part.path}
    return replace(written, sequence=sequence, networks={**networks, **written.networks})


def _positions(graph: BoundGraph, path: Path) -> dict[str, dict[str, str]]:
    positions: dict[str, dict[str, str]] = {}
    for relay, throw in path.throws.items():
        positions.setdefault(graph.units[relay], {})[relay] = throw
    return positions


def _as_path(connect: Mapping[str, str], first: str, path: Path) -> dict[str, str]:
    wires = parse_wires(connect.items())
    return wires_text(_renamed(wires, {t: t._replace(part=path.part) for w in wires for t in w if t.part == first}))

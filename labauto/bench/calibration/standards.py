"""The steps of a host calibration: which standards go on which VNA ports."""

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

from labauto_drivers.protocols import Parameter
from labauto_sequences import InputError, Step
from labauto_sequences.errors import suggest
from labauto_sequences.pins import Link, Pin
from labauto_sequences.wiring import vna_ports

from ..wiring.graph import BoundGraph


class AskedStep(NamedTuple):
    """A step on the VNA's own ports."""

    step: Step
    links: tuple[Link, ...]
    measure: tuple[Parameter, ...] | None  # its valid values, if not all
    place: tuple[str | int, ...] = ()  # in the sequence; a standard has none


def steps_of_standards(
    netlists: Iterable[tuple[Link, ...]], reflects: Iterable[str], thru: str | None, one_path: bool
) -> Iterator[AskedStep]:
    """Each reflect standard on each port that drives, and a thru between each two ports that share a step."""
    groups = {tuple(vna_ports(links)) for links in netlists}
    for port in [1] if one_path else sorted(set().union(*groups)):
        for name in reflects:
            yield AskedStep(
                Step(name=f"calibration {name} {port}", connect={}), ((Pin("vna", port), Pin(name, 1)),), None
            )
    for low, high in sorted({pair for group in groups for pair in combinations(group, 2)}):
        a, b = Pin("vna", low), Pin("vna", high)
        links = ((a, Pin(thru, 1)), (b, Pin(thru, 2))) if thru else ((a, b),)
        step = Step(name=f"calibration thru {low}-{high}", connect={})
        yield AskedStep(step, links, ((1, 1), (2, 1)) if one_path else None)


def calibration_steps(graph: BoundGraph, netlists: Iterable[tuple[Link, ...]], one_path: bool) -> list[AskedStep]:
    calibration = graph.bench.calibration
    if calibration is None or calibration.source:
        return []
    for index, name in enumerate(calibration.standards):
        _check_standard(graph, name, 1, "standards", index)
    if calibration.thru:
        _check_standard(graph, calibration.thru, 2, "thru")
    return list(steps_of_standards(netlists, calibration.standards, calibration.thru, one_path))


def _check_standard(graph: BoundGraph, name: str, ports: int, *place: str | int) -> None:
    catalogue, where = graph.catalogue, graph.bench.where("calibration", *place)
    if name not in catalogue.parts:
        raise InputError(f"{where}: there is no part named '{name}'. {suggest(name, catalogue.parts)}")
    if name in graph.cables:
        raise InputError(f"{where}: '{name}' is a cable, which routes pass through. Define a standard under `parts`.")
    if catalogue.parts[name].unknown == ports == 2:
        raise InputError(
            f"{where}: '{name}' is unknown, and an unknown thru needs the VNA's switch terms, which a run does not "
            "measure. Give its data, or take raw files to `calibration` in a sequence."
        )
    if catalogue.parts[name].unknown or catalogue.ports(name) != ports:
        raise InputError(
            f"{where}: this standard must be a known {ports}-port, and '{name}' is not. Name another part."
        )

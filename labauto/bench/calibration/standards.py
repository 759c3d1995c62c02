"""The steps of a host calibration: which standards go on which VNA ports."""

from collections.abc import Iterable, Iterator
from itertools import combinations

from labauto_drivers.protocols import Parameter
from labauto_sequences import InputError, Step
from labauto_sequences.errors import suggest
from labauto_sequences.pins import Link, Pin
from labauto_sequences.wiring import vna_ports

from ..wiring.graph import WiringGraph

StandardStep = tuple[str, tuple[Link, ...], tuple[Parameter, ...] | None]
"""A step's name, its links, and its valid values if not all."""


def standard_links(
    netlists: Iterable[tuple[Link, ...]], reflects: Iterable[str], thru: str | None, one_path: bool
) -> Iterator[StandardStep]:
    """Each reflect standard on each port that drives, and a thru between each two ports that share a step."""
    groups = {tuple(vna_ports(links)) for links in netlists}
    for port in [1] if one_path else sorted(set().union(*groups)):
        for name in reflects:
            yield f"calibration {name} {port}", ((Pin("vna", port), Pin(name, 1)),), None
    for low, high in sorted({pair for group in groups for pair in combinations(group, 2)}):
        a, b = Pin("vna", low), Pin("vna", high)
        links = ((a, Pin(thru, 1)), (b, Pin(thru, 2))) if thru else ((a, b),)
        yield f"calibration thru {low}-{high}", links, ((1, 1), (2, 1)) if one_path else None


def standard_steps(
    layout: WiringGraph, netlists: Iterable[tuple[Link, ...]], one_path: bool
) -> list[tuple[Step, tuple[Link, ...], tuple[Parameter, ...] | None]]:
    calibration = layout.bench.calibration
    if calibration is None or calibration.source:
        return []
    for index, name in enumerate(calibration.standards):
        _check_standard(layout, name, 1, "standards", index)
    if calibration.thru:
        _check_standard(layout, calibration.thru, 2, "thru")
    found = standard_links(netlists, calibration.standards, calibration.thru, one_path)
    return [(Step(name=name, connect={}), links, measure) for name, links, measure in found]


def _check_standard(layout: WiringGraph, name: str, ports: int, *place: str | int) -> None:
    catalogue, where = layout.catalogue, layout.bench.where("calibration", *place)
    if name not in catalogue.parts:
        raise InputError(f"{where}: there is no part named '{name}'. {suggest(name, catalogue.parts)}")
    if name in layout.cables:
        raise InputError(f"{where}: '{name}' is a cable, which routes pass through. Define a standard under `parts`.")
    if catalogue.parts[name].unknown or catalogue.ports(name) != ports:
        raise InputError(
            f"{where}: this standard must be a known {ports}-port, and '{name}' is not. Name another part."
        )

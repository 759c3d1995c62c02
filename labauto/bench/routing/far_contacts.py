"""Connections that are made anew behind a fixed cable or relay, where the device's own port does not show it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from labauto_sequences import Part
from labauto_sequences.figures import Figure
from labauto_sequences.pins import Terminal, Wire, both_ways

from ..wiring.graph import BoundGraph, Way
from ..wiring.steps import RoutedStep
from .router import Build


def with_far_contacts(
    graph: BoundGraph, builds: Sequence[Build], steps: Sequence[RoutedStep], repeatability: Figure
) -> list[Build]:
    """The estimator takes a port's connection as new when the port meets another part.

    So where one part leads to several ends, each way gets an exact thru of its own, at the port. A cable only turns
    and lessens the error of a contact behind it. The connector that stays in place is then a part, with that error.
    """
    netlists = [list(build.netlist) for build in builds]
    for port in (Terminal.of("dut", number + 1) for number in range(graph.dut_ports)):
        ways = [graph.follow(port, step) for step in steps]
        partners = [both_ways(build.netlist).get(port) for build in builds]
        beyond: dict[Terminal, dict[Way, None]] = defaultdict(dict)
        for partner, way, build in zip(partners, ways, builds, strict=True):
            if partner and not partner.is_load and all(clamp.port != port for clamp in build.clamps):
                beyond[partner][way] = None
        for netlist, partner, way in zip(netlists, partners, ways, strict=True):
            if partner and len(own := list(beyond.get(partner, ()))) > 1 and way in own:
                label = f"dut-{port.port}"
                parts = [graph.catalogue.add(f"{label} contact {own.index(way) + 1} via {partner.part}", _thru(0.0))]
                if len(set(filter(None, partners))) == 1:
                    parts.append(graph.catalogue.add(f"{label} connector", _thru(repeatability)))
                netlist[:] = _in_series(netlist, port, parts, partner)
    return [replace(build, netlist=tuple(netlist)) for build, netlist in zip(builds, netlists, strict=True)]


def _thru(uncertainty: Figure) -> Part:
    return Part(line=0.0, uncertainty=uncertainty)


def _in_series(netlist: Sequence[Wire], port: Terminal, parts: Sequence[str], partner: Terminal) -> list[Wire]:
    ends = [port, *(Terminal.of(name, side) for name in parts for side in (1, 2)), partner]
    return [*(wire for wire in netlist if port not in wire), *zip(ends[::2], ends[1::2], strict=True)]

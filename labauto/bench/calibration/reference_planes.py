"""What a host calibration removes, and where a cable or a relay would move its reference planes unseen."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from labauto_sequences import Bench, InputError
from labauto_sequences.pins import Terminal, Wire, parse_wires, parts_in

from ...findings import Finding, warning
from ...inputs import BenchInputs
from ..wiring.graph import WiringGraph
from ..wiring.measured import characterised
from ..wiring.steps import RoutedStep, as_text


@dataclass(frozen=True)
class Planes:
    """Of a host calibration."""

    removed: Mapping[int, tuple[Wire, ...]]  # the way from each VNA port, as far as the last thing that is removed
    uneven: tuple[str, ...] = ()  # relays without `states` that lay before only some of the standards

    def names(self, port: int) -> set[str]:
        return set(parts_in(self.removed.get(port, ())))

    def to_data(self) -> dict[str, Any]:
        return {"removed": {port: as_text(hops) for port, hops in self.removed.items()}, "uneven": self.uneven}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        return cls({int(port): parse_wires(hops) for port, hops in data["removed"].items()}, tuple(data["uneven"]))


def _throws(steps: Sequence[RoutedStep]) -> set[tuple[str, str]]:
    return {position for step in steps for position in step.throws().items()}


def check_calibrated_relays(bench: Bench, calibration: Sequence[RoutedStep], steps: Sequence[RoutedStep]) -> None:
    """Calibrating through a throw that is not measured removes the relay, so its other states must not be applied."""
    relays, crossed = bench.relays(), {relay for relay, _ in _throws(calibration)}
    crossed -= characterised(bench)
    for relay, throw in sorted(_throws([*calibration, *steps])):
        if relay in crossed and relays[relay].states and throw not in relays[relay].states:
            where = bench.where(*dict(bench.named())[relay])
            raise InputError(
                f"{where}: the calibration goes through this relay, which has `states` but none for "
                f"throw {throw}, so its loss would be removed twice or not at all. Give them for every throw, or none."
            )


def calibrated_planes(bench: BenchInputs, calibration: Sequence[RoutedStep]) -> Planes:
    wiring = WiringGraph(bench)
    planes = Planes(removed := dict[int, tuple[Wire, ...]]())
    for port in sorted(_ports(calibration)):
        # Port 2 of a VNA that drives only port 1 has just the thru, whose way goes on into that of port 1.
        own = [step for step in calibration if step.vna_ports == (port,)]
        steps = own or [step for step in calibration if port in step.vna_ports]
        ways = [wiring.follow(Terminal.of("vna", port), step).hops for step in steps]
        others = set() if own else planes.names(1)
        shared = []
        for hops in zip(*ways, strict=False):
            if len({entry for entry, _ in hops}) > 1 or hops[0][0].part in others:
                break
            shared.append(hops[0])
        perfect = _unmeasured(wiring, steps[0])
        last = max((n for n, (entry, _) in enumerate(shared, 1) if entry.part in perfect), default=0)
        removed[port] = tuple(shared[: max(last, len(wiring.cables_on(port)))])
    uneven = {relay for step in calibration for relay in _off_plane(wiring, planes, step)}
    return Planes(removed, tuple(sorted(uneven)))


def borrowed_planes(
    earlier: BenchInputs, planes: Planes, bench: BenchInputs, steps: Sequence[RoutedStep], where: str
) -> Planes:
    """An earlier bench's planes at the ports that these steps use. Refuses a bench on which they lie elsewhere."""
    old, new, ports = WiringGraph(earlier), WiringGraph(bench), sorted(_ports(steps))
    for port in ports:
        if port not in planes.removed:
            raise InputError(
                f"{where}: the steps use VNA port {port}, which that run did not. Calibrate again, with `standards` "
                "in place of `from`."
            )
        if change := next(_changes(old, planes, new, port, steps), None):
            raise InputError(
                f"{where}: that calibration has another reference plane at VNA port {port}: {change}. "
                "Calibrate again, with `standards` in place of `from`."
            )
    return Planes({port: planes.removed[port] for port in ports}, planes.uneven)


def _changes(
    old: WiringGraph, planes: Planes, new: WiringGraph, port: int, steps: Sequence[RoutedStep]
) -> Iterator[str]:
    before, now = (", ".join(wiring.cables_on(port)) or "none" for wiring in (old, new))
    if old.cables_on(port) != new.cables_on(port):
        yield f"the cables on the port were {before} there, and are {now} here"
    near = Terminal.of("vna", port)
    for entry, onward in planes.removed[port]:
        name = entry.part
        if new.wires.get(near) != old.wires.get(near) or (name in old.relays and name not in new.relays):
            yield f"it was made through {name}, with {near} joined to {entry}, and this bench is wired otherwise"
        if name in old.bench.cables and not old.same_cable(name, new):
            yield f"cable {name} is described otherwise here"
        near = onward
    crossed = {name for step in steps if port in step.vna_ports for name in _before(new, port, step)}
    perfect = {relay for step in steps for relay in _unmeasured(new, step)}
    for name in sorted((crossed | planes.names(port)) & (old.measured ^ new.measured)):
        yield f"{name} is characterised on only one of the two benches"
    for name in sorted((crossed | planes.names(port)) & new.relays.keys()):
        if name not in old.relays:
            if name in perfect:
                yield f"relay {name} is new, and has no `states`"
        elif bool(new.relays[name].states) != bool(old.relays[name].states):
            yield f"relay {name} has `states` on only one of the two benches"


def _ports(steps: Iterable[RoutedStep]) -> set[int]:
    return {port for step in steps for port in step.vna_ports}


def _before(wiring: WiringGraph, port: int, step: RoutedStep) -> list[str]:
    return parts_in(wiring.follow(Terminal.of("vna", port), step).hops)


def _unmeasured(wiring: WiringGraph, step: RoutedStep) -> set[str]:
    """The relays that this step takes as perfect. A LibreCAL's are in its coefficients."""
    stateless = {relay for relay, throw in step.throws().items() if throw not in wiring.relays[relay].states}
    return {relay for relay in stateless - wiring.measured if not wiring.in_librecal(relay)}


def _off_plane(wiring: WiringGraph, planes: Planes, step: RoutedStep) -> set[str]:
    """The relays without `states` that lie before a VNA port and are not removed there, or the other way round."""
    found, perfect = set[str](), _unmeasured(wiring, step)
    for port in step.vna_ports:
        way = wiring.follow(Terminal.of("vna", port), step)
        ends = [port, *(other for other in step.vna_ports if way.end == Terminal.of("vna", other))]
        removed = {name for end in ends for name in planes.names(end) if name in wiring.relays}
        found |= (perfect & set(parts_in(way.hops))) ^ {name for name in removed if not wiring.relays[name].states}
    return found


def perfect_relays(bench: BenchInputs, planes: Planes | None, steps: Sequence[RoutedStep]) -> tuple[Finding, ...]:
    """A warning if some relay is neither measured nor removed by the calibration.

    Without `planes`, as before an earlier run's calibration is read, those before the VNA's ports are not judged.
    """
    wiring = WiringGraph(bench)
    device = [terminal for terminal in wiring.wires if terminal.part == "dut"]
    names = set(planes.uneven if planes else ())
    for step in steps:
        perfect = _unmeasured(wiring, step)
        if not (perfect and bench.bench.calibration):
            names |= perfect
        else:
            before_vna = {name for port in step.vna_ports for name in _before(wiring, port, step)}
            # A throw that is not selected may serve as a load.
            idle = {end.part for terminal in device if (end := wiring.follow(terminal, step).end)}
            names |= (perfect - before_vna) | (perfect & idle)
        if planes and bench.bench.calibration:
            names |= _off_plane(wiring, planes, step)
    return (warning("relays-taken-as-perfect", relays=sorted(names)),) if names else ()

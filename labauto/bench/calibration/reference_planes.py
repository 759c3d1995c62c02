"""What a host calibration removes, and where a cable or a relay would move its reference planes unseen."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from labauto_sequences import Bench, InputError
from labauto_sequences.switch_units import LIBRECAL
from labauto_sequences.wording import first_few

from ...inputs import BenchInputs
from ..wiring.graph import owner
from ..wiring.steps import RoutedStep, Wire
from ..wiring.ways import Wiring


@dataclass(frozen=True)
class Planes:
    """Of a host calibration."""

    removed: Mapping[int, tuple[Wire, ...]]  # the way from each VNA port, as far as the last thing that is removed
    uneven: tuple[str, ...] = ()  # relays without `states` that lay before only some of the standards

    def names(self, port: int) -> set[str]:
        return {owner(entry) for entry, _ in self.removed.get(port, ())}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        removed = {int(port): tuple((a, b) for a, b in hops) for port, hops in data["removed"].items()}
        return cls(removed, tuple(data["uneven"]))


def _place(bench: Bench, relay: str) -> str:
    return bench.where(*dict(bench.named())[relay])


def _throws(steps: Sequence[RoutedStep]) -> set[tuple[str, str]]:
    return {position for step in steps for position in step.throws().items()}


def check_calibrated_relays(bench: Bench, calibration: Sequence[RoutedStep], steps: Sequence[RoutedStep]) -> None:
    """Calibrating through a throw that is not measured removes the relay, so its other states must not be applied."""
    relays, crossed = bench.relays(), {relay for relay, _ in _throws(calibration)}
    for relay, throw in sorted(_throws([*calibration, *steps])):
        if relay in crossed and relays[relay].states and throw not in relays[relay].states:
            raise InputError(
                f"{_place(bench, relay)}: the calibration goes through this relay, which has `states` but none for "
                f"throw {throw}, so its loss would be removed twice or not at all. Give them for every throw, or none."
            )


def calibrated_planes(bench: BenchInputs, calibration: Sequence[RoutedStep]) -> Planes:
    wiring = Wiring(bench)
    planes = Planes(removed := dict[int, tuple[Wire, ...]]())
    for port in sorted(_ports(calibration)):
        # Port 2 of a VNA that drives only port 1 has just the thru, whose way goes on into that of port 1.
        own = [step for step in calibration if step.vna_ports == (port,)]
        steps = own or [step for step in calibration if port in step.vna_ports]
        ways = [wiring.follow(f"vna.{port}", step).hops for step in steps]
        others = set() if own else planes.names(1)
        shared = []
        for hops in zip(*ways, strict=False):
            if len({entry for entry, _ in hops}) > 1 or owner(hops[0][0]) in others:
                break
            shared.append(hops[0])
        perfect = _unmeasured(wiring, steps[0])
        last = max((n for n, (entry, _) in enumerate(shared, 1) if owner(entry) in perfect), default=0)
        removed[port] = tuple(shared[: max(last, len(wiring.cables_on(port)))])
    uneven = {relay for step in calibration for relay in _off_plane(wiring, planes, step)}
    return Planes(removed, tuple(sorted(uneven)))


def borrowed_planes(
    earlier: BenchInputs, planes: Planes, bench: BenchInputs, steps: Sequence[RoutedStep], where: str
) -> Planes:
    """An earlier bench's planes at the ports that these steps use. Refuses a bench on which they lie elsewhere."""
    old, new, ports = Wiring(earlier), Wiring(bench), sorted(_ports(steps))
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


def _changes(old: Wiring, planes: Planes, new: Wiring, port: int, steps: Sequence[RoutedStep]) -> Iterator[str]:
    before, now = (", ".join(wiring.cables_on(port)) or "none" for wiring in (old, new))
    if old.cables_on(port) != new.cables_on(port):
        yield f"the cables on the port were {before} there, and are {now} here"
    near = f"vna.{port}"
    for entry, onward in planes.removed[port]:
        name = owner(entry)
        if new.wires.get(near) != old.wires.get(near) or (name in old.relays and name not in new.relays):
            yield f"it was made through {name}, with {near} joined to {entry}, and this bench is wired otherwise"
        if name in old.bench.cables and not old.same_cable(name, new):
            yield f"cable {name} is described otherwise here"
        near = onward
    crossed = {name for step in steps if port in step.vna_ports for name in new.follow(f"vna.{port}", step).names()}
    perfect = {relay for step in steps for relay in _unmeasured(new, step)}
    for name in sorted((crossed | planes.names(port)) & new.relays.keys()):
        if name not in old.relays:
            if name in perfect:
                yield f"relay {name} is new, and has no `states`"
        elif bool(new.relays[name].states) != bool(old.relays[name].states):
            yield f"relay {name} has `states` on only one of the two benches"


def _ports(steps: Iterable[RoutedStep]) -> set[int]:
    return {port for step in steps for port in step.vna_ports}


def _unmeasured(wiring: Wiring, step: RoutedStep) -> set[str]:
    """The relays that this step takes as perfect. A LibreCAL's are in its coefficients."""
    return {
        relay
        for unit, throws in step.positions.items()
        for relay, throw in throws.items()
        if wiring.bench.switches[unit].model != LIBRECAL and throw not in wiring.relays[relay].states
    }


def _off_plane(wiring: Wiring, planes: Planes, step: RoutedStep) -> set[str]:
    """The relays without `states` that lie before a VNA port and are not removed there, or the other way round."""
    found, perfect = set[str](), _unmeasured(wiring, step)
    for port in step.vna_ports:
        way = wiring.follow(f"vna.{port}", step)
        ends = [port, *(other for other in step.vna_ports if way.end == f"vna.{other}")]
        removed = {name for end in ends for name in planes.names(end) if name in wiring.relays}
        found |= (perfect & set(way.names())) ^ {name for name in removed if not wiring.relays[name].states}
    return found


def perfect_relays(bench: BenchInputs, planes: Planes | None, steps: Sequence[RoutedStep]) -> tuple[str, ...]:
    """A warning if some relay is neither measured nor removed by the calibration.

    Without `planes`, as before an earlier run's calibration is read, those before the VNA's ports are not judged.
    """
    wiring = Wiring(bench)
    device = [terminal for terminal in wiring.wires if owner(terminal) == "dut"]
    names = set(planes.uneven if planes else ())
    for step in steps:
        perfect = _unmeasured(wiring, step)
        if not (perfect and bench.bench.calibration):
            names |= perfect
        else:
            before_vna = {name for port in step.vna_ports for name in wiring.follow(f"vna.{port}", step).names()}
            idle = {owner(wiring.follow(terminal, step).end) for terminal in device}  # a throw that serves as a load
            names |= (perfect - before_vna) | (perfect & idle)
        if planes and bench.bench.calibration:
            names |= _off_plane(wiring, planes, step)
    if not names:
        return ()
    return (
        f"The bench gives no `states` for relay(s) {first_few(sorted(names), 10)}. "
        "Any loss, delay or leakage there that the parts' data omit is in the result, but not in its uncertainty.",
    )

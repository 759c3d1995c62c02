"""What stands on the bench during a step, as a picture."""

from labauto_sequences.pins import Terminal, Wire, parse_wires, wires_text

from ..bench.wiring.steps import RoutedStep, changes_by_hand
from ..report.drawing import draw_step
from ..session.store.job import Job

_LEFT_BARE = Terminal("left bare")


def _in_circuit(job: Job, step: RoutedStep) -> list[Wire]:
    """What is connected by hand, and as much of the fixed wiring as that, or the VNA, leads to."""
    bench, throws, wires = job.bench.bench, step.throws(), list(step.manual.wires)
    relays, handled = bench.relays(), {*step.manual.bare, *(end for wire in wires for end in wire if not end.is_load)}

    def is_live(end: Terminal) -> bool:
        if end.part in relays:
            return end.part in throws and end.pin in ("com", throws[end.part])
        return end not in handled and (end.part != "vna" or end.port in step.vna_ports)

    fixed = [wire for wire in parse_wires(bench.wiring.items()) if all(map(is_live, wire)) and handled.isdisjoint(wire)]
    while True:
        reached = {"vna", *(end.part for wire in wires for end in wire if not end.is_load)}
        reached |= {name for clamp in step.manual.clamps if clamp.probe in reached for name in ("dut", clamp.probe)}
        if not (more := [wire for wire in fixed if wire not in wires and reached & {end.part for end in wire}]):
            return [(b, a) if a.is_load else (a, b) for a, b in wires]
        wires += more


def _clamps(step: RoutedStep | None) -> dict[str, str]:
    return {clamp.probe: str(clamp.port) for clamp in step.manual.clamps} if step else {}


def picture(job: Job, step: RoutedStep, before: RoutedStep | None) -> str:
    """Each change from `before` has the number of its instruction. With None, all that hands connect is a change."""
    sequence, bench, wires = job.inputs.sequence, job.bench.bench, _in_circuit(job, step)
    old = [wire for wire in wires if wire not in step.manual.wires]
    if before:
        old += before.manual.wires
    else:
        wires += [(pin, _LEFT_BARE) for pin in step.manual.bare]
    kinds = {name: str(part.kind) for name, part in (sequence.all_parts() | bench.parts | sequence.parts).items()}
    return draw_step(
        wires_text(wires),
        sequence.dut.names or sequence.dut.ports,
        clamp=_clamps(step),
        before=wires_text(old),
        clamp_before=_clamps(before),
        kinds=kinds | dict.fromkeys((*step.manual.nothing, _LEFT_BARE.part), "bare"),
        numbers={name: k for k, change in enumerate(changes_by_hand(before, step), 1) for name in change.at},
    )

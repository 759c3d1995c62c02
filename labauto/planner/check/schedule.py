"""What will happen at the bench, step by step, and how long it will take."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

from labauto_sequences import Bench, Sequence
from labauto_sequences.pins import parse_parameter
from labauto_sequences.sequence import repeats
from labauto_sequences.wiring import vna_ports
from labauto_sequences.wording import count

from ...bench.routing.route import Routing
from ...bench.wiring.steps import effort, instructions
from ...inputs import Inputs

_BANDWIDTH = 1e3
_SETTLE = 0.05
_BY_HAND = 15.0  # seconds for one connection


@dataclass(frozen=True)
class ScheduledStep:
    name: str
    connect: Mapping[str, str]
    clamp: Mapping[str, str]
    positions: Mapping[str, str]
    """Each relay's throw."""
    actions: tuple[str, ...]
    """What the operator will be asked to change."""


@dataclass(frozen=True)
class TimeEstimate:
    """In seconds."""

    instruments: float
    by_hand: float
    sweeps: int
    assumptions: str


def scheduled_steps(sequence: Sequence, routing: Routing | None) -> tuple[ScheduledStep, ...]:
    """Calibration on the host comes first."""
    if routing is None:
        return tuple(ScheduledStep(step.name, step.connect, step.clamp, {}, ()) for step in sequence.steps)
    asked: list[tuple[Mapping[str, str], ...]] = [({}, {})] * len(routing.calibration)
    asked += [(step.connect, step.clamp) for step in sequence.steps]
    routed = pairwise((None, *routing.calibration, *routing.steps))
    return tuple(
        ScheduledStep(step.name, connect, clamp, step.throws(), tuple(instructions(before, step, sequence.dut.names)))
        for (connect, clamp), (before, step) in zip(asked, routed, strict=True)
        if step
    )


def _sweeps(inputs: Inputs) -> dict[str, tuple[int, int]]:
    """For each step, its sweeps and how many ports drive in each."""
    sequence, found = inputs.sequence, {}
    for step, links, sweeps in zip(sequence.steps, inputs.links(), repeats(sequence), strict=True):
        driving = {parse_parameter(name)[1] for name in step.measure} if step.measure else vna_ports(links)
        found[step.name] = (sweeps, len(driving))
    return found


def duration(inputs: Inputs, bench: Bench | None, routing: Routing | None, points: int) -> TimeEstimate:
    sequence, sweep = inputs.sequence, inputs.sequence.sweep
    own = _sweeps(routing.as_built if routing else inputs)
    taken = [*own.values(), *(_sweeps(routing.standards).values() if routing and routing.standards else ())]
    segments = sweep.settings() if sweep else []
    bandwidth = segments[0]["if_bandwidth"] if segments else None
    each = sum(s["points"] * s["averages"] / (s["if_bandwidth"] or _BANDWIDTH) for s in segments) or points / _BANDWIDTH
    if drift := sequence.drift:
        by_count = (len(own) - 1) // drift.every if drift.every else 0
        by_time = int(each * sum(a * b for a, b in taken) / drift.interval) if drift.interval else 0
        taken += [(1, own[drift.step][1])] * (2 + max(by_count, by_time))
    seconds, connections = each * sum(sweeps * driving for sweeps, driving in taken), 0
    assumed = [f"an IF bandwidth of {_BANDWIDTH / 1e3:g} kHz"] * (bandwidth is None)
    if routing and bench:
        settle = max((_SETTLE if unit.settle is None else unit.settle for unit in bench.switches.values()), default=0)
        for before, step in pairwise((None, *routing.calibration, *routing.steps)):
            assert step is not None
            by_hand, relays = effort(before, step)
            seconds, connections = seconds + settle * bool(relays), connections + by_hand
        assumed += [f"{_BY_HAND:g} s for each of {count(connections, 'connection')} by hand"] * bool(connections)
    text = f"It assumes {' and '.join(assumed)}. " if assumed else ""
    text += "" if bench else "Changing the connections is not counted: give --bench."
    return TimeEstimate(seconds, connections * _BY_HAND, sum(sweeps for sweeps, _ in taken), text.strip())

"""From the user's means and goal to the candidate steps, and from those to the steps of a plan, in order."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import skrf as rf

from labauto_sequences import InputError
from labauto_sequences.limits import MAX_PORTS
from labauto_sequences.pins import Terminal
from labauto_sequences.units import parse_ratio
from labauto_sequences.wording import listed

from ...bench.instruments import vna_port_count
from ...bench.wiring.graph import WiringGraph
from ...core.diagnosis.identifiability import Structure, analyse
from ...core.model.errors import NOISE
from ...core.model.experiment import Measurement, Unknown
from ...inputs import BenchInputs, Inputs
from ..design.candidates import Access, Candidate, Jumpers, Piece, Space, cables, kit_pieces
from ..design.exchange import CandidatePool, Design
from ..design.forecast import Forecast, forecast, forecast_points
from ..design.foresight import Foresight, with_steps
from ..design.ordering import in_best_order
from ..design.prior_devices import guess_at, prior_devices
from ..design.step_builder import StepBuilder
from ..design.step_count import MOST_SWEEPS, Designer
from ..dry_run.cautions import MOST_REFLECTION, sees_direction
from ..dry_run.grid import sequence_grid

_MOST_UNKNOWNS = 300


@dataclass(frozen=True)
class Goal:
    sweeps: int | None = None
    target: float | None = None

    @classmethod
    def of(cls, sweeps: int | None, target: float | str | None) -> Self:
        if sweeps is not None and target is not None:
            raise InputError("--sweeps and --target each decide the number of sweeps. Give one of them.")
        if sweeps is not None and not 1 <= sweeps <= MOST_SWEEPS:
            raise InputError(f"--sweeps: give 1 to {MOST_SWEEPS}. To average further, add `repeats` to the sequence.")
        try:
            level = None if target is None else parse_ratio(target)
        except ValueError as error:
            raise InputError(f"--target: {error}, such as 1e-3, or in dB.") from None
        if level is not None and not 0 < level < 1:
            raise InputError("--target: it is the rms error of one S-parameter. Give a value such as 1e-3 or -60 dB.")
        return cls(sweeps, level)


@dataclass(frozen=True)
class Means:
    """What the user has. `in_hand` names the parts that an operator may connect."""

    access: Access
    in_hand: list[str]
    bench: BenchInputs | None
    reach_given: bool


def means_of(
    ports: int,
    vna_ports: int | None,
    reach: Iterable[int] | None,
    jumpers: Jumpers,
    in_hand: list[str],
    bench: BenchInputs | None,
) -> Means:
    most = vna_port_count(bench.bench) if bench else MAX_PORTS
    if vna_ports is None:
        if bench is None:
            raise InputError("say how many ports the VNA has (--vna-ports), or give a bench file (--bench).")
        vna_ports = bench.bench.vna.ports or max(WiringGraph(bench).ports_of("vna"), default=most)
    if not 1 <= vna_ports <= most:
        raise InputError(f"--vna-ports: {vna_ports} will not do{' on this bench' * bool(bench)}. Give 1 to {most}.")
    within = tuple(range(1, min(ports, vna_ports) + 1) if reach is None else sorted(set(reach)))
    if beyond := [port for port in within if not 1 <= port <= ports]:
        raise InputError(f"--reach: the device has no port {beyond[0]}. List ports from 1 to {ports}.")
    if jumpers not in (True, False, "hidden"):
        raise InputError(f'jumpers: {jumpers!r} will not do. Give True, False or "hidden".')
    return Means(Access(ports, vna_ports, within, len(within) > vna_ports, jumpers), in_hand, bench, reach is not None)


def _own_parts(builder: StepBuilder) -> list[str]:
    return [name for name, part in builder.sequence.all_parts().items() if not part.unknown]


def _pieces(builder: StepBuilder, access: Access, names: list[str]) -> list[Piece]:
    probes = [name for name in names if builder.known(name).probe]
    return kit_pieces(access, {name: builder.catalogue.ports(name) for name in names}, probes)


def _choices(builder: StepBuilder, means: Means) -> Iterator[list[Piece]]:
    """The pieces to plan with: first those that need nobody at the bench, then all."""
    access = means.access
    by_hand = _pieces(builder, access._replace(movable=access.movable or builder.one_path), means.in_hand)
    if means.bench is None:
        yield by_hand
        return
    reach = access.reach if means.reach_given else tuple(range(1, access.ports + 1))
    names = _own_parts(builder)
    anywhere = access._replace(reach=reach, movable=True, jumpers="hidden" if access.jumpers == "hidden" else True)
    switched = [p for p in _pieces(builder, anywhere, names) if not p.clamp and all(map(builder.by_switch, p.connect))]
    # A cable that nothing else would replace is connected once, before the run.
    served = {name for piece in switched for name in piece.claims}
    fixed = [
        p for p in cables(access._replace(movable=False)) if not p.claims & served and builder.can_join(*p.connect)
    ]
    if means.bench.bench.switches:
        yield switched + fixed
    yield switched + [piece for piece in by_hand if all(map(builder.can_join, piece.connect))]


def _too_reflective(builder: StepBuilder, names: list[str]) -> list[str]:
    loads = [name for name in names if builder.sequence.dut.active and builder.catalogue.ports(name) == 1]
    return [name for name in loads if np.nanmax(np.abs(builder.known(name).s)) > MOST_REFLECTION]


def _draw(builder: StepBuilder, ports: int, pieces: list[Piece], enough: int) -> CandidatePool:
    space = Space(ports, pieces)

    def build(candidate: Candidate) -> Measurement | None:
        # A bench may be unable to make the fuller step, and a one-path VNA learns less from it.
        if not builder.router and space.wasteful(candidate):
            return None
        return builder.step(space.joined(candidate))

    return CandidatePool(space, build, enough)


def _find_candidates(builder: StepBuilder, means: Means, enough: int) -> tuple[CandidatePool, Structure]:
    """The steps to choose from and what they all determine together. Refuses a kit that cannot do."""
    dut, structure = builder.sequence.dut, None
    banned = set(_too_reflective(builder, _own_parts(builder)))
    for pieces in _choices(builder, means):
        allowed = [piece for piece in pieces if piece.kind != "load" or piece.connect[0][1].part not in banned]
        candidates = _draw(builder, dut.ports, allowed, enough)
        if candidates.pool:
            pool = builder.experiment([candidates.step(candidate) for candidate in candidates.pool])
            structure = analyse(pool, rivals=False)
            if structure.determined and (dut.reciprocal or dut.stronger or dut.ports == 1 or sees_direction(pool)):
                return candidates, structure
    raise InputError(_why_not(builder, means, structure))


def _why_not(builder: StepBuilder, means: Means, structure: Structure | None) -> str:
    dut, access = builder.sequence.dut, means.access
    if structure and structure.determined:
        safely = " An active device gets a circulator only where --stronger or --like shows a safe way round."
        return (
            "one VNA port and only reciprocal parts cannot tell S from its transpose (Lin 3.1). Add a non-reciprocal "
            "auxiliary circuit such as a circulator to the kit, or say which direction is larger (--stronger S21), "
            "or that the device is reciprocal (--reciprocal)." + safely * dut.active
        )
    lines = [f"no steps that {'this bench and kit' if means.bench else 'this kit'} can make determine the device."]
    banned = _too_reflective(builder, means.in_hand)
    loads = [name for name in means.in_hand if builder.catalogue.ports(name) == 1 and name not in banned]
    if structure and structure.free_signs and not dut.reciprocal:
        ports = listed((str(port) for group in structure.free_signs for port in group), "port")
        lines.append(
            f"It is not declared reciprocal, and the sweeps would see only round trips to {ports}, which leaves a free "
            "scale between the two directions. If it is reciprocal, say so (--reciprocal). If not, it needs a jumper "
            "from a reachable port to a hidden one"
            + (
                ", and a second VNA port to measure meanwhile. With one VNA port it takes a three-port auxiliary "
                "circuit instead (--kit)."
                if access.vna_ports == 1
                else " (--jumpers), or an auxiliary circuit between them (--kit)."
            )
        )
    if dut.active:
        lines.append(
            f"An active device gets no load that reflects more than {MOST_REFLECTION}"
            + f" (here: {', '.join(banned)})" * bool(banned)
            + ", and no jumper or circuit that feeds back enough to make it oscillate. Give loads nearer to a match, "
            "such as 33 ohm and 75 ohm, and auxiliary circuits with attenuators in them (--kit)."
        )
    elif means.bench and means.bench.bench.switches and len(lines) == 1:
        lines.append(
            "Each hidden port needs three different loads on its relay. Wire more, or leave a throw free and name "
            "the loads to connect there by hand (--loads)."
        )
    elif len(loads) < 3 and (len(lines) == 1 or not means.bench):
        lines.append(
            f"The kit has {len(loads)} load(s), and a hidden port needs three that differ, as in "
            '--loads "open,short,100 ohm". Jumpers (--jumpers) or more ports within reach (--reach) may also do.'
        )
    elif len(lines) == 1:
        lines.append("Add loads that differ, jumpers (--jumpers) or circuits (--kit), or reach more ports (--reach).")
    return "\n".join(lines)


def _for_target(designer: Designer, target: float, foresee: Callable[[Design], Forecast]) -> Design:
    found = designer.reaching(target, lambda plan: foresee(plan).rms)
    if (reached := foresee(found)).rms > target:
        ruling = next(iter(reached.budget))
        cure = "Lower the noise (--noise) by a narrower IF bandwidth or by averaging" if ruling == NOISE else ""
        raise InputError(
            f"--target: {target:.2g} is out of reach: {len(found)} sweeps give {reached.rms:.2g}, and {MOST_SWEEPS} "
            f"would not be enough. {reached.assumptions} {cure or 'Lower the largest source'}, or relax the target."
        )
    return found


def choose_steps(inputs: Inputs, means: Means, guess: rf.Network | None, goal: Goal) -> list[dict[str, Any]]:
    """`inputs` gives the device, the parts and the sweep."""
    dut, access = inputs.sequence.dut, means.access
    frequency = forecast_points(sequence_grid(inputs, means.bench, guess).frequency, 12, dut.ports, guess is not None)
    s = None if guess is None else guess_at(guess, frequency, dut.reciprocal)
    builder = StepBuilder(inputs, means.bench, frequency, s)
    if goal == Goal() and len(access.reach) == dut.ports <= access.vna_ports:
        direct = Piece(tuple((Terminal.of("dut", port), Terminal.of("vna", port)) for port in access.reach))
        if (built := builder.step(direct)) and built.valid.all():
            return [direct.to_data()]
    unknowns = dut.ports * (dut.ports + 1) // 2 if dut.reciprocal else dut.ports**2
    if unknowns > _MOST_UNKNOWNS:
        raise InputError(
            f"--ports: the planner takes up to {_MOST_UNKNOWNS} unknowns (24 ports if reciprocal, 17 if not), and this "
            f"device has {unknowns}. Use a recipe, such as --recipe pairs."
        )
    candidates, whole = _find_candidates(builder, means, 2 * unknowns // access.vna_ports)

    count = int(np.clip((40 if guess is None else 50) * (40 / unknowns) ** 0.8, 10, 100))
    trials = prior_devices(Unknown(dut.ports, dut.reciprocal), count, len(frequency), s, access.reach)
    designer = Designer(
        builder, candidates, trials, whole, [k + 1 for k in range(dut.ports) if k + 1 not in access.reach]
    )
    movable_cables = access.vna_ports if access.movable and not means.bench else 0
    forward, second = {"measure": ["S11", "S21"]} if builder.one_path else {}, Terminal.of("vna", 2)

    def written(plan: Design, *, ordered: bool) -> list[dict[str, Any]]:
        steps = [*map(candidates.space.joined, plan)]
        steps = in_best_order(steps, builder, movable_cables) if ordered else steps
        return [step.to_data() | (forward if second in step.claims else {}) for step in steps]

    def foresee(plan: Design) -> Forecast:
        # The order decides which connections are remade.
        steps = written(plan, ordered=bool(inputs.sequence.figure("repeatability")))
        foresight = Foresight(with_steps(inputs, steps), means.bench)
        return forecast(
            foresight.inputs.sequence, foresight.experiment(frequency), s, "" if guess is None else guess.name
        )

    if not goal.sweeps:
        found = _for_target(designer, goal.target, foresee) if goal.target else designer.redundant()
    elif not (found := designer.with_count(goal.sweeps) or []):
        raise InputError(
            f"--sweeps: {goal.sweeps} sweep(s) are too few to determine the device with one solution. The least for "
            f"which a plan was found is {designer.least(goal.sweeps)}. Allow that many, or leave out --sweeps."
        )
    return written(found, ordered=True)

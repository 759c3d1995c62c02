"""What the user has to measure with, and the steps that can be made of it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from labauto_sequences import InputError, Part
from labauto_sequences.limits import MAX_PORTS

from ...bench.instruments import vna_port_count
from ...bench.wiring.graph import WiringGraph
from ...core.diagnosis.identifiability import Structure, analyse
from ...core.model.experiment import Measurement
from ...core.model.parameters import entry_index
from ...inputs import BenchInputs
from ..design.candidates import Access, Candidate, Jumpers, Piece, Space, cables, kit_pieces
from ..design.exchange import CandidatePool
from ..design.step_builder import StepBuilder
from ..dry_run.cautions import MOST_REFLECTION, sees_direction
from .kit import Kit


@dataclass(frozen=True)
class Means:
    """What the user has. `in_hand` names the parts that an operator may connect."""

    access: Access
    in_hand: list[str]
    bench: BenchInputs | None
    reach_given: bool
    one_path: bool
    parts: dict[str, Part]  # with their counts
    listed: dict[str, tuple[str, int | None]]  # as in `Kit`

    @property
    def counted(self) -> bool:
        return any(part.count and part.port_count in (1, None) for part in self.parts.values())

    def with_bare(self) -> Self:
        """With connectors left bare, which is for a kit that can run short."""
        bare = [name for name, part in self.parts.items() if part.bare and name not in self.in_hand]
        return replace(self, in_hand=[*self.in_hand, *bare]) if self.counted and bare else self


def means_of(
    ports: int,
    vna_ports: int | None,
    one_path: bool,
    reach: Iterable[int] | None,
    jumpers: Jumpers,
    kit: Kit,
    bench: BenchInputs | None,
) -> Means:
    most = vna_port_count(bench.bench) if bench else MAX_PORTS
    most = min(most, 2) if one_path else most
    if vna_ports is None:
        if not (bench or one_path):
            raise InputError("say how many ports the VNA has (--vna-ports), or give a bench file (--bench).")
        vna_ports = bench.bench.vna.ports or max(WiringGraph(bench).ports_of("vna"), default=most) if bench else most
    if not 1 <= vna_ports <= most:
        raise InputError(f"--vna-ports: {vna_ports} will not do{' on this bench' * bool(bench)}. Give 1 to {most}.")
    within = tuple(range(1, min(ports, vna_ports) + 1) if reach is None else sorted(set(reach)))
    if beyond := [port for port in within if not 1 <= port <= ports]:
        raise InputError(f"--reach: the device has no port {beyond[0]}. List ports from 1 to {ports}.")
    if jumpers not in (True, False, "hidden"):
        raise InputError(f'jumpers: {jumpers!r} will not do. Give True, False or "hidden".')
    access = Access(ports, vna_ports, within, len(within) > vna_ports, jumpers)
    return Means(access, kit.names, bench, reach is not None, one_path, kit.parts, kit.listed)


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


def too_reflective(builder: StepBuilder, names: list[str]) -> list[str]:
    loads = [name for name in names if builder.sequence.dut.active and builder.catalogue.ports(name) == 1]
    return [name for name in loads if np.nanmax(np.abs(builder.known(name).s)) > MOST_REFLECTION]


def _draw(builder: StepBuilder, means: Means, pieces: list[Piece]) -> CandidatePool:
    dut = builder.sequence.dut
    space = Space(dut.ports, pieces, builder.catalogue.parts | means.parts)

    def build(candidate: Candidate) -> Measurement | None:
        # A bench may be unable to make the fuller step, and a one-path VNA learns less from it.
        if not (builder.router or builder.one_path) and space.wasteful(candidate):
            return None
        return builder.step(space.joined(candidate))

    unknowns = int(entry_index(dut.ports, dut.reciprocal).max()) + 1
    return CandidatePool(space, build, 2 * unknowns // means.access.vna_ports)


def find_candidates(builder: StepBuilder, means: Means) -> tuple[CandidatePool | None, Structure | None]:
    """The steps to choose from, or None if the kit cannot do; and what they all determine together."""
    dut, structure = builder.sequence.dut, None
    banned = set(too_reflective(builder, _own_parts(builder)))
    opens = {name: part for name in means.in_hand if (part := builder.catalogue.parts[name]).open}
    if standard := next((name for name, part in opens.items() if not part.bare), None):
        for name in (name for name, part in opens.items() if part.bare):
            builder.take_alike(name, standard)
    for pieces in _choices(builder, means):
        allowed = [piece for piece in pieces if piece.kind != "load" or piece.connect[0][1].part not in banned]
        candidates = _draw(builder, means, allowed)
        if candidates.pool:
            pool = builder.experiment([candidates.step(candidate) for candidate in candidates.pool])
            structure = analyse(pool, rivals=False)
            if structure.determined and (dut.reciprocal or dut.stronger or dut.ports == 1 or sees_direction(pool)):
                return candidates, structure
    return None, structure

"""Candidate steps, and their pieces: a load on a port, a VNA cable, a jumper, a circuit or a probe in one place."""

import random
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import Any, Literal, NamedTuple

from labauto_sequences import Part, Step
from labauto_sequences.pins import Terminal, Wire, parse_wires, wires_text

from ...bench.routing.paths import in_order, terminal_order

Jumpers = bool | Literal["hidden"]

_MOST_PLACEMENTS = 300  # of one part
_MOST_TRIED = 20_000


@dataclass(frozen=True)
class Piece:
    """As a step writes it. A load is named bare, and stands second."""

    connect: tuple[Wire, ...]
    clamp: tuple[Wire, ...] = ()  # the probe, named bare, and its port

    @cached_property
    def claims(self) -> frozenset[Terminal]:
        """What no other piece of the step may use: DUT and VNA ports, and parts of several ports."""
        pins = [pin for pair in self.connect for pin in pair if not pin.is_load]
        return frozenset(pin if pin.part in ("dut", "vna") else Terminal(pin.part) for pin in pins)

    @cached_property
    def kind(self) -> Literal["cable", "load", "jumper", "probe", "circuit"]:
        owners = {"" if pin.is_load else pin.part for pair in self.connect for pin in pair}
        if self.clamp:
            return "probe"
        if owners <= {"dut", "vna", ""}:
            return "cable" if "vna" in owners else "load" if "" in owners else "jumper"
        return "circuit"

    @cached_property
    def loads(self) -> tuple[str, ...]:
        return tuple(end.part for _, end in self.connect if end.is_load)

    def to_data(self) -> dict[str, Any]:
        return {"connect": wires_text(self.connect), "clamp": wires_text(self.clamp)}


class Access(NamedTuple):
    """What can be connected where. Ports count from 1."""

    ports: int
    vna_ports: int
    reach: tuple[int, ...]
    movable: bool  # any VNA port can go to any port within reach
    jumpers: Jumpers

    def may_join(self, ports: Collection[int]) -> bool:
        return self.jumpers != "hidden" or len(ports) < 2 or not set(ports) & set(self.reach)


def cables(access: Access) -> list[Piece]:
    numbers = range(1, access.vna_ports + 1)
    pairs = product(access.reach, numbers) if access.movable else zip(access.reach, numbers, strict=False)
    return [Piece(((Terminal.of("dut", port), Terminal.of("vna", number)),)) for port, number in pairs]


def _placements(name: str, count: int, access: Access, loads: list[Terminal]) -> Iterator[Piece]:
    """Each way to connect a circuit's pins to the device, the VNA and loads; a sample where there are too many."""
    ends = [Terminal.of("dut", port + 1) for port in range(access.ports)] + loads
    ends += [Terminal.of("vna", number + 1) for number in range(access.vna_ports * (count > 2))]
    rng = random.Random(0)
    if len(ends) ** count <= _MOST_TRIED:
        ways = list(product(ends, repeat=count))
        rng.shuffle(ways)
    else:
        ways = list(dict.fromkeys(tuple(rng.choices(ends, k=count)) for _ in range(_MOST_TRIED)))
    found = 0
    # Those with no load first: a loaded pin wastes the circuit, unless nothing else fits.
    for way in sorted(ways, key=lambda way: sum(end in loads for end in way)):
        pins = [end for end in way if end not in loads]
        ports = [pin.port for pin in pins if pin.part == "dut"]
        driven = len(pins) - len(ports)
        # A cable makes a new load of an old one. A larger circuit is not worth connecting for that.
        if not ports or len(set(pins)) < len(pins) or not access.may_join(ports) or (count > 2 and len(pins) < 2):
            continue
        if driven <= len(set(ports) & set(access.reach)) and (found := found + 1) <= _MOST_PLACEMENTS:
            ours = (Terminal.of(name, pin) for pin in range(1, count + 1))
            yield Piece(tuple((a, b) if b in loads else (b, a) for a, b in zip(ours, way, strict=True)))


def kit_pieces(access: Access, counts: Mapping[str, int], probes: Collection[str]) -> list[Piece]:
    """Everything that the parts, which have these port counts, can make."""
    pins = [Terminal.of("dut", port + 1) for port in range(access.ports)]
    loads = [Terminal(name) for name, count in counts.items() if count == 1]
    pieces = cables(access) + [Piece(((pin, load),)) for pin in pins for load in loads]
    if access.jumpers:
        pairs = filter(access.may_join, combinations(range(1, access.ports + 1), 2))
        pieces += [Piece(((Terminal.of("dut", a), Terminal.of("dut", b)),)) for a, b in pairs]
    for name, count in counts.items():
        if count > 1 and name not in probes:
            pieces += _placements(name, count, access, loads)
    # Each probe keeps its own VNA port, where there are enough.
    numbers = range(access.vna_ports, 0, -1)
    own = zip(reversed(list(probes)), numbers, strict=False)
    for name, number in own if len(probes) <= access.vna_ports else product(probes, numbers):
        pieces += [
            Piece(((Terminal.of("vna", number), Terminal.of(name, 3)),), ((Terminal(name), pin),)) for pin in pins
        ]
    return pieces


def pieces_of(step: Step, loads: Collection[str]) -> list[Piece]:
    """A step taken apart. `loads` names the one-port parts."""
    groups: list[list[Wire]] = []
    for link in parse_wires(step.connect.items()):
        pair = in_order(*(Terminal(pin.part) if pin.part in loads else pin for pin in link))
        claims = Piece((pair,)).claims
        touching = [group for group in groups if claims & Piece(tuple(group)).claims]
        groups = [group for group in groups if group not in touching]
        groups.append([pair, *(other for group in touching for other in group)])
    pieces = [Piece(tuple(sorted(group))) for group in groups]
    clamps = parse_wires(step.clamp.items())
    return [Piece(p.connect, tuple(clamp for clamp in clamps if clamp[0] in p.claims)) for p in pieces]


Candidate = tuple[int, ...]
"""One step, as the rising numbers of its pieces."""


class Space:
    """No step in it uses more of one of the `parts` than its count, or leaves a port bare while an open lies idle."""

    def __init__(self, ports: int, pieces: Iterable[Piece], parts: Mapping[str, Part]) -> None:
        self._counts = {name: part.count for name, part in parts.items() if part.count}
        self.pieces = [piece for piece in dict.fromkeys(pieces) if self._in_stock(piece.loads)]
        opens = {k: p.connect[0] for k, p in enumerate(self.pieces) if p.kind == "load" and parts[p.loads[0]].open}
        self._opens_for = {
            k: [j for j, (other, load) in opens.items() if other == pin and not parts[load.part].bare]
            for k, (pin, bare) in opens.items()
            if parts[bare.part].bare
        }
        names = [Terminal.of("dut", port + 1) for port in range(ports)]
        names += sorted({name for piece in self.pieces for name in piece.claims} - set(names))
        bits = {name: 1 << place for place, name in enumerate(names)}
        self._claims = [sum(bits[name] for name in piece.claims) for piece in self.pieces]
        self._vna = sum(bit for name, bit in bits.items() if name.part == "vna")
        self._on_port = [[k for k, claims in enumerate(self._claims) if claims >> port & 1] for port in range(ports)]
        self._cables = [k for k, piece in enumerate(self.pieces) if piece.kind == "cable"]
        self._probes = [k for k, piece in enumerate(self.pieces) if piece.kind == "probe"]

    def _in_stock(self, loads: Iterable[str]) -> bool:
        return all(used <= self._counts.get(name, used) for name, used in Counter(loads).items())

    def _fits(self, piece: int, chosen: Iterable[int]) -> bool:
        return not self._counts or self._in_stock(name for k in (piece, *chosen) for name in self.pieces[k].loads)

    def joined(self, candidate: Candidate) -> Piece:
        """All its pieces as one."""
        pairs = sorted((pair for k in candidate for pair in self.pieces[k].connect), key=lambda p: terminal_order(p[0]))
        return Piece(tuple(pairs), tuple(pair for k in candidate for pair in self.pieces[k].clamp))

    def complete(self, start: Iterable[int], rng: random.Random) -> Candidate | None:
        """A whole step with these pieces: idle VNA ports are put to work, and bare ports get something at random."""
        chosen = list(start)
        taken = sum(self._claims[k] for k in chosen)
        for options in (self._cables, self._probes):
            while free := [k for k in options if not self._claims[k] & taken]:
                chosen.append(rng.choice(free))
                taken |= self._claims[chosen[-1]]
        bare = [port for port in range(len(self._on_port)) if not taken >> port & 1]
        rng.shuffle(bare)
        for port in bare:
            if not taken >> port & 1:
                kinds: dict[str, list[int]] = {}
                for k in self._on_port[port]:
                    if not self._claims[k] & taken and self._fits(k, chosen):
                        kinds.setdefault(self.pieces[k].kind, []).append(k)
                if not kinds:
                    return None
                chosen.append(rng.choice(rng.choice(list(kinds.values()))))
                taken |= self._claims[chosen[-1]]
        for place, k in enumerate(chosen):
            chosen[place] = next((j for j in self._opens_for.get(k, ()) if self._fits(j, chosen)), k)
        return tuple(sorted(chosen)) if taken & self._vna else None

    def wasteful(self, candidate: Candidate) -> bool:
        """Whether a load sits where an idle VNA port could. A full sweep would tell all that this one does."""
        taken = sum(self._claims[k] for k in candidate if self.pieces[k].kind != "load")
        return any(not self._claims[k] & taken for k in self._cables)

    def changed(self, candidate: Candidate, piece: int, rng: random.Random) -> Candidate | None:
        """The step with this piece in place of whatever is in its way, or holds a load that it needs."""
        chosen = [piece]
        for k in candidate:
            if not self._claims[k] & self._claims[piece] and self._fits(k, chosen):
                chosen.append(k)
        return self.complete(chosen, rng)

    def around(self, candidate: Candidate, rng: random.Random) -> Sequence[int]:
        """The other pieces in random order, each kind as likely to come early as any other."""
        kinds: dict[str, list[int]] = {}
        for k, piece in enumerate(self.pieces):
            if k not in candidate:
                kinds.setdefault(piece.kind, []).append(k)
        order = {k: rng.random() * len(group) ** 0.5 for group in kinds.values() for k in group}
        return sorted(order, key=order.__getitem__)

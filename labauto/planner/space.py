"""All the steps that some pieces can make: too many to list, so they are drawn at random and changed piece by piece."""

import random
from collections.abc import Iterable, Sequence

from ..bench.routing.paths import terminal_order
from .pieces import Piece

Setup = tuple[int, ...]
"""One step, as the rising numbers of its pieces."""


class Space:
    def __init__(self, ports: int, pieces: Iterable[Piece]) -> None:
        self.pieces = list(dict.fromkeys(pieces))
        names = [f"dut.{port + 1}" for port in range(ports)]
        names += sorted({name for piece in self.pieces for name in piece.claims} - set(names))
        bits = {name: 1 << place for place, name in enumerate(names)}
        self._claims = [sum(bits[name] for name in piece.claims) for piece in self.pieces]
        self._vna = sum(bit for name, bit in bits.items() if name.startswith("vna."))
        self._on_port = [[k for k, claims in enumerate(self._claims) if claims >> port & 1] for port in range(ports)]
        self._cables = [k for k, piece in enumerate(self.pieces) if piece.kind == "cable"]
        self._probes = [k for k, piece in enumerate(self.pieces) if piece.kind == "probe"]

    def connect(self, setup: Setup) -> dict[str, str]:
        pairs = [pair for k in setup for pair in self.pieces[k].connect]
        return dict(sorted(pairs, key=lambda pair: terminal_order(pair[0])))

    def clamp(self, setup: Setup) -> dict[str, str]:
        return dict(pair for k in setup for pair in self.pieces[k].clamp)

    def complete(self, start: Iterable[int], rng: random.Random) -> Setup | None:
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
                    if not self._claims[k] & taken:
                        kinds.setdefault(self.pieces[k].kind, []).append(k)
                if not kinds:
                    return None
                chosen.append(rng.choice(rng.choice(list(kinds.values()))))
                taken |= self._claims[chosen[-1]]
        return tuple(sorted(chosen)) if taken & self._vna else None

    def wasteful(self, setup: Setup) -> bool:
        """Whether a load sits where an idle VNA port could. A full sweep would tell all that this one does."""
        taken = sum(self._claims[k] for k in setup if self.pieces[k].kind != "load")
        return any(not self._claims[k] & taken for k in self._cables)

    def changed(self, setup: Setup, piece: int, rng: random.Random) -> Setup | None:
        """The step with this piece in place of whatever is in its way."""
        return self.complete([piece, *(k for k in setup if not self._claims[k] & self._claims[piece])], rng)

    def around(self, setup: Setup, rng: random.Random) -> Sequence[int]:
        """The other pieces in random order, each kind as likely to come early as any other."""
        kinds: dict[str, list[int]] = {}
        for k, piece in enumerate(self.pieces):
            if k not in setup:
                kinds.setdefault(piece.kind, []).append(k)
        order = {k: rng.random() * len(group) ** 0.5 for group in kinds.values() for k in group}
        return sorted(order, key=order.__getitem__)

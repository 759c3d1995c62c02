"""A step's links, with what follows from them alone. A large experiment asks for that thousands of times."""

from collections import Counter, defaultdict
from collections.abc import Container
from functools import cached_property, lru_cache

from labauto_sequences.pins import Link, Pin
from labauto_sequences.wiring import vna_ports

DUT = "dut"
VNA = "vna"

Piece = tuple[Link, ...]


class Links(tuple[Link, ...]):
    @cached_property
    def _hash(self) -> int:
        return super().__hash__()

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[type, tuple[tuple[Link, ...]]]:
        return Links, (tuple(self),)  # another process has other hashes

    @cached_property
    def partners(self) -> dict[Pin, Pin]:
        """What each pin is joined to. Of a load that is used several times, the last copy counts."""
        return {near: far for a, b in self for near, far in ((a, b), (b, a))}

    @cached_property
    def parts(self) -> frozenset[str]:
        return frozenset(pin.part for pin in self.partners) - {VNA}

    @cached_property
    def repeated(self) -> frozenset[str]:
        """The loads of which there are several copies."""
        if len(self.partners) == 2 * len(self):
            return frozenset()
        return frozenset(pin.part for pin, uses in Counter(pin for link in self for pin in link).items() if uses > 1)

    @property
    def unordered(self) -> frozenset[frozenset[Pin]]:
        """Equal for the same connections, however they are written."""
        return frozenset(map(frozenset, self))

    @cached_property
    def vna_ports(self) -> tuple[int, ...]:
        """Rising: the ports of the sweep."""
        return tuple(vna_ports(self))

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        """What the links fall into when the DUT is taken out. Equal pieces of different steps compare equal."""
        joining = {pin.part for pin in self.partners if pin.port > 1} - {DUT} | {VNA}
        by_part, pieces = defaultdict(list), list[Piece]()
        for a, b in self:
            link = (a, b) if a < b else (b, a)
            if a.part in joining or b.part in joining:
                for part in joining.intersection((a.part, b.part)):
                    by_part[part].append(link)
            else:
                pieces.append((link,))
        while by_part:
            ahead, found = [next(iter(by_part))], set()
            for part in ahead:
                for link in by_part.pop(part, ()):
                    found.add(link)
                    ahead += (pin.part for pin in link)
            pieces.append(tuple(sorted(found)))
        return tuple(pieces)

    @cached_property
    def loads(self) -> dict[int, Piece]:
        """The pieces that do nothing but end one port of the DUT, by that port, from 0."""
        return {port: piece for piece in self.pieces if (port := _ended_port(piece)) is not None}

    def without(self, pieces: Container[Piece]) -> Piece:
        return tuple(link for piece in self.pieces if piece not in pieces for link in piece)

    @property
    def without_loads(self) -> Piece:
        return self.without(set(self.loads.values()))


@lru_cache(maxsize=4096)
def _ended_port(piece: Piece) -> int | None:
    pins = [pin for link in piece for pin in link if pin.part in (DUT, VNA)]
    return pins[0].port - 1 if len(pins) == 1 and pins[0].part == DUT else None


def dut_ports(links: Piece) -> tuple[int, ...]:
    """Rising, from 0."""
    return tuple(sorted(pin.port - 1 for link in links for pin in link if pin.part == DUT))


def as_links(links: tuple[Link, ...]) -> Links:
    return links if isinstance(links, Links) else Links(links)

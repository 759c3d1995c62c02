"""Where the operator puts the VNA's cables and the kit. In each set-up, the relays go through all their positions."""

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations

from .survey import Section, Setup


def choose_setups(
    section: Section, ports: int, kit: Sequence[str], idle: Sequence[str], *, one_path: bool
) -> tuple[Setup, ...]:
    """In an order that changes little from one to the next. The ends that are not in use get the `idle` loads."""
    ends = range(1, len(section.ends) + 1)
    if ports == 1 or len(ends) == 1:
        wanted = list(_by_reflection(section, kit))
    else:
        wanted = [(on, {}) for on in (_one_way(section) if one_path else _by_pairs(ends, ports))]
    rest = []
    for on, loads in wanted:
        others = [end for end in ends if end not in on and end not in loads]
        rest.append(Setup(vna=on, loads=dict(zip(others, idle, strict=False)) | loads))
    ordered = [rest.pop(0)]
    while rest:
        ordered.append(min(rest, key=lambda setup: _moves(ordered[-1], setup)))
        rest.remove(ordered[-1])
    return tuple(ordered)


def _moves(before: Setup, after: Setup) -> tuple[int, int]:
    """Of cables first, since bending one spoils the calibration; then of loads."""
    return len(after.vna.items() - before.vna.items()), len(after.loads.items() - before.loads.items())


def _by_pairs(ends: Sequence[int], ports: int) -> Iterator[dict[int, int]]:
    """Until each two ends have been on the VNA together. Where it serves, one cable moves at a time."""
    on = {end: end for end in ends[:ports]}
    lacking = set(combinations(ends, 2))
    while True:
        yield on
        if not (lacking := lacking - set(combinations(sorted(on), 2))):
            return
        moves = [_moved(on, old, new) for old in reversed(on) for new in ends if new not in on]
        best = max(moves, key=lambda moved: len(lacking & set(combinations(sorted(moved), 2))))
        if lacking.isdisjoint(combinations(sorted(best), 2)):
            first, second = min(lacking)
            best = _moved(_moved(on, min(on), first), max(on), second)
        on = best


def _moved(on: dict[int, int], old: int, new: int) -> dict[int, int]:
    return {new if end == old else end: port for end, port in on.items()}


def _one_way(section: Section) -> Iterator[dict[int, int]]:
    """Each end is driven, for its reflection, and each pair is met in one direction if the section is reciprocal."""
    last = len(section.ends)
    pairs = list((combinations if section.reciprocal else permutations)(range(1, last + 1), 2))
    if section.reciprocal:  # nothing has driven the last end yet
        pairs = [*pairs, (2, 1)] if last == 2 else [pair[::-1] if pair == (1, last) else pair for pair in pairs]
    return ({driven: 1, listening: 2} for driven, listening in pairs)


def _by_reflection(section: Section, kit: Sequence[str]) -> Iterator[tuple[dict[int, int], dict[int, str]]]:
    """A one-port VNA sits on the first of the ends that a path joins, and the standards go on each of the others.

    Any two ends are tried so, for what leaks between them.
    """
    pairs = combinations(range(1, len(section.ends) + 1), 2)
    groups = sorted({*pairs, *(group for path in section.paths for group in path.groups)})
    wanted: list[tuple[int, dict[int, str]]] = []
    for driven, *others in groups:
        wanted += [(driven, {}), *((driven, {end: load}) for end in others for load in kit[1:])]
        wanted += [(driven, dict.fromkeys(pair, load)) for pair in combinations(others, 2) for load in kit[1:]]
    return (({driven: 1}, loads) for n, (driven, loads) in enumerate(wanted) if (driven, loads) not in wanted[:n])

"""Which two ports a file's name means, among its dates, serial numbers and other digits."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import reduce
from math import isqrt
from operator import and_
from typing import NamedTuple

from labauto_sequences.limits import MAX_PORTS

Pair = tuple[int, int]
"""The device's ports on the file's port 1 and on its port 2."""

_NO_PORTS = re.compile(
    r"""(?<!\d)(?:
        (?:19|20)\d\d([-_.])\d\d?\1\d\d?(?:[-_ T]\d\d([-_.:])\d\d(?:\2\d\d)?)?   # a date, and its time
      | \d\d?([-_.])\d\d?\3(?:19|20)\d\d
      | \d\d([-_.:])\d\d\4\d\d
      | \d+(?:[.,p]\d+)?\ ?(?:[kmg]hz|hz|dbm?|ohms?|deg[cf]?|°?c|m?[va]|[cm]?m|[np]s|pts|ports?(?![-_ ]?\d))(?![a-z])
      | (?<![a-z])(?:sn|serial|rev|ver|v|run|rep|take|try|lot|unit|no|nr)[-_ .#]?\d+(?:\.\d+)*
      | \(\d\)
    )(?!\d)""",
    re.IGNORECASE | re.VERBOSE,
)
_WORD = r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))"  # where one starts, as in couplerP12
_PORT = r"(?i:ports?|p)[-_ ]?"
_MARK = rf"{_WORD}(?:{_PORT}|[Ss])"
_TO = r"[-_ ]*(?i:to|and|vs)[-_ ]*"
_ONE, _BOTH = r"(\d{1,3})(?!\d)", r"(\d{2,6})(?!\d)"
_ALONE = r"(?<![A-Za-z\d])"
MARKED, BARE, GLUED = range(3)
_FORMS = [
    (MARKED, rf"{_WORD}{_PORT}{_ONE}(?:{_TO}|[-_ ,&+]*){_PORT}{_ONE}"),  # P2-P1
    (MARKED, rf"(?:{_MARK}|(?<!\d)){_ONE}{_TO}{_ONE}"),  # 1_to_3
    (MARKED, rf"{_MARK}{_ONE}[-_ ,&+.]{_ONE}"),  # p10_12
    (MARKED, rf"{_MARK}{_BOTH}"),  # p12, S13
    (BARE, rf"{_ALONE}{_ONE}[-_ ,&+]{_ONE}(?![A-Za-z])"),
    (BARE, rf"{_ALONE}{_BOTH}(?![A-Za-z])"),
    (GLUED, rf"(?<!\d){_ONE}[-_]{_ONE}"),
    (GLUED, rf"(?<!\d){_BOTH}"),  # trace12
]


class Reading(NamedTuple):
    pair: Pair
    text: str
    start: int
    form: int

    @property
    def rank(self) -> int:
        return _FORMS[self.form][0]

    @property
    def is_parameter(self) -> bool:
        """S31 may mean port 3 first, or the transmission from port 1."""
        return self.text[0] in "Ss"

    def overlaps(self, other: "Reading") -> bool:
        return self.start < other.start + len(other.text) and other.start < self.start + len(self.text)


def _splits(digits: str) -> Iterator[tuple[str, str]]:
    """Zeros may pad both numbers alike, as in p0102."""
    for a, b in ((digits[:k], digits[k:]) for k in range(1, len(digits))):
        if len(a) == len(b) or "0" not in (a[0], b[0]):
            yield a, b


def _numbered(name: str, port_names: Sequence[str]) -> str:
    """IN-OUT as p1-p2. A port's name that has no letter, or that reads as a port's number, is left alone."""
    numbers = {
        own.lower(): port
        for port, own in enumerate(port_names, 1)
        if re.search(r"[^\W\d]", own) and not re.fullmatch(rf"{_PORT}\d+", own)
    }
    if not numbers:
        return name
    known = "|".join(map(re.escape, sorted(numbers, key=len, reverse=True)))
    both = rf"(?<![^\W_])({known})(?:{_TO}|[-_ ,&+]+)({known})(?![^\W_])"
    return re.sub(both, lambda m: f"p{numbers.get(m[1].lower(), 0)}-p{numbers.get(m[2].lower(), 0)}", name, flags=re.I)


def _readings(name: str, most: int) -> list[Reading]:
    """`most` is the highest port that so many files could well cover. It tells p12_2, a repeat, from p1_2."""
    name, found = _NO_PORTS.sub(lambda m: "#" * len(m[0]), name), []
    for form, (_, pattern) in enumerate(_FORMS):
        for match in filter(None, (re.compile(pattern).match(name, start) for start in range(len(name)))):
            for a, b in [match.groups()] if match.lastindex == 2 else _splits(match[1]):
                if int(a) != int(b) and min(int(a), int(b)) > 0 and max(int(a), int(b)) <= MAX_PORTS:
                    found.append(Reading((int(a), int(b)), match[0], match.start(), form))
    marked = [r for r in found if r.rank == MARKED]
    likely = [r for r in marked if max(r.pair) <= max(most, 9)]
    return likely or marked or [r for r in found if max(r.pair) <= most]


def _without(readings: list[Reading], shared: Counter[tuple[str, Pair]]) -> list[Reading]:
    left, kept = Counter(shared), []
    for reading in readings:
        left[reading.text, reading.pair] -= 1
        kept += [reading] * (left[reading.text, reading.pair] < 0)
    return kept


def read_names(names: Sequence[str], port_names: Sequence[str] = ()) -> list[list[Reading]]:
    """For each name, a reading of each pair that it may mean. The names are read together, as a person would."""
    most = (1 + isqrt(1 + 16 * len(names))) // 2  # even if half the pairs are missing
    found = [_readings(_numbered(name, port_names), most) for name in names]
    if not any(found):
        return found
    # What all the names share is the device's type or number, unless there is nothing else.
    shared = reduce(and_, (Counter((r.text, r.pair) for r in own) for own in found if own))
    distinct = [_without(own, shared) for own in found]
    found = (
        distinct if sum(map(bool, distinct)) > 1 or any(r.rank == MARKED for own in distinct for r in own) else found
    )
    found = [[r for r in own if r.rank == min(r.rank for r in own)] for own in found]
    # The same digits may read in two ways, as in P10-P12. The way that all the names have is meant.
    usual = set.intersection(*({r.form for r in own} for own in found if own))
    found = [
        [r for r in own if r.form in usual or not any(r.overlaps(o) and o.form in usual for o in own)] for own in found
    ]
    return [list({r.pair: r for r in reversed(own)}.values())[::-1] for own in found]

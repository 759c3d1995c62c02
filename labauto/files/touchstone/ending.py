"""Whether a file that has no last line end was cut inside its last number."""

import re

from ...findings import Warn, warning
from .faults import CUT, Fault
from .numbers import COMMENT

_SHAPE = re.compile(r"[+-]?\d*(?:[.,](\d*))?(?:[eEdD][+-]?(\d*))?")


def check_last_number(text: str, line: int, warn: Warn) -> None:
    """Refuse a file that ends inside a number, as the numbers before it show; a warning where they only hint."""
    tail = text[-4000:]
    if not tail[-1].isdigit() and tail[-1] not in ".,":
        return
    if COMMENT.search(tail.rpartition("\n")[2]):
        return
    rows = [words for row in COMMENT.sub("", tail).split("\n")[1:] if (words := row.replace(";", " ").split())]
    last = rows[-1][-1] if rows else ""
    # Its own column, and the like columns of its line: angles are often printed otherwise than magnitudes.
    peers = [row[-1] for row in rows[:-1]] + (rows[-1][-3:0:-2] if rows else [])
    shapes = [(len(found[1] or ""), len(found[2] or "")) for word in peers if (found := _SHAPE.fullmatch(word))]
    if not shapes or not (own := _SHAPE.fullmatch(last)):
        return
    decimals, exponents = zip(*shapes, strict=True)
    missing = min(decimals) - len(own[1] or "")
    # A few numbers may be of one length by chance; a trailing zero shows that they were printed so.
    padded = any(re.search(r"[.,]\d+0$", word) for word in peers)
    fixed = len(shapes) >= 2 and min(decimals) == max(decimals) >= 3 and (padded or missing > 1)
    if own[2] is not None:
        cut = len(own[2]) < min(exponents) or (own[2] == "0" and 1 not in exponents)
        doubtful = len(own[2]) == 1 and 1 not in exponents and min(decimals) >= 3
    else:
        size = abs(float(last.replace(",", ".")))
        lost_exponent = min(exponents) > 0 and len(shapes) >= 2
        cut = lost_exponent or (fixed and missing > 0) or (missing >= 4 and size != 0)
        # Where digits are printed as needed, a small value that has lost its exponent looks like a large one.
        large = size >= 1 and all(re.match(r"[+-]?0?[.,]|.*[eE]-", word) for word in peers)
        doubtful = min(decimals) >= 3 and (missing > 0 or large)
    if cut:
        raise Fault(
            f"the file ends inside '{last}', which is shorter than the numbers before it. {CUT} "
            "If the number is whole, add a line end after it.",
            line,
        )
    if doubtful:
        warn(warning("file-last-number", number=last))

"""Comments that say that the columns hold something else than the standard puts there."""

import re
from collections.abc import Iterator

from ...findings import Finding, warning
from .header import Header

MIXED_MODE = re.compile(r"(?<![a-z])S_?(?:[dc][dcs]|s[dc])_?\d\d", re.IGNORECASE)
_PARAMETER = re.compile(r"(?:(?<![a-z])|(?<=re|im|db)|(?<=mag|ang))S[\[(_]?(\d)[,_]?(\d)(?!\d)", re.IGNORECASE)
_HEADING = re.compile(r"freq|measurement|parameter|trace", re.IGNORECASE)


def doubts(text: str, header: Header, ports: int) -> Iterator[Finding]:
    comments = re.findall(r"^[ \t]*[!#](.*)", text[:20_000], re.MULTILINE)
    if not header.modes and (mode := MIXED_MODE.search("\n".join(comments))):
        yield warning("file-mixed-mode", parameter=mode[0])
    for comment in comments:
        named = ["".join(digits) for digits in _PARAMETER.findall(comment)]
        is_heading = bool(named) and ("11" in named or _HEADING.search(comment) is not None)
        if is_heading and ports == 1 and all(name[0] != name[1] for name in named):
            yield warning("file-transmission", parameter=f"S{named[0]}")
            return
        swapped = "12" in named and "21" in named and named.index("12") < named.index("21")
        if is_heading and ports == 2 and header.version == 1 and swapped:
            yield warning("file-column-order")
            return

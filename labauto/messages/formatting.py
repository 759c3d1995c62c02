"""Numbers and lists as they read in a sentence, and the templates that hold them."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from labauto_sequences.limits import MAX_PORTS
from labauto_sequences.units import format_quantity
from labauto_sequences.wording import count, listed, plural

Facts = Mapping[str, Any]
Template = str | Callable[[Facts], str]


class Text(NamedTuple):
    """The words for one code. `quiet` findings enter the verdict, but not `warnings`."""

    topic: Template
    detail: Template
    cure: Template = ""
    quiet: bool = False


def table(entries: str) -> dict[str, Text]:
    """Each entry is a line `code: topic`, then the detail, indented, and then any cure after a `>`."""
    texts = {}
    for entry in re.split(r"\n(?=\S)", entries.strip()):
        heading, _, body = entry.partition("\n")
        code, topic = heading.split(": ", 1)
        detail, _, cure = body.partition("\n    > ")
        texts[code] = Text(topic, " ".join(detail.split()), " ".join(cure.split()))
    return texts


def number(value: float | None) -> str:
    """Two digits, which is all that an error figure deserves."""
    if value is None or math.isnan(value):
        return "unknown"
    if math.isinf(value):
        return "infinite"
    rounded = float(f"{value:.2g}")
    if value == 0 or 10 <= abs(rounded) < 1e5:
        return f"{rounded:,.0f}"
    if 1e-6 <= abs(rounded) < 10:
        return f"{rounded:.{1 - math.floor(math.log10(abs(rounded)))}f}"
    return f"{value:.1e}".replace("e-0", "e-")


def level(value: float | None) -> str:
    """An amplitude with its value in dB."""
    if value is None or not 0 < value < math.inf:
        return number(value)
    return f"{number(value)} ({round(20 * math.log10(value))} dB)"


def percent(share: float) -> str:
    if math.isnan(share):
        return "n/a"
    if 0 < share < 1e-5:
        return "<0.001 %"
    if 0.995 <= share < 1:
        return ">99 %"
    return f"{100 * share:.0f} %" if 0.1 <= share < 1000 else f"{number(100 * share)} %"


def duration(seconds: float) -> str:
    minutes, rest = divmod(max(0, round(seconds)), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def timestamp(time: float, timespec: str = "seconds") -> str:
    try:
        return datetime.fromtimestamp(time, UTC).isoformat(timespec=timespec).replace("+00:00", "Z")
    except (ValueError, OverflowError, OSError):
        return "unknown time"


def listing(items: Sequence[str], most: int = 6, joint: str = "and") -> str:
    shown = [*items[: most - 1], f"{len(items) - most + 1:,} more"] if len(items) > most else list(items)
    if any("," in item for item in shown):
        return "; ".join(shown)
    return f" {joint} ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def span(start: float, stop: float) -> str:
    """With as many digits as it takes to tell the ends apart, and to place them to a thousandth of the span."""
    if start == stop:
        return format_quantity(start, "Hz", 9)
    digits = min(12, 4 + max(0, int(math.log10(abs(stop) / abs(stop - start)))))
    return f"{format_quantity(start, 'Hz', digits)} to {format_quantity(stop, 'Hz', digits)}"


def grid(points: int, start: float, stop: float) -> str:
    """`401 points from 1 GHz to 5 GHz`."""
    first, last = (format_quantity(f, "Hz", 10) for f in (start, stop))
    return f"{points:,} points from {first} to {last}" if points > 1 else f"one point at {first}"


def where(place: Facts) -> str:
    """`3 of 201 points (1 GHz and 2 GHz to 2.1 GHz)`, for what `core.arrays.located` gives."""
    stretches = place["stretches"]
    if place["points"] == place["of"]:
        return "every frequency"
    if len(stretches) > 4:
        bands = f"in {len(stretches):,} places from {span(stretches[0][0], stretches[-1][1])}"
    else:
        bands = listing([span(*stretch) for stretch in stretches])
    return f"{place['points']:,} of {place['of']:,} points ({bands})"


def _share(place: Facts) -> str:
    if (share := place["points"] / place["of"]) == 1:
        return "every frequency"
    return count(place["points"], "point") if share < 0.1 else f"{percent(share)} of the points"


def port_groups(groups: Sequence[Sequence[int]]) -> str:
    """`port 2 and port 3`, if each can flip alone; `ports 2 and 3 together`, if not."""
    names = [listing([str(port) for port in group], MAX_PORTS) for group in groups]
    names = [f"port {name}" if name.isdigit() else f"ports {name} together" for name in names]
    return listing(names, MAX_PORTS)


def sentence(text: str) -> str:
    """Others' text, closed by a full stop."""
    text = text.strip()
    return text if not text or text[-1] in ".?!" else f"{text}."


_STYLES: dict[str, Callable[[Any], str]] = {
    "number": number,
    "level": level,
    "percent": percent,
    "where": where,
    "share": _share,
    "span": lambda ends: span(*ends),
    "grid": lambda facts: grid(*facts),
    "exact Hz": lambda value: format_quantity(value, "Hz", 12),
    "clauses": "; ".join,
    "all": lambda items: ", ".join(map(str, items)),
    "Hz": lambda value: format_quantity(value, "Hz"),
    "s": lambda value: format_quantity(value, "s", 3),
    "list": lambda items: listing([str(item) for item in items]),
    "quoted": lambda names: listing([f"'{name}'" for name in names]),
    "either": lambda names: listing([f"'{name}'" for name in names], joint="or"),
    "steps": lambda names: listed(names, "step"),
    "relays": lambda names: listed(names, "relay"),
    "groups": port_groups,
    "ports": lambda ports: f"{plural('port', len(ports))} {', '.join(map(str, ports))}",
    "connect": lambda links: "connect: {" + ", ".join(f"{a}: {b}" for a, b in links) + "}",
}
_TOKEN = re.compile(r"(\{\{|\{\w+\?|\{\w+(?::[^{}]*)?\}|[|}])")


def _styled(value: Any, style: str) -> str:
    if style.startswith("#"):
        return count(value if isinstance(value, int) else len(value), style[1:])
    return _STYLES[style](value) if style in _STYLES else format(value, style)


def fill(template: Template, facts: Facts) -> str:
    """As `str.format`, with the styles above, `{steps:#step}` for a count, and `{fact?if it is true|if not}`."""
    if callable(template):
        return template(facts)
    text, shown, tokens = "", list[bool](), iter(filter(None, _TOKEN.split(template)))
    literal = 0  # open `{{`, each of which a `}}` closes
    for token in tokens:
        if token == "{{" or (token == "}" and literal):
            literal += 1 if token == "{{" else -1
            text += ("{" if token == "{{" else next(tokens)) * all(shown)
        elif token[0] == "{" and token[-1] == "?":
            shown.append(bool(facts.get(token[1:-1])))
        elif token in ("|", "}") and shown:
            shown[-1:] = [not shown[-1]] if token == "|" else []
        elif all(shown):
            name, _, style = token[1:-1].partition(":")
            text += _styled(facts[name], style) if token[0] == "{" else token
    return text

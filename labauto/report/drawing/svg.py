"""The picture of a step: the VNA on the left, the device on the right, and all else between them.

Colours are attributes, so the picture stands alone. Each shape also has a class, by which a page may recolour it.
"""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby

from labauto_sequences.pins import Terminal, Wire, parse_wires

from ..markup import Html, tag
from .layout import lanes, lay_out

_ROW, _HEAD, _EDGE, _LANE, _STUB, _FONT = 40, 34, 6, 16, 44, 15
_LONGEST = 24  # characters of a name
_INK, _MUTED, _PAPER, _BOX, _NEW, _NEW_TINT = "#1b2430", "#566170", "#ffffff", "#eef2f7", "#c2410c", "#ffedd5"
_FREED = Terminal("")  # stands on a pin from which something was taken

_RESISTOR = "M0 0h5v-4h13v8h-13v-4m13 0h5m0-7v14m3-11v8m3-5v2"
_SYMBOLS = {
    "match": _RESISTOR,
    "resistor": _RESISTOR,
    "short": "M0 0h18m0-8v16m4-13v10m4-7v4",
    "open": "M0 0h16a4 4 0 1 1 8 0a4 4 0 1 1-8 0",
}


def draw_step(
    connect: Mapping[str, str],
    ports: int | Sequence[str],
    *,
    clamp: Mapping[str, str] | None = None,
    before: Mapping[str, str] | None = None,
    clamp_before: Mapping[str, str] | None = None,
    kinds: Mapping[str, str] | None = None,
    numbers: Mapping[str, int] | None = None,
) -> Html:
    """An SVG of a step's `connect` and `clamp`. `ports` are the device's: how many, or their names.

    What differs from `before` is drawn heavy, and gets a badge. `numbers` are for the badges, by a pin of the wire or
    by probe. `kinds` give the loads their symbols: resistor, open, short or bare. By default, a load's name does.
    """
    names = [""] * ports if isinstance(ports, int) else list(ports)
    wires, clamp = _wires(connect), clamp or {}
    changed: set[Wire] = set()
    if before is not None:
        old, used = _wires(before), {end for wire in wires for end in wire}
        shown = {"vna"} | {end.part for end in used if not end.is_load}
        freed = (end for wire in old for end in wire if end not in used and end.part in shown and not end.is_load)
        wires += [(end, _FREED) for end in freed]
        changed = set(wires) - set(old)
    moved = {probe for probe in clamp if before is not None and clamp[probe] != (clamp_before or {}).get(probe)}
    numbers = numbers or {}
    badges = {wire: next((str(numbers[k]) for k in map(str, wire) if k in numbers), "!") for wire in changed}
    for probe, port in clamp.items():
        _thread(probe, Terminal.parse(port), wires, badges, clamp)
    probes = {probe: str(numbers.get(probe, "!")) if probe in moved else "" for probe in clamp}
    return _Picture(wires, names, badges, probes, kinds or {}).svg()


def _wires(connect: Mapping[str, str]) -> list[Wire]:
    """Each the same way round however it was written, with a load second."""
    return [(b, a) if (a.is_load, a) > (b.is_load, b) else (a, b) for a, b in parse_wires(connect.items())]


def _thread(probe: str, pin: Terminal, wires: list[Wire], badges: dict[Wire, str], probes: Iterable[str]) -> None:
    """Lead the wire of this pin through the probe, beyond those that are on it already."""
    while wire := next((wire for wire in wires if pin in wire), None):
        other = wire[wire[0] == pin]
        if other.part not in probes or other.pin != "1":
            outer = Terminal.of(probe, 2), other
            wires.remove(wire)
            wires.append(outer)
            if wire in badges:
                badges[outer] = badges.pop(wire)
            break
        pin = Terminal.of(other.part, 2)
    wires.append((pin, Terminal.of(probe, 1)))


def _short(name: str) -> str:
    name = "".join(character if character.isprintable() else " " for character in name)  # XML forbids the rest
    return name if len(name) <= _LONGEST else name[: _LONGEST - 1] + "…"


def _width(text: str) -> int:
    """Generous, since the font is the reader's."""
    wide = sum(c in "MWmw@%" or unicodedata.east_asian_width(c) in "WF" for c in _short(text))
    return round(_FONT * (0.62 * len(_short(text)) + 0.42 * wide + 0.1 * sum(map(str.isupper, _short(text)))))


def _shape(name: str, *children: str, **attributes: object) -> Html:
    return tag(name, *children, **{key: str(value) for key, value in attributes.items()})


def _text(x: float, y: float, text: str, anchor: str = "middle", style: str = "name") -> Html:
    fill = {"pin": _MUTED, "badge": _PAPER}.get(style, _INK)
    weight = 400 if style in ("name", "pin") else 700
    return _shape("text", _short(text), x=x, y=y + 5, text_anchor=anchor, fill=fill, font_weight=weight, class_=style)


def _pen(new: bool, width: float) -> dict[str, object]:
    return {"stroke": _NEW if new else _MUTED, "stroke_width": width * (2.4 if new else 1)}


def _box(x: float, y: float, width: float, height: float, new: bool = False, radius: int = 6) -> Html:
    look = {"fill": _NEW_TINT if new else _BOX, "class_": "box new" if new else "box", **_pen(new, 1.2)}
    return _shape("rect", x=x, y=y, width=width, height=height, rx=radius, **look)


def _line(path: str, new: bool = False, **more: object) -> Html:
    return _shape("path", d=path, fill="none", class_="wire new" if new else "wire", **_pen(new, 2), **more)


def _badge(x: float, y: float, text: str) -> Html:
    disc = _shape("circle", cx=x, cy=y, r=12, fill=_NEW, class_="disc")
    return tag("g", disc, _text(x, y, text, style="badge"), class_="change")


class _Picture:
    def __init__(
        self,
        wires: list[Wire],
        names: list[str],
        badges: Mapping[Wire, str],
        probes: Mapping[str, str],
        kinds: Mapping[str, str],
    ) -> None:
        self.wires, self.names, self.badges, self.probes, self.kinds = wires, names, badges, probes, kinds
        self.layout = layout = lay_out(wires, len(names), probes)
        jumpers = [(a, b) for a, b in wires if not b.is_load and layout.row[a] != layout.row[b]]
        spans = [(min(rows), max(rows)) for rows in ([layout.row[end] for end in wire] for wire in jumpers)]
        self.lane = dict(zip(jumpers, lanes(spans), strict=True))
        self.left: dict[int, int] = {}
        self.right: dict[int, int] = {}
        self.reach: dict[int, int] = {}  # in the gap to the right of each column, from a pin to its load
        x = _EDGE
        for column in range(layout.column["vna"], -1, -1):
            parts = [part for part, place in layout.column.items() if place == column]
            self.left[column], x = x, x + max(map(self._box_width, parts), default=0)
            self.right[column] = x
            here = [wire for wire in wires if max(self._gap(end) for end in wire if not end.is_load) == column]
            self.reach[column] = _STUB + _LANE * max((self.lane[w] + 1 for w in here if w in self.lane), default=0)
            loads = [self._load_width(b) for _, b in here if b.is_load]
            x += max(self.reach[column] + max(loads, default=0) + 24, 150 if column == 1 else 80) if column else 0
        self.width, self.height = x + _EDGE, _HEAD + layout.rows * _ROW + 2 * _EDGE + 4

    def svg(self) -> Html:
        boxes = (shape for part in self.layout.column for shape in self._part(part))
        # Jumpers come last, and so pass over the wires that they cross.
        wires = (shape for wire in sorted(self.wires, key=self.lane.__contains__) for shape in self._wire(wire))
        dots = (
            _shape("circle", cx=self._x(pin), cy=self._y(pin), r=4.5, fill=_INK, class_="dot")
            for pin in self.layout.row
        )
        said = "; ".join(f"{a} to {self._load_name(b) if b.is_load else b}" for a, b in self.wires)
        return _shape(
            "svg",
            *boxes,
            *wires,
            *dots,
            xmlns="http://www.w3.org/2000/svg",
            viewBox=f"0 0 {self.width} {self.height}",
            width=self.width,
            height=self.height,
            role="img",
            aria_label="".join(filter(str.isprintable, f"Connections: {said}")),
            font_family="system-ui, 'Segoe UI', Roboto, Helvetica, Arial, sans-serif",
            font_size=_FONT,
            stroke_linejoin="round",
            class_="setup",
        )

    def _gap(self, pin: Terminal) -> int:
        return self.layout.column[pin.part] + (pin not in self.layout.inward)

    def _x(self, pin: Terminal) -> int:
        return (self.right if pin in self.layout.inward else self.left)[self.layout.column[pin.part]]

    def _y(self, pin: Terminal) -> int:
        return _EDGE + _HEAD + self.layout.row[pin] * _ROW + _ROW // 2

    def _pins(self, part: str) -> list[Terminal]:
        return sorted((pin for pin in self.layout.row if pin.part == part), key=self._y)

    def _pin_name(self, pin: Terminal) -> str:
        if pin.part == "vna":
            return f"Port {pin.pin}"
        return "coax" if pin.part in self.probes and pin.pin == "3" else pin.pin

    def _box_width(self, part: str) -> int:
        pins = max((_width(self._pin_name(pin)) for pin in self._pins(part)), default=0)
        if part == "dut":
            return max(96, 44 + pins + max(map(_width, self.names)))
        return 28 + max(pins, 48) if part == "vna" else 44 + 2 * pins + _width(part)

    def _load_name(self, load: Terminal) -> str:
        return "nothing" if load == _FREED or self.kinds.get(load.part, load.part) == "bare" else load.part

    def _symbol(self, load: Terminal) -> str:
        return _SYMBOLS.get(self.kinds.get(load.part, load.part), "")

    def _load_width(self, load: Terminal) -> int:
        return 22 + _width(self._load_name(load)) + 32 * bool(self._symbol(load))

    def _part(self, part: str) -> Iterator[Html]:
        column, pins = self.layout.column[part], self._pins(part)
        left, right = self.left[column], self.right[column]
        middle = (left + right) / 2
        if part in ("dut", "vna"):
            yield _box(left, _EDGE, right - left, self.height - 2 * _EDGE)
            yield _text(middle, _EDGE + 20, "VNA" if part == "vna" else "Device", style="title")
        else:
            yield from self._pieces(part, sorted({self._y(pin) for pin in pins}), left, right)
        for pin in pins:
            x, y, name = self._x(pin), self._y(pin), self._pin_name(pin)
            style = {"dut": "title", "vna": "name"}.get(part, "pin")
            yield _text(x - 11, y, name, "end", style) if x == right else _text(x + 11, y, name, "start", style)
            if part == "dut" and self.names[pin.port - 1]:
                yield _text(x + 24 + _width(str(len(self.names))), y, self.names[pin.port - 1], "start")

    def _pieces(self, part: str, heights: list[int], left: int, right: int) -> Iterator[Html]:
        """A part whose rows have others between them is drawn in pieces, tied by a dotted line."""
        middle, badge = (left + right) / 2, self.probes.get(part, "")
        runs = [[y for _, y in run] for _, run in groupby(enumerate(heights), lambda at: at[1] - at[0] * _ROW)]
        if len(runs) > 1:
            yield _line(f"M{middle} {heights[0]}V{heights[-1]}", stroke_dasharray="2 4")
        probe = part in self.probes
        for run in runs:
            yield _box(left, run[0] - 15, right - left, run[-1] - run[0] + 30, bool(badge), 15 if probe else 6)
        for y in heights[-1:] if probe else [(run[0] + run[-1]) / 2 for run in runs]:
            yield _text(middle, y, part, style="title")
        if probe:
            yield _line(f"M{left + 26} {heights[0]}H{right - 26}")
            ring = {"rx": 6, "ry": 11, "fill": "none", "class_": "wire", **_pen(False, 3)}
            yield _shape("ellipse", cx=middle, cy=heights[0], **ring)
        if badge:
            yield _badge(right - 18, heights[-1], badge)

    def _wire(self, wire: Wire) -> Iterator[Html]:
        a, b = wire
        if not b.is_load and self._x(b) > self._x(a):
            a, b = b, a
        x, y, new = self._x(a), self._y(a), wire in self.badges
        away = 1 if a in self.layout.inward else -1
        if b.is_load:
            yield from self._load(b, x, y, away, self.reach[self._gap(a)], new)
        elif wire in self.lane:
            turn, end = self._x(b) + away * (_STUB + _LANE * self.lane[wire]), self._y(b)
            yield _shape("path", d=f"M{turn} {y}V{end}", stroke=_PAPER, stroke_width=12, class_="halo")
            yield _line(f"M{x} {y}H{turn}V{end}H{self._x(b)}", new)
        else:
            yield _line(f"M{x} {y}H{self._x(b)}", new)
        if new:
            yield _badge(x + away * 23, y, self.badges[wire])

    def _load(self, load: Terminal, x: int, y: int, away: int, reach: int, new: bool) -> Iterator[Html]:
        near, width, symbol = x + away * reach, self._load_width(load), self._symbol(load)
        if load == _FREED or self.kinds.get(load.part, load.part) == "bare":
            yield _text(near, y, "nothing", "start" if away > 0 else "end", "title" if new else "pin")
            return
        yield _line(f"M{x} {y}H{near}", new)
        yield _box(min(near, near + away * width), y - 15, width, 30, new, 15)
        if symbol:
            place = f"translate({near} {y}) scale({away} 1)"
            yield _shape("path", d=symbol, transform=place, fill="none", stroke=_INK, stroke_width=1.6, class_="symbol")
        yield _text(near + away * (width + 28 * bool(symbol)) / 2, y, load.part, style="title" if new else "name")

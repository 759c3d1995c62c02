"""Where each pin of a step goes, in rows and columns.

The device is column 0, each other part is as many columns from it as it is wires away, and the VNA is last. Each row
is one chain of wires from a port of the device outwards, so only a jumper ever crosses anything.
"""

from collections.abc import Container, Sequence
from dataclasses import dataclass

from labauto_sequences.pins import Terminal, Wire, both_ways


@dataclass(frozen=True)
class Layout:
    rows: int
    column: dict[str, int]  # of each part that has pins
    row: dict[Terminal, int]
    inward: frozenset[Terminal]  # the pins on the side of their box that faces the device


def _order(pin: Terminal) -> tuple[int, str]:
    return len(pin.pin), pin.pin


def lay_out(wires: Sequence[Wire], device_ports: int, probes: Container[str]) -> Layout:
    """A wire has its load second. Without a wire to it, the device is left out."""
    far = both_ways(wires)
    pins: dict[str, list[Terminal]] = {}
    for pin in sorted((end for end in far if not end.is_load), key=_order):
        pins.setdefault(pin.part, []).append(pin)
    if "dut" in pins:
        pins["dut"] = [Terminal.of("dut", port) for port in range(1, device_ports + 1)]
    of_vna = pins.pop("vna", [])
    rows: list[list[Terminal]] = []
    column: dict[str, int] = {}
    inward = set(of_vna)

    for root in sorted(pins, key=lambda part: part != "dut"):
        if root in column:
            continue
        column[root] = int(root != "dut")
        if root != "dut":  # its loads take the device's place
            loaded = [pin for pin in pins[root] if far[pin].is_load]
            inward.update(loaded)
            rows += [[pin] for pin in loaded]
        for part in (queue := [root]):
            own = [row for row in rows if row[-1].part == part]
            place = rows.index(own[-1]) + 1 if own else len(rows)
            extra: list[list[Terminal]] = [[] for _ in pins[part]]
            outward = [pin for pin in pins[part] if pin not in inward]
            for pin, row in zip(outward, own + extra, strict=False):
                row.append(pin)
                other = far.get(pin)
                if not other or other.is_load or (other.part in probes and other.pin != "1"):
                    continue  # a probe is entered by its side 1 only, so that its wire runs straight through it
                if other.part != "vna":
                    if other.part not in column:
                        column[other.part] = column[part] + 1
                        queue.append(other.part)
                    if column[other.part] > column[part]:
                        row.append(other)
                        inward.add(other)
                else:
                    row.append(other)
            rows[place:place] = filter(None, extra)

    rows += [[pin] for pin in of_vna if far[pin].is_load or far[pin].part == "vna"]
    column["vna"] = max(column.values(), default=0) + 1
    return Layout(len(rows), column, {pin: k for k, row in enumerate(rows) for pin in row}, frozenset(inward))


def lanes(spans: Sequence[tuple[int, int]]) -> list[int]:
    """For jumpers between these rows, a lane each. The short ones lie inside, and those that overlap share none."""
    found: dict[int, int] = {}
    for index in sorted(range(len(spans)), key=lambda k: spans[k][1] - spans[k][0]):
        top, bottom = spans[index]
        taken = {lane for k, lane in found.items() if spans[k][0] <= bottom and top <= spans[k][1]}
        found[index] = min(set(range(len(taken) + 1)) - taken)
    return [found[index] for index in range(len(spans))]

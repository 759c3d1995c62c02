"""A step's `connect` and `clamp` as a checked list of links."""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import chain

from .errors import PlacedError, suggest
from .parts import Part
from .pins import Link, Pin

PortCounts = Mapping[str, int | None]
"""Ports of `dut`, `vna` and each part; None where not known."""


def _pin(text: str, ports: PortCounts, *place: str) -> Pin:
    name, dot, number = text.strip().partition(".")
    if name not in ports:
        raise PlacedError(f"there is no part named '{name}'. {suggest(name, ports)}", *place)
    count = ports[name]
    if not dot:
        if name == "vna" or count not in (1, None):
            raise PlacedError(f"'{name}' needs a port number. Write {name}.1, for example", *place)
        return Pin(name, 1)
    if not number.isdecimal() or len(number) > 9 or int(number) < 1 or (count is not None and int(number) > count):
        raise PlacedError(f"there is no pin {text}. Ports count from 1{f' to {count}' if count else ''}", *place)
    return Pin(name, int(number))


def insert_probes(links: list[Link], clamp: Mapping[str, Pin]) -> None:
    """In series on their ports, the first nearest to the device."""
    outermost: dict[Pin, Pin] = {}
    for probe, port in clamp.items():
        inner = outermost.get(port, port)
        link = next((link for link in links if inner in link), None)
        if port.part != "dut" or link is None:
            target = f"{port.part}.{port.port}"
            raise PlacedError(f"{target} is not a connected DUT port. Clamp the probe on one", "clamp", probe)
        links.remove(link)
        links += [(inner, Pin(probe, 1)), (Pin(probe, 2), link[link[0] == inner])]
        outermost[port] = Pin(probe, 2)


def step_links(
    connect: Mapping[str, str],
    clamp: Mapping[str, str],
    ports: PortCounts,
    read: dict[tuple[str, str], Link] | None = None,
) -> tuple[Link, ...]:
    """Every link of the step, probes in series. Each appearance of a one-port part is a copy of its own.

    `read` keeps the links of earlier steps with these `ports`, since the steps of a large device repeat most of them.
    """
    read = {} if read is None else read
    for a, b in (item for item in connect.items() if item not in read):
        read[a, b] = _pin(a, ports, "connect", a), _pin(b, ports, "connect", a)
    links = [read[item] for item in connect.items()]
    for probe in clamp:
        _pin(f"{probe}.3", ports, "clamp", probe)
    insert_probes(links, {probe: _pin(target, ports, "clamp", probe) for probe, target in clamp.items()})
    uses = Counter(chain.from_iterable(links))
    highest = dict(sorted(uses))
    if "vna" not in highest:
        raise PlacedError("nothing is connected to the VNA. Connect vna.1", "connect")
    for pin, count in uses.items():
        if count > 1 and (pin.part in ("dut", "vna") or (ports[pin.part] or highest[pin.part]) != 1):
            raise PlacedError(f"{pin.part}.{pin.port} is connected {count} times. Each pin appears once", "connect")
    del highest["vna"]  # its other ports may idle
    for name, top in highest.items():
        count = ports[name] or top
        if count > 1 and (idle := [f"{name}.{port}" for port in range(1, count + 1) if (name, port) not in uses]):
            raise PlacedError(
                f"nothing is connected to {', '.join(idle)}. Connect it, to `bare` if it is left so", "connect"
            )
    return tuple(links)


def shortages(links: Iterable[Link], parts: Mapping[str, Part]) -> dict[str, int]:
    """The parts of which these links use more than their `count`, and how many they use."""
    uses = Counter(pin.part for link in links for pin in link if pin.port == 1 and pin.part in parts)
    return {name: used for name, used in uses.items() if used > (parts[name].count or used)}


def vna_ports(links: tuple[Link, ...]) -> list[int]:
    """The VNA ports that a step uses, rising: the ports of its sweep."""
    return sorted(pin.port for link in links for pin in link if pin.part == "vna")

"""Each closed form's own sequence, for any port count that the method allows."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

from labauto_sequences import Dut, InputError, Part, Sequence
from labauto_sequences.document import Origin
from labauto_sequences.errors import suggest
from labauto_sequences.parts import default_parts
from labauto_sequences.pins import as_links, parse_wires, parts_in
from labauto_sequences.wiring import shortages

from .core.closed_forms.solution import on_vna

Names = tuple[str, ...]
StepData = dict[str, Any]

_TYPE_TWO_UP_TO = 6  # ports; its sweeps triple with each port, so beyond this Lin advises pairs
_STAND_INS = {f"r{ohms}": Part(resistor=ohms) for ohms in (20, 75, 100, 150, 270, 300, 500, 1000)}


@dataclass(frozen=True)
class _Ingredients:
    method: str
    dut: Dut
    vna_ports: int | None
    parts: dict[str, Part]  # grows by the stand-ins for what the user did not name
    given_loads: Names
    cables: Names
    given_circuits: Names
    given_probes: Names

    @property
    def ports(self) -> range:
        return range(1, self.dut.ports + 1)

    def refuse(self, reason: str) -> InputError:
        return InputError(f"recipe {self.method}: {reason}.")

    def require(self, *, ports: bool = True, wanted: str = "", vna_ports: int = 1, reciprocal: bool = False) -> None:
        if not ports:
            raise self.refuse(f"it is for {wanted}, not {self.dut.ports}. Choose another, or plan without a recipe")
        if self.vna_ports is not None and self.vna_ports < vna_ports:
            raise self.refuse(f"it needs {vna_ports} VNA ports here, not {self.vna_ports}. Plan without a recipe")
        if reciprocal and not self.dut.reciprocal:
            raise self.refuse("it is for reciprocal devices. If this one is, say so (--reciprocal)")

    def loads(self, least: int, *usual: str) -> Names:
        if self.dut.active:
            raise self.refuse("its reflective loads could make an active device oscillate. Use aux-only or pairs")
        loads = tuple({self.parts[name]: name for name in self.given_loads}.values()) or usual
        if len(loads) < least:
            raise self.refuse(f"it needs {least} different loads, and has {len(loads)}. Name more")
        return loads

    def termination(self) -> str:
        """The load that reflects least, as far as can be told without reading files."""

        def reflection(name: str) -> float:
            part, z0 = self.parts[name], self.parts["match"].resistor or 50.0
            return (
                0.5 if part.file else 1.0 if part.resistor is None else abs(part.resistor - z0) / (part.resistor + z0)
            )

        best = min(self.given_loads or ("match",), key=reflection)
        return "match" if self.dut.active and reflection(best) > 0.5 else best

    def _files(self, given: Names, kind: str, ports: int, usual: Names, what: str) -> Names:
        if given and len(given) < len(usual):
            raise self.refuse(f"it needs {len(usual)} {what} here, and has {len(given)}. Name more")
        for name in () if given else usual:
            self.parts.setdefault(name, Part.model_validate({kind: f"parts/{name}.s{ports}p"}))
        return given or usual

    def circuits(self, *usual: str, ports: int = 3) -> Names:
        return self._files(self.given_circuits, "file", ports, usual, "auxiliary circuits")

    def probes(self, *usual: str) -> Names:
        return self._files(self.given_probes, "probe", 3, usual, "current probes")


def _step(attached: Mapping[int, str], more: Mapping[str, str] | None = None, **keys: Any) -> StepData:
    connect = {f"dut.{port}": pin for port, pin in sorted(attached.items()) if pin}
    return {"connect": connect | dict(more or {}), **keys}


def _joined(pairs: Iterable[tuple[int, int]], cables: Names) -> dict[int, str]:
    """Through the user's two-ports while they last, and then by jumpers."""
    attached: dict[int, str] = {}
    for index, (i, j) in enumerate(pairs):
        attached |= (
            {i: f"{cables[index]}.1", j: f"{cables[index]}.2"} if index < len(cables) else {i: f"dut.{j}", j: ""}
        )
    return attached


def _through(circuit: str, i: int, j: int, idle: Mapping[int, str]) -> StepData:
    return _step({**idle, i: f"{circuit}.2", j: f"{circuit}.3"}, {"vna.1": f"{circuit}.1"})


def _one_hidden(kit: _Ingredients) -> Iterator[StepData]:
    *seen, hidden = kit.ports
    kit.require(ports=bool(seen), wanted="two ports or more", vna_ports=len(seen), reciprocal=True)
    for load in kit.loads(3, "r75", "r150", "r300"):
        yield _step(on_vna(seen) | {hidden: load})


def _open_short(kit: _Ingredients) -> Iterator[StepData]:
    wires = kit.dut.ports // 2
    kit.require(ports=kit.dut.ports % 2 == 0, wanted="an even number of ports", vna_ports=wires)
    if kit.dut.active or kit.dut.stronger:
        raise kit.refuse("it is for uniform lines, which are passive and reciprocal. Choose another")
    for load in ("open", "short"):
        yield _step(on_vna(kit.ports[:wires]) | dict.fromkeys(kit.ports[wires:], load))


def _two_hidden(kit: _Ingredients) -> Iterator[StepData]:
    kit.require(ports=kit.dut.ports == 3, wanted="three ports", reciprocal=True)
    for second, third in product(kit.loads(3, "r75", "r150", "r300")[:3], repeat=2):
        yield _step({1: "vna.1", 2: second, 3: third})


def _load_sets(kit: _Ingredients, loads: Names, changed: Iterable[Mapping[int, str]]) -> Iterator[StepData]:
    """Three uniform sets, then the `changed` ones, then thrus that chain the hidden ports."""
    r = kit.dut.ports // 2
    seen, hidden = on_vna(kit.ports[:r]), kit.ports[r:]
    for attached in (*(dict.fromkeys(hidden, load) for load in loads[:3]), *changed):
        yield _step(seen | dict(attached))
    idle = dict.fromkeys(hidden, "open" if "open" in loads else loads[0])
    for first in (0, 1):
        if thrus := _joined(zip(hidden[first::2], hidden[first + 1 :: 2], strict=False), kit.cables):
            yield _step(seen | idle | thrus)


def _hidden_half(kit: _Ingredients) -> range:
    n = kit.dut.ports
    kit.require(ports=n % 2 == 0 and n >= 4, wanted="an even number of ports from 4", vna_ports=n // 2, reciprocal=True)
    return kit.ports[n // 2 :]


def _half_hidden(kit: _Ingredients) -> Iterator[StepData]:
    hidden, loads = _hidden_half(kit), kit.loads(3, "r100", "open", "short", "r270")
    return _load_sets(kit, loads, [dict.fromkeys(hidden, loads[0]) | {hidden[0]: loads[:4][-1]}])


def _half_hidden_direct(kit: _Ingredients) -> Iterator[StepData]:
    hidden, loads = _hidden_half(kit), kit.loads(3, "open", "r500", "r1000")
    # Each set differs from the one before it on one port, and the last from the third uniform set.
    stairs = [{port: loads[1 if port < edge else 2] for port in hidden} for edge in hidden[1:]]
    return _load_sets(kit, loads, stairs)


def _two_loads(kit: _Ingredients) -> Names:
    # Behind a full reflection a circulator passes as much each way, and passivity could pick no root. Lin pads his.
    return kit.loads(2, *(("r150", "r20") if kit.dut.ports > 2 and kit.dut.stronger else ("open", "short")))[:2]


def _two_port(kit: _Ingredients, i: int, j: int, idle: Mapping[int, str], *, roots: bool = True) -> Iterator[StepData]:
    """Lin 2.4, and the circuits of his Table 3.1. `roots`: whether `stronger` can choose among them."""
    a, b = _two_loads(kit)
    for attached in ({i: "vna.1", j: a}, {i: "vna.1", j: b}, {i: a, j: "vna.1"}):
        yield _step({**idle, **attached})
    one = kit.dut.reciprocal or (roots and kit.dut.stronger)
    for circuit in kit.circuits("splitter") if one else kit.circuits("splitter", "circulator"):
        yield _through(circuit, i, j, idle)


def _loads_and_aux(kit: _Ingredients) -> Iterator[StepData]:
    kit.require(ports=kit.dut.ports == 2, wanted="two ports")
    return _two_port(kit, 1, 2, {})


def _aux_only(kit: _Ingredients) -> Iterator[StepData]:
    kit.require(ports=kit.dut.ports == 2, wanted="two ports")
    usual = ("splitter1", "splitter2", "splitter3", "circulator1", "circulator2")
    for circuit in kit.circuits(*usual[: 4 if kit.dut.reciprocal else 5]):
        yield _through(circuit, 1, 2, {})


def _reduced(kit: _Ingredients, idle: Mapping[int, str]) -> Iterator[StepData]:
    *others, twice, once = (port for port in kit.ports if port not in idle)
    if not others:
        yield from _two_port(kit, twice, once, idle)
        return
    a, b = _two_loads(kit)
    for port, load in ((twice, a), (twice, b), (once, a)):
        yield from _reduced(kit, {**idle, port: load})


def _port_reduction(kit: _Ingredients) -> Iterator[StepData]:
    kit.require(ports=kit.dut.ports >= 2, wanted="two ports or more")
    if kit.dut.ports <= _TYPE_TWO_UP_TO:
        yield from _reduced(kit, {})
        return
    for i, j in combinations(kit.ports, 2):
        yield from _two_port(kit, i, j, dict.fromkeys(kit.ports, _two_loads(kit)[0]), roots=False)


def _sign_comparison(kit: _Ingredients) -> Iterator[StepData]:
    kit.require(ports=kit.dut.ports >= 2, wanted="two ports or more", reciprocal=True)
    usual, other = _two_loads(kit)
    idle = dict.fromkeys(kit.ports, usual)
    for port in kit.ports:
        yield _step(idle | {port: "vna.1"})
    for i, j in combinations(kit.ports, 2):
        yield _step(idle | {i: "vna.1", j: other})
    for i, j in combinations(kit.ports[1:], 2):
        yield _step(idle | {1: "vna.1", i: other, j: other})
    for port in kit.ports[1:-1]:
        yield _step(idle | {1: "vna.1"} | _joined([(port, port + 1)], kit.cables))
    if kit.dut.ports > 2:
        yield _step(idle | {2: "vna.1"} | _joined([(1, 3)], kit.cables))
    else:
        yield _through(kit.circuits("splitter")[0], 1, 2, {})


def _pairs(kit: _Ingredients) -> Iterator[StepData]:
    kit.require(ports=kit.dut.ports >= 2, wanted="two ports or more", vna_ports=2)
    for pair in combinations(kit.ports, 2):
        yield _step(dict.fromkeys(kit.ports, kit.termination()) | on_vna(pair))


def _probed(kit: _Ingredients, clamp: Mapping[str, int], *measure: str) -> StepData:
    """The device stays on its own loads: one for each port if the user names as many, or else one for all."""
    own = len(kit.given_loads) == kit.dut.ports and not kit.dut.active
    loads = kit.given_loads if own else (kit.termination(),) * kit.dut.ports
    if any(kit.parts[load].kind == "open" for load in loads):
        raise kit.refuse("a probe sees no current at an open end. Name the loads that stay on the device")
    feeds = {f"vna.{number}": f"{probe}.3" for number, probe in enumerate(clamp, 1)}
    clamped = {probe: f"dut.{port}" for probe, port in clamp.items()}
    return _step(dict(zip(kit.ports, loads, strict=True)), feeds, clamp=clamped, measure=measure)


def _two_probes(kit: _Ingredients) -> Iterator[StepData]:
    kit.require(vna_ports=2)
    injector, receiver, *_ = kit.probes("injector", "receiver")
    for j, i in product(kit.ports, repeat=2):
        yield _probed(kit, {injector: j, receiver: i}, "S21")


def _one_probe(kit: _Ingredients) -> Iterator[StepData]:
    needed = min(kit.dut.ports, 2)
    kit.require(vna_ports=needed)
    probes = kit.probes(*("injector", "receiver")[:needed])
    for port in kit.ports:
        yield _probed(kit, {probes[0]: port}, "S11")
    for pair in combinations(kit.ports, 2):
        yield _probed(kit, dict(zip(probes, pair, strict=False)), *("S21", "S12")[: 1 if kit.dut.reciprocal else 2])


def _deembed(kit: _Ingredients) -> Iterator[StepData]:
    n = kit.dut.ports
    kit.require(vna_ports=n)
    outer = kit.vna_ports or n
    fixture = kit.circuits("fixture", ports=outer + n)[0]
    feeds = {f"vna.{port}": f"{fixture}.{port}" for port in range(1, outer + 1)}
    yield _step({port: f"{fixture}.{outer + port}" for port in kit.ports}, feeds)


RECIPES: Mapping[str, Callable[[_Ingredients], Iterator[StepData]]] = {
    "one-hidden": _one_hidden,
    "two-hidden": _two_hidden,
    "half-hidden": _half_hidden,
    "half-hidden-direct": _half_hidden_direct,
    "loads-and-aux": _loads_and_aux,
    "aux-only": _aux_only,
    "port-reduction": _port_reduction,
    "sign-comparison": _sign_comparison,
    "open-short": _open_short,
    "pairs": _pairs,
    "two-probes": _two_probes,
    "one-probe": _one_probe,
    "deembed": _deembed,
}


def _within_counts(kit: _Ingredients, steps: list[StepData]) -> list[StepData]:
    """An open that runs short gives way to bare connectors in every step, since a method needs its loads alike."""
    needed: dict[str, int] = {}
    for step in steps:
        links = as_links(parse_wires(step["connect"].items()))
        needed |= {name: max(used, needed.get(name, 0)) for name, used in shortages(links, kit.parts).items()}
    bare = next((name for name, part in kit.parts.items() if part.bare and name not in parts_used(steps)), None)
    gives_way = next((name for name in needed if bare and kit.parts[name].open), None)
    if lacking := [f"{used}x {name}" for name, used in needed.items() if name != gives_way]:
        raise kit.refuse(f"it needs {', '.join(lacking)}, and the kit has fewer. Add them, or plan without a recipe")
    return [s | {"connect": {a: bare if b == gives_way else b for a, b in s["connect"].items()}} for s in steps]


def _each_way(step: StepData) -> Iterator[StepData]:
    """For a VNA that measures only S11 and S21: the step, and then with the cables changed over, as far as needed."""
    other = {"vna.1": "vna.2", "vna.2": "vna.1"}
    if "vna.2" not in (*step["connect"], *step["connect"].values()):
        yield step
        return
    turned = {other.get(a, a): other.get(b, b) for a, b in step["connect"].items()}
    wanted = step.get("measure") or ("S11", "S21", "S22", "S12")
    for connect, values in ((step["connect"], ("S11", "S21")), (turned, ("S22", "S12"))):
        if measure := [name for name, value in zip(("S11", "S21"), values, strict=True) if value in wanted]:
            yield step | {"connect": connect, "measure": measure}


def numbered(steps: list[StepData]) -> list[StepData]:
    """Named s01, s02 and so on."""
    width = max(2, len(str(len(steps))))
    return [{"name": f"s{number:0{width}}", **step} for number, step in enumerate(steps, 1)]


def parts_used(steps: list[StepData]) -> set[str]:
    return set(parts_in(parse_wires(pair for step in steps for pair in step["connect"].items())))


def recipe(
    name: str,
    dut: Dut,
    *,
    vna_ports: int | None = None,
    one_path: bool = False,
    parts: Mapping[str, Part] | None = None,
    loads: Iterable[str] = (),
    cables: Iterable[str] = (),
    circuits: Iterable[str] = (),
    probes: Iterable[str] = (),
    reference_impedance: float = 50.0,
) -> Sequence:
    """The sequence of the method `name`, with the VNA on the first ports.

    `loads`, `cables` (two-ports), `circuits` (three-ports, or the fixture) and `probes` name entries of `parts`, or
    built-in loads. Where there are none it takes the paper's loads, jumpers, and files that are yet to be measured.
    """
    if name not in RECIPES:
        raise InputError(f"there is no recipe named '{name}'. {suggest(name, RECIPES)}")
    built_in, own = default_parts(reference_impedance), dict(parts or {})
    vna_ports = min(vna_ports or 2, 2) if one_path else vna_ports
    kit = _Ingredients(
        name, dut, vna_ports, built_in | _STAND_INS | own, *map(tuple, (loads, cables, circuits, probes))
    )
    steps = _within_counts(kit, list({repr(step): step for step in RECIPES[name](kit)}.values()))
    steps = [turned for step in steps for turned in _each_way(step)] if one_path else steps
    if name == "open-short":
        dut = dut.model_copy(update={"reciprocal": True, "uniform_line": True})
    used = parts_used(steps)
    listed = {key: part for key, part in kit.parts.items() if key in used and (key in own or key not in built_in)}
    wanted = [part.path for key, part in listed.items() if part.path and key not in own]
    description = f"The sequence of `--method {name}`."
    if wanted:
        description += f" Measure these parts first: {', '.join(wanted)}."
    data = {
        "name": name,
        "description": description,
        "dut": dut,
        "reference_impedance": reference_impedance,
        "parts": listed,
        "steps": numbered(steps),
    }
    return Sequence.from_data(data, Origin(f"recipe {name}"))

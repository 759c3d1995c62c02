"""A fully switched bench for any sequence: a relay on each pin, with a throw for each thing that it meets."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import Any

from labauto_sequences import Bench
from labauto_sequences.document import Origin
from labauto_sequences.parts import built_in_parts
from labauto_sequences.pins import Terminal, Wire, wires_text
from labauto_sequences.wiring import vna_ports

from ...inputs import BenchInputs, Inputs
from ..calibration.standards import steps_of_standards
from ..instruments import traits
from ..routing.paths import in_order
from ..routing.route import asked_steps, cannot_renormalise
from ..wiring.catalogue import unused_name
from ..wiring.graph import BoundGraph

ADDRESS = "simulated"
_MOST_THROWS = 24  # beyond this, relays are cascaded


def automatic_bench(inputs: Inputs, model: str) -> Bench:
    """It is calibrated on the host wherever the VNA's own calibration would leave errors in the data."""
    sequence, origin = inputs.sequence, Origin()
    data: dict[str, Any] = {"name": "simulated bench", "vna": {"model": model, "address": ADDRESS}}
    vna = traits(Bench.from_data(data, origin))
    wanted = asked_steps(inputs, one_path=vna.one_path)
    netlists = list(dict.fromkeys(asked.links for asked in wanted))
    data["vna"]["ports"] = ports = max(vna_ports(links)[-1] for links in netlists)
    if vna.raw or (vna.one_path and ports > 1) or cannot_renormalise(inputs, wanted):
        ideal = built_in_parts(sequence.reference_impedance)
        data["parts"] = kit = {
            unused_name(f"kit_{name}", sequence.parts): part.model_copy(
                update={"uncertainty": None if sequence.grade else 0.0}
            )
            for name, part in ideal.items()
        }
        data["calibration"] = {"standards": list(kit)}
        netlists += [asked.links for asked in steps_of_standards(netlists, kit, None, vna.one_path)]

    graph = BoundGraph(inputs, BenchInputs(Bench.from_data(data, origin)))
    wires = dict.fromkeys(in_order(graph.terminal(a), graph.terminal(b)) for links in netlists for a, b in links)
    meets = defaultdict(list)
    for a, b in wires:
        meets[a].append(b)
        meets[b].append(a)
    matrix = _Matrix({*graph.catalogue.parts})
    ends = {
        (near, far): end
        for near, others in meets.items()
        if not near.is_load
        for far, end in zip(others, matrix.fan_out(near, len(others)), strict=True)
    }
    data["wiring"] = wires_text([*matrix.wires, *((ends[a, b], ends.get((b, a), b)) for a, b in wires)])
    if matrix.relays:
        data["switches"] = {"matrix": {"model": "scpi", "address": ADDRESS, "settle": 0, "relays": matrix.relays}}
    return Bench.from_data(data, origin)


class _Matrix:
    def __init__(self, taken: set[str]) -> None:
        self.relays: dict[str, Any] = {}
        self.wires: list[Wire] = []
        self._taken = taken
        self._channels = count(101)

    def fan_out(self, terminal: Terminal, ways: int) -> Sequence[Terminal]:
        """So many terminals, to any one of which this one can be switched."""
        if ways == 1:
            return [terminal]
        name = unused_name("_".join(terminal), self._taken)
        self._taken.add(name)
        throws = min(ways, _MOST_THROWS)
        self.relays[name] = {"throws": [next(self._channels) for _ in range(throws)]}
        self.wires.append((terminal, Terminal(name, "com")))
        shares = [len(range(throw, ways, throws)) for throw in range(throws)]
        return [end for throw, share in enumerate(shares, 1) for end in self.fan_out(Terminal.of(name, throw), share)]

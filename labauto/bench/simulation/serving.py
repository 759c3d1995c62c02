"""A bench of simulated instruments on loopback, around a device whose S-matrix is given."""

from collections.abc import Iterator, Mapping, Set
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import skrf as rf

from labauto_drivers.registry import vna_traits
from labauto_drivers.transports.addresses import prologix_address
from labauto_mocks.faults import FaultPlan
from labauto_mocks.hardware import Hardware
from labauto_mocks.operator import SimulatedOperator
from labauto_mocks.parts import librecal_coefficients
from labauto_mocks.prologix import PrologixServer
from labauto_mocks.servers import Server
from labauto_mocks.switches import serve_switch
from labauto_mocks.vnas import MODELS, serve_vna
from labauto_mocks.world import Noise, SimulatedWorld
from labauto_sequences import Bench, InputError, Part, Sequence
from labauto_sequences.errors import suggest
from labauto_sequences.figures import figure_at
from labauto_sequences.switch_units import LIBRECAL
from labauto_sequences.wiring import vna_ports

from ...core.arrays import Real
from ...estimation.parts import chosen_ports
from ...files.grids import as_network, resample, same_grid
from ...inputs import BenchInputs, Inputs
from ..routing.route import route
from ..wiring.graph import WiringGraph
from ..wiring.librecal import standards
from .flaws import bench_flaws
from .switch_matrix import automatic_bench
from .truth import Source, settle_truth

DEFAULT_NOISE = 1e-5


@dataclass(frozen=True)
class Simulation:
    truth: Mapping[str, rf.Network]  # of `dut` and each unknown part
    seed: int = 0
    realtime: bool = False
    automatic: bool = False  # the bench was built for the sequence, and takes any band
    used: bool = False  # the instruments start as somebody else left them, in a state that follows the seed

    def settings(self) -> dict[str, Any]:
        return {"seed": self.seed, "realtime": self.realtime, "automatic": self.automatic, "used": self.used}


@dataclass(frozen=True)
class Served:
    bench: Bench  # with the addresses at which it is served
    operator: SimulatedOperator
    world: SimulatedWorld
    vna: Server


def prepare(
    inputs: Inputs,
    device: Source,
    *,
    parts: Mapping[str, Source] | None = None,
    bench: BenchInputs | None = None,
    vna: str | None = None,
    seed: int = 0,
    realtime: bool = False,
    used: bool = False,
) -> tuple[Inputs, BenchInputs, Simulation]:
    """The sequence with a sweep, the bench (built for it if none is given), and what else `serve` needs."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed {seed!r} will not do. Give a whole number, 0 or more.")
    if bench and vna not in (None, bench.bench.vna.model):
        raise InputError(f"{bench.bench.where('vna', 'model')}: the bench names its own VNA. Leave out --vna.")
    highest = _highest_vna_port(inputs)
    model = bench.bench.vna.model if bench else vna or ("cmt-rvna" if highest == 1 else "keysight-pna")
    if model not in MODELS:
        where = bench.bench.where("vna", "model") if bench else "--vna"
        raise InputError(f"{where}: no simulated VNA is named '{model}'. {suggest(model, MODELS)}")
    if not bench and highest > (most := vna_traits(model).max_ports):
        raise InputError(
            f"{inputs.sequence.where('steps')}: they use {highest} VNA ports, and a {model} has at most {most}. "
            "Choose another --vna, or a sequence for fewer ports (see `labauto plan`)."
        )
    inputs, truth = settle_truth(inputs, device, parts or {}, bench.networks if bench else {}, seed)
    simulation = Simulation(truth, int(seed), realtime, automatic=bench is None, used=used)
    return inputs, bench or BenchInputs(automatic_bench(inputs, model)), simulation


@contextmanager
def serve(
    inputs: Inputs,
    bench: BenchInputs,
    simulation: Simulation,
    *,
    sweeps_before: int = 0,
    faults: FaultPlan | None = None,
    port: int = 0,
    switch_port: int = 0,
) -> Iterator[Served]:
    """`sweeps_before` keeps a resumed run's noise fresh.

    `port` is the VNA's, and the switches have those from `switch_port` on; by default any that are free.
    """
    entries = bench.bench
    world = build_world(inputs, bench, simulation, sweeps_before=sweeps_before)
    with ExitStack() as stack:
        reached_at = partial(_reached_at, stack, {})
        model, realtime, wide = entries.vna.model, simulation.realtime, simulation.automatic
        asked = inputs.sequence.sweep.frequencies() if inputs.sequence.sweep else None
        grid = None if asked is None else (float(asked[0]), float(asked[-1]), len(asked))
        used = simulation.seed if simulation.used else None
        vna = serve_vna(
            model,
            world,
            ports=world.ports,
            realtime=realtime,
            faults=faults,
            port=port,
            wide=wide,
            calibrated_for=grid,
            used=used,
        )
        stack.callback(vna.close)
        switches = {}
        for index, (name, unit) in enumerate(entries.switches.items()):
            coefficients = librecal_coefficients() if unit.model == LIBRECAL else None
            own = switch_port and switch_port + index
            switch = stack.enter_context(
                serve_switch(unit, world, port=own, faults=faults, coefficients=coefficients, used=used)
            )
            switches[name] = unit.model_copy(update=reached_at(unit.address, switch))
        live = {"vna": entries.vna.model_copy(update=reached_at(entries.vna.address, vna)), "switches": switches}
        yield Served(entries.model_copy(update=live), SimulatedOperator(world, inputs.sequence.dut.names), world, vna)


def _reached_at(
    stack: ExitStack, adapters: dict[str, PrologixServer], given: str, server: Server
) -> dict[str, str | None]:
    """Instruments that share a Prologix adapter on the real bench share a simulated one."""
    address = server.address
    if behind := prologix_address(given):
        if behind.adapter not in adapters:
            adapters[behind.adapter] = stack.enter_context(PrologixServer(usb="ASRL" in given.upper()))
        adapter = adapters[behind.adapter]
        # Two entries for one unit are simulated as two units.
        address = adapter.attach(next(n for n in (behind.gpib, *range(31)) if n not in adapter.adapter.bus), server)
    # A vendor's VISA is slow to find and has no business on loopback.
    return {"address": address, "backend": "@py" if "::" in address else None}


def build_world(
    inputs: Inputs, bench: BenchInputs, simulation: Simulation, *, sweeps_before: int = 0
) -> SimulatedWorld:
    """The physics alone, with no instrument served."""
    sequence, entries = inputs.sequence, bench.bench
    own = entries.cables | entries.parts
    parts = sequence.all_parts() | own | sequence.parts | {"dut": Part(unknown=sequence.dut.ports)}
    parts = {name: part for name, part in parts.items() if name not in entries.relays()}  # a relay may be named `bare`
    networks = {name: _as_estimated(parts[name], truth, sequence)[1] for name, truth in simulation.truth.items()}
    for name, part in parts.items():
        if part.path:
            data = (inputs if name in sequence.parts else bench).networks[part.path]
            parts[name], networks[name] = _as_estimated(part, data, sequence)
    paths = {path for relay in entries.relays().values() for path in relay.states.values()}
    states = {path: _as_estimated(Part(file=path), bench.networks[path], sequence)[1] for path in paths}
    flaws = bench_flaws(inputs, entries, simulation.seed, automatic=simulation.automatic)
    hardware = Hardware(entries, parts, networks, states, sequence.reference_impedance, flaws)
    for standard in standards(entries):  # a resumed run keeps the LibreCAL that it began with
        if (stored := bench.networks.get(standard.key)) is not None:
            hardware.coefficients[standard.coefficient] = stored.f, stored.s
    ports = entries.vna.ports or max([_highest_vna_port(inputs), *WiringGraph(bench).ports_of("vna")])
    ports = max(ports, 2) if vna_traits(entries.vna.model).one_path else ports
    noise = _noise(inputs, bench, simulation, ports)
    return SimulatedWorld(hardware, ports, noise, seed=simulation.seed, sweeps_before=sweeps_before)


def _as_estimated(part: Part, network: rf.Network, sequence: Sequence) -> tuple[Part, rf.Network]:
    """A file says nothing of a part between its points, so the truth there is what labauto reads into it."""
    assert sequence.sweep is not None
    frequency, z0 = sequence.sweep.frequencies(), sequence.reference_impedance
    if same_grid(network.f, frequency) or network.f[0] > frequency[0] or network.f[-1] < frequency[-1]:
        return part, network
    network = chosen_ports(network, part.ports, z0, part.path or "")
    outside = (network.f < frequency[0] * 0.999) | (network.f > frequency[-1] * 1.001)
    f, s = np.r_[network.f[outside], frequency], np.concatenate([network.s[outside], resample(network, frequency, "")])
    return part.model_copy(update={"ports": None}), as_network(np.sort(f), s[f.argsort()], z0)


def _highest_vna_port(inputs: Inputs) -> int:
    return max(vna_ports(links)[-1] for links in inputs.links())


def _noise(inputs: Inputs, bench: BenchInputs, simulation: Simulation, ports: int) -> Noise:
    """The sequence's noise is that of one recorded value, so each of the sweeps averaged into it has more."""
    sequence = inputs.sequence
    scale = min(keys["averages"] for keys in sequence.sweep.settings()) ** 0.5 if sequence.sweep else 1
    usual = DEFAULT_NOISE if sequence.noise is None else sequence.noise
    special = {}
    if simulation.automatic and any(step.noise is not None for step in sequence.steps):
        # On the automatic bench the relays tell which step is being measured.
        for routed, step in zip(route(inputs, bench).steps, sequence.steps, strict=True):
            if step.noise is not None:
                special[tuple(routed.throws().items()), routed.vna_ports] = step.noise

    def noise(closed: Mapping[str, Set[str]], frequency: Real) -> Real:
        rms = figure_at(usual, frequency)[:, None, None]
        for (throws, used), figure in special.items():
            if all(closed[relay] == {throw} for relay, throw in throws):
                driven = np.isin(np.arange(1, ports + 1), used)
                rms = np.where(np.outer(driven, driven), figure_at(figure, frequency)[:, None, None], rms)
        return scale * rms

    return noise

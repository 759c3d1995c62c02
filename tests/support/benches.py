"""Sequences and benches from YAML text, and a rehearsal of a routing on the simulated physics, with no sockets."""

from dataclasses import replace

import numpy as np

from labauto.bench.routing.route import route
from labauto.bench.simulation.serving import Simulation, build_world
from labauto.bench.wiring.steps import instructions
from labauto.core.model.netlist import reduce_netlist
from labauto.estimation.experiments import build_experiment
from labauto.files.grids import as_network
from labauto.inputs import BenchInputs, Inputs
from labauto_mocks.operator import SimulatedOperator
from labauto_mocks.parts import stand_in
from labauto_sequences import Bench, Sequence
from labauto_sequences.document import Origin
from labauto_sequences.yaml_tree import parse_yaml

FREQUENCY = np.linspace(1e8, 1e9, 10)
SWEEP = {"start": 1e8, "stop": 1e9, "points": 10}


def _document(kind, source, name, defaults):
    data, lines = parse_yaml(source, name) if isinstance(source, str) else (source, {})
    return kind.from_data(defaults | data, Origin(name, lines=lines))


def sequence(source, **networks):
    """From text or plain data. Noise-free unless it says otherwise."""
    return Inputs(_document(Sequence, source, "sequence.yaml", {"sweep": SWEEP, "noise": 0}), networks)


def steps(ports, *connects, networks=None, **keys):
    listed = [{"name": f"s{n}", **(c if "connect" in c else {"connect": c})} for n, c in enumerate(connects, 1)]
    return sequence({"dut": {"ports": ports}, "steps": listed} | keys, **(networks or {}))


def bench(source="{}", model="keysight-pna", **networks):
    return BenchInputs(_document(Bench, source, "bench.yaml", {"vna": {"model": model, "address": "none"}}), networks)


def switched(relays, wiring, *, model="keysight-pna", networks=None, **keys):
    """`relays` gives each one's number of throws, or its entry."""
    entries = {name: relay if isinstance(relay, dict) else {"throws": relay} for name, relay in relays.items()}
    box = {"box": {"model": "scpi", "address": "none", "relays": entries}} if relays else {}
    return bench({"switches": box, "wiring": wiring} | keys, model, **(networks or {}))


def device(ports, seed=0, frequency=FREQUENCY, reciprocal=False):
    rng = np.random.default_rng(seed)
    s = stand_in(ports, frequency, rng)
    return as_network(frequency, s if reciprocal else s * np.exp(2j * np.pi * rng.random(ports)))


def rehearse(inputs, loaded, truth, routing=None, seed=0):
    """The routing's standards and steps as built, each with the sweeps that the simulated bench gives."""
    routing = routing or route(inputs, loaded)
    world = build_world(inputs, loaded, Simulation(truth if isinstance(truth, dict) else {"dut": truth}, seed))
    operator, before = SimulatedOperator(world), None
    frequency = inputs.sequence.sweep.frequencies()

    def measure(as_built, routed):
        nonlocal before
        networks, listed = dict(as_built.networks), []
        for step, written in zip(routed, as_built.sequence.steps, strict=True):
            operator.instruct(step.name, instructions(before, step), False)
            for relay, throw in step.throws().items():
                world.move(relay, {throw})
            before, keys = step, [f"{step.name}-{n}" for n in range(as_built.sequence.repeats)]
            for key in keys:
                full = world.sweep(frequency, 0.0, 1e3, corrected=loaded.bench.calibration is None)
                s = np.zeros((len(frequency), len(step.vna_ports), len(step.vna_ports)), dtype=complex)
                for row, column in step.parameters:
                    s[:, step.vna_ports.index(row), step.vna_ports.index(column)] = full[:, row - 1, column - 1]
                networks[key] = as_network(frequency, s)
            listed.append(written.model_copy(update={"file": tuple(keys)}))
        return replace(
            as_built, sequence=as_built.sequence.model_copy(update={"steps": tuple(listed)}), networks=networks
        )

    standards = routing.standards and measure(routing.standards, routing.calibration)
    return standards, measure(routing.as_built, routing.steps)


def misfit(model, measured, truth):
    """The largest difference between the sweeps of `measured`, and what the estimator's core expects of `model`."""
    truth = truth if isinstance(truth, dict) else {"dut": truth}
    experiment = build_experiment(model, model.sequence.sweep.frequencies())
    known = {name: part.s for name, part in experiment.known.items()} | {k: n.s for k, n in truth.items()}
    worst = 0.0
    for step, written in zip(experiment.steps, measured.sequence.steps, strict=True):
        error = reduce_netlist(step.links, known, {}).a - measured.networks[written.file[0]].s
        worst = max(worst, np.abs(error[:, step.valid]).max())
    return worst

import socket
from contextlib import closing
from itertools import product

import numpy as np
import pytest

import labauto
from labauto.bench.instruments import open_vna
from labauto.bench.routing.route import route
from labauto.bench.simulation.serving import prepare, serve
from labauto.bench.simulation.switch_matrix import automatic_bench
from labauto.estimation import estimate_inputs
from labauto.files.grids import as_network
from labauto.inputs import BenchInputs
from labauto_drivers.protocols import SweepSettings
from labauto_mocks.relays import relay_matrix
from labauto_sequences import InputError
from support.benches import FREQUENCY, bench, device, misfit, rehearse, steps, switched

LOADS = ("open", "short", "match")
ONE_PORT = [{"dut.1": "vna.1", "dut.2": load} for load in LOADS]
MANY = np.linspace(1e8, 1e9, 201)
SWEEP = {"start": 1e8, "stop": 1e9, "points": 201}


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def error_of(result, truth):
    """Whatever the free signs."""
    return np.minimum(np.abs(result.dut.s - truth.s), np.abs(result.dut.s + truth.s))


def test_the_automatic_bench_makes_every_kind_of_step_with_no_operator():
    probed = {"dut.1": "open", "dut.2": "board.1", "dut.3": "board.2", "vna.1": "inj.3", "vna.2": "rec.3"}
    inputs = steps(
        3,
        {"dut.1": "vna.1", "dut.2": "dut.3"},
        {"dut.1": "aux.1", "dut.2": "aux.2", "vna.2": "aux.3", "dut.3": "dut_1"},
        {"connect": probed, "clamp": {"inj": "dut.1", "rec": "dut.1"}},
        {"connect": probed, "clamp": {"rec": "dut.2", "inj": "dut.1"}},
        parts={"aux": {"file": "a"}, "inj": {"probe": "a"}, "rec": {"probe": "b"}, "board": {"unknown": 2}}
        | {"dut_1": {"resistor": 10}},
        networks={"a": device(3, 1), "b": device(3, 2)},
    )
    inputs, loaded, simulation = prepare(inputs, device(3))
    routing, truth = route(inputs, loaded), dict(simulation.truth)
    assert (loaded.bench.vna.model, routing.needs_operator) == ("keysight-pna", False)
    assert [(f.code, f.facts) for f in inputs.warnings] == [("stand-in-simulated", {"part": "board"})]
    assert misfit(inputs, rehearse(inputs, loaded, truth, routing)[1], truth) < 1e-12
    assert routing.as_built.sequence.parts.keys() == inputs.sequence.parts.keys()


def test_many_loads_on_one_port_take_cascaded_relays():
    parts = {f"r{ohms}": {"resistor": ohms} for ohms in range(1, 61)}
    inputs = steps(2, *({"dut.1": "vna.1", "dut.2": name} for name in parts), parts=parts)
    loaded = BenchInputs(automatic_bench(inputs, "cmt-rvna"))
    assert max(len(relay.throws) for relay in loaded.bench.relays().values()) == 24
    assert misfit(inputs, rehearse(inputs, loaded, device(2))[1], device(2)) < 1e-12


@pytest.mark.parametrize(
    ("frequency", "expected", "warned"),
    [
        (np.linspace(0, 1e9, 11), (1e8, 1e9, 10, "linear"), False),
        (np.geomspace(1e4, 1e9, 6), (1e4, 1e9, 6, "log"), False),
        (np.array([1e8, 3e8, 4e8, 7e8]), (1e8, 7e8, 4, "linear"), True),
        (np.array([5e8]), (5e8, 5e8, 1, "linear"), False),
    ],
)
def test_the_sweep_comes_from_the_device(frequency, expected, warned):
    inputs, loaded, _ = prepare(steps(2, *ONE_PORT, sweep=None), device(2, frequency=frequency))
    sweep = inputs.sequence.sweep
    assert (sweep.start, sweep.stop, sweep.points, sweep.spacing) == pytest.approx(expected)
    assert (bool(inputs.warnings), loaded.bench.vna.model) == (warned, "cmt-rvna")


def test_that_sweep_stays_within_the_parts_data():
    part = device(1, frequency=np.linspace(2.5e8, 8e8, 30))
    inputs = steps(2, {"dut.1": "vna.1", "dut.2": "p"}, sweep=None, parts={"p": {"file": "p"}}, networks={"p": part})
    inputs, loaded, simulation = prepare(inputs, device(2))
    assert np.allclose(inputs.sequence.sweep.frequencies(), FREQUENCY[2:8])
    assert misfit(inputs, rehearse(inputs, loaded, device(2))[1], device(2)[2:8]) < 1e-12
    assert type(simulation)(simulation.truth, **simulation.settings()) == simulation


@pytest.mark.parametrize(
    ("truth", "options", "message"),
    [
        (device(3), {}, r"it has 3 ports, but sequence.yaml, dut.ports says 2"),
        (device(2)[1:], {}, "do not cover the sweep"),
        (device(2), {"vna": "cmt-rvna"}, "they use 2 VNA ports, and a cmt-rvna has at most 1"),
        (device(2), {"vna": "nanovna_v2"}, "--vna: .*Did you mean 'nanovna-v2'"),
        (device(2), {"vna": "nanovna", "bench": bench()}, "names its own VNA"),
        (device(2), {"parts": {"board": device(1)}}, "no `unknown` part is named 'board'"),
    ],
)
def test_refusals(truth, options, message):
    with pytest.raises(InputError, match=message):
        prepare(steps(2, {"dut.1": "vna.1", "dut.2": "vna.2"}), truth, **options)


def test_a_value_has_exactly_the_sequences_noise_after_averaging():
    truth = device(2, frequency=MANY)
    inputs = steps(2, {"dut.1": "vna.1", "dut.2": "vna.2"}, sweep=SWEEP | {"averages": 4}, noise=1e-3)
    with serve(*prepare(inputs, truth)) as served, closing(open_vna(served.bench)) as vna:
        vna.configure(SweepSettings(**SWEEP, averages=4))
        vna.set_rf(True)
        values = vna.measure(list(product((1, 2), repeat=2)))
    assert rms(values - truth.s.reshape(-1, 4)) == pytest.approx(1e-3, rel=0.06)


@pytest.mark.parametrize(("vna", "z0"), [("nanovna-v2", 50), ("cmt-rvna", 75)])
def test_the_stated_uncertainty_is_true_even_through_raw_data_and_other_impedances(tmp_path, vna, z0):
    truth = as_network(MANY, device(2, frequency=MANY, reciprocal=True).s, z0)
    noisy = {"connect": ONE_PORT[2], "noise": 5e-4}
    dut = {"ports": 2, "reciprocal": True}
    inputs = steps(2, *ONE_PORT[:2], noisy, dut=dut, sweep=None, noise=1e-4, reference_impedance=z0)
    result = labauto.run(inputs.sequence, simulate=truth.copy(), vna=vna, out=tmp_path)
    assert rms(error_of(result, truth) / result.uncertainty) == pytest.approx(1, abs=0.12)


def test_a_users_bench_is_simulated_as_it_is_and_its_addresses_are_left_alone(tmp_path):
    """A LibreCAL as the load matrix, a switch, and an operator who adds what those lack."""
    with socket.create_server(("127.0.0.1", 0)) as real:
        real.setblocking(False)
        port = real.getsockname()[1]
        box = {"model": "scpi", "address": f"TCPIP::127.0.0.1::{port}::SOCKET", "settle": 0}
        entries = {
            "vna": {"model": "cmt-rvna", "address": box["address"]},
            "switches": {
                "box": box | {"relays": {"A": {"throws": 2}}},
                "cal": {"model": "librecal", "address": f"socket://127.0.0.1:{port}", "settle": 0},
            },
            "wiring": {"dut.2": "P2.com", "dut.3": "A.com", "A.1": "P4.com"},
        }
        connects = [{"dut.2": a, "dut.3": b} for a, b in product(LOADS, ("open", "short", "r75"))] + [
            {"dut.2": "dut.3"}
        ]
        inputs = steps(
            3,
            *({"dut.1": "vna.1"} | connect for connect in connects),
            dut={"ports": 3, "reciprocal": True},
            parts={"r75": {"resistor": 75}},
            noise=1e-5,
        )
        loaded, truth = bench(entries), device(3, reciprocal=True)
        before = route(inputs, loaded)
        result = labauto.run(inputs.sequence, bench=loaded.bench, simulate=truth, out=tmp_path)
        with pytest.raises(BlockingIOError):
            real.accept()
    assert before.steps[-1].throws() == {"P2": "through4", "P4": "through2", "A": "1"}
    assert before.as_built.sequence.steps[-1].connect == {"dut.1": "vna.1", "dut.2": "dut.3"}
    assert (error_of(result, truth) < 4 * result.uncertainty).all()
    assert rms(result.uncertainty) < 1e-3


def test_with_30_db_of_isolation_only_the_estimate_that_models_the_switch_is_at_the_noise_level():
    states = {str(t): as_network(MANY, relay_matrix(MANY, 3, [t], isolation=30)) for t in (1, 2, 3)}
    wiring = {"vna.1": "dut.1", "dut.2": "A.com", "A.1": "open", "A.2": "short", "A.3": "match"}
    modelled = switched({"A": {"throws": 3, "states": {key: key for key in states}}}, wiring, networks=states)
    ignored = switched({"A": 3}, wiring, simulation={"isolation": 30})
    inputs = steps(2, *ONE_PORT, dut={"ports": 2, "reciprocal": True}, sweep=SWEEP, noise=1e-5)
    line = np.exp(-2j * np.pi * MANY * 1e-9)[:, None, None]
    truth = as_network(MANY, [[0.1, 0.8], [0.8, 0.2]] * line)
    good, bad = (
        estimate_inputs(rehearse(inputs, ignored, truth, route(inputs, believed))[1])
        for believed in (modelled, ignored)
    )
    print(
        "modelled, its uncertainty, ignored:",
        *map(rms, (error_of(good, truth), good.uncertainty, error_of(bad, truth))),
    )
    assert rms(error_of(good, truth)) == pytest.approx(rms(good.uncertainty), rel=0.15)
    assert rms(error_of(good, truth)) < 2e-5
    assert rms(error_of(bad, truth)) > 100 * rms(error_of(good, truth))

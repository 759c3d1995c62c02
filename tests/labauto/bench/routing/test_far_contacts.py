import numpy as np
import pytest

import labauto
from labauto.bench.loading import load_bench
from labauto.bench.routing.route import route
from labauto.core.model.errors import remade_ports
from labauto.estimation.experiments import build_experiment
from labauto.inputs import load_inputs
from support import runs

THREE = [runs.step(load) for load in ("open", "short", "match")]
RELAY = {"dut.2": "far.1", "far.2": "A.com", "A.1": "open", "A.2": "short", "A.3": "match"}


def cabled(wiring, **keys):
    cables = {"near": {"line": "1 ns"}, "far": {"line": "1 ns"}}
    return runs.bench(cables=cables, wiring={"vna.1": "near.1", "near.2": "dut.1"} | wiring, **keys)


@pytest.mark.parametrize("bench", [cabled(RELAY), cabled({"dut.2": "far.1"}, manual=True)], ids=["relay", "by hand"])
def test_only_the_port_whose_cable_leads_to_several_loads_is_remade(bench):
    def built(**figures):
        return route(load_inputs(runs.sequence(steps=THREE, **figures), sweeps=False), load_bench(bench)).as_built

    assert remade_ports(build_experiment(built(repeatability=0.003), runs.FREQUENCY))["dut"].tolist() == [False, True]
    assert not [name for name in built().sequence.parts if name.startswith("dut")]


def test_a_cable_before_the_relay_does_not_narrow_the_error_bars(tmp_path):
    sequence = runs.sequence(steps=THREE, repeatability=0.003)
    direct, behind = (
        labauto.run(sequence, bench=bench, simulate=runs.device(), out=tmp_path / name)
        for name, bench in (("direct", runs.bench()), ("behind", cabled(RELAY)))
    )
    assert (behind.uncertainty >= direct.uncertainty).all() and (behind.uncertainty < 1.5 * direct.uncertainty).all()
    again = labauto.replay(tmp_path / "behind", bench=cabled(RELAY))
    np.testing.assert_allclose(again.uncertainty, behind.uncertainty)


@pytest.mark.slow
def test_error_bars_cover_the_contacts_of_a_relay_behind_a_cable(tmp_path):
    bench, sequence = cabled(RELAY, simulation={"stated_errors": True}), runs.sequence(steps=THREE, repeatability=0.003)
    errors = []
    for seed in range(12):
        result = labauto.run(sequence, bench=bench, simulate=runs.device(), seed=seed, out=tmp_path / str(seed))
        errors.append(np.abs(result.dut.s - runs.truth())[:, 1, 1] / result.uncertainty[:, 1, 1])
    assert 0.7 < np.sqrt(np.mean(np.square(errors))) < 1.35

from dataclasses import replace

import numpy as np
import pytest
import skrf as rf

from labauto.core.arrays import complex_normal, solve
from labauto.core.fitting.problem import Problem
from labauto.core.model.experiment import Known, Raw, Unknown
from labauto.core.model.forward import Model, simulate
from labauto.core.model.netlist import reduce_netlist
from labauto.core.model.parameters import start_from
from labauto.files.grids import as_network
from support.synthetic import auxiliary, band, experiment, measure, random_load_sets, row, smooth_device

F = band(3)


def test_a_netlist_agrees_with_scikit_rf():
    dut, aux, cable = (smooth_device(seed, F, n, reciprocal=False) for seed, n in ((1, 4), (2, 3), (3, 2)))
    connect = {"vna.5": "aux.1", "aux.2": "cable.2", "cable.1": "dut.1", "dut.3": "aux.3", "dut.2": "vna.2"}
    planned = experiment(F, Unknown(4), [connect | {"dut.4": "r100"}], {"aux": Known(aux), "cable": Known(cable)})
    d, a, c, load = (
        as_network(F, s, name=name)
        for name, s in (("d", dut), ("a", aux), ("c", cable), ("r", np.full((3, 1, 1), 1 / 3)))
    )
    first, second = (rf.circuit.Circuit.Port(d.frequency, name) for name in ("p2", "p5"))
    joints = [[(first, 0), (d, 1)], [(second, 0), (a, 0)], [(a, 1), (c, 1)], [(c, 0), (d, 0)], [(d, 2), (a, 2)]]
    expected = rf.circuit.Circuit([*joints, [(d, 3), (load, 0)]]).network.s
    np.testing.assert_allclose(simulate(planned, {"dut": dut}).steps[0].measured, expected, atol=1e-12)


def test_a_one_port_part_is_a_fresh_copy_each_time_and_a_jumper_joins_two_ports():
    links = experiment(F, 5, [row(1, "open", "open", "dut.5", None)]).steps[0].links
    embedding = reduce_netlist(links, {"open": np.ones((1, 1, 1))}, {"dut": 5})
    expected = np.zeros((5, 5))
    expected[[1, 2, 3, 4], [1, 2, 4, 3]] = 1
    np.testing.assert_array_equal(embedding.d[0], expected)


@pytest.mark.parametrize("raw", [None, Raw(np.array([[[0.1, 0.2j], [-0.1j, 0.15]]]), frozenset([(2, 1)]))])
@pytest.mark.parametrize(("reciprocal", "calibration"), [(True, 0.01), (False, 0)])
def test_the_jacobian_is_the_derivative(reciprocal, calibration, raw):
    load = Known(np.full((1, 1, 1), 0.4j), np.full((1, 1, 1), 0.01), specimens=reciprocal)
    parts = {"aux": auxiliary(0, 3, False), "load": load}
    steps = [
        row(1, 2, "load", "load"),
        row("aux.1", "aux.2", 2, "box.1") | {"aux.3": "vna.1", "box.2": "load"},
        row(1, "dut.3", None, "short"),
    ]
    planned = experiment(F, Unknown(4, reciprocal), steps, parts, {"box": Unknown(2)}, calibration=calibration, raw=raw)
    masked = replace(planned.steps[0], valid=np.array([[True, False], [True, False]]))
    model = Model(replace(planned, steps=(masked, *planned.steps[1:])))
    rng = np.random.default_rng(0)
    x, dx = 0.2 * complex_normal(rng, 3, model.layout.size), 1e-6 * complex_normal(rng, 3, model.layout.size)
    predicted, jacobian = model.linearise(x)
    assert predicted.shape == (3, 2 + 4 + 1)
    change = (model.predict(x + dx) - model.predict(x - dx)) / 2
    np.testing.assert_allclose((jacobian @ dx[:, :, None])[:, :, 0], change, atol=1e-14)


def test_one_singular_matrix_spoils_no_other():
    solved = solve(np.array([np.eye(2), np.zeros((2, 2)), 2 * np.eye(2)], dtype=complex), np.ones((2, 1)))
    np.testing.assert_array_equal(solved[:, 0, 0], [1, np.nan, 0.5])


@pytest.mark.parametrize("reciprocal", [False, True])
@pytest.mark.parametrize("bad_point", [False, True])
def test_kronecker_products_give_the_normal_equations_of_the_jacobian(reciprocal, bad_point):
    """The part is met by a second batch, whose S has blocks of zeros."""
    frequency, sets = band(3), random_load_sets(0, 4, 3, 40)
    connects = [*sets, *(step | {"dut.4": "u"} for step in sets)]
    planned = experiment(frequency, Unknown(4, reciprocal), connects, unknowns={"u": Unknown(1)})
    truth = {name: smooth_device(1, frequency, u.ports, u.reciprocal) for name, u in planned.unknowns.items()}
    taken = measure(planned, truth, 1e-3)
    taken = replace(taken, steps=tuple(replace(s, noise=s.noise * (1 + k)) for k, s in enumerate(taken.steps)))
    taken.steps[0].measured[1, 0, 1] *= np.nan if bad_point else 1
    local = Problem(taken).dense(start_from(taken, truth))
    back = local.jacobian.conj().swapaxes(1, 2)
    np.testing.assert_allclose(local.normal.information, back @ local.jacobian, atol=1e-6)
    np.testing.assert_allclose(local.normal.gradient, (back @ local.residual)[:, :, 0], atol=1e-8)

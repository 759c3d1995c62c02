"""A VNA that says that it has swept, and gives an old trace."""

import itertools

import numpy as np
import pytest

import labauto
from labauto.files.grids import as_network
from labauto.session.store.reader import Session
from support import runs
from support.runs import LOADS, assert_true_to, taken


def freeze(lab, frozen):
    """In the sweeps for whose number, counted from 1, `frozen` holds. At first it has somebody else's trace."""
    sweep, count, shown = lab.world.sweep, itertools.count(1), [np.full((5, 1, 1), 0.3j)]

    def stuck(*arguments):
        if not frozen(next(count)):
            shown[0] = sweep(*arguments)
        return shown[0]

    lab.world.sweep = stuck
    return lambda: setattr(lab.world, "sweep", sweep)


def in_use(out):
    with Session(out) as session:
        return [sweep.step for sweep in session.sweeps()]


def test_one_old_trace_is_retried_and_not_recorded(lab, out):
    freeze(lab, lambda number: number == 3)
    result = lab.run(out)
    assert_true_to(result)
    assert taken(out) == list(LOADS)
    assert runs.query(out, "SELECT count(*) FROM events WHERE kind = 'fault'") == [(1,)]


@pytest.mark.parametrize("manual", [False, True])
def test_the_first_sweep_is_measured_again_if_it_may_have_been_old_too(make_lab, out, manual):
    lab = make_lab(bench=runs.bench(manual=manual))
    freeze(lab, lambda number: number < 3)
    assert_true_to(lab.run(out, operator=lab.operator))
    assert taken(out) == ["open", "short", "open", "match", "r100", "r20"]
    assert sorted(in_use(out)) == sorted(LOADS)


@pytest.mark.parametrize("keys", [{}, {"repeats": 2, "drift": {"step": "open", "every": 2}}])
def test_a_vna_that_never_sweeps_stops_the_run_with_nothing_in_use(make_lab, out, keys):
    lab = make_lab(runs.sequence(**keys))
    thaw = freeze(lab, lambda _: True)
    with pytest.raises(labauto.Stopped, match="bit for bit"):
        lab.run(out, retries=1)
    assert in_use(out) == [] and lab.safe
    thaw()
    assert_true_to(labauto.resume(out))


def test_a_resumed_run_holds_its_first_sweep_against_the_record(lab, out):
    freeze(lab, lambda number: number > 4)
    lab.run_until(out, 4)
    with pytest.raises(labauto.Stopped, match="bit for bit"):
        labauto.resume(out, retries=0)
    assert in_use(out) == list(LOADS)[:4]


def test_the_same_connections_may_give_the_same_bits(make_lab, out):
    lab = make_lab(runs.sequence(repeats=2))
    freeze(lab, lambda number: number % 2 == 0)
    assert runs.warned(lab.run(out, retries=0), "sweep-copied")


def test_so_may_steps_that_look_alike_on_a_simulated_bench_without_noise(out):
    isolated = as_network(runs.device().f, runs.device().s * np.eye(2))
    steps = [runs.step("open"), runs.step("short"), {"name": "both", "connect": {"vna.1": "dut.1", "vna.2": "dut.2"}}]
    labauto.run(runs.sequence(noise=1e-12, steps=steps), simulate=isolated, vna="librevna", out=out, retries=0)
    with Session(out) as session:
        first, second, _ = session.sweeps()
    assert np.array_equal(first.values, second.values)

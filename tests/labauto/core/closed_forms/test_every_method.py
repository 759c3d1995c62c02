"""What holds for all twelve, each on its own sequence."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from labauto.core.closed_forms import METHODS, applicable
from labauto.recipes import RECIPES
from support.trials import own_sequence, relabelled, trial, written

# method, ports, reciprocal, and the groups of ports whose sign is free
SMALL = [
    ("one-hidden", 2, True, ((2,),)),
    ("one-hidden", 3, True, ((3,),)),
    ("two-hidden", 3, True, ((2,), (3,))),
    ("half-hidden", 4, True, ((3, 4),)),
    ("half-hidden", 6, True, ((4, 5, 6),)),
    ("half-hidden", 8, True, ((5, 6, 7, 8),)),
    ("half-hidden-direct", 4, True, ((3, 4),)),
    ("loads-and-aux", 2, True, ()),
    ("loads-and-aux", 2, False, ()),
    ("aux-only", 2, True, ()),
    ("aux-only", 2, False, ()),
    ("port-reduction", 3, True, ()),
    ("port-reduction", 3, False, ()),
    ("sign-comparison", 2, True, ()),
    ("sign-comparison", 3, True, ()),
    ("sign-comparison", 4, True, ()),
    ("pairs", 4, False, ()),
    ("two-probes", 3, True, ()),
    ("two-probes", 2, False, ()),
    ("one-probe", 1, True, ()),
    ("one-probe", 3, True, ()),
    ("one-probe", 3, False, ()),
    ("deembed", 3, False, ()),
]
LARGE = [
    ("one-hidden", 12, True, ((12,),)),
    ("half-hidden", 10, True, (tuple(range(6, 11)),)),
    ("half-hidden", 12, True, (tuple(range(7, 13)),)),
    ("half-hidden-direct", 12, True, (tuple(range(7, 13)),)),
    ("port-reduction", 5, False, ()),
    ("port-reduction", 12, True, ()),
    ("sign-comparison", 12, True, ()),
    ("pairs", 12, False, ()),
    ("two-probes", 12, False, ()),
    ("one-probe", 12, True, ()),
    ("deembed", 12, False, ()),
]


def each(cases):
    return pytest.mark.parametrize(
        ("method", "ports", "reciprocal", "free"), cases, ids=[f"{c[0]}-{c[1]}-{c[2]}" for c in cases]
    )


@cache
def own_trial(method, ports, reciprocal, seed=0):
    return trial(own_sequence(method, ports, reciprocal), seed)


def test_every_method_has_a_recipe_and_is_tried_here():
    assert set(METHODS) == set(RECIPES) == {case[0] for case in SMALL} | {"open-short"}  # which needs a true line


@each(SMALL)
def test_it_recovers_random_devices(method, ports, reciprocal, free):
    for seed in range(3):
        assert own_trial(method, ports, reciprocal, seed).recovers(method, free)


@each(SMALL + LARGE)
def test_port_numbers_and_step_order_do_not_matter(method, ports, reciprocal, free):
    other, numbers = relabelled(own_trial(method, ports, reciprocal), seed=ports)
    assert other.recovers(method, [numbers[np.array(group) - 1] for group in free])


@each(SMALL)
def test_step_order_changes_no_digit_of_a_noisy_result(method, ports, reciprocal, free):
    noisy = own_trial(method, ports, reciprocal).with_noise(1e-6)
    backwards = noisy.with_steps(noisy.experiment.steps[::-1])
    np.testing.assert_allclose(METHODS[method](backwards.experiment).s, METHODS[method](noisy.experiment).s, atol=1e-11)


@each(SMALL)
def test_it_is_recognised_before_anything_is_measured(method, ports, reciprocal, free):
    assert own_trial(method, ports, reciprocal).lack(method) is None


@each(SMALL)
def test_a_bad_frequency_spoils_no_other(method, ports, reciprocal, free):
    good = own_trial(method, ports, reciprocal)
    spoilt = np.array([1, np.nan, 1, 0, 1, np.inf])[:, None, None]
    with np.errstate(invalid="ignore"):
        bad = good.with_steps(replace(step, measured=step.measured * spoilt) for step in good.experiment.steps)
    error = bad.error(method, free)
    assert error[::2].max() < 1e-8 and np.isnan(error[[1, 5]]).all()


@each(SMALL)
def test_a_part_without_data_at_one_frequency_spoils_no_other(method, ports, reciprocal, free):
    good = own_trial(method, ports, reciprocal)
    gap = np.array([np.nan, 1, 1, 1, 1, 1])[:, None, None]
    known = {name: replace(part, s=part.s * gap) for name, part in good.experiment.known.items()}
    error = replace(good, experiment=replace(good.experiment, known=known)).error(method, free)
    assert error[1:].max() < 1e-8 and np.isnan(error[0])


@each(SMALL)
def test_repeated_steps_are_all_used(method, ports, reciprocal, free):
    once = own_trial(method, ports, reciprocal)
    plus, minus = once.with_noise(1e-7), once.with_noise(-1e-7)
    twice = once.with_steps([*plus.experiment.steps, *(replace(s, name=s.name + "'") for s in minus.experiment.steps)])
    assert twice.error(method, free).max() < plus.error(method, free).max() / 100


@each(SMALL)
def test_steps_with_an_unknown_part_are_left_alone(method, ports, reciprocal, free):
    board = " ".join(["vna.1", *(f"board.{k}" for k in range(1, ports)), f"vna.2=board.{ports}"])
    sequence = written(board, base=own_sequence(method, ports, reciprocal), parts={"board": {"unknown": ports}})
    extended = trial(sequence)
    assert extended.recovers(method, free)
    assert "x1" not in METHODS[method](extended.experiment).steps


@each(SMALL)
def test_any_other_method_is_either_right_or_refuses(method, ports, reciprocal, free):
    own = own_trial(method, ports, reciprocal)
    any_sign = [[port] for port in range(2, ports + 1)] if free else ()
    for other in METHODS:
        assert applicable(other, own.experiment) or own.recovers(other, any_sign), other


@each(SMALL)
def test_it_works_at_a_single_frequency(method, ports, reciprocal, free):
    whole = own_trial(method, ports, reciprocal)
    assert replace(whole, experiment=whole.experiment.at(slice(2, 3)), truth=whole.truth[2:3]).recovers(method, free)

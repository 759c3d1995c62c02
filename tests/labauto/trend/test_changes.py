import numpy as np

from labauto.core.arrays import complex_normal
from labauto.trend.changes import Level
from labauto.trend.rows import Value


def value(s, noise=1.0, uncertainty=100.0, free_sign=False):
    return Value(real=s.real, imag=s.imag, uncertainty=uncertainty, noise=noise, free_sign=free_sign)


def changes(values, level=None, **keys):
    level = level or Level(1)
    return [k for k, s in enumerate(values) if level.follow(value(s, **keys), []).before is not None]


def test_noise_alone_is_marked_no_more_often_than_stated():
    noise = complex_normal(np.random.default_rng(0), 20_000).tolist()
    assert 80 < len(changes(noise, Level(2, chance=0.02))) <= 200


def test_a_jump_is_marked_once_and_a_creep_is_found_though_no_step_of_it_shows():
    assert changes([0, 0, 0, 6j, 6j, 6j]) == [3]
    assert changes(0.2 * np.arange(40)) == [31]
    assert changes([0, 1000, 0], noise=None) == []


def test_a_180_degree_ambiguity_follows_the_passes_before():
    assert changes([50, -50, 50], free_sign=True) == []
    assert changes([50, -50, 50]) == [1, 2]


def test_across_other_steps_the_whole_uncertainty_counts():
    level = Level(1)
    passes = [(0, []), (50, ["a"]), (60, ["a"]), (900, [])]
    assert [level.follow(value(s), without).before for s, without in passes] == [None, None, 50, 60]

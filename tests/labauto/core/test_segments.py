import numpy as np
import pytest

from labauto.core.segments import gaps, segments

LOW, HIGH = np.linspace(860e6, 930e6, 8), np.linspace(2.4e9, 2.5e9, 11)


@pytest.mark.parametrize(
    ("frequency", "expected"),
    [
        (LOW[:1], []),
        (LOW[:2], []),
        (np.linspace(0, 1e9, 5), []),
        (np.geomspace(1e3, 1e9, 7), []),
        (np.geomspace(1e5, 1e9, 401).round(-2), []),
        (np.delete(HIGH, 4), []),
        pytest.param(np.r_[np.arange(1e6, 1e7, 1e6), np.arange(1e7, 1e9, 5e7)], [], id="fine, then coarse"),
        (np.r_[LOW, HIGH], [8]),
        (np.r_[LOW[:2], HIGH[:2]], [2]),
        (np.r_[433e6, LOW, 1575e6, HIGH, 5.8e9], [1, 9, 10, 21]),
        (np.r_[np.geomspace(1e5, 3e7, 21), HIGH], [21]),
    ],
)
def test_gaps_are_found_from_the_frequencies(frequency, expected):
    assert gaps(frequency).tolist() == expected


def test_segments_of_some_points_are_never_empty():
    assert segments(np.r_[LOW, 1575e6, HIGH], np.array([0, 7, 9, 10, 19])) == [slice(0, 2), slice(2, 5)]

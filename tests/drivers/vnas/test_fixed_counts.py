import numpy as np
import pytest

from labauto_drivers.vnas.fixed_counts import cover
from labauto_drivers.vnas.segments import Segment

COUNTS = (3, 11, 26, 51, 101, 201, 401, 801, 1601)


@pytest.mark.parametrize(("log", "can_log"), [(False, True), (True, True), (True, False)])
def test_every_count_is_met_exactly_and_within_the_band(log, can_log):
    for points in (*range(2, 32), 100, 202, 400, 1001, 1602, 4001):
        wanted = Segment(1e6, 3e9, points, log)
        pieces = cover(wanted, COUNTS, can_log=can_log)
        kept = np.concatenate([piece.sweep.frequency[piece.keep] for piece in pieces])
        np.testing.assert_allclose(kept, wanted.frequency, rtol=1e-12)
        assert all(1e6 <= p.sweep.start < p.sweep.stop <= 3e9 and p.sweep.points in COUNTS for p in pieces)
        assert can_log or not any(piece.sweep.log for piece in pieces)


@pytest.mark.parametrize(
    ("points", "calibrated", "sweeps"),
    [(201, 0, [201]), (21, 0, [101]), (21, 1601, [1601]), (21, 51, [101]), (31, 0, [26, 26]), (1001, 0, [401] * 3)],
)
def test_the_calibrated_count_goes_first_and_otherwise_the_cheapest(points, calibrated, sweeps):
    pieces = cover(Segment(1e6, 3e9, points), COUNTS, can_log=True, calibrated=calibrated)
    assert [piece.sweep.points for piece in pieces] == sweeps

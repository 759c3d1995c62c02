import numpy as np
import pytest

from labauto.estimation.coverage import coverage_findings
from labauto.files.coverage_comment import Correction
from labauto_drivers.coverage import joined
from labauto_drivers.protocols import Coverage

FREQUENCY = np.linspace(1e9, 4e9, 4)
ALL, FORWARD = ((1, 1), (2, 1), (1, 2), (2, 2)), ((2, 1),)


def found(measured=ALL, **covers):
    return {f.code: f.facts for f in coverage_findings([Correction(Coverage(**covers), measured)], FREQUENCY)}


@pytest.mark.parametrize(
    ("covers", "stretches"),
    [
        ({}, None),
        ({"band": (1e9 + 64, 4e9 - 256)}, None),  # single precision
        ({"band": (1.5e9, 3e9)}, [[1e9, 1e9], [4e9, 4e9]]),
        ({"band": (1e9, 2e9), "band_assumed": True}, [[3e9, 4e9]]),
        ({"band": (1e9, 2e9), "band_assumed": True, "extrapolated": False}, None),
        ({"band": (1e9, 2e9), "band_assumed": True, "interpolated": False}, None),
        ({"band": (1e9, 2e9), "band_assumed": True, "extrapolated": True}, [[3e9, 4e9]]),
        ({"band": (1e9, 9e9), "band_assumed": True, "extrapolated": True}, [[1e9, 4e9]]),
        ({"extrapolated": True}, [[1e9, 4e9]]),
    ],
)
def test_only_what_may_lie_beyond_the_band_is_doubted(covers, stretches):
    beyond = found(**covers).get("calibration-beyond-band")
    assert (beyond and beyond["where"]["stretches"]) == stretches


def test_ports_and_kinds_count_only_where_they_are_measured():
    assert found(ports=(1,), only="reflection") == {"calibration-lacks-ports": {"ports": [2], "has": [1]}}
    assert found(ports=(1, 2), only="reflection")["calibration-partial"]["lacks"] == "transmission"
    assert found(ports=(1, 2), only="transmission")["calibration-partial"]["lacks"] == "reflection"
    assert not found(FORWARD, ports=(1, 2), only="transmission")
    assert not found(((1, 1),), ports=(1,), only="reflection")


def test_a_sweep_in_pieces_has_the_first_band_and_the_worst_of_the_rest():
    first = Coverage((1e9, 2e9), (1,), interpolated=False, extrapolated=False, band_assumed=True)
    second = Coverage((3e9, 4e9), (1,), interpolated=True)
    assert joined([first, second]) == Coverage((1e9, 2e9), (1,), interpolated=True, band_assumed=True)

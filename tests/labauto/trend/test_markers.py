import numpy as np
import pytest

from labauto.trend.markers import markers
from labauto_sequences import Dut


@pytest.mark.parametrize(
    ("dut", "asked", "keys"),
    [
        ({"ports": 2}, [], "S1_1_2GHz S2_1_2GHz S1_2_2GHz S2_2_2GHz"),
        ({"ports": 2, "reciprocal": True}, ["@ 1 GHz"], "S1_1_1GHz S2_1_1GHz S2_2_1GHz"),
        ({"ports": 4, "reciprocal": True}, [], "S1_1_2GHz S2_1_2GHz S3_1_2GHz S4_1_2GHz"),
        ({"ports": 12}, ["S12_1@2.9GHz", "s12,1@3GHz", "S21"], "S12_1_3GHz S2_1_2GHz"),
    ],
)
def test_what_is_followed(dut, asked, keys):
    assert [marker.key for marker in markers(asked, Dut(**dut), np.array([1e9, 2e9, 3e9]))] == keys.split()


def test_a_label_has_the_ports_names_and_a_column_does_not():
    (marker,) = markers(["S21"], Dut(ports=2, names=("IN", "OUT")), np.array([1e9]))
    assert (marker.label, marker.key) == ("S21 (IN → OUT) at 1 GHz", "S2_1_1GHz")

import re

import numpy as np
import pytest

from labauto.messages import sources, values


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", text)]


@pytest.mark.parametrize("share", [1e-4, 3e-3, 0.1, 0.3, 0.9])
def test_the_limits_are_those_of_the_circle(share):
    value = 0.4 * np.exp(1j)
    circle = value + share * 0.4 * np.exp(2j * np.pi * np.linspace(0, 1, 2001))
    level, *limits = numbers(values.magnitude(value, share * 0.4))
    assert level == pytest.approx(20 * np.log10(0.4), abs=0.05 * limits[0])
    reach = 20 * np.log10(np.abs(circle / value))
    assert abs(limits[-1]) == pytest.approx(-reach.min(), rel=0.05) and limits[0] > 0.95 * reach.max()
    angle, limit = numbers(values.phase(value, share * 0.4))
    assert angle == pytest.approx(57.29578, abs=0.05 * limit)
    assert limit == pytest.approx(np.angle(circle / value, deg=True).max(), rel=0.05)


def test_a_value_within_its_error_is_only_bounded():
    assert numbers(values.magnitude(0.004, 0.0055)) == [-40]
    assert numbers(values.phase(0.004, 0.0055)) == []


@pytest.mark.parametrize("value", [0, 0.5])
@pytest.mark.parametrize("radius", [0, 1e-15, np.nan, np.inf])
def test_no_limit_is_printed_as_zero_or_as_no_number(value, radius):
    text = f"{values.magnitude(value, radius)} {values.phase(value, radius)}"
    assert not re.search(r"nan|inf|± 0\.0*[ °]", text)


def test_loads_and_switches_are_told_apart():
    assert sources.listed(["parts open, short, match, A@3, B@3"]) == "errors of the loads, and of switches A and B"
    assert re.findall(r"r75|switch A|further|drift", sources.listed(["drift", "parts r75, A@1, A@2, …"])) == [
        "drift",
        "r75",
        "switch A",
        "further",
    ]

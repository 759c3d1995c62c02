from itertools import combinations

import pytest

from labauto.combining.names import read_names


def pairs(names, port_names=()):
    return [[reading.pair for reading in own] for own in read_names(names, port_names)]


STYLES = [
    "p{a}{b}",
    "P{a}-P{b}",
    "p{a}p{b}",
    "{a}_to_{b}",
    "port{a} to port{b}",
    "S{a}{b}",
    "p{a}_{b}",
    "p0{a}0{b}",
    "Ports {a}-{b}",
    "{a}{b}",
    "{a}-{b}",
    "trace{a}{b}",
    "couplerP{a}{b}",
    "2024-01-12_SN1234_p{a}{b}_rev2",
    "20240312_142301_{a}_{b}",
    "12.03.2024 14-23-01 {a}{b}",
    "dut 4port {a}-{b} 23C -12dBm 1.2GHz",
    "ZX10-2-12 S21 p{a}{b}",
    "unit 13_{a}{b}",
    "filter_12_{a}{b}",
    "p{a}{b}_2",
    "p{a}{b}_001",
    "p{a}{b} (2)",
    "amp12_p{a}{b}",
    "p{a}{b}_20240101",
]


@pytest.mark.parametrize("style", STYLES)
def test_names_as_people_write_them(style):
    wanted = [(1, 2), (3, 1), (1, 4), (2, 3), (4, 2), (3, 4)]
    assert pairs([style.format(a=a, b=b) for a, b in wanted]) == [[pair] for pair in wanted]


def test_each_file_may_have_a_style_of_its_own():
    names = ["p12", "P3-P1", "2024-05-06_1_to_4", "S23", "sn21_p2_4", "run 12 34"]
    assert pairs(names) == [[(1, 2)], [(3, 1)], [(1, 4)], [(2, 3)], [(2, 4)], [(3, 4)]]


@pytest.mark.parametrize("style", ["p{}_{}", "P{}-P{}", "{}_to_{}", "p{:02}{:02}", "{}-{}"])
def test_ports_of_two_digits(style):
    wanted = list(combinations(range(1, 14), 2))
    assert pairs([style.format(*pair) for pair in wanted]) == [[pair] for pair in wanted]


@pytest.mark.parametrize(
    ("name", "meanings"),
    [
        ("p112", [(1, 12), (11, 2)]),
        ("p12_p34", [(1, 2), (3, 4)]),
        ("p23_S12", [(2, 3), (1, 2)]),
        ("p11", []),
        ("thru", []),
    ],
)
def test_a_name_with_two_meanings_or_none_is_not_guessed(name, meanings):
    assert pairs(["p12", "p13", name])[-1] == meanings


def test_a_lone_pair_and_its_repeats():
    assert pairs(["p12_1", "p12_2", "p12_3"]) == [[(1, 2)]] * 3
    assert pairs(["p12", "p12_again", "p21"]) == [[(1, 2)], [(1, 2)], [(2, 1)]]
    assert pairs(["p10_12"]) == [[(10, 12)]]


def test_the_ports_own_names():
    assert pairs(["in-out", "x_CPL_to_IN", "OUT_CPL"], ["IN", "OUT", "CPL"]) == [[(1, 2)], [(3, 1)], [(2, 3)]]

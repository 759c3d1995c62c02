"""The values that a result opens with."""

import re

import numpy as np
import pytest

from labauto.cli.output import show_result
from labauto.files.grids import as_network
from labauto.findings import warning
from labauto.messages import word
from labauto.report import page
from labauto.report.key_values import key_values
from support.results import made_up

F = made_up().dut.f


def opening(s, **changes):
    s = np.broadcast_to(s, (len(F), *np.shape(s)[-2:])).astype(complex)
    result = made_up(s.shape[-1], dut=as_network(F, s), **changes)
    return key_values(result, result.findings)


def symbols(found):
    return [name.split()[0] for name, _, _ in found.rows]


def two_port(transmission):
    return np.multiply.outer(transmission, [[0, 1], [1, 0]]) + 0.05 * np.eye(2)


def test_a_cable_is_quoted_in_mid_band_and_a_filter_in_its_passband():
    cable = opening(two_port(np.linspace(0.9, 0.8, 41)))
    assert "3 GHz" in cable.caption and symbols(cable) == ["S11", "S21", "S22"]
    assert "4.2 GHz" in opening(two_port(0.9 / (1 + ((F - 4.2e9) / 3e8) ** 8))).caption


def test_a_one_port_is_quoted_where_it_is_matched():
    antenna = opening((0.9 - 0.8 / (1 + ((F - 1.8e9) / 1e8) ** 2))[:, None, None])
    assert "1.8 GHz" in antenna.caption and symbols(antenna) == ["S11"]


def test_a_splitter_shows_its_arms_and_its_isolation_by_name():
    found = opening([[0.05, 0.65, 0.65], [0.65, 0.02, 0.03], [0.65, 0.03, 0.04]], names=["IN", "A", "B"])
    assert [row[0] for row in found.rows] == ["S11 (IN)", "S21 (IN → A)", "S31 (IN → B)", "S32 (A → B)", "S33 (B)"]


def test_both_directions_show_unless_the_device_is_reciprocal():
    assert {"S21", "S12"} <= set(symbols(opening([[0.1, 5], [0.01, 0.1]], reciprocal=False, active=True)))


def test_of_many_ports_only_the_main_paths_show():
    s = 0.9 * np.roll(np.eye(64), 32, axis=0) + 1e-4
    found = opening(s)
    assert len(found.rows) == 6 and "S33_1" in symbols(found)


def test_only_a_path_across_a_free_sign_has_two_phases():
    found = opening(np.full((3, 3), 0.3j), free_signs=[[2, 3]])
    assert [name for name, _, angle in found.rows if "90" in angle and "-90" in angle] == ["S21", "S31"]


def test_a_sign_in_doubt_gives_every_path_two_phases():
    found = opening(two_port(0.5j), raised=(word(warning("sign-weak")),))
    assert [name for name, _, angle in found.rows if " or " in angle] == ["S21"]


def test_no_value_is_quoted_from_where_the_result_fails():
    assert "1.7 GHz" in opening(two_port(0.5), flags={"unsolved": (F > 2.45e9) & (F < 4.05e9)}).caption
    assert opening(two_port(0.5), flags={"unsolved": F > 2e9}) is None


@pytest.mark.parametrize("rms", [np.nan, np.inf])
def test_an_unknown_uncertainty_gives_no_limits(rms):
    found = opening(two_port(0.5), uncertainty=np.full((41, 2, 2), rms))
    assert found is None or ("95" not in found.caption and not any("±" in "".join(row) for row in found.rows))


@pytest.mark.parametrize("frequency", [[0.0], [1e9], [0.0, 1e9]])
def test_the_shortest_sweeps_open_too(frequency):
    f = np.array(frequency)
    result = made_up(2, len(f), dut=as_network(f, two_port(np.full(len(f), 0.5j))))
    assert len(key_values(result, result.findings).rows) == 3


def test_terminal_and_report_open_with_the_same_values_and_keep_quiet_about_the_rest(tmp_path, capsys):
    result = made_up(names=["<IN>", "A", "B"])
    show_result(result, tmp_path)
    printed, html = capsys.readouterr().out, page.render(result)
    found = key_values(result, result.findings)
    assert printed.startswith(found.caption) and "<IN>" not in html.partition("<script")[0]
    for _, size, angle in found.rows:
        assert size in printed and angle in printed and size.replace("-", "−") in html
    assert printed.encode("cp437") and not re.search(r"\b[Nn]one\b|\de-\d", printed.replace(str(tmp_path), ""))
    assert 'id="run"' not in html

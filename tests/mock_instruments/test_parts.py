import numpy as np
import pytest
import skrf as rf

from labauto.estimation.parts import known_part
from labauto.files.grids import as_network
from labauto_mocks.parts import librecal_coefficients, render, sample, stand_in
from labauto_mocks.relays import relay_matrix
from labauto_sequences import Part
from labauto_sequences.parts import _OPTIONS

FREQUENCY = np.geomspace(1e4, 2e10, 25)
OFFSET = {"delay": "31 ps", "loss": "2.2 Gohm/s", "offset_impedance": 49.2}
STRAYS = {"capacitance": "1.2 pF", "inductance": "2 nH"}
PARTS = [
    {"resistor": 0},
    {"resistor": 75},
    {"resistor": 1e6, **STRAYS, **OFFSET},
    {"resistor": 10, "delay": "-20 ps"},
    {"series": 0},
    {"series": 500, **STRAYS, **OFFSET},
    {"open": 0},
    {"open": [49.4e-15, -310e-27, 23e-36, -0.16e-45], **OFFSET},
    {"open": 5e-14, "bare": True},
    {"short": 0},
    {"short": [2e-12, -108e-24, 2.2e-33, -0.01e-42], "capacitance": "0.1 pF", **OFFSET},
    {"line": 0},
    {"line": "4 ns", "loss": "1 Gohm/s", "offset_impedance": 75},
    {"file": "f"},
    {"file": "f", "ports": [4, 2]},
    {"probe": "f", "ports": [2, 1, 3]},
]


@pytest.mark.parametrize("z0", [50.0, 75.0])
@pytest.mark.parametrize("entry", PARTS)
def test_scikit_rf_and_the_estimator_agree_on_each_part(entry, z0):
    part = Part(**entry)
    network = as_network(FREQUENCY, stand_in(4, FREQUENCY, np.random.default_rng(0)), [50, 60, 50, 100])
    expected = known_part(part, {"f": network}, FREQUENCY, z0, "").s
    assert np.abs(render(part, network if part.path else None, FREQUENCY, z0) - expected).max() < 1e-10


def test_that_comparison_covers_every_kind_and_option():
    doubts = {"uncertainty", "tolerance"}
    for kind, options in _OPTIONS.items():
        tried = {key for entry in PARTS if kind in entry for key in entry}
        assert kind == "unknown" or tried == {kind, *options} - doubts


def test_chosen_ports_keep_the_files_wave_definition():
    part = Part(file="f", ports=[3, 1])
    network = as_network(FREQUENCY, stand_in(3, FREQUENCY, np.random.default_rng(0)), 45 - 8j)
    network.s_def = "traveling"
    assert np.allclose(render(part, network, FREQUENCY, 50), known_part(part, {"f": network}, FREQUENCY, 50, "").s)


def test_an_ideal_thru_is_renormalised_exactly():
    thru = as_network(FREQUENCY, np.tile([[0j, 1], [1, 0]], (25, 1, 1)), 75)
    assert np.abs(sample(thru, FREQUENCY, 50) - thru.s).max() < 1e-14


def test_data_are_interpolated_around_bad_points_and_hold_beyond_their_band():
    f = np.linspace(1e9, 2e9, 101)
    s = np.exp(-2j * np.pi * f * 1e-9)[:, None, None]
    s[40] = np.nan
    asked = np.array([1e8, 1.4e9, 1.505e9, 3e9])
    found = sample(rf.Network(f=f, s=s, f_unit="Hz"), asked, 50)[:, 0, 0]
    assert np.allclose(found, np.exp(-2j * np.pi * asked.clip(1e9, 2e9) * 1e-9), atol=1e-5)


def test_modelled_parts_are_passive_and_reciprocal():
    matrices = [s for _, s in librecal_coefficients().values()]
    matrices += [stand_in(5, FREQUENCY, np.random.default_rng(1)), relay_matrix(FREQUENCY, 6, [2], isolation=20)]
    for s in matrices:
        assert np.linalg.norm(s, 2, axis=(1, 2)).max() <= 1 + 1e-12
        assert np.allclose(s, s.transpose(0, 2, 1))


@pytest.mark.parametrize(("idle", "reflection"), [("open", 1), ("match", 0)])
def test_a_relay_has_the_loss_and_isolation_asked_for(idle, reflection):
    lossy = relay_matrix(FREQUENCY, 2, [2], idle=idle, loss=1)[0]
    assert np.allclose(lossy, [[0, 0, 10**-0.05], [0, reflection, 0], [10**-0.05, 0, 0]])
    assert 20 * np.log10(abs(relay_matrix(FREQUENCY, 4, [2], idle=idle, isolation=30)[0, 0, 1])) == pytest.approx(
        -30, abs=0.1
    )

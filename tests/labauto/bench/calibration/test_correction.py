from dataclasses import replace

import numpy as np
import pytest

from labauto.bench.calibration.correction import apply_calibration, check_calibration, check_standards
from labauto.bench.routing.route import route
from labauto.bench.wiring.steps import instructions
from labauto.files.grids import as_network
from labauto_mocks.relays import relay_matrix
from labauto_sequences import InputError
from support.benches import FREQUENCY, bench, device, misfit, rehearse, steps, switched

ONE_PORT = steps(2, {"dut.1": "vna.1", "dut.2": "short"})
TWO_PORT = steps(2, {"dut.1": "vna.1", "dut.2": "vna.2"}, {"dut.1": "vna.2", "dut.2": "vna.1"})
KIT = {
    "calibration": {"standards": ["o", "s", "l"], "thru": "t"},
    "parts": {
        "o": {"open": ["50 fF", 1e-24], "delay": "30 ps", "loss": "2 Gohm/s"},
        "s": {"short": "20 pH", "delay": "32 ps"},
        "l": {"resistor": 52},
        "t": {"line": "80 ps", "offset_impedance": 48},
    },
}
THROUGH_SWITCH = {"vna.1": "A.com", "A.1": "dut.1", "A.2": "open", "A.3": "short", "A.4": "match", "dut.2": "short"}


def corrected(inputs, loaded):
    truth = device(inputs.sequence.dut.ports)
    standards, raw = rehearse(inputs, loaded, truth)
    assert misfit(raw, raw, truth) > 0.05
    result = apply_calibration(standards, raw)
    return result, misfit(result, result, truth)


@pytest.mark.parametrize(
    ("inputs", "model"),
    [
        (ONE_PORT, "cmt-rvna"),
        (TWO_PORT, "keysight-pna"),
        (TWO_PORT, "nanovna-v2"),
        (steps(2, {"connect": {"dut.1": "vna.1", "dut.2": "vna.2"}, "measure": "S12"}), "keysight-pna"),
        (steps(3, {f"dut.{p}": f"vna.{p + 1}" for p in (1, 2, 3)}, {"dut.1": "vna.4", "dut.2": "dut.3"}), "rs-znb"),
    ],
)
def test_by_hand_with_a_modelled_kit_the_error_boxes_go_entirely(inputs, model):
    assert corrected(inputs, bench(KIT, model))[1] < 1e-10


def test_one_path_data_keep_the_load_match_and_the_netlist_says_so():
    result, _ = corrected(TWO_PORT, bench(KIT, "nanovna-v2"))
    assert result.sequence.steps[0].connect == {"dut.1": "vna.1", "dut.2": "port-2-match.2", "port-2-match.1": "vna.2"}
    assert misfit(route(TWO_PORT, bench(KIT, "nanovna-v2")).as_built, result, device(2)) > 0.005


def test_through_a_switch_its_unmeasured_loss_is_removed():
    loaded = switched({"A": 4}, THROUGH_SWITCH, calibration={}, simulation={"switch_loss": 2})
    assert not route(ONE_PORT, loaded).needs_operator
    assert corrected(ONE_PORT, loaded)[1] < 1e-10


def test_a_measured_switch_and_cable_are_not_removed_twice():
    files = {str(throw): device(2, throw) for throw in range(1, 5)}
    wiring = {**THROUGH_SWITCH, "vna.1": "c.1", "c.2": "A.com"}
    relay = {"throws": 4, "states": {key: key for key in files}}
    loaded = switched({"A": relay}, wiring, networks=files, cables={"c": {"line": "3 ns"}}, calibration={})
    result, error = corrected(ONE_PORT, loaded)
    assert error < 1e-9
    assert list(result.sequence.parts) == ["A@1"]


def test_a_relay_that_is_only_partly_measured_cannot_be_calibrated_through():
    partly = switched(
        {"A": {"throws": 4, "states": {"1": "f"}}}, THROUGH_SWITCH, networks={"f": device(2)}, calibration={}
    )
    with pytest.raises(InputError, match="none for throw 2, so its loss would be removed twice"):
        route(ONE_PORT, partly)


def test_only_relays_that_nothing_accounts_for_earn_a_caution():
    wiring = THROUGH_SWITCH | {"dut.2": "B.com", "B.1": "short"}
    (caution,) = route(ONE_PORT, switched({"A": 4, "B": 1}, wiring, calibration={})).cautions
    assert (caution.code, caution.facts) == ("relays-taken-as-perfect", {"relays": ["B"]})
    assert not route(ONE_PORT, switched({"A": 4}, THROUGH_SWITCH, calibration={})).cautions


def test_the_standards_doubt_is_carried_and_its_absence_is_said():
    assert corrected(TWO_PORT, bench(KIT))[0].warnings[0].code == "standards-taken-as-perfect"
    doubtful = KIT | {"parts": KIT["parts"] | {"t": {"line": "80 ps", "uncertainty": 0.02}}}
    result, _ = corrected(TWO_PORT, bench(doubtful))
    assert (result.sequence.calibration_uncertainty, result.warnings) == (pytest.approx(0.02), ())


def test_leakage_to_the_device_during_calibration_enters_the_uncertainty():
    files = {str(t): as_network(FREQUENCY, relay_matrix(FREQUENCY, 4, [t], isolation=30)) for t in range(1, 5)}
    relay = {"throws": 4, "states": {key: key for key in files}}
    result, error = corrected(ONE_PORT, switched({"A": relay}, THROUGH_SWITCH, networks=files, calibration={}))
    assert 1e-4 < error < 2 * result.sequence.calibration_uncertainty
    assert result.sequence.calibration_uncertainty < 4e-3  # 30 dB each way, at twice the voltage on an open


def test_the_device_is_unplugged_where_the_standards_have_no_other_place():
    loaded = switched({}, {"vna.1": "dut.1", "dut.2": "short"}, calibration={})
    routing = route(ONE_PORT, loaded)
    assert instructions(None, routing.calibration[0]) == ["Connect open to vna.1"]
    assert instructions(routing.calibration[-1], routing.steps[0]) == [
        "Disconnect match from vna.1",
        "Connect vna.1 to dut.1",
    ]
    assert corrected(ONE_PORT, loaded)[1] < 1e-10


def test_another_reference_impedance():
    inputs = steps(2, {"dut.1": "vna.1", "dut.2": "vna.2"}, reference_impedance=75)
    loaded, truth = bench({"calibration": {}}, "nanovna-v2"), as_network(FREQUENCY, device(2).s, 75)
    result = apply_calibration(*rehearse(inputs, loaded, truth))
    assert misfit(result, result, truth) < 1e-10
    assert all((network.z0 == 75).all() for network in result.networks.values())


@pytest.mark.parametrize("repeats", [1, 4])
def test_the_noise_of_the_standards_is_stated_as_it_is_found(repeats):
    sweep = {"start": 1e8, "stop": 1e9, "points": 1000}
    inputs = steps(1, {"dut.1": "vna.1"}, sweep=sweep, noise=1e-3, repeats=1)
    frequency, loaded = inputs.sequence.sweep.frequencies(), bench({"calibration": {"repeats": repeats}})
    standards, raw = rehearse(inputs, loaded, device(1, frequency=frequency))
    # The mean square on a circle of reflections is the sum over the three error terms.
    circle = as_network(frequency, np.exp(1j * np.arange(1000))[:, None, None])
    quiet = steps(1, {"dut.1": "vna.1"}, sweep=sweep)
    result = apply_calibration(standards, rehearse(quiet, loaded, circle)[1])
    found = np.sqrt(np.mean(np.abs(result.networks["s1-0"].s - circle.s) ** 2) / 3)
    assert found == pytest.approx(result.sequence.calibration_uncertainty, rel=0.1)
    assert apply_calibration(standards, raw).sequence.calibration_uncertainty == pytest.approx(1e-3 / repeats**0.5, 0.1)


def test_a_fourth_standard_exposes_a_wrong_definition():
    def kit(ohms):
        return bench(
            {"calibration": {"standards": ["open", "short", "match", "r"]}, "parts": {"r": {"resistor": ohms}}}
        )

    standards, raw = rehearse(ONE_PORT, kit(110), device(2), route(ONE_PORT, kit(100)))
    assert apply_calibration(standards, raw).sequence.calibration_uncertainty > 0.01


def test_a_bad_point_of_a_standard_spoils_no_other():
    standards, raw = rehearse(TWO_PORT, bench(KIT), device(2))
    standards.networks["calibration s 2-0"].s[3] = np.nan
    s = apply_calibration(standards, raw).networks["s1-0"].s
    assert np.isnan(s[3]).all()
    assert np.allclose(np.delete(s, 3, axis=0), np.delete(device(2).s, 3, axis=0))


@pytest.mark.parametrize("swaps", [{"short": "open"}, {"match": "open", "open": "match"}])
def test_forgotten_or_mistaken_standards_are_refused(swaps):
    inputs = steps(1, {"dut.1": "vna.1"}, noise=1e-4)
    standards, _ = rehearse(inputs, bench({"calibration": {}}), device(1))
    wrong = {
        f"calibration {a} 1-{n}": standards.networks[f"calibration {b} 1-{1 - n}"]
        for a, b in swaps.items()
        for n in (0, 1)
    }
    check_standards(standards)
    with pytest.raises(InputError, match="standards on port 1 were missing, mixed up or too alike"):
        check_standards(replace(standards, networks=standards.networks | wrong))


def test_reuse_needs_the_same_grid_and_the_same_ports():
    standards, _ = rehearse(ONE_PORT, bench({"calibration": {}}), device(2))
    again = route(ONE_PORT, bench({"calibration": {"from": "earlier"}}))
    assert (again.calibration, again.standards) == ((), None)
    check_calibration(standards, again.as_built, FREQUENCY, "here")
    with pytest.raises(InputError, match="here: the calibration has 10 points from 100 MHz to 1 GHz, but the sweep"):
        check_calibration(standards, again.as_built, FREQUENCY[1:], "here")
    with pytest.raises(InputError, match="step 's1' uses VNA ports 1 and 2 together"):
        check_calibration(standards, TWO_PORT, FREQUENCY, "here")
    one_path, _ = rehearse(TWO_PORT, bench(KIT, "nanovna-v2"), device(2))
    with pytest.raises(InputError, match="step 's1' uses VNA port 2"):
        check_calibration(one_path, TWO_PORT, FREQUENCY, "here")


@pytest.mark.parametrize(
    ("calibration", "message"),
    [
        (
            {"standards": ["open", "short", "mach"]},
            r"standards\[3\]: there is no part named 'mach'. Did you mean 'match'",
        ),
        ({"thru": "open"}, "must be a known 2-port"),
    ],
)
def test_unsuitable_standards_are_refused(calibration, message):
    with pytest.raises(InputError, match=message):
        route(TWO_PORT, bench({"calibration": calibration}))

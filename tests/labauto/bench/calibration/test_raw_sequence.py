from dataclasses import replace

import numpy as np
import pytest

from labauto.bench.calibration.raw_sequence import check_calibration, check_standards, with_standards
from labauto.bench.routing.route import route
from labauto.bench.wiring.steps import instructions
from labauto.estimation import estimate_inputs
from labauto.files.grids import as_network
from labauto_mocks.relays import relay_matrix
from labauto_sequences import InputError, Sequence
from support.benches import FREQUENCY, bench, device, misfit, rehearse, steps, switched

ONE_PORT = steps(1, {"dut.1": "vna.1"})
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
THROUGH_SWITCH = {"vna.1": "A.com", "A.1": "dut.1", "A.2": "open", "A.3": "short", "A.4": "match"}


def estimated(raw, standards, **options):
    """From the sequence as a file would hold it."""
    inputs = with_standards(raw, standards, **options)
    return estimate_inputs(replace(inputs, sequence=Sequence.from_data(inputs.sequence.to_data(), raw.sequence.origin)))


def corrected(inputs, loaded):
    truth = device(inputs.sequence.dut.ports)
    standards, raw = rehearse(inputs, loaded, truth)
    assert misfit(raw, raw, truth) > 0.05
    result = estimated(raw, standards)
    return result, np.abs(result.dut.s - truth.s).max()


@pytest.mark.parametrize(
    ("inputs", "model"),
    [
        (ONE_PORT, "cmt-rvna"),
        (TWO_PORT, "keysight-pna"),
        (TWO_PORT, "nanovna-v2"),
        (
            steps(2, *({"connect": s.connect, "measure": ["S12", "S22"]} for s in TWO_PORT.sequence.steps)),
            "keysight-pna",
        ),
        (steps(3, {f"dut.{p}": f"vna.{p + 1}" for p in (1, 2, 3)}, {"dut.1": "vna.4", "dut.2": "dut.3"}), "rs-znb"),
    ],
)
def test_by_hand_with_a_modelled_kit_the_error_boxes_go_entirely(inputs, model):
    assert corrected(inputs, bench(KIT, model))[1] < 1e-8


def test_through_a_switch_its_unmeasured_loss_is_removed():
    loaded = switched({"A": 4}, THROUGH_SWITCH, calibration={}, simulation={"switch_loss": 2})
    assert not route(ONE_PORT, loaded).needs_operator
    assert corrected(ONE_PORT, loaded)[1] < 1e-8


def test_a_measured_switch_and_cable_are_not_removed_twice():
    files = {str(throw): device(2, throw) for throw in range(1, 5)}
    wiring = {**THROUGH_SWITCH, "vna.1": "c.1", "c.2": "A.com"}
    relay = {"throws": 4, "states": {key: key for key in files}}
    loaded = switched({"A": relay}, wiring, networks=files, cables={"c": {"line": "3 ns"}}, calibration={})
    result, error = corrected(ONE_PORT, loaded)
    assert error < 1e-8
    assert list(result.provenance["Parts"]) == ["open", "short", "match", "A@1", "A@2", "A@3", "A@4"]


def test_a_relay_that_is_only_partly_measured_cannot_be_calibrated_through():
    partly = switched(
        {"A": {"throws": 4, "states": {"1": "f"}}}, THROUGH_SWITCH, networks={"f": device(2)}, calibration={}
    )
    with pytest.raises(InputError, match="none for throw 2, so its loss would be removed twice"):
        route(ONE_PORT, partly)


def test_only_relays_that_nothing_accounts_for_earn_a_caution():
    wiring = THROUGH_SWITCH | {"dut.2": "B.com", "B.1": "short"}
    (caution,) = route(
        steps(2, {"dut.1": "vna.1", "dut.2": "short"}), switched({"A": 4, "B": 1}, wiring, calibration={})
    ).cautions
    assert (caution.code, caution.facts) == ("relays-taken-as-perfect", {"relays": ["B"]})
    assert not route(ONE_PORT, switched({"A": 4}, THROUGH_SWITCH, calibration={})).cautions


def test_the_standards_doubt_is_carried_by_frequency_and_its_absence_is_said():
    (said,) = (f.facts for f in corrected(TWO_PORT, bench(KIT))[0].findings if f.code == "uncertainty-incomplete")
    assert "parts o, s, l, t" in said["sources"]
    load = {"resistor": 50, "uncertainty": {1e8: 0.002, 1e9: 0.02}}
    loaded = bench({"calibration": {"standards": ["open", "short", "l"]}, "parts": {"l": load}})
    expected = np.linspace(0.002, 0.02, 10) * np.abs(1 - device(1).s[:, 0, 0] ** 2)
    assert corrected(ONE_PORT, loaded)[0].uncertainty[:, 0, 0] == pytest.approx(expected, rel=0.02)


def leaky(**wiring):
    files = {str(t): as_network(FREQUENCY, relay_matrix(FREQUENCY, 5, [t], isolation=30)) for t in range(1, 6)}
    relay = {"throws": 5, "states": {key: key for key in files}}
    return switched({"A": relay}, THROUGH_SWITCH | wiring, networks=files, calibration={})


def test_leakage_to_the_device_during_calibration_is_fitted():
    assert corrected(ONE_PORT, leaky())[1] < 1e-8


def test_leakage_to_an_earlier_runs_device_enters_the_uncertainty():
    inputs = steps(1, {"dut.1": "vna.1"}, noise=1e-7)
    standards, _ = rehearse(inputs, leaky(), device(1, seed=5))
    result = estimated(rehearse(inputs, leaky(), device(1))[1], standards, borrowed=True)
    error = np.abs(result.dut.s - device(1).s)
    assert error.max() > 1e-4 and (error < 2 * result.uncertainty).all() and result.uncertainty.max() < 0.01


def test_leakage_to_an_unknown_part_during_calibration_enters_the_uncertainty():
    inputs = steps(1, {"dut.1": "vna.1"}, {"vna.1": "x"}, noise=1e-7, parts={"x": {"unknown": 1}})
    standards, raw = rehearse(inputs, leaky(**{"A.5": "x"}), {"dut": device(1), "x": device(1, seed=3)})
    result = estimated(raw, standards)
    assert (np.abs(result.parts["x"].s - device(1, seed=3).s) < 2 * result.part_uncertainty["x"]).all()
    assert result.uncertainty.max() < 0.01


@pytest.mark.parametrize(
    ("then", "now"),
    [({"short": {"short": "1 nH"}}, {}), ({}, {"short": {"short": "1 nH"}}), [{"short": {"file": "f"}}] * 2],
)
def test_a_borrowed_standard_keeps_its_own_data(then, now):
    loads = [{"dut.1": "vna.1", "dut.2": load} for load in ("open", "short", "match")]
    truth, dut = device(2, reciprocal=True), {"ports": 2, "reciprocal": True}
    files = [{"f": as_network(FREQUENCY, np.full((10, 1, 1), s))} for s in (-0.9 + 0.1j, -0.8j)]
    (standards, _), (_, raw) = (
        rehearse(steps(2, *loads, dut=dut, parts=parts, networks=own), bench({"calibration": {}}), truth)
        for parts, own in zip((then, now), files, strict=True)
    )
    result = estimated(raw, standards, borrowed=True)
    assert np.abs(result.dut.s**2 - truth.s**2).max() < 1e-8
    assert {"short", "calibration-short"} <= result.provenance["Parts"].keys()


def test_borrowed_repeats_tell_only_their_own_noise():
    inputs = steps(1, {"dut.1": "vna.1"}, noise=None, sweep={"start": 1e8, "stop": 1e9, "points": 200})
    truth = device(1, frequency=inputs.sequence.sweep.frequencies())
    standards, raw = rehearse(inputs, bench({"calibration": {}}), truth)
    assert estimated(raw, standards).noise_source == "repeats"
    assert estimated(raw, standards, borrowed=True).noise_source == "unknown"
    noise = with_standards(raw, standards, borrowed=True).sequence.calibration[0].noise
    assert np.mean(list(noise.values())) == pytest.approx(1e-5, rel=0.25)


def test_the_device_is_unplugged_where_the_standards_have_no_other_place():
    loaded = switched({}, {"vna.1": "dut.1"}, calibration={})
    routing = route(ONE_PORT, loaded)
    assert instructions(None, routing.calibration[0]) == ["Connect open to vna.1"]
    assert instructions(routing.calibration[-1], routing.steps[0]) == [
        "Disconnect match from vna.1",
        "Connect vna.1 to dut.1",
    ]
    assert corrected(ONE_PORT, loaded)[1] < 1e-8


def test_another_reference_impedance():
    inputs = steps(2, *(step.connect for step in TWO_PORT.sequence.steps), reference_impedance=75)
    loaded, truth = bench({"calibration": {}}, "nanovna-v2"), as_network(FREQUENCY, device(2).s, 75)
    result = estimated(*rehearse(inputs, loaded, truth)[::-1])
    assert np.abs(result.dut.s - truth.s).max() < 1e-8 and (result.dut.z0 == 75).all()


@pytest.mark.parametrize("repeats", [1, 4])
def test_the_noise_of_the_standards_is_stated_as_it_is_found(repeats):
    inputs = steps(1, {"dut.1": "vna.1"}, sweep={"start": 1e8, "stop": 1e9, "points": 1000}, noise=1e-3, repeats=4)
    truth = device(1, frequency=inputs.sequence.sweep.frequencies())
    result = estimated(*rehearse(inputs, bench({"calibration": {"repeats": repeats}}), truth)[::-1])
    assert np.mean((np.abs(result.dut.s - truth.s) / result.uncertainty) ** 2) == pytest.approx(1, rel=0.2)


def test_a_fourth_standard_exposes_a_wrong_definition():
    def kit(ohms):
        return bench(
            {"calibration": {"standards": ["open", "short", "match", "r"]}, "parts": {"r": {"resistor": ohms}}}
        )

    inputs = steps(1, {"dut.1": "vna.1"}, noise=1e-5)
    result = estimated(*rehearse(inputs, kit(110), device(1), route(inputs, kit(100)))[::-1])
    assert result.verdict in ("doubtful", "unusable") and result.uncertainty.min() > 0.005


def test_a_bad_point_of_a_standard_spoils_no_other():
    standards, raw = rehearse(TWO_PORT, bench(KIT), device(2))
    standards.networks["calibration s 2-0"].s[3] = np.nan
    s = estimated(raw, standards).dut.s
    assert np.allclose(np.delete(s, 3, axis=0), np.delete(device(2).s, 3, axis=0))
    assert np.isnan(s[3]).all() or np.allclose(s[3], device(2).s[3])


def test_a_sequence_with_its_own_standards_is_not_run():
    listed = [{"connect": {"vna.1": load}, "file": f"{load}.s1p"} for load in ("open", "short", "match")]
    with pytest.raises(InputError, match=r"calibration: .* name the standards in the bench file"):
        route(steps(1, {"dut.1": "vna.1"}, calibration=listed), bench({"calibration": {}}))


@pytest.mark.parametrize("swaps", [{"short": "open"}, {"match": "open", "open": "match"}])
def test_forgotten_or_mistaken_standards_are_refused(swaps):
    inputs = steps(1, {"dut.1": "vna.1"}, noise=1e-4)
    standards, raw = rehearse(inputs, bench({"calibration": {}}), device(1))
    again, _ = rehearse(inputs, bench({"calibration": {"repeats": 4}}), device(1))
    wrong = {
        f"calibration {a} 1-{n}": again.networks[f"calibration {b} 1-{2 + n}"] for a, b in swaps.items() for n in (0, 1)
    }
    check_standards(raw, standards)
    with pytest.raises(InputError, match="gives VNA port 1 a match that no instrument has"):
        check_standards(raw, replace(standards, networks=standards.networks | wrong))


def test_reuse_needs_the_same_grid_and_the_same_ports():
    standards, _ = rehearse(ONE_PORT, bench({"calibration": {}}), device(1))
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

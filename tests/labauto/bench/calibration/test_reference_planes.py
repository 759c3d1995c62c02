import pytest

from labauto.bench.calibration.reference_planes import borrowed_planes, calibrated_planes, perfect_relays
from labauto.bench.routing.route import route
from labauto_sequences import InputError
from support.benches import device, steps, switched

ONE_PORT = steps(2, {"dut.1": "vna.1", "dut.2": "short"})
TWO_PORT = steps(2, {"dut.1": "vna.1", "dut.2": "vna.2"})
STANDARDS = {"V.1": "open", "V.2": "short", "V.3": "match"}
RELAY = {"relays": {"V": 4}, "wiring": {"vna.1": "V.com", "V.4": "dut.1"} | STANDARDS}
MEASURED = RELAY | {
    "relays": {"V": {"throws": 4, "states": dict.fromkeys("1234", "f")}},
    "networks": {"f": device(2)},
}
BARE = {"relays": {}, "wiring": {}}


def cable(part, **keys):
    return BARE | {"cables": {"lead": part}, "wiring": {"vna.1": "lead.1"}} | keys


def cascade(delay):
    wiring = RELAY["wiring"] | {"vna.1": "U.com", "U.1": "lead.1", "lead.2": "V.com"}
    return {"relays": {"U": 2, "V": 4}, "wiring": wiring, "cables": {"lead": {"line": delay}}}


def borrow(before, now, inputs=ONE_PORT):
    """The warnings of a bench that takes the other's calibration."""
    old, new = switched(**before, calibration={}), switched(**now, calibration={"from": "earlier"})
    planes, routed = calibrated_planes(old, route(ONE_PORT, old).calibration), route(inputs, new).steps
    return perfect_relays(new, borrowed_planes(old, planes, new, routed, "here"), routed)


@pytest.mark.parametrize(
    ("before", "now", "cause"),
    [
        (BARE, cable({"line": 1e-9}), "were none there, and are lead here"),
        (cable({"line": 1e-9}), BARE, "were lead there, and are none here"),
        (cable({"line": 1e-9}), cable({"line": 1.2e-9}), "cable lead is described otherwise"),
        (
            cable({"file": "f"}, networks={"f": device(2)}),
            cable({"file": "f"}, networks={"f": device(2, seed=1)}),
            "cable lead is described otherwise",
        ),
        (cascade(1e-9), cascade(2e-9), "cable lead is described otherwise"),
        (RELAY, BARE, "made through V"),
        (BARE, RELAY, "relay V is new"),
        (RELAY, MEASURED, "relay V has `states` on only one"),
        (MEASURED, RELAY, "relay V has `states` on only one"),
    ],
)
def test_a_calibration_is_not_borrowed_across_another_reference_plane(before, now, cause):
    assert borrow(before, before) == ()
    with pytest.raises(InputError, match=f"here: .* at VNA port 1: .*{cause}"):
        borrow(before, now)


def test_what_is_measured_or_lies_beyond_the_plane_may_change():
    assert borrow(BARE, MEASURED) == borrow(MEASURED, BARE) == ()
    loads = {"relays": {"V": 4, "A": 1}, "wiring": RELAY["wiring"] | {"dut.2": "A.com", "A.1": "short"}}
    assert borrow(RELAY, loads)[0].facts == {"relays": ["A"]}
    with pytest.raises(InputError, match="use VNA port 2"):
        borrow(BARE, BARE, TWO_PORT)


@pytest.mark.parametrize(
    ("relays", "wiring", "named"),
    [
        (  # one bank holds both the standards and the loads
            {"U": 2, "X": 2, "V": 3},
            {"vna.1": "U.com", "U.1": "dut.1", "U.2": "X.1", "dut.2": "X.2", "X.com": "V.com"} | STANDARDS,
            "V, X",
        ),
        (  # a relay that only the standards are behind is removed from sweeps that never had it
            {"U": 2, "V": 3},
            {"vna.1": "U.com", "U.1": "dut.1", "U.2": "V.com"} | STANDARDS,
            "V",
        ),
        ({"V": 4, "W": 1}, RELAY["wiring"] | {"V.3": "W.com", "W.1": "match"}, "W"),
    ],
)
def test_a_relay_counts_as_removed_only_where_it_is_before_both_standards_and_device(relays, wiring, named):
    (caution,) = route(ONE_PORT, switched(relays, wiring, calibration={})).cautions
    assert caution.facts["relays"] == named.split(", ")


def test_the_calibration_does_not_account_for_an_idle_throw_as_a_load():
    loaded = switched({"V": {"throws": 5, "idle": "match"}}, RELAY["wiring"] | {"V.5": "dut.2"}, calibration={})
    assert route(steps(2, {"dut.1": "vna.1", "dut.2": "match"}), loaded).cautions


@pytest.mark.parametrize("model", ["keysight-pna", "nanovna-v2"])
def test_a_thru_across_the_relays_of_both_ports_earns_no_caution(model):
    second = {"vna.2": "W.com", "W.1": "open", "W.2": "short", "W.3": "match", "W.4": "dut.2", "W.5": "V.5"}
    loaded = switched({"V": 5, "W": 5}, RELAY["wiring"] | second, model=model, calibration={})
    assert route(TWO_PORT, loaded).cautions == ()

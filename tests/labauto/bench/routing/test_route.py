import json
from itertools import pairwise, product

import numpy as np
import pytest

from labauto.bench.instruments import safe_positions
from labauto.bench.routing.route import route
from labauto.bench.routing.router import Router
from labauto.bench.wiring.graph import BoundGraph
from labauto.bench.wiring.steps import RoutedStep, effort, instructions
from labauto.files.grids import as_network
from labauto.inputs import load_inputs, save_inputs
from labauto_mocks.relays import relay_matrix
from labauto_sequences import InputError
from support.benches import FREQUENCY, bench, device, misfit, rehearse, steps, switched

LOADS = ("open", "short", "match")
MATRIX = {"vna.1": "dut.1", "dut.2": "A.com", "A.1": "open", "A.2": "short", "A.3": "match"}
THREE_LOADS = steps(2, *({"dut.1": "vna.1", "dut.2": load} for load in LOADS))
R75 = {"r75": {"resistor": 75}}


def checked(inputs, loaded, *, ideal=True):
    """The routing, once the simulated bench has shown that it builds what it says."""
    routing, truth = route(inputs, loaded), device(inputs.sequence.dut.ports)
    _, measured = rehearse(inputs, loaded, truth, routing)
    assert misfit(routing.as_built, measured, truth) < 1e-12
    assert (misfit(inputs, measured, truth) < 1e-12) == ideal
    return routing


def said(routing):
    order = [None, *routing.calibration, *routing.steps]
    return [instructions(before, after) for before, after in pairwise(order)]


def states(throws, prefix, **faults):
    files = {
        f"{prefix}{t}": as_network(FREQUENCY, relay_matrix(FREQUENCY, throws, [t], **faults))
        for t in range(1, throws + 1)
    }
    return {"throws": throws, "states": {str(t): key for t, key in enumerate(files, 1)}}, files


def test_ideal_switches_vanish_from_the_netlist():
    routing = checked(THREE_LOADS, switched({"A": 3}, MATRIX))
    assert [step.positions for step in routing.steps] == [{"box": {"A": throw}} for throw in "123"]
    assert not routing.needs_operator
    assert routing.as_built.sequence == THREE_LOADS.sequence


def test_a_bench_with_only_a_vna_is_manual_and_says_only_what_changes():
    assert said(checked(THREE_LOADS, bench())) == [
        ["Connect vna.1 to dut.1", "Connect open to dut.2"],
        ["Disconnect open from dut.2", "Connect short to dut.2"],
        ["Disconnect short from dut.2", "Connect match to dut.2"],
    ]


def test_cascaded_switches_leave_the_uninvolved_one_alone():
    wiring = {"vna.1": "dut.1", "dut.2": "A.com", "A.1": "open", "A.2": "B.com", "B.1": "short", "B.2": "match"}
    routing = checked(THREE_LOADS, switched({"A": 2, "B": 2}, wiring))
    assert [step.throws() for step in routing.steps] == [{"A": "1"}, {"A": "2", "B": "1"}, {"A": "2", "B": "2"}]
    assert [effort(*pair) for pair in pairwise(routing.steps)] == [(0, 2), (0, 1)]


def test_idle_throws_serve_as_loads_only_where_the_bench_says_what_they_present():
    inputs = steps(3, *({f"dut.{p}": "vna.1" if p == on else "match" for p in (1, 2, 3)} for on in (1, 2, 3)))
    wiring = {"vna.1": "A.com"} | {f"A.{p}": f"dut.{p}" for p in (1, 2, 3)}
    routing = checked(inputs, switched({"A": {"throws": 3, "idle": "match"}}, wiring))
    assert [step.throws()["A"] for step in routing.steps] == ["1", "2", "3"]
    for relay in (3, {"throws": 3, "idle": "open"}):
        with pytest.raises(InputError, match=r"joins dut\.2 to match, but on the bench dut\.2 leads only to"):
            route(inputs, switched({"A": relay}, wiring))


def test_a_relay_that_need_only_keep_off_a_throw_stays_where_it_is():
    wiring = {"vna.1": "dut.1", "vna.2": "A.com", "A.1": "short", "A.2": "dut.2", "A.3": "r75"}
    both, alone = {"dut.1": "vna.1", "dut.2": "vna.2"}, {"dut.1": "vna.1", "dut.2": "match"}
    inputs = steps(2, alone | {"vna.2": "r75"}, alone, both, alone, parts=R75)
    routing = checked(inputs, switched({"A": {"throws": 3, "idle": "match"}}, wiring))
    assert [step.throws()["A"] for step in routing.steps] == ["3", "3", "2", "1"]


def test_jumpers_and_an_auxiliary_circuit():
    wiring = {"vna.1": "V.com", "V.1": "A.1", "V.2": "aux.1", "dut.1": "A.com", "A.2": "aux.2", "dut.2": "B.com"}
    wiring |= {"B.1": "C.1", "B.2": "aux.3", "dut.3": "C.com", "C.2": "short"}
    inputs = steps(
        3,
        {"vna.1": "dut.1", "dut.2": "dut.3"},
        {"vna.1": "aux.1", "dut.1": "aux.2", "dut.2": "aux.3", "dut.3": "short"},
        parts={"aux": {"file": "aux"}},
        networks={"aux": device(3, 5)},
    )
    routing = checked(inputs, switched(dict.fromkeys("VABC", 2), wiring))
    assert [set(step.throws().values()) for step in routing.steps] == [{"1"}, {"2"}]


def test_the_operator_works_at_a_free_throw_and_what_is_harmless_stays():
    inputs = steps(
        2,
        *({"dut.1": "vna.1", "dut.2": load} for load in ("r75", "open", "r75", "r10")),
        parts=R75 | {"r10": {"resistor": 10}},
    )
    assert said(checked(inputs, switched({"A": 4}, MATRIX))) == [
        ["Connect r75 to A.4"],
        [],
        [],
        ["Disconnect r75 from A.4", "Connect r10 to A.4"],
    ]


def test_the_operator_works_at_the_end_of_a_measured_cable():
    loaded = switched({}, {"vna.1": "c.1"}, cables={"c": {"line": "1 ns", "loss": "2 Gohm/s"}})
    routing = checked(THREE_LOADS, loaded, ideal=False)
    assert said(routing)[0] == ["Connect c.2 to dut.1", "Connect open to dut.2"]
    assert routing.as_built.sequence.steps[0].connect == {"dut.1": "c.2", "dut.2": "open", "c.1": "vna.1"}


def test_a_multi_wire_cable_enters_whole():
    wiring = {"dut.1": "loom.3", "dut.2": "loom.4", "loom.1": "vna.1"}
    checked(
        THREE_LOADS, switched({}, wiring, cables={"loom": {"file": "f"}}, networks={"f": device(4, 3)}), ideal=False
    )


def test_the_search_backs_out_of_a_greedy_choice():
    # The shortest way to a short goes through S, which the other port cannot do without.
    wiring = {"vna.1": "dut.1", "dut.2": "A.com", "A.1": "S.1", "A.2": "B.com", "B.1": "C.com", "C.1": "short"}
    wiring |= {"dut.3": "S.2", "S.com": "short"}
    inputs = steps(3, {"dut.1": "vna.1", "dut.2": "short", "dut.3": "short"})
    routing = checked(inputs, switched({"A": 2, "B": 1, "C": 1, "S": 2}, wiring))
    assert routing.steps[0].throws() == {"A": "2", "B": "1", "C": "1", "S": "2"}


def test_probes_are_clamped_and_moved_by_hand_on_a_switched_bench():
    connect = {"dut.1": "match", "dut.2": "short", "vna.1": "inj.3", "vna.2": "rec.3"}
    inputs = steps(
        2,
        {"connect": connect, "clamp": {"inj": "dut.1", "rec": "dut.1"}},
        {"connect": connect, "clamp": {"inj": "dut.1", "rec": "dut.2"}},
        {"connect": connect, "clamp": {"rec": "dut.2", "inj": "dut.2"}},
        {"dut.1": "match", "dut.2": "vna.1"},
        parts={"inj": {"probe": "a"}, "rec": {"probe": "b"}},
        networks={"a": device(3, 1), "b": device(3, 2)},
    )
    wiring = {"dut.1": "match", "dut.2": "A.com", "A.1": "short", "A.2": "V.1", "V.2": "inj.3", "V.com": "vna.1"}
    routing = checked(inputs, switched({"A": 2, "V": 2}, wiring | {"vna.2": "rec.3"}))
    assert said(routing)[1:] == [
        ["Clamp rec on the wire of dut.2, with its side 1 towards the device"],
        ["Clamp inj on the wire of dut.2, with its side 1 towards rec"],
        ["Take rec off the wire of dut.2", "Take inj off the wire of dut.2"],
    ]
    assert instructions(None, routing.steps[3]) == ["Keep inj off the wires", "Keep rec off the wires"]


def test_leakage_brings_in_all_that_it_reaches_and_fixes_the_relays_there():
    relay, files = states(3, "a", isolation=30, loss=0.5)
    wiring = {"vna.1": "dut.1", "dut.2": "A.com", "A.1": "open", "A.2": "B.com", "B.1": "short", "B.2": "match"}
    loaded = switched({"A": relay, "B": 2}, wiring | {"A.3": "vna.2"}, networks=files)
    routing = checked(THREE_LOADS, loaded, ideal=False)
    assert routing.steps[0].throws() == {"A": "1", "B": "2"}
    assert routing.as_built.sequence.steps[0].connect == {
        "dut.1": "vna.1",
        "dut.2": "A@1.1",
        "A@1.2": "open",
        "A@1.3": "match",
        "A@1.4": "match",
    }


def test_a_hand_connection_that_leakage_would_reach_is_removed():
    relay, files = states(4, "a", isolation=30)
    inputs = steps(2, {"dut.1": "vna.1", "dut.2": "r75"}, {"dut.1": "vna.1", "dut.2": "short"}, parts=R75)
    routing = checked(inputs, switched({"A": relay}, MATRIX, networks=files), ideal=False)
    assert said(routing)[1] == ["Disconnect r75 from A.4"]
    assert instructions(None, routing.steps[1]) == ["Leave A.4 unconnected"]


def test_the_bench_may_say_what_its_open_really_is_and_a_bare_terminal_is_still_ideal():
    relay, files = states(4, "a", isolation=20)
    loaded = switched({"A": relay}, MATRIX, networks=files, parts={"open": {"open": "2 pF"}})
    as_built = checked(THREE_LOADS, loaded, ideal=False).as_built.sequence
    assert as_built.parts["open"].open == (2e-12,)
    assert as_built.steps[0].connect["A@1.5"] == "ideal-open"


def test_two_definitions_of_a_part_are_reported():
    inputs = steps(2, {"dut.1": "vna.1", "dut.2": "r75"}, parts=R75)
    assert not route(inputs, bench({"parts": R75})).warnings
    (warning,) = checked(inputs, bench({"parts": {"r75": {"resistor": 76}}})).as_built.warnings
    assert (warning.code, warning.facts["part"]) == ("part-defined-twice", "r75")


def random_case(rng):
    """A few relays, wired at random."""
    relays, files = {}, {}
    for name in "ABCDE":
        relay, own = states(3, name, isolation=25, loss=1) if rng.random() < 0.2 else ({"throws": 3}, {})
        if own and rng.random() < 0.5:
            own = {key: network.subnetwork([0, throw]) for throw, (key, network) in enumerate(own.items(), 1)}
        relays[name], files = relay | {"idle": [None, "open", "match"][rng.integers(3)]}, files | own
    inner = [*(f"{r}.{t}" for r in relays for t in "123"), "D.com", "E.com", "vna.2", "c.1", "c.2", "dut.3"]
    inner = list(rng.permutation(inner))
    wiring = {"vna.1": "A.com", "dut.1": "B.com", "dut.2": "C.com"} | {inner.pop(): inner.pop() for _ in range(6)}
    wiring |= {inner.pop(): str(rng.choice(LOADS)) for _ in range(rng.integers(2, 7))}
    return switched(relays, wiring, networks=files, cables={"c": {"line": "1 ns"}})


def random_connect(rng):
    pins = list(rng.permutation(["dut.1", "dut.2", "dut.3"]))
    connect = {pins.pop(): "vna.1"}
    if rng.random() < 0.4:
        first = pins.pop()
        connect[first] = pins.pop() if rng.random() < 0.5 else "vna.2"
    return connect | {pin: str(rng.choice(LOADS)) for pin in pins}


def test_on_random_benches_the_simulated_physics_agree_with_the_netlist_as_built():
    rng, made, truth = np.random.default_rng(1), 0, device(3)
    for _ in range(40):
        loaded, wanted = random_case(rng), steps(3, *(random_connect(rng) for _ in range(25)))
        router = Router(BoundGraph(wanted, loaded))
        possible = [
            s.connect for s, links in zip(wanted.sequence.steps, wanted.links(), strict=True) if router.try_links(links)
        ]
        if possible:
            inputs = steps(3, *possible)
            routing, made = route(inputs, loaded), made + len(possible)
            _, measured = rehearse(inputs, loaded, truth, routing)
            assert misfit(routing.as_built, measured, truth) < 1e-10
            for asked, built in zip(inputs.sequence.steps, routing.as_built.sequence.steps, strict=True):
                same = set(map(frozenset, built.connect.items())) == set(map(frozenset, asked.connect.items()))
                assert same or any("@" in pin or "c." in pin for wire in built.connect.items() for pin in wire)
    assert made > 100


def test_each_netlist_is_routed_once(monkeypatch):
    built, original = [], Router._build
    monkeypatch.setattr(Router, "_build", lambda self, links: built.append(links) or original(self, links))
    inputs = steps(2, *({"dut.1": "vna.1", "dut.2": load} for _, load in product(range(100), LOADS)))
    assert len(route(inputs, switched({"A": 3}, MATRIX)).steps) == 300
    assert len(built) == 3


def test_a_one_path_vna_drives_from_its_first_port():
    both = {"dut.1": "vna.1", "dut.2": "vna.2"}
    inputs = steps(2, both, {"connect": both, "measure": ["S12"]}, {"dut.1": "open", "dut.2": "vna.2"})
    loaded, truth = bench(model="nanovna"), device(2)
    routing = route(inputs, loaded)
    assert [step.parameters for step in routing.steps] == [((1, 1), (2, 1)), ((2, 1),), ((1, 1),)]
    assert [step.measure for step in routing.as_built.sequence.steps] == [("S11", "S21"), ("S21",), ("S11",)]
    measured = rehearse(inputs, loaded, truth, routing)[1]
    assert np.allclose(measured.networks["s2-0"].s[:, 1, 0], truth.s[:, 0, 1])
    assert misfit(routing.as_built, measured, truth) < 1e-12
    assert [warning.code for warning in routing.warnings] == ["forward-only", "load-match-uncorrected"]
    assert len(routing.warnings[0].facts["steps"]) == 1


def test_as_built_files_have_names_that_any_system_takes(tmp_path):
    names = ("aux", "Load", "load", "é", "è")
    inputs = steps(
        2,
        *({"dut.1": "vna.1", "dut.2": name} for name in names),
        parts={name: {"file": f"C:/x/../{n}"} for n, name in enumerate(names)},
        networks={f"C:/x/../{n}": device(1, n) for n in range(5)},
    )
    as_built = route(inputs, bench()).as_built
    assert list(as_built.networks) == [f"parts/{stem}.s1p" for stem in ("aux_", "load", "load-2", "_", "_-2")]
    again = load_inputs(save_inputs(as_built, tmp_path), sweeps=False)
    for number, name in enumerate(names):
        assert np.array_equal(again.networks[again.sequence.parts[name].file].s, device(1, number).s)


def test_a_routed_step_survives_json():
    step = route(THREE_LOADS, switched({"A": 3}, {"dut.2": "A.com"})).steps[1]
    assert step.manual and step.positions
    assert RoutedStep.from_data(json.loads(json.dumps(step.to_data()))) == step


def test_safe_positions():
    assert safe_positions(switched({"A": {"throws": 3, "safe": 3}, "B": 2}, MATRIX).bench) == {"box": {"A": "3"}}


@pytest.mark.parametrize(
    ("inputs", "loaded", "message"),
    [
        (
            steps(2, {"dut.1": "vna.1", "dut.2": "r75"}, parts=R75),
            switched({"A": 3}, MATRIX),
            "steps[1]: the bench (bench.yaml) cannot make step 's1': it joins dut.2 to r75, but on the bench dut.2 "
            "leads only to open, short, match",
        ),
        (
            steps(3, {"dut.1": "vna.1", "dut.2": "short", "dut.3": "short"}),
            switched({"A": 2}, {"A.com": "short", "A.1": "dut.2", "A.2": "dut.3"}),
            "joins dut.2 to short and dut.3 to short, but these need A on different throws",
        ),
        (
            steps(2, {"dut.1": "vna.1", "dut.2": "match"}),
            switched({}, {"dut.2": "vna.2"}),
            "dut.2 leads only to vna.2",
        ),
        (steps(2, {"dut.1": "vna.1", "dut.2": "vna.2"}), bench(model="cmt-rvna"), "this cmt-rvna has 1 port"),
        (steps(3, {f"dut.{p}": f"vna.{p}" for p in "123"}), bench(model="nanovna"), "uses 3 VNA ports"),
        (THREE_LOADS, bench(model="nanovna-v2"), "gives uncorrected data"),
        (
            steps(2, {"connect": {"dut.1": "vna.1", "dut.2": "vna.2"}, "measure": "S21"}, reference_impedance=75),
            bench(),
            "renormalising needs all",
        ),
        (
            THREE_LOADS,
            switched({}, {"vna.1": "c.1"}, cables={"c": {"file": "f"}}, networks={"f": device(2)[2:]}),
            "bench.yaml, cables.c: f: its data (8 points from 300 MHz to 1 GHz) do not cover the sweep",
        ),
    ],
)
def test_refusals(inputs, loaded, message):
    with pytest.raises(InputError) as refusal:
        route(inputs, loaded)
    assert message in str(refusal.value)

"""Each refusal names what is missing, by the pins of a sequence file."""

import pytest

from labauto.core.closed_forms import METHODS
from labauto.messages import closed_forms
from support.trials import own_sequence, step, trial, written


def without(method, ports, reciprocal, *dropped):
    sequence = own_sequence(method, ports, reciprocal)
    return sequence.model_copy(update={"steps": tuple(s for s in sequence.steps if s.name not in dropped)})


def on(*pins):
    """`None` is a load to be chosen, and "-" a port that is left out."""
    return {"step": [[f"dut.{port}", pin] for port, pin in enumerate(pins, 1) if pin != "-"]}


def check(lack, code, **facts):
    """Also that every fact which its text needs is there."""
    assert (lack.code, {name: lack.facts[name] for name in facts}) == (code, facts)
    assert "None" not in closed_forms.lack(lack.code, lack.facts)


@pytest.mark.parametrize(
    ("method", "ports", "reciprocal", "dropped", "code", "facts"),
    [
        ("one-hidden", 3, True, "s03", "few-loads", {"loads": ["r150", "r75"], **on("vna.1", "vna.2", None)}),
        ("two-hidden", 3, True, "s07 s08 s09", "few-reflections", {"have": 6, **on("vna.1", None, "r150")}),
        ("half-hidden", 8, True, "s03 s04", "few-load-sets", {"ports": [5, 6, 7, 8]}),
        ("half-hidden", 8, True, "s04", "no-single-change", {"ports": [5]}),
        ("half-hidden", 6, True, "s06", "no-thru", on("vna.1", "vna.2", "vna.3", "open", "dut.6")),
        ("half-hidden-direct", 4, True, "s04", "no-single-change", {"ports": [3]}),
        ("loads-and-aux", 2, True, "s03", "few-reflections", {"have": 2, **on(None, "vna.1")}),
        ("loads-and-aux", 2, True, "s01 s02 s03", "few-reflections", {"have": 0, **on("vna.1", "open")}),
        ("loads-and-aux", 2, True, "s04", "no-circuit", {}),
        ("loads-and-aux", 2, False, "s05", "no-direction", {}),
        ("aux-only", 2, False, "s01", "few-circuits", {"needed": 5, "have": 4}),
        ("port-reduction", 3, True, "s07", "few-reflections", {"name": "s08", "needed": 3, "have": 2}),
        ("port-reduction", 3, True, "s04 s08 s10", "no-two-port", on("aux.2", "aux.3", "open")),
        ("port-reduction", 3, True, "s10", "no-reduced-network", {"any_load": True, **on("-", "-", None)}),
        ("port-reduction", 3, True, "s08", "no-reduced-network", {"any_load": False, "ports": [1, 2]}),
        ("port-reduction", 3, False, "s05 s10 s13", "no-direction", {}),
        ("port-reduction", 7, False, "s05", "no-second-circuit", {"ports": [1, 2]}),
        ("sign-comparison", 3, True, "s09", "no-comparison", {"ports": [1, 2]}),
        ("sign-comparison", 2, True, "s04", "no-comparison", {"via": "splitter.1"}),
        ("pairs", 4, False, "s05", "no-pair", on("match", "vna.1", "match", "vna.2")),
        ("two-probes", 2, True, "s04", "no-reading", {"injector": 2, "receiver": 2, "reflection": False}),
        ("two-probes", 2, False, "s02", "no-reading", {"injector": 1, "receiver": 2}),
        ("one-probe", 2, True, "s02", "no-reading", {"injector": 2, "reflection": True}),
    ],
)
def test_the_missing_step_is_named(method, ports, reciprocal, dropped, code, facts):
    check(trial(without(method, ports, reciprocal, *dropped.split())).lack(method), code, **facts)


@pytest.mark.parametrize(
    ("method", "ports", "dropped"),
    [
        ("half-hidden", 6, "s04"),
        ("half-hidden", 6, "s05"),
        ("half-hidden-direct", 4, "s04"),
        ("sign-comparison", 3, "s07"),
        ("sign-comparison", 3, "s08"),
        ("sign-comparison", 6, "s25"),
        ("pairs", 5, "s07"),
    ],
)
def test_adding_the_step_as_written_is_enough(method, ports, dropped):
    short = without(method, ports, True, dropped)
    suggested = {"connect": dict(trial(short).lack(method).facts["step"])}
    assert trial(written(suggested, base=short)).lack(method) is None


@pytest.mark.parametrize("method", ["one-hidden", "half-hidden", "half-hidden-direct", "sign-comparison"])
def test_loads_alone_are_refused_for_a_non_reciprocal_device(method):
    check(trial(own_sequence("pairs", 4, False)).lack(method), "reciprocal-only")


@pytest.mark.parametrize(
    ("method", "code", "facts"),
    [
        ("two-hidden", "port-count", {"wanted": 3}),
        ("half-hidden", "odd-ports", {}),
        ("aux-only", "port-count", {"wanted": 2}),
    ],
)
def test_the_port_count_is_checked(method, code, facts):
    check(trial(own_sequence("pairs", 5)).lack(method), code, n=5, **facts)


def test_repeating_a_load_does_not_make_it_a_third():
    check(trial(written(*["vna.1 r75", "vna.1 r150"] * 2)).lack("one-hidden"), "few-loads", have=2)


def test_five_reciprocal_circuits_are_refused():
    steps = [f"{k}.2 {k}.3 vna.1={k}.1" for k in "abcde"]
    check(trial(written(*steps, reciprocal=False)).lack("aux-only"), "reciprocal-circuits")


def test_a_fixture_with_too_few_outer_ports_is_refused():
    check(trial(written("f.3 f.4 f.5 vna.1=f.1 vna.2=f.2")).lack("deembed"), "few-outer-ports", have=2)


def test_half_a_sweep_cannot_be_deembedded():
    half = step("f.3 f.4 vna.1=f.1 vna.2=f.2", measure=["S11", "S21"])
    check(trial(written(half)).lack("deembed"), "partial-sweep", name="x1")


def test_a_probe_at_an_open_end_is_refused():
    clamp = {"injector": "dut.1", "receiver": "dut.1"}
    sequence = written(step("r50 open vna.1=injector.3 vna.2=receiver.3", clamp=clamp))
    check(trial(sequence).lack("two-probes"), "open-wire")


@pytest.mark.parametrize("ports", [2, 3, 4])
def test_every_method_refuses_steps_that_all_hold_an_unknown_part(ports):
    text = " ".join(["vna.1", *(f"board.{k}" for k in range(1, ports))])
    nothing = trial(written(text, parts={"board": {"unknown": ports - 1}}))
    for lack in map(nothing.lack, METHODS):
        check(lack, lack.code)

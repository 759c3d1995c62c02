"""A fault may cost a sweep. It must never change one."""

from dataclasses import replace

import numpy as np
import pytest

from labauto_drivers.errors import Fault
from labauto_drivers.vnas import VNAS
from labauto_mocks.faults import LINK_KINDS, FaultPlan
from support.vnas import rigs

ALL = pytest.mark.parametrize("model", VNAS)


def job(served, timeout):
    """Everything that a run would record, and the settings that its sweep really had."""
    vna = served.open(timeout=timeout)
    try:
        identity = vna.identify()
        served.found = vna.borrow(served.found)
        vna.give_back(False)  # what a calibration covers is judged by the sweep that is found
        vna, state = served.ready(vna, points=5, if_bandwidth=2000 if served.model == "nanovna" else 50e3)
        served.world.gain *= 1j
        right = served.error(vna, state) < 5e-6
    finally:
        exchanges = served.server.faults.exchanges
        vna.close()
    state = replace(state, coverage=None)  # a job that was cut off leaves another sweep for the next one to find
    return (identity, *vars(state).values(), served.world.sweeps[-1], right), exchanges


@ALL
@pytest.mark.parametrize("kind", LINK_KINDS)
def test_a_fault_is_noticed_or_harmless_and_a_new_connection_mends_it(model, kind):
    with rigs() as rig:
        served = rig(model, faults=FaultPlan(seed=len(model)))
        faults = served.server.faults
        expected, exchanges = job(served, 20)
        assert expected[-1]
        waits = kind in ("timeout", "late", "cut")
        for after in np.linspace(exchanges - 1, 0, 2 if waits else 4, endpoint=False):
            faults.inject(kind, after=int(after))
            # Once with the fault; if it fell late, it lands in a second attempt.
            injected = faults.total + 1
            for _ in range(200):
                try:
                    np.testing.assert_equal(job(served, 0.03)[0], expected)
                except Fault as fault:
                    assert model in str(fault)
                if faults.total == injected:
                    break
            assert faults.counts[kind] == injected
        np.testing.assert_equal(mended(served), expected)


def mended(served):
    """A serial line can still hold a late reply, which may cost one more attempt."""
    try:
        return job(served, 20)[0]
    except Fault:
        return job(served, 20)[0]


@ALL
def test_a_restart_in_the_middle_of_a_sweep_is_noticed(rig, model):
    served = rig(model)
    vna, _ = served.ready(if_bandwidth=100)

    def restart(s):
        served.server.faults.inject("restart")
        vna._link.timeout = 0.1  # a trace that is gone gets no reply
        return s

    served.world.spoil = restart
    with pytest.raises(Fault):
        vna.measure([(1, 1)])


@pytest.mark.parametrize("model", [model for model in VNAS if model != "nanovna-v2"])  # its sweep is set each time
def test_a_restart_between_sweeps_is_noticed(rig, model):
    served = rig(model)
    vna, _ = served.ready(if_bandwidth=100)
    served.device.restart()
    with pytest.raises(Fault):
        vna.measure([(1, 1)])


@ALL
def test_one_wrong_bit_in_the_data_is_noticed(rig, model):
    served = rig(model)
    vna, _ = served.ready(points=101)
    respond, spoilt = served.device.respond, []

    def garble(message):
        reply = bytearray(respond(message))
        if len(reply) > 1000 and not spoilt:
            place = reply.index(b".", 500) + 2 if model == "librevna" else 506
            reply[place] ^= 1
            spoilt.append(place)
        return bytes(reply)

    served.device.respond = garble
    with pytest.raises(Fault, match=r"garbled|checksum|frequencies"):
        vna.measure([(1, 1)])


@pytest.mark.parametrize(
    ("model", "marker"),
    [("rs-znb", 9.91e37), ("keysight-pna", np.nan), ("cmt-rvna", np.inf), ("nanovna", 2147483647.147483647),
     ("librevna", np.nan)],
)  # fmt: skip
def test_marker_values_are_faults(rig, model, marker):
    served = rig(model)
    served.world.spoil = lambda s: np.where(np.arange(len(s))[:, None, None] == 7, marker, s)
    vna, _ = served.ready()
    with pytest.raises(Fault, match="marks a missing value"):
        vna.measure([(1, 1)])


def test_all_zeros_are_a_fault(rig):
    served = rig("cmt-rvna")
    vna, _ = served.ready()
    served.device.hardware.sweep = lambda frequency, *_: np.zeros((len(frequency), 2, 2), complex)
    with pytest.raises(Fault, match="all zeros"):
        vna.measure([(1, 1)])


@ALL
def test_a_perfect_match_on_a_bench_without_noise_is_not_taken_for_them(rig, model):
    served = rig(model)
    served.world.gain = 0
    assert served.error(*served.ready()) < 1e-8


def test_a_gap_in_the_fifo_is_a_fault(rig):
    served = rig("nanovna-v2")
    vna, _ = served.ready()
    respond = served.device.respond
    served.device.respond = lambda message: reply[:32] + reply[:-32] if len(reply := respond(message)) > 32 else reply
    with pytest.raises(Fault, match="frequencies are missing"):
        vna.measure([(1, 1)])

"""Whole runs on the NanoVNAs and the LibreVNA."""

import _thread
import threading

import pytest

import labauto
from labauto_mocks.vnas.edge_terms import EdgeTerms
from support import runs


@pytest.mark.parametrize("model", ["nanovna", "librevna"])
def test_the_result_is_doubted_just_where_the_calibration_ends(make_lab, out, model):
    lab = make_lab(bench=runs.bench(model=model), calibrated_for=(100e6, 400e6, 4))
    lab.vna.device.calibration = EdgeTerms((100e6, 400e6))
    result = lab.run(out)
    wrong = (abs(result.dut.s - runs.truth()) > 0.01).any(axis=(1, 2))
    assert result.dut.f[wrong].tolist() == [500e6]
    assert [(band.start_hz, band.verdict == "doubtful") for band in result.bands] == [(100e6, False), (500e6, True)]


@pytest.mark.parametrize("model", ["nanovna", "librevna"])
def test_a_simulated_one_is_calibrated_for_the_sequence(out, model):
    result = labauto.run(runs.sequence(), simulate=runs.device(), vna=model, out=out)
    assert not [finding for finding in result.findings if finding.code.startswith("calibration-")]


def test_after_ctrl_c_the_relays_are_parked_while_a_nanovna_still_scans(make_lab, out):
    lab, parked, in_time = make_lab(bench=runs.bench(model="nanovna")), threading.Event(), []
    before, sweep, move = lab.vna.device.setup(), lab.world.sweep, lab.world.move

    def long_scan(*arguments):
        _thread.interrupt_main()
        in_time.append(parked.wait(10))
        return sweep(*arguments)

    lab.world.sweep = long_scan
    lab.world.move = lambda relay, throws: move(relay, throws) or (throws == {"3"} and parked.set())
    with pytest.raises(KeyboardInterrupt):
        lab.run(out, bench=lab.bench(timeout=30))
    assert in_time == [True] and lab.vna.device.setup() == before


def test_after_ctrl_c_a_librevnas_sweep_is_abandoned(make_lab, out):
    lab = make_lab(
        runs.sequence(sweep={"if_bandwidth": 10, "points": 401}), runs.bench(model="librevna"), realtime=True
    )
    before, sweep = lab.vna.device.setup(), lab.world.sweep
    lab.world.sweep = lambda *arguments: _thread.interrupt_main() or sweep(*arguments)
    with pytest.raises(KeyboardInterrupt):
        lab.run(out)
    assert lab.world.hardware.closed["A"] == {"3"} and lab.vna.device.channel.data is None
    assert lab.vna.device.setup() == before | {"rf": False}

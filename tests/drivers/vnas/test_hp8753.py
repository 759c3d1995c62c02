"""What is particular to the HP 8753 and 8720 series."""

import contextlib
import itertools
import re

import numpy as np
import pytest

from labauto_drivers.errors import Fault, Unsupported
from labauto_drivers.identify import identify
from labauto_drivers.protocols import Connection, Coverage
from labauto_drivers.vnas import hp8753_talk
from support.buses import behind
from support.vnas import SWEEP

EXACT = 1e-12
BAND = (SWEEP.start, SWEEP.stop)


@pytest.fixture
def served(rig):
    return rig("hp-8753")


def codes(state):
    return [warning.code for warning in state.warnings]


@pytest.mark.parametrize("variant", [None, "8753d", "8720b"])
@pytest.mark.parametrize("points", [2, 7, 21, 26, 31, 250])
def test_any_count_gives_the_frequencies_that_were_asked_for(rig, variant, points):
    served = rig("hp-8753", variant=variant)
    vna, state = served.ready(start=200e6, points=points)
    assert state.frequency == pytest.approx(np.linspace(200e6, 900e6, points), abs=1, rel=0)
    assert state.corrected and "vna-grid-differs" not in codes(state)
    assert max(served.error(vna, state), served.error(vna, state)) < EXACT
    assert all(sweep["corrected"] for sweep in served.world.sweeps)


def test_a_calibration_whose_grid_holds_the_points_is_not_interpolated(served):
    served.device.calibrate("CALIFUL2", *BAND, 401)
    vna, state = served.ready(points=41)
    assert state.coverage == Coverage(BAND, (1, 2), interpolated=False) and served.error(vna, state) < EXACT
    assert (served.device.state.points, served.device.state.switches["CORI"]) == (401, False)
    assert served.ready(vna, points=31)[1].coverage == Coverage(BAND, (1, 2), interpolated=True)


def test_an_interpolating_instrument_does_not_tell_its_calibrated_band(served):
    served.panel("CORION;STAR100MHZ;STOP900MHZ;POIN21")
    assert served.ready()[1].coverage == Coverage(BAND, (1, 2), band_assumed=True)


@pytest.mark.parametrize("cause", ["beyond the band", "no interpolation"])
def test_a_correction_that_goes_off_is_reported_and_comes_back(served, cause):
    served.device.calibrate("CALIFUL2", 100e6, 800e6 if cause == "beyond the band" else 900e6, 201)
    if cause == "no interpolation":
        del served.device.commands["CORI"]
    found = served.device.setup()
    vna, state = served.ready(points=31)
    assert (state.corrected, codes(state)) == (False, ["vna-correction-off"])
    vna.measure([(1, 1)])
    assert not any(sweep["corrected"] for sweep in served.world.sweeps)
    vna.close()
    assert served.device.setup() == found


@pytest.mark.parametrize(
    ("kind", "ports", "only"),
    [("CALITRL2", (1, 2), None), ("CALIS111", (1,), "reflection"), ("CALIS221", (2,), "reflection"),
     ("CALIONE", (1,), "reflection"), ("CALIRESP", (), None), ("CALIRAI", (), None)],
)  # fmt: skip
def test_the_kind_of_calibration_gives_its_ports(served, kind, ports, only):
    served.device.calibrate(kind, *BAND, 21)
    served.panel("S12")
    vna, state = served.ready()
    assert (state.corrected, state.coverage.ports, state.coverage.only) == (True, ports, only)
    assert vna.measure(served.parameters).shape == (21, 4)


@pytest.mark.parametrize(
    ("calibration", "stop", "sweeps"),
    [(None, 900e6, 1), ("LOGFREQ", 900e6, 1), ("LINFREQ", 900e6, 6), (None, 200e6, 6)],
    ids=["uncalibrated", "calibrated for it", "calibrated linearly", "too narrow"],
)
def test_a_log_sweep_is_the_instruments_own_unless_that_would_cost_the_calibration(rig, calibration, stop, sweeps):
    served = rig("hp-8753", calibrated=False)
    if calibration:
        served.device.calibrate("CALIFUL2", *BAND, 51, calibration)
    vna, state = served.ready(stop=stop, points=11, spacing="log")
    assert state.frequency == pytest.approx(np.geomspace(100e6, stop, 11), abs=1, rel=0)
    assert not any(sweep["power"] for sweep in served.world.sweeps)
    served.world.sweeps.clear()
    assert served.error(vna, state) < EXACT
    assert [sweep["corrected"] for sweep in served.world.sweeps] == [bool(calibration)] * 4 * sweeps


def test_both_ports_get_the_power_and_the_other_channel_rests(served):
    served.device.state.ports_coupled, served.device.state.powers = False, [5.0, 10.0]
    served.panel("DUACON;EXTTON;CHAN2;AVEROON")
    vna, state = served.ready()
    assert served.error(vna, state) < EXACT
    assert [sweep["power"] for sweep in served.world.sweeps] == [-10] * 4


def test_a_held_test_set_is_made_to_sweep_both_directions(served):
    served.device.state.test_set_held = True
    assert served.error(*served.ready()) < EXACT


def test_port_extensions_and_another_impedance_are_warned_of(served):
    served.panel("POREON;SETZ75;ELED2NS")
    vna, state = served.ready()
    assert codes(state) == ["vna-extensions-left-out", "vna-impedance"] and served.error(vna, state) < EXACT


@pytest.mark.parametrize(("name", "test_set"), [("8753ET,0,7.74", None), ("8753C,0,4.13", False)])
def test_a_unit_that_drives_one_port_refuses_the_other(served, name, test_set):
    served.device.commands |= {"OUTPIDEN": lambda _: f"HEWLETT PACKARD,{name}", "TESS": lambda _: test_set}
    vna, _ = served.ready()
    with pytest.raises(Unsupported, match="only port 1"):
        vna.measure([(2, 2)])
    assert vna.measure([(1, 1), (2, 1)]).shape == (21, 2)


def test_another_instrument_of_that_language_is_refused_untouched(served):
    served.device.commands["OUTPIDEN"] = lambda _: "HP8510C.07.14"
    found = served.device.setup()
    with pytest.raises(Unsupported, match="8510C"):
        served.ready()
    assert served.device.setup() == found


@pytest.mark.parametrize(
    "complaint", [(33, "SYNTAX ERROR"), (113, "UNDEFINED HEADER"), pytest.param(None, marks=pytest.mark.slow)]
)
@pytest.mark.slow
def test_a_unit_with_only_the_basic_commands_is_measured_with_and_given_back(rig, monkeypatch, complaint):
    monkeypatch.setattr(hp8753_talk, "_IDLE_REPLY", 0.02)
    served = rig("hp-8753")
    device, obey = served.device, served.device._obey
    device.calibrate("CALIFUL2", 50e6, 2e9, 101)
    device.state.ports_coupled, device.state.powers = False, [-3.0, -7.0]
    served.panel("S12;IFBW300;AVERFACT8;AVERO1")
    lacking = re.compile(r"SWET|PORE|SETZ|DUAC|EXTT|FORM1|\w+LEAS|(AVERO|CORR)O(N|FF)")

    def respond(message):
        """What it does not know ends the line."""
        reply = b""
        for command in filter(None, message.decode().split(";")):
            if lacking.match(command):
                device.errors.extend([complaint] if complaint else [])
                break
            reply = obey(command) or reply
        return reply

    device.respond, found = respond, device.setup()
    vna = served.open(timeout=1.0)
    for raw in (False, True):
        _, state = served.ready(vna, averages=2, raw=raw)
        assert state.corrected != raw and served.error(vna, state) < EXACT
    vna.close()
    assert device.setup() == found


def test_a_learn_string_that_never_repeats_is_done_without(served):
    learn, calls = served.device.commands["OUTPLEAS"], itertools.count()
    served.device.commands["OUTPLEAS"] = lambda text: learn(text)[:-1] + bytes([next(calls)])
    served.panel("DUACON;EXTTON;HOLD")
    found = served.device.setup()
    vna, state = served.ready()
    assert served.error(vna, state) < EXACT
    vna.close()
    assert served.device.setup() == found


def test_an_overload_is_a_fault(served):
    vna, _ = served.ready()
    served.world.spoil = lambda s: served.device.errors.append((58, "OVERLOAD ON INPUT A, POWER REDUCED")) or s
    with pytest.raises(Fault, match="OVERLOAD"):
        vna.measure([(1, 1)])


@pytest.mark.parametrize("rf", [False, True])
def test_giving_back_on_a_new_connection_never_lets_the_source_on_by_itself(rig, rf):
    served = rig("hp-8753", used=1)
    before = served.device.setup()
    first = served.open()
    found = first.borrow()
    served.ready(first, raw=True)[0].set_rf(False)
    first.close()
    respond, seen = served.device.respond, []
    served.device.respond = lambda message: (respond(message), seen.append(served.device.hardware.rf))[0]
    second = served.open()
    second.borrow(found)
    second.give_back(rf)
    assert served.device.setup() == before | {"rf": rf} and not served.device.errors
    assert not any(seen[:-1])


def test_a_unit_that_cannot_switch_its_source_off_keeps_our_power_where_rf_must_stay_off(rig):
    served = rig("hp-8753", variant="8720b")
    vna, state = served.ready(start=200e6, power=-30)
    assert codes(state) == ["vna-source-unconfirmed"] and vna.set_rf(False) is False
    vna.give_back(False)
    assert served.device.state.powers == [-30, -30]
    vna.give_back(True)
    assert served.device.state.powers == [-10, -10] and served.device.state.continuous


def test_an_old_unit_is_identified_by_its_own_question(rig):
    found = identify(Connection(rig("hp-8753", variant="8720b").address, "@py", 1.0))
    assert (found.model, found.identity.model, found.identity.firmware) == ("hp-8753", "8720B", "1.01")


@pytest.mark.parametrize("kind", ["gpib", "vxi11", "prologix-ethernet", "prologix-usb"])
@pytest.mark.parametrize("variant", [None, "8720b"])
def test_on_the_bus(rig, kind, variant):
    served = rig("hp-8753", variant=variant)
    found = served.device.setup()
    with behind(kind, served.server) as (served.address, interface):
        with contextlib.closing(served.open()) as vna:
            _, state = served.ready(vna, start=200e6, points=201)
            assert served.error(vna, state) < EXACT
            _, state = served.ready(vna, start=200e6, points=11, spacing="log", raw=True)
            assert served.error(vna, state) < EXACT
        assert (served.device.setup(), interface.clears, interface.remote) == (found, 0, False)


@pytest.mark.parametrize("kind", ["gpib", "prologix-usb"])
def test_after_ctrl_c_the_sweep_is_aborted_first(rig, monkeypatch, kind):
    served, lines = rig("hp-8753", realtime=True), []
    with behind(kind, served.server) as (served.address, interface):
        vna = served.open()
        vna.borrow()
        served.ready(vna, points=1601, if_bandwidth=10)  # 160 s

        def interrupt(*arguments):
            if served.device.channel.busy:
                raise KeyboardInterrupt
            return receive(*arguments)

        receive = vna._link._receive
        monkeypatch.setattr(vna._link, "_receive", interrupt)
        with pytest.raises(KeyboardInterrupt):
            vna.measure([(1, 1)])
        assert served.device.channel.busy and interface.clears == 1
        with contextlib.closing(served.open(trace=lambda _, text: lines.append(text))) as fresh:
            fresh.abort()
            assert not served.device.channel.busy and not any("SOUP" in line for line in lines)
            assert fresh.set_rf(False) and not served.device.hardware.rf

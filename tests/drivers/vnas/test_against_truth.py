"""The rest of the contract, which needs to know the device and to see inside the instrument."""

from dataclasses import replace

import numpy as np
import pytest

from labauto_drivers.errors import Fault, Unsupported
from labauto_drivers.registry import vna_traits
from labauto_drivers.vnas import VNAS
from labauto_mocks.vnas import MODELS, VARIANTS
from support.vnas import SWEEP

DIGITS = 5e-6 * 2**0.5  # the LibreVNA sends six
ALL = pytest.mark.parametrize("model", VNAS)
MEMBERS = [(model, variant) for model in VNAS for variant in (None, *VARIANTS.get(model, ()))]
WITH_POWER = [model for model in VNAS if vna_traits(model).sets_power]
WITH_RF = [model for model in VNAS if vna_traits(model).switches_rf]


def test_every_driver_has_a_simulator():
    assert list(VNAS) == list(MODELS)


@pytest.mark.parametrize(("model", "variant"), MEMBERS)
def test_each_sweep_is_the_device_as_it_is_now(rig, model, variant):
    served = rig(model, variant=variant, ports=4)
    vna, state = served.ready(averages=3, if_bandwidth=10)  # a sweep time that no test waits for
    for served.world.gain in (1, -0.5j, 30):
        served.world.sweeps.clear()
        assert served.error(vna, state) < DIGITS * abs(served.world.gain)
        assert len(served.world.sweeps) == 3 * served.passes


@ALL
def test_the_same_seed_gives_the_same_bits(rig, model):
    first, second = (rig(model, noise=1e-3).ready(averages=2)[0].measure([(1, 1)]) for _ in range(2))
    assert np.array_equal(first, second)


@ALL
@pytest.mark.parametrize(
    "sweep",
    [
        {"points": 1, "stop": 100e6},
        {"start": 9e3, "stop": 750e9, "points": 8, "spacing": "log"},
        {"start": 500e9, "stop": 750e9},
    ],
    ids=["one point", "wide log", "above the old stop"],
)
def test_unusual_sweeps(rig, model, sweep):
    served = rig(model, wide=True)
    vna, state = served.ready(**sweep)
    wanted = replace(SWEEP, **sweep)
    space = np.geomspace if wanted.spacing == "log" else np.linspace
    assert state.frequency == pytest.approx(space(wanted.start, wanted.stop, wanted.points), rel=1e-6, abs=1)
    assert served.error(vna, state) < DIGITS


@pytest.mark.parametrize(
    ("model", "variant", "points", "sweeps"),
    [("keysight-ena", "1601-points", 2001, 2), ("nanovna", None, 801, 2), ("nanovna", "original", 201, 2),
     ("nanovna-v2", None, 1601, 2), ("rs-znb", "znl", 5002, 2), ("keysight-pna", None, 100_001, 1)],
)  # fmt: skip
def test_the_point_limit_is_found_and_passed(rig, model, variant, points, sweeps):
    served = rig(model, variant=variant, ports=1)
    vna, state = served.ready(points=points)
    assert (len(state.frequency), served.error(vna, state) < DIGITS) == (points, True)
    assert len(served.world.sweeps) == sweeps


def test_averages_beyond_the_instruments_limit_are_finished_on_the_host(rig):
    served = rig("librevna")
    vna, state = served.ready(averages=101, points=2)
    vna.measure([(1, 1)])
    assert state.averages == len(served.world.sweeps) == 102
    assert (state.warnings[0].code, state.warnings[0].facts) == ("vna-averages-differ", {"got": 102, "asked": 101})


@pytest.mark.parametrize("model", WITH_POWER)
def test_clamped_and_refused_values_are_never_silent(rig, model):
    served = rig(model)
    vna, state = served.ready(start=5e3, power=-100, if_bandwidth=1e9)
    said = {warning.facts.get("setting", warning.code): warning.facts for warning in state.warnings}
    assert state.frequency[0] > 5e3 and said["vna-grid-differs"]["asked_start_mhz"] == 0.005
    assert state.power > -100 and (said["power"]["got"], said["power"]["asked"]) == (state.power, -100)
    assert said["IF bandwidth"]["got"] == state.if_bandwidth
    assert served.error(vna, state) < DIGITS
    swept = {"power": state.power, "if_bandwidth": state.if_bandwidth, "corrected": True}
    assert served.world.sweeps == [swept] * served.passes


def test_a_band_that_is_wholly_out_of_range_is_refused(rig):
    with pytest.raises(Unsupported, match="Keep within its range"):
        rig("cmt-rvna").ready(start=10e9, stop=20e9)
    with pytest.raises(Unsupported, match="Keep within its range"):
        rig("nanovna").ready(start=5e9, stop=6e9)


def test_steps_of_whole_hertz_stay_inside_the_band_and_are_reported(rig):
    _, state = rig("nanovna-v2").ready(start=1e6, stop=10e6, points=1024)
    assert 10e6 - 1024 < state.frequency[-1] < 10e6
    assert state.warnings[0].code == "vna-grid-differs"


@pytest.mark.parametrize("model", WITH_RF)
@pytest.mark.parametrize("preset", [False, True])
def test_only_set_rf_turns_the_source_on(rig, model, preset):
    served = rig(model)
    vna = served.open(preset=preset)
    vna.configure(SWEEP)
    assert not served.device.hardware.rf and not served.world.sweeps
    with pytest.raises(Unsupported, match="source is off"):
        vna.measure([(1, 1)])
    assert vna.set_rf(True) and served.device.hardware.rf
    vna.measure([(1, 1)])
    assert vna.set_rf(False)
    vna.close()
    assert not served.device.hardware.rf
    assert [sweep["power"] for sweep in served.world.sweeps] == [-10]


@pytest.mark.parametrize("model", WITH_RF)
def test_the_source_goes_off_on_a_fresh_connection(rig, model):
    served = rig(model)
    assert served.open().set_rf(False) and not served.device.hardware.rf


@pytest.mark.parametrize("model", WITH_RF)
def test_the_source_is_not_switched_on_after_a_restart(rig, model):
    served, lines = rig(model), []
    vna = served.open(trace=lambda _, text: lines.append(text))
    vna.configure(SWEEP)
    served.device.restart()
    lines.clear()
    with pytest.raises(Fault, match="restarted"):
        vna.set_rf(True)
    assert not any(line.endswith(" ON") for line in lines)


@pytest.mark.parametrize("model", WITH_POWER)
def test_the_calibration_survives_unless_a_preset_is_asked_for(rig, model):
    served = rig(model)
    vna, state = served.ready()
    assert (state.corrected, state.warnings) == (True, ())
    vna.close()
    _, state = served.ready(served.open(preset=True))
    assert state.corrected is False and state.warnings[0].code == "vna-correction-off"


@pytest.mark.parametrize(("model", "variant"), [member for member in MEMBERS if member[1] != "r54"])
def test_raw_data_is_had_without_harm_to_the_calibration(rig, model, variant):
    served = rig(model, variant=variant)
    vna, state = served.ready(raw=True)
    vna.measure([(1, 1)])
    assert state.corrected is served.world.sweeps[0]["corrected"] is (model == "librevna")
    assert not any(warning.code.startswith("vna-correction") for warning in state.warnings)
    vna.close()
    assert served.ready()[1].corrected is not vna_traits(model).raw


@ALL
def test_an_uncalibrated_instrument_gives_a_warning(rig, model):
    _, state = rig(model, calibrated=False).ready()
    assert state.corrected is False and any(warning.code == "vna-correction-off" for warning in state.warnings)


@ALL
def test_the_front_panel_sweeps_again_afterwards(rig, model):
    served = rig(model)
    vna, _ = served.ready()
    vna.measure(served.parameters)
    vna.close()
    vna.close()
    device = served.device
    if model == "nanovna":
        assert not device.paused
    elif model == "nanovna-v2":
        assert device.registers[0x26] == 2
    elif model == "hp-8753":
        assert device.state.continuous and not device.errors
    elif model == "librevna":
        assert device.running and device.channel.continuous
    else:
        assert device.free_running(device.channels[1]) and not device.errors


def test_what_a_one_port_unit_lacks_is_reported(rig):
    vna, state = rig("anritsu-shockline", variant="ms46121", ports=1).ready()
    assert state.power is None and vna.set_rf(False) is False
    assert [said.code for said in state.warnings] == ["vna-setting-unconfirmed", "vna-source-unconfirmed"]


@pytest.mark.parametrize(("asked", "level", "power"), [(0, "high", -10), (-10, "high", -10), (-15, "low", -30)])
def test_a_unit_with_two_levels_keeps_below_the_power_asked_for(rig, asked, level, power):
    served = rig("cmt-rvna", variant="r54")
    vna, state = served.ready(power=asked)
    assert served.error(vna, state) < DIGITS and served.world.sweeps[0]["power"] == power
    assert (state.power, state.corrected, state.warnings[-1].facts) == (None, True, {"level": level})
    assert vna.set_rf(False)


@ALL
def test_a_sweep_in_real_time_is_waited_for(rig, model):
    served = rig(model, realtime=True)
    vna, state = served.ready(averages=2, points=11)
    for served.world.gain in (1, 0.5):
        assert served.error(vna, state) < DIGITS

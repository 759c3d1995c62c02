"""The NanoVNAs and the LibreVNA, with the firmware and in the states that labs have them in."""

import threading

import numpy as np
import pytest

from labauto.estimation.coverage import coverage_findings
from labauto.files.coverage_comment import Correction
from labauto_drivers.errors import Fault, Unsupported
from labauto_drivers.identify import identify
from labauto_drivers.protocols import Connection, Coverage
from labauto_mocks.vnas import VARIANTS
from labauto_mocks.vnas.edge_terms import EdgeTerms

DIGITS = 1e-5
MODELS = ("nanovna", "nanovna-v2", "librevna")
MEMBERS = [(model, variant) for model in MODELS for variant in (None, *VARIANTS.get(model, ()))]
OLD = pytest.mark.parametrize("variant", ["original", "1.0.64"])
UNSAVED, SAVED = EdgeTerms(), EdgeTerms(tracking=1.1)


def codes(state):
    return {warning.code for warning in state.warnings}


def doubted(state, parameter):
    """At which points the user is told not to trust it."""
    mask = np.full(len(state.frequency), "vna-save-calibration" in codes(state))
    for finding in coverage_findings([Correction(state.coverage, (parameter,))], state.frequency):
        if finding.code != "calibration-interpolated":
            for start, stop in finding.facts.get("where", {}).get("stretches", [(0, np.inf)]):
                mask |= (state.frequency >= start) & (state.frequency <= stop)
    return mask


@pytest.mark.parametrize(("model", "variant"), MEMBERS)
def test_a_used_one_gives_the_right_numbers_or_says_why_not_and_is_left_as_found(rig, model, variant):
    for seed in range(8):
        served = rig(model, variant=variant, used=seed)
        before = served.device.setup()
        vna, state = served.ready(points=9)
        wrong = abs(vna.measure(served.parameters) - served.world.columns(state.frequency, served.parameters)) > DIGITS
        for column, parameter in zip(wrong.T, served.parameters, strict=True):
            assert not (column & ~doubted(state, parameter)).any() or "vna-correction-off" in codes(state), seed
        vna.close()
        assert served.device.setup() == before, seed


@pytest.mark.parametrize(("model", "variant"), MEMBERS)
def test_a_new_connection_gives_back_what_a_lost_one_found(rig, model, variant):
    served = rig(model, variant=variant, used=3)
    before, vna = served.device.setup(), served.open()
    found = vna.borrow()
    served.ready(vna, raw=True)[0].measure(served.parameters)
    vna.close()
    vna = served.open()
    vna.abort()
    vna.borrow(found)
    vna.give_back(True)
    assert served.device.setup() == before


@pytest.mark.parametrize(
    ("sweep", "interpolated"), [("100000000 900000000 21", False), ("100000000 900000000 41", False),
                                ("100000000 900000000 31", True), ("200000000 500000000 21", True)],
)  # fmt: skip
def test_a_nanovna_is_taken_to_be_calibrated_for_the_sweep_that_it_shows(rig, sweep, interpolated):
    served = rig("nanovna")
    served.panel(f"sweep {sweep}")
    vna, _ = served.ready(points=5, stop=200e6)  # which overwrites its number of points
    band = tuple(map(float, sweep.split()[:2]))
    assert served.ready(vna)[1].coverage == Coverage(band, (1, 2), interpolated, band_assumed=True)


@pytest.mark.parametrize("model", ["nanovna", "librevna"])
def test_the_sweep_of_a_lost_connection_is_not_taken_for_the_calibrated_one(rig, model):
    served = rig(model, calibrated_for=(100e6, 900e6, 21))
    found = (vna := served.open()).borrow()
    served.ready(vna, points=4)[0].close()
    (vna := served.open()).borrow(found)
    vna.give_back(False)
    assert served.ready(vna)[1].coverage.interpolated is False


@pytest.mark.parametrize("model", ["nanovna", "librevna"])
@pytest.mark.parametrize(
    ("terms", "told"),
    [
        (EdgeTerms((1e6, 1e9), (1,), transmission=False), ((1,), "reflection")),
        (EdgeTerms((1e6, 1e9), reflection=False), ((1, 2), "transmission")),
    ],
)
def test_a_partial_calibration_is_told(rig, model, terms, told):
    served = rig(model)
    served.device.calibration = terms
    coverage = served.ready()[1].coverage
    assert (coverage.ports, coverage.only) == told


@pytest.mark.parametrize("variant", [None, "1.0.64", "original"])
def test_a_nanovnas_delay_is_kept_out_of_the_data_and_given_back(rig, variant):
    served = rig("nanovna", variant=variant)
    served.device._known_bits &= ~16  # whatever its version promises
    served.panel("edelay 300")
    vna, state = served.ready()
    assert served.error(vna, state) < DIGITS and "vna-delay" not in codes(state)
    vna.close()
    assert served.device.setup()["delay"] == 300
    vna, _ = served.ready()
    served.panel("edelay 20")
    with pytest.raises(Fault, match="settings were changed"):
        vna.measure([(1, 1)])


@OLD
def test_a_delay_that_stays_is_told(rig, variant):
    served = rig("nanovna", variant=variant)
    served.device._commands |= {"edelay": lambda *value: b"" if value else b"300.0\r\n"}
    assert "vna-delay" in codes(served.ready()[1])


@OLD
@pytest.mark.parametrize("raw", [False, True])
def test_an_unsaved_calibration_lasts_until_a_corrected_sweep_and_the_user_is_told(rig, variant, raw):
    served = rig("nanovna", variant=variant)
    served.device.calibration, served.device.saved = UNSAVED, SAVED
    before = served.device.setup()
    vna, state = served.ready(raw=raw)
    assert ("vna-save-calibration" in codes(state)) != raw
    if raw:
        vna.measure(served.parameters)
        vna.restore_correction()
    vna.close()
    assert served.device.calibration is UNSAVED and served.device.setup() == before


@OLD
def test_old_firmware_is_left_with_the_error_terms_of_its_own_points(rig, variant):
    served = rig("nanovna", variant=variant)
    before = served.device.setup()
    vna, _ = served.ready(start=50e3)
    vna.measure(served.parameters)
    vna.close()
    assert served.device.setup() == before


def test_a_nanovna_takes_its_mask_in_binary(rig):
    assert rig("nanovna").panel("scan 1000000 2000000 2 0b001").split()[5:7] == ["1000000", "2000000"]


def test_emptying_the_fifo_of_an_early_v2_does_not_hide_it_from_the_next_program(rig):
    served = rig("nanovna-v2", variant="64-registers")
    served.device.respond(bytes([0x20, 0x30, 0]))  # as other programs do
    assert served.error(*served.ready()) < DIGITS
    assert served.device.respond(bytes([0x10, 0xF0])) == b"\x02"


def test_a_v2_that_averages_is_given_the_time_and_asked_for_less_at_once(rig):
    served, allowed, lines = rig("nanovna-v2", variant="litevna"), [], []
    served.device.registers[0x40] = 40
    vna, state = served.ready(served.open(trace=lambda _, text: lines.append(text)))
    served.world.spoil = lambda s: allowed.append(vna._link._allowed - vna._link.timeout) or s
    assert served.error(vna, state) < DIGITS
    assert allowed[0] > 40 * 21 * 5e-3 and "read 6 records" in lines


def test_a_v2_that_is_slower_still_is_told_how_to_get_more_time(rig):
    served, go_on = rig("nanovna-v2"), threading.Event()
    vna, _ = served.ready(points=2)
    served.world.spoil, vna._link.timeout = lambda s: go_on.wait() and s, 0.01
    with pytest.raises(Fault, match=r"averaging.*`timeout`"):
        vna.measure([(1, 1)])
    go_on.set()


@pytest.mark.parametrize("variant", ["1.6.0", "1.2.1"])
def test_an_old_librevna_program_is_known_and_told_to_upgrade(rig, variant):
    served = rig("librevna", variant=variant)
    assert identify(Connection(served.address, "@py", 20)).model == "librevna"
    before, vna = served.device.setup(), served.open()
    vna.abort()
    with pytest.raises(Unsupported, match=r"1\.6\.1 or later"):
        served.ready(vna)
    vna.close()
    assert served.device.setup() == before


def test_a_librevna_tells_its_calibrated_band_wherever_its_sweep_was_left(rig):
    served = rig("librevna")
    served.device.calibration = EdgeTerms((1e6, 500e6))
    assert served.ready()[1].coverage == Coverage((1e6, 500e6), (1, 2), interpolated=True)
    served.device.preferences.pop("Acquisition.fullSpanCalibratedRange")
    assert served.ready()[1].coverage == Coverage((100e6, 900e6), (1, 2), False, band_assumed=True)


def test_de_embedding_never_reaches_the_data_and_our_traces_go(rig):
    served = rig("librevna")
    vna, state = served.ready()
    vna.measure(served.parameters)
    served.device.deembed()
    assert served.error(vna, state) < DIGITS
    vna.close()
    assert served.panel("VNA:TRAC:LIST?") == "S11,S12,S21,S22"
    assert served.panel("VNA:TRAC:DEEMB:ACT? S11") == "TRUE"


def test_a_librevna_drives_every_port_that_its_correction_needs(rig):
    served = rig("librevna")
    served.panel("DEV:PREF Acquisition.alwaysExciteAllPorts false;:VNA:TRAC:DEL S12;DEL S22")
    served.parameters = [(1, 1)]
    assert served.error(*served.ready()) < DIGITS


@pytest.mark.parametrize(("flag", "cause"), [("ADCOVER", "overloaded"), ("UNLEV", "unlevelled"), ("UNLO", "unlocked")])
def test_a_librevnas_status_flags_are_faults(rig, flag, cause):
    served = rig("librevna")
    vna, _ = served.ready()
    served.device.flags.add(flag)
    with pytest.raises(Fault, match=cause):
        vna.measure([(1, 1)])


def test_a_long_log_sweep_is_split_on_the_host(rig):
    served = rig("librevna", ports=1)
    vna, state = served.ready(served.open(read_twice=False), points=4502, spacing="log")
    assert state.frequency == pytest.approx(np.geomspace(100e6, 900e6, 4502), abs=1)
    assert served.error(vna, state) < DIGITS


def test_a_librevna_whose_source_is_to_stay_off_neither_sweeps_nor_goes_back_to_its_generator(rig):
    served = rig("librevna")
    served.panel("DEV:MODE GEN")
    before = served.device.setup()
    vna, _ = served.ready()
    vna.measure([(1, 1)])
    vna.set_rf(False)
    vna.close()
    assert served.device.setup() == before | {"rf": False}


def test_only_a_single_sweep_is_aborted(rig):
    served = rig("librevna")
    served.open().abort()
    assert served.device.running
    served.panel("VNA:ACQ:IFBW 6;SINGLE TRUE")
    served.open().abort()
    assert not served.device.running and not served.device.channel.busy

"""What the VNA's calibration covers, from a driver's read-back to the verdict."""

from dataclasses import replace

import pytest

import labauto
from labauto import InputError
from labauto.sequencer.instruments import Instruments
from labauto_drivers.operator import TerminalOperator
from labauto_drivers.protocols import Coverage
from labauto_drivers.vnas.sweeper import Sweeper
from labauto_mocks.vnas.edge_terms import EdgeTerms
from support import runs

NARROW = Coverage(band=(150e6, 400e6), ports=(1,), interpolated=True)


@pytest.fixture
def tell(monkeypatch):
    """Lets any model tell this, as the driver of another package might."""
    configure = Sweeper.configure
    return lambda coverage: monkeypatch.setattr(
        Sweeper, "configure", lambda *arguments: replace(configure(*arguments), coverage=coverage)
    )


def gaps(result):
    return {finding.code: finding for finding in result.findings if finding.code.startswith("calibration-")}


def test_it_is_said_before_the_first_sweep_and_by_every_way_to_a_result(lab, out, tmp_path, tell):
    tell(NARROW)
    heard = []
    result = lab.run(out, progress=lambda state: heard.append((state.done, state.warning)))

    assert set(gaps(result)) == {"calibration-beyond-band", "calibration-interpolated"}
    assert all((0, finding.message) in heard for finding in gaps(result).values())
    assert result.verdict == "doubtful"
    assert [(band.start_hz, band.stop_hz, band.verdict) for band in result.bands] == [
        (100e6, 100e6, "doubtful"),
        (200e6, 400e6, "limited"),
        (500e6, 500e6, "doubtful"),
    ]
    assert "150 MHz to 400 MHz" in result.provenance["Sweep, as read back"]["Calibration in the VNA"]
    exported = labauto.export(out, out=tmp_path / "files", warn=print)
    played = labauto.run(lab.sequence, recorded=out, out=tmp_path / "again")
    for again in (labauto.replay(out), labauto.estimate(exported), played):
        assert (gaps(again), again.bands) == (gaps(result), result.bands)
    assert set(gaps(labauto.replay(out, band="200MHz:400MHz"))) == {"calibration-interpolated"}

    sweep = next((exported.parent / "sweeps").iterdir())
    sweep.write_text(sweep.read_text().replace('"band":[', '"band":'))
    with pytest.raises(InputError, match=sweep.name):
        labauto.estimate(exported)


def test_another_system_impedance_is_doubted_by_an_estimate_of_the_export_too(lab, out, tmp_path):
    lab.vna.device.respond(b"SENS:CORR:IMP 75;EXT ON")
    result, exported = lab.run(out), labauto.export(out, out=tmp_path / "files", warn=print)
    again = labauto.estimate(exported)
    assert runs.warned(again, "vna-impedance", ohms=75) and runs.warned(again, "vna-processing")
    assert (result.verdict, again.verdict, set(again.findings)) == ("doubtful", "doubtful", set(result.findings))

    kept = exported.with_name("labauto-findings.json")
    for damage in ("[1]", '{"warnings": 3}', "{"):
        kept.write_text(damage)
        with pytest.raises(InputError, match=kept.name):
            labauto.estimate(exported)
    kept.unlink()
    assert not runs.warned(labauto.estimate(exported), "vna-impedance")


@pytest.mark.parametrize(("watched", "variant"), [(True, "original"), (False, "original"), (True, None)])
def test_whoever_watches_has_time_to_save_a_calibration_that_the_first_sweep_drops(
    make_lab, out, monkeypatch, watched, variant
):
    lab, waits = make_lab(bench=runs.bench(model="nanovna"), variant=variant), []
    unsaved = lab.vna.device.calibration = EdgeTerms()
    lab.vna.device.saved = EdgeTerms(tracking=1.1)

    def save(_, seconds):
        waits.append(seconds)
        lab.vna.device.saved = lab.vna.device.calibration

    monkeypatch.setattr(TerminalOperator, "available", lambda: watched)
    monkeypatch.setattr(Instruments, "wait", save)
    lab.run(out)
    assert bool(waits) == (watched and variant == "original")
    assert (lab.vna.device.calibration is unsaved) == watched


def test_a_correction_that_is_off_covers_no_port(make_lab, out):
    result = make_lab(calibrated=False).run(out)
    assert (gaps(result)["calibration-lacks-ports"].facts["ports"], result.verdict) == ([1], "doubtful")


def test_it_does_not_apply_where_the_host_calibrates(tmp_path, tell):
    tell(replace(NARROW, ports=(2,)))
    assert not gaps(labauto.run(runs.sequence(), simulate=runs.device(), vna="nanovna-v2", out=tmp_path))


def test_a_resumed_run_does_not_take_its_own_sweep_for_the_calibrated_band(lab, out, tell):
    tell(replace(NARROW, band_assumed=True))
    lab.run_until(out, 5, passes=2)
    tell(Coverage(band=(100e6, 500e6), band_assumed=True, interpolated=False))
    assert gaps(labauto.resume(out))["calibration-beyond-band"].facts["band"] == [150e6, 400e6]


def test_another_calibration_is_a_change_of_the_set_up(lab, out, tell):
    tell(NARROW)
    lab.run_until(out, 2)
    tell(Coverage(band=(100e6, 500e6), ports=(1,), interpolated=False))
    with pytest.raises(InputError, match="Calibration in the VNA"):
        labauto.resume(out)
    assert not gaps(labauto.resume(out, accept_changes=True, again=["open", "short"]))

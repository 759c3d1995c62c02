"""Runs on switches that are not as their entries say."""

import pytest

import labauto
from labauto import InputError
from labauto_mocks.parts import librecal_coefficients
from support import runs
from support.runs import assert_true_to, taken, warned


def with_channels(lab, *channels):
    data = lab.bench().to_data()
    data["switches"]["box"] |= {"relays": {"A": {"throws": list(channels), "safe": 3}}}
    return labauto.Bench(**data)


def on(model, channels, **options):
    data = runs.bench().to_data()
    data["switches"]["box"] |= {"model": model, "options": options, "relays": {"A": {"throws": channels, "safe": 3}}}
    return labauto.Bench(**data)


def test_an_absent_channel_stops_the_run_before_any_relay_moves(make_lab, out):
    lab = make_lab(bench=on("keithley-2700", [101, 102, 103, 104, 105]))
    with pytest.raises(InputError, match="no channel 305"):
        lab.run(out, bench=with_channels(lab, 101, 102, 103, 104, 305))
    assert not lab.moves


def test_resume_takes_a_corrected_channel_number(make_lab, out):
    lab = make_lab(bench=on("scpi", [101, 102, 103, 104, 105], read_back=False, self_breaking=True))
    with pytest.raises(labauto.Stopped):
        lab.run(out, bench=with_channels(lab, 101, 102, 103, 104, 150), retries=0)
    assert len(taken(out)) == 4
    assert_true_to(labauto.resume(out, bench=lab.bench()))
    assert_true_to(labauto.replay(out, bench=lab.bench()))


def test_steps_that_were_measured_on_a_wrong_channel_must_be_measured_again(lab, out):
    lab.run_until(out, 3, bench=with_channels(lab, 102, 101, 103, 104, 105))
    with pytest.raises(InputError, match=r"throw 2 had another channel when step 'short'.*--again"):
        labauto.resume(out, bench=lab.bench(), again="open")
    assert_true_to(labauto.resume(out, bench=lab.bench(), again=["open", "short"]))


def test_another_mainframe_at_the_address_is_asked_only_its_identity(make_lab, out):
    lab = make_lab(bench=on("keysight-34980a", [1101, 1102, 1103, 1104, 1105], verify=True))
    lab.run_until(out, 1)
    device, heard = lab.switches["box"].device, []
    device.identity, respond = device.identity.replace("SIM0001", "THEIRS"), device.respond
    device.respond = lambda message: heard.append(message) or respond(message)
    with pytest.raises(InputError, match="THEIRS"):
        labauto.resume(out, retries=0)
    assert set(heard) == {b"*IDN?"}


@pytest.mark.parametrize(
    ("error", "thru", "chosen", "found"),
    [
        (34.8, True, "FACTORY", [34.8]),
        (-94.7, True, "FACTORY", [-94.7]),
        (0, True, "FACTORY", []),
        (34.8, False, "FACTORY", []),
        (34.8, True, "MINE", []),
    ],
)
@pytest.mark.slow
def test_a_wrong_factory_thru_casts_doubt_on_a_run_that_uses_it(make_lab, out, error, thru, chosen, found):
    unit = {"model": "librecal", "address": "socket://127.0.0.1:2", "settle": 0, "options": {"coefficients": chosen}}
    wiring = {"vna.1": "dut.1", "dut.2": "P3.com", "vna.2": "P4.com"}
    steps = [runs.step(load) for load in ("open", "short", "match")]
    steps += [runs.step("vna.2", "thru")] * thru
    lab = make_lab(runs.sequence(steps=steps), runs.bench(model="keysight-pna", switches={"cal": unit}, wiring=wiring))
    lab.switches["cal"].device.store(librecal_coefficients(error * 1e-12))
    result = lab.run(out)
    for each in (result, labauto.replay(out, bench=lab.bench())) if found else (result,):
        raised = [(f.facts["picoseconds"], f.severity) for f in warned(each, "librecal-thru-wrong")]
        assert raised == [(picoseconds, "doubtful") for picoseconds in found]

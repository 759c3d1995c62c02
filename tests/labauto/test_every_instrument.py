"""One sequence gives the right matrix through each switch driver and each VNA, over their wire protocols."""

import sys

import numpy as np
import pytest

import labauto
from labauto.bench.loading import load_bench
from labauto.bench.simulation.serving import prepare, serve
from labauto.files.grids import as_network
from labauto.inputs import load_inputs
from labauto.session.store.reader import Session
from labauto_drivers.switches import SWITCHES
from labauto_drivers.vnas import VNAS
from labauto_mocks.faults import FaultPlan
from labauto_mocks.switches.minicircuits import MiniCircuitsBox
from labauto_mocks.switches.minicircuits_ports import UsbBus
from labauto_mocks.vnas import serve_vna
from labauto_sequences.switch_units import SwitchUnit
from support.benches import FREQUENCY, SWEEP
from support.switches import ENTRIES

NOISE = 1e-5
DELAY = np.exp(-2j * np.pi * FREQUENCY * 0.3e-9)[:, None, None]
DEVICE = as_network(FREQUENCY, DELAY * [[0.2 + 0.1j, 0.6], [0.6, -0.3j]])
SEQUENCE = labauto.Sequence(
    dut={"ports": 2, "reciprocal": True},
    sweep=SWEEP,
    noise=NOISE,
    steps=[{"name": load, "connect": {"dut.1": "vna.1", "dut.2": load}} for load in ("open", "short", "match")],
)
SPOILING = {"calibration-beyond-band", "calibration-lacks-ports", "vna-correction-off", "vna-processing"}
UNITS = ["scpi", "11713", "34980a", "s46", "2700", "spdt-http", "sp8t-password-telnet", "solid-http", "numato", "lcus"]
UNITS += ["template-arduino", "template-scpi"]


def assert_right(result):
    assert result.free_signs == [[2]]
    error = min((np.abs(result.dut.s - DEVICE.s * [[1, sign], [sign, 1]]) for sign in (1, -1)), key=np.max)
    assert error.max() < 100 * NOISE
    assert (error < 4 * result.uncertainty).all()
    assert not result.events


def bench_of(unit, wiring):
    vna = {"model": "cmt-rvna", "address": "TCPIP::vna.invalid::5025::SOCKET"}
    return labauto.Bench(vna=vna, switches={"unit": unit | {"settle": 0}}, wiring={"vna.1": "dut.1"} | wiring)


def cascade(name):
    a, b = (list(relay.throws) for relay in SwitchUnit.model_validate(ENTRIES[name]).relays.values())
    wiring = {"dut.2": "A.com", f"A.{a[0]}": "open", f"A.{a[1]}": "B.com", f"B.{b[0]}": "short", f"B.{b[1]}": "match"}
    return bench_of(ENTRIES[name], wiring)


def test_no_switch_model_is_left_out():
    assert {ENTRIES[name]["model"] for name in UNITS} | {"librecal"} == set(SWITCHES)


@pytest.mark.parametrize("name", UNITS)
def test_through_two_cascaded_relays(name, tmp_path):
    assert_right(labauto.run(SEQUENCE, bench=cascade(name), simulate=DEVICE, out=tmp_path))
    if password := ENTRIES[name]["options"].get("password"):
        assert not [file for file in tmp_path.glob("*.*") if password.encode() in file.read_bytes()]


def test_through_usb_reports(tmp_path, monkeypatch):
    bench = cascade("sp4t-hid")
    with serve(*prepare(load_inputs(SEQUENCE, sweeps=False), DEVICE, bench=load_bench(bench))) as served:
        box = MiniCircuitsBox(bench.switches["unit"], served.world, FaultPlan())
        monkeypatch.setitem(sys.modules, "hid", UsbBus([box]))
        assert_right(labauto.run(SEQUENCE, bench=bench.model_copy(update={"vna": served.bench.vna}), out=tmp_path))
    assert box.contacts.operations


def test_through_a_librecal_with_its_stored_coefficients(tmp_path):
    bench = bench_of({"model": "librecal", "address": "COM3"}, {"dut.2": "P3.com"})
    assert_right(labauto.run(SEQUENCE, bench=bench, simulate=DEVICE, out=tmp_path))


@pytest.mark.parametrize(
    ("model", "adapter"), [("keysight-ena", "PRLGX-ASRL::COM3"), ("hp-8753", "PRLGX-TCPIP::gpib.invalid")]
)
def test_through_a_vna_and_a_switch_on_one_prologix_adapter(model, adapter, tmp_path):
    data = cascade("34980a").to_data() | {"vna": {"model": model, "address": f"{adapter}::16::INSTR", "ports": 1}}
    data["switches"]["unit"]["address"] = f"{adapter}::9::INSTR"
    with serve(
        *prepare(load_inputs(SEQUENCE, sweeps=False), DEVICE, bench=load_bench(labauto.Bench(**data)))
    ) as served:
        assert served.bench.switches["unit"].address == served.bench.vna.address.replace("::16::", "::9::")
        assert_right(labauto.run(SEQUENCE, bench=served.bench, out=tmp_path))


def test_a_fault_on_first_connecting_does_not_hide_what_the_calibration_covers(tmp_path):
    data = cascade("scpi").to_data() | {"vna": {"model": "hp-8753", "address": "GPIB0::16::INSTR", "ports": 1}}
    with (
        serve(*prepare(load_inputs(SEQUENCE, sweeps=False), DEVICE, bench=load_bench(labauto.Bench(**data)))) as served,
        serve_vna("hp-8753", served.world, ports=1) as vna,
    ):
        vna.device.calibrate("CALIFUL2", 30e3, 6e9, 201)
        found, interpolate = vna.device.setup(), vna.device.commands["CORI"]

        def once(text):
            if text == "ON" and not vna.faults.total:
                vna.faults.inject("drop", after=3)
            return interpolate(text)

        vna.device.commands["CORI"] = once
        bench = served.bench.model_copy(update={"vna": served.bench.vna.model_copy(update={"address": vna.address})})
        result = labauto.run(SEQUENCE, bench=bench, out=tmp_path)
    assert "calibration-interpolated" in [finding.code for finding in result.findings]
    assert (vna.faults.total, vna.device.setup()) == (1, found)


@pytest.mark.parametrize("model", VNAS)
def test_through_each_vna(model, tmp_path):
    assert_right(labauto.run(SEQUENCE, simulate=DEVICE, vna=model, out=tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize("model", VNAS)
def test_through_each_used_vna_the_matrix_is_right_or_not_called_sound(model, tmp_path):
    result = labauto.run(SEQUENCE, simulate=DEVICE, vna=model, used=True, seed=1, out=tmp_path)
    if not [finding for finding in result.findings if finding.code in SPOILING]:
        assert_right(result)


def test_a_used_bench_follows_its_seed_and_is_on_record(tmp_path):
    def setup(**state):
        with serve(*prepare(load_inputs(SEQUENCE, sweeps=False), DEVICE, **state)) as served:
            return served.vna.device.setup(), dict(served.world.hardware.closed)

    assert setup(used=True, seed=1) == setup(used=True, seed=1)
    assert all(
        one != other
        for state in ({"seed": 1}, {"used": True})
        for one, other in zip(setup(used=True, seed=1), setup(**state), strict=True)
    )
    labauto.run(SEQUENCE, simulate=DEVICE, used=True, seed=1, out=tmp_path)
    with Session(tmp_path) as session:
        assert session.document("simulation")["content"]["used"]

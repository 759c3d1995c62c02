import socket

import numpy as np
import pytest

from labauto.cli import instruments
from labauto.files.touchstone import read_touchstone, write_touchstone
from labauto_sequences import Bench
from support.benches import device, steps, switched
from support.command import labauto

DEVICE = device(2, reciprocal=True)
WIRING = {"vna.1": "lead.1", "lead.2": "dut.1", "dut.2": "A.com", "A.1": "open", "A.2": "short", "A.3": "match"}


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Runs `labauto simulate`, and Ctrl-C once `client` has had its turn."""
    monkeypatch.chdir(tmp_path)
    write_touchstone(DEVICE, tmp_path / "device.s2p")
    connects = ({"dut.1": "vna.1", "dut.2": load} for load in ("open", "short", "match"))
    inputs = steps(2, *connects, dut={"ports": 2, "reciprocal": True}, noise=1e-6)
    (tmp_path / "sequence.yaml").write_text(inputs.sequence.to_yaml(), encoding="utf-8")

    def run(*options, client=lambda: None):
        def wait():
            client()
            raise KeyboardInterrupt

        monkeypatch.setattr(instruments, "_wait", wait)
        return labauto("simulate", "device.s2p", *options)

    return run


def test_any_client_reaches_the_printed_address_until_ctrl_c(serve):
    heard = []

    def client():
        heard.append(Bench.load("live.yaml").vna.address)
        with socket.create_connection(("127.0.0.1", int(heard[0].split("::")[2])), timeout=10) as link:
            link.sendall(b"*IDN?\n")
            heard.append(link.makefile(encoding="ascii").readline())

    done = serve("--vna", "cmt-rvna", "--write-bench", "live.yaml", client=client)
    assert (done.status, done.err) == (0, "")
    assert f"vna (cmt-rvna): {heard[0]}" in done.out
    assert "dut_2 joins dut.2 to match (101), short (102), open (103)" in done.out
    assert heard[1].count(",") == 3


def test_run_measures_through_the_written_bench_file(serve, tmp_path):
    (tmp_path / "lab").mkdir()
    write_touchstone(device(2, 4), tmp_path / "lab/lead.s2p")
    mine = switched({"A": 3}, WIRING, cables={"lead": {"file": "lead.s2p"}}).bench.to_yaml()
    (tmp_path / "lab/bench.yaml").write_text(mine.replace("none", "TCPIP::127.0.0.1::9::SOCKET"), encoding="utf-8")
    runs = []
    options = ("--sequence", "sequence.yaml", "--bench", "lab/bench.yaml", "--write-bench", "live.yaml")
    serve(*options, client=lambda: runs.append(labauto("run", "sequence.yaml", "--bench", "live.yaml", "--out", "out")))
    assert runs[0].status == 0, runs[0].err
    assert np.allclose(read_touchstone(tmp_path / "out/dut.s2p").s ** 2, DEVICE.s**2, atol=1e-3)
    assert serve(*options).status == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--write-bench", "sequence.yaml"), "`labauto simulate` did not write it"),
        (("--bench", "manual.yaml"), "Add --sequence"),
        (("--bench", "manual.yaml", "--sequence", "sequence.yaml"), "needs an operator"),
        (("--vna", "pna"), "no simulated VNA is named 'pna'"),
        (("--simulate-part", "board"), "as in board=board.s4p"),
    ],
)
def test_refusals(serve, tmp_path, options, message):
    (tmp_path / "manual.yaml").write_text("vna: {model: nanovna, address: COM3}", encoding="utf-8")
    done = serve(*options)
    assert done.status == 2
    assert message in done.err


def test_a_port_in_use_is_refused(serve):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = serve("--port", taken.getsockname()[1])
    assert done.status == 2
    assert "Choose another --port" in done.err


def test_a_switch_is_served_on_the_port_asked_for(serve):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
        assert "--switch-port" in serve("--vna", "cmt-rvna", "--switch-port", port).err
    assert f"(scpi): TCPIP::127.0.0.1::{port}::SOCKET" in serve("--vna", "cmt-rvna", "--switch-port", port).out

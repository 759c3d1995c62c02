import numpy as np
import pytest

from labauto.files.touchstone import write_touchstone
from labauto.planner.design import exchange
from labauto.planner.design import step_count as design
from labauto_mocks import devices


@pytest.fixture(autouse=True)
def little_effort(monkeypatch):
    """A shorter search finds slightly worse plans, which must meet every promise all the same."""
    monkeypatch.setattr(design, "EFFORT", design.EFFORT / 12)
    monkeypatch.setattr(exchange, "WIDTH", 12)


@pytest.fixture(scope="session")
def parts(tmp_path_factory):
    """A folder with a splitter, a circulator and an amplifier from 2 to 4 GHz, and a probe from 1 to 100 MHz."""
    folder, band = tmp_path_factory.mktemp("parts"), np.linspace(2e9, 4e9, 9)
    for name in ("splitter", "circulator", "amplifier"):
        network = getattr(devices, name)(band)
        write_touchstone(network, folder / f"{name}.s{network.nports}p")
    write_touchstone(devices.current_probe(np.linspace(1e6, 1e8, 9)), folder / "probe.s3p")
    return folder

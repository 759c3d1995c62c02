"""A served VNA, a device and one kit, with nothing connected: what `measure` finds on a desk."""

import contextlib
from dataclasses import dataclass, field

import numpy as np

from labauto.bench.loading import load_bench
from labauto.bench.simulation.serving import Simulation, build_world
from labauto.files.grids import resample
from labauto.inputs import load_inputs
from labauto_mocks import devices
from labauto_mocks.operator import SimulatedOperator
from labauto_mocks.vnas import serve_vna
from labauto_sequences import Sequence
from labauto_sequences.document import Origin

from .runs import bench

KIT = "1x open, 1x short, 1x match"
HYBRID = devices.hybrid(np.linspace(1e9, 2e9, 41))
SWEEP = {"start": "1 GHz", "stop": "2 GHz", "points": 11}


@dataclass
class Desk:
    """It is the operator too, who stops at the prompt numbered `stop_at`."""

    server: object
    world: object
    hands: SimulatedOperator
    stop_at: int = 0
    prompts: list = field(default_factory=list)

    def instruct(self, step, changes, may_repeat):
        self.prompts.append(step)
        return "stop" if len(self.prompts) == self.stop_at else self.hands.instruct(step, changes, may_repeat)

    @property
    def keys(self):
        return {"address": self.server.address, "operator": self}


@contextlib.contextmanager
def desk(model, device, *, grade="lab", ports=2, parts=None, **options):
    step = {"name": "s", "connect": {f"dut.{k + 1}": "match" if k else "vna.1" for k in range(device.nports)}}
    data = {"dut": {"ports": device.nports}, "sweep": SWEEP, "grade": grade, "parts": parts or {}, "steps": [step]}
    entries = bench(model=model, manual=True)
    entries = entries.model_copy(update={"vna": entries.vna.model_copy(update={"ports": ports})})
    inputs = load_inputs(Sequence.from_data(data, Origin()), sweeps=False)
    world = build_world(inputs, load_bench(entries), Simulation({"dut": device}))
    with serve_vna(model, world, ports=ports, **options) as server:
        yield Desk(server, world, SimulatedOperator(world))


def in_error_bars(result, device):
    """The share of values inside their 95 % circle, and the largest error over its uncertainty."""
    ratio = np.abs(result.dut.s - resample(device, result.dut.f, "")) / result.uncertainty
    return (ratio < 1.73).mean(), ratio.max()

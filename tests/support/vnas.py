"""A small world for simulated VNAs, and drivers connected to them."""

import contextlib
from dataclasses import replace

import numpy as np

from labauto_drivers.protocols import Connection, SweepSettings
from labauto_drivers.registry import open_vna, vna_traits
from labauto_mocks.vnas import serve_vna

SWEEP = SweepSettings(100e6, 900e6, 21, if_bandwidth=1000, power=-10)


class DelayWorld:
    """Each S-parameter has its own size and delay, so no mix-up of ports or frequencies goes unseen."""

    def __init__(self, ports=2, noise=0.0, seed=0):
        self.ports = ports
        self.noise = noise
        self.gain = 1.0
        self.spoil = None
        self.sweeps = []
        self._random = np.random.default_rng(seed)

    def s(self, frequency):
        rank = np.arange(1, self.ports**2 + 1).reshape(self.ports, self.ports) / self.ports**2
        return self.gain * 0.9 * rank * np.exp(-2j * np.pi * np.asarray(frequency)[:, None, None] * 3e-9 * rank)

    def columns(self, frequency, parameters):
        return np.stack([self.s(frequency)[:, i - 1, j - 1] for i, j in parameters], axis=1)

    def sweep(self, frequency, power, if_bandwidth, corrected):
        self.sweeps.append({"power": power, "if_bandwidth": if_bandwidth, "corrected": corrected})
        s = self.s(frequency) * (power is not None)
        s = s + self.noise * (self._random.normal(size=(*s.shape, 2)) @ [1, 1j]) / np.sqrt(2)
        return self.spoil(s) if self.spoil else s

    def move(self, relay, throws):
        raise AssertionError("this world has no relays")


def parameters_of(model, ports=2):
    traits = vna_traits(model)
    numbers = range(1, min(ports, traits.max_ports) + 1)
    return [(i, j) for i in numbers for j in numbers if j == 1 or not traits.one_path]


class Rig:
    """A served VNA, and drivers that are closed with it."""

    def __init__(self, stack, model, *, ports=2, noise=0.0, **serving):
        self.model = model
        self.world = DelayWorld(min(ports, vna_traits(model).max_ports), noise)
        self.parameters = parameters_of(model, ports)
        self.passes = len(self.parameters) if model == "hp-8753" else 1  # sweeps that all of those take
        self.server = stack.enter_context(serve_vna(model, self.world, ports=self.world.ports, **serving))
        self.device = self.server.device
        self.address = self.server.address
        self.found = None
        self._stack = stack

    def open(self, timeout=20.0, trace=None, **options):
        vna = open_vna(self.model, Connection(self.address, "@py", timeout, options, trace))
        self._stack.callback(vna.close)
        return vna

    def ready(self, vna=None, **changes):
        """A driver that is configured and has its source on, and the state that it read back."""
        vna = vna or self.open()
        state = vna.configure(replace(SWEEP, **changes))
        vna.set_rf(True)
        return vna, state

    def error(self, vna, state):
        measured = vna.measure(self.parameters)
        return np.abs(measured - self.world.columns(state.frequency, self.parameters)).max()

    def panel(self, line):
        """Do at the front panel what this command does, and return the reply."""
        return self.device.respond(line.encode()).decode("latin-1").strip()


@contextlib.contextmanager
def rigs():
    with contextlib.ExitStack() as stack:
        yield lambda model, **serving: Rig(stack, model, **serving)

"""Modelled devices, for the demos and for plans. Each takes frequencies in hertz, and gives a 50 Ω network.

The values are typical of their kind, and are those of no product.
"""

from collections.abc import Sequence

import numpy as np
import skrf as rf
from numpy.typing import ArrayLike, NDArray
from scipy.constants import epsilon_0, mu_0
from scipy.linalg import expm

Complex = NDArray[np.complex128]
Branch = tuple[int, int, ArrayLike]  # two nodes, of which 0 is ground, and the impedance between them

_Z0 = 50.0
_COPPER = 1.72e-8  # Ω·m


def _hertz(frequency: ArrayLike) -> NDArray[np.float64]:
    return np.atleast_1d(np.asarray(frequency, dtype=float))


def _jw(frequency: ArrayLike) -> Complex:
    return 2j * np.pi * _hertz(frequency).astype(complex)


def _network(frequency: ArrayLike, s: ArrayLike, name: str) -> rf.Network:
    f, s = _hertz(frequency), np.asarray(s, dtype=complex)
    s = np.broadcast_to(s, (len(f), *s.shape[-2:])).copy()
    return rf.Network(frequency=rf.Frequency.from_f(f, unit="Hz"), s=s, z0=_Z0, name=name)


def _admittance(frequency: ArrayLike, branches: Sequence[Branch]) -> Complex:
    nodes = max(max(a, b) for a, b, _ in branches)
    y = np.zeros((len(_hertz(frequency)), nodes + 1, nodes + 1), dtype=complex)
    for a, b, impedance in branches:
        ends = np.eye(nodes + 1)[a] - np.eye(nodes + 1)[b]
        y += np.outer(ends, ends) / np.reshape(impedance, (-1, 1, 1))
    return y[:, 1:, 1:]


def _from_nodes(frequency: ArrayLike, y: Complex, ports: int, name: str) -> rf.Network:
    """The first nodes of the admittance matrix `y` are the ports."""
    terminated = y + np.diag(np.arange(y.shape[-1]) < ports) / _Z0
    return _network(frequency, 2 / _Z0 * np.linalg.inv(terminated)[:, :ports, :ports] - np.eye(ports), name)


def reflect(frequency: ArrayLike, reflection: complex) -> rf.Network:
    return _network(frequency, [[reflection]], "load")


def behind_pads(network: rf.Network, decibels: Sequence[float], delays: Sequence[float]) -> rf.Network:
    """`network` with a matched attenuator and a line of this delay on each port."""
    through = 10 ** (-np.array(decibels) / 20) * np.exp(-_jw(network.f)[:, None] * np.array(delays))
    return _network(network.f, network.s * through[:, :, None] * through[:, None, :], network.name)


def harness(
    frequency: ArrayLike,
    wires: int = 4,
    length: float = 1.0,
    *,
    height: float = 0.03,
    pitch: float = 4e-3,
    radius: float = 0.5e-3,
) -> rf.Network:
    """Insulated copper wires side by side over a ground plane, in metres. Near ends come first, then far ends.

    It solves the multiconductor line equations, with image theory for the fields and the skin effect for the loss.
    The insulation slows the modes between wires more than the mode to ground, which gives far-end crosstalk.
    """
    across = pitch * np.abs(np.subtract.outer(np.arange(wires), np.arange(wires)))
    geometry = np.log(np.hypot(across, 2 * height) / np.where(across > 0, across, radius)) / (2 * np.pi)
    sheath = (1 / (3.0 - 0.06j) - 1) * np.log(1.7) / (2 * np.pi)  # PVC, out to 1.7 times the radius
    capacitance = epsilon_0 * np.linalg.inv(geometry + sheath * np.eye(wires))
    jw = _jw(frequency)[:, None, None]
    internal = np.sqrt((_COPPER / (np.pi * radius**2)) ** 2 + jw * mu_0 * _COPPER / (2 * np.pi * radius) ** 2)
    z, y = (jw * mu_0 * geometry + internal * np.eye(wires)) / _Z0, jw * capacitance * _Z0
    chain = expm(length * np.block([[np.zeros_like(z), z], [y, np.zeros_like(z)]]))
    # Voltages and currents at the near end are `chain` times those at the far end. Write both as waves.
    one = np.eye(wires)
    near_in, near_out = np.vstack([one, one]), np.vstack([one, -one])
    incident = np.concatenate(np.broadcast_arrays(-near_in, chain @ near_out), axis=2)
    leaving = np.concatenate(np.broadcast_arrays(near_out, -chain @ near_in), axis=2)
    return _network(frequency, np.linalg.solve(leaving, incident), "harness")


def current_probe(frequency: ArrayLike, turns: float = 8.0, inductance: float = 0.25e-6) -> rf.Network:
    """A clamp in its jig: wire ends 1 and 2, coaxial side 3. `inductance` is that of one turn on its core."""
    jw = _jw(frequency)
    core = 1 / (1 / (jw * inductance) + 1 / 40)
    y = _admittance(frequency, [(1, 4, jw * 4e-9), (3, 0, 1 / (jw * 3e-12))])
    windings = np.array([0, -1, 0, 1]), np.array([0, 0, 1, 0])
    z = core[:, None, None] * np.outer([1, turns], [1, turns])
    z += np.diag([0.02, 0.8]) + jw[:, None, None] * np.diag([1e-9, 30e-9])
    y += np.transpose(windings) @ np.linalg.inv(z) @ np.array(windings)
    return _from_nodes(frequency, y, 3, "current probe")


def probe_in_jig(frequency: ArrayLike) -> rf.Network:
    """`current_probe` with a match on wire end 1: port 1 is its coaxial side, and port 2 is wire end 2."""
    return _network(frequency, current_probe(frequency).s[:, [2, 1]][:, :, [2, 1]], "probe in its jig")


def live_loop(frequency: ArrayLike) -> rf.Network:
    """A supply lead from an artificial network. Ports 1 and 2 feed two probes on it, and port 3 is its free end."""
    jw = _jw(frequency)
    supply = _admittance(frequency, [(1, 0, 0.05 + jw * 5e-6), (1, 0, 50 + 1 / (jw * 100e-9))])
    lead = rf.network.connect(_from_nodes(frequency, supply, 1, "supply"), 0, harness(frequency, 1, 0.2), 0)
    injected = rf.network.connect(current_probe(frequency, turns=2, inductance=2e-6), 0, lead, 0)
    whole = rf.network.connect(injected, 0, current_probe(frequency, turns=4, inductance=2e-6), 0)
    return _network(frequency, whole.s[:, [2, 1, 0]][:, :, [2, 1, 0]], "live loop")


def converter_input(frequency: ArrayLike) -> rf.Network:
    """A switching converter at work, as its supply sees it: a choke with its strays, then a capacitor."""
    jw = _jw(frequency)
    choke = 1 / (1 / (jw * 2.2e-6) + 1 / 400 + jw * 30e-12)
    return _from_nodes(frequency, _admittance(frequency, [(1, 0, choke + 2 + 1 / (jw * 10e-9))]), 1, "converter")


def bci_bench(frequency: ArrayLike) -> rf.Network:
    """Bulk current injection: port 1 feeds a clamp on a wire, whose ends are ports 2 and 3."""
    clamp = current_probe(frequency, turns=1.5, inductance=0.8e-6)
    before, after = (harness(frequency, 1, length, height=0.005, radius=0.6e-3) for length in (0.85, 0.15))
    whole = rf.network.connect(rf.network.connect(clamp, 0, before, 0), 1, after, 0)
    return _network(frequency, whole.s[:, [2, 0, 1]][:, :, [2, 0, 1]], "BCI bench")


def bus_board(frequency: ArrayLike) -> rf.Network:
    """Two split-terminated differential pairs of a vehicle network, with protection diodes and a little crosstalk."""
    jw = _jw(frequency)
    branches: list[Branch] = [(2, 3, 1 / (jw * 1.5e-12)), (5, 0, 1 / (jw * 4.7e-9)), (6, 0, 1 / (jw * 47e-12))]
    for port, resistance, capacitance in ((1, 60, 18e-12), (2, 60, 20e-12), (3, 1300, 12e-12), (4, 1300, 13e-12)):
        branches += [(port, 5 + (port > 2), resistance + jw * 8e-9), (port, 0, 2 + 1 / (jw * capacitance))]
    return _from_nodes(frequency, _admittance(frequency, branches), 4, "board")


def power_cable(frequency: ArrayLike) -> rf.Network:
    """The two conductors of a traction cable. Ports 1 and 2 feed a clamp on each; 3 and 4 are the far ends."""
    clamp = current_probe(frequency, turns=1.5, inductance=0.8e-6)
    grounded = rf.network.connect(clamp, 1, reflect(frequency, -0.9), 0)
    whole = harness(frequency, 2, 2.5, height=0.012, pitch=0.02, radius=3e-3)
    for port in (0, 1):
        whole = rf.network.connect(whole, port, grounded, 0)
    return _network(frequency, whole.s, "power cable")


def power_source(frequency: ArrayLike) -> rf.Network:
    """A battery behind its link capacitor and two unequal Y capacitors."""
    jw = _jw(frequency)
    branches: list[Branch] = [(1, 3, jw * 90e-9), (2, 4, jw * 110e-9), (3, 4, 0.5 + jw * 40e-9 + 1 / (jw * 1e-6))]
    branches += [(3, 0, 4 + jw * 15e-9 + 1 / (jw * 100e-12)), (4, 0, 4 + jw * 15e-9 + 1 / (jw * 120e-12))]
    return _from_nodes(frequency, _admittance(frequency, branches), 2, "power source")


def splitter(frequency: ArrayLike) -> rf.Network:
    """A two-resistor power splitter, with its input on port 1."""
    jw = _jw(frequency)
    branches: list[Branch] = [(1, 2, 50.4 + jw * 0.15e-9), (1, 3, 49.7 + jw * 0.2e-9), (1, 0, 1 / (jw * 60e-15))]
    bare = _from_nodes(frequency, _admittance(frequency, branches), 3, "splitter")
    return behind_pads(bare, [0.05, 0.05, 0.05], [60e-12, 75e-12, 80e-12])


def hybrid(frequency: ArrayLike, centre: float = 1.5e9) -> rf.Network:
    """A branch-line quadrature hybrid: input 1, through 2, coupled 3 and isolated 4."""
    angle = (0.01 + 1j) * np.pi / 2 * _hertz(frequency) / centre
    branches: list[Branch] = []
    for a, b, impedance in ((1, 2, 35.0), (4, 3, 35.8), (1, 4, 50.5), (2, 3, 49.6)):
        shunt = impedance / np.tanh(angle / 2)  # each line as its pi network
        branches += [(a, b, impedance * np.sinh(angle)), (a, 0, shunt), (b, 0, shunt)]
    bare = _from_nodes(frequency, _admittance(frequency, branches), 4, "hybrid")
    return behind_pads(bare, [0.05] * 4, [90e-12, 100e-12, 105e-12, 95e-12])


def circulator(frequency: ArrayLike, centre: float = 3e9) -> rf.Network:
    """A junction circulator for about an octave around `centre`, passing 1 → 2 → 3 → 1."""
    detuning = (_hertz(frequency) / centre - centre / _hertz(frequency))[:, None]
    # The in-phase and the two rotating modes reflect 120° apart at the centre, and drift off to either side.
    phases = np.pi + np.array([0, 2, -2]) * np.pi / 3 + np.array([0.1, -0.07, 0]) + detuning * [0.2, -0.15, 0.05]
    modes = np.exp(-2j * np.pi * np.outer(range(3), range(3)) / 3) / np.sqrt(3)
    s = (modes * np.exp(1j * phases)[:, None, :]) @ modes.conj().T
    return behind_pads(_network(frequency, s, "circulator"), [0.2, 0.2, 0.2], [110e-12, 120e-12, 130e-12])


def amplifier(frequency: ArrayLike) -> rf.Network:
    """One transistor with resistive feedback: about 10 dB from 2 to 4 GHz."""
    jw = _jw(frequency)
    branches: list[Branch] = [(1, 3, 2 + jw * 0.9e-9), (3, 0, 1 / (jw * 0.8e-12)), (3, 4, 420), (4, 0, 180)]
    branches += [(3, 4, 1 / (jw * 30e-15)), (4, 0, 1 / (jw * 0.25e-12)), (4, 2, jw * 0.5e-9)]
    y = _admittance(frequency, branches)
    y[:, 3, 2] += 0.1 * np.exp(-jw * 3e-12)
    return behind_pads(_from_nodes(frequency, y, 2, "amplifier"), [0.1, 0.1], [90e-12, 100e-12])


def motor(frequency: ArrayLike) -> rf.Network:
    """The three phase terminals of a star-connected motor, against its housing."""
    jw = _jw(frequency)
    branches: list[Branch] = [(4, 0, 8 + 1 / (jw * 300e-12))]
    for phase, spread in ((1, 1.0), (2, 1.04), (3, 0.97)):
        winding = 0.05 + 1 / (1 / (jw * 40e-6 * spread) + 1 / 900 + jw * 25e-12)
        branches += [(phase, 4, winding), (phase, 0, 3 + jw * 25e-9 + 1 / (jw * 120e-12 * spread))]
    return _from_nodes(frequency, _admittance(frequency, branches), 3, "motor")


def bus_bar(frequency: ArrayLike) -> rf.Network:
    """Three closely coupled bars: outer ends 1 to 3, inner ends 4 to 6."""
    return _network(frequency, harness(frequency, 3, 0.12, height=0.006, pitch=0.008, radius=2e-3).s, "bus bar")

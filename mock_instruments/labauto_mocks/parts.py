"""The S-matrices of parts, rendered with scikit-rf, so that they check the estimator's own formulas."""

from collections.abc import Sequence

import numpy as np
import skrf as rf
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import make_interp_spline

from labauto_sequences import Part

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]


def render(part: Part, network: rf.Network | None, frequency: Real, z0: float) -> Complex:
    """`network` is the data of a `file` or `probe`, or the truth of an `unknown` part."""
    if network is not None:
        if part.ports:
            waves, network = network.s_def, network.subnetwork([port - 1 for port in part.ports])
            network.s_def = waves  # which `subnetwork` forgets
        s = sample(network, frequency, z0)
        if part.probe and network.nports == 2:
            return _out_of_jig(s, np.interp(frequency, network.f, network.z0[:, 1]), z0)
        return s
    if part.line is not None:
        return _line(frequency, z0, part.line, part)
    s = _lumped(part, frequency, z0)
    if not part.delay:
        return s
    offset = _line(frequency, z0, part.delay, part)
    s = rf.network.connect_s(offset, 1, s, 0)
    return s if part.series is None else rf.network.connect_s(s, 1, offset, 0)


def sample(network: rf.Network, frequency: Real, z0: float) -> Complex:
    """Measured data at these frequencies. Beyond its band the edge values hold."""
    own, s = network.f, network.s
    valid = np.isfinite(s).all(axis=(1, 2))
    own, s, impedance = own[valid], s[valid], network.z0[valid]
    if impedance.imag.any():
        s = rf.network.renormalize_s(s, impedance, z0, s_def=network.s_def)
    elif (impedance != z0).any():
        s = renormalised(s, impedance.real, z0)
    if len(own) == 1:
        return np.repeat(s, len(frequency), axis=0)
    # Instruments round their step to whole hertz. A point that they thus miss is still that point.
    index = np.interp(frequency, own, np.arange(len(own)))
    nearest = np.rint(index).astype(int)
    on_grid = (np.abs(own[nearest] - frequency) <= len(own)) & (np.abs(index - nearest) <= 0.02)
    values = s[nearest]
    if not on_grid.all():
        values[~on_grid] = make_interp_spline(own, s, k=min(3, len(own) - 1))(frequency[~on_grid].clip(own[0], own[-1]))
    return values


def renormalised(s: Complex, old: Real | float, new: float) -> Complex:
    """By joining a step in impedance to each port, which unlike a detour through Z is exact for opens and thrus."""
    for impedance in np.broadcast_to(old, s.shape[:2]).T:
        step = rf.network.impedance_mismatch(impedance, np.full(len(s), new))
        s = join(s, 0, step, 0)  # each new port goes last, so the order comes round again
    return s


def join(a: Complex, port_a: int, b: Complex, port_b: int) -> Complex:
    """Connect two networks. The ports that remain keep their order, those of `a` first."""
    size = a.shape[-1]
    both = np.zeros((len(a), size + b.shape[-1], size + b.shape[-1]), dtype=complex, order="F")
    both[:, :size, :size], both[:, size:, size:] = a, b
    return rf.network.innerconnect_s(both, port_a, size + port_b)


def _out_of_jig(jig: Complex, match: Complex, z0: float) -> Complex:
    """A probe's three-port. Its winding is the jig less the match at wire end 1, and lies in series with the wire."""
    winding = join(jig, 1, _chain(z0, 1, -match, 0, 1), 0)
    current = np.array([-1, 1, -1])  # into a series junction of wire end 1, wire end 2 and the winding
    junction = np.eye(3) - 2 / 3 * np.outer(current, current)
    return join(np.broadcast_to(junction, (len(jig), 3, 3)).astype(complex), 2, winding, 1)


def _polynomial(frequency: Real, coefficients: Sequence[float]) -> Real:
    return np.asarray(np.polyval(coefficients[::-1], frequency), dtype=float)


def _chain(z0: float, a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike) -> Complex:
    entries = np.broadcast_arrays(a, b, c, d)
    return rf.network.a2s(np.stack(entries, axis=-1).reshape(-1, 2, 2).astype(complex), z0)


def _lumped(part: Part, frequency: Real, z0: float) -> Complex:
    jw = 2j * np.pi * frequency
    mirror = np.ones((len(frequency), 1, 1), dtype=complex)
    if part.open is not None:
        return join(_chain(z0, 1, 0, jw * _polynomial(frequency, part.open), 1), 1, mirror, 0)
    inductance = part.inductance if part.short is None else _polynomial(frequency, part.short)
    branch = (part.resistor or part.series or 0.0) + jw * inductance
    element = _chain(z0, 1, branch / (1 + jw * part.capacitance * branch), 0, 1)
    return element if part.series is not None else join(element, 1, -mirror, 0)


def _line(frequency: Real, z0: float, delay: float, part: Part) -> Complex:
    """The offset line of calibration kits, whose loss grows with the root of frequency."""
    impedance = part.offset_impedance or z0
    resistance = part.loss * np.sqrt(frequency / 1e9)
    attenuation = resistance * delay / (2 * impedance)
    angle = attenuation + 1j * (2 * np.pi * frequency * delay + attenuation)
    zc = impedance + (1 - 1j) * resistance / (4 * np.pi * np.maximum(frequency, 1e-9))
    return _chain(z0, np.cosh(angle), zc * np.sinh(angle), np.sinh(angle) / zc, np.cosh(angle))


def stand_in(ports: int, frequency: Real, rng: np.random.Generator) -> Complex:
    """A passive, reciprocal part with every port coupled, and about one turn of phase over the band."""
    mixing, _ = np.linalg.qr(rng.standard_normal((ports, ports)) + 1j * rng.standard_normal((ports, ports)))
    turns = rng.uniform(0.3, 1.0, ports) * (frequency / frequency.max())[:, None]
    modes = rng.uniform(0.3, 0.7, ports) * np.exp(-2j * np.pi * turns)
    return (mixing * modes[:, None, :]) @ mixing.T


def librecal_coefficients(thru_error: float = 0.0) -> dict[str, tuple[Real, Complex]]:
    """What a LibreCAL holds: standards behind lossy solid-state switches, to the six decimals that it stores.

    Its thru from port 1 to 2 takes 498 ps. Some units left the factory with a `thru_error` in all of them, in seconds.
    """
    frequency = np.r_[9e3, np.arange(1, 601) * 1e7]
    loss = 10 ** (-(0.8 + 1.2 * frequency / 6e9) / 20)
    ways = {port: loss * np.exp(-2j * np.pi * frequency * (0.20 + 0.01 * port) * 1e-9) for port in range(1, 5)}
    between = np.exp(-2j * np.pi * frequency * (68e-12 + thru_error))
    values: dict[str, Complex] = {}
    for port, way in ways.items():
        for name, reflection in (("OPEN", 0.95), ("SHORT", -0.9), ("LOAD", 0.03 * port)):
            values[f"P{port}_{name}"] = (0.03 * way + reflection * way**2)[:, None, None]
        for other in range(port + 1, 5):
            through = way * between * ways[other]
            entries = [0.03 * way, through, through, 0.03 * ways[other]]
            values[f"P{port}{other}_THROUGH"] = np.stack(entries, axis=-1).reshape(-1, 2, 2)
    return {name: (frequency, s.round(6)) for name, s in values.items()}

"""The devices that a plan must serve: a guess and its neighbours, or a range of plausible ones."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import skrf as rf

from labauto_sequences import InputError, Sequence
from labauto_sequences.wording import count

from ...core.arrays import Complex, Indices, Real, complex_normal, largest_gain, random_device, symmetric, transpose
from ...core.model.experiment import Unknown
from ...core.rf.line_modes import line_s
from ...files.grids import at_reference, describe_grid, grid_facts, resample
from ...files.touchstone import load_touchstone
from ...findings import Warn, warning
from ...inputs import StrPath

FAMILIES = 5
_PHASE_DOUBT = 0.03  # radians at each port
_DOUBT = 0.005
_ONE_WAY = 0.05


@dataclass(frozen=True)
class PriorDevices:
    """Devices, each at one frequency. Errors are averaged within a family, and then count alike in each."""

    points: Indices
    s: Complex
    families: int  # trial k belongs to family k % families

    def and_cables(self, reach: Collection[int]) -> "PriorDevices":
        """A guess needs no others beside it."""
        if self.families == 1:
            return self
        s = with_cables(self.s, reach)
        return PriorDevices(_across(self.points[-1] + 1, len(s)), s, self.families + 1)


def read_guess(like: StrPath | rf.Network, sequence: Sequence, warn: Warn) -> rf.Network:
    ports, z0 = sequence.dut.ports, sequence.reference_impedance
    network = like if isinstance(like, rf.Network) else load_touchstone(like, warn)
    name = "the guess" if isinstance(like, rf.Network) else str(like)
    if network.nports != ports:
        raise InputError(
            f"{name}: it has {count(network.nports, 'port')}, and the device {ports}. Give a model of the whole."
        )
    usable = np.isfinite(network.s).all(axis=(1, 2))
    if not usable.any():
        raise InputError(f"{name}: no frequency has all its values. Give a complete model.")
    guess = at_reference(network if usable.all() else network[usable], z0).copy()
    guess.name = name
    if sequence.dut.reciprocal and (apart := np.abs(guess.s - transpose(guess.s)).max()) > _ONE_WAY:
        warn(warning("guess-not-reciprocal", file=name, apart=apart))
    return guess


def check_guess(guess: rf.Network, frequency: Real, warn: Warn) -> None:
    """Refuses a guess that misses most of the band."""
    outside = (frequency < 0.999 * guess.f[0]) | (frequency > 1.001 * guess.f[-1])
    if outside.mean() > 0.5:
        raise InputError(
            f"{guess.name}: its {describe_grid(guess.f)} cover less than half of the sweep "
            f"({describe_grid(frequency)}). Give a wider model, or leave out --like."
        )
    if outside.any():
        warn(warning("guess-too-narrow", file=guess.name, grid=grid_facts(guess.f), sweep=grid_facts(frequency)))


def guess_at(guess: rf.Network, frequency: Real, reciprocal: bool) -> Complex:
    """Beyond its ends, a guess counts as staying what it is there: `check_guess` says so."""
    inside, places = np.unique(frequency.clip(guess.f[0], guess.f[-1]), return_inverse=True)
    s = resample(guess, inside, guess.name)[places]
    return symmetric(s) if reciprocal else s


def _lines(ports: int, reach: Collection[int]) -> Real:
    """Wires from the ports within reach to hidden ones, and then between those that remain."""
    hidden = [port for port in range(ports) if port + 1 not in reach]
    pairs = list(zip((port - 1 for port in reach), hidden, strict=False))
    rest = [port for port in range(ports) if not any(port in pair for pair in pairs)]
    wires = np.zeros((ports, ports))
    for a, b in [*pairs, *zip(rest[: len(rest) // 2], rest[len(rest) // 2 :], strict=False)]:
        wires[a, b] = wires[b, a] = 1
    return wires


def plausible(count: int, ports: int, reciprocal: bool, reach: Collection[int], seed: int = 0) -> Complex:
    """In turn: strongly coupled, well matched, mismatched, weakly coupled, and lines with crosstalk."""
    rng = np.random.default_rng(seed)
    s = random_device(rng, count, ports, reciprocal, 1.0)
    phases = np.exp(2j * np.pi * rng.random((count, ports, 1)))
    identity = np.eye(ports)
    s[1::FAMILIES] *= 1 - 0.9 * identity
    s[2::FAMILIES] = 0.6 * (s + phases * identity)[2::FAMILIES]
    s[3::FAMILIES] = 0.4 * (s + phases * identity)[3::FAMILIES]
    s[4::FAMILIES] = (0.3 * s + phases * _lines(ports, reach) * transpose(phases))[4::FAMILIES]
    gain = np.resize([0.95, 0.9, 0.95, 0.6, 0.95], count)
    return s * (gain / largest_gain(s))[:, None, None]


def _uniform_lines(count: int, wires: int, seed: int, shorter: Real | float = 1.0) -> Complex:
    """Of 35 to 200 ohm, loosely or tightly coupled, with little loss, and up to two wavelengths long."""
    rng = np.random.default_rng(seed)
    impedance, phase = rng.uniform(0.7, 4, (count, 1, 1)), rng.uniform(0.2, 4 * np.pi, (count, 1, 1))
    phase = phase * shorter
    apart = np.abs(np.subtract.outer(*[np.arange(wires)] * 2))
    magnetic, electric = rng.uniform(0.1, 0.5, (2, count, 1, 1)) ** apart
    return line_s((0.02 + 1j) * phase * impedance * magnetic, 1j * phase * np.linalg.inv(impedance * electric))


def likely(count: int, dut: Unknown, reach: Collection[int], seed: int = 0) -> Complex:
    """Devices of the kind that the sequence describes."""
    if dut.line:
        return _uniform_lines(count, dut.ports // 2, seed)
    return plausible(count, dut.ports, dut.reciprocal, reach, seed)


def with_cables(devices: Complex, reach: Collection[int], seed: int = 0) -> Complex:
    """With one more family, of real cables. They are what a short plan handles worst.

    Their near ends are the ports within reach, as far as those go; which of the others share a wire is not known.
    """
    count, ports, rng = len(devices) // FAMILIES, devices.shape[-1], np.random.default_rng(seed)
    hidden = ~np.isin(np.arange(ports) + 1, list(reach))
    ends = (np.argsort(np.argsort(hidden + rng.random(ports))) for _ in range(count))
    # At the foot of a sweep a cable is short, and its wires hardly couple.
    lines = _uniform_lines(count, -(-ports // 2), seed, np.resize([1, 0.01], (count, 1, 1)))
    cables = [s[np.ix_(end, end)] for s, end in zip(lines, ends, strict=True)]
    families = np.concatenate([devices.reshape(count, FAMILIES, ports, ports), np.array(cables)[:, None]], axis=1)
    return families.reshape(-1, ports, ports)


def _across(points: int, count: int) -> Indices:
    return np.linspace(0, points - 1, count).round().astype(np.intp)


def _guessed_trials(count: int, guess: Complex, reciprocal: bool) -> PriorDevices:
    """The guess across the band, a little off in a different way at each point, so that no plan leans on a detail."""
    rng = np.random.default_rng(0)
    points = _across(len(guess), count)
    s = guess[points]
    turn = np.exp(1j * _PHASE_DOUBT * rng.standard_normal((count, s.shape[-1], 1)))
    error = _DOUBT * complex_normal(rng, *s.shape)
    near = turn * s * transpose(turn) + ((error + transpose(error)) / 2**0.5 if reciprocal else error)
    # No more gain than the guess has, and a little loss: a lossless resonance promises a sensitivity that is not there.
    most = np.maximum(largest_gain(s), 1.0) * (1 - _DOUBT)
    return PriorDevices(points, near * np.minimum(1.0, most / largest_gain(near))[:, None, None], 1)


def prior_devices(dut: Unknown, count: int, points: int, guess: Complex | None, reach: Collection[int]) -> PriorDevices:
    """About `count` trials over a band of so many points, on which `guess` is given."""
    if guess is not None:
        return _guessed_trials(count, guess, dut.reciprocal)
    count = FAMILIES * max(2, count // FAMILIES)
    return PriorDevices(_across(points, count), likely(count, dut, reach), FAMILIES)

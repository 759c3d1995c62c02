"""Bringing networks to one frequency grid and one reference impedance."""

from collections.abc import Sequence

import numpy as np
import skrf as rf
from numpy.typing import ArrayLike

from labauto_sequences import InputError

from ..core.arrays import Complex, Indices, Real
from ..core.rf.conversions import renormalise
from ..core.rf.interpolation import interpolate, interpolation_error
from ..findings import Warn, warning
from ..messages.formatting import grid
from .touchstone.numbers import significant

_FLOAT32 = 1.2e-7
_WORTH_A_WARNING = 1e-3


def as_network(frequency: Real, s: Complex, z0: ArrayLike = 50.0, name: str = "") -> rf.Network:
    """`z0` is one impedance, one for each port, or shaped (frequency, port)."""
    impedances = np.array(np.broadcast_to(z0, (len(frequency), np.shape(s)[-1])), dtype=complex)
    return rf.Network(frequency=rf.Frequency.from_f(frequency, unit="Hz"), s=s, z0=impedances, name=name)


def with_ports(network: rf.Network, indices: Sequence[int]) -> rf.Network:
    """These ports in this order; the others count as ended in their reference impedance.

    scikit-rf's `subnetwork` forgets the definition of the waves, which matters where impedances are complex.
    """
    chosen = as_network(network.f, network.s[:, indices][:, :, indices], network.z0[:, indices], network.name)
    chosen.s_def = network.s_def
    return chosen


def at_reference(network: rf.Network, z0: float) -> rf.Network:
    """The network at one real reference impedance; itself if it is there already."""
    if (network.z0 == z0).all():
        return network
    s = renormalise(network.s, network.z0, np.full_like(network.z0, z0), network.s_def)
    return as_network(network.f, s, z0, network.name)


def grid_facts(frequency: Real) -> tuple[int, float, float]:
    return len(frequency), frequency[0], frequency[-1]


def describe_grid(frequency: Real) -> str:
    return grid(*grid_facts(frequency))


def _spacing(f: Real) -> Real:
    """Each point's distance from its nearest neighbour."""
    gaps = np.abs(np.diff(f)) if len(f) > 1 else f / 100
    return np.minimum(np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]])[: len(f)]


def _is_even(f: Real) -> bool:
    return len(f) > 2 and bool(np.ptp(np.diff(f)) <= 1e-13 * f[-1])


def _printing_error(f: Real) -> Real:
    """Half the last digit, of so many significant digits or so many decimals, whichever the grid shows."""
    digits = next((d for d in range(1, 13) if np.allclose(significant(f, d), f, rtol=1e-14, atol=0)), 13)
    # Round numbers show nothing of how many digits were printed; an uneven grid of short ones does.
    if digits < (6 if _is_even(f) or len(f) < 3 else 4):
        digits = 7
    units = 10.0 ** (np.floor(np.log10(np.maximum(f, 1e-3))) + 1 - digits)
    decimals = np.allclose(np.rint(f / units[-1]) * units[-1], f, rtol=1e-14, atol=0)
    return 0.501 * (np.full_like(f, units[-1]) if decimals and not _is_even(f) else units)


def _has_whole_steps(f: Real, asked: Real) -> bool:
    """Whether `f` is `asked` with its step rounded to whole hertz, as NanoVNAs do, so that the error adds up."""
    if not (_is_even(f) and _is_even(asked)) or (f != np.rint(f)).any():
        return False
    return bool(abs(f[0] - asked[0]) < 1 and abs((f[1] - f[0]) - (asked[1] - asked[0])) < 1 - 1e-6)


def nearest_points(grid: Real, frequency: Real) -> Indices:
    """For each frequency, the index of the grid's point that is nearest to it."""
    return np.rint(np.interp(frequency, grid, np.arange(len(grid)))).astype(int)


def same_grid(a: Real, b: Real) -> bool:
    """Whether two lists of frequencies differ by no more than rounding explains, and by far less than their step."""
    a, b = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    if a.shape != b.shape:
        return False
    apart = np.abs(a - b)
    if (apart <= 1e-14 * a).all():
        return True
    spacing = np.minimum(_spacing(a), _spacing(b))
    if _has_whole_steps(a, b) or _has_whole_steps(b, a):
        return bool((apart <= 0.02 * spacing).all())
    rounding = np.maximum(1.0, _FLOAT32 * a) + _printing_error(a) + _printing_error(b)
    # Rounding makes a grid uneven. Two even grids that lie apart were set apart, unless it is by next to nothing.
    share = 1e-3 if len(a) < 3 or (_is_even(a) and _is_even(b)) else 0.1
    return bool((apart <= np.minimum(rounding, share * spacing)).all())


def resample(network: rf.Network, frequency: Real, where: str, *, warn: Warn | None = None) -> Complex:
    """The network's S at `frequency`: interpolated if need be, never extrapolated.

    `where` starts each message. `warn` hears if the data are too coarse to interpolate well.
    """
    own = network.f
    if same_grid(own, frequency):
        return network.s
    slack = np.minimum(np.maximum(1.0, 5e-6 * own), 0.01 * _spacing(own))
    if frequency.min() < own[0] - slack[0] or frequency.max() > own[-1] + slack[-1]:
        raise InputError(
            f"{where}: its data ({describe_grid(own)}) do not cover the sweep ({describe_grid(frequency)}), "
            "and are never extrapolated. Narrow the sweep, or give data that cover it."
        )
    inside = frequency.clip(own[0], own[-1])
    if warn and (error := interpolation_error(own, network.s, inside)).max() > _WORTH_A_WARNING:
        facts = {"grid": (len(own), own[0], own[-1]), "error": error.max(), "frequency": frequency[error.argmax()]}
        warn(warning("coarse-data", file=where, **facts))
    return interpolate(own, network.s, inside)

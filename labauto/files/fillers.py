"""Values that a tool made up to fill a file, because the VNA drives one port only."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import skrf as rf

from labauto_sequences import InputError
from labauto_sequences.pins import parameter_name

from ..core.arrays import Complex, Mask, Real
from ..findings import Warn, warning
from ..messages.inputs import fillers as fillers_clause

_NOTHING = 1.01e-9  # -180 dB: files in dB cannot write zero
_WINDOW = 12


@dataclass(frozen=True)
class Fillers:
    facts: dict[str, Any]  # the names of those that are `zero`, and of the `copies` with their originals
    measured: tuple[str, ...]  # the other values, for a step's `measure`
    certain: bool  # else a simulator may have written them for an ideal or symmetric device
    filled: Mask  # (port, port)
    absent: bool  # zeros for an undriven port beside measured noise: neither a model nor an assumed symmetry

    @property
    def message(self) -> str:
        return fillers_clause(self.facts)


def _last_digit(values: Real) -> float:
    return next((10.0**-d for d in range(6) if np.allclose(values, values.round(d), rtol=0, atol=1e-9)), 0.0)


def _is_noisy(trace: Complex) -> bool:
    """Whether there is a floor of noise, above that of printing, which no sum of echoes explains."""
    trace = trace[np.isfinite(trace) & (trace != 0)][:2000]
    if len(trace) < 3 * _WINDOW:
        return False
    windows = np.lib.stride_tricks.sliding_window_view(trace, _WINDOW)
    levels = np.linalg.svd(windows, compute_uv=False) / np.sqrt(len(windows))
    size = np.abs(trace)
    relative = max(_last_digit(20 * np.log10(size)) / 8.7, np.deg2rad(_last_digit(np.angle(trace, deg=True))))
    printing = max(1e-5, _last_digit(trace.real), _last_digit(size), relative * size.max())
    return bool(printing < levels[-1] and levels[-4] < 2 * levels[-1] < 0.2 * levels[0])


def filler_values(network: rf.Network) -> Fillers | None:
    """Zeros, or S12 and S22 copied from S21 and S11. Ask before renormalising, which mixes them with the rest."""
    s = network.s[np.isfinite(network.s).all(axis=(1, 2))]
    blank = np.abs(s).max(axis=0, initial=0) < _NOTHING
    copied = np.zeros_like(blank)
    if network.nports == 2:
        copied[:, 1] = (s[:, :, 1] == s[:, ::-1, 0]).all(axis=0) & ~blank[:, 1]
    filled = blank | copied
    if filled.all() or not filled.any():
        return None
    one_path = network.nports == 2 and filled.all(axis=0).any()
    noisy = any(_is_noisy(s[:, row, column]) for row, column in np.argwhere(~filled)[:4])
    if not one_path and not noisy:
        return None

    def names(mask: np.ndarray) -> list[str]:
        return [parameter_name(row + 1, column + 1) for column, row in np.argwhere(mask.T)]

    copies = [(f"S{row + 1}2", f"S{2 - row}1") for row in np.flatnonzero(copied[:, 1])]
    # No two sweeps have the same noise, and hardly a device has both S12 and S22 zero but neither S11 nor S21.
    certain = bool((blank.any() or one_path) and noisy) or bool(one_path and blank.any() and filled.sum() == 2)
    facts = {"zero": names(blank), "copies": copies}
    return Fillers(facts, tuple(names(~filled)), certain, filled, bool(one_path and noisy and blank.any()))


def check_fillers(
    network: rf.Network, name: str, warn: Warn, *, mixed: bool = False, skipped: bool = False
) -> Fillers | None:
    """For a network that is taken as known. `mixed` says that the fillers will spread into its other values.

    What a model could hold passes in silence: smooth copies, an ideal pad or isolator, uncoupled ports. Copies of a
    noisy trace may be a deliberate symmetry, and zeros may be ones that the job never needs, so these only warn.
    """
    fillers = filler_values(network) if network.nports > 1 else None
    if not fillers or not fillers.certain:
        return None
    if (fillers.filled == fillers.filled.T).all() and not fillers.filled.diagonal().any():
        return None
    if mixed and fillers.absent:
        raise InputError(f"{name}: {fillers.message}, and this needs their true values. Measure it in both directions.")
    warn(warning("fillers", file=name, skipped=skipped, **fillers.facts))
    return fillers

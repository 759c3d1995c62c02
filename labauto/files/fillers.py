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
from .touchstone.traces import missing_values

_NOTHING = 1.01e-9  # -180 dB: files in dB cannot write zero
_LEAKAGE = 1e-3
_WINDOW = 12


@dataclass(frozen=True)
class Fillers:
    facts: dict[
        str, Any
    ]  # the names of those that are `zero`, `constant` or `missing`, and of the `copies` with their originals
    measured: tuple[str, ...]  # the other values, for a step's `measure`
    certain: bool  # else a simulator may have written them for an ideal or symmetric device
    filled: Mask  # (port, port)
    absent: bool  # zeros for an undriven port beside measured noise: neither a model nor an assumed symmetry
    loud: bool = False  # a constant among them is too large to stand for no coupling

    @property
    def message(self) -> str:
        return fillers_clause(self.facts)

    @property
    def uncoupled(self) -> bool:
        """Whether they only say that some ports have nothing to do with each other."""
        paired = (self.filled == self.filled.T).all() and not self.filled.diagonal().any()
        return bool(paired and not self.loud)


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


def _is_thru(s: Complex) -> bool:
    """An ideal one, or a short one that was printed with few digits."""
    if s.shape[1] != 2 or not len(s) or not (s[:, [0, 1], [1, 0]] == s[0, 1, 0]).all():
        return False
    return bool(abs(abs(s[0, 1, 0]) - 1) < 0.01 and np.abs(s[:, [0, 1], [0, 1]]).max() < 0.1)


def _names(mask: Mask) -> list[str]:
    return [parameter_name(row + 1, column + 1) for column, row in np.argwhere(mask.T)]


def filler_values(network: rf.Network) -> Fillers | None:
    """Zeros, other constants, copies of S21 and S11, or nothing at all. Ask before renormalising, which mixes them."""
    if (missing := missing_values(network)).any():
        facts: dict[str, Any] = {"zero": [], "copies": [], "missing": _names(missing)}
        return Fillers(facts, tuple(_names(~missing)), True, missing, True)
    s = network.s[np.isfinite(network.s).all(axis=(1, 2))]
    if _is_thru(s):
        return None
    zero = np.abs(s).max(axis=0, initial=0) < _NOTHING
    steady = (s == s[:1]).all(axis=0)
    constant = steady & ~zero & ~steady.all()  # `0 0` in a dB file is such a one, and reads as 1
    copied = np.zeros_like(zero)
    if network.nports == 2:
        copied[:, 1] = (s[:, :, 1] == s[:, ::-1, 0]).all(axis=0) & ~zero[:, 1]
    if not (zero | copied | constant).any():
        return None
    noisy = any(_is_noisy(s[:, row, column]) for row, column in np.argwhere(~(zero | copied | constant))[:4])
    if not noisy and constant.any():  # a model may hold constants, but hardly the same one for both S12 and S22
        constant &= constant.all(axis=0) & (s[0] == s[0, 0]).all(axis=0) & ~copied[:, 1].all()
    blank, copied = zero | constant, copied & ~constant
    filled = blank | copied
    one_path = network.nports == 2 and filled.all(axis=0).any()
    if filled.all() or not (one_path or noisy):
        return None
    copies = [(f"S{row + 1}2", f"S{2 - row}1") for row in np.flatnonzero(copied[:, 1])]
    # No two sweeps have the same noise, and hardly a device has both S12 and S22 zero but neither S11 nor S21.
    certain = bool((blank.any() or one_path) and noisy) or bool(one_path and blank.any() and filled.sum() == 2)
    facts = {"zero": _names(zero), "copies": copies} | ({"constant": _names(constant)} if constant.any() else {})
    absent, loud = bool(one_path and noisy and blank.any()), bool((np.abs(s[:1, constant]) > _LEAKAGE).any())
    return Fillers(facts, tuple(_names(~filled)), certain, filled, absent, loud)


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
    missing = "missing" in fillers.facts
    if fillers.uncoupled and not missing:
        return None
    if (mixed and fillers.absent) or (missing and not skipped):
        raise InputError(f"{name}: {fillers.message}, and this needs their true values. Measure it in both directions.")
    warn(warning("fillers", file=name, skipped=skipped, **fillers.facts))
    return fillers

"""The plots of a uniform line's parameters."""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement

import numpy as np

from ..core.arrays import Real, end_for_end, power
from ..core.rf.line_fit import fit_line
from ..messages import word
from ..messages.values import path
from ..result import Result
from .derived_plots import Plot, Section, real_curve

TITLE = "Line parameters"

_DRAWS = 16  # enough for a band on a plot
_SHOWN = (
    ("L", "Inductance, nH{}", 1e-9),
    ("C", "Capacitance (Maxwell), pF{}", 1e-12),
    ("Zc", "Characteristic impedance, real part, Ω", 1.0),
    ("R", "Resistance, Ω{}", 1.0),
)


def line_plots(
    values: Mapping[str, np.ndarray], rms: Mapping[str, Real], names: Sequence[str], per: str = ""
) -> list[Plot]:
    """A wire is called after its near end."""
    plots = []
    for name, title, unit in _SHOWN:
        shown, errors = values[name].real / unit, rms[name] / unit if rms else None
        curves = [
            real_curve(
                f"{name}{i + 1}_{j + 1}{path(j, i, names, ', ')}",
                shown[:, i, j],
                None if errors is None else errors[:, i, j],
            )
            for i, j in combinations_with_replacement(range(shown.shape[1]), 2)
        ]
        plots.append(Plot(title.format(per), curves))
    return plots


def whole_line(result: Result) -> list[Section]:
    """For a device that was estimated as a uniform line, which alone makes its two ends equal to the last digit."""
    dut, at = result.dut, result.dut.f > 0
    s, z0 = dut.s[at], float(dut.z0[0, 0].real)
    if dut.nports % 2 or not np.array_equal(s, end_for_end(s), equal_nan=True):
        return []
    fit, found = fit_line(s, dut.f[at], np.sqrt(np.mean(result.uncertainty[at] ** 2, axis=(1, 2))))
    if fit is None:
        return []
    values, draws, rms = fit.parameters(s, z0), result.error_draws(), {}
    if draws is not None and np.isfinite(result.uncertainty).any():
        others = [fit.parameters(s - np.nan_to_num(draw[at]), z0) for draw in draws[:_DRAWS]]
        rms = {k: np.sqrt(np.mean([power(other[k] - values[k]) for other in others], axis=0)) for k in values}
    text = "Of the whole length. `labauto convert --to rlgc` gives the values for each metre."
    return [Section(TITLE, text, line_plots(values, rms, result.names), list(map(word, found)), fit.frequency)]

"""Port voltages and currents for given sources and loads (Maeda 2.2, 3.2).

His form inverts the load impedances. In waves the same equations hold for opens and shorts too.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ..arrays import Complex, Real, inverse, solve

Determined = Literal["phasor", "magnitude", "nothing"]

_RESONANT = 1e12


def port_voltages(s: Complex, loads: Complex, emf: Complex, z0: float) -> tuple[Complex, Complex]:
    """Voltages, and currents into the device, shaped (frequency, port); NaN where the circuit has no solution.

    `loads` is the S-matrix of all terminations, and `emf` the source in series with each.
    """
    identity = np.eye(s.shape[-1])
    gain = solve(identity - loads @ s, (identity - loads) / 2)
    gain[np.abs(gain).max(axis=(1, 2)) > _RESONANT] = np.nan
    incident = gain @ emf[..., None]
    reflected = s @ incident
    return (incident + reflected)[..., 0], (incident - reflected)[..., 0] / z0


def uncertainty_bounds(s: Complex, uncertainty: Real, loads: Complex, emf: Complex, z0: float) -> tuple[Real, Real]:
    """The most that the rms errors of the voltages and currents can be, to first order, for these rms errors of S.

    A result does not keep how its errors are correlated, and they are, strongly. So they are added as if in phase.
    """
    identity = np.eye(s.shape[-1])
    incident = solve(identity - loads @ s, (identity - loads) / 2) @ emf[..., None]
    spread = inverse(identity - s @ loads)  # of an error in the reflected waves
    stray = uncertainty @ np.abs(incident)
    voltage, current = ((np.abs((identity + sign * loads) @ spread) @ stray)[..., 0] for sign in (1, -1))
    return voltage, current / z0


def determined(free_signs: Sequence[Sequence[int]], loads: Complex, emf: Complex) -> list[Determined]:
    """What the free signs leave known at each port.

    Flipping a group of ports is the same as flipping its sources and its couplings through the loads, and then its
    own voltages and currents. So it is harmless only if it meets all sources alike and no coupling.
    """
    group = np.zeros(emf.shape[-1], dtype=int)
    for number, ports in enumerate(free_signs, 1):
        group[np.array(ports, dtype=int) - 1] = number
    driven = set(group[(np.abs(emf) > 0).any(axis=0)])
    coupled = (np.abs(loads) > 1e-12).any(axis=0) & (group[:, None] != group)
    if len(driven) > 1 or coupled.any():
        return ["nothing"] * len(group)
    return ["phasor" if number in driven else "magnitude" for number in group]

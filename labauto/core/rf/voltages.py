"""Port voltages and currents for given sources and loads (Maeda 2.2, 3.2).

His form inverts the load impedances. In waves the same equations hold for opens and shorts too.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ..arrays import Complex, Real, inverse, power, solve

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

    For a result that lacks their correlations, which are strong. So they are added as if in phase.
    """
    identity = np.eye(s.shape[-1])
    incident = solve(identity - loads @ s, (identity - loads) / 2) @ emf[..., None]
    spread = inverse(identity - s @ loads)  # of an error in the reflected waves
    stray = uncertainty @ np.abs(incident)
    voltage, current = ((np.abs((identity + sign * loads) @ spread) @ stray)[..., 0] for sign in (1, -1))
    return voltage, current / z0


def scatter(s: Complex, errors: Complex, loads: Complex, emf: Complex, z0: float) -> tuple[Real, Real, Real]:
    """The rms errors of the voltages and currents, and the relative one of all incident waves together.

    `errors` are joint draws of the error of S, shaped (frequency, draw, port, port). The circuit is solved anew for
    each, because first order fails near a resonance. There the last figure nears 1; with matched loads it is 0.
    """
    identity, devices = np.eye(s.shape[-1]), np.concatenate([s[:, None], s[:, None] - errors], axis=1)
    drive = np.repeat((identity - loads) / 2 @ emf[..., None], devices.shape[1], axis=0)
    loops = (identity - loads[:, None] @ devices).reshape(-1, *s.shape[1:]).astype(complex, copy=False)
    incident = solve(loops, drive).reshape(*devices.shape[:3], 1)
    reflected = devices @ incident
    with np.errstate(all="ignore"):
        voltage, current, waves = (
            power(values[:, 1:] - values[:, :1]).mean(axis=1)[..., 0]
            for values in (incident + reflected, incident - reflected, incident)
        )
        return np.sqrt(voltage), np.sqrt(current) / z0, np.sqrt(waves.sum(1) / power(incident[:, 0]).sum((1, 2)))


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

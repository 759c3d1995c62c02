"""What may make an active device oscillate."""

import numpy as np

from ...core.arrays import Complex, Real

MOST_REFLECTION = 0.35
"""Just above a VSWR of 2, the mismatch for which amplifiers are commonly specified."""
MOST_FEEDBACK = 0.55
"""Without a guess of the gain a plan may use a splitter between two ports, with a warning, but no jumper."""
GAIN = 1.05
"""A guess with more gain than this is active, not just noisy."""
MOST_LOOP_GAIN = 0.7
"""3 dB of margin, since the device is only guessed."""


def reflections(d: Complex) -> Real:
    """The largest reflection that each port of the device sees over the band. `d` is a step's D block."""
    return np.nan_to_num(np.abs(np.einsum("fii->fi", d))).max(axis=0)


def feedback(d: Complex, stronger: tuple[int, int] | None) -> float:
    """The strongest path from one port of the device back into another."""
    if stronger and d.shape[-1] == 2:  # only the way from the output to the input closes the loop
        return float(np.nan_to_num(np.abs(d[:, *stronger[::-1]])).max())
    return float(np.nan_to_num(np.abs(d) * (1 - np.eye(d.shape[-1]))).max())


def loop_gain(d: Complex, s: Complex) -> Real:
    """At each frequency. Below 1 the loop is stable whatever its phase."""
    return np.abs(np.linalg.eigvals(np.nan_to_num(d @ s))).max(axis=-1)

"""A current probe as a three-port, from the two-port that its jig gives (Parmantier 2.2, 2.3).

The wire in the jig is short, so the current that enters one end leaves the other. The probe thus acts only on the
difference of the waves at the two ends, and their sum passes. What end 2 shows, end 1 shows with the other sign.
"""

import numpy as np

from ..arrays import Complex, Real

# Rows: wire end 1, wire end 2, coaxial side. Columns: the jig's port 1, which is coaxial, and its port 2, wire end 2.
_ENDS = np.array([[0, -1], [0, 1], [1, 0]])
_BARE_WIRE = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]])

JIG_PORTS = [1, 1, 0]
"""The port of the jig that gives each of the three its values and its reference impedance."""


def from_jig(s: Complex) -> Complex:
    return _BARE_WIRE + _ENDS @ s @ _ENDS.T


def uncertainty_from_jig(rms: Real) -> Real:
    """Independent errors that are nowhere smaller in their effect than those of the jig's four values.

    One error that stands in n places does at most what n independent ones do that are √n times as large. It does just
    that where only the wire's current matters. The rest allows for what the jig cannot see: its wire's capacitance.
    """
    places = np.abs(_ENDS).sum(axis=0)
    return (rms * np.sqrt(np.outer(places, places)))[:, JIG_PORTS][:, :, JIG_PORTS]

"""What one calibration covers of a sweep: in several pieces, or where the VNA leaves that to be worked out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .protocols import Coverage


def joined(pieces: Sequence[Coverage]) -> Coverage:
    """The band and the ports are the first that any piece tells: a later one finds the VNA as the first left it."""
    with_band = next((piece for piece in pieces if piece.band), pieces[0])
    with_ports = next((piece for piece in pieces if piece.ports is not None or piece.only), pieces[0])
    return replace(
        with_band,
        ports=with_ports.ports,
        only=with_ports.only,
        interpolated=_any([piece.interpolated for piece in pieces]),
        extrapolated=_any([piece.extrapolated for piece in pieces]),
    )


def lies_between(frequency: NDArray[np.float64], calibrated: NDArray[np.float64]) -> bool:
    """Whether any frequency is not one of the calibrated ones, which VNAs round to whole hertz."""
    nearest = np.rint(np.interp(frequency, calibrated, np.arange(len(calibrated)))).astype(int)
    return bool((np.abs(frequency - calibrated[nearest]) > 2).any())


def _any(answers: Sequence[bool | None]) -> bool | None:
    return True if any(answers) else None if None in answers else False

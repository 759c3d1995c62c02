"""What one calibration covers of a sweep that is made in several pieces."""

from collections.abc import Sequence
from dataclasses import replace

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


def _any(answers: Sequence[bool | None]) -> bool | None:
    return True if any(answers) else None if None in answers else False

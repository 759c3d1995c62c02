"""A VNA's error terms, solved by scikit-rf from raw sweeps of standards, and their removal from other sweeps."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from skrf.calibration import SOLT, OnePort, TwoPortOnePath

from labauto_drivers.protocols import Parameter

from ...core.arrays import Complex, Real, solve, transpose
from ...files.grids import as_network


class Standard(NamedTuple):
    """Both shaped (frequency, port, port)."""

    raw: Complex
    ideal: Complex


@dataclass(frozen=True)
class ErrorTerms:
    """The twelve-term model without crosstalk, for any number of ports. Keys are (receiving, driving)."""

    directivity: Mapping[int, Complex]
    match: Mapping[Parameter, Complex]  # source match where the two ports are the same, else load match
    tracking: Mapping[Parameter, Complex]

    def correct(self, raw: Complex, ports: Sequence[int]) -> Complex:
        """One-path data keep port 2's load match, and their second column is returned as zero."""
        driving = [port for port in ports if port in self.directivity]
        leaving = np.zeros_like(raw)
        arriving = np.tile(np.eye(len(ports), dtype=complex), (len(raw), 1, 1))
        with np.errstate(invalid="ignore", divide="ignore"):
            for j, source in enumerate(driving):
                for i, port in enumerate(ports):
                    wave = (raw[:, i, j] - (self.directivity[port] if i == j else 0)) / self.tracking[port, source]
                    leaving[:, i, j] = wave
                    if port in driving:
                        arriving[:, i, j] += self.match[port, source] * wave
        good = np.isfinite(leaving).all(axis=(1, 2)) & np.isfinite(arriving).all(axis=(1, 2))
        s = np.full_like(raw, np.nan)
        s[good] = transpose(solve(transpose(arriving[good]), transpose(leaving[good])))
        return s


def solve_terms(
    frequency: Real, reflects: Mapping[int, Sequence[Standard]], thrus: Mapping[tuple[int, int], Standard]
) -> ErrorTerms:
    """SOL on each port with reflects, SOLT between two such ports, and one-path towards a port that has none."""
    directivity, match, tracking = {}, {}, {}
    for port, standards in reflects.items():
        found = _coefficients(OnePort, frequency, standards)
        directivity[port] = found["directivity"]
        match[port, port], tracking[port, port] = found["source match"], found["reflection tracking"]
    for (low, high), thru in thrus.items():
        pairs = [
            Standard(_side_by_side(a.raw, b.raw), _side_by_side(a.ideal, b.ideal))
            for a, b in zip(reflects[low], reflects.get(high, reflects[low]), strict=True)
        ]
        if high in reflects:
            found = _coefficients(SOLT, frequency, [*pairs, thru], n_thrus=1)
            match[low, high], tracking[low, high] = found["reverse load match"], found["reverse transmission tracking"]
        else:
            forward = np.stack([thru.raw[:, :, 0], thru.raw[:, ::-1, 0]], axis=2)
            found = _coefficients(TwoPortOnePath, frequency, [*pairs, Standard(forward, thru.ideal)], n_thrus=1)
        match[high, low], tracking[high, low] = found["forward load match"], found["forward transmission tracking"]
    return ErrorTerms(directivity, match, tracking)


def _side_by_side(a: Complex, b: Complex) -> Complex:
    return np.block([[a, np.zeros_like(a)], [np.zeros_like(a), b]])


def _coefficients(method: type, frequency: Real, standards: Sequence[Standard], **options: int) -> dict[str, Complex]:
    """NaN at each frequency where a standard has a bad point."""
    good = np.logical_and.reduce([np.isfinite(s).all(axis=(1, 2)) for standard in standards for s in standard])
    terms: dict[str, Complex] = {}
    measured, ideals = ([as_network(frequency[good], s[good]) for s in side] for side in zip(*standards, strict=True))
    # A singular system shows in the terms themselves, which the caller judges.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for name, values in method(measured=measured, ideals=ideals, **options).coefs.items():
            terms[name] = np.full(len(frequency), np.nan, dtype=complex)
            terms[name][good] = values
    return terms

"""How a simulated bench differs from its description: errors of given sizes, drawn smooth over frequency."""

import zlib
from collections.abc import Set
from dataclasses import dataclass

import numpy as np
import skrf as rf

from labauto_sequences import Part
from labauto_sequences.figures import Figure, figure_at

from .parts import Complex, Real, render

_ECHOES = 8
_LONGEST_DELAY = 1e-9  # there and back through an adapter or two
_ASYMMETRY = 0.05  # more than this between S21 and S12 takes a ferrite or a transistor


def unit_gaussian(rng: np.random.Generator, *shape: int) -> Complex:
    """With an rms of 1."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * 0.5**0.5


@dataclass(frozen=True)
class Flaws:
    """Each error follows from the seed and its own name, so it is the same on any grid and in a resumed run."""

    seed: int = 0
    part: Figure | None = None  # of those that state no `uncertainty`
    connection: Figure | None = None
    calibration: Figure | None = None
    several: Set[str] = frozenset()  # one-ports of which the bench has more than one specimen
    handled: Set[str] = frozenset()  # ports of unknown parts that are joined to one thing after another
    by_pin: bool = False  # relays only stand for hands, so a specimen belongs to the pin that it serves

    def _rng(self, name: object) -> np.random.Generator:
        return np.random.default_rng([self.seed, 3, zlib.crc32(repr(name).encode())])

    def echoes(self, name: object, frequency: Real, *shape: int) -> Complex:
        """Independent errors, shaped (frequency, *shape). Each is Gaussian with an rms of 1 at every frequency."""
        rng, total = self._rng(name), np.zeros((len(frequency), *shape), dtype=complex)
        for size in unit_gaussian(rng, _ECHOES, *shape):
            total += size * np.exp(-2j * np.pi * np.multiply.outer(frequency, rng.uniform(0, _LONGEST_DELAY, shape)))
        return total / _ECHOES**0.5

    def true_part(
        self, name: str, part: Part, network: rf.Network | None, frequency: Real, z0: float, place: str = ""
    ) -> Complex:
        """What `render` describes, as it really is. `place` tells one specimen from another."""
        s = render(part, network, frequency, z0)
        if part.unknown:
            return s
        graded = part.uncertainty is None
        place = place if graded or part.bare else ""  # a stated uncertainty is one error, which every use shares
        rms = figure_at(self.part if graded else part.uncertainty, frequency)[:, None, None]
        if part.tolerance:
            if graded:  # a grade's figure includes the tolerance
                spread = render(_off_by(part, part.tolerance / 3**0.5), None, frequency, z0) - s
                rms = np.sqrt(np.maximum(rms**2 - np.abs(spread) ** 2, 0))
            off = part.tolerance * self._rng(("value", name, place)).uniform(-1, 1)
            s = render(_off_by(part, off), None, frequency, z0)
        error = self.echoes(("part", name), frequency, *s.shape[1:])
        if place:  # specimens of one make are wrong in much the same way
            error = (error + self.echoes(("part", name, place), frequency, 1, 1)) / 2**0.5
        if network is None or np.nanmax(np.abs(network.s - network.s.swapaxes(1, 2))) < _ASYMMETRY:
            error = np.triu(error) + np.triu(error, 1).swapaxes(1, 2)
        return s + rms * error

    def joint(self, name: object, frequency: Real) -> Complex:
        """A connection, as a two-port."""
        near, far, through = figure_at(self.connection, frequency) * self.echoes(("joint", name), frequency, 3).T
        return np.stack([near, 1 + through, 1 + through, far], axis=-1).reshape(-1, 2, 2)

    def believed(self, terms: Complex, frequency: Real) -> Complex:
        """The error terms that the VNA's own calibration found, given the true ones."""
        directivity, match, tracking = terms
        ports = terms.shape[-1]
        off = np.empty_like(terms)
        for row, column in np.ndindex(ports, ports):
            drawn = self.echoes(("calibration", row, column), frequency, 3)
            off[:, :, row, column] = figure_at(self.calibration, frequency) * drawn.T
        own = np.eye(ports)  # a reflection passes the port twice
        return np.stack([directivity + own * tracking * off[0], match + off[1], tracking * (1 + (1 + own) * off[2])])


def _off_by(part: Part, share: float) -> Part:
    return part.model_copy(update={part.kind: getattr(part, part.kind) * (1 + share)})

"""Where each S-parameter to be fitted stands in the parameter vector x."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Complex, Indices, symmetric
from .experiment import Experiment


class Parameters:
    """The unknowns first, then the parts with a stated uncertainty, which are fitted within it."""

    def __init__(self, experiment: Experiment) -> None:
        used = set().union(*(step.parts for step in experiment.steps))
        self.uncertain = [k for k, part in experiment.known.items() if part.uncertainty is not None and k in used]
        self.index: dict[str, Indices] = {}
        self.span: dict[str, slice] = {}
        self.size = 0
        for name, unknown in experiment.unknowns.items():
            self._add(name, unknown.ports, unknown.reciprocal)
        self.unknown_size = self.size
        for name in self.uncertain:
            self._add(name, experiment.known[name].ports, experiment.known[name].reciprocal)

    def _add(self, name: str, ports: int, reciprocal: bool) -> None:
        index = np.arange(ports * ports).reshape(ports, ports)
        if reciprocal:
            index = np.unique(np.minimum(index, index.T), return_inverse=True)[1].reshape(ports, ports)
        self.index[name] = self.size + index
        self.span[name] = slice(self.size, self.size + int(index.max()) + 1)
        self.size = self.span[name].stop

    def pack(self, matrices: Mapping[str, Complex]) -> Complex:
        """x, shaped (frequency, parameter). A block that is not given is zero."""
        x = np.zeros((max(map(len, matrices.values())), self.size), dtype=complex)
        for name, index in self.index.items():
            if name in matrices:
                s = matrices[name]
                x[:, index] = symmetric(s) if (index == index.T).all() else s
        return x

    def unpack(self, x: np.ndarray, name: str) -> np.ndarray:
        return x[..., self.index[name]]

    def matrices(self, x: Complex) -> dict[str, Complex]:
        return {name: self.unpack(x, name) for name in self.index}

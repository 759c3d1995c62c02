"""Where each value to be fitted stands in the parameter vector x."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from labauto_sequences.pins import Link, Pin

from ..arrays import Complex, Indices, end_for_end, symmetric
from .experiment import Experiment
from .vna_terms import Terms

_HELD_AT = 0.4 + 0.3j  # any value will do that is neither small nor special


def entry_index(ports: int, reciprocal: bool, line: bool = False) -> Indices:
    """Which of a matrix's parameters each of its entries is: row by row, and only the upper half if reciprocal.

    A uniform line's far end has the parameters of its near end.
    """
    index = np.arange(ports * ports).reshape(ports, ports)
    index = np.minimum(index, index.T) if reciprocal else index
    index = np.minimum(index, end_for_end(index)) if line else index
    return np.unique(index, return_inverse=True)[1].reshape(ports, ports)


def partners(links: Sequence[Link], name: str) -> list[Pin]:
    """What each copy of a one-port part is joined to, in the order in which the copies stand in S."""
    return [link[1 - end] for link in links for end in (0, 1) if link[end].part == name]


def _specimens(experiment: Experiment) -> dict[str, list[Pin]]:
    """A load that some step uses twice is several loads. Each is taken to stay with the pin that it is put on."""
    kinds = {name for name, part in experiment.known.items() if part.specimens and part.uncertainty is not None}
    several = kinds & set().union(*(step.links.repeated for step in experiment.steps))
    several |= {name for name in kinds & experiment.parts if experiment.known[name].per_pin}
    places: dict[str, set[Pin]] = defaultdict(set)
    for link in set().union(*(step.links for step in experiment.steps)) if several else ():
        for near, far in (link, link[::-1]):
            places[near.part].add(far)
    return {name: sorted(places[name]) for name in several}


class Parameters:
    """The unknowns, an unknown thru, the parts that are fitted within their uncertainty, and the VNA's error terms."""

    def __init__(self, experiment: Experiment) -> None:
        uncertain = [
            k for k, part in experiment.known.items() if part.uncertainty is not None and k in experiment.parts
        ]
        self.uncertain = sorted(uncertain, key=lambda name: not experiment.known[name].solved)
        self.estimated = [*experiment.unknowns, *(name for name in self.uncertain if experiment.known[name].solved)]
        self.specimens = _specimens(experiment)
        self.index: dict[str, Indices] = {}  # of the first specimen, where there are several
        self.span: dict[str, slice] = {}
        self.size = 0
        for name, unknown in experiment.unknowns.items():
            self._add(name, unknown.ports, unknown.reciprocal, unknown.line)
        for name in self.uncertain:
            self._add(name, experiment.known[name].ports, experiment.known[name].reciprocal)
        self.unknown_size = self.span[self.estimated[-1]].stop
        self.terms = Terms(experiment)
        self.term_span = slice(self.size, self.size + self.terms.size)
        self.size = self.term_span.stop
        self.open = np.zeros(self.size, dtype=bool)  # what no sweep determines
        held = []  # those of them that keep a value, so that the rest have one solution
        for name, unknown in experiment.unknowns.items():
            self.open[[self.index[name][entry] for entry in unknown.open]] = True
            held += [self.index[name][entry] for entry in unknown.held]
        self.held = np.array(held, dtype=np.intp)
        self.loose = np.arange(self.size) < self.unknown_size  # what nobody has stated a value for
        self.loose[self.term_span][: self.terms.solved] = True
        self.free_size = self.unknown_size + self.terms.solved - len(held)  # what the sweeps alone must give

    def _add(self, name: str, ports: int, reciprocal: bool, line: bool = False) -> None:
        index = entry_index(ports, reciprocal, line)
        self.index[name] = self.size + index
        self.span[name] = slice(self.size, self.size + (len(self.specimens.get(name, ())) or int(index.max()) + 1))
        self.size = self.span[name].stop

    def slot_indices(self, links: Sequence[Link], slots: tuple[str, ...]) -> list[Indices]:
        """The parameters of each block along the diagonal of the step's S."""
        own = {name: iter(partners(links, name)) for name in self.specimens.keys() & slots}
        return [self.index[k] + (self.specimens[k].index(next(own[k])) if k in own else 0) for k in slots]

    def pack(self, matrices: Mapping[str, Complex]) -> Complex:
        """x, shaped (frequency, parameter). A block that is not given is zero."""
        x = np.zeros((max(map(len, matrices.values())), self.size), dtype=complex)
        for name, index in self.index.items():
            if name in matrices and name in self.specimens:
                x[:, self.span[name]] = matrices[name][:, 0]
            elif name in matrices:
                s = matrices[name]
                s = (s + end_for_end(s)) / 2 if len(index) > 1 and index[0, 0] == end_for_end(index)[0, 0] else s
                x[:, index] = symmetric(s) if (index == index.T).all() else s
        return x

    def holding(self, x: Complex) -> Complex:
        """A copy with the held values in place. Each keeps its sign, which flips with its ports."""
        x = x.copy()
        x[:, self.held] = np.where(x[:, self.held] == -_HELD_AT, -_HELD_AT, _HELD_AT)
        return x

    def unpack(self, x: np.ndarray, name: str) -> np.ndarray:
        return x[..., self.index[name]]

    def untied(self, name: str) -> Indices | slice:
        """Its parameters as a result keeps them, where only reciprocity makes two values one."""
        index = self.index[name]
        upper = index[np.triu_indices(len(index))]
        return upper if len({*upper}) < len(upper) else self.span[name]

    def matrices(self, x: Complex) -> dict[str, Complex]:
        return {name: self.unpack(x, name) for name in self.index}


def start_from(experiment: Experiment, matrices: Mapping[str, Complex]) -> Complex:
    """x with these matrices, and with all else as it is stated."""
    return Parameters(experiment).pack({name: part.s for name, part in experiment.known.items()} | dict(matrices))

"""The frequencies to plan or check for, where no `sweep` gives them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import skrf as rf

from labauto_sequences import InputError

from ...core.arrays import Real
from ...inputs import BenchInputs, Inputs, read_networks

ASSUMED = "assumed"
_USUAL = np.linspace(10e6, 1e9, 100)


class Grid(NamedTuple):
    frequency: Real
    source: str


def covered_grid(guess: rf.Network | None, parts: Iterable[rf.Network], where: str) -> Grid:
    """The guess's frequencies, or else the finest part file's, as far as every part file covers them."""
    files = list(parts)
    if guess is None and not files:
        return Grid(_USUAL, ASSUMED)
    start = max((network.f[0] for network in files), default=0.0)
    stop = min((network.f[-1] for network in files), default=np.inf)
    inside = [f[(f > 0) & (f >= start) & (f <= stop)] for f in (n.f for n in (files if guess is None else [guess]))]
    frequency = max(inside, key=len)
    if not len(frequency):
        raise InputError(
            f"{where}: the part files{'' if guess is None else ' and the model'} have no frequency in common, and are "
            "never extrapolated. Give data that cover one band."
        )
    return Grid(frequency, "from the part files" if guess is None else "from the model")


def sequence_grid(inputs: Inputs, bench: BenchInputs | None, guess: rf.Network | None = None) -> Grid:
    sequence = inputs.sequence
    if sequence.sweep:
        return Grid(sequence.sweep.frequencies(), "from the sweep")
    for index, step in enumerate(sequence.steps):
        # A sequence may name its files before they are measured.
        if step.file and (sequence.origin.folder / step.file[0]).is_file():
            networks, _ = read_networks(sequence, [(("steps", index, "file"), step.file[0])])
            return Grid(networks[step.file[0]].f, "from the steps' files")
    parts = [inputs.networks[part.path] for part in sequence.parts.values() if part.path]
    return covered_grid(guess, [*parts, *(bench.networks.values() if bench else ())], sequence.where("parts"))

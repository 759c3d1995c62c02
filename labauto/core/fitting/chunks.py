"""An experiment's problem over the band, a chunk of frequencies at a time, so that memory stays bounded."""

import copy
from collections.abc import Callable
from typing import Self

import numpy as np

from ..arrays import Complex, Indices, runs
from ..model.experiment import DUT, Experiment
from ..model.links import Links
from ..model.parameters import Parameters
from ..model.terminated import RESONANT, Departures, largest_wave
from ..progress import Count
from ..threads import in_parallel
from .problem import Problem

_CHUNK_BYTES = 3e6  # of Jacobian: small enough to stay in the cache
_KEPT_BYTES, _BLOCK_BYTES = 3e8, 3e7  # of a problem that is built once; a larger one is built anew, block by block
_OVERHEAD = 1e5  # of elimination, in products at each frequency
_ROW = 20_000  # the same for each row, where time is shared out


def paying_departures(experiment: Experiment, layout: Parameters) -> Departures | None:
    """Those from the usual terminations, if it is less work to go by them than by the dense Jacobian."""
    rows, size = experiment.rows, layout.size
    if (dense := (rows + size) * size**2) < _OVERHEAD or experiment.dut.line:
        return None
    departures = Departures(experiment)
    own = [len(places) for places in departures.own_parameters(layout.index[DUT]).values()]
    sparse = (rows + size) * (size - sum(own)) ** 2 + len(own) * (max(own, default=0) * experiment.dut.ports) ** 2
    dense += sum(len(step.links) ** 3 for step in experiment.steps)  # each step's whole netlist is solved too
    return departures if own and dense > _OVERHEAD + 1.5 * sparse else None


def _bytes_at_a_point(experiment: Experiment, layout: Parameters, departures: Departures | None) -> int:
    """Of the sweeps and their weights, and of the known networks that change with frequency."""
    changing = {name for name, part in experiment.known.items() if len(part.s) > 1 and name not in layout.index}
    total, remade = 0, bool(experiment.repeatability.any())
    for step in experiment.steps:
        links = Links(departures.links[step.name]) if departures else step.links
        total += 64 * len(links) ** 2 * bool(links.parts & changing) + 16 * step.valid.size * (
            4 + remade * step.valid.size
        )
    return total


class ChunkedProblem:
    """What a connection's error does to a sweep depends on the device. It counts if a rough x is given as `near`."""

    def __init__(self, experiment: Experiment, near: Complex | None = None) -> None:
        self.experiment = experiment
        self.layout = layout = Parameters(experiment)
        self.points = len(experiment.frequency)
        self.rows = experiment.rows
        self.redundancy = self.rows - layout.free_size
        self.noise_known = experiment.noise_known
        self._departures = paying_departures(experiment, layout)
        self._sparse = np.zeros(self.points, dtype=bool)
        width = layout.size  # of the Jacobian's dense part
        self.work = width**2 * (self.rows + width)  # of one iteration at one frequency, in products
        if self._departures:
            with np.errstate(all="ignore"):
                self._sparse = largest_wave(experiment, self._departures) < RESONANT
            width -= sum(map(len, self._departures.own_parameters(layout.index[DUT]).values())) - 2
        if self._sparse.any():
            self.work = min(self.work, (width**2 + _ROW) * (self.rows + width))
        dense = 3 * _CHUNK_BYTES / (16 * layout.size * max(self.rows, layout.size))  # it has more batches to set up
        self._chunks = max(1, int(dense)), max(1, int(_CHUNK_BYTES / (16 * width * self.rows)))
        per_point = _bytes_at_a_point(experiment, layout, self._departures if self._sparse.all() else None)
        self._block = int(_BLOCK_BYTES / per_point)
        uniform = self._sparse.all() or not self._sparse.any()
        self._whole = self._built(slice(None)) if uniform and per_point * self.points < _KEPT_BYTES else None
        self.near: Complex | None = None
        self._weigh(near)

    def _built(self, points: Indices | slice) -> Problem:
        with np.errstate(all="ignore"):
            return Problem(self.experiment.at(points), self._departures if self._sparse[points].all() else None)

    def _weigh(self, near: Complex | None) -> None:
        if near is None or not self.experiment.repeatability.any():
            return
        if self._whole:
            found: dict[int, list[Complex]] = {}

            def job(part: slice, problem: Problem) -> None:
                found[part.start] = problem.whitening_near(near[part])

            self.each_chunk(np.arange(self.points), job)
            chunks = (found.pop(start) for start in sorted(found))
            self._whole = self._whole.whitened_by([np.concatenate(own) for own in zip(*chunks, strict=True)])
        self.near = near

    def weighed_near(self, x: Complex) -> Self:
        band = copy.copy(self)
        band._weigh(x)
        return band

    def at(self, points: Indices) -> Problem:
        if not self._whole:
            with np.errstate(all="ignore"):
                return self._built(points) if self.near is None else self._built(points).near(self.near[points])
        if len(points) and (np.diff(points) == 1).all():  # a view spares the copies
            return self._whole.at(slice(points[0], points[-1] + 1))
        return self._whole.at(points)

    def each_chunk(self, points: Indices, job: Callable[[slice, Problem], None]) -> None:
        """Call `job` with slices of `points` and their problems. The slices do not depend on the number of cores."""
        blocks, count = [], Count(len(points))
        for sparse, chunk in enumerate(self._chunks):
            size = chunk if self._whole else chunk * max(1, self._block // chunk)
            for first, end in runs(self._sparse[points] == sparse):
                blocks += [(start, min(start + size, end), chunk) for start in range(first, end, size)]

        def work(number: int) -> None:
            first, end, chunk = blocks[number]
            problem = self.at(points[first:end])
            for start in range(first, end, chunk):
                stop = min(start + chunk, end)
                own = problem if end - first <= chunk else problem.at(slice(start - first, stop - first))
                with np.errstate(all="ignore"):
                    job(slice(start, stop), own)
                count.add(stop - start)

        in_parallel(work, range(len(blocks)))
